"""The package of docs/reference/extending.md, as a wheel installed outside the checkout."""

import gzip
import json
import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

import iotplan
from iotplan.cli import run

PAGE = Path(__file__).resolve().parents[3] / "docs" / "reference" / "extending.md"
MODEL = 'use beacons\ndeployment town extends beacons.cover { device sites from "town.sites" }'
SITES = "a 0 0 1\nb 150 0 4\nc 300 0 1\n"
FAULTY = """
from iotplan.extension import LinearSolution
def crash(*_): raise KeyError("oops")
def short(program): return LinearSolution("optimal", [])
def wrong(program): return LinearSolution("optimal", program.lower)
"""
FAULTY_POINTS = {
    "iotplan.modules": {"absent": "no_such_package", "bare": "faulty", "sleep": "faulty"},
    "iotplan.solvers": {n: f"faulty:{n}" for n in ("crash", "short", "wrong")} | {"highs": "no:no"},
    "iotplan.formats": {"bad": "faulty:crash", "csv": "faulty:crash", "twice": "faulty:crash"},
}


def wheel(folder, name, files, points):
    stem = f"{name.replace('-', '_')}-1.0"
    groups = [
        f"[{group}]\n" + "".join(f"{key} = {value}\n" for key, value in entries.items())
        for group, entries in points.items()
    ]
    about = {
        "METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "entry_points.txt": "".join(groups),
        "RECORD": "",
    }
    with zipfile.ZipFile(path := folder / f"{stem}-py3-none-any.whl", "w") as archive:
        for inside, text in (
            files | {f"{stem}.dist-info/{k}": v for k, v in about.items()}
        ).items():
            archive.writestr(inside, text)
    return path


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("packages")
    blocks = re.findall(r'title="beacons/(\S+)"\n(.*?)^```', PAGE.read_text("utf-8"), re.M | re.S)
    files = dict(blocks)
    project = tomllib.loads(files.pop("pyproject.toml"))["project"]
    wheels = [
        wheel(folder, project["name"], files, project["entry-points"]),
        wheel(folder, "faulty", {"faulty/__init__.py": FAULTY}, FAULTY_POINTS),
        wheel(folder, "rival", {}, {"iotplan.formats": {"twice": "rival:read"}}),
    ]
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-index", "--target", folder / "site"]
    subprocess.run([*pip, *wheels], check=True, capture_output=True)
    return folder / "site"


@pytest.fixture(autouse=True)
def town(site, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(site)
    monkeypatch.chdir(tmp_path)
    Path("town.iot").write_text(MODEL)
    Path("town.sites").write_text(SITES)


def used(plan):
    return [row["id"] for row in plan["sites"] if row["used"]]


def test_a_module_brings_its_functions_its_heuristic_and_its_proof():
    plan = iotplan.load("town.iot", root=".").solve()
    assert (plan.status, plan.solver, used(plan)) == ("optimal", "beacons.thin", ["b"])


def test_a_format_reads_packed_files_too():
    Path("far.SITES.gz").write_bytes(gzip.compress(b"p 0 0 1\nq 900 0 1\n"))
    assert used(iotplan.load("town.iot").solve(data={"sites": "far.SITES.gz"})) == ["p", "q"]


@pytest.mark.parametrize(
    ("body", "status", "objective"),
    [
        ("var x: int in 0..9\nvar y: int in 0..9\nconstraint c: 3*x + 5*y <= 22\n"
         "maximize 100 + 2*x + 4*y", "optimal", 116),
        ("var e: nJ in 0 nJ .. 9 nJ\nvar on: bool\nconstraint c: not on implies e >= 5 nJ\n"
         "minimize total: nJ = e + on * 7 nJ", "optimal", 5),
        ("var x: real in 1..4\nminimize x", "optimal", 1),
        ("var x: int in 0..9\nconstraint c: x >= 3", "feasible", None),
        ("var x: int in 0..9\nvar y: bool\nconstraint c: 2*x + 2*y == 7", "infeasible", None),
        ("var x: real in 0..inf\nmaximize x", "unbounded", None),
    ],
)  # fmt: skip
def test_a_solver_proves_what_is_true(body, status, objective):
    plan = iotplan.loads(f"deployment d {{\n{body}\n}}").solve(solver="milp")
    assert (plan.status, plan.solver) == (status, "milp")
    assert plan.objective == (objective and pytest.approx(objective))


def test_a_false_solution_is_no_plan():
    model = iotplan.loads("deployment d {\nvar x[i in 1..2]: real in 0..9\n"
                          "constraint c: x[1] + x[2] >= 3\nminimize x[1] + x[2] }")  # fmt: skip
    assert model.solve(solver="wrong", time_limit=5).status == "unknown"


def test_the_command_lists_them_and_survives_a_broken_package(capsys):
    assert run(["solvers", "--json"]) == 0
    out, err = capsys.readouterr()
    packages = {row["name"]: (row["package"], row["version"]) for row in json.loads(out)}
    assert packages["milp"] == packages["beacons.thin"] == ("iotplan-beacons", "1.0")
    assert packages["highs"][0] == "highspy"
    assert "the module `absent` of the package `faulty` could not be imported" in err


def test_the_workers_of_a_sweep_have_them_too():
    over = {"sites.height": ["1 m", "4 m"]}
    runs = iotplan.load("town.iot").sweep(over, solver="milp", workers=1)
    assert list(runs["beacons"]) == [3, 1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--solver", "crash"], "the solver `crash` of the package `faulty` failed: KeyError"),
        (["--solver", "short"], "it gave 0 values"),
        (["--solver", "mlip"], "did you mean `milp`"),
        (["--data", "sites=x.bad"], "x.bad: error: the format `bad` of the package `faulty`"),
        (["--data", "sites=x.sites"], "x.sites: error: line 1 does not have four fields"),
        (["--data", "sites=x.twice"], "each add a format `twice`"),
    ],
)
def test_a_fault_is_laid_at_the_door_of_its_package(arguments, words, capsys):
    for ending in ("bad", "sites", "twice"):
        Path(f"x.{ending}").write_text("nonsense")
    Path("town.sites").write_text(SITES + "d 450 0 4\n")
    assert run(["solve", "town.iot", *arguments]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "words"),
    [("absent", "could not be found"), ("bare", "lacks its file"), ("beacon", "mean `beacons`")],
)
def test_a_module_that_cannot_be_used_says_why(name, words):
    with pytest.raises(iotplan.Error, match=rf"(?s)<text>:1:5.*{words}"):
        iotplan.loads(f"use {name}\ndeployment d {{}}")


def test_iotplan_s_own_names_cost_no_look_at_the_packages(site):
    Path("s.csv").write_text("x,y,range,life\n0,0,5,2\n")
    Path("m.iot").write_text(
        'use sleep\ndeployment d extends sleep.schedule {\ndevice sensors from "s.csv"\n'
        'table targets from "s.csv" }'
    )
    script = """import sys; from iotplan.cli import run
print(run(["solve", "m.iot"]), "importlib.metadata" in sys.modules, "faulty" in sys.modules)"""
    path = os.pathsep.join([str(site), *sys.path])
    done = subprocess.run(
        [sys.executable, "-c", script], env={**os.environ, "PYTHONPATH": path}, capture_output=True
    )
    assert done.stdout.splitlines()[-1] == b"0 False False"

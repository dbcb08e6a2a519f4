import json
import os
import subprocess
from pathlib import Path

import pandas
import pytest
from processes import IOTPLAN, children, gone, wait_until

import iotplan
from iotplan.cli import run

BUDGETS = {"budget": "1 USD .. 3 USD step 1 USD"}


def test_every_combination_is_a_row(store, saved):
    frame = iotplan.load(store).sweep(BUDGETS | {"least": [0, 2]}, "out.csv")
    assert frame["budget"].tolist() == [1, 1, 2, 2, 3, 3]
    assert frame["status"].tolist() == ["optimal", "infeasible"] * 2 + ["optimal"] * 2
    assert frame["objective"].dropna().tolist() == frame["spent"].dropna().tolist() == [1, 2, 3, 3]
    assert frame.attrs["units"] == {"budget": "USD", "spent": "USD"}
    headings = (
        "run,budget [USD],least,status,objective,bound,spent [USD],worth,solver,seconds,reason"
    )
    assert list(saved()[0]) == headings.split(",")
    assert [row["worth"] for row in saved()] == ["1", "", "2", "", "3", "3"]
    assert not children()


def test_a_site_that_fails_is_a_row_with_its_reason(store, saved, capsys):
    Path("sites").mkdir()
    Path("sites/a.csv").write_text("cost,worth\n5,7\n")
    Path("sites/b.csv").write_text("cost,worth\n5,7\nfive,1\n")
    command = ["sweep", "store.iot", "--over", "items=sites/*.csv,lost.csv", "-o", "out.csv"]
    assert run([*command, "--workers", "1", "--json", "--report", "out.html"]) == 0
    good, bad, lost = saved()
    assert (good["items"], good["objective"]) == (str(Path("sites/a.csv")), "7")
    assert bad["status"] == lost["status"] == "error"
    assert bad["reason"].startswith(f"{Path('sites/b.csv')}:3")
    assert "cannot read lost.csv" in lost["reason"]
    printed = capsys.readouterr()
    assert json.loads(printed.out)["runs"][0]["objective"] == 7
    assert "3/3" in printed.err
    assert "b.csv:3" in Path("out.html").read_text()


def test_data_and_functions_travel_and_a_crash_is_one_row():
    model = iotplan.loads(
        """
        extern fn fragile(n: real) -> real
        deployment site {
          param n = 0
          table rows { param a: int }
          let status = fragile(n) + sum(r.a for r in rows)
        }
        """,
        functions={"fragile": lambda n: os._exit(9) if n == 2 else print("noise") or 10 * n},
    )
    rows = {"north": pandas.DataFrame({"a": [1, 2]})}
    frame = model.sweep({"n": "1..3", "rows": rows}, workers=1)
    assert frame["status"].tolist() == ["feasible", "error", "feasible"]
    assert frame["site.status"].dropna().tolist() == [13, 33]
    assert "exit code 9" in frame["reason"][1]


def test_a_killed_sweep_leaves_no_process_and_resumes(store, saved):
    command = [*IOTPLAN, "sweep", "store.iot", "--over", "budget=1 USD .. 90 USD step 1 USD"]
    command += ["-o", "out.csv", "--workers", "2", "--solver", "highs"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as client:
        try:
            wait_until(saved)
            workers = children(client.pid)
            with pytest.raises(iotplan.Error, match="another sweep"):
                iotplan.load(store).sweep(BUDGETS, "out.csv")
        finally:
            client.kill()
    assert len(workers) == 2
    wait_until(lambda: all(map(gone, workers)))
    before = saved()
    assert 0 < len(before) < 90
    with open("out.csv", "a") as stream:
        stream.write("90,90,opti")
    subprocess.run(command, check=True, stderr=subprocess.DEVNULL)
    assert [row["worth"] for row in saved()] == [str(n) for n in range(1, 91)]
    assert all(row in saved() for row in before)


def test_it_resumes_only_what_is_unchanged(store, saved):
    def again(over=BUDGETS, **changes):
        return iotplan.load(store).sweep(over, "out.csv", workers=1, **changes)

    again()
    first, counts = saved(), []
    again(progress=lambda done, total: counts.append((done, total)))
    assert (counts, saved()) == ([(3, 3)], first)
    for changes, what in [
        ({"params": {"least": 1}}, "the params"),
        ({"solver": "z3"}, "the solver"),
        ({"over": {"budget": "1 USD"}}, "what is swept"),
    ]:
        with pytest.raises(iotplan.Error, match=f"{what} changed"):
            again(**changes)
    for file, old, new, what in [
        ("items.csv", "2,2", "2,3", "the data of `items` changed"),
        ("store.iot", "<= budget", "< budget", "the model changed"),
        ("out.csv", "\n2,", "\n1,", "out.csv:3.*not as the sweep wrote"),
        ("out.csv.sweep", '"format": 1', '"format": 2', "a later iotplan"),
        ("out.csv.sweep", "{", "", "damaged"),
    ]:
        text = Path(file).read_text()
        Path(file).write_text(text.replace(old, new))
        with pytest.raises(iotplan.Error, match=what):
            again()
        Path(file).write_text(text)
    assert saved() == first
    assert again({"budget": "9 USD"}, restart=True)["worth"].tolist() == [9]


def test_a_sweep_stored_in_format_1_resumes(tmp_path):
    """These files are never to be made again: every release must read them."""
    for file in (Path(__file__).parents[2] / "released/958d77d/sweep").iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes())
    model = iotplan.load(tmp_path / "tiny.iot")
    frame = model.sweep({"n": "1..3", "rows": {"only": {"a": [5]}}}, tmp_path / "tiny.csv")
    assert frame["total"].tolist() == [13, 14, 15]
    assert frame["seconds"][0] == 123


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["-o", "items.csv"], "items.csv exists"),
        (["-o", "nowhere/out.csv"], "create its folder"),
        (["--set", "least=1"], "both given and swept"),
        (["--set", "budgit=1"], "did you mean `budget`"),
        (["--over", "least=3"], "one name twice"),
        (["--workers", "0"], "cannot be 0 workers"),
        (["--solver", "cpsad"], "did you mean `cpsat`"),
        (["--data", "items=lost.csv"], "cannot read lost.csv"),
        (["--data", "items=store.iot", "--workers", "1"], "every run failed"),
    ],
)
def test_bad_requests(store, capsys, arguments, words):
    items = Path("items.csv").read_text()
    assert run(["sweep", "store.iot", "--over", "least=0..1", *arguments]) == 2
    assert words in capsys.readouterr().err
    assert Path("items.csv").read_text() == items


def test_no_text_is_written_as_a_formula(tmp_path, saved):
    model = iotplan.loads(
        """deployment d {
          param shift = 0
          table sites { param cost: int }
          var site: sites
          minimize site.cost + shift
        }"""
    )
    over = {"shift": [-5], "sites": {"@town": {"id": ["=1+1"], "cost": [1]}}}
    for _ in ("run", "resume"):
        frame = model.sweep(over, tmp_path / "out.csv")
        assert frame.loc[0, ["shift", "sites", "site"]].tolist() == [-5, "@town", "=1+1"]
        (row,) = saved(tmp_path / "out.csv")
        assert (row["shift"], row["sites"], row["site"]) == ("-5", "'@town", "'=1+1")
    # An earlier release wrote them bare.
    (tmp_path / "out.csv").write_text((tmp_path / "out.csv").read_text().replace("'", ""))
    assert model.sweep(over, tmp_path / "out.csv").equals(frame)
    assert saved(tmp_path / "out.csv") == [row]

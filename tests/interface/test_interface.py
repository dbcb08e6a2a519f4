"""The command and the API, as a user meets them."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import iotplan
from iotplan._model import _stored
from iotplan.cli import run

ROOT = Path(__file__).resolve().parents[2]

KIT = """
deployment kit {
  param budget = 1.2 USD
  device parts {
    param cost: USD
    var bought: bool
    var level[t in 1..2]: mW in 0 mW .. 2 mW step 0.5 mW
    constraint powered[t in 1..2]: level[t] == (t * 0.5 mW if bought else 0)
    | id | cost |
    | 07 | 0.5  |
    | b  | 0.6  |
    | c  | 0.9  |
  }
  var best: parts
  var _spare: int in 2..2
  constraint affordable: sum(p.cost for p in parts if p.bought) <= budget
  constraint owned: best.bought
  maximize worth = count(p.bought for p in parts)
  maximize best.cost
}"""


@pytest.fixture
def kit(tmp_path):
    path = tmp_path / "kit.iot"
    path.write_text(KIT)
    return path


@pytest.fixture
def command(capsys):
    def call(*arguments):
        code = run([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return call


def test_json_result(kit, command):
    code, out, _ = command("solve", kit, "--json")
    result = json.loads(out)
    assert (code, result["format"], result["status"]) == (0, 1, "optimal")
    assert result["objectives"] == [
        {"name": "worth", "sense": "maximize", "value": 2, "bound": 2, "unit": ""},
        {"name": None, "sense": "maximize", "value": 0.6, "bound": 0.6, "unit": "USD"},
    ]
    levels = [{"t": 1, "value": 0.5}, {"t": 2, "value": 1.0}]
    assert result["values"]["parts"][0] == {
        "id": "07",
        "cost": 0.5,
        "bought": True,
        "level": levels,
    }
    assert result["values"]["best"] == "b"
    assert "_spare" not in result["values"]
    assert result["units"] == {"budget": "USD", "parts.cost": "USD", "parts.level": "mW"}


def test_the_api_gives_what_the_json_holds(kit):
    plan = iotplan.load(kit).solve()
    assert {name: plan[name] for name in plan.to_dict()["values"]} == plan.to_dict()["values"]
    assert plan.frame("parts")["bought"].tolist() == [True, True, False]
    with pytest.raises(KeyError, match="did you mean `parts`"):
        plan["part"]


def test_a_loaded_model_is_solved_again_with_other_inputs(kit):
    model = iotplan.load(kit)
    parts = pd.DataFrame({"id": ["p", "q"], "Cost": [1.0, 3.0]})
    assert model.solve(params={"budget": "2 USD"}).objective == 3
    assert model.solve(data={"parts": parts})["best"] == "p"
    assert model.solve(params={"parts.cost": "2 USD"}).status == "infeasible"
    assert model.solve().objective == 2


def test_a_stored_plan_is_checked_against_the_model(kit, command, tmp_path):
    stored = tmp_path / "plan.json"
    stored.write_text(command("solve", kit, "--json")[1])
    assert command("check", kit, "--plan", stored)[0] == 0
    code, out, _ = command("check", kit, "--plan", stored, "--set", "budget=1USD")
    assert code == 1
    assert "affordable" in out
    assert "budget = 1 USD" in out
    stored.write_text(stored.read_text().replace('"value": 0.5', '"value": 0.7'))
    assert "domain" in command("check", kit, "--plan", stored)[1]


def test_format_1_stays_readable(kit):
    """As the first release stores it."""
    start = json.loads((ROOT / "tests/released/958d77d/plan_format_1.json").read_text())
    assert (
        run(["check", str(kit), "--plan", str(ROOT / "tests/released/958d77d/plan_format_1.json")])
        == 0
    )
    plan = iotplan.load(kit).solve(start=start)
    assert plan.status == "optimal"
    assert not any("hint" in note for note in plan.notes)


def test_a_start_is_the_first_plan(kit):
    model = iotplan.load(kit)
    problem = model.ground()._problem
    point, missing = _stored(model.solve()).point(problem)
    assert not missing
    assert point["parts.bought"].tolist() == [1, 1, 0]
    cheaper = model.solve(start=model.solve(), params={"budget": "0.5 USD"})
    assert cheaper.objective == 1
    assert any("only a hint" in note for note in cheaper.notes)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--set", "budget"], "NAME=VALUE"),
        (["--set", "best=b"], "is a decision"),
        (["--data", "prts=x.csv"], "did you mean `parts`"),
        (["--data", "parts=missing.csv"], "missing.csv"),
        (["--solver", "hihgs"], "did you mean `highs`"),
        (["--solver", "parcels.mr"], "extend `parcels.plan`"),
        (["--time-limit", "3kg"], "time limit"),
        (["--time-limit", "0"], "time limit"),
        (["--gap", "-1"], "gap"),
        (["--threads", "0"], "threads"),
        (["--option", "k=1"], "no option"),
        (["--deployment", "kid"], "kit"),
        (["--start", "missing.json"], "cannot read"),
    ],
)
def test_a_bad_command_line_says_the_cure(kit, command, arguments, words):
    code, out, err = command("solve", kit, *arguments)
    assert (code, out) == (2, "")
    assert words in err


def test_an_infeasible_solve_shows_its_conflict(kit, command):
    code, out, _ = command("solve", kit, "--set", "budget=0.1USD")
    assert code == 1
    assert "`affordable`" in out
    assert "`owned`" in out
    assert "powered" not in out


def test_no_time_is_no_answer(kit, command):
    code, out, _ = command("solve", kit, "--json", "--time-limit", "1e-9")
    assert (code, json.loads(out)["status"]) == (3, "unknown")


def test_check_says_who_can_take_a_model_and_imports_no_solver(tmp_path):
    model = tmp_path / "m.iot"
    model.write_text(
        "deployment d {\n var x: real in 1..2\n var y: real in 1..2\n minimize (x - y)^2 }"
    )
    heavy = ("ortools", "z3", "highspy", "pyomo", "casadi", "pyscipopt", "scipy", "pandas")
    script = f"""import sys; from iotplan.cli import run; run(["check", {str(model)!r}, "--json"])
print([name for name in {heavy} if name in sys.modules])"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    verdicts, imported = done.stdout.splitlines()
    solvers = {entry["name"]: entry for entry in json.loads(verdicts)["solvers"]}
    assert solvers["scip"]["accepts"]
    assert "m.iot:" in solvers["cpsat"]["reason"]
    assert imported == "[]"


def test_the_ir_has_the_size_of_the_source():
    model = iotplan.loads(
        """deployment d {
          param n = 2
          var on[i in 1..n]: bool
          maximize sum(i * on[i] for i in 1..n)
        }"""
    )
    assert model.ground().export("ir") == (
        "problem d\n"
        "  %0: bool[2] = var on in 0 .. 1\n"
        "  %1: int[2] = [1, 2]\n"
        "  %2: int[2] = mul(%1, %0)\n"
        "  %3: int[1] = sum(%2) in segments of 2\n"
        "  maximize: %3\n"
    )
    assert str(model.ground(params={"n": 100_000})).count("\n") == 6

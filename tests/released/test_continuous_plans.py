"""Plans that release 958d77d wrote, in which solvers' values lean on what it forgave."""

import json
from pathlib import Path

import pytest

import iotplan
from iotplan.cli import run

FOLDER = Path(__file__).with_name("958d77d") / "continuous"
PLANS = sorted(FOLDER.glob("*.json"))


def check(model, plan):
    return run(["check", str(model), "--plan", str(plan)])


def model_of(plan):
    return FOLDER / f"{plan.name.split('.')[0]}.iot"


@pytest.mark.parametrize("plan", PLANS, ids=lambda plan: plan.stem)
def test_it_passes_its_check_and_starts_a_search(plan):
    assert check(model_of(plan), plan) == 0
    again = iotplan.load(model_of(plan)).solve(start=plan, solver="ga", time_limit=0.2, threads=1)
    assert not any("starting plan" in note for note in again.notes)


def test_it_fails_once_a_value_is_really_wrong(tmp_path):
    content = json.loads((FOLDER / "relay.scip.json").read_text())
    content["values"]["uplink"] += 1e-4
    (tmp_path / "edited.json").write_text(json.dumps(content))
    assert check(FOLDER / "relay.iot", tmp_path / "edited.json") == 1

import json
import subprocess
import sys

import dp_models
import pytest
from problems import brute_force, problem_of

import iotplan


def load(text, **options):
    scope = {"__name__": __name__}
    exec(iotplan.loads(text, **options).ground().export("python"), scope)
    return scope["solve"]


@pytest.mark.parametrize("make", [dp_models.chain, dp_models.allocation, dp_models.fleet])
def test_the_kernel_agrees_with_brute_force(make):
    for seed in range(500, 515):
        problem = problem_of(make(seed))
        expected, found = brute_force(problem), load(make(seed))()
        if expected is None:
            assert found["status"] == "infeasible", seed
        elif problem.objectives:
            assert found["objective"] == pytest.approx(expected, abs=1e-9), seed
        else:
            assert found["status"] == "feasible", seed


def test_it_runs_with_numpy_alone_and_answers_in_the_models_terms(tmp_path):
    source = (
        iotplan.loads("""deployment node {
      table tasks {
        param power: mW
        | id        | power |
        | low power | 2     |
        | high      | 5     |
      }
      table slots for t in 1..3 {
        var task: tasks
        var spare: bool
        let np: mJ = previous(np, 0 mJ) + task.power * 1 s
        constraint cool: np <= 4 mJ * t
      }
      maximize used: mW = sum(s.task.power * s.t for s in slots)
    }""")
        .ground()
        .export("python")
    )
    (tmp_path / "kernel.py").write_text(source)
    alone = "import sys; sys.modules['iotplan'] = None; exec(open('kernel.py').read())"
    printed = subprocess.check_output([sys.executable, "-c", alone], cwd=tmp_path)
    assert json.loads(printed) == {
        "status": "optimal",
        "objective": pytest.approx(27),
        "values": {"slots.task": ["low power", "high", "high"], "slots.spare": [False] * 3},
    }


def test_an_extern_function_of_the_state_is_refused():
    text = """extern fn cool(x: real) -> real
    deployment d {
      table rows for t in 1..4 { var on: bool  let heat = cool(previous(heat, 3.0)) + on }
      minimize sum(r.heat for r in rows)
    }"""
    with pytest.raises(iotplan.Error, match="`cool`"):
        load(text, functions={"cool": lambda x: x / 2})

"""Identical slots are found in models that are no plain assignment, and only where they are."""

import numpy as np
import pytest
from assignment_models import SPELLINGS, text_of
from problems import enumerated_optimum, problem_of

from iotplan.compiler.assignment.precedence import break_symmetry
from iotplan.runtime.core.check import check

SCHEDULE = """deployment d {{
  table hosts for k in 1..3 {{
    let slowness = {slowness}[k]
    var on: bool
    constraint turns: no_overlap(during(j.start, j.long) for j in jobs if j.host == self)
  }}
  table jobs for k in 1..4 {{
    var host: hosts
    var start: int in 0..1
    let long = [1, 2, 1, 1][k] * host.slowness
    constraint powered: host.on
  }}
  {extra}
  minimize max(j.start + j.long for j in jobs) + 0.4 * count(h.on for h in hosts)
}}"""


def schedule(extra="", slowness=(1, 1, 1)):
    return problem_of(SCHEDULE.format(extra=extra, slowness=list(slowness)))


@pytest.mark.parametrize(
    "extra",
    [
        "",
        "constraint apart: jobs[1].host != jobs[3].host",
        "constraint apart: all_different(jobs[k].host for k in 2..4)",
        "constraint spare: count(h.on for h in hosts) >= 3",
        "var tag[h in hosts, k in 1..2]: bool\n"
        "constraint c[h in hosts, k in 1..2]: tag[h, k] == (jobs[k + 2].host == h)",
    ],
)
def test_identical_hosts_are_ordered_and_the_optimum_stays(extra):
    problem = schedule(extra)
    way = break_symmetry(problem)
    host = next(d for d in way.problem.decisions if d.name == "jobs.host")
    assert host.upper.tolist() == [0, 1, 2, 2]
    assert enumerated_optimum(way.problem) == pytest.approx(enumerated_optimum(problem))


def test_a_plan_is_renamed_into_the_narrower_problem():
    problem = schedule()
    plan = {"jobs.host": [2, 1, 2, 1], "jobs.start": [0, 1, 1, 0], "hosts.on": [0, 1, 1]}
    plan = {name: np.array(values, dtype=float) for name, values in plan.items()}
    way = break_symmetry(problem)
    renamed = way.start(plan)
    assert renamed["jobs.host"].tolist() == [0, 1, 0, 1]
    assert not check(way.problem, renamed).violations
    assert check(way.problem, renamed).objectives == check(problem, plan).objectives


@pytest.mark.parametrize(
    "problem",
    [
        lambda: schedule(slowness=(1, 1, 2)),
        lambda: schedule(slowness=(2, 1, 1)),
        lambda: schedule("constraint pin: jobs[1].host == hosts[3]"),
        lambda: schedule("constraint off: not hosts[3].on"),
        lambda: schedule("constraint order: jobs[1].host.index > jobs[2].host.index"),
        lambda: schedule("constraint mixed: jobs[1].host.index == jobs[1].start + 2"),
        lambda: schedule(
            "constraint ring[k in 1..3]: hosts[k].on or jobs[1].host == hosts[mod(k, 3) + 1]"
        ),
    ],
)
def test_hosts_that_something_tells_apart_are_left_alone(problem):
    assert break_symmetry(problem()) is None


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_no_spelling_loses_its_optimum(spelling):
    problem = problem_of(text_of(spelling, 1))
    way = break_symmetry(problem)
    assert way or spelling not in ("a matrix of truths", "colours as truths", "a makespan")
    assert enumerated_optimum(way.problem if way else problem) == enumerated_optimum(problem)

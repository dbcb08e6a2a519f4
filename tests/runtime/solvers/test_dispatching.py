"""A large schedule has a good plan before any solver runs."""

import pytest
from problems import problem_of, search_of

from iotplan.runtime.strategy.structures import find_structure

# Invented data: 40 chains of 10 jobs, which take 1,600 in all.
JOBS = """deployment d {{
  table hosts for k in 1..4
  table jobs for k in 1..400 {{
    let long = 2 + mod(k * 7, 5)
    var start: {kind} in 0..2000
    {of_job}
    constraint released: start >= mod(k, 3)
  }}
  constraint order[k in 41..400]: jobs[k - 40].start + jobs[k - 40].long <= jobs[k].start
  {rest}
}}"""
MAKESPAN = "minimize max(j.start + j.long for j in jobs)"
ON_HOSTS = """constraint turns[h in hosts]:
  no_overlap(during(j.start, j.long) for j in jobs if j.host == h)\n"""
FOUR_AT_ONCE = "constraint power: peak(0.1 * during(j.start, j.long) for j in jobs) <= 0.4\n"


@pytest.mark.parametrize(
    ("kind", "of_job", "rest"),
    [
        ("int", "let host = hosts[1 + mod(k, 4)]", ON_HOSTS + MAKESPAN),
        ("int", "var host: hosts", ON_HOSTS + MAKESPAN),
        ("real", "", FOUR_AT_ONCE + MAKESPAN),
        (
            "int",
            "constraint ends: start + long <= finish",
            FOUR_AT_ONCE + "var finish: int in 0..inf  minimize finish",
        ),
    ],
)
def test_four_lanes_are_kept_busy(kind, of_job, rest):
    problem = problem_of(JOBS.format(kind=kind, of_job=of_job, rest=rest))
    search = search_of(problem)
    find_structure(problem).improve(search, 1, pytest.fail)
    assert 400 <= search.value <= 410

import itertools

import pytest
from problems import problem_of

import iotplan
from iotplan.compiler.linear.pipeline import linearize

SHARED_BUS = """
deployment bus {
  table users for n in 1..%d {
    var speed: int in 1..3
    var on: bool
    let slowness = 1.5 / speed^0.5
    constraint in_time: on implies slowness * load[speed] <= 2.9
  }
  let load[s in 1..3] = sum(0.7 + 0.1 * mod(u.n, 3) for u in users if u.on and u.speed == s)
  maximize sum(u.on * (1 + 0.1 * u.n - 0.3 * u.speed) for u in users)
}"""


@pytest.mark.parametrize("solver", ["cpsat", "highs"])
def test_a_rate_that_is_chosen_times_a_shared_load(solver):
    best = 0
    for speeds in itertools.product(range(4), repeat=6):
        users = [(n, speed) for n, speed in enumerate(speeds, 1) if speed]
        loads = [sum(0.7 + 0.1 * (n % 3) for n, own in users if own == s) for s in range(4)]
        if all(1.5 / speed**0.5 * loads[speed] <= 2.9 for _, speed in users):
            best = max(best, sum(1 + 0.1 * n - 0.3 * speed for n, speed in users))
    plan = iotplan.loads(SHARED_BUS % 6).solve(solver=solver, threads=1)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(best))


def test_the_users_of_one_load_share_its_row():
    program = linearize(problem_of(SHARED_BUS % 300))
    assert sum(int((rows.forms.counts >= 300).sum()) for rows in program.rows) == 3

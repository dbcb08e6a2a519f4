"""Awkward numbers against an exact oracle: `python tests/fuzz/against_fractions.py FIRST LAST`.

Each model goes to one solver, drawn by its seed from those that take it.
"""

import random
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from fuzz.compare import run_seeds
from fuzz.extremes import KINDS

import iotplan
from iotplan.dsl.errors import Refusal
from iotplan.runtime.jobs.job import make_settings
from iotplan.runtime.solvers import SOLVERS
from iotplan.runtime.strategy.dispatch import refusal
from iotplan.runtime.strategy.solve import solve

PROVERS = ["auto", "highs", "scip", "z3", "cpsat", "dp"]
SEARCHERS = {"ga": 0.1, "pso": 0.1, "abc": 0.1, "ipopt": 3}
"""With their time limits. They prove nothing and so use up their time, or start a process."""
SEARCH_EVERY = 53


def generate(seed):
    draw = random.Random(seed)
    model = KINDS[seed % len(KINDS)](draw)
    solvers = draw.sample(PROVERS, len(PROVERS))
    return model, [draw.choice(list(SEARCHERS))] * (seed % SEARCH_EVERY == 0) + solvers


def answer(model, solvers):
    problem = iotplan.loads(model.text).ground()._problem
    solver = next(s for s in solvers if s == "auto" or not refusal(SOLVERS[s], problem))
    settings = make_settings(SEARCHERS.get(solver, model.seconds), threads=1)
    return solver, solve(problem, solver, settings)


def judge(model, plan):
    """What is false in an answer, or None; and whether it is all that there is to say."""
    status, optimum = model.solve()
    value, bound = plan.objectives[0].value, plan.objectives[0].bound
    said = f"{plan.status} {value} (bound {bound}), not {status} {optimum}"
    if any("a fault in iotplan" in note for note in plan.notes):
        return f"{said}: {plan.notes}", False
    if plan.status == "unknown":
        return None, False
    if status != "optimal" or plan.status in ("infeasible", "unbounded"):
        return (None if plan.status == status else said), True
    allowed = 3e-6 * abs(optimum - model.origin) + model.grain
    excess = model.sign * (value - optimum)
    false_bound = bound is not None and model.sign * (bound - optimum) > allowed
    false = excess < -allowed or (plan.status == "optimal" and excess > allowed) or false_bound
    return (said if false else None), plan.status == "optimal"


def faults(seed, tally):
    model, solvers = generate(seed)
    try:
        solver, plan = answer(model, solvers)
    except Refusal:  # As dp does once its labels outgrow the time.
        tally["left open by a prover"] += 1
        return []
    wrong, complete = judge(model, plan)
    tally[solver] += 1
    tally[plan.status] += 1
    tally["left open by a prover"] += not complete and solver in PROVERS
    return [f"{solver}: {wrong}"] if wrong else []


if __name__ == "__main__":
    first, last = int(sys.argv[1]), int(sys.argv[-1])
    if first == last:
        print(generate(first)[0].text)
    sys.exit(run_seeds(faults, first, last))

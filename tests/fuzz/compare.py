"""Every solver against brute force. `python tests/fuzz/compare.py FIRST LAST` runs these seeds."""

import random
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from fuzz.generator import Generator
from fuzz.styles import CHANGES, write

import iotplan
from iotplan.compiler.linear import pipeline
from iotplan.dsl.errors import Refusal
from iotplan.runtime.jobs.job import make_settings
from iotplan.runtime.solvers import SOLVERS
from iotplan.runtime.strategy.solve import solve

PROVERS = [name for name, solver in SOLVERS.items() if solver.proves]
SEARCHERS = [name for name in SOLVERS if name not in PROVERS]
SEARCH_EVERY = 25
"""Solvers that prove nothing use up their time, so they get a share of the models."""


def judged(solver, problem, truth, tally, scale=1.0, seconds=None):
    """What is wrong with a solver's answer: nothing or one thing. A refusal is raised.

    Given so many `seconds`, a solver may leave the answer open, but still claim nothing false.
    """
    status, optimum = truth
    seconds = 0.15 if solver in SEARCHERS else seconds
    try:
        result = solve(problem, solver, make_settings(seconds or 300, threads=1))
    except Refusal:
        raise
    except Exception as error:
        return [f"{solver}: {type(error).__name__}: {error}"]
    tally[solver] += 1
    values = [o.value / scale for o in result.objectives if o.value is not None]
    right = result.status == status and all(map(_near, values, optimum))
    unproven = result.status == "unknown" or (result.status == "feasible" and status == "optimal")
    if unproven and seconds:
        tally["left open by a prover"] += solver not in SEARCHERS
        right = not optimum or _brackets(result.objectives[0], optimum[0], scale)
    if right and not any("a fault in iotplan" in note for note in result.notes):
        return []
    return [f"{solver}: {result.status} {values}, not {status} {optimum} {result.notes}"]


def _near(value, optimum):
    return abs(value - optimum) <= 2e-5 * max(1, abs(optimum))


def _brackets(objective, optimum, scale):
    """Whether the optimum lies between the plan's value and the bound."""
    sign = 1 if objective.sense == "minimize" else -1
    return all(
        end is None or _near(end / scale, optimum) or side * (end / scale - optimum) > 0
        for end, side in [(objective.value, sign), (objective.bound, -sign)]
    )


def enumerated(model, tally):
    status, optimum = model.oracle.solve()
    assert not (model.planted and status == "infeasible")
    tally[status] += 1
    return status, optimum


def faults(seed, tally):
    """What is wrong with the answers to one model."""
    model, draw = Generator(seed).generate(), random.Random(seed)
    truth = enumerated(model, tally)

    def judge(solver, problem, label, scale=1.0):
        try:
            return [label + fault for fault in judged(solver, problem, truth, tally, scale)]
        except Refusal:
            return []

    plain = ground(write(model)[0])
    solvers = [*PROVERS, *(SEARCHERS if seed % SEARCH_EVERY == 0 else [])]
    found = [fault for solver in solvers for fault in judge(solver, plain, "")]
    text, scale = restyled(model, seed)
    found += judge(draw.choice(["auto", "auto", *PROVERS]), ground(text), "restyled, ", scale)
    left_out = draw.choice(pipeline.PASSES)
    passes, pipeline.PASSES = pipeline.PASSES, [p for p in pipeline.PASSES if p is not left_out]
    try:
        solver = draw.choice(["cpsat", "highs", "z3"])
        found += judge(solver, replace(plain), f"without {left_out.__name__}, ")
    finally:
        pipeline.PASSES = passes
    return found


def restyled(model, seed):
    draw = random.Random(seed)
    return write(model, draw.sample(CHANGES, draw.randint(5, 10)), seed)


def ground(text):
    return iotplan.loads(text).ground()._problem


def run_seeds(faults_of, first, last):
    """Prints each fault as it is found, and the counts at the end. Returns the exit code."""
    tally, failed = Counter(), 0
    for seed in range(first, last + 1):
        try:
            found = faults_of(seed, tally)
        except Exception as error:
            found = [f"{type(error).__name__}: {error}"]
        failed += bool(found)
        for fault in found:
            print(f"seed {seed}: {fault}", flush=True)
    print(f"{failed} of {last - first + 1} models failed; {dict(+tally)}")
    return int(bool(failed))


if __name__ == "__main__":
    first, last = int(sys.argv[1]), int(sys.argv[-1])
    if first == last:
        model = Generator(first).generate()
        print(write(model)[0], restyled(model, first)[0], sep="\n")
    sys.exit(run_seeds(faults, first, last))

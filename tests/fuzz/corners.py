"""Random models for two corners that `generator` seldom reaches, checked against the evaluator.

`python tests/fuzz/corners.py FIRST LAST` runs a range of seeds of each kind.
"""

import itertools
import math
import random
import sys

import numpy as np

import iotplan
from iotplan.compiler.evaluate.evaluator import evaluator_of

DECISIONS = """
  var a: int in -2..3
  var b: int in 0..2
  var x: {kind} in 0..2
  var p: bool
  var q: bool
  var on[i in 1..3]: bool
"""
SOLVERS = ("cpsat", "highs", "z3", "scip", "dp")


def with_infinities(draw):
    """Infinities that decisions switch on, in arithmetic and on both sides of comparisons."""

    def value(depth):
        if depth:
            shapes = ["({} + {})", "({} - {})", "min({}, {})", "max({}, {})", "(p * {} + {})"]
            shapes += ["({} if on[1] else {})", "(abs({}) + {})", "(1 / (1 + abs({})) + {})"]
            shapes += ["(-2 * {} + {})", "(exp(-abs({})) + {})"]
            return draw.choice(shapes).format(value(depth - 1), value(draw.randrange(depth)))
        leaves = [
            "a",
            "x",
            "x",
            "2",
            "x^2",
            "1 / (a - 1.5)",
            "(a if p else {})",
            "(x if q else {})",
        ]
        leaves += ["(3 if q else {})", "[1, {}, 4][b + 1]", "[x, {}, a][b + 1]"]
        leaves += ["min(i + x if on[i] else inf for i in 1..3)"]
        leaves += ["max(i if on[i] else -inf for i in 1..3)"]
        return draw.choice(leaves).format(draw.choice(["inf", "inf", "-inf"]))

    def condition():
        relation = draw.choice(["<=", ">=", "<=", ">=", "==", "<", "!="])
        other = draw.choice([value(0), value(0), "2", "inf"])
        return f"{draw.choice(['', '', 'q or '])}{value(draw.randrange(2))} {relation} {other}"

    conditions = [condition() for _ in range(draw.randrange(3))]
    return "", conditions, f"{value(draw.randrange(3))} + 0.1 * on[2] - 0.01 * p"


def with_totals(draw):
    """Totals under limits and switches, inside squares and other curves."""

    def fill(*shapes):
        numbers = [1, 2, 3, 5, 7, 11, 40, 0.5, 0.1, 2.25, -1, -3]
        n, m = draw.choices(numbers, k=2)
        return draw.choice(shapes).format(n=n, m=m, big=abs(n) + 3, s=draw.choice("st"))

    def total():
        return fill(
            "sum((i + {n}) * on[i] for i in 1..3)",
            "sum(sqrt(i) * on[i] for i in 1..3)",
            "{n} * a + {m} * b + x",
            "{n} * a - count(on[i] for i in 1..3)",
            "max(a, b) + {n} * q",
        )

    def curve():
        squares = "({s} - {n})^2", "(s - {n} * t)^2", "s * s", "s * t"
        others = "1 / ({s} + 0.37)", "sqrt(abs({s}))", "({s} > 0)", "floor({s} / 3)", "(s != t)"
        return fill(*squares, *others)

    def condition():
        return fill(
            *("{s} <= {big}", "{s} >= {n}", "-4 <= {s} <= {big} and " + curve() + " <= 9"),
            *("a != b + {n}", "p implies a != b", "a != {n}", "p != on[1]"),
            *("all(on[i] implies p for i in 1..3)", "not q implies {s} == 0", "{s} <= 50 * p"),
        )

    conditions = [condition() for _ in range(draw.randint(1, 4))]
    objective = f"{curve()} + {fill('{n}')} * {curve()} + p - 2 * q"
    return f"let s = {total()}\n let t = {total()}", conditions, objective


def written(kind, seed):
    draw = random.Random(seed)
    lets, conditions, objective = kind(draw)
    constraints = "".join(f"constraint c{n}: {text}\n" for n, text in enumerate(conditions))
    sense = draw.choice(["minimize", "maximize"])
    return f"deployment d {{{{ {DECISIONS} {lets}\n {constraints} {sense} {objective} }}}}"


def least_cost(problem):
    """Of the objective as one to minimize, or None if there is no plan."""
    decisions, (objective,) = problem.decisions, problem.objectives
    ranges = [np.arange(d.lower[n], d.upper[n] + 1) for d in decisions for n in range(d.size)]
    plans = np.array(list(itertools.product(*ranges)))
    parts = np.split(plans, np.cumsum([d.size for d in decisions])[:-1], axis=1)
    known = evaluator_of(problem)({d.name: part for d, part in zip(decisions, parts, strict=True)})
    costs = np.broadcast_to(objective.sign * known[objective.node][:, 0], len(plans))
    holds = ~np.isnan(costs)
    for constraint in problem.constraints:
        holds = holds & (known[constraint.node] == 1).all(axis=1)
    return float(costs[holds].min()) if holds.any() else None


def is_false(plan, least):
    """With `x` continuous, `least` is only a cost that some plan attains."""
    if least is None:
        return False
    (objective,) = plan.objectives
    sign = 1 if objective.sense == "minimize" else -1
    bound = objective.value if plan.status == "optimal" else objective.bound
    beaten = bound is not None and sign * bound > least + 1e-4 * max(1, abs(bound))
    endless = plan.status == "unbounded" and least > -math.inf
    withdrawn = any("a fault in iotplan" in note for note in plan.notes)
    return plan.status == "infeasible" or beaten or endless or withdrawn


def faults(kind, seed):
    """What each solver that takes the model claims falsely, if anything; and the model."""
    text = written(kind, seed)
    continuous = kind is with_infinities and seed % 2
    try:
        least = least_cost(iotplan.loads(text.format(kind="int")).ground()._problem)
        text = text.format(kind="real" if continuous else "int")
        model = iotplan.loads(text)
    except iotplan.Error:
        return {}, text
    found = {}
    for solver in SOLVERS:
        try:
            plan = model.solve(solver=solver, threads=1, time_limit=3)
        except iotplan.Error:
            continue
        found[solver] = is_false(plan, least) and f"{plan.status} {plan.objectives}, not {least}"
    return found, text


if __name__ == "__main__":
    solves = failed = 0
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        for kind in (with_infinities, with_totals):
            found, text = faults(kind, seed)
            solves, failed = solves + len(found), failed + any(found.values())
            if any(found.values()):
                print(kind.__name__, seed, found, text, flush=True)
    print(f"{failed} models failed in {solves} solves")
    sys.exit(bool(failed))

"""For tests below the API: the IR of a text, a search of it, and its optimum by enumeration."""

import time

import numpy as np

import iotplan
from iotplan.compiler.evaluate.evaluator import evaluator_of
from iotplan.compiler.ir.nodes import as_point
from iotplan.runtime.core.search import Search, Settings


def problem_of(text, params=None, **options):
    return iotplan.loads(text, **options).ground(params=params)._problem


def search_of(problem, seconds=60, threads=1, **settings):
    return Search(problem, Settings(time.monotonic() + seconds, threads=threads, **settings))


def enumerated_optimum(problem):
    """With the sign that makes it one to minimize. It is infinite if there is no plan."""
    lower = np.concatenate([d.lower for d in problem.decisions])
    counts = np.concatenate([d.upper for d in problem.decisions]) - lower + 1
    plans = np.indices(counts.astype(int)).reshape(len(counts), -1).T + lower
    values = evaluator_of(problem)(as_point(problem.decisions, plans))
    scores = sum((o.sign * values[o.node][:, 0] for o in problem.objectives), np.zeros(len(plans)))
    passing = np.all([(values[c.node] == 1).all(axis=1) for c in problem.constraints], axis=0)
    return np.where(passing, scores, np.inf).min()


def brute_force(problem):
    """The best objective in base units, 0 if there is none, and None if there is no plan."""
    least = float(enumerated_optimum(problem))
    sign = problem.objectives[0].sign if problem.objectives else 1
    return None if least == np.inf else sign * least

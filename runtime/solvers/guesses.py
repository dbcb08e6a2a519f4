"""The plans that anyone would try first, such as everything off, everything on, or all different.

They cost one evaluation of a small batch. They are seldom good, but a solver can take long to find
any plan at all for a model in which one of them would do.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from iotplan.compiler.evaluate.evaluator import evaluator_of
from iotplan.compiler.ir.nodes import Call, Carry, Decision, Floats, Point
from iotplan.runtime.core.search import Search

_MOST_NUMBERS = 3_000_000
# A batch goes through a recursion step by step, where a single plan has a faster way.
_LONGEST_CHAIN = 300
_PATTERNS = 6


def offer_guesses(search: Search) -> None:
    """A large model gets the first few alone. An `extern` function is not called for a guess."""
    problem = search.problem
    if not problem.decisions or any(type(node) is Call for node in problem.nodes):
        return
    chains = (node.step.max(initial=0) for node in problem.nodes if isinstance(node, Carry))
    affordable = _MOST_NUMBERS // max(1, sum(node.size for node in problem.nodes))
    count = 1 if max(chains, default=0) > _LONGEST_CHAIN else min(max(affordable, 2), 2 * _PATTERNS)
    plans = {decision.name: _patterns(decision)[:count] for decision in problem.decisions}
    values = evaluator_of(problem)(plans)
    scores = np.zeros(count)
    for objective in problem.objectives:
        scores += objective.sign * values[objective.node][:, 0]
    for constraint in problem.constraints:
        scores[(values[constraint.node] != 1).any(axis=1)] = np.nan
    if len(passing := np.flatnonzero(np.isfinite(scores))):
        best = passing[scores[passing].argmin()]
        search.offer({name: batch[best] for name, batch in plans.items()})


def in_turn(decision: Decision) -> Floats:
    """Every truth on, and the values of a number dealt out to its instances one after another."""
    return np.asarray(_patterns(decision)[3])


def settings(decisions: Sequence[Decision]) -> list[Point]:
    """These decisions at the middle of their ranges, at the top and at the bottom, if unlike."""
    patterns = {decision.name: _patterns(decision) for decision in decisions}
    found = [{name: own[row] for name, own in patterns.items()} for row in (8, 5, 0)]
    return list({np.concatenate([*each.values()]).tobytes(): each for each in found}.values())


def _patterns(decision: Decision) -> Floats:
    """Each pattern of the numbers comes twice: with all truths off, and with all of them on."""
    lower, upper = decision.lower, decision.upper
    if decision.kind == "bool":
        return np.tile([lower, upper], (_PATTERNS, 1))
    rest = np.clip(0.0, lower, upper)
    low, high = np.where(np.isfinite(lower), lower, rest), np.where(np.isfinite(upper), upper, rest)
    turn = np.arange(decision.size)
    spread = low + (high - low) * turn / max(decision.size, 1)
    patterns = [rest, low + turn % (high - low + 1), high, spread, (low + high) / 2, low + 1]
    values = np.floor(patterns) if decision.whole else np.array(patterns)
    return np.repeat(np.clip(values, lower, upper), 2, axis=0)

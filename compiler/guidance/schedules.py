"""Reading a schedule: times with precedences, some of which start a use of a resource.

The resources are the lists of `no_overlap`, and those of `peak` under a limit. Lengths, amounts
and presence must be data, so whatever decides them has to be fixed first.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from iotplan.compiler.analysis.conjunctions import conditions
from iotplan.compiler.constraints.intervals import OnIntervals
from iotplan.compiler.guidance.inequalities import ALWAYS, affine, inequalities
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import Apply, Const, Decision, Floats, Ints, Node, ungathered
from iotplan.compiler.ir.problem import Problem

_MOST_CELLS = 4_000_000


@dataclass(frozen=True, eq=False)
class Schedule:
    decisions: list[Decision]
    """Laid end to end, their instances are the times."""
    earliest: Floats
    latest: Floats
    whole: Ints
    before: Ints
    after: Ints
    gaps: Floats
    """Time `after[k]` is at least time `before[k]` plus this."""
    amounts: Floats
    """For each time and resource, how much is taken then."""
    lengths: Floats
    """And for how long."""
    capacities: Floats


def intervals_of(problem: Problem) -> list[Global]:
    return [n for n in problem.nodes if isinstance(n, Global) and isinstance(n.rule, OnIntervals)]


def read_schedule(problem: Problem) -> Schedule | None:
    """Every decision is taken for a time. None if some use of a resource does not start at one."""
    decisions, limited = problem.decisions, list(_limited(problem))
    count, capacities = sum(d.size for d in decisions), [limit for _, _, limit in limited]
    if not limited or count * sum(map(len, capacities)) > _MOST_CELLS:
        return None
    amounts, lengths = np.zeros((2, count, sum(map(len, capacities))))
    firsts = segments.offsets_of(np.array([len(limit) for limit in capacities]))
    for first, (node, at, _) in zip(firsts, limited, strict=False):
        start, end, present, *amount = node.args
        if not isinstance(present, Const) or not all(isinstance(a, Const) for a in amount):
            return None
        items, offsets = segments.select(node.rule.offsets[0], at)
        there = present.values[items] > 0
        items, resource = items[there], first + segments.owners(offsets)[there]
        begins = affine(start, items, decisions)
        lasts = affine(build.apply("sub", end, start), items, decisions)
        plain = (begins.counts == 1).all() and (begins.weights == 1).all()
        if (
            not plain
            or begins.constant.any()
            or lasts.counts.any()
            or np.isnan(lasts.constant).any()
        ):
            return None
        taken = [a.values[items] for a in amount if isinstance(a, Const)]
        np.add.at(amounts, (begins.columns, resource), taken[0] if taken else 1.0)
        np.maximum.at(lengths, (begins.columns, resource), lasts.constant)
    rows = inequalities(problem, np.zeros(count, dtype=np.bool_))
    forms = rows.where(rows.when == ALWAYS).forms
    earliest = np.concatenate([d.lower for d in decisions])
    latest = np.concatenate([d.upper for d in decisions])
    limits = forms.take(np.flatnonzero(forms.counts == 1))
    values, above = -limits.constant / limits.weights, limits.weights > 0
    np.minimum.at(latest, limits.columns[above], values[above])
    np.maximum.at(earliest, limits.columns[~above], values[~above])
    orders = forms.take(np.flatnonzero((forms.counts == 2) & (forms.total(forms.weights) == 0)))
    gaps = orders.constant / orders.weights[orders.weights > 0]
    # A greatest lag would close a cycle. It is left to the check.
    before, after = (orders.columns[side * orders.weights > 0][gaps >= 0] for side in (1, -1))
    whole = np.flatnonzero(np.repeat([d.whole for d in decisions], [d.size for d in decisions]))
    earliest = np.where(np.isfinite(earliest), earliest, np.minimum(latest, 0))
    ordered = before, after, gaps[gaps >= 0]
    return Schedule(
        decisions, earliest, latest, whole, *ordered, amounts, lengths, np.concatenate(capacities)
    )


def _limited(problem: Problem) -> Iterator[tuple[Global, Ints, Floats]]:
    """The instances of `no_overlap` and of `peak` that are held to a limit, and that limit."""
    for node, at, wanted in conditions(problem):
        limit: Node = build.fill(1, node.size, "int", node.place)
        name = "no_overlap"
        if isinstance(node, Apply) and node.op == "le":
            (node, limit), name = node.args, "peak"
        source, own = ungathered(node, at)
        if (
            wanted
            and isinstance(source, Global)
            and source.name == name
            and isinstance(limit, Const)
        ):
            yield source, own, limit.values[at]

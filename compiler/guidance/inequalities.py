"""The constraints of a model as linear inequalities, each of which may depend on a leg."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from iotplan.compiler.analysis.clauses import Alternative, clauses
from iotplan.compiler.analysis.conjunctions import conditions
from iotplan.compiler.analysis.terms import Piece, linear_forms
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.nodes import Apply, Decision, Ints, Mask, Node, Reduce
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.ir.rewrite import rewrite
from iotplan.compiler.linear.affine import Affine

ALWAYS, SOMETIMES = -1, -2


@dataclass(frozen=True, eq=False)
class Inequalities:
    forms: Affine
    """Each is at most 0."""
    when: Ints
    """The column of the leg on which it must hold, `ALWAYS`, or else `SOMETIMES`."""

    def where(self, kept: Mask) -> Inequalities:
        return Inequalities(self.forms.take(np.flatnonzero(kept)), self.when[kept])


def with_visits_counted(problem: Problem, links: Decision) -> Problem:
    """A stop is entered once at most, so whether any leg enters it is the number that do."""

    def rule(old: Node, new: Node) -> Node:
        if isinstance(new, Reduce) and new.op == "any" and new.decisions == (links,):
            return build.reduce("sum", new.source, new.offsets)
        return new

    return rewrite(problem, rule)


def affine(node: Node, at: Ints, decisions: list[Decision]) -> Affine:
    """The constant is NaN where some term is not linear."""
    owners, columns, weights, constants = linear_forms(Piece.of(node, at), decisions)
    offsets = segments.offsets_of(np.bincount(owners, minlength=len(at)))
    return Affine(offsets, columns, weights, constants, np.abs(constants)).merged()


def inequalities(problem: Problem, is_leg: Mask) -> Inequalities:
    found = [
        rows
        for conjunct in conditions(problem)
        for clause in clauses(*conjunct)
        for rows in _of_clause(clause, problem.decisions, is_leg)
    ]
    when = np.concatenate([np.zeros(0, dtype=np.int64), *(rows.when for rows in found)])
    return Inequalities(Affine.stack([rows.forms for rows in found]), when)


def _of_clause(
    clause: list[Alternative], decisions: list[Decision], is_leg: Mask
) -> Iterator[Inequalities]:
    """One comparison is the inequality, and the other alternatives excuse it."""
    count = len(clause[0].instances)
    excuses = Affine.of_constants(np.zeros(count))
    sides: list[Affine] = []
    for node, at, wanted in clause:
        if (
            not sides
            and isinstance(node, Apply)
            and (node.op == "le" or (node.op == "eq" and wanted))
        ):
            apart = affine(build.apply("sub", *node.args), at, decisions)
            step = float(all(arg.whole for arg in node.args))
            sides = [apart, -apart] if node.op == "eq" else [apart if wanted else -apart + step]
        else:
            truth = affine(node, at, decisions)
            excuses += truth if wanted else truth.complement()
    if not sides:
        excuses, sides = Affine.of_constants(np.zeros(count)), [excuses.complement()]
    excuses = excuses.merged()
    when = np.where(excuses.counts > 0, SOMETIMES, ALWAYS)
    lone = np.flatnonzero((excuses.counts == 1) & (excuses.constant == 1))
    column = excuses.columns[excuses.offsets[lone]]
    when[lone] = np.where(is_leg[column], column, SOMETIMES)
    binding = excuses.constant + excuses.total(np.minimum(excuses.weights, 0)) < 1
    for forms in sides:
        yield _without_big_m(
            Inequalities(forms, when).where(binding & np.isfinite(forms.constant)), is_leg
        )


def _without_big_m(rows: Inequalities, is_leg: Mask) -> Inequalities:
    """`a + d - M * (1 - driven) <= b` is `a + d <= b` on that leg."""
    forms = rows.forms
    legs = is_leg[forms.columns]
    switched = (rows.when == ALWAYS) & (forms.total(legs) == 1) & (forms.counts > 1)
    switch = legs & switched.repeat(forms.counts) & (forms.weights > 0)
    when = rows.when.copy()
    when[forms.owners[switch]] = forms.columns[switch]
    return Inequalities(forms.keep_terms(~switch) + forms.total(forms.weights * switch), when)

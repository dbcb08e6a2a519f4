"""What a heuristic can learn, by linear lowering, of the parts of a model that its user wrote."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from iotplan.compiler.analysis.conjunctions import conjuncts
from iotplan.compiler.analysis.own_rows import own_rows
from iotplan.compiler.analysis.terms import Piece, extremes, linear_forms
from iotplan.compiler.evaluate.evaluator import Evaluator
from iotplan.compiler.ir import build
from iotplan.compiler.ir.arithmetic import CONTINUOUS_TOLERANCE
from iotplan.compiler.ir.nodes import Apply, Const, Decision, Floats, Ints, Mask, Node, Point
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.lowering import Lowering
from iotplan.compiler.linear.program import Group, Program, Rows
from iotplan.compiler.linear.tighten import implied_bounds
from iotplan.dsl.errors import Refusal
from iotplan.runtime.plugins.restated import comparison


def implied_limits(problem: Problem, decision: Decision) -> tuple[Floats, Floats]:
    """Bounds that every plan keeps, from the constraints that no standard module declares."""
    lower, upper = decision.lower, decision.upper
    for program, group in _added_programs(problem, decision):
        least, most = (bounds[group.span] * group.unit for bounds in implied_bounds(program))
        lower, upper = np.maximum(lower, least), np.minimum(upper, most)
    return lower, upper


def implied_totals(problem: Problem, decision: Decision, parts: Ints, count: int) -> Floats:
    """For a whole decision whose instance i is in `parts[i]`: the most that each part adds up to.

    If a row has a weight of w or more on all of a part, then w times the part's excess over its
    lower bounds is within what the row leaves when every term is at its least.
    """
    most, sizes = np.full(count, np.inf), np.bincount(parts, minlength=count)
    for program, group in _added_programs(problem, decision):
        plain = [side for rows in program.rows if rows.unless is None for side in rows.sides()]
        forms = Affine.stack([rows.forms for rows in plain]).merged()
        room = -forms.least(program.columns.lower, program.columns.upper)
        room += CONTINUOUS_TOLERANCE * (np.abs(room) + forms.magnitude)
        at = forms.columns - group.start
        own = (at >= 0) & (at < group.size) & (forms.weights > 0)
        keys = forms.owners[own] * count + parts[at[own]]
        pairs, which, terms = np.unique(keys, return_inverse=True, return_counts=True)
        weight = np.full(len(pairs), np.inf)
        np.minimum.at(weight, which, forms.weights[own])
        row, part = np.divmod(pairs, count)
        whole = terms == sizes[part]
        np.minimum.at(most, part[whole], np.floor(room[row] / weight)[whole])
    return np.asarray(most + np.bincount(parts, decision.lower, minlength=count))


def allowed_options(problem: Problem, batch: Point) -> Mask:
    """Each plan of the batch gives all rows one option. The result has a column for each."""
    decisions = [decision for decision in problem.decisions if decision.name in batch]
    within = [(d.lower <= batch[d.name]) & (batch[d.name] <= d.upper) for d in decisions]
    allowed = np.logical_and.reduce(within).T.copy()
    for rule in (part for constraint in problem.constraints for part in _parts(constraint.node)):
        rows = own_rows(rule, decisions)
        if (rows >= 0).any():
            evaluator = Evaluator([rule])
            for option in range(allowed.shape[1]):
                holds = evaluator({name: values[option] for name, values in batch.items()})
                allowed[rows[(rows >= 0) & (holds[rule] != 1)], option] = False
    return np.asarray(allowed)


def _parts(truth: Node) -> Iterator[Node]:
    """Its conjuncts. A limit on a least or a greatest value is one on every item."""
    for node, at, wanted in conjuncts(truth):
        if wanted and isinstance(node, Apply) and node.op == "le":
            low, high = (build.gather(arg, at) for arg in node.args)
            if isinstance(low, Const) or isinstance(high, Const):
                limit, value, op = (
                    (low, high, "min") if isinstance(low, Const) else (high, low, "max")
                )
                for piece in extremes(Piece.of(value), op):
                    sides = (
                        build.gather(limit, piece.owners),
                        build.gather(piece.node, piece.instances),
                    )
                    yield build.apply("le", *(sides if op == "min" else sides[::-1]))
                continue
        part = build.gather(node, at)
        yield part if wanted else build.apply("not", part)


def _added_programs(problem: Problem, decision: Decision) -> Iterator[tuple[Program, Group]]:
    """One at a time, so that a constraint with no linear form hides no other."""
    model = comparison(problem.deployment)
    for constraint in problem.constraints:
        member = constraint.member
        if decision in constraint.node.decisions and not (member and model.is_standard(member)):
            program = _lowered(replace(problem, constraints=[constraint], objectives=[]))
            if program and (group := _columns_of(program, decision)):
                yield replace(program, rows=tuple(map(_clauses_as_sums, program.rows))), group


def linear_objective(problem: Problem, decision: Decision) -> tuple[Floats, float] | None:
    """If the objective is to minimize `weights @ decision + constant`: those, in its own unit."""
    if [(o.sense, o.node.decisions) for o in problem.objectives] != [("minimize", (decision,))]:
        return None
    objective = problem.objectives[0]
    _, columns, weights, (constant,) = linear_forms(Piece.of(objective.node), [decision])
    if np.isnan(constant):
        return None
    unit = objective.type.unit
    total = np.bincount(columns, weights, minlength=decision.size)
    return total / unit.scale, float(unit.from_base(constant))


def _clauses_as_sums(rows: Rows) -> Rows:
    if rows.unless is None or not rows.clauses:
        return rows
    return Rows(-(rows.unless - 1.0), "<=", rows.origin, rows.instances)


def _lowered(problem: Problem) -> Program | None:
    try:
        return Lowering(problem).program()
    except Refusal:
        return None


def _columns_of(program: Program, decision: Decision) -> Group | None:
    return next((group for group in program.columns.groups if group.decision is decision), None)

"""Restating a program so that an SMT solver's arithmetic sees more before its logic has decided.

To such a solver, a sum of `(ite b w 0)` has no bounds until every b is known. Both passes append
columns, so a solution of the result begins with one of the original.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import Floats, Ints, Mask
from iotplan.compiler.linear.affine import Affine, runs
from iotplan.compiler.linear.builder import Builder, Scope
from iotplan.compiler.linear.program import Origin, Program, Rows

_FEWEST_TERMS = 3


def with_value_columns(program: Program) -> Program:
    """The terms of one choice become one column t, with a literal `t <= level` for each level.

    Ruling out options then moves the bounds of t, and bounds on t rule out options.
    """
    builder = Builder(program.columns)
    choice = program.columns.choice
    sizes = np.bincount(choice[choice >= 0], minlength=len(choice))

    def restated(forms: Affine, origin: Origin) -> Affine:
        owners, chosen = forms.owners, choice[forms.columns]
        keys, run, counts = np.unique(
            owners * (len(choice) + 1) + chosen + 1, return_inverse=True, return_counts=True
        )
        rows, firsts = keys // (len(choice) + 1), keys % (len(choice) + 1) - 1
        varied = np.bincount(run, np.abs(forms.weights) != 1, len(keys)) > 0
        long = (firsts >= 0) & (counts >= _FEWEST_TERMS) & varied
        if not long.any():
            return forms
        options, offsets = segments.spans(firsts[long], sizes[firsts[long]])
        gone, values = long[run], np.zeros(len(options))
        starts = offsets[np.cumsum(long)[run[gone]] - 1]
        values[starts + forms.columns[gone] - chosen[gone]] = forms.weights[gone]
        made = _value_columns(builder, Origin("value", origin.place), options, values, offsets)
        return forms.keep_terms(~gone) + made.sums(
            np.searchsorted(rows[long], np.arange(len(forms) + 1))
        )

    return _restate(program, builder, restated) if sizes.any() else program


def with_real_twins(program: Program) -> Program:
    """In sums, each binary gives way to a real between 0 and 1 that follows it.

    The solver's simplex then holds the linear relaxation. Counts are also kept as they were.
    """
    builder, binary = Builder(program.columns), program.columns.binary
    blocks = program.rows_for("logic")
    counts = [rows.where(_is_count(rows, program)) for rows in blocks]
    sums = [rows.where(~_is_choice(rows, program)) for rows in blocks]
    program = replace(program, rows=tuple(sums))
    used = np.concatenate(
        [
            np.zeros(0, dtype=np.int64),
            *(r.forms.columns for r in sums),
            *(f.columns for f in program.objectives),
        ]
    )
    paired = np.flatnonzero(binary & (np.bincount(used, minlength=len(binary)) > 0))
    origin, ones = Origin("twin", program.problem.deployment.place), np.ones(len(paired))
    twins = np.arange(len(binary))
    twins[paired] = builder.add_columns(origin, 0 * ones, ones, whole=True)
    truths, reals = Affine.of_columns(paired), Affine.of_columns(twins[paired])
    scope = Scope.of(origin, len(paired))
    builder.add_rows(reals, "<=", scope.excused_by(truths))
    builder.add_rows(reals.complement(), "<=", scope.excused_by(truths.complement()))
    builder.rows += [rows for rows in counts if len(rows)]
    return _restate(program, builder, lambda forms, _: replace(forms, columns=twins[forms.columns]))


def _restate(
    program: Program, builder: Builder, restated: Callable[[Affine, Origin], Affine]
) -> Program:
    blocks = [rows for rows in program.rows_for("logic") if len(rows)]
    rows = [replace(rows, forms=restated(rows.forms, rows.origin)) for rows in blocks]
    origin = Origin("objective", program.problem.deployment.place)
    objectives = tuple(restated(form, origin) for form in program.objectives)
    return Program(program.problem, builder.columns, (*rows, *builder.rows), objectives)


def _is_count(rows: Rows, program: Program) -> Mask:
    forms = rows.forms
    unweighted = forms.largest(np.abs(forms.weights)) == 1
    return np.asarray(forms.only(program.columns.binary) & unweighted & rows.exact)


def _is_choice(rows: Rows, program: Program) -> Mask:
    forms, choice = rows.forms, program.columns.choice[rows.forms.columns]
    first = segments.fold(np.minimum, choice, forms.offsets, -1.0)
    return np.asarray(_is_count(rows, program) & (first >= 0) & (first == forms.largest(choice)))


def _value_columns(
    builder: Builder, origin: Origin, options: Ints, values: Floats, offsets: Ints
) -> Affine:
    """For each segment of options, a column that has the value of the one that is taken."""
    owners = segments.owners(offsets)
    order = np.lexsort((values, owners))
    options, values = options[order], values[order]
    made = Affine.of_columns(
        builder.add_columns(origin, values[offsets[:-1]], values[offsets[1:] - 1])
    )
    cuts = runs(owners, values)
    levels, owners = values[cuts[:-1]], owners[cuts[:-1]]
    top = np.diff(owners, append=-1) != 0
    inner, tops = np.flatnonzero(~top), np.flatnonzero(top)
    below = builder.add_binaries(origin, len(inner))
    # Stated as they are: a bound on a column needs neither rounding nor slack.
    for form, unless in (
        (made.take(owners[inner]) - levels[inner], below.complement()),
        (-made.take(owners[inner]) + levels[inner + 1], below),
    ):
        builder.add_settled(Rows(form, "<=", origin, inner, unless))
    at_most = Affine.weave([(inner, below), (tops, Affine.of_constants(np.ones(len(tops))))])
    earlier = np.roll(np.arange(len(levels)), 1)
    less = at_most.take(earlier) * (1.0 * ~top[earlier])
    taken, level = Affine.of_columns(options), segments.owners(cuts)
    for clause in (
        less.complement() + at_most,
        taken.complement() + at_most.take(level),
        taken.complement() + less.complement().take(level),
        less + at_most.complement() + taken.sums(cuts),
    ):
        builder.add_clauses(Scope.of(origin, len(clause)).excused_by(clause))
    return made

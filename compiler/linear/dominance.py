"""Dropping the options of a choice that no best plan needs.

Of the options of one choice, exactly one is taken. An option goes if a row over that choice alone
rules it out, or if another option has the same weight in every equation and no more in any other
row or in the objective. Rows that only define a column which nothing reads do not count. So of a
table over (x, y), where y matters nowhere else, the best y for each x is left.

The optimum stays, but plans are lost: this is for solving, and not for exporting.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from iotplan.compiler.ir.nodes import Floats, Ints, Mask
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.builder import Builder
from iotplan.compiler.linear.program import Columns, Program

# Solvers deal with smaller choices faster than this does.
_FEWEST_OPTIONS = 64
_LARGEST_MATRIX = 4_000_000
_MOST_SWEEPS = 100


def without_dominated(program: Program) -> Program:
    choice = program.columns.choice
    firsts, sizes = np.unique(choice[choice >= 0], return_counts=True)
    large = sizes >= _FEWEST_OPTIONS
    if not large.any() or program.natives or program.separators:
        return program
    forms, equal, binding = _uses(program)
    order = np.argsort(forms.columns, kind="stable")
    columns, owners, weights = forms.columns[order], forms.owners[order], forms.weights[order]
    gone = np.zeros(len(choice), dtype=np.bool_)
    for first, size in zip(firsts[large].tolist(), sizes[large].tolist(), strict=True):
        terms = slice(*np.searchsorted(columns, [first, first + size]))
        rows, row, counts = np.unique(owners[terms], return_inverse=True, return_counts=True)
        if len(rows) * size > _LARGEST_MATRIX:
            continue
        matrix = np.zeros((len(rows), size))
        np.add.at(matrix, (row, columns[terms] - first), weights[terms])
        alone = binding[rows] & (counts == forms.counts[rows])
        allowed = (matrix[alone] + forms.constant[rows[alone], np.newaxis] <= 0).all(axis=0)
        kept = _undominated(matrix[equal[rows]], matrix[~equal[rows]], np.flatnonzero(allowed))
        gone[first : first + size] = True
        gone[first + kept] = False
    return _without_columns(program, gone) if gone.any() else program


def _uses(program: Program) -> tuple[Affine, Mask, Mask]:
    """All forms that count, each the better the smaller; which are equations; which must hold."""
    blocks = list(program.rows)
    for _ in range(2):
        read = [rows.forms for rows in blocks] + [r.unless for r in blocks if r.unless is not None]
        everything = np.concatenate([forms.columns for forms in (*read, *program.objectives)])
        uses = np.bincount(everything, minlength=len(program.columns))
        blocks = [r if r.defines is None else r.where(uses[r.defines] > 1) for r in blocks]
    parts = [(form, False, False) for form in program.objectives]
    for rows in blocks:
        parts.append((rows.forms, rows.relation == "==", rows.exact and rows.unless is None))
        if rows.unless is not None:
            parts.append((rows.unless.complement(), False, rows.clauses))
    forms, equal, binding = zip(*parts, strict=True)
    sizes = [len(form) for form in forms]
    return Affine.stack(forms), np.repeat(equal, sizes), np.repeat(binding, sizes)


def _undominated(same: Floats, less: Floats, options: Ints) -> Ints:
    """In order, the first of each class is undominated. It strikes out what it beats."""
    options = options[np.lexsort(np.vstack([less, same])[:, options])]
    kept = []
    for _ in range(_MOST_SWEEPS):
        if not len(options):
            break
        leads = np.append(True, (np.diff(same[:, options], axis=1) != 0).any(axis=0))
        leaders = options[leads][np.cumsum(leads) - 1]
        kept.append(options[leads])
        options = options[(less[:, options] < less[:, leaders]).any(axis=0)]
    return np.concatenate([*kept, options])


def _without_columns(program: Program, gone: Mask) -> Program:
    old, zeros = program.columns, np.zeros(len(gone))
    position = np.append(0, np.cumsum(~gone))

    def moved(forms: Affine) -> Affine:
        forms = forms.fixing(gone, zeros)
        return replace(forms, columns=position[forms.columns])

    ends = [(int(position[g.start]), int(position[g.start + g.size])) for g in old.groups]
    groups = [replace(g, start=a, size=b - a) for g, (a, b) in zip(old.groups, ends, strict=True)]
    kept, filled = ~gone, tuple(group for group in groups if group.size)
    choice = np.where(old.choice >= 0, position[old.choice], -1)[kept]
    domains = old.lower[kept], old.upper[kept], old.integer[kept], old.whole[kept]
    builder = Builder(Columns(*domains, choice, filled))
    for rows in program.rows:
        unless = None if rows.unless is None else moved(rows.unless)
        builder.add_settled(replace(rows, forms=moved(rows.forms), unless=unless, defines=None))
    objectives = tuple(map(moved, program.objectives))
    return Program(program.problem, builder.columns, tuple(builder.rows), objectives)

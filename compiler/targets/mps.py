"""The free MPS format."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.program import Columns
from iotplan.compiler.targets import names, text
from iotplan.compiler.targets.tableau import tableau
from iotplan.compiler.targets.text import Text


def export(problem: Problem) -> Iterator[bytes]:
    program, objective, maximize = tableau(problem)
    columns = names.column_names(program.columns)
    rows = text.below([text.strings(["objective"]), names.row_names(program.rows)])
    yield "".join(f"* {remark}\n" for remark in names.remarks(problem, 1)).encode()
    if maximize:
        # The format has no agreed way to maximize: CBC ignores OBJSENSE, and GLPK rejects it.
        yield b"* The model maximizes, so this file minimizes the negated objective.\n"
        objective = -objective
    yield f"NAME {names.title(problem)} FREE\nROWS\n N objective\n".encode()
    for batch, first in text.batches(program.rows):
        kind = " E " if batch.relation == "==" else " L "
        yield text.lines(kind, rows[1 + first : 1 + first + len(batch)], "\n")
    forms = Affine.stack([objective, *(block.forms for block in program.rows)])
    yield from _entries(forms, program.columns, columns, rows)
    stated = np.flatnonzero(forms.constant)
    limits = text.numbers(-forms.constant[stated], text.plain)
    yield b"RHS\n" + text.lines(" RHS ", text.pick(rows, stated), " ", limits, "\n")
    yield b"BOUNDS\n"
    known = program.columns
    for bound, finite, endless in ((known.lower, "LO", "MI"), (known.upper, "UP", "PL")):
        kinds = text.either(np.isfinite(bound), finite, endless)
        values = text.numbers(bound, lambda b: f" {text.plain(b)}" if np.isfinite(b) else "")
        yield text.lines(" ", kinds, " BOUND ", columns, values, "\n")
    yield b"ENDATA\n"


def _entries(forms: Affine, known: Columns, columns: Text, rows: Text) -> Iterator[bytes]:
    column, row, weight = forms.columns, forms.owners, forms.weights
    order = np.argsort(column, kind="stable")
    whole = known.integer[column[order]]
    sections = [
        (b"COLUMNS\n", order[~whole], b""),
        (b" M1 'MARKER' 'INTORG'\n", order[whole], b" M2 'MARKER' 'INTEND'\n"),
    ]
    for opening, entries, closing in sections:
        yield opening
        for part in text.slices(len(entries)):
            at = entries[part]
            pair = text.pick(columns, column[at]), " ", text.pick(rows, row[at])
            yield text.lines(" ", *pair, " ", text.numbers(weight[at], text.plain), "\n")
        yield closing

"""The CPLEX LP format."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.program import Columns
from iotplan.compiler.targets import names, text
from iotplan.compiler.targets.tableau import tableau
from iotplan.compiler.targets.text import Runs, Text

_TERMS_IN_A_LINE = 4


def export(problem: Problem) -> Iterator[bytes]:
    program, objective, maximize = tableau(problem)
    columns, rows = names.column_names(program.columns), names.row_names(program.rows)
    yield "".join(f"\\ {remark}\n" for remark in names.remarks(problem, 1)).encode()
    yield b"Maximize\n objective:" if maximize else b"Minimize\n objective:"
    for part in text.slices(len(objective.columns)):
        terms = Affine.of_columns(objective.columns[part], objective.weights[part])
        yield text.lines(_terms(terms.sums(np.array([0, len(terms)])), columns))
    yield b"\nSubject To\n"
    if not any(len(block) for block in program.rows):
        # GLPK refuses a file that has no row.
        yield text.lines(" nothing: 0 ", columns[:1], " <= 1\n")
    for batch, first in text.batches(program.rows):
        relation = " = " if batch.relation == "==" else " <= "
        limits = text.numbers(-batch.forms.constant, text.plain)
        own = rows[first : first + len(batch)]
        yield text.lines(" ", own, ":", _terms(batch.forms, columns), relation, limits, "\n")
    yield from _domains(program.columns, columns)
    yield b"End\n"


def _signed(value: float) -> str:
    return f" {'-' if value < 0 else '+'} {text.plain(abs(value))}"


def _weight(value: float) -> str:
    return {1.0: " + ", -1.0: " - "}.get(value) or f"{_signed(value)} "


def _terms(forms: Affine, columns: Text) -> Runs:
    if (empty := forms.counts == 0).any():
        # A row needs a term, if only one that is zero.
        nothing = Affine.of_columns(np.zeros(len(forms), dtype=np.int64), 0.0)
        forms = forms + nothing.keep_terms(empty)
    parts = [text.numbers(forms.weights, _weight), text.pick(columns, forms.columns)]
    if forms.counts.max() > _TERMS_IN_A_LINE:
        rank = np.arange(len(forms.columns)) - np.repeat(forms.offsets[:-1], forms.counts)
        parts.insert(0, text.either((rank % _TERMS_IN_A_LINE == 0) & (rank > 0), "\n"))
    return Runs(text.beside(*parts), forms.offsets)


def _domains(columns: Columns, labels: Text) -> Iterator[bytes]:
    binary = columns.integer & (columns.lower == 0) & (columns.upper == 1)
    if not binary.all():
        lower, upper = (text.numbers(b[~binary], _bound) for b in (columns.lower, columns.upper))
        yield b"Bounds\n" + text.lines(" ", lower, " <= ", labels[~binary], " <= ", upper, "\n")
    for heading, listed in ((b"Generals\n", columns.integer & ~binary), (b"Binaries\n", binary)):
        if len(at := np.flatnonzero(listed)):
            yield heading
            for part in text.slices(len(at)):
                yield text.lines(" ", text.pick(labels, at[part]), "\n")


def _bound(value: float) -> str:
    return "+inf" if value == np.inf else text.plain(value)

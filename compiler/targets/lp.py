"""The CPLEX LP format."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from iotplan.compiler.ir import segments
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
        used, zero = objective.columns[part], np.zeros(1)
        line = Affine(np.array([0, len(used)]), used, objective.weights[part], zero, zero)
        yield text.lines(_terms(line, columns))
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


@lru_cache(maxsize=4096)
def _weight(value: float) -> str:
    return {1.0: " + ", -1.0: " - "}.get(value) or f"{_signed(value)} "


def _terms(forms: Affine, columns: Text) -> Runs:
    if (empty := forms.counts == 0).any():
        # A row needs a term, if only one that is zero.
        nothing = Affine.of_columns(np.zeros(len(forms), dtype=np.int64), 0.0)
        forms = forms + nothing.keep_terms(empty)
    parts = [text.numbers(forms.weights, _weight), text.pick(columns, forms.columns)]
    if forms.counts.max() > _TERMS_IN_A_LINE:
        parts.insert(0, _line_breaks(forms))
    return Runs(text.beside(*parts), forms.offsets)


def _line_breaks(forms: Affine) -> Text:
    """For each term, a line feed if a full line of its row lies before it."""
    counts = (forms.counts - 1) // _TERMS_IN_A_LINE
    lines = segments.spans(np.ones(len(forms), dtype=np.int64), counts)[0]
    breaks = np.zeros((len(forms.columns), 1), dtype=np.uint8)
    breaks[np.repeat(forms.offsets[:-1], counts) + _TERMS_IN_A_LINE * lines] = ord("\n")
    return breaks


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

"""CP-SAT's `CpModelProto`, in the text format of protocol buffers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.integral import Integral, integral, refuse_continuous
from iotplan.compiler.linear.pipeline import linearize
from iotplan.compiler.linear.program import Rows
from iotplan.compiler.targets import names, text
from iotplan.compiler.targets.cpsat_natives import WRITERS, write_natives
from iotplan.compiler.targets.text import Runs, Text

NATIVES = frozenset(WRITERS)

_NO_LIMIT = -(2**63)


def export(problem: Problem) -> Iterator[bytes]:
    first = replace(problem, objectives=problem.objectives[:1])
    refuse_continuous(first)
    whole = integral(linearize(first, natives=NATIVES))
    yield b"# proto-message: operations_research.sat.CpModelProto\n"
    yield "".join(f"# {remark}\n" for remark in names.remarks(problem, 1)).encode()
    yield from write(whole, readable=True)


def write(whole: Integral, readable: bool) -> Iterator[bytes]:
    """Pieces that each parse. If `readable`, with names and the objective's reported unit."""
    program, columns = whole.program, whole.program.columns
    numbers = text.counting(np.arange(len(columns)))
    labels = names.column_names(columns) if readable else None
    for part in text.slices(len(columns)):
        lower, upper = (text.numbers(b[part], text.plain) for b in (columns.lower, columns.upper))
        yield text.lines("variables{", *_name(labels, part), "domain:[", lower, ",", upper, "]}\n")
    labels = names.row_names(program.rows) if readable else None
    for rows, first in text.batches(program.rows):
        name = _name(labels, slice(first, first + len(rows)))
        yield text.lines("constraints{", *name, *_constraint(rows, numbers), "}\n")
    yield from write_natives(program.natives, sum(map(len, program.rows)))
    if not program.objectives:
        return
    objective = program.objectives[0]
    pieces = [b"objective{"]
    for part in text.slices(len(objective.columns)):
        terms = Affine.of_columns(objective.columns[part], objective.weights[part])
        pieces.append(text.lines(_terms(terms, numbers), "\n"))
    if readable:
        stated = program.problem.objectives[0]
        factor = stated.sign * whole.unit / stated.type.unit.scale
        offset = stated.type.unit.from_base(stated.sign * whole.offset) / factor
        pieces.append(f"offset:{offset + 0.0!r} scaling_factor:{factor!r}".encode())
    yield b"".join([*pieces, b"}\n"])


def _name(labels: Text | None, part: slice) -> list[Text | str]:
    return [] if labels is None else ['name:"', labels[part], '" ']


def _constraint(rows: Rows, numbers: Text) -> list[Text | Runs | str]:
    unless = rows.unless
    if rows.clauses and unless is not None and rows.relation == "<=":
        return ["bool_or{literals:[", _literals(unless, numbers), "]}"]
    limits = text.numbers(-rows.forms.constant, text.plain)
    least = limits if rows.relation == "==" else str(_NO_LIMIT)
    body: list[Text | Runs | str] = ["linear{", _terms(rows.forms, numbers)]
    body += ["domain:[", least, ",", limits, "]}"]
    if unless is None:
        return body
    return ["enforcement_literal:[", _literals(-unless, numbers), "] ", *body]


def _terms(forms: Affine, numbers: Text) -> Runs:
    weights = text.numbers(forms.weights, lambda weight: f" coeffs:{weight:.0f} ")
    return Runs(text.beside("vars:", text.pick(numbers, forms.columns), weights), forms.offsets)


def _literals(literals: Affine, numbers: Text) -> Runs:
    """The negation of variable n is -n - 1."""
    negated = literals.weights < 0
    leading = np.ones(len(negated), dtype=np.intp)
    leading[literals.offsets[:-1]] = 0
    signs = text.pick(text.strings(["", ",", "-", ",-"]), leading + 2 * negated)
    variables = literals.columns + negated
    digits = (
        text.pick(numbers, variables)
        if variables.max() < len(numbers)
        else text.counting(variables)
    )
    return Runs(text.beside(signs, digits), literals.offsets)

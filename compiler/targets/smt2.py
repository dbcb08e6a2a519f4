"""SMT-LIB 2, with the objectives in the dialect of Z3, OptiMathSAT or Symba.

Binary columns are `Bool`, other integer ones `Int`, and the rest `Real`. A number is the short
decimal or the fraction that its float stands for. Only the dialect of Z3 goes beyond standard
SMT-LIB in its constraints: it states sums of truths as pseudo-Boolean constraints.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from decimal import Decimal
from fractions import Fraction
from functools import partial

import numpy as np

from iotplan.compiler.ir.nodes import Floats
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.for_smt import with_value_columns
from iotplan.compiler.linear.matrix import row_scales
from iotplan.compiler.linear.pipeline import linearize
from iotplan.compiler.linear.program import Program, Rows
from iotplan.compiler.targets import names, text
from iotplan.compiler.targets.text import Runs, Text

Parts = list[Text | Runs | str]

_LAST_DIGITS = 2e-15
_LARGEST_DENOMINATOR = 10**6
_LARGEST_PSEUDO_BOOLEAN = 2**30


def export(problem: Problem, dialect: str = "z3") -> Iterator[bytes]:
    return write(linearize(problem), dialect)


def write(program: Program, dialect: str) -> Iterator[bytes]:
    problem, program = program.problem, with_value_columns(program)
    # The prefix keeps a user's name apart from those that SMT-LIB defines.
    labels = text.beside("|$", names.column_names(program.columns), "|")
    script = Script(program, labels, pseudo_boolean=dialect == "z3")
    remarks = names.remarks(problem, len(problem.objectives))
    yield "".join(f"; {remark}\n" for remark in remarks).encode()
    yield b"(set-option :produce-models true)\n"
    if dialect != "z3":
        yield b"(set-logic QF_LIRA)\n"
    if dialect == "optimathsat" and len(problem.objectives) > 1:
        yield b"(set-option :opt.priority lex)\n"
    yield from script.declarations()
    goals = [
        f"|{rank + 1}.{names.objective_name(problem, rank)}|"
        for rank in range(len(program.objectives))
    ]
    for rank, goal in enumerate(goals):
        yield script.definition(goal, program.reported(rank))
    if dialect == "symba":
        yield from _symba(script, goals)
        return
    yield from script.constraints("(assert ", ")\n")
    for rank, goal in enumerate(goals):
        limits = _local_bounds(program, rank) if dialect == "optimathsat" else ""
        yield f"({problem.objectives[rank].sense} {goal}{limits})\n".encode()
    yield b"(check-sat)\n" + b"(get-objectives)\n" * bool(goals) + b"(get-model)\n"


def _local_bounds(program: Program, rank: int) -> str:
    """OptiMathSAT searches between these. They lie one outside, for it may exclude an end."""
    form, columns = program.reported(rank), program.columns
    least, most = form.least(columns.lower, columns.upper), form.most(columns.lower, columns.upper)
    spell = integer if _is_whole(form, program) else real
    ends = (("lb", np.floor(least[0]) - 1), ("ub", np.ceil(most[0]) + 1))
    return "".join(f" :local-{end} {spell(float(b))}" for end, b in ends if np.isfinite(b))


def _symba(script: Script, goals: list[str]) -> Iterator[bytes]:
    """Symba finds the least bounds that the constraints imply, for each objective by itself."""
    program, claims = script.program, []
    for rank, goal in enumerate(goals):
        bound = f"{goal[:-1]}.bound|"
        sort = "Int" if _is_whole(program.reported(rank), program) else "Real"
        yield f"(declare-fun {bound} () {sort})\n".encode()
        claims.append(
            f"({'>=' if program.problem.objectives[rank].sign > 0 else '<='} {goal} {bound})"
        )
    yield b"(define-fun constraints () Bool (and true true\n"
    yield from script.constraints(" ", "\n")
    claim = claims[0] if len(claims) == 1 else f"(and {' '.join(claims)})"
    yield f"))\n(assert {f'(=> constraints {claim})' if claims else 'constraints'})\n".encode()
    yield b"(check-sat)\n"


def integer(value: float) -> str:
    return f"(- {-value:.0f})" if value < 0 else f"{value + 0.0:.0f}"


def real(value: float) -> str:
    if value < 0:
        return f"(- {real(-value)})"
    if value.is_integer() and value < 2**53:
        return f"{value + 0.0:.1f}"
    short = f"{value:.12g}"
    if abs(float(short) - value) > _LAST_DIGITS * value:
        fraction = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
        if abs(fraction - value) <= _LAST_DIGITS * value:
            return f"(/ {fraction.numerator}.0 {fraction.denominator}.0)"
        short = repr(value)
    digits = f"{Decimal(short):f}"
    return digits if "." in digits else f"{digits}.0"


def _is_whole(form: Affine, program: Program) -> bool:
    numbers = np.append(form.weights, form.constant)
    return bool(program.columns.integer[form.columns].all() and (numbers == np.rint(numbers)).all())


class Script:
    """The pieces of a script for one program, whose columns have these labels."""

    def __init__(self, program: Program, labels: Text, pseudo_boolean: bool) -> None:
        self.program = program
        self._labels = labels
        self._pseudo_boolean = pseudo_boolean
        self._binary = program.columns.binary

    def declarations(self) -> Iterator[bytes]:
        sorts = 1 * self.program.columns.integer + self._binary
        spelt = text.pick(text.strings(["Real", "Int", "Bool"]), sorts)
        yield text.lines("(declare-fun ", self._labels, " () ", spelt, ")\n")

    def definition(self, name: str, form: Affine) -> bytes:
        whole = _is_whole(form, self.program)
        constant = (integer if whole else real)(float(form.constant[0]))
        head = f"(define-fun {name} () {'Int' if whole else 'Real'} "
        if not len(form.columns):
            return f"{head}{constant})\n".encode()
        return text.lines(f"{head}(+ {constant}", self._terms(form, whole), "))\n")

    def constraints(self, before: str, after: str) -> Iterator[bytes]:
        for parts in self._domains():
            yield text.lines(before, *parts, after)
        for batch, _ in text.batches(self.program.rows_for("logic")):
            forms = batch.forms
            whole = forms.only(self.program.columns.integer) & batch.exact
            counted = whole & forms.only(self._binary) & (forms.counts > 1) & self._pseudo_boolean
            counted &= forms.total(np.abs(forms.weights)) < _LARGEST_PSEUDO_BOOLEAN
            for state, chosen in (
                (self._counted, counted),
                (partial(self._compared, whole=True), whole & ~counted),
                (partial(self._compared, whole=False), ~whole),
            ):
                if chosen.any():
                    yield text.lines(before, *self._excused(batch.where(chosen), state), after)

    def _domains(self) -> Iterator[Parts]:
        columns, binary = self.program.columns, self._binary
        yield [self._labels[binary & (columns.lower == 1)]]
        yield ["(not ", self._labels[binary & (columns.upper == 0)], ")"]
        for sort, spell in ((columns.integer & ~binary, integer), (~columns.integer, real)):
            for relation, bound in (("(>= ", columns.lower), ("(<= ", columns.upper)):
                at = sort & np.isfinite(bound)
                yield [relation, self._labels[at], " ", text.numbers(bound[at], spell), ")"]

    def _excused(self, rows: Rows, state: Callable[[Rows], Parts]) -> Parts:
        if rows.unless is None:
            return state(rows)
        literals = self._literals(rows.unless)
        if rows.clauses and rows.exact:
            return ["(or", literals, text.either(rows.unless.counts == 1, " false"), ")"]
        return ["(or", literals, " ", *state(rows), ")"]

    def _literals(self, forms: Affine) -> Runs:
        negated, labels = forms.weights < 0, text.pick(self._labels, forms.columns)
        spelt = text.beside(text.either(negated, " (not ", " "), labels, text.either(negated, ")"))
        return Runs(spelt, forms.offsets)

    def _counted(self, rows: Rows) -> Parts:
        """A negative weight moves to the negated literal."""
        forms = rows.forms
        limits = text.numbers(
            -forms.constant - forms.total(np.minimum(forms.weights, 0)), text.plain
        )
        weights = text.numbers(np.abs(forms.weights), lambda weight: f" {weight:.0f}")
        head = "((_ pbeq " if rows.relation == "==" else "((_ pble "
        return [head, limits, Runs(weights, forms.offsets), ")", self._literals(forms), ")"]

    def _compared(self, rows: Rows, whole: bool) -> Parts:
        forms = rows.forms if rows.exact else rows.forms * row_scales(rows.forms, 10.0)
        spell = integer if whole else real
        opening = text.pick(
            text.strings([f" {spell(0.0)}", "", " (+"]), np.minimum(forms.counts, 2)
        )
        closing, limits = (
            text.either(forms.counts > 1, ") ", " "),
            text.numbers(-forms.constant, spell),
        )
        relation = "(=" if rows.relation == "==" else f"({rows.relation}"
        return [relation, opening, self._terms(forms, whole), closing, limits, ")"]

    def _terms(self, forms: Affine, whole: bool) -> Runs:
        """`(ite b w 0)` for a truth, and `(* w x)` for a number."""
        spell = integer if whole else real
        binary, labels = self._binary[forms.columns], text.pick(self._labels, forms.columns)
        cast = self.program.columns.integer[forms.columns] & ~binary & (not whole)
        weights: Floats = forms.weights
        truths = text.numbers(weights[binary], lambda weight: f" {spell(weight)} {spell(0.0)})")
        factors = text.numbers(weights[~binary], lambda w: " " if w == 1 else f" (* {spell(w)} ")
        others = text.beside(
            factors,
            text.either(cast[~binary], "(to_real "),
            labels[~binary],
            text.either(cast[~binary], ")"),
            text.either(weights[~binary] != 1, ")"),
        )
        both = text.below([text.beside(" (ite ", labels[binary], truths), others])
        return Runs(text.pick(both, np.argsort(np.argsort(~binary, kind="stable"))), forms.offsets)

"""A normal form for checked expressions: two that have the same form say the same.

The form does not depend on the names of indices, on the order of terms, factors, `and` and `or`, on
which side of a comparison a term stands, on where a `not` is put, or on whether a part has been
given a name with `let`. Two expressions with different forms may still be equivalent.

A form is a tuple that starts with a tag. A number is a polynomial in whatever is not arithmetic.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import reduce
from typing import Any

from iotplan.dsl import model
from iotplan.dsl.model import Expr, Local, Loop, Member, Table
from iotplan.dsl.walk import walk

Form = tuple[Any, ...]
Product = frozenset[tuple[Form, int]]
"""Factors with their powers."""
Polynomial = dict[Product, float]

_MOST_STEPS = 20_000
_OPPOSITES = {"and": "or", "all": "any", "eq": "ne", "le": "lt", "is": "not"}
_OPPOSITES |= {opposite: tag for tag, opposite in _OPPOSITES.items()}


class TooLarge(Exception):
    """Written out, the expression would take too long to compare."""


@dataclass(frozen=True)
class Bindings:
    values: Mapping[Local, Form]
    depth: int = 0
    """How many indices are bound. An index is known by its depth, and not by its name."""

    def with_index(self, local: Local) -> Bindings:
        return Bindings({**self.values, local: ("index", self.depth)}, self.depth + 1)


class NormalForms:
    """`resolve` gives the member that a read stands for, and `identify` a key for each table.

    With `inline`, a `let` is written out where it is read.
    """

    def __init__(
        self, resolve: Callable[[Member], Member], identify: Callable[[Table], object], inline: bool
    ) -> None:
        self._resolve, self._identify, self._inline = resolve, identify, inline
        self._steps = 0

    def loop(self, loop: Loop | None, bound: Bindings) -> tuple[Form, Bindings]:
        """The form of a loop, and the bindings inside it."""
        ranges = []
        for local, items in loop.binders if loop else ():
            ranges.append(self.of(items, bound))
            bound = bound.with_index(local)
        condition = loop and loop.condition and self.of(loop.condition, bound)
        return ("loop", tuple(ranges), condition), bound

    def of(self, expr: Expr, bound: Bindings) -> Form:
        self._spend(1)
        match expr:
            case model.Constant(value=str()):
                return ("text", expr.value)
            case model.Constant():
                return _number({frozenset(): float(expr.value)})
            case Local():
                return bound.values.get(expr, ("unbound", expr))
            case model.Read():
                return self._read(expr, bound)
            case model.Operation():
                return self._operation(expr, [self.of(arg, bound) for arg in expr.args])
            case model.Comprehension():
                loop, inside = self.loop(expr.loop, bound)
                return ("list", loop, self.of(expr.item, inside))
            case model.Aggregate():
                return _aggregate(expr.op, self.of(expr.items, bound))
        own = [getattr(expr, f.name) for f in fields(expr) if f.name not in ("place", "type")]
        return (type(expr).__name__, *(self._part(part, bound) for part in own))

    def _part(self, part: object, bound: Bindings) -> object:
        match part:
            case Expr():
                return self.of(part, bound)
            case tuple():
                return tuple(self._part(item, bound) for item in part)
            case Table():
                return self._identify(part)
            case model.Extern():
                return part.name, part.module
        return part

    def _read(self, read: model.Read, bound: Bindings) -> Form:
        member = self._resolve(read.member)
        row = read.row and self.of(read.row, bound)
        indices = tuple(self.of(index, bound) for index in read.indices)
        if self._inline and member.value and _is_abbreviation(member):
            own = [local for local, _ in member.loop.binders] if member.loop else []
            values = dict(zip(own, indices, strict=False))
            values |= {member.table.row: row} if member.table and row else {}
            return self.of(member.value, replace(bound, values=values))
        form = ("read", member.path, member.place, row, indices)
        return ("is", form) if member.type.kind == "bool" else form

    def _operation(self, expr: model.Operation, args: list[Form]) -> Form:
        op, first, last = expr.op, args[0], args[-1]
        match op:
            case "add" | "sub":
                return _number(_plus(_terms(first), _terms(last), 1 if op == "add" else -1))
            case "neg":
                return _minus(first)
            case "mul":
                self._spend(len(_terms(first)) * len(_terms(last)))
                return _number(_times(_terms(first), _terms(last)))
            case "le" | "lt" | "ge" | "gt" | "eq" | "ne":
                low, high = (last, first) if op in ("ge", "gt") else (first, last)
                difference = _plus(_terms(low), _terms(high), -1)
                if op in ("eq", "ne"):
                    return (op, frozenset({_number(difference), _minus(_number(difference))}))
                return _at_most_zero(difference) if op[1] == "e" else ("lt", _number(difference))
            case "not":
                return _negation(first)
            case "implies":
                return _joined("or", [_negation(first), last])
            case "and" | "or":
                return _joined(op, args)
            case "min" | "max" | "distance":
                return (op, frozenset(args))
        form = ("operation", op, *args)
        return ("is", form) if op == "in" else form

    def _spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > _MOST_STEPS:
            raise TooLarge


def steps_back(member: Member) -> bool:
    """Whether it has a `previous`, which means something only in the member where it stands."""
    return any(isinstance(expr, model.Previous) for expr in walk(filter(None, [member.value])))


def _is_abbreviation(member: Member) -> bool:
    return member.role == "let" and member.cycle is None and not steps_back(member)


def _terms(form: Form) -> Polynomial:
    return dict(form[1]) if form[0] == "polynomial" else {frozenset({(form, 1)}): 1.0}


def _number(terms: Polynomial) -> Form:
    kept = {product: float(f"{weight:.14g}") for product, weight in terms.items() if weight}
    match list(kept.items()):
        case [(product, 1.0)] if [power for _, power in product] == [1]:
            return next(iter(product))[0]
    return ("polynomial", frozenset(kept.items()))


def _minus(form: Form) -> Form:
    return _number(_plus({}, _terms(form), -1))


def _plus(these: Polynomial, those: Polynomial, sign: float = 1) -> Polynomial:
    return these | {key: these.get(key, 0.0) + sign * weight for key, weight in those.items()}


def _times(these: Polynomial, those: Polynomial) -> Polynomial:
    products = (
        {frozenset((Counter(dict(one)) + Counter(dict(other))).items()): weight * factor}
        for one, weight in these.items()
        for other, factor in those.items()
    )
    return reduce(_plus, products, {})


def _is_truth(form: Form) -> bool:
    return form[0] in _OPPOSITES


def _at_most_zero(terms: Polynomial) -> Form:
    """`count(xs) >= k * flag` takes the form of `flag implies count(xs) >= k`."""
    counts = {
        product: weight
        for product, weight in terms.items()
        if weight < 0 and product and all(factor[0] == "count" for factor, _ in product)
    }
    others = {product: weight for product, weight in terms.items() if product not in counts}
    shared = frozenset.intersection(*others) if counts and others else frozenset()
    match [entry for entry in shared if _is_truth(entry[0])]:
        case [flag]:
            when_set = _plus(counts, {product - {flag}: w for product, w in others.items()})
            return _joined("or", [_negation(flag[0]), _at_most_zero(when_set)])
    return ("le", _number(terms))


def _negation(form: Form) -> Form:
    tag = _OPPOSITES.get(form[0])
    match tag:
        case "and" | "or":
            return (tag, frozenset(map(_negation, form[1])))
        case "all" | "any":
            return (tag, form[1], _negation(form[2]))
        case "le" | "lt":
            return (tag, _minus(form[1]))
    return (tag, *form[1:]) if tag else ("not", form)


def _joined(op: str, forms: Iterable[Form]) -> Form:
    return (
        op,
        frozenset(part for form in forms for part in (form[1] if form[0] == op else [form])),
    )


def _aggregate(op: str, items: Form) -> Form:
    if items[0] == "list" and _is_truth(items[2]):
        if op in ("all", "any"):
            return (op, *items[1:])
        if op in ("sum", "count"):
            return ("count", items)
    return ("aggregate", op, items)

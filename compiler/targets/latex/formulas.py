"""Expressions as formulas.

A member of a row is a subscripted name, so `p.rent` is rent_p. A truth that is used as a number
stands in square brackets (Iverson's notation). A function with no notation of its own, be it the
user's or a built-in, is printed by its name.
"""

from __future__ import annotations

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import sympy

from iotplan.compiler.targets.latex import notation
from iotplan.compiler.targets.latex.notation import bracketed, listed, width, with_sympy
from iotplan.compiler.targets.latex.scope import Scope
from iotplan.dsl.parse import syntax

_WIDEST_UNBROKEN = 55
"""What is wider takes a form in which a line may break."""


class Level(IntEnum):
    """How tightly a formula holds together. Those up to `RELATION` are truths."""

    QUANTIFIED = 0
    IMPLICATION = 1
    OR = 2
    AND = 3
    NOT = 4
    RELATION = 5
    SUM = 6
    BIG_OPERATOR = 7
    PRODUCT = 8
    POWER = 9
    ATOM = 10


class Formula(NamedTuple):
    text: str
    level: Level = Level.ATOM

    def within(self, level: int) -> str:
        return self.text if self.level >= level else bracketed(self.text)


_CONNECTIVES = {
    "implies": (r"\Rightarrow", Level.IMPLICATION),
    "or": (r"\lor", Level.OR),
    "and": (r"\land", Level.AND),
}
_BIG_OPERATORS = {"sum": r"\sum", "product": r"\prod", "min": r"\min", "max": r"\max"}
_QUANTIFIERS = {"all": r"\forall", "any": r"\exists"}
_CONSTANTS = {"pi": r"\pi", "inf": r"\infty"}


@dataclass(frozen=True)
class Printer:
    scope: Scope
    in_subscript: bool = False
    """There, `l.pole` is pole(l), since a second level of subscripts is too small to read."""

    def of(self, node: syntax.Node) -> Formula:
        match node:
            case syntax.Number():
                digits = notation.number(node.value)
                text = rf"{digits}\,{notation.unit(node.unit.text)}" if node.unit else digits
                plain = Level.ATOM if text.replace(".", "").isdigit() else Level.PRODUCT
                return Formula(text, Level.SUM if node.value < 0 else plain)
            case syntax.Literal(value=str() as words):
                return Formula(rf"\text{{``{notation.text(words)}''}}")
            case syntax.Literal():
                return Formula(rf"\mathrm{{{str(node.value).lower()}}}")
            case syntax.Name() | syntax.Field() | syntax.Index():
                return Formula(self._reference(node))
            case syntax.Call():
                return self._call(node)
            case syntax.Prefixed(operator="not"):
                return Formula(rf"\lnot {self.of(node.operand).within(Level.SUM)}", Level.NOT)
            case syntax.Prefixed():
                return Formula(node.operator + self.number(node.operand, Level.PRODUCT), Level.SUM)
            case syntax.Chain():
                return self._chain(node)
            case syntax.Conditional():
                return self._cases(node)
            case syntax.Range() | syntax.ListOf() | syntax.Comprehension():
                return Formula(self._list(node, r"\langle", r"\rangle"))

    def number(self, node: syntax.Node, level: int = Level.SUM) -> str:
        formula = self.of(node)
        if formula.level <= Level.RELATION:
            return bracketed(formula.text, "[", "]")
        return formula.within(level)

    def as_set(self, node: syntax.Node) -> str:
        """What follows the sign for "is an element of"."""
        if isinstance(node, syntax.Range | syntax.ListOf | syntax.Comprehension):
            return self._list(node, r"\{", r"\}")
        return self.of(node).within(Level.PRODUCT)

    def loop(self, loop: syntax.Loop) -> tuple[list[str], Printer]:
        """Each range and the condition, and the printer for what stands inside."""
        parts, inside = [], self
        for (index, _), items, ends in loop.binders:
            part = rf"{notation.name(index)} \in {inside.as_set(items)}"
            for word, row in ends:
                part += rf"\ \text{{{word.text}}}\ {inside.of(row).within(Level.ATOM)}"
            parts.append(part)
            inside = replace(inside, scope=inside.scope.binding(index, items))
        return parts + ([inside.of(loop.condition).text] if loop.condition else []), inside

    def subscripted(self, symbol: str, keys: Sequence[str]) -> str:
        if not keys:
            return symbol
        if self.in_subscript or width("".join(keys)) > _WIDEST_UNBROKEN:
            return symbol + bracketed(listed(keys))
        return f"{symbol}_{{{', '.join(keys)}}}"

    def _reference(self, node: syntax.Node) -> str:
        small, keys = replace(self, in_subscript=True), []
        if isinstance(node, syntax.Index):
            keys = [small.of(key).text for key in node.keys]
            node = node.base
        if isinstance(node, syntax.Name):
            row = self.scope.row_of(node.text)
            if node.text == "self" and row:
                return row
            if node.text in _CONSTANTS and not self.scope.declares(node.text):
                return _CONSTANTS[node.text]
            return self.subscripted(self.scope.symbol(node.text), [row, *keys] if row else keys)
        if isinstance(node, syntax.Field):
            if exported := self.scope.exported(node):
                return self.subscripted(exported, keys)
            return self.subscripted(self.scope.spell(node.name), [small.of(node.base).text, *keys])
        return self.subscripted(bracketed(self.of(node).text), keys)

    def _list(self, node: syntax.Node, left: str, right: str) -> str:
        match node:
            case syntax.Range(_, low, high, step):
                ends = listed([self.number(low), r"\ldots", self.number(high)])
                steps = rf"\ \text{{step}}\ {self.number(step)}" if step else ""
                return bracketed(ends + steps, left, right)
            case syntax.ListOf():
                return bracketed(listed(self.of(item).text for item in node.items), left, right)
        assert isinstance(node, syntax.Comprehension)
        return bracketed(self._for_each(node), left, right)

    def _for_each(self, node: syntax.Comprehension) -> str:
        parts, inside = self.loop(node.loop)
        return rf"{inside.of(node.item).within(Level.IMPLICATION)} \mid {listed(parts)}"

    def _chain(self, node: syntax.Chain) -> Formula:
        (first, *rest), signs = node.operands, [word.text for word in node.operators]
        if signs[0] in _CONNECTIVES:
            symbol, level = _CONNECTIVES[signs[0]]
            # Brackets around an `and` within an `or` spare the reader a rule.
            least = Level.NOT if level == Level.OR else level + 1
            return Formula(
                f" {symbol} ".join(self.of(x).within(least) for x in node.operands), level
            )
        if signs[0] == "^":
            base, exponent = self.number(first, Level.ATOM), self.number(rest[0])
            return Formula(f"{base}^{{{exponent}}}", Level.POWER)
        if signs[0] in ("*", "/"):
            return self._product(node.operands, ["*", *signs])
        text = self.number(first)
        for sign, operand in zip(signs, rest, strict=True):
            if sign in ("+", "-"):
                text += f" {sign} {self.number(operand, Level.BIG_OPERATOR)}"
            elif sign == "in":
                text += rf" \in {self.as_set(operand)}"
            else:
                relation = with_sympy(partial(sympy.Rel, rop=sign), "", "")
                text += relation + self.number(operand)
        return Formula(text, Level.SUM if signs[0] in ("+", "-") else Level.RELATION)

    def _product(self, operands: Sequence[syntax.Node], signs: Sequence[str]) -> Formula:
        def product(wanted: str, alone: int) -> str:
            factors = [x for x, sign in zip(operands, signs, strict=True) if sign == wanted]
            level = alone if len(factors) == 1 else Level.PRODUCT
            return r" \cdot ".join(self.number(factor, level) for factor in factors)

        above, below = product("*", Level.SUM), product("/", Level.SUM)
        if not below:
            return Formula(above, Level.PRODUCT)
        if not self.in_subscript and max(width(above), width(below)) <= _WIDEST_UNBROKEN:
            return Formula(with_sympy(operator.truediv, above, below), Level.POWER)
        below = bracketed(below) if signs.count("/") > 1 else product("/", Level.POWER)
        return Formula(rf"{product('*', Level.PRODUCT)} \mathbin{{/}} {below}", Level.SUM)

    def _cases(self, node: syntax.Node) -> Formula:
        cases = []
        while isinstance(node, syntax.Conditional):
            cases.append((self.of(node.then).text, self.of(node.condition).text))
            node = node.otherwise
        last = self.of(node).text
        values, conditions = zip(*cases, strict=True)
        needed = max(map(width, [*values, last])) + max(map(width, conditions))
        if self.in_subscript or needed > _WIDEST_UNBROKEN:
            parts = [rf"{value}\ \text{{if}}\ \allowbreak {test}" for value, test in cases]
            return Formula(bracketed(listed([*parts, rf"\ \text{{else}}\ {last}"])))
        rows = [rf"{value} & \text{{if }} {test}" for value, test in cases]
        lines = r" \\{} ".join([*rows, rf"{last} & \text{{otherwise}}"])
        return Formula(rf"\begin{{cases}} {lines} \end{{cases}}", Level.SUM)

    def _call(self, node: syntax.Call) -> Formula:
        own = self.scope.function(node)
        match node.args:
            case [syntax.Comprehension() as items]:
                if not own and (aggregate := self._aggregate(node.name, items)):
                    return aggregate
                args = [self._for_each(items)]
            case _:
                args = [self.of(arg).text for arg in node.args]
        if not own and node.name in notation.FUNCTIONS and width(args[0]) <= _WIDEST_UNBROKEN:
            return Formula(with_sympy(notation.FUNCTIONS[node.name], args[0]), Level.POWER)
        if not own and node.name == "count" and self.scope.is_table(node.args[0]):
            return Formula(with_sympy(sympy.Abs, args[0]))
        named = rf"\operatorname{{{notation.text(node.name)}}}"
        symbol = own or notation.OPERATOR_NAMES.get(node.name, named)
        return Formula(symbol + bracketed(listed(args)), Level.POWER)

    def _aggregate(self, name: str, items: syntax.Comprehension) -> Formula | None:
        parts, inside = self.loop(items.loop)
        item = inside.of(items.item)
        if name in _QUANTIFIERS:
            text = rf"{_QUANTIFIERS[name]}\, {listed(parts)} : {item.text}"
            return Formula(text, Level.QUANTIFIED)
        # `count` is the sum of truths, but counts any other item as 1.
        is_truth = item.level <= Level.RELATION or inside.scope.is_truth(items.item)
        symbol = _BIG_OPERATORS.get("sum" if name == "count" and is_truth else name)
        if not symbol or max(map(width, parts)) > _WIDEST_UNBROKEN:
            return None
        below = parts[0] if len(parts) == 1 else r"\substack{" + r" \\{} ".join(parts) + "}"
        term = inside.number(items.item, Level.BIG_OPERATOR)
        return Formula(f"{symbol}_{{{below}}} {term}", Level.BIG_OPERATOR)

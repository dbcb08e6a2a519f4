"""The change of the level as C on whole numbers, never above its true value.

`lower(node, factor)` is at most factor * node. The factor is pushed down to the leaves, where
tables round down, and a negative one swaps min and max. A condition that rounding leaves in doubt
takes the worse branch. Each piece of C comes with its values on the model's own data.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from iotplan.compiler.dp.embedded.recurrence import Level, Recurrence
from iotplan.compiler.ir.nodes import Apply, Const, Ints, Node, walk
from iotplan.dsl.errors import Refusal

RANGE = 2**24
"""The model's own levels and forecasts count up to this."""
LIMIT = 2**26
"""Arguments may go up to this."""
CEILING = 2**29
"""No level or change is larger, so that no sum of them overflows."""


class Code(NamedTuple):
    text: str
    values: Ints
    """Of shape (steps or 1, options or 1)."""
    largest: float
    """In size, for any arguments within `LIMIT`."""


@dataclass(eq=False)
class Forecast:
    node: Const
    name: str
    tick: float
    """In base units."""
    unit: str
    values: Ints

    @property
    def variable(self) -> str:
        """Its name in the kernel's code, which none of the kernel's own can clash with."""
        return f"given_{self.name}"


@dataclass
class Tables:
    """Constant arrays, by their names in C."""

    arrays: dict[str, Ints] = field(default_factory=dict)

    def code(self, values: Ints, name: str = "") -> Code:
        """With no more dimensions than it needs, and no second copy."""
        by_step, by_option = (values != values[:1]).any(), (values != values[:, :1]).any()
        values = values[: None if by_step else 1, : None if by_option else 1]
        largest = float(np.abs(values).max())
        if not by_step and not by_option:
            return Code(f"{values.item()}L", values, largest)
        array = values.squeeze()
        same = (known for known, other in self.arrays.items() if np.array_equal(array, other))
        fresh = name if name and name not in self.arrays else f"term_{len(self.arrays) + 1}"
        name = next(same, fresh)
        self.arrays[name] = array
        return Code(name + "[t]" * int(by_step) + "[k]" * int(by_option), values, largest)

    @staticmethod
    def bytes_each(array: Ints) -> int:
        return next(size for size in (1, 2, 4) if np.abs(array).max() < 2 ** (8 * size - 1))


def round_down(values: Any) -> Ints:
    """But for the noise of floats. An infinity stops at the ceiling."""
    values = np.clip(np.nan_to_num(values, nan=-CEILING), -CEILING, CEILING)
    return np.asarray(np.floor(values + 1e-13 * np.abs(values)), dtype=np.int64)


def decimal_tick(largest: float, unit_scale: float) -> float:
    """The finest power of ten of a unit in which `largest` is within `RANGE`."""
    return unit_scale * 10.0 ** math.ceil(math.log10((largest or unit_scale) / unit_scale / RANGE))


def split_factor(factor: float) -> tuple[int, int]:
    """Its whole part, and its fraction in 65,536ths, rounded down."""
    return divmod(math.floor(factor * 65536 * (1 + 1e-13)), 65536)


def scaled(values: Any, whole: int, fraction: Any) -> Any:
    """As the C function of this name: at most `values` times the factor that was split."""
    size = np.abs(values)
    product = size * whole + (size >> 16) * fraction + ((size & 0xFFFF) * fraction >> 16)
    return np.where(values >= 0, product, -(product + (size >> 16) + 2))


def data_leaves(node: Node) -> Iterator[Const]:
    """The constants in a term that `lower` could take as arguments."""
    if isinstance(node, Const):
        yield node
    elif isinstance(node, Apply):
        if scaling := _scaling(node):
            yield from data_leaves(scaling[1])
        elif node.op in ("add", "sub", "neg", "abs", "min", "max", "if", "le", "not"):
            for arg in node.args:
                yield from data_leaves(arg)


class FixedPoint:
    def __init__(
        self, recurrence: Recurrence, forecasts: Sequence[Forecast], tables: Tables
    ) -> None:
        self._recurrence, self._tables = recurrence, tables
        self._forecasts: dict[Node, Forecast] = {forecast.node: forecast for forecast in forecasts}
        self.hoisted: dict[str, str] = {}
        """What is the same for all options of a step, with the name of its C variable."""

    def change(self, level: Level, tick: float) -> Code:
        total = Code("0L", np.zeros((1, 1), dtype=np.int64), 0)
        for sign, term in level.terms:
            total = _add(total, self.lower(term, sign / tick))
        if total.largest > CEILING:
            raise self._too_large(level.node)
        return total

    def lower(self, node: Node, factor: float) -> Code:
        if node in self._forecasts:
            code = self._argument(self._forecasts[node], factor)
        elif any(below in self._forecasts for below in walk([node])):
            code = self._operation(node, factor)
        else:
            values = np.where(
                self._recurrence.allowed, self._recurrence.table(node) * factor, np.nan
            )
            code = self._tables.code(round_down(_fill_gaps(values)))
        if code.largest >= CEILING:
            raise self._too_large(node)
        return code

    def _argument(self, forecast: Forecast, factor: float) -> Code:
        text, values = f"{forecast.variable}[t]", forecast.values[:, np.newaxis]
        if factor < 0:
            text, values = f"-{text}", -values
        ratio = abs(factor) * forecast.tick
        if math.isclose(ratio, 1, rel_tol=1e-13):
            return Code(text, values, LIMIT)
        whole, fraction = split_factor(ratio)
        call = f"scaled({text}, {whole}L, {fraction}u)"
        name = self.hoisted.setdefault(call, f"part_{len(self.hoisted) + 1}")
        return Code(name, scaled(values, whole, fraction), LIMIT * ratio + 2048)

    def _operation(self, node: Node, factor: float) -> Code:
        op, args = getattr(node, "op", ""), node.operands
        if isinstance(node, Apply) and (scaling := _scaling(node)):
            return self.lower(scaling[1], factor * scaling[0])
        if op == "neg":
            return self.lower(args[0], -factor)
        if op in ("add", "sub"):
            second = factor if op == "add" else -factor
            return _add(self.lower(args[0], factor), self.lower(args[1], second))
        if op == "abs":
            return _pick(factor < 0, self.lower(args[0], factor), self.lower(args[0], -factor))
        if op in ("min", "max") and isinstance(node, Apply):
            return _pick((op == "min") == (factor > 0), *(self.lower(a, factor) for a in args))
        if op == "if":
            yes, no = (self.lower(arg, factor) for arg in args[1:])
            return self._branch(args[0], yes, no, abs(factor))
        raise Refusal(
            "`--to c` cannot compute this from a forecast in whole numbers",
            node.place,
            "a forecast may be added, scaled by a constant, compared, or put in min, max and abs",
        )

    def _branch(self, condition: Node, yes: Code, no: Code, factor: float) -> Code:
        op, sides = getattr(condition, "op", ""), condition.operands
        if op == "not":
            return self._branch(sides[0], no, yes, factor)
        doubt = _pick(True, yes, no)
        if op == "le":
            spare = _add(self.lower(sides[1], factor), self.lower(sides[0], -factor))
            excess = _add(self.lower(sides[0], factor), self.lower(sides[1], -factor))
        else:
            excess = self.lower(condition, -1.0)
            spare = _add(self.lower(condition, 1.0), Code("-1L", np.full((1, 1), -1), 1))
            excess = _add(excess, Code("1L", np.full((1, 1), 1), 1))
        text = f"({spare.text} >= 0 ? {yes.text} : {excess.text} > 0 ? {no.text} : {doubt.text})"
        otherwise = np.where(excess.values > 0, no.values, doubt.values)
        return Code(text, np.where(spare.values >= 0, yes.values, otherwise), doubt.largest)

    @staticmethod
    def _too_large(node: Node) -> Refusal:
        return Refusal("this is too large beside the level to be held in 32 bits", node.place)


def _scaling(node: Apply) -> tuple[float, Node] | None:
    """The number by which this multiplies its other operand, if it is the same in all steps."""
    if node.op in ("mul", "div"):
        for factor, other in (node.args[::-1], node.args)[: 2 if node.op == "mul" else 1]:
            if isinstance(factor, Const) and (factor.values == factor.values[0]).all():
                value = float(factor.values[0])
                return (value if node.op == "mul" or not value else 1 / value), other
    return None


def _fill_gaps(values: Any) -> Any:
    """Options that are ruled out take their value in another step, which keeps tables small."""
    return np.where(np.isnan(values), np.nan_to_num(np.fmax.reduce(values, axis=0)), values)


def _add(a: Code, b: Code) -> Code:
    if "0L" in (a.text, b.text):
        return b if a.text == "0L" else a
    return Code(f"{a.text} + {b.text}", a.values + b.values, a.largest + b.largest)


def _pick(least: bool, a: Code, b: Code) -> Code:
    if a.text == b.text:
        return a
    values = (np.minimum if least else np.maximum)(a.values, b.values)
    text = f"{'least' if least else 'most'}({a.text}, {b.text})"
    return Code(text, values, max(a.largest, b.largest))

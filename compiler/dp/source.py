"""Python source for the stages: a function for each group, over all labels and options at once."""

from __future__ import annotations

import builtins
import keyword
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from iotplan.compiler.dp.expr import LOGICAL, Expr, Group, Operation, State, Table, ordered
from iotplan.compiler.ir.operations import OPERATIONS

_KERNEL_NAMES = ("np", "math", "position", "k", "state", "gain")
_LONGEST_INLINE = 48


class Names:
    """Python identifiers that resemble the user's names, each given once."""

    def __init__(self, taken: Sequence[str] = ()) -> None:
        self._taken = {*taken, *keyword.kwlist, *vars(builtins), *_KERNEL_NAMES}
        self._uses: Counter[str] = Counter()

    def fresh(self, wanted: str) -> str:
        name = stem = (
            re.sub(r"\W", "_", wanted.rpartition(".")[2], flags=re.ASCII).strip("_") or "x"
        )
        while name in self._taken or name[0].isdigit():
            self._uses[stem] += 1
            name = f"{'x' * stem[0].isdigit()}{stem}_{self._uses[stem] + 1}"
        self._taken.add(name)
        return name


@dataclass
class Source:
    functions: list[str] = field(default_factory=list)
    """The text of `stage_0`, `stage_1` and so on, one for each group."""
    data: dict[str, Any] = field(default_factory=dict)
    """The arrays and `extern` functions that they name."""

    def load(self) -> list[Any]:
        scope = {"np": np, "math": math, **self.data}
        exec(compile("\n".join(self.functions), "<dp kernel>", "exec"), scope)
        return [scope[f"stage_{number}"] for number in range(len(self.functions))]


def write(groups: Sequence[Group], columns: Sequence[str]) -> Source:
    source = Source()
    # Capitals keep the data apart from all locals, and the suffix from the kernel's own constants.
    data_names = Names()
    for number, group in enumerate(groups):
        body = _Writer(source, data_names, columns, number).body(group)
        lines = [f"def stage_{number}(position, k, state):", *(f"    {line}" for line in body)]
        source.functions.append("\n".join(lines) + "\n")
    return source


class _Writer:
    def __init__(self, source: Source, data: Names, columns: Sequence[str], number: int) -> None:
        self._source, self._data_names, self._columns, self._number = source, data, columns, number
        self._locals = Names([*columns, "allowed"])
        self._texts: dict[Expr, str] = {}

    def body(self, group: Group) -> list[str]:
        roots = [*group.conditions, group.gain, *group.after.values()]
        exprs = ordered(roots)
        uses = Counter([*roots, *(a for e in exprs if isinstance(e, Operation) for a in e.args)])
        results = {expr: f"next_{self._columns[column]}" for column, expr in group.after.items()}
        read = sorted({self._columns[expr.column] for expr in exprs if isinstance(expr, State)})
        lines = [f'{name} = state["{name}"]' for name in read]
        for expr in exprs:
            text = self._text(expr)
            long = uses[expr] > 1 or len(text) > _LONGEST_INLINE or expr in results
            if isinstance(expr, Operation) and long:
                name = self._locals.fresh(results.get(expr, "value"))
                lines.append(f"{name} = {_bare(text)}")
                text = name
            self._texts[expr] = text
        allowed = " & ".join(map(self._truth, group.conditions)) or "True"
        after = (f'"{self._columns[c]}": {self._amount(e)}' for c, e in group.after.items())
        return [
            *lines,
            f"allowed = {allowed}",
            f"gain = {_bare(self._amount(group.gain))}",
            f"return allowed, gain, {{{', '.join(after)}}}",
        ]

    def _text(self, expr: Expr) -> str:
        if isinstance(expr, State):
            return self._columns[expr.column]
        if isinstance(expr, Table):
            return self._table(expr)
        truths = len(expr.args) if expr.op in ("and", "or", "not") else expr.op == "if"
        args = [(self._truth if n < truths else self._amount)(a) for n, a in enumerate(expr.args)]
        if expr.op == "pick":
            return f"{self._datum('items', expr.function)}[np.nan_to_num({args[0]}).astype(int)]"
        if expr.op == "call":
            return f"{self._datum('extern', expr.function)}({', '.join(map(_bare, args))})"
        form = OPERATIONS[expr.op].python
        return form.format(*(map(_bare, args) if "np." in form else args))

    def _table(self, table: Table) -> str:
        values = table.values
        by_stage, by_option = (values != values[:1]).any(), (values != values[:, :1]).any()
        if not by_stage and not by_option:
            return literal(float(values[0, 0]))
        array = values if by_stage and by_option else values[:, 0] if by_stage else values[0]
        return (
            self._datum(table.name or "table", array)
            + "[position]" * int(by_stage)
            + "[k]" * int(by_option)
        )

    def _datum(self, wanted: str, value: Any) -> str:
        name = self._data_names.fresh(f"{wanted.upper()}_{self._number}")
        while name in self._columns:
            name = self._data_names.fresh(name)
        self._source.data[name] = value
        return name

    def _truth(self, expr: Expr) -> str:
        return self._texts[expr] if _logical(expr) else f"({self._texts[expr]} != 0)"

    def _amount(self, expr: Expr) -> str:
        return f"(1.0 * {self._texts[expr]})" if _logical(expr) else self._texts[expr]


def literal(value: float) -> str:
    return repr(value).replace("inf", "np.inf").replace("nan", "np.nan")


def _logical(expr: Expr) -> bool:
    return isinstance(expr, Operation) and expr.op in LOGICAL


def _bare(text: str) -> str:
    """Without its outer brackets. A text that starts with a bracket is wholly inside it."""
    return text[1:-1] if text.startswith("(") else text

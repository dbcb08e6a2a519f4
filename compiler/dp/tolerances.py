"""Making the tolerance of each comparison explicit, so that all later code compares exactly.

The language tolerates the rounding of all the terms that went into a value. The terms of a state
lie in its past, which a label does not keep, so each state variable gets one scale for all labels:

- The *generous* scale is the largest term that can ever enter it. That tolerates all the rounding
  there can be, so no plan is lost, though the best one found may then fail the check.
- The *typical* scale is the median term. It is used where a larger tolerance would not always allow
  more (`<`, `floor`, the condition of an `if`), and for a second try after a failed check.

No scale says how large an exponential of a state is: a level of -120 dB has a large term and a tiny
power. Compared with data, it matters only where it is about as large as that data. Elsewhere its
share of the tolerance is worked out for each label.

Afterwards `eq` and `mod` of real numbers are gone, and every `share` is 0.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from iotplan.compiler.dp.expr import (
    Expr,
    Group,
    Operation,
    State,
    Table,
    fold,
    number,
    operate,
    ordered,
)
from iotplan.compiler.ir import arithmetic
from iotplan.compiler.ir.nodes import Floats


def with_explicit_tolerances(groups: list[Group], generous: bool) -> list[Group]:
    rewriter = _Rewriter(groups)
    return [
        replace(
            group,
            conditions=[
                member
                for condition in group.conditions
                for member in _conjuncts(rewriter.rewrite(condition, generous))
            ],
            gain=rewriter.rewrite(group.gain, False),
            after={c: rewriter.rewrite(expr, False) for c, expr in group.after.items()},
        )
        for group in groups
    ]


class _Rewriter:
    def __init__(self, groups: list[Group]) -> None:
        self._groups = groups
        self.rewrite = cache(self._rewrite)
        self._largest_term = cache(self._find_largest_term)
        self._exponentials = cache(self._find_exponentials)
        self._scale = cache(self._find_scale)
        self._open: set[int] = set()
        # A state gathers the rounding of every stage before it.
        self._roundings = 16 + sum(len(group.stages) for group in groups)

    def _rewrite(self, expr: Expr, generous: bool) -> Expr:
        if not isinstance(expr, Operation):
            return expr
        inner = expr.args[0]
        if expr.op == "not" and isinstance(inner, Operation) and inner.op == "le":
            a, b = (self.rewrite(arg, False) for arg in inner.args)
            if not inner.share:
                return _at_most(b, a, number(-1))
            gap = operate("max", self._slack(inner, False), number(1e-300))
            return _at_most(b, a, operate("neg", gap))
        args = tuple(self.rewrite(arg, generous and expr.op in ("and", "or")) for arg in expr.args)
        if not expr.share and expr.op != "eq":
            return replace(expr, args=args)
        a, b = args[0], args[-1]
        slack = self._slack(expr, generous) if expr.share else number(0)
        if expr.op == "le":
            return self._within(a, b, slack)
        if expr.op == "eq":
            return operate("and", self._within(a, b, slack), self._within(b, a, slack))
        if expr.op == "floor":
            return operate("floor", operate("add", a, slack))
        ratio = operate("add", operate("div", a, b), operate("div", slack, operate("abs", b)))
        rest = operate("sub", a, operate("mul", b, operate("floor", ratio)))
        return operate("if", operate("le", operate("abs", rest), slack), number(0), rest)

    def _within(self, a: Expr, b: Expr, slack: Expr) -> Expr:
        """Two equal infinities have no difference to compare."""
        if isinstance(a, Table) or isinstance(b, Table) or not self._has_infinities:
            return _at_most(a, b, slack)
        return operate("le", a, operate("add", b, slack))

    @cached_property
    def _has_infinities(self) -> bool:
        roots = [e for g in self._groups for e in (*g.conditions, g.gain, *g.after.values())]
        numbers = [
            e.values if isinstance(e, Table) else getattr(e, "function", None)
            for e in ordered(roots)
        ]
        return any(isinstance(n, np.ndarray) and np.isinf(n).any() for n in numbers)

    def _slack(self, expr: Operation, generous: bool) -> Expr:
        sides = expr.args[:1] if expr.op == "mod" else expr.args
        terms = [self._largest_term(side, generous) for side in sides]
        share = expr.share * self._roundings
        slack = Table((np.maximum(terms[0], terms[-1]) * share,), "tolerance")
        if any(isinstance(side, Table) and side.values.all() for side in sides):
            return slack
        steep = [size for side in sides for size in self._exponentials(side)]
        return (
            operate("add", slack, operate("mul", fold("max", steep), number(share)))
            if steep
            else slack
        )

    def _find_exponentials(self, expr: Expr) -> list[Expr]:
        """The size of each term that is an exponential of the state."""
        if not isinstance(expr, Operation):
            return []
        if _is_exponential(expr):
            return [operate("abs", self.rewrite(expr, False))]
        found = list({size: None for arg in expr.args for size in self._exponentials(arg)})
        if found and expr.op in ("mul", "div"):
            return [operate("abs", self.rewrite(expr, False))]
        return found if expr.op in arithmetic.KEEPS_TERMS else []

    def _find_scale(self, column: int, generous: bool) -> float:
        self._open.add(column)
        terms = [
            self._find_largest_term(group.after[column], generous, deep=True).ravel()
            for group in self._groups
            if column in group.after
        ]
        self._open.remove(column)
        every = np.concatenate(terms)
        if generous or not every.any():
            return float(every.max())
        return float(np.median(every[every > 0]))

    def _find_largest_term(self, expr: Expr, generous: bool, deep: bool = False) -> Floats:
        """With `deep`, a column whose scale is being found counts as nothing, and is not kept."""
        if isinstance(expr, State):
            known = 0.0 if expr.column in self._open else self._scale(expr.column, generous)
            return np.full((1, 1), 1.0 if expr.truth else known)
        if isinstance(expr, Table):
            return _finite(arithmetic.magnitude(expr.numbers))
        if isinstance(expr.function, np.ndarray):
            return np.full((1, 1), _finite(np.abs(expr.function)).max())
        if expr.op in ("le", "eq", "and", "or", "not", "sin", "cos"):
            return np.ones((1, 1))
        if _is_exponential(expr):
            return np.zeros((1, 1))
        args = expr.args[1:] if expr.op == "if" else expr.args
        if expr.op in ("min", "max") and not generous:
            args = tuple(arg for arg in args if not isinstance(arg, Table))
        key = (generous, True) if deep else (generous,)
        terms = [self._largest_term(arg, *key) for arg in args]
        if expr.op in ("mul", "div", "pow", "sqrt", "log", "exp"):
            if expr.op in ("div", "pow") and isinstance(args[1], Table):
                terms[1] = args[1].values
            with np.errstate(all="ignore"):
                result = arithmetic.apply(expr.op, [(term,) for term in terms], 0.0, False)
            # The logarithm of 1 is 0, but as much in doubt as any other.
            return np.maximum(_finite(np.abs(result[0])), expr.op == "log")
        return np.maximum(terms[0], terms[-1])


def _is_exponential(expr: Operation) -> bool:
    return expr.op == "exp" or (expr.op == "pow" and not isinstance(expr.args[1], Table))


def _finite(values: Floats) -> Floats:
    return np.where(values < np.inf, values, 0.0)


def _at_most(a: Expr, b: Expr, slack: Expr) -> Expr:
    if isinstance(a, Table) and isinstance(slack, Table):
        return operate("le", Table((a.values - slack.values,), a.name), b)
    if isinstance(b, Table) and isinstance(slack, Table):
        return operate("le", a, Table((b.values + slack.values,), b.name))
    return operate("le", operate("sub", a, b), slack)


def _conjuncts(expr: Expr) -> Iterator[Expr]:
    if isinstance(expr, Operation) and expr.op == "and":
        for arg in expr.args:
            yield from _conjuncts(arg)
    else:
        yield expr

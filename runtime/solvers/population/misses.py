"""When a search finds no plan: how near it came, in the model's own names and units."""

from __future__ import annotations

import numpy as np

from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import Apply, Floats, Ints, Point
from iotplan.compiler.ir.problem import Constraint, Problem
from iotplan.dsl.model import Expr, Operation, Read
from iotplan.runtime.core.check import Violation, check, with_culprits
from iotplan.runtime.core.search import Search
from iotplan.runtime.solvers.population.space import Space

_OVERALL = -1
_MOST_NOTES = 3
_WORDS = {"le": "at most", "ge": "at least", "lt": "below", "gt": "above", "eq": "exactly"}


class Misses:
    """Keeps the nearest miss of all, and for each constraint the nearest that fails it alone."""

    def __init__(self, problem: Problem, space: Space) -> None:
        self._problem, self._space = problem, space
        self._nearest: dict[int, tuple[float, Floats]] = {}

    @property
    def nearest(self) -> Floats | None:
        return self._nearest[_OVERALL][1] if self._nearest else None

    def see(self, plans: Floats, excess: Floats, ends: Ints) -> bool:
        """Says whether one came clearly nearer. `ends` cuts the conditions into constraints."""
        by_constraint = segments.fold(np.add, excess, ends, 0.0)
        total = by_constraint.sum(axis=1)
        alone = np.count_nonzero(by_constraint, axis=1) == 1
        for number in np.flatnonzero(by_constraint[alone].any(axis=0)):
            own = alone & (by_constraint[:, number] > 0)
            self._keep(int(number), plans[own], total[own])
        return self._keep(_OVERALL, plans, total)

    def report(self, search: Search) -> None:
        alone = sorted(
            (k for k in self._nearest if k != _OVERALL), key=lambda k: self._nearest[k][0]
        )
        for key in alone[:_MOST_NOTES] or self._nearest:
            point = self._space.point(self._nearest[key][1])
            failures = check(self._problem, point).violations[:_MOST_NOTES]
            said = "; ".join(self._describe(failure, point) for failure in failures)
            among = "" if key == _OVERALL else " with all other constraints met"
            if failures:
                search.note(f"no plan was found; the best seen{among} fails {said}")

    def _keep(self, key: int, plans: Floats, totals: Floats) -> bool:
        least, before = float(totals.min()), self._nearest.get(key, (np.inf,))[0]
        if least < before:
            self._nearest[key] = least, plans[totals.argmin()].copy()
        return least < 0.99 * before

    def _describe(self, failure: Violation, point: Point) -> str:
        instance, others = int(failure.instances[0]), len(failure.instances) - 1
        name = f"`{failure.index.spell(failure.name, instance)}`"
        name += f" and {others} more of its rows" if others else ""
        if failure.requirement or failure.constraint is None:
            return f"{name}, which needs that {failure.requirement}"
        details = ", ".join(with_culprits(failure, point).culprits.get(instance, []))
        details = details or self._sides(failure.constraint, instance, point) or ""
        details = details or ", ".join(self._problem.facts(failure.constraint, instance))
        return f"{name}: {details}" if details else name

    def _sides(self, constraint: Constraint, instance: int, point: Point) -> str | None:
        """Of a plain comparison: what each side came to."""
        written, node = constraint.member and constraint.member.value, constraint.node
        if not isinstance(written, Operation) or written.op not in _WORDS:
            return None
        if isinstance(node, Apply) and node.op == "not":
            node = node.args[0]
        if not isinstance(node, Apply) or node.op not in ("le", "eq"):
            return None
        sides = node.args[:: -1 if written.op in ("ge", "lt") else 1]
        left, right = (
            self._say(float(evaluate(side, point)[instance]), expr)
            for side, expr in zip(sides, written.args, strict=True)
        )
        subject = _name(written.args[0]) or "the left side"
        limit = f"{name} = {right}" if (name := _name(written.args[1])) else right
        return f"{subject} is {left}, and must be {_WORDS[written.op]} {limit}"

    def _say(self, value: float, expr: Expr) -> str:
        if expr.type.kind != "real":
            return self._problem.naming.say(value, expr.type)
        shown = expr.type.unit.from_base(np.float64(value))
        return f"{shown:.6g} {expr.type.unit.text}".strip()


def _name(expr: Expr) -> str | None:
    return expr.member.name if isinstance(expr, Read) and expr.member.name[0] != "_" else None

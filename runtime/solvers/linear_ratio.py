"""An objective that is a ratio a / b, with b above zero, by Dinkelbach's method.

No plan has a / b < r just when the least of a - r b is not negative, and that is a linear problem.
Its best plan gives the next r. A few rounds do what one program with the ratio in it cannot.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from iotplan.compiler.evaluate.intervals import bounds
from iotplan.compiler.ir import build
from iotplan.compiler.ir.nodes import Apply, Const, Node
from iotplan.compiler.ir.problem import Reformulation
from iotplan.compiler.linear.pipeline import linearize
from iotplan.compiler.linear.program import Program
from iotplan.dsl.errors import Refusal
from iotplan.runtime.core.search import Search
from iotplan.runtime.solvers.linear_search import Arithmetic, search_program
from iotplan.runtime.solvers.linear_task import Solve


def search_linear(
    program: Program,
    search: Search,
    solve: Solve,
    natives: frozenset[str] = frozenset(),
    arithmetic: Arithmetic = "floating",
) -> None:
    """`search_program`, after the rounds that a ratio calls for."""
    objectives = search.problem.objectives
    run = partial(search_program, solve=solve, arithmetic=arithmetic)
    if objectives and (ratio := _as_ratio(objectives[0].node)):
        try:
            while not search.done and _round(search, *ratio, natives, run):
                pass
        except Refusal:
            search.note("the ratio in the objective could not be taken apart")
    if not search.done:
        run(program, search)


def _as_ratio(node: Node) -> tuple[Node, Node] | None:
    if not isinstance(node, Apply) or node.op not in ("mul", "div"):
        return None
    top, bottom = node.args
    if node.op == "div" and not isinstance(bottom, Const):
        return (top, bottom) if bounds(bottom).lower[0] >= 0 else None
    inner, factor = (bottom, top) if isinstance(top, Const) else (top, bottom)
    if isinstance(factor, Const) and (ratio := _as_ratio(inner)):
        return build.apply(node.op, ratio[0], factor), ratio[1]
    return None


def _round(
    search: Search,
    top: Node,
    bottom: Node,
    natives: frozenset[str],
    run: Callable[[Program, Search], None],
) -> bool:
    """Says whether it found a better plan."""
    before, sign = search.best, search.sign
    # Ties with the best plan then come out above zero, clear of the solver's rounding.
    margin = 0.5 * search.tolerance(search.value)
    level = search.value - sign * margin if np.isfinite(search.value) else 0.0
    excess = build.apply("sub", top, build.apply("mul", bottom, level))
    objective = replace(search.problem.objectives[0], node=excess)
    problem = replace(search.problem, objectives=[objective])
    inner = search.through(Reformulation(problem, lambda point: point), exact=False, gap=1e-2)

    def pass_on(_: Search) -> None:
        if inner.status == "infeasible":
            search.prove_infeasible()
        elif sign * inner.bound >= 0 and np.isfinite(inner.bound):
            search.prove_bound(level)

    inner.listeners.append(pass_on)
    if before is not None:
        inner.offer(before)
    run(linearize(problem, natives=natives), inner)
    return search.best is not before

"""Dynamic programming, for chains and rows tied by shared totals. See docs/internals/dp.md."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from iotplan.compiler.dp.chain import Chain
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.passes.decompose import decompose
from iotplan.dsl.errors import Refusal
from iotplan.runtime.core.search import Search

if TYPE_CHECKING:
    from iotplan.compiler.dp.program import Program


def prepare(problem: Problem) -> Chain:
    whole = all(decision.whole for decision in problem.decisions)
    if whole and any(np.isinf(d.upper - d.lower).any() for d in problem.decisions):
        from iotplan.compiler.linear.narrow import narrow

        problem = narrow(problem, always=True)
    return Chain(decompose(problem))


def native(chain: Chain) -> Program:
    return chain.program


def suits(chain: Chain) -> str | None:
    """Why `auto` should take dp before the linear solvers, if it should."""
    from iotplan.compiler.dp.suitability import why_dp

    return why_dp(chain)


def run(chain: Chain, search: Search) -> None:
    from iotplan.compiler.dp.program import Program
    from iotplan.runtime.solvers.dp_parts import Run

    if any((np.ceil(d.lower) > d.upper).any() for d in chain.problem.decisions if d.whole):
        search.prove_infeasible()
    elif not Run(chain.program, search).solve() and not Run(Program(chain, False), search).solve():
        raise Refusal(
            "the best plan that dp finds rests on a comparison too close for it to call",
            chain.problem.deployment.place,
        )

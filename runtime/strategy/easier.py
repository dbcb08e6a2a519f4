"""Plans from easier problems, for a model on which the solvers make little headway.

One curved term in the objective, or one `param` that has become a decision, can take a model from
the linear solvers, which settled it at once, to one that hardly finds a plan. So they get the model
without the terms that have no linear form, with its few single decisions held at a setting, and at
last with no objective at all.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from iotplan.compiler.analysis.terms import Piece, terms
from iotplan.compiler.ir import build
from iotplan.compiler.ir.nodes import Node
from iotplan.compiler.ir.problem import Problem, Reformulation
from iotplan.compiler.ir.rewrite import fix
from iotplan.compiler.linear.pipeline import linearize
from iotplan.compiler.passes.tabulate import is_nonlinear
from iotplan.compiler.reformulate.chain import eliminate, first_taken
from iotplan.dsl.errors import Refusal
from iotplan.runtime.core.alongside import after
from iotplan.runtime.core.search import Search, Solve, settle_without_solver
from iotplan.runtime.solvers.guesses import settings

_MOST_TERMS = 8
_MOST_HELD = 3
_ROUGH = 1e-3
# A solver whose gap is wider than this after its share of the time is unlikely to close it.
_WIDE_GAP, _SHARE_BEFORE_A_PAUSE, _SHARE_OF_A_PAUSE = 0.1, 0.3, 0.5
_LEAST_SECONDS_BEFORE_A_PAUSE = 1.0


def try_easier_problems(search: Search, seconds: float, solve: Solve) -> None:
    own = search.quiet(seconds, gap=max(search.settings.gap, _ROUGH))
    for way in () if own.done else _easier_problems(search):
        if own.done:
            return
        before, inner = search.best, own.through(way, own.remaining / 2, exact=False)
        if not settle_without_solver(inner) and _is_linear(way.problem):
            solve(inner)
        if search.best is not before:
            search.solver = inner.solver


def with_a_pause(search: Search, prove: Solve, assist: Solve) -> None:
    """With one thread: `prove` stops for `assist` if it is far from a proof, and starts again."""
    first, paused = search.alias(), threading.Event()

    def pause_if_far() -> None:
        if search.best is None or not abs(search.value - search.bound) <= _WIDE_GAP * abs(
            search.value
        ):
            paused.set()
            first.stop()

    seconds = max(_SHARE_BEFORE_A_PAUSE * search.remaining, _LEAST_SECONDS_BEFORE_A_PAUSE)
    with after(seconds, pause_if_far):
        prove(first)
    if paused.is_set() and not search.done:
        assist(search.alias(_SHARE_OF_A_PAUSE * search.remaining))
        if not search.done:
            prove(search)


def _easier_problems(search: Search) -> Iterator[Reformulation]:
    problem = search.problem
    if problem.objectives and not _is_linear(problem):
        if (node := _linear_part(problem)) is not None:
            yield Reformulation.identity(_with_objective(problem, node))
        curved = {d for node in problem.nodes if is_nonlinear(node) for d in node.decisions}
        if (
            0
            < len(held := [d for d in problem.decisions if d in curved and d.size == 1])
            <= _MOST_HELD
        ):
            yield from (fix(problem, values) for values in settings(held))
    if problem.objectives and search.best is None:
        yield Reformulation.identity(replace(problem, objectives=[]))


def _linear_part(problem: Problem) -> Node | None:
    """The sum of the objective's terms that have a linear form, if some have and some have not."""
    pieces = [p for p in terms(Piece.of(problem.objectives[0].node)) if p.node.decisions]
    if not 1 < len(pieces) <= _MOST_TERMS:
        return None
    sums = [
        build.apply("mul", build.gather(node, at), build.constant(weights, "real", node.place))
        for node, at, weights, _ in pieces
    ]
    kept = [own for own in sums if _is_linear(_with_objective(problem, own))]
    return build.concat(kept) if 0 < len(kept) < len(sums) else None


def _with_objective(problem: Problem, summands: Node) -> Problem:
    objective = replace(problem.objectives[0], node=build.total("sum", summands))
    return replace(problem, objectives=[objective])


def _is_linear(problem: Problem) -> bool:
    with suppress(Refusal):
        return bool(first_taken(problem, [[], [eliminate]], lambda form: form.derive(linearize)))
    return False

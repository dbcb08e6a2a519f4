"""Sharing the cores and the time between a solver that proves and a neighbourhood search."""

from __future__ import annotations

import time
from contextlib import suppress
from functools import partial

from iotplan.dsl.errors import Refusal
from iotplan.runtime.core.alongside import alongside
from iotplan.runtime.core.search import Search, Solve
from iotplan.runtime.strategy.neighbourhood import improve

_POLL_SECONDS = 0.05
# With one thread: how many whole decisions make a model large, and the shares of the time left.
_LARGE = 2000
_SHARE_TO_PROVE = 0.3
_SHARE_TO_IMPROVE = 0.8


def solve_and_improve(search: Search, prove: Solve, solve: Solve) -> None:
    """`prove` works on the whole of a linear problem, and `solve` on its neighbourhoods."""
    whole = sum(decision.size for decision in search.problem.decisions if decision.whole)
    if not whole or not search.problem.objectives:
        prove(search)
    elif search.settings.threads > 1:
        alongside(search, prove, partial(_assist, solve=solve))
    elif whole >= _LARGE and search.wants_proof:
        _in_turn(search, prove, solve)
    else:
        prove(search)


def _assist(search: Search, solve: Solve) -> None:
    """If the neighbourhood search finds no first plan of its own, it waits for one."""
    _improve(search, solve)
    while search.best is None and not search.done:
        time.sleep(_POLL_SECONDS)
    _improve(search, solve)


def _in_turn(search: Search, prove: Solve, solve: Solve) -> None:
    prove(search.alias(_SHARE_TO_PROVE * search.remaining))
    _improve(search.alias(_SHARE_TO_IMPROVE * search.remaining), solve)
    if not search.done:
        prove(search)


def _improve(search: Search, solve: Solve) -> None:
    # A solver may take a problem that is linear only once its continuous decisions are removed.
    with suppress(Refusal):
        if not search.done:
            improve(search, solve)

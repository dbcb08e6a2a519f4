"""The search that `auto` falls back on: annealing a row at a time, restarts, and a gradient polish.

The first rounds are short, so that a plan comes soon, and each is several times as long as the one
before. Once they are long enough for the size of the model, they are restarts of about that length.
The last round goes on from the best plan, and is stretched to the time limit.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial

from iotplan.compiler.ir.problem import Problem
from iotplan.runtime.core.search import Search
from iotplan.runtime.solvers.population.anneal import Chain
from iotplan.runtime.solvers.population.landscape import Landscape, explore, ranking
from iotplan.runtime.solvers.population.polish import polish
from iotplan.runtime.solvers.population.workers import Workers

_FIRST_SWEEPS = 30
_GROWTH, _LATE_GROWTH = 4.0, 1.1
_ENOUGH = 20
"""Evaluations for each square of the number of decisions, past which restarts find more."""
_THOROUGH, _BRIEF = 80, 10
"""Iterations of the polish."""
_LEAST_POLISH_SECONDS = 0.3
_SHARE_FOR_POLISH = 0.03
_SECONDS_WORTH_A_WORKER = 1.0


def run(program: Problem, search: Search) -> None:
    def work(own: Search, number: int) -> None:
        explore(own, _rounds, stream=number)

    with closing(Workers(search, work)) as workers:
        explore(search, partial(_rounds, workers=workers))


@dataclass(frozen=True)
class _Round:
    evaluations: float
    seconds: float
    afresh: bool = False
    """Whether it starts from a random plan, and not from the best."""
    refining: bool = False
    """Whether it starts only warm, and so keeps the shape of its plan."""


def _rounds(landscape: Landscape, workers: Workers | None = None) -> None:
    search, space, rng = landscape.search, landscape.space, landscape.rng
    chain = Chain(landscape)
    plans = landscape.population(chain.batch)
    best = plans[ranking(landscape.score(plans).fitness)[0]]
    now = _Round(max(_FIRST_SWEEPS * chain.batch, 20 * space.size), search.remaining / 3)
    polishing_pays = True
    while True:
        began, before = time.monotonic(), landscape.evaluations
        hot, cold = chain.temperatures(best)
        start = space.sample(rng, 1)[0] if now.afresh else best
        hot = math.sqrt(hot * cold) if now.refining else hot
        end = chain.anneal(start, hot, cold, _progress(landscape, now.evaluations, now.seconds))
        took = max(time.monotonic() - began, 1e-6)
        rate = (landscape.evaluations - before) / took
        if workers and search.remaining > _SECONDS_WORTH_A_WORKER:
            workers.start(search.settings.threads - 1)
            landscape.on_batch, workers = workers.collect, None
        thorough = polishing_pays or now.evaluations == math.inf or rng.random() < 0.2
        seconds = max(took, _LEAST_POLISH_SECONDS)
        polishing_pays = polish(landscape, end, _THOROUGH if thorough else _BRIEF, seconds)
        landscape.offer()
        best = space.filled(end, search.best or {})
        now = _after(now, landscape, rate)


def _after(done: _Round, landscape: Landscape, rate: float) -> _Round:
    """`rate` is in evaluations a second."""
    seconds = (1 - _SHARE_FOR_POLISH) * landscape.search.remaining
    enough = _ENOUGH * landscape.space.size**2
    grown = done.evaluations >= enough
    length = _LATE_GROWTH * done.evaluations if grown else min(_GROWTH * done.evaluations, enough)
    if rate * seconds < (2 if length >= enough else 1 + _GROWTH) * length:
        return _Round(math.inf, seconds, refining=grown)
    refining = grown and not done.refining and landscape.rng.random() < 0.2
    return _Round(length, seconds, afresh=not refining, refining=refining)


def _progress(landscape: Landscape, evaluations: float, seconds: float) -> Callable[[], float]:
    """The share that is used of whichever runs out first."""
    began, before = time.monotonic(), landscape.evaluations
    return lambda: max(
        (landscape.evaluations - before) / evaluations,
        (time.monotonic() - began) / max(seconds, 1e-3),
    )

"""The paper's heuristics. Each fuses one mapping after another into a plan, while any fits."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from iotplan.extension import Context, Error, Floats
from iotplan.stdlib.parcels.district import District, Layout, Step, decisions
from iotplan.stdlib.parcels.groups import least
from iotplan.stdlib.parcels.mappings import Family, Options, Pruning, Singles
from iotplan.stdlib.parcels.teams import Teams

Score = Callable[[Layout, list[Options]], list[Floats]]
"""How much a heuristic wants each option of each family."""
Choose = Callable[[Layout, list[Options], list[Floats]], Iterator[Step]]
"""The mappings to fuse before the options are listed again."""

_SEL = Pruning(bundles=3, gateways=2)
_FIRST_PLAN_SECONDS = 0.2
# What a mapping that adds no device is taken to cost, in USD.
_FREE = 1e-6
# A batch takes mappings down to this share of the best score, and looks at this many at most.
_NEARLY_THE_BEST = 0.8
_BATCH = 300


def run_mu(context: Context) -> None:
    _Greedy(context, Pruning()).finish(_most_utility)


def run_mr(context: Context) -> None:
    _Greedy(context, Pruning()).finish(_reusability(context))


def run_batches(context: Context) -> None:
    _Greedy(context, Pruning()).finish(_reusability(context), _batch)


def run_sel(context: Context) -> None:
    _Greedy(context, _SEL).finish(_reusability(context))


def run_mr_plus(context: Context) -> None:
    greedy, score = _Greedy(context, Pruning()), _reusability(context)
    seconds = min(_option(context, "search_seconds", 2.0), context.remaining / 2)
    greedy.search(int(_option(context, "K", 2)), time.monotonic() + seconds)
    greedy.finish(score)


class _Greedy:
    def __init__(self, context: Context, usual: Pruning) -> None:
        self._context, self._began = context, time.monotonic()
        self._district = district = District(context)
        self._layout = Layout(district)
        bundles, gateways = (
            _option(context, "M", usual.bundles),
            _option(context, "N", usual.gateways),
        )
        pruning = Pruning(int(bundles), int(gateways))
        self._families = _families(district, pruning)
        if pruning != Pruning():
            listings = self._families, _families(district, Pruning())
            kept, listed = (sum(family.count() for family in each) for each in listings)
            context.note(f"SEL kept {kept:,.0f} of {listed:,.0f} mappings")

    def search(self, depth: int, deadline: float) -> None:
        """Start from the plan of the most utility that has this many mappings at most."""
        if not self._descend(self._layout, depth, deadline):
            self._context.note(f"MR+ cut short its search for the best {depth} mappings")

    def finish(self, score: Score, choose: Choose | None = None) -> None:
        layout, due = self._layout, _FIRST_PLAN_SECONDS
        while not self._context.done and (options := self._options(layout)):
            for step in (choose or _highest)(layout, options, score(layout, options)):
                layout.fuse(step)
            if (spent := time.monotonic() - self._began) > due:
                due = 3 * spent
                self._propose(layout.steps)
        if not self._propose(layout.steps):
            self._fall_back(layout.steps)

    def _fall_back(self, steps: list[Step]) -> None:
        """A constraint of the user's may rule out the whole plan, and yet allow its first steps."""
        passes, fails = -1, len(steps)
        while fails - passes > 1 and not self._context.done:
            length = (passes + fails) // 2
            passes, fails = (length, fails) if self._propose(steps[:length]) else (passes, length)
        if passes < 0:
            # The last proposal stays as a hint, and the whole plan is the better one.
            self._propose(steps)

    def _descend(self, layout: Layout, depth: int, deadline: float) -> bool:
        """Branch and bound, on each bundle by its cheapest path. Gains only shrink on the way."""
        if layout.utility > self._layout.utility:
            self._layout = layout
        found = self._options(layout) if depth else []
        branches = [(options, int(at)) for options in found for at in options.cheapest()]
        branches.sort(key=lambda branch: -branch[0].gain[branch[1]])
        later = sum(options.gain[at] for options, at in branches[: max(depth - 1, 0)])
        for options, at in branches:
            if layout.utility + options.gain[at] + later <= self._layout.utility * (1 + 1e-12):
                break
            if time.monotonic() > deadline or self._context.done:
                return False
            child = layout.branch()
            child.fuse(options.step(layout, at))
            if not self._descend(child, depth - 1, deadline):
                return False
        return True

    def _options(self, layout: Layout) -> list[Options]:
        found = [family.options(layout) for family in self._families]
        return [options for options in found if len(options.bundle)]

    def _propose(self, steps: list[Step]) -> bool:
        return self._context.propose(decisions(self._district, steps))


def _families(district: District, pruning: Pruning) -> list[Family]:
    sizes = np.unique(district.source_needs[district.reading_source[district.member_reading]])
    return [Singles(district, pruning), *(Teams(district, pruning, int(n)) for n in sizes)]


def _most_utility(layout: Layout, found: list[Options]) -> list[Floats]:
    """The sensors that are worth most to one demand, by their cheapest path."""
    scores = []
    for options in found:
        score, at = np.zeros(len(options.bundle)), options.cheapest()
        score[at] = options.family.best_services(layout)[options.bundle[at]]
        scores.append(score)
    return scores


def _reusability(context: Context) -> Score:
    efficiency, coverage = _option(context, "efficiency", 0.75), _option(context, "coverage", 0.25)
    if not efficiency + coverage:
        raise Error("the options `efficiency` and `coverage` cannot both be 0")
    return partial(_most_reusable, efficiency, coverage)


def _most_reusable(
    efficiency: float, coverage: float, layout: Layout, found: list[Options]
) -> list[Floats]:
    """The two terms have no common unit, so each counts as a share of the best on offer."""
    ratios = [options.gain / np.maximum(options.price, _FREE) for options in found]
    efficiency /= max(ratio.max() for ratio in ratios)
    coverage /= max(1.0, *(options.coverage.max() for options in found))
    return [efficiency * r + coverage * o.coverage for r, o in zip(ratios, found, strict=True)]


def _highest(layout: Layout, found: list[Options], scores: list[Floats]) -> Iterator[Step]:
    options, score = max(zip(found, scores, strict=True), key=lambda pair: pair[1].max())
    yield options.step(layout, int(score.argmax()))


def _batch(layout: Layout, found: list[Options], scores: list[Floats]) -> Iterator[Step]:
    """The best mapping, and those nearly as good on which the ones before have had no bearing."""
    district, coverage = layout.district, layout.coverage.copy()
    enough, candidates = _NEARLY_THE_BEST * max(score.max() for score in scores), []
    for options, score in zip(found, scores, strict=True):
        best = least(-score, options.bundle)
        best = best[np.argsort(-score[best], kind="stable")[:_BATCH]]
        candidates += [(score[at], options, at) for at in best if score[at] >= enough]
    candidates.sort(key=lambda candidate: -candidate[0])
    for rank, (_, options, at) in enumerate(candidates):
        step = options.step(layout, at)
        gateways = district.uplink_gateway[step.rows["uplinks.streams"]]
        # A gateway that was just built nearby may serve the same sensors for nothing.
        rivalled = (layout.price[gateways] > 0) & (layout.coverage[gateways] < coverage[gateways])
        spoiled = rivalled.any() or step.utility <= _NEARLY_THE_BEST * options.gain[at]
        if not rank or (not spoiled and layout.has_room_for(step)):
            yield step


def _option(context: Context, name: str, default: float) -> float:
    value = context.option(name, default)
    if not 0 <= value < math.inf:
        raise Error(f"the option `{name}` must be 0 or more, not {value:g}")
    return value

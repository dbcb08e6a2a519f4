"""Reading the legs, costs, prizes, rounds and resources of a routing problem."""

from __future__ import annotations

import numpy as np

from iotplan.compiler.analysis.conjunctions import conditions
from iotplan.compiler.constraints.networks.rounds import Tour
from iotplan.compiler.guidance.inequalities import (
    ALWAYS,
    Inequalities,
    affine,
    inequalities,
    with_visits_counted,
)
from iotplan.compiler.guidance.resources import chain_of, resource_of, unchained_stops
from iotplan.compiler.guidance.routing import Resource, Routing
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import Const, Decision, Floats, Ints, Mask, ungathered
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear.affine import Affine

_MOST_STOPS = 2000


def read_routing(problem: Problem) -> Routing | None:
    """There must be just one `tour` or `tours` that has to hold, with a truth for each link."""
    found = [
        node
        for node, _, wanted in conditions(problem)
        if wanted and isinstance(node, Global) and isinstance(node.rule, Tour)
    ]
    if len(found) != 1 or len(found[0].rule.offsets[1]) != 2:
        return None
    (links, depots), rule = found[0].args, found[0].rule
    assert isinstance(rule, Tour) and isinstance(depots, Const)
    source, at = ungathered(links)
    if not isinstance(source, Decision) or len(segments.distinct(at)) < len(at):
        return None
    if not 3 <= rule.network.size <= _MOST_STOPS:
        return None
    with np.errstate(all="ignore"):
        reader = _Reader(with_visits_counted(problem, source), rule, source, at)
        return reader.routing(np.flatnonzero(depots.values))


class _Reader:
    def __init__(self, problem: Problem, rule: Tour, links: Decision, at: Ints) -> None:
        self._problem, self._stops = problem, rule.network.size
        offsets = segments.offsets_of(np.array([d.size for d in problem.decisions])).tolist()
        self._starts = dict(zip(problem.decisions, offsets, strict=False))
        columns = self._starts[links] + at
        self._tails, self._heads = np.full((2, offsets[-1]), -1)
        self._tails[columns], self._heads[columns] = rule.network.tails, rule.network.heads
        self._is_leg = self._tails >= 0
        self._legs = np.full((self._stops, self._stops), -1)
        self._legs[rule.network.tails, rule.network.heads] = columns
        np.fill_diagonal(self._legs, -1)

    def routing(self, depots: Ints) -> Routing:
        problem, stops = self._problem, self._stops
        rows = inequalities(problem, self._is_leg)
        definitions, known = self._definitions(rows)
        counts = _substituted(rows.where(rows.when == ALWAYS).forms, definitions).merged()
        counts = counts.take(np.flatnonzero(counts.only(self._is_leg) & (counts.counts > 0)))
        self._bar_legs(counts)
        fewest, most, is_degree = self._degrees(counts)
        costs, prizes = self._objective(definitions)
        chains = [chain_of(d, start, rows) for d, start in self._starts.items() if d.kind != "bool"]
        fresh = [unchained_stops(chain, self._heads, stops) for chain in chains]
        # A lone tour has no depot, so any stop that it is likely to pass will do.
        depot = int(np.concatenate([depots, *fresh, np.lexsort((-prizes, -fewest))])[0])
        found = (resource_of(chain, self._tails, self._heads, stops, depot) for chain in chains)
        resources = list(filter(None, found))
        rounds = int(np.clip(most[depot], 1, stops - 1)) if len(depots) else 1
        if rounds == 1:
            resources += self._budgets(counts.take(np.flatnonzero(~is_degree)))
        for resource in resources:
            known[resource.columns[resource.columns >= 0]] = True
        return Routing(
            problem.decisions,
            self._legs,
            costs,
            prizes,
            required=fewest > 0,
            depot=depot,
            fewest_rounds=int(fewest[depot]),
            most_rounds=rounds,
            resources=resources,
            definitions=definitions,
            known=known,
        )

    def _definitions(self, rows: Inequalities) -> tuple[Affine, Mask]:
        """A decision that is compared with a count of legs, such as `visited`, is that count."""
        forms, size = rows.forms, len(self._is_leg)
        others = forms.total(~self._is_leg[forms.columns])
        forms = rows.where((rows.when == ALWAYS) & (others == 1) & (forms.counts > 2)).forms
        own = ~self._is_leg[forms.columns]
        defined, first = np.unique(forms.columns[own], return_index=True)
        values = (forms.keep_terms(~own) * (-1 / forms.weights[own])).take(first)
        rest = np.setdiff1d(np.arange(size), defined)
        known = self._is_leg.copy()
        known[defined] = True
        return Affine.weave([(defined, values), (rest, Affine.of_columns(rest))]), known

    def _bar_legs(self, counts: Affine) -> None:
        """A leg that breaks an inequality all by itself is as good as none."""
        least = counts.constant + counts.total(np.minimum(counts.weights, 0))
        barred = counts.columns[
            (counts.weights > 0) & (counts.weights + counts.spread(least) > 1e-9)
        ]
        self._legs[self._tails[barred], self._heads[barred]] = -1

    def _degrees(self, counts: Affine) -> tuple[Floats, Floats, Mask]:
        """How often each stop is passed at least and at most, and which inequalities say so."""
        fewest, most = np.zeros(self._stops), np.full(self._stops, np.inf)
        weight = counts.weights[counts.offsets[:-1]]
        even = counts.total(counts.weights != counts.spread(weight)) == 0
        limit, used = -counts.constant / weight, np.zeros(len(counts), dtype=np.bool_)
        for ends in (self._heads, self._tails):
            stop = ends[counts.columns[counts.offsets[:-1]]]
            same = counts.total(ends[counts.columns] != stop.repeat(counts.counts)) == 0
            whole = even & same & (counts.counts == np.bincount(ends[self._is_leg])[stop])
            below, above = whole & (weight < 0), whole & (weight > 0)
            np.maximum.at(fewest, stop[below], np.ceil(limit[below] - 1e-9))
            np.minimum.at(most, stop[above], np.floor(limit[above] + 1e-9))
            used |= whole
        return fewest, most, used

    def _objective(self, definitions: Affine) -> tuple[Floats, Floats]:
        """A saving on all legs into a stop, or on all out of it, is a prize for the visit."""
        costs = np.zeros(self._legs.shape)
        for objective in self._problem.objectives:
            form = affine(objective.node, np.zeros(1, dtype=np.int64), self._problem.decisions)
            costs = objective.sign * self._matrix(_substituted(form, definitions))
        inward, outward = (np.maximum(-costs.min(axis=axis), 0) for axis in (0, 1))
        if inward.sum() <= outward.sum():
            return (costs + inward) * (self._legs >= 0), inward
        return (costs + outward[:, np.newaxis]) * (self._legs >= 0), outward

    def _budgets(self, counts: Affine) -> list[Resource]:
        """With one round, a limit on a sum over its legs is a resource that no decision holds."""
        spending = (counts.total(counts.weights < 0) == 0) & (counts.counts >= self._stops)
        found = []
        for n in np.flatnonzero(spending)[:8]:
            limit = np.full(self._stops, -counts.constant[n])
            steps = self._matrix(counts.cut(n, n + 1))
            found.append(Resource(steps, np.zeros(self._stops), limit, np.full(self._stops, -1)))
        return found

    def _matrix(self, form: Affine) -> Floats:
        weights = np.bincount(form.columns, form.weights, len(self._is_leg))
        return np.where(self._legs >= 0, weights[self._legs], 0.0)


def _substituted(forms: Affine, definitions: Affine) -> Affine:
    return (definitions.take(forms.columns) * forms.weights).sums(forms.offsets) + forms.constant

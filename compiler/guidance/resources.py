"""Finding the decisions that add up along a round: `driven implies b.load >= a.load + b.demand`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from iotplan.compiler.guidance.inequalities import Inequalities
from iotplan.compiler.guidance.routing import Resource
from iotplan.compiler.ir.nodes import Decision, Floats, Ints


@dataclass(frozen=True, eq=False)
class Chain:
    """The inequalities that read one decision and nothing else, with weights of 1 and -1."""

    decision: Decision
    start: int
    """Its first column."""
    plus: Ints
    """The column of weight 1 in each, or -1."""
    minus: Ints
    constant: Floats
    when: Ints


def chain_of(decision: Decision, start: int, rows: Inequalities) -> Chain:
    forms = rows.forms
    foreign = (forms.columns < start) | (forms.columns >= start + decision.size)
    balanced = (forms.counts == 2) & (forms.total(forms.weights) == 0)
    rows = rows.where((forms.total(foreign) == 0) & (balanced | (forms.counts == 1)))
    forms = rows.forms
    ends = np.full((2, len(forms)), -1)
    ends[(forms.weights < 0).astype(np.int64), forms.owners] = forms.columns
    constant = forms.constant / forms.largest(np.abs(forms.weights))
    return Chain(decision, start, ends[0], ends[1], constant, rows.when)


def resource_of(chain: Chain, tails: Ints, heads: Ints, stops: int, depot: int) -> Resource | None:
    """`tails` and `heads` are by column. An equation reads both ways, and the rising way counts."""
    found = (_reading(chain, sign, tails, heads, stops, depot) for sign in (1.0, -1.0))
    return next(filter(None, found), None)


def unchained_stops(chain: Chain, heads: Ints, stops: int) -> Ints:
    """Those that no inequality leads into, where a round may begin afresh."""
    links = (chain.plus >= 0) & (chain.minus >= 0) & (chain.when >= 0)
    entered = np.bincount(heads[chain.when[links]], minlength=stops)
    return np.flatnonzero((entered == 0) & links.any())


def _reading(
    chain: Chain, sign: float, tails: Ints, heads: Ints, stops: int, depot: int
) -> Resource | None:
    """With this sign, each inequality is `earlier + constant <= later`."""
    decision, on_leg = chain.decision, chain.when >= 0
    earlier, later = (chain.plus, chain.minus)[:: int(sign)]
    constant = np.ceil(chain.constant - 1e-9) if decision.whole else chain.constant
    tail, head = tails[chain.when], heads[chain.when]
    links = on_leg & (earlier >= 0) & (later >= 0)
    columns = np.full(stops, -1)
    rising = links & (constant > 0)
    columns[tail[rising]], columns[head[rising]] = earlier[rising], later[rising]
    if not rising.any() or (columns[tail[rising]] != earlier[rising]).any():
        return None
    links &= (columns[tail] == earlier) & (columns[head] == later)
    held = columns >= 0
    least, most = (sign * decision.lower, sign * decision.upper)[:: int(sign)]
    least, most = least.copy(), most.copy()
    floors, ceilings = ~on_leg & (earlier < 0), ~on_leg & (later < 0)
    np.maximum.at(least, later[floors] - chain.start, constant[floors])
    np.minimum.at(most, earlier[ceilings] - chain.start, -constant[ceilings])
    own = np.where(held, columns - chain.start, 0)
    lower, upper = np.where(held, least[own], least.min()), np.where(held, most[own], np.inf)
    lower = np.where(np.isfinite(lower), lower, np.minimum(upper.min(), 0))
    steps = np.zeros((stops, stops))
    np.maximum.at(steps, (tail[links], head[links]), constant[links])
    setting_out = on_leg & (earlier < 0) & (tail == depot) & (later == columns[head])
    lower[depot] = min(lower[depot], constant[setting_out].min(initial=np.inf))
    np.maximum.at(steps[depot], head[setting_out], constant[setting_out] - lower[depot])
    returning = on_leg & (later < 0) & (head == depot) & (earlier == columns[tail])
    steps[:, depot] = 0
    upper[depot] = (-constant[returning]).max() if returning.any() else np.inf
    steps[tail[returning], depot] = upper[depot] + constant[returning]
    return Resource(steps, lower, upper, columns, sign)

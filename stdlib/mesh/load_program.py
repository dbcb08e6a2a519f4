"""A linear relaxation of the routing trees in which each node keeps within a budget of power.

A flow that may split is a weak bound, since a tree sends a whole number of packets on one link. So
there is a column for each link and each load that it could carry, and a node takes one of its
columns. This is the capacity-indexed formulation of a capacitated spanning tree. It allows rounding
cuts: a node that forwards 5 packets has at most one child that sends 3 or more.

Under a limit on the hops, a column also says how many hops its sender is from a sink.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import csc_array

from iotplan.extension import Floats, Ints
from iotplan.stdlib.mesh.traffic import Traffic

_MOST_LAYERED_LINKS = 100_000
_MOST_COLUMNS = 400_000
_MOST_LOAD_TO_ROUND = 16
"""Larger loads lose little by being split, and the cuts would only slow the program."""
_COLUMNS_AT_ONCE = 3_000
"""A program with more starts from a few, and takes in the others as their prices call for them."""
_LARGEST_DIVISOR = 8
_TOLERANCE = 1e-7
_PRIMAL_SIMPLEX = 4


class LoadProgram:
    """As many nodes as can take a column. In a tree all do, so if fewer can, there is no tree.

    The rows come in three blocks: a node takes one column at most; the limits, each at most 0; and
    the balances of packets, each exactly 0.
    """

    def __init__(self, traffic: Traffic, budgets: Floats, caps: Ints, fine: bool) -> None:
        """Only a `fine` program has the cuts, and knows of a limit on the hops."""
        self._traffic, size = traffic, len(traffic.own)
        links, depths = _layers(traffic, traffic.max_hops if fine else 0)
        least = traffic.own[traffic.tails[links]]
        counts = np.maximum(caps[links] - least + 1, 0)
        steps, divisors = np.ones_like(counts), range(2, min(caps.max(), _LARGEST_DIVISOR + 1))
        if not fine or counts.sum() > _MOST_COLUMNS or caps.max() > _MOST_LOAD_TO_ROUND:
            # Without the cuts, every load is a mixture of the least and the most.
            steps, counts, divisors = counts - 1, np.minimum(counts, 2), range(0)
        layered = np.repeat(np.arange(len(links)), counts)
        ranks = np.arange(len(layered)) - (np.cumsum(counts) - counts)[layered]
        forwarded = ranks * steps[layered]
        loads, links, depths = least[layered] + forwarded, links[layered], depths[layered]
        a, b = traffic.tails[links], traffic.heads[links]
        received = np.where(traffic.sinks[b], 0, loads)

        entries = [
            (a, np.ones(len(links))),
            (size + a, loads * traffic.sending[links] / budgets[a] - 1),
            (size + b, received * traffic.receiving[links] / budgets[b]),
        ]
        for block, k in enumerate(divisors, 2):
            entries += [(block * size + a, -(forwarded // k)), (block * size + b, received // k)]
        self._limits = slice(size, (2 + len(divisors)) * size)
        entries += [
            (self._limits.stop + depths * size + a, -forwarded),
            (self._limits.stop + np.maximum(depths - 1, 0) * size + b, received),
        ]
        rows, weights = (np.stack(each, axis=1).ravel() for each in zip(*entries, strict=True))
        shape = self._limits.stop + (depths.max(initial=0) + 1) * size, len(links)
        self._matrix = csc_array((weights, rows, np.arange(len(links) + 1) * len(entries)), shape)
        self._matrix.sum_duplicates()
        self._matrix.eliminate_zeros()
        self._links, self._senders = links, a
        self._kinds = a * _LARGEST_DIVISOR + ranks * _LARGEST_DIVISOR // counts[layered]
        """The sender, and roughly how full the link is. One column of each kind enters a round."""
        self.used: Ints = links[:0]
        """The links that carry something in the last solution."""

    def rules_out_every_tree(self, first_links: Ints, seconds_left: Callable[[], float]) -> bool:
        """By column generation, which starts from these links."""
        import highspy

        highs, size = highspy.Highs(), len(self._traffic.own)
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        rows = np.arange(self._matrix.shape[0])
        lower, none = np.where(rows < self._limits.stop, -np.inf, 0.0), np.zeros(0, np.int32)
        highs.addRows(len(rows), lower, 1.0 * (rows < size), 0, none, none, np.zeros(0))
        taken, prices = np.zeros(0, np.int64), np.zeros(len(rows))
        few = len(self._links) <= _COLUMNS_AT_ONCE
        entering = np.flatnonzero(few | np.isin(self._links, first_links))
        while not self._refutes(prices):
            if not len(entering) and not len(entering := self._entering(prices, taken)):
                return False
            new, count = self._matrix[:, entering], len(entering)
            highs.addCols(
                *(count, -np.ones(count), np.zeros(count), np.full(count, np.inf), new.nnz),
                *(new.indptr[:-1].astype(np.int32), new.indices.astype(np.int32), new.data),
            )
            taken, entering = np.append(taken, entering), entering[:0]
            highs.setOptionValue("time_limit", highs.getRunTime() + seconds_left())
            highs.run()
            if highs.getModelStatus().name != "kOptimal":
                return False
            solution = highs.getSolution()
            shares, prices = np.array(solution.col_value), -np.array(solution.row_dual)
            self.used = np.unique(self._links[taken[shares > _TOLERANCE]])
            if shares.sum() >= (~self._traffic.sinks).sum() - _TOLERANCE:
                return False
        return True

    def _refutes(self, prices: Floats) -> bool:
        """The proof, which holds for any prices and so does not rest on the solver's tolerances.

        A tree keeps every limit and balance, so at these prices its columns cost 0 at most. There
        is none if even the cheapest column of each node adds up to more.
        """
        prices = prices.copy()
        prices[: self._limits.start] = 0.0
        prices[self._limits] = np.maximum(prices[self._limits], 0.0)
        cheapest = np.where(self._traffic.sinks, 0.0, np.inf)
        np.minimum.at(cheapest, self._senders, prices @ self._matrix)
        return bool(cheapest.sum() > 1e-11 * (prices.max() - prices.min()) * self._matrix.nnz)

    def _entering(self, prices: Floats, taken: Ints) -> Ints:
        gains = 1 - prices @ self._matrix
        gains[taken] = 0.0
        columns = np.flatnonzero(gains > _TOLERANCE)
        # Many columns gain the same, and those of good links are the likelier to stay.
        tries = self._traffic.sending[self._links[columns]]
        columns = columns[np.lexsort((tries, -gains[columns].round(6), self._kinds[columns]))]
        return columns[np.unique(self._kinds[columns], return_index=True)[1]]


def _layers(traffic: Traffic, most: int) -> tuple[Ints, Ints]:
    """Each link at each number of hops that its head could be from a sink; or just once, with 0."""
    links = np.arange(len(traffic.tails))
    if not 0 < most * len(links) <= _MOST_LAYERED_LINKS:
        return links, np.zeros_like(links)
    fewest, depths = traffic.fewest_hops()[0][traffic.heads], np.arange(most)[:, None]
    depths, links = np.nonzero(np.where(fewest == 0, depths == 0, depths >= fewest))
    return links, depths

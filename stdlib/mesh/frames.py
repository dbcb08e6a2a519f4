"""Filling a TSCH slotframe slot by slot, and a length that no frame goes below.

In each slot the nodes with the most packets still to send go first, as in the TASA of Palattella
and others (2012). Each takes the first channel on which it disturbs nobody.
"""

from __future__ import annotations

import heapq
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from iotplan.extension import Floats, Ints, Mask

_CLIQUE_SEEDS = 200


@dataclass(frozen=True, eq=False)
class Frame:
    """The transmissions to place. Slots and channels count from 0 here."""

    parents: Ints
    depths: Ints
    senders: Ints
    """Of each cell."""
    onward: Ints
    """The cell that carries the same packet over the next hop, or -1."""
    clashes: Mask
    """For two senders, whether they cannot share a slot on one channel."""
    slots: Mask
    """For each cell, the slots that it may take. The last stands for all later ones too."""
    channels: Mask

    @cached_property
    def loads(self) -> Ints:
        return np.bincount(self.senders, minlength=len(self.parents))

    @cached_property
    def _lists(self) -> tuple[list[int], list[list[int]], list[float]]:
        """Each sender's clashes as bits; each cell's channels, and the last slot that will do."""
        rows = np.packbits(self.clashes, axis=1, bitorder="little")
        last = self.slots.shape[1] - 1 - np.argmax(self.slots[:, ::-1], axis=1)
        due = np.where(self.slots[:, -1], np.inf, last)
        for cell in np.argsort(self.depths[self.senders], kind="stable").tolist():
            if self.onward[cell] >= 0:
                due[cell] = min(due[cell], due[self.onward[cell]] - 1)
        channels = [np.flatnonzero(row).tolist() for row in self.channels]
        return [int.from_bytes(row.tobytes(), "little") for row in rows], channels, due.tolist()

    def fill(self, weights: Floats, limit: int) -> tuple[Ints, Ints] | None:
        """The slot and channel of each cell, within `limit` slots. A weight hurries a sender."""
        clashes, channels, due = self._lists
        parents, senders, onward = (a.tolist() for a in (self.parents, self.senders, self.onward))
        left, haste = self.loads.tolist(), weights.tolist()
        queues: dict[int, list[tuple[float, int]]] = {}
        slot_of, channel_of = np.zeros((2, len(senders)), dtype=np.int64)
        arrived = np.setdiff1d(np.arange(len(senders)), self.onward).tolist()
        for slot in range(limit + 1):
            for cell in arrived:
                heapq.heappush(queues.setdefault(senders[cell], []), (due[cell], cell))
            if not queues:
                return slot_of, channel_of
            is_open = self.slots[:, min(slot, self.slots.shape[1] - 1)]
            busy, on_air, arrived = set[int](), [0] * self.channels.shape[1], []
            for node in sorted(queues, key=lambda n: (queues[n][0][0], -left[n] * haste[n])):
                cell = queues[node][0][1]
                if node in busy or parents[node] in busy or not is_open[cell]:
                    continue
                channel = next((c for c in channels[cell] if not on_air[c] & clashes[node]), -1)
                if channel >= 0:
                    slot_of[cell], channel_of[cell] = slot, channel
                    on_air[channel] |= 1 << node
                    busy |= {node, parents[node]}
                    left[node] -= 1
                    arrived += [onward[cell]] if onward[cell] >= 0 else []
                    heapq.heappop(queues[node])
                    if not queues[node]:
                        del queues[node]
        return None

    def radio_bound(self) -> int:
        """A node sends and receives one packet at a time, and its last has yet to reach a sink."""
        received = np.bincount(self.parents[self.senders], minlength=len(self.parents))
        waits = np.ones(len(self.parents), dtype=np.int64)
        # Unless a child has a packet of its own, nothing arrives in the first slot.
        first = self.senders[np.setdiff1d(np.arange(len(self.senders)), self.onward)]
        waits[first] = waits[self.parents[first]] = 0
        turns = self.loads + received
        return int((turns + waits + np.maximum(self.depths - 1, 0))[turns > 0].max())

    def channel_bound(self) -> int:
        """Senders that all clash share the channels. A heavy such clique is grown from each."""
        best, loads = 0, self.loads
        for seed in np.argsort(-loads, kind="stable")[: min(_CLIQUE_SEEDS, (loads > 0).sum())]:
            clique, candidates = [seed], np.flatnonzero(self.clashes[seed] & (loads > 0))
            while len(candidates):
                among = self.clashes[np.ix_(candidates, candidates)]
                chosen = np.argmax(among @ loads[candidates] + loads[candidates])
                clique.append(candidates[chosen])
                candidates = candidates[among[chosen]]
            slots = -(-loads[clique].sum() // self.channels.any(axis=0).sum())
            best = max(best, int(slots + self.depths[clique].min() - 1))
        return best


def clashes_of(parents: Ints, tails: Ints, heads: Ints) -> Mask:
    """Two senders clash if either is heard at the other's parent, or if they share a node."""
    nodes = np.arange(len(parents))
    heard = np.zeros((len(parents),) * 2, dtype=np.bool_)
    heard[tails, heads] = heard[nodes, parents] = heard[nodes, nodes] = True
    clashes = heard[:, parents] | heard[:, parents].T
    clashes[nodes, nodes] = False
    return clashes

"""The links of a network as linear forms, with what they share moved to the vertices.

In `[l for l in links if l.a.built and l.b.built]`, the links have no decisions of their own. Seen
as gates on the vertices, they need no columns, and a cut counts each built row once.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from iotplan.compiler.analysis.terms import Piece, extremes
from iotplan.compiler.constraints.networks.network import Network
from iotplan.compiler.ir.nodes import Ints, Node
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.builder import Scope
from iotplan.compiler.linear.lowering import Lowering
from iotplan.compiler.linear.polarity import Need
from iotplan.compiler.linear.program import Origin


@dataclass(frozen=True, eq=False)
class Gated:
    """A link is selected if its own form, its tail's `leave` and its head's `enter` are all 1."""

    network: Network
    links: Affine
    enter: Affine
    leave: Affine


def ungated(network: Network, links: Affine) -> Gated:
    always = Affine.of_constants(np.ones(network.size))
    return Gated(network, links, always, always)


def gated(low: Lowering, network: Network, selected: Node) -> Gated:
    """Forms that are never above the truth. A gate is a literal that all links of one end share."""
    pieces = list(extremes(Piece.of(selected), "and"))
    forms = Affine.stack([low.value(p.node, p.instances, Need.UNDER) for p in pieces]).merged()
    link = np.concatenate([np.zeros(0, dtype=np.int64), *(piece.owners for piece in pieces)])
    codes = _codes(forms)
    possible = np.ones(selected.size, dtype=np.bool_)
    possible[link[(forms.counts == 0) & (forms.constant < 0.5)]] = False
    left = (forms.counts > 0) & possible[link]
    gates = []
    for ends in (network.heads, network.tails):
        degrees = np.bincount(ends[possible], minlength=network.size)
        shared = _shared(ends[link], link, np.where(possible[link], codes, -1), degrees)
        has_gate, ones = np.flatnonzero(shared >= 0), np.ones(np.count_nonzero(shared < 0))
        parts = [(has_gate, forms.take(shared[has_gate]))]
        gates.append(
            Affine.weave([*parts, (np.flatnonzero(shared < 0), Affine.of_constants(ones))])
        )
        left &= (shared[ends[link]] < 0) | (codes != codes[shared[ends[link]]])
    counts = np.bincount(link[left], minlength=selected.size)
    only = np.flatnonzero(left & (counts[link] == 1))
    only = only[np.argsort(link[only])]
    none, several = np.flatnonzero(counts == 0), np.flatnonzero(counts > 1)
    own = [
        (none, Affine.of_constants(1.0 * possible[none])),
        (link[only], forms.take(only)),
        (several, low.value(selected, several, Need.UNDER)),
    ]
    return Gated(network, Affine.weave(own), *gates)


def oriented(low: Lowering, graph: Gated, origin: Origin) -> Gated:
    """A link that leads both ways is used one way only, as in any tree of ways to the targets.

    This makes the bidirected cut relaxation of Wong (1984), which is nearly always whole. The
    relaxation without it can be half the optimum.
    """
    tails, heads, codes = graph.network.tails, graph.network.heads, _codes(graph.links)
    keys = codes, np.minimum(tails, heads), np.maximum(tails, heads)
    order = np.lexsort(keys)
    twin = np.all([key[order][1:] == key[order][:-1] for key in keys], axis=0)
    twin &= codes[order][1:] >= 0
    one, other = order[:-1][twin], order[1:][twin]
    both = np.sort(np.concatenate([one, other]))
    made = low.builder.add_counts(origin, np.ones(len(both)))
    rest = np.setdiff1d(np.arange(len(tails)), both)
    links = Affine.weave([(both, made), (rest, graph.links.take(rest))])
    used = links.take(one) + links.take(other) - graph.links.take(one)
    low.builder.add_rows(used, "<=", Scope.of(origin, len(one)), share=0)
    return replace(graph, links=links)


def least_of(low: Lowering, first: Affine, second: Affine, origin: Origin) -> Affine:
    """Forms from 0 to 1 that are above neither of two forms, with a column only where needed."""
    columns = low.builder.columns
    least, most = (
        [bound(forms, columns.lower, columns.upper) for forms in (first, second)]
        for bound in (Affine.least, Affine.most)
    )
    settled = (np.minimum(*most) < 0.5) | (np.minimum(*least) > 0.5)
    just = [
        ~settled & (least[1 - n] > 0.5) & (forms.counts == 1) & (most[n] < 1.5)
        for n, forms in enumerate((first, second))
    ]
    fresh = np.flatnonzero(~settled & ~just[0] & ~just[1])
    made = low.builder.add_counts(origin, np.ones(len(fresh)))
    for forms in (first, second):
        low.builder.add_rows(made - forms.take(fresh), "<=", Scope.of(origin, len(fresh)), share=0)
    known, firsts, seconds = (np.flatnonzero(mask) for mask in (settled, *just))
    certain = Affine.of_constants(1.0 * (np.minimum(*least)[known] > 0.5))
    parts = [(firsts, first.take(firsts)), (seconds, second.take(seconds))]
    return Affine.weave([(known, certain), (fresh, made), *parts])


def _codes(forms: Affine) -> Ints:
    """The same number for the same literal, and -1 for a form that is no literal."""
    codes, single = np.full(len(forms), -1), forms.counts == 1
    terms = forms.offsets[:-1][single]
    codes[single] = 2 * forms.columns[terms] + (forms.weights[terms] < 0)
    return codes


def _shared(vertices: Ints, links: Ints, codes: Ints, degrees: Ints) -> Ints:
    """For each vertex, the position of a literal that each of its links has, or else -1."""
    order = np.lexsort((links, codes, vertices))
    order = order[codes[order] >= 0]
    new_literal = np.diff([vertices[order], codes[order]], prepend=-1).any(axis=0)
    new_link = new_literal | (np.diff(links[order], prepend=-1) != 0)
    firsts = order[new_literal]
    everywhere = np.bincount(np.cumsum(new_literal) - 1, new_link) == degrees[vertices[firsts]]
    shared = np.full(len(degrees), -1)
    shared[vertices[firsts[everywhere]]] = firsts[everywhere]
    return shared

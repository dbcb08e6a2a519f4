"""The built-ins on networks, time, risk and shapes in plain Python, for the brute force."""

import math
from fractions import Fraction
from statistics import NormalDist

from fuzz.oracle import compare, needing


def fewest_links(arcs, start, goals):
    seen, layer, steps = {start}, {start}, 0
    while layer and not layer & goals:
        layer = {b for a, b in arcs if a in layer} - seen
        seen, steps = seen | layer, steps + 1
    return steps if layer else math.inf


def most_ways(arcs, start, goals):
    if start in goals:
        return math.inf

    def ways(path):
        for a, b in arcs:
            if a == path[-1] and b not in path:
                yield from (
                    [frozenset(path[1:]) or frozenset([("direct", b)])]
                    if b in goals
                    else ways([*path, b])
                )

    def packed(options):
        return max(
            (
                1 + packed([o for o in options[n + 1 :] if not o & way])
                for n, way in enumerate(options)
            ),
            default=0,
        )

    return packed(list(set(ways([start]))))


def are_rounds(arcs, depot):
    """Walks each round and crosses it out. Without a depot, the first link's tail is one."""
    left, entered = set(arcs), set()
    base = min(left)[0] if depot is None and left else depot
    while firsts := sorted(arc for arc in left if arc[0] == base):
        left.remove(firsts[0])
        at = firsts[0][1]
        while at != base:
            onward = [arc for arc in left if arc[0] == at]
            if at in entered or len(onward) != 1:
                return False
            entered.add(at)
            left.remove(onward[0])
            at = onward[0][1]
        if depot is None:
            break
    return not left


def links_of(rows, both_ways):
    links = {(row.tail.id, row.head.id) for row in rows}
    return links | {(head, tail) for tail, head in links if both_ways}


def stretch(amount, start, length):
    return needing(compare(min(amount, length), ">=", 0), lambda: (amount, start, start + length))


def running(stretches):
    """The amounts that run at each start, which are the only moments at which a load rises."""
    return [
        [
            amount
            for amount, start, end in stretches
            if compare(start, "<=", now) and compare(now, "<", end) and compare(amount, ">", 0)
        ]
        for _, now, _ in stretches
    ]


def quantile(items, share, weights):
    def weight_up_to(most):
        return sum(w for item, w in zip(items, weights, strict=True) if compare(item, "<=", most))

    return min(item for item in items if compare(weight_up_to(item), ">=", share * sum(weights)))


def tail_mean(items, share, weights):
    left, total = share * sum(weights), 0
    for item, weight in sorted(zip(items, weights, strict=True), reverse=True):
        total, left = total + item * min(weight, left), left - min(weight, left)
    return total / (share * sum(weights))


def crosses(one, other, box):
    """Clips the line to the box, one axis at a time."""
    first, last = Fraction(0), Fraction(1)
    for start, end, (low, high) in [(one.x, other.x, box.xs), (one.y, other.y, box.ys)]:
        if start != end:
            enters, leaves = sorted(Fraction(side - start, end - start) for side in (low, high))
            first, last = max(first, enters), min(last, leaves)
        elif not low <= start <= high:
            return False
    return first <= last


BUILT_INS = {
    "hops": fewest_links,
    "disjoint_paths": most_ways,
    "reaches": lambda *arguments: fewest_links(*arguments) < math.inf,
    "are_rounds": are_rounds,
    "links_of": links_of,
    "stretch": stretch,
    "no_overlap": lambda stretches: all(len(now) < 2 for now in running(stretches)),
    "peak": lambda stretches: max(map(sum, running(stretches)), default=0),
    "quantile": quantile,
    "tail_mean": tail_mean,
    "product": math.prod,
    "normal_cdf": NormalDist().cdf,
    "distance": lambda one, other: math.hypot(one.x - other.x, one.y - other.y),
    "crosses": crosses,
    "inside": lambda place, box: crosses(place, place, box),
    "log10": math.log10,
}

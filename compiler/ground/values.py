"""What an expression grounds to: a node, or a list for each instance."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.labels import Labels
from iotplan.compiler.ir.nodes import Const, Floats, Ints, Kind, Node
from iotplan.compiler.ir.problem import Ragged
from iotplan.dsl import limits
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import Type


@dataclass(eq=False)
class Lists:
    """List i is `items[starts[i]:starts[i] + counts[i]]`. Instances share a list or none of it."""

    starts: Ints
    counts: Ints
    items: Grounded
    lengths: Node | None = None
    """If a decision chose among lists of several lengths. Past its length, a list repeats its last
    item."""
    marks: dict[str, Node] = field(default_factory=dict)
    """More about each of `items`: whether it is `selected`, whether a link is `two_way`, and the
    `start` and `length` of a `during`, whose item is its amount."""
    labels: Callable[[], Labels] | None = None
    """Names for `items`, if they come from a loop."""

    @property
    def size(self) -> int:
        return len(self.starts)

    @classmethod
    def cut(cls, offsets: Ints, items: Grounded) -> Lists:
        return cls(offsets[:-1], np.diff(offsets), items)

    @classmethod
    def shared(cls, items: Grounded, size: int) -> Lists:
        return cls(np.zeros(size, dtype=np.int64), np.full(size, items.size), items)

    def length(self, place: Place) -> Node:
        return self.lengths or build.constant(self.counts, "int", place)

    def mark(self, name: str, at: Ints) -> Node:
        """Of these items. Without the mark, they are selected and lead one way."""
        if name in self.marks:
            return build.gather(self.marks[name], at)
        return build.fill(name == "selected", len(at), "bool", Place(""))

    def require_fixed_length(self, place: Place) -> None:
        if self.lengths is not None or "selected" in self.marks:
            hint = "index it, test it with `in` or aggregate it here, without naming it"
            raise Error("the length of this list depends on a decision", place, hint)

    def laid_out(self, place: Place) -> tuple[Grounded, Ints]:
        """The lists end to end, and their offsets."""
        self.require_fixed_length(place)
        total = float(self.counts.sum(dtype=np.float64))
        within_limit(total, place)
        offsets = segments.offsets_of(self.counts)
        if total == self.items.size and np.array_equal(self.starts, offsets[:-1]):
            return self.items, offsets
        return take(self.items, segments.spans(self.starts, self.counts)[0]), offsets


Grounded = Node | Lists


def kind_of(declared: Type) -> Kind:
    return "bool" if declared.kind == "bool" else "real" if declared.kind == "real" else "int"


def nothing(declared: Type, place: Place) -> Grounded:
    """No instances of this type."""
    if declared.kind == "list" and declared.item:
        return Lists.shared(nothing(declared.item, place), 0)
    return build.fill(0, 0, kind_of(declared), place)


def counting(size: int, place: Place) -> Const:
    return build.constant(np.arange(size, dtype=np.float64), "int", place)


def take(value: Grounded, instances: Ints) -> Grounded:
    if isinstance(value, Lists):
        lengths = value.lengths and build.gather(value.lengths, instances)
        return replace(
            value, starts=value.starts[instances], counts=value.counts[instances], lengths=lengths
        )
    return build.gather(value, instances)


def repeated(value: Grounded, size: int) -> Grounded:
    """One instance, for all."""
    return take(value, np.broadcast_to(np.int64(0), (size,)))


def joined(parts: Sequence[Grounded], place: Place) -> Grounded:
    lists = [part for part in parts if isinstance(part, Lists)]
    if not lists:
        return build.concat([as_node(part) for part in parts], place)
    shifts = np.cumsum([0, *(part.items.size for part in lists)])
    starts = np.concatenate([part.starts + n for part, n in zip(lists, shifts, strict=False)])
    counts = np.concatenate([part.counts for part in lists])
    decided = any(part.lengths for part in lists)
    lengths = build.concat([part.length(place) for part in lists], place) if decided else None
    marks = {
        name: build.concat([part.mark(name, np.arange(part.items.size)) for part in lists], place)
        for name in dict.fromkeys(name for part in lists for name in part.marks)
    }
    return Lists(starts, counts, joined([part.items for part in lists], place), lengths, marks)


def merged(parts: Sequence[tuple[Ints, Grounded]], place: Place) -> Grounded:
    """Each part's instances at its positions."""
    filled = [(at, value) for at, value in parts if len(at)] or list(parts[:1])
    if len(filled) == 1:
        return filled[0][1]
    order = np.argsort(np.concatenate([at for at, _ in filled]), kind="stable")
    return take(joined([value for _, value in filled], place), order)


def pick(value: Grounded, position: Node, place: Place) -> Grounded:
    """The instances at these positions, which may be decided."""
    if isinstance(position, Const):
        return take(value, positions(position))
    starts, counts = np.zeros(position.size, dtype=np.int64), np.full(position.size, value.size)
    return pick_among(value, position, starts, counts, place)


def pick_among(value: Grounded, choice: Node, starts: Ints, counts: Ints, place: Place) -> Grounded:
    """Instance `starts + choice`. Where `choice` is not below `counts`, any instance."""
    if isinstance(value, Lists):
        return _pick_list(value, choice, starts, counts, place)
    if not value.size:
        return build.fill(0, choice.size, value.kind, place)
    starts, counts = np.where(counts > 0, starts, 0), np.maximum(counts, 1)
    return build.lookup(value, choice, starts, counts, place)


def _pick_list(lists: Lists, choice: Node, starts: Ints, counts: Ints, place: Place) -> Lists:
    """Its first item is chosen among the first items of all, its second among the second, ..."""
    if lists.marks:
        hint = "write the loop here, and put the decision in its filter"
        raise Error("a decision cannot choose among these lists", place, hint)
    width = int(lists.counts.max(initial=0))
    within_limit((lists.size + choice.size) * width, place)
    depth = np.minimum(np.arange(width)[:, np.newaxis], lists.counts - 1)
    by_depth = take(lists.items, np.where(depth < 0, 0, lists.starts + depth).ravel())
    owner, position = np.divmod(np.arange(choice.size * width), max(width, 1))
    offered = starts[owner] + position * lists.size
    items = pick_among(by_depth, build.gather(choice, owner), offered, counts[owner], place)
    chosen = Lists.cut(np.arange(choice.size + 1) * width, items)
    if lists.lengths is not None or (lists.counts < width).any():
        chosen.lengths = as_node(pick_among(lists.length(place), choice, starts, counts, place))
    return chosen


def as_node(value: Grounded) -> Node:
    assert isinstance(value, Node), "the checker lets no list stand here"
    return value


def as_data(value: Grounded, what: str, place: Place) -> Floats:
    if not isinstance(value, Const):
        raise Error(f"{what} must depend on data alone, but this depends on a decision", place)
    return value.values


def positions(rows: Const) -> Ints:
    return rows.values.astype(np.int64)


def published(value: Grounded, place: Place) -> Node | Ragged:
    if isinstance(value, Node):
        return value
    items, offsets = replace(value, marks={}).laid_out(place)
    if "selected" not in value.marks:
        return Ragged(offsets, published(items, place))
    selected = value.mark("selected", segments.spans(value.starts, value.counts)[0])
    return Ragged(offsets, published(items, place), selected)


def within_limit(count: float, place: Place, limit: int = limits.INSTANCES) -> None:
    if count > limit:
        raise Error(
            f"this makes {count:,.0f} instances, and the limit is {limit:,}",
            place,
            "narrow a range, or filter on equal values or on distance",
        )

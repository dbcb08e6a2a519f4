"""The global constraints that CP-SAT takes whole, as text of its `CpModelProto`.

A new one is a function here and a line in `WRITERS`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.program import Native

Writer = Callable[[Native, int], Iterator[str]]
"""Takes the number of constraints before, since some refer to others by position."""


def write_natives(natives: tuple[Native, ...], before: int) -> Iterator[bytes]:
    for native in natives:
        lines = [f"constraints{{{body}}}\n" for body in WRITERS[native.kind](native, before)]
        before += len(lines)
        yield "".join(lines).encode()


def _expressions(forms: Affine) -> list[str]:
    """Each form has one column at most."""
    terms = [f"vars:{c} coeffs:{w:.0f} " for c, w in zip(forms.columns, forms.weights, strict=True)]
    own = zip(forms.offsets.tolist(), forms.counts.tolist(), forms.constant.tolist(), strict=False)
    return [
        f"{{{terms[at] if count else ''}offset:{constant + 0.0:.0f}}}"
        for at, count, constant in own
    ]


def _literals(forms: Affine) -> list[int]:
    return list(np.where(forms.weights < 0, -forms.columns - 1, forms.columns).tolist())


def _lists(native: Native) -> Iterator[slice]:
    return (slice(start, end) for start, end in pairwise(native.offsets.tolist()))


def _intervals(native: Native) -> Iterator[str]:
    times = (_expressions(native.forms[name]) for name in ("start", "size", "end"))
    for present, start, size, end in zip(_literals(native.forms["present"]), *times, strict=True):
        yield f"enforcement_literal:{present} interval{{start{start} size{size} end{end}}}"


def _positions(own: slice, before: int) -> list[int]:
    return list(range(before + own.start, before + own.stop))


def _all_different(native: Native, before: int) -> Iterator[str]:
    items = _expressions(native.forms["items"])
    for own in _lists(native):
        yield f"all_diff{{exprs:[{','.join(items[own])}]}}"


def _no_overlap(native: Native, before: int) -> Iterator[str]:
    yield from _intervals(native)
    for own in _lists(native):
        yield f"no_overlap{{intervals:{_positions(own, before)}}}"


def _cumulative(native: Native, before: int) -> Iterator[str]:
    yield from _intervals(native)
    demands, capacities = (_expressions(native.forms[name]) for name in ("demand", "capacity"))
    for own, capacity in zip(_lists(native), capacities, strict=True):
        uses = f"intervals:{_positions(own, before)} demands:[{','.join(demands[own])}]"
        yield f"cumulative{{capacity{capacity} {uses}}}"


def _rounds(name: str) -> Writer:
    def write(native: Native, before: int) -> Iterator[str]:
        tails, heads = (native.forms[end].constant.astype(int).tolist() for end in ("tail", "head"))
        literals = _literals(native.forms["selected"])
        for own in _lists(native):
            yield f"{name}{{tails:{tails[own]} heads:{heads[own]} literals:{literals[own]}}}"

    return write


WRITERS: dict[str, Writer] = {
    "all_different": _all_different,
    "no_overlap": _no_overlap,
    "cumulative": _cumulative,
    "circuit": _rounds("circuit"),
    "multiple_circuit": _rounds("routes"),
}

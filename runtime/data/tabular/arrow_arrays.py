"""Work on one Arrow array of texts.

Arrow's own conversions to and from NumPy import pandas, so those here go by the buffers.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from iotplan.runtime.data.values.cells import SPACES, Floats, Positions

_PLAIN = {
    ".": r"^-?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?$",
    ",": r"^-?[0-9]+(,[0-9]+)?([eE][-+]?[0-9]+)?$",
    "": r"^-?[0-9]+$",
}
_LONGEST_HASHED = 64
_MIX = np.uint64(0x9E3779B97F4A7C15)
_LOW_BYTES = np.array([(1 << 8 * count) - 1 for count in range(9)], np.uint64)


def trimmed(texts: Any) -> Any:
    content = content_of(texts)
    clean = not len(content) or (content.min() > ord(" ") and content.max() < 0x80)
    return texts if clean else pc.utf8_trim(texts, SPACES)


def lengths(texts: Any) -> NDArray[np.int32]:
    offsets = _offsets(texts)
    sizes: NDArray[np.int32] = offsets[1:] - offsets[:-1]
    return sizes


def holds(texts: Any, character: str) -> bool:
    return bool((content_of(texts) == ord(character)).any())


def as_arrow(rows: Positions) -> Any:
    return pa.Array.from_buffers(pa.int64(), len(rows), [None, pa.py_buffer(rows.astype(np.int64))])


def empty_texts(count: int) -> Any:
    offsets = pa.py_buffer(np.zeros(count + 1, np.int32))
    return pa.Array.from_buffers(pa.string(), count, [None, offsets, pa.py_buffer(b"")])


def mask(truths: Any) -> NDArray[np.bool_]:
    flags: NDArray[np.bool_] = view(pc.cast(truths, pa.uint8()), np.bool_)
    return flags


def convert(texts: Any, mark: str, values: Floats) -> None:
    """Put the plain numbers among the texts into `values`, and NaN for the rest."""
    if mark == "." or not (holds(texts, ".") or (not mark and holds(texts, ","))):
        with suppress(pa.ArrowInvalid):
            return _fill(values, texts, lengths(texts) > 0, mark)
    texts = trimmed(texts)
    return _fill(values, texts, mask(pc.match_substring_regex(texts, _PLAIN[mark])), mark)


def _fill(values: Floats, texts: Any, chosen: NDArray[np.bool_], mark: str) -> None:
    rows: Any = slice(None)
    if not chosen.all():
        values[:] = np.nan
        rows = np.flatnonzero(chosen)
        texts = texts.take(as_arrow(rows))
    if mark == ",":
        content, offsets = content_of(texts), _offsets(texts)
        points = content + (content == ord(",")).view(np.uint8) * (ord(".") - ord(","))
        buffers = [None, pa.py_buffer(offsets - offsets[0]), pa.py_buffer(points)]
        texts = pa.Array.from_buffers(pa.string(), len(texts), buffers)
    values[rows] = view(pc.cast(texts, pa.float64()), np.float64)


def hashes_of(texts: Any) -> NDArray[np.uint64]:
    """Equal for equal texts. They are read eight bytes at a time."""
    offsets, left = _offsets(texts), lengths(texts)
    padded = np.concatenate([content_of(texts), np.zeros(_LONGEST_HASHED + 8, np.uint8)])
    words = np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))
    starts = (offsets[:-1] - offsets[0]).astype(np.intp)
    hashes = np.zeros(len(texts), np.uint64)
    # From the last word to the first, so that the zeros after a short text change nothing.
    for skipped in reversed(range(0, min(int(left.max(initial=0)), _LONGEST_HASHED), 8)):
        word = words[skipped:][starts] & _LOW_BYTES.take(left - skipped, mode="clip")
        hashes = ((hashes ^ (hashes >> np.uint64(29))) + word) * _MIX
    return hashes


def all_distinct(hashes: NDArray[np.uint64]) -> bool:
    """Each hash claims a slot by its top bits, and only those that lose it need be sorted."""
    bits = len(hashes).bit_length() + 1
    slots = (hashes >> np.uint64(64 - bits)).view(np.int64)
    rows = np.arange(len(hashes), dtype=np.int32)
    owners = np.empty(1 << bits, np.int32)
    owners[slots] = rows
    winners = owners[slots]
    lost = np.flatnonzero(winners != rows)
    losers = hashes[lost]
    if (losers == hashes[winners[lost]]).any():
        return False
    losers.sort()
    return not (losers[1:] == losers[:-1]).any()


def view(array: Any, kind: type[np.generic], extra: int = 0) -> Any:
    return np.frombuffer(array.buffers()[1] or b"", kind, array.offset + len(array) + extra)[
        array.offset :
    ]


def _offsets(texts: Any) -> Any:
    return view(texts, np.int32, extra=1)


def content_of(texts: Any) -> Any:
    offsets = _offsets(texts)
    return np.frombuffer(texts.buffers()[2] or b"", np.uint8)[offsets[0] : offsets[-1]]

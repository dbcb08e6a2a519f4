"""The cells in the XML of a large Excel sheet, found with arrays instead of an XML parser.

Every program that writes workbooks spells a cell as `<c r="B7" s="1" t="s"><v>12</v></c>`, and a
`<` can only start a tag. So the positions of all `<` locate every cell and its text at once. A
sheet that is spelt in any other way is `Irregular`, and is left to openpyxl.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from iotplan.runtime.data.tabular import arrow_arrays as arrays
from iotplan.runtime.data.tabular.arrow_cells import side_by_side
from iotplan.runtime.data.values.cells import Positions

BLOCK_BYTES = 1 << 20
_PROLOGUE = re.compile(rb"(?:\xef\xbb\xbf)?(<\?xml[^>]*>)?\s*<\w")
_PRESERVE = b' xml:space="preserve">'
_PADDING = b"<" * 32


class Irregular(Exception):
    pass


@dataclass
class Markup:
    """Arrays with an item for each cell, in the order of the sheet."""

    rows: Positions
    columns: Positions
    """Both count from 0."""
    attributes: Any
    """The rest of its tag after the reference, such as ` s="1" t="s">`, as an Arrow dictionary."""
    texts: Any
    """Its value as written, with any entities still in it. Empty if it has none."""
    has_formula: NDArray[np.bool_]


def is_plain(markup: bytes) -> bool:
    """Whether XML is in UTF-8, and has no declarations, comments or CDATA sections."""
    found = _PROLOGUE.match(markup)
    declared = (found[1] or b"").lower() if found else b"encoding"
    if b"encoding" in declared and b"utf-8" not in declared:
        return False
    return b"!" not in markup or b"<!" not in markup


def scan(markup: bytes) -> Markup:
    start, end = markup.find(b"<sheetData>") + len(b"<sheetData>"), markup.rfind(b"</sheetData>")
    if not is_plain(markup) or not len(b"<sheetData>") <= start < end:
        raise Irregular
    cuts = [start]
    while (cut := markup.find(b"<row ", cuts[-1] + BLOCK_BYTES, end)) > 0:
        cuts.append(cut)
    blocks = side_by_side(
        lambda span: _scan_block(markup[span[0] : span[1]]), pairwise([*cuts, end])
    )
    cells = Markup(
        np.concatenate([block.rows for block in blocks]),
        np.concatenate([block.columns for block in blocks]),
        pa.chunked_array([block.attributes for block in blocks]).combine_chunks(),
        pa.concat_arrays([block.texts for block in blocks]),
        np.concatenate([block.has_formula for block in blocks]),
    )
    if not len(cells.rows) or (np.diff(cells.rows * (1 << 15) + cells.columns) <= 0).any():
        raise Irregular
    return cells


def _scan_block(block: bytes) -> Markup:
    """Some whole rows."""
    content = np.frombuffer(block + _PADDING, np.uint8)
    tags = np.flatnonzero(content[: len(block) + 1] == ord("<"))
    opening = np.flatnonzero(content[1:][tags[:-1]] != ord("/"))
    starts, ends = tags[opening], tags[opening + 1]
    first, second = content[1:][starts], content[2:][starts]
    is_cell, is_row = first == ord("c"), first == ord("r")
    is_value, is_formula = (first == ord("v")) | (first == ord("t")), first == ord("f")
    known = is_cell | is_row | is_value | is_formula | (first == ord("i"))
    if not known.all() or not is_row[:1].all():
        raise Irregular
    cells = np.flatnonzero(is_cell)
    numbers, digits = _row_numbers(content, starts[is_row])
    row = np.searchsorted(np.flatnonzero(is_row), cells) - 1
    columns, letters = _column_numbers(content, starts[cells])
    quote = starts[cells] + len(b'<c r="') + letters + digits[row]
    if (content[quote] != ord('"')).any():
        raise Irregular
    owners = np.cumsum(is_cell, dtype=np.int32) - 1
    values = np.flatnonzero(is_value & (second != ord("/")))
    spaced = values[second[values] != ord(">")]
    begins = starts + len(b"<v>")
    if len(spaced):
        closed = content[starts[spaced] + 3] == ord("/")
        _expect(content, starts[spaced[~closed]] + 2, _PRESERVE)
        begins[spaced] = np.where(closed, ends[spaced], starts[spaced] + 2 + len(_PRESERVE))
    if (np.diff(owners[values], prepend=-1) <= 0).any() or (owners[is_formula] < 0).any():
        raise Irregular
    text_starts, text_ends = ends[cells], ends[cells]
    text_starts[owners[values]], text_ends[owners[values]] = begins[values], ends[values]
    has_formula = np.zeros(len(cells), np.bool_)
    has_formula[owners[is_formula]] = True
    attributes = _slices(content, quote + 1, ends[cells]).dictionary_encode()
    texts = _slices(content, text_starts, text_ends)
    return Markup(numbers[row] - 1, columns - 1, attributes, texts, has_formula)


def _row_numbers(content: NDArray[np.uint8], starts: Positions) -> tuple[Positions, Positions]:
    _expect(content, starts, b'<row r="')
    return _counted(content, starts + len(b'<row r="'), "0", 10, 0, 7)


def _column_numbers(content: NDArray[np.uint8], starts: Positions) -> tuple[Positions, Positions]:
    _expect(content, starts, b'<c r="')
    return _counted(content, starts + len(b'<c r="'), "A", 26, 1, 3)


def _counted(
    content: NDArray[np.uint8], starts: Positions, lowest: str, base: int, least: int, most: int
) -> tuple[Positions, Positions]:
    """The numbers that start here, in digits or in letters, and how many signs each takes."""
    numbers, lengths = np.zeros(len(starts), np.intp), np.zeros(len(starts), np.intp)
    going = np.ones(len(starts), np.bool_)
    for position in range(most):
        signs = content[position:][starts] - np.uint8(ord(lowest))
        going &= signs < base
        if not going.any():
            break
        numbers = np.where(going, numbers * base + signs + least, numbers)
        lengths += going
    if not numbers.all():
        raise Irregular
    return numbers, lengths


def _expect(content: NDArray[np.uint8], starts: Positions, text: bytes) -> None:
    words = np.ndarray(len(content) - 7, "<u8", content, strides=(1,))
    for at in range(0, len(text), 8):
        piece = text[at : at + 8]
        mask = np.uint64((1 << 8 * len(piece)) - 1)
        if (words[at:][starts] & mask != int.from_bytes(piece, "little")).any():
            raise Irregular


def _slices(content: NDArray[np.uint8], starts: Positions, ends: Positions) -> Any:
    """The texts between these positions, which ascend, as an Arrow array."""
    offsets = np.zeros(2 * len(starts) + 1, np.int32)
    offsets[1::2], offsets[2::2] = starts, ends
    if (offsets[1:] < offsets[:-1]).any():
        raise Irregular
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(content)]
    everything = pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)
    return everything.take(arrays.as_arrow(np.arange(1, len(everything), 2)))

"""A long column, held by Arrow in pieces that are worked on side by side."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from iotplan.runtime.data.tabular import arrow_arrays as arrays
from iotplan.runtime.data.values.cells import Floats, Positions

T = TypeVar("T")

THREADS = min(4, os.cpu_count() or 1)
_SAMPLE = 1024


@dataclass
class Texts:
    """A piece of a column, as it was written."""

    array: Any

    def texts(self, rows: Positions | None = None) -> Any:
        return self.array if rows is None else self.array.take(arrays.as_arrow(rows))

    def encoded(self) -> Any:
        return self.texts().dictionary_encode()

    def convert(self, mark: str, values: Floats) -> None:
        arrays.convert(self.texts(), mark, values)

    def blank(self) -> NDArray[np.bool_]:
        blank: NDArray[np.bool_] = arrays.lengths(arrays.trimmed(self.array)) == 0
        return blank

    def holds(self, character: str) -> bool:
        return arrays.holds(self.array, character)

    def is_ascii(self) -> bool:
        return bool(arrays.content_of(self.array).max(initial=0) < 0x80)


@dataclass
class Repeats(Texts):
    """A piece whose `array` has each of its texts once."""

    whole: Any

    def texts(self, rows: Positions | None = None) -> Any:
        return self.array.take(Texts(self.whole.indices).texts(rows))

    def encoded(self) -> Any:
        return self.whole

    def convert(self, mark: str, values: Floats) -> None:
        arrays.convert(self.array, mark, distinct := np.empty(len(self.array)))
        values[:] = distinct[arrays.view(self.whole.indices, np.int32)]

    def blank(self) -> NDArray[np.bool_]:
        blank: NDArray[np.bool_] = super().blank()[arrays.view(self.whole.indices, np.int32)]
        return blank


@dataclass
class Numbers(Texts):
    """A piece that was read as finite numbers at once. Its texts are cut out again if needed."""

    mark: str
    written: Callable[[], Any]

    def texts(self, rows: Positions | None = None) -> Any:
        if rows is not None and self.blank()[rows].all():
            return arrays.empty_texts(len(rows))
        return Texts(self.written()).texts(rows)

    def convert(self, mark: str, values: Floats) -> None:
        if mark != self.mark:
            super().convert(mark, values)
            return
        values[:] = arrays.view(self.array, np.float64)
        if self.array.null_count:
            values[self.blank()] = np.nan

    def blank(self) -> NDArray[np.bool_]:
        return arrays.mask(self.array.is_null())

    def holds(self, character: str) -> bool:
        return character == self.mark

    def is_ascii(self) -> bool:
        return True


class ArrowCells:
    def __init__(self, pieces: Sequence[Texts], sizes: Sequence[int]) -> None:
        self._pieces = pieces
        self._starts = np.cumsum([0, *sizes])

    def __len__(self) -> int:
        return int(self._starts[-1])

    def numbers(self, mark: str) -> Floats:
        values = np.empty(len(self))
        self._each(lambda piece, rows: piece.convert(mark, values[rows]))
        return values

    def texts(self, rows: Positions | None = None) -> tuple[Positions, Sequence[str]]:
        if rows is not None and len(rows) < len(self):
            within = np.split(rows, np.searchsorted(rows, self._starts[1:-1]))
            parts = zip(self._pieces, self._starts, within, strict=False)
            taken = [piece.texts(at - start) for piece, start, at in parts if len(at)]
            return _merged([texts.dictionary_encode() for texts in taken]) if taken else (rows, [])
        sample = self._pieces[0].texts()[:_SAMPLE]
        if len(sample.unique()) == len(sample) and (labels := self._all_distinct()):
            return np.arange(len(self)), labels
        return _merged(self._each(lambda piece, _: piece.encoded()))

    def holding(self, character: str, limit: int) -> list[str]:
        found: list[str] = []
        for piece in self._pieces:
            if len(found) < limit and piece.holds(character):
                texts = piece.texts()
                for part in (texts[:_SAMPLE], texts[_SAMPLE:]):
                    if len(found) < limit:
                        found += part.filter(pc.match_substring(part, character))[
                            :limit
                        ].to_pylist()
        return found[:limit]

    def is_ascii(self) -> bool:
        return all(piece.is_ascii() for piece in self._pieces)

    def _each(self, work: Callable[[Texts, slice], T]) -> list[T]:
        rows = map(slice, self._starts, self._starts[1:])
        return side_by_side(lambda pair: work(*pair), zip(self._pieces, rows, strict=True))

    def _all_distinct(self) -> Labels | None:
        """The cells as their own labels, if hashes prove that no two are the same."""
        hashes = np.empty(len(self), np.uint64)

        def prepare(piece: Texts, rows: slice) -> Any:
            texts = arrays.trimmed(piece.texts())
            hashes[rows] = arrays.hashes_of(texts)
            return texts

        blocks = self._each(prepare)
        return Labels(blocks) if arrays.all_distinct(hashes) else None


def _merged(encoded: Sequence[Any]) -> tuple[Positions, list[str]]:
    """One numbering for pieces that each have their own."""
    merged = arrays.trimmed(pa.concat_arrays([each.dictionary for each in encoded]))
    merged = merged.dictionary_encode()
    renumbered = arrays.view(merged.indices, np.int32).astype(np.intp)
    codes = rest = np.empty(sum(map(len, encoded)), np.intp)
    for each in encoded:
        renumbered.take(arrays.view(each.indices, np.int32), out=rest[: len(each)], mode="clip")
        renumbered, rest = renumbered[len(each.dictionary) :], rest[len(each) :]
    return codes, merged.dictionary.to_pylist()


class Labels(Sequence[str]):
    """Texts that become Python's only when they are looked at. Most ids never are."""

    def __init__(self, blocks: Sequence[Any]) -> None:
        self._blocks = blocks

    @cached_property
    def _texts(self) -> list[str]:
        return [text for block in self._blocks for text in block.to_pylist()]

    def __len__(self) -> int:
        return sum(map(len, self._blocks))

    def __getitem__(self, position: Any) -> Any:
        return self._texts[position]

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)

    def __contains__(self, text: object) -> bool:
        for block in self._blocks:
            alike = np.flatnonzero(arrays.lengths(block) == len(str(text).encode()))
            if len(alike) and text in block.take(arrays.as_arrow(alike)).to_pylist():
                return True
        return False


def side_by_side(work: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
    """Arrow and NumPy let go of the interpreter. No thread outlives the call."""
    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(work, items))

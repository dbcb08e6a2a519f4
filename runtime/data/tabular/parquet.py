"""Parquet files. A column is unpacked only when a model asks for it."""

from __future__ import annotations

from collections.abc import Collection
from functools import cache
from typing import Any

import numpy as np

from iotplan.dsl import limits
from iotplan.runtime.data.files.content import damaged, too_large
from iotplan.runtime.data.files.data_file import DataFile
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.records import grid_of_columns, row_place
from iotplan.runtime.data.values.cells import SPACES, ArrayCells, Cells, ListCells

_CELL_BYTES = 8
_UNNAMED_INDEX = "__index_level_0__"


class Table:
    def __init__(self, file: DataFile) -> None:
        import pyarrow as pa
        from pyarrow import parquet

        file.refuse_part()
        self._name = file.name
        with damaged(file.name, "Parquet file"):
            source = pa.BufferReader(file.content)
            about = parquet.ParquetFile(source).metadata
            groups = map(about.row_group, range(about.num_row_groups))
            chunks = [group.column(at) for group in groups for at in range(group.num_columns)]
            # Repeats pack into almost nothing, so the values are counted as well as the bytes.
            values = max(
                about.num_rows, sum(c.num_values for c in chunks) // max(1, about.num_columns)
            )
            unpacked = sum(chunk.total_uncompressed_size for chunk in chunks)
            if max(unpacked, values * _CELL_BYTES) > limits.DATA_BYTES:
                raise too_large(file.name)
            texts = {c.path_in_schema for c in chunks if c.physical_type == "BYTE_ARRAY"}
            self._file = parquet.ParquetFile(source, read_dictionary=sorted(texts))
            self._schema = self._file.schema_arrow
            self._size: int = about.num_rows
            self.metadata: dict[bytes, bytes] = about.metadata or {}

    def grid(self, without: Collection[str] = ()) -> Grid:
        import pyarrow as pa

        names = [name for name in self._schema.names if name not in without]
        titles = [self._title(name) for name in names]
        cells = cache(lambda column: self._cells(names[column]))
        grid = Grid(
            self._name, self._size, titles, cells, lambda row, _: row_place(self._name, row)
        )
        if holding := [n for n in names if pa.types.is_nested(self._schema.field(n).type)]:

            @cache
            def nested() -> Grid:
                whole = grid_of_columns([(name, self.values(name)) for name in holding], self._name)
                assert whole.nested
                return whole.nested()

            grid.nested = nested
        return grid.refuse_duplicates()

    def array(self, name: str) -> Any:
        with damaged(self._name, "Parquet file"):
            array = self._file.read([name], use_threads=False).column(name).combine_chunks()
            array.validate(full=True)
            if len(array) != self._size:
                raise ValueError(f"the column `{name}` does not have a cell for each row")
            return getattr(array, "storage", array)

    def values(self, name: str) -> list[Any]:
        """A column as Python values. A text that is repeated is made only once."""
        import pyarrow as pa

        array = self.array(name)
        with damaged(self._name, "Parquet file"):
            if pa.types.is_dictionary(array.type):
                distinct = array.dictionary.to_pylist()
                return [None if at is None else distinct[at] for at in array.indices.to_pylist()]
            if pa.types.is_timestamp(array.type):
                array = array.cast(pa.timestamp("us", array.type.tz), safe=False)
            elif pa.types.is_duration(array.type):
                array = array.cast(pa.duration("us"), safe=False)
            elif pa.types.is_decimal(array.type) and array.type.scale:
                return [None if each is None else float(each) for each in array.to_pylist()]
            elif pa.types.is_float32(array.type):
                # A float32 of 0.1 means 0.1, not the 0.10000000149 that widening it would give.
                array = array.cast(pa.string()).cast(pa.float64())
            return list(array.to_pylist())

    def _cells(self, name: str) -> Cells:
        import pyarrow as pa

        from iotplan.runtime.data.tabular import arrow_arrays

        kind = self._schema.field(name).type
        if self._size and kind in (pa.float64(), pa.int64()):
            array = self.array(name)
            if not array.null_count:
                return ArrayCells(
                    arrow_arrays.view(array, np.float64 if kind == pa.float64() else np.int64)
                )
        return ListCells(self.values(name))

    def _title(self, name: str) -> str:
        """An index of texts that pandas saved holds ids, as it does in a DataFrame."""
        if name != _UNNAMED_INDEX:
            return name.strip(SPACES)
        textual = "string" in str(self._schema.field(name).type)
        return "id" if textual and "id" not in map(str.casefold, self._schema.names) else ""

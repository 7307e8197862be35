"""Parquet files, and folders of them, read by row group and column."""

import contextlib
import functools
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from dask_npn._errors import InputError, StoreError
from dask_npn._io.annotations.names import as_text
from dask_npn._io.arrays.blocks import Blocks
from dask_npn._io.arrays.values import check_shape
from dask_npn._io.sources.input_file import InputFile
from dask_npn._io.tables.cells import (
    EXACT_INTEGERS,
    rounded_integers,
)
from dask_npn._optional import require


@contextlib.contextmanager
def _opened(source: InputFile, footer: Any = None) -> Iterator[Any]:
    parquet = require("pyarrow.parquet")
    # The default limits on metadata are reached by tables of some 100,000 columns.
    limits = {"thrift_string_size_limit": 2**31 - 1, "thrift_container_size_limit": 2**31 - 1}
    with source.open() as handle:
        yield parquet.ParquetFile(handle, metadata=footer, **limits)


def _read(file: Any, groups: list[int], positions: list[int]) -> Any:
    # By position, since names may repeat, and a name with a dot also selects by prefix.
    return file.reader.read_row_groups(groups, column_indices=positions, use_threads=False)


def _heights(file: Any) -> list[int]:
    metadata = file.metadata
    return [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]


class _Part:
    def __init__(self, source: InputFile, file: Any) -> None:
        self.source, self.heights = source, _heights(file)
        self.width = file.metadata.num_columns


class ParquetBlocks(Blocks):
    def __init__(self, parts: list[_Part], data: np.ndarray, dtype: np.dtype) -> None:
        self.parts, self.data, self.dtype = parts, data, dtype
        heights = [height for part in parts for height in part.heights]
        self.shape, self.grain = (sum(heights), len(data)), (max(heights), 1)

    def load(self, rows: slice, columns: slice) -> np.ndarray:
        positions = self.data[columns].tolist()
        block = np.empty((rows.stop - rows.start, len(positions)), self.dtype, order="F")
        arrow = require("pyarrow")
        kind = arrow.from_numpy_dtype(self.dtype)
        top = 0
        for part in self.parts:
            edges = top + np.cumsum([0, *part.heights])
            top = edges[-1]
            groups = np.flatnonzero((edges[:-1] < rows.stop) & (edges[1:] > rows.start)).tolist()
            if not groups:
                continue
            with _opened(part.source) as file:
                if (_heights(file), file.metadata.num_columns) != (part.heights, part.width):
                    raise StoreError(
                        f"{part.source.name} changed after it was opened. Read it again."
                    )
                table = _read(file, groups, positions)
            first, last = max(rows.start, edges[groups[0]]), min(rows.stop, top)
            table = table.slice(first - edges[groups[0]], last - first)
            for position, column in enumerate(table.columns):
                values = column if column.type == kind else column.cast(kind, safe=False)
                block[first - rows.start : last - rows.start, position] = values.to_numpy()
        return block


def _leaves(kind: Any) -> int:
    """How many stored columns a field takes: an interval, for one, takes two."""
    kind = getattr(kind, "storage_type", kind)
    return sum(_leaves(kind.field(k).type) for k in range(kind.num_fields)) or 1


class ParquetTable:
    """The fields of all parts, which are loaded one at a time."""

    def __init__(self, source: InputFile) -> None:
        self.parts: list[_Part] = []
        self.footers: list[Any] = []  # slow to parse if the table is wide
        for member in source.parquet_files():
            with _opened(member) as file:
                if not self.parts:
                    self.schema = file.schema_arrow
                elif not file.schema_arrow.equals(self.schema):
                    raise InputError(
                        f"{member.name} does not have the columns and types of "
                        f"{self.parts[0].source.name}. Keep only the parts of one table there."
                    )
                self.parts.append(_Part(member, file))
                self.footers.append(file.metadata)
        if not self.parts:
            raise InputError(f"{source.name} holds no part of a table. Check the folder.")
        self.names, self.kinds = self.schema.names, self.schema.types
        self.height = sum(sum(part.heights) for part in self.parts)
        check_shape((self.height, len(self.names)))
        sizes = map(functools.cache(_leaves), self.kinds)
        self.starts = np.array(list(itertools.accumulate(sizes, initial=0)))

    def _pieces(self, position: int, height: int) -> Iterator[Any]:
        leaves = list(range(self.starts[position], self.starts[position + 1]))
        for part, footer in zip(self.parts, self.footers, strict=True):
            groups = 1 + int(np.searchsorted(np.cumsum(part.heights), height))
            if height > 0:
                with _opened(part.source, footer) as file:
                    table = _read(file, list(range(len(part.heights)))[:groups], leaves)
                yield table.column(0).slice(0, height)
            height -= sum(part.heights)

    def column(self, position: int, height: int | None = None) -> pd.Series:
        """Numbers, booleans and times as they are, and anything else as text."""
        arrow, kind = require("pyarrow"), self.kinds[position]
        pieces = list(self._pieces(position, height or self.height))
        plain = isinstance(kind, arrow.DataType) and not isinstance(kind, arrow.BaseExtensionType)
        if plain and not kind.num_fields:
            return pd.concat([piece.to_pandas() for piece in pieces], ignore_index=True)
        closed = getattr(kind, "closed", "right")
        cells = (cell for piece in pieces for cell in piece.to_pylist())
        return pd.Series([_nested_text(cell, closed) for cell in cells], dtype=object)

    def texts(self, position: int, height: int | None = None) -> list[str]:
        pieces = self._pieces(position, height or self.height)
        if self.starts[position + 1] - self.starts[position] > 1:
            return as_text(self.column(position, height)).tolist()
        return as_text([cell for piece in pieces for cell in piece.to_pylist()]).tolist()

    def rounded_integers(self, data: list[int]) -> list[str]:
        """Some that a float64 cannot hold. The file's statistics rule out most columns unread."""
        types = require("pyarrow").types
        wide = [k for k in data if types.is_integer(self.kinds[k]) and self.kinds[k].bit_width > 32]
        for part, footer in zip(self.parts, self.footers, strict=True) if wide else ():
            with _opened(part.source, footer) as file:
                for group, leaf in itertools.product(range(len(part.heights)), self.starts[wide]):
                    known = footer.row_group(group).column(leaf).statistics
                    if known and known.has_min_max and max(-known.min, known.max) <= EXACT_INTEGERS:
                        continue
                    column = _read(file, [group], [int(leaf)]).column(0).drop_null()
                    if found := rounded_integers(column.to_numpy()):
                        return found
        return []


def _nested_text(cell: Any, closed: str) -> str | None:
    if isinstance(cell, dict) and list(cell) == ["left", "right"]:  # an interval of pandas
        opening, closing = "[("[closed in ("right", "neither")], "])"[closed in ("left", "neither")]
        return f"{opening}{cell['left']}, {cell['right']}{closing}"
    return None if cell is None else str(cell)

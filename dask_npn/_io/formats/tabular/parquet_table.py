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
from dask_npn._io.tables.cells.numbers import EXACT_INTEGERS, rounded_integers
from dask_npn._optional import require

# The default limits on metadata are reached by tables of some 100,000 columns.
_METADATA_LIMITS = {"thrift_string_size_limit": 2**31 - 1, "thrift_container_size_limit": 2**31 - 1}


@contextlib.contextmanager
def _opened(source: InputFile, footer: Any = None) -> Iterator[Any]:
    parquet = require("pyarrow.parquet")
    with source.open() as handle:
        yield parquet.ParquetFile(handle, metadata=footer, **_METADATA_LIMITS)


def _read(file: Any, groups: list[int], leaves: list[int]) -> Any:
    # By position, since names may repeat, and a name with a dot also selects by prefix.
    return file.reader.read_row_groups(groups, column_indices=leaves, use_threads=False)


def _group_heights(file: Any) -> list[int]:
    metadata = file.metadata
    return [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]


def _as_array(column: Any, dtype: np.dtype) -> np.ndarray:
    kind = require("pyarrow").from_numpy_dtype(dtype)
    return (column if column.type == kind else column.cast(kind, safe=False)).to_numpy()


class _Part:
    """One file of a table."""

    def __init__(self, source: InputFile, file: Any) -> None:
        self.source = source
        self.heights = _group_heights(file)
        self.width = file.metadata.num_columns

    def read(self, groups: list[int], leaves: list[int]) -> Any:
        with _opened(self.source) as file:
            if _group_heights(file) != self.heights or file.metadata.num_columns != self.width:
                raise StoreError(f"{self.source.name} changed after it was opened. Read it again.")
            return _read(file, groups, leaves)


class ParquetBlocks(Blocks):
    def __init__(self, parts: list[_Part], data: np.ndarray, dtype: np.dtype) -> None:
        self.parts = parts
        self.data = data  # the stored column of each column of the matrix
        self.dtype = dtype
        heights = [height for part in parts for height in part.heights]
        self.shape = sum(heights), len(data)
        self.grain = max(heights), 1

    def load(self, rows: slice, columns: slice) -> np.ndarray:
        leaves = self.data[columns].tolist()
        block = np.empty((rows.stop - rows.start, len(leaves)), self.dtype, order="F")
        bottom = 0
        for part in self.parts:
            edges = bottom + np.cumsum([0, *part.heights])  # of its row groups, in the whole table
            bottom = edges[-1]
            groups = np.flatnonzero((edges[:-1] < rows.stop) & (edges[1:] > rows.start)).tolist()
            if not groups:
                continue
            start = max(rows.start, edges[groups[0]])
            stop = min(rows.stop, bottom)
            table = part.read(groups, leaves).slice(start - edges[groups[0]], stop - start)
            target = block[start - rows.start : stop - rows.start]
            for position, column in enumerate(table.columns):
                target[:, position] = _as_array(column, self.dtype)
        return block


def _count_leaves(kind: Any) -> int:
    """How many stored columns a field takes: an interval, for one, takes two."""
    kind = getattr(kind, "storage_type", kind)
    return sum(_count_leaves(kind.field(k).type) for k in range(kind.num_fields)) or 1


class ParquetTable:
    """The fields of all parts, which are loaded one at a time."""

    def __init__(self, source: InputFile) -> None:
        self.parts: list[_Part] = []
        self.footers: list[Any] = []  # kept, since they are slow to parse if the table is wide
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
        self.names = self.schema.names
        self.kinds = self.schema.types
        self.height = sum(sum(part.heights) for part in self.parts)
        check_shape((self.height, len(self.names)))
        n_leaves = map(functools.cache(_count_leaves), self.kinds)
        self.first_leaf = np.array(list(itertools.accumulate(n_leaves, initial=0)))

    def blocks(self, positions: list[int]) -> ParquetBlocks:
        """These numeric fields as a lazy matrix."""
        float32 = require("pyarrow").float32()
        dtype = np.float32 if all(self.kinds[k] == float32 for k in positions) else np.float64
        return ParquetBlocks(self.parts, self.first_leaf[positions], np.dtype(dtype))

    def first_values(self, positions: list[int], height: int) -> np.ndarray:
        """The first rows of these numeric fields. A row group may be huge, so it is streamed."""
        leaves = self.first_leaf[positions].tolist()
        pieces: list[np.ndarray] = []
        for part, footer in zip(self.parts, self.footers, strict=True):
            if sum(map(len, pieces)) >= height:
                break
            with _opened(part.source, footer) as file:
                groups = list(range(len(part.heights)))
                for batch in file.reader.iter_batches(height, groups, leaves, use_threads=False):
                    table = require("pyarrow").Table.from_batches([batch])
                    columns = [_as_array(column, np.dtype(float)) for column in table.columns]
                    pieces.append(np.column_stack(columns))
                    if sum(map(len, pieces)) >= height:
                        break
        return np.vstack(pieces)[:height]

    def _pieces(self, position: int, height: int) -> Iterator[Any]:
        """The first rows of a field, part by part."""
        leaves = list(range(self.first_leaf[position], self.first_leaf[position + 1]))
        for part, footer in zip(self.parts, self.footers, strict=True):
            if height <= 0:
                return
            last_group = int(np.searchsorted(np.cumsum(part.heights), height))
            groups = list(range(len(part.heights)))[: last_group + 1]
            with _opened(part.source, footer) as file:
                table = _read(file, groups, leaves)
            yield table.column(0).slice(0, height)
            height -= sum(part.heights)

    def column(self, position: int, height: int | None = None) -> pd.Series:
        """Numbers, booleans and times as they are, and anything else as text."""
        kind = self.kinds[position]
        pieces = list(self._pieces(position, height or self.height))
        if not kind.num_fields and not isinstance(kind, require("pyarrow").BaseExtensionType):
            return pd.concat([piece.to_pandas() for piece in pieces], ignore_index=True)
        closed = getattr(kind, "closed", "right")
        cells = (cell for piece in pieces for cell in piece.to_pylist())
        return pd.Series([_nested_text(cell, closed) for cell in cells], dtype=object)

    def texts(self, position: int, height: int | None = None) -> list[str]:
        if self.first_leaf[position + 1] - self.first_leaf[position] > 1:
            return as_text(self.column(position, height)).tolist()
        pieces = self._pieces(position, height or self.height)
        return as_text([cell for piece in pieces for cell in piece.to_pylist()]).tolist()

    def rounded_integers(self, positions: list[int]) -> list[str]:
        """Some that a float64 cannot hold. The file's statistics rule out most columns unread."""
        is_integer = require("pyarrow").types.is_integer
        wide = [k for k in positions if is_integer(self.kinds[k]) and self.kinds[k].bit_width > 32]
        if not wide:
            return []
        leaves = self.first_leaf[wide].tolist()
        for part, footer in zip(self.parts, self.footers, strict=True):
            with _opened(part.source, footer) as file:
                for group, leaf in itertools.product(range(len(part.heights)), leaves):
                    if _are_exact(footer.row_group(group).column(leaf).statistics):
                        continue
                    column = _read(file, [group], [leaf]).column(0).drop_null()
                    examples = rounded_integers(column.to_numpy())
                    if examples:
                        return examples
        return []


def _are_exact(statistics: Any) -> bool:
    if not statistics or not statistics.has_min_max:
        return False
    return max(-statistics.min, statistics.max) <= EXACT_INTEGERS


def _nested_text(cell: Any, closed: str) -> str | None:
    if isinstance(cell, dict) and list(cell) == ["left", "right"]:  # an interval of pandas
        opening = "[" if closed in ("left", "both") else "("
        closing = "]" if closed in ("right", "both") else ")"
        return f"{opening}{cell['left']}, {cell['right']}{closing}"
    return None if cell is None else str(cell)

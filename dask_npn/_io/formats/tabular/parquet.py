"""A Parquet table to a matrix: which of its columns are names, annotations and data."""

import functools
import re
from dataclasses import replace
from typing import Any

import numpy as np

from dask_npn._io.formats.tabular.parquet_rows import leave_out_rows
from dask_npn._io.formats.tabular.parquet_table import ParquetTable
from dask_npn._io.matrix import Matrix
from dask_npn._io.sources.input_file import InputFile
from dask_npn._io.tables.advice import Trial, read_with_advice
from dask_npn._io.tables.cells.annotations import as_frame
from dask_npn._io.tables.cells.numbers import NUMBER, Cells, note_rounding
from dask_npn._io.tables.cells.rows import HEAD_ROWS
from dask_npn._io.tables.checks.review import review
from dask_npn._io.tables.doubts import Doubt, DoubtError
from dask_npn._io.tables.layout.column_roles import ColumnRoles, assign_roles
from dask_npn._io.tables.layout.left_out import LeftOut
from dask_npn._io.tables.layout.preview import Preview, no_column
from dask_npn._io.tables.options import TableRequest
from dask_npn._io.tables.values.pivot import check_size, pivot_columns
from dask_npn._io.tables.vocabulary import COUNTER_ROWS
from dask_npn._messages import listing
from dask_npn._optional import require

_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")
_TEXT_COLUMNS_EXAMINED = 50


def from_parquet(source: InputFile, request: TableRequest) -> Matrix:
    # Damage may show only once a name or a cell is decoded, after its file is closed.
    with source.reading():
        reader = _Reader(source)
        return read_with_advice(reader.read, reader.read_excerpt, request)


def _is_numeric(kind: Any) -> bool:
    types = require("pyarrow").types
    tests = types.is_floating, types.is_integer, types.is_boolean, types.is_decimal, types.is_null
    return any(test(kind) for test in tests)


class _Reader:
    def __init__(self, source: InputFile) -> None:
        self.source = source
        self.table = ParquetTable(source)
        names = self.table.names
        self.headings = ["" if _UNNAMED_INDEX.fullmatch(name) else name for name in names]
        self.is_numeric = np.fromiter(map(functools.cache(_is_numeric), self.table.kinds), bool)
        self.texts = functools.cache(self.table.texts)
        # pandas describes its index: each level is the name of a column, or else a range.
        self.index_levels = (self.table.schema.pandas_metadata or {}).get("index_columns", [])
        self.index = [names.index(level) for level in self.index_levels if level in names]

    def read(self, request: TableRequest) -> Matrix:
        if request.options.long:
            check_size(self.table.height, 0, 0, request)
            return pivot_columns(self.headings, self.table.column, request)
        return self._read_wide(request)

    def read_excerpt(self, request: TableRequest) -> Trial:
        if not request.options.long:
            return Trial(self._read_wide(replace(request, partial=True)))
        column = functools.partial(self.table.column, height=HEAD_ROWS)
        matrix = pivot_columns(self.headings, column, request)
        return Trial(matrix, max(0, self.table.height - HEAD_ROWS))

    def _read_wide(self, request: TableRequest) -> Matrix:
        preview = self._preview()
        left_out = LeftOut(request)
        roles = assign_roles(preview, left_out)
        review(preview, roles, left_out)
        self._check_numeric(roles, left_out)

        data = roles.data.tolist()
        matrix = Matrix(
            self.table.blocks(data),
            rows=self._row_names(roles, request),
            columns=roles.names,
            variables=roles.variables or "columns",  # any doubt about that has been raised
            source=self.source.name,
        )
        if not request.partial:
            annotations = [(preview.name(k), self.table.column(k)) for k in roles.annotations]
            matrix.row_annotations = as_frame(annotations)
            note_rounding(self.table.rounded_integers(data), request)

        columns = {*self.table.names, *map(preview.name, range(preview.width))}
        listed_rows = set(request.options.annotations or ()) - columns
        unknown = listed_rows - COUNTER_ROWS - set(matrix.rows or ())
        if unknown:
            raise no_column(min(unknown), self.table.names, "annotations", request.origin)
        if matrix.rows and request.options.annotations != ():
            leave_out_rows(matrix, listed_rows, left_out, in_rows=roles.in_rows)
        left_out.report()
        return matrix

    def _preview(self) -> Preview:
        """A column counts as one cell, of the kind that its type says."""

        def first_cells(position: int) -> list[str]:
            return self.texts(int(position), HEAD_ROWS)

        numbers = self.is_numeric.astype(int)
        words = 1 - numbers
        # A stray word turns a whole column of numbers into text, which is then no annotation.
        for position in np.flatnonzero(words)[:_TEXT_COLUMNS_EXAMINED].tolist():
            kinds = Cells().kinds(first_cells(position))
            numbers[position] = position > 0 and 2 * kinds.count(NUMBER) > len(kinds)
        return Preview(self.headings, numbers, words, first_cells, self._first_values, self.index)

    def _first_values(self, positions: list[int]) -> np.ndarray:
        height = min(HEAD_ROWS, self.table.height)
        values = np.full((height, len(positions)), np.nan)
        numeric = [position for position in positions if self.is_numeric[position]]
        if numeric:
            values[:, self.is_numeric[positions]] = self.table.first_values(numeric, height)
        return values

    def _check_numeric(self, roles: ColumnRoles, left_out: LeftOut) -> None:
        wrong = roles.data[~self.is_numeric[roles.data]].tolist()
        if not wrong:
            return
        kind = Cells().kind
        texts = enumerate(self.texts(wrong[0]), 1)
        strays = (f"row {k:,} holds {listing([t])}" for k, t in texts if t and kind(t) != NUMBER)
        example = next(strays, "they are saved as text")
        names = [self.table.names[k] for k in wrong]
        problem = (
            f"These columns of {self.source.name} are not numeric: {listing(names)} ({example})."
        )
        remedy = "If they are data, save them as numbers."
        raise DoubtError(Doubt(problem, left_out.proposal(names), remedy))

    def _row_names(self, roles: ColumnRoles, request: TableRequest) -> list[str] | None:
        is_guessed = request.options.row_names is None
        if roles.label is not None:
            levels = self.index if is_guessed and roles.label in self.index else [roles.label]
            return list(map("_".join, zip(*map(self.texts, levels), strict=True)))
        # pandas stores evenly spaced whole numbers as a range, and not as a column.
        ranges = [level for level in self.index_levels if isinstance(level, dict)]
        if is_guessed and len(self.table.parts) == len(self.index_levels) == len(ranges) == 1:
            numbers = range(ranges[0]["start"], ranges[0]["stop"], ranges[0]["step"])
            if len(numbers) == self.table.height != numbers.stop:
                return list(map(str, numbers))
        return None

"""A Parquet table to a matrix: which of its columns are names, annotations and data."""

import functools
import re
from typing import Any

import numpy as np

from dask_npn._errors import InputError
from dask_npn._io.formats.tabular.parquet_rows import leave_out_rows
from dask_npn._io.formats.tabular.parquet_table import ParquetBlocks, ParquetTable
from dask_npn._io.matrix import Matrix
from dask_npn._io.sources.input_file import InputFile
from dask_npn._io.tables.annotation_types import as_frame
from dask_npn._io.tables.cells import (
    NUMBER,
    Cells,
    warn_of_rounding,
)
from dask_npn._io.tables.column_roles import ColumnRoles, assign_roles
from dask_npn._io.tables.guesses import Guesses
from dask_npn._io.tables.header import HEAD_ROWS
from dask_npn._io.tables.options import TableRequest
from dask_npn._io.tables.pivot import check_size, pivot_columns
from dask_npn._io.tables.preview import Preview, column_name, no_column
from dask_npn._io.tables.vocabulary import COUNTER_ROWS
from dask_npn._messages import Message, listing
from dask_npn._optional import require

_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")


def _is_numeric(kind: Any) -> bool:
    types = require("pyarrow").types
    tests = types.is_floating, types.is_integer, types.is_boolean, types.is_decimal, types.is_null
    return any(test(kind) for test in tests)


def _roles(
    table: ParquetTable, headings: list[str], index: list[int], guesses: Guesses
) -> ColumnRoles:
    origin, names = guesses.request.origin, table.names
    numeric = np.fromiter(map(functools.cache(_is_numeric), table.kinds), bool, len(names))
    head = functools.cache(lambda k: table.texts(int(k), HEAD_ROWS))
    # A stray word turns a whole column of numbers into text, which is then no annotation.
    numbers, words, cells = numeric.astype(int), (~numeric).astype(int), Cells()
    for position in np.flatnonzero(~numeric)[:50].tolist():
        found = cells.kinds(head(position))
        numbers[position] = position > 0 and 2 * found.count(NUMBER) > len(found)
    preview = Preview(headings, numbers, words, head, index)
    roles = assign_roles(preview, guesses)
    if wrong := [k for k in roles.data.tolist() if not numeric[k]]:
        texts = enumerate(table.texts(wrong[0]), 1)
        stray = next(((at, t) for at, t in texts if t and cells.kind(t) != NUMBER), None)
        where = f" (row {stray[0]:,} holds {listing([stray[1]])})" if stray else ""
        columns = [names[k] for k in wrong]
        start = f"These columns of {origin} are not numeric: {listing(columns)}{where}. "
        advice = guesses.advice(columns)
        raise InputError(Message(start, "Save them as numbers, or pass ", advice, "."))
    return roles


def from_parquet(source: InputFile, request: TableRequest) -> Matrix:
    # Damage may show only once a name or a cell is decoded, after its file is closed.
    with source.reading():
        return _from_table(source, request)


def _from_table(source: InputFile, request: TableRequest) -> Matrix:
    table, options = ParquetTable(source), request.options
    names, kinds = table.names, table.kinds
    headings = ["" if _UNNAMED_INDEX.fullmatch(name) else name for name in names]
    if options.long:
        check_size(table.height, (0, 0), request)
        return pivot_columns(headings, table.column, request)
    written = table.schema.pandas_metadata or {}
    levels = written.get("index_columns", [])
    index = [names.index(level) for level in levels if isinstance(level, str) and level in names]
    guesses = Guesses(request)
    roles = _roles(table, headings, index, guesses)
    data = roles.data.tolist()
    single = all(kinds[k] == require("pyarrow").float32() for k in data)
    dtype = np.dtype(np.float32 if single else np.float64)
    values = ParquetBlocks(table.parts, table.starts[roles.data], dtype)
    matrix = Matrix(values, None, roles.names, source=source.name)
    notes = [(column_name(headings, k), table.column(k)) for k in roles.annotations]
    matrix.row_annotations = as_frame(notes)
    if roles.label is not None:
        joined = index if roles.label in index and options.row_names is None else [roles.label]
        matrix.rows = list(map("_".join, zip(*map(table.texts, joined), strict=True)))
        matrix.corner = headings[roles.label]
    elif len(table.parts) == 1 and len(levels) == 1 and isinstance(levels[0], dict):
        # pandas stores evenly spaced whole numbers as a range, and not as a column.
        span = range(levels[0]["start"], levels[0]["stop"], levels[0]["step"])
        if len(span) == values.shape[0] != span.stop and options.row_names is None:
            matrix.rows = list(map(str, span))
    columns = {*names, *(column_name(headings, k) for k in range(len(names)))}
    listed = {*(options.annotations or ())} - columns
    for name in sorted(listed - COUNTER_ROWS - {*(matrix.rows or ())}):
        raise no_column(name, names, "annotations", request.origin)
    if matrix.rows and options.annotations != ():
        leave_out_rows(matrix, listed, guesses, in_rows=roles.in_rows)
    guesses.report()
    if rounded := table.rounded_integers(data):
        warn_of_rounding(rounded, source.name)
    return matrix

"""The rows of a long table of text, read one after the other."""

import array
import itertools
from collections.abc import Callable

import numpy as np

from dask_npn._io.matrix import Matrix
from dask_npn._io.tables import limits
from dask_npn._io.tables.cells.annotations import typed_frame
from dask_npn._io.tables.cells.numbers import BadCellError, Cells, note_rounding
from dask_npn._io.tables.cells.rows import Row
from dask_npn._io.tables.layout.row_roles import all_rows, whole_rows
from dask_npn._io.tables.layout.stated import Grid
from dask_npn._io.tables.options import TableRequest
from dask_npn._io.tables.values import bad_cells
from dask_npn._io.tables.values.pivot import (
    Key,
    LongColumns,
    check_size,
    long_columns,
    note_nameless,
    pivot,
)
from dask_npn._io.tables.values.wide import batches, picker

_BATCH_ROWS = 64
_BATCHES_PER_CHECK = 4096


class _KeyReader:
    """The samples, or the variables, and the other columns that have been constant within each."""

    def __init__(self, position: int, others: list[int], request: TableRequest) -> None:
        self.position = position
        self.request = request
        self.constant = others
        self.pick_constant = picker(others)
        self.code_of: dict[str, int] = {}
        self.codes = array.array("i")
        self.first_rows: list[list[str]] = []  # of each name
        self.size = 0  # of those, in bytes

    def add(self, row: list[str]) -> None:
        name = row[self.position].strip()
        code = self.code_of.setdefault(name, len(self.code_of))
        self.codes.append(code)
        if code == len(self.first_rows):
            limits.check_name_lengths([name], self.request.origin)
            self.first_rows.append(row)
            self.size += limits.row_bytes(row)
            if self.size > limits.HEAD_BYTES:
                remedy = "keep fewer rows or columns"
                limits.check_memory(self.size, "The names", self.request, remedy)
        elif self.pick_constant(row) != self.pick_constant(self.first_rows[code]):
            self.constant = [k for k in self.constant if row[k] == self.first_rows[code][k]]
            self.pick_constant = picker(self.constant)

    def key(self, headings: list[str], cells: Cells) -> Key:
        columns = [(headings[k], [row[k] for row in self.first_rows]) for k in self.constant]
        codes = np.frombuffer(self.codes, np.intc)
        return Key(codes, list(self.code_of), typed_frame(columns, cells))


def read_long(
    grid: Grid, cells: Cells, request: TableRequest, share_read: Callable[[], float]
) -> Matrix:
    headings = grid.headings or []
    columns = long_columns(headings, request)
    samples = _KeyReader(columns.sample, columns.others, request)
    variables = _KeyReader(columns.variable, columns.others, request)
    head = [row for _, row in grid.head if len(row) >= grid.width]
    first_values = [row[columns.value] for row in head]
    cells.settle_mark(first_values, request, itertools.chain.from_iterable(head))

    values = bytearray()
    n_nameless = 0
    rows = whole_rows(all_rows(grid), grid, cells, request)
    for count, batch in enumerate(batches(rows, _BATCH_ROWS), 1):
        named = [
            (number, row)
            for number, row in batch
            if row[columns.sample].strip() and row[columns.variable].strip()
        ]
        n_nameless += len(batch) - len(named)
        values += _numbers(named, columns, headings, cells, request).data
        for _, row in named:
            samples.add(row)
            variables.add(row)
        if count % _BATCHES_PER_CHECK == 0:
            expected_rows = count * _BATCH_ROWS / (share_read() or 1)
            check_size(expected_rows, len(samples.code_of), len(variables.code_of), request)

    note_nameless(n_nameless, request)
    note_rounding(cells.rounded, request)
    samples.constant = [k for k in samples.constant if k not in variables.constant]
    return pivot(
        samples.key(headings, cells), variables.key(headings, cells), np.frombuffer(values), request
    )


def _numbers(
    rows: list[Row], columns: LongColumns, headings: list[str], cells: Cells, request: TableRequest
) -> np.ndarray:
    texts = [row[columns.value] for _, row in rows]
    try:
        return cells.numbers(texts, request)
    except BadCellError as bad:
        cell = texts[bad.position]
        if bad.wrong_mark:
            doubt = bad_cells.wrong_mark(cell, cells)
        else:
            doubt = bad_cells.as_missing(cell, texts, cells)
        raise bad_cells.at_cell(
            doubt,
            rows[bad.position],
            columns.value,
            label=columns.sample,
            headings=headings,
            origin=request.origin,
        ) from None

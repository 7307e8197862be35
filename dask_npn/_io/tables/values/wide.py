"""The rows of a wide table to a matrix: each row of data becomes one of its rows."""

import itertools
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from dask_npn._errors import InputError
from dask_npn._io.matrix import Matrix
from dask_npn._io.tables.cells.annotations import typed_frame
from dask_npn._io.tables.cells.numbers import NUMBER, BadCellError, Cells, note_rounding
from dask_npn._io.tables.cells.rows import Row
from dask_npn._io.tables.doubts import Doubt, DoubtError
from dask_npn._io.tables.layout.preview import column_name
from dask_npn._io.tables.layout.row_roles import DataRows
from dask_npn._io.tables.layout.stated import TableLayout, no_data
from dask_npn._io.tables.limits import check_name_lengths
from dask_npn._io.tables.values import bad_cells
from dask_npn._io.tables.values.collect import Collector

_BATCH_CELLS = 2048  # converted at once, since a call costs as much as some 100 cells
_BATCH_ROWS = 16


def picker(positions: list[int]) -> Callable[[Sequence[str]], Sequence[str]]:
    """A quick way to take these cells from a row."""
    start = positions[0] if positions else 0
    if not positions or positions[-1] - start == len(positions) - 1:
        return operator.itemgetter(slice(start, start + len(positions)))
    return operator.itemgetter(*positions)


def batches(rows: Iterable[Row], size: int) -> Iterator[list[Row]]:
    rows = iter(rows)
    return iter(lambda: list(itertools.islice(rows, size)), [])


def read_wide(layout: TableLayout, cells: Cells, share_read: Callable[[], float]) -> Matrix:
    grid = layout.grid
    roles = layout.roles
    request = layout.left_out.request
    if not len(roles.data):
        raise InputError(f"{request.origin} has no column of data. Check the step that wrote it.")
    check_name_lengths(roles.names or [], request.origin)
    parser = _Parser(layout, cells)
    collector = Collector(len(roles.data), request, share_read)
    pick_annotations = picker(roles.annotations)
    label = roles.label
    for batch in batches(parser.rows, min(_BATCH_ROWS, 1 + _BATCH_CELLS // grid.width)):
        names = [] if label is None else [row[label].strip() for _, row in batch]
        annotations = [pick_annotations(row) for _, row in batch] if roles.annotations else []
        collector.add(parser.numbers(batch), names, annotations)
    matrix = _assemble(layout, collector, cells)
    layout.left_out.report()
    note_rounding(cells.rounded, request)
    return matrix


class _Parser:
    """Gives the numbers of some rows of data, or stops at the first cell that does not fit."""

    def __init__(self, layout: TableLayout, cells: Cells) -> None:
        self.layout = layout
        self.cells = cells
        self.request = layout.left_out.request
        self.rows = DataRows(layout, cells)
        self.data = layout.roles.data.tolist()
        self.pick = picker(self.data)
        head = [row for _, row in layout.grid.head]
        full_rows = [row for row in head if len(row) >= layout.grid.width]
        self.first_cells = [cell for row in full_rows for cell in self.pick(row)]
        cells.settle_mark(self.first_cells, self.request, itertools.chain.from_iterable(head))

    def numbers(self, batch: list[Row]) -> np.ndarray:
        texts: list[str] = []
        for _, row in batch:
            texts += self.pick(row)
        try:
            values = self.cells.numbers(texts, self.request)
        except BadCellError as bad:
            raise self._explain(bad, batch, texts) from None
        for item, position in itertools.product(batch, self.layout.roles.presumed_text):
            if self.cells.kind(item[1][position]) == NUMBER:
                doubt = bad_cells.number_among_text(position, self.layout)
                raise self._at_cell(doubt, item, position)
        return values

    def _explain(self, bad: BadCellError, batch: list[Row], texts: list[str]) -> DoubtError:
        in_batch, in_data = divmod(bad.position, len(self.data))
        number, row = batch[in_batch]
        position = self.data[in_data]
        if bad.wrong_mark:
            doubt = bad_cells.wrong_mark(row[position], self.cells)
        else:
            name = self.rows.name(number, row)
            whole = bad_cells.as_annotation(row, name, position, self.layout, self.cells)
            doubt = whole or bad_cells.as_missing(
                row[position], self.first_cells + texts, self.cells
            )
        return self._at_cell(doubt, (number, row), position)

    def _at_cell(self, doubt: Doubt, item: Row, position: int) -> DoubtError:
        return bad_cells.at_cell(
            doubt,
            item,
            position,
            label=self.layout.roles.label,
            headings=self.layout.grid.headings,
            origin=self.request.origin,
        )


def _assemble(layout: TableLayout, collector: Collector, cells: Cells) -> Matrix:
    roles = layout.roles
    values = collector.values()
    if values.shape[0] == 0:
        raise no_data(layout.left_out.request.origin)
    of_rows: list[tuple[str, Iterable[str]]] = []
    for k, position in enumerate(roles.annotations):
        column = map(operator.itemgetter(k), collector.annotations or [])
        of_rows.append((column_name(layout.grid.headings, position), column))
    if layout.describe_rows:
        of_rows += layout.describe_rows(collector.names)
    pick = picker(roles.data.tolist())
    of_columns = [(name, pick(row)) for name, row in layout.annotation_rows]
    return Matrix(
        values,
        rows=None if roles.label is None else collector.names,
        columns=roles.names,
        variables=roles.variables or "columns",  # any doubt about that has been raised
        row_annotations=typed_frame(of_rows, cells),
        column_annotations=typed_frame(of_columns, cells),
    )

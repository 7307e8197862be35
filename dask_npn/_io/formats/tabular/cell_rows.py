"""Rows of cells, from a text file or a sheet, to a matrix: by a known format or by guessing."""

import itertools
from collections.abc import Callable, Iterator

from dask_npn._errors import InputError
from dask_npn._io.formats.tabular import gct, geo, metaphlan, mothur, mwtab
from dask_npn._io.matrix import Matrix
from dask_npn._io.tables.cells import Cells
from dask_npn._io.tables.guess import guess_layout, long_grid
from dask_npn._io.tables.header import Row, is_blank, take_head
from dask_npn._io.tables.layout import refuse_layer
from dask_npn._io.tables.limits import IdleRows
from dask_npn._io.tables.long_rows import read_long
from dask_npn._io.tables.options import TableRequest
from dask_npn._io.tables.rows import read_rows

# Each has `recognizes(head)` and `layout(rows, request)`.
_FORMATS = (gct, geo, mwtab, mothur, metaphlan)


def _filled(rows: Iterator[Row], origin: str) -> Iterator[Row]:
    """Without blank rows, and the fence around a table that was copied from Markdown."""
    idle = IdleRows(origin)
    for row in rows:
        start = row[1][0][:3] if row[1] else ""
        if start.isalnum() or (start != "```" and not is_blank(row[1])):
            yield row
        else:
            idle.add(len(row[1]) + sum(map(len, row[1])))


def from_rows(
    rows: Iterator[Row],
    cells: Cells,
    request: TableRequest,
    folder: str | None,
    share_read: Callable[[], float] = float,
) -> Matrix:
    options, rows = request.options, _filled(rows, request.origin)
    head = take_head(rows, request)
    if not head:
        where = f" from row {options.header} on" if options.header else ""
        raise InputError(f"{request.origin} is empty{where}. Check the step that wrote it.")
    for form in _FORMATS if options.header is None and options.long is None else ():
        if form.recognizes(head):
            layout = form.layout(itertools.chain(head, rows), request)
            return read_rows(layout, cells, folder, share_read)
    refuse_layer(request)
    if options.long:
        return read_long(long_grid(head, rows, cells, request), cells, request, share_read)
    return read_rows(guess_layout(head, rows, cells, request), cells, folder, share_read)

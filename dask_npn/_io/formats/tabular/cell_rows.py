"""Rows of cells, from a text file or a sheet, to a matrix: by a known format or by guessing."""

import itertools
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

from dask_npn._errors import InputError
from dask_npn._io.formats.layers import refuse_layer
from dask_npn._io.formats.tabular import gct, geo, metaphlan, mothur, mwtab
from dask_npn._io.matrix import Matrix
from dask_npn._io.tables.advice import Trial, read_with_advice
from dask_npn._io.tables.cells.numbers import Cells
from dask_npn._io.tables.cells.rows import Row, take_head, without_blanks
from dask_npn._io.tables.checks.review import review
from dask_npn._io.tables.layout.guess import guess_layout, long_grid
from dask_npn._io.tables.layout.suspects import EDGE
from dask_npn._io.tables.options import TableRequest
from dask_npn._io.tables.values.long import read_long
from dask_npn._io.tables.values.wide import read_wide

# Each has `recognizes(head)` and `layout(rows, request)`.
_FORMATS = (
    gct,
    geo,
    mwtab,
    mothur,
    metaphlan,
)
_TAIL_CELLS = 20_000


class _Excerpt:
    """Passes rows on, and keeps the first and the latest for advice to be tried on.

    The latest are those of totals at a table's end, or those at which the reading stopped.
    """

    def __init__(self, rows: Iterator[Row], request: TableRequest) -> None:
        self.head = take_head(rows, request)
        following = list(itertools.islice(rows, 1))
        self._rest = itertools.chain(following, rows)
        self._is_counted = not following
        self._n_after_head = 0
        width = len(following[0][1]) if following else 1
        self._tail: deque[Row] = deque(maxlen=min(EDGE, 2 + _TAIL_CELLS // width))

    def rest(self) -> Iterator[Row]:
        for row in self._rest:
            self._tail.append(row)
            self._n_after_head += 1
            yield row
        self._is_counted = True

    def kept_rows(self) -> Iterator[Row]:
        return itertools.chain(self.head, self._tail)

    def skipped_rows(self) -> int | None:
        return self._n_after_head - len(self._tail) if self._is_counted else None


def from_rows(
    rows: Iterator[Row],
    cells: Cells,
    request: TableRequest,
    share_read: Callable[[], float] = float,
) -> Matrix:
    """`share_read` tells how much of the file has been read, or gives 0."""
    excerpt = _Excerpt(without_blanks(rows, request.origin), request)

    def read_all(request: TableRequest) -> Matrix:
        return _read(excerpt.head, excerpt.rest(), cells, request, share_read)

    def read_excerpt(request: TableRequest) -> Trial:
        request = replace(request, partial=excerpt.skipped_rows() != 0)
        kept = excerpt.kept_rows()
        fresh_cells = type(cells)(request.options, cells.delimiter)
        matrix = _read(take_head(kept, request), kept, fresh_cells, request, float)
        return Trial(matrix, excerpt.skipped_rows())

    return read_with_advice(read_all, read_excerpt, request)


def _read(
    head: list[Row],
    rest: Iterator[Row],
    cells: Cells,
    request: TableRequest,
    share_read: Callable[[], float],
) -> Matrix:
    options = request.options
    if not head:
        where = f" from row {options.header} on" if options.header else ""
        raise InputError(f"{request.origin} is empty{where}. Check the step that wrote it.")
    if options.header is None and options.long is None:
        for form in _FORMATS:
            if form.recognizes(head):
                layout = form.layout(itertools.chain(head, rest), request)
                return read_wide(layout, cells, share_read)

    refuse_layer(request.layer, request.origin)
    if options.long:
        return read_long(long_grid(head, rest, cells, request), cells, request, share_read)
    layout = guess_layout(head, rest, cells, request)
    assert layout.preview is not None
    review(layout.preview, layout.roles, layout.left_out)
    return read_wide(layout, cells, share_read)

"""Lines of text and rows of cells, and the first of them, which show a table's layout."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

from dask_npn._io.tables.limits import HEAD_BYTES, IdleRows, check_head, row_bytes
from dask_npn._io.tables.options import TableRequest

# Plain pairs, since millions are made. Each starts with its number as an editor shows it.
Line = tuple[int, str]
Row = tuple[int, list[str]]
_LineOrRow = TypeVar("_LineOrRow", bound=tuple[int, Any])

HEAD_ROWS = 300
_HEAD_CELLS = 100_000
_LEAST_WIDE_ROWS = 5
_MOST_COMMENTS = 100_000
_CHARACTERS_PER_CELL = 6  # a guess, for lines that have not been cut yet


def is_comment(start: str) -> bool:
    return start.lstrip(' "').startswith(("#", "!", "//"))


def is_blank(cells: Iterable[str]) -> bool:
    return not any(map(str.strip, cells))


def count_filled(row: Sequence[str]) -> int:
    return len(row) - list(map(str.strip, row)).count("")


def trimmed(row: Sequence[str]) -> list[str]:
    """The cells without padding, and without the empty ones at the end."""
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def fitted(row: list[str], width: int) -> list[str]:
    """A row cut to this width, or filled up with empty cells."""
    return row[:width] + [""] * (width - len(row))


def without_blanks(rows: Iterable[Row], origin: str) -> Iterator[Row]:
    """Without blank rows, and the fence around a table that was copied from Markdown."""
    idle = IdleRows(origin)
    for item in rows:
        row = item[1]
        start = row[0][:3] if row else ""
        if start.isalnum() or (start != "```" and not is_blank(row)):
            yield item
        else:
            idle.add(len(row) + sum(map(len, row)))


def take_head(rows: Iterator[_LineOrRow], request: TableRequest) -> list[_LineOrRow]:
    """Enough of the first lines, or rows of cells, to tell a table's layout from."""
    head: list[_LineOrRow] = []
    n_rows = n_wide_rows = n_cells = 0  # comments are not counted as rows
    size = comment_size = 0
    for item in rows:
        number, row = item
        if number < (request.options.header or 0):
            continue
        head.append(item)
        if isinstance(row, str):
            start = row
            width = len(row) // _CHARACTERS_PER_CELL
            row_size = len(row)
        else:
            start = row[0] if row else ""
            width = len(row)
            row_size = row_bytes(row)

        n_cells += width
        size += row_size
        check_head(size, request)
        if width > _HEAD_CELLS // HEAD_ROWS:
            n_wide_rows += 1
        if is_comment(start):
            comment_size += row_size
        else:
            n_rows += 1

        enough_comments = len(head) >= _MOST_COMMENTS or comment_size > HEAD_BYTES
        enough_cells = n_cells > _HEAD_CELLS and n_wide_rows >= _LEAST_WIDE_ROWS
        is_large = n_rows >= _LEAST_WIDE_ROWS and (enough_cells or size > HEAD_BYTES)
        if n_rows >= HEAD_ROWS or enough_comments or is_large:
            break
    return head

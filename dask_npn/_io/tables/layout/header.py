"""Which row of a table is its header."""

import re
from collections import Counter

import numpy as np

from dask_npn._io.orientation import names_rows
from dask_npn._io.tables.cells.numbers import NUMBER, WORD, Cells
from dask_npn._io.tables.cells.rows import Row, count_filled, is_blank, is_comment
from dask_npn._io.tables.doubts import Doubt, DoubtError
from dask_npn._io.tables.options import TableRequest
from dask_npn._io.tables.vocabulary import COUNTER_ROWS, form_of
from dask_npn._messages import Option, compose, listing

_MOST_DESCRIBING_ROWS = 12


def is_remark(row: list[str], width: int, cells: Cells) -> bool:
    """Whether a row is a comment, and not data whose name happens to start with "#"."""
    if not is_comment(row[0]):
        return False
    return row[0].startswith(("# ", "#!")) or len(row) != width or not cells.has_number(row[1:])


def common_width(rows: list[Row], cells: Cells) -> int:
    """The number of cells in a row of data: the length of the rows that hold the most numbers."""
    plain = [row for _, row in rows if not is_comment(row[0])] or [row for _, row in rows]
    n_numbers: Counter[int] = Counter()
    for row in plain:
        step = 1 + len(row) // 20
        n_numbers[len(row)] += step * cells.kinds(row[::-step]).count(NUMBER)
    n_rows = Counter(map(len, plain))
    return max(n_rows, key=lambda width: (n_numbers[width], n_rows[width], width))


def find_header(
    head: list[Row], cells: Cells, request: TableRequest
) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows below it. `head` has no blank rows."""
    width = common_width(head, cells)
    rows = [item for item in head if not is_remark(item[1], width, cells)]
    if not rows:
        return None, []
    rows = _below_titles(rows, width, cells, request.origin)
    number, first = rows[0]
    if len(first) < width or _names_columns(first, [row for _, row in rows[1:21]], cells):
        return rows[0], rows[1:]
    above = [item for item in head if item[0] < number]
    commented = _commented_header(above[-1], width) if above else None
    if commented:
        return commented, rows
    if _numbers_are_header(rows, cells, request):
        return rows[0], rows[1:]
    return None, rows


def starts_as_header(row: list[str]) -> bool:
    return names_rows(next(filter(str.strip, row)))


def _has_no_words(row: list[str], cells: Cells) -> bool:
    return WORD not in map(cells.kind, row)


def _below_titles(rows: list[Row], width: int, cells: Cells, origin: str) -> list[Row]:
    """The rows from the first that is no title."""
    filled = [min(width, count_filled(row)) for _, row in rows]
    # MS-DIAL describes the samples above the header, in rows that start far to the right.
    first_rows = enumerate(rows[:_MOST_DESCRIBING_ROWS])
    top = next((k for k, (_, row) in first_rows if not is_blank(row[:2])), 0)
    is_described = any(cells.has_number(row) for _, row in rows[:top])
    if is_described and filled[top] == width and not cells.has_number(rows[top][1]):
        return rows[top:]

    least_filled = max(min(2, max(filled) - 1), max(filled) / 2)
    start = next(k for k, count in enumerate(filled) if count >= least_filled)
    # In a table without row names, the first sample may be mostly missing.
    while start and len(rows[start - 1][1]) == width and _has_no_words(rows[start - 1][1], cells):
        start -= 1
    return rows[_best_header(rows, start, width, cells, origin) :]


def _best_header(rows: list[Row], best: int, width: int, cells: Cells, origin: str) -> int:
    """A row further down is the header if it tells more columns apart than a full title does."""
    for position in range(best + 1, len(rows)):
        rival = rows[best][1]
        number, row = rows[position]
        is_numeric = cells.has_number(row)
        is_headed = starts_as_header(row)
        if is_numeric and not is_headed and len(row) >= width - 1:
            break
        if not is_headed and (is_numeric or cells.kinds(row).count(WORD) < 2):
            continue

        gain = _columns_told_apart(row, width) - _columns_told_apart(rival, width)
        is_set_apart = number > rows[position - 1][0] + 1 or len(row) > len(rival)
        is_tied = gain == 0 and not starts_as_header(rival)
        if gain > 0 or (gain == 0 and is_set_apart):
            best = position
        elif is_tied and is_numeric:
            doubt = _header_or_data(rows[position], origin, likely=True, otherwise=rows[best][0])
            raise DoubtError(doubt)
        elif is_tied and (is_headed or cells.has_number(rival)):
            best = position
    return best


def _columns_told_apart(row: list[str], width: int) -> int:
    if not is_blank(row[width:]):
        return 0
    count = len({cell.strip() for cell in row} - {""})
    has_blank_corner = len(row) < width or not row[0].strip()
    return count + 1 if has_blank_corner else count  # the row names need no heading


def _names_columns(row: list[str], body: list[list[str]], cells: Cells) -> bool:
    """Whether a row has a word where the rows below have none, or starts as a header does."""
    if starts_as_header(row) or not cells.has_number(row):
        return True
    has_fractions = any("." in cell and cells.kind(cell) == NUMBER for cell in row)
    if has_fractions and cells.kinds(row[1:]).count(WORD) == 1 and cells.kind(row[0]) == NUMBER:
        return False  # more likely data with a stray word
    for position, cell in enumerate(row):
        if cells.kind(cell) == WORD:
            below = cells.kinds(other[position] for other in body if position < len(other))
            if below.count(WORD) <= below.count(NUMBER):
                return True
    return not row[0].strip() and any(cells.kind(other[0]) == WORD for other in body)


def _commented_header(comment: Row, width: int) -> Row | None:
    """NumPy and QIIME write the header as a comment."""
    number, row = comment
    names = [row[0].lstrip("# "), *row[1:]]
    if len(names) == width + 1 and not names[0]:
        del names[0]
    fits = row[0].startswith("#") and len(names) == width and not is_blank(names[1:])
    return (number, names) if fits else None


def _numbers_are_header(rows: list[Row], cells: Cells, request: TableRequest) -> bool:
    """Decide about a first row that could be data."""
    row = rows[0][1]
    names = [cell.strip() for cell in (row if row[0].strip() else row[1:])]
    if len(names) > 1 and names == list(map(str, range(len(names)))):
        return True  # as pandas numbers its columns
    if row[0].strip() in COUNTER_ROWS:
        return False

    are_distinct = len(set(names)) == len(names)
    if not _has_no_words(row, cells):
        is_like_others = _shape(row[0]) in {_shape(other[0]) for _, other in rows[1:]}
        has_corner = cells.kind(row[0]) == WORD and not is_like_others
        likely = _are_ordered(names[1:]) or (are_distinct and has_corner)
        raise DoubtError(_header_or_data(rows[0], request.origin, likely=likely))
    if _are_ordered(names) or (are_distinct and all(map(str.isdigit, names))):
        request.doubt(_header_or_data(rows[0], request.origin, likely=_are_ordered(names)))
    return False


def _are_ordered(cells: list[str]) -> bool:
    """Whether numbers rise or fall throughout, as times, doses and wavelengths do."""
    try:
        steps = np.diff(np.array(cells, dtype=float))
    except ValueError:
        return False
    return len(steps) > 3 and bool((steps > 0).all() or (steps < 0).all())


def _shape(label: str) -> str:
    """What "ENSG01.2" and "FBGN37.10" have in common."""
    return form_of(re.sub("[a-z]+", "a", re.sub("[A-Z]+", "A", label[:100].strip())))


def _header_or_data(row: Row, origin: str, *, likely: bool, otherwise: int = False) -> Doubt:
    """`likely` is whether the row is rather a header. If not, the header is row `otherwise`."""
    number, cells = row
    problem = f"Row {number} of {origin} may be a header or data: {listing(cells)}."
    if likely:
        other = compose("If it is data, pass {option}.", option=Option("header", otherwise))
        return Doubt(problem, {"header": number}, other)
    other = compose("If it names the columns, pass {option}.", option=Option("header", number))
    return Doubt(problem, {"header": otherwise}, other)

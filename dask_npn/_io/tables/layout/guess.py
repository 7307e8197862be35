"""The layout of a table in no known format, worked out from its first rows."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dask_npn._errors import InputError
from dask_npn._io.orientation import names_rows
from dask_npn._io.tables.cells.numbers import NUMBER, WORD, Cells, is_censored
from dask_npn._io.tables.cells.rows import Row, count_filled, fitted, is_comment, trimmed
from dask_npn._io.tables.layout.column_roles import ColumnRoles, assign_roles
from dask_npn._io.tables.layout.header import common_width, find_header, is_remark
from dask_npn._io.tables.layout.left_out import LeftOut
from dask_npn._io.tables.layout.measures import spread
from dask_npn._io.tables.layout.preview import Preview
from dask_npn._io.tables.layout.stated import Grid, TableLayout, no_data
from dask_npn._io.tables.limits import check_name_lengths
from dask_npn._io.tables.options import Keyword, TableRequest
from dask_npn._messages import compose, listing

_FEATURE_COUNTS = ["geneid", "chr", "start", "end", "strand", "length"]
_DASHES = {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}"}


class _Head(NamedTuple):
    header: Row | None
    body: list[Row]  # without comments
    width: int


class _Subheading(NamedTuple):
    """A further row of the header, such as one of units or of groups."""

    number: int
    name: str
    cells: list[str]


class _Headings(NamedTuple):
    names: list[str]
    described: list[int]  # the column of row names, if the header implies it


def long_grid(rows: list[Row], rest: Iterator[Row], cells: Cells, request: TableRequest) -> Grid:
    head = _split_head(rows, cells, request)
    headings = [f"column {k + 1}" for k in range(head.width)]
    if head.header:
        headings = _headings(head.header[1], head.body, head.width, cells, request).names
    return Grid(headings, len(headings), head.body, rest)


def guess_layout(
    rows: list[Row], rest: Iterator[Row], cells: Cells, request: TableRequest
) -> TableLayout:
    header, body, width = _split_head(rows, cells, request)
    below: list[_Subheading] = []
    if header:
        body, below = _without_subheadings(body, cells, request)
    # The rows that the caller calls annotations must not sway the guess.
    listed = set(request.options.annotations or ()) - {""}
    rest = itertools.chain([item for item in body if item[1][0].strip() in listed], rest)
    body = [item for item in body if item[1][0].strip() not in listed]
    if not body:
        raise no_data(request.origin)

    headings = None
    described: list[int] = []
    above: list[_Subheading] = []
    if header:
        headings, described = _headings(header[1], body, width, cells, request)
        check_name_lengths(headings, request.origin)
        width = len(headings)
        above = _groups_above(rows, header[0], width)
        if [heading.lower() for heading in headings[:6]] == _FEATURE_COUNTS:
            request = replace(request, variables="rows")
            described = list(range(len(_FEATURE_COUNTS)))
    below = [row._replace(cells=fitted(trimmed(row.cells), width)) for row in below]
    above = [row._replace(cells=fitted(trimmed(row.cells), width)) for row in above]

    preview = _preview(headings, [fitted(row, width) for _, row in body], cells)
    preview.described = described
    preview.first_row = rows[0][1]
    preview.other_headings = {row.number: row.cells for row in below + above}
    left_out = LeftOut(request, rows=[row.name for row in below if row.name not in listed])
    roles = assign_roles(preview, left_out)

    subheadings = below + [_named_beside_data(row, roles) for row in above]
    if request.options.values:
        used_up = {row.name for row in subheadings if _only_chooses(row, roles)} - listed
        left_out.rows = [name for name in left_out.rows if name not in used_up]
        subheadings = [row for row in subheadings if row.name not in used_up]
    layout = TableLayout(Grid(headings, width, body, rest), roles, left_out, preview)
    layout.annotation_rows += [(row.name, row.cells) for row in subheadings]
    return layout


def _preview(headings: list[str] | None, rows: list[list[str]], cells: Cells) -> Preview:
    kinds = np.array([cells.kinds(row) for row in rows], np.int8)
    return Preview(
        headings,
        numbers=(kinds == NUMBER).sum(axis=0),
        words=(kinds == WORD).sum(axis=0),
        cells=lambda position: [row[position].strip() for row in rows],
        values=lambda columns: np.array(
            [cells.estimates([row[k] for k in columns]) for row in rows]
        ),
    )


def _split_head(rows: list[Row], cells: Cells, request: TableRequest) -> _Head:
    options = request.options
    header = None
    keys = set(options.long or ())
    keyed = [k for k, (_, row) in enumerate(rows) if keys and keys <= set(map(str.strip, row))]
    if options.header or (options.header is None and keyed):
        position = 0 if options.header else keyed[0]
        header = rows[position]
        rows = rows[position + 1 :]
    elif options.header is None:
        header, rows = find_header(rows, cells, request)

    width = common_width(rows, cells) if rows else 0
    body = [item for item in rows if not is_remark(item[1], width, cells)]
    if body:
        return _Head(header, body, width)
    if header:
        raise no_data(request.origin)
    template = "{origin} starts with only comments. If a table follows, pass its row as {header}."
    raise InputError(compose(template, origin=request.origin, header=Keyword("header")))


def _groups_above(rows: list[Row], header_number: int, width: int) -> list[_Subheading]:
    """The rows right above the header that name groups of columns, unlike a title."""
    found: list[_Subheading] = []
    for number, row in reversed([item for item in rows if item[0] < header_number]):
        is_adjacent = number + len(found) + 1 == header_number
        names_groups = len(row) >= width > 2 and count_filled(row[1:]) > 1
        if not (is_adjacent and names_groups) or is_comment(row[0]):
            break
        name = row[0].strip()
        found.append(_Subheading(number, name or f"row {number}", row if name else spread(row)))
    return found


def _named_beside_data(row: _Subheading, roles: ColumnRoles) -> _Subheading:
    """A row that starts just before the data has its name there."""
    before = roles.data[0] - 1
    if before > 0 and row.cells[before] and not any(row.cells[:before]):
        return row._replace(name=row.cells[before])
    return row


def _only_chooses(row: _Subheading, roles: ColumnRoles) -> bool:
    """Whether a row says nothing of the chosen columns but that they were to be chosen."""
    return len({row.cells[k] for k in roles.data.tolist()} - {""}) < 2


def _without_subheadings(
    body: list[Row], cells: Cells, request: TableRequest
) -> tuple[list[Row], list[_Subheading]]:
    """Part the rows of units or group labels right below the header from the rows of data."""
    start = next((k for k, (_, row) in enumerate(body) if cells.has_number(row)), 0)
    first_data = body[start][1]
    numeric = [k for k, kind in enumerate(cells.kinds(first_data)) if kind == NUMBER]
    has_names = cells.kind(first_data[0]) == WORD
    may_guess = request.options.annotations != ()
    kept = []
    subheadings = []
    for number, row in body[:start]:
        texts = [row[k].strip() for k in numeric if k < len(row)]
        words = [text for text in texts if cells.kind(text) == WORD]
        name = row[0].strip()
        if name in _DASHES or not (has_names or (texts and name != texts[0])):
            name = ""
        # Dashes stand for no unit, unless they stand for missing values further down.
        signs = set(texts) - {""}
        is_dashed = may_guess and not name and bool(signs) and signs <= _DASHES
        is_dashed = is_dashed and all(signs.isdisjoint(other) for _, other in body[start:])
        is_worded = len(words) > 1 or (len(words) == 1 and not name and not is_censored(words[0]))
        is_void = may_guess and has_names and not row[0].strip() and WORD not in cells.kinds(row)
        if is_worded or (is_dashed and not is_void):
            subheadings.append(_Subheading(number, name or f"row {number}", row))
        elif not is_void:
            kept.append((number, row))
    return kept + body[start:], subheadings


def _headings(
    header: list[str], body: list[Row], width: int, cells: Cells, request: TableRequest
) -> _Headings:
    """The headings above their columns.

    R's write.table gives the column of row names no heading, so its header is one cell short.
    """
    origin = request.origin
    headings = [cell.strip() for cell in header]
    n_named = len(trimmed(headings))
    n_used = max((len(trimmed(row)) for _, row in body if len(row) == width), default=0)
    is_short = len(headings) == width - 1
    if headings[0] and is_short and (n_used == width or n_named < len(headings)):
        return _Headings(["", *headings], [0])
    if len(headings) < n_used - 1:
        raise InputError(
            compose(
                "The header of {origin} has {n_headings:,} cells, but its rows have {n_used:,}. "
                "Check for decimal commas without quotes, or pass {header} or {delimiter}.",
                origin=origin,
                n_headings=len(headings),
                n_used=n_used,
                header=Keyword("header"),
                delimiter=Keyword("delimiter"),
            )
        )

    if headings[0] and not names_rows(headings[0]) and cells.kind(body[0][1][0]) == WORD:
        first = listing(headings[:1])
        are_merged = 3 * headings.count("") > len(headings) > 4  # each spans several columns
        if n_named == n_used - 1 and not are_merged:
            request.note(
                f"The last column of {origin} has no heading, as when a spreadsheet saves a table "
                f"from R. All headings were moved one column right, so {first} heads the second. "
                "To settle it, give every column its heading."
            )
            return _Headings(["", *headings[: width - 1]], [0])
        if is_short:
            request.note(
                f"Each row of {origin} ends in an empty cell with no heading, which was ignored. "
                f"If {first} belongs to the second column instead, give the first a heading."
            )
    return _Headings(fitted(headings, max(n_named, width)), [])

"""GCT 1.2 and 1.3: variables in rows, below a line that gives the table's size."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from dask_npn._errors import InputError
from dask_npn._io.formats.layers import refuse_layer
from dask_npn._io.orientation import names_rows
from dask_npn._io.tables.cells.rows import Row, fitted, trimmed
from dask_npn._io.tables.layout.preview import counts_rows
from dask_npn._io.tables.layout.stated import TableLayout, stated_layout
from dask_npn._io.tables.options import Keyword, TableRequest
from dask_npn._messages import compose

_NULL = "-666"  # how CMap writes a missing annotation
_MOST_ANNOTATION_ROWS = 10_000


class _Sizes(NamedTuple):
    height: int
    width: int
    annotation_columns: int = 1  # version 1.2 has "Description"
    annotation_rows: int = 0


def recognizes(head: list[Row]) -> bool:
    return bool(re.fullmatch(r"#1\.[23][\s,;]*", head[0][1][0].strip()))


def layout(rows: Iterator[Row], request: TableRequest) -> TableLayout:
    refuse_layer(request.layer, request.origin)
    next(rows)  # the version
    sizes = _sizes(next(rows, (0, []))[1], request.origin)
    headings = trimmed(next(rows, (0, []))[1])
    first_data = 1 + sizes.annotation_columns
    if len(headings) - first_data != sizes.width:
        raise _mismatch("columns", sizes.width, len(headings) - first_data, request.origin)
    annotation_rows = [row for _, row in itertools.islice(rows, sizes.annotation_rows)]

    body = _counted(rows, sizes.height, request)
    first = list(itertools.islice(body, 4))
    # GTEx numbers the rows under "id", and has the genes under "Name".
    is_numbered = counts_rows([row[0].strip().removesuffix(".0") for _, row in first])
    label = 1 if is_numbered and sizes.annotation_columns and names_rows(headings[1]) else 0
    body = itertools.chain(first, body)
    table = stated_layout(headings, body, request, first_data=first_data, label=label)
    for row in annotation_rows:
        cells = ["" if cell.strip() == _NULL else cell for cell in row]
        table.annotation_rows.append((row[0].strip(), fitted(cells, len(headings))))
    return table


def _sizes(row: list[str], origin: str) -> _Sizes:
    words = " ".join(row).split()
    if len(words) not in (2, 4) or not all(re.fullmatch(r"\d{1,15}", word) for word in words):
        raise InputError(
            compose(
                "{origin} starts as a GCT file, but its second row does not give the size of the "
                "table. Correct it, or pass the row of the column names as {header}.",
                origin=origin,
                header=Keyword("header"),
            )
        )
    sizes = _Sizes(*map(int, words))
    if sizes.annotation_rows > _MOST_ANNOTATION_ROWS:
        raise InputError(
            f"{origin} declares {sizes.annotation_rows:,} rows of annotations, over the limit of "
            f"{_MOST_ANNOTATION_ROWS:,}. Correct the sizes in its second row."
        )
    return sizes


def _counted(rows: Iterator[Row], declared: int, request: TableRequest) -> Iterator[Row]:
    count = 0
    for row in rows:
        count += 1
        yield row
    if count != declared and not request.partial:
        raise _mismatch("rows", declared, count, request.origin)


def _mismatch(what: str, declared: int, found: int, origin: str) -> InputError:
    return InputError(
        f"{origin} declares {declared:,} {what} of data but has {max(found, 0):,}. It is cut "
        "short or was edited: get it again, or correct the sizes in its second row."
    )

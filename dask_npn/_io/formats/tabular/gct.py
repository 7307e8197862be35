"""GCT 1.2 and 1.3: variables in rows, below a line that gives the table's size."""

import itertools
import re
from collections.abc import Iterator

from dask_npn._errors import InputError
from dask_npn._io.orientation import names_rows
from dask_npn._io.tables.header import Row, trimmed
from dask_npn._io.tables.layout import TableLayout, refuse_layer, stated_layout
from dask_npn._io.tables.options import Keyword, TableRequest
from dask_npn._io.tables.preview import steps_of
from dask_npn._messages import Message

_NULL = "-666"  # how CMap writes a missing annotation
_MOST_ANNOTATION_ROWS = 10_000


def recognizes(head: list[Row]) -> bool:
    return bool(re.fullmatch(r"#1\.[23][\s,;]*", head[0][1][0].strip()))


def layout(rows: Iterator[Row], request: TableRequest) -> TableLayout:
    refuse_layer(request)
    origin = request.origin
    sizes = " ".join(next(itertools.islice(rows, 1, None), (0, []))[1]).split()
    numbers = [int(size) for size in sizes if re.fullmatch(r"\d{1,15}", size)]
    if len(sizes) not in (2, 4) or len(numbers) < len(sizes):
        raise InputError(
            Message(
                f"{origin} starts as a GCT file, but its second row does not give the size of the "
                "table. Correct it, or pass the row of the column names as ",
                *(Keyword("header"), "."),
            )
        )
    height, width, *extra = numbers
    row_notes, column_notes = extra or (1, 0)
    headings = trimmed(next(rows, (0, []))[1])

    def mismatch(what: str, declared: int, found: int) -> InputError:
        return InputError(
            f"{origin} declares {declared:,} {what} of data but has {max(found, 0):,}. It is cut "
            "short or was edited: get it again, or correct the sizes in its second row."
        )

    def counted() -> Iterator[Row]:
        count = 0
        for row in rows:
            count += 1
            yield row
        if count != height:
            raise mismatch("rows", height, count)

    if len(headings) != 1 + row_notes + width:
        raise mismatch("columns", width, len(headings) - 1 - row_notes)
    if column_notes > _MOST_ANNOTATION_ROWS:
        raise InputError(
            f"{origin} declares {column_notes:,} rows of annotations, over the limit of "
            f"{_MOST_ANNOTATION_ROWS:,}. Correct the sizes in its second row."
        )
    notes = [row for _, row in itertools.islice(rows, column_notes)]
    body = counted()
    first = list(itertools.islice(body, 4))
    # GTEx numbers the rows under "id", and has the genes under "Name".
    ids = [row[0].strip().removesuffix(".0") for _, row in first]
    numbered = ids[:1] in (["0"], ["1"]) and steps_of(ids) == {1}
    label = int(numbered and row_notes > 0 and names_rows(headings[1]))
    found = stated_layout(headings, 1 + row_notes, itertools.chain(first, body), request, label)
    for row in notes:
        cells = ["" if cell.strip() == _NULL else cell for cell in row]
        found.annotation_rows.append((row[0].strip(), cells + [""] * (len(headings) - len(row))))
    return found

"""mothur's .shared and .relabund: a row for each label and sample, with its number of OTUs."""

import itertools
from collections.abc import Iterator

from dask_npn._errors import InputError
from dask_npn._io.tables.header import Row, trimmed
from dask_npn._io.tables.layout import TableLayout, no_data, stated_layout
from dask_npn._io.tables.options import TableRequest
from dask_npn._messages import Message, Option, listing

_MOST_LABELS = 1_000
_MOST_TITLES = 10


def _is_header(row: list[str]) -> bool:
    start = [cell.strip().lower() for cell in row[:3]]
    return start[:2] == ["label", "group"] and start[-1].startswith("num")


def recognizes(head: list[Row]) -> bool:
    return any(_is_header(row) for _, row in head[:_MOST_TITLES])


def layout(rows: Iterator[Row], request: TableRequest) -> TableLayout:
    """`layer` picks a label, which is the distance that the OTUs were clustered at."""
    headings = trimmed(next(row for _, row in rows if _is_header(row)))
    labels: dict[str, None] = {}

    def of_label() -> Iterator[Row]:
        nonlocal headings
        for number, row in rows:
            if _is_header(row):
                headings = trimmed(row)
                continue
            if len(labels) < _MOST_LABELS:
                labels[row[0].strip()] = None
            if row[0].strip() == (request.layer or next(iter(labels))):
                yield number, row
        if labels and (request.layer not in labels if request.layer else len(labels) > 1):
            raise InputError(
                Message(
                    f"{request.origin} holds tables with the labels {listing(list(labels), 20)}. "
                    "Choose one, as with ",
                    *(Option("layer", next(iter(labels))), "."),
                )
            )

    body = of_label()
    if (first := next(body, None)) is None:
        raise no_data(request.origin)
    # One header serves all labels, and a coarser label has fewer OTUs than it names.
    cells = trimmed(first[1])
    width = len(cells) if cells[2:3] == [str(len(cells) - 3)] else len(headings)
    body = itertools.chain([first], body)
    found = stated_layout(headings[:width], 3, body, request, 1, "columns")
    found.roles.annotations = [k for k in found.roles.annotations if k > 2]
    return found

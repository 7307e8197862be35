"""mothur's .shared and .relabund: a row for each label and sample, with its number of OTUs."""

import itertools
from collections.abc import Iterator

from dask_npn._io.tables.cells.rows import Row, trimmed
from dask_npn._io.tables.doubts import Doubt, DoubtError
from dask_npn._io.tables.layout.stated import TableLayout, no_data, stated_layout
from dask_npn._io.tables.options import TableRequest
from dask_npn._messages import listing

_GROUP = 1  # the columns are label, Group, numOtus and then the data
_FIRST_DATA = 3
_MOST_LABELS = 1_000
_MOST_TITLES = 10


def _is_header(row: list[str]) -> bool:
    start = [cell.strip().lower() for cell in row[:_FIRST_DATA]]
    return start[:2] == ["label", "group"] and start[-1].startswith("num")


def recognizes(head: list[Row]) -> bool:
    return any(_is_header(row) for _, row in head[:_MOST_TITLES])


def layout(rows: Iterator[Row], request: TableRequest) -> TableLayout:
    """`layer` picks a label, which is the distance that the OTUs were clustered at."""
    headers = [next(row for _, row in rows if _is_header(row))]
    body = _of_label(rows, headers, request)
    first = next(body, None)
    if first is None:
        raise no_data(request.origin)
    headings = trimmed(headers[0])
    # One header may serve all labels, and a coarser label has fewer OTUs than it names.
    cells = trimmed(first[1])
    if cells[2:3] == [str(len(cells) - _FIRST_DATA)]:
        headings = headings[: len(cells)]
    body = itertools.chain([first], body)
    table = stated_layout(
        headings, body, request, first_data=_FIRST_DATA, label=_GROUP, variables="columns"
    )
    table.roles.annotations = [k for k in table.roles.annotations if k >= _FIRST_DATA]
    return table


def _of_label(
    rows: Iterator[Row], headers: list[list[str]], request: TableRequest
) -> Iterator[Row]:
    """The rows of the chosen label, or of the only one. `headers[0]` is kept the latest header."""
    labels: dict[str, None] = {}
    for number, row in rows:
        if _is_header(row):
            headers[0] = row
            continue
        label = row[0].strip()
        if len(labels) < _MOST_LABELS:
            labels[label] = None
        if label == (request.layer or next(iter(labels))):
            yield number, row
    is_chosen = request.layer in labels if request.layer else len(labels) == 1
    if labels and not is_chosen:
        problem = f"{request.origin} holds tables with the labels {listing(list(labels), 20)}."
        raise DoubtError(Doubt(problem, {"layer": next(iter(labels))}, "Or choose another label."))

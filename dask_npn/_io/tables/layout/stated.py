"""Where a table's data are, and that layout for a format which states it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from dask_npn._errors import InputError
from dask_npn._io.orientation import Axis
from dask_npn._io.tables.cells.rows import Row, take_head
from dask_npn._io.tables.layout.column_roles import ColumnRoles
from dask_npn._io.tables.layout.left_out import LeftOut
from dask_npn._io.tables.layout.measures import chosen_columns
from dask_npn._io.tables.layout.preview import Preview, stated_label
from dask_npn._io.tables.options import TableRequest

_MOST_KEYS = 1_000
TextAnnotations = list[tuple[str, Sequence[str]]]  # each under its name


@dataclass
class Grid:
    """The rows below a header."""

    headings: list[str] | None
    width: int
    head: list[Row]  # the first rows
    rest: Iterator[Row]


@dataclass
class TableLayout:
    grid: Grid
    roles: ColumnRoles
    left_out: LeftOut
    preview: Preview | None = None  # what the layout was guessed from, unless a format states it
    annotation_rows: TextAnnotations = field(default_factory=list)  # each as wide as the grid
    # More annotations for rows of these names, once all rows have been read.
    describe_rows: Callable[[list[str]], TextAnnotations] | None = None


def no_data(origin: str, advice: str = "Check the step that wrote it.") -> InputError:
    return InputError(f"{origin} has a header but no data rows. {advice}")


def stated_layout(
    headings: list[str],
    rows: Iterator[Row],
    request: TableRequest,
    *,
    first_data: int = 1,
    label: int | None = 0,
    variables: Axis = "rows",
) -> TableLayout:
    """A table whose data start in column `first_data`. The columns before that annotate."""
    options = request.options
    if options.row_names is False:
        label = None
    elif options.row_names:
        label = stated_label(headings, options.row_names, request.origin)
    listed = set(options.annotations or ())
    annotations = [
        position
        for position, name in enumerate(headings)
        if (position < first_data or name in listed) and position != label
    ]
    is_data = np.ones(len(headings), bool)
    is_data[annotations] = False
    if label is not None:
        is_data[label : label + 1] = False
    if options.values:
        is_data &= chosen_columns([headings], request)

    data = np.flatnonzero(is_data)
    names = [headings[k] for k in data.tolist()]
    roles = ColumnRoles(label, data, names, annotations, variables, in_rows=variables == "rows")
    grid = Grid(headings, len(headings), take_head(rows, request), rows)
    return TableLayout(grid, roles, LeftOut(request))


def until_mark(mark: str, rows: Iterator[Row], request: TableRequest) -> Iterator[Row]:
    """The rows before the one that starts with a format's end mark."""
    for item in rows:
        if item[1][0].strip() == mark:
            return
        yield item
    if not request.partial:
        raise InputError(
            f"{request.origin} is cut short: it has no line {mark}. Download it again."
        )


def by_key(records: Iterable[Iterable[tuple[str, str]]]) -> TextAnnotations:
    """Annotations from one list of keys and values for each row or column."""
    tables = list(map(dict, records))
    keys = list(dict.fromkeys(key for table in tables for key in table))
    return [(key, [table.get(key, "") for table in tables]) for key in keys[:_MOST_KEYS]]

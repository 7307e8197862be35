"""Which rows below a header are data: not comments, footnotes, titles, totals or annotations."""

import itertools
from collections import deque
from collections.abc import Iterator

from dask_npn._errors import InputError
from dask_npn._io.tables import vocabulary
from dask_npn._io.tables.cells.numbers import NUMBER, Cells
from dask_npn._io.tables.cells.rows import Row, count_filled, fitted, is_blank, is_comment
from dask_npn._io.tables.doubts import Doubt, DoubtError
from dask_npn._io.tables.layout.header import is_remark
from dask_npn._io.tables.layout.preview import column_name
from dask_npn._io.tables.layout.stated import Grid, TableLayout
from dask_npn._io.tables.layout.suspects import EDGE
from dask_npn._io.tables.limits import MAX_NAME, IdleRows, check_name_lengths
from dask_npn._io.tables.options import Keyword, TableRequest
from dask_npn._messages import compose, listing

MOST_ANNOTATION_ROWS = 1_000  # that are kept; more are only left out
_FOOTNOTES_SHOWN = 5


def all_rows(grid: Grid) -> Iterator[Row]:
    return itertools.chain(grid.head, grid.rest)


def whole_rows(
    rows: Iterator[Row], grid: Grid, cells: Cells, request: TableRequest
) -> Iterator[Row]:
    """The rows without comments and footnotes, all of the table's width."""
    width = grid.width
    may_end_early = "" in cells.stated_missing
    idle = IdleRows(request.origin)
    footnotes: list[Row] = []
    for number, row in rows:
        if len(row) == width > 1 and row[0][:1].isalnum() and not footnotes:
            yield number, row
            continue
        if may_end_early and 1 < len(row) < width and not is_comment(row[0]):
            row = fitted(row, width)
        if is_remark(row, width, cells):
            idle.add(sum(map(len, row)))
        elif 2 * len(row) <= width and not cells.has_number(row[1:]):
            idle.add(sum(map(len, row)))
            if len(footnotes) < _FOOTNOTES_SHOWN:
                footnotes.append((number, row))
        elif footnotes:  # data follow it, so it was none
            raise _wrong_width(footnotes[0], grid, cells, request.origin)
        elif len(row) < width or not is_blank(row[width:]):
            raise _wrong_width((number, row), grid, cells, request.origin)
        else:
            yield number, row
    if footnotes:
        request.note(
            f"The end of {request.origin}, from row {footnotes[0][0]:,}, was left out as a "
            f"footnote: {listing([row[0] for _, row in footnotes])}. Check that the file is not "
            "cut short."
        )


def _wrong_width(item: Row, grid: Grid, cells: Cells, origin: str) -> DoubtError:
    number, row = item
    problem = (
        f"Row {number:,} of {origin} has {len(row):,} cells, but the table has {grid.width:,} "
        f"columns. It starts {listing(row[:3])}."
    )
    # Some programs, such as DIA-NN, write no delimiters after a row's last value.
    rows = [row, *(other for _, other in grid.head)]
    has_only_inner_gaps = any("" in other for other in rows) and all(other[-1] for other in rows)
    if has_only_inner_gaps and 1 < len(row) < grid.width:
        is_last = next(grid.rest, grid.head[-1])[0] <= number  # then the file was rather cut
        if not is_last:
            proposal = {"missing_values": [*cells.stated_missing, ""]}
            problem += " Its rows may end early."
            return DoubtError(Doubt(problem, proposal, "If they may not, correct that row."))
    remedy = compose(
        "Correct it, quote any name that holds the delimiter, or pass {header} or {delimiter} if "
        "those were misjudged.",
        header=Keyword("header"),
        delimiter=Keyword("delimiter"),
    )
    return DoubtError(Doubt(problem, otherwise=remedy))


def is_suspect_row(name: str, *, in_rows: bool) -> bool:
    return vocabulary.is_statistic(name) or (in_rows and vocabulary.describes_samples(name))


class DataRows:
    """The rows of data. Those that it leaves out join the layout's annotations."""

    def __init__(self, layout: TableLayout, cells: Cells) -> None:
        self.layout = layout
        self.cells = cells
        self.left_out = layout.left_out
        self.request = layout.left_out.request
        self.label = layout.roles.label
        self.data = layout.roles.data.tolist()

    def name(self, number: int, row: list[str]) -> str:
        """What messages and `annotations` call a row."""
        first = row[0].strip()
        if self.label is not None:
            return row[self.label].strip() or first or f"row {number}"
        is_total = self.cells.kind(first) != NUMBER and vocabulary.is_total(first)
        return first if is_total else f"row {number}"

    def __iter__(self) -> Iterator[Row]:
        options = self.request.options
        rows = all_rows(self.layout.grid)
        if options.annotations:
            rows = self._unlisted(rows, set(options.annotations))
        counters = vocabulary.COUNTER_ROWS if options.annotations != () else frozenset()
        label = self.label
        first, last = self.data[0], self.data[-1]
        first_names: list[str] = []
        last_names: deque[str] = deque(maxlen=EDGE)
        previous = None  # each row waits for the next, since the last may be a total

        for item in whole_rows(rows, self.layout.grid, self.cells, self.request):
            number, row = item
            name = "" if label is None else row[label].strip()
            if len(name) > MAX_NAME:
                check_name_lengths([name], self.request.origin)
            # A bare "ambiguous" is HTSeq's only after its "no_feature".
            if name in counters and (name != "ambiguous" or self.left_out.summaries):
                self._summarize(name, row)
                continue
            may_be_title = previous is None or not (row[first] or row[last])
            if may_be_title and self._is_title(number, row, is_first=previous is None):
                continue
            if previous:
                yield previous
            previous = item
            (first_names if len(first_names) < EDGE else last_names).append(name[:200])

        if previous and self._is_total(previous):
            self._summarize(self.name(*previous), previous[1])
            (last_names or first_names).pop()
        elif previous:
            yield previous
        in_rows = self.layout.roles.in_rows
        names = [*first_names, *last_names]
        self.left_out.suspect(name for name in names if is_suspect_row(name, in_rows=in_rows))

    def _is_total(self, item: Row) -> bool:
        may_guess = self.left_out.may_guess and self.label is not None
        return may_guess and vocabulary.is_total(self.name(*item))

    def _annotate(self, name: str, row: list[str]) -> None:
        if len(self.layout.annotation_rows) < MOST_ANNOTATION_ROWS:
            self.layout.annotation_rows.append((name, fitted(row, self.layout.grid.width)))

    def _summarize(self, name: str, row: list[str]) -> None:
        if len(self.left_out.summaries) < MOST_ANNOTATION_ROWS:
            self.left_out.summaries.append(name)
        self._annotate(name, row)

    def _unlisted(self, rows: Iterator[Row], listed: set[str]) -> Iterator[Row]:
        """Without the rows that `annotations` names."""
        grid = self.layout.grid
        label = self.label or 0
        listed.discard("")
        unmet = listed - {name for name, _ in self.layout.annotation_rows}
        for number, row in rows:
            label_cell = row[label] if label < len(row) else ""
            names = listed.intersection([row[0].strip(), label_cell.strip(), f"row {number}"])
            if names:
                unmet -= names
                self._annotate(min(names), row)
            else:
                yield number, row
        unmet -= {column_name(grid.headings, k) for k in range(grid.width)}
        if unmet and not self.request.partial:
            raise InputError(
                compose(
                    "{origin} has no column or row named {names}. Correct {option}.",
                    origin=self.request.origin,
                    names=listing(sorted(unmet)),
                    option=Keyword("annotations"),
                )
            )

    def _is_title(self, number: int, row: list[str], *, is_first: bool) -> bool:
        """Judge a row that may have no values. One that could be a sample is kept, as a suspect."""
        left_out = self.left_out
        roles = self.layout.roles
        is_named = self.label is not None and bool(row[self.label].strip())
        if is_named and self.layout.preview is None:  # a known format has no titles
            return False
        if len(left_out.rows) + len(left_out.suspects) > MOST_ANNOTATION_ROWS:
            return False

        name = self.name(number, row)
        values = [row[k] for k in self.data]
        if count_filled(row) > 1 or not is_blank(values):
            if is_first and not is_named and not self.cells.has_number(values):
                left_out.suspect([name])
            return False
        if left_out.may_guess and " " in name and not self._names_have_spaces():
            left_out.rows.append(name)
            return True
        if is_first or not roles.in_rows:
            left_out.suspect([name])
        return False

    def _names_have_spaces(self) -> bool:
        label = self.label or 0
        rows = (row for _, row in self.layout.grid.head if not is_blank(row[label + 1 :]))
        return any(" " in row[label].strip() for row in rows)

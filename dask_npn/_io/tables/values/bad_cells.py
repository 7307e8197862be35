"""The doubt about a cell that is no number, with the option that is likeliest to settle it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from dask_npn._io.tables.cells.numbers import NUMBER, OTHER_MARK, WORD, Cells, is_censored
from dask_npn._io.tables.cells.rows import Row
from dask_npn._io.tables.doubts import Doubt, DoubtError
from dask_npn._io.tables.layout.preview import column_name
from dask_npn._io.tables.layout.stated import TableLayout
from dask_npn._io.tables.options import Keyword
from dask_npn._io.tables.vocabulary import is_total
from dask_npn._messages import compose, listing

_MOST_SPELLINGS = 30
_NO_NUMBER = "which is not a number."
_CORRECT = "Otherwise, correct it."


def at_cell(
    doubt: Doubt,
    item: Row,
    position: int,
    *,
    label: int | None,
    headings: Sequence[str] | None,
    origin: str,
) -> DoubtError:
    """Start a problem, as the other functions here give it, with the cell's place and text."""
    number, row = item
    row_name = _in_brackets("" if label is None else row[label])
    heading = _in_brackets(headings[position] if headings else "")
    place = f"Row {number:,}{row_name}, column {position + 1:,}{heading} of {origin}"
    problem = f"{place} holds {listing([row[position]])}, {doubt.problem}"
    return DoubtError(replace(doubt, problem=problem))


def _in_brackets(name: str) -> str:
    return f" ({listing([name])})" if name else ""


def wrong_mark(cell: str, cells: Cells) -> Doubt:
    mark = cells.decimal or "."
    problem = f"but the table's decimal mark was taken to be {mark!r}."
    # "1,234" can be read under this mark once it is stated. "1,5" cannot be read at all.
    if re.fullmatch(r"\D?\d{1,3}\D\d{3}", cell.strip()):
        problem += f" The {OTHER_MARK[mark]!r} may mark thousands."
        return Doubt(problem, {"decimal": mark}, _CORRECT)
    template = (
        "Correct it, or pass the right mark as {decimal}; the other may then group thousands."
    )
    return Doubt(problem, otherwise=compose(template, decimal=Keyword("decimal")))


def _may_be_missing(word: str) -> bool:
    """Calling "5%" or "1.2.3" missing would throw values away, unlike "#DIV/0!"."""
    return len(word) <= 40 and (is_censored(word) or not re.search(r"\d(?!!$)", word))


def as_missing(word: str, nearby: Iterable[str], cells: Cells) -> Doubt:
    """Propose every spelling that the `nearby` cells show, so that one more try is enough."""
    words = [cell.strip() for cell in dict.fromkeys([word, *nearby]) if cells.kind(cell) == WORD]
    spellings = list(dict.fromkeys(filter(_may_be_missing, words)))
    fields = {
        "missing": Keyword("missing_values"),
        "annotations": Keyword("annotations"),
        "row_names": Keyword("row_names"),
    }
    not_data = "If its whole row or column is not data, name that in {annotations} or {row_names}."
    if _may_be_missing(word.strip()) and len(spellings) <= _MOST_SPELLINGS:
        return Doubt(
            f"{_NO_NUMBER} It may stand for a missing value.",
            {"missing_values": [*cells.stated_missing, *spellings]},
            compose(f"{not_data} {_CORRECT}", **fields),
        )
    remedy = "Correct it, or pass {missing} if it stands for a missing value. "
    return Doubt(_NO_NUMBER, otherwise=compose(remedy + not_data, **fields))


def as_annotation(
    row: list[str], row_name: str, position: int, layout: TableLayout, cells: Cells
) -> Doubt | None:
    """The doubt about a word whose whole row or column seems not to be data."""
    roles = layout.roles
    left_out = layout.left_out
    word = row[position]
    if is_censored(word):
        return None
    kinds = cells.kinds(row[k] for k in roles.data.tolist())
    if is_total(row_name) or (NUMBER not in kinds and kinds.count(WORD) > 1):
        problem = f"{_NO_NUMBER} Its row may not be data."
        return _or_listed(problem, left_out.proposal([row_name]))
    if roles.label is None and position == roles.data[0] and re.search(r"\d", word):
        problem = f"{_NO_NUMBER} Its column may name the rows."
        return Doubt(problem, {"row_names": position + 1}, _CORRECT)

    name = column_name(layout.grid.headings, position)
    is_textual = NUMBER not in cells.kinds(_first_cells(layout, position))
    is_wordy = position in roles.wordy and _has_varied_words(layout, position)
    if is_textual or is_wordy or name in left_out.suspects:
        wordy = [k for k in roles.wordy[:500] if _has_varied_words(layout, k)]
        names = [name, *(column_name(layout.grid.headings, k) for k in wordy)]
        return _or_listed(f"{_NO_NUMBER} Its column may not be data.", left_out.proposal(names))
    return None


def _or_listed(problem: str, proposal: dict[str, list[str]]) -> Doubt:
    if proposal:
        return Doubt(problem, proposal, _CORRECT)
    template = "Correct it, or name the columns of data in {values}."
    return Doubt(problem, otherwise=compose(template, values=Keyword("values")))


def _first_cells(layout: TableLayout, position: int) -> list[str]:
    return [row[position].strip() for _, row in layout.grid.head if len(row) > position]


def _has_varied_words(layout: TableLayout, position: int) -> bool:
    """Whether a column's words are too many, or of the wrong kind, to stand for missing values."""
    kind = Cells().kind
    distinct = set(_first_cells(layout, position))
    words = [cell for cell in distinct if kind(cell) == WORD and not is_censored(cell)]
    return len(words) > 2 or (len(words) > 1 and not all(map(_may_be_missing, words)))


def number_among_text(position: int, layout: TableLayout) -> Doubt:
    name = column_name(layout.grid.headings, position)
    template = "If it is data, give it a heading and pass its words as {missing}."
    return Doubt(
        "though the column starts with no numbers, and was left out.",
        layout.left_out.proposal([name]),
        compose(template, missing=Keyword("missing_values")),
    )

"""Which columns of a table name its rows, which annotate them, and which are data.

Sets of columns are masks: boolean arrays as wide as the table.
"""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from dask_npn._errors import InputError
from dask_npn._io import orientation
from dask_npn._io.orientation import Axis, letters
from dask_npn._io.tables import vocabulary
from dask_npn._io.tables.cells.numbers import is_censored
from dask_npn._io.tables.doubts import Doubt
from dask_npn._io.tables.layout import measures
from dask_npn._io.tables.layout.left_out import LeftOut
from dask_npn._io.tables.layout.long_form import check_long
from dask_npn._io.tables.layout.preview import Preview
from dask_npn._io.tables.layout.row_names import find_row_names
from dask_npn._io.tables.layout.suspects import beyond_suspects, near_edges, suspect_columns
from dask_npn._io.tables.options import Keyword, TableRequest
from dask_npn._messages import compose, listing

MOST_NUMERIC_ANNOTATIONS = 100


@dataclass
class ColumnRoles:
    label: int | None  # the column of row names
    data: np.ndarray  # positions
    names: list[str] | None  # of the columns of data
    annotations: list[int] = field(default_factory=list)
    variables: Axis | None = None  # where the caller, the format or the sample table puts them
    in_rows: bool = False  # whether the variables are there, or names suggest it
    # Left out for having no number in the first rows, so a later one proves the guess wrong.
    presumed_text: list[int] = field(default_factory=list)
    wordy: list[int] = field(default_factory=list)  # data by their place, but full of words
    refusal: Doubt | None = None  # why the table cannot be read with these roles


def assign_roles(preview: Preview, left_out: LeftOut) -> ColumnRoles:
    request = left_out.request
    options = request.options
    check_long(preview, request)
    inside = _inside_margins(preview)
    listed = _listed(preview, request)
    label, used_up = find_row_names(preview, inside & ~listed, request)
    inside[used_up] = listed[used_up] = False
    candidates = inside & ~listed

    header = measures.header_rows(preview)
    chosen = candidates & measures.chosen_columns(header, request) if options.values else candidates
    variables = request.variables or _axis_by_samples(preview, label, chosen, request)
    left_out.request = request = replace(request, variables=variables)
    in_rows = variables == "rows" if variables else _looks_transposed(preview, label, candidates)

    several = None
    if in_rows and not options.values and not options.all_numbers_are_data:
        several = measures.find_measures(header, np.flatnonzero(candidates).tolist())

    sorting = _sort_columns(preview, label, chosen, in_rows, left_out)
    data = np.flatnonzero(sorting.data)
    if not len(data):
        raise _no_numbers(preview, request.origin)
    roles = ColumnRoles(label, data, None, variables=variables, in_rows=in_rows)
    if preview.headings is not None:
        naming = measures.naming_row(header, data) if options.values else preview.headings
        roles.names = [naming[k] for k in data.tolist()]

    annotations = inside & ~sorting.data
    if options.values:
        annotations[measures.other_measures(header, data)] = False
        annotations &= ~_unchosen_variables(preview, annotations & ~listed)
    roles.annotations = _named_once(preview, annotations)
    presumed_text = np.flatnonzero(sorting.text | ~inside).tolist()
    roles.presumed_text = [k for k in presumed_text if k not in used_up]
    roles.wordy = np.flatnonzero(sorting.data & (4 * preview.words > preview.numbers)).tolist()

    if several:
        roles.refusal = measures.several_measures(several, request.origin)
    elif left_out.may_guess and not options.values:
        roles.refusal = _text_among_numbers(preview, sorting, left_out)
    return roles


def _inside_margins(preview: Preview) -> np.ndarray:
    """Spreadsheets leave empty, unheaded columns around a table."""
    is_headed = np.fromiter(map(bool, preview.headings_or_blanks), bool)
    used = np.flatnonzero(is_headed | (preview.numbers > 0) | (preview.words > 0))
    inside = np.ones(preview.width, bool)
    if len(used):
        inside[: used[0]] = inside[used[-1] + 1 :] = False
    return inside


def _listed(preview: Preview, request: TableRequest) -> np.ndarray:
    """The columns that the format or the caller calls annotations."""
    listed = np.zeros(preview.width, bool)
    listed[list(preview.described)] = True
    stated = set(request.options.annotations or ())
    if stated:
        headings = enumerate(preview.headings_or_blanks)
        listed |= [heading in stated or preview.name(k) in stated for k, heading in headings]
    return listed


def _axis_by_samples(
    preview: Preview, label: int | None, among: np.ndarray, request: TableRequest
) -> Axis | None:
    if request.axis_by_samples is None or label is None or preview.headings is None:
        return None
    return request.axis_by_samples(
        preview.cells(label), preview.names(among & (preview.numbers > 0))
    )


def _looks_transposed(preview: Preview, label: int | None, candidates: np.ndarray) -> bool:
    if label is None or preview.headings is None:
        return False
    positions = np.flatnonzero(candidates)
    columns = [preview.headings[k] for k in positions[:: 1 + len(positions) // 500].tolist()]
    corner = preview.headings[label]
    return orientation.transposed_evidence(corner, preview.cells(label), columns) is not None


@dataclass
class _Sorting:
    data: np.ndarray
    text: np.ndarray  # left out, though only the first rows vouch for it
    suspects: np.ndarray


def _sort_columns(
    preview: Preview, label: int | None, candidates: np.ndarray, in_rows: bool, left_out: LeftOut
) -> _Sorting:
    """Leave out the columns that are surely annotations, and suspect those that may be."""
    suspects = suspect_columns(preview, candidates, in_rows=in_rows)
    sure = np.zeros_like(candidates)
    if left_out.request.options.annotations != ():
        sure = preview.where(vocabulary.COUNTER_ROWS.__contains__, near_edges(candidates))
    if in_rows:
        about_genes = preview.where(vocabulary.describes_genes, candidates)
        about_features = preview.where(vocabulary.describes_features, candidates)
        suspects |= about_genes | about_features
        corner = "" if label is None else preview.headings_or_blanks[label]
        if left_out.may_guess and left_out.request.variables:
            # A short heading such as "MW" or "no RT" could be a sample's.
            long_enough = preview.where(lambda name: len(letters(name)) > 4, about_features)
            sure |= about_genes | long_enough
        elif left_out.may_guess and orientation.names_variables(corner):
            sure |= about_genes
    # With a word in it, a suspect could not be read anyway.
    sure |= suspects & (preview.words > 0) & ((preview.numbers > 0) | in_rows)
    if left_out.request.options.values:
        suspects |= sure
        sure[:] = False

    text = candidates & ~sure & (preview.words > 0) & (preview.numbers == 0)
    data = candidates & ~sure & ~text
    suspects |= beyond_suspects(preview, data, suspects | sure)
    left_out.columns += preview.names(sure | text)
    left_out.suspect(preview.names(suspects & data))
    return _Sorting(data, text, suspects)


def _unchosen_variables(preview: Preview, among: np.ndarray) -> np.ndarray:
    """Very many columns of numbers are the data that `values` passed over, and no annotations."""
    numeric = among & (preview.words == 0)
    if numeric.sum() <= MOST_NUMERIC_ANNOTATIONS:
        return np.zeros_like(among)
    return numeric & ~preview.where(vocabulary.describes_samples, numeric)


def _named_once(preview: Preview, among: np.ndarray) -> list[int]:
    """A heading that repeats belongs to the samples, as "Detection Pval" does."""
    counts = Counter(preview.names(among))
    return [k for k in np.flatnonzero(among).tolist() if counts[preview.name(k)] == 1]


def _no_numbers(preview: Preview, origin: str) -> InputError:
    return InputError(
        compose(
            "{origin} has no column of numbers. Its columns were read as {headings}. If they are "
            "cut in the wrong places or are not the header, pass {delimiter} or {header}.",
            origin=origin,
            headings=listing(preview.headings_or_blanks),
            delimiter=Keyword("delimiter"),
            header=Keyword("header"),
        )
    )


def _text_among_numbers(preview: Preview, sorting: _Sorting, left_out: LeftOut) -> Doubt | None:
    first, last = np.flatnonzero(sorting.data)[[0, -1]]
    inner = (first + np.flatnonzero(sorting.text[first:last])).tolist()
    if not inner:
        return None
    words = list(dict.fromkeys(cell for k in inner[:50] for cell in preview.cells(k) if cell))
    problem = (
        f"{left_out.request.origin} has columns that are not numeric among those that are: "
        f"{listing([preview.name(k) for k in inner])}, with cells such as {listing(words[:2])}."
    )
    if all(map(is_censored, words)):
        given = left_out.request.options.missing_values or ()
        spellings = list(dict.fromkeys([*given, *words]))
        return Doubt(
            f"{problem} Those may stand for missing values.", {"missing_values": spellings}
        )

    # The text parts the numbers into runs. The longest are data, and so are numbered series.
    likely = sorting.data & ~sorting.suspects
    run_of = np.searchsorted(inner, np.arange(preview.width))
    lengths = np.bincount(run_of[likely], minlength=len(inner) + 1)
    longest = np.flatnonzero(lengths == lengths.max())
    if len(longest) == 2:  # no pattern, and annotations tend to come first
        longest = longest[1:]
    series = Counter(map(vocabulary.form_of, preview.names(likely)))
    beside = preview.names(likely & ~np.isin(run_of, longest))
    beside = [name for name in beside if series[vocabulary.form_of(name)] < 3]
    template = "Check that no column of data is among the annotations, or name those in {values}."
    return Doubt(problem, left_out.proposal(beside), compose(template, values=Keyword("values")))

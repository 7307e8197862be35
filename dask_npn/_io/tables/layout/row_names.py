"""Which column of a table names its rows."""

import re

import numpy as np

from dask_npn._io.orientation import names_rows, names_samples
from dask_npn._io.tables.layout.preview import Preview, distinct_share, is_whole, stated_label
from dask_npn._io.tables.options import TableRequest

_SYMBOLS = re.compile(r"symbol|gene.?name", re.IGNORECASE)
_COLUMNS_EXAMINED = 50


def find_row_names(
    preview: Preview, among: np.ndarray, request: TableRequest
) -> tuple[int | None, list[int]]:
    """The column of names, and the columns that this uses up: itself and any of row numbers."""
    options = request.options
    headings = preview.headings_or_blanks
    if options.row_names is False:
        return None, []
    if options.row_names is not None:
        stated = stated_label(headings, options.row_names, request.origin)
        return stated, [stated]

    is_text = among & (preview.words > preview.numbers)
    label = next(iter(preview.described), None)
    if label is None and among.any():
        first = int(among.argmax())
        label = first if _has_names(preview, first, is_text) else _later(preview, first, is_text)
    if label is None or headings[label] in (options.values or ()):
        return None, []

    # R and pandas number the rows of a table that has its names in a column.
    following = label + 1
    are_numbers = not headings[label] and is_whole(preview.cells(label))
    if are_numbers and following < preview.width and is_text[following]:
        are_distinct = distinct_share(preview.cells(following)) == 1
        if are_distinct or names_rows(headings[following]):
            return following, [label, following]
    return label, [label]


def _has_names(preview: Preview, first: int, is_text: np.ndarray) -> bool:
    heading = preview.headings_or_blanks[first]
    cells = preview.cells(first)
    if names_samples(heading) or (names_rows(heading) and (is_text[first] or is_whole(cells))):
        return True
    mostly_distinct = distinct_share(cells) > 0.5
    if is_text[first]:
        return mostly_distinct
    is_unheaded = preview.headings is not None and not heading
    is_padded = any(re.fullmatch(r"0\d+", cell) for cell in cells)
    return (is_unheaded and mostly_distinct) or is_padded


def _later(preview: Preview, first: int, is_text: np.ndarray) -> int | None:
    """The best column of text, where the first column will not do."""
    headings = preview.headings_or_blanks
    candidates = np.flatnonzero(is_text)[:_COLUMNS_EXAMINED].tolist()
    leading = [k for k in candidates if is_text[first:k].all()]
    distinct = [k for k in leading if distinct_share(preview.cells(k)) > 0.8]
    symbols = [k for k in distinct if _SYMBOLS.search(headings[k])]
    headed = [k for k in candidates if names_rows(headings[k])]
    return next(iter(symbols + headed + distinct + leading), None)

"""Cells that are not data, as columns of numbers or of text."""

import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np
import pandas as pd

from dask_npn._io.annotations.columns import MISSING_TEXT
from dask_npn._io.tables.cells.numbers import (
    EXACT_INTEGERS,
    MISSING,
    Cells,
    parse_number,
    possible_marks,
)

_FAILED_FORMULAS = ("#div/0!", "#name?", "#null!", "#num!", "#ref!", "#value!")
_NO_NUMBER = frozenset(["unknown", "not available", "not applicable", *_FAILED_FORMULAS])
_SODIUM = "Na"
_PADDED = re.compile(r"0\d")
_WHOLE = re.compile(r"[-+]?\d{1,16}")
_kind = Cells().kind


def _as_number(text: str, decimal: str) -> float | None:
    """NaN for a word that stands for no number, and None for any other text."""
    marks = possible_marks(text)
    if not marks:
        return np.nan if _kind(text) == MISSING or text.lower() in _NO_NUMBER else None
    if decimal not in marks and "." not in marks:
        return None
    number = parse_number(text, decimal if decimal in marks else ".")
    is_identifier = _PADDED.match(text) or (text.isdigit() and number >= EXACT_INTEGERS)
    return None if is_identifier else number


def typed_column(
    cells: Iterable[str],
    decimal: str = ".",
    missing: Collection[str] = (),
    *,
    as_text: bool = False,
) -> np.ndarray:
    """Numbers if every cell is one or is missing, or else text, in which what is missing is blank.

    >>> typed_column(["1,5", "NA"], ","), typed_column(["007", "NA"])
    (array([1.5, nan]), array(['007', ''], dtype=object))
    >>> typed_column(["21.5", "#DIV/0!", "unknown"])
    array([21.5,  nan,  nan])
    """
    codes, levels = pd.factorize(np.array([cell.strip() for cell in cells], dtype=object))
    texts = [
        "" if text in missing or (text.lower() in MISSING_TEXT and text != _SODIUM) else text
        for text in levels
    ]
    numbers = []
    for text in () if as_text else texts:
        number = _as_number(text, decimal)
        if number is None:
            break
        numbers.append(number)
    if len(numbers) < len(texts) or np.isnan(numbers).all():
        return np.array(texts, dtype=object)[codes]
    all_whole = all(map(_WHOLE.fullmatch, texts))
    return np.array(numbers, np.int64 if all_whole else np.float64)[codes]


def as_frame(columns: Sequence[tuple[str, pd.Series]]) -> pd.DataFrame | None:
    """Columns side by side, under headings that may repeat."""
    if not columns:
        return None
    frame = pd.DataFrame({k: column for k, (_, column) in enumerate(columns)}, copy=False)
    return frame.set_axis(pd.Index([name for name, _ in columns], dtype=object), axis=1)


def typed_frame(columns: Iterable[tuple[str, Iterable[str]]], cells: Cells) -> pd.DataFrame | None:
    """The annotations of a table of data, without those that are empty."""
    decimal = cells.decimal or ("," if cells.delimiter == ";" else ".")
    typed = []
    for name, texts in columns:
        column = typed_column(texts, decimal, cells.stated_missing)
        if column.dtype != object or any(column):
            typed.append((name, pd.Series(column, dtype=column.dtype)))
    return as_frame(typed)

"""Warnings about covariates that may not have been taken as they were meant."""

from collections import defaultdict

import pandas as pd

from dask_npn._intake.covariate_terms import (
    FEW_LEVELS,
    Categories,
    Covariates,
    has_label_heading,
    stray_texts,
)
from dask_npn._messages import listing

_OTHER_DATE = r"\d{1,4}[/.-]\w{1,3}[/.-]\d{2,4}\b.*"


def about_categories(covariates: Covariates, table: pd.DataFrame) -> list[str]:
    """The table's index holds the samples' names."""
    messages = []
    for term, (_, column) in zip(covariates.terms, table.items(), strict=True):
        if not isinstance(term, Categories) or column.dtype.kind in "biufmM":
            continue
        messages.append(_about_spellings(term, column))
        if not isinstance(column.dtype, pd.CategoricalDtype) and not has_label_heading(term.name):
            messages.append(_about_stray_text(term, column) or _about_dates(term))
    return [message for message in messages if message]


def _about_spellings(term: Categories, column: pd.Series) -> str | None:
    spellings = defaultdict(list)
    for level in term.levels:
        spellings["".join(str(level).casefold().split())].append(level)
    alike = next((levels for levels in spellings.values() if len(levels) > 1), None)
    if alike is None:
        return None
    rarest = min(alike, key=lambda level: (column == level).sum())
    return (
        f"The covariate {term.name!r} has categories that differ only in capitals or spaces, such "
        f"as {listing(alike)}, and they were kept apart. If they are one, spell them alike; "
        f"{str(rarest)!r} is in the sample(s) {listing(column.index[column == rarest], 3)}."
    )


def _about_stray_text(term: Categories, column: pd.Series) -> str | None:
    strays = stray_texts(column)
    if not len(strays):
        return None
    samples = column.index[column.astype(str).isin(strays)]
    return (
        f"The covariate {term.name!r} holds numbers but for {listing(strays, 3)}, in the sample(s) "
        f"{listing(samples, 3)}. So it was taken for {term.taken_as}, which uses up "
        f"{term.n_columns:,} samples. If it is a quantity, put a number there, or drop "
        "those samples."
    )


def _about_dates(term: Categories) -> str | None:
    levels = pd.Series(term.levels).astype(str)
    if len(levels) <= FEW_LEVELS or levels.str.fullmatch(_OTHER_DATE).mean() < 0.5:
        return None
    return (
        f"The covariate {term.name!r} looks like dates, such as {listing(term.levels[:1])}, but "
        f"was taken for {term.taken_as}. For a trend in time, write every date as 2024-03-01."
    )

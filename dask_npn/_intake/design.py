"""The parameters `subjects` and `time`, checked and turned into a design of the samples."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dask_npn._errors import InputError
from dask_npn._intake.covariates import per_sample, sample_names
from dask_npn._messages import Option, compose, listing
from dask_npn._samples.design import SampleDesign

_FEWEST_SUBJECTS = 3


def sample_design(X: xr.DataArray, subjects: Any, time: Any) -> SampleDesign:
    design = SampleDesign(
        rows=np.arange(X.shape[0]),
        subjects=None if subjects is None else _subject_codes(one_column(subjects, X, "subjects")),
        time=None if time is None else _times(one_column(time, X, "time")),
    )
    if design.time is not None:
        _check_times_differ(design, sample_names(X))
    return design


def one_column(given: Any, X: xr.DataArray, option: str) -> pd.Series:
    """One value for each sample, in the order of the samples."""
    table = per_sample(given, X, option)
    if table.shape[1] != 1:
        raise InputError(
            compose(
                "{option} must be one column, not {columns}.",
                option=Option(option),
                columns=listing(table.columns) or "none",
            )
        )
    return table.iloc[:, 0]


def _subject_codes(column: pd.Series) -> np.ndarray:
    """Codes in the order of the labels, which does not depend on the order of the samples."""
    codes, labels = pd.factorize(column.astype(str), sort=True)
    if len(labels) < _FEWEST_SUBJECTS:
        raise InputError(
            compose(
                "{subjects} names {count} subject(s), {labels}, and at least {fewest} are needed "
                "to see how subjects vary. Name so few in {covariates} instead.",
                subjects=Option("subjects"),
                count=len(labels),
                labels=listing(labels),
                fewest=_FEWEST_SUBJECTS,
                covariates=Option("covariates"),
            )
        )
    return codes.astype(np.int64)


def _times(column: pd.Series) -> np.ndarray:
    """Numbers as they are, dates and durations in days, and ordered categories by their place."""
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        return column.cat.codes.to_numpy(np.float64)
    if column.dtype.kind == "m":
        return (column / pd.Timedelta(days=1)).to_numpy(np.float64)
    if column.dtype.kind in "biuf":
        return column.to_numpy(np.float64)

    text = column.astype(str)
    numbers = pd.to_numeric(text, errors="coerce").to_numpy(np.float64)
    if np.isfinite(numbers).all():
        return numbers
    dates = pd.to_datetime(text, errors="coerce", format="ISO8601", utc=True)
    if dates.notna().all():
        return ((dates - dates.min()) / pd.Timedelta(days=1)).to_numpy(np.float64)

    is_read = max(np.isfinite(numbers), dates.notna().to_numpy(), key=np.count_nonzero)
    raise InputError(
        compose(
            "{time} must hold numbers, or dates such as 2024-03-01, but {name!r} has {cells}. "
            "Text does not say in which order the samples were taken.",
            time=Option("time"),
            name=str(column.name),
            cells=listing(text[~is_read].unique(), 3),
        )
    )


def _check_times_differ(design: SampleDesign, names: pd.Index) -> None:
    assert design.time is not None
    previous = design.predecessors()
    repeats = np.flatnonzero((previous >= 0) & (design.time == design.time[previous]))
    if not len(repeats):
        return
    if design.subjects is None:
        template = (
            "{time} is the same for the samples {pair} ({count:,} such pair(s) in all). If they "
            "come from several subjects or series, name those in {subjects}."
        )
    else:
        template = (
            "{time} is the same for the samples {pair} of one subject ({count:,} such pair(s) in "
            "all), so their order is unknown. Keep one of each, or give {subjects} without a time."
        )
    raise InputError(
        compose(
            template,
            time=Option("time"),
            pair=listing(names[[previous[repeats[0]], repeats[0]]]),
            count=len(repeats),
            subjects=Option("subjects"),
        )
    )

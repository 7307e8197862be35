"""Covariates, groups and other facts about the samples, however they are given, as one table."""

import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dask_npn._errors import InputError
from dask_npn._intake.covariate_terms import Covariates
from dask_npn._io.annotations.coordinates import annotation_names, annotations_of
from dask_npn._io.annotations.names import as_text, nearest
from dask_npn._io.side_tables import matched
from dask_npn._messages import Option, compose, listing, warn

_AS_CATEGORIES = re.compile(r"C\((.+)\)")  # as in the formulas of R and patsy


def sample_names(X: xr.DataArray) -> pd.Index:
    return X.indexes["sample"] if "sample" in X.indexes else pd.RangeIndex(X.shape[0])


def per_sample(given: Any, X: xr.DataArray, option: str, gaps: bool = False) -> pd.DataFrame:
    """The columns that `given` names or holds, with one row for each sample in their order.

    A missing value is an error, unless `gaps` are allowed.
    """
    known = annotation_names(X, "sample")
    if isinstance(given, str | os.PathLike) and given not in known and os.path.isfile(given):
        table = matched(given, X.indexes.get("sample", X.shape[0]), "sample", option)
    elif isinstance(given, str):
        table = _annotations([given], known, X, option)
    elif _are_names(given, known, X.shape[0]):
        table = _annotations(list(dict.fromkeys(given)), known, X, option)
    else:
        table = _aligned(given, X, option)
    if not gaps:
        _check_complete(table, sample_names(X), option)
    return table


def design_matrix(table: pd.DataFrame, is_ranked: bool) -> np.ndarray:
    """Quantities as they are or through a spline, and a column for each category but the first."""
    return Covariates.learn(table, is_ranked).columns(table)


def _are_names(given: Any, known: list[str], n_samples: int) -> bool:
    """Whether a list of texts names annotations, and does not hold one label for each sample."""
    if not isinstance(given, list | tuple | pd.Index):
        return False
    if not all(isinstance(item, str) for item in given):
        return False
    look_like_labels = len(given) == n_samples or len(set(given)) < len(given) / 2
    return set(given) <= set(known) or not look_like_labels


def _annotations(names: list[str], known: list[str], X: xr.DataArray, option: str) -> pd.DataFrame:
    """The annotation NAME may be asked for as C(NAME), which declares it to be categories."""
    is_declared = {}
    for name in names:
        wrapped = None if name in known else _AS_CATEGORIES.fullmatch(name)
        is_declared[wrapped[1] if wrapped else name] = wrapped is not None

    unknown = [name for name in is_declared if name not in known]
    if unknown:
        raise InputError(
            compose(
                "{option} names {unknown}, which is no annotation of the samples. {offer}They have "
                "{known}. Bring a table of them with {sample_table}.",
                option=Option(option),
                unknown=listing(unknown),
                offer=nearest(unknown[0], pd.Index(known)) if known else "",
                known=listing(known, 10) or "none",
                sample_table=Option("sample_table", call="read"),
            )
        )
    table = annotations_of(X, "sample", list(is_declared))[list(is_declared)]
    return table.astype({name: "category" for name in is_declared if is_declared[name]})


def _aligned(given: Any, X: xr.DataArray, option: str) -> pd.DataFrame:
    """Rows are matched by name where both sides have names, and otherwise taken in order."""
    table = _as_table(given, option)
    has_index = isinstance(given, pd.DataFrame | pd.Series)
    if "sample" in X.indexes and _names_samples(table, X.indexes["sample"], has_index):
        aligned = matched(table, X.indexes["sample"], "sample", option)
        declared = map(str, table.select_dtypes("category").columns)
        return aligned.astype({name: "category" for name in declared if name in aligned})

    if len(table) != X.shape[0]:
        raise InputError(
            compose(
                "{option} has {rows:,} rows for {n:,} samples, and no sample names to match by. "
                "Give one row for each sample, or name the samples on both sides.",
                option=Option(option),
                rows=len(table),
                n=X.shape[0],
            )
        )
    if table.index.dtype.kind == "i" and not table.index.is_monotonic_increasing:
        raise InputError(
            compose(
                "{option} has a shuffled index, and the samples have no names to match it by. Sort "
                "it with .sort_index(), or pass .to_numpy() if its rows are in the order of the "
                "samples.",
                option=Option(option),
            )
        )
    if has_index and "sample" in X.indexes:
        warn(
            compose(
                "The rows of {option} were taken in order: the samples have names, such as "
                "{example}, but it has none. Give it those names as its index, or pass .to_numpy() "
                "if its rows are surely in the order of the samples.",
                option=Option(option),
                example=listing(X.indexes["sample"][:2]),
            )
        )
    return table


def _names_samples(table: pd.DataFrame, names: pd.Index, has_index: bool) -> bool:
    if not table.index.equals(pd.RangeIndex(len(table))) or "sample" in table:
        return True
    # Row numbers are names as well, where the samples were numbered before being reordered.
    if has_index and names.isin(as_text(table.index)).all():
        return True
    if table.shape[1] == 1:
        return False  # the labels themselves, though a subject may be named like its first sample
    texts = table.select_dtypes(exclude=["number", "bool"])
    return any(names.isin(as_text(column)).mean() > 0.5 for _, column in texts.items())


def _as_table(given: Any, option: str) -> pd.DataFrame:
    if isinstance(given, xr.DataArray) and given.ndim in (1, 2):
        given = given.to_pandas()
    if isinstance(given, pd.Series):
        return given.to_frame(option if given.name is None else given.name).infer_objects()
    try:
        table = pd.DataFrame(dict(given) if isinstance(given, Mapping) else given)
    except (ValueError, TypeError):
        raise InputError(
            compose(
                "{option} must be names of sample annotations, or a DataFrame, Series or array "
                "with one row for each sample, not {given}.",
                option=Option(option),
                given=f"{given!r:.60}",
            )
        ) from None
    if isinstance(table.columns, pd.RangeIndex):
        table = table.rename(columns=lambda k: f"column {k + 1}")
    return table.infer_objects()


def _check_complete(table: pd.DataFrame, samples: pd.Index, option: str) -> None:
    for name, column in table.items():
        if column.dtype == object and not column.map(pd.api.types.is_scalar).all():
            raise InputError(
                compose(
                    "{option}: {name!r} must hold one number or label per sample.",
                    option=Option(option),
                    name=name,
                )
            )
        is_absent = (column.isna() | column.isin([np.inf, -np.inf, ""])).to_numpy()
        if not is_absent.any():
            continue
        if column.dtype.kind in "iufmM":
            remedy = "A word such as 'unknown' counts as missing among numbers. Put a value there"
        else:
            remedy = "Give them a category of their own, such as 'other'"
        raise InputError(
            compose(
                "{option}: {name!r} is missing or infinite for {count:,} sample(s): {samples}. "
                "{remedy}, or drop those samples.",
                option=Option(option),
                name=name,
                count=is_absent.sum(),
                samples=listing(samples[is_absent]),
                remedy=remedy,
            )
        )

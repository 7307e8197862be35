"""Covariates and groups, however they are given, as one row for each sample."""

import logging
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dask_npn._correlation.ranks.normal_means import normal_means
from dask_npn._correlation.ranks.ranking import rank
from dask_npn._errors import InputError
from dask_npn._io.annotations.coordinates import annotation_names, annotations_of
from dask_npn._io.annotations.names import as_text, nearest
from dask_npn._io.side_tables import matched
from dask_npn._messages import Message, Option, listing
from dask_npn._samples.bases import spline

logger = logging.getLogger(__name__)

# Such whole numbers are labels: batch 2 is not half way from batch 1 to batch 3.
_LABEL = re.compile(
    r"(batch|plate|donor|subject|cluster|cohort|(?<![a-z])(site|run|lane|group|chip|cent(er|re)))"
    r"[ ._-]?(id|no|number)?$"
)
_FEW_LEVELS = 10
_NEARLY_NORMAL = 0.95  # the correlation of a covariate with its own normal scores


def sample_names(X: xr.DataArray) -> pd.Index:
    return X.indexes["sample"] if "sample" in X.indexes else pd.RangeIndex(X.shape[0])


def per_sample(given: Any, X: xr.DataArray, option: str, gaps: bool = False) -> pd.DataFrame:
    """The columns that `given` names or holds, in the order of the samples.

    A missing value is an error, unless `gaps` are allowed.
    """
    table = _aligned(given, X, option)
    return table if gaps else _complete(table, X, option)


def _aligned(given: Any, X: xr.DataArray, option: str) -> pd.DataFrame:
    n = X.shape[0]
    known = annotation_names(X, "sample")
    if isinstance(given, str | os.PathLike) and given not in known and os.path.isfile(given):
        return matched(given, X.indexes.get("sample", n), "sample", option)
    if isinstance(given, str):
        given = [given]
    if isinstance(given, list | tuple | pd.Index) and all(isinstance(x, str) for x in given):
        are_labels = len(given) == n or len(set(given)) < len(given) / 2
        if set(given) <= set(known) or not are_labels:
            return _annotations(list(dict.fromkeys(given)), known, X, option)
    table = _as_table(given, option)
    if "sample" in X.indexes and _names_samples(table, X.indexes["sample"], given):
        table = matched(table, X.indexes["sample"], "sample", option)
    elif len(table) != n:
        raise InputError(
            Message(
                Option(option),
                f" has {len(table):,} rows for {n:,} samples, and no sample names to match by. "
                "Give one row for each sample, or name the samples on both sides.",
            )
        )
    elif table.index.dtype.kind == "i" and not table.index.is_monotonic_increasing:
        raise InputError(
            Message(
                Option(option),
                " has a shuffled index, and the samples have no names to match it by. Sort it with "
                ".sort_index(), or pass .to_numpy() if its rows are in the order of the samples.",
            )
        )
    return table


def _names_samples(table: pd.DataFrame, names: pd.Index, given: Any) -> bool:
    if not table.index.equals(pd.RangeIndex(len(table))) or "sample" in table:
        return True
    # Row numbers are names as well, where the samples were numbered before being reordered.
    if isinstance(given, pd.DataFrame | pd.Series) and names.isin(as_text(table.index)).all():
        return True
    texts = table.select_dtypes(exclude=["number", "bool"])
    return any(names.isin(as_text(column)).mean() > 0.5 for _, column in texts.items())


def design_matrix(table: pd.DataFrame, is_ranked: bool) -> np.ndarray:
    """Quantities as they are, and one column for each category but the first."""
    n, columns = len(table), [np.empty((len(table), 0))]
    for name, column in table.items():
        if column.dtype.kind in "mM":
            column = (column - column.min()) / pd.Timedelta(days=1)
        is_number = column.dtype.kind in "biuf"
        if is_number and _are_labels(str(name), column):
            logger.info("The covariate %r is taken for categories, not for a quantity", name)
            is_number = False
        if is_number:
            values = column.to_numpy(np.float64)
            # What a skewed cause adds to a variable is far from linear in its normal scores.
            columns.append(spline(values) if is_ranked and _is_skewed(values) else values[:, None])
            continue
        codes, categories = pd.factorize(column)
        if len(categories) > max(n - 3, 0.75 * n):
            raise InputError(
                f"The covariate {name!r} has {len(categories):,} categories among {n:,} samples "
                f"({listing(categories, 3)}), which leaves too few samples. Leave it out if it "
                "identifies them; if it is a quantity, make every value a number."
            )
        columns.append(codes[:, None] == np.arange(1, len(categories)))
    return np.hstack(columns, dtype=np.float64)


def _are_labels(name: str, column: pd.Series) -> bool:
    """For a few levels it costs little to be wrong, since categories fit any line too."""
    if (column.astype(float) % 1).any() or (levels := column.nunique()) <= 2:
        return False
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    return bool(_LABEL.search(words)) or levels <= min(_FEW_LEVELS, len(column) // _FEW_LEVELS)


def _is_skewed(values: np.ndarray) -> bool:
    if len(np.unique(values)) <= _FEW_LEVELS:
        return False
    scores = normal_means(rank(values[None]))[0]
    return bool(np.corrcoef(values / np.abs(values).max(), scores)[0, 1] < _NEARLY_NORMAL)


def _annotations(names: list[str], known: list[str], X: xr.DataArray, option: str) -> pd.DataFrame:
    if unknown := [name for name in names if name not in known]:
        found = f"They have {listing(known, 10)}." if known else "They have none."
        raise InputError(
            Message(
                *(Option(option), f" names {listing(unknown)}, which is no annotation of the "),
                f"samples. {nearest(unknown[0], pd.Index(known)) if known else ''}{found} ",
                *("Bring a table of them with ", Option("sample_table", call="read"), "."),
            )
        )
    return annotations_of(X, "sample", names)[names]


def _as_table(given: Any, option: str) -> pd.DataFrame:
    if isinstance(given, xr.DataArray) and given.ndim in (1, 2):
        given = given.to_pandas()
    if isinstance(given, pd.Series):
        return given.to_frame(option if given.name is None else given.name).infer_objects()
    try:
        table = pd.DataFrame(given if not isinstance(given, Mapping) else dict(given))
    except (ValueError, TypeError):
        raise InputError(
            Message(
                Option(option),
                " must be names of sample annotations, or a DataFrame, Series or array with one "
                f"row for each sample, not {given!r:.60}.",
            )
        ) from None
    if isinstance(table.columns, pd.RangeIndex):
        table = table.rename(columns=lambda k: f"column {k + 1}")
    return table.infer_objects()


def _complete(table: pd.DataFrame, X: xr.DataArray, option: str) -> pd.DataFrame:
    for name, column in table.items():
        if column.dtype == object and not column.map(pd.api.types.is_scalar).all():
            raise InputError(
                Message(Option(option), f": {name!r} must hold one number or label per sample.")
            )
        absent = (column.isna() | column.isin([np.inf, -np.inf, ""])).to_numpy()
        if absent.any():
            raise InputError(
                Message(
                    *(Option(option), f": {name!r} is missing or infinite for {absent.sum():,} "),
                    f'sample(s): {listing(sample_names(X)[absent])}. Fill it in ("unknown" can '
                    "be a category), or drop those samples.",
                )
            )
    return table

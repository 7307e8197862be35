"""The samples that have given values of their annotations, and the groups that one makes."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dask_npn._errors import InputError
from dask_npn._io.annotations.columns import plain
from dask_npn._io.annotations.coordinates import annotation_names, annotations_of
from dask_npn._io.annotations.names import as_list, as_text, nearest
from dask_npn._messages import Option, compose, listing

_TRUTH = {"true": 1.0, "false": 0.0}
_MOST_LISTED = 20


def sample_column(X: xr.DataArray, heading: str) -> pd.Series:
    """An annotation of the samples. "sample" gives their names, unless an annotation has it."""
    headings = annotation_names(X, "sample")
    if heading in headings:
        return annotations_of(X, "sample", [heading])[heading]
    if heading == "sample" and "sample" in X.indexes:
        return pd.Series(X.indexes["sample"], dtype=object, name=heading)
    if not headings:
        raise InputError(
            compose(
                "There is no annotation of the samples named {heading!r}, nor any other. Add "
                "them with {remedy}.",
                heading=heading,
                remedy=Option("sample_table", call="read"),
            )
        )
    raise InputError(
        f"There is no annotation of the samples named {heading!r}. {nearest(heading, headings)}"
        f"The data have {listing(headings, _MOST_LISTED)}."
    )


def samples_with(column: pd.Series, wanted: Any) -> np.ndarray:
    """Whether each sample has one of the wanted values. A value that none has is refused."""
    values = as_list(wanted)
    if not values:
        raise InputError(f"The list of values for {column.name!r} is empty. Give at least one.")
    codes, levels = pd.factorize(column)
    code_of = {level: code for code, level in enumerate(levels)}
    if (codes < 0).any():
        code_of[None] = -1

    chosen = []
    unknown = []
    for value in values:
        try:
            chosen.append(code_of[_comparable(value, column.dtype)])
        except (KeyError, TypeError, ValueError):
            unknown.append(value)
    if unknown:
        known = as_text(list(levels))
        raise InputError(
            f"No sample has {listing(unknown)} as its {column.name!r}. "
            f"{nearest(str(unknown[0]), known)}"
            f"The values are {listing(known, _MOST_LISTED) or 'all missing'}."
        )
    return np.isin(codes, chosen)


def _comparable(value: Any, dtype: Any) -> Any:
    """A value in a column's type, since categories are text and the command gives only text."""
    if pd.isna(value) is True or value == "":
        return None
    if dtype.kind == "M":
        return pd.Timestamp(value)
    if dtype.kind == "m":
        return pd.Timedelta(value)
    if dtype.kind not in "biuf":
        return as_text([value])[0]
    if isinstance(value, str):
        value = _number(value)
    return float(dtype.type(value)) if dtype.kind == "f" else value


def _number(text: str) -> float:
    if text.lower() in _TRUTH:
        return _TRUTH[text.lower()]
    return int(text) if text.lstrip("+-").isdigit() else float(text)


def sample_groups(X: xr.DataArray, labels: Any, option: str) -> np.ndarray:
    """Each sample's group, numbered from 0, or -1 if its label is missing.

    `labels` is the heading of an annotation, or one label for each sample.
    """
    if isinstance(labels, str):
        column = sample_column(X, labels)
    else:
        values = plain(_in_sample_order(X, labels, option))
        column = pd.Series(values).replace("", None)
    groups, _ = pd.factorize(column)
    if groups.max() < 0:
        template = "{option} is missing for every sample. Name another annotation."
        raise InputError(compose(template, option=Option(option)))
    return groups


def _in_sample_order(X: xr.DataArray, labels: Any, option: str) -> Any:
    is_named = isinstance(labels, pd.Series) and not isinstance(labels.index, pd.RangeIndex)
    if is_named and "sample" in X.indexes:
        index = as_text(labels.index)
        samples = X.indexes["sample"]
        if not index.equals(samples):
            if not index.is_unique or not samples.isin(index).all():
                template = "The index of {option} must name every sample once, such as {samples}."
                raise InputError(compose(template, option=Option(option), samples=listing(samples)))
            labels = labels.iloc[index.get_indexer(samples)]
    if np.shape(labels) != (len(X),):
        template = "{option} must name an annotation, or have a label for each of {n:,} samples."
        raise InputError(compose(template, option=Option(option), n=len(X)))
    return labels

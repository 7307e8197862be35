"""Choosing variables by name, by how complete they are, or by their spread."""

import logging
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dask_npn._errors import InputError
from dask_npn._io.annotations.coordinates import (
    MISSING_TEXT,
    TABLE,
    annotation_names,
    annotations_of,
)
from dask_npn._io.annotations.depth import keep_depth
from dask_npn._io.annotations.names import as_text, positions
from dask_npn._io.arrays.traverse import pieces_of
from dask_npn._io.arrays.views import take_variables
from dask_npn._io.read import read
from dask_npn._messages import Message, Option, listing

logger = logging.getLogger(__name__)


def select_variables(
    X: Any,
    *,
    names: Iterable[str] | None = None,
    min_observed: float | None = None,
    min_nonzero: float | None = None,
    one_per: str | None = None,
    most_variable: int | None = None,
) -> xr.DataArray:
    """Keep the variables that meet every given condition.

    The conditions apply in the order below. Those on values take one pass over the data, a
    block at a time, and a lazy input gives a lazy result.

    Parameters
    ----------
    X : path, URL or array
        Anything that `read` takes.
    names : list of str, optional
        Keep these variables, in this order. Otherwise the input's order is kept.
    min_observed : float, optional
        The least share of samples, from 0 to 1, in which a variable is not missing.
    min_nonzero : float, optional
        The least share of samples, from 0 to 1, in which it is neither missing nor zero.
    one_per : str, optional
        An annotation of the variables, such as "symbol". Of those that share a value, such as the
        probes of one gene, keep the one with the largest variance. Those without a value stay.
        Each of several tables keeps its own.
    most_variable : int, optional
        Keep at most this many: those whose observed values have the largest variance. Ties go
        to the earlier variable. Variance depends on the scale, so take logarithms of counts first.

    Returns
    -------
    xarray.DataArray
        Dimensions ("sample", "variable").

    Examples
    --------
    >>> X = [[1.0, 0.0, 5.0], [2.0, 0.0, 50.0], [3.0, 1.0, 500.0]]
    >>> select_variables(X, min_nonzero=0.5)["variable"].values.tolist()
    ['x0', 'x2']
    """
    shares = {"min_observed": min_observed, "min_nonzero": min_nonzero}
    for option, share in shares.items():
        if share is not None and not (_is(share, Real) and 0 <= share <= 1):
            raise InputError(
                Message(Option(option), f" must be a share of the samples, 0 to 1, not {share!r}.")
            )
    if most_variable is not None and not (_is(most_variable, Integral) and most_variable >= 1):
        raise InputError(
            Message(
                Option("most_variable"), f" must be a count of at least 1, not {most_variable!r}."
            )
        )
    data = full = read(X)
    total = data.shape[1]
    if one_per is not None:
        if not isinstance(one_per, str):
            raise InputError(
                Message(Option("one_per"), f" must name one annotation, not {one_per!r}.")
            )
        known = pd.Index(annotation_names(data, "variable"), dtype=object)
        positions(known, one_per, "one_per", "annotation of the variables")
    if names is not None:
        data = _taken(data, positions(data.indexes["variable"], names, "names"))
    if (min_observed, min_nonzero, one_per, most_variable) != (None, None, None, None):
        observed, nonzero, variance = _summaries(data.data)
        kept = np.arange(data.shape[1])
        for (option, share), counts in zip(shares.items(), (observed, nonzero), strict=True):
            reached = counts[kept] / data.shape[0]
            kept = kept[reached >= (share or 0)]
            if not len(kept):
                highest = f": the highest share is {reached.max():.3g}. Lower it."
                raise InputError(
                    Message("No variable meets ", Option(option), f" of {share}{highest}")
                )
        if (one_per, most_variable) != (None, None):
            if len(infinite := kept[np.isnan(variance[kept])]):
                raise InputError(
                    f"These variables have infinite values, and so no variance: "
                    f"{listing(data.indexes['variable'][infinite])}. Replace those by NaN."
                )
            kept = kept[np.argsort(-variance[kept], kind="stable")]
            if one_per is not None:
                kept = _first_of_each(data, kept, one_per)
            kept = np.sort(kept[:most_variable])
        data = _taken(data, kept)
    logger.info("Selected %d of %d variables.", data.shape[1], total)
    return keep_depth(full, data)


def _first_of_each(data: xr.DataArray, kept: np.ndarray, heading: str) -> np.ndarray:
    """A gene's transcript and its protein are in different tables, and both stay."""
    described = annotations_of(data, "variable", [heading, TABLE]).iloc[kept]
    groups = as_text(described[heading])
    # Probes of no known gene, such as "NA" or "---", are not probes of one gene.
    unknown = ~groups.str.contains(r"\w") | groups.str.strip().str.lower().isin(MISSING_TEXT)
    return kept[unknown | ~described.duplicated().to_numpy()]


def _is(value: object, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


def _taken(data: xr.DataArray, kept: np.ndarray) -> xr.DataArray:
    coordinates = data.coords.to_dataset().isel(variable=kept).coords
    values = take_variables(data.data, kept)
    return (
        xr.DataArray(values, None, data.dims, attrs=data.attrs)
        .rename(None)
        .assign_coords(coordinates)
    )


def _dense_moments(block: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each column's counts of observed and non-zero values, mean, and centred sum of squares."""
    absent = np.isnan(block)
    size = len(block) - absent.sum(axis=0)
    centred = block.astype(np.float64)
    centred[absent] = 0
    nonzero = np.count_nonzero(centred, axis=0)
    centre = centred.sum(axis=0) / np.maximum(size, 1)
    centred -= centre
    centred[absent] = 0
    return size, nonzero, centre, np.einsum("ij,ij->j", centred, centred)


def _sparse_moments(block: Any) -> tuple[np.ndarray, ...]:
    (n, p), stored = block.shape, np.diff(block.indptr)
    present = ~np.isnan(block.data)
    column, values = np.repeat(np.arange(p), stored)[present], block.data[present].astype(float)
    size = n - stored + np.bincount(column, minlength=p)
    centre = np.bincount(column, values, p) / np.maximum(size, 1)
    squares = np.bincount(column, (values - centre[column]) ** 2, p) + (n - stored) * centre**2
    return size, np.bincount(column[values != 0], minlength=p), centre, squares


def _summaries(values: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each column's counts of observed and of non-zero values, and its variance."""
    count, nonzero, mean, squares = np.zeros((4, values.shape[1]))
    with np.errstate(invalid="ignore"):
        for _, left, block in pieces_of(values):
            columns = slice(left, left + block.shape[1])
            moments = _dense_moments if isinstance(block, np.ndarray) else _sparse_moments
            size, used, centre, spread = moments(block)
            # Merging centred sums keeps the precision that raw sums of squares would lose.
            shift = centre - mean[columns]
            weight = size / np.maximum(count[columns] + size, 1)
            squares[columns] += spread + shift**2 * count[columns] * weight
            mean[columns] += shift * weight
            count[columns] += size
            nonzero[columns] += used
    # Counts often have equal variances, which the order of summing must not tell apart.
    fraction, exponent = np.frexp(squares / np.maximum(count - 1, 1))
    return count, nonzero, np.ldexp(np.round(fraction * 2.0**32), exponent - 32)

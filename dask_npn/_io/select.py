"""Choosing samples by their annotations, and variables by name, completeness or spread."""

import logging
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dask_npn._errors import InputError
from dask_npn._io.annotations.columns import MISSING_TEXT
from dask_npn._io.annotations.conditions import sample_column, sample_groups, samples_with
from dask_npn._io.annotations.coordinates import annotation_names, annotations_of
from dask_npn._io.annotations.depth import keep_depth
from dask_npn._io.annotations.lists import resolve
from dask_npn._io.annotations.membership import table_names
from dask_npn._io.annotations.names import as_text, positions
from dask_npn._io.arrays.summaries import summarize
from dask_npn._io.arrays.views import take_samples, take_variables
from dask_npn._io.read import read
from dask_npn._messages import Option, compose, listing

logger = logging.getLogger(__name__)


def select_samples(X: Any, /, **annotations: Any) -> xr.DataArray:
    """Keep the samples whose annotations have the given values.

    No value of the matrix is read, so a lazy input gives a lazy result, and a sparse one stays
    sparse. The samples keep their order and their annotations.

    Parameters
    ----------
    X : path, URL or array
        Anything that `read` takes.
    **annotations
        For each annotation of the samples, a value or a list of values. A sample is kept if it
        has one of the values of every annotation. None stands for a missing value, and
        ``sample=`` takes the samples' names. Pass a heading that is no Python name as in
        ``**{"cell type": "B"}``.

    Returns
    -------
    xarray.DataArray
        Dimensions ("sample", "variable").

    Raises
    ------
    InputError
        There is no such annotation, no sample has one of the values, or none meets every
        condition. The message lists the annotations or values that exist.

    Examples
    --------
    >>> samples = pd.DataFrame({"tissue": ["liver", "lung", "liver"]})
    >>> X = read([[1, 2], [3, 4], [5, 6]], sample_table=samples)
    >>> select_samples(X, tissue="liver").values.tolist()
    [[1, 2], [5, 6]]
    """
    data = read(X)
    if not annotations:
        return data
    meets = {
        heading: samples_with(sample_column(data, heading), wanted)
        for heading, wanted in annotations.items()
    }
    kept = np.flatnonzero(np.all(list(meets.values()), axis=0))
    if not len(kept):
        counts = [f"{is_met.sum():,} meet that on {name!r}" for name, is_met in meets.items()]
        raise InputError(
            f"No sample meets every condition, although {' and '.join(counts)}. Leave one out, "
            "or allow more values."
        )
    logger.info("Selected %d of %d samples.", len(kept), len(data))
    return _subset(data, "sample", kept)


def select_variables(
    X: Any,
    *,
    names: Iterable[str] | None = None,
    min_observed: float | None = None,
    min_nonzero: float | None = None,
    one_per: str | None = None,
    most_variable: int | None = None,
    within: Any = None,
    absent: str = "raise",
) -> xr.DataArray:
    """Keep the variables that meet every given condition.

    The conditions apply in the order below. Those on values take one pass over the data, a
    block at a time, and a lazy input gives a lazy result.

    Parameters
    ----------
    X : path, URL or array
        Anything that `read` takes.
    names : list of str, optional
        Keep these variables, in this order. Otherwise the input's order is kept. The name of a
        table stands for its variables, and a gene's symbol for its probes.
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
    within : str or array-like, optional
        An annotation of the samples, or one label for each sample. `min_observed` and
        `min_nonzero` must then hold in every group. A sample without a label is in no group.
    absent : "raise" or "skip"
        Whether entries of `names` that the data lack are refused, or counted in a warning.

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
    _check_share("min_observed", min_observed)
    _check_share("min_nonzero", min_nonzero)
    _check_count("most_variable", most_variable)
    needs_shares = min_observed is not None or min_nonzero is not None
    needs_variance = one_per is not None or most_variable is not None
    if within is not None and not needs_shares:
        raise InputError(
            compose(
                "{within} applies only to {observed} and {nonzero}. Give one, or leave it out.",
                within=Option("within"),
                observed=Option("min_observed"),
                nonzero=Option("min_nonzero"),
            )
        )
    full = read(X)
    if one_per is not None:
        _check_annotation(full, one_per)
    groups = None if within is None else sample_groups(full, within, "within")

    data = full
    if names is not None:
        data = _subset(data, "variable", resolve(data, names, "names", absent).positions)
    if needs_shares or needs_variance:
        summaries = summarize(data.data, groups)
        kept = np.arange(data.shape[1])
        kept = _reaching(kept, summaries.observed_share, "min_observed", min_observed, within)
        kept = _reaching(kept, summaries.nonzero_share, "min_nonzero", min_nonzero, within)
        if needs_variance:
            kept = _by_falling_variance(data, kept, summaries.variance)
            if one_per is not None:
                kept = _first_of_each(data, kept, one_per)
            kept = np.sort(kept[:most_variable])
        data = _subset(data, "variable", kept)
    logger.info("Selected %d of %d variables.", data.shape[1], full.shape[1])
    return keep_depth(full, data)


def _check_share(option: str, share: Any) -> None:
    is_number = isinstance(share, Real) and not isinstance(share, bool)
    if share is not None and not (is_number and 0 <= share <= 1):
        template = "{option} must be a share of the samples, 0 to 1, not {share!r}."
        raise InputError(compose(template, option=Option(option), share=share))


def _check_count(option: str, count: Any) -> None:
    is_whole = isinstance(count, Integral) and not isinstance(count, bool)
    if count is not None and not (is_whole and count >= 1):
        template = "{option} must be a count of at least 1, not {count!r}."
        raise InputError(compose(template, option=Option(option), count=count))


def _check_annotation(data: xr.DataArray, one_per: Any) -> None:
    if not isinstance(one_per, str):
        template = "{option} must name one annotation, not {given!r}."
        raise InputError(compose(template, option=Option("one_per"), given=one_per))
    headings = pd.Index(annotation_names(data, "variable"), dtype=object)
    positions(headings, one_per, "one_per", "annotation of the variables")


def _reaching(
    candidates: np.ndarray, shares: np.ndarray, option: str, least: float | None, within: Any
) -> np.ndarray:
    """The candidates whose share is at least `least`."""
    if least is None:
        return candidates
    kept = candidates[shares[candidates] >= least]
    if not len(kept):
        raise InputError(
            compose(
                "No variable meets {option} of {least}{where}: the highest share is {highest:.3g}. "
                "Lower it.",
                option=Option(option),
                least=least,
                where="" if within is None else " in every group",
                highest=shares[candidates].max(),
            )
        )
    return kept


def _by_falling_variance(data: xr.DataArray, kept: np.ndarray, variance: np.ndarray) -> np.ndarray:
    infinite = kept[np.isnan(variance[kept])]
    if len(infinite):
        raise InputError(
            f"These variables have infinite values, and so no variance: "
            f"{listing(data.indexes['variable'][infinite])}. Replace those by NaN."
        )
    return kept[np.argsort(-variance[kept], kind="stable")]


def _first_of_each(data: xr.DataArray, kept: np.ndarray, heading: str) -> np.ndarray:
    """Of the variables that share a value of an annotation, the one that comes first in `kept`."""
    values = annotations_of(data, "variable", [heading])[heading].to_numpy()[kept]
    keys = pd.DataFrame({"value": values})
    tables = table_names(data)
    if tables is not None:  # a gene's transcript and its protein both stay
        keys["table"] = tables[kept]
    is_first = ~keys.duplicated().to_numpy()
    # Probes of no known gene, such as "NA" or "---", are not probes of one gene.
    texts = as_text(values)
    is_unknown = ~texts.str.contains(r"\w") | texts.str.strip().str.lower().isin(MISSING_TEXT)
    return kept[is_first | is_unknown]


def _subset(data: xr.DataArray, dim: str, kept: np.ndarray) -> xr.DataArray:
    """As `data.isel`, but a lazy array keeps its view of the source."""
    take = take_samples if dim == "sample" else take_variables
    coordinates = data.coords.to_dataset().isel({dim: kept}, missing_dims="ignore").coords
    subset = xr.DataArray(take(data.data, kept), dims=data.dims, attrs=data.attrs)
    return subset.rename(None).assign_coords(coordinates)

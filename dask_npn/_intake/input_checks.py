"""Refusals of a table whose shape, or whose values, no fit can use."""

import numpy as np
import xarray as xr

from dask_npn._correlation.measures import Measure
from dask_npn._correlation.ranks.ranking import MAX_SAMPLES
from dask_npn._errors import InputError
from dask_npn._intake.covariates import sample_names
from dask_npn._messages import Option, compose, listing, warn
from dask_npn._samples.design import FEWEST_SAMPLES
from dask_npn._stages.scores.scoring import ScoreBlocks

_PRECOMPUTED = Option("correlation", "precomputed")
_TRANSPOSE = Option("variables", "rows", call="read")


def check_shape(X: xr.DataArray, kind: type[Measure]) -> None:
    n, p = X.shape
    if not kind.has_samples and n != p:
        raise InputError(
            compose(
                "A precomputed correlation matrix is square, but this one is {n:,} x {p:,}. If it "
                "holds data, leave out {precomputed}.",
                n=n,
                p=p,
                precomputed=_PRECOMPUTED,
            )
        )
    if kind.has_samples and not FEWEST_SAMPLES <= n <= MAX_SAMPLES:
        raise InputError(
            compose(
                "The data have {n:,} sample(s), and {fewest} to {most:,} are needed. Samples are "
                "rows; if they are columns, use {transpose}.",
                n=n,
                fewest=FEWEST_SAMPLES,
                most=MAX_SAMPLES,
                transpose=_TRANSPOSE,
            )
        )
    if p < 2:
        raise InputError(
            compose(
                "The data have 1 feature(s), and a network needs at least 2 variables. Variables "
                "are columns; if they are rows, use {transpose}.",
                transpose=_TRANSPOSE,
            )
        )
    if kind.has_samples and sample_names(X).equals(X.indexes["variable"]):
        warn(
            compose(
                "Rows and columns have the same names. If this is a correlation matrix and not "
                "data, pass {precomputed}.",
                precomputed=_PRECOMPUTED,
            )
        )


def check_values(
    X: xr.DataArray, blocks: ScoreBlocks, measure: Measure, allows_missing: bool
) -> None:
    """Refuse what only reading the values can show."""
    names = X.indexes["variable"]

    def column_and_row(k: int) -> np.ndarray:
        return np.stack([np.asarray(X.data[:, k]), np.asarray(X.data[k])]).astype(float)

    def named(which: np.ndarray) -> str:
        return f"{which.sum():,} variable(s): {listing(names[which])}"

    precision = np.finfo(X.dtype if X.dtype.kind == "f" else float).eps
    measure.verify(blocks.records, names, column_and_row, float(precision))

    facts = blocks.facts
    if facts["infinite"].any():
        raise InputError(
            f"Infinite values in {named(facts['infinite'])}. The logarithm of 0 is a common "
            "cause, and ranks need no logarithm. Replace them by numbers, or by NaN."
        )
    has_gaps = facts["observed"] < blocks.plan.n_samples
    if has_gaps.any() and not allows_missing:
        raise InputError(
            compose(
                "Missing values (NaN) in {variables}. Use {pairwise}, or drop such variables with "
                "{complete}.",
                variables=named(has_gaps),
                pairwise=Option("missing", "pairwise"),
                complete=Option("min_observed", 1, call="select_variables"),
            )
        )

"""The size of each sample, for counts and compositions."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import dask
import numpy as np
import xarray as xr

from dask_npn import _arguments as check
from dask_npn._errors import InputError
from dask_npn._intake.covariates import sample_names
from dask_npn._io.annotations.depth import SUMS, of_table, sample_sums, values_of
from dask_npn._io.annotations.membership import tables_of
from dask_npn._messages import Option, compose, listing

KINDS = ("depth", "composition")


class SampleSums(NamedTuple):
    """For each sample, sums over all the variables that its table had when it was read."""

    total: np.ndarray
    log1p: np.ndarray  # of log(1 + value)
    log: np.ndarray  # of the logarithms of the values above 0
    n_nonzero: np.ndarray

    def of(self, samples: np.ndarray) -> "SampleSums":
        return SampleSums(*(column[samples] for column in self))

    @property
    def are_proportions(self) -> bool:
        """Whether the values are shares of 1 or of 100, perhaps less some dropped variables."""
        are_percentages = self.total.max() <= 101 and np.median(self.log) < 0
        return bool(self.total.max() <= 1.01 or are_percentages)


def normalizations(normalize: Any, X: xr.DataArray) -> dict[str | None, str | None]:
    """For each table, one of `KINDS` or None."""
    if normalize is None:
        return {None: None}
    tables = tables_of(X)
    if not isinstance(normalize, Mapping):
        return dict.fromkeys(tables, check.one_of("normalize", normalize, KINDS))

    unknown = [name for name in normalize if name not in tables]
    if unknown:
        named = [name for name in tables if name is not None]
        raise InputError(
            compose(
                "{option} names the table {unknown}, but the data have {known}. Correct it, or "
                "give one kind.",
                option=Option("normalize"),
                unknown=listing(unknown),
                known=listing(named) or "one table, without a name",
            )
        )
    kinds = {name: normalize.get(name) for name in tables}
    for kind in kinds.values():
        if kind is not None:
            check.one_of("normalize", kind, KINDS)
    return kinds


def measure_sums(X: xr.DataArray, table: str | None, kind: str) -> SampleSums:
    kept = [of_table(name, table) for name in SUMS]
    if all(name in X.coords for name in kept):
        # A cluster may not see this machine's files.
        sums = SampleSums(*dask.compute(*(X[name].data for name in kept), scheduler="sync"))
    else:
        sums = SampleSums(*sample_sums(values_of(X, table)).T)

    has_negative_values = np.isnan(sums.total)
    if has_negative_values.any():
        raise InputError(
            compose(
                "{option} needs counts or proportions, but {count:,} sample(s){where} have "
                "negative values: {names}. Give the raw counts (an AnnData often has them in a "
                "{layer}), or leave it out.{remedy}",
                option=Option("normalize", kind),
                count=has_negative_values.sum(),
                where="" if table is None else f" of the table {table!r}",
                names=listing(sample_names(X)[has_negative_values]),
                layer=Option("layer"),
                remedy=" A dictionary normalizes only the tables that it names." if table else "",
            )
        )
    return sums


def sizes(sums: SampleSums, kind: str) -> np.ndarray:
    """Samples x measures of size. Rounding makes them independent of the order of the sums."""
    n_variables = sums.n_nonzero.max()
    if kind == "depth":
        measures = [np.log(sums.total)]
    elif sums.are_proportions:
        # Without the counts there is no natural pseudo-count. These two span every choice of one.
        measures = [sums.log / n_variables, sums.n_nonzero / n_variables]
    else:
        measures = [sums.log1p / n_variables]
    return np.column_stack(measures).round(7)

"""The size of each sample, for counts and compositions."""

from collections.abc import Mapping
from typing import Any

import dask
import numpy as np
import xarray as xr

from dask_npn import _arguments as check
from dask_npn._errors import InputError
from dask_npn._intake.covariates import sample_names
from dask_npn._io.annotations.depth import SUMS, of_table, sample_sums, tables_of, values_of
from dask_npn._messages import Message, Option, listing

KINDS = ("depth", "composition")


def normalizations(normalize: Any, X: xr.DataArray) -> dict[str | None, str | None]:
    """What to do with each table."""
    tables = {None: None} if normalize is None else tables_of(X)
    if not isinstance(normalize, Mapping):
        kind = None if normalize is None else check.one_of("normalize", normalize, KINDS)
        return dict.fromkeys(tables, kind)
    if unknown := [name for name in normalize if name not in tables]:
        named = [name for name in tables if name is not None]
        raise InputError(
            Message(
                *(Option("normalize"), f" names the table {listing(unknown)}, but the data have "),
                f"{listing(named) or 'one table, without a name'}. Correct it, or give one kind.",
            )
        )
    return {
        name: None
        if normalize.get(name) is None
        else check.one_of("normalize", normalize[name], KINDS)
        for name in tables
    }


def measure_sums(X: xr.DataArray, table: str | None, kind: str) -> np.ndarray:
    """Samples x `SUMS`, over all the variables that the table had when it was read."""
    names = [of_table(name, table) for name in SUMS]
    if all(name in X.coords for name in names):
        # A cluster may not see this machine's files.
        sums = np.column_stack(dask.compute(*(X[name].data for name in names), scheduler="sync"))
    else:
        sums = sample_sums(values_of(X, table))
    if (negative := np.isnan(sums[:, 0])).any():
        only = "" if table is None else f" of the table {table!r}"
        remedy = "" if table is None else " A dictionary normalizes only the tables that it names."
        raise InputError(
            Message(
                *(Option("normalize", kind), " needs counts or proportions, but "),
                f"{negative.sum():,} sample(s){only} have negative values: ",
                f"{listing(sample_names(X)[negative])}. Give the raw counts (an AnnData often has ",
                *("them in a ", Option("layer"), "), or leave it out.", remedy),
            )
        )
    return sums


def sizes(sums: np.ndarray, kind: str) -> np.ndarray:
    """Samples x measures. Rounding makes them independent of the order of the sums."""
    total, log1p, log, nonzero = sums.T
    if kind == "depth":
        found = [np.log(total)]
    elif are_proportions(sums):
        # Without the counts there is no natural pseudo-count. These two span every choice of one.
        found = [log / nonzero.max(), nonzero / nonzero.max()]
    else:
        found = [log1p / nonzero.max()]
    return np.column_stack(found).round(7)


def are_proportions(sums: np.ndarray) -> bool:
    """Whether the values are shares of 1 or of 100, perhaps after some variables were dropped."""
    total, log = sums[:, 0], sums[:, 2]
    return bool(total.max() <= 1.01 or (total.max() <= 101 and np.median(log) < 0))

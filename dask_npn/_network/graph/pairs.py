"""Tables with a row per pair of variables, indexed by one integer that holds both positions."""

import numpy as np
import pandas as pd

from dask_npn._errors import InputError
from dask_npn._network.graph.checks import as_columns, positions

_COMPUTED = ("partial_correlation", "precision", "sign", "weight")
_NUMERIC = ("frequency", "p_value", "q_value")


def keys_of(source: np.ndarray, target: np.ndarray) -> pd.Index:
    low, high = np.minimum(source, target), np.maximum(source, target)
    return pd.Index(low.astype(np.int64) << 32 | high)


def ends_of(pairs: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    keys = pairs.index.to_numpy(np.int64)
    return keys >> 32, keys & (2**32 - 1)


def rows_at(pairs: pd.DataFrame, keys: pd.Index) -> pd.DataFrame:
    """A pair without a row gets missing values, and whole numbers and booleans stay such."""
    if pairs.shape[1] and (pairs.index.get_indexer(keys) < 0).any():
        exact = [name for name, dtype in pairs.dtypes.items() if dtype.kind in "biu"]
        pairs = pairs.assign(**{name: pairs[name].convert_dtypes() for name in exact})
    return pairs.reindex(keys)


def among(pairs: pd.DataFrame, kept: np.ndarray, n_variables: int) -> pd.DataFrame:
    is_kept = np.zeros(n_variables, bool)
    is_kept[kept] = True
    source, target = ends_of(pairs)
    return pairs[is_kept[source] & is_kept[target]]


def named(
    table: pd.DataFrame, source: np.ndarray, target: np.ndarray, variables: pd.Index
) -> pd.DataFrame:
    """The form that `as_pairs` takes."""

    def names(places: np.ndarray) -> pd.Series:
        return pd.Series(pd.Categorical.from_codes(places, variables), table.index)

    return table.assign(source=names(source), target=names(target))


def _places(variables: pd.Index, names: pd.Series) -> np.ndarray:
    """What `named` made needs no search."""
    if names.dtype == "category" and names.cat.categories.equals(variables) and not names.hasnans:
        return names.cat.codes.to_numpy(np.int64)
    return positions(variables, names)


def as_pairs(table: pd.DataFrame | None, variables: pd.Index) -> pd.DataFrame:
    """From a table with the names of each pair, in either order, in `source` and `target`."""
    if table is None:
        return as_columns(pd.DataFrame(index=pd.Index([], np.int64)))
    if not isinstance(table, pd.DataFrame) or not {"source", "target"} <= set(table):
        raise InputError("edge_annotations must be a DataFrame with columns source and target.")
    keys = keys_of(*(_places(variables, table[end]) for end in ("source", "target")))
    if not keys.is_unique:
        twice = table[keys.duplicated()].iloc[0]
        raise InputError(
            f"edge_annotations has two rows for {twice['source']!r} and {twice['target']!r}. "
            "An edge has no direction, so keep one."
        )
    pairs = as_columns(table.drop(columns=["source", "target"]).set_axis(keys)).sort_index()
    for name, dtype in pairs.dtypes.items():
        if name in _COMPUTED:
            raise InputError(f"Edges compute their own {name}. Rename it in edge_annotations.")
        if name in _NUMERIC and dtype.kind not in "iuf":
            raise InputError(f"{name} in edge_annotations must hold numbers, not {dtype}.")
    return pairs

"""Tables with a row for each of some pairs of variables.

Such a table is indexed by keys. The key of the pair at positions i <= j is the integer i 2^32 + j.
Users give and get the same table with the pairs' names in the columns `source` and `target`.
"""

import numpy as np
import pandas as pd

from dask_npn._errors import InputError
from dask_npn._network.graph.checks import with_storable_columns
from dask_npn._network.graph.lookup import positions

_POSITION_BITS = 32
_COMPUTED_COLUMNS = ("partial_correlation", "precision", "sign", "weight")
_NUMERIC_COLUMNS = ("frequency", "p_value", "q_value")


def keys_of(source: np.ndarray, target: np.ndarray) -> pd.Index:
    """The keys of pairs whose positions come in either order."""
    first = np.minimum(source, target).astype(np.int64)
    second = np.maximum(source, target)
    return pd.Index((first << _POSITION_BITS) | second)


def ends_of(pairs: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The positions i and j of each row's pair."""
    keys = pairs.index.to_numpy(np.int64)
    return np.divmod(keys, 2**_POSITION_BITS)


def rows_at(pairs: pd.DataFrame, keys: pd.Index) -> pd.DataFrame:
    """The rows with these keys. A pair without a row gets missing values."""
    if len(pairs.columns) and (pairs.index.get_indexer(keys) < 0).any():
        # Whole numbers and booleans stay such only in pandas' types that have a missing value.
        nullable = {
            name: pairs[name].convert_dtypes()
            for name, dtype in pairs.dtypes.items()
            if dtype.kind in "biu"
        }
        pairs = pairs.assign(**nullable)
    return pairs.reindex(keys)


def rows_among(pairs: pd.DataFrame, chosen: np.ndarray, n_variables: int) -> pd.DataFrame:
    """The rows whose two variables are both among the chosen ones."""
    is_chosen = np.zeros(n_variables, bool)
    is_chosen[chosen] = True
    source, target = ends_of(pairs)
    return pairs[is_chosen[source] & is_chosen[target]]


def with_names(
    table: pd.DataFrame, source: np.ndarray, target: np.ndarray, variables: pd.Index
) -> pd.DataFrame:
    """The table with the names at these positions, as `as_pairs` takes it."""
    return table.assign(
        source=pd.Categorical.from_codes(source, variables),
        target=pd.Categorical.from_codes(target, variables),
    )


def as_pairs(table: pd.DataFrame | None, variables: pd.Index) -> pd.DataFrame:
    """Index a table by keys. It has each pair's names, in either order, in source and target."""
    if table is None:
        return with_storable_columns(pd.DataFrame(index=pd.Index([], dtype=np.int64)))
    if not isinstance(table, pd.DataFrame) or not {"source", "target"} <= set(table.columns):
        raise InputError("edge_annotations must be a DataFrame with columns source and target.")

    source = _positions_of_names(table["source"], variables)
    target = _positions_of_names(table["target"], variables)
    keys = keys_of(source, target)
    if not keys.is_unique:
        repeat = table[keys.duplicated()].iloc[0]
        raise InputError(
            f"edge_annotations has two rows for {repeat['source']!r} and {repeat['target']!r}. "
            "An edge has no direction, so keep one."
        )

    pairs = table.drop(columns=["source", "target"]).set_axis(keys)
    pairs = with_storable_columns(pairs).sort_index()
    for name, dtype in pairs.dtypes.items():
        if name in _COMPUTED_COLUMNS:
            raise InputError(f"Edges compute their own {name}. Rename it in edge_annotations.")
        if name in _NUMERIC_COLUMNS and dtype.kind not in "iuf":
            raise InputError(f"{name} in edge_annotations must hold numbers, not {dtype}.")
    return pairs


def _positions_of_names(names: pd.Series, variables: pd.Index) -> np.ndarray:
    # The columns that `with_names` made hold the positions already.
    if names.dtype == "category" and names.cat.categories.equals(variables) and not names.hasnans:
        return names.cat.codes.to_numpy(np.int64)
    return positions(variables, names)

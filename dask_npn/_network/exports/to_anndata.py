"""A network inside an AnnData object, in the types that `write_h5ad` takes."""

import json
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from dask_npn._errors import InputError
from dask_npn._io.annotations.names import as_text
from dask_npn._messages import listing
from dask_npn._network.description import notes_for_export
from dask_npn._network.exports.columns import with_claims
from dask_npn._network.exports.var_names import positions_in
from dask_npn._network.graph.edges import symmetric_matrix
from dask_npn._network.graph.queries import edge_values, module_numbers, ranked_edges
from dask_npn._network.graph.result import Result, requested
from dask_npn._network.metadata import plain
from dask_npn._network.text import encodable


def check_target(adata: Any, key: str) -> None:
    """Refuse what is no AnnData object, and a key that HDF5 would take for a path."""
    if not (hasattr(adata, "var_names") and hasattr(adata, "varp")):
        raise InputError(f"Expected an AnnData object, not {type(adata).__name__}.")
    if not isinstance(key, str) or not key or "/" in key:
        raise InputError(f"key must be a name without '/', not {key!r}.")


def to_anndata(network: Result, adata: Any, key: str, scores: pd.DataFrame | None) -> None:
    """Write the network under `key`. Nothing is changed unless all names match."""
    var_names = as_text(adata.var_names)
    positions = positions_in(var_names, network.variables)
    observation_scores = None if scores is None else _of_observations(scores, adata.obs_names)

    edges = ranked_edges(network)
    source = positions[edges.source]
    target = positions[edges.target]
    values = with_claims(edge_values(network, edges), network, edges).rename(columns=_as_key)

    matrices = {
        name: symmetric_matrix(
            source, target, column.to_numpy(float, na_value=np.nan), len(var_names)
        )
        for name, column in values.items()
        if column.dtype.kind in "biuf"
    }
    # These two have entries that are not edges.
    if "precision" in matrices:
        matrices["precision"] = _moved(network.precision, positions, len(var_names))
    if network.frequency is not None:
        matrices["frequency"] = _moved(network.frequency, positions, len(var_names))

    _remove_earlier_network(adata, key)
    for name, matrix in matrices.items():
        # Older releases of anndata refuse sparse arrays.
        adata.varp[f"{key}_{name}"] = sparse.csr_matrix(matrix)
    if not hasattr(adata, "uns"):
        return

    for name, column in _variable_columns(network, positions, len(var_names)).items():
        adata.var[f"{key}_{name}"] = column
    edge_table = {
        "source": _as_categories(var_names[source]),
        "target": _as_categories(var_names[target]),
        **{name: _writable_column(column) for name, column in values.items()},
    }
    adata.uns[key] = {
        "params": _writable(plain(network.metadata)),
        "notes": _writable(notes_for_export(network, edges)),
        "edges": pd.DataFrame(edge_table),
        "matrices": list(matrices),
    }
    if scores is not None:
        adata.obsm[f"{key}_module_scores"] = observation_scores
        shares = scores.attrs.get("variance_share", {})
        adata.uns[key]["variance_share"] = np.array([shares.get(name, np.nan) for name in scores])


def _of_observations(scores: pd.DataFrame, obs_names: pd.Index) -> pd.DataFrame:
    """The table of module scores with the object's own index, and text for headings."""
    samples = as_text(scores.index)
    observations = as_text(obs_names)
    rows = np.arange(len(samples))
    if not samples.equals(observations):
        if not samples.is_unique:
            raise InputError(
                "scores repeats some samples' names and is not in the order of adata.obs_names. "
                "Make the names unique, or pass scores=True."
            )
        rows = samples.get_indexer(observations)
    if (rows < 0).any():
        raise InputError(
            f"scores has no row for these of adata.obs_names: {listing(observations[rows < 0])}. "
            "Pass scores=True to compute the scores from adata."
        )
    headings = pd.Index([_as_key(str(module)) for module in scores.columns], dtype=object)
    return pd.DataFrame(scores.to_numpy(float)[rows], index=obs_names, columns=headings)


def _moved(matrix: sparse.csr_array, positions: np.ndarray, size: int) -> sparse.csr_array:
    """The matrix with row and column k at `positions[k]` of a larger one."""
    entries = matrix.tocoo()
    coordinates = (positions[entries.row], positions[entries.col])
    return sparse.csr_array((entries.data, coordinates), shape=(size, size))


def _remove_earlier_network(adata: Any, key: str) -> None:
    """What an earlier network left under this key would pass for part of the new one."""
    earlier = getattr(adata, "uns", {}).get(key)
    names = earlier.get("matrices", ()) if isinstance(earlier, dict) else ()
    for name in ("frequency", *names):  # 0.1.0 kept no list.
        adata.varp.pop(f"{key}_{name}", None)
    getattr(adata, "obsm", {}).pop(f"{key}_module_scores", None)


def _variable_columns(network: Result, positions: np.ndarray, size: int) -> dict[str, Any]:
    def spread(values: Any, elsewhere: Any) -> np.ndarray:
        column = np.full(size, elsewhere)
        column[positions] = values
        return column

    return {
        "fitted": spread(requested(network), elsewhere=False),
        "degree": spread(network.diagnostics["degree"], elsewhere=0),
        "module": spread(module_numbers(network), elsewhere=-1),
        "status": _as_categories(spread(network.diagnostics.get("status"), elsewhere=None)),
    }


def _as_key(name: str) -> str:
    return encodable(name).replace("/", "_") or "_"


def _as_categories(values: Any) -> pd.Categorical:
    """HDF5 has no missing text, but it has missing categories."""
    texts = [None if pd.isna(value) else encodable(str(value)) for value in values.tolist()]
    categories = pd.Index(sorted({text for text in texts if text is not None}), dtype=object)
    codes = categories.get_indexer(pd.Index(texts, dtype=object))
    return pd.Categorical.from_codes(codes, categories)


def _writable_column(column: pd.Series) -> Any:
    if column.dtype.kind not in "biuf":
        return _as_categories(column)
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    return column.to_numpy(float, na_value=np.nan)


def _writable(value: Any) -> Any:
    """Plain data without None. What is neither a number nor a list of one kind becomes JSON."""
    if isinstance(value, dict):
        return {_as_key(name): _writable(item) for name, item in value.items() if item is not None}
    if isinstance(value, str):
        return encodable(value)
    items = value if isinstance(value, list) else [value]
    if all(isinstance(item, str) for item in items):
        return [encodable(item) for item in items]
    are_numbers = all(isinstance(item, int | float) for item in items)
    if are_numbers and np.array(items).dtype != object:  # An integer may be too large for NumPy.
        return value
    return json.dumps(value)

"""A network inside an AnnData object, in the types that `write_h5ad` takes."""

import itertools
import json
import re
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from dask_npn._errors import InputError
from dask_npn._io.annotations.names import as_text, variable_names
from dask_npn._messages import listing, warn
from dask_npn._network.display import requested
from dask_npn._network.graph.edges import symmetric_matrix
from dask_npn._network.graph.queries import edge_values, module_numbers, ranked_edges
from dask_npn._network.graph.result import Result
from dask_npn._network.metadata import plain
from dask_npn._network.text import encodable

_REPEAT = re.compile(r"(.*)([.-])([1-9][0-9]{0,2})", re.S)


def to_anndata(network: Result, adata: Any, key: str) -> None:
    if not (hasattr(adata, "var_names") and hasattr(adata, "varp")):
        raise InputError(f"Expected an AnnData object, not {type(adata).__name__}.")
    if not isinstance(key, str) or not key or "/" in key:
        raise InputError(f"key must be a name without '/', not {key!r}.")
    var_names = as_text(adata.var_names)
    places, size = _match(network.variables, var_names), len(var_names)
    edges = ranked_edges(network)
    source, target = places[edges.source], places[edges.target]
    table = edge_values(network, edges).rename(columns=_key)

    matrices = {
        name: symmetric_matrix(source, target, column.to_numpy(float, na_value=np.nan), size)
        for name, column in table.items()
        if column.dtype.kind in "biuf"
    }
    # These two have entries that are not edges.
    for name, matrix in (("precision", network.precision), ("frequency", network.frequency)):
        if matrix is not None:
            entries = matrix.tocoo()
            moved = (entries.data, (places[entries.row], places[entries.col]))
            matrices[name] = sparse.csr_array(moved, shape=(size, size))
    # Those of an earlier network would pass for this one's.
    earlier = getattr(adata, "uns", {}).get(key)
    for name in ("frequency", *(earlier.get("matrices", ()) if isinstance(earlier, dict) else ())):
        adata.varp.pop(f"{key}_{name}", None)
    for name, matrix in matrices.items():
        # Older releases of anndata refuse sparse arrays.
        adata.varp[f"{key}_{name}"] = sparse.csr_matrix(matrix)
    if not hasattr(adata, "uns"):
        return

    def spread(values: Any, other: Any) -> np.ndarray:
        full = np.full(size, other)
        full[places] = values
        return full

    adata.var[f"{key}_fitted"] = spread(requested(network), False)
    adata.var[f"{key}_degree"] = spread(network.diagnostics["degree"], 0)
    adata.var[f"{key}_module"] = spread(module_numbers(network), -1)
    adata.var[f"{key}_status"] = _categories(spread(network.diagnostics.get("status"), None))
    columns = {"source": _categories(var_names[source]), "target": _categories(var_names[target])}
    columns |= {name: _writable_column(column) for name, column in table.items()}
    adata.uns[key] = {
        "params": _writable(plain(network.metadata)),
        "edges": pd.DataFrame(columns),
        "matrices": list(matrices),
    }


def _key(name: str) -> str:
    return encodable(name).replace("/", "_") or "_"


def _categories(values: Any) -> pd.Categorical:
    """HDF5 has no missing text, but it has missing categories."""
    texts = [None if pd.isna(value) else encodable(str(value)) for value in values.tolist()]
    levels = pd.Index(sorted({text for text in texts if text is not None}), dtype=object)
    return pd.Categorical.from_codes(levels.get_indexer(pd.Index(texts, dtype=object)), levels)


def _writable_column(column: pd.Series) -> Any:
    if column.dtype.kind not in "biuf":
        return _categories(column)
    plain_type = isinstance(column.dtype, np.dtype)
    return column.to_numpy() if plain_type else column.to_numpy(float, na_value=np.nan)


def _writable(value: Any) -> Any:
    """Without None. What is neither a number nor a list of one kind becomes JSON."""
    if isinstance(value, dict):
        return {_key(name): _writable(item) for name, item in value.items() if item is not None}
    if isinstance(value, str):
        return encodable(value)
    items = value if isinstance(value, list) else [value]
    if all(isinstance(item, str) for item in items):
        return [encodable(item) for item in items]
    if all(isinstance(item, int | float) for item in items) and np.array(items).dtype != object:
        return value
    return json.dumps(value)


def _match(variables: pd.Index, var_names: pd.Index) -> np.ndarray:
    repeated = var_names[var_names.duplicated()].unique()
    # The rule of the readers, so that a network goes back into the object that it came from.
    unique = variable_names(var_names, len(var_names))
    places = unique.get_indexer(variables)
    renamed = _match_repeats(variables, unique, places)
    if (places < 0).any():
        raise InputError(
            f"adata.var_names lacks {(places < 0).sum():,} of the network's variables: "
            f"{listing(variables[places < 0])}. Pass the object that was fitted, or take a "
            "subnetwork of the shared names first."
        )
    ambiguous = repeated[repeated.isin(var_names[places])]
    if len(ambiguous) and (np.diff(places) < 0).any():
        raise InputError(
            f"adata.var_names repeats {listing(ambiguous)} and is not in the network's order, so "
            "the match is ambiguous. Make the names unique before fitting."
        )
    if renamed:
        warn(
            f"{len(renamed):,} names were matched as repeats that were numbered another way: "
            f"{listing(variables[renamed], 3)} to {listing(unique[places[renamed]], 3)}."
        )
    return places


def _match_repeats(variables: pd.Index, names: pd.Index, places: np.ndarray) -> list[int]:
    """Fill in `places`: the readers call a repeat "A.1", and `var_names_make_unique` "A-1"."""
    shared, renamed = set(variables[places >= 0]), []
    for k in np.flatnonzero(places < 0).tolist():
        if match := _REPEAT.fullmatch(variables[k]):
            stem, mark, number = match.groups()
            # Both rules skip a number whose name exists already.
            earlier = sum(f"{stem}{mark}{j}" not in shared for j in range(1, int(number)))
            others = (f"{stem}{'-' if mark == '.' else '.'}{j}" for j in itertools.count(1))
            name = next(itertools.islice((n for n in others if n not in shared), earlier, None))
            places[k] = names.get_loc(name) if name in names else -1
            renamed.append(k)
    return renamed

"""A network as named arrays and their description, and back.

docs/formats.md describes this layout. A change to it needs a new format version.
"""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from dask_npn._network.description import claim
from dask_npn._network.graph.checks import as_names
from dask_npn._network.graph.edges import list_edges, symmetric_matrix
from dask_npn._network.graph.pairs import ends_of, keys_of, with_names
from dask_npn._network.graph.result import Result, annotated_pairs, edge_columns, estimate_name
from dask_npn._network.metadata import from_json, plain, to_json
from dask_npn._network.store.columns import (
    Vector,
    decode_table,
    encode_table,
    escape_surrogates,
    unescape,
)
from dask_npn._version import __version__

FORMAT_VERSION = 3
_DIMENSIONS = {"edge", "pair", "tuning"}
# Format 1 knows these arrays by their names alone.
_RESERVED = _DIMENSIONS | {"frequency", "pair_source", "pair_target", "pair_frequency"}


def encode(network: Result) -> tuple[dict[str, Vector], dict[str, Any]]:
    """The arrays of the store, and the stamp that describes them."""
    edges = list_edges(network.precision)
    vectors = {
        "variable": Vector("variable", network.variables.to_numpy(object)),
        "precision_diagonal": Vector("variable", network.precision.diagonal()),
        "source": Vector("edge", edges.source),
        "target": Vector("edge", edges.target),
        estimate_name(network): Vector("edge", edges.partial_correlation),
        "precision": Vector("edge", edges.precision),
    }

    # Pairs that are no edges can have values too, such as a low frequency.
    edge_rows = edge_columns(network, edges)
    pairs = annotated_pairs(network)
    is_edge = pairs.index.isin(keys_of(edges.source, edges.target))
    pair_rows = pairs[~is_edge].astype(edge_rows.dtypes)
    if len(pair_rows.columns):
        source, target = ends_of(pair_rows)
        vectors["pair_source"] = Vector("pair", source)
        vectors["pair_target"] = Vector("pair", target)

    # Of two columns with one heading, the one that is encoded first gives its array that name.
    edge_annotations = encode_table(edge_rows, vectors, dimension="edge", reserved=_DIMENSIONS)
    pair_annotations = encode_table(
        pair_rows, vectors, dimension="pair", reserved=_DIMENSIONS, prefix="pair_"
    )
    diagnostics = encode_table(
        network.diagnostics, vectors, dimension="variable", reserved=_RESERVED
    )
    tuning = None
    if network.tuning is not None:
        tuning = encode_table(
            network.tuning, vectors, dimension="tuning", reserved=_RESERVED, prefix="tuning_"
        )
    annotations = encode_table(
        network.annotations, vectors, dimension="variable", reserved=_RESERVED
    )

    stamp = {
        "kind": "network",
        "format_version": 1,
        "written_by": __version__,
        "metadata": to_json(plain(network.metadata)),
        "diagnostics": diagnostics,
        "tuning": tuning,
    }
    format_2_keys = {
        "edge_annotations": edge_annotations,
        "pair_annotations": pair_annotations,
        "annotations": annotations,
        "escaped": escape_surrogates(vectors),
    }
    if format_2_keys != _implied_by_format_1(vectors):
        stamp |= {"format_version": 2, **format_2_keys}
    # A reader of format 2 takes every q-value for that of a direct link.
    if claim(network.metadata) == "linked":
        stamp |= {"format_version": 3, **format_2_keys}
    return vectors, stamp


def _implied_by_format_1(arrays: Collection[str]) -> dict[str, list[Any]]:
    """What the keys of format 2 would say of format 1, whose only edge column is `frequency`."""

    def frequency_column(array: str) -> list[dict[str, str]]:
        if array not in arrays:
            return []
        return [{"name": "frequency", "dtype": "float64", "array": array}]

    return {
        "edge_annotations": frequency_column("frequency"),
        "pair_annotations": frequency_column("pair_frequency"),
        "annotations": [],
        "escaped": [],
    }


def decode(arrays: dict[str, np.ndarray], stamp: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Network`, from the arrays of a store in any format."""
    stamp = _implied_by_format_1(arrays) | stamp
    arrays = arrays | {name: unescape(arrays[name]) for name in stamp["escaped"]}
    variables = as_names(arrays["variable"])
    n_variables = len(variables)

    diagonal = np.arange(n_variables)
    precision = symmetric_matrix(
        rows=np.concatenate([arrays["source"], diagonal]),
        columns=np.concatenate([arrays["target"], diagonal]),
        values=np.concatenate([arrays["precision"], arrays["precision_diagonal"]]),
        size=n_variables,
    )
    return {
        "precision": precision,
        "variables": variables,
        "diagnostics": decode_table(stamp["diagnostics"], arrays, n_variables),
        "annotations": decode_table(stamp["annotations"], arrays, n_variables),
        "metadata": from_json(stamp["metadata"]),
        "edge_annotations": _decode_pairs(arrays, stamp, variables),
        "tuning": _decode_tuning(arrays, stamp),
    }


def _decode_pairs(
    arrays: dict[str, np.ndarray], stamp: dict[str, Any], variables: pd.Index
) -> pd.DataFrame | None:
    """One table with the further columns of the edges and of the other pairs."""
    if not stamp["edge_annotations"]:
        return None
    edge_rows = decode_table(stamp["edge_annotations"], arrays, len(arrays["source"]))
    pair_rows = decode_table(stamp["pair_annotations"], arrays, len(arrays["pair_source"]))
    # An empty table would have a say in the columns' types.
    tables = [table for table in (edge_rows, pair_rows) if len(table)] or [edge_rows]
    source = np.concatenate([arrays["source"], arrays["pair_source"]])
    target = np.concatenate([arrays["target"], arrays["pair_target"]])
    return with_names(pd.concat(tables, ignore_index=True), source, target, variables)


def _decode_tuning(arrays: dict[str, np.ndarray], stamp: dict[str, Any]) -> pd.DataFrame | None:
    descriptions = stamp["tuning"]
    if descriptions is None:
        return None
    n_rows = len(arrays[descriptions[0]["array"]]) if descriptions else 0
    return decode_table(descriptions, arrays, n_rows)

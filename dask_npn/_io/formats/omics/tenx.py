"""Cell Ranger's HDF5 files, and what they have in common with its Matrix Market folders."""

from typing import Any

import numpy as np
import pandas as pd

from dask_npn._io.annotations.membership import TABLE, table_annotation
from dask_npn._io.annotations.names import as_text
from dask_npn._io.formats.layers import choose_layer, no_layer
from dask_npn._io.formats.nodes import Container, is_array, members_of, whole_array
from dask_npn._io.formats.sparse import PARTS, StoredSparse
from dask_npn._io.formats.stored_columns import load_columns
from dask_npn._io.limits import check_declared
from dask_npn._io.matrix import Matrix
from dask_npn._messages import Option, compose, listing, warn

_MATRIX_MEMBERS = {*PARTS, "shape", "barcodes"}
_MOST_GENOMES = 100
_HEADINGS = {"id": "gene_id", "name": "symbol"}  # ours, for Cell Ranger's


def of_one_type(
    features: pd.DataFrame, layer: str | None, origin: str
) -> tuple[pd.DataFrame, np.ndarray | None]:
    """The features of the type that `layer` names, and their positions unless they are all."""
    types = features["feature_type"].unique().tolist() if "feature_type" in features else []
    if layer is not None:
        if layer not in types:
            raise no_layer(origin, layer, types)
        kept = np.flatnonzero(features["feature_type"] == layer)
        return features.iloc[kept], kept
    if len(types) > 1:
        warn(
            compose(
                "{origin} has features of several types, and all were read: {types}. {remedy} "
                "reads one type.",
                origin=origin,
                types=listing(types),
                remedy=Option("layer", types[0]),
            )
        )
    return features, None


def feature_annotations(features: pd.DataFrame) -> dict[str, Any]:
    """Each type of feature is a library with its own depth, and so counts as a table."""
    columns: dict[str, Any] = {str(heading): column for heading, column in features.items()}
    if "feature_type" in features and features["feature_type"].nunique() > 1:
        columns[TABLE] = table_annotation(features["feature_type"])
    return columns


def is_tenx(root: Any) -> bool:
    return bool(_matrix_groups(root))


def _matrix_groups(root: Any) -> list[str]:
    """Cell Ranger 3 and later write the group "matrix"; before, there was one for each genome."""
    names = members_of(root)[:_MOST_GENOMES]
    return [name for name in names if _MATRIX_MEMBERS.issubset(members_of(root.get(name)))]


def from_tenx(container: Container, layer: str | None) -> Matrix:
    """The layer is a type of feature, or a genome in a file of Cell Ranger 2."""
    root, _, origin = container
    groups = _matrix_groups(root)
    if groups == ["matrix"] and "features" in root["matrix"]:
        key = "matrix"
        feature_type = layer
        feature_keys = _feature_keys(root["matrix/features"])
    else:
        key = choose_layer(layer, groups, origin)
        feature_type = None
        feature_keys = {"gene_id": f"{key}/genes", "symbol": f"{key}/gene_names"}

    shape = tuple(map(int, whole_array(root[key]["shape"], 2, origin)))
    check_declared(shape, origin)
    n_features, n_barcodes = shape
    features = _features(container, feature_keys, n_features)
    features, kept = of_one_type(features, feature_type, origin)
    return Matrix(
        StoredSparse(container, key, shape, by_rows=False, kept=kept),
        rows=features["symbol"],
        columns=whole_array(root[key]["barcodes"], n_barcodes, origin),
        variables="rows",
        row_annotations=feature_annotations(features),
    )


def _feature_keys(group: Any) -> dict[str, str]:
    """Where each annotation of the features is, by heading."""
    return {
        _HEADINGS.get(name, name): f"matrix/features/{name}"
        for name in members_of(group)
        if not name.startswith("_") and is_array(group[name])
    }


def _features(container: Container, keys: dict[str, str], length: int) -> pd.DataFrame:
    root, _, origin = container
    # These decide the names and the rows, so they may be neither lazy nor left out.
    essential = {
        heading: as_text(whole_array(root[keys[heading]], length, origin))
        for heading in ("gene_id", "symbol", "feature_type")
        if heading in keys or heading == "symbol"
    }
    others = {heading: key for heading, key in keys.items() if heading not in essential}
    return pd.DataFrame(essential | load_columns(container, others, length))

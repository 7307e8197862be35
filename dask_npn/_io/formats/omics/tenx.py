"""Cell Ranger's HDF5 files, and what they have in common with its Matrix Market folders."""

from typing import Any

import numpy as np
import pandas as pd

from dask_npn._io.annotations.membership import TABLE, table_annotation
from dask_npn._io.annotations.names import as_text
from dask_npn._io.arrays.blocks import Opener
from dask_npn._io.formats.layers import choose_layer, no_layer
from dask_npn._io.formats.sparse import PARTS, StoredSparse
from dask_npn._io.formats.stored_columns import is_array, load_columns, members_of, whole_array
from dask_npn._io.limits import check_declared
from dask_npn._io.matrix import Matrix
from dask_npn._messages import Message, Option, listing, warn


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
            Message(
                f"{origin} has features of several types, and all were read: {listing(types)}. ",
                *(Option("layer", types[0]), " reads one type."),
            )
        )
    return features, None


def feature_annotations(features: pd.DataFrame) -> dict[str, Any]:
    """Each type of feature is a library with its own depth, and so counts as a table."""
    columns: dict[str, Any] = {str(heading): column for heading, column in features.items()}
    if "feature_type" in features and features["feature_type"].nunique() > 1:
        columns[TABLE] = table_annotation(features["feature_type"])
    return columns


def matrix_groups(root: Any) -> list[str]:
    """Cell Ranger 3 and later write the group "matrix"; before, there was one for each genome."""
    groups = {name: root.get(name) for name in members_of(root)[:100]}
    needed = {*PARTS, "shape", "barcodes"}
    return [name for name, group in groups.items() if needed <= {*members_of(group)}]


def from_tenx(opener: Opener, root: Any, layer: str | None, origin: str) -> Matrix:
    genomes = matrix_groups(root)
    if genomes == ["matrix"] and "features" in root["matrix"]:
        key, members = "matrix", root["matrix/features"]
        renamed = {"id": "gene_id", "name": "symbol"}
        keys = {
            renamed.get(name, name): f"matrix/features/{name}"
            for name in sorted(members_of(members), key=lambda name: name not in renamed)
            if not name.startswith("_") and is_array(members[name])
        }
    else:
        key, layer = choose_layer(layer, genomes, origin), None
        keys = {"gene_id": f"{key}/genes", "symbol": f"{key}/gene_names"}
    group = root[key]
    check_declared(shape := tuple(map(int, whole_array(group["shape"], 2, origin))), origin)
    # These decide names and rows, so they may be neither lazy nor left out.
    essential = {
        name: as_text(whole_array(root[keys[name]], shape[0], origin))
        for name in ("gene_id", "symbol", "feature_type")
        if name == "symbol" or name in keys
    }
    others = {name: place for name, place in keys.items() if name not in essential}
    features = pd.DataFrame(essential | load_columns(opener, root, others, shape[0]))
    features, kept = of_one_type(features, layer, origin)
    values = StoredSparse(opener, key, group, shape, False, origin, kept)
    barcodes = whole_array(group["barcodes"], shape[1], origin)
    return Matrix(
        values, features["symbol"], barcodes, "rows", row_annotations=feature_annotations(features)
    )

"""The annotations that a result shows beside its variables' names."""

import pandas as pd
import xarray as xr

from dask_npn._cli.arguments import Options
from dask_npn._errors import InputError
from dask_npn._io.annotations.coordinates import annotation_names, annotations_of, given_annotations
from dask_npn._io.annotations.names import nearest
from dask_npn._messages import listing
from dask_npn._network.graph.labels import label_column, shown_columns, symbol_column, texts
from dask_npn._network.network import Network


def check_label(options: Options, data: xr.DataArray) -> None:
    known = annotation_names(data, "variable")
    if "label" in options and (label := options["label"]) not in known:
        raise InputError(
            f"The variables have no annotation {label!r} for --label. {nearest(label, known)}They "
            f"have {listing(known, 20) or 'none'}, and --variable-table adds more."
        )


def with_labels(pairs: pd.DataFrame, options: Options, data: xr.DataArray) -> pd.DataFrame:
    """A table of pairs, with the annotations of its `source` and `target` after its columns."""
    table = annotations_of(data, "variable", _shown(options, data))
    ends = {end: data.indexes["variable"].get_indexer(pairs[end]) for end in ("source", "target")}
    added = {
        f"{end}_{name}": table[name].to_numpy()[at] for name in table for end, at in ends.items()
    }
    return pairs.assign(**added)


def has_same_labels(network: Network, options: Options, data: xr.DataArray) -> bool:
    """Of a network whose variables are those of the data."""
    names = _shown(options, data)
    label = options.get("label") or symbol_column(names)
    if (set(shown_columns(network)), label_column(network)) != (set(names), label):
        return False
    table = annotations_of(data, "variable", names)
    return all(texts(network.annotations[name]) == texts(table[name]) for name in names)


def _shown(options: Options, data: xr.DataArray) -> list[str]:
    label = [options["label"]] if "label" in options else []
    return list(dict.fromkeys([*given_annotations(data, "variable"), *label]))

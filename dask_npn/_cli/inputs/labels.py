"""The annotations that a result shows beside its variables' names."""

import pandas as pd
import xarray as xr

import dask_npn as npn
from dask_npn._cli.inputs.stores import open_network
from dask_npn._cli.options.flag import Options
from dask_npn._errors import InputError
from dask_npn._io.annotations.coordinates import annotation_names, annotations_of, given_annotations
from dask_npn._io.annotations.lists import symbol_column
from dask_npn._io.annotations.names import nearest
from dask_npn._messages import listing
from dask_npn._network.graph.labels import label_column, shown_columns, texts


def check_label(options: Options, data: xr.DataArray) -> None:
    label = options.get("label")
    known = annotation_names(data, "variable")
    if label is not None and label not in known:
        raise InputError(
            f"The variables have no annotation {label!r} for --label. {nearest(label, known)}They "
            f"have {listing(known, 20) or 'none'}, and --variable-table adds more."
        )


def labelled_network(place: str, options: Options) -> "npn.Network":
    """A saved network, with the annotations and the label that the flags give it."""
    network = open_network(place)
    if "variable_table" in options or "label" in options:
        return network.annotate(options.get("variable_table"), options.get("label"))
    return network


def with_labels(pairs: pd.DataFrame, options: Options, data: xr.DataArray) -> pd.DataFrame:
    """A table of pairs, with the annotations of its `source` and `target` after its columns."""
    annotations = annotations_of(data, "variable", _shown(options, data))
    annotations = annotations.set_axis(data.indexes["variable"])  # an absent name gets no label
    columns = {}
    for name in annotations:
        for end in ("source", "target"):
            columns[f"{end}_{name}"] = annotations[name].reindex(pairs[end]).to_numpy()
    return pairs.assign(**columns)


def with_variable_labels(table: pd.DataFrame, network: "npn.Network") -> pd.DataFrame:
    """A table with the column `variable`, and then the annotations that the network shows."""
    shown = network.annotations[shown_columns(network)]
    taken = {name: f"{name}_annotation" for name in table.columns}
    return table.join(shown.rename(columns=taken), on="variable")


def labels_of(options: Options, data: xr.DataArray) -> pd.Series | None:
    """What a page calls the variables, by their names."""
    heading = options.get("label") or symbol_column(annotation_names(data, "variable"))
    if heading is None:
        return None
    return annotations_of(data, "variable", [heading])[heading].set_axis(data.indexes["variable"])


def has_same_labels(network: "npn.Network", options: Options, data: xr.DataArray) -> bool:
    """Of a network whose variables are those of the data."""
    names = _shown(options, data)
    if set(shown_columns(network)) != set(names):
        return False
    if label_column(network) != (options.get("label") or symbol_column(names)):
        return False
    annotations = annotations_of(data, "variable", names)
    return all(texts(network.annotations[name]) == texts(annotations[name]) for name in names)


def _shown(options: Options, data: xr.DataArray) -> list[str]:
    names = list(given_annotations(data, "variable"))
    if "label" in options and options["label"] not in names:
        names.append(options["label"])
    return names

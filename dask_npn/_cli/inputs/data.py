"""A command's data: read, and then cut down to the chosen samples and variables."""

from collections import defaultdict
from typing import Any

import xarray as xr

import dask_npn as npn
from dask_npn._cli.compute.place import uses_cluster
from dask_npn._cli.inputs.names import lines_of, names_in
from dask_npn._cli.options.flag import Options, input_paths, picked, spelled
from dask_npn._cli.options.flags.data import READING, VARIABLES
from dask_npn._errors import InputError
from dask_npn._io.annotations.conditions import sample_column
from dask_npn._io.read import read_with_scratch
from dask_npn._runtime.executors.resources import as_bytes
from dask_npn._storage.stamps import kind_at

_BY_NAME = ("select", "select_file", "absent")


def open_input(options: Options, scratch: str | None = None) -> xr.DataArray:
    """With a `scratch` folder, a large table is kept there and not in memory."""
    _refuse_other_stores(options)
    names = _selected_names(options)
    by_values = {
        key: value for key, value in VARIABLES.pick(options).items() if key not in _BY_NAME
    }
    is_matrix = options.get("correlation") == "precomputed"
    needing_data = by_values | picked(options, "where")
    if is_matrix and needing_data:
        raise InputError(
            f"{spelled(min(needing_data))} needs the data, and the input is a correlation matrix. "
            "Use --select or --select-file."
        )

    data = read_with_scratch(options["input"], scratch, None, **_reading_arguments(options))
    if "where" in options:
        data = npn.select_samples(data, **_conditions(options["where"], data))
    if names is None and not by_values:
        return data

    chosen = npn.select_variables(data, names=names, **picked(options, "absent"), **by_values)
    if is_matrix and data.shape[0] == data.shape[1]:
        same_rows = data.indexes["variable"].get_indexer(chosen.indexes["variable"])
        return chosen.isel(sample=same_rows)
    return chosen


def _refuse_other_stores(options: Options) -> None:
    refused = ["network", "checkpoints"]
    if isinstance(options["input"], dict):
        refused.append("correlation")
    for place in input_paths(options):
        kind = kind_at(place)
        if kind in refused:
            raise InputError(f"{place} is a {kind} store, not data. `dask-npn info` describes it.")


def _reading_arguments(options: Options) -> dict[str, Any]:
    arguments = READING.pick(options)
    if arguments.get("delimiter") in ("tab", r"\t"):
        arguments["delimiter"] = "\t"
    if len(arguments.get("long", ())) == 1:
        arguments["long"] = arguments["long"][0].split(",")
    # On a cluster the limit is that of a worker, and this process does the reading.
    if "memory" in options and not uses_cluster(options):
        arguments["memory"] = as_bytes(options["memory"])
    return arguments


def _selected_names(options: Options) -> list[str] | None:
    if "select_file" in options:
        return [*options.get("select", ()), *lines_of(options["select_file"])]
    return options.get("select")


def _conditions(where: list[tuple[str, str]], data: xr.DataArray) -> dict[str, list[str]]:
    """The values that each annotation may have. Repeating a name, or commas, give several."""
    words = defaultdict(list)
    for annotation, word in where:
        words[annotation].append(word)
    return {
        annotation: names_in(given, known=set(map(str, sample_column(data, annotation).unique())))
        for annotation, given in words.items()
    }

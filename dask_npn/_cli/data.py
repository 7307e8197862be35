"""Opening a command's input, and the commands that write data."""

import contextlib
import logging
from typing import Any

import xarray as xr

import dask_npn as npn
from dask_npn._cli import flags
from dask_npn._cli.arguments import Options, inputs, spelled
from dask_npn._cli.lists import lines_of
from dask_npn._cli.targets import check_output, stamp_at
from dask_npn._errors import InputError
from dask_npn._io.convert import write_data
from dask_npn._io.read import read_with_scratch
from dask_npn._runtime.executors.resources import as_bytes
from dask_npn._runtime.scratch import Scratch, temporary_folder

logger = logging.getLogger(__name__)


def open_input(options: Options, scratch: str | None = None) -> xr.DataArray:
    """The selected variables. With a `scratch` folder, a large table is kept there."""
    refused = ["network", "checkpoints"]
    if isinstance(options["input"], dict):
        refused.append("correlation")
    for place in inputs(options):
        if (kind := (stamp_at(place) or {}).get("kind")) in refused:
            raise InputError(f"{place} is a {kind} store, not data. `dask-npn info` describes it.")
    reading, selection = flags.READING.pick(options), flags.SELECTION.pick(options)
    if reading.get("delimiter") in ("tab", r"\t"):
        reading["delimiter"] = "\t"
    if len(reading.get("long", ())) == 1:
        reading["long"] = reading["long"][0].split(",")
    if "memory" in options and not options.keys() & {"workers", "scheduler", "scheduler_file"}:
        reading["memory"] = as_bytes(options["memory"])
    names = selection.pop("select", None)
    if path := selection.pop("select_file", None):
        names = [*(names or ()), *lines_of(path)]
    precomputed = options.get("correlation") == "precomputed"
    if precomputed and selection:
        raise InputError(
            f"{spelled(min(selection))} needs the data, and the input is a correlation matrix. "
            "Use --select or --select-file."
        )
    data = read_with_scratch(options["input"], scratch, None, **reading)
    if names is None and not selection:
        return data
    chosen = npn.select_variables(data, names=names, **selection)
    if precomputed and data.shape[0] == data.shape[1]:
        return chosen.isel(sample=data.indexes["variable"].get_indexer(chosen.indexes["variable"]))
    return chosen


def correlation_stamp(options: Options) -> dict[str, Any] | None:
    """What `correlate` recorded, if the input is its output."""
    stamp = stamp_at(options["input"]) if isinstance(options["input"], str) else None
    return stamp if stamp and stamp["kind"] == "correlation" else None


def refuse_correlation(options: Options) -> None:
    if correlation_stamp(options):
        raise InputError(f"{options['input']} is a correlation matrix already. Give the data.")


def convert(options: Options) -> None:
    check_output(options, "data")
    refuse_correlation(options)
    with contextlib.closing(Scratch(temporary_folder())) as scratch:
        data = open_input(options, scratch.folder.url)
        write_data(data, options["output"], overwrite=options.get("overwrite", False))
    logger.info("Wrote %d samples of %d variables to %s", *data.shape, options["output"])


def simulate(options: Options) -> None:
    check_output(options, "data")
    given = flags.SIMULATION.pick(options)
    seed = given.pop("seed", 0)
    data = npn.simulate(
        **given,
        random_state=seed,
        target=options["output"],
        overwrite=options.get("overwrite", False),
    ).data
    logger.info("Wrote %d samples of %d variables to %s", *data.shape, options["output"])

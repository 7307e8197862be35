"""The command ``correlate``. docs/formats.md describes the store that it writes."""

import logging
import math
from typing import Any

import numpy as np
from dask.utils import format_bytes
from zarr.codecs import Crc32cCodec

from dask_npn._cli.arguments import Options
from dask_npn._cli.compute import computing, run_settings
from dask_npn._cli.data import open_input, refuse_correlation
from dask_npn._cli.lists import resolved
from dask_npn._cli.model import adjustments
from dask_npn._cli.targets import check_output, check_store
from dask_npn._correlation.measures import MEASURES
from dask_npn._correlation.rows import spans
from dask_npn._correlation.scores import Scores
from dask_npn._errors import ResourceError
from dask_npn._intake import Intake, settings_from
from dask_npn._io.formats.zarr.groups import NEWEST_FORMATS
from dask_npn._messages import listing
from dask_npn._network.metadata import plain
from dask_npn._runtime.job import Job
from dask_npn._runtime.scratch import free_space
from dask_npn._stages.dataset import Dataset
from dask_npn._storage.folder import Folder
from dask_npn._storage.locations import storage_errors
from dask_npn._storage.publish import publishing
from dask_npn._storage.retry import persistently
from dask_npn._storage.zarr_stores import new_group

logger = logging.getLogger(__name__)

LARGEST_TILE = 1024  # along one side: 8 MB


def correlate(options: Options) -> None:
    check_output(options, "correlation")
    refuse_correlation(options)
    settings = settings_from(**run_settings(options), form="implicit")
    data, adjusting = open_input(options), adjustments(options)
    intake = Intake.open(
        data,
        MEASURES[options.get("correlation", "spearman")],
        options.get("missing", "pairwise"),
        options.get("min_overlap", 5),
        **adjusting | resolved(adjusting, data),
    )
    _check_room(options["output"], len(intake.names))
    check_store(options)
    with computing(options), Job(settings) as job:
        dataset = intake.keeping_duplicates().start(job)
        for message in intake.warnings:
            logger.warning("%s", message)
        if len(unusable := intake.names[~dataset.profile.variables.usable]):
            logger.warning(
                "%d variable(s) are constant or have too few values, and their correlations are "
                "NaN: %s",
                *(len(unusable), listing(unusable)),
            )
        _write(intake, dataset, options["output"], options.get("overwrite", False))
    logger.info("Wrote the correlations of %d variables to %s", data.shape[1], options["output"])


def _check_room(target: str, p: int) -> None:
    size, free = 8 * p * p, free_space(Folder.at(target))
    if free is not None and size > free:
        raise ResourceError(
            f"The correlations of {p:,} variables take {format_bytes(size)}, and the disk of "
            f"{target} has {format_bytes(free)} free. Select fewer variables, or choose another "
            "disk. `dask-npn fit` does not need this matrix."
        )
    logger.info("The matrix will take %s", format_bytes(size))


def _write(intake: Intake, dataset: Dataset, target: str, overwrite: bool) -> None:
    """Tiles come back to this process, so that the workers need no access to the output."""
    names, p = intake.names.to_numpy(dtype=object), len(intake.names)
    stamp: dict[str, Any] = {
        "kind": "correlation",
        "format_version": NEWEST_FORMATS["correlation"],
        "method": intake.recipe.measure.name,
        "n_samples": dataset.profile.n_effective,
        "min_overlap": dataset.profile.measure.min_overlap,
    }
    if adjustment := intake.adjustment_record(dataset):
        stamp["adjustment"] = plain(adjustment)
    side = min(p, LARGEST_TILE, math.isqrt(dataset.plan.block_size // 8))
    tiles = spans(p, side)
    pairs = [(rows, columns) for i, rows in enumerate(tiles) for columns in tiles[i:]]
    # With every chunk written, a reader can tell that an absent one was lost.
    layout: dict[str, Any] = {"compressors": Crc32cCodec(), "config": {"write_empty_chunks": True}}

    def put(array: Any, region: Any, values: np.ndarray) -> None:
        with storage_errors("write to", target):
            persistently(lambda: array.__setitem__(region, values))

    with publishing(target, kind="correlation", overwrite=overwrite) as place:
        with storage_errors("write to", target):
            group = new_group(place)
            for dim in ("variable", "partner"):
                labels = group.create_array(
                    dim, shape=(p,), chunks=(p,), dtype=str, dimension_names=(dim,), **layout
                )
                put(labels, slice(None), names)
            matrix = group.create_array(
                "correlation",
                shape=(p, p),
                chunks=(side, side),
                dtype="<f8",
                fill_value=np.nan,
                dimension_names=("variable", "partner"),
                **layout,
            )
        for index, tile in dataset.job.stream(
            "Correlating", Scores.tile, (dataset.scores(),), pairs
        ):
            rows, columns = pairs[index]
            put(matrix, (rows, columns), tile)
            if rows != columns:
                put(matrix, (columns, rows), tile.T)
        with storage_errors("write to", target):
            group.attrs["dask_npn"] = stamp

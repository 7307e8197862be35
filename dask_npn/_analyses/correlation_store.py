"""The correlation matrix as a Zarr store, which docs/formats.md describes."""

import itertools
import math
from typing import Any

import numpy as np
import xarray as xr
from zarr.codecs import Crc32cCodec

from dask_npn._correlation.measures import MEASURES
from dask_npn._correlation.rows import spans
from dask_npn._correlation.scores import Scores
from dask_npn._intake import Intake, settings_from
from dask_npn._io.formats.zarr.groups import NEWEST_FORMATS
from dask_npn._messages import listing, warn
from dask_npn._network.metadata import plain
from dask_npn._runtime.job import Job
from dask_npn._stages.dataset import Dataset
from dask_npn._storage.locations import Location, storage_errors
from dask_npn._storage.publish import publishing
from dask_npn._storage.retry import persistently
from dask_npn._storage.zarr_stores import new_group

_LARGEST_TILE = 1024  # along one side: 8 MB
_DIMENSIONS = ("variable", "partner")
# With every chunk written, a reader can tell that an absent one was lost.
_LAYOUT: dict[str, Any] = {"compressors": Crc32cCodec(), "config": {"write_empty_chunks": True}}


class CorrelationWriter:
    """Takes the arguments of `correlation`, and checks them before any value is read."""

    def __init__(
        self,
        X: xr.DataArray,
        method: str,
        *,
        missing: str = "pairwise",
        min_overlap: int = 5,
        store: Location | None = None,
        memory: int | str | None = None,
        progress: bool | None = None,
        **adjustments: Any,
    ) -> None:
        self.settings = settings_from(store, memory, progress, form="implicit")
        self.intake = Intake.open(X, MEASURES[method], missing, min_overlap, **adjustments)

    def write(self, target: str, overwrite: bool) -> None:
        with Job(self.settings) as job:
            dataset, about_values = self.intake.keeping_duplicates().prepare(job)
            self._warn(dataset, about_values)
            names = self.intake.names.to_numpy(dtype=object)
            side = min(len(names), _LARGEST_TILE, math.isqrt(dataset.plan.block_size // 8))
            with publishing(target, kind="correlation", overwrite=overwrite) as place:
                with storage_errors("write to", target):
                    group = new_group(place)
                    matrix = _create_arrays(group, names, side)
                _write_tiles(dataset, matrix, side, target)
                with storage_errors("write to", target):
                    group.attrs["dask_npn"] = self._stamp(dataset)

    def _warn(self, dataset: Dataset, about_values: list[str]) -> None:
        for message in about_values:
            warn(message)
        unusable = self.intake.names[~dataset.profile.variables.usable]
        if len(unusable):
            warn(
                f"{len(unusable):,} variable(s) are constant or have too few values, and their "
                f"correlations are NaN: {listing(unusable)}."
            )

    def _stamp(self, dataset: Dataset) -> dict[str, Any]:
        stamp = {
            "kind": "correlation",
            "format_version": NEWEST_FORMATS["correlation"],
            "method": self.intake.recipe.measure.name,
            "n_samples": dataset.profile.n_effective,
            "min_overlap": dataset.profile.measure.min_overlap,
        }
        adjustment = self.intake.adjustment_record(dataset)
        if adjustment:
            stamp["adjustment"] = plain(adjustment)
        return stamp


def _create_arrays(group: Any, names: np.ndarray, side: int) -> Any:
    """Writes the names along both dimensions, and returns the empty matrix."""
    p = len(names)
    for dim in _DIMENSIONS:
        labels = group.create_array(
            dim, shape=(p,), chunks=(p,), dtype=str, dimension_names=(dim,), **_LAYOUT
        )
        _put(labels, slice(None), names)
    return group.create_array(
        "correlation",
        shape=(p, p),
        chunks=(side, side),
        dtype="<f8",
        fill_value=np.nan,
        dimension_names=_DIMENSIONS,
        **_LAYOUT,
    )


def _write_tiles(dataset: Dataset, matrix: Any, side: int, target: str) -> None:
    """Tiles come back to this process, so that the workers need no access to the output."""
    upper = list(itertools.combinations_with_replacement(spans(matrix.shape[0], side), 2))
    for index, tile in dataset.job.stream("Correlating", Scores.tile, (dataset.scores(),), upper):
        rows, columns = upper[index]
        with storage_errors("write to", target):
            _put(matrix, (rows, columns), tile)
            if rows != columns:
                _put(matrix, (columns, rows), tile.T)


def _put(array: Any, region: Any, values: np.ndarray) -> None:
    persistently(lambda: array.__setitem__(region, values))

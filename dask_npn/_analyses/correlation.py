"""The correlation matrix as a lazy, labelled array."""

import math
import uuid
from collections.abc import Mapping
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from dask_npn import _arguments as check
from dask_npn._correlation.measures import MEASURES
from dask_npn._correlation.rows import spans
from dask_npn._correlation.scores import Scores, task_height
from dask_npn._docstrings import inherit_docs
from dask_npn._estimators.base import Estimator
from dask_npn._intake import Intake, settings_from
from dask_npn._messages import listing, warn
from dask_npn._runtime.job import Job
from dask_npn._runtime.scratch import Scratch
from dask_npn._stages.dataset import Dataset
from dask_npn._storage.locations import Location

_MANY_TILES = 128  # along one side


@inherit_docs(Estimator)
def correlation(
    X: Any,
    method: str = "spearman",
    *,
    missing: str = "pairwise",
    min_overlap: int = 5,
    covariates: Any = None,
    cross_covariates: bool = False,
    hidden_factors: int | str = 0,
    normalize: str | Mapping[str, str] | None = None,
    whiten: bool = False,
    subjects: Any = None,
    time: Any = None,
    store: Location | None = None,
    memory: int | str | None = None,
    progress: bool | None = None,
) -> xr.DataArray:
    """The p x p matrix that the estimators work from, as a lazy array.

    The data are read, checked and ranked at once. The matrix itself is computed block by block
    when it is used, so ``correlation(X).to_zarr(path)`` never holds it. With an adjustment, the
    rank-based methods all give the correlation of adjusted normal scores.

    Parameters
    ----------
    X : array, table, path or URL
        Anything that `read` takes, with samples in rows.
    method : "spearman", "kendall", "normal-scores", "pearson" or "latent"
        "spearman" is 2 sin(pi rho / 6) and "kendall" is sin(pi tau / 2), which both estimate the
        correlation of the latent normal variables. "normal-scores" correlates Winsorized normal
        quantiles of the ranks. "latent" also undoes the weakening by ties, in binary, ordinal and
        zero-inflated variables; no types are declared.

    Returns
    -------
    xarray.DataArray
        Dimensions ("variable", "partner"), backed by Dask. An entry is NaN where a variable is
        constant or a pair shares fewer than `min_overlap` samples; a fit takes those for 0.
        ``attrs["n_samples"]`` counts the samples that an adjustment leaves.

    Examples
    --------
    >>> correlation(np.array([[1, 2], [2, 1], [3, 4], [4, 3]])).values.round(3)
    array([[1.   , 0.618],
           [0.618, 1.   ]])
    """
    methods = [name for name, kind in MEASURES.items() if kind.has_samples]
    settings = settings_from(store, memory, progress, form="implicit")
    intake = Intake.open(
        X,
        MEASURES[check.one_of("method", method, methods)],
        missing,
        min_overlap,
        memory=settings.memory,
        covariates=covariates,
        cross_covariates=cross_covariates,
        hidden_factors=hidden_factors,
        normalize=normalize,
        whiten=whiten,
        subjects=subjects,
        time=time,
    )
    with Job(settings) as job:
        dataset, about_values = intake.keeping_duplicates().prepare(job)
        matrix = _lazy_matrix(dataset)

    profile = dataset.profile
    for message in about_values:
        warn(message)
    unusable = intake.names[~profile.variables.usable]
    if len(unusable):
        warn(
            f"{len(unusable):,} variable(s) are constant or have too few values, and their "
            f"correlations are NaN: {listing(unusable)}."
        )

    attrs = {"method": method, "n_samples": profile.n_effective}
    adjustment = intake.adjustment_record(dataset)
    if adjustment:
        attrs |= {name: adjustment[name] for name in ("hidden_factors", "variance_share")}
    names = intake.names.to_numpy(dtype=object)
    return xr.DataArray(
        matrix,
        coords={"variable": names, "partner": names},
        dims=("variable", "partner"),
        name="correlation",
        attrs=attrs,
    )


def _lazy_matrix(dataset: Dataset) -> da.Array:
    """A graph that outlives the job. Each tile below the diagonal is the transpose of one above."""
    scores = dataset.job.executor.in_graph(dataset.scores())
    scratch = dataset.blocks.scratch
    if scratch is not None:
        dataset.job.scratches.remove(scratch)  # the graph owns it from here on

    tiles = spans(dataset.profile.n_variables, _tile_side(dataset))
    make_tile = _TileMaker(tiles, scratch)
    name = f"correlation-{uuid.uuid4().hex}"
    graph: dict[Any, Any] = {}
    for i in range(len(tiles)):
        graph[name, i, i] = (make_tile, scores, i, i)
        for j in range(i + 1, len(tiles)):
            graph[name, i, j] = (make_tile, scores, i, j)
            graph[name, j, i] = (np.transpose, (name, i, j))
    chunks = tuple(tile.stop - tile.start for tile in tiles)
    return da.Array(graph, name, (chunks, chunks), meta=np.empty((0, 0)))


def _tile_side(dataset: Dataset) -> int:
    """A tile fills at most one block. It is one efficient task, unless that makes too many."""
    profile = dataset.profile
    block_size = dataset.plan.block_size
    largest = math.isqrt(block_size // 8)
    efficient = task_height((profile.n_samples, profile.n_variables), profile.measure, block_size)
    return min(largest, efficient) if efficient * _MANY_TILES >= profile.n_variables else largest


class _TileMaker:
    """Keeps the scratch files of the ranks for as long as any graph may need them."""

    def __init__(self, tiles: list[slice], scratch: Scratch | None) -> None:
        self.side = tiles[0].stop
        self.scratch = scratch

    def __call__(self, scores: Scores, i: int, j: int) -> np.ndarray:
        tiles = spans(scores.n_variables, self.side)
        return scores.tile(tiles[i], tiles[j])

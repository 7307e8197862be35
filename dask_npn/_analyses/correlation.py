"""The correlation matrix as a lazy, labelled array."""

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
from dask_npn._intake import Intake, settings_from
from dask_npn._messages import listing, warn
from dask_npn._runtime.job import Job
from dask_npn._runtime.scratch import Scratch
from dask_npn._storage.locations import Location

_MANY_TILES = 128  # along one side


def correlation(
    X: Any,
    method: str = "spearman",
    *,
    missing: str = "pairwise",
    min_overlap: int = 5,
    covariates: Any = None,
    hidden_factors: int | str = 0,
    normalize: str | Mapping[str, str] | None = None,
    store: Location | None = None,
    memory: int | str | None = None,
    progress: bool | None = None,
) -> xr.DataArray:
    """The p x p matrix that the estimators work from, as a lazy array.

    The data are read, checked and ranked at once. The matrix itself is computed block by block
    when it is used, so ``correlation(X).to_zarr(path)`` never holds it.

    Parameters
    ----------
    X : array, table, path or URL
        Anything that `read` takes, with samples in rows.
    method : "spearman", "kendall", "normal-scores", "pearson" or "latent"
        "spearman" is 2 sin(pi rho / 6) and "kendall" is sin(pi tau / 2), which both estimate the
        correlation of the latent normal variables. "normal-scores" correlates Winsorized normal
        quantiles of the ranks. "latent" also undoes the weakening by ties, in binary, ordinal and
        zero-inflated variables; no types are declared.
    missing, min_overlap, covariates, hidden_factors, normalize, store, memory, progress
        As for the estimators. With an adjustment, the rank-based methods all give the correlation
        of adjusted normal scores, and ``attrs["n_samples"]`` counts the samples that are left.

    Returns
    -------
    xarray.DataArray
        Dimensions ("variable", "partner"), backed by Dask. An entry is NaN where a variable is
        constant or a pair shares fewer than `min_overlap` samples; a fit takes those for 0.

    Examples
    --------
    >>> correlation(np.array([[1, 2], [2, 1], [3, 4], [4, 3]])).values.round(3)
    array([[1.   , 0.618],
           [0.618, 1.   ]])
    """
    methods = [name for name, kind in MEASURES.items() if kind.has_samples]
    settings = settings_from(store, memory, progress, form="implicit")
    intake = Intake.open(
        X, MEASURES[check.one_of("method", method, methods)], missing, min_overlap,
        memory=settings.memory,
        covariates=covariates, hidden_factors=hidden_factors, normalize=normalize,
    )  # fmt: skip
    with Job(settings) as job:
        dataset = intake.keeping_duplicates().start(job)
        profile, scores, scratch = (
            dataset.profile,
            job.executor.in_graph(dataset.scores()),
            dataset.scored.scratch,
        )
        if scratch is not None:
            job.scratches.remove(scratch)  # the graph owns it from here on
    for message in intake.warnings:
        warn(message)
    if not profile.variables.usable.all():
        unusable = intake.names[~profile.variables.usable]
        warn(
            f"{len(unusable):,} variable(s) are constant or have too few values, and their "
            f"correlations are NaN: {listing(unusable)}."
        )

    p, block = profile.n_variables, dataset.plan.block_size
    side = int(np.sqrt(block // 8))
    if (panel := task_height((profile.n_samples, p), profile.measure, block)) * _MANY_TILES >= p:
        side = min(side, panel)
    tiles, name = spans(p, side), f"correlation-{uuid.uuid4().hex}"
    maker, graph = _TileMaker(tiles, scratch), dict[Any, Any]()
    for i in range(len(tiles)):
        graph.update({(name, j, i): (np.transpose, (name, i, j)) for j in range(i + 1, len(tiles))})
        graph.update({(name, i, j): (maker, scores, i, j) for j in range(i, len(tiles))})
    chunks = tuple(tile.stop - tile.start for tile in tiles)
    names = intake.names.to_numpy(dtype=object)
    attrs = {"method": method, "n_samples": profile.n_effective}
    if profile.removed is not None:
        attrs |= {
            name: getattr(profile.removed, name) for name in ("hidden_factors", "variance_share")
        }
    return xr.DataArray(
        da.Array(graph, name, (chunks, chunks), meta=np.empty((0, 0))),
        {"variable": names, "partner": names},
        ("variable", "partner"),
        name="correlation",
        attrs=attrs,
    )


class _TileMaker:
    """Keeps the scratch files of the ranks for as long as any graph may need them."""

    def __init__(self, tiles: list[slice], scratch: Scratch | None) -> None:
        self.side, self.scratch = tiles[0].stop, scratch

    def __call__(self, scores: Scores, i: int, j: int) -> np.ndarray:
        tiles = spans(scores.n_variables, self.side)
        return scores.tile(tiles[i], tiles[j])

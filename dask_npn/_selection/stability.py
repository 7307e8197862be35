"""How often each edge is selected over resamples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dask_npn._runtime.checkpoints.records import Record
from dask_npn._selection.selectors import EBIC
from dask_npn._selection.tuning import Tuner
from dask_npn._solvers.columns import FIGURES, upgraded
from dask_npn._solvers.problem import Alphas
from dask_npn._stages.adjusting.preparing import Resampler
from dask_npn._stages.columns import solving
from dask_npn._stages.columns.assembling import assemble
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.resampling.draws import over_resamples


@dataclass
class Tally:
    """Totals over resamples. The matrices are upper triangles, and stay sparse."""

    counts: sparse.csr_array
    sums: sparse.csr_array
    violation: np.ndarray  # per variable, the worst
    gap: np.ndarray
    capped: np.ndarray  # per variable, the number of resamples
    nonpositive: np.ndarray
    solved: np.ndarray
    tied: np.ndarray
    failed: np.ndarray
    alpha: np.ndarray  # per variable, the sum of those at which it was solved
    adaptive_alpha: np.ndarray


def tally(dataset: Dataset, tuner: Tuner, draws: Sequence[np.ndarray]) -> Tally:
    p = dataset.profile.n_variables
    total = Tally(
        sparse.csr_array((p, p), dtype=np.int32),
        sparse.csr_array((p, p)),
        *np.full((2, p), np.nan),
        *np.zeros((5, p), np.int64),
        *np.zeros((2, p)),
    )
    for record in _records(dataset, tuner, draws):
        where, own, figures = (
            (record["row"], record["column"]),
            record["variables"],
            upgraded(record["figures"]),
        )
        total.sums = total.sums + sparse.csr_array((record["values"], where), (p, p))
        edges = (record["row"] != record["column"]).astype(np.int32)
        total.counts = total.counts + sparse.csr_array((edges, where), (p, p))
        total.violation[own] = np.fmax(total.violation[own], figures["violation"])
        total.gap[own] = np.fmax(total.gap[own], figures["gap"])
        for name in ("capped", "tied", "failed", "alpha", "adaptive_alpha"):
            getattr(total, name)[own] += figures[name]
        total.nonpositive[own] += figures["diagonal"] <= 0
        total.solved[own] += 1
    return total


def _records(dataset: Dataset, tuner: Tuner, draws: Sequence[np.ndarray]) -> Iterator[Record]:
    """One for each draw. Stored ones are made again if a fault of release 0.1.0 can be in them.

    It reversed columns with a negative diagonal, and its EBIC counted isolated variables.
    """
    needs = tuner.method.memory_needed(len(dataset.profile.targets), Alphas())
    by_ebic = isinstance(tuner.alpha, EBIC) or isinstance(tuner.adaptive_alpha, EBIC)
    records, stale = over_resamples(dataset, "Resampling", _Refit(tuner), draws, needs), []
    for record, draw in zip(records, draws, strict=True):
        figures = record["figures"]
        if figures.dtype != FIGURES and (
            (figures["diagonal"] <= 0).any()
            or (by_ebic and len(figures) < dataset.profile.n_variables)
        ):
            stale.append(draw)
        else:
            yield record
    if stale:
        yield from over_resamples(
            dataset, "Resampling", _Refit(tuner, ", revision=1"), stale, needs
        )


@dataclass(frozen=True)
class _Refit:
    tuner: Tuner
    revision: str = ""

    @property
    def key(self) -> str:
        return f"_Refit(recipe={self.tuner.key}{self.revision})"

    def __call__(self, resampler: Resampler, draw: np.ndarray) -> Record:
        method = self.tuner.method
        with resampler.subset(draw) as dataset:
            columns = solving.solve(dataset, method, self.tuner.choose(dataset).alphas)
            upper = sparse.triu(assemble(dataset, method, columns).precision)
        return {
            "row": upper.row,
            "column": upper.col,
            "values": upper.data,
            "variables": columns.variables,
            "figures": columns.figures[0],
        }

"""How often each edge is selected over resamples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dask_npn._runtime.checkpoints.records import Record
from dask_npn._runtime.checkpoints.revisions import revised
from dask_npn._selection.selectors import EBIC
from dask_npn._selection.tuning import Tuner
from dask_npn._solvers.columns import upgraded
from dask_npn._solvers.problem import Alphas
from dask_npn._stages.columns import solving
from dask_npn._stages.columns.assembling import assemble
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.resampling.draws import over_resamples
from dask_npn._stages.resampling.resampler import Resampler


@dataclass(kw_only=True)
class Tally:
    """Totals over resamples, as sparse upper triangles or with one entry for each variable."""

    times_selected: sparse.csr_array
    sum_of_precisions: sparse.csr_array
    worst_violation: np.ndarray
    worst_gap: np.ndarray
    times_solved: np.ndarray
    times_capped: np.ndarray
    times_nonpositive: np.ndarray
    times_tied: np.ndarray
    times_failed: np.ndarray
    sum_of_alphas: np.ndarray
    sum_of_adaptive_alphas: np.ndarray

    @classmethod
    def zeros(cls, p: int) -> "Tally":
        return cls(
            times_selected=sparse.csr_array((p, p), dtype=np.int32),
            sum_of_precisions=sparse.csr_array((p, p)),
            worst_violation=np.full(p, np.nan),
            worst_gap=np.full(p, np.nan),
            times_solved=np.zeros(p, np.int64),
            times_capped=np.zeros(p, np.int64),
            times_nonpositive=np.zeros(p, np.int64),
            times_tied=np.zeros(p, np.int64),
            times_failed=np.zeros(p, np.int64),
            sum_of_alphas=np.zeros(p),
            sum_of_adaptive_alphas=np.zeros(p),
        )

    def add(self, refit: Record) -> None:
        shape = self.times_selected.shape
        where = refit["row"], refit["column"]
        is_edge = (refit["row"] != refit["column"]).astype(np.int32)
        self.times_selected += sparse.csr_array((is_edge, where), shape)
        self.sum_of_precisions += sparse.csr_array((refit["values"], where), shape)

        solved = refit["variables"]
        figures = upgraded(refit["figures"])
        self.worst_violation[solved] = np.fmax(self.worst_violation[solved], figures["violation"])
        self.worst_gap[solved] = np.fmax(self.worst_gap[solved], figures["gap"])
        self.times_solved[solved] += 1
        self.times_capped[solved] += figures["capped"]
        self.times_nonpositive[solved] += figures["diagonal"] <= 0
        self.times_tied[solved] += figures["tied"]
        self.times_failed[solved] += figures["failed"]
        self.sum_of_alphas[solved] += figures["alpha"]
        self.sum_of_adaptive_alphas[solved] += figures["adaptive_alpha"]


def tally(dataset: Dataset, tuner: Tuner, draws: Sequence[np.ndarray]) -> Tally:
    total = Tally.zeros(dataset.profile.n_variables)
    for refit in _refits(dataset, tuner, draws):
        total.add(refit)
    return total


def _refits(dataset: Dataset, tuner: Tuner, draws: Sequence[np.ndarray]) -> Iterator[Record]:
    """One record for each draw. Stored ones that may hold a corrected fault are made again."""
    solver_bytes = tuner.method.memory_needed(len(dataset.profile.targets), Alphas())
    records = over_resamples(dataset, "Resampling", _Refit(tuner), draws, solver_bytes)
    stale_draws = []
    for record, draw in zip(records, draws, strict=True):
        if _may_be_faulty(record["figures"], tuner, dataset.profile.n_variables):
            stale_draws.append(draw)
        else:
            yield record
    if stale_draws:
        corrected = _Refit(tuner, is_revised=True)
        yield from over_resamples(dataset, "Resampling", corrected, stale_draws, solver_bytes)


def _may_be_faulty(figures: np.ndarray, tuner: Tuner, n_variables: int) -> bool:
    """Whether the record is of release 0.1.0, and meets one of the "refits" in `CORRECTIONS`."""
    if "tied" in (figures.dtype.names or ()):
        return False
    uses_ebic = isinstance(tuner.alpha, EBIC) or isinstance(tuner.adaptive_alpha, EBIC)
    has_isolated_variables = len(figures) < n_variables
    return bool((figures["diagonal"] <= 0).any()) or (uses_ebic and has_isolated_variables)


@dataclass(frozen=True)
class _Refit:
    tuner: Tuner
    is_revised: bool = False

    @property
    def key(self) -> str:
        recipe = f"recipe={self.tuner.key}"
        return f"_Refit({revised('refits', recipe) if self.is_revised else recipe})"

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

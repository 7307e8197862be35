"""A data set whose scores are sparse counts, with their Gram matrix beside them."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dask_npn._correlation.forms.tabulated import TabulatedR
from dask_npn._correlation.kernels import products
from dask_npn._correlation.measures import Measure
from dask_npn._correlation.ranks import count_levels
from dask_npn._correlation.ranks.count_levels import Levels
from dask_npn._correlation.rows import MemoryRows, Rows, spans
from dask_npn._correlation.scores import ComputedRows, Scores
from dask_npn._inference.running_moments import add_power_sums
from dask_npn._runtime.executors.base import Handle
from dask_npn._runtime.job import Job
from dask_npn._runtime.planning.plan import Plan
from dask_npn._runtime.scratch import Scratch
from dask_npn._samples import order_keys
from dask_npn._stages.cells.gram import gram_matrix, stored_gram
from dask_npn._stages.cells.passes import Passes
from dask_npn._stages.cells.ranking import rank_counts
from dask_npn._stages.cells.sparse_scores import SparseScores
from dask_npn._stages.cells.stored_counts import Band, StoredCounts
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.scores.scoring import ScoreBlocks
from dask_npn._stages.scores.stored_rows import StoredRows


@dataclass(kw_only=True)
class CellBlocks(ScoreBlocks):
    passes: Passes  # over the rows
    sizes: Levels  # how many samples have each count
    gram: StoredRows | None = None  # of adjusted scores

    @classmethod
    def ranked(cls, job: Job, counts: StoredCounts, plan: Plan, scratch: Scratch) -> "CellBlocks":
        sizes, records = rank_counts(job, counts, plan.block_size)
        ranks = count_levels.rank_levels(sizes, counts.n_samples)
        passes = Passes(job, SparseScores.plain(counts, ranks, plan.block_size))
        return cls(passes.handle, records, plan, scratch, is_input=True, passes=passes, sizes=sizes)


class Normal(NamedTuple):
    """Scores on the scale on which effects add, for regressions and tests."""

    passes: Passes
    gram: StoredRows
    norms: np.ndarray  # of its rows, shape (p,), but 1 for a row of zeros


class Shape(NamedTuple):
    """Of each variable's normal scores, shape (p,). Both are 0 if nothing is left of it."""

    skewness: np.ndarray
    kurtosis: np.ndarray


class _OrderKeys(NamedTuple):
    of_samples: np.ndarray
    of_variables: np.ndarray


class CellDataset(Dataset):
    """Its `scores` can be read like any others, a few variables at a time."""

    blocks: CellBlocks

    def scores(self) -> Handle:
        if self._scores is None:
            executor = self.job.executor
            self._scores = executor.hold(
                GramScores,
                self.blocks.rows,
                executor.share(self.profile.variables.scale),
                self.profile.measure,
                self.plan.block_size,
                executor.share(self._gram()),
            )
        return self._scores

    def matrix(self) -> Handle:
        if self._matrix is None:
            in_memory = self.plan.form == "memory"
            self._matrix = self.job.executor.hold(_tabulated, self.scores(), in_memory)
        return self._matrix

    def matrix_for_blocks(self) -> Handle:
        return self.matrix()

    @functools.cached_property
    def normal(self) -> Normal:
        if self.blocks.gram is not None:
            return Normal(self.blocks.passes, self.blocks.gram, np.ones(self.profile.n_variables))
        passes, gram = self.normal_scores()
        norms = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
        return Normal(passes, self.stored("normal", gram), norms)

    def normal_scores(self) -> tuple[Passes, np.ndarray]:
        """Those of the plain ranks, and their Gram matrix in a new array."""
        counts = self.blocks.passes.scores.counts
        levels = count_levels.normal_levels(self.blocks.sizes, counts.n_samples)
        passes = Passes(self.job, SparseScores.plain(counts, levels, self.plan.block_size))
        sums = count_levels.power_sums(self.blocks.sizes, levels, 1)
        return passes, gram_matrix(passes, sums, (self.profile.variables.fingerprint(), "normal"))

    def stored(self, name: str, gram: np.ndarray) -> StoredRows:
        folder = self.blocks.passes.scores.counts.folder
        return stored_gram(folder, name, gram, self.plan.block_size)

    @functools.cached_property
    def shape_of_scores(self) -> Shape:
        sums = self.normal.passes.total("Looking at tails", _power_sums)
        squares, cubes, fourth_powers = sums.T
        squares = np.where(squares > 0, squares, 1)
        n = self.profile.n_samples
        return Shape(np.sqrt(n) * cubes / squares**1.5, n * fourth_powers / squares**2)

    @functools.cached_property
    def variable_order(self) -> np.ndarray:
        assert isinstance(self.plain, CellDataset)
        return np.argsort(self.plain._order_keys.of_variables, kind="stable")

    @functools.cached_property
    def _sample_keys(self) -> np.ndarray:
        return self._order_keys.of_samples

    @functools.cached_property
    def _order_keys(self) -> _OrderKeys:
        """From one pass over plain ranks."""
        bands = list(self.blocks.passes.each("Ordering", _keys))
        return _OrderKeys(
            of_samples=np.concatenate([band.of_samples for band in bands]),
            of_variables=functools.reduce(np.add, [band.of_variables for band in bands]),
        )

    def _gram(self) -> StoredRows | None:
        """None for ranks that are only there to be adjusted."""
        if self.recipe.adjustment is not None:
            return self.blocks.gram
        sums = np.zeros(self.profile.n_variables)
        key = self.profile.variables.fingerprint(), "ranks"
        return self.stored("ranks", gram_matrix(self.blocks.passes, sums, key))


class GramScores(Scores):
    """Scores whose inner products are looked up in `gram`, if there is one."""

    def __init__(
        self, rows: Rows, scale: np.ndarray, measure: Measure, block_size: int, gram: Rows | None
    ) -> None:
        super().__init__(rows, scale, measure, block_size)
        self.gram = gram

    def __reduce__(self) -> tuple[Any, ...]:
        return GramScores, (self.rows, self.scale, self.measure, self.block_size, self.gram)

    def correlate(self, variables: np.ndarray, columns: slice, undefined: float = 0) -> np.ndarray:
        if self.gram is None:
            return super().correlate(variables, columns, undefined)
        block = self.gram.take_part(variables, columns)
        products.finish(block, self.scale[variables], self.scale[columns], self.measure.sine)
        block[variables[:, None] == np.arange(columns.start, columns.stop)] = 1
        block[self.scale[variables] == 0] = undefined
        block[:, self.scale[columns] == 0] = undefined
        return block


def _tabulated(scores: Scores, in_memory: bool) -> TabulatedR:
    rows: Rows = ComputedRows(scores)
    if in_memory:
        entries = np.empty(rows.shape)
        for span in spans(len(entries), rows.step):
            entries[span] = rows.read(span)
        rows = MemoryRows(entries)
    return TabulatedR(rows, scores.scale > 0, scores.diagonal, has_twins=False)


def _power_sums(scores: SparseScores, band: Band) -> np.ndarray:
    sums = np.zeros((scores.shape[0], 3))
    for _, run in scores.dense_runs(band, np.arange(len(sums))):
        add_power_sums(run, sums)
    return sums


def _keys(ranks: SparseScores, band: Band) -> _OrderKeys:
    """The keys of the band's samples, and its share of those of the variables."""
    of_samples = []
    of_variables = np.zeros(ranks.shape[0], np.uint64)
    for _, run in ranks.dense_runs(band, np.arange(len(of_variables))):
        of_samples.append(order_keys.sample_keys(run))
        of_variables += order_keys.variable_keys(run, of_samples[-1])
    return _OrderKeys(np.concatenate(of_samples), of_variables)

"""The stages that estimate and screen pairs given their neighbours, in memory linear in p."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dask_npn._correlation.scores import Scores
from dask_npn._correlation.screening.screens import Screens
from dask_npn._correlation.screening.strong_pairs import strong_pairs
from dask_npn._inference.pairs import ESTIMATES, pair_ends, pair_numbers
from dask_npn._inference.partials import NOTABLE, partial_correlations, residuals
from dask_npn._interrupt import interrupt
from dask_npn._runtime.checkpoints.keys import key_of
from dask_npn._runtime.checkpoints.records import Record
from dask_npn._solvers.sets import distinct, union
from dask_npn._stages.adjusting.deriving import derive
from dask_npn._stages.cells import pairs as cell_pairs
from dask_npn._stages.cells.dataset import CellDataset
from dask_npn._stages.dataset import Dataset

ALL_PAIRS = 20_000  # up to here, every pair is evaluated and none is screened out
MOST_PARTNERS = 256
_PAIRS_PER_TASK = 2**15


class Screened(NamedTuple):
    numbers: np.ndarray
    is_cut_short: bool  # some variable had more strong partners than were kept


class PairTasks:
    """The tasks on the pairs of one data set, given one choice of neighbours.

    Attributes
    ----------
    linked : int array
        The numbers of the pairs of which one is the other's neighbour.
    """

    def __init__(self, dataset: Dataset, neighbours: sparse.csr_array) -> None:
        self.dataset = dataset
        self.profile = dataset.profile
        i, j = neighbours.nonzero()
        self.linked = pair_numbers(i, j, self.profile.n_variables)
        self._key = key_of(neighbours.indptr.astype(np.int64), neighbours.indices.astype(np.int64))
        self._samples = np.arange(self.profile.n_samples)  # keys have always named them
        self._neighbours = dataset.job.executor.share(neighbours)

    def every_pair(self) -> np.ndarray:
        i, j = np.meshgrid(self.profile.targets, self.profile.predictors)
        return pair_numbers(i.ravel(), j.ravel(), self.profile.n_variables)

    def at_random(self) -> np.ndarray:
        """Some thousands of pairs that are not neighbours, whatever the order of the table."""
        profile = self.profile
        if profile.n_pairs <= ALL_PAIRS:
            return np.setdiff1d(self.every_pair(), self.linked, assume_unique=True)
        rng = np.random.default_rng(0)
        i = rng.choice(self.dataset.in_variable_order(profile.targets), ALL_PAIRS)
        j = rng.choice(self.dataset.in_variable_order(profile.predictors), ALL_PAIRS)
        drawn = pair_numbers(i, j, profile.n_variables)
        return np.setdiff1d(drawn, self.linked, assume_unique=True)

    def screen(self, threshold: float, most: int = MOST_PARTNERS) -> Screened:
        """The neighbours, and the pairs whose residuals have a correlation above `threshold`."""
        dataset = self.dataset
        profile = self.profile
        if profile.n_pairs <= ALL_PAIRS:
            return Screened(self.every_pair(), is_cut_short=False)
        # Gaps count as 0, which weakens the products.
        threshold *= profile.observed_share
        partners = profile.predictors if profile.is_restricted else None
        limit = () if most == MOST_PARTNERS else (most,)
        records = dataset.records("tests", "screen", self._key, threshold, self._samples, *limit)

        with ExitStack() as cleanup:

            def shared() -> tuple[object, ...]:
                table = derive(dataset, "Regressing", _residuals, self._neighbours)
                return cleanup.enter_context(table).screens(), partners, threshold, most, None

            batches = dataset.batches(profile.targets)
            if isinstance(dataset, CellDataset):
                wanted = cell_pairs.Wanted(partners, threshold, most)
                parts = cell_pairs.screen(dataset, self._neighbours, wanted, records, batches)
            else:
                parts = list(dataset.job.map("Screening", records, screen_batch, shared, batches))
        i = np.concatenate([part["i"] for part in parts])
        j = np.concatenate([part["j"] for part in parts])
        numbers = union(pair_numbers(i, j, profile.n_variables), self.linked)
        return Screened(numbers, is_cut_short=bool(np.bincount(i).max(initial=0) >= most))

    def evaluate(self, numbers: np.ndarray, notable_z: float = NOTABLE) -> np.ndarray:
        """The `ESTIMATES` of these pairs, as `partial_correlations` gives them."""
        dataset = self.dataset
        starts = range(0, len(numbers), _PAIRS_PER_TASK)
        batches = [numbers[start : start + _PAIRS_PER_TASK] for start in starts]
        unusual = () if notable_z == NOTABLE else (notable_z,)
        records = dataset.records("tests", "pairs", self._key, self._samples, *unusual)

        def shared() -> tuple[object, ...]:
            return dataset.scores(), self._neighbours, notable_z

        if isinstance(dataset, CellDataset):
            parts = cell_pairs.evaluate(dataset, self._neighbours, notable_z, records, batches)
        else:
            parts = dataset.job.map("Testing", records, _evaluate, shared, batches)
        estimates = [part["pairs"].astype(ESTIMATES).ravel() for part in parts]
        return np.concatenate([np.empty(0, ESTIMATES), *estimates])


def screen_batch(
    screens: Screens,
    partners: np.ndarray | None,
    threshold: float,
    most: int,
    weights: np.ndarray | None,
    variables: np.ndarray,
) -> Record:
    """`strong_pairs` as a record. The `weights` of the samples have a mean square of 1."""
    i, j = strong_pairs(screens, variables, partners, threshold, most, weights)
    return {"i": i, "j": j}


def _evaluate(
    scores: Scores, neighbours: sparse.csr_array, notable_z: float, numbers: np.ndarray
) -> Record:
    estimates = []
    for part in in_parts(scores, neighbours, pair_ends(numbers, scores.n_variables)):
        i, j = part.ends
        estimates.append(partial_correlations(part.rows, part.neighbours, i, j, notable_z))
    return {"pairs": np.concatenate(estimates)[None]}  # stores hold one row of them


def _residuals(scores: Scores, span: slice, neighbours: sparse.csr_array) -> np.ndarray:
    """Variables x samples."""
    parts = in_parts(scores, neighbours, [np.arange(span.start, span.stop)])
    table = np.vstack([residuals(part.rows, part.neighbours, part.ends[0]) for part in parts])
    table[scores.scale[span] == 0] = 0
    return table


class Part(NamedTuple):
    """Some variables and their neighbours, numbered from 0."""

    rows: np.ndarray  # their normal scores
    neighbours: sparse.csr_array
    ends: np.ndarray


def in_parts(
    scores: Scores, neighbours: sparse.csr_array, ends: Sequence[np.ndarray]
) -> Iterator[Part]:
    """Runs of the `ends`, which are arrays of one length, each small enough to be held at once."""
    most_rows = max(1, scores.block_size // (8 * scores.n_samples))
    degree = np.diff(neighbours.indptr)
    rows_so_far = np.cumsum(sum(degree[end] + 1 for end in ends))
    cuts = np.flatnonzero(np.diff(rows_so_far // most_rows)) + 1
    if scores.n_variables <= most_rows:
        cuts = cuts[:0]

    for first, stop in pairwise([0, *cuts, len(rows_so_far)]):
        interrupt()
        run = np.array([end[first:stop] for end in ends])
        tested = distinct(run.ravel())
        links = neighbours[tested].tocoo()
        variables = union(tested, links.col)
        link_rows = np.searchsorted(variables, tested[links.row])
        link_columns = np.searchsorted(variables, links.col)
        shape = len(variables), len(variables)
        yield Part(
            rows=scores.measure.linear(scores.rows.take(variables)),
            neighbours=sparse.csr_array((links.data, (link_rows, link_columns)), shape),
            ends=np.searchsorted(variables, run),
        )

"""The stages that test pairs given their neighbourhoods, in memory linear in p.

A pair is the number i p + j, for i < j.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from dask_npn._correlation.scores import Scores
from dask_npn._correlation.screening.screens import Screens
from dask_npn._correlation.screening.strong_pairs import strong_pairs
from dask_npn._inference.partials import PAIRS, partial_correlations, residuals
from dask_npn._inference.rates import screening_z
from dask_npn._interrupt import interrupt
from dask_npn._runtime.checkpoints.records import Record, key_of
from dask_npn._solvers.columns import Columns
from dask_npn._solvers.nodewise.method import Nodewise
from dask_npn._solvers.problem import DANTZIG, Alphas
from dask_npn._stages.adjusting.deriving import derive
from dask_npn._stages.columns import solving
from dask_npn._stages.dataset import Dataset

Groups = Sequence[np.ndarray]  # the samples of each; one group of all, or two to be compared

ALL_PAIRS = 20_000  # up to here, every pair is evaluated and none is screened out
_MOST_PARTNERS = 256
_PAIRS_PER_TASK = 2**15


class PairTests:
    def __init__(self, dataset: Dataset, first_stage: Columns | None = None) -> None:
        """`first_stage` is the Dantzig selector at the chance correlation, if that is at hand."""
        self.dataset, self.profile, profile = dataset, dataset.profile, dataset.profile
        # A lower alpha overfits, and the tests lose their level, whatever a selector would choose.
        method = Nodewise(DANTZIG, "parametric", min(max(profile.n_effective // 4, 1), 1000))
        if (
            first_stage is None
            or first_stage.figures["capped"].any()
            or first_stage.degrees.max(initial=0) > method.max_degree
        ):
            first_stage = solving.solve(dataset, method, Alphas.of([profile.chance]))
        neighbours = sparse.csr_array(first_stage.matrix(profile.n_variables).T != 0)
        self.key = key_of(neighbours.indptr.astype(np.int64), neighbours.indices.astype(np.int64))
        self.linked = self.numbered(*neighbours.nonzero())
        self.neighbours = dataset.job.executor.share(neighbours)
        self.is_cut_short = False  # some variable had more strong partners than were kept

    def numbered(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Distinct pairs, in rising order."""
        low, high = np.minimum(i, j).astype(np.int64), np.maximum(i, j)
        return np.unique((low * self.profile.n_variables + high)[low != high])

    def at_random(self) -> np.ndarray:
        """Some thousands of pairs that are not neighbours."""
        if self.profile.n_pairs <= ALL_PAIRS:
            return np.setdiff1d(self._every_pair(), self.linked)
        # In the order of their ranks' hashes, so that the order of the variables does not matter.
        rng, digests = np.random.default_rng(0), self.profile.variables.facts["digest"].view("S16")
        sides = self.profile.targets, self.profile.predictors
        ends = (rng.choice(side[np.argsort(digests[side])], ALL_PAIRS) for side in sides)
        return np.setdiff1d(self.numbered(*ends), self.linked)

    def _every_pair(self) -> np.ndarray:
        return self.numbered(
            *(end.ravel() for end in np.meshgrid(self.profile.targets, self.profile.predictors))
        )

    def promising(self, groups: Groups, noise: float) -> np.ndarray:
        """The neighbours, and the pairs whose residuals are correlated, or differently so.

        `noise` is the standard deviation of that correlation, or difference, for unrelated pairs.
        """
        dataset, profile = self.dataset, self.profile
        if profile.n_pairs <= ALL_PAIRS:
            return self._every_pair()
        threshold = noise * screening_z(profile.n_pairs, profile.n_candidates, ALL_PAIRS // 4)
        threshold *= profile.observed_share / len(groups)
        signs = np.repeat([1, -1][: len(groups)], list(map(len, groups)))
        partners = self.profile.predictors if profile.is_restricted else None
        held: list[Dataset] = []

        def shared() -> tuple[object, ...]:
            held.append(derive(dataset, "Regressing", _residuals, self.neighbours, groups))
            return held[0].screens(), partners, threshold, signs

        records = dataset.records("tests", "screen", self.key, threshold, *groups)
        parts = list(
            dataset.over_batches(
                "Screening", records, _screen, shared, dataset.batches(profile.targets)
            )
        )
        for derived in held:
            derived.close()
        i, j = (np.concatenate([part[end] for part in parts]) for end in "ij")
        self.is_cut_short |= bool(np.bincount(i).max(initial=0) >= _MOST_PARTNERS)
        return np.union1d(self.numbered(i, j), self.linked)

    def evaluate(self, pairs: np.ndarray, groups: Groups) -> np.ndarray:
        """Groups x pairs, of dtype PAIRS."""
        dataset = self.dataset
        batches = [pairs[k : k + _PAIRS_PER_TASK] for k in range(0, len(pairs), _PAIRS_PER_TASK)]
        found = dataset.over_batches(
            "Testing",
            dataset.records("tests", "pairs", self.key, *groups),
            _evaluate,
            lambda: (dataset.scores(), self.neighbours, groups),
            batches,
        )
        return np.hstack([np.empty((len(groups), 0), PAIRS), *(part["pairs"] for part in found)])


def _screen(
    screens: Screens, partners: np.ndarray | None, threshold: float, signs: np.ndarray,
    variables: np.ndarray,
) -> Record:  # fmt: skip
    i, j = strong_pairs(screens, variables, partners, threshold, _MOST_PARTNERS, signs)
    return {"i": i, "j": j}


def _evaluate(
    scores: Scores, neighbours: sparse.csr_array, groups: Groups, pairs: np.ndarray
) -> Record:
    found = [
        [partial_correlations(rows[:, samples], links, *ends) for samples in groups]
        for rows, links, ends in _in_parts(scores, neighbours, np.divmod(pairs, scores.n_variables))
    ]
    return {"pairs": np.hstack(found)}


def _residuals(
    scores: Scores, span: slice, neighbours: sparse.csr_array, groups: Groups
) -> np.ndarray:
    parts = _in_parts(scores, neighbours, [np.arange(span.start, span.stop)])
    found = np.block(
        [[residuals(rows[:, own], links, *ends) for own in groups] for rows, links, ends in parts]
    )
    found[scores.scale[span] == 0] = 0
    return found


def _in_parts(
    scores: Scores, neighbours: sparse.csr_array, ends: Sequence[np.ndarray]
) -> Iterator[tuple[np.ndarray, sparse.csr_array, np.ndarray]]:
    """For a run of the ends at a time: their and their neighbours' scores, renumbered from 0."""
    most, degree = max(1, scores.block_size // (8 * scores.n_samples)), np.diff(neighbours.indptr)
    needed = np.cumsum(sum(degree[end] + 1 for end in ends))
    cuts = np.flatnonzero(np.diff(needed // most)) + 1 if scores.n_variables > most else ()
    for first, last in pairwise([0, *cuts, len(needed)]):
        interrupt()
        own = np.array([end[first:last] for end in ends])
        distinct = np.unique(own)
        links = neighbours[distinct].tocoo()
        variables = np.union1d(distinct, links.col)
        where = (
            np.searchsorted(variables, distinct[links.row]),
            np.searchsorted(variables, links.col),
        )
        yield (
            scores.measure.linear(scores.rows.take(variables)),
            sparse.csr_array((links.data, where), 2 * variables.shape),
            np.searchsorted(variables, own),
        )

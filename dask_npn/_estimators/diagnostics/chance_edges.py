"""How many edges a fit would find if no two variables were related.

Such a pair becomes an edge when its correlation passes a threshold that follows from the alphas.
So the count is the number of pairs times the chance of that.
"""

import math

import numpy as np

from dask_npn._correlation.scores import Scores
from dask_npn._solvers.method import Method
from dask_npn._solvers.problem import Alphas
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.profile import Profile

_MOST_SHUFFLED = 512  # variables
_MOST_CELLS = 2**21
_ENOUGH = 5  # shuffled pairs beyond the threshold, for their share to be trusted
_WEIGHT_CLASSES = 64  # listed pairs are counted in at most this many classes of similar weight


class ChanceEdges:
    """From the null law of one correlation; with ties or gaps, also from shuffled variables."""

    def __init__(self, dataset: Dataset) -> None:
        self.profile = dataset.profile
        self.shuffled = np.empty(0)  # the sizes of their correlations
        variables = _worth_shuffling(self.profile)
        if len(variables):
            (self.shuffled,) = dataset.job.run(
                "Shuffling", _shuffled, (dataset.scores(),), [(variables,)]
            )

    def at(self, method: Method, alphas: Alphas, diagonal: float = 1.0) -> float | None:
        """The expected number of edges, or None if the number of samples is not known.

        With a `diagonal`, it is among residuals of variance 1 / diagonal, which chance moves less.
        """
        if not self.profile.n_samples:
            return None
        expected = 0.0
        for weight, n_pairs in _pairs_by_weight(self.profile, method):
            threshold = _least_correlation(method, alphas, self.profile.n_effective, weight)
            if not method.ignores_diagonals:
                threshold *= math.sqrt(max(diagonal, 1))
            expected += self._share_beyond(threshold) * n_pairs
        return float(expected)

    def _share_beyond(self, threshold: float) -> float:
        profile = self.profile
        overlap = profile.observed_share**2 if profile.measure.pairwise else 1
        share = profile.measure.null_tail(threshold, profile.n_effective * overlap)
        n_beyond = int(np.count_nonzero(self.shuffled > threshold))
        if max(n_beyond, share * len(self.shuffled)) >= _ENOUGH:
            return n_beyond / len(self.shuffled)
        return share


def _least_correlation(method: Method, alphas: Alphas, n: int, weight: float) -> float:
    """The r at which two variables that are unrelated to all others get an edge.

    The first stage gives them the coefficient slope r - intercept. The second keeps it if
    r (coefficient + 1/n) exceeds its alpha, which is a quadratic in r.
    """
    slope, intercept = method.lone_pair(alphas.first[-1], weight)
    if not alphas.second:
        return (intercept + method.threshold) / slope
    second = alphas.second[-1] * weight
    offset = intercept - 1 / n
    root = (offset + math.sqrt(offset**2 + 4 * slope * second)) / (2 * slope)
    return min(root, second * n)  # the latter for a coefficient of 0


def _pairs_by_weight(profile: Profile, method: Method) -> list[tuple[float, int]]:
    """Weights, each with the number of possible edges that have about that weight."""
    if method.penalties is None:
        return [(1.0, profile.n_pairs)]
    listed = method.penalties.subset(method.penalties.rows < method.penalties.columns)

    def can_choose(target: np.ndarray, neighbour: np.ndarray) -> np.ndarray:
        return np.isin(target, profile.targets) & np.isin(neighbour, profile.predictors)

    possible = can_choose(listed.rows, listed.columns) | can_choose(listed.columns, listed.rows)
    weights = listed.weights[possible]
    n_unlisted = profile.n_pairs - len(weights)
    weights = np.sort(weights[np.isfinite(weights)])
    values, counts = np.unique(weights, return_counts=True)
    if len(values) <= _WEIGHT_CLASSES:
        classes = list(zip(values.tolist(), counts.tolist(), strict=True))
    else:
        parts = np.array_split(weights, _WEIGHT_CLASSES)
        classes = [(float(np.median(part)), len(part)) for part in parts]
    return [(1.0, n_unlisted), *classes]


def _worth_shuffling(profile: Profile) -> np.ndarray:
    """Evenly spaced variables, if ties or gaps give correlations a longer tail than the law's."""
    measure = profile.measure
    usable = np.flatnonzero(profile.variables.usable)
    has_ties = profile.variables.facts["mostly_tied"][usable].any()
    if not measure.has_samples or not (has_ties or measure.pairwise):
        return usable[:0]
    count = min(len(usable), _MOST_SHUFFLED, max(32, _MOST_CELLS // profile.n_samples))
    if not measure.is_product:  # each pair is then costly
        count = min(count, max(64, len(usable) // 4))
    return usable[np.linspace(0, len(usable) - 1, count).round().astype(int)]


def _shuffled(scores: Scores, variables: np.ndarray) -> np.ndarray:
    """|r| for all pairs of these variables, after each one's samples have been shuffled."""
    rows = np.random.default_rng(0).permuted(scores.take(variables), axis=1)
    scale = scores.scale[variables]
    block = scores.weighted(scores.measure.block(rows, scale, rows, scale), variables, variables)
    return np.abs(block[np.triu_indices(len(variables), 1)]).astype(np.float32)

"""How many edges a fit would find if no two variables were related."""

import math

import numpy as np

from dask_npn._correlation.scores import Scores
from dask_npn._solvers.method import Method
from dask_npn._solvers.problem import CLIME, LASSO, Alphas
from dask_npn._stages.dataset import Dataset

_MOST_SHUFFLED = 512  # variables
_CELLS = 2**21
_ENOUGH = 5  # shuffled pairs beyond the threshold, for their share to be trusted


class ChanceEdges:
    """From the null law of one correlation; with ties or gaps, also from shuffled variables."""

    def __init__(self, dataset: Dataset) -> None:
        self.profile = profile = dataset.profile
        self.shuffled = np.empty(0)
        usable = np.flatnonzero(profile.variables.usable)
        is_skewed = profile.variables.facts["mostly_tied"][usable].any() or profile.measure.pairwise
        if is_skewed and profile.measure.has_samples:
            room = _CELLS // profile.n_samples
            affordable = _MOST_SHUFFLED if profile.measure.is_product else max(64, len(usable) // 4)
            count = min(len(usable), _MOST_SHUFFLED, affordable, max(32, room))
            picks = usable[np.linspace(0, len(usable) - 1, count).round().astype(int)]
            self.shuffled = dataset.job.run(
                "Shuffling", _shuffled, (dataset.scores(),), [(picks,)]
            )[0]

    def at(self, method: Method, alphas: Alphas, diagonal: float = 1.0) -> float | None:
        """With a `diagonal`, among residuals of variance 1 / diagonal, which chance moves less."""
        profile = self.profile
        if not profile.n_samples:
            return None
        size = _least_correlation(method, alphas, profile.n_effective)
        if method.pilot[0] != CLIME:
            size *= math.sqrt(max(diagonal, 1))
        overlap = profile.observed_share**2 if profile.measure.pairwise else 1
        share = profile.measure.null_tail(size, profile.n_effective * overlap)
        beyond = np.count_nonzero(self.shuffled > size)
        if max(int(beyond), share * len(self.shuffled)) >= _ENOUGH:
            share = beyond / len(self.shuffled)
        return float(share * profile.n_pairs)


def _least_correlation(method: Method, alphas: Alphas, n: int) -> float:
    """At which two variables that are unrelated to all others get an edge."""
    kind, scale = method.pilot
    alpha = alphas.first[-1] * scale / (2 if kind == LASSO else 1)
    # The first stage's coefficient is slope r - alpha.
    slope = max(1 - alpha, 1e-9) if kind == CLIME else 1.0
    if not alphas.second:
        return (alpha + method.threshold) / slope
    # The second keeps it if r (coefficient + 1/n) exceeds its alpha.
    second, offset = alphas.second[-1], alpha - 1 / n
    return min((offset + math.sqrt(offset**2 + 4 * slope * second)) / (2 * slope), second * n)


def _shuffled(scores: Scores, variables: np.ndarray) -> np.ndarray:
    rows = np.random.default_rng(0).permuted(scores.take(variables), axis=1)
    block = scores.measure.block(rows, scores.scale[variables], rows, scores.scale[variables])
    upper = np.triu_indices(len(variables), 1)
    return np.abs(scores.weighted(block, variables, variables)[upper]).astype(np.float32)

"""Normal scores that respect ties: the mean of a standard normal over each group of ties."""

import functools

import numpy as np

from dask_npn._jit import jit


def normal_means(ranks: np.ndarray) -> np.ndarray:
    """From doubled centred ranks, with variables in rows and NaN for missing. Each row sums to 0.

    A group that spans the cumulative shares a to b scores (phi(z_a) - phi(z_b)) / (b - a).

    >>> normal_means(np.array([[-2, 2, -2, 2, np.nan]])).round(3)
    array([[-0.798,  0.798, -0.798,  0.798,    nan]], dtype=float32)
    """
    ranks = np.require(ranks, np.float32, ["C", "A", "W"])
    observed = ranks.shape[1] - np.count_nonzero(np.isnan(ranks), axis=1)
    scores = np.full(ranks.shape, np.nan, np.float32)
    for n in np.unique(observed[observed > 0]).tolist():
        _fill(ranks, np.flatnonzero(observed == n), _densities(n), scores)
    return scores


@functools.lru_cache(8)
def _densities(n: int) -> np.ndarray:
    from scipy.special import ndtri

    return np.exp(-(ndtri(np.arange(n + 1) / n) ** 2) / 2) / np.sqrt(2 * np.pi)


@jit
def _fill(ranks: np.ndarray, rows: np.ndarray, density: np.ndarray, scores: np.ndarray) -> None:
    n = len(density) - 1
    sizes, means = np.empty(2 * n, np.int64), np.empty(2 * n, np.float32)
    for i in rows:
        for slot in range(2 * n):
            sizes[slot] = 0
        for value in ranks[i]:
            if value == value:
                sizes[int(value) + n] += 1
        below = 0
        for slot in range(2 * n):
            if sizes[slot]:
                means[slot] = (density[below] - density[below + sizes[slot]]) * n / sizes[slot]
                below += sizes[slot]
        for s in range(ranks.shape[1]):
            if ranks[i, s] == ranks[i, s]:
                scores[i, s] = means[int(ranks[i, s]) + n]

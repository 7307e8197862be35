"""Normal scores that respect ties: the mean of a standard normal over each group of ties."""

import functools

import numpy as np

from dask_npn._correlation.rows import for_kernels
from dask_npn._jit import jit


def normal_means(ranks: np.ndarray) -> np.ndarray:
    """Score each group of ties by E[Z | z_a < Z < z_b] = (phi(z_a) - phi(z_b)) / (b - a).

    The group spans the cumulative shares a to b, z_a is the normal quantile of a, and phi is the
    normal density. `ranks` are doubled centred ranks of shape (k, n), with NaN for missing. The
    scores have that shape too, and each row of them sums to 0.

    >>> normal_means(np.array([[-2, 2, -2, 2, np.nan]])).round(3)
    array([[-0.798,  0.798, -0.798,  0.798,    nan]], dtype=float32)
    """
    ranks = for_kernels(ranks, np.float32)
    observed = ranks.shape[1] - np.count_nonzero(np.isnan(ranks), axis=1)
    scores = np.full(ranks.shape, np.nan, np.float32)
    for n in np.unique(observed[observed > 0]).tolist():
        _fill_means(ranks, np.flatnonzero(observed == n), normal_densities(n), scores)
    return scores


@functools.lru_cache(8)
def normal_densities(n: int) -> np.ndarray:
    """phi(z_a) for a = 0, 1/n, ..., 1."""
    from scipy.special import ndtri

    quantiles = ndtri(np.arange(n + 1) / n)
    return np.exp(-(quantiles**2) / 2) / np.sqrt(2 * np.pi)


@jit
def _fill_means(
    ranks: np.ndarray, rows: np.ndarray, density: np.ndarray, scores: np.ndarray
) -> None:
    """Write (density[below] - density[below + size]) n / size for each group of ties.

    The group has `size` samples, and `below` samples lie under it. The given `rows` of `ranks` have
    n observed values each, and `density` has shape (n + 1,).
    """
    n = len(density) - 1
    sizes = np.empty(2 * n, np.int64)  # both are indexed by a doubled centred rank plus n
    means = np.empty(2 * n, np.float32)
    for i in rows:
        for slot in range(2 * n):
            sizes[slot] = 0
        for rank in ranks[i]:
            if not np.isnan(rank):
                sizes[int(rank) + n] += 1

        below = 0
        for slot in range(2 * n):
            size = sizes[slot]
            if size:
                means[slot] = (density[below] - density[below + size]) * n / size
                below += size

        for s in range(ranks.shape[1]):
            if not np.isnan(ranks[i, s]):
                scores[i, s] = means[int(ranks[i, s]) + n]

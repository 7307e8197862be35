"""The correlation of the normal variables behind tied values, with no types declared.

A variable's scores are a step function of its latent variable. With a_k the coefficients of that
function in Hermite polynomials, Mehler's formula gives the correlation of two variables' scores
as the sum of a_k(i) a_k(j) r^k, and Newton's method finds r.
"""

import functools
import math

import numpy as np

from dask_npn._jit import jit

TERMS = 16
_LARGEST = 0.999


def expansions(scores: np.ndarray) -> np.ndarray:
    """For each row of normal means, its coefficients and then its largest step, at variance 1."""
    ordered, out = np.sort(scores, axis=1), np.zeros((len(scores), TERMS + 1))
    observed = scores.shape[1] - np.count_nonzero(np.isnan(scores), axis=1)
    for n in np.unique(observed[observed > 1]).tolist():
        _expand(ordered, np.flatnonzero(observed == n), _at_thresholds(n), out)
    return out


@functools.lru_cache(4)
def _at_thresholds(n: int) -> np.ndarray:
    """phi(t) h_{k-1}(t) / sqrt(k), at the normal quantile t of each share 1/n to (n-1)/n."""
    from scipy.special import ndtri

    t = ndtri(np.arange(1, n) / n)
    terms = [np.zeros(n - 1), np.exp(-(t**2) / 2) / math.sqrt(2 * math.pi)]
    for k in range(1, TERMS):
        terms.append((t * terms[-1] - math.sqrt(k - 1) * terms[-2]) / math.sqrt(k))
    return np.column_stack(terms[1:]) / np.sqrt(np.arange(1, TERMS + 1))


@jit
def _expand(ordered: np.ndarray, rows: np.ndarray, terms: np.ndarray, out: np.ndarray) -> None:
    n = len(terms) + 1
    for i in rows:
        squares = np.float64(ordered[i, 0]) ** 2
        for s in range(1, n):
            squares += np.float64(ordered[i, s]) ** 2
            step = np.float64(ordered[i, s]) - ordered[i, s - 1]
            if step > 0:
                out[i, TERMS] = max(out[i, TERMS], step)
                for k in range(TERMS):
                    out[i, k] += step * terms[s - 1, k]
        if squares > 0:
            for k in range(TERMS + 1):
                out[i, k] /= math.sqrt(squares / n)


@jit
def invert(block: np.ndarray, left: np.ndarray, right: np.ndarray, n: int, symmetric: bool) -> None:
    """Turn the correlations of scores into latent ones, in place."""
    series = np.empty(TERMS)
    for i in range(block.shape[0]):
        for j in range(i if symmetric else 0, block.shape[1]):
            if left[i, 0] > 0 and right[j, 0] > 0 and block[i, j] == block[i, j]:
                for k in range(TERMS):
                    series[k] = left[i, k] * right[j, k]
                # A quarter of a count keeps an empty cell from meaning a correlation of 1.
                block[i, j] = _root(series, left[i, TERMS] * right[j, TERMS] / (4 * n), block[i, j])
            else:
                block[i, j] = np.nan
            if symmetric:
                block[j, i] = block[i, j]


@jit
def _root(series: np.ndarray, correction: float, target: float) -> float:
    low, high = (0.0, _LARGEST) if target >= 0 else (-_LARGEST, 0.0)
    r = min(max(target / (series[0] + correction), -0.9), 0.9)
    for _ in range(60):
        value = slope = 0.0
        for k in range(TERMS - 1, -1, -1):
            slope = slope * r + value
            value = value * r + series[k]
        inverse = 1 / math.sqrt(1 - r * r)
        excess = r * (value + correction * inverse) - target
        slope = value + r * slope + correction * inverse**3
        if excess > 0:
            high = r
        else:
            low = r
        step = r - excess / slope
        if not low <= step <= high:
            step = (low + high) / 2
        elif abs(step - r) < 1e-6:  # the next step would be about its square
            return step
        if high - low < 1e-10:
            break
        r = step
    return r

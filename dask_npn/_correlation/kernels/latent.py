"""The correlation of the normal variables behind tied values, with no types declared.

A variable's scores are a step function of its latent variable. Let a_k be the coefficients of that
function in the orthonormal Hermite polynomials h_k. If two latent variables have the correlation r,
Mehler's formula gives the correlation of their scores as

    F(r) = sum_{k >= 1} a_k(i) a_k(j) r^k,

and Newton's method finds the r at which that is the observed one.
"""

import functools
import math

import numpy as np

from dask_npn._jit import jit

TERMS = 16
_LARGEST = 0.999  # size of a latent correlation


def expansions(scores: np.ndarray) -> np.ndarray:
    """a_1 to a_TERMS and then the largest step, for each row of normal means at variance 1.

    `scores` has shape (k, n), and the result (k, TERMS + 1).
    """
    ordered = np.sort(scores, axis=1)
    observed = scores.shape[1] - np.count_nonzero(np.isnan(scores), axis=1)
    out = np.zeros((len(scores), TERMS + 1))
    for n in np.unique(observed[observed > 1]).tolist():
        _expand(ordered, np.flatnonzero(observed == n), _unit_steps(n), out)
    return out


@functools.lru_cache(4)
def _unit_steps(n: int) -> np.ndarray:
    """The coefficients a_k = phi(t) h_{k-1}(t) / sqrt(k) of a step of 1 at t.

    t is the normal quantile of each share from 1/n to (n-1)/n. The shape is (n - 1, TERMS).
    """
    from scipy.special import ndtri

    t = ndtri(np.arange(1, n) / n)
    density = np.exp(-(t**2) / 2) / math.sqrt(2 * math.pi)
    # The recurrence is sqrt(k) h_k = t h_{k-1} - sqrt(k - 1) h_{k-2}, from h_{-1} = 0 and h_0 = 1.
    terms = [np.zeros(n - 1), density]
    for k in range(1, TERMS):
        terms.append((t * terms[-1] - math.sqrt(k - 1) * terms[-2]) / math.sqrt(k))
    return np.column_stack(terms[1:]) / np.sqrt(np.arange(1, TERMS + 1))


@jit
def _expand(ordered: np.ndarray, rows: np.ndarray, unit_steps: np.ndarray, out: np.ndarray) -> None:
    """a_k = sum_s (x_s - x_{s-1}) unit_steps[s - 1, k] / rms(x), for sorted scores x.

    The given `rows` of `ordered` have n observed values each. `out` is as `expansions` returns it.
    """
    n = len(unit_steps) + 1
    for i in rows:
        squares = np.float64(ordered[i, 0]) ** 2
        for s in range(1, n):
            squares += np.float64(ordered[i, s]) ** 2
            step = np.float64(ordered[i, s]) - ordered[i, s - 1]
            if step > 0:
                out[i, TERMS] = max(out[i, TERMS], step)
                for k in range(TERMS):
                    out[i, k] += step * unit_steps[s - 1, k]
        if squares > 0:
            for k in range(TERMS + 1):
                out[i, k] /= math.sqrt(squares / n)


@jit
def invert(block: np.ndarray, left: np.ndarray, right: np.ndarray, n: int, symmetric: bool) -> None:
    """Replace each correlation of scores in `block` by the r for which F(r) equals it.

    `block` has shape (k, m). `left` and `right` are the `expansions` of its rows' and columns'
    variables. A pair with a constant variable gets NaN.
    """
    series = np.empty(TERMS)
    for i in range(block.shape[0]):
        for j in range(i if symmetric else 0, block.shape[1]):
            if left[i, 0] > 0 and right[j, 0] > 0 and not np.isnan(block[i, j]):
                for k in range(TERMS):
                    series[k] = left[i, k] * right[j, k]
                # A quarter of a count keeps an empty cell from meaning a correlation of 1.
                correction = left[i, TERMS] * right[j, TERMS] / (4 * n)
                block[i, j] = _root(series, correction, block[i, j])
            else:
                block[i, j] = np.nan
            if symmetric:
                block[j, i] = block[i, j]


@jit
def _root(series: np.ndarray, correction: float, target: float) -> float:
    """Solve r P(r) + correction r / sqrt(1 - r^2) = target, where P(r) = sum_k series[k] r^k.

    Newton's method takes the steps, and bisection those that would leave the bracket of the root.
    """
    low, high = (0.0, _LARGEST) if target >= 0 else (-_LARGEST, 0.0)
    r = min(max(target / (series[0] + correction), -0.9), 0.9)
    for _ in range(60):
        polynomial = 0.0
        derivative = 0.0
        for k in range(TERMS - 1, -1, -1):  # Horner's rule
            derivative = derivative * r + polynomial
            polynomial = polynomial * r + series[k]
        inverse_root = 1 / math.sqrt(1 - r * r)
        excess = r * (polynomial + correction * inverse_root) - target
        slope = polynomial + r * derivative + correction * inverse_root**3

        if excess > 0:
            high = r
        else:
            low = r
        next_r = r - excess / slope
        if not low <= next_r <= high:
            next_r = (low + high) / 2
        elif abs(next_r - r) < 1e-6:  # the step after it would be about its square
            return next_r
        if high - low < 1e-10:
            break
        r = next_r
    return r

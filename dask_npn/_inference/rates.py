"""From z values to p-values and false discovery rates."""

import numpy as np
from scipy import special


def p_values(z: np.ndarray) -> np.ndarray:
    """Two-sided. A pair without a test gets 1."""
    return np.where(np.isnan(z), 1.0, 2 * special.ndtr(-z))


def z_of_p_value(p: float) -> float:
    return float(-special.ndtri(min(p, 1) / 2))


def q_values(p: np.ndarray, n_tests: int) -> np.ndarray:
    """q_(k) = min over l >= k of p_(l) m / l (Benjamini and Hochberg 1995).

    m is `n_tests`. The tests that are not given count as p = 1, which is conservative.
    """
    order = np.argsort(p, kind="stable")
    bounds = p[order] * n_tests / np.arange(1, len(p) + 1)
    q = np.empty(len(p))
    q[order] = np.minimum.accumulate(bounds[::-1])[::-1]
    return np.minimum(q, 1)


def stratum_weights(is_favoured: np.ndarray, n_favoured: int, n_tests: int) -> np.ndarray:
    """Weights that give half of the error to a small stratum of the tests, and half to the rest.

    A test in a stratum of k has the weight m / 2k, so all m weights average 1. Benjamini and
    Hochberg's rule on p / weight then keeps its rate, if the strata owe nothing to the p-values
    (Genovese, Roeder and Wasserman 2006). Ours come from the same samples, so for them that is only
    measured. Two separate lists could each err on pure noise.
    """
    if not 0 < n_favoured < n_tests / 2:
        return np.ones(len(is_favoured))
    return n_tests / (2 * np.where(is_favoured, n_favoured, n_tests - n_favoured))


def screening_z(n_pairs: int, n_variables: int, budget: int) -> float:
    """The z that unrelated pairs pass about eight times a variable, or `budget` times if more."""
    return z_of_p_value(max(8 / n_variables, budget / n_pairs))

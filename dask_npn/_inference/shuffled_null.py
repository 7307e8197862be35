"""From the statistics of the real labelling and of its shuffles to p-values.

The shuffles of all tests are pooled, as in Tusher, Tibshirani and Chu (2001). The false discoveries
above a threshold are then estimated by the average number of tests that pass it in a shuffle.

So a p-value is the tail of all tests together, which is what a false discovery rate needs. It is
that of the one test only as far as their statistics have the same law.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from dask_npn._inference import rates

Array = np.ndarray

_LOWEST_Z = -5.0
_STEP = 0.004
N_STEPS = 10_000

_CLIPPED_AT = 4.0  # chi squared for each degree of freedom, so that real differences count little
_ENOUGH_PAIRS = 3000  # the width of fewer is mostly noise, and counts only in part
_NARROWEST = 0.1  # width, as of a shuffle that leaves a group without the values that are needed
_SHARE_FOR_STRONGEST = 0.1  # of the level of the test of the whole network


class Significance(NamedTuple):
    p_value: Array
    q_value: Array
    is_unmatched: Array  # no shuffle of any test came as far


def normal_z(chi_squared: Array, freedom: Array) -> Array:
    """((Q / k)^(1/3) - 1 + v) / sqrt(v), with v = 2 / 9k (Wilson and Hilferty 1931).

    It puts tests with different degrees of freedom k on one scale.
    """
    variance = 2 / (9 * freedom)
    return (np.cbrt(chi_squared / freedom) - 1 + variance) / np.sqrt(variance)


def histogram(z: Array) -> Array:
    """Counts on a fixed grid, shape (N_STEPS,). Those of several tasks can be added."""
    return np.bincount(_steps(z).ravel(), minlength=N_STEPS)


def significance(z: Array, shuffled: Array, n_shuffles: int, n_tests: int) -> Significance:
    """p = (V / B + 1 / (B + 1)) / m, where V values of the `shuffled` histogram reach z.

    B is `n_shuffles` and m is `n_tests`. The second term counts the real labelling as one of the
    shuffles, so a lone discovery has a q-value of at least 1 / (B + 1).
    """
    n_reaching = np.cumsum(shuffled[::-1])[::-1][_steps(z)]
    p_value = np.minimum((n_reaching / n_shuffles + 1 / (n_shuffles + 1)) / max(n_tests, 1), 1)
    return Significance(p_value, rates.q_values(p_value, n_tests), n_reaching == 0)


def clipped(chi_squared: Array, freedom: Array) -> Array:
    """What a pair adds to the sums that `widths` takes."""
    return np.minimum(chi_squared / freedom, _CLIPPED_AT)


def widths(clipped_sums: Array, n_pairs: int) -> Array:
    """What each labelling's Q is divided by: its mean on random pairs, over that in all shuffles.

    A factor that happens to be stronger in one group widens the statistics of all pairs together,
    in the real labelling as in a shuffle (Efron 2007; Devlin and Roeder 1999). The real labelling
    comes first. Its width is at least 1, since sparse variables narrow only their own pairs. With
    m < 3,000 random pairs, a width keeps the share m / 3,000 of its distance from 1.
    """
    usual = clipped_sums[1:].mean()
    if not usual > 0:
        return np.ones(len(clipped_sums))
    trust = min(n_pairs / _ENOUGH_PAIRS, 1)
    ratios = 1 + trust * (clipped_sums / usual - 1)
    ratios[0] = max(ratios[0], 1)
    return np.maximum(ratios, _NARROWEST)


def z_of_sums(sums: Array) -> Array:
    """Sets x labellings: each set's sums of Q, on the scale of its own labellings.

    The cube root of such a sum is nearly normal. A set without pairs gets minus infinity.
    """
    roots = np.cbrt(sums)
    deviation = roots.std(axis=1, keepdims=True)
    centred = roots - roots.mean(axis=1, keepdims=True)
    return np.divide(centred, deviation, out=np.full(sums.shape, -np.inf), where=deviation > 1e-9)


def tail_of_strongest(chi_squared: Array, freedom: Array, n_units: int, n_tests: int) -> float:
    """Bonferroni's bound for the strongest pair, with Q / k taken as F(k, n_units - 1)."""
    tails = special.fdtrc(freedom, max(n_units - 1, 1), chi_squared / freedom)
    return float(min(n_tests * tails.min(), 1)) if len(tails) else 1.0


def network_p_value(sums_over_links: Array, strongest: float) -> float:
    """Tests that nothing differs, against many small changes of links or one large change anywhere.

    The first is the rank of the real sum among the shuffled ones. The level is split between the
    two, with little for `strongest`, whose tail is only approximate.
    """
    of_links = np.mean(sums_over_links >= sums_over_links[0])
    return float(min(of_links / (1 - _SHARE_FOR_STRONGEST), strongest / _SHARE_FOR_STRONGEST, 1))


def _steps(z: Array) -> Array:
    return np.clip((z - _LOWEST_Z) / _STEP, 0, N_STEPS - 1).astype(np.intp)

"""How much of a pair's correlation comes from effects that differ between groups of samples.

Let Q be an orthonormal basis of such effects, and P = Q Q'. Of the correlation x'y of two rows of
norm 1, the part x'P y lies along them. Its terms with s = t are what any correlation has there, so

    bias = sum over s != t of P_st x_s y_t.

That has the mean 0 if no such effect is left, even where the variance differs between samples.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse


class Bias(NamedTuple):
    """Each of shape (m,), for m pairs."""

    value: np.ndarray
    standard_error: np.ndarray  # if no effect is left
    correlation: np.ndarray


def bias_along(
    x: np.ndarray, y: np.ndarray, basis: sparse.csr_array, groups: np.ndarray, share_free: float
) -> Bias:
    """For centred rows of norm 1, shape (m, n). Each column of `basis` is 0 outside one group.

    The rows are residuals that have the share `share_free` of the n degrees of freedom, so each
    free direction holds that much more of their correlation.

    A group with k columns adds (1 + r^2) a b / k to the variance, where a and b are its sums of
    P_ss x_s^2 and of P_ss y_s^2.
    """
    leverage = (basis * basis).sum(axis=1)
    products = x * y
    correlation = products.sum(axis=1)
    value = np.einsum("mk,mk->m", x @ basis, y @ basis) - products @ leverage / share_free

    groups = np.unique(groups, return_inverse=True)[1]
    by_group = sparse.csr_array((leverage, (np.arange(len(groups)), groups)))
    of_groups = (x**2 @ by_group) * (y**2 @ by_group) / by_group.sum(axis=0)
    variance = (1 + correlation**2) * of_groups.sum(axis=1)
    return Bias(value, np.sqrt(variance) / share_free, correlation)

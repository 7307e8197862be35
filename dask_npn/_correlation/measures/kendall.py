"""The adjusted Kendall correlation, sin(pi tau / 2)."""

import math

import numpy as np

from dask_npn._correlation.kernels.kendall import kendall_tau
from dask_npn._correlation.measures.base import Measure


class Kendall(Measure):
    """R = sin(pi tau / 2), for Kendall's tau-b (Liu, Han, Yuan, Lafferty and Wasserman 2012)."""

    name = "kendall"
    is_gram = False

    def null_tail(self, size: float, n_samples: float) -> float:
        """Without dependence, tau is about normal with variance 2 (2n + 5) / (9 n (n - 1))."""
        tau = 2 / math.pi * math.asin(min(size, 1))
        n = max(n_samples, 2)
        variance = 2 * (2 * n + 5) / (9 * n * (n - 1))
        return math.erfc(tau / math.sqrt(2 * variance))

    def correlate(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.sin(np.pi / 2 * kendall_tau(a, b))

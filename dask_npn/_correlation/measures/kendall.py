"""The adjusted Kendall correlation, sin(pi tau / 2)."""

import math

import numpy as np

from dask_npn._correlation.kernels.kendall import kendall_tau
from dask_npn._correlation.measures.base import Measure


class Kendall(Measure):
    name = "kendall"
    is_gram = False

    def null_tail(self, size: float, n_samples: float) -> float:
        tau, n = 2 / math.pi * math.asin(min(size, 1)), max(n_samples, 2)
        return math.erfc(tau / math.sqrt(4 * (2 * n + 5) / (9 * n * (n - 1))))

    def correlate(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.sin(np.pi / 2 * kendall_tau(a, b))

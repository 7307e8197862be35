"""The adjusted Spearman correlation, 2 sin(pi rho / 6)."""

import numpy as np

from dask_npn._correlation.kernels import products
from dask_npn._correlation.kernels.pairwise import pairwise_spearman
from dask_npn._correlation.measures.base import Measure


class Spearman(Measure):
    """R = 2 sin(pi rho / 6), for Spearman's rho (Xue and Zou 2012)."""

    name = "spearman"
    sine = True

    def correlate(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        block = pairwise_spearman(a, b)
        products.finish(block, np.ones(len(a)), np.ones(len(b)), self.sine)
        return block

"""Pearson's correlation of the values themselves."""

import numpy as np

from dask_npn._correlation.measures.base import Measure
from dask_npn._correlation.ranks import ranking as ranks


class Pearson(Measure):
    name = "pearson"
    dtype = np.dtype(np.float64)
    is_ranked = False
    transforms = True

    def scores(self, values: np.ndarray) -> np.ndarray:
        return ranks.standardize(values)

    def transform(self, scores: np.ndarray) -> np.ndarray:
        return ranks.centre(scores)

    def operands(self, scores: np.ndarray) -> np.ndarray:
        return scores if self.pairwise else super().operands(scores)

    def linear(self, scores: np.ndarray) -> np.ndarray:
        return ranks.centre(scores)

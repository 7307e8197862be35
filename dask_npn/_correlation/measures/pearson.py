"""Pearson's correlation of the values themselves."""

import numpy as np

from dask_npn._correlation.measures.base import Measure
from dask_npn._correlation.ranks import ranking


class Pearson(Measure):
    """The scores are the values, centred and scaled so that their products keep their digits."""

    name = "pearson"
    dtype = np.dtype(np.float64)
    is_ranked = False
    transforms = True

    def scores(self, values: np.ndarray) -> np.ndarray:
        return ranking.standardize(values)

    def transform(self, scores: np.ndarray) -> np.ndarray:
        return ranking.centre(scores)

    def operands(self, scores: np.ndarray) -> np.ndarray:
        # Each pair of incomplete variables is centred afresh.
        return scores if self.pairwise else super().operands(scores)

    def linear(self, scores: np.ndarray) -> np.ndarray:
        return ranking.centre(scores)

"""The correlation of Winsorized normal quantiles of the ranks."""

import numpy as np

from dask_npn._correlation.measures.base import Measure
from dask_npn._correlation.ranks import ranking as ranks


class NormalScores(Measure):
    name = "normal-scores"
    transforms = True

    def transform(self, scores: np.ndarray) -> np.ndarray:
        return ranks.normal_scores(scores)

"""The correlation of Winsorized normal quantiles of the ranks."""

import numpy as np

from dask_npn._correlation.measures.base import Measure
from dask_npn._correlation.ranks import ranking


class NormalScores(Measure):
    """Pearson's correlation of normal scores (Liu, Lafferty and Wasserman 2009)."""

    name = "normal-scores"
    transforms = True

    def transform(self, scores: np.ndarray) -> np.ndarray:
        return ranking.normal_scores(scores)

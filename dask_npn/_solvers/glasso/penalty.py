"""The penalty on each entry of one dense problem, in arrays for compiled code."""

from typing import NamedTuple

import numpy as np

from dask_npn._solvers.penalties import Penalties
from dask_npn._solvers.sets import offsets


class Penalty(NamedTuple):
    """alpha_ij is `alpha`, but for the entries that these compressed rows list."""

    alpha: float
    starts: np.ndarray
    indices: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, alpha: float, size: int, weights: Penalties | None = None) -> "Penalty":
        """alpha times the weights, where an infinite weight stays infinite at any alpha."""
        if weights is None:
            return cls(
                float(alpha), np.zeros(size + 1, np.int64), np.empty(0, np.int64), np.empty(0)
            )
        values = weights.weights.copy()
        values[np.isfinite(values)] *= alpha
        starts = offsets(np.bincount(weights.rows, minlength=size))
        return cls(float(alpha), starts, weights.columns, values)

    @property
    def rows(self) -> np.ndarray:
        """The row of each listed entry."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

"""Series in time, made independent by each variable's own autoregression of order two.

The errors of predicting a sample from the ones before it come from Burg's lattice recursion. It
starts from forward and backward errors f = b = z, and each order takes, for a sample t that follows
s,

    f_t <- (f_t - k b_s) / sqrt(1 - k^2),   b_t <- (b_s - k f_t) / sqrt(1 - k^2),

where k = 2 sum(f_t b_s) / sum(f_t^2 + b_s^2) is the partial autocorrelation. Every error keeps the
variance of z, so the first samples of a series need no other treatment. For uneven times there is
one k for each length of step, to within a factor of two. A series starts afresh after a gap.

A variable that never changes within a series is left as it is. Its errors would be its first
samples alone, and the map for subjects would no longer see that it has one value for each.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from dask_npn._samples.maps.base import Context, ScoreMap, standardized

_ORDER = 2
_FEWEST_STEPS = 10  # of one length, for a partial autocorrelation of their own
_LARGEST = 0.995  # partial autocorrelation
_CONSTANT = 1e-8  # a smaller share of the variance in the steps is rounding


@dataclass(frozen=True)
class Autoregression(ScoreMap):
    previous: np.ndarray  # (n,): the sample before each in its series, or -1
    time: np.ndarray  # (n,)

    @classmethod
    def learn(cls, context: Context) -> Self | None:
        design = context.design
        return None if design.time is None else cls(design.predecessors(), design.time)

    def apply(self, scores: np.ndarray, variables: np.ndarray) -> np.ndarray:
        forward = scores.copy()
        backward = scores
        later = np.arange(len(self.time))
        origin = later  # the earliest sample that the prediction of each later one uses
        for order in range(1, _ORDER + 1):
            origin = self.previous[origin]
            later = later[origin >= 0]
            origin = origin[origin >= 0]
            if len(later) < _FEWEST_STEPS:
                break
            f = forward[:, later]
            b = backward[:, self.previous[later]]
            if order == 1:
                is_constant = np.nansum((f - b) ** 2, axis=1) < _CONSTANT
            k = _partial_autocorrelations(f, b, self.time[later] - self.time[origin], order)
            k[is_constant] = 0
            scale = 1 / np.sqrt(1 - k**2)
            forward[:, later] = np.where(np.isnan(b), f, (f - k * b) * scale)
            backward = np.full(scores.shape, np.nan)
            backward[:, later] = (b - k * f) * scale
        return standardized(forward, np.isnan(scores))

    @property
    def key_parts(self) -> tuple[object, ...]:
        return "time", self.previous, self.time

    def summary(self) -> dict[str, Any]:
        return {"time": True}


def _partial_autocorrelations(
    forward: np.ndarray, backward: np.ndarray, steps: np.ndarray, order: int
) -> np.ndarray:
    """k for each variable and step, in the shape of `forward`. `steps` are lengths of time."""
    both = ~np.isnan(forward + backward)
    products = np.where(both, 2 * forward * backward, 0)
    squares = np.where(both, forward**2 + backward**2, 0)

    def estimate(chosen: np.ndarray) -> np.ndarray:
        k = products[:, chosen].sum(axis=1) / np.maximum(squares[:, chosen].sum(axis=1), 1e-300)
        is_known = np.count_nonzero(both[:, chosen], axis=1) >= _FEWEST_STEPS // 2
        return np.where(is_known, np.clip(k, -_LARGEST, _LARGEST), 0)[:, None]

    relative = steps / np.median(steps)
    octaves = np.round(np.log2(relative))
    k = np.zeros(forward.shape)
    for octave in np.unique(octaves):
        chosen = octaves == octave
        if np.count_nonzero(chosen) >= _FEWEST_STEPS:
            k[:, chosen] = estimate(chosen)
        elif order == 1:
            # Rare lengths borrow from the usual ones, with a memory that fades exponentially.
            usual = np.maximum(estimate(np.abs(octaves) <= 1), 0)
            k[:, chosen] = usual ** np.maximum(relative[chosen], 1)
    return k

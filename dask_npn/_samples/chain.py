"""The maps that were learnt for one data set, and what they cost together."""

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from dask_npn._samples.adjustment import Adjustment
from dask_npn._samples.design import FEWEST_SAMPLES
from dask_npn._samples.maps import ScoreMap

_Map = TypeVar("_Map", bound=ScoreMap)
_CELLS_AT_ONCE = 2**17  # the maps make several temporaries, which should stay in the cache
_FEWEST_AT_ONCE = 64  # variables, for matrix products that are still fast


@dataclass(frozen=True)
class Chain:
    """A plain value that outlives the fit. Without maps, the scores are as they were ranked.

    Attributes
    ----------
    maps : tuple of ScoreMap
        In the order in which they apply.
    key : str
        Names the chain in a store.
    evenness : float
        The share of the samples that count where deep ones dominate, from the mapped scores.
    """

    maps: tuple[ScoreMap, ...] = ()
    key: str = ""
    evenness: float = 1.0

    def __bool__(self) -> bool:
        return bool(self.maps)

    def apply(self, scores: np.ndarray, variables: np.ndarray) -> np.ndarray:
        """Map the normal scores of the given variables, shape (m, n)."""
        mapped = np.array(scores, np.float64)
        step = max(_CELLS_AT_ONCE // mapped.shape[1], _FEWEST_AT_ONCE)
        for first in range(0, len(mapped), step):
            run = slice(first, first + step)
            for score_map in self.maps:
                mapped[run] = score_map.apply(mapped[run], variables[run])
        return mapped

    def find(self, kind: type[_Map]) -> _Map | None:
        return next((score_map for score_map in self.maps if isinstance(score_map, kind)), None)

    def without(self, kind: type[ScoreMap]) -> "Chain":
        return Chain(tuple(score_map for score_map in self.maps if not isinstance(score_map, kind)))

    @property
    def samples_used(self) -> int:
        """Degrees of freedom, beyond the one that every correlation spends on the mean."""
        return sum(score_map.samples_used for score_map in self.maps)

    def n_effective(self, n_samples: int) -> int:
        """How many plain samples would be as informative as `n_samples` mapped ones."""
        n_left = n_samples - self.samples_used
        return n_left if self.evenness == 1 else max(round(n_left * self.evenness), FEWEST_SAMPLES)

    @property
    def is_external(self) -> bool:
        return all(score_map.is_external for score_map in self.maps)

    def for_resamples(self, adjustment: Adjustment) -> Adjustment:
        for score_map in self.maps:
            adjustment = score_map.for_resamples(adjustment)
        return adjustment

    def summary(self) -> dict[str, Any]:
        return {name: value for item in self.maps for name, value in item.summary().items()}

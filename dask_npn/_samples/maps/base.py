"""What a map of the scores offers, and what it may ask of the data while it is learnt."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from dask_npn._samples.adjustment import Adjustment
from dask_npn._samples.design import SampleDesign
from dask_npn._samples.spectrum import Spectrum

Arrays = dict[str, np.ndarray]


class Survey(Protocol):
    """The scores as the earlier maps leave them. They are never all in one place."""

    @property
    def n_variables(self) -> int:
        """Those that are usable."""

    def total(self, stage: str, function: Callable[..., np.ndarray], *args: Any) -> np.ndarray:
        """The sum of `function(block, *args)` over blocks of variables x samples."""

    def sample_order(self) -> np.ndarray:
        """The samples in an order that follows from their values, and not from their rows."""

    def remembered(self, kind: str, learn: Callable[[], Arrays]) -> Arrays:
        """The result of `learn`, from the job's store if an earlier run left it there."""


class Products(Protocol):
    """Quick answers about the same scores Z, shape (p, n), if they are sparse and have no gaps."""

    @property
    def squares(self) -> np.ndarray:
        """Each variable's sum of squares."""

    def times(self, columns: Any) -> np.ndarray:
        """Z @ columns, which may be sparse."""

    def leading_spectrum(self, width: int, sample_order: np.ndarray) -> Spectrum:
        """What `spectrum.leading_spectrum` gives for Z'Z."""


@dataclass(frozen=True)
class Context:
    """All that a map is learnt from. Where there are `products`, they spare the survey a pass."""

    adjustment: Adjustment
    design: SampleDesign
    earlier: tuple["ScoreMap", ...]
    survey: Survey
    products: Products | None = None

    @property
    def samples_used(self) -> int:
        return sum(score_map.samples_used for score_map in self.earlier)


class ScoreMap(ABC):
    """One step from normal scores towards scores whose samples are independent and alike.

    A map treats each variable by itself, so blocks of variables can be mapped anywhere, and R stays
    the Gram matrix of one table. It is a plain value that travels to workers and outlives the fit.
    """

    @classmethod
    @abstractmethod
    def learn(cls, context: Context) -> Self | None:
        """The map for these data, or None if it was not asked for."""

    @abstractmethod
    def apply(self, scores: np.ndarray, variables: np.ndarray) -> np.ndarray:
        """Map the float64 rows of the given variables, shape (m, n), with NaN for missing.

        Each row comes back centred and of norm 1, with NaN where it was; or as zeros if nothing of
        it is left. `standardized` does that last step.
        """

    @property
    def samples_used(self) -> int:
        """The degrees of freedom that the map takes from every variable."""
        return 0

    @property
    def is_external(self) -> bool:
        """Whether nothing in the map is made of other variables, which would give them away."""
        return True

    @property
    @abstractmethod
    def key_parts(self) -> tuple[object, ...]:
        """A word for the map, and all that it depends on besides the scores. Stores hold these."""

    def for_resamples(self, adjustment: Adjustment) -> Adjustment:
        """The request, with those of this map's choices fixed that every resample must share."""
        return adjustment

    def summary(self) -> dict[str, Any]:
        """Plain data for a network's record of its adjustment."""
        return {}


def standardized(scores: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Rows with mean 0 and norm 1 over the samples that are not `missing`, and NaN elsewhere."""
    if missing.any():
        out = np.where(missing, 0.0, scores)
        n_observed = np.maximum(out.shape[1] - np.count_nonzero(missing, axis=1), 1)
        out -= (out.sum(axis=1) / n_observed)[:, None]
        out[missing] = 0
    else:
        out = scores - scores.mean(axis=1, keepdims=True)
    norms = np.sqrt(np.einsum("vs,vs->v", out, out))
    out /= np.where(norms > 0, norms, 1)[:, None]
    out[missing] = np.nan
    return out

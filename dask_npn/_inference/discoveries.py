"""The tested pairs with their p-values and q-values, and those of them that pass."""

from dataclasses import dataclass, fields

import numpy as np

from dask_npn._inference import rates
from dask_npn._inference.null import Null


@dataclass(frozen=True)
class TestedPairs:
    """Every array has one entry for each pair.

    Attributes
    ----------
    numbers : int array
        Which pairs they are. See `_inference.pairs`.
    estimates : array of `ESTIMATES`
    z, p_value, q_value : float arrays
    room : float array
        The p-value at which the pair would just fail, for each unit of the false discovery rate
        and each discovery: its weight over the number of tests.
    """

    __test__ = False  # pytest would take the name for a class of tests

    numbers: np.ndarray
    estimates: np.ndarray
    z: np.ndarray
    p_value: np.ndarray
    q_value: np.ndarray
    room: np.ndarray

    @classmethod
    def of(
        cls,
        numbers: np.ndarray,
        estimates: np.ndarray,
        null: Null,
        n_tests: int,
        weights: np.ndarray | float = 1.0,
    ) -> "TestedPairs":
        """Of the `n_tests` pairs, those that are not among `numbers` count as p = 1.

        Raising a p-value leaves it valid, however the pairs were chosen. But the choice makes the
        p-values depend on each other, and that the rate holds then is measured and not proved.
        """
        z = null.z_values(estimates)
        p_value = rates.p_values(z)
        # However large its weight, a pair does not pass without evidence of its own.
        q_value = np.maximum(rates.q_values(p_value / weights, n_tests), p_value)
        room = np.broadcast_to(weights / max(n_tests, 1), z.shape)
        return cls(numbers, estimates, z, p_value, q_value, room)

    def __len__(self) -> int:
        return len(self.numbers)

    def passing(self, fdr: float) -> "TestedPairs":
        passes = self.q_value <= fdr
        return TestedPairs(*(getattr(self, field.name)[passes] for field in fields(self)))

    def would_fail(self, variance_factors: np.ndarray, fdr: float) -> np.ndarray:
        """Which of these passing pairs would not pass if their variances were so much larger."""
        p_value = rates.p_values(self.z / np.sqrt(variance_factors))
        return (variance_factors > 1) & (p_value > fdr * len(self) * self.room)

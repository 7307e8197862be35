"""What happens to a problem that cannot be solved at its alpha: it climbs to a larger one.

The rungs are the powers of 1.05. So where a capped column ends depends neither on the engine nor
on how far below the cap the requested alpha lay.
"""

import numpy as np

_RUNG = 1.05
_RUNGS_WHEN_EXHAUSTED = 4
_SHARE_AFTER_CLIMBING = 1 / 8  # of the budget, for each further alpha


def next_rung(alpha: np.ndarray, steps: np.ndarray | int = 1) -> np.ndarray:
    """The power of 1.05 that is `steps` rungs above alpha."""
    return _RUNG ** (np.floor(np.log(alpha) / np.log(_RUNG) + 1e-9) + steps)


def work_budget(max_degree: int) -> float:
    """The operations allowed for one column at one alpha: a few seconds at a degree of 100.

    A sound column of degree d needs a few hundred times d^3 at the most.
    """
    return 2048.0 * max(max_degree, 64) ** 3


class Work:
    """Counts operations for each level and problem. No clock enters, so results are repeatable."""

    def __init__(self, shape: tuple[int, ...], max_degree: int) -> None:
        self.spent = np.zeros(shape)
        self.budget = work_budget(max_degree)

    @staticmethod
    def of_round(size: np.ndarray, support: np.ndarray, highs_failed: np.ndarray) -> np.ndarray:
        """Filling a block, and pivoting to a support. HiGHS fails only after many more pivots."""
        size = size.astype(np.float64)
        return size**2 + 4 * size * support**2 + np.where(highs_failed, 8 * size**3, 0)

    def charge(self, places: tuple[np.ndarray, np.ndarray], work: np.ndarray) -> np.ndarray:
        """Add the work, and return how many rungs each problem must climb: 0 within its budget."""
        spent = self.spent[places] + work
        exhausted = spent > self.budget
        self.spent[places] = np.where(exhausted, (1 - _SHARE_AFTER_CLIMBING) * self.budget, spent)
        return np.where(exhausted, _RUNGS_WHEN_EXHAUSTED, 0)

"""The parameter by which all six estimators take prior knowledge."""

from dataclasses import dataclass, replace
from typing import Any

from dask_npn._estimators.base import Estimator
from dask_npn._intake import Intake
from dask_npn._intake.penalties import read_penalties
from dask_npn._solvers.method import Method


@dataclass(repr=False, eq=False, kw_only=True)
class PenalizedEstimator(Estimator):
    """An estimator with an l1 penalty, whose weight may differ from pair to pair.

    Parameters
    ----------
    penalties : DataFrame, path or URL, optional
        Prior knowledge, as a table with the columns `source`, `target` and `weight`. A pair's alpha
        is multiplied by its weight, and unlisted pairs have 1. So less favours a pair, 0 leaves it
        unpenalized, and `inf` forbids it. Names that the data lack are counted in a warning.
    """

    penalties: Any = None

    def _method_for(self, intake: Intake) -> Method:
        method = self._method(intake.n_samples)
        if self.penalties is None:
            return method
        return replace(method, penalties=read_penalties(self.penalties, intake.X))

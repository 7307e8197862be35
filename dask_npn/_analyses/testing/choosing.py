"""Which test suits a data set."""

import functools

from scipy import sparse

from dask_npn._analyses.testing.pair_test import GivenAll, GivenNeighbours, GivenNothing, PairTest
from dask_npn._solvers.columns import Columns
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.testing.exact_tasks import SAMPLES_PER_PREDICTOR, ExactTasks
from dask_npn._stages.testing.neighbours import find_neighbours

NULLS = ("auto", "empirical", "theoretical")
GIVEN = ("others", "nothing")


class Tests:
    """The test of each claim about a pair. Each is calibrated when it is first used.

    Parameters
    ----------
    null : one of `NULLS`
    first_stage : Columns, optional
        The Dantzig selector at the chance correlation, if that is at hand.
    allows_exact : bool
        Whether every pair that will be asked about has a predictor at one end.
    """

    __test__ = False  # pytest would take the name for a class of tests

    def __init__(
        self,
        dataset: Dataset,
        null: str = "auto",
        first_stage: Columns | None = None,
        allows_exact: bool = True,
    ) -> None:
        self.dataset = dataset
        self._null = null
        self._first_stage = first_stage
        self._allows_exact = allows_exact and null != "empirical"
        self._is_scaled = null != "theoretical"

    def given(self, what: str) -> PairTest:
        return self.linked if what == "nothing" else self.direct

    @functools.cached_property
    def neighbours(self) -> sparse.csr_array:
        return find_neighbours(self.dataset, self._first_stage)

    @functools.cached_property
    def direct(self) -> PairTest:
        exact = ExactTasks.if_possible(self.dataset) if self._allows_exact else None
        if exact is not None:
            return GivenAll(exact, self._is_scaled)
        return GivenNeighbours(self.dataset, self.neighbours, self._is_scaled)

    @functools.cached_property
    def linked(self) -> PairTest:
        test = GivenNothing(self.dataset, self._is_scaled)
        profile = self.dataset.profile
        # Among few variables and with many samples, random pairs are linked through others.
        is_tall = profile.n_samples >= SAMPLES_PER_PREDICTOR * profile.n_candidates
        # But what a map that is made of the variables leaves behind shows only in their
        # correlations.
        if is_tall and profile.chain.is_external and self._null != "empirical":
            return test.calibrated_as(self.direct)
        return test

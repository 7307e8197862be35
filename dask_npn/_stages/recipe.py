"""What is done to the input, and done again to every resample of it."""

from dataclasses import dataclass, replace

import numpy as np

from dask_npn._correlation.measures import Measure
from dask_npn._runtime.planning.needs import Needs
from dask_npn._runtime.planning.timing import Work
from dask_npn._samples.adjustment import Adjustment
from dask_npn._samples.design import SampleDesign

_ADJUSTED_SCORE_BYTES = 4


@dataclass(frozen=True)
class Recipe:
    """The user's choices about the data, as a plain value that travels to workers.

    Attributes
    ----------
    measure : Measure
        How values become scores.
    design : SampleDesign
        The samples, with their subjects and times.
    targets, predictors : int arrays or None
        The positions of the variables that were named, or None for all.
    adjustment : Adjustment or None
        What to remove from the scores. With None they stay as they were ranked.
    isolates_duplicates : bool
        Whether one of several perfectly correlated variables stands for them all.
    """

    measure: Measure
    design: SampleDesign
    targets: np.ndarray | None = None
    predictors: np.ndarray | None = None
    adjustment: Adjustment | None = None
    isolates_duplicates: bool = True

    def needs(self, shape: tuple[int, int]) -> Needs:
        """What the plain scores of a table of this shape ask of the planner."""
        n, p = shape
        return Needs(
            n_samples=n,
            n_variables=p,
            measure=self.measure,
            n_targets=None if self.targets is None else len(self.targets),
            adjusted_bytes=0 if self.adjustment is None else _ADJUSTED_SCORE_BYTES * n * p,
            design_bytes=self.design_bytes,
        )

    def work(self, n_variables: int, n_fits: float) -> Work:
        """What the time of a fit depends on, beside its plan."""
        return Work(
            measure=self.measure,
            n_columns=n_variables if self.targets is None else len(self.targets),
            is_adjusted=self.adjustment is not None,
            is_whitened=self.adjustment is not None and bool(self.adjustment.whiten),
            n_fits=n_fits,
        )

    @property
    def design_bytes(self) -> int:
        return 0 if self.adjustment is None else self.adjustment.n_bytes

    def subset(self, samples: np.ndarray) -> "Recipe":
        min_overlap = min(self.measure.min_overlap, len(samples))
        return replace(
            self,
            measure=replace(self.measure, min_overlap=min_overlap),
            design=self.design.subset(samples),
            adjustment=None if self.adjustment is None else self.adjustment.subset(samples),
        )

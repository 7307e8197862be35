"""From the user's values, or from chosen samples of their scores, to data that can be fitted."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dask_npn._correlation.measures import Measure
from dask_npn._correlation.measures.adjusted import Adjusted
from dask_npn._correlation.rows import spans
from dask_npn._correlation.scores import Scores
from dask_npn._correlation.variable_status import VariableStatus
from dask_npn._runtime.executors.base import Handle
from dask_npn._runtime.job import Job
from dask_npn._runtime.planning.plan import Plan
from dask_npn._samples.adjustment import Adjustment
from dask_npn._stages.adjusting.adjusting import adjust
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.profile import Profile, Removed
from dask_npn._stages.scores.scoring import ScoreBlocks, score_blocks
from dask_npn._stages.scores.sources import Source


@dataclass(frozen=True)
class Recipe:
    """What is done to the input, and done again to every resample."""

    measure: Measure
    samples: np.ndarray  # as in `Profile`
    targets: np.ndarray | None = None  # positions, if not all
    predictors: np.ndarray | None = None
    adjustment: Adjustment | None = None
    isolates_duplicates: bool = True

    def plan(self, job: Job, shape: tuple[int, int], dry: bool = False, **needs: Any) -> Plan:
        n_targets = None if self.targets is None else len(self.targets)
        reserved = 0 if self.adjustment is None else 4 * shape[0] * shape[1]
        return job.plan(shape, self.measure, dry, n_targets=n_targets, reserved=reserved, **needs)

    def subset(self, samples: np.ndarray) -> "Recipe":
        measure = replace(self.measure, min_overlap=min(self.measure.min_overlap, len(samples)))
        adjustment = self.adjustment and self.adjustment.subset(samples)
        return replace(self, measure=measure, samples=self.samples[samples], adjustment=adjustment)

    def runner(self, job: Job, scored: ScoreBlocks) -> Dataset:
        """Finish data that have been scored with our measure."""
        facts = scored.facts
        if self.adjustment is None:
            return Dataset(job, self._data(self.measure, facts, scored.plan), scored, self)
        status = VariableStatus.of(facts, self.measure.min_overlap)
        profile = Profile(self.measure, status, self.samples, self._among(self.targets, status))
        plain = Dataset(job, profile, scored, self)
        scored, removed = adjust(plain, self.adjustment)
        facts["scale"] = scored.facts["scale"]
        measure = Adjusted(self.measure.min_overlap, self.measure.rescale)
        return Dataset(job, self._data(measure, facts, scored.plan, removed), scored, self, plain)

    def _data(
        self, measure: Measure, facts: np.ndarray, plan: Plan, removed: Removed | None = None
    ) -> Profile:
        status = VariableStatus.of(facts, measure.min_overlap)
        if self.isolates_duplicates:
            asked_for = np.zeros(len(facts), np.int8)
            asked_for[self._among(self.targets, status)] += 2
            asked_for[self._among(self.predictors, status)] += 1
            status = status.without_duplicates(asked_for)
        candidates = None if self.predictors is None else self._among(self.predictors, status)
        measure = replace(measure, has_gaps=status.has_gaps(plan.n_samples))
        targets = self._among(self.targets, status)
        return Profile(measure, status, self.samples, targets, candidates, removed)

    @staticmethod
    def _among(positions: np.ndarray | None, status: VariableStatus) -> np.ndarray:
        """A duplicate hands its part to the variable that stands for it."""
        if positions is None:
            return np.flatnonzero(status.usable)
        positions = np.unique(status.representative[positions])
        return positions[status.usable[positions]]


@dataclass
class Resampler:
    """Makes data sets from chosen samples of some scores. Their ranks are computed afresh."""

    job: Job
    scores: Handle
    recipe: Recipe
    n_variables: int

    @property
    def n_samples(self) -> int:
        return len(self.recipe.samples)

    def subset(self, samples: np.ndarray, held_out: bool = False) -> Dataset:
        """In `held_out` samples, variables that happen to be duplicates stay apart."""
        job, p = self.job, self.n_variables
        recipe = replace(self.recipe.subset(samples), isolates_duplicates=not held_out)
        plan = recipe.plan(job, (len(samples), p))
        blocks = spans(p, max(1, plan.block_size // (8 * self.n_samples)))
        source = Source(job.executor, _chosen, blocks, [(self.scores, s, samples) for s in blocks])
        return recipe.runner(job, score_blocks(job, "Ranking", source, recipe.measure, plan))


def _chosen(scores: Scores, span: slice, samples: np.ndarray) -> np.ndarray:
    return scores.rows.read(span)[:, samples]

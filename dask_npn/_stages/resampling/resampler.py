"""Data sets from chosen samples of some scores."""

from dataclasses import dataclass, replace

import numpy as np

from dask_npn._correlation.rows import spans
from dask_npn._correlation.scores import Scores
from dask_npn._runtime.executors.base import Handle
from dask_npn._runtime.job import Job
from dask_npn._stages.adjusting.preparing import prepare
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.recipe import Recipe
from dask_npn._stages.scores.scoring import score_blocks
from dask_npn._stages.scores.sources import Source


@dataclass(frozen=True)
class Resampler:
    """Ranks and adjusts any draw of the samples afresh, from the plain `scores` of them all."""

    job: Job
    scores: Handle
    recipe: Recipe
    n_variables: int

    @property
    def n_samples(self) -> int:
        return self.recipe.design.n_samples

    def subset(self, samples: np.ndarray, held_out: bool = False) -> Dataset:
        """In `held_out` samples, variables that happen to be duplicates stay apart."""
        recipe = replace(self.recipe.subset(samples), isolates_duplicates=not held_out)
        plan = self.job.plan(recipe.needs((len(samples), self.n_variables)))
        cuts = spans(self.n_variables, max(1, plan.block_size // (8 * self.n_samples)))
        tasks = [(self.scores, span, samples) for span in cuts]
        source = Source(self.job.executor, _chosen_samples, cuts, tasks)
        blocks = score_blocks(self.job, "Ranking", source, recipe.measure, plan)
        return prepare(self.job, recipe, blocks)


def _chosen_samples(scores: Scores, span: slice, samples: np.ndarray) -> np.ndarray:
    return scores.rows.read(span)[:, samples]

"""The stage that makes one table of scores from another."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from dask_npn._correlation.measures.adjusted import Adjusted
from dask_npn._correlation.rows import spans
from dask_npn._correlation.variable_status import VariableStatus
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.scores.scoring import ScoreBlocks, score_blocks
from dask_npn._stages.scores.sources import Source


def derive(
    dataset: Dataset, stage: str, function: Callable[..., np.ndarray], *args: Any
) -> Dataset:
    """New centred scores without gaps, whose blocks are `function(scores, span, *args)`."""
    scored = derive_scores(dataset, stage, function, *args)
    profile = replace(
        dataset.profile, measure=Adjusted(0), variables=VariableStatus.of(scored.facts, 0)
    )
    return Dataset(dataset.job, profile, scored, dataset.recipe)


def derive_scores(
    dataset: Dataset, stage: str, function: Callable[..., np.ndarray], *args: Any
) -> ScoreBlocks:
    job, profile, p = dataset.job, dataset.profile, dataset.profile.n_variables
    measure = Adjusted(profile.measure.min_overlap, profile.measure.rescale)
    plan = job.plan(
        (profile.n_samples, p),
        measure,
        reserved=dataset.score_bytes,
        n_targets=len(profile.targets),
    )
    blocks = spans(p, max(1, plan.block_size // (16 * profile.n_samples)))
    tasks = [(dataset.scores(), span, *args) for span in blocks]
    return score_blocks(job, stage, Source(job.executor, function, blocks, tasks), measure, plan)

"""The stage that makes one table of scores from another."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from dask_npn._correlation.measures.adjusted import Adjusted
from dask_npn._correlation.rows import spans
from dask_npn._correlation.variable_status import VariableStatus
from dask_npn._runtime.planning.needs import Needs
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.scores.scoring import ScoreBlocks, score_blocks
from dask_npn._stages.scores.sources import Source


def derive(
    dataset: Dataset, stage: str, function: Callable[..., np.ndarray], *args: Any
) -> Dataset:
    """New centred scores without gaps, whose blocks are `function(scores, span, *args)`."""
    blocks = derive_scores(dataset, stage, function, *args)
    variables = VariableStatus.of(blocks.facts, 0)
    profile = replace(dataset.profile, measure=Adjusted(0), variables=variables)
    return Dataset(dataset.job, profile, blocks, dataset.recipe)


def derive_scores(
    dataset: Dataset, stage: str, function: Callable[..., np.ndarray], *args: Any
) -> ScoreBlocks:
    """The blocks alone, which may have gaps."""
    job = dataset.job
    profile = dataset.profile
    measure = Adjusted(profile.measure.min_overlap, profile.measure.rescale)
    needs = Needs(
        n_samples=profile.n_samples,
        n_variables=profile.n_variables,
        measure=measure,
        n_targets=len(profile.targets),
        reserved_bytes=dataset.score_bytes,
        design_bytes=dataset.recipe.design_bytes,
    )
    plan = job.plan(needs)
    cuts = spans(profile.n_variables, max(1, plan.block_size // (16 * profile.n_samples)))
    tasks = [(dataset.scores(), span, *args) for span in cuts]
    return score_blocks(job, stage, Source(job.executor, function, cuts, tasks), measure, plan)

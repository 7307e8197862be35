"""From plain scores to a data set that can be fitted, by a recipe."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dask_npn._correlation.measures import Measure
from dask_npn._correlation.measures.adjusted import Adjusted
from dask_npn._correlation.variable_status import VariableStatus
from dask_npn._runtime.job import Job
from dask_npn._samples.adjustment import Adjustment
from dask_npn._samples.chain import Chain
from dask_npn._stages.adjusting.adjusting import AdjustedScores, adjust
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.profile import Profile
from dask_npn._stages.recipe import Recipe
from dask_npn._stages.scores.scoring import ScoreBlocks


def prepare(
    job: Job,
    recipe: Recipe,
    blocks: ScoreBlocks,
    kind: type[Dataset] = Dataset,
    adjust: Callable[[Dataset, Adjustment], AdjustedScores] = adjust,
) -> Dataset:
    """Adjust blocks that the recipe's measure has scored, and see which variables are left.

    Sparse counts have a `kind` of data set of their own, and their own way to `adjust` it.
    """
    facts = blocks.facts
    if recipe.adjustment is None:
        profile = _profile(recipe, recipe.measure, facts, blocks.plan.n_samples, Chain())
        return kind(job, profile, blocks, recipe)

    status = VariableStatus.of(facts, recipe.measure.min_overlap)
    profile = Profile(recipe.measure, status, recipe.design, _usable_among(recipe.targets, status))
    plain = kind(job, profile, blocks, recipe)

    adjusted = adjust(plain, recipe.adjustment)
    facts["scale"] = adjusted.blocks.facts["scale"]
    measure = Adjusted(recipe.measure.min_overlap, recipe.measure.rescale)
    profile = _profile(recipe, measure, facts, blocks.plan.n_samples, adjusted.chain)
    recipe = replace(recipe, adjustment=adjusted.chain.for_resamples(recipe.adjustment))
    return kind(job, profile, adjusted.blocks, recipe, source=plain)


def _profile(
    recipe: Recipe, measure: Measure, facts: np.ndarray, row_length: int, chain: Chain
) -> Profile:
    status = VariableStatus.of(facts, measure.min_overlap)
    if recipe.isolates_duplicates:
        # Of duplicates, a target is the first choice to stand for them, and a predictor the second.
        priority = np.zeros(len(facts), np.int8)
        priority[_usable_among(recipe.targets, status)] += 2
        priority[_usable_among(recipe.predictors, status)] += 1
        status = status.without_duplicates(priority)
    return Profile(
        measure=replace(measure, has_gaps=status.has_gaps(row_length)),
        variables=status,
        design=recipe.design,
        targets=_usable_among(recipe.targets, status),
        candidates=None if recipe.predictors is None else _usable_among(recipe.predictors, status),
        chain=chain,
    )


def _usable_among(positions: np.ndarray | None, status: VariableStatus) -> np.ndarray:
    """A duplicate hands its part to the variable that stands for it."""
    if positions is None:
        return np.flatnonzero(status.usable)
    positions = np.unique(status.representative[positions])
    return positions[status.usable[positions]]

"""The stages that measure how far samples depend on each other, or stand out from the rest."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dask_npn._correlation.scores import Scores
from dask_npn._inference import twin_samples
from dask_npn._inference.dependence import Relation
from dask_npn._inference.exact import has_heavy_tails, is_high_kurtosis
from dask_npn._inference.twin_samples import Twins
from dask_npn._samples.chain import Chain
from dask_npn._samples.maps.subjects import SubjectScaling
from dask_npn._samples.maps.whitening import Whitening
from dask_npn._stages import ordering
from dask_npn._stages.adjusting.adjusting import mapped
from dask_npn._stages.cells import samples as cell_samples
from dask_npn._stages.cells.dataset import CellDataset
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.profile import Profile
from dask_npn._stages.testing.standard_rows import (
    filled_and_standardized,
    one_run_at_a_time,
    standard_rows,
)

_MOST_VARIABLES = 256  # that stand for all
_FEWEST_VARIABLES = 4
_MOST_CELLS = 2**21


class FoundTwins(NamedTuple):
    copies: Twins
    near_copies: Twins


def declared_relations(profile: Profile) -> dict[str, Relation]:
    """Those of "subjects" and "time". Copies need none, as the degrees of freedom count them."""
    design = profile.design
    scaling = profile.chain.find(SubjectScaling)
    if scaling is not None and scaling.are_copies:
        return {}
    relations = {}
    if scaling is not None:
        relations["subjects"] = Relation.within(design.series())
    if design.time is not None:
        relations["time"] = Relation.successive(design.predecessors())
    return relations


def likeness(dataset: Dataset, relations: Sequence[Relation], variables: np.ndarray) -> np.ndarray:
    """Relations x variables. The variables are distinct and in rising order."""
    if not len(variables):
        return np.empty((len(relations), 0))
    if isinstance(dataset, CellDataset):
        return cell_samples.likeness(dataset, relations, variables)
    tasks = [(variables[span],) for span in ordering.long_spans(len(variables))]
    shared = dataset.scores(), dataset.job.executor.share(_Relations(tuple(relations)))
    return np.hstack(dataset.job.run("Looking at the samples", _likeness, shared, tasks))


def mean_likeness(dataset: Dataset, relations: Sequence[Relation]) -> list[float]:
    """For each relation the mean over all variables, or 0 unless it is surely above 0."""
    task = dataset.scores(), _Relations(tuple(relations)), _representatives(dataset)
    return dataset.job.run_one("Looking at the samples", _mean_likeness, *task)


def heavy_tailed(
    dataset: Dataset, variables: np.ndarray, samples: np.ndarray | slice = slice(None)
) -> np.ndarray:
    """A mask of shape (p,), set for those of the given variables whose scores have heavy tails."""
    is_heavy = np.zeros(dataset.profile.n_variables, bool)
    if isinstance(dataset, CellDataset):  # which has no gaps, so all samples count
        kurtosis = dataset.shape_of_scores.kurtosis[variables]
        is_heavy[variables] = is_high_kurtosis(kurtosis, dataset.profile.n_samples)
        return is_heavy
    tasks = [(variables[span],) for span in ordering.long_spans(len(variables))]
    parts = dataset.job.run(
        "Looking at tails", _has_heavy_tails, (dataset.scores(), samples), tasks
    )
    is_heavy[variables] = np.concatenate([np.empty(0, bool), *parts])
    return is_heavy


def find_twins(dataset: Dataset) -> FoundTwins:
    """Whitening hides twins without making them independent, so they are sought before it."""
    profile = dataset.profile
    adjustment = dataset.recipe.adjustment
    variables = _representatives(dataset)
    task = (
        dataset.plain.scores(),
        profile.chain.without(Whitening),
        None if adjustment is None else adjustment.strata,
        profile.design.subjects,
        variables,
        np.searchsorted(variables, dataset.in_variable_order(variables)),
    )
    return dataset.job.run_one("Looking at the samples", _find_twins, *task)


def _representatives(dataset: Dataset) -> np.ndarray:
    affordable = max(_MOST_CELLS // dataset.profile.n_samples, _FEWEST_VARIABLES)
    return dataset.some_variables(dataset.profile.usable, min(affordable, _MOST_VARIABLES))


class _Relations:
    """Keeps Dask from looking for tasks inside a tuple."""

    def __init__(self, items: tuple[Relation, ...]) -> None:
        self.items = items


def _likeness(scores: Scores, relations: _Relations, variables: np.ndarray) -> np.ndarray:
    parts = one_run_at_a_time(scores, variables)
    return np.hstack([[relation.likeness(rows) for relation in relations.items] for rows in parts])


def _has_heavy_tails(
    scores: Scores, samples: np.ndarray | slice, variables: np.ndarray
) -> np.ndarray:
    parts = one_run_at_a_time(scores, variables, samples)
    return np.concatenate([has_heavy_tails(part) for part in parts])


def _mean_likeness(scores: Scores, relations: _Relations, variables: np.ndarray) -> list[float]:
    rows = standard_rows(scores, variables)
    return [relation.sure_mean_likeness(rows) for relation in relations.items]


def _find_twins(
    plain: Scores,
    chain: Chain,
    strata: np.ndarray | None,
    subjects: np.ndarray | None,
    variables: np.ndarray,
    random_order: np.ndarray,
) -> FoundTwins:
    rows = filled_and_standardized(mapped(plain, variables, chain, strata))
    return FoundTwins(
        twin_samples.copies(plain.rows.take(variables), subjects),
        twin_samples.near_copies(rows[random_order], subjects),
    )

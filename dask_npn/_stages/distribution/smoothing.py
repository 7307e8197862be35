"""The stage that tunes the distribution, on a panel of bounded size and with one task a fold."""

from dataclasses import replace

import numpy as np

from dask_npn._correlation.rows import spans
from dask_npn._correlation.scores import Scores
from dask_npn._distribution import tuning
from dask_npn._distribution.parents import Ancestry
from dask_npn._distribution.tuning import Panel, Smoothing
from dask_npn._samples.design import SampleDesign
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.distribution.normal_rows import normal_rows

_MOST_VARIABLES = 2048
_MOST_SAMPLES = 1024
_N_FOLDS = 5
_ENOUGH_HELD_OUT = 200  # samples, after which further folds are not fitted
_FEWEST_FREE = 4  # degrees of freedom that a fold must leave


def choose_smoothing(dataset: Dataset, design: np.ndarray, ancestry: Ancestry) -> Smoothing:
    """`design` is the (n, q) matrix of the covariates. Too few samples get the default."""
    rng = np.random.default_rng(0)
    samples = dataset.sample_order[:_MOST_SAMPLES]  # as good as a random choice
    n_free = len(samples) - design.shape[1]
    folds = _folds(_design_of(dataset, samples), n_free - _FEWEST_FREE, rng)
    if not folds:
        return Smoothing()

    job = dataset.job
    variables = _panel_variables(dataset, ancestry)
    panel = job.executor.hold(
        _panel,
        dataset.plain.scores(),
        variables,
        samples,
        design[samples],
        _restricted(ancestry, variables),
    )
    counts = tuning.factor_counts(min(n_free - max(map(len, folds)), len(variables)))
    tasks = [(fold,) for fold in folds]
    likelihoods = job.run(
        "Tuning the distribution", tuning.fold_likelihoods, (panel, counts), tasks
    )
    return tuning.best_smoothing(np.sum(likelihoods, axis=0), counts)


def _design_of(dataset: Dataset, samples: np.ndarray) -> SampleDesign:
    """Numbered anew, so that what is drawn does not depend on the order of the input's rows."""
    return replace(dataset.profile.design.subset(samples), rows=np.arange(len(samples)))


def _folds(design: SampleDesign, largest: int, rng: np.random.Generator) -> list[np.ndarray]:
    folds: list[np.ndarray] = []
    for fold in design.folds(_N_FOLDS, rng):
        if len(fold) <= largest and sum(map(len, folds)) < _ENOUGH_HELD_OUT:
            folds.append(fold)
    return folds


def _panel_variables(dataset: Dataset, ancestry: Ancestry) -> np.ndarray:
    """All the usable variables, or some of them with their parents, in rising order."""
    usable = dataset.profile.usable
    if len(usable) <= _MOST_VARIABLES:
        return usable
    shuffled = dataset.in_variable_order(usable)
    family_sizes = 1 + np.diff(ancestry.parents.indptr)[shuffled]
    children = shuffled[np.cumsum(family_sizes) <= _MOST_VARIABLES]
    return np.union1d(children, ancestry.parents[children].indices)


def _restricted(ancestry: Ancestry, variables: np.ndarray) -> Ancestry:
    place = np.argsort(ancestry.order)
    return Ancestry(np.argsort(place[variables]), ancestry.parents[variables][:, variables])


def _panel(
    scores: Scores,
    variables: np.ndarray,
    samples: np.ndarray,
    design: np.ndarray,
    ancestry: Ancestry,
) -> Panel:
    parts = [variables[span] for span in spans(len(variables), scores.step)]
    rows = np.concatenate([normal_rows(scores, part)[:, samples] for part in parts])
    return Panel(rows, design, ancestry.parents, ancestry.order)

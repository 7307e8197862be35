"""The stage that estimates pairs given all other predictors, where the samples allow it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dask_npn._correlation.scores import Scores
from dask_npn._inference import exact, rates
from dask_npn._inference.moments import centred
from dask_npn._inference.null import Null, Width
from dask_npn._inference.pairs import ESTIMATES, number_each, pair_ends
from dask_npn._runtime.checkpoints.records import Record
from dask_npn._runtime.executors.base import Handle
from dask_npn._stages.cells.dataset import CellDataset
from dask_npn._stages.cells.samples import NormalTable
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.testing.neighbours import no_neighbours
from dask_npn._stages.testing.pair_tasks import PairTasks
from dask_npn._stages.testing.sample_checks import heavy_tailed
from dask_npn._stages.testing.standard_rows import runs_of, standard_rows

SAMPLES_PER_PREDICTOR = 3
_MOST_PREDICTORS = 3000  # their matrix and its inverse then fit a worker of 1 GB
_MOST_EDGES = 512  # of one variable

_Table = Scores | NormalTable


class Widening(NamedTuple):
    """How much samples that are extreme in many variables at once widen the null.

    One rare flag is extreme by itself. That says nothing of the pairs that it is not in, so pairs
    of two variables with light tails have a scale of their own.
    """

    scale: float  # for those pairs
    scale_if_heavy: float  # for a pair with a variable that has heavy tails
    width: Width  # of the z values that are left once they have been scaled


class _Predictors(NamedTuple):
    """Stays on a worker."""

    variables: np.ndarray
    samples: np.ndarray
    inverse: np.ndarray  # of their correlation matrix
    skewness: np.ndarray
    widening: Widening


@dataclass(frozen=True)
class ExactTasks:
    dataset: Dataset
    widening: Widening
    is_heavy: np.ndarray  # (p,): whether the variable has heavy tails
    _table: Handle
    _predictors: Handle

    @classmethod
    def if_possible(cls, dataset: Dataset) -> "ExactTasks | None":
        profile = dataset.profile
        job = dataset.job
        # Factors and sizes are made of the variables, so all the others then give one of them away.
        if not profile.chain.is_external:
            return None
        needed = SAMPLES_PER_PREDICTOR * profile.n_candidates + profile.chain.samples_used
        if profile.n_candidates > _MOST_PREDICTORS or profile.n_samples < needed:
            return None

        variables = np.union1d(profile.predictors, profile.targets)
        tasks = [(batch,) for batch in dataset.batches(variables)]
        samples = np.arange(profile.n_samples)
        if profile.measure.has_gaps:
            samples = samples[np.all(job.run("Overlaps", _complete, (dataset.scores(),), tasks), 0)]
            if len(samples) < max(needed, profile.n_samples / 2):
                return None

        is_heavy = heavy_tailed(dataset, variables, samples)
        null = profile.null
        table = NormalTable.held(dataset) if isinstance(dataset, CellDataset) else dataset.scores()
        predictors = job.executor.hold(_invert, table, profile.predictors, samples, is_heavy, null)
        widening = job.run_one("Inverting", _widening_if_regular, predictors)
        return None if widening is None else cls(dataset, widening, is_heavy, table, predictors)

    def promising(self, fdr: float) -> tuple[np.ndarray, np.ndarray]:
        """The numbers and `ESTIMATES` of the pairs that may pass at this rate."""
        dataset = self.dataset
        profile = dataset.profile
        # A larger p passes only if variables have hundreds of edges each, and memory must be
        # linear.
        largest_p = fdr * min(1, _MOST_EDGES / profile.n_candidates)
        null = Null(profile.chain.samples_used)
        parts = list(
            dataset.job.map(
                "Testing",
                dataset.records("tests", "exact", largest_p),
                _promising,
                lambda: (self._table, self._predictors, null, largest_p),
                dataset.batches(profile.targets),
            )
        )
        numbers = np.concatenate([part["numbers"] for part in parts])
        estimates = np.concatenate([part["pairs"].astype(ESTIMATES) for part in parts])
        numbers, first = np.unique(numbers, return_index=True)
        return numbers, estimates[first]

    def evaluate(self, numbers: np.ndarray) -> np.ndarray:
        """The `ESTIMATES` of pairs that each have a predictor at one end."""
        profile = self.dataset.profile
        i, j = pair_ends(numbers, profile.n_variables)
        ends_in_predictor = np.isin(j, profile.predictors)
        targets = np.where(ends_in_predictor, i, j)
        predictors = np.where(ends_in_predictor, j, i)

        batches = self.dataset.batches(np.unique(targets))
        in_batch = [np.isin(targets, batch) for batch in batches]
        tasks = [(targets[chosen], predictors[chosen]) for chosen in in_batch]
        shared = self._table, self._predictors
        estimates = np.empty(len(numbers), ESTIMATES)
        for index, part in self.dataset.job.stream("Testing", _named, shared, tasks):
            estimates[in_batch[index]] = part
        return estimates

    def allow_for_tails(
        self, numbers: np.ndarray, estimates: np.ndarray, notable_z: float
    ) -> np.ndarray:
        """Raise the variance of the pairs that `widening.scale` does not cover.

        Two variables with heavy tails may have them in the same samples, which a mean over all
        variables hardly shows. Such a pair gets at least the variance of its plain correlation.
        """
        i, j = pair_ends(numbers, len(self.is_heavy))
        further = max(self.widening.scale_if_heavy / self.widening.scale, 1)
        estimates = estimates.copy()
        estimates["variance_ratio"][self.is_heavy[i] | self.is_heavy[j]] *= further**2

        are_heavy = self.is_heavy[i] & self.is_heavy[j]
        tasks = PairTasks(self.dataset, no_neighbours(self.dataset.profile))
        plain = tasks.evaluate(numbers[are_heavy], notable_z)
        ratios = estimates["variance_ratio"]
        least = plain["variance_ratio"] / self.widening.scale**2
        ratios[are_heavy] = np.maximum(ratios[are_heavy], least)
        return estimates


def _complete(scores: Scores, variables: np.ndarray) -> np.ndarray:
    """Whether each sample has all these variables."""
    parts = (scores.rows.take(variables[run]) for run in runs_of(scores, len(variables)))
    return ~np.any([np.isnan(part).any(axis=0) for part in parts], axis=0)


def _correlations(
    scores: _Table, left: np.ndarray, right: np.ndarray, samples: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Left x right, and the skewness of the variables on the left."""
    if isinstance(scores, NormalTable):
        return scores.correlations(left, right), scores.skewness[left]
    correlations = np.empty((len(left), len(right)))
    skewness = np.empty(len(left))
    for rows in runs_of(scores, len(left)):
        left_scores = standard_rows(scores, left[rows], samples)
        skewness[rows] = centred(left_scores).skewness
        for columns in runs_of(scores, len(right)):
            right_scores = standard_rows(scores, right[columns], samples)
            correlations[rows, columns] = left_scores @ right_scores.T
    return correlations, skewness


def _invert(
    scores: _Table, variables: np.ndarray, samples: np.ndarray, is_heavy: np.ndarray, null: Null
) -> _Predictors | None:
    correlations, skewness = _correlations(scores, variables, variables, samples)
    is_light = ~is_heavy[variables]
    is_mixed = 2 <= np.count_nonzero(is_light) < len(variables)
    light_inverse = (
        exact.inverse_or_none(correlations[np.ix_(is_light, is_light)]) if is_mixed else None
    )
    inverse = exact.inverse_or_none(correlations)
    if inverse is None:
        return None

    scale = scale_if_heavy = _kurtosis_scale(scores, variables, samples, inverse)
    if light_inverse is not None:
        scale = min(_kurtosis_scale(scores, variables[is_light], samples, light_inverse), scale)
    width = exact.width_among_predictors(inverse, len(samples), replace(null, scale=scale))
    return _Predictors(
        variables, samples, inverse, skewness, Widening(scale, scale_if_heavy, width)
    )


def _kurtosis_scale(
    scores: _Table, variables: np.ndarray, samples: np.ndarray, inverse: np.ndarray
) -> float:
    """From each sample's leverage z' Theta z, summed over blocks of Theta."""
    if isinstance(scores, NormalTable):
        return exact.kurtosis_scale(scores.leverage(variables, inverse), len(variables))
    leverage = np.zeros(len(samples))
    runs = runs_of(scores, len(variables))
    for rows in runs:
        left = standard_rows(scores, variables[rows], samples)
        for columns in runs:
            right = left if columns is rows else standard_rows(scores, variables[columns], samples)
            leverage += np.einsum("vs,vs->s", left, inverse[rows, columns] @ right)
    return exact.kurtosis_scale(leverage, len(variables))


def _widening_if_regular(predictors: _Predictors | None) -> Widening | None:
    return None if predictors is None else predictors.widening


def _with_every_predictor(scores: _Table, known: _Predictors, targets: np.ndarray) -> np.ndarray:
    """The `ESTIMATES` of targets x predictors."""
    is_predictor = np.isin(targets, known.variables)
    place = np.where(is_predictor, np.searchsorted(known.variables, targets), -1)
    others = targets[~is_predictor]
    cross, skewness_of_others = _correlations(scores, others, known.variables, known.samples)
    skewness = known.skewness[place]
    skewness[~is_predictor] = skewness_of_others

    estimates = exact.given_all(known.inverse, cross, place, len(known.samples))
    estimates["skew"] = np.outer(skewness, known.skewness)
    return estimates


def _promising(
    scores: _Table, known: _Predictors, null: Null, largest_p: float, targets: np.ndarray
) -> Record:
    estimates = _with_every_predictor(scores, known, targets)
    i = targets[:, None]
    j = known.variables
    is_kept = (rates.p_values(null.z_values(estimates)) <= largest_p) & (i != j)
    return {"numbers": number_each(i, j, scores.n_variables)[is_kept], "pairs": estimates[is_kept]}


def _named(
    scores: _Table, known: _Predictors, targets: np.ndarray, predictors: np.ndarray
) -> np.ndarray:
    distinct, row = np.unique(targets, return_inverse=True)
    estimates = _with_every_predictor(scores, known, distinct)
    return estimates[row, np.searchsorted(known.variables, predictors)]

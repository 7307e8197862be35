"""The stage that measures what effects that differ between groups add to some correlations."""

from dataclasses import dataclass

import numpy as np

from dask_npn._correlation.rows import spans
from dask_npn._correlation.scores import Scores
from dask_npn._inference.interactions import Bias, bias_along
from dask_npn._samples.crossing import Crossing
from dask_npn._stages.cells import samples as cell_samples
from dask_npn._stages.cells.dataset import CellDataset
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.testing.standard_rows import filled_and_standardized, runs_of

_STAGE = "Looking at the covariates"
_MOST_SAMPLES = 2**15
_MOST_PAIRS = 256
_MOST_VALUES = 2**22  # of all pairs' rows together
_PAIRS_AT_ONCE = 16


def n_samples_read(dataset: Dataset) -> int:
    return min(dataset.profile.n_samples, _MOST_SAMPLES)


def n_affordable_pairs(dataset: Dataset) -> int:
    return min(_MOST_VALUES // (2 * n_samples_read(dataset)), _MOST_PAIRS)


def bias_of_pairs(dataset: Dataset, crossing: Crossing, ends: np.ndarray) -> Bias:
    """For the pairs whose `ends` have shape (2, m), from a bounded number of the samples."""
    profile = dataset.profile
    samples = np.arange(profile.n_samples)
    if n_samples_read(dataset) < profile.n_samples:
        samples = np.sort(dataset.sample_order[: n_samples_read(dataset)])
    variables, place = np.unique(ends, return_inverse=True)
    question = _Question(
        variables=variables,
        samples=samples,
        ends=place.reshape(ends.shape),
        crossing=crossing.subset(samples),
        share_free=1 - profile.chain.samples_used / profile.n_samples,
    )
    if isinstance(dataset, CellDataset):
        return question.answer(cell_samples.some_scores(dataset, _STAGE, variables, samples))
    shared = dataset.job.executor.share(question)
    return dataset.job.run_one(_STAGE, _read_and_answer, dataset.scores(), shared)


@dataclass(frozen=True)
class _Question:
    variables: np.ndarray
    samples: np.ndarray
    ends: np.ndarray  # positions among the variables, shape (2, m)
    crossing: Crossing  # of the samples
    share_free: float

    def answer(self, rows: np.ndarray) -> Bias:
        """From the scores of its variables and samples."""
        basis = self.crossing.basis()
        parts = []
        for span in spans(self.ends.shape[1], _PAIRS_AT_ONCE):
            x, y = (filled_and_standardized(rows[end]) for end in self.ends[:, span])
            parts.append(bias_along(x, y, basis, self.crossing.groups, self.share_free))
        return Bias(*np.hstack(parts))


def _read_and_answer(scores: Scores, question: _Question) -> Bias:
    rows = np.empty((len(question.variables), len(question.samples)), np.float32)
    for run in runs_of(scores, len(rows)):
        rows[run] = scores.rows.take(question.variables[run])[:, question.samples]
    return question.answer(rows)

"""The test of pairs against shuffles of the labels, calibrated on one data set."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dask_npn._analyses.comparing.question import Question
from dask_npn._correlation.rows import spans
from dask_npn._inference import shuffled_null
from dask_npn._inference.pairs import pair_ends, pair_numbers
from dask_npn._samples.design import SampleDesign
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.testing.difference_tasks import (
    Differences,
    DifferenceTasks,
    Labellings,
    Summand,
)
from dask_npn._stages.testing.group_survey import survey_groups
from dask_npn._stages.testing.neighbours import find_neighbours
from dask_npn._stages.testing.pair_tasks import ALL_PAIRS

_FEWEST_DRAWN = 199  # shuffles, for the widths and the whole network, which need no screening
_RANDOM_PAIRS = 5000
_LABELS_AT_ONCE = 2**21


class Evaluated(NamedTuple):
    """Pairs under the real labelling."""

    numbers: np.ndarray
    differences: Differences

    @property
    def has_test(self) -> np.ndarray:
        return self.differences.freedom > 0

    @property
    def z(self) -> np.ndarray:
        """For pairs that all have a test."""
        return shuffled_null.normal_z(self.differences.chi_squared, self.differences.freedom)

    def subset(self, which: np.ndarray) -> "Evaluated":
        differences = Differences(*(column[which] for column in self.differences))
        return Evaluated(self.numbers[which], differences)


class Search(NamedTuple):
    """The pairs that may differ, of all that the data have."""

    candidates: Evaluated
    is_cut_short: bool  # some variable had more strong partners than were kept


class ShuffleTest:
    """Labelling 0 is the real one, and those from 1 on are its shuffles.

    Parameters
    ----------
    question : Question
        Of the data set's samples.
    design : SampleDesign
        Of those samples, with the subjects as the user gave them.

    Attributes
    ----------
    linked : int array
        The numbers of the pairs of which one is the other's neighbour in all samples together. The
        neighbours owe nothing to the labels, so they serve every shuffle.
    widths : float array
        For each labelling. See `shuffled_null.widths`.
    """

    def __init__(
        self, dataset: Dataset, question: Question, design: SampleDesign, seed: int, n_shuffles: int
    ) -> None:
        self.dataset = dataset
        self.profile = dataset.profile
        self.question = question
        self.n_shuffles = n_shuffles
        self._seed = seed

        samples_used = question.samples_used(self.profile)
        question.check_sizes(samples_used)
        self.survey = survey_groups(dataset, question.strata)
        order = np.lexsort((self.survey.sample_keys, question.labelling))
        self._design = design.subset(order)
        self._real = question.labelling[order]
        self._kept = {0: self._real}
        self.contrast = question.contrast(
            order=order,
            bounds=np.cumsum([0, *map(len, question.strata)]),
            samples_used=samples_used,
            units=self._design.shuffled_together(self._real),
        )

        neighbours = find_neighbours(dataset)
        i, j = neighbours.nonzero()
        self.linked = pair_numbers(i, j, self.profile.n_variables)
        neighbours = self.survey.measured_neighbours(neighbours)
        self._tasks = DifferenceTasks(dataset, self.contrast, neighbours, self.survey.varies)

        self.widths = np.ones(1 + max(n_shuffles, _FEWEST_DRAWN))
        self._random = self.evaluate(self._random_pairs())
        usable = self._random.numbers[self._random.has_test]
        self.widths = shuffled_null.widths(self._total(usable, "clipped"), len(usable))

    # Pairs that are given

    def evaluate(self, numbers: np.ndarray) -> Evaluated:
        return Evaluated(numbers, self._tasks.differences(numbers, self._labellings(slice(0, 1))))

    def histogram(self, numbers: np.ndarray) -> np.ndarray:
        """Of these pairs in `n_shuffles` shuffles."""
        batches = self._in_batches(1, 1 + self.n_shuffles)
        return np.sum([self._tasks.histogram(numbers, batch) for batch in batches], axis=0)

    def sums(self, numbers: np.ndarray, bins: np.ndarray, n_bins: int) -> np.ndarray:
        """Bins x labellings, for the real one and `n_shuffles` shuffles. `bins` rise."""
        batches = self._in_batches(0, 1 + self.n_shuffles)
        sums = np.hstack([self._tasks.sums(numbers, bins, n_bins, batch) for batch in batches])
        if len(self.contrast.groups) > 1:
            apart = self._tasks.sums(numbers, bins, n_bins, self._labellings(slice(0, 1)), "apart")
            sums[:, 0] = np.minimum(sums[:, 0], apart[:, 0])
        return sums

    def is_silent(self, numbers: np.ndarray) -> np.ndarray:
        """Whether there are too few groups in which both ends of each pair vary."""
        i, j = pair_ends(numbers, self.profile.n_variables)
        varies = self.survey.varies
        return np.sum(varies[i] & varies[j], axis=1) < self.contrast.fewest_groups

    # All pairs

    @property
    def screens(self) -> bool:
        return self.profile.n_pairs > ALL_PAIRS

    @functools.cached_property
    def search(self) -> Search:
        if not self.screens:
            i, j = np.meshgrid(self.profile.targets, self.profile.predictors)
            numbers = pair_numbers(i.ravel(), j.ravel(), self.profile.n_variables)
            return Search(self.evaluate(numbers), is_cut_short=False)
        screened = self._tasks.screen(self._real, self.widths[0])
        candidates = self.evaluate(np.union1d(screened.numbers, self.linked))
        return Search(candidates, screened.is_cut_short)

    def histogram_of_search(self) -> np.ndarray:
        """Of the pairs that the same search finds in each of `n_shuffles` shuffles."""
        if not self.screens:
            return self.histogram(self.search.candidates.numbers)
        counts = self.histogram(self.linked)
        for index in range(1, 1 + self.n_shuffles):
            shuffle = self._labellings(slice(index, index + 1))
            screened = self._tasks.screen(shuffle.labels[0], shuffle.widths[0])
            counts += self._tasks.histogram(np.setdiff1d(screened.numbers, self.linked), shuffle)
        return counts

    def network_p_value(self) -> float:
        candidates = self.search.candidates
        tested = candidates.subset(candidates.has_test).differences
        strongest = shuffled_null.tail_of_strongest(
            tested.chi_squared, tested.freedom, self._fewest_units(), self.profile.n_pairs
        )
        return shuffled_null.network_p_value(self._total(self.linked), strongest)

    def n_silent(self) -> int:
        """The number of all pairs that are silent."""
        targets = self.profile.targets
        predictors = self.profile.predictors
        both = np.intersect1d(targets, predictors)
        with_itself = np.count_nonzero(self.is_silent(both * (self.profile.n_variables + 1)))
        # A variable of both kinds is no pair with itself, and two of them are one pair.
        surplus = (self._n_silent_between(both, both) + with_itself) // 2
        return int(self._n_silent_between(targets, predictors) - surplus)

    def n_untested(self) -> int:
        """With those that lack samples. Among many pairs these are counted in the random ones."""
        if not self.screens:
            return int(np.count_nonzero(~self.search.candidates.has_test))
        n_silent = self.n_silent()
        has_test = self._random.has_test
        share_lacking = np.count_nonzero(~has_test) / max(len(has_test), 1)
        return n_silent + round(share_lacking * (self.profile.n_pairs - n_silent))

    # The shuffles

    def share_of_repeats(self) -> float:
        """The share of the shuffles that divide the samples as the real labels do."""
        n_labels = len(np.unique(self._real))
        repeats = []
        for index in range(1, 1 + _FEWEST_DRAWN):
            shuffled = self._labelling(index)
            if len(self.contrast.groups) == 1:
                repeats.append(abs(np.mean(shuffled * self._real)) > 1 - 1e-9)
            else:
                repeats.append(len(np.unique(shuffled * n_labels + self._real)) == n_labels)
        return float(np.mean(repeats))

    def _labelling(self, index: int) -> np.ndarray:
        """As many as make one batch are kept, and the others are drawn again."""
        if index in self._kept:
            return self._kept[index]
        labelling = self._design.shuffle(self._real, np.random.default_rng([self._seed, index]))
        if index * len(labelling) < _LABELS_AT_ONCE:
            self._kept[index] = labelling
        return labelling

    def _labellings(self, span: slice) -> Labellings:
        labels = np.array([self._labelling(index) for index in range(span.start, span.stop)])
        # Rounded, so that a store's records are found again on another processor.
        return Labellings(labels, self.widths[span].round(4), first_is_real=span.start == 0)

    def _in_batches(self, first: int, stop: int) -> Iterator[Labellings]:
        at_once = max(_LABELS_AT_ONCE // self.profile.n_samples, 1)
        return map(self._labellings, spans(stop, at_once, first))

    def _total(self, numbers: np.ndarray, summand: Summand = "together") -> np.ndarray:
        """The sum over these pairs, for every labelling that was drawn."""
        one_bin = np.zeros(len(numbers), np.intp)
        batches = self._in_batches(0, len(self.widths))
        return np.hstack([self._tasks.sums(numbers, one_bin, 1, b, summand)[0] for b in batches])

    def _random_pairs(self) -> np.ndarray:
        """Some thousands that are neither linked nor silent, whatever the order of the table."""
        varies = self.survey.varies.sum(axis=1) >= self.contrast.fewest_groups
        rng = np.random.default_rng(0)
        ends = []
        for variables in self.profile.targets, self.profile.predictors:
            pool = self.survey.in_variable_order(variables[varies[variables]])
            if not len(pool):
                return np.empty(0, np.int64)
            ends.append(rng.choice(pool, _RANDOM_PAIRS))
        numbers = np.setdiff1d(pair_numbers(ends[0], ends[1], len(varies)), self.linked)
        return numbers[~self.is_silent(numbers)]

    def _n_silent_between(self, left: np.ndarray, right: np.ndarray) -> int:
        """Of the ordered pairs. Variables that vary in the same groups are counted together."""
        left_kinds, left_counts = np.unique(self.survey.varies[left], axis=0, return_counts=True)
        right_kinds, right_counts = np.unique(self.survey.varies[right], axis=0, return_counts=True)
        n_silent = 0
        for kind, count in zip(left_kinds, left_counts, strict=True):
            is_silent = np.sum(right_kinds & kind, axis=1) < self.contrast.fewest_groups
            n_silent += int(count) * int(right_counts[is_silent].sum())
        return n_silent

    def _fewest_units(self) -> int:
        """The independent samples or subjects in the smallest group."""
        by_group = np.split(self.contrast.units, self.contrast.bounds[1:-1])
        return min(len(np.unique(units)) for units in by_group)

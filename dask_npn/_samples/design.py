"""How the samples depend on each other, and every way to split, draw or shuffle them."""

import math
from dataclasses import dataclass

import numpy as np

FEWEST_SAMPLES = 3


@dataclass(frozen=True)
class SampleDesign:
    """Which samples belong to one subject, and in which order they were taken.

    Folds and draws are made of whole *units*: subjects if there are any, else stretches of
    consecutive times, else single samples. They are positions among these samples, in rising order.

    Attributes
    ----------
    rows : (n,) int
        The input's sample behind each of these. A resample repeats some.
    subjects : (n,) int or None
        A code for each sample's subject.
    time : (n,) float or None
        When each sample was taken.
    """

    rows: np.ndarray
    subjects: np.ndarray | None = None
    time: np.ndarray | None = None

    @property
    def n_samples(self) -> int:
        return len(self.rows)

    @property
    def n_subjects(self) -> int | None:
        return None if self.subjects is None else len(np.unique(self.subjects))

    @property
    def is_independent(self) -> bool:
        return self.subjects is None and self.time is None

    def subset(self, samples: np.ndarray) -> "SampleDesign":
        return SampleDesign(
            rows=self.rows[samples],
            subjects=None if self.subjects is None else self.subjects[samples],
            time=None if self.time is None else self.time[samples],
        )

    def series(self) -> np.ndarray:
        """A code from 0 for each sample's subject. A resample's copies of a subject count apart."""
        subjects = np.zeros(self.n_samples, np.int64) if self.subjects is None else self.subjects
        return _codes(subjects * self.n_samples + _copy_numbers(self.rows))

    def predecessors(self) -> np.ndarray:
        """For each sample the one before it in its series, or -1."""
        assert self.time is not None
        series = self.series()
        order = np.lexsort((self.time, series))
        continues = series[order[1:]] == series[order[:-1]]
        previous = np.full(self.n_samples, -1)
        previous[order[1:][continues]] = order[:-1][continues]
        return previous

    def folds(self, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        """Disjoint sets to hold out. Copies of a sample stay together, or would test each other."""
        if self.subjects is None and self.time is not None:
            units = _codes(self.time)
            in_turn = np.unique(units)  # one long stretch for each fold has the fewest borders
        else:
            units = self.rows if self.subjects is None else self.subjects
            in_turn = rng.permutation(np.unique(units))
        dealt = np.array_split(in_turn, min(count, len(in_turn)))
        return [np.flatnonzero(np.isin(units, fold)) for fold in dealt]

    def subsample(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """About `size` samples, drawn without replacement. At least one unit is left out."""
        if self.is_independent:
            return np.sort(rng.choice(self.n_samples, size, replace=False))
        units = self._units()
        n_units = units.max() + 1
        count = max(min(round(n_units * size / self.n_samples), n_units - 1), 1)
        return np.flatnonzero(np.isin(units, rng.choice(n_units, count, replace=False)))

    def resample(self, rng: np.random.Generator) -> np.ndarray:
        """As many units as there are, drawn with replacement."""
        if self.is_independent:
            return np.sort(rng.choice(self.n_samples, self.n_samples, replace=True))
        units = self._units()
        n_units = units.max() + 1
        times_drawn = np.bincount(rng.choice(n_units, n_units), minlength=n_units)
        return np.repeat(np.arange(self.n_samples), times_drawn[units])

    def shuffle(self, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Codes of groups, or a trait in floats, dealt anew as the design allows.

        Subjects with one code throughout exchange their codes as wholes. A subject with several
        has them permuted among its own samples. A trait is treated in both ways: the subjects
        exchange their means, and each permutes its own deviations.
        """
        if self.is_independent:
            return rng.permutation(labels)
        series = self.series()
        permuted = labels[self._permutation_within(series, rng)]
        if labels.dtype.kind == "f":
            means = np.bincount(series, labels) / np.bincount(series)
            return permuted + (rng.permutation(means) - means)[series]

        is_uniform = _is_uniform(series, labels)
        label_of = np.empty(len(is_uniform), labels.dtype)
        label_of[series] = labels
        label_of[is_uniform] = rng.permutation(label_of[is_uniform])
        return np.where(is_uniform[series], label_of[series], permuted)

    def shuffled_together(self, labels: np.ndarray) -> np.ndarray:
        """A code for the samples that share a label in every shuffle, in order of appearance."""
        samples = np.arange(self.n_samples)
        if self.subjects is None:
            return samples
        series = self.series()
        _, first_of_series = np.unique(series, return_index=True)
        is_whole = _is_uniform(series, labels)[series]
        return _codes(np.where(is_whole, first_of_series[series], samples))

    def _permutation_within(self, series: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """For each sample, another of its series.

        With a time, a series of m samples is cut at random into about 2 sqrt(m) stretches, which
        change places. A shift around the series would too often leave it nearly as it was.
        """
        n = self.n_samples
        in_turn = np.lexsort((np.arange(n) if self.time is None else self.time, series))
        sorted_series = series[in_turn]
        starts_stretch = np.ones(n, bool)
        if self.time is not None:
            starts_stretch = rng.random(n) < 2 / np.sqrt(np.bincount(series)[sorted_series])
            starts_stretch[np.diff(sorted_series, prepend=-1) > 0] = True
        place_of_stretch = rng.random(n)[np.cumsum(starts_stretch) - 1]

        permutation = np.empty(n, np.intp)
        permutation[in_turn] = in_turn[np.lexsort((place_of_stretch, sorted_series))]
        return permutation

    def _units(self) -> np.ndarray:
        """A code from 0 for each sample's subject, or for its stretch of about sqrt(n) times."""
        if self.subjects is not None:
            return _codes(self.subjects)
        assert self.time is not None
        place = _codes(self.time)
        return place // math.isqrt(place.max() + 1)


def _codes(values: np.ndarray) -> np.ndarray:
    return np.unique(values, return_inverse=True)[1]


def _is_uniform(series: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """For each series, whether all its samples have one label."""
    _, first = np.unique(series, return_index=True)
    return np.bincount(series, labels != labels[first][series]) == 0


def _copy_numbers(rows: np.ndarray) -> np.ndarray:
    """0 for the first occurrence of a row, 1 for the second, and so on."""
    order = np.argsort(rows, kind="stable")
    numbers = np.empty(len(rows), np.int64)
    numbers[order] = np.arange(len(rows)) - np.searchsorted(rows[order], rows[order])
    return numbers

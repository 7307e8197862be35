"""The three tests of a pair: given all other variables, given its neighbours, and given nothing."""

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dask_npn._inference import rates
from dask_npn._inference.dependence import HARMFUL
from dask_npn._inference.null import Null, Width, harmful_lean
from dask_npn._inference.pairs import pair_ends
from dask_npn._inference.partials import NOTABLE
from dask_npn._solvers.sets import union
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.testing import pair_tasks, sample_checks
from dask_npn._stages.testing.exact_tasks import ExactTasks
from dask_npn._stages.testing.neighbours import no_neighbours
from dask_npn._stages.testing.pair_tasks import PairTasks

_WIDEST_ASSURED = 1.05  # the largest width of the null at which the rate held in simulations
_FIRST_GUESS = 8  # linked pairs for each variable


class Candidates(NamedTuple):
    """The pairs that were evaluated because they might pass."""

    numbers: np.ndarray
    estimates: np.ndarray
    is_cut_short: bool = False  # some variable had more strong partners than were kept


class PairTest(ABC):
    """A test whose null law has been calibrated on one data set.

    Attributes
    ----------
    kind_of_null : str
        "exact", "empirical" or "theoretical".
    null : Null
        The law that turns estimates into z values.
    width : Width
        How much wider than they should be the z values of unrelated pairs were found.
    common_width : Width
        The same without the mostly tied variables, whose z values are small and hide the others'.
    lean : float
        Their median, with its sign, where that is surely and harmfully far from 0. Otherwise 0.
    """

    kind_of_null: str
    null: Null
    width: Width
    common_width = Width(1.0, 0.0)
    lean = 0.0
    conditions_on_all = False
    _standard_errors = 2  # by which the width may exceed the widest that is assured

    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset
        self.null = dataset.profile.null

    @abstractmethod
    def evaluate(self, numbers: np.ndarray, notable_z: float = NOTABLE) -> np.ndarray:
        """The `ESTIMATES` of the given pairs. Up to `notable_z`, their variance is not measured."""

    @abstractmethod
    def search(self, fdr: float, also: np.ndarray) -> Candidates:
        """All pairs that may pass at this rate. A search that screens never misses those `also`."""

    @property
    def is_too_wide(self) -> bool:
        return self._exceeds_limit(self.width)

    @property
    def is_too_wide_for_common_variables(self) -> bool:
        return self._exceeds_limit(self.common_width)

    def _exceeds_limit(self, width: Width) -> bool:
        return width.value > _WIDEST_ASSURED + self._standard_errors * width.standard_error

    @abstractmethod
    def _n_held_fixed(self, i: np.ndarray, j: np.ndarray, is_marked: np.ndarray) -> np.ndarray:
        """For pairs of marked variables, how many other marked ones their test holds fixed."""

    def _allow_for_design(self, numbers: np.ndarray, estimates: np.ndarray) -> np.ndarray:
        """Raise each variance by what the maps left of the declared subjects and series.

        That is not enough for two variables that are constant within subjects. With the design
        effect f they have only n / f samples, and each such variable that is held fixed takes one
        of those. So their degrees of freedom are lowered, and their variance is not raised.
        """
        if not self._exposures:
            return estimates
        i, j = pair_ends(numbers, self.dataset.profile.n_variables)
        factors = 1 + np.sum([e[i] * e[j] for e in self._exposures.values()], axis=0)
        estimates = estimates.copy()

        if "subjects" in self._exposures:
            exposure = self._exposures["subjects"]
            is_of_subjects = exposure**2 > HARMFUL
            both = is_of_subjects[i] & is_of_subjects[j]
            design_effect = 1 + exposure[i[both]] * exposure[j[both]]
            n_fixed = self._n_held_fixed(i[both], j[both], is_of_subjects)
            n_independent = np.round((estimates["n_left"][both] + n_fixed) / design_effect)
            estimates["n_left"][both] = n_independent - n_fixed
            factors[both] = 1

        estimates["variance_ratio"] = factors * self.null.variance_ratio(estimates)
        return estimates

    @functools.cached_property
    def _exposures(self) -> dict[str, np.ndarray]:
        """For each declared relation, shape (p,). See `_inference.dependence`."""
        profile = self.dataset.profile
        declared = sample_checks.declared_relations(profile)
        if not declared:
            return {}
        variables = np.arange(profile.n_variables)
        likeness = sample_checks.likeness(self.dataset, list(declared.values()), variables)
        rows = zip(declared, likeness, strict=True)
        return {name: declared[name].exposure(row) for name, row in rows}


class GivenAll(PairTest):
    kind_of_null = "exact"
    conditions_on_all = True
    # Its width is only a check, and weak true edges raise it, where few variables have many.
    _standard_errors = 3

    def __init__(self, tasks: ExactTasks, is_scaled: bool) -> None:
        super().__init__(tasks.dataset)
        self._tasks = tasks
        self._is_scaled = is_scaled
        widening = tasks.widening
        self.width = widening.width
        if is_scaled:
            self.null = replace(self.null, scale=widening.scale)
        else:
            self.width = widening.width._replace(value=widening.width.value * widening.scale)

    def evaluate(self, numbers: np.ndarray, notable_z: float = NOTABLE) -> np.ndarray:
        return self._corrected(numbers, self._tasks.evaluate(numbers), notable_z)

    def search(self, fdr: float, also: np.ndarray) -> Candidates:
        numbers, estimates = self._tasks.promising(fdr)
        return Candidates(numbers, self._corrected(numbers, estimates, NOTABLE))

    def _corrected(
        self, numbers: np.ndarray, estimates: np.ndarray, notable_z: float
    ) -> np.ndarray:
        if self._is_scaled:
            estimates = self._tasks.allow_for_tails(numbers, estimates, notable_z)
        return self._allow_for_design(numbers, estimates)

    def _n_held_fixed(self, i: np.ndarray, j: np.ndarray, is_marked: np.ndarray) -> np.ndarray:
        predictors = self.dataset.profile.predictors
        n_marked = np.count_nonzero(is_marked[predictors])
        return n_marked - np.isin([i, j], predictors).sum(axis=0)


class _CalibratedOnRandomPairs(PairTest):
    """Random pairs are nearly all unrelated, so their z values show the null's real width."""

    def __init__(self, dataset: Dataset, neighbours: sparse.csr_array, is_scaled: bool) -> None:
        super().__init__(dataset)
        self.kind_of_null = "empirical" if is_scaled else "theoretical"
        self._neighbours = neighbours
        self._tasks = PairTasks(dataset, neighbours)
        numbers = self._tasks.at_random()
        self._random = Candidates(numbers, self.evaluate(numbers))
        z = self.null.z_values(self._random.estimates)
        self.width = Width.of(z)
        is_rare = dataset.plain.profile.variables.facts["mostly_tied"]
        i, j = pair_ends(numbers, dataset.profile.n_variables)
        self.common_width = Width.of(z[~is_rare[i] & ~is_rare[j]])
        self.lean = harmful_lean(z * np.sign(self._random.estimates["r"]))
        if is_scaled:
            self.null = replace(self.null, scale=self.width.value)

    def evaluate(self, numbers: np.ndarray, notable_z: float = NOTABLE) -> np.ndarray:
        return self._allow_for_design(numbers, self._estimates(numbers, notable_z))

    def _estimates(self, numbers: np.ndarray, notable_z: float) -> np.ndarray:
        return self._tasks.evaluate(numbers, notable_z)

    def _n_held_fixed(self, i: np.ndarray, j: np.ndarray, is_marked: np.ndarray) -> np.ndarray:
        pair, member = (self._neighbours[i] + self._neighbours[j]).nonzero()
        counts = is_marked[member] & (member != i[pair]) & (member != j[pair])
        return np.bincount(pair[counts], minlength=len(i))

    def _screened(self, threshold: float, most: int, also: np.ndarray) -> Candidates:
        screened = self._tasks.screen(threshold, most)
        numbers = np.setdiff1d(
            union(screened.numbers, also), self._random.numbers, assume_unique=True
        )
        return Candidates(
            numbers=np.concatenate([self._random.numbers, numbers]),
            estimates=np.concatenate([self._random.estimates, self.evaluate(numbers)]),
            is_cut_short=screened.is_cut_short,
        )


class GivenNeighbours(_CalibratedOnRandomPairs):
    def __init__(self, dataset: Dataset, neighbours: sparse.csr_array, is_scaled: bool) -> None:
        super().__init__(dataset, neighbours, is_scaled)
        # One degree of freedom pays for having chosen the neighbours on the same samples.
        self.null = replace(self.null, samples_used=self.null.samples_used + 1)

    def search(self, fdr: float, also: np.ndarray) -> Candidates:
        profile = self.dataset.profile
        z = rates.screening_z(profile.n_pairs, profile.n_candidates, pair_tasks.ALL_PAIRS // 4)
        noise = self.null.scale / math.sqrt(profile.n_effective)
        return self._screened(noise * z, pair_tasks.MOST_PARTNERS, also)


class GivenNothing(_CalibratedOnRandomPairs):
    """The test of a plain correlation, of the scores as they were adjusted."""

    def __init__(self, dataset: Dataset, is_scaled: bool) -> None:
        super().__init__(dataset, no_neighbours(dataset.profile), is_scaled)

    def _estimates(self, numbers: np.ndarray, notable_z: float) -> np.ndarray:
        """A pair keeps its own estimate of the variance only if both ends surely have heavy tails.

        For others that estimate is mostly noise, which only ever raises it. On whitened real data
        with each value's sign drawn at random, the t test held without it.
        """
        estimates = super()._estimates(numbers, notable_z)
        raised = np.flatnonzero(estimates["variance_ratio"] > 1)
        i, j = pair_ends(numbers[raised], self.dataset.profile.n_variables)
        is_heavy = sample_checks.heavy_tailed(self.dataset, union(i, j))
        estimates["variance_ratio"][raised[~(is_heavy[i] & is_heavy[j])]] = 1
        return estimates

    def calibrated_as(self, direct: PairTest) -> "GivenNothing":
        """Take the null's width from a test whose random pairs are more surely unrelated."""
        self.width = direct.width
        self.common_width = direct.common_width
        self.lean = direct.lean
        self._standard_errors = direct._standard_errors
        self.null = replace(self.null, scale=direct.null.scale)
        return self

    def search(self, fdr: float, also: np.ndarray) -> Candidates:
        """Screen at the threshold that `room` discoveries would have, until fewer are found."""
        profile = self.dataset.profile
        share_linked = self._n_passing(self._random, fdr, len(self._random.numbers))
        share_linked /= max(len(self._random.numbers), 1)
        room = max(_FIRST_GUESS * profile.n_candidates, 2 * share_linked * profile.n_pairs)
        while True:
            z = self.null.scale * rates.z_of_p_value(fdr * min(room / profile.n_pairs, 1))
            # The inverse of z = sqrt(-n log(1 - r^2)), which is a little above the t test's z.
            threshold = math.sqrt(-math.expm1(-(z**2) / profile.n_effective))
            found = self._screened(round(threshold, 6), profile.n_variables, also)
            n_passing = self._n_passing(found, fdr, profile.n_pairs)
            if n_passing < room or room >= profile.n_pairs:
                return found
            room = 4 * n_passing

    def _n_passing(self, candidates: Candidates, fdr: float, n_tests: int) -> float:
        p_value = rates.p_values(self.null.z_values(candidates.estimates))
        return float(np.count_nonzero(rates.q_values(p_value, n_tests) <= fdr))

"""What is known of a data set once it has been scored."""

import functools
import hashlib
from dataclasses import dataclass

import numpy as np

from dask_npn._correlation.measures import Measure
from dask_npn._correlation.variable_status import VariableStatus
from dask_npn._runtime.checkpoints.records import key_of
from dask_npn._samples.projection import Projection
from dask_npn._solvers.problem import Alphas, Problems


@dataclass(frozen=True)
class Removed:
    """What an adjustment took from the scores."""

    key: str
    projection: Projection
    n_effective: int
    hidden_factors: int
    variance_share: float  # that the hidden factors held, of what the covariates left
    found_no_gap: bool = False  # the search for factors ended only because it had to


@dataclass(frozen=True)
class Profile:
    """A plain value. A `Dataset` does the work on it."""

    measure: Measure
    variables: VariableStatus
    # The input's sample behind each of ours, which a resample repeats. For a precomputed matrix
    # only the number counts, and it is 0 if it is not known.
    samples: np.ndarray
    targets: np.ndarray  # the usable variables whose columns are solved
    candidates: np.ndarray | None = None  # those that may enter them, if not all
    removed: Removed | None = None

    @property
    def n_samples(self) -> int:
        return len(self.samples)

    @property
    def n_effective(self) -> int:
        """The number of plain samples that would be as informative."""
        return self.n_samples if self.removed is None else self.removed.n_effective

    @property
    def samples_used(self) -> int:
        return 0 if self.removed is None else self.removed.projection.samples_used

    @property
    def inflation(self) -> float:
        """The factor by which uneven samples raise the variance of a correlation."""
        return (self.n_samples - self.samples_used) / self.n_effective

    @property
    def n_variables(self) -> int:
        return len(self.variables.status)

    @property
    def n_candidates(self) -> int:
        return int(self.variables.usable.sum()) if self.candidates is None else len(self.candidates)

    @property
    def predictors(self) -> np.ndarray:
        """The candidates, spelled out."""
        return np.flatnonzero(self.variables.usable) if self.candidates is None else self.candidates

    @functools.cached_property
    def incomplete(self) -> np.ndarray:
        """The usable variables whose pairs are each correlated on their own samples."""
        has_gaps = self.variables.facts["observed"] < self.n_samples
        return np.flatnonzero(self.variables.usable & has_gaps & self.measure.pairwise)

    @property
    def weights(self) -> np.ndarray | None:
        return self.measure.weights(self.variables.facts)

    @property
    def chance(self) -> float:
        """About the largest correlation that a variable has with unrelated candidates."""
        return self.measure.chance(float(self.n_effective), self.n_candidates, self.observed_share)

    @property
    def observed_share(self) -> float:
        observed = self.variables.facts["observed"][self.variables.usable]
        return (
            float(observed.mean()) / self.n_samples
            if len(observed) and self.measure.has_gaps
            else 1.0
        )

    @property
    def n_pairs(self) -> int:
        """The pairs that can become edges."""
        both = len(self.targets)
        if self.candidates is not None:
            both = len(np.intersect1d(self.targets, self.candidates))
        return len(self.targets) * self.n_candidates - both * (both + 1) // 2

    @property
    def is_restricted(self) -> bool:
        """Whether some usable variable is not a target, or may not predict."""
        return min(len(self.targets), self.n_candidates) < self.variables.usable.sum()

    @functools.cached_property
    def fingerprint(self) -> str:
        """Equal for two data sets only if their scores, and what is removed from them, are."""
        plain = self.variables.fingerprint()
        if self.removed is None:
            return plain
        return hashlib.sha256((plain + self.removed.key).encode()).hexdigest()

    def problems(self, alphas: Alphas) -> Problems:
        return Problems(self.targets, self.candidates, alphas)

    @functools.cached_property
    def key(self) -> str:
        """Names R and the problems. What a job of format 1 could not have comes last, if at all."""
        measure, fingerprint = self.measure, self.fingerprint
        parts: list[object] = [fingerprint, measure.name, measure.min_overlap, self.n_samples]
        parts += measure.key_parts(self.variables.facts)
        if measure.has_gaps and measure.rescale:
            parts += ["rescale"]
        prefers_a_later_twin = (self.variables.representative > np.arange(self.n_variables)).any()
        if self.is_restricted or prefers_a_later_twin:
            parts += [self.variables.status, self.targets, self.candidates]
        return key_of(*parts)

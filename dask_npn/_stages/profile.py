"""What is known of a data set once it has been scored."""

import functools
import hashlib
from dataclasses import dataclass, field

import numpy as np

from dask_npn._correlation.measures import Measure
from dask_npn._correlation.variable_status import VariableStatus
from dask_npn._inference.null import Null
from dask_npn._runtime.checkpoints.keys import key_of
from dask_npn._samples.chain import Chain
from dask_npn._samples.design import SampleDesign
from dask_npn._solvers.problem import Alphas, Problems


@dataclass(frozen=True)
class Profile:
    """The facts about a `Dataset`, as a plain value that is linear in n and p.

    Attributes
    ----------
    measure : Measure
        How the scores are correlated.
    variables : VariableStatus
        Which variables take part, and why the others do not.
    design : SampleDesign
        The samples. For a precomputed matrix only their number counts, which is 0 if unknown.
    targets : (m,) int
        The usable variables whose columns are solved.
    candidates : (k,) int or None
        The usable variables that may enter those columns, if not all.
    chain : Chain
        The maps that adjusted the scores. It is empty for plain ones.
    """

    measure: Measure
    variables: VariableStatus
    design: SampleDesign
    targets: np.ndarray
    candidates: np.ndarray | None = None
    chain: Chain = field(default_factory=Chain)

    @property
    def n_samples(self) -> int:
        return self.design.n_samples

    @property
    def n_effective(self) -> int:
        """The number of plain samples that would be as informative."""
        return self.chain.n_effective(self.n_samples)

    @property
    def null(self) -> Null:
        """The law of the correlation of two unrelated variables, as far as the chain knows it."""
        used = self.chain.samples_used
        return Null(used, inflation=(self.n_samples - used) / self.n_effective)

    @property
    def n_variables(self) -> int:
        return len(self.variables.status)

    @property
    def usable(self) -> np.ndarray:
        """The positions of the variables that are not isolated."""
        return np.flatnonzero(self.variables.usable)

    @property
    def predictors(self) -> np.ndarray:
        """The candidates, spelled out."""
        return self.usable if self.candidates is None else self.candidates

    @property
    def n_candidates(self) -> int:
        return len(self.predictors)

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
        """The share of the usable variables' values that are not missing."""
        observed = self.variables.facts["observed"][self.variables.usable]
        if not len(observed) or not self.measure.has_gaps:
            return 1.0
        return float(observed.mean()) / self.n_samples

    @property
    def n_pairs(self) -> int:
        """The pairs of a target and a candidate, which can become edges."""
        n_both = len(self.targets)
        if self.candidates is not None:
            n_both = len(np.intersect1d(self.targets, self.candidates))
        # A variable of both kinds is no pair with itself, and two of them are one pair.
        return len(self.targets) * self.n_candidates - n_both * (n_both + 1) // 2

    @property
    def is_restricted(self) -> bool:
        """Whether some usable variable is not a target, or may not predict."""
        return min(len(self.targets), self.n_candidates) < len(self.usable)

    @functools.cached_property
    def fingerprint(self) -> str:
        """Equal for two data sets only if their scores, and what is removed from them, are."""
        plain = self.variables.fingerprint()
        if not self.chain:
            return plain
        return hashlib.sha256((plain + self.chain.key).encode()).hexdigest()

    def problems(self, alphas: Alphas) -> Problems:
        return Problems(self.targets, self.candidates, alphas)

    @functools.cached_property
    def key(self) -> str:
        """Names R and the problems. What a job of format 1 could not have comes last, if at all."""
        measure = self.measure
        parts: list[object] = [self.fingerprint, measure.name, measure.min_overlap, self.n_samples]
        parts += measure.key_parts(self.variables.facts)
        if measure.has_gaps and measure.rescale:
            parts += ["rescale"]
        prefers_a_later_twin = (self.variables.representative > np.arange(self.n_variables)).any()
        if self.is_restricted or prefers_a_later_twin:
            parts += [self.variables.status, self.targets, self.candidates]
        return key_of(*parts)

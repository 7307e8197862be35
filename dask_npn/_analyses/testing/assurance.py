"""Whether a false discovery rate can be trusted, and if not, why."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from dask_npn._analyses.testing.caveat import Caveat
from dask_npn._analyses.testing.dependent_samples import about_dependent_samples
from dask_npn._analyses.testing.pair_test import PairTest
from dask_npn._analyses.testing.uncrossed_covariates import about_uncrossed_covariates
from dask_npn._correlation.scores import Scores
from dask_npn._estimators.diagnostics.advice import LATENT, allows_latent, before_adjusting
from dask_npn._inference.discoveries import TestedPairs
from dask_npn._inference.pairs import pair_ends
from dask_npn._intake import Intake
from dask_npn._messages import Option, Phrase, compose
from dask_npn._stages.dataset import Dataset

_MOST_LOOKED_AT = 64  # variables
_NOTABLE_Z = 1.0
_NOTABLE_Z_IF_FAVOURED = 0.15  # strata lower the bar for exactly the pairs that share a neighbour
_NOTABLE_SHARE = 0.2


@dataclass(frozen=True)
class Assurance:
    test: PairTest
    caveats: list[Caveat]

    @classmethod
    def of(
        cls,
        test: PairTest,
        passing: TestedPairs,
        fdr: float,
        intake: Intake,
        is_direct: bool,
        is_stratified: bool = False,
    ) -> "Assurance":
        """Run every check of a test whose `passing` pairs are known."""
        dataset = test.dataset
        caveats = about_dependent_samples(dataset, intake.X, passing, fdr)
        caveats += about_uncrossed_covariates(dataset, intake, passing, fdr)
        caveats += _about_null(test)
        # All these advise an adjustment.
        caveats = [item.followed_by(before_adjusting(dataset.profile.measure)) for item in caveats]
        if is_direct:
            caveats += _about_coarse_separators(dataset, passing, is_stratified)
        return cls(test, caveats)

    @classmethod
    def of_further_claim(cls, test: PairTest, passing: TestedPairs) -> "Assurance":
        """The checks of a direct test, where those of the samples have been run already."""
        return cls(test, _about_null(test) + _about_coarse_separators(test.dataset, passing))

    @property
    def warnings(self) -> list[str]:
        return [caveat.warning for caveat in self.caveats]

    def record(self) -> dict[str, Any]:
        return {
            "null": self.test.kind_of_null,
            "scale": self.test.null.scale,
            "assured": not self.caveats,
            "caveats": [caveat.cause for caveat in self.caveats],
        }


def _about_null(test: PairTest) -> list[Caveat]:
    if test.lean < 0 and not test.dataset.profile.chain.is_external:
        return [_about_closure(test.lean)]
    if test.is_too_wide:
        return [_about_width(test)]
    return [_about_hidden_width(test)] if test.is_too_wide_for_common_variables else []


def _about_hidden_width(test: PairTest) -> Caveat:
    return Caveat(
        cause="the graph is not sparse, or the samples share something",
        explanation=compose(
            "random pairs of the variables that are not mostly tied vary {width:.2f} times as much "
            "as unrelated ones would, so the graph is not sparse or the samples share something. "
            "The tests do not allow for that, because the mostly tied variables hide it. Leave "
            "those out with {common}, and the tests will.",
            width=test.common_width.value,
            common=Phrase("select_variables(X, min_nonzero=0.5)", "--min-nonzero 0.5"),
        ),
    )


def _about_closure(lean: float) -> Caveat:
    return Caveat(
        cause="adjusting so few variables links them",
        explanation=(
            f"random pairs lean to a negative z of {lean:.2f}. What was removed is made of the "
            "variables themselves, and among so few that links them all weakly. Trust the strong "
            "edges, and the positive ones, or keep more variables."
        ),
    )


def _about_width(test: PairTest) -> Caveat:
    adjustment = test.dataset.recipe.adjustment
    remedies = compose("more {covariates}", covariates=Option("covariates"))
    if adjustment is None or not adjustment.whiten:
        remedies = compose("{whiten}, {more}", whiten=Option("whiten", True), more=remedies)
    if test.dataset.profile.design.subjects is None:
        remedies = compose(
            "{others}, {subjects} if samples are repeated",
            others=remedies,
            subjects=Option("subjects"),
        )

    if test.kind_of_null == "empirical":
        consequence: str = "The tests allow for that width, but some more edges may be false. Try"
    else:
        better_null = Option("null", "empirical" if test.conditions_on_all else "auto")
        consequence = compose("Many more edges may be false. Try {null},", null=better_null)
    return Caveat(
        cause="the graph is not sparse, or the samples share something",
        explanation=compose(
            "random pairs vary {width:.2f} times as much as unrelated ones would, so the graph is "
            "not sparse or the samples share something. {consequence} {remedies}, or a lower "
            "{fdr}.",
            width=test.width.value,
            consequence=consequence,
            remedies=remedies,
            fdr=Option("fdr"),
        ),
    )


def _about_coarse_separators(
    dataset: Dataset, passing: TestedPairs, is_stratified: bool = False
) -> list[Caveat]:
    """Ties hide part of a variable, and that part still links its two strongest neighbours.

    With partial correlations r_1 and r_2 to them, and the share s of the variable seen, the two
    keep a correlation of about r_1 r_2 (1 - s) / s.
    """
    p = dataset.profile.n_variables
    upper = sparse.csr_array(
        (np.abs(passing.estimates["r"]), pair_ends(passing.numbers, p)), (p, p)
    )
    graph = sparse.csr_array(upper + upper.T)
    separators = np.flatnonzero(np.diff(graph.indptr) >= 2)
    if not dataset.plain.profile.measure.is_ranked or not len(separators):
        return []

    chosen = dataset.some_variables(separators, _MOST_LOOKED_AT)
    task = dataset.plain.scores(), chosen
    seen = dataset.job.run_one("Looking at ties", _mean_squared_scores, *task)
    strongest_two = np.array([np.sort(graph[[k]].data)[-2:].prod() for k in chosen])
    leaked_z = strongest_two * (1 - seen) / seen * np.sqrt(dataset.profile.n_effective)
    notable_z = _NOTABLE_Z_IF_FAVOURED if is_stratified else _NOTABLE_Z
    if np.mean(leaked_z > notable_z) < _NOTABLE_SHARE:
        return []

    or_latent = compose(", or fit without a test and with {latent}", latent=LATENT)
    explanation = compose(
        "many variables have few distinct values, so holding one fixed leaves its neighbours "
        "linked. The tests are of the values as they were recorded, and weak edges may be "
        "indirect. Trust the strong ones{or_latent}.",
        or_latent=or_latent if allows_latent(dataset.profile) else "",
    )
    return [Caveat("many variables have few distinct values", explanation)]


def _mean_squared_scores(scores: Scores, variables: np.ndarray) -> np.ndarray:
    """Shape (k,), near 1 without ties. It is the share of the latent variable that is seen."""
    rows = (scores.measure.linear(scores.rows.take(variables[[k]])) for k in range(len(variables)))
    return np.array([np.nanmean(np.square(row, dtype=np.float64)) for row in rows])

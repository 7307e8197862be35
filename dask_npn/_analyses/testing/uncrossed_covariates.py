"""Signs that the effects of the covariates and sizes do not add up, as the adjustment assumed."""

import math

import numpy as np

from dask_npn._analyses.testing.caveat import Caveat
from dask_npn._inference.discoveries import TestedPairs
from dask_npn._inference.pairs import pair_ends
from dask_npn._intake import Intake
from dask_npn._messages import Option, compose, listing
from dask_npn._samples.crossing import Crossing
from dask_npn._stages.dataset import Dataset
from dask_npn._stages.testing import interaction_check

_SURE = 3.0  # standard errors
_NOTABLE_Z = 1.0  # a smaller bias tips only the edges that were on the threshold anyway
_ALL_BUT_ROUNDING = 1 - 1e-9


def about_uncrossed_covariates(
    dataset: Dataset, intake: Intake, passing: TestedPairs, fdr: float
) -> list[Caveat]:
    """A caveat if more than the share `fdr` of the `passing` pairs would fail once crossed."""
    adjustment = dataset.recipe.adjustment
    covariates = None if intake.request is None else intake.request.covariates
    if adjustment is None or covariates is None or adjustment.is_crossed or not passing:
        return []
    crossing = adjustment.crossing(np.hstack(adjustment.sizes))
    if crossing is None:
        return []
    has_quantities = crossing.quantities.size > 0
    names = covariates.grouping.names
    if len(names) == 1 and not has_quantities:
        return []

    share = _share_failing(dataset, crossing, passing, fdr)
    if share <= fdr:
        return []
    effects = ["the samples' size"] if adjustment.normalizes else []
    effects += [repr(name) for name in covariates.quantities.values()][:3]
    effects += ["one covariate"] if len(names) > 1 else []
    explanation = compose(
        "the effects that were removed do not add up. That of {effects} differs between the "
        "categories of {names}, and about {share:.0%} of the pairs that pass do so only through "
        "what is left of it. Use {remedy}.",
        effects=" or of ".join(effects),
        names=listing(names),
        share=share,
        remedy=Option("cross_covariates", True),
    )
    return [Caveat("an effect differs between the categories of a covariate", explanation)]


def _share_failing(dataset: Dataset, crossing: Crossing, passing: TestedPairs, fdr: float) -> float:
    """Among pairs that are spread evenly from the weakest to the strongest."""
    count = min(len(passing), interaction_check.n_affordable_pairs(dataset))
    places = (np.arange(count) + 0.5) * len(passing) / count
    chosen = np.argsort(passing.z, kind="stable")[places.astype(int)]
    ends = np.array(pair_ends(passing.numbers[chosen], dataset.profile.n_variables))
    bias = interaction_check.bias_of_pairs(dataset, crossing, ends)

    # Holding other variables fixed takes off part of a correlation, and as much of its bias.
    r = passing.estimates["r"][chosen]
    n_read = interaction_check.n_samples_read(dataset)
    sampling_error = math.sqrt(1 / n_read - 1 / dataset.profile.n_samples)
    whole = np.maximum(np.abs(r), np.abs(bias.correlation) - _SURE * sampling_error)
    outwards = np.sign(r) * bias.value
    share_of_r = np.minimum(outwards / whole, _ALL_BUT_ROUNDING)

    is_sure = outwards > _SURE * bias.standard_error
    is_biased = is_sure & (share_of_r * passing.z[chosen] > _NOTABLE_Z)
    variance_factors = np.ones(len(passing))
    variance_factors[chosen[is_biased]] = (1 - share_of_r[is_biased]) ** -2
    return np.count_nonzero(passing.would_fail(variance_factors, fdr)) / count

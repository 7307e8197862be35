"""What a user has to know about the scored data, in words."""

import numpy as np
import pandas as pd

from dask_npn._correlation.variable_status import CONSTANT, DUPLICATE, TOO_FEW
from dask_npn._errors import InputError
from dask_npn._estimators.diagnostics.advice import DIAGNOSTICS, LATENT, TEST, allows_latent
from dask_npn._messages import Option, compose, listing
from dask_npn._samples.maps.factors import HiddenFactors
from dask_npn._stages.profile import Profile

_MANY_TIED = 0.1  # of the variables
_LARGE_CHANCE = 0.7  # correlation
_FEW_SAMPLES = 20


def check_usable(profile: Profile) -> None:
    """Refuse data in which no variable, no target or no predictor is left."""
    why = f"are constant or have fewer than {max(profile.measure.min_overlap, 2)} values"
    if profile.chain:
        why += ", or are wholly explained by the adjustment"
    if not len(profile.usable):
        raise InputError(
            f"All {profile.n_variables:,} variables {why}. Check the input and its layer."
        )
    for option, count in ("targets", len(profile.targets)), ("predictors", profile.n_candidates):
        if not count:
            raise InputError(
                compose("All the {option} {why}. Name others.", option=Option(option), why=why)
            )


def about_variables(
    profile: Profile,
    names: pd.Index,
    thin_pairs: np.ndarray,
    expects_ties: bool,
    is_tested: bool = True,
) -> list[str]:
    messages = [
        _about_isolated(profile, names),
        _about_endless_factors(profile),
        None if expects_ties else _about_ties(profile, is_tested),
        _about_thin_pairs(profile, thin_pairs),
    ]
    return [message for message in messages if message]


def about_few_samples(profile: Profile) -> list[str]:
    n = profile.n_effective
    if not n or (profile.chance <= _LARGE_CHANCE and n >= _FEW_SAMPLES):
        return []
    remedy = compose(
        "Keep fewer variables with {fewer}, test the edges with {test}, or add samples.",
        fewer=Option("most_variable", call="select_variables"),
        test=TEST,
    )
    message = compose(
        "With {n} samples{left} and {p:,} variables, correlations of {chance:.2f} arise by chance "
        "alone. An edge marks a pair that moves together unusually closely, and many will be "
        "false; it is weak evidence of a direct link, and a missing edge is no evidence at all. "
        "{remedy}",
        n=n,
        left=" left" if profile.chain else "",
        p=profile.n_candidates,
        chance=profile.chance,
        remedy=remedy if profile.measure.has_samples else "Keep fewer variables, or add samples.",
    )
    return [message]


def _about_isolated(profile: Profile, names: pd.Index) -> str | None:
    reasons = {
        CONSTANT: "constant (or wholly explained by the adjustment)"
        if profile.chain
        else "constant",
        DUPLICATE: "duplicate (perfectly correlated with an earlier one, which stands for them)",
        TOO_FEW: f"with fewer than {profile.measure.min_overlap} values",
    }
    groups = []
    for status, reason in reasons.items():
        isolated = names[profile.variables.status == status]
        if len(isolated):
            groups.append(f"{len(isolated):,} {reason}: {listing(isolated, 3)}")
    if not groups:
        return None
    return compose(
        "{count:,} of {p:,} variables are isolated and get no edges. {groups}. See {diagnostics}.",
        count=len(names) - len(profile.usable),
        p=len(names),
        groups="; ".join(groups),
        diagnostics=DIAGNOSTICS,
    )


def _about_endless_factors(profile: Profile) -> str | None:
    factors = profile.chain.find(HiddenFactors)
    if factors is None or not factors.found_no_gap:
        return None
    return compose(
        "{auto} removed {count} factors, the most that it may, and {share:.0%} of the variance. No "
        "few of them stand out, so real links went with them. Give a small number, such as "
        "{few}, or use {whiten} in its place.",
        auto=Option("hidden_factors", "auto"),
        count=factors.count,
        share=factors.variance_share,
        few=Option("hidden_factors", 5),
        whiten=Option("whiten", True),
    )


def _about_ties(profile: Profile, is_tested: bool) -> str | None:
    """Tests are of normal scores, so the latent correlation helps only a plain fit."""
    n_tied = int(profile.variables.facts["mostly_tied"][profile.usable].sum())
    if n_tied <= _MANY_TIED * len(profile.usable) or profile.weights is not None:
        return None
    or_latent = compose(", or for binary and ordinal variables {latent}", latent=LATENT)
    return compose(
        "In {count:,} of {p:,} variables most values are tied at one end, such as zero. The method "
        "assumes continuous data: ties weaken real correlations, and rare values that coincide "
        "make false ones. Consider {common}{or_latent}.",
        count=n_tied,
        p=len(profile.usable),
        common=Option("min_nonzero", call="select_variables"),
        or_latent=or_latent if allows_latent(profile) and not is_tested else "",
    )


def _about_thin_pairs(profile: Profile, thin_pairs: np.ndarray) -> str | None:
    if not thin_pairs.any():
        return None
    return compose(
        "{count:,} pairs of variables share fewer than {least} samples and count as uncorrelated; "
        "see thin_pairs in {diagnostics}. Consider {complete}.",
        count=thin_pairs.sum() // 2,
        least=profile.measure.min_overlap,
        diagnostics=DIAGNOSTICS,
        complete=Option("min_observed", call="select_variables"),
    )

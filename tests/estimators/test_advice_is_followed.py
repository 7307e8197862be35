"""The advice of each warning and error about statistics runs as it is printed, and helps.

Advice on dependent samples, twins and covariates is followed where those checks are tested.
"""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import dask_npn as npn
from benchmarks import _known_graphs as known
from dask_npn._messages import Option, message_of

RNG = np.random.default_rng(0)
CHAIN = known.latent("chain", 150, 60, 0)[0]
FACTORS = known.with_factors(known.latent("chain", 100, 320, 0)[0], 30, RNG)
COUNTS = known.as_counts(CHAIN, np.full(60, 100), RNG)
NOISE = RNG.normal(size=(15, 200))
BINARY = np.hstack([CHAIN[:, :40], CHAIN[:, 40:] > 1])
PATCHY = np.where(
    (np.arange(150)[:, None] // 10 != np.arange(60)) & (np.arange(60) < 3), np.nan, CHAIN
)
WALKS = RNG.normal(size=(40, 400)).cumsum(axis=0).cumsum(axis=0)
UNEVEN = RNG.normal(size=(400, 30)) * RNG.lognormal(0, 0.7, (400, 1))


def fit(X, **settings):
    return npn.Dantzig(**settings).fit(X).network_


def clime(X, **settings):
    return npn.CLIME(**settings).fit(X).network_


def significance(X, null="auto", **settings):
    return npn.significance(npn.Dantzig(**settings), X, null=null)


def complaint(call, X, settings, pattern):
    """The warning or error that matches, with its options, or None."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            call(X, **settings)
        except npn.InputError as error:
            if not re.search(pattern, str(error)):
                raise
            return message_of(error)
    return next((message_of(w.message) for w in caught if re.search(pattern, str(w.message))), None)


# Each has the call, the data, the settings, the complaint, and the advised options to try one by
# one. Where the message leaves the value to the user, one is given here.
CASES = [
    (fit, FACTORS, {}, "A factor that many", ["whiten", "hidden_factors"]),
    (fit, FACTORS, {"correlation": "kendall"}, "A factor that many", ["whiten", "hidden_factors"]),
    (fit, COUNTS, {}, "unequal depth", ["normalize"]),
    (fit, COUNTS, {"correlation": "latent"}, "unequal depth", ["normalize"]),
    (npn.discover, COUNTS, {}, "unequal depth", ["normalize"]),
    (
        fit,
        WALKS,
        {"hidden_factors": "auto", "correlation": "pearson"},
        "the most",
        ["hidden_factors"],
    ),
    (fit, BINARY, {}, "tied at one end", ["correlation", {"min_nonzero": 0.6}]),
    (fit, BINARY, {"missing": "rescale"}, "tied at one end(?!.*latent)", [{"min_nonzero": 0.6}]),
    (significance, BINARY, {}, "tied at one end(?!.*latent)", [{"min_nonzero": 0.6}]),
    (fit, PATCHY, {}, "share fewer than", [{"min_observed": 0.5}]),
    (fit, RNG.normal(size=(20, 2000)), {}, "arise by chance", [{"most_variable": 50}]),
    (fit, NOISE, {"alpha": 0.5}, "Chance alone", [{"alpha": 0.95}]),
    (fit, CHAIN, {"max_degree": 1}, "are capped", [{"alpha": 0.7}, {"max_degree": 20}]),
    (fit, CHAIN, {"alpha": 0.99}, "graph is empty", ["alpha"]),
    (clime, CHAIN, {"alpha": 0.6}, "graph is empty", ["alpha"]),
    (clime, CHAIN, {"threshold": 5}, "graph is empty", [{"threshold": 0.1}]),
    (significance, FACTORS, {}, "random pairs vary", ["whiten"]),
    (significance, FACTORS, {"correlation": "kendall"}, "random pairs vary", ["whiten"]),
    (significance, UNEVEN, {"null": "theoretical"}, "Many more edges", ["null"]),
    (significance, FACTORS, {"null": "theoretical"}, "Many more edges", ["null"]),
    (fit, PATCHY, {"missing": "raise"}, "Missing values", ["missing", "min_observed"]),
    (fit, CHAIN, {"hidden_factors": 59}, "leaves nothing", ["hidden_factors"]),
    (fit, CHAIN, {"whiten": True, "correlation": "kendall"}, "cannot be used", ["correlation"]),
    (fit, CHAIN[:12], {"alpha": "cv"}, "do not fill", ["alpha"]),
    (fit, CHAIN, {"alpha": npn.StARS(subsample_size=150)}, "cannot draw", ["alpha"]),
    (fit, CHAIN, {"targets": ["x1", "nobody"]}, "no variable named", ["absent"]),
]


@pytest.mark.parametrize(
    ("call", "X", "settings", "pattern", "remedies"),
    CASES,
    ids=[f"{case[0].__name__}: {case[3]} {list(case[2])}" for case in CASES],
)
def test_the_advice_ends_the_complaint(call, X, settings, pattern, remedies):
    message = complaint(call, X, settings, pattern)
    assert message is not None
    named = [part for part in message.parts[::-1] if isinstance(part, Option)]
    options = {part.name: part for part in named}
    options |= {part.name: part for part in named if settings.get(part.name) != part.value}
    needed = {"correlation": "spearman"} if "Adjusting needs" in message else {}
    for remedy in remedies:
        name, value = next(iter(remedy.items())) if isinstance(remedy, dict) else (remedy, ...)
        option = options[name]
        advised = {name: option.value if value is ... else value}
        if option.call == "select_variables":
            assert complaint(call, npn.select_variables(X, **advised), settings, pattern) is None
        else:
            assert complaint(call, X, settings | needed | advised, pattern) is None


def test_refitting_brings_partial_correlations_inside():
    rng = np.random.default_rng(0)
    X = np.repeat(rng.normal(size=(12, 10)), 4, axis=1) + rng.normal(0, 0.3, (12, 40))
    message = complaint(fit, X, {"alpha": 0.1}, "beyond 1 in size")
    assert message.advice == {"refit": True}
    assert complaint(fit, X, {"alpha": 0.1} | message.advice, "beyond 1 in size") is None


def test_a_precomputed_matrix_is_not_told_to_test_its_samples():
    R = pd.DataFrame(NOISE).corr(method="spearman").to_numpy()
    settings = {"alpha": 0.5, "correlation": "precomputed", "n_samples": 15}
    for pattern in "Chance alone", "arise by chance":
        assert "significance" not in complaint(fit, R, settings, pattern)
        assert "significance(model, X)" in complaint(fit, NOISE, {"alpha": 0.5}, pattern)
    with pytest.warns(npn.FitWarning, match="The graph is empty"):
        assert npn.significance(npn.Dantzig(0.9), NOISE).n_edges == 0

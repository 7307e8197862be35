"""What a network's record says, in words. The display, the exports and the report share them."""

from typing import Any, Literal

import numpy as np

from dask_npn._messages import listing
from dask_npn._network.graph.edges import Edges
from dask_npn._network.graph.result import (
    Result,
    annotated_pairs,
    edge_columns,
    estimate_name,
    requested,
)
from dask_npn._network.metadata import plain
from dask_npn._network.text import counted, short

_NORMALIZED_FOR = {"depth": "sequencing depth", "composition": "compositional effects"}
_MOST_COVARIATES = 8  # that are all named
_LONGEST_NAME = 40


def headline(network: Result) -> str:
    """The size of the network."""
    return f"{counted(len(network.variables), 'variable')}, {counted(network.n_edges, 'edge')}"


def percent(share: float) -> str:
    """A share as a percentage, to three digits."""
    return f"{100 * share:.3g}%"


def estimate(number: float) -> str:
    """An expected count, to two digits.

    >>> [estimate(number) for number in (0.2, 3.4, 12345.6)]
    ['less than 1', 'about 3', 'about 12,000']
    """
    if number < 1:
        return "less than 1"
    rounded = float(f"{number:.2g}")
    return f"about {rounded:,.0f}"


def resamples(bootstrap: dict[str, Any]) -> str:
    """How often an edge had to be selected, as it reads after "found in"."""
    threshold = bootstrap.get("threshold")
    share = f"at least {percent(threshold)}" if threshold else "any"
    if "n_resamples" not in bootstrap:
        return f"{share} of the resamples"
    return f"{share} of {counted(bootstrap['n_resamples'], 'resample')}"


def adjustments(metadata: dict[str, Any]) -> list[str]:
    """What was taken out of the data, each as it reads after "adjusted for"."""
    adjustment = metadata.get("adjustment") or {}
    phrases = removed_effects(adjustment)
    if adjustment.get("whitened"):
        phrases.append("patterns that many variables share (whitening)")
    if adjustment.get("subjects"):
        phrases.append(f"repeated samples of {counted(adjustment['subjects'], 'subject')}")
    if adjustment.get("time"):
        phrases.append("the likeness of samples that are near in time")
    return phrases


def removed_effects(adjustment: dict[str, Any]) -> list[str]:
    """The adjustments that remove an effect whole: normalizing, covariates and hidden factors."""
    phrases = _normalizations(adjustment.get("normalize"))

    covariates = [short(str(name), _LONGEST_NAME) for name in adjustment.get("covariates") or ()]
    if len(covariates) > _MOST_COVARIATES:
        named = covariates[: _MOST_COVARIATES - 2]
        covariates = [*named, counted(len(covariates) - len(named), "more covariate")]
    phrases += covariates
    if adjustment.get("crossed"):
        crossed = " x ".join(short(str(name), _LONGEST_NAME) for name in adjustment["crossed"])
        phrases.append(f"effects that differ by {crossed}")

    if adjustment.get("hidden_factors"):
        factors = counted(adjustment["hidden_factors"], "hidden factor")
        share = adjustment.get("variance_share")
        phrases.append(f"{factors} ({share:.0%} of the variance)" if share else factors)
    return phrases


def _normalizations(normalize: str | dict[str, str | None] | None) -> list[str]:
    if not isinstance(normalize, dict):
        return [_NORMALIZED_FOR.get(normalize, normalize)] if normalize else []
    return [
        f"{_NORMALIZED_FOR.get(method, method)} in {short(table)}"
        for table, method in normalize.items()
        if method
    ]


def covariate_terms(metadata: dict[str, Any]) -> list[str]:
    """How each covariate was taken, and what that cost.

    >>> term = {"name": "age", "taken_as": "a curve", "samples_used_up": 4}
    >>> covariate_terms({"adjustment": {"terms": [term]}})
    ['age as a curve (4 samples used up)']
    """
    phrases = []
    for term in (metadata.get("adjustment") or {}).get("terms") or ():
        name = short(str(term["name"]), _LONGEST_NAME)
        cost = counted(term["samples_used_up"], "sample")
        phrases.append(f"{name} as {term['taken_as']} ({cost} used up)")
    return phrases


def claim(metadata: dict[str, Any]) -> Literal["direct", "linked"]:
    """What the `q_value` of a tested network is evidence of."""
    test = metadata.get("significance") or {}
    return "linked" if test.get("claim") == "linked" else "direct"


def shown_direct(network: Result, edges: Edges) -> np.ndarray | None:
    """Whether each linked edge also passes the test of a direct link, or None if there was none."""
    fdr = (network.metadata.get("significance") or {}).get("fdr")
    if fdr is None or "q_direct" not in annotated_pairs(network):
        return None
    q_direct = edge_columns(network, edges)["q_direct"].to_numpy(float, na_value=np.nan)
    return q_direct <= fdr


def fit_warnings(network: Result) -> list[str]:
    """The warnings that the fit recorded."""
    return [str(text) for text in plain(network.metadata.get("warnings") or [])]


def facts(network: Result, edges: Edges) -> dict[str, str]:
    """All that there is to say about a network and its edges, under short headings."""
    metadata = plain(network.metadata)
    rows = {
        "fit": _fit(metadata),
        **_about_adjustment(metadata),
        "given": _predictors(metadata),
        "left out": _samples_left_out(metadata),
        "edges": _signs(network, edges),
        **_about_trust(network, metadata),
        "degree": _degrees(network),
        **_about_claims(network, metadata, edges),
        "status": _statuses(network),
        "certificate": _certificate(network),
    }
    return {heading: text for heading, text in rows.items() if text}


def notes_for_export(network: Result, edges: Edges) -> dict[str, str]:
    """The facts without which another program's user could misread the edges."""
    metadata = plain(network.metadata)
    rows = _about_adjustment(metadata) | _about_claims(network, metadata, edges)
    if metadata.get("significance"):
        rows |= _about_trust(network, metadata)
    return {heading.replace(" ", "_"): text for heading, text in rows.items() if text}


def _fit(metadata: dict[str, Any]) -> str:
    parts = [str(metadata["estimator"])] if metadata.get("estimator") else []
    for name in ("alpha", "adaptive_alpha", "n_samples"):
        value = metadata.get(name)
        if isinstance(value, float):
            parts.append(f"{name}={value:.4g}")
        elif value is not None:
            parts.append(f"{name}={value}")
    if metadata.get("subnetwork_of"):
        parts.append(f"part of a fit of {counted(metadata['subnetwork_of'], 'variable')}")
    return ", ".join(parts)


def _about_adjustment(metadata: dict[str, Any]) -> dict[str, str]:
    return {
        "adjusted for": ", ".join(adjustments(metadata)),
        "covariates": "; ".join(covariate_terms(metadata)),
    }


def _predictors(metadata: dict[str, Any]) -> str:
    predictors = (metadata.get("parameters") or {}).get("predictors")
    if not isinstance(predictors, list):
        return ""
    return f"{counted(len(predictors), 'chosen predictor')}, not all variables"


def _samples_left_out(metadata: dict[str, Any]) -> str:
    samples = (metadata.get("adjustment") or {}).get("samples_left_out")
    return f"{counted(len(samples), 'sample')}: {listing(samples, 3)}" if samples else ""


def _signs(network: Result, edges: Edges) -> str:
    n_edges = len(edges.source)
    if not n_edges:
        return ""
    n_positive = np.count_nonzero(edges.sign > 0)
    n_unknown = np.count_nonzero(np.isnan(edges.partial_correlation))
    n_beyond_one = np.count_nonzero(np.abs(edges.partial_correlation) > 1)

    parts = [f"{n_positive:,} positive, {n_edges - n_positive:,} negative"]
    if n_unknown:
        parts.append(f"{n_unknown:,} without a partial correlation")
    if n_beyond_one:
        parts.append(f"{n_beyond_one:,} with a partial correlation beyond 1 in size")
    if estimate_name(network) == "correlation":
        parts.append("these are plain correlations, not partial ones")
    return "; ".join(parts)


def _about_trust(network: Result, metadata: dict[str, Any]) -> dict[str, str]:
    """How many edges may be false: by a test, by resampling, or else by what chance would give."""
    scope = " in the whole fit" if metadata.get("subnetwork_of") else ""
    rows = {}
    test = metadata.get("significance")
    if test:
        rows["tested"] = _test_settings(test) + scope
        if test.get("assured") is not None:
            verdict = "assured" if test["assured"] else "not assured"
            rows["tested"] += f"; the rate is {verdict}"
        rows["in doubt"] = "; ".join(map(str, test.get("caveats") or ()))
    if metadata.get("bootstrap"):
        rows["bootstrap"] = f"edges found in {resamples(metadata['bootstrap'])}"
    if not rows and metadata.get("chance_edges") is not None:
        expected = estimate(metadata["chance_edges"])
        comparison = scope or f", against {counted(network.n_edges, 'edge')} found"
        rows["chance"] = f"not tested; chance alone would give {expected}{comparison}"
    return rows


def _test_settings(test: dict[str, Any]) -> str:
    templates = {
        "fdr": "false discovery rate {:g}",
        "null": "{} null",
        "scale": "scale {:.2f}",
        "n_pairs": "{:,} pairs",
    }
    parts = [text.format(test[key]) for key, text in templates.items() if test.get(key) is not None]
    if test.get("stratify"):
        parts.append("two strata")
    return ", ".join(parts)


def _about_claims(network: Result, metadata: dict[str, Any], edges: Edges) -> dict[str, str]:
    """Which edges are shown to be linked, and which to be direct."""
    if not metadata.get("significance") or not len(edges.source):
        return {}
    others = "the other predictors" if _predictors(metadata) else "the other variables"
    direct = f"the two move together more than {others} can explain"
    if claim(metadata) == "direct":
        return {"direct": f"every edge (q_value): {direct}"}

    linked = "every edge (q_value): the two move together, directly or through other variables"
    is_direct = shown_direct(network, edges)
    if is_direct is None:
        return {"linked": linked, "direct": "not tested"}
    direct = f"shown for {np.count_nonzero(is_direct):,} of them (q_direct): {direct}"
    if metadata["significance"].get("direct_assured") is False:
        direct += "; the rate of this claim is not assured"
    return {"linked": linked, "direct": direct}


def _degrees(network: Result) -> str:
    degree = network.diagnostics["degree"][requested(network)]
    if not network.n_edges or degree.empty:
        return ""
    unlinked = f"{(degree == 0).sum():,}"
    if len(degree) < len(network.variables):
        unlinked += f" of the {len(degree):,} requested"
    return f"mean {degree.mean():.3g}, largest {degree.max():,}; {unlinked} without an edge"


def _statuses(network: Result) -> str:
    if "status" not in network.diagnostics:
        return ""
    counts = network.diagnostics["status"].value_counts()
    return ", ".join(f"{count:,} {status}" for status, count in counts.items() if count)


def _certificate(network: Result) -> str:
    errors = network.diagnostics.filter(["violation", "gap"]).dropna(axis="columns", how="all")
    return ", ".join(f"{name} at most {column.max():.1e}" for name, column in errors.items())

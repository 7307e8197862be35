"""The opening of a network's report, in plain words."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dask_npn._io.annotations.names import symbol_column
from dask_npn._network import description
from dask_npn._network.description import estimate, percent
from dask_npn._network.graph.edges import Edges
from dask_npn._network.graph.labels import label_column, label_texts
from dask_npn._network.graph.result import Result, estimate_name, requested
from dask_npn._network.metadata import plain
from dask_npn._network.text import counted, short

_MOST_NAMED_COVARIATES = 6
_SIGNS = "It is positive if they rise together, and negative if one falls as the other rises."
_NOT_CAUSAL = (
    "It does not show that one acts on the other, and a missing edge does not rule out a link."
)


def opening(network: Result, edges: Edges) -> dict[str, list[str]]:
    """Sentences by heading."""
    metadata = plain(network.metadata)
    is_direct = description.shown_direct(network, edges)
    paragraphs = {
        "What was analysed": _scope(network, metadata) + adjustment_sentences(metadata),
        "What an edge means": _meaning(network, metadata) + _within_one_gene(network, edges),
    }
    if is_direct is not None:
        paragraphs["Linked or direct?"] = _linked_or_direct(is_direct, metadata)
    paragraphs["How many may be false"] = _trust(network, metadata)
    return paragraphs


def strength_meaning(network: Result) -> str:
    quantity = estimate_name(network).replace("_", " ")
    return f"Strength is the {quantity}: 0 is no link, and 1 or -1 a perfect one."


def in_words(items: Sequence[str]) -> str:
    """
    >>> in_words(["age", "sex", "batch"])
    'age, sex and batch'
    """
    if len(items) == 1:
        return items[0]
    return f"{', '.join(items[:-1])} and {items[-1]}"


def _scope(network: Result, metadata: dict[str, Any]) -> list[str]:
    n_shown = len(network.variables)
    n_fitted = metadata.get("subnetwork_of")
    n_samples = metadata.get("n_samples")
    n_requested = int(requested(network).sum())

    samples = f", measured in {counted(n_samples, 'sample')}" if n_samples else ""
    sentences = [f"The analysis covers {counted(n_fitted or n_shown, 'variable')}{samples}."]
    if n_fitted:
        sentences.append(f"This page shows {n_shown:,} of them.")
    if n_requested < n_shown:
        sentences.append(f"Edges were looked for around {n_requested:,} of them only.")
    return sentences


def adjustment_sentences(metadata: Mapping[str, Any]) -> list[str]:
    """What was taken out of the data, and how samples that depend on each other were treated."""
    record = metadata.get("adjustment") or {}
    removed = description.removed_effects(record)

    sentences = []
    if removed:
        sentences.append(f"The data were adjusted for {in_words(removed)}.")
    sentences += _how_covariates_were_taken(record.get("terms") or [])
    if record.get("whitened"):
        sentences.append(
            "Patterns that many variables share, as batches make them, were damped (whitening). "
            "A biological process that moves most variables at once is damped too."
        )
    elif not removed and metadata.get("estimator"):
        sentences.append(
            "The analysis adjusted for no covariate, so batches or kinds of sample that shift many "
            "variables at once can make edges."
        )
    if record.get("subjects"):
        sentences.append(
            f"The samples come from {counted(record['subjects'], 'subject')}, and the analysis "
            "allowed for samples of one subject being alike."
        )
    if record.get("time"):
        sentences.append("It allowed for samples that are close in time being alike.")
    if record.get("samples_left_out"):
        left_out = counted(len(record["samples_left_out"]), "sample")
        sentences.append(f"It left out {left_out}, named under Details.")
    return sentences


def _how_covariates_were_taken(terms: list[dict[str, Any]]) -> list[str]:
    if not terms:
        return []
    ways = [
        f"{short(str(term['name']), 40)} as {term['taken_as']}"
        for term in terms[:_MOST_NAMED_COVARIATES]
    ]
    if len(terms) > len(ways):
        ways.append("the others as Details lists them")
    used_up = sum(term["samples_used_up"] for term in terms)
    return [
        f"The analysis took {in_words(ways)}, which costs as much information as "
        f"{counted(used_up, 'sample')}."
    ]


def _others(metadata: dict[str, Any]) -> str:
    has_predictors = (metadata.get("parameters") or {}).get("predictors") is not None
    return "the other chosen predictors" if has_predictors else "the other variables"


def _meaning(network: Result, metadata: dict[str, Any]) -> list[str]:
    if description.claim(metadata) == "direct":
        claim = f"move together more than {_others(metadata)} can explain"
    else:
        claim = "are linked: they move together more than chance can explain"
    sentences = [f"An edge joins two variables that {claim}.", _SIGNS]
    if estimate_name(network) == "correlation":
        sentences.append(
            "The edges were not tested for being direct: both ends may just follow a third "
            "variable."
        )
    return [*sentences, _NOT_CAUSAL]


def _linked_or_direct(is_direct: np.ndarray, metadata: dict[str, Any]) -> list[str]:
    sentences = [
        "Two variables can be linked just because both follow a third.",
        f"A link is direct if {_others(metadata)} cannot explain it, which takes many more samples "
        "to show.",
        f"Here that was shown for {is_direct.sum():,} of the {counted(len(is_direct), 'edge')}.",
    ]
    if not is_direct.all():
        sentences.append("Each of the others may be direct, or may run through other variables.")
    if is_direct.any() and metadata["significance"].get("direct_assured") is False:
        sentences.append("The error rate of calling an edge direct is not assured for these data.")
    return sentences


def _within_one_gene(network: Result, edges: Edges) -> list[str]:
    """Two probes of one gene agree closely, which is no news."""
    label = label_column(network)
    if label is None or symbol_column([label]) is None:
        return []
    symbols = np.array(label_texts(network), dtype=object)
    at_source = symbols[edges.source]
    count = int(np.count_nonzero((at_source == symbols[edges.target]) & (at_source != "")))
    return [f"In {counted(count, 'edge')}, both ends are the same gene."] if count else []


def _trust(network: Result, metadata: dict[str, Any]) -> list[str]:
    is_part = bool(metadata.get("subnetwork_of"))
    sentences = []
    if not network.n_edges and not is_part:
        sentences.append("No edge was found. Weak links can be missed, above all with few samples.")

    if (metadata.get("significance") or {}).get("fdr") is not None:
        sentences += _trust_in_tests(metadata, network.n_edges, is_part)
    elif metadata.get("bootstrap"):
        resamples = description.resamples(metadata["bootstrap"])
        sentences.append(
            f"An edge was kept if it came back in {resamples} of the data. Such edges are stable, "
            "but they were not tested, so how many are false is not known."
        )
    elif metadata.get("chance_edges") is not None:
        sentences += _trust_without_tests(metadata["chance_edges"], network.n_edges, is_part)
    else:
        sentences.append("No test of the edges is recorded, so how many are false is not known.")
    return sentences


def _trust_in_tests(metadata: dict[str, Any], n_edges: int, is_part: bool) -> list[str]:
    test = metadata["significance"]
    is_linked = description.claim(metadata) == "linked"
    tested = "tested for being linked" if is_linked else "tested"
    sentences = [
        f"The edges were {tested}, and kept at a false discovery rate of {percent(test['fdr'])}."
    ]
    if is_part:
        sentences.append("That rate is for the whole network, and may be higher in this part.")
    elif n_edges:
        n_false = estimate(test["fdr"] * n_edges)
        sentences.append(
            f"At that rate, {n_false} of the {counted(n_edges, 'edge')} would be false."
        )
    if is_linked:
        sentences.append("The rate does not count a link that is real but indirect as false.")
    sentences += assurance_sentences(test)
    sentences.append("The smaller an edge's q-value, the stronger the evidence for it.")
    return sentences


def assurance_sentences(test: Mapping[str, Any]) -> list[str]:
    """Why the rate may not hold, or nothing if no reason is known."""
    if test.get("assured") is not False:
        return []
    doubt = "The rate is not assured for these data, so more may be false"
    if test.get("caveats"):
        causes = "; ".join(str(cause).rstrip(".") for cause in test["caveats"])
        return [f"{doubt}: {causes}."]
    return [
        f"{doubt}.",
        "A common cause is something that affects many variables at once, such as a batch.",
    ]


def _trust_without_tests(by_chance: float, n_edges: int, is_part: bool) -> list[str]:
    found = "in the whole network" if is_part else f"against the {counted(n_edges, 'edge')} found"
    sentences = [
        "The edges were not tested. If no variables were related, chance alone would give "
        f"{estimate(by_chance)}, {found}."
    ]
    if n_edges and not is_part and by_chance >= n_edges / 2:
        sentences.append("So most of the edges may be false.")
    return [*sentences, "Treat each edge as a lead to check."]

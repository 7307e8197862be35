"""The opening of the report, in plain words."""

from html import escape
from typing import Any

import numpy as np

from dask_npn._network import display
from dask_npn._network.display import estimate, percent
from dask_npn._network.graph.edges import list_edges
from dask_npn._network.graph.labels import label_column, symbol_column, texts
from dask_npn._network.graph.result import Result
from dask_npn._network.metadata import plain
from dask_npn._network.text import counted


def figures(network: Result, modules: np.ndarray) -> str:
    metadata = network.metadata
    counts = {
        "sample": metadata.get("n_samples"),
        "variable": len(network.variables),
        "edge": network.n_edges,
        "module": modules.max(initial=-1) + 1,
    }
    tiles = [counted(n, noun).split(" ") for noun, n in counts.items() if n is not None]
    return "".join(f"<li><strong>{number}</strong> {noun}</li>" for number, noun in tiles)


def sentences(network: Result) -> str:
    metadata = plain(network.metadata)
    parts = {
        "What was analysed": _analysed(network, metadata),
        "What an edge means": _meaning(metadata) + _same_label(network),
        "How many may be false": _trust(network, metadata),
    }
    return "".join(
        f"<div><h2>{heading}</h2><p>{escape(' '.join(lines))}</p></div>"
        for heading, lines in parts.items()
    )


def warnings(network: Result) -> str:
    if not (said := display.fit_warnings(network)):
        return ""
    return (
        f'<details class="warning" open><summary>{counted(len(said), "warning")} from the analysis'
        f"</summary><ul>{''.join(f'<li>{escape(text)}</li>' for text in said)}</ul></details>"
    )


def _analysed(network: Result, metadata: dict[str, Any]) -> list[str]:
    size = len(network.variables)
    whole, n = metadata.get("subnetwork_of"), metadata.get("n_samples")
    samples = f", measured in {counted(n, 'sample')}" if n else ""
    lines = [f"The analysis covers {counted(whole or size, 'variable')}{samples}."]
    if whole:
        lines.append(f"This page shows {size:,} of them.")
    if (asked := int(display.requested(network).sum())) < size:
        lines.append(f"Edges were looked for around {asked:,} of them only.")
    if adjusted := display.adjustments(metadata):
        *first, last = adjusted
        listed = f"{', '.join(first)} and {last}" if first else last
        lines.append(f"The data were adjusted for {listed}.")
    elif metadata.get("estimator"):
        lines.append(
            "The analysis adjusted for nothing, so batches or kinds of sample that shift many "
            "variables at once can make edges."
        )
    if left_out := (metadata.get("adjustment") or {}).get("samples_left_out"):
        lines.append(f"It left out {counted(len(left_out), 'sample')}, named under Details.")
    return lines


def _meaning(metadata: dict[str, Any]) -> list[str]:
    chosen = (metadata.get("parameters") or {}).get("predictors") is not None
    others = "the other chosen predictors" if chosen else "the other variables"
    return [
        f"An edge joins two variables that move together more than {others} can explain.",
        "It is positive if they rise together, and negative if one falls as the other rises.",
        "It does not show that one acts on the other, and a missing edge does not rule out a link.",
    ]


def _same_label(network: Result) -> list[str]:
    """Two probes of one gene agree closely, which is no news."""
    if not (label := label_column(network)) or not symbol_column([label]):
        return []
    symbols = np.array(texts(network.annotations[label]), object)
    symbols[np.isin(symbols, ["-", "---", "NA"])] = ""
    source, target = (symbols[end] for end in list_edges(network.precision)[:2])
    same = int(np.count_nonzero((source == target) & (source != "")))
    return [f"In {counted(same, 'edge')}, both ends are the same gene."] if same else []


def _trust(network: Result, metadata: dict[str, Any]) -> list[str]:
    whole, edges = metadata.get("subnetwork_of"), counted(network.n_edges, "edge")
    lines = []
    if not network.n_edges and not whole:
        lines.append("No edge was found. Weak links can be missed, above all with few samples.")
    if (test := metadata.get("significance")) and test.get("fdr") is not None:
        rate = percent(test["fdr"])
        lines.append(f"The edges were tested, and kept at a false discovery rate of {rate}.")
        if whole:
            lines.append("That rate is for the whole network, and may be higher in this part.")
        elif network.n_edges:
            false = estimate(test["fdr"] * network.n_edges)
            lines.append(f"At that rate, {false} of the {edges} would be false.")
        if test.get("assured") is False:
            lines.append(
                "The rate is not assured for these data, so more may be false. A common cause is "
                "something that affects many variables at once, such as a batch."
            )
        lines.append("The smaller an edge's q-value, the stronger the evidence for it.")
    elif drawn := metadata.get("bootstrap"):
        lines.append(
            f"An edge was kept if it came back in {display.resamples(drawn)} of the data. Such "
            "edges are stable, but they were not tested, so how many are false is not known."
        )
    elif (chance := metadata.get("chance_edges")) is not None:
        found = "in the whole network" if whole else f"against the {edges} found"
        lines.append(
            "The edges were not tested. If no variables were related, chance alone would give "
            f"{estimate(chance)}, {found}."
        )
        if not whole and chance >= network.n_edges / 2 > 0:
            lines.append("So most of the edges may be false.")
        lines.append("Treat each edge as a lead to check.")
    else:
        lines.append("No test of the edges is recorded, so how many are false is not known.")
    return lines

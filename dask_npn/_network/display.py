"""The short description of a network, for terminals, notebooks and the report."""

import textwrap
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from dask_npn._messages import listing
from dask_npn._network.graph.edges import Edges, list_edges
from dask_npn._network.graph.labels import labels_at
from dask_npn._network.graph.queries import ranked_edges
from dask_npn._network.graph.result import Result, edge_columns
from dask_npn._network.metadata import plain
from dask_npn._network.text import counted, encodable, short

_SHOWN_EDGES = 5
_SHOWN_WARNINGS = 3
_LONGEST_WARNING = 400
_NORMALIZED = {"depth": "sequencing depth", "composition": "compositional effects"}
_TEST = {
    "fdr": "false discovery rate {:g}",
    "null": "{} null",
    "scale": "scale {:.2f}",
    "n_pairs": "{:,} pairs",
}


def headline(network: Result) -> str:
    return f"{counted(len(network.variables), 'variable')}, {counted(network.n_edges, 'edge')}"


def requested(network: Result) -> pd.Series:
    """Whether each variable's edges were looked for."""
    return ~_has_status(network, "not-requested")


def flagged(network: Result) -> pd.Series:
    """Whether each variable was asked for and not simply solved."""
    return requested(network) & ~_has_status(network, "optimal") & ("status" in network.diagnostics)


def _has_status(network: Result, status: str) -> pd.Series:
    return network.diagnostics.reindex(columns=["status"])["status"].isin([status])


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def estimate(number: float) -> str:
    """
    >>> [estimate(number) for number in (0.2, 3.4, 12345.6)]
    ['less than 1', 'about 3', 'about 12,000']
    """
    return "less than 1" if number < 1 else f"about {float(f'{number:.2g}'):,.0f}"


def adjustments(metadata: dict[str, Any]) -> list[str]:
    """What was taken out of the data, each as it reads after "adjusted for"."""
    record, found = metadata.get("adjustment") or {}, []
    methods = record.get("normalize")
    for table, method in methods.items() if isinstance(methods, dict) else [("", methods)]:
        if method:
            where = f" in {short(table)}" if table else ""
            found.append(f"{_NORMALIZED.get(method, method)}{where}")
    names = [short(str(name), 40) for name in record.get("covariates") or ()]
    found += names if len(names) <= 8 else [*names[:6], counted(len(names) - 6, "more covariate")]
    if factors := record.get("hidden_factors"):
        found.append(counted(factors, "hidden factor"))
        if share := record.get("variance_share"):
            found[-1] += f" ({share:.0%} of the variance)"
    return found


def _evidence(network: Result, metadata: dict[str, Any]) -> dict[str, str]:
    """How far the edges can be trusted."""
    found, whole = {}, " in the whole fit" if metadata.get("subnetwork_of") else ""
    if test := metadata.get("significance"):
        parts = (text.format(test[key]) for key, text in _TEST.items() if test.get(key) is not None)
        found["tested"] = ", ".join(parts) + whole
        if test.get("assured") is not None:
            found["tested"] += f"; the rate is {'assured' if test['assured'] else 'not assured'}"
    if drawn := metadata.get("bootstrap"):
        found["bootstrap"] = f"edges found in {resamples(drawn)}"
    if not found and (chance := metadata.get("chance_edges")) is not None:
        found["chance"] = f"not tested; chance alone would give {estimate(chance)}{whole}"
        if not whole:
            found["chance"] += f", against {counted(network.n_edges, 'edge')} found"
    return found


def resamples(drawn: dict[str, Any]) -> str:
    least = f"at least {percent(drawn['threshold'])}" if drawn.get("threshold") else "any"
    total = counted(drawn["n_resamples"], "resample") if "n_resamples" in drawn else "the resamples"
    return f"{least} of {total}"


def facts(network: Result, edges: Edges) -> dict[str, str]:
    metadata, table = plain(network.metadata), network.diagnostics
    fit = [str(metadata["estimator"])] if metadata.get("estimator") else []
    for name in ("alpha", "adaptive_alpha", "n_samples"):
        if (value := metadata.get(name)) is not None:
            fit.append(f"{name}={value:.4g}" if isinstance(value, float) else f"{name}={value}")
    if whole := metadata.get("subnetwork_of"):
        fit.append(f"part of a fit of {counted(whole, 'variable')}")
    found = {"fit": ", ".join(fit), "adjusted for": ", ".join(adjustments(metadata))}
    if isinstance(chosen := (metadata.get("parameters") or {}).get("predictors"), list):
        found["given"] = f"{counted(len(chosen), 'chosen predictor')}, not all variables"
    if left_out := (metadata.get("adjustment") or {}).get("samples_left_out"):
        found["left out"] = f"{counted(len(left_out), 'sample')}: {listing(left_out, 3)}"
    if len(edges.source):
        positive = int((edges.sign > 0).sum())
        found["edges"] = f"{positive:,} positive, {len(edges.source) - positive:,} negative"
        if unknown := int(np.isnan(edges.partial_correlation).sum()):
            found["edges"] += f"; {unknown:,} without a partial correlation"
        if beyond := int((np.abs(edges.partial_correlation) > 1).sum()):
            found["edges"] += f"; {beyond:,} with a partial correlation beyond 1 in size"
    found |= _evidence(network, metadata)
    if len(edges.source) and len(degree := table["degree"][requested(network)]):
        among = f" of the {len(degree):,} requested" if len(degree) < len(table) else ""
        found["degree"] = (
            f"mean {degree.mean():.3g}, largest {degree.max():,}; "
            f"{(degree == 0).sum():,}{among} isolated"
        )
    if "status" in table:
        counts = table["status"].value_counts()
        found["status"] = ", ".join(f"{n:,} {status}" for status, n in counts.items() if n)
    found["certificate"] = ", ".join(
        f"{name} at most {table[name].max():.1e}"
        for name in ("violation", "gap")
        if name in table and table[name].notna().any()
    )
    return {name: text for name, text in found.items() if text}


def fit_warnings(network: Result) -> list[str]:
    return [str(text) for text in plain(network.metadata.get("warnings") or [])]


def as_text(network: Result) -> str:
    lines = [f"<Network: {headline(network)}>"]
    for name, text in _summary(network, list_edges(network.precision)):
        first, *rest = (textwrap.wrap(text, 100) or [""]) if name == "warning" else [text]
        lines += [f"  {name:<12} {first}", *(" " * 15 + line for line in rest)]
    return encodable("\n".join(lines))


def as_html(network: Result) -> str:
    edges = ranked_edges(network)
    first = edges.take(slice(_SHOWN_EDGES))
    shown = np.unique(np.r_[first.source, first.target])
    names = dict(zip(shown, labels_at(network, shown), strict=True))
    columns = {
        "source": [names[end] for end in first.source],
        "target": [names[end] for end in first.target],
        "partial correlation": [f"{value:+.3f}" for value in first.partial_correlation],
    }
    for name, values in edge_columns(network, first).filter(["q_value", "frequency"]).items():
        numbers = values.to_numpy(float, na_value=np.nan)
        columns[name.replace("_", "-")] = [f"{number:.2g}" for number in numbers]
    table = html_table(zip(*columns.values(), strict=True), list(columns)) if len(shown) else ""
    return encodable(
        f"<div><strong>Network: {headline(network)}</strong>"
        f"{html_table(_summary(network, edges))}{table}</div>"
    ).replace("<td>", '<td style="text-align:left">')


def html_table(rows: Iterable[Sequence[Any]], header: Sequence[Any] = ()) -> str:
    def line(tag: str, cells: Sequence[Any]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    head = f"<thead>{line('th', header)}</thead>" if header else ""
    # The classes keep a notebook's MathJax from reading dollar signs in names.
    return (
        f'<table class="tex2jax_ignore mathjax_ignore">{head}'
        f"<tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"
    )


def _summary(network: Result, edges: Edges) -> list[tuple[str, str]]:
    warnings = fit_warnings(network)
    rows = list(facts(network, edges).items())
    # The remedy comes last, so a warning that is too long loses its middle.
    rows += [("warning", short(text, _LONGEST_WARNING)) for text in warnings[:_SHOWN_WARNINGS]]
    if len(warnings) > _SHOWN_WARNINGS:
        rows.append(("", f"and {len(warnings) - _SHOWN_WARNINGS} more in metadata['warnings']"))
    return rows

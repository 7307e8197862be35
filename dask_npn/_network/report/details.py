"""The end of the report: flagged variables and settings."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from dask_npn._network.display import html_table
from dask_npn._network.graph.result import Result, flagged
from dask_npn._network.metadata import plain
from dask_npn._network.report.document import disclosure

_MOST_FLAGGED_ROWS = 200
_SHOWN_ELSEWHERE = ("warnings", "reading_warnings")
STATUS_MEANINGS = {
    "capped": "It was fitted more strictly than the others, so it may lack weak edges.",
    "nonpositive-diagonal": "Its edges have a sign, but their strength is not known.",
    "constant": "It does not vary between samples, at least once adjusted, so it was left out.",
    "duplicate": "It carries the same information as another variable, so it was left out.",
    "too-few-values": "It was measured in too few samples, so it was left out.",
    "not-requested": "Its own edges were not looked for.",
}


def settings(metadata: Mapping[str, Any]) -> str:
    recorded = {
        name: value
        for name, value in plain(metadata).items()
        if name not in _SHOWN_ELSEWHERE and value is not None
    }
    rows = list(_flattened(recorded))
    return disclosure("Settings", html_table(rows) if rows else "<p>None recorded.</p>")


def _flattened(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """
    >>> list(_flattened({"parameters": {"alpha": 0.2}}))
    [('parameters.alpha', 0.2)]
    """
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def covariates(metadata: Mapping[str, Any]) -> str:
    terms = (metadata.get("adjustment") or {}).get("terms")
    if not terms:
        return ""
    rows = [(term["name"], term["taken_as"], f"{term['samples_used_up']:,}") for term in terms]
    table = html_table(rows, ("covariate", "taken as", "samples used up"))
    return disclosure("Covariates", table)


def flagged_variables(network: Result) -> str:
    table = network.diagnostics[flagged(network)]
    if table.empty:
        return ""
    by_status = table.groupby("status", observed=True)
    kinds = [
        (status, f"{count:,}", STATUS_MEANINGS.get(status, ""))
        for status, count in by_status.size().items()
    ]
    overview = html_table(kinds, ("status", "variables", "meaning"))

    # Some of every status, however common another is.
    rows_per_status = max(_MOST_FLAGGED_ROWS // max(len(kinds), 1), 1)
    shown = by_status.head(rows_per_status).dropna(axis=1, how="all")
    rows = [[_cell(value) for value in row] for row in shown.itertuples()]
    diagnostics = html_table(rows, ["variable", *shown.columns])
    return disclosure(
        f"Flagged variables ({len(table):,})",
        f"{overview}<p>Diagnostics of {len(shown):,} of them:</p>"
        f'<div class="scroll" tabindex="0">{diagnostics}</div>',
    )


def _cell(value: Any) -> str:
    if pd.isna(value) is True:  # A cell that holds a list gives an array here.
        return ""
    return f"{value:.4g}" if isinstance(value, float) else str(value)

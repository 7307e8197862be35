"""The end of the report: flagged variables and settings."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from dask_npn._network import display
from dask_npn._network.graph.result import Result
from dask_npn._network.metadata import plain

_FLAGGED_ROWS = 200
STATUSES = {
    "capped": "It was fitted more strictly than the others, so it may lack weak edges.",
    "nonpositive-diagonal": "Its edges have a sign, but their strength is not known.",
    "constant": "It does not vary between samples, at least once adjusted, so it was left out.",
    "duplicate": "It carries the same information as another variable, so it was left out.",
    "too-few-values": "It was measured in too few samples, so it was left out.",
    "not-requested": "Its own edges were not looked for.",
}


def settings(network: Result) -> str:
    rows = list(_flattened(plain(network.metadata)))
    return display.html_table(rows) if rows else "<p>None recorded.</p>"


def _flattened(metadata: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in metadata.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif prefix or (name != "warnings" and value is not None):
            yield prefix + name, value


def flagged_variables(network: Result) -> str:
    flagged = network.diagnostics[display.flagged(network)]
    if flagged.empty:
        return ""
    by_status = flagged.groupby("status", observed=True)
    kinds = [(status, f"{n:,}", STATUSES.get(status, "")) for status, n in by_status.size().items()]
    # Some of every status, however common another is.
    shown = by_status.head(max(_FLAGGED_ROWS // max(len(kinds), 1), 1)).dropna(axis=1, how="all")
    rows = (
        ["" if pd.isna(v) is True else f"{v:.4g}" if isinstance(v, float) else v for v in row]
        for row in shown.itertuples()
    )
    return (
        f"<details><summary>Flagged variables ({len(flagged):,})</summary>"
        f"{display.html_table(kinds, ('status', 'variables', 'meaning'))}"
        f'<p>Diagnostics of {len(shown):,} of them:</p><div class="scroll" tabindex="0">'
        f"{display.html_table(rows, ['variable', *shown.columns])}</div></details>"
    )

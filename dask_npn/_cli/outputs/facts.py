"""What `info`, `plan` and the summary tell, for a person or for a program."""

from collections.abc import Collection
from typing import Any

from dask.utils import format_bytes

import dask_npn as npn
from dask_npn._cli.options.flag import Options
from dask_npn._cli.process.summary import as_json
from dask_npn._messages import listing
from dask_npn._network.graph.result import flagged
from dask_npn._network.metadata import plain

_ABOUT_FIT = ("estimator", "alpha", "adaptive_alpha", "n_samples")
_FINDINGS = ("chance_edges", "significance", "adjustment", "label")
_DETAILS = ("bootstrap", "parameters", "fingerprint", "versions")
_LONGEST_LIST = 20


def about_network(network: "npn.Network") -> dict[str, Any]:
    metadata = network.metadata
    diagnostics = network.diagnostics
    statuses = diagnostics["status"].value_counts().to_dict() if "status" in diagnostics else {}
    return {
        **{key: metadata.get(key) for key in _ABOUT_FIT},
        "n_variables": len(network.variables),
        "n_edges": network.n_edges,
        "n_flagged": int(flagged(network).sum()),
        "statuses": statuses,
        **{key: metadata.get(key) for key in (*_FINDINGS, *_DETAILS)},
        "warnings": list(metadata.get("warnings", ())),
    }


def show(facts: dict[str, Any], options: Options, sizes: Collection[str]) -> None:
    """Print facts. `sizes` names those that count bytes."""
    if options.get("json"):
        print(as_json(facts))
        return
    width = max(map(len, facts))
    for key, value in plain(facts).items():
        lines = [format_bytes(value)] if key in sizes else _lines(value)
        for line in lines:
            print(f"{key:<{width}}  {line}")


def _lines(value: Any) -> list[str]:
    """A list has a line for each item. So have the covariates' terms and a test's caveats."""
    if value is None:
        return []
    if isinstance(value, list):
        return [_as_text(item) for item in value]
    if not isinstance(value, dict):
        return [_as_text(value)]
    apart = [key for key in ("terms", "caveats") if key in value]
    first = _as_text({key: item for key, item in value.items() if key not in apart})
    return [first, *(f"  {line}" for key in apart for line in _lines(value[key]))]


def _as_text(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(
            f"{key}={{{_as_text(item)}}}" if isinstance(item, dict) else f"{key}={_as_text(item)}"
            for key, item in value.items()
            if item is not None
        )
    if isinstance(value, list) and len(value) > _LONGEST_LIST:
        return listing(value)
    return f"{value:.6g}" if isinstance(value, float) else str(value)

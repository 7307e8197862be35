"""Whether the network at a job's output is that job's own result."""

from typing import Any

import xarray as xr

from dask_npn._cli.model import Analysis
from dask_npn._estimators.base import Estimator, as_rule
from dask_npn._estimators.record import recorded
from dask_npn._network.network import Network
from dask_npn._runtime.job import Job
from dask_npn._selection.selectors import SELECTORS

# The seed counts only where something is drawn.
_NO_EFFECT = ("store", "memory", "form", "batch_size", "progress", "random_state")


def other_parameters(network: Network, analysis: Analysis) -> str | None:
    """The first difference between how the network was fitted and how it would be, in words."""
    record, model = network.metadata, analysis.model
    # An earlier release had fewer parameters, and did what the defaults of the others do.
    defaults = recorded(type(model)().get_params(deep=False))
    parameters = defaults | record.get("parameters", {})
    found = _settings(record.get("estimator"), parameters, record.get("seed"))
    found |= _prefixed("the bootstrap's", record.get("bootstrap"))
    if test := record.get("significance"):
        found |= {"fdr": test["fdr"], "null": test.get("requested_null", test["null"])}
    parameters = recorded(model.get_params(deep=False))
    wanted = _settings(type(model).__name__, parameters, model.random_state)
    if analysis.bootstrap:
        wanted |= _prefixed("the bootstrap's", analysis.bootstrap | {"seed": model.random_state})
    wanted |= analysis.test or {}
    for name in wanted | found:
        if found.get(name) != wanted.get(name):
            return f"{name} {found.get(name)!s:.200}, not {wanted.get(name)!s:.200}"
    return None


def _settings(estimator: object, parameters: dict[str, Any], seed: object) -> dict[str, Any]:
    settings = {"the estimator": estimator}
    for name, value in parameters.items():
        if name.endswith("alpha") and isinstance(value, str) and value in SELECTORS:
            value = recorded({name: as_rule(name, value)})[name]
        if name.endswith("alpha") and isinstance(value, dict):
            settings[name] = value["selector"]
            settings |= _prefixed(f"{name}'s", value)
            if value["selector"] != "ebic":
                settings["the seed"] = seed
        elif name == "missing" and value == "raise":
            settings[name] = "pairwise"  # the two differ only in what they refuse
        elif name not in _NO_EFFECT:
            settings[name] = sorted(map(str, value)) if isinstance(value, list) else value
    return settings


def _prefixed(prefix: str, settings: dict[str, Any] | None) -> dict[str, Any]:
    return {f"{prefix} {name}": value for name, value in (settings or {}).items()}


def has_same_data(network: Network, model: Estimator, data: xr.DataArray) -> bool:
    """Reads the data once: neither a path nor a date shows that they are the same."""
    settings, intake, _ = model._checked(data)
    with Job(settings) as job:
        return intake.start(job).profile.fingerprint == network.metadata.get("fingerprint")

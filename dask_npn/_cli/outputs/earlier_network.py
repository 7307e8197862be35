"""Whether the network at a job's output is that job's own result."""

from typing import Any

import xarray as xr

import dask_npn as npn
from dask_npn._cli.inputs.analysis import Analysis, recorded_analysis
from dask_npn._cli.inputs.labels import has_same_labels
from dask_npn._cli.options.flag import Options
from dask_npn._estimators.base import Estimator
from dask_npn._estimators.parameters import as_rule
from dask_npn._estimators.record import recorded
from dask_npn._selection.selectors import SELECTORS

# The seed counts only where something is drawn.
_WITHOUT_EFFECT = ("store", "memory", "form", "batch_size", "progress", "random_state", "absent")


def first_difference(
    network: "npn.Network",
    analysis: Analysis,
    model: Estimator,
    options: Options,
    data: xr.DataArray,
) -> str | None:
    """What shows, without a look at the values, that this job would give another network."""
    command = recorded_analysis(network.metadata).command
    if command != analysis.command:
        return f"holds a network that `dask-npn {command}` made"
    found = _settings_of_network(network, model)
    wanted = _settings_of_job(analysis, model, data)
    for name in wanted | found:
        if found.get(name) != wanted.get(name):
            values = f"{found.get(name)!s:.200}, not {wanted.get(name)!s:.200}"
            return f"holds a network that was fitted with {name} {values}"
    if not network.variables.equals(data.indexes["variable"]):
        return "holds a network of other data or other variables"
    if not has_same_labels(network, options, data):
        return "holds a network with other labels or annotations"
    return None


def has_same_data(network: "npn.Network", model: Estimator, data: xr.DataArray) -> bool:
    """Reads the data once: neither a path nor a date shows that they are the same."""
    return model._fingerprint(data) == network.metadata.get("fingerprint")


def _settings_of_network(network: "npn.Network", model: Estimator) -> dict[str, Any]:
    metadata = network.metadata
    # An earlier release had fewer parameters, and did what the defaults of the others do.
    defaults = recorded(type(model)().get_params(deep=False))
    parameters = defaults | metadata.get("parameters", {})
    settings = _comparable(metadata.get("estimator"), parameters, metadata.get("seed"))
    return settings | recorded_analysis(metadata).settings()


def _settings_of_job(analysis: Analysis, model: Estimator, data: xr.DataArray) -> dict[str, Any]:
    parameters = model.get_params(deep=False)
    if parameters.get("penalties") is not None:  # a network records their contents, not their path
        method: Any = model._checked(data).tuner.method
        parameters["penalties"] = method.penalties.summary()
    settings = _comparable(type(model).__name__, recorded(parameters), model.random_state)
    return settings | analysis.settings(model.random_state)


def _comparable(estimator: object, parameters: dict[str, Any], seed: object) -> dict[str, Any]:
    """The parameters that decide the result, each in one spelling."""
    settings = {"the estimator": estimator}
    for name, value in parameters.items():
        if name in ("alpha", "adaptive_alpha"):
            settings |= _comparable_alpha(name, value, seed)
        elif name == "missing" and value == "raise":
            settings[name] = "pairwise"  # the two differ only in what they refuse
        elif name not in _WITHOUT_EFFECT:
            settings[name] = sorted(map(str, value)) if isinstance(value, list) else value
    return settings


def _comparable_alpha(name: str, value: Any, seed: object) -> dict[str, Any]:
    if isinstance(value, str) and value in SELECTORS:
        value = recorded({name: as_rule(name, value)})[name]
    if not isinstance(value, dict):
        return {name: value}
    settings = {name: value["selector"]}
    settings |= {f"{name}'s {parameter}": item for parameter, item in value.items()}
    if value["selector"] != "ebic":
        settings["the seed"] = seed
    return settings

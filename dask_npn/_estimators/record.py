"""What a network remembers of how it was made."""

import dataclasses
import functools
import importlib.metadata
import platform
from typing import Any

from dask_npn._intake import Intake
from dask_npn._io.annotations.names import as_list, as_text
from dask_npn._network.metadata import plain
from dask_npn._selection.selectors import Selector
from dask_npn._solvers.method import Method
from dask_npn._stages.dataset import Dataset
from dask_npn._version import __version__

_DEPENDENCIES = ("numpy", "scipy", "numba", "highspy", "dask", "zarr")


def fit_record(
    estimator: str, parameters: dict[str, Any], intake: Intake, dataset: Dataset, method: Method
) -> dict[str, Any]:
    parameters = dict(parameters)
    if intake.request is not None and parameters["covariates"] is not None:
        parameters["covariates"] = intake.request.covariate_names
    if method.penalties is not None:
        parameters["penalties"] = method.penalties.summary()
    record = {
        "estimator": estimator,
        "parameters": recorded(parameters),
        "n_samples": dataset.profile.n_samples or None,
        "form": dataset.plan.form,
        "fingerprint": dataset.profile.fingerprint,
        "versions": _versions(),
    }
    if intake.request is not None:
        record["adjustment"] = intake.adjustment_record(dataset)
    return record


def recorded(parameters: dict[str, Any]) -> dict[str, Any]:
    """An estimator's parameters as plain data, without credentials."""
    return plain({name: _spelled_out(name, value) for name, value in parameters.items()})


def _spelled_out(name: str, value: Any) -> Any:
    if value is None:
        return None
    if isinstance(value, Selector):
        return {"selector": value._name, **dataclasses.asdict(value)}
    if name in ("targets", "predictors"):
        return sorted(set(as_text(as_list(value))))
    if name == "covariates" and isinstance(value, str):
        return [value]
    if name in ("subjects", "time") and not isinstance(value, str):
        return True  # labels can identify people, and a network is passed around
    return value


@functools.cache
def _versions() -> dict[str, str]:
    versions = {"dask_npn": __version__, "python": platform.python_version()}
    return versions | {name: importlib.metadata.version(name) for name in _DEPENDENCIES}

"""What a network remembers of how it was made."""

import dataclasses
import functools
import importlib.metadata
import platform
from typing import Any

import numpy as np

from dask_npn._intake import Intake
from dask_npn._io.annotations.names import as_text
from dask_npn._network.metadata import plain
from dask_npn._selection.selectors import Selector
from dask_npn._stages.dataset import Dataset
from dask_npn._version import __version__


def fit_record(
    estimator: str, parameters: dict[str, Any], intake: Intake, dataset: Dataset
) -> dict:
    if intake.request is not None and parameters["covariates"] is not None:
        parameters = parameters | {"covariates": intake.request.covariates}
    record = {
        "estimator": estimator,
        "parameters": recorded(parameters),
        "n_samples": dataset.profile.n_samples or None,
        "form": dataset.plan.form,
        "fingerprint": dataset.profile.fingerprint,
        "versions": _versions(),
    }
    return record | (
        {} if intake.request is None else {"adjustment": intake.adjustment_record(dataset)}
    )


def recorded(parameters: dict[str, Any]) -> dict[str, Any]:
    """An estimator's parameters as plain data, without credentials."""
    return plain({name: _spelled_out(name, value) for name, value in parameters.items()})


def _spelled_out(name: str, value: Any) -> Any:
    if isinstance(value, Selector):
        return {"selector": value._name, **dataclasses.asdict(value)}
    if name in ("targets", "predictors") and value is not None:
        is_list = np.iterable(value) and not isinstance(value, str)
        return sorted(set(as_text(list(value) if is_list else [value])))
    return [value] if name == "covariates" and isinstance(value, str) else value


@functools.cache
def _versions() -> dict[str, str]:
    others = ("numpy", "scipy", "numba", "highspy", "dask", "zarr")
    versions = {"dask_npn": __version__, "python": platform.python_version()}
    return versions | {name: importlib.metadata.version(name) for name in others}

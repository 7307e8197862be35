"""The library calls that give a network: a plain fit, the bootstrap, or a test of its edges."""

from dataclasses import dataclass
from typing import Any

import xarray as xr

import dask_npn as npn
from dask_npn._cli.options.flag import Options
from dask_npn._cli.options.flags.analyses import BOOTSTRAP, SIGNIFICANCE
from dask_npn._errors import InputError
from dask_npn._estimators.base import Estimator

_BOOTSTRAP_DEFAULTS = {"threshold": 0.8, "subsample": None, "retune": False}
_TEST_DEFAULTS = {"null": "auto"}


@dataclass(frozen=True)
class Analysis:
    """At most one of these holds arguments, and with them the defaults of the others."""

    bootstrap: dict[str, Any] | None = None
    significance: dict[str, Any] | None = None

    def run(self, model: Estimator, data: xr.DataArray) -> "npn.Network":
        if self.bootstrap:
            return npn.bootstrap(model, data, **self.bootstrap)
        if self.significance:
            network = npn.significance(model, data, **self.significance)
            network.metadata["significance"]["requested_null"] = self.significance["null"]
            return network
        return model.fit(data).network_

    def settings(self, seed: object) -> dict[str, Any]:
        """What decides the result besides the estimator, by the names that a message uses."""
        if self.bootstrap:
            return _of_bootstrap(self.bootstrap | {"seed": seed})
        return dict(self.significance or {})


def recorded_settings(metadata: dict[str, Any]) -> dict[str, Any]:
    """`Analysis.settings` of the run that made a network."""
    if metadata.get("bootstrap"):
        return _of_bootstrap(metadata["bootstrap"])
    test = metadata.get("significance")
    if test:
        return {"fdr": test["fdr"], "null": test.get("requested_null", test["null"])}
    return {}


def _of_bootstrap(arguments: dict[str, Any]) -> dict[str, Any]:
    return {f"the bootstrap's {name}": value for name, value in arguments.items()}


def analysis_of(options: Options) -> Analysis:
    bootstrap = _bootstrap_arguments(options)
    if "fdr" not in options:
        return Analysis(bootstrap=bootstrap)
    if bootstrap:
        raise InputError("--bootstrap and --fdr each choose the edges. Give one of them.")
    return Analysis(significance=_TEST_DEFAULTS | SIGNIFICANCE.pick(options))


def _bootstrap_arguments(options: Options) -> dict[str, Any] | None:
    given = {
        key.removeprefix("bootstrap_"): value
        for key, value in BOOTSTRAP.pick(options).items()
        if value is not False
    }
    n_resamples = given.pop("bootstrap", None)
    if given and n_resamples is None:
        raise InputError(f"--bootstrap-{min(given)} goes with --bootstrap N.")
    if not n_resamples:
        return None
    return {"n_resamples": n_resamples} | _BOOTSTRAP_DEFAULTS | given

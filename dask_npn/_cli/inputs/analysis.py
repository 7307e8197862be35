"""The library calls that give a network."""

from dataclasses import dataclass, field
from typing import Any

import xarray as xr

import dask_npn as npn
from dask_npn._cli.options.flag import Options
from dask_npn._cli.options.flags.analyses import BOOTSTRAP, SIGNIFICANCE
from dask_npn._errors import InputError
from dask_npn._estimators.base import Estimator

_BOOTSTRAP_DEFAULTS = {"threshold": 0.8, "subsample": None, "retune": False}
_TEST_DEFAULTS = {"null": "auto", "given": "others", "stratify": False}


@dataclass(frozen=True)
class Analysis:
    """A call, with all of its arguments besides the estimator and the data."""

    call: str  # "fit", "bootstrap", "significance" or "discover"
    arguments: dict[str, Any] = field(default_factory=dict)

    def run(self, model: Estimator, data: xr.DataArray) -> "npn.Network":
        if self.call == "bootstrap":
            return npn.bootstrap(model, data, **self.arguments)
        if self.call == "discover":
            return npn.discover(data, **self.arguments, **model.get_params(deep=False))
        if self.call == "significance":
            network = npn.significance(model, data, **self.arguments)
            network.metadata["significance"]["requested_null"] = self.arguments["null"]
            return network
        return model.fit(data).network_

    def settings(self, seed: object = None) -> dict[str, Any]:
        """What decides the result besides the estimator, by the names that a message uses."""
        if self.call == "bootstrap":
            arguments = {"seed": seed} | self.arguments
            return {f"the bootstrap's {name}": value for name, value in arguments.items()}
        return self.arguments

    @property
    def command(self) -> str:
        return "discover" if self.call == "discover" else "fit"


def recorded_analysis(metadata: dict[str, Any]) -> Analysis:
    """The call that made a network."""
    if metadata.get("bootstrap"):
        return Analysis("bootstrap", metadata["bootstrap"])
    test = metadata.get("significance")
    if not test:
        return Analysis("fit")
    if "direct_assured" in test:  # only `discover` makes two claims
        return Analysis("discover", {"fdr": test["fdr"]})
    arguments = {
        "fdr": test["fdr"],
        "null": test.get("requested_null", test["null"]),
        "given": test.get("given", _TEST_DEFAULTS["given"]),
        "stratify": test.get("stratify", _TEST_DEFAULTS["stratify"]),
    }
    return Analysis("significance", arguments)


def analysis_of(options: Options) -> Analysis:
    """What the flags of ``fit`` ask for."""
    bootstrap = _bootstrap_arguments(options)
    if bootstrap and "fdr" in options:
        raise InputError("--bootstrap and --fdr each choose the edges. Give one of them.")
    if bootstrap:
        return Analysis("bootstrap", bootstrap)
    if "fdr" in options:
        defaults = {"fdr": options["fdr"]} | _TEST_DEFAULTS
        return Analysis("significance", defaults | SIGNIFICANCE.pick(options))
    return Analysis("fit")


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

"""A job that saves a network. Run again, it does no work if the output is its own result."""

import logging
from dataclasses import dataclass
from typing import Any

import xarray as xr

import dask_npn as npn
from dask_npn._cli.compute.place import computing
from dask_npn._cli.inputs.analysis import Analysis
from dask_npn._cli.inputs.data import open_input
from dask_npn._cli.inputs.estimator import estimator_of, for_data
from dask_npn._cli.inputs.labels import check_label
from dask_npn._cli.options.flag import Options
from dask_npn._cli.outputs.earlier_network import first_difference, has_same_data
from dask_npn._cli.outputs.facts import about_network
from dask_npn._cli.outputs.stores import check_checkpoint_store, is_occupied, taken
from dask_npn._cli.process.warning_record import CURRENT_RECORD
from dask_npn._errors import StoreError
from dask_npn._estimators.base import Estimator
from dask_npn._messages import warn
from dask_npn._storage.retry import persistently

logger = logging.getLogger(__name__)


def run_analysis(analysis: Analysis, options: Options) -> dict[str, Any]:
    """The cheap checks come first, and the wait for a cluster last."""
    model = estimator_of(options)
    earlier = _network_at_output(options)
    data = open_input(options)
    job = _NetworkJob(analysis, for_data(model, options, data), options, data)
    check_label(options, data)
    if earlier is not None and not job.has_same_settings(earlier):
        earlier = None
    check_checkpoint_store(options)

    with computing(options):
        if earlier is not None and job.has_same_data(earlier):
            for warning in earlier.metadata.get("warnings", ()):
                warn(warning)
            logger.info("%s is already the result of this job", options["output"])
            return {"reused": True, "network": about_network(earlier)}
        network = job.compute()
        job.save(network)
    return {"reused": False, "network": about_network(network)}


def _network_at_output(options: Options) -> "npn.Network | None":
    """The intact network there, if there is one. Refuses a place that is not ours."""
    if not is_occupied(options, "network"):
        return None
    try:
        return npn.load(options["output"])
    except StoreError as error:
        if options.get("overwrite"):
            return None
        raise StoreError(f"{error} --overwrite replaces it.") from None


@dataclass(frozen=True)
class _NetworkJob:
    """Its two questions about another network refuse that network, unless it may be replaced."""

    analysis: Analysis
    model: Estimator
    options: Options
    data: xr.DataArray

    def has_same_settings(self, network: "npn.Network") -> bool:
        difference = first_difference(network, self.analysis, self.model, self.options, self.data)
        if difference is not None:
            self._refuse_or_replace(difference)
        return difference is None

    def has_same_data(self, network: "npn.Network") -> bool:
        is_same = has_same_data(network, self.model, self.data)
        if not is_same:
            self._refuse_or_replace("holds a network of other data or other covariates")
        return is_same

    def compute(self) -> "npn.Network":
        network = self.analysis.run(self.model, self.data)
        _record_warnings(network.metadata)
        if "label" in self.options:
            network = network.annotate(label=self.options["label"])
        return network

    def save(self, network: "npn.Network") -> None:
        output = self.options["output"]
        overwrite = self.options.get("overwrite", False)
        try:
            persistently(lambda: network.save(output, overwrite=overwrite))
        except FileExistsError:
            # A requeued job can overlap with its first start, which saved the same network.
            rival = npn.load(output)
            self.has_same_settings(rival)
            if rival.metadata.get("fingerprint") != network.metadata["fingerprint"]:
                raise taken(output, "now holds another job's network") from None
        logger.info("Saved the network to %s", output)

    def _refuse_or_replace(self, reason: str) -> None:
        if not self.options.get("overwrite"):
            raise taken(self.options["output"], reason)
        logger.info("%s %s; it will be replaced", self.options["output"], reason)


def _record_warnings(metadata: dict[str, Any]) -> None:
    """Spell the network's warnings as the log did, and add those that arose before the fit."""
    record = CURRENT_RECORD.get()
    metadata |= record.spelled_in(metadata)
    metadata["warnings"] = list(dict.fromkeys([*record.about_result, *metadata["warnings"]]))

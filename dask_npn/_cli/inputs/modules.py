"""From options to the tables about a network's modules."""

import functools
import os
from typing import Any

import pandas as pd
import xarray as xr

import dask_npn as npn
from dask_npn._cli.compute.place import run_settings
from dask_npn._cli.inputs.data import open_input
from dask_npn._cli.inputs.estimator import adjustments
from dask_npn._cli.inputs.names import name_lists
from dask_npn._cli.options.flag import Options, picked
from dask_npn._errors import InputError
from dask_npn._io.annotations.coordinates import annotation_names
from dask_npn._network.modules.members import modules_of


class ModuleTables:
    """Each table is made when it is first asked for. One that needs another flag is None."""

    def __init__(self, network: "npn.Network", options: Options) -> None:
        if "modules" in options and "resolution" in options:
            raise InputError("--resolution does not apply to your own --modules. Leave it out.")
        self.network = network
        self.options = options
        self.modules = options.get("modules")  # as the library takes them
        if "resolution" in options:
            self.modules = network.modules(resolution=options["resolution"])
        self.min_size = options.get("min_size", 1)
        self.data = open_input(options | {"input": options["data"]}) if "data" in options else None

    @functools.cached_property
    def members(self) -> pd.DataFrame:
        """A row for each module and each of its variables."""
        modules = modules_of(self.network, self.modules, self.min_size)
        rows = [
            (variable, name)
            for name, positions in zip(modules.names, modules.members, strict=True)
            for variable in self.network.variables[positions]
        ]
        return pd.DataFrame(rows, columns=["variable", "module"])

    @functools.cached_property
    def enrichment(self) -> pd.DataFrame | None:
        if "sets" not in self.options:
            return None
        sets = self.options["sets"]
        return self.network.enrichment(sets, modules=self.modules, min_size=self.min_size)

    @functools.cached_property
    def scores(self) -> pd.DataFrame | None:
        """With the samples' names in the first column."""
        if self.data is None:
            return None
        scores = self.network.module_scores(self.data, **self._scoring(self.data))
        return scores.rename(columns=str).reset_index(allow_duplicates=True)

    @functools.cached_property
    def membership(self) -> pd.DataFrame | None:
        if self.data is None:
            return None
        return self.network.module_membership(self.data, **self._scoring(self.data))

    @functools.cached_property
    def traits(self) -> pd.DataFrame | None:
        if self.data is None or "traits" not in self.options:
            return None
        arguments = self._scoring(self.data)
        if "subjects" in self.options:
            subjects = self.options["subjects"]
            arguments["subjects"] = False if _means_none(subjects, self.data) else subjects
        return self.network.module_traits(self.data, self._traits(self.data), **arguments)

    def write_report(self, path: str) -> None:
        self.network.report(
            path,
            modules=self.modules,
            enrichment=self.enrichment,
            module_traits=self.traits,
            **picked(self.options, "title", "max_edges"),
        )

    def _scoring(self, data: xr.DataArray) -> dict[str, Any]:
        """What is not given is as in the fit, and so "none" has to become False."""
        arguments = {
            "modules": self.modules,
            "min_size": self.min_size,
            "memory": run_settings(self.options)["memory"],
        }
        if "covariates" in self.options:
            covariates = name_lists(picked(self.options, "covariates"), data)["covariates"]
            is_none = len(covariates) == 1 and _means_none(covariates[0], data)
            arguments["covariates"] = False if is_none else covariates
        if "normalize" in self.options:
            arguments["normalize"] = adjustments(self.options)["normalize"] or False
        return arguments

    def _traits(self, data: xr.DataArray) -> Any:
        """Annotations' names, or the path of a table."""
        first, *others = self.options["traits"]
        is_annotation = first in annotation_names(data, "sample")
        if not (others or is_annotation) and ("://" in first or os.path.exists(first)):
            return first
        return name_lists(picked(self.options, "traits"), data)["traits"]


def _means_none(word: str, data: xr.DataArray) -> bool:
    return word == "none" and word not in annotation_names(data, "sample")

"""The data in which modules are scored: where their variables are, and what to adjust for."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from dask_npn._errors import InputError
from dask_npn._io.annotations.coordinates import annotation_names
from dask_npn._io.annotations.lists import VariableLookup
from dask_npn._io.annotations.names import symbol_column
from dask_npn._io.read import read_with_scratch
from dask_npn._messages import Option, compose, listing, warn
from dask_npn._network.graph.labels import real_labels
from dask_npn._network.graph.result import Result
from dask_npn._network.modules.members import Modules, rising_members
from dask_npn._runtime.executors.resources import as_bytes


class Located(NamedTuple):
    """The members of one module that a cohort has."""

    variables: np.ndarray  # rising positions among the cohort's variables
    is_rising: np.ndarray  # whether the module's score rises with each


def open_cohort(network: Result, X: Any, memory: Any) -> xr.DataArray:
    """The data as a labelled array, which is lazy if they are in a file."""
    cohort = read_with_scratch(X, None, None, memory=None if memory is None else as_bytes(memory))
    # The readers number the columns of a bare array, so a missing one would shift all the rest.
    is_bare_array = hasattr(X, "dtype") and not isinstance(X, xr.DataArray)
    n_fitted = network.metadata.get("subnetwork_of") or len(network.variables)
    if is_bare_array and cohort.shape[1] != n_fitted:
        raise InputError(
            f"X has {cohort.shape[1]:,} variables without names, and the fit had {n_fitted:,}. "
            "Pass a DataFrame with samples in rows, so that variables are matched by name."
        )
    return cohort


def locate(network: Result, modules: Modules, cohort: xr.DataArray) -> list[Located]:
    """Find each module's members in the cohort, and warn of those that it lacks."""
    found = _positions_in(cohort, network)
    located = []
    for members, is_rising in zip(modules.members, rising_members(network, modules), strict=True):
        matches = [found[member] for member in members]
        variables, first = np.unique(np.concatenate(matches), return_index=True)
        is_rising = np.repeat(is_rising, [len(match) for match in matches])[first]
        located.append(Located(variables, is_rising))

    _, variables = modules.memberships()
    wanted = np.unique(variables)
    absent = [network.variables[variable] for variable in wanted if not len(found[variable])]
    if absent and len(absent) == len(wanted):
        raise InputError(
            compose(
                "The data have none of the modules' variables. The network has {ours}, and the "
                "data have {theirs}. Give both the same kind of name. If the data's variables are "
                "rows, use {transpose}.",
                ours=listing(absent[:3]),
                theirs=listing(cohort.indexes["variable"][:3]),
                transpose=Option("variables", "rows", call="read"),
            )
        )
    if absent:
        warn(
            f"The data lack {len(absent):,} of the modules' {len(wanted):,} variables: "
            f"{listing(absent, 3)}. Each module is scored from the variables that are there."
        )
    return located


def _positions_in(cohort: xr.DataArray, network: Result) -> list[np.ndarray]:
    """For each variable of the network, the cohort's variables that stand for it.

    That is the one with its name. A cohort of another platform, in which symbols find more than
    twice as many as names do, is matched by symbol.
    """
    positions = cohort.indexes["variable"].get_indexer(network.variables.astype(object))
    by_name = [np.array([position] if position >= 0 else [], np.intp) for position in positions]
    n_by_name = np.count_nonzero(positions >= 0)
    if 2 * n_by_name >= len(positions):
        return by_name

    genes = network.variables.tolist()
    heading = symbol_column(network.annotations.columns)
    if heading is not None:
        symbols = real_labels(network.annotations[heading])
        genes = [symbol or name for symbol, name in zip(symbols, genes, strict=True)]
    lookup = VariableLookup.of(cohort)
    by_symbol = [lookup.matches(gene) for gene in genes]
    n_by_symbol = np.count_nonzero([len(matches) for matches in by_symbol])
    return by_symbol if n_by_symbol > 2 * n_by_name else by_name


def chosen_covariates(network: Result, cohort: xr.DataArray, covariates: Any) -> Any:
    """Those given, none for False, or by default the fit's where the cohort has them."""
    if covariates is False or (isinstance(covariates, list | tuple) and not covariates):
        return None
    if covariates is not None:
        return covariates

    fitted = _fitted_covariates(network)
    annotations = annotation_names(cohort, "sample")
    absent = [name for name in fitted if name not in annotations]
    if absent:
        warn(
            compose(
                "The network was adjusted for {absent}, which these samples have no annotation of, "
                "so the modules' scores are not. Give it as {option}, or confirm with {off}.",
                absent=listing(absent),
                option=Option("covariates"),
                off=Option("covariates", False),
            )
        )
    return [spelling for name, spelling in fitted.items() if name in annotations] or None


def _fitted_covariates(network: Result) -> dict[str, str]:
    """Each covariate's name, and how to ask for it so that categories are categories again."""
    adjustment = _adjustment(network)
    if "terms" not in adjustment:  # Saved by 0.2.0.
        return {name: name for name in adjustment.get("covariates") or ()}
    spellings = {}
    for term in adjustment["terms"]:
        name = term["name"]
        spellings[name] = f"C({name})" if term["taken_as"].endswith("categories") else name
    return spellings


def chosen_normalization(network: Result, normalize: Any) -> Any:
    """The one given, none for False, or by default the fit's."""
    if normalize is None:
        return _adjustment(network).get("normalize")
    return None if normalize is False else normalize


def was_crossed(network: Result) -> bool:
    """Whether the fit crossed its covariates."""
    return bool(_adjustment(network).get("crossed"))


def chosen_subjects(network: Result, cohort: xr.DataArray, subjects: Any) -> Any:
    """Those given, none for False, or by default the fit's if the cohort has them."""
    if subjects is not None:
        return None if subjects is False else subjects

    adjustment = _adjustment(network)
    name = (network.metadata.get("parameters") or {}).get("subjects")
    if isinstance(name, str) and name in annotation_names(cohort, "sample"):
        return name
    if adjustment.get("subjects") or adjustment.get("time"):
        warn(
            compose(
                "The network's samples depended on each other, and these are tested as if they "
                "did not, which can make p-values far too small. Give {option}, or confirm that "
                "they are independent with {off}.",
                option=Option("subjects"),
                off=Option("subjects", False),
            )
        )
    return None


def _adjustment(network: Result) -> dict[str, Any]:
    return network.metadata.get("adjustment") or {}

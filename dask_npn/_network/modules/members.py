"""Which variables are in which module, for the network's own modules or a user's."""

import os
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like
from scipy import sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from dask_npn import _arguments as check
from dask_npn._errors import InputError
from dask_npn._io.annotations.lists import VariableLookup
from dask_npn._io.sets import read_sets
from dask_npn._io.side_tables import load_table
from dask_npn._messages import Option, compose, listing, warn
from dask_npn._network.graph.edges import edge_matrix, list_edges
from dask_npn._network.graph.labels import value_of_each
from dask_npn._network.graph.queries import module_numbers
from dask_npn._network.graph.result import Result
from dask_npn._storage.locations import StorageOptions

_IN_NO_MODULE = (-1, "-1", "")


class Modules(NamedTuple):
    """Modules in their order. They may overlap."""

    names: pd.Index
    members: list[np.ndarray]  # for each module, its rising positions among the variables

    @property
    def sizes(self) -> dict[Hashable, int]:
        return dict(zip(self.names.tolist(), map(len, self.members), strict=True))

    def memberships(self) -> tuple[np.ndarray, np.ndarray]:
        """The module and the variable of every membership, module by module."""
        module = np.repeat(np.arange(len(self.names)), list(map(len, self.members)))
        return module, np.concatenate([np.empty(0, np.intp), *self.members])


def modules_of(
    network: Result, modules: Any, min_size: int, storage_options: StorageOptions = None
) -> Modules:
    """The modules that the arguments `modules` and `min_size` of a method stand for."""
    check.count("min_size", min_size, 1)
    if modules is None:
        members = _from_labels(pd.Series(module_numbers(network)))
    elif isinstance(modules, str) and modules in network.annotations:
        members = _from_labels(network.annotations[modules])
    elif isinstance(modules, str | os.PathLike):
        members = _by_name(network, _from_file(network, modules, storage_options))
    elif isinstance(modules, Mapping | pd.Series):
        members = _by_name(network, modules)
    else:
        members = _from_labels(value_of_each(network, modules, "modules"))

    large = {name: found for name, found in members.items() if len(found) >= min_size}
    if members and not large:
        warn(
            compose(
                "No module reaches {option}: the largest has {largest:,} variables.",
                option=Option("min_size"),
                largest=max(map(len, members.values())),
            )
        )
    return Modules(pd.Index(list(large), name="module", tupleize_cols=False), list(large.values()))


def module_of_each(modules: Modules, variables: pd.Index) -> pd.Series:
    """The name of each variable's module, for the variables that have one."""
    module, variable = modules.memberships()
    names = variables[variable]
    if not names.is_unique:
        template = "The {option} of a report may not overlap, but {name!r} is in several."
        repeated = names[names.duplicated()][0]
        raise InputError(compose(template, option=Option("modules"), name=repeated))
    return pd.Series(modules.names[module], index=names, dtype=object)


def _from_labels(labels: Any) -> dict[Hashable, np.ndarray]:
    """From each variable's module."""
    positions = pd.Series(np.arange(len(labels)))
    groups = positions.groupby(labels.to_numpy(object), sort=False).indices
    return _in_order({name: found for name, found in groups.items() if name not in _IN_NO_MODULE})


def _in_order(members: dict[Any, np.ndarray]) -> dict[Hashable, np.ndarray]:
    """Sorted by their names if those are numbers, which are then whole if they can be."""
    if not all(isinstance(name, int | float | np.number) for name in members):
        return members
    as_whole = all(float(name).is_integer() for name in members)
    return {int(name) if as_whole else float(name): members[name] for name in sorted(members)}


def _from_file(network: Result, path: Any, storage_options: StorageOptions) -> Any:
    """A GMT file, or a table with the columns `variable` and `module`, or with just two."""
    if isinstance(path, str) and "." not in path and not os.path.exists(path):
        template = "{option} names {name!r}, which is neither a file nor an annotation ({known})."
        known = listing(network.annotations.columns) or "there is none"
        raise InputError(compose(template, option=Option("modules"), name=path, known=known))
    if ".gmt" in os.path.basename(path).lower():
        return read_sets(path, "modules", storage_options)

    table = load_table(path, "modules", storage_options=storage_options)
    if {"variable", "module"} <= set(table.columns):
        variable, module = "variable", "module"
    elif len(table.columns) == 2:
        variable, module = table.columns
    else:
        template = "The table given as {option} needs the columns 'variable' and 'module': {found}."
        found = f"it has {listing(table.columns)}"
        raise InputError(compose(template, option=Option("modules"), found=found))
    # Names such as 007 must stay as they are written.
    table = load_table(path, "modules", text=(variable,), storage_options=storage_options)
    return table.set_index(variable)[module]


def _by_name(network: Result, modules: Mapping[Any, Any] | pd.Series) -> dict[Hashable, np.ndarray]:
    """From each module's members, or from each variable's module, by name or by symbol."""
    values = list(modules.values() if isinstance(modules, Mapping) else modules)
    if all(not is_list_like(value) and (pd.isna(value) or value == -1) for value in values):
        return {}
    sets = read_sets(modules, "modules")
    sets = {name: entries for name, entries in sets.items() if name not in _IN_NO_MODULE}

    lookup = VariableLookup(network.variables, network.annotations)
    entries = list(dict.fromkeys(entry for members in sets.values() for entry in members))
    positions_of = {entry: lookup.matches(entry) for entry in entries}
    absent = [entry for entry in entries if not len(positions_of[entry])]
    if absent:
        message = compose(
            "{n_absent:,} of the {n_entries:,} names in {option} are not in the network: {absent}. "
            "The network has {known}. {outcome}",
            n_absent=len(absent),
            n_entries=len(entries),
            option=Option("modules"),
            absent=listing(absent, 3),
            known=listing(network.variables, 3),
            outcome="They are left out." if absent != entries else "Use its names or symbols.",
        )
        if absent == entries:
            raise InputError(message)
        warn(message)

    members = {
        name: np.unique(np.concatenate([positions_of[entry] for entry in entries]))
        for name, entries in sets.items()
        if entries
    }
    return _in_order(members)


def rising_members(network: Result, modules: Modules) -> list[np.ndarray]:
    """For each module, whether each member is on the side that its score rises with.

    The strongest edges that join a module's members split them into two sides: a positive edge
    stays on one side, and a negative edge crosses over. The larger side is the rising one. This
    depends on the network alone, so a score has the same sign in every cohort.
    """
    module, variable = modules.memberships()
    n_members = len(variable)
    if not n_members:
        return []

    edges = list_edges(network.precision)
    signed = edge_matrix(edges, edges.sign * edges.strength, len(network.variables))
    links = signed[variable][:, variable].tocoo()
    links.data[module[links.row] != module[links.col]] = 0
    links.eliminate_zeros()
    links.coords = tuple(axis.astype(np.int32) for axis in links.coords)  # for SciPy 1.14
    forest = minimum_spanning_tree(-abs(links)).tocoo()
    is_negative = links.tocsr()[forest.row, forest.col] < 0 if forest.nnz else np.empty(0, bool)

    # Give each member a mirror image. Joining a member to its positive neighbours, and to the
    # images of its negative ones, leaves each side of a tree as one connected component.
    image_row = forest.row + n_members
    image_column = forest.col + n_members
    rows = np.concatenate([forest.row, image_row])
    columns = np.concatenate(
        [
            np.where(is_negative, image_column, forest.col),
            np.where(is_negative, forest.col, image_column),
        ]
    )
    mirrored = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(2 * n_members,) * 2)
    n_sides, component = connected_components(mirrored, directed=False)
    side = component[:n_members]
    other_side = component[n_members:]

    # Of two equal sides, that of the first variable has the lower number.
    size = np.bincount(side, minlength=n_sides)
    is_rising = np.where(
        size[side] == size[other_side], side < other_side, size[side] > size[other_side]
    )
    return np.split(is_rising, np.flatnonzero(np.diff(module)) + 1)

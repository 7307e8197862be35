"""The result of a fit."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
from scipy import sparse

from dask_npn._io.locations import Location, StorageOptions
from dask_npn._network import store
from dask_npn._network.checks import as_diagnostics, as_names, as_symmetric
from dask_npn._network.edges import edge_table, list_edges


class Network:
    """A sparse precision matrix with named variables, and the record of how it was fitted."""

    def __init__(
        self,
        precision: sparse.csr_array,
        variables: Iterable[str],
        diagnostics: pd.DataFrame | None = None,
        *,
        frequency: sparse.csr_array | None = None,
        tuning: pd.DataFrame | None = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> None:
        self.variables = as_names(variables)
        size = len(self.variables)
        self.precision = as_symmetric(precision, size, "precision")
        self.diagnostics = as_diagnostics(diagnostics, self.variables, self.precision)
        self.frequency = None if frequency is None else as_symmetric(frequency, size, "frequency")
        self.tuning = None if tuning is None else tuning.reset_index(drop=True)
        self.metadata = dict(metadata or {})

    def edges(self) -> pd.DataFrame:
        """One row per edge, strongest first."""
        return edge_table(list_edges(self.precision), self.variables, self.frequency)

    def save(
        self, path: Location, *, overwrite: bool = False, storage_options: StorageOptions = None
    ) -> None:
        """Write the network to a Zarr store, which appears whole or not at all."""
        store.save(self, path, overwrite, storage_options)


def load(path: Location, *, storage_options: StorageOptions = None) -> Network:
    """Read a network that `Network.save` wrote, checking every file against its checksum."""
    return Network(**store.load_parts(path, storage_options))

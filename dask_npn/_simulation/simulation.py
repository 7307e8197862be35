"""What `simulate` returns: the data, and the truth behind them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import sparse

from dask_npn._public import PickledByPublicName
from dask_npn._simulation.omics import Modules


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(PickledByPublicName):
    """Simulated data and the truth behind it, as `simulate` returns them.

    A simulation of "omics" also has `modules`, a Series with the number of each variable's module.

    Attributes
    ----------
    data : xarray.DataArray
        Dimensions ("sample", "variable"), with variables named "x0", "x1", ... Lazy if it was
        written to a store.
    precision : scipy.sparse.csr_array
        Inverse covariance of the latent normal data, on its original scale. For "omics" it is that
        given the global factors, and it is built when it is first used.
    standard_deviations : numpy.ndarray
        Exact standard deviations s of the latent normal variables. The inverse of their
        correlation matrix, which is what the estimators estimate, is ``s[i] precision[i, j] s[j]``.
        For "omics", the global factors take a matrix of rank 40 off that.
    variables : pandas.Index
        The names of the variables, in the order of the matrix.

    Examples
    --------
    >>> import dask_npn as npn
    >>> truth = npn.simulate("chain", n_samples=20, n_variables=3, random_state=0)
    >>> truth.data.shape, truth.precision.shape
    ((20, 3), (3, 3))
    """

    data: xr.DataArray
    precision: sparse.csr_array
    standard_deviations: NDArray[np.float64]

    @property
    def variables(self) -> pd.Index:
        """The names of the variables, in the order of the matrix."""
        return self.data.indexes["variable"]

    def edges(self) -> pd.DataFrame:
        """The true edges, strongest first.

        Returns
        -------
        pandas.DataFrame
            Columns `source`, `target`, `partial_correlation` and `precision` (original scale).

        Examples
        --------
        >>> import dask_npn as npn
        >>> npn.simulate("1", n_samples=20, n_variables=3).edges()
          source target  partial_correlation  precision
        0     x0     x1                 -0.5        0.5
        1     x1     x2                 -0.5        0.5
        """
        upper = sparse.triu(self.precision, k=1, format="coo")
        diagonal = self.precision.diagonal()
        partial = -upper.data / np.sqrt(diagonal[upper.row] * diagonal[upper.col])
        order = np.lexsort((upper.col, upper.row, -np.abs(partial)))
        return pd.DataFrame(
            {
                "source": self.variables[upper.row[order]],
                "target": self.variables[upper.col[order]],
                "partial_correlation": partial[order],
                "precision": upper.data[order],
            }
        )

    def __repr__(self) -> str:
        n, p = self.data.shape
        return f"<Simulation: {n:,} samples, {p:,} variables, {self._count_edges():,} edges>"

    def _count_edges(self) -> int:
        return int(sparse.triu(self.precision, k=1).nnz)


class OmicsSimulation(Simulation):
    """A simulation whose graph is kept as modules, since their cliques can outgrow memory."""

    _modules: Modules

    def __init__(
        self, data: xr.DataArray, modules: Modules, standard_deviations: NDArray[np.float64]
    ) -> None:
        # The base class is frozen.
        object.__setattr__(self, "data", data)
        object.__setattr__(self, "standard_deviations", standard_deviations)
        object.__setattr__(self, "_modules", modules)

    @cached_property
    def precision(self) -> sparse.csr_array:  # type: ignore[override]
        """The inverse covariance of the latent data, given the global factors."""
        return self._modules.precision()

    @property
    def modules(self) -> pd.Series:
        """The number of each variable's module."""
        return pd.Series(self._modules.labels, index=self.variables, name="module", copy=True)

    def _count_edges(self) -> int:
        return self._modules.n_edges

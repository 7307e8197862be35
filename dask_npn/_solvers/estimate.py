"""A method together with the rule that makes one symmetric matrix of its columns."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dask_npn._solvers.columns import Columns
from dask_npn._solvers.components import Components
from dask_npn._solvers.nodewise import Nodewise
from dask_npn._solvers.symmetrize import symmetrize

Method = Nodewise | Components


@dataclass(frozen=True)
class Estimate:
    method: Method
    symmetrize: str = "union"
    threshold: float = 0.0

    def at(self, alphas: Iterable[float], adaptive_alphas: Iterable[float] = ()) -> "Estimate":
        first, second = tuple(map(float, alphas)), tuple(map(float, adaptive_alphas))
        return replace(self, method=replace(self.method, alphas=first, adaptive_alphas=second))

    def precision(self, level: Columns, n_variables: int) -> sparse.csr_array:
        """Variables without a column are isolated, and get a unit diagonal."""
        isolated = np.ones(n_variables)
        isolated[level.variables] = 0
        theta = self.method.precision(level).matrix(n_variables)
        if isolated.any():
            theta = theta + sparse.diags_array(isolated)
        return symmetrize(theta, self.symmetrize, self.threshold)

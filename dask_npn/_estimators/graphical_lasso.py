"""The rank-based graphical lasso."""

from dataclasses import dataclass

from dask_npn import _arguments as check
from dask_npn._docstrings import inherit_docs
from dask_npn._estimators.penalized import PenalizedEstimator
from dask_npn._solvers.glasso.method import Components
from dask_npn._solvers.method import Method


@inherit_docs()
@dataclass(repr=False, eq=False, kw_only=True)
class GraphicalLasso(PenalizedEstimator):
    """The rank-based graphical lasso (Xue and Zou 2012, section 2.2).

    Over positive definite Theta, with the diagonal unpenalized::

        minimise -logdet Theta + tr(R Theta) + alpha * sum of |theta_ij| over i != j

    The problem splits exactly into the connected components of |R| > alpha, and each must fit
    one worker as a dense matrix. R may be indefinite; at a small alpha the problem can then be
    unbounded, which raises `SolverError`.

    Parameters
    ----------
    project : bool
        Replace each component's block of R, if it is not positive definite, by a nearby
        correlation matrix that is. Every alpha then has a solution.

    Examples
    --------
    >>> import numpy as np
    >>> from dask_npn import simulate
    >>> X = simulate("chain", 500, 5, random_state=0).data
    >>> precision = GraphicalLasso(0.2).fit(X).precision_
    >>> bool(np.linalg.eigvalsh(precision.toarray()).min() > 0)
    True
    """

    project: bool = False

    def _method(self, n_samples: int) -> Method:
        return Components(project=check.flag("project", self.project))

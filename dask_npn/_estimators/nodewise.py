"""The estimators that solve one small problem per variable."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

from dask_npn import _arguments as check
from dask_npn._docstrings import inherit_docs
from dask_npn._estimators.parameters import as_rule
from dask_npn._estimators.penalized import PenalizedEstimator
from dask_npn._selection.selectors import Selector
from dask_npn._selection.tuning import Rule
from dask_npn._solvers import problem
from dask_npn._solvers.method import Method
from dask_npn._solvers.nodewise.method import Nodewise
from dask_npn._solvers.symmetrize import RULES

_MOST_NEIGHBOURS = 1000  # by default; the cost of a column grows with the cube of its degree


@dataclass(repr=False, eq=False, kw_only=True)
class NodewiseEstimator(PenalizedEstimator):
    """The further parameters of every estimator but `GraphicalLasso`.

    Parameters
    ----------
    symmetrize : "intersection", "union" or "l1"
        Of theta_ij and theta_ji keep the smaller in size or the larger, or take the symmetric
        matrix that is nearest in the matrix l1 norm. The default is "intersection" for CLIME and
        adaptive CLIME, and "union" for the others.
    solver : "auto", "highs" or "parametric"
        Among up to 512 variables, "auto" gives HiGHS the small LPs at a single alpha whose answer
        is not plain. The parametric simplex gets all others. The solution and its certificate are
        the same.
    max_degree : int, optional
        A column that is infeasible, or has more neighbours than this, is solved at a larger
        alpha and flagged. By default the number of samples, up to 1,000.
    targets : list of str, optional
        Solve only these variables' problems. The others can be their neighbours, and have the
        status "not-requested". An entry may also be a gene symbol, which stands for all of its
        probes, or the name of one of several tables, which stands for all of its variables.
    predictors : list of str, optional
        Let only these variables, such as regulators, enter the problems. The default alpha
        follows their number. The entries are read like those of `targets`.
    absent : "raise" or "skip"
        What to do about entries of `targets` and `predictors` that the data lack. "skip" uses
        those that are present, and counts the rest in a warning.
    refit : bool
        Estimate each column again by least squares on the neighbours that it chose. The edges stay
        the same, lose their shrinkage, and have partial correlations inside [-1, 1].
    """

    symmetrize: str = "union"
    solver: str = "auto"
    max_degree: int | None = None
    targets: Any = None
    predictors: Any = None
    absent: str = "raise"
    refit: bool = False

    _solvers: ClassVar[tuple[str, ...]] = ("auto", "highs", "parametric")

    def _method(self, n_samples: int) -> Method:
        if self.max_degree is None:
            max_degree = min(n_samples or _MOST_NEIGHBOURS, _MOST_NEIGHBOURS)
        else:
            max_degree = check.count("max_degree", self.max_degree, 1)
        return Nodewise(
            kind=self._kind(),
            solver=check.one_of("solver", self.solver, self._solvers),
            max_degree=max_degree,
            symmetrize=check.one_of("symmetrize", self.symmetrize, RULES),
            refit=check.flag("refit", self.refit),
        )

    def _kind(self) -> int:
        """Which of the problems in `problem.py` it solves."""
        raise NotImplementedError


def _second_stage(value: float | str | Selector, first: Rule) -> Rule:
    """The rule for `adaptive_alpha`, where "auto" borrows the first stage's selector."""
    rule = as_rule("adaptive_alpha", value)
    if rule is None and isinstance(first, Selector):
        return replace(first, alphas=None)  # its grid suits only the first stage
    return rule


@inherit_docs()
@dataclass(repr=False, eq=False, kw_only=True)
class Dantzig(NodewiseEstimator):
    """The rank-based neighbourhood Dantzig selector (Xue and Zou 2012, section 2.2).

    For each variable k, with r its correlations with the others and R theirs::

        minimise |beta|_1  subject to  max |R beta - r| <= alpha

    Then theta_kk = 1 / (beta' R beta - 2 beta' r + 1), and the rest of column k is
    -theta_kk beta.

    Examples
    --------
    >>> from dask_npn import simulate
    >>> X = simulate("chain", 500, 5, random_state=0).data
    >>> Dantzig(0.2).fit(X).network_.n_edges
    4
    """

    def _kind(self) -> int:
        return problem.DANTZIG


@inherit_docs()
@dataclass(repr=False, eq=False, kw_only=True)
class AdaptiveDantzig(Dantzig):
    """The adaptive Dantzig selector (section 3.2), and the estimator to try first.

    `Dantzig` at `alpha` gives the weights w = 1 / (|beta| + 1/n) for a second stage, which drops
    most false edges and shrinks the true ones less::

        minimise sum w |beta|  subject to  |R beta - r| <= adaptive_alpha w

    Parameters
    ----------
    adaptive_alpha : float, "auto", "cv", "stars", "ebic" or a selector
        "auto" uses the selector of `alpha` if that has one, and otherwise a rule in n and p.

    Examples
    --------
    >>> from dask_npn import simulate
    >>> X = simulate("chain", 500, 5, random_state=0).data
    >>> AdaptiveDantzig(0.2).fit(X).network_.n_edges
    4
    """

    adaptive_alpha: float | str | Selector = "auto"

    def _adaptive_rule(self, first: Rule) -> Rule:
        return _second_stage(self.adaptive_alpha, first)


@inherit_docs()
@dataclass(repr=False, eq=False, kw_only=True)
class CLIME(NodewiseEstimator):
    """Rank-based CLIME (Xue and Zou 2012, section 2.2).

    For each variable k::

        minimise |theta|_1  subject to  max |R theta - e_k| <= alpha

    There are no edges from alpha = 0.5 on. One bound cannot serve columns whose diagonals differ
    widely, so on strongly correlated data many are infeasible or lose their positive diagonal. Use
    `columnwise=True` there.

    Parameters
    ----------
    threshold : float
        Off-diagonal entries smaller than this in size are set to zero (section 3.3).
    columnwise : bool
        Multiply each column's bound by its own diagonal entry, which gives the constraint
        ``max |R theta - e_k| <= alpha theta_k`` (Cai, Liu and Zhou 2016). Alpha is then on the
        scale of a correlation, as for `Dantzig`, and every diagonal is positive. An adaptive
        estimator does this in both stages.

    Examples
    --------
    >>> from dask_npn import simulate
    >>> X = simulate("chain", 500, 5, random_state=0).data
    >>> CLIME(0.2, columnwise=True).fit(X).network_.n_edges
    4
    """

    symmetrize: str = "intersection"
    threshold: float = 0.0
    columnwise: bool = False

    def _kind(self) -> int:
        return problem.COLUMNWISE if check.flag("columnwise", self.columnwise) else problem.CLIME

    def _method(self, n_samples: int) -> Method:
        threshold = check.number("threshold", self.threshold, zero=True)
        return replace(super()._method(n_samples), threshold=threshold)


@inherit_docs(AdaptiveDantzig)
@dataclass(repr=False, eq=False, kw_only=True)
class AdaptiveCLIME(CLIME):
    """Adaptive CLIME (section 3.3).

    `CLIME` at `alpha` gives the weights w = 1 / (|theta| + 1/n) for a second stage::

        minimise sum w |theta|  subject to  |R theta - e_k| <= adaptive_alpha w

    Examples
    --------
    >>> from dask_npn import simulate
    >>> X = simulate("chain", 500, 5, random_state=0).data
    >>> AdaptiveCLIME(0.2, columnwise=True).fit(X).network_.n_edges
    4
    """

    adaptive_alpha: float | str | Selector = "auto"

    def _adaptive_rule(self, first: Rule) -> Rule:
        return _second_stage(self.adaptive_alpha, first)


@inherit_docs()
@dataclass(repr=False, eq=False, kw_only=True)
class NeighborhoodLasso(NodewiseEstimator):
    """The neighbourhood lasso of Meinshausen and Buhlmann, on ranks (section 2.3).

    For each variable k::

        minimise beta' R beta - 2 beta' r + alpha |beta|_1

    As in the paper there is no factor 1/2, so this alpha is twice the lambda of R's huge.

    On an indefinite R the objective has no global minimum. The estimate is then the local
    minimum that is reached by lowering alpha from beta = 0, certified by the optimality
    conditions. Where R stops being positive definite on the support, the column is solved at a
    larger alpha and flagged as capped.

    Parameters
    ----------
    solver : "auto" or "parametric"
        Both follow the solution from beta = 0. The problem is no LP, so HiGHS does not solve it.

    Examples
    --------
    >>> from dask_npn import simulate
    >>> X = simulate("chain", 500, 5, random_state=0).data
    >>> NeighborhoodLasso(0.6).fit(X).network_.n_edges
    4
    """

    _solvers = ("auto", "parametric")

    def _kind(self) -> int:
        return problem.LASSO

"""Where a column has several optima, nothing but R decides which one is taken."""

import numpy as np
import pytest
from scipy import optimize

import dask_npn as npn
from dask_npn._solvers.nodewise.method import Nodewise
from dask_npn._solvers.problem import CLIME, DANTZIG
from tests.references import assert_same, column_problem, least_objective, sample
from tests.solvers.dense import solve

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)


def few_and_incomplete(p=120):
    """Like proteomics: pairs share five or six samples, and some correlate perfectly."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(9, p)) + 2 * rng.normal(size=(9, 1))
    return np.where(rng.random((9, p)).argsort(axis=0) < 2, np.nan, X)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make", [lambda **k: npn.AdaptiveDantzig(0.8, **k), lambda **k: npn.Dantzig(0.5, **k)]
)
def test_order_solver_batches_and_form_change_nothing(make):
    X = few_and_incomplete()  # of duplicates the first stands for all, so they must go
    X = X[:, make().fit(X).network_.diagnostics["status"] != "duplicate"]
    with pytest.warns(npn.FitWarning, match="equally good"):
        model = make().fit(X)
    tied = model.network_.diagnostics["tied"].to_numpy()
    assert 5 < tied.sum() < len(tied)
    for options in (
        {"solver": "highs", "batch_size": 7},
        {"solver": "parametric", "form": "implicit"},
    ):
        other = make(**options).fit(X)
        assert_same(model, other, 1e-7)
        np.testing.assert_array_equal(other.network_.diagnostics["tied"], tied)
    mirrored = make().fit(X[::-1, ::-1]).precision_.toarray()[::-1, ::-1]
    np.testing.assert_allclose(mirrored, model.precision_.toarray(), atol=1e-7)
    assert_same(model, make().path(X, [0.95, 0.9, model.alpha_, 0.45])[2], 1e-7)


@pytest.mark.parametrize(("kind", "alpha"), [(DANTZIG, 0.6), (CLIME, 0.48)])
def test_the_choice_and_the_mark_are_those_of_dense_lps(kind, alpha):
    R = np.nan_to_num(np.asarray(npn.correlation(few_and_incomplete(60))))
    columns = solve(Nodewise(kind, "auto", 60), R, [alpha], targets=np.arange(20))
    found, figures = columns.matrix(60).toarray(), columns.figures[0]
    for k in range(20):
        A, b, covered = column_problem(R, k, kind == CLIME)
        at = figures["alpha"][k]
        least = least_objective(A, b, at, np.ones(len(b)))
        rows = np.block([[A, -A], [-A, A], [np.ones(2 * len(b))]])
        squares = np.tile((R**2).sum(axis=1)[covered], 2)
        first, last = (
            optimize.linprog(cost, rows, np.r_[at + b, at - b, least + 1e-11]).x.reshape(2, -1)
            for cost in (squares, -squares)
        )
        np.testing.assert_allclose(found[covered, k], first[0] - first[1], atol=1e-5)
        assert figures["tied"][k] == (np.abs(first - last).max() > 1e-5)
    assert figures["tied"].any() or kind == CLIME


def test_a_fit_without_ties_has_no_such_column():
    assert "tied" not in npn.AdaptiveDantzig().fit(sample()).network_.diagnostics


def test_the_lasso_marks_its_ties():
    R = np.array([[1, 0.5, 0.5, 0.1], [0.5, 1, 1, 0], [0.5, 1, 1, 0.1], [0.1, 0, 0.1, 1]])
    table = npn.NeighborhoodLasso(0.4, correlation="precomputed").fit(R).network_.diagnostics
    assert table["tied"].tolist() == [True, False, False, False]


def test_a_negative_residual_variance_reverses_no_sign():
    model = npn.Dantzig(0.15, max_degree=60).fit(few_and_incomplete(40))
    beta, theta = model.coef_.toarray(), model.precision_.toarray()
    negative = theta.diagonal() < 0
    agreed = (beta * beta.T >= 0) & (beta + beta.T != 0)
    assert (agreed & negative).sum() > 20
    np.testing.assert_array_equal(np.sign(theta[agreed]), -np.sign(beta + beta.T)[agreed])


@pytest.mark.slow
def test_proteomics_gives_one_network(dataset):
    X = dataset("ubilength_lfq").to_numpy()[:, :1000]
    model = npn.AdaptiveDantzig().fit(X)
    assert model.network_.diagnostics["tied"].sum() > 50
    assert_same(model, npn.AdaptiveDantzig(solver="parametric", batch_size=64).fit(X), 1e-7)

"""The estimators give what the paper defines."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from sklearn.covariance import graphical_lasso

import dask_npn as npn
from tests.references import (
    ESTIMATORS,
    adjusted_spearman,
    assert_optimal,
    assert_same,
    column_problem,
    least_objective,
    sample,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)
PAIRS = [(npn.CLIME, npn.AdaptiveCLIME), (npn.Dantzig, npn.AdaptiveDantzig)]


@pytest.mark.parametrize("solver", ["highs", "parametric"])
@pytest.mark.parametrize(("plain", "adaptive"), PAIRS)
@pytest.mark.parametrize(
    "source", [pytest.param("isoprenoid", marks=pytest.mark.slow), "simulated"]
)
def test_every_column_has_the_objective_of_the_dense_lp(request, source, plain, adaptive, solver):
    X = sample() if source == "simulated" else request.getfixturevalue("dataset")(source)
    R = adjusted_spearman(X)
    first = plain(0.15, solver=solver).fit(X)
    second = adaptive(0.15, adaptive_alpha=0.004, solver=solver).fit(X)
    assert_optimal(first, R)
    assert_optimal(second, R, first, len(X))
    assert first.coef_.nnz > second.coef_.nnz > 1.5 * len(R)
    assert set(first.network_.diagnostics["solver"]) == {solver}
    assert (first.network_.diagnostics["alpha"] == 0.15).all()


@pytest.mark.slow
def test_sampled_columns_of_a_wide_real_table_are_optimal(dataset):
    X = dataset("riboflavin").iloc[:, :250]
    model = npn.Dantzig(0.2, form="implicit").fit(X)
    assert_optimal(model, adjusted_spearman(X), columns=range(0, 250, 50))


@st.composite
def awkward_matrices(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n, p = draw(st.integers(6, 40)), draw(st.integers(3, 14))
    kind = draw(st.sampled_from(["random", "tied", "nearly duplicate", "indefinite"]))
    if kind == "indefinite":
        upper = np.triu(rng.choice([-0.8, -0.5, 0, 0.3, 0.5, 0.8], (p, p)), 1)
        return upper + upper.T + np.eye(p)
    X = rng.normal(size=(n, p)) + rng.normal(size=(n, 1))
    if kind == "tied":
        X = np.vstack([X > 0, np.ones(p), np.zeros(p)])
    if kind == "nearly duplicate":
        X[:, 1::2] = X[:, : p // 2 * 2 : 2] + 1e-3 * rng.normal(size=(n, p // 2))
        R = np.corrcoef(X.T)
        return (R + R.T) / 2
    return adjusted_spearman(X)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::dask_npn.DataWarning")
@pytest.mark.parametrize("estimator", [npn.CLIME, npn.Dantzig])
@given(
    R=awkward_matrices(),
    alpha=st.sampled_from([0.02, 0.1, 0.25, 0.4]),
    cap=st.sampled_from([2, 5, None]),
)
def test_the_solvers_agree_on_awkward_matrices(estimator, R, alpha, cap):
    *others, parametric = (
        estimator(alpha, correlation="precomputed", solver=solver, max_degree=cap).fit(R)
        for solver in ("auto", "highs", "parametric")
    )
    for other in others:
        np.testing.assert_allclose(*(m.network_.diagnostics["alpha"] for m in (other, parametric)))
        np.testing.assert_allclose(
            other.coef_.toarray(), parametric.coef_.toarray(), rtol=1e-5, atol=1e-6
        )
    if parametric.network_.diagnostics["alpha"].notna().sum() > 1:
        assert_optimal(parametric, R, columns=[0, 1])


def test_auto_gives_highs_what_is_not_plain_and_leaves_it_for_paths_and_dense_columns():
    def solvers(network):
        return set(network.diagnostics["solver"])

    X = sample(300, 80)
    assert solvers(npn.CLIME(0.3).fit(X).network_) == {"direct"}
    assert solvers(npn.CLIME(0.12).fit(X).network_) == {"direct", "highs"}
    assert solvers(npn.CLIME(0.03).fit(X).network_) == {"parametric"}
    assert solvers(npn.CLIME().path(X, [0.4, 0.3])[1]) == {"parametric"}


def test_auto_gives_a_large_job_to_the_parametric_simplex():
    X = sample(300, 520)
    model = npn.CLIME(0.16).fit(X)
    assert set(model.network_.diagnostics["solver"]) == {"direct", "parametric"}
    assert_same(model, npn.CLIME(0.16, solver="highs").fit(X))


@pytest.mark.parametrize("estimator", [npn.CLIME, npn.AdaptiveCLIME, npn.AdaptiveDantzig])
def test_plain_answers_are_those_of_highs(estimator):
    X = sample(200, 60)
    model = estimator(0.16).fit(X)
    assert (model.network_.diagnostics["solver"] == "direct").sum() > 5
    assert_same(model, estimator(0.16, solver="highs").fit(X))


def test_an_infeasible_column_is_solved_at_the_first_feasible_rung():
    R = np.array([[1, 0.5, -0.5, 0], [0.5, 1, 0.5, 0], [-0.5, 0.5, 1, 0], [0, 0, 0, 1.0]])
    model = npn.CLIME(0.1, correlation="precomputed").fit(R)
    table = model.network_.diagnostics
    assert table["status"].tolist() == ["capped"] * 3 + ["optimal"]
    assert_optimal(model, R)
    A, b, _ = column_problem(R, 0, True)
    assert least_objective(A, b, table["alpha"].iloc[0] / 1.05, np.ones(4)) is None


def unsymmetrized(model, R):
    coef = model.coef_.toarray()
    if isinstance(model, npn.CLIME):
        return coef
    variance = 1 - 2 * (coef * R).sum(axis=0) + (coef * (R @ coef)).sum(axis=0)
    return (np.eye(len(R)) - coef) / variance


@pytest.mark.parametrize("estimator", ESTIMATORS[:5])
@pytest.mark.parametrize("rule", ["intersection", "union"])
def test_diagonal_and_symmetrization(estimator, rule):
    model = estimator(0.15, symmetrize=rule).fit(X := sample())
    theta = unsymmetrized(model, adjusted_spearman(X))
    keeps = (
        np.abs(theta) <= np.abs(theta.T) if rule == "intersection" else abs(theta) >= abs(theta.T)
    )
    assert abs(theta - theta.T).max() > 0.01
    np.testing.assert_allclose(model.precision_.toarray(), np.where(keeps, theta, theta.T))
    assert (model.precision_ != model.precision_.T).nnz == 0


def test_l1_symmetrization_is_the_nearest_symmetric_matrix():
    model = npn.Dantzig(0.15, symmetrize="l1").fit(X := sample(p=8))
    theta, p = unsymmetrized(model, adjusted_spearman(X)), 8
    # Over the symmetric matrix's upper triangle, the p * p absolute differences and their bound.
    pairs = list(zip(*np.triu_indices(p), strict=True))
    spread = np.array([[{i, j} == set(pair) for pair in pairs] for i, j in np.ndindex(p, p)], float)
    eye, zero = np.eye(p * p), np.zeros((p * p, 1))
    sums = [np.zeros((p, len(pairs))), np.tile(np.eye(p), p), -np.ones((p, 1))]
    best = optimize.linprog(
        np.eye(len(pairs) + p * p + 1)[-1],
        np.block([[spread, -eye, zero], [-spread, -eye, zero], sums]),
        np.concatenate([theta.ravel(), -theta.ravel(), np.zeros(p)]),
        bounds=(None, None),
    ).fun
    assert best > 0.01
    assert np.linalg.norm(model.precision_.toarray() - theta, 1) == pytest.approx(best, abs=1e-7)
    assert (model.precision_ != model.precision_.T).nnz == 0


def test_hard_thresholding_spares_the_diagonal():
    full = npn.CLIME(0.15).fit(X := sample()).precision_.toarray()
    expected = np.where((np.abs(full) >= 0.1) | np.eye(len(full), dtype=bool), full, 0)
    assert len(full) < np.count_nonzero(expected) < np.count_nonzero(full)
    np.testing.assert_array_equal(
        npn.CLIME(0.15, threshold=0.1).fit(X).precision_.toarray(), expected
    )


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_path_equals_separate_fits(estimator):
    X, alphas = sample(), [0.2, 0.25, 0.08, 0.2, 0.12]
    for alpha, network in zip(alphas, estimator().path(X, alphas), strict=True):
        assert_same(network, estimator(alpha).fit(X), 1e-5)
        assert network.metadata["alpha"] == alpha


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["highs", "parametric"])
def test_a_path_with_capped_columns_equals_separate_fits(dataset, solver):
    X, alphas = dataset("riboflavin").iloc[:, :36], [0.4, 0.25, 0.1]
    path = npn.CLIME(max_degree=8, solver=solver).path(X, alphas)
    for alpha, network in zip(alphas, path, strict=True):
        assert_same(network, npn.CLIME(alpha, max_degree=8).fit(X), 1e-6)
    assert (path[-1].diagnostics["status"] == "capped").sum() > 18


def test_the_lasso_meets_its_optimality_conditions_on_an_indefinite_matrix(dataset):
    R = adjusted_spearman(X := dataset("isoprenoid"))
    assert np.linalg.eigvalsh(R)[0] < 0
    beta = npn.NeighborhoodLasso(0.2).fit(X).coef_.toarray()
    slope = 2 * (R - R @ beta)
    np.fill_diagonal(slope, 0)
    assert np.count_nonzero(beta) > 100
    assert np.abs(slope).max() <= 0.2 + 1e-9
    np.testing.assert_allclose(slope[beta != 0], 0.2 * np.sign(beta[beta != 0]))


@pytest.mark.parametrize("batch_size", [None, 3])
def test_the_graphical_lasso_equals_scikit_learn_across_components(batch_size):
    model = npn.GraphicalLasso(0.22, batch_size=batch_size).fit(X := sample(200, 40, model="3"))
    expected = graphical_lasso(adjusted_spearman(X), 0.22, tol=1e-10, enet_tol=1e-10)[1]
    np.testing.assert_allclose(model.precision_.toarray(), expected, atol=1e-5)
    assert model.network_.modules().nunique() > 3


def test_the_graphical_lasso_solves_what_scikit_learn_cannot(dataset):
    R = adjusted_spearman(X := dataset("riboflavin").iloc[:20, :60])
    theta = npn.GraphicalLasso(0.1).fit(X).precision_.toarray()
    slope, off = np.linalg.inv(theta) - R, ~np.eye(60, dtype=bool)
    assert np.linalg.eigvalsh(R)[0] < 0 < np.linalg.eigvalsh(theta)[0]
    assert np.abs(slope).max() <= 0.1 + 1e-6
    np.testing.assert_allclose(
        slope[theta != 0], (0.1 * np.sign(theta) * off)[theta != 0], atol=1e-6
    )

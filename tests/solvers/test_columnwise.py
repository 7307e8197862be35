"""CLIME with each column's bound scaled by its own diagonal."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone

import dask_npn as npn
from dask_npn._solvers.columns import ENGINES
from dask_npn._solvers.nodewise import rounds
from dask_npn._solvers.nodewise.method import Nodewise
from dask_npn._solvers.problem import COLUMNWISE, DANTZIG
from tests.references import adjusted_spearman, assert_same, sample
from tests.solvers.dense import assert_solves, dense_optimum, hard_matrix, solve, weighted

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)
BOTH = [npn.CLIME, npn.AdaptiveCLIME]
X = sample(150, 20)


@pytest.mark.parametrize("solver", ["highs", "parametric"])
@pytest.mark.parametrize("source", ["isoprenoid", "simulated"])
def test_both_stages_have_the_objective_of_the_dense_lp(request, source, solver):
    data = X if source == "simulated" else request.getfixturevalue("dataset")(source)
    R = adjusted_spearman(data)
    options = {"columnwise": True, "solver": solver}
    plain = npn.CLIME(0.15, **options).fit(data)
    adaptive = npn.AdaptiveCLIME(0.15, adaptive_alpha=0.004, **options).fit(data)
    first, second = plain.coef_.toarray(), adaptive.coef_.toarray()
    assert np.count_nonzero(first) > np.count_nonzero(second) > 1.5 * len(R)
    for k in range(0, len(R), 3):
        assert_solves(first[:, k], R, k, 0.15, np.ones(len(R)), "columnwise")
        weights = 1 / (np.abs(first[:, k]) + 1 / len(data))
        assert_solves(second[:, k], R, k, 0.004, weights, "columnwise")
    for model in plain, adaptive:
        table = model.network_.diagnostics
        assert set(table["solver"]) == {solver}
        assert set(table["status"]) == {"optimal"}
        assert table[["violation", "gap"]].max().max() <= 1e-6


@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), path=st.booleans(), tied=st.booleans(), scaled=st.booleans())
def test_the_solvers_agree_with_dense_lps_on_hard_matrices(seed, path, tied, scaled):
    R = hard_matrix(seed, 20, 45, tied)
    R = weighted(R, seed) if scaled else R
    alphas = [0.5, 0.3, 0.12] if path else [0.15]
    parametric, highs = (
        solve(Nodewise(COLUMNWISE, solver, 45), R, alphas, targets=[0, 1, 7])
        for solver in ("parametric", "highs")
    )
    np.testing.assert_allclose(parametric.figures["alpha"], highs.figures["alpha"])
    assert parametric.degrees[-1].sum() > 3
    for level, other in zip(parametric.levels(), highs.levels(), strict=True):
        found = level.matrix(45).toarray()
        np.testing.assert_allclose(found, other.matrix(45).toarray(), rtol=1e-5, atol=1e-6)
        for k, alpha in zip(level.variables[:2], level.figures["alpha"][0], strict=False):
            assert_solves(found[:, k] * R[k, k], R, k, alpha, np.ones(45), "columnwise")


def test_an_infeasible_column_is_solved_at_the_first_feasible_rung():
    R = np.array([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1.0]])
    model = npn.CLIME(0.02, columnwise=True, correlation="precomputed").fit(R)
    alpha = model.network_.diagnostics["alpha"].iloc[0]
    assert alpha > 0.02
    assert dense_optimum(R, 0, alpha / 1.05, np.ones(3), "columnwise") is None
    assert_solves(model.coef_.toarray()[:, 0], R, 0, alpha, np.ones(3), "columnwise")


def test_a_feasible_answer_that_is_not_the_least_is_not_believed(monkeypatch):
    def at_a_smaller_alpha(sets, kind, alphas, *rest):
        return genuine(sets, kind, 0.97 * alphas, *rest)

    genuine = rounds.solve_parametric
    monkeypatch.setattr(rounds, "solve_parametric", at_a_smaller_alpha)
    R = hard_matrix(3, 25, 40)
    columns = solve(Nodewise(COLUMNWISE, "parametric", 25), R, [0.3], targets=[0])
    assert columns.figures["engine"].item() == ENGINES.index("highs")
    assert_solves(columns.matrix(40).toarray()[:, 0], R, 0, 0.3, np.ones(40), "columnwise")


def test_tied_optima_are_marked_and_settled_alike():
    R = np.array([[1, 0.5, 0.5, 0.1], [0.5, 1, 1, 0], [0.5, 1, 1, 0.1], [0.1, 0, 0.1, 1]])
    for solver in ("highs", "parametric"):
        columns = solve(Nodewise(COLUMNWISE, solver, 4), R, [0.2], targets=[0])
        assert columns.figures["tied"].item()
        assert columns.rows.tolist() == [0, 1]  # which has less in common with the fourth
        assert solve(Nodewise(DANTZIG, solver, 4), R, [0.2], targets=[0]).rows.tolist() == [1]


def test_it_recovers_the_nearly_singular_model_at_its_default_alpha():
    truth = npn.simulate("1", 300, 400, random_state=1)
    model = npn.CLIME(columnwise=True).fit(truth.data)
    assert model.alpha_ == npn.Dantzig().fit(truth.data).alpha_
    assert npn.score(model.network_, truth)["f1"] > 0.9
    assert model.precision_.diagonal().min() > 0


@pytest.mark.parametrize("estimator", BOTH)
def test_a_path_equals_separate_fits(estimator):
    model, alphas = estimator(columnwise=True), [0.2, 0.3, 0.06, 0.12]
    for alpha, network in zip(alphas, model.path(X, alphas), strict=True):
        assert_same(network, clone(model).set_params(alpha=alpha).fit(X), 1e-7)


@pytest.mark.parametrize("estimator", BOTH)
@pytest.mark.parametrize(
    "selector",
    [
        npn.EBIC(n_alphas=6),
        npn.CrossValidation(3, n_alphas=6),
        npn.StARS(n_subsamples=4, n_alphas=6),
    ],
    ids=["ebic", "cv", "stars"],
)
def test_every_selector_finds_a_chain(estimator, selector):
    truth = npn.simulate("chain", 300, 20, random_state=0)
    model = estimator(selector, columnwise=True, random_state=0).fit(truth.data)
    found = npn.score(model.network_, truth)
    assert found["recall"] > 0.9
    assert found["precision"] > 1 / 3  # cross-validation admits false edges; all pairs have 0.1
    fixed = {"adaptive_alpha": model.adaptive_alpha_} if model.adaptive_alpha_ else {}
    assert_same(model, estimator(model.alpha_, columnwise=True, **fixed).fit(truth.data), 1e-7)


def test_the_bootstrap_keeps_a_chain():
    truth = npn.simulate("chain", 300, 20, random_state=0)
    network = npn.bootstrap(npn.AdaptiveCLIME(columnwise=True), truth.data, 5, random_state=0)
    assert npn.score(network, truth)["f1"] > 0.9


@pytest.mark.parametrize("options", [{"form": "implicit"}, {"form": "stored"}, {"batch_size": 3}])
def test_forms_and_batches_change_nothing(options):
    model = npn.AdaptiveCLIME(0.15, columnwise=True)
    assert_same(clone(model).set_params(**options).fit(X), model.fit(X))


def test_targets_choose_among_predictors():
    names = [f"x{j}" for j in range(20)]
    model = npn.CLIME(0.1, columnwise=True, targets=names[:4], predictors=names[2:12]).fit(X)
    coef = model.coef_.toarray()
    for k in range(4):
        weights = np.full(20, np.inf)
        weights[[k, *range(2, 12)]] = 1
        assert_solves(coef[:, k], adjusted_spearman(X), k, 0.1, weights, "columnwise")


def test_a_store_keeps_it_apart_from_plain_clime(tmp_path):
    plain = npn.CLIME(0.15, store=tmp_path).fit(X)
    scaled = npn.CLIME(0.15, columnwise=True, store=tmp_path).fit(X)
    assert abs(plain.precision_ - scaled.precision_).max() > 0.01
    assert_same(scaled, npn.CLIME(0.15, columnwise=True).fit(X))
    assert_same(scaled, clone(scaled).fit(X))


@pytest.mark.slow
def test_a_cluster_changes_nothing(request):
    model = npn.AdaptiveCLIME(0.15, columnwise=True, batch_size=7)
    expected = clone(model).fit(X)
    request.getfixturevalue("client")
    assert_same(model.fit(X), expected)


def test_anything_but_a_flag_is_refused():
    with pytest.raises(npn.InputError, match="columnwise must be True or False"):
        npn.CLIME(columnwise="yes").fit(X)

"""Prior knowledge as weights on pairs: exact for every estimator, and never part of a test."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone

import dask_npn as npn
from dask_npn._intake import penalties as reading
from dask_npn._solvers.glasso.method import Components
from dask_npn._solvers.nodewise import weights as nodewise_weights
from dask_npn._solvers.nodewise.method import Nodewise
from dask_npn._solvers.penalties import Penalties
from dask_npn._solvers.problem import CLIME, COLUMNWISE, DANTZIG
from tests.references import ESTIMATORS, adjusted_spearman, assert_same, sample
from tests.solvers.dense import assert_solves, hard_matrix, held, kind_of, solve

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)
P = 24
X = sample(150, P)
R = adjusted_spearman(X)
OFF_DIAGONAL = ~np.eye(P, dtype=bool)


def random_weights(p, seed, choices=(0, 0.3, 0.6, 2, np.inf), share=0.3):
    rng = np.random.default_rng(seed)
    weights = np.where(rng.random((p, p)) < share, rng.choice(choices, (p, p)), 1)
    return np.triu(weights, 1) + np.triu(weights, 1).T + np.eye(p)


def as_table(weights):
    i, j = np.nonzero(np.triu(weights != 1, 1))
    return table(*zip(map("x{}".format, j), map("x{}".format, i), weights[i, j], strict=True))


def as_penalties(weights):
    i, j = np.triu_indices(len(weights), 1)
    return Penalties.of(len(weights), i, j, weights[i, j])


def table(*rows):
    return pd.DataFrame(rows, columns=["source", "target", "weight"])


WEIGHTS = random_weights(P, 0)
PRIOR = as_table(WEIGHTS)


@pytest.mark.parametrize("solver", ["auto", "highs", "parametric"])
@pytest.mark.parametrize(
    ("plain", "adaptive", "options"),
    [
        (npn.Dantzig, npn.AdaptiveDantzig, {}),
        (npn.CLIME, npn.AdaptiveCLIME, {}),
        (npn.CLIME, npn.AdaptiveCLIME, {"columnwise": True}),
    ],
    ids=["dantzig", "clime", "columnwise"],
)
def test_both_stages_have_the_objective_of_the_dense_lp(plain, adaptive, options, solver):
    options = options | {"penalties": PRIOR, "solver": solver}
    models = plain(0.15, **options).fit(X), adaptive(0.15, adaptive_alpha=0.004, **options).fit(X)
    first, second = (model.coef_.toarray() for model in models)
    for k in range(0, P, 3):
        assert_solves(first[:, k], R, k, 0.15, WEIGHTS[k], kind_of(models[0]))
        weights = WEIGHTS[k] / (np.abs(first[:, k]) + 1 / len(X))
        assert_solves(second[:, k], R, k, 0.004, weights, kind_of(models[0]))
    for model in models:
        diagnostics = model.network_.diagnostics
        assert set(diagnostics["status"]) == {"optimal"}
        assert diagnostics[["violation", "gap"]].max().max() <= 1e-6
        assert solver == "auto" or set(diagnostics["solver"]) == {solver}


@settings(max_examples=15)
@given(
    seed=st.integers(0, 10**6),
    kind=st.sampled_from([(DANTZIG, "dantzig"), (CLIME, "clime"), (COLUMNWISE, "columnwise")]),
    path=st.booleans(),
    most_seeds=st.sampled_from([2, 256]),
)
def test_listed_partners_count_whether_or_not_they_start_in_the_set(seed, kind, path, most_seeds):
    matrix = hard_matrix(seed, 30, 70)
    weights = random_weights(70, seed, choices=(0.5, 0.8, 3, np.inf))
    method = Nodewise(kind[0], "auto", 70, penalties=as_penalties(weights))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(nodewise_weights, "_MOST_SEEDS", most_seeds)
        columns = solve(method, matrix, [0.45, 0.4, 0.35] if path else [0.35], targets=[0, 33])
    assert columns.degrees[-1].sum() > 1
    for level in columns.levels():
        found = level.matrix(70).toarray()
        for k, alpha in zip(level.variables, level.figures["alpha"][0], strict=True):
            assert_solves(found[:, k], matrix, k, alpha, weights[k], kind[1])


def assert_stationary(slope, values, penalty):
    active = (values != 0) & OFF_DIAGONAL
    assert active.sum() > P
    assert (np.abs(slope) <= penalty + 1e-6)[OFF_DIAGONAL].all()
    np.testing.assert_allclose(slope[active], penalty[active] * np.sign(values[active]), atol=1e-6)


def test_the_lasso_meets_its_optimality_conditions():
    beta = npn.NeighborhoodLasso(0.3, penalties=PRIOR).fit(X).coef_.toarray()
    assert_stationary(2 * (R - R @ beta), beta, 0.3 * WEIGHTS)


@pytest.mark.parametrize(("alpha", "share"), [(0.1, 0.3), (0.3, 0.1)])
@pytest.mark.parametrize("options", [{}, {"batch_size": 3, "form": "implicit"}])
def test_the_graphical_lasso_meets_its_optimality_conditions(alpha, share, options):
    weights = random_weights(P, 1, share=share)
    model = npn.GraphicalLasso(alpha, penalties=as_table(weights), **options).fit(X)
    theta = model.precision_.toarray()
    slope = np.linalg.inv(theta) - R
    assert_stationary(slope, theta, alpha * weights)
    np.testing.assert_allclose(slope.diagonal(), 0, atol=1e-6)


def test_the_graphical_lassos_ebic_is_its_likelihood():
    method = Components(False, penalties=as_penalties(WEIGHTS))
    columns = solve(method, R, [0.15])
    theta = columns.matrix(P).toarray()
    fit = np.trace(R @ theta) - P - np.linalg.slogdet(theta)[1]
    expected = 150 * fit + np.log(150) * (np.count_nonzero(theta) - P) / 2
    assert method.ebic(columns, held(R), 150, P, 0.0).item() == pytest.approx(expected, abs=1e-2)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_infinity_forbids_an_edge_and_zero_admits_one(estimator):
    before = estimator(0.2).fit(X).precision_
    prior = table(("x0", "x1", np.inf), ("x20", "x3", 0))
    after = estimator(0.2, penalties=prior).fit(X).precision_
    assert before[0, 1] != 0 == after[0, 1]
    assert before[3, 20] == 0 != after[3, 20]


@pytest.mark.parametrize("estimator", [npn.Dantzig, npn.NeighborhoodLasso, npn.GraphicalLasso])
def test_one_weight_for_all_pairs_is_a_change_of_alpha(estimator):
    prior = as_table(np.full((P, P), 0.5))
    assert_same(estimator(0.4, penalties=prior).fit(X), estimator(0.2).fit(X), 1e-6)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_paths_forms_and_batches_change_nothing(estimator):
    model = estimator(0.15, penalties=PRIOR).fit(X)
    assert_same(model, model.path(X, [0.3, 0.15, 0.1])[1], 1e-5)
    for form in ("implicit", "stored"):
        assert_same(model, clone(model).set_params(form=form, batch_size=5).fit(X), 1e-6)


def test_a_favoured_partner_must_still_be_a_usable_predictor():
    data = X.copy()
    data[:, 5] = 1.0
    prior = table(("x0", "x5", 0), ("x0", "x9", 0), ("x0", "x7", 0))
    model = npn.Dantzig(0.9, penalties=prior, targets="x0", predictors=["x5", "x7", "x8"])
    assert model.fit(data).network_.edges()["target"].tolist() == ["x7"]


@pytest.mark.slow
@pytest.mark.parametrize("estimator", [npn.AdaptiveDantzig, npn.GraphicalLasso])
def test_selectors_and_the_bootstrap_obey_it(estimator):
    prior = table(("x0", "x1", np.inf), ("x2", "x20", 0))
    selectors = [npn.EBIC(n_alphas=4), npn.CrossValidation(2, n_alphas=4)]
    selectors.append(npn.StARS(n_subsamples=3, n_alphas=4))
    for selector in selectors:
        free, guided = (
            estimator(selector, penalties=penalties, random_state=0).fit(X)
            for penalties in (None, prior)
        )
        assert guided.precision_[0, 1] == 0 != guided.precision_[2, 20]
        assert not free.network_.tuning["score"].equals(guided.network_.tuning["score"])
    stable = npn.bootstrap(estimator(0.2, penalties=prior), X, 4, random_state=0)
    assert (stable.frequency[0, 1], stable.frequency[2, 20]) == (0, 1)


@pytest.mark.parametrize("estimator", [npn.AdaptiveDantzig, npn.GraphicalLasso])
def test_a_store_keeps_priors_apart(estimator, tmp_path):
    for prior in (None, PRIOR, as_table(random_weights(P, 2)), PRIOR):
        model = estimator(0.3, penalties=prior, batch_size=5)
        assert_same(clone(model).set_params(store=tmp_path).fit(X), model.fit(X))


@pytest.mark.slow
@pytest.mark.parametrize("estimator", [npn.AdaptiveDantzig, npn.GraphicalLasso])
def test_a_cluster_changes_nothing(estimator, request):
    model = estimator(0.2, penalties=PRIOR, batch_size=7)
    expected = clone(model).fit(X)
    request.getfixturevalue("client")
    assert_same(model.fit(X), expected)


def test_a_task_gets_only_the_rows_of_its_own_columns(monkeypatch):
    seen = []

    def watched(method, matrix, problems, *rest):
        seen.append((set(method.penalties.rows), set(problems.targets)))
        return genuine(method, matrix, problems, *rest)

    genuine = Nodewise.solve
    monkeypatch.setattr(Nodewise, "solve", watched)
    npn.AdaptiveDantzig(penalties=PRIOR, batch_size=6).fit(X)
    assert len(seen) == 4
    assert all(rows == targets for rows, targets in seen)


def test_chance_edges_count_the_favoured_pairs():
    noise = np.random.default_rng(0).normal(size=(200, 100))
    prior = as_table(random_weights(100, 0, choices=(0.4, np.inf), share=0.4))
    network = npn.Dantzig(0.3, penalties=prior).fit(noise).network_
    assert network.n_edges > 50
    assert network.metadata["chance_edges"] == pytest.approx(network.n_edges, rel=0.3)


def test_a_prior_changes_no_q_value_of_a_test():
    free, guided = (
        npn.significance(npn.AdaptiveDantzig(penalties=prior), X, null="empirical").edges()
        for prior in (None, PRIOR)
    )
    assert not free["selected"].equals(guided["selected"])
    pd.testing.assert_frame_equal(free.drop(columns="selected"), guided.drop(columns="selected"))


def test_discover_keeps_its_rate_under_a_random_prior():
    n_false = n_edges = 0
    for seed in range(3):
        truth = npn.simulate("chain", 100, 300, random_state=seed)
        prior = as_table(random_weights(300, seed, choices=(0, 0.5), share=0.01))
        counts = npn.score(npn.discover(truth.data, penalties=prior), truth)
        n_false += counts["false_positives"]
        n_edges += counts["false_positives"] + counts["true_positives"]
    assert n_edges > 200
    assert n_false / n_edges <= 0.065


# Reading the table


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("x0", "x1", 1), ("x2", "x3", -0.5)], r"negative weight in row 1 \('x2', 'x3', '-0.5'\)"),
        ([("x0", "x1", -np.inf)], "negative weight in row 0"),
        ([("x0", "x1", 1), ("x2", "x3", np.nan)], r"missing weight in row 1 \('x2', 'x3'"),
        ([("x0", "x1", None), ("x2", "x3", None)], "missing weight in row 0 .*, and in 1 more"),
        ([("x0", "x1", "high")], "no number in row 0 .*'high'"),
        ([("x0", None, 0.5)], "no target in row 0"),
        ([("x0", "x1", 2), ("x4", "x5", 1), ("x1", "x0", 1)], "2 in row 0 .* and 1 in row 2"),
        ([("a", "b", 2), ("a", "b", 3)], "one pair two weights"),
    ],
)
def test_a_bad_row_is_refused_by_name(rows, message):
    with pytest.raises(npn.InputError, match=message):
        npn.Dantzig(penalties=table(*rows)).plan(X)


def test_other_shapes_are_refused():
    with pytest.raises(npn.InputError, match=r"'weight', and has 'source', 'target'"):
        npn.Dantzig(penalties=PRIOR[["source", "target"]]).fit(X)
    with pytest.raises(npn.InputError, match="DataFrame or a path"):
        npn.GraphicalLasso(penalties=WEIGHTS).fit(X)


def test_too_many_pairs_are_refused(monkeypatch):
    monkeypatch.setattr(reading, "_MOST_PAIRS", 10)
    with pytest.raises(npn.InputError, match="limit is 10"):
        npn.Dantzig(penalties=PRIOR).fit(X)


def test_a_file_equals_its_table_and_is_recorded_alike(tmp_path):
    path = tmp_path / "prior.csv"
    pd.concat([PRIOR[::-1], PRIOR[:3]]).to_csv(path, index=False)
    models = [npn.Dantzig(0.2, penalties=prior).fit(X) for prior in (PRIOR, path)]
    assert_same(*models)
    records = [model.network_.metadata["parameters"]["penalties"] for model in models]
    assert records[0] == records[1]
    assert records[0]["forbidden"] == np.isinf(PRIOR["weight"]).sum()

    path.write_text("source,target,weight\nx0,x1,0.5\nx2,x3,\n")
    with pytest.raises(npn.InputError, match="missing weight in row 2 below the heading"):
        models[1].fit(X)


def test_rows_without_a_pair_are_counted_in_one_warning():
    prior = table(("x0", "x1", np.inf), ("a", "x2", 0.5), ("a", "b", 0.5), ("x3", "x3", 0))
    with pytest.warns(npn.DataWarning, match="penalties") as caught:
        model = npn.Dantzig(0.2, penalties=prior).fit(X)
    (message,) = (str(item.message) for item in caught if "penalties" in str(item.message))
    assert message.startswith("3 of the 4 rows")
    assert "2 name(s) are not in the data ('a', 'b'), and 1 row(s) pair" in message
    assert message in model.network_.metadata["warnings"]
    assert_same(model, npn.Dantzig(0.2, penalties=prior[:1]).fit(X))


@pytest.mark.parametrize("rows", [[], [("x0", "x1", 1.0)], [("a", "b", 0.5)]])
@pytest.mark.parametrize("estimator", [npn.AdaptiveDantzig, npn.GraphicalLasso])
def test_a_table_that_says_nothing_changes_nothing(estimator, rows):
    assert_same(estimator(0.2, penalties=table(*rows)).fit(X), estimator(0.2).fit(X), 0)


def test_a_symbol_stands_for_all_its_probes():
    names = [f"x{j}" for j in range(P)]
    symbols = ["A", "B", "B", *names[3:]]
    coords = {"variable": names, "symbol": ("variable", symbols)}
    data = xr.DataArray(X, dims=("sample", "variable"), coords=coords)
    by_probe = table(("x0", "x1", np.inf), ("x0", "x2", np.inf))
    model = npn.Dantzig(0.15, penalties=table(("A", "B", np.inf))).fit(data)
    assert_same(model, npn.Dantzig(0.15, penalties=by_probe).fit(X))
    with pytest.raises(npn.InputError, match="one pair two weights"):
        npn.Dantzig(penalties=table(("A", "B", 2), ("x2", "x0", 3))).fit(data)

"""Each selector's curve against the same figures from plain fits and dense algebra."""

import numpy as np
import pytest

import dask_npn as npn
from tests.references import ESTIMATORS, adjusted_spearman, assert_same, sample

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)

X = sample(150, 12)
ALPHAS = [0.4, 0.25, 0.15, 0.08]


def columns_of_theta(model):
    coef = model.coef_.toarray()
    if isinstance(model, npn.CLIME | npn.GraphicalLasso):
        return coef
    return (np.eye(len(coef)) - coef) * model.precision_.diagonal()


def held_out_losses(make, values, folds):
    losses = np.empty((len(folds), len(values)))
    for i, fold in enumerate(folds):
        rest = np.delete(X, fold, axis=0)
        H = (len(X) * adjusted_spearman(X) - len(rest) * adjusted_spearman(rest)) / len(fold)
        for j, value in enumerate(values):
            theta = columns_of_theta(make(value).fit(rest))
            loss = (np.diag(theta.T @ H @ theta) / np.diag(theta) - np.log(np.diag(theta)) - 1) / 2
            losses[i, j] = np.minimum(loss, 0.25).mean()
    return losses


def folds(seed, count=3):
    return np.array_split(np.random.default_rng(seed).permutation(len(X)), count)


@pytest.mark.parametrize(
    "estimator", [npn.CLIME, npn.Dantzig, npn.NeighborhoodLasso, npn.GraphicalLasso]
)
def test_cross_validation_ranks_inside_each_fold(estimator):
    model = estimator(npn.CrossValidation(3, alphas=ALPHAS), random_state=4).fit(X)
    losses, curve = held_out_losses(estimator, ALPHAS, folds(4)), model.network_.tuning
    np.testing.assert_allclose(curve["score"], losses.mean(axis=0), atol=1e-5)
    errors = losses.std(axis=0, ddof=1) / np.sqrt(3)
    np.testing.assert_allclose(curve["standard_error"], errors, atol=1e-5)
    assert model.alpha_ == ALPHAS[np.argmin(losses.mean(axis=0))]
    assert_same(model, estimator(model.alpha_).fit(X))


@pytest.mark.parametrize("estimator", [npn.AdaptiveCLIME, npn.AdaptiveDantzig])
def test_cross_validation_of_the_second_stage(estimator):
    values = [0.05, 0.01, 0.002]
    selector = npn.CrossValidation(3, alphas=values)
    curve = estimator(0.15, adaptive_alpha=selector, random_state=4).fit(X).network_.tuning
    losses = held_out_losses(lambda value: estimator(0.15, adaptive_alpha=value), values, folds(4))
    assert set(curve["parameter"]) == {"adaptive_alpha"}
    np.testing.assert_allclose(curve["score"], losses.mean(axis=0), atol=1e-6)


def test_one_standard_error_takes_the_sparsest_graph_that_is_as_good():
    model = npn.Dantzig(npn.CrossValidation(one_standard_error=True), random_state=0).fit(X)
    curve = model.network_.tuning
    best = curve.loc[curve["score"].idxmin()]
    within = curve[curve["score"] <= best["score"] + best["standard_error"]]
    assert model.alpha_ == within["value"].max() > best["value"]


def test_stars_takes_the_densest_stable_graph():
    selector = npn.StARS(0.06, n_subsamples=6, subsample_size=100, alphas=[0.6, *ALPHAS])
    model, rng = npn.Dantzig(selector, random_state=1).fit(X), np.random.default_rng(1)
    draws = [X[rng.choice(150, 100, replace=False)] for _ in range(6)]
    instability = []
    for alpha in selector.alphas:
        f = np.mean([npn.Dantzig(alpha).fit(d).precision_.toarray() != 0 for d in draws], axis=0)
        instability.append(np.mean((2 * f * (1 - f))[np.triu_indices(12, 1)]))
    np.testing.assert_allclose(model.network_.tuning["score"], instability)
    first_unstable = np.argmax(np.array(instability) > 0.06)
    assert first_unstable > 0
    assert model.alpha_ == selector.alphas[first_unstable - 1]


@pytest.mark.parametrize("estimator", [npn.CLIME, npn.Dantzig, npn.GraphicalLasso])
def test_ebic(estimator):
    (n, p), R, expected = X.shape, adjusted_spearman(X), []
    for alpha in ALPHAS:
        theta = columns_of_theta(estimator(alpha).fit(X))
        entries = np.count_nonzero(theta) - p
        if estimator is npn.GraphicalLasso:
            fit = np.trace(R @ theta) - p - np.linalg.slogdet(theta)[1]
            expected.append(n * fit + entries / 2 * (np.log(n) + 4 * 0.3 * np.log(p)))
        else:
            supports = [np.flatnonzero(column) for column in theta.T]
            blocks = [
                np.diag(np.linalg.inv(R[np.ix_(S, S)]))[k == S] for k, S in enumerate(supports)
            ]
            fit = -np.log(blocks).sum()
            expected.append(n * fit + entries * (np.log(n) + 2 * 0.3 * np.log(p)))
    curve = estimator(npn.EBIC(0.3, alphas=ALPHAS)).fit(X).network_.tuning
    np.testing.assert_allclose(curve["score"], expected, atol=1e-2)


@pytest.mark.parametrize("selector", [npn.CrossValidation(3), npn.StARS(n_subsamples=3), "ebic"])
@pytest.mark.parametrize("memory", [None, "2MB"], ids=["a task per resample", "in batches"])
def test_a_cluster_chooses_as_threads_do(selector, memory, request):
    data = sample(100, 90, model="chain")
    here = npn.AdaptiveDantzig(selector, random_state=2).fit(data)
    request.getfixturevalue("client")
    there = npn.AdaptiveDantzig(selector, random_state=2, memory=memory).fit(data)
    np.testing.assert_allclose(*(m.network_.tuning["score"] for m in (here, there)), atol=1e-8)
    assert_same(here, there)


def test_the_seed_decides_the_folds():
    def scores(seed):
        return npn.Dantzig("cv", random_state=seed).fit(X).network_.tuning["score"].tolist()

    assert scores(1) == scores(1) != scores(2)


@pytest.mark.parametrize(("alphas", "side"), [([0.6, 0.5], "smaller"), ([0.01, 0.001], "larger")])
def test_a_choice_at_the_edge_of_its_grid_warns(alphas, side):
    with pytest.warns(npn.FitWarning, match=f"edge of its grid.*a {side} value"):
        npn.Dantzig(npn.CrossValidation(alphas=alphas), random_state=0).fit(X)


@pytest.mark.parametrize("selector", [npn.CrossValidation, npn.StARS, npn.EBIC])
def test_refining_the_grid_barely_moves_the_result(selector):
    data = sample(300, 40, model="chain")
    options = {"n_subsamples": 8} if selector is npn.StARS else {}
    coarse, fine = (
        npn.AdaptiveDantzig(rule, random_state=0).fit(data).precision_ != 0
        for rule in (selector(n_alphas=count, **options) for count in (20, 60))
    )
    assert (coarse != fine).nnz <= 0.1 * (fine.nnz - 40)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_default_grids_stop_short_of_the_cliff_on_real_data(estimator, dataset):
    data = dataset("riboflavin").iloc[:, :200]
    grid = estimator("ebic").fit(data).network_.tuning.query("parameter == 'alpha'")["value"]
    densest = estimator(grid.min()).fit(data).coef_
    assert grid.max() > 1.2 * grid.min()
    assert densest.nnz / 200 < len(data) / 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: npn.CrossValidation(1), "n_folds"),
        (lambda: npn.StARS(0.7), "threshold"),
        (lambda: npn.EBIC(-1), "gamma"),
        (lambda: npn.EBIC(alphas=[0.1, 0]), "alphas"),
        (lambda: npn.Dantzig("cv").fit(X[:12]), "do not fill 5 folds"),
        (lambda: npn.Dantzig(npn.StARS(subsample_size=150)).fit(X), "cannot draw"),
    ],
)
def test_bad_options_are_named(make, message):
    with pytest.raises(npn.InputError, match=message):
        make()


def test_climes_default_finds_weak_edges_and_avoids_its_cliff(dataset):
    truth = npn.simulate("3", 300, 1000, random_state=0)
    assert npn.score(npn.CLIME().fit(truth.data).precision_ != 0, truth)["f1"] > 0.5
    with pytest.warns(npn.FitWarning) as caught:
        model = npn.CLIME().fit(dataset("riboflavin").iloc[:, :300])
    assert any("alpha='auto' was raised" in str(warning.message) for warning in caught)
    assert model.coef_.nnz / 300 < 20

"""What must not sway a selector: isolated variables, copies, a few wild columns, or its grid."""

import tracemalloc

import dask
import numpy as np
import pytest

import dask_npn as npn
from dask_npn._selection import selectors
from dask_npn._stages.columns import solving
from tests.references import assert_same, sample

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)

X = sample(150, 20)
ALPHAS = [0.4, 0.25, 0.15, 0.08]


def scores(model, data=X):
    return model.fit(data).network_.tuning["score"].to_numpy()


@pytest.mark.parametrize("estimator", [npn.Dantzig, npn.GraphicalLasso])
@pytest.mark.parametrize("selector", [npn.EBIC, npn.CrossValidation, npn.StARS])
def test_isolated_variables_do_not_count(estimator, selector):
    options = {"n_subsamples": 3} if selector is npn.StARS else {}
    model = estimator(selector(alphas=ALPHAS, **options), random_state=0)
    padded = np.hstack([X, np.ones((150, 100))])
    np.testing.assert_allclose(scores(model, padded), scores(model), atol=1e-6)


def test_ebic_counts_the_targets_fit_and_the_predictors_number():
    names = [f"x{i}" for i in range(20)]
    model = npn.Dantzig(targets=names[:3], predictors=names[2:9])
    plain, extended = (scores(model.set_params(alpha=npn.EBIC(g, alphas=ALPHAS))) for g in (0, 1))
    degrees = np.array([model.set_params(alpha=alpha).fit(X).coef_.nnz for alpha in ALPHAS])
    assert degrees[-1] > 3
    np.testing.assert_allclose(extended - plain, 2 * np.log(7) * degrees, atol=1e-8)


def test_stars_counts_the_pairs_that_are_possible():
    names = [f"x{i}" for i in range(20)]
    model = npn.Dantzig(targets=names[:3], predictors=names[2:9], random_state=1)
    found = scores(model.set_params(alpha=npn.StARS(n_subsamples=4, alphas=[0.1])))
    rng = np.random.default_rng(1)
    draws = [X[rng.choice(150, 120, replace=False)] for _ in range(4)]
    f = np.mean([model.set_params(alpha=0.1).fit(d).precision_.toarray() != 0 for d in draws], 0)
    assert found > 0
    assert found == pytest.approx((f * (1 - f)).sum() / (3 * 7 - 1))


def test_ebic_solves_nothing_twice(monkeypatch):
    stages = []

    def counted(stage, function, name, **options):
        stages.append(name)
        return genuine(stage, function, name, **options)

    genuine = solving._Stage.map
    monkeypatch.setattr(solving._Stage, "map", counted)
    model = npn.AdaptiveCLIME("ebic", batch_size=7).fit(X)
    assert stages == ["_ebic_batch"] * 2
    assert_same(model, npn.AdaptiveCLIME(model.alpha_, adaptive_alpha=model.adaptive_alpha_).fit(X))


def test_a_retuned_bootstrap_does_not_test_a_sample_on_its_copy():
    """On noise, copies on both sides of a fold make the densest graph look best."""
    noise = np.random.default_rng(0).normal(size=(60, 30))
    model = npn.Dantzig(npn.CrossValidation(alphas=[0.9, 0.6, 0.2, 0.1]), random_state=0)
    assert npn.bootstrap(model, noise, 4, retune=True).diagnostics["alpha"].min() >= 0.6


@pytest.mark.parametrize("kind", ["heavy tails", "rare counts", "normal"])
def test_cross_validation_finds_little_in_noise(kind):
    rng, shape = np.random.default_rng(0), (60, 80)
    noise = rng.poisson(0.05, shape) if kind == "rare counts" else rng.standard_cauchy(shape)
    measure = "pearson" if kind == "heavy tails" else "spearman"
    selector = npn.CrossValidation(alphas=[0.99, 0.6, 0.4, 0.25])
    assert npn.Dantzig(selector, correlation=measure, random_state=0).fit(noise).alpha_ >= 0.6


def test_a_retuned_bootstrap_shows_the_alphas_of_its_resamples():
    table = npn.bootstrap(npn.Dantzig(), X, 2, subsample=0.5, retune=True).diagnostics
    np.testing.assert_allclose(table["alpha"], npn.Dantzig().fit(X[:75]).alpha_)


def test_a_few_exploding_columns_do_not_decide_for_the_others():
    rng, data = np.random.default_rng(0), sample(150, 30, model="chain")
    close = rng.normal(size=(150, 1)) + 0.05 * rng.normal(size=(150, 3))
    selector = npn.CrossValidation(alphas=np.geomspace(0.49, 0.1, 8))
    alone, beside = (
        npn.CLIME(selector, random_state=0).fit(d).alpha_ for d in (data, np.hstack([data, close]))
    )
    assert 0.75 < beside / alone < 1.3


def test_the_default_grid_goes_on_while_the_loss_falls():
    data = sample(300, 60, model="1")
    model = npn.GraphicalLasso(npn.CrossValidation(3, n_alphas=12), random_state=0).fit(data)
    curve = model.network_.tuning
    assert 11 <= curve["selected"].to_numpy().argmax() < len(curve) - 1
    assert np.ptp(np.diff(np.log(curve["value"]))) < 1e-9
    given = npn.CrossValidation(3, alphas=curve["value"].tolist())
    again = scores(npn.GraphicalLasso(given, random_state=0), data)
    np.testing.assert_allclose(curve["score"], again, atol=1e-4)


def test_a_sample_of_the_columns_does_not_depend_on_their_order(monkeypatch):
    model = npn.Dantzig(npn.CrossValidation(3, alphas=ALPHAS), random_state=0)
    every = scores(model)
    monkeypatch.setattr(selectors, "_MOST_SCORED", 12)
    np.testing.assert_allclose(scores(model), scores(model, X[:, ::-1]))
    assert 1e-6 < np.abs(scores(model) - every).max() < 0.05


def test_dense_columns_are_scored_within_the_memory():
    selector = npn.CrossValidation(2, alphas=[0.02])
    model = npn.GraphicalLasso(selector, memory="200MB", random_state=0)
    model.fit(X)
    tracemalloc.start()
    try:
        with dask.config.set(num_workers=1):
            model.fit(sample(400, 360))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 8 * (np.diff(model.precision_.indptr) ** 2).sum() > 100e6  # all blocks at once
    assert peak < 70e6

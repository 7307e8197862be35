"""The latent correlation, against the bivariate normal law and on known graphs."""

import numpy as np
import pytest
from scipy import optimize, stats

import dask_npn as npn
from benchmarks import _known_graphs as known
from tests.references import assert_same, least_objective, tie_aware_scores

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)


@pytest.mark.parametrize("r", [-0.6, 0.3, 0.8])
def test_two_binaries_have_their_tetrachoric_correlation(r):
    X = np.random.default_rng(0).multivariate_normal([0, 0], [[1, r], [r, 1]], 5000) < [-0.5, 0.3]
    steps, both = stats.norm.ppf(X.mean(axis=0)), X.all(axis=1).mean()
    tetrachoric = optimize.brentq(
        lambda r: stats.multivariate_normal.cdf(steps, cov=[[1, r], [r, 1]]) - both, -0.99, 0.99
    )
    assert float(npn.correlation(X, "latent")[0, 1]) == pytest.approx(tetrachoric, abs=0.003)


@pytest.mark.parametrize("missing", [0, 0.1])
def test_every_pair_of_kinds_recovers_its_correlation(missing):
    rng = np.random.default_rng(0)
    Z = (rng.normal(size=(20_000, 1)) + rng.normal(size=(20_000, 20))) / np.sqrt(2)
    X = np.where(rng.random(Z.shape) < missing, np.nan, known.as_mixed(Z, rng)[0])
    R, off = npn.correlation(X, "latent").to_numpy(), ~np.eye(20, dtype=bool)
    assert np.abs(R[off] - 0.5).max() < 0.06 < 0.5 - npn.correlation(X).min()
    np.testing.assert_array_equal(R, R.T)


def test_a_fit_solves_the_weighted_problem():
    X = known.as_mixed(known.latent("chain", 600, 20, 0)[0], np.random.default_rng(0))[0]
    model = npn.Dantzig(0.1, correlation="latent").fit(X)
    R, spread = npn.correlation(X, "latent").to_numpy(), tie_aware_scores(X).std(axis=0)
    np.testing.assert_allclose(model.network_.diagnostics["weight"], spread, 1e-5)
    for k, x in enumerate(model.coef_.toarray().T):
        others = np.arange(20) != k
        A, b, w = R[np.ix_(others, others)], R[others, k], 1 / (spread[others] * spread[k])
        assert (np.abs(A @ x[others] - b) <= 0.1 * w + 1e-5).all()
        assert w @ np.abs(x[others]) == pytest.approx(least_objective(A, b, 0.1, w), abs=1e-4)
        variance = 1 - 2 * x[others] @ b + x[others] @ A @ x[others]
        assert model.precision_[k, k] == pytest.approx(1 / variance, 1e-4)
    for form in "stored", "implicit":
        assert_same(model, npn.Dantzig(0.1, correlation="latent", form=form).fit(X), 1e-7)


def test_graphs_gain_with_many_samples_and_effects_are_not_weakened():
    Z, truth = known.latent("chain", 3000, 100, 7)
    X = known.as_mixed(Z, np.random.default_rng(7))[0]
    plain, latent = (
        npn.AdaptiveDantzig(correlation=name, refit=True).fit(X).network_
        for name in ("spearman", "latent")
    )
    assert known.shares(latent, truth)[2] > known.shares(plain, truth)[2] > 0.8
    sizes = [item.edges()["partial_correlation"].abs().median() for item in (truth, latent, plain)]
    assert sizes[2] < sizes[0] - 0.05
    assert sizes[1] == pytest.approx(sizes[0], abs=0.06)


@pytest.mark.parametrize("share", [0.01, 0.05])
def test_rare_binaries_breed_no_edges(share):
    X = np.random.default_rng(7).random((500, 300)) < share
    assert npn.AdaptiveDantzig(correlation="latent").fit(X).network_.n_edges <= 3
    assert npn.AdaptiveDantzig().fit(X).network_.n_edges > 50

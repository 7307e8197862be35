"""Whitening, against the dense formula and on graphs that it must leave alone."""

import dask
import numpy as np
import pytest
from scipy import stats

import dask_npn as npn
from benchmarks import _known_graphs as known
from dask_npn._samples.maps import whitening
from tests.references import assert_optimal, assert_same, tie_aware_scores

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)


def under_factors(n, p, count=10, seed=0):
    Z, truth = known.latent("chain", n, p, seed)
    return known.with_factors(Z, count, np.random.default_rng(seed)), truth


def trimmed(scores):
    """The n x n map that caps the eigenvalues of the samples' Gram matrix at their median."""
    left, singular, _ = np.linalg.svd(scores, full_matrices=False)
    left, values = left[:, singular > 1e-4], singular[singular > 1e-4] ** 2
    shrinkage = np.sqrt(np.minimum(values, np.median(values)) / values)
    return np.eye(len(scores)) - left @ np.diag(1 - shrinkage) @ left.T


def unit(scores):
    centred = scores - np.nanmean(scores, axis=0)
    return centred / np.sqrt(np.nansum(centred**2, axis=0))


def test_a_wide_table_gets_the_trim_transform_at_the_median():
    X, _ = under_factors(30, 120)
    scores = unit(tie_aware_scores(X))
    R = np.corrcoef((trimmed(scores) @ scores).T)
    np.testing.assert_allclose(npn.correlation(X, whiten=True), R, atol=1e-5)
    assert_optimal(npn.Dantzig(0.5, whiten=True, form="implicit").fit(X), R, columns=range(5))


def test_covariates_go_first():
    X, _ = under_factors(30, 120)
    batch = np.arange(30) % 3
    scores = tie_aware_scores(X)
    scores = unit(scores - np.array([scores[batch == k].mean(axis=0) for k in range(3)])[batch])
    R = npn.correlation(X, whiten=True, covariates=batch)
    np.testing.assert_allclose(R, np.corrcoef((trimmed(scores) @ scores).T), atol=1e-5)
    assert R.attrs["n_samples"] == 28


@pytest.mark.parametrize("n_gaps", [3, 20], ids=["few", "more than directions"])
def test_gaps_are_filled_by_least_squares_and_stay_gaps(n_gaps):
    X, _ = under_factors(30, 120)
    X[:n_gaps, 0] = np.nan
    scores = np.nan_to_num(unit(tie_aware_scores(X)))
    W = trimmed(scores)
    scores[:n_gaps, 0] = -np.linalg.lstsq(W[:, :n_gaps], W @ scores[:, 0])[0]
    expected = np.corrcoef((W @ scores)[n_gaps:].T)[0]
    np.testing.assert_allclose(npn.correlation(X, whiten=True)[0], expected, atol=1e-4)


@pytest.mark.parametrize(("n", "p"), [(100, 100), (600, 60)])
def test_a_sparse_graph_that_is_not_wide_keeps_its_edges(n, p):
    Z, _ = known.latent("chain", n, p, 0)
    plain, whitened = (npn.significance(npn.Dantzig(whiten=w), Z) for w in (False, True))
    assert whitened.n_edges >= 0.95 * plain.n_edges > p / 2


def test_tight_cliques_are_no_factors():
    rng = np.random.default_rng(0)
    X = 2 * np.repeat(rng.normal(size=(100, 20)), 5, axis=1) + rng.normal(size=(100, 100))
    np.testing.assert_allclose(
        npn.correlation(X, whiten=True), np.corrcoef(tie_aware_scores(X).T), atol=1e-6
    )


def test_a_resample_gets_the_rule_of_the_whole_table():
    Z, _ = known.latent("chain", 60, 150, 0)  # half of its samples would count as wide
    one, other = (
        npn.bootstrap(
            npn.Dantzig(0.5, covariates=np.ones(60), whiten=w), Z, 1, subsample=0.5, random_state=0
        )
        for w in (False, True)
    )
    assert_same(one, other)


def test_a_chain_is_found_under_forty_factors():
    X, truth = under_factors(150, 500, count=40)
    plain, whitened = (npn.AdaptiveDantzig(whiten=w).fit(X).network_ for w in (False, True))
    assert known.shares(whitened, truth)[2] > 2 * known.shares(plain, truth)[2]
    assert whitened.metadata["adjustment"]["whitened"]


def test_many_samples_need_only_the_leading_directions(monkeypatch):
    X, _ = under_factors(300, 150, count=3)
    expected = npn.correlation(X, whiten=True).to_numpy()
    monkeypatch.setattr(whitening, "_MOST_FOR_GRAM", 100)
    np.testing.assert_allclose(npn.correlation(X, whiten=True), expected, atol=2e-3)
    assert np.abs(expected - stats.spearmanr(X).statistic).max() > 0.3


@pytest.mark.parametrize("alpha", ["cv", "stars", "ebic"])
def test_selectors_find_the_chain_in_whitened_scores(alpha):
    X, truth = under_factors(100, 300, count=3)
    selector = {
        "cv": npn.CrossValidation(3, alphas=[0.6, 0.35, 0.15]),
        "stars": npn.StARS(n_subsamples=4, alphas=[0.6, 0.35, 0.15]),
        "ebic": npn.EBIC(alphas=[0.6, 0.35, 0.15]),
    }[alpha]
    network = npn.Dantzig(selector, whiten=True, random_state=0).fit(X).network_
    assert network.metadata["alpha"] == 0.35
    assert known.shares(network, truth)[2] > 0.7


@pytest.mark.slow
def test_forms_memory_a_cluster_and_a_store_change_nothing(client, tmp_path):
    X, _ = under_factors(80, 250, count=3)
    X[np.random.default_rng(0).random(X.shape) < 0.02] = np.nan
    settings = {"whiten": True, "subjects": np.arange(80) // 4, "time": np.arange(80) % 4}
    with dask.config.set(scheduler="threads"):
        expected = npn.discover(X, **settings)
        assert_same(npn.discover(X, form="stored", memory="3MB", **settings), expected, 1e-5)
    for _ in range(2):
        before = set(tmp_path.rglob("*"))
        assert_same(npn.discover(X, form="implicit", store=tmp_path, **settings), expected, 1e-5)
    assert set(tmp_path.rglob("*")) == before
    for change in {"whiten": False}, {"time": None}, {"subjects": np.arange(80) // 5, "time": None}:
        other = npn.discover(X, store=tmp_path, **settings | change)
        assert other.metadata["fingerprint"] != expected.metadata["fingerprint"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"whiten": "yes"}, "whiten must be True or False"),
        ({"whiten": True, "correlation": "kendall"}, "whiten cannot be used here"),
        ({"whiten": True, "correlation": "precomputed", "alpha": 0.2}, "no samples to adjust"),
    ],
)
def test_what_has_no_meaning_is_refused(settings, message):
    with pytest.raises(npn.InputError, match=message):
        npn.Dantzig(**settings).fit(np.eye(10))

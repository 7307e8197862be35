"""The short cuts for tall and sparse counts give what the long way gives."""

import logging

import dask
import numpy as np
import pytest
from scipy import stats

import dask_npn as npn
from dask_npn._correlation.forms.coarse import CoarseR
from dask_npn._correlation.kernels import products, sparse_products
from dask_npn._correlation.ranks import ranking as ranks
from dask_npn._solvers.sets import WorkingSets
from tests.correlation.hard_data import scores_of
from tests.references import adjusted_spearman, assert_same


def counts(n, p):
    rng = np.random.default_rng(0)
    activity = rng.normal(size=(n, 3)) @ rng.normal(size=(3, p)) / 2
    return rng.poisson(np.exp(activity + rng.normal(-4, 1.5, p)))


@pytest.mark.parametrize("dtype", ["bool", "uint8", "int64", "float32"])
def test_counting_ranks_as_sorting_does(dtype):
    values = np.minimum(counts(1200, 30), 255).T.astype(dtype)
    assert ranks._as_counts(values) is not None
    np.testing.assert_array_equal(ranks.rank(values), 2 * stats.rankdata(values, axis=1) - 1201)


@pytest.mark.parametrize("value", [0.5, -1, np.nan, 2**16 + 1])
def test_one_value_that_is_no_small_count_is_ranked_rightly(value):
    values = counts(1200, 3).T.astype(float)
    values[1, 700] = value
    expected = 2 * stats.rankdata(values[1], nan_policy="omit") - (1201 - np.isnan(value))
    np.testing.assert_array_equal(ranks.rank(values)[1], expected)


def test_sparse_products_of_ranks_are_exact():
    scores = ranks.rank(counts(1500, 400).T)
    assert sparse_products.pays(scores, scores)
    assert not sparse_products.pays(*[np.random.default_rng(0).random(scores.shape)] * 2)
    exact = scores.astype(float) @ scores.T
    np.testing.assert_array_equal(sparse_products.inner(scores, scores), exact)
    np.testing.assert_array_equal(sparse_products.inner(scores[:7], scores[3::2]), exact[:7, 3::2])
    rare = np.argsort(np.diag(exact))[:10]
    np.testing.assert_array_equal(products.inner(scores[rare], scores, True), exact[rare])


def test_growing_blocks_of_sparse_and_dense_variables_are_exact():
    X, rng = counts(1500, 200), np.random.default_rng(1)
    X = X[:, X.any(axis=0)]
    X[:, :30] = rng.poisson(2, (1500, 30))
    X[:, 30:40] -= 5  # the lowest value need not be 0
    R, p = CoarseR(scores_of(X, "spearman"), [], np.empty(0)), X.shape[1]
    order = np.array([rng.permutation(p)[:25] for _ in range(12)])
    sets = WorkingSets.create(np.full(12, 9), order[:, :9].ravel(), np.ones(108))
    R.fill(sets)
    sets, _ = sets.grown(np.arange(12), np.repeat(np.arange(12), 16), order[:, 9:].ravel(), 1.0)
    R.fill(sets)
    assert 0.5 < R._sparse.is_sparse[order].mean() < 0.9
    expected = adjusted_spearman(X)
    for c, members in enumerate(order):
        np.testing.assert_allclose(sets.block(c), expected[np.ix_(members, members)], atol=1e-14)


@pytest.mark.parametrize("form", ["memory", pytest.param("stored", marks=pytest.mark.slow)])
def test_tall_data_are_correlated_in_runs_of_samples(form):
    X = counts(5000, 150)
    X = X[:, X.sum(axis=0) > 5]
    model = npn.Dantzig(0.1, memory="8MB", form=form)
    with dask.config.set(num_workers=1):
        assert model.plan(X).streams_ranks
        with pytest.warns(npn.DataWarning, match="tied at one end"):
            model.fit(X)
        R = npn.correlation(X, memory="8MB").to_numpy()
    np.testing.assert_allclose(R, adjusted_spearman(X), atol=1e-13)
    assert_same(model, npn.Dantzig(0.1, correlation="precomputed").fit(adjusted_spearman(X)))


@pytest.mark.filterwarnings("ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning")
def test_a_coarse_table_gives_the_network_of_the_whole_matrix(caplog):
    X = counts(1000, 600)
    with caplog.at_level(logging.INFO):
        found = npn.AdaptiveDantzig(form="implicit").fit(X)
    assert "kernel 16-bit table" in caplog.text
    assert_same(found, npn.AdaptiveDantzig(form="memory").fit(X))

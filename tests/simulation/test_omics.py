"""The omics model has the distribution and the graph that it states."""

import pickle

import numpy as np
import pytest
from scipy import stats

import dask_npn as npn
from dask_npn._simulation.omics import OmicsSampler


def parameters(p, seed):
    """The modules' loadings B and the global loadings L of `simulate`, as dense matrices."""
    sampler = OmicsSampler(p, np.random.default_rng(seed))
    labels, loadings = sampler.modules
    B = np.zeros((p, labels.max() + 1))
    B[np.arange(p), labels] = loadings
    return B, np.vstack([block for _, block in sampler.global_loadings(7)])


@pytest.mark.parametrize("p", [2, 3, 300])
def test_the_truth_is_that_of_a_dense_inverse(p):
    truth = npn.simulate("omics", 2, p, random_state=1)
    B, L = parameters(p, 1)
    precision = truth.precision.toarray()
    np.testing.assert_array_equal(precision, precision.T)
    np.testing.assert_allclose(precision, np.linalg.inv(np.eye(p) + B @ B.T), atol=1e-12)
    variances = np.diag(np.eye(p) + B @ B.T + L @ L.T)
    np.testing.assert_allclose(truth.standard_deviations**2, variances)


def test_samples_are_independent_normals_with_the_stated_covariance():
    n, p = 20_000, 60
    B, L = parameters(p, 2)
    root = np.linalg.cholesky(np.eye(p) + B @ B.T + L @ L.T)
    white = np.linalg.solve(root, npn.simulate("omics", n, p, random_state=2).data.values.T)
    np.testing.assert_allclose(white @ white.T / n, np.eye(p), atol=0.04)
    assert stats.kstest(white[:, :2000].ravel(), "norm").pvalue > 1e-3
    for lag in range(1, 9):  # no module's stream is another's, shifted
        assert np.abs(white[:, lag:] @ white[:, :-lag].T / n).max() < 0.04


def test_modules_have_pareto_sizes_and_no_order():
    labels, loadings = OmicsSampler(200_000, np.random.default_rng(0)).modules
    sizes = np.bincount(labels)
    assert (sizes.min(), sizes.max()) == (1, 500)
    for size in (2, 5, 20, 100):
        assert np.mean(sizes >= size) == pytest.approx(size**-1.2, rel=0.2)
    assert np.mean(labels[1:] == labels[:-1]) < 0.002
    assert stats.kstest(loadings, "uniform", (0, 1.5)).pvalue > 1e-3


def test_global_loadings_fade():
    ((_, L),) = OmicsSampler(5000, np.random.default_rng(0)).global_loadings(5000)
    scales = 0.6 * np.arange(1, 41) ** -0.7
    np.testing.assert_allclose(np.abs(L).mean(axis=0), scales, rtol=0.06)
    assert stats.kstest((L / scales).ravel(), "laplace").pvalue > 1e-3


def test_the_graph_joins_the_variables_of_each_module_and_is_built_only_when_used():
    truth = npn.simulate("omics", 3, 400, random_state=0)
    shown = repr(truth)
    assert "precision" not in vars(truth)
    modules = truth.modules.to_numpy()
    np.testing.assert_array_equal(truth.precision.toarray() != 0, modules[:, None] == modules)
    assert f" {len(truth.edges()):,} edges" in shown
    assert truth.edges()["partial_correlation"].min() > 0


def test_the_seed_alone_decides_the_truth_and_the_ranks():
    truth = npn.simulate("omics", 50, 200, random_state=3)
    alone = npn.simulate("omics", 1, 200, random_state=3)
    assert (truth.precision != alone.precision).nnz == 0
    np.testing.assert_array_equal(truth.standard_deviations, alone.standard_deviations)

    bent = npn.simulate("omics", 50, 200, transform=True, dtype="float32", random_state=3)
    assert not np.allclose(bent.data, truth.data, atol=0.1)
    np.testing.assert_array_equal(np.argsort(bent.data.values, 0), np.argsort(truth.data.values, 0))
    assert not truth.modules.equals(npn.simulate("omics", 1, 200, random_state=4).modules)


def test_a_pickle_keeps_the_truth():
    truth = npn.simulate("omics", 5, 50, random_state=0)
    copy = pickle.loads(pickle.dumps(truth))
    assert isinstance(copy, npn.Simulation)
    assert copy.data.equals(truth.data)
    assert copy.edges().equals(truth.edges())


@pytest.mark.filterwarnings("ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning")
def test_taking_off_hidden_factors_brings_a_fit_nearer_to_the_graph():
    truth = npn.simulate("omics", 300, 1000, random_state=2)
    plain = npn.score(npn.AdaptiveDantzig().fit(truth.data), truth)
    adjusted = npn.score(npn.AdaptiveDantzig(hidden_factors=20).fit(truth.data), truth)
    assert adjusted["true_positives"] > 100
    assert adjusted["precision"] > max(plain["precision"], 0.7)

import tracemalloc

import numpy as np
import pytest
import zarr
from scipy import sparse, stats
from scipy.sparse.csgraph import connected_components

import dask_npn as npn
from dask_npn._simulation import simulate as module
from dask_npn._simulation.sampler import NormalSampler
from dask_npn._simulation.transforms import rounded

MODELS = ["1", "2", "3", "4", "chain", "scale-free"]


def truth(model, p=100, seed=0):
    return npn.simulate(model, 1, p, random_state=seed).precision


def degrees(precision):
    return np.diff(precision.indptr) - 1


@pytest.mark.parametrize(("model", "bands"), [(1, [1, 0.5]), (2, [1, 0.4, 0.2, 0.2])])
def test_banded_models_are_as_printed(model, bands):
    distance = abs(np.subtract.outer(range(100), range(100)))
    np.testing.assert_array_equal(truth(model).toarray(), np.pad(bands, (0, 100))[distance])


def test_model_3_has_sixteen_hubs_of_five_spokes():
    precision = truth(3)
    assert np.bincount(degrees(precision)).tolist() == [4, 80, 0, 0, 0, 16]
    assert set(precision.data) == {1, 0.2}
    assert (precision != truth(3, seed=1)).nnz


def test_model_4_joins_one_pair_in_a_hundred():
    counts = [degrees(truth(4, seed=seed)).sum() / 2 for seed in range(60)]
    assert np.mean(counts) == pytest.approx(49.5, abs=3)
    assert np.std(counts) == pytest.approx(7, abs=2)
    assert degrees(truth(4, 20_000)).mean() == pytest.approx(0.99, abs=0.04)


def test_chain_has_geometric_correlations():
    distance = abs(np.subtract.outer(range(20), range(20)))
    covariance = np.linalg.inv(truth("chain", 20).toarray())
    np.testing.assert_allclose(covariance, 0.5**distance, atol=1e-12)


def test_scale_free_is_a_tree_with_the_degrees_of_preferential_attachment():
    precision = truth("scale-free", 20_000)
    degree = degrees(precision)
    assert degree.sum() == 2 * 19_999
    assert connected_components(precision)[0] == 1
    d = np.arange(1, 5)
    expected = 4 / (d * (d + 1) * (d + 2))
    np.testing.assert_allclose(np.bincount(degree)[d] / 20_000, expected, atol=0.01)


@pytest.mark.parametrize("p", [2, 3, 7, 250])
@pytest.mark.parametrize("model", MODELS)
def test_standard_deviations_match_a_dense_inverse(model, p):
    simulation = npn.simulate(model, 2, p, random_state=1)
    dense = simulation.precision.toarray()
    np.testing.assert_array_equal(dense, dense.T)
    assert np.linalg.eigvalsh(dense)[0] > 0
    np.testing.assert_allclose(simulation.standard_deviations**2, np.diag(np.linalg.inv(dense)))


@pytest.mark.parametrize("model", MODELS)
def test_samples_are_white_after_the_true_factor(model):
    simulation = npn.simulate(model, 20_000, 40, random_state=2)
    white = simulation.data.values @ np.linalg.cholesky(simulation.precision.toarray())
    np.testing.assert_allclose(white.T @ white / 20_000, np.eye(40), atol=0.04)
    assert stats.kstest(white[:2000].ravel(), "norm").pvalue > 1e-3


def test_sampler_is_exact_where_the_factor_fills_in():
    rng = np.random.default_rng(0)
    half = np.triu(rng.normal(size=(30, 30)) * (rng.random((30, 30)) < 0.15), 1)
    dense = half + half.T
    dense += np.eye(30) * (0.3 - np.linalg.eigvalsh(dense)[0])
    sampler = NormalSampler(sparse.csr_array(dense), np.random.default_rng(1))
    values = np.vstack([block for _, block in sampler.blocks(50, 4)])
    noise = np.random.default_rng(1).standard_normal((30, 50))
    np.testing.assert_allclose(values.T @ dense @ values, noise.T @ noise, atol=1e-9)
    np.testing.assert_allclose(sampler.standard_deviations**2, np.diag(np.linalg.inv(dense)))


def test_sampler_refuses_an_indefinite_matrix():
    with pytest.raises(npn.SolverError, match="not positive definite"):
        NormalSampler(sparse.csr_array([[1.0, 2.0], [2.0, 1.0]]), np.random.default_rng(0))


@pytest.mark.parametrize("model", [*MODELS, "omics"])
def test_values_do_not_depend_on_the_block_size(model, monkeypatch):
    whole = npn.simulate(model, 10, 230, transform=True, random_state=3).data
    monkeypatch.setattr(module, "_BLOCK_VALUES", 70)
    assert whole.equals(npn.simulate(model, 10, 230, transform=True, random_state=3).data)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("model", "1234")
def test_transforms_keep_the_graph_and_every_rank(model, dtype):
    plain = npn.simulate(model, 3000, 30, random_state=4)
    bent = npn.simulate(f"{model}b", 3000, 30, dtype=dtype, random_state=4)
    assert bent.data.dtype == dtype
    assert (plain.precision != bent.precision).nnz == 0
    np.testing.assert_array_equal(
        stats.rankdata(bent.data, axis=0), stats.rankdata(plain.data, axis=0)
    )


def test_the_papers_functions_undo_the_transforms():
    plain = npn.simulate("2", 500, 10, random_state=5)
    z = plain.data.values / plain.standard_deviations
    x = npn.simulate("2b", 500, 10, random_state=5).data.values
    for k, f in enumerate([lambda x: x, np.log, np.cbrt, lambda x: np.log(x / (1 - x))]):
        np.testing.assert_allclose(f(x[:, k::5]), z[:, k::5], atol=1e-12)
    inner = abs(z[:, 4]) <= 1
    np.testing.assert_allclose(x[inner, 4], z[inner, 4])
    assert (abs(x[~inner, 4]) < abs(z[~inner, 4])).all()


def test_rounding_parts_ties_in_the_latent_order():
    latent = 1 + 1e-10 * np.array([[3.0, 1, 4, 0, 2]])
    result = rounded(latent, latent, np.dtype("float32"))
    assert stats.rankdata(result).tolist() == [4, 2, 5, 1, 3]
    np.testing.assert_allclose(result, 1, atol=1e-6)


@pytest.mark.parametrize("seed", [int, np.random.default_rng, np.random.RandomState])
def test_seeds_repeat_and_differ(seed):
    first, again, other = (npn.simulate(4, 5, random_state=seed(k)).data for k in (0, 0, 1))
    assert first.equals(again)
    assert not first.equals(other)


def test_the_graph_does_not_depend_on_the_number_of_samples():
    assert (truth(4) != npn.simulate(4, 50, random_state=0).precision).nnz == 0


def test_edges_are_the_partial_correlations_strongest_first():
    simulation = npn.simulate(2, 5, 6)
    edges = simulation.edges()
    assert edges.iloc[0].tolist() == ["x0", "x1", -0.4, 0.4]
    assert edges["partial_correlation"].tolist() == [-0.4] * 5 + [-0.2] * 7
    assert simulation.data.dims == ("sample", "variable")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": 5}, "no model 5"),
        ({"n_samples": 0}, "n_samples"),
        ({"n_variables": 1}, "n_variables"),
        ({"n_variables": 1e3}, "whole number"),
        ({"transform": "no"}, "True or False"),
        ({"dtype": "int32"}, "dtype"),
        ({"dtype": "real"}, "dtype"),
        ({"dtype": "float32", "n_samples": 10**7}, "float64"),
        ({"random_state": -1}, "random_state"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(npn.InputError, match=message):
        npn.simulate(**arguments)


@pytest.mark.parametrize(
    ("model", "dtype"), [("4b", "float32"), ("scale-free", "float64"), ("omics", "float32")]
)
def test_a_store_holds_the_values_of_the_same_seed(model, dtype, tmp_path, monkeypatch):
    monkeypatch.setattr("dask_npn._io.convert.CHUNK_CELLS", 700)
    held = npn.simulate(model, 20, 230, dtype=dtype, random_state=6)
    stored = npn.simulate(model, 20, 230, dtype=dtype, random_state=6, target=tmp_path / "x.zarr")
    assert stored.data.chunks is not None
    assert stored.variables.equals(held.variables)
    assert (stored.precision != held.precision).nnz == 0
    np.testing.assert_array_equal(zarr.open(tmp_path / "x.zarr", mode="r")["X"][:], held.data)
    np.testing.assert_array_equal(stored.data, held.data.values, strict=True)


@pytest.mark.parametrize("model", ["scale-free", "omics"])
def test_writing_never_holds_the_data(model, tmp_path, monkeypatch):
    monkeypatch.setattr("dask_npn._io.convert.CHUNK_CELLS", 2**16)
    npn.simulate(model, 5, 5, target=tmp_path / "compiled.zarr")
    tracemalloc.start()
    try:
        data = npn.simulate(model, 1000, 5000, target=tmp_path / "x.zarr").data
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < data.nbytes / 4


def test_a_store_is_replaced_only_on_request(tmp_path):
    target = tmp_path / "x.zarr"
    first = npn.simulate("chain", 5, 4, target=target).data.values
    with pytest.raises(FileExistsError, match="overwrite"):
        npn.simulate("chain", 5, 3, target=target)
    np.testing.assert_array_equal(npn.read(target), first)
    npn.simulate("chain", 5, 3, target=target, overwrite=True)
    assert npn.read(target).shape == (5, 3)
    with pytest.raises(npn.StoreError, match="never replaced"):
        npn.simulate("chain", 5, 3, target=tmp_path, overwrite=True)

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dask_npn as npn
from dask_npn import DataWarning, InputError, Network

N = 120
# Module 0 is a chain whose last two variables fall as the first four rise.
SIGNS = np.array([1, 1, 1, 1, -1, -1, 1, 1, 1, 1])
LABELS = np.array([0] * 6 + [1] * 3 + [-1])
NAMES = [f"g{k}" for k in range(10)]


@pytest.fixture
def network():
    precision = np.eye(10)
    for k in (0, 1, 2, 3, 4, 6, 7):
        precision[k, k + 1] = precision[k + 1, k] = -0.4 * SIGNS[k] * SIGNS[k + 1]
    return Network(precision, NAMES)


def cohort(seed=0, n=N):
    """The data, and the factor behind each module."""
    rng = np.random.default_rng(seed)
    factors = rng.normal(size=(n, 3))
    values = factors[:, LABELS] * SIGNS + 0.6 * rng.normal(size=(n, 10))
    return pd.DataFrame(np.exp(values), [f"s{k}" for k in range(n)], NAMES), factors


def correlation(one, other):
    return np.corrcoef(one, other)[0, 1]


def test_scores_are_the_first_component_of_the_normal_scores(network):
    X, _ = cohort()
    scores = network.module_scores(X, modules=LABELS)
    membership = network.module_membership(X, modules=LABELS).set_index("variable")
    assert scores.index.tolist() == X.index.tolist()
    assert scores.columns.tolist() == [0, 1]
    for module in (0, 1):
        members = X.loc[:, module == LABELS]
        # Each rank stands for the mean of its slice of the normal distribution.
        lower, upper = stats.norm.ppf([(members.rank() - 1) / N, members.rank() / N])
        Z = stats.zscore(stats.norm.pdf(lower) - stats.norm.pdf(upper))
        U, s, _ = np.linalg.svd(Z, full_matrices=False)
        expected = stats.zscore(U[:, 0]) * np.sign(U[:, 0] @ Z[:, 0])
        np.testing.assert_allclose(scores[module], expected, atol=1e-5)
        share = s[0] ** 2 / np.sum(s**2)
        assert scores.attrs["variance_share"][module] == pytest.approx(share, abs=1e-6)
        found = membership.loc[members.columns]
        np.testing.assert_allclose(found["membership"], Z.T @ expected / N, atol=1e-6)
        np.testing.assert_allclose(found["variance_share"], share, atol=1e-6)
    reordered = network.module_scores(X.iloc[::-1, ::-1], modules=LABELS)
    np.testing.assert_allclose(reordered[::-1], scores, atol=1e-6)


@pytest.mark.parametrize("kept", [[0, 4, 5], [4, 5], [4], [3]])
def test_the_sign_is_the_same_in_a_cohort_that_lacks_variables(network, kept):
    X, factors = cohort(seed=1)
    with pytest.warns(DataWarning, match=f"lack {6 - len(kept)} of the modules' 9 variables"):
        scores = network.module_scores(X.iloc[:, [*kept, 6, 7, 8]], modules=LABELS)
    assert correlation(scores[0], factors[:, 0]) > 0.8


def test_a_module_without_a_usable_variable_has_no_score(network):
    X, _ = cohort()
    X[["g0", "g6", "g7", "g8"]] = 1.0
    with pytest.warns(DataWarning, match=r"1 module\(s\) have no variable that varies"):
        scores = network.module_scores(X, modules=LABELS)
    assert scores.isna().all().tolist() == [False, True]
    assert np.isnan(scores.attrs["variance_share"][1])


def test_gaps(network):
    X, factors = cohort()
    X = X.mask(np.random.default_rng(0).random(X.shape) < 0.2)
    X.iloc[0, :6] = np.nan
    scores = network.module_scores(X, modules=LABELS)[0]
    assert scores.isna().tolist() == [True] + [False] * (N - 1)
    assert correlation(scores[1:], factors[1:, 0]) > 0.9
    found = network.module_membership(X, modules=LABELS).set_index("variable")["membership"]
    assert found["g4"] == pytest.approx(np.log(X["g4"]).corr(scores), abs=0.02)


def test_a_saved_network_scores_a_store_in_little_memory(network, tmp_path):
    X, _ = cohort()
    network.save(tmp_path / "network")
    npn.convert(X, tmp_path / "data.zarr")
    found = npn.load(tmp_path / "network").module_scores(tmp_path / "data.zarr", memory="500MB")
    pd.testing.assert_frame_equal(found, network.module_scores(X), atol=1e-6)


def test_a_module_that_is_read_in_blocks_gets_the_same_score(network, monkeypatch):
    X, _ = cohort()
    X.iloc[::7, 2] = np.nan
    expected = network.module_scores(X), network.module_membership(X)
    monkeypatch.setattr("dask_npn._network.modules.scores._rows_per_block", lambda scores: 2)
    pd.testing.assert_frame_equal(network.module_scores(X), expected[0], atol=1e-7)
    pd.testing.assert_frame_equal(network.module_membership(X), expected[1], atol=1e-7)


@pytest.mark.slow
def test_on_a_cluster(network, client):
    X, factors = cohort()
    assert correlation(network.module_scores(X, modules=LABELS)[0], factors[:, 0]) > 0.95


def test_another_platform_is_matched_by_symbol(network):
    X, _ = cohort()
    named = network.annotate({name: name.upper() for name in NAMES}, label="symbol")
    found = named.module_scores(X.rename(columns=str.upper))
    pd.testing.assert_frame_equal(found, network.module_scores(X))
    with pytest.raises(InputError, match=r"none of the modules' variables.*'g0'.*'G0'"):
        network.module_scores(X.rename(columns=str.upper))


def test_an_array_without_names_must_be_as_wide_as_the_fit(network):
    values = cohort()[0].to_numpy()
    unnamed = Network(network.precision, [f"x{k}" for k in range(10)])
    assert unnamed.module_scores(values, modules=LABELS).shape == (N, 2)
    with pytest.raises(InputError, match="9 variables without names"):
        unnamed.module_scores(values[:, 1:])


def test_the_fits_covariates_are_taken_out_unless_told_otherwise(network):
    X, factors = cohort()
    samples = pd.DataFrame({"batch": np.where(factors[:, 0] > 0, "a", "b")}, X.index)
    is_a = samples["batch"] == "a"
    network.metadata["adjustment"] = {"covariates": ["batch"], "whitened": True}
    annotated = npn.read(X, sample_table=samples)
    assert abs(correlation(network.module_scores(annotated)[0], is_a)) < 1e-5
    assert abs(correlation(network.module_scores(X, covariates=samples)[0], is_a)) < 1e-5
    assert correlation(network.module_scores(annotated, covariates=False)[0], is_a) > 0.6
    with pytest.warns(DataWarning, match="adjusted for 'batch'.*covariates=False"):
        network.module_scores(X)


def test_a_covariate_that_the_fit_took_as_categories_is_taken_so_again():
    X, _ = cohort()
    study = np.arange(N) % 12
    annotated = npn.read(X, sample_table=pd.DataFrame({"study": study}, X.index))
    with warnings.catch_warnings(action="ignore"):  # The modules pass for hidden factors.
        network = npn.AdaptiveDantzig(covariates="C(study)").fit(annotated).network_
    scores = network.module_scores(annotated, modules=LABELS)
    np.testing.assert_allclose(scores.groupby(study).mean(), 0, atol=1e-5)


def test_depth_is_that_of_all_variables(network):
    X, factors = cohort()
    rng = np.random.default_rng(0)
    others = pd.DataFrame(1.0, X.index, [f"h{k}" for k in range(300)])
    depth = np.exp(1.5 * rng.normal(size=(N, 1)) + 3)
    counts = (X.join(others) * depth).apply(rng.poisson)
    counts.iloc[5] = 0
    network.metadata["adjustment"] = {"normalize": "depth"}
    with pytest.warns(DataWarning, match="1 of 120 samples are empty"):
        scores = network.module_scores(counts, modules=LABELS)
    assert scores[1].corr(pd.Series(factors[:, 1], X.index)) > 0.85
    assert scores.iloc[5].isna().all()
    raw = network.module_scores(counts, modules=LABELS, normalize=False)
    assert correlation(raw[1], factors[:, 1]) < 0.7
    with pytest.raises(InputError, match=r"negative values.*normalize=False"):
        network.module_scores(np.log(X))


def test_a_network_without_edges_has_no_scores():
    X, _ = cohort()
    network = Network(np.eye(10), NAMES)
    assert network.module_scores(X).shape == (N, 0)
    assert network.module_membership(X).empty
    assert network.module_traits(X, X[["g0"]]).empty


def test_anndata_carries_the_scores(network, tmp_path):
    anndata = pytest.importorskip("anndata")
    X, _ = cohort()
    adata = anndata.AnnData(X)
    expected = network.module_scores(X)
    for scores in True, expected[::-1]:
        network.to_anndata(adata, scores=scores)
        adata.write_h5ad(tmp_path / "a.h5ad")
        found = anndata.read_h5ad(tmp_path / "a.h5ad")
        np.testing.assert_allclose(found.obsm["npn_module_scores"], expected, atol=1e-6)
        shares = list(expected.attrs["variance_share"].values())
        np.testing.assert_allclose(found.uns["npn"]["variance_share"], shares)
    with pytest.raises(InputError, match=r"no row for these of adata\.obs_names: 's0'"):
        network.to_anndata(adata, scores=expected[1:])
    network.to_anndata(adata)
    assert not adata.obsm

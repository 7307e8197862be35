import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import dask_npn as npn
from tests.references import adjusted_spearman, assert_optimal, sample

ADJUSTED = {
    "spearman": lambda rho: 2 * np.sin(np.pi / 6 * rho),
    "kendall": lambda tau: np.sin(np.pi / 2 * tau),
    "pearson": lambda r: r,
}


@given(
    st.integers(0, 10**6),
    st.sampled_from(["float64", "float32", "int64", "uint8"]),
    st.integers(2, 100),
    st.tuples(st.integers(4, 30), st.integers(2, 9)),
)
def test_spearman_equals_scipy_for_any_ties_type_and_chunking(seed, dtype, levels, chunks):
    X = np.random.default_rng(seed).integers(levels, size=(30, 9)).astype(dtype)
    X[0], X[1] = 0, 1
    found = npn.correlation(da.from_array(X, chunks)).to_numpy()
    np.testing.assert_allclose(found, adjusted_spearman(X), atol=1e-13)
    np.testing.assert_array_equal(found, npn.correlation(X))
    np.testing.assert_array_equal(found, found.T)


def test_integers_beyond_float_precision_keep_their_ranks():
    small = np.random.default_rng(0).permuted(np.tile(np.arange(20), (3, 1)), axis=1).T
    np.testing.assert_array_equal(npn.correlation(small + 2**60), npn.correlation(small))


@pytest.mark.parametrize("method", ADJUSTED)
@pytest.mark.parametrize("name", ["metabolite_na", "amgut", "sachs"])
def test_real_tables_equal_pandas(dataset, name, method):
    table = dataset(name).iloc[:1500, :30]
    found = npn.correlation(table, method)
    np.testing.assert_allclose(found, ADJUSTED[method](table.corr(method)), atol=1e-12)
    assert found["variable"].values.tolist() == found["partner"].values.tolist() == list(table)


def test_normal_scores_are_winsorized():
    X = sample(50, 6).round(1)
    margin = 1 / (4 * 50**0.25 * np.sqrt(np.pi * np.log(50)))
    scores = stats.norm.ppf(np.clip(stats.rankdata(X, axis=0) / 50, margin, 1 - margin))
    np.testing.assert_allclose(npn.correlation(X, "normal-scores"), np.corrcoef(scores.T))


@pytest.mark.parametrize("on_cluster", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_matrix_is_lazy_and_goes_to_zarr_in_tiles(request, tmp_path, on_cluster):
    if on_cluster:
        request.getfixturevalue("client")
    X = sample(40, 700)
    R = npn.correlation(X, memory="20MB")
    assert isinstance(R.data, da.Array)
    assert R.data.npartitions > 4
    R.to_zarr(tmp_path / "R", consolidated=False)
    stored = xr.open_zarr(tmp_path / "R", consolidated=False)["correlation"]
    np.testing.assert_allclose(stored, adjusted_spearman(X), atol=1e-13)


def test_a_constant_variable_has_nan_and_a_warning():
    X = sample(20, 4)
    X[:, 2] = 7
    with pytest.warns(npn.DataWarning, match="1 variable.*constant"):
        R = npn.correlation(X).to_numpy()
    np.testing.assert_array_equal(np.isnan(R), np.add.outer(*[np.arange(4) == 2] * 2))


@pytest.mark.parametrize("form", ["memory", "stored", "implicit"])
def test_a_fit_with_gaps_solves_the_pairwise_complete_problem(dataset, form):
    table = dataset("metabolite_na").iloc[:, 40:60]
    assert table.isna().any().any()
    with pytest.warns(npn.DataWarning, match="A factor that many variables share"):
        model = npn.Dantzig(0.3, form=form).fit(table)
    assert_optimal(model, ADJUSTED["spearman"](table.corr("spearman").to_numpy()))
    assert model.network_.diagnostics["n_observed"].tolist() == table.count().tolist()


def test_thin_pairs_and_thin_variables_are_flagged():
    table = pd.DataFrame(sample(40, 5, model="chain"), columns=list("abcde"))
    table.loc[:17, "a"] = table.loc[22:, "b"] = table.loc[3:, "e"] = np.nan
    with pytest.warns(npn.DataWarning) as caught:
        model = npn.Dantzig(0.1).fit(table)
    said = " ".join(str(warning.message) for warning in caught)
    assert "1 with fewer than 5 values: 'e'" in said
    assert "1 pairs of variables share fewer than 5" in said
    diagnostics = model.network_.diagnostics
    assert diagnostics["thin_pairs"].tolist() == [1, 1, 0, 0, 0]
    assert diagnostics["status"].tolist() == ["optimal"] * 4 + ["too-few-values"]
    expected = ADJUSTED["spearman"](table.corr("spearman", min_periods=5).fillna(0).to_numpy())
    assert_optimal(model, expected)


@pytest.mark.parametrize("huge", [1e9, 1e20, -1e20, 1e250])
def test_a_huge_value_outside_the_overlap_leaves_pearson_alone(huge):
    X = sample(60, 4, model="chain") + np.array([0, 1e3, 0, 0])
    expected = np.corrcoef(X[1:].T)[1]
    X[0, 1], X[0, [0, 2]] = huge, np.nan
    R = npn.correlation(X, "pearson").to_numpy()
    np.testing.assert_allclose(R[1, :3], expected[:3], atol=1e-11)
    whole = np.corrcoef(X[:, 1] / abs(huge), X[:, 3])[0, 1]
    assert R[1, 3] == pytest.approx(whole, abs=1e-12)
    assert npn.correlation(X[:, [1, 3]], "pearson")[0, 1] == pytest.approx(whole, abs=1e-12)

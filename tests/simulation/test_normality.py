import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dask_npn as npn


def rejections(table, level):
    return (table.filter(like="pvalue") < level).sum().tolist()


def test_table_1(dataset):
    raw, log = npn.normality(dataset("isoprenoid")), npn.normality(np.log(dataset("isoprenoid")))
    assert rejections(log, 0.05) == [29, 24, 33]
    assert rejections(log, 0.05 / 39) == [14, 12, 16]
    # The paper prints 30 and 24 for Cramer-von Mises: see the next test.
    assert rejections(raw, 0.05) == [32, 30, 35]
    assert rejections(raw, 0.05 / 39) == [27, 26, 28]


def test_the_printed_cramer_von_mises_counts_come_from_a_formula_out_of_range(dataset):
    w = npn.normality(dataset("isoprenoid"))["cramer_von_mises"] * (1 + 0.5 / 118)
    log_pvalue = (1.111 - 34.242 * w + 12.832 * w**2)[w >= 0.092]
    assert [(log_pvalue < np.log(level)).sum() for level in (0.05, 0.05 / 39)] == [30, 24]
    assert log_pvalue[w.idxmax()] > 0


def test_statistics_match_scipy(dataset):
    X = dataset("metabolite_na")
    table = npn.normality(X)
    assert table.index.tolist() == X.columns.tolist()
    for name, row in table.iloc[::5].iterrows():
        x = np.sort(X[name].dropna())
        z = stats.zscore(x, ddof=1)
        blom = stats.norm.ppf((np.arange(1, len(x) + 1) - 0.375) / (len(x) + 0.25))
        assert row["n_observed"] == len(x)
        assert row["cramer_von_mises"] == pytest.approx(stats.cramervonmises(z, "norm").statistic)
        assert row["lilliefors"] == pytest.approx(stats.kstest(z, "norm").statistic)
        assert row["shapiro_francia"] == pytest.approx(np.corrcoef(x, blom)[0, 1] ** 2)


@pytest.mark.parametrize("n", [40, 118])
def test_small_lilliefors_pvalues_match_statsmodels(dataset, n):
    lilliefors = pytest.importorskip("statsmodels.stats.diagnostic").lilliefors
    X = dataset("isoprenoid").iloc[:n]
    ours = npn.normality(X)["lilliefors_pvalue"].loc[lambda p: p < 0.09]
    assert len(ours) > 5
    expected = [lilliefors(X[name], pvalmethod="approx")[1] for name in ours.index]
    np.testing.assert_allclose(ours, expected, rtol=1e-6)


@pytest.mark.parametrize("n", [10, 50, 300])
def test_pvalues_are_uniform_on_normal_data(n):
    table = npn.normality(np.random.default_rng(n).normal(3, 2, size=(n, 10_000)))
    for level, slack in (0.01, 0.005), (0.05, 0.012), (0.3, 0.05), (0.6, 0.06), (0.9, 0.04):
        np.testing.assert_allclose(np.divide(rejections(table, level), 10_000), level, atol=slack)


@pytest.mark.parametrize(("factor", "shift"), [(1e300, 0), (1e-300, 0), (-1, 0), (1, 1e12)])
def test_units_do_not_matter(factor, shift):
    X = np.random.default_rng(0).poisson(30, size=(60, 3)).astype(float)
    pd.testing.assert_frame_equal(npn.normality(X * factor + shift), npn.normality(X))


def test_what_cannot_be_tested_is_nan():
    X = np.random.default_rng(0).normal(size=(5001, 5))
    X[:, 0] = 0.1
    X[:, 1] = X[4:, 2] = X[7:, 3] = np.nan
    table = npn.normality(X)
    assert table["n_observed"].tolist() == [5001, 0, 4, 7, 5001]
    assert table.iloc[:3, 1:].isna().all(axis=None)
    assert table.columns[table.iloc[3].isna()].tolist() == ["cramer_von_mises_pvalue"]
    assert table.columns[table.iloc[4].isna()].tolist() == ["shapiro_francia_pvalue"]


@pytest.mark.parametrize("chunks", [(40, 7), (9, 7)])
def test_lazy_input_gives_the_same_table(chunks):
    X = np.random.default_rng(0).gamma(3, size=(40, 20))
    pd.testing.assert_frame_equal(npn.normality(da.from_array(X, chunks)), npn.normality(X))


def test_infinite_values_are_refused_by_name():
    X = pd.DataFrame({"fine": np.arange(9.0), "logged": [-np.inf, *range(8)]})
    with pytest.raises(npn.InputError, match="'logged'"):
        npn.normality(X)

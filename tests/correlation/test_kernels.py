import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dask_npn._correlation.kernels import kendall, pairwise
from dask_npn._correlation.kernels.kendall import kendall_tau
from dask_npn._correlation.kernels.pairwise import overlap, pairwise_pearson, pairwise_spearman


def ranked(table):
    frame = pd.DataFrame(table)
    return (2 * frame.rank() - (frame.count() + 1)).to_numpy(np.float32).T


def standardized(table):
    frame = pd.DataFrame(table)
    return ((frame - frame.mean()) / frame.std().replace(0, 1)).to_numpy(np.float64).T


METHODS = {
    "kendall": (kendall_tau, ranked),
    "spearman": (pairwise_spearman, ranked),
    "pearson": (pairwise_pearson, standardized),
}


def awkward_table(n, p=12, seed=0):
    """Continuous, tied, incomplete, constant, empty, duplicated and mirrored variables."""
    rng = np.random.default_rng(seed)
    table = rng.normal(size=(n, p)) + rng.normal(size=(n, 1))
    table[:, 2::3] = table[:, 2::3].round()
    table[:, 1::2][rng.random((n, p // 2)) < 0.3] = np.nan
    table[:, 4] = table[:, 0]
    table[:, 6] = -table[:, 2]
    table[:, 7] = np.nan
    table[:, 8] = 3.0
    table[2:, 9] = np.nan
    table[:, 10] = np.where(np.isnan(table[:, 1]), table[:, 10], 0.1)
    return table


def assert_matches_pandas(method, table):
    kernel, prepare = METHODS[method]
    block = prepare(table)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        expected = pd.DataFrame(table).corr(method).to_numpy(copy=True)
    # For Kendall, pandas puts 1 on the diagonal even of a constant variable.
    np.fill_diagonal(expected, np.where(pd.DataFrame(table).nunique() > 1, 1.0, np.nan))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = kernel(block, block)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)
    assert not (np.abs(found) > 1).any()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [1, 2, 3, 63, 64, 65, 129, 400, 2048])
def test_awkward_variables_match_pandas(method, n):
    assert_matches_pandas(method, awkward_table(n))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["metabolite_na", "ubilength_lfq", "amgut", "sachs"])
def test_real_data_match_pandas(method, name, dataset):
    assert_matches_pandas(method, dataset(name).iloc[:, :30].to_numpy(float))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [37, 2100])
def test_blocks_and_their_order_change_nothing(method, n):
    kernel, prepare = METHODS[method]
    block = prepare(awkward_table(n, p=140 if n < 100 else 16))
    block.flags.writeable = False
    whole = kernel(block, block)
    np.testing.assert_array_equal(whole, whole.T)
    same = {"rtol": 0, "atol": 1e-13 if method == "pearson" else 0}  # BLAS orders its sums freely
    np.testing.assert_allclose(kernel(block, block.copy()), whole, **same)
    for rows, columns in [(np.s_[5:], np.s_[:9]), (np.s_[3:4], np.s_[::-2]), (np.s_[:0], np.s_[:])]:
        np.testing.assert_allclose(
            kernel(block[rows], block[columns]), whole[rows, columns], **same
        )


@pytest.mark.parametrize("n", [5, 64, 200, 1800])
def test_both_spearman_algorithms_agree_exactly(n, monkeypatch):
    block = ranked(awkward_table(n))
    monkeypatch.setattr(pairwise, "_FEW_GAPS", 2 * n)
    by_signs = pairwise_spearman(block, block)
    monkeypatch.setattr(pairwise, "_FEW_GAPS", 0)
    np.testing.assert_array_equal(pairwise_spearman(block, block), by_signs)


@pytest.mark.parametrize("n", [5, 64, 200])
def test_both_kendall_algorithms_agree_exactly(n, monkeypatch):
    block = ranked(awkward_table(n))
    packed = kendall_tau(block, block)
    for tile in (1, 5):
        monkeypatch.setattr(kendall, "_TILE_VARIABLES", tile)
        np.testing.assert_array_equal(kendall_tau(block, block), packed)
    monkeypatch.setattr(kendall, "_MAX_PACKED_SAMPLES", 0)
    np.testing.assert_array_equal(kendall_tau(block, block), packed)


@pytest.mark.parametrize(
    ("kernel", "reference"), [(kendall_tau, stats.kendalltau), (pairwise_spearman, stats.spearmanr)]
)
def test_many_samples_do_not_overflow(kernel, reference):
    table = awkward_table(200_000)[:, :3]
    block = ranked(table)
    found = kernel(block, block)
    for i, j in [(0, 1), (0, 2), (1, 2)]:
        x, y = table[~np.isnan(table[:, [i, j]]).any(axis=1)][:, [i, j]].T
        assert found[i, j] == pytest.approx(reference(x, y).statistic, abs=1e-12)


def test_pearson_keeps_its_digits_far_from_the_mean():
    x, y = np.random.default_rng(0).normal(size=(2, 50))
    a = np.concatenate([1 + 1e-7 * x, -np.ones(50)])[None]
    b = np.concatenate([y, np.full(50, np.nan)])[None]
    assert pairwise_pearson(a, b)[0, 0] == pytest.approx(np.corrcoef(x, y)[0, 1], abs=1e-8)


def test_overlap_counts_complete_pairs():
    block = awkward_table(50).T
    expected = np.array([[np.isfinite(x + y).sum() for y in block] for x in block])
    np.testing.assert_array_equal(overlap(block, block), expected)
    np.testing.assert_array_equal(overlap(block[:3], block[5:]), expected[:3, 5:])


@pytest.mark.parametrize("kernel", [kendall_tau, pairwise_spearman, pairwise_pearson, overlap])
def test_blocks_of_unequal_length_are_refused(kernel):
    with pytest.raises(ValueError, match="equally many samples"):
        kernel(np.zeros((2, 3)), np.zeros((2, 4)))


@pytest.mark.parametrize("kernel", [kendall_tau, pairwise_spearman])
@pytest.mark.parametrize("value", [0.5, 3, -3, np.inf])
def test_values_that_are_not_ranks_are_refused(kernel, value):
    block = np.array([[-2, value, 2]], np.float32)
    with pytest.raises(ValueError, match="doubled centred ranks"):
        kernel(block, block)

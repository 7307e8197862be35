"""Differences between two groups."""

import dask
import numpy as np
import pandas as pd
import pytest

import dask_npn as npn
from benchmarks import _known_graphs as known

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)
X, GROUPS, CUT = known.cut_chain(400, 60, np.random.default_rng(0))


@pytest.mark.parametrize(
    "p", [60, pytest.param(250, marks=pytest.mark.slow)], ids=["all pairs", "screened"]
)
def test_cut_links_are_found_with_their_sizes(p):
    data, groups, cut = known.cut_chain(400, p, np.random.default_rng(0))
    table = npn.compare(npn.Dantzig(), data, groups)
    assert table.columns.tolist() == [
        *("source", "target", "partial_correlation_a", "partial_correlation_b"),
        *("difference", "p_value", "q_value"),
    ]
    found = known.edge_set(table)
    assert len(found & cut) >= 0.9 * len(cut)
    assert len(found - cut) <= 0.15 * len(cut) + 1
    assert table["partial_correlation_a"].median() == pytest.approx(0.4, abs=0.05)
    assert table["partial_correlation_b"].median() == pytest.approx(0, abs=0.05)
    assert table["q_value"].is_monotonic_increasing


@pytest.mark.parametrize("correlation", ["spearman", "kendall", "pearson"])
def test_a_shift_in_level_or_scale_is_no_difference(correlation):
    moved = np.where((GROUPS == "b")[:, None], 3 * X + np.arange(60), X)
    one, other = (npn.compare(npn.Dantzig(correlation=correlation), x, GROUPS) for x in (X, moved))
    pd.testing.assert_frame_equal(one, other, atol=1e-5)
    assert len(one) >= 5


def test_a_covariate_that_acts_in_one_group_is_no_difference_once_it_is_named():
    rng = np.random.default_rng(0)
    age = rng.normal(size=800)
    data = rng.normal(size=(800, 8)) + (age * (GROUPS == "a"))[:, None] * [2, 2, 0, 0, 0, 0, 0, 0]
    assert known.edge_set(npn.compare(npn.Dantzig(), data, GROUPS)[:1]) == {(0, 1)}
    assert npn.compare(npn.Dantzig(covariates=age), data, GROUPS).empty


@pytest.mark.slow
def test_groups_by_name_targets_a_cluster_and_a_store(client, tmp_path):
    names = [f"s{i}" for i in range(800)]
    samples = pd.DataFrame({"state": GROUPS}, names).sample(frac=1, random_state=0)
    data = npn.read(pd.DataFrame(X, names).add_prefix("x"), sample_table=samples)
    model = npn.Dantzig(targets=["x4", "x30"])
    with dask.config.set(scheduler="threads"):
        expected = npn.compare(model, data, "state", 0.3, n_shuffles=4)
    assert (4, 5) in known.edge_set(expected)
    assert expected[["source", "target"]].isin(["x4", "x30"]).any(axis=1).all()
    for groups in samples["state"], list(GROUPS):
        found = npn.compare(model.set_params(store=tmp_path), data, groups, 0.3, n_shuffles=4)
        pd.testing.assert_frame_equal(found, expected)


@pytest.mark.slow
def test_shuffled_labels_of_real_data_give_nothing(dataset):
    data = dataset("bsubtilis").iloc[:, :60]
    labels = (np.random.default_rng(seed).permutation(len(data)) % 2 for seed in range(3))
    assert sum(len(npn.compare(npn.Dantzig(), data, groups)) > 0 for groups in labels) <= 1


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (np.zeros(800), "has 1 label"),
        (np.arange(800) < 4, "The group 'True' has 4 sample"),
        (np.where(np.arange(800) == 3, None, GROUPS), "missing or infinite for 1 sample"),
        (GROUPS[1:], "799 rows for 800 samples"),
        ("diagnosis", "no annotation of the samples"),
    ],
)
def test_groups_that_cannot_be_compared(groups, message):
    with pytest.raises(npn.InputError, match=message):
        npn.compare(npn.Dantzig(), X, groups)


def test_labels_that_mean_nothing_give_nothing():
    rng = np.random.default_rng(0)
    data = known.with_factors(X[:120, :20], 3, rng) * rng.lognormal(0, 0.5, (120, 1))
    runs = (npn.compare(npn.Dantzig(), data, rng.permutation(120) < 40) for _ in range(8))
    assert sum(len(table) > 0 for table in runs) <= 1


def test_a_lone_difference_at_a_low_rate_and_warnings_about_the_data():
    data = np.column_stack([X[:, :8], np.ones(800)])
    with pytest.warns(npn.DataWarning, match="1 constant.*'x8'"):
        assert known.edge_set(npn.compare(npn.Dantzig(), data, GROUPS, 0.02)) == {(4, 5)}
    with pytest.warns(npn.FitWarning, match="n_shuffles=50"):
        assert npn.compare(npn.Dantzig(), data, GROUPS, 0.02, n_shuffles=5).empty

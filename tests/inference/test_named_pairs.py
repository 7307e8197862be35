"""`test_pairs`: every pair asked comes back, with the test that `significance` would give it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dask_npn as npn
from benchmarks import _known_graphs as known
from dask_npn._solvers.nodewise.method import Nodewise
from tests.references import tie_aware_scores

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)
MODEL = npn.AdaptiveDantzig()
X = pd.DataFrame(known.latent("chain", 300, 12, 0)[0]).add_prefix("x")
PAIRS = [("x3", "x2"), ("x0", "x5"), ("x7", "x8"), ("x2", "x3")]
FIGURES = ["partial_correlation", "ci_low", "ci_high", "p_value", "q_value"]


@pytest.mark.parametrize("given", ["others", "nothing"])
def test_it_is_the_t_test_and_its_q_values_count_only_the_distinct_pairs_asked(given):
    R = np.corrcoef(tie_aware_scores(X.to_numpy()).T)
    if given == "others":
        R = -np.linalg.inv(R) / np.sqrt(np.outer(*[np.diag(np.linalg.inv(R))] * 2))
    r, freedom = R[[3, 0, 7, 2], [2, 5, 8, 3]], 288 if given == "others" else 298
    p_value = 2 * stats.t.sf(np.abs(r) * np.sqrt(freedom / (1 - r**2)), freedom)
    half = 1.96 / np.sqrt(freedom - 1)
    q_value = stats.false_discovery_control(p_value[:3])[[0, 1, 2, 0]]
    expected = [r, np.tanh(np.arctanh(r) - half), np.tanh(np.arctanh(r) + half), p_value, q_value]

    table = npn.test_pairs(MODEL, X, PAIRS, given)
    assert list(zip(table["source"], table["target"], strict=True)) == PAIRS
    assert table.columns[2] == ("partial_correlation" if given == "others" else "correlation")
    np.testing.assert_allclose(table.iloc[:, 2:7].T, expected, rtol=2e-2)
    assert (table.attrs["n_pairs"], table.attrs["assured"]) == (4, True)


@pytest.mark.parametrize(
    ("given", "null"), [("nothing", "theoretical"), ("others", "empirical"), ("others", "auto")]
)
def test_a_weak_pair_has_its_own_variance_too(given, null):
    """Both variables are 0 in the same 85% of the samples, so r varies about 1 / 0.15 as much."""
    rng = np.random.default_rng(0)
    data = rng.normal(size=(1000, 60))
    data[:, :40] *= np.repeat(rng.random((1000, 20)) < 0.15, 2, axis=1)
    pairs = [(f"x{k}", f"x{k + 1}") for k in range(0, 40, 2)]
    table = npn.test_pairs(MODEL, data, pairs, given, null=null)
    r = table.iloc[:, 2]
    assert np.count_nonzero(r.abs() * np.sqrt(1000) < 2) >= 5
    standard_error = (np.arctanh(table["ci_high"]) - np.arctanh(r)) / 1.96
    np.testing.assert_allclose(standard_error, np.sqrt(1 / 0.15 / 1000), rtol=0.25)
    np.testing.assert_allclose(stats.norm.isf(table["p_value"] / 2), r.abs() / standard_error, 0.05)


def test_a_saved_network_stands_for_its_edges(tmp_path):
    network = npn.discover(X[:150])
    network.save(tmp_path / "first.zarr")
    table = npn.test_pairs(MODEL, X[150:], tmp_path / "first.zarr")
    pd.testing.assert_frame_equal(table, npn.test_pairs(MODEL, X[150:], network))
    assert table["same_sign"].sum() >= 10


@pytest.mark.parametrize("pairs", [[("x0", "x1"), ("x0", "nobody")], [("x0", "nobody")]])
def test_its_record_is_named_and_counted_as_that_of_compare(pairs):
    model = npn.AdaptiveDantzig(covariates=np.arange(300) % 3 == 0)
    tested = npn.test_pairs(model, X, pairs).attrs
    compared = npn.compare(model, X, ["a", "b"] * 150, pairs=pairs, n_shuffles=20).attrs
    for record in tested, compared:
        assert (record["n_pairs"], record["n_untested"]) == (len(pairs), 1)
        assert record["n_samples"] == 300
        assert record["assured"] == (not record["caveats"])
        assert len(record["adjustment"]["covariates"]) == 1


def test_wide_data_solve_only_the_columns_of_the_pairs(monkeypatch):
    wide = known.latent("chain", 150, 400, 0)[0]
    edges = npn.significance(MODEL, wide, null="theoretical").edges()[:10]
    solved, solve = [], Nodewise.solve

    def counting(self, R, problems, *arguments):
        solved.extend(problems.targets)
        return solve(self, R, problems, *arguments)

    monkeypatch.setattr(Nodewise, "solve", counting)
    table = npn.test_pairs(MODEL, wide, edges, null="theoretical")
    assert {f"x{k}" for k in solved} == {*edges["source"], *edges["target"]}
    np.testing.assert_allclose(table[FIGURES[:4]], edges[FIGURES[:4]], rtol=1e-6)


def test_a_pair_that_cannot_be_tested_has_a_row_that_says_why():
    data = X.assign(flat=1.0, copy=X["x1"], rare=[1.0, 2] + [np.nan] * 298)
    pairs = [
        ("x0", "nobody"),
        ("flat", "x1"),
        ("x1", "copy"),
        ("x1", "rare"),
        ("x1", "x1"),
        PAIRS[0],
    ]
    with pytest.warns(npn.DataWarning, match="5 of 6 pairs could not be tested"):
        table = npn.test_pairs(MODEL, data, pairs)
    assert table["reason"].tolist() == [
        "'nobody' is absent from the data",
        "'flat' is constant",
        "'copy' is a duplicate of 'x1'",
        "'rare' has fewer than 5 values",
        "both names are of one variable",
        "",
    ]
    assert table[FIGURES].isna().sum().tolist() == [5] * 5
    assert table["q_value"][5] == table["p_value"][5]


@pytest.mark.parametrize("pairs", [[], [("a", "b")]], ids=["none asked", "none present"])
def test_nothing_to_test_still_gives_the_table(pairs):
    table = npn.test_pairs(MODEL, X, pairs)
    assert table.columns.tolist() == ["source", "target", *FIGURES, "reason"]
    assert len(table) == len(pairs)


def test_a_network_is_replicated_in_one_call():
    second = pd.DataFrame(known.latent("chain", 300, 12, 1)[0]).add_prefix("x").drop(columns="x11")
    second["x0"] *= -1
    table = npn.test_pairs(MODEL, second, npn.discover(X)).set_index(["source", "target"])
    assert table["same_sign"].isna().tolist() == [pair == ("x10", "x11") for pair in table.index]
    assert table.index[~table["same_sign"].fillna(True)].tolist() == [("x0", "x1")]
    assert table["q_value"].max() < 1e-3


def test_files_symbols_and_predictors(tmp_path):
    symbols = pd.DataFrame({"symbol": ["TP53", "MYC", "ACTB", "ACTB", *"abcdefgh"]}, X.columns)
    (tmp_path / "pairs.csv").write_text("source;target\nTP53;MYC\nMYC;ACTB\n")
    table = npn.test_pairs(MODEL, npn.read(X, variable_table=symbols), tmp_path / "pairs.csv")
    assert table["p_value"][0] == npn.test_pairs(MODEL, X, [("x0", "x1")])["p_value"][0]
    assert table["reason"][1] == "'ACTB' stands for several: 'x2', 'x3'"
    for separator, is_separated in ("x5", True), ("x9", False):
        model = npn.Dantzig(predictors=[separator, "x0"])
        assert (npn.test_pairs(model, X, [("x4", "x6")])["p_value"][0] > 0.01) == is_separated


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        (["x1", "x2"], "a list of pairs such as"),
        (pd.DataFrame({"a": ["x1"], "b": ["x2"], "c": [1]}), "needs the columns 'source'"),
    ],
)
def test_bad_pairs(pairs, message):
    with pytest.raises(npn.InputError, match=message):
        npn.test_pairs(MODEL, X, pairs)


@pytest.mark.slow
def test_a_cluster_and_a_store_change_nothing(client, tmp_path):
    wide = known.latent("chain", 60, 220, 0)[0]
    expected = npn.test_pairs(MODEL, wide, PAIRS)
    for _ in range(2):
        before = set(tmp_path.rglob("*"))
        found = npn.test_pairs(npn.Dantzig(store=tmp_path), wide, PAIRS)
        pd.testing.assert_frame_equal(found, expected)
    assert set(tmp_path.rglob("*")) == before

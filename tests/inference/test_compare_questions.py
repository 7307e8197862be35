"""Several groups, traits, named pairs and sets."""

import json

import dask
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import dask_npn as npn
from benchmarks import _changed_graphs as changed
from benchmarks._known_graphs import edge_set
from dask_npn._inference.differences import AlongTrait, BetweenGroups
from dask_npn._inference.influence import influence

MODEL = npn.Dantzig()
THREE = np.repeat(["a", "b", "c"], 250)
TRAIT = np.linspace(20, 60, 750)
X, CUT = changed.changed_chain(0.4 * (THREE != "c"), 24, np.random.default_rng(0))
ALONG, _ = changed.changed_chain(0.4 - 0.02 * (TRAIT - 20), 24, np.random.default_rng(0))
SETS = {"changed": ["x3", "x4", "x5", "x6"], "same": ["x7", "x8", "x9", "x10"]}


def assert_found(table, true):
    found = edge_set(table)
    assert len(found & true) >= 0.8 * len(true)
    assert len(found - true) <= 0.15 * len(true) + 1


@pytest.mark.parametrize("p", [24, pytest.param(210, marks=pytest.mark.slow)])
def test_three_groups(p):
    data, cut = changed.changed_chain(0.4 * (THREE != "c"), p, np.random.default_rng(0))
    table = npn.compare(MODEL, data, THREE)
    estimates = [f"partial_correlation_{label}" for label in "abc"]
    assert list(table) == ["source", "target", *estimates, "p_value", "q_value"]
    assert_found(table, cut)
    np.testing.assert_allclose(table[estimates].median(), [0.4, 0.4, 0], atol=0.09)
    assert table.attrs["groups"] == {"a": 250, "b": 250, "c": 250}
    assert table.attrs["network_p_value"] < 0.01
    assert table.attrs["assured"]
    assert json.loads(json.dumps(table.attrs)) == table.attrs


@pytest.mark.parametrize("p", [24, pytest.param(210, marks=pytest.mark.slow)])
def test_a_trait(p):
    data, true = changed.changed_chain(0.4 - 0.02 * (TRAIT - 20), p, np.random.default_rng(0))
    table = npn.compare(MODEL, data, trait=pd.Series(TRAIT, name="age"))
    assert_found(table, true)
    assert table.attrs["trait"] == "age"
    medians = table.iloc[:, 2:6].median()
    assert medians["slope"] == pytest.approx(-0.02, abs=0.004)
    np.testing.assert_allclose(medians.drop("slope"), [0, 0.2, -0.2], atol=0.07)


def test_only_the_ranks_of_a_trait_are_tested():
    plain = npn.compare(MODEL, ALONG, trait=TRAIT)
    skewed = npn.compare(MODEL, ALONG, trait=np.exp(TRAIT / 2))
    pd.testing.assert_frame_equal(plain.drop(columns="slope"), skewed.drop(columns="slope"))
    assert len(plain) >= 3


def test_levels_and_spreads_that_follow_the_trait_are_no_change():
    rng = np.random.default_rng(0)
    trait = rng.lognormal(size=600)
    data = changed.chain(np.full((600, 19), 0.4), rng)
    data[:, :4] += 2 * np.log(trait)[:, None]
    data[:, 12] *= trait**0.2
    assert npn.compare(MODEL, data, trait=trait).empty


def test_every_pair_that_is_asked_for_comes_back():
    data = np.column_stack([X, np.where(THREE == "a", X[::-1, 0], 0)])
    asked = [("x5", "x4"), ("x0", "x1"), ("x0", "y"), ("x4", "x5"), ("x24", "x2"), ("x3", "x3")]
    with pytest.warns(npn.DataWarning, match="3 of 6 pairs could not be tested"):
        table = npn.compare(MODEL, data, THREE, pairs=asked)
    assert list(zip(table["source"], table["target"], strict=True)) == asked
    assert (table["q_value"] < 0.01).tolist() == [True, False, False, True, False, False]
    assert table["p_value"].isna().tolist() == (table["reason"] != "").tolist()
    assert table.loc[0, "q_value"] == pytest.approx(2 * table.loc[0, "p_value"])
    assert "absent" in table.loc[2, "reason"]
    assert "'x24' is constant, nearly silent" in table.loc[4, "reason"]


def test_a_list_of_which_no_pair_can_be_tested():
    with pytest.warns(npn.DataWarning, match="1 of 1 pairs could not be tested"):
        table = npn.compare(MODEL, ALONG, trait=TRAIT, pairs=[("x0", "y")])
    assert table[["slope", "q_value"]].isna().all(axis=None)


def test_named_pairs_have_the_estimates_of_the_search_whatever_the_targets():
    searched = npn.compare(MODEL, X, THREE)
    named = npn.compare(npn.Dantzig(targets=["x0"]), X, THREE, pairs=searched)
    pd.testing.assert_frame_equal(named.iloc[:, :5], searched.iloc[:, :5])
    network = npn.AdaptiveDantzig().fit(X).network_
    assert len(npn.compare(MODEL, X, THREE, pairs=network)) == len(network.edges())


def test_a_pair_is_compared_among_the_groups_in_which_it_varies():
    data = X.copy()
    data[THREE == "a", 4] = 0
    row = npn.compare(MODEL, data, THREE, pairs=[("x4", "x5")]).iloc[0]
    assert np.isnan(row["partial_correlation_a"])
    assert row["partial_correlation_b"] == pytest.approx(0.4, abs=0.12)
    assert row["q_value"] < 0.01


@pytest.mark.slow
def test_sets_find_what_single_pairs_cannot():
    data, groups, sets, true = changed.changed_sets(200, 20, np.random.default_rng(0))
    table = npn.compare(MODEL, data, groups, sets=sets)
    assert set(table["set"][:2]) == true
    assert (table["q_value"] <= 0.05).sum() in (2, 3)
    assert len(npn.compare(MODEL, data, groups)) <= 1


@pytest.mark.parametrize("question", ["pairs", "sets"])
def test_a_network_or_its_path_stands_for_its_edges_or_its_modules(question, tmp_path):
    network = MODEL.fit(X).network_
    network.save(tmp_path / "network.zarr")
    spelled_out = network.edges() if question == "pairs" else network.modules()
    expected, *others = (
        npn.compare(MODEL, X, THREE, n_shuffles=40, **{question: given})
        for given in (spelled_out, network, tmp_path / "network.zarr")
    )
    assert expected["q_value"].min() < 0.05
    for table in others:
        pd.testing.assert_frame_equal(table, expected)


def test_every_set_comes_back(tmp_path):
    sets = {"foreign": ["y", "x0"], **SETS}
    lines = ["\t".join([name, "", *members]) for name, members in sets.items()]
    (tmp_path / "sets.gmt").write_text("\n".join(lines))
    with pytest.warns(npn.DataWarning, match="1 of 3 sets could not be tested"):
        table = npn.compare(MODEL, X, THREE, sets=tmp_path / "sets.gmt")
    assert table["set"].tolist() == ["changed", "same", "foreign"]
    assert table["n_pairs"].tolist() == [6, 6, 0]
    assert table["q_value"][0] < 0.01 < table["q_value"][1]
    assert "fewer than two members" in table["reason"][2]


def test_links_that_cancel_between_groups_count_in_sets_and_in_the_whole_network():
    groups = np.arange(600) % 2
    data, _ = changed.changed_chain(0.8 * groups - 0.4, 12, np.random.default_rng(0))
    table = npn.compare(MODEL, data, groups, sets={"ends": ["x4", "x5"]})
    assert table["n_links"][0] == 0
    assert table["q_value"][0] < 0.01
    assert table.attrs["network_p_value"] < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    "question",
    [
        {"groups": THREE},
        {"trait": TRAIT.round(), "pairs": [("x4", "x5"), ("x1", "x2"), ("x1", "x9")]},
        {"groups": THREE, "sets": SETS},
    ],
    ids=["search", "pairs", "sets"],
)
def test_the_order_of_samples_and_variables_is_of_no_account(question):
    frame = pd.DataFrame(X).add_prefix("x").add_prefix("s", axis=0)
    asked = {
        name: pd.Series(value, frame.index) if isinstance(value, np.ndarray) else value
        for name, value in question.items()
    }
    model = npn.Dantzig(subjects=pd.Series(np.arange(750) // 2, frame.index))
    expected = npn.compare(model, frame, fdr=0.5, **asked)
    found = npn.compare(model, frame.sample(frac=1, random_state=0).iloc[:, ::-1], fdr=0.5, **asked)
    numbers = expected.select_dtypes("number")
    pd.testing.assert_frame_equal(found[numbers.columns], numbers, rtol=2e-3)
    assert found.attrs["network_p_value"] == pytest.approx(expected.attrs["network_p_value"], 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "question", [{"groups": THREE}, {"trait": TRAIT, "sets": SETS}], ids=["search", "sets"]
)
def test_a_cluster_agrees_and_a_store_resumes(question, client, tmp_path):
    data, _ = changed.changed_chain(0.4 * (THREE != "c"), 210, np.random.default_rng(0))
    model = npn.Dantzig(whiten=True)
    options = {"fdr": 0.3, "n_shuffles": 9, **question}
    with dask.config.set(scheduler="threads"):
        expected = npn.compare(model, data, **options)
    assert (expected["q_value"] <= 0.3).any()
    model.set_params(store=tmp_path)
    pd.testing.assert_frame_equal(npn.compare(model, data, **options), expected)

    lost, *kept = sorted(tmp_path.glob("differences/*/*.npz"))
    written = [path.stat().st_mtime_ns for path in kept]
    lost.unlink()
    pd.testing.assert_frame_equal(npn.compare(model, data, **options), expected)
    assert lost.exists()
    assert [path.stat().st_mtime_ns for path in kept] == written


def test_a_prior_plays_no_part():
    prior = pd.DataFrame({"source": ["x3", "x4"], "target": ["x4", "x5"], "weight": np.inf})
    with_prior = npn.compare(npn.Dantzig(penalties=prior), X, THREE)
    pd.testing.assert_frame_equal(with_prior, npn.compare(MODEL, X, THREE))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "give groups, or a number"),
        ({"groups": THREE, "trait": TRAIT}, "groups or trait, and not both"),
        ({"groups": THREE, "pairs": [("x0", "x1")], "sets": SETS}, "pairs or sets, and not both"),
        ({"groups": TRAIT}, "a quantity goes in trait"),
        ({"trait": THREE}, "must be a number.*'a'.*as groups"),
        ({"trait": np.ones(750)}, "the same in all 750"),
        ({"groups": THREE, "sets": {"p53": ["TP53", "MDM2"]}}, "two members.*'TP53'.*'x0'"),
    ],
)
def test_questions_without_meaning_are_refused_before_any_work(arguments, message, tmp_path):
    with pytest.raises(npn.InputError, match=message):
        npn.compare(npn.Dantzig(store=tmp_path / "store"), X, **arguments)
    assert not (tmp_path / "store").exists()


def residuals(rows):
    """Of the first two rows on the others, on the complete samples, with mean square 1."""
    rows = rows[:, ~np.isnan(rows).any(axis=0)].astype(float)
    design = np.column_stack([np.ones(rows.shape[1]), rows[2:].T])
    left = rows[:2] - (design @ np.linalg.lstsq(design, rows[:2].T)[0]).T
    return left / left.std(axis=1, keepdims=True)


def influence_of_first_pair(rows, contrast):
    neighbours = sparse.csr_array(([True] * 3, ([0, 1, 1], [2, 2, 3])), (4, 4))
    takes_part = np.ones((1, len(contrast.groups)), bool)
    return influence(
        rows, neighbours, np.array([0]), np.array([1]), contrast.strata(True), takes_part
    )


def rows_with_gaps():
    rng = np.random.default_rng(1)
    rows = (
        rng.normal(size=(4, 4)) @ (rng.normal(size=(4, 150)) * rng.lognormal(0, 0.5, 150))
    ).astype(np.float32)
    return np.where(rng.random(rows.shape) < 0.03, np.float32("nan"), rows)


def test_the_statistic_of_groups_equals_its_formula():
    rows = rows_with_gaps()
    contrast = BetweenGroups(np.arange(150), np.array([0, 40, 90, 150]), np.ones(3), np.arange(150))
    by_group = [residuals(rows[:, samples]) for samples in contrast.groups]
    pooled = np.hstack(by_group).prod(axis=0).mean()
    r = np.array([np.mean(a * b) for a, b in by_group])
    variances = np.array([np.var(a * b - pooled * (a**2 + b**2) / 2) for a, b in by_group])
    kappa = np.maximum(variances / ((r - pooled) ** 2 + (1 - r * pooled) ** 2), 1)
    weights = np.array([len(a) - 3 - 2 - 1 for a, _ in by_group]) / kappa
    expected = weights @ (np.arctanh(r) - np.average(np.arctanh(r), weights=weights)) ** 2

    found = influence_of_first_pair(rows, contrast)
    labels = np.repeat([0, 1, 2], [40, 50, 60])[None]
    assert kappa.max() > 1.1
    np.testing.assert_allclose(found.r[0], r, atol=1e-5)
    assert contrast.chi_squared(found, labels, True)[0, 0] == pytest.approx(expected, 1e-3)


def test_the_statistic_of_a_trait_equals_its_formula():
    rows = rows_with_gaps()
    contrast = AlongTrait(np.arange(150), np.array([0, 150]), np.zeros(1), np.arange(150))
    trait = np.linspace(-1, 2, 150)
    a, b = residuals(rows)
    r = np.mean(a * b)
    psi = a * b - r * (a**2 + b**2) / 2
    u = trait[~np.isnan(rows).any(axis=0)]
    u -= u.mean()
    variance = max(np.sum((u * psi) ** 2) - (u @ psi) ** 2 / 150, u @ u * (1 - r**2) ** 2)

    found = influence_of_first_pair(rows, contrast)
    chi_squared = contrast.chi_squared(found, trait[None], False)[0, 0]
    assert chi_squared == pytest.approx((u @ psi) ** 2 / variance, 1e-3)
    assert contrast.slope(found, trait)[0] == pytest.approx(np.polyfit(u, psi, 1)[0], 1e-3)

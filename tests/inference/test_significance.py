"""Tested edges, against dense regressions and on data in which there is nothing to find."""

import dask
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dask_npn as npn
from benchmarks import _known_graphs as known
from dask_npn._stages.testing import pair_tasks
from tests.references import assert_same, tie_aware_scores

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)
MODEL = npn.Dantzig(solver="parametric")


def t_test(scores, i, j, given, covariates=0):
    """The partial correlation, its p-value and Fisher's interval, on complete samples."""
    part = scores[:, [i, j, *given]]
    part = part[~np.isnan(part).any(axis=1)]
    inverse = np.linalg.inv(np.corrcoef(part.T))
    r = -inverse[0, 1] / np.sqrt(inverse[0, 0] * inverse[1, 1])
    freedom = len(part) - len(given) - covariates - 2
    p = 2 * stats.t.sf(abs(r) * np.sqrt(freedom / (1 - r**2)), freedom)
    return r, p, *np.tanh(np.arctanh(r) + stats.norm.ppf([0.025, 0.975]) / np.sqrt(freedom - 1))


def by_position(network):
    edges = network.edges()
    ends = np.sort([edges[end].str[1:].astype(int) for end in ("source", "target")], axis=0)
    return edges.set_axis(pd.MultiIndex.from_arrays(ends)).sort_index()


@pytest.mark.parametrize(
    ("targets", "predictors"),
    [(None, None), ([2, 9], None), (None, [0, 3, 4, 8]), ([1, 3], [2, 3, 4])],
)
def test_with_many_samples_it_is_the_t_test_given_all_others(targets, predictors):
    Z, rng = known.latent("2", 300, 12, 0)[0], np.random.default_rng(0)
    names = [None if own is None else [f"x{k}" for k in own] for own in (targets, predictors)]
    model = npn.Dantzig(
        covariates=(age := rng.normal(size=300)), targets=names[0], predictors=names[1]
    )
    network = npn.significance(model, Z, 0.2, "theoretical")
    scores, among = np.column_stack([tie_aware_scores(Z), age]), predictors or range(12)
    pairs = sorted({(min(i, j), max(i, j)) for i in targets or range(12) for j in among if i != j})
    expected = pd.DataFrame(
        [t_test(scores, i, j, [*(k for k in among if k not in (i, j)), 12]) for i, j in pairs],
        pd.MultiIndex.from_tuples(pairs),
        ["partial_correlation", "p_value", "ci_low", "ci_high"],
    )
    expected["q_value"] = stats.false_discovery_control(expected["p_value"])
    expected = expected[expected["q_value"] <= 0.2]
    assert 3 <= len(expected) < len(pairs) + (len(pairs) < 6)
    assert by_position(network).index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(by_position(network)[expected.columns], expected, 1e-2)
    record = network.metadata["significance"]
    assert (record["null"], record["n_pairs"], record["scale"]) == ("exact", len(pairs), 1)


@pytest.mark.parametrize("missing", [0, 0.05])
def test_with_few_samples_it_conditions_on_the_neighbours_of_both(missing):
    Z = known.latent("chain", 150, 60, 0)[0]
    Z[np.random.default_rng(0).random(Z.shape) < missing] = np.nan
    edges = by_position(npn.significance(npn.AdaptiveDantzig(0.45), Z, 0.2, "theoretical"))
    neighbours, scores = (MODEL.fit(Z).coef_ != 0).T.tolil().rows, tie_aware_scores(Z)
    r, p, *_ = np.transpose(
        [t_test(scores, i, j, {*neighbours[i], *neighbours[j]} - {i, j}) for i, j in edges.index]
    )
    np.testing.assert_allclose(edges["partial_correlation"], r, 1e-5)
    # Heavy-tailed or skewed residuals can only raise a p-value.
    assert (edges["p_value"] >= p * 0.999).all()
    assert np.median(edges["p_value"] / p) < 1.5
    selected = known.edge_set(npn.AdaptiveDantzig(0.45).fit(Z).network_.edges())
    assert edges["selected"].tolist() == [pair in selected for pair in edges.index]
    assert 0 < edges["selected"].mean() < 1


def test_screening_finds_what_evaluating_every_pair_finds(monkeypatch):
    Z = known.latent("2", 200, 300, 0)[0]
    screened = known.edge_set(npn.significance(MODEL, Z, 0.1, "theoretical").edges())
    monkeypatch.setattr(pair_tasks, "ALL_PAIRS", 10**6)
    every = known.edge_set(npn.significance(MODEL, Z, 0.1, "theoretical").edges())
    assert screened <= every
    assert len(screened) > 0.97 * len(every) > 300


def test_rate_and_power_on_model_2():
    runs = [known.latent("2", 300, 1000, seed) for seed in range(4)]
    false, found, _ = np.mean(
        [known.shares(npn.significance(MODEL, Z, 0.1), truth) for Z, truth in runs], axis=0
    )
    assert 0.05 < false < 0.11
    assert found >= 0.65


def strong_chain_with_gaps(rng):
    X = rng.normal(size=(500, 200))
    for j in range(1, 200):
        X[:, j] = 0.9 * X[:, j - 1] + 0.44 * X[:, j]
    return np.where(rng.random(X.shape) < 0.1, np.nan, X)


@pytest.mark.parametrize(
    "make", [strong_chain_with_gaps, lambda rng: known.latent("1", 200, 1500, 0)[0]],
    ids=["gaps in the separating variable", "beyond the resolution of ranks"],
)  # fmt: skip
def test_chains_that_breed_false_edges_keep_the_rate(make):
    X = make(np.random.default_rng(0))
    found = known.edge_set(npn.significance(MODEL, X, 0.05).edges())
    assert len(found) > X.shape[1] / 2
    assert np.mean([j - i > 1 for i, j in found]) < 0.09


@pytest.mark.parametrize("n", [500, 1000], ids=["neighbours", "exact"])
def test_rare_binaries_give_nothing(n):
    X = np.random.default_rng(0).random((n, 300)) < 0.01
    with pytest.warns(npn.FitWarning, match="The graph is empty"):
        assert npn.significance(MODEL, X).n_edges == 0


def test_shuffled_real_data_give_nothing(dataset):
    rng, counts = np.random.default_rng(0), []
    for name in "tcga_brca", "amgut", "metabolite_na", "riboflavin":
        X = rng.permuted(dataset(name).iloc[:, :500].to_numpy(float), axis=0)
        counts.append(npn.significance(MODEL, X).n_edges)
    assert sum(counts) <= 1  # each run finds something one time in twenty


def test_a_wide_null_is_reported_and_allowed_for():
    Z = known.with_factors(known.latent("chain", 200, 300, 0)[0], 30, np.random.default_rng(0))
    with pytest.warns(npn.FitWarning, match="not assured.*whiten=True"):
        scaled = npn.significance(MODEL, Z)
    with pytest.warns(npn.FitWarning, match="Many more edges may be false"):
        plain = npn.significance(MODEL, Z, null="theoretical")
    assert scaled.metadata["significance"]["scale"] > 1.1
    assert not scaled.metadata["significance"]["assured"]
    assert scaled.n_edges < plain.n_edges / 2


def test_dependent_variables_fall_back_on_neighbours():
    rng = np.random.default_rng(0)
    X = np.column_stack([known.latent("chain", 300, 6, 0)[0], np.eye(3)[rng.integers(3, size=300)]])
    network = npn.significance(MODEL, X)
    assert network.metadata["significance"]["null"] == "empirical"
    assert {(k, k + 1) for k in range(5)} <= known.edge_set(network.edges())


@pytest.mark.parametrize(("n", "p"), [(100, 220), (200, 20)], ids=["neighbours", "exact"])
def test_a_cluster_little_memory_and_a_store_change_nothing(n, p, client, tmp_path, caplog):
    Z = known.latent("chain", n, p, 0)[0]
    with dask.config.set(scheduler="threads"):
        expected = npn.significance(MODEL, Z)
        assert_same(npn.significance(npn.Dantzig(memory="3MB", batch_size=7), Z), expected, 1e-6)
    assert_same(npn.significance(npn.Dantzig(store=tmp_path), Z), expected, 1e-6)
    with caplog.at_level("INFO", "dask_npn"):
        caplog.clear()
        assert_same(npn.significance(npn.Dantzig(store=tmp_path), Z), expected, 1e-6)
    stages = [line for line in caplog.messages if line.startswith(("Testing", "Screening", "Regr"))]
    assert stages
    assert all("already in the store" in line for line in stages)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((npn.Dantzig,), "must be an estimator"),
        ((np.eye(4),), r"but is of the type ndarray\. To follow up discover, give Adaptive"),
        ((npn.Dantzig(0.2, correlation="precomputed"),), "no samples to test"),
        ((MODEL, 5), "fdr must be a number between 0 and 1"),
        ((MODEL, 0.05, "normal"), "null must be one of"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(npn.InputError, match=message):
        npn.significance(arguments[0], np.eye(4), *arguments[1:])


def test_samples_of_uneven_spread_widen_the_exact_null():
    rng, found = np.random.default_rng(0), []
    for _ in range(10):
        X = rng.normal(size=(1000, 40)) * rng.lognormal(0, 0.5, (1000, 1))
        found.append(
            [npn.significance(MODEL, X, null=n).n_edges > 0 for n in ("auto", "theoretical")]
        )
    allowing, plain = np.sum(found, axis=0)
    assert allowing <= 2 < plain


def test_coarse_separators_are_warned_of():
    Z = known.latent("chain", 2000, 30, 0)[0]
    with pytest.warns(npn.FitWarning, match="few distinct values"):
        assert not npn.significance(MODEL, Z > 0).metadata["significance"]["assured"]
    assert npn.significance(MODEL, (4 * Z).round()).metadata["significance"]["assured"]


def test_the_models_alpha_does_not_affect_the_tests():
    Z = known.latent("2", 120, 250, 0)[0]
    one, other = (npn.significance(m, Z).edges() for m in (npn.AdaptiveDantzig(), npn.CLIME(0.3)))
    assert len(one) > 50
    pd.testing.assert_frame_equal(one.drop(columns="selected"), other.drop(columns="selected"))


def test_the_order_of_the_variables_changes_nothing():
    X = pd.DataFrame(known.latent("2", 120, 400, 0)[0]).add_prefix("x")
    one, other = (by_position(npn.significance(MODEL, x)) for x in (X, X.iloc[:, ::-1]))
    pd.testing.assert_series_equal(one["q_value"], other["q_value"])

"""`discover`, strata and linked pairs, against dense tests, known graphs and known biology."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dask_npn as npn
from benchmarks import _known_graphs as known
from benchmarks import _sample_kinds as kinds
from tests.references import tie_aware_scores

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)
Z, TRUTH = known.latent("chain", 100, 320, 0)
X = known.with_factors(Z, 10, np.random.default_rng(0))


def z_of(r, n):
    return stats.norm.isf(stats.t.sf(np.abs(r) * np.sqrt((n - 2) / (1 - r**2)), n - 2))


def test_it_keeps_the_selected_edges_that_pass_among_all_pairs():
    network = npn.discover(X, 0.1)
    fit = npn.AdaptiveDantzig(whiten=True).fit(X).network_.edges()
    i, j = (fit[end].str[1:].astype(int) for end in ("source", "target"))
    r = npn.correlation(X, whiten=True).to_numpy()[i, j]
    p_value = 2 * stats.norm.sf(z_of(r, 100) / network.metadata["significance"]["scale"])
    padded = np.append(p_value, np.ones(320 * 319 // 2 - len(r)))
    expected = fit.assign(r=r, q=stats.false_discovery_control(padded)[: len(r)]).query("q <= 0.1")

    edges = network.edges().merge(expected, on=["source", "target"], suffixes=("", "_fit"))
    assert len(edges) == network.n_edges > 0.9 * len(expected) > 100
    np.testing.assert_allclose(edges["partial_correlation"], edges["partial_correlation_fit"])
    np.testing.assert_allclose(edges["correlation"], edges["r"], atol=1e-5)
    # Heavy-tailed or skewed scores can only raise a q-value.
    assert (edges["q_value"] >= 0.99 * edges["q"]).all()
    assert np.median(edges["q_value"] / edges["q"]) < 1.2


def test_direct_is_the_stronger_claim():
    network = npn.discover(X)
    edges = network.edges()
    direct = known.edge_set(edges[edges["q_direct"] <= 0.05])
    assert direct <= known.edge_set(npn.significance(npn.Dantzig(whiten=True), X).edges())
    assert 20 < len(direct) < network.n_edges
    assert known.shares(network, TRUTH)[0] < 0.1
    assert network.metadata["significance"]["claim"] == "linked"


@pytest.mark.parametrize("p", [3, 5, 30])
def test_few_variables_and_many_samples(p):
    network = npn.discover(known.latent("chain", 500, p, 0)[0])
    assert known.edge_set(network.edges()) == {(k, k + 1) for k in range(p - 1)}
    assert network.edges()["q_direct"].max() < 1e-6
    assert network.metadata["significance"]["assured"]


def test_targets_predictors_and_other_parameters_reach_the_fit():
    targets, predictors = ["x5", "x100", "nobody"], [f"x{k}" for k in range(0, 320, 2)]
    network = npn.discover(Z, targets=targets, predictors=predictors, absent="skip", whiten=False)
    assert (4, 5) in known.edge_set(network.edges())
    assert network.edges()[["source", "target"]].isin(targets).any(axis=1).all()
    assert network.metadata["significance"]["n_pairs"] == 2 * 160 - 1
    assert "adjustment" not in network.metadata
    assert any("'nobody'" in text for text in network.metadata["warnings"])


def test_coarse_values_cast_doubt_on_the_direct_claim_alone():
    with pytest.warns(npn.FitWarning, match="q_direct is not assured: many variables have few"):
        network = npn.discover(known.latent("chain", 2000, 30, 0)[0] > 0)
    record = network.metadata["significance"]
    assert (record["assured"], record["direct_assured"]) == (True, False)


def test_a_tiny_stratum_lets_no_pair_pass_without_evidence():
    data = np.random.default_rng(0).normal(size=(200, 203))
    data[:, 1::2] += data[:, :-1:2]
    data[:, 202] += data[:, 201]
    assert npn.significance(npn.Dantzig(), data, stratify=True).edges()["p_value"].max() <= 0.05


def test_noise_gives_nothing_and_says_so():
    with pytest.warns(npn.FitWarning, match="The graph is empty"):
        assert npn.discover(np.random.default_rng(0).normal(size=(50, 250))).n_edges == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fdr": 2}, "fdr must be"),
        ({"subject": "a"}, "no parameter 'subject'.*'subjects'"),
        ({"correlation": "precomputed"}, "no samples to test"),
        ({"correlation": "kendall"}, "whiten cannot be used"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(npn.InputError, match=message):
        npn.discover(X, **arguments)


def test_an_estimator_in_front_of_the_data_is_named_as_the_mistake():
    with pytest.raises(npn.InputError, match="takes the data first"):
        npn.discover(npn.AdaptiveDantzig(), X)


@pytest.mark.parametrize("n_factors", [0, 1], ids=["few are linked", "most are linked"])
def test_given_nothing_lists_every_linked_pair(n_factors):
    data = known.with_factors(Z, n_factors, np.random.default_rng(0))
    network = npn.significance(npn.Dantzig(), data, null="theoretical", given="nothing")
    i, j = np.triu_indices(320, 1)
    r = np.corrcoef(tie_aware_scores(data).T)[i, j]
    passes = stats.false_discovery_control(2 * stats.norm.sf(z_of(r, 100))) <= 0.05
    assert known.edge_set(network.edges()) == set(zip(i[passes], j[passes], strict=True))
    np.testing.assert_allclose(np.sort(network.edges()["correlation"]), np.sort(r[passes]), 1e-5)
    assert passes.sum() > (8 * 320 if n_factors else 250)


def test_strata_find_more_cliques_at_the_same_rate():
    root = np.linalg.cholesky(np.linalg.inv(1.2 * np.eye(5) - 0.2))
    data = (np.random.default_rng(0).normal(size=(300, 60, 5)) @ root.T).reshape(300, -1)
    true = {(i, j) for j in range(300) for i in range(j - j % 5, j)}
    one, two = (
        known.edge_set(npn.significance(npn.Dantzig(), data, 0.1, stratify=stratify).edges())
        for stratify in (False, True)
    )
    assert len(two & true) > 0.88 * len(true) > 1.2 * len(one & true)
    assert len(two - true) < 0.13 * len(two)


def test_strata_work_with_the_exact_test_and_make_no_sense_given_nothing():
    data = kinds.chained(np.random.default_rng(0).normal(size=(300, 30)))
    network = npn.significance(npn.Dantzig(), data, 0.01, stratify=True)
    assert known.edge_set(network.edges()) == kinds.direct_pairs(30)
    with pytest.raises(npn.InputError, match="Leave one of them out"):
        npn.significance(npn.Dantzig(), data, stratify=True, given="nothing")


@pytest.mark.slow
def test_a_proteome_gives_more_proteins_a_known_partner_than_spearman(dataset, data_dir):
    proteins = dataset("colon_tumor").dropna(axis=1)
    reference = pd.read_csv(data_dir / "human_interactions.csv.gz").dropna()
    known_pairs = set(map(frozenset, reference[["source", "target"]].to_numpy()))
    network = npn.discover(proteins)
    hits = known_pairs.intersection(
        map(frozenset, network.edges()[["source", "target"]].to_numpy())
    )
    assert len(frozenset().union(*hits)) > 880  # as many Spearman pairs cover about 270
    assert network.metadata["significance"]["assured"]
    assert npn.discover(np.random.default_rng(0).permuted(proteins.to_numpy(), axis=0)).n_edges <= 2

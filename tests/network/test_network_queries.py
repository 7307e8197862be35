import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dask_npn import InputError, Network


def test_edges_are_signed_and_ordered(small):
    edges = small.edges()
    assert list(edges) == ["source", "target", "partial_correlation", "precision", "frequency"]
    assert edges["target"].tolist() == ["β $x^$, y", "007", "=1+1", "=1+1", "bad"]
    np.testing.assert_allclose(edges["partial_correlation"], [-0.6, 0.5, -0.25, 0.1, np.nan])
    assert edges["frequency"].tolist() == [0.95, 1.0, 0.9, 0.8, 0.85]
    assert small.n_edges == 5


def test_partial_correlations_are_those_of_regression_residuals(dataset):
    table = dataset("sachs")
    inverse = np.linalg.inv(np.cov(table.T))
    for source, target, found, _ in (
        Network((inverse + inverse.T) / 2, table.columns).edges().itertuples(index=False)
    ):
        others = np.c_[np.ones(len(table)), table.drop(columns=[source, target])]
        pair = table[[source, target]].to_numpy()
        residuals = pair - others @ np.linalg.lstsq(others, pair)[0]
        assert found == pytest.approx(np.corrcoef(residuals.T)[0, 1], abs=1e-9)


@pytest.mark.parametrize("diagonal", [(0, 1), (-1, -1), (-1, 1)])
def test_no_partial_correlation_is_made_up(diagonal):
    network = Network([[diagonal[0], 0.5], [0.5, diagonal[1]]], ["a", "b"])
    assert network.edges()["partial_correlation"].isna().tolist() == [True]
    assert network.hubs()["strength"].isna().tolist() == [True, True]
    assert network.modules().tolist() == [0, 0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 1], [0, 1]], ["a", "b"]), "symmetric"),
        (([[1, np.nan], [np.nan, 1]], ["a", "b"]), "NaN"),
        ((np.eye(2) * 1j, ["a", "b"]), "real"),
        ((np.eye(2), ["a"]), "1 variables"),
        ((np.eye(2), ["a", "a"]), "unique"),
        ((np.eye(2), "ab"), "list of names"),
        ((np.eye(2), ["a", "b"], pd.DataFrame({"gap": 0}, ["b", "a"])), "same order"),
        ((np.eye(2), ["a", "b"], pd.DataFrame({"gap": [0]})), "one row per variable"),
    ],
)
def test_bad_parts_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Network(*arguments)


def test_copies(small, assert_same):
    assert_same(pickle.loads(pickle.dumps(small)), small)
    assert_same(copy.deepcopy(small), small)


def test_neighbors_and_hubs(small, empty):
    near = small.neighbors("=1+1")
    assert near.index.tolist() == ["NA", "007", "bad"]
    assert near["precision"].tolist() == [1.5, -0.3, -2.0]
    assert near["frequency"].tolist() == [0.9, 0.8, 0.85]
    assert small.neighbors("flat").empty
    hubs = small.hubs(3)
    assert hubs.index.tolist() == ["=1+1", "NA", "007"]
    np.testing.assert_allclose(hubs, [[3, 0.35], [2, 0.75], [2, 0.6]])
    assert len(small.hubs(100)) == 6
    assert empty.hubs().empty
    assert empty.edges().empty


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda n: n.neighbors("Flat"), "Did you mean 'flat'"),
        (lambda n: n.neighbors(2), "by name"),
        (lambda n: n.subnetwork(2), "by name"),
        (lambda n: n.subnetwork(["NA", "zzz", "yyy"]), "'zzz' .nor 1 more"),
        (lambda n: n.subnetwork(n.modules() == 0), "mask"),
        (lambda n: n.subnetwork([]), "at least one"),
        (lambda n: n.hubs(-1), "whole number"),
        (lambda n: n.modules(resolution=0), "resolution must be a positive number"),
        (lambda n: n.positive_definite(min_eigenvalue=1), "between"),
    ],
)
def test_bad_arguments_are_named(small, call, message):
    with pytest.raises(InputError, match=message):
        call(small)


def test_subnetwork(small):
    part = small.subnetwork(["=1+1", "NA", "flat", "NA"])
    assert part.variables.tolist() == ["=1+1", "NA", "flat"]
    assert part.edges().to_numpy().tolist() == [["=1+1", "NA", -0.25, 1.5, 0.9]]
    assert part.diagnostics["degree"].tolist() == [1, 1, 0]
    assert part.diagnostics["status"].tolist() == ["optimal", "optimal", "constant"]
    assert part.subnetwork("NA").metadata["subnetwork_of"] == 7
    assert "subnetwork_of" not in small.metadata


def test_radius_agrees_with_networkx(random_network):
    nx = pytest.importorskip("networkx")
    network = random_network(200, 600)
    name = network.hubs(1).index[0]
    for radius in (1, 2, 50):
        expected = nx.ego_graph(network.to_networkx(), name, radius)
        part = network.subnetwork(name, radius=radius)
        assert set(part.variables) == set(expected)
        assert part.n_edges == expected.number_of_edges()


def test_planted_modules_are_found():
    truth = np.repeat([1, -1, 0, 2], [6, 1, 8, 5])
    dense = -0.1 * (truth[:, None] == truth)
    dense[0, 7] = dense[7, 0] = dense[8, 16] = dense[16, 8] = 0.1
    np.fill_diagonal(dense, 1)
    network = Network(dense, [f"v{k}" for k in range(20)])
    assert network.modules().tolist() == truth.tolist()
    assert network.modules(resolution=0.001).max() == 0
    assert network.modules(min_size=6).tolist() == np.where(truth == 2, -1, truth).tolist()


def test_centralities_agree_with_networkx(random_network, empty):
    nx = pytest.importorskip("networkx")
    pytest.importorskip("igraph")
    network = random_network(80, 200, scale=0.1)
    graph = network.to_networkx()
    for *_, data in graph.edges(data=True):
        data["length"] = 1 / data["weight"]
    assert nx.number_connected_components(graph) > 1
    largest = graph.subgraph(max(nx.connected_components(graph), key=len))
    eigenvector = pd.Series(nx.eigenvector_centrality_numpy(largest, weight="weight"))
    expected = {
        "degree": dict(graph.degree()),
        "strength": dict(graph.degree(weight="weight")),
        "betweenness": nx.betweenness_centrality(graph, weight="length"),
        "closeness": pd.Series(nx.harmonic_centrality(graph, distance="length")) / 79,
        "eigenvector": eigenvector / eigenvector.max(),
        "pagerank": nx.pagerank(graph, tol=1e-12, max_iter=1000),
        "clustering": nx.clustering(graph),
    }
    found = network.centrality()
    assert list(found) == list(expected)
    np.testing.assert_allclose(
        found, pd.DataFrame(expected, network.variables).fillna(0), atol=1e-8
    )
    assert list(network.centrality("pagerank")) == ["pagerank"]
    assert not empty.centrality().drop(columns="pagerank").to_numpy().any()
    with pytest.raises(InputError, match="one of 'degree'"):
        network.centrality(["katz"])


def test_modules_are_connected_and_as_good_as_those_of_networkx(random_network):
    nx = pytest.importorskip("networkx")
    network = random_network(600, 3000, scale=0.1)
    graph, modules = network.to_networkx(), network.modules()
    groups = [set(names) for names in modules.groupby(modules).groups.values()]
    best = nx.community.modularity(graph, nx.community.louvain_communities(graph, seed=0))
    assert nx.community.modularity(graph, groups) > best - 0.015
    assert all(nx.is_connected(graph.subgraph(names)) for names in groups[1:])
    assert modules.equals(network.modules())


def least_scaled_eigenvalue(matrix):
    scale = 1 / np.sqrt(matrix.diagonal())
    return np.linalg.eigvalsh(matrix.toarray() * scale * scale[:, None])[0]


@given(st.integers(2, 40), st.integers(0, 200), st.sampled_from([0.1, 1, 1e4]), st.integers(0, 99))
def test_positive_definite_changes_only_diagonals_that_need_it(
    random_network, size, n_edges, scale, seed
):
    old = random_network(size, n_edges, seed, scale).precision
    new = Network(old, map(str, range(size))).positive_definite(min_eigenvalue=0.05)
    change = (new - old).toarray()
    assert np.array_equal(change, np.diag(change.diagonal().clip(0)))
    assert least_scaled_eigenvalue(new) > 0.05 - 1e-9
    component = connected_components(old)[1]
    for label in set(component):
        part = np.flatnonzero(component == label)
        if least_scaled_eigenvalue(old[part][:, part]) > 0.05:
            assert not change.diagonal()[part].any()


def test_positive_definite_mends_a_diagonal_that_is_not_positive(small):
    mended = small.positive_definite()
    assert least_scaled_eigenvalue(mended) >= 0.01
    assert small.precision[5, 5] == -0.5
    assert (sparse.triu(mended, 1) != sparse.triu(small.precision, 1)).nnz == 0


def test_positive_definite_on_large_components(random_network):
    assert 0.01 <= least_scaled_eigenvalue(random_network(900, 6000).positive_definite()) < 0.015
    # A chain's least eigenvalue is 1 - 2 b cos(pi / (p + 1)), in a tight cluster.
    size = 20_000
    chain = sparse.diags_array([0.6, 1, 0.6], offsets=[-1, 0, 1], shape=(size, size))
    diagonal = Network(chain, map(str, range(size))).positive_definite().diagonal()
    assert np.ptp(diagonal) < 1e-12
    assert 0.01 <= 1 - 1.2 * np.cos(np.pi / (size + 1)) / diagonal[0] < 0.015
    star = sparse.lil_array(sparse.eye_array(800))
    star[0, 1:] = star[1:, 0] = 0.1
    mended = Network(star, map(str, range(800))).positive_definite()
    assert 0.01 <= least_scaled_eigenvalue(mended) < 0.015


def test_one_wild_entry_does_not_shrink_its_whole_component():
    chain = sparse.diags_array([0.3, 1, 0.3], offsets=[-1, 0, 1], shape=(50, 50)).tolil()
    chain[0, 1] = chain[1, 0] = 40
    diagonal = Network(chain, map(str, range(50))).positive_definite().diagonal()
    assert diagonal[2:].max() < 1.01


def test_display(small, empty, random_network):
    assert repr(small).splitlines()[:3] == [
        "<Network: 7 variables, 5 edges>",
        "  fit          AdaptiveCLIME, alpha=0.25, adaptive_alpha=0.02, n_samples=50",
        "  edges        3 positive, 2 negative; 1 without a partial correlation",
    ]
    assert "1 capped" in repr(small)
    assert "1 variable is constant" in repr(small)
    assert repr(empty) == "<Network: 3 variables, 0 edges>"
    html = small._repr_html_()
    assert "&lt;b&gt;" in html
    assert "<b>" not in html
    assert "<i>" not in html
    large = random_network(5000, 20_000)
    large.metadata["warnings"] = ["long " * 1000] * 100
    assert len(repr(large)) < 2000
    assert len(large._repr_html_()) < 4000


@pytest.mark.parametrize("repeats", [10, 1000])
def test_display_keeps_the_remedy_of_a_warning(small, repeats):
    small.metadata["warnings"] = ["The cause is long. " * repeats + "Use covariates.", ""]
    for text in repr(small), small._repr_html_():
        assert "Use covariates." in " ".join(text.split())
    assert max(map(len, repr(small).splitlines())) <= 115


def test_display_says_when_edges_are_given_only_some_predictors(small):
    assert "predictor" not in repr(small)
    small.metadata["parameters"] = {"predictors": ["a", "b"]}
    assert "  given        2 chosen predictors, not all variables\n" in repr(small)


def test_display_says_how_far_edges_can_be_trusted(small, tested):
    assert repr(tested).splitlines()[2:7] == [
        "  adjusted for sequencing depth, batch, age, 3 hidden factors (42% of the variance)",
        "  left out     1 sample: 's7'",
        "  edges        3 positive, 1 negative",
        "  tested       false discovery rate 0.05, empirical null, scale 1.31, 15 pairs; "
        "the rate is not assured",
        "  degree       mean 1.75, largest 2; 0 of the 4 requested without an edge",
    ]
    for expected in ("not assured", ">TP53 (p3)<", ">MDM2<", "q-value", "1e-199"):
        assert expected in tested._repr_html_()
    tested.metadata["adjustment"] = {"normalize": {"rna": "depth", "protein": None}}
    assert "adjusted for sequencing depth in rna\n" in repr(tested)
    small.metadata["chance_edges"] = 2.6
    assert "chance alone would give about 3, against 5 edges found" in repr(small)
    assert "about 3 in the whole fit" in repr(small.subnetwork("NA"))
    small.metadata["bootstrap"] = {"n_resamples": 100, "threshold": 0.8}
    assert "at least 80% of 100 resamples" in small._repr_html_()
    assert "chance" not in repr(small)

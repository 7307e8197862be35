"""Linked and direct edges stay apart, and covariates are described, wherever a network goes."""

import xml.etree.ElementTree as ElementTree

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dask_npn import Network, load

LINKED = "linked, perhaps through others"
GRAPHML = "{http://graphml.graphdrawing.org/xmlns}"


def in_one_line(network):
    return " ".join(repr(network).split())


def test_the_display_keeps_linked_and_direct_apart(linked, tested):
    text = in_one_line(linked)
    assert "linked every edge (q_value): the two move together, directly or through" in text
    assert "direct shown for 1 of them (q_direct)" in text
    assert "<th>q-value (linked)</th><th>q-value (direct)</th>" in linked._repr_html_()
    assert "direct shown for 0 of them" in in_one_line(linked.subnetwork(["b", "c"]))

    assert "this claim is not assured" not in text
    linked.metadata["significance"]["direct_assured"] = False
    assert "the rate of this claim is not assured" in in_one_line(linked)

    # A store that records no claim is of the direct test.
    assert "direct every edge (q_value)" in in_one_line(tested)
    assert "linked" not in repr(tested) + tested._repr_html_()


def test_the_display_says_how_the_data_were_adjusted_and_why_the_rate_is_in_doubt(linked):
    for text in in_one_line(linked), linked._repr_html_():
        assert "age as a curve (4 samples used up); study as 12 categories (11 samples" in text
        assert "(whitening), repeated samples of 40 subjects, the likeness of samples" in text
        assert "two strata; the rate is not assured" in text
        assert "some samples are duplicates" in text


@pytest.mark.parametrize("name", ["e.csv", "e.parquet"])
def test_exported_tables_say_in_words_which_edges_are_direct(linked, tested, tmp_path, name):
    read = pd.read_csv if name == "e.csv" else pd.read_parquet
    linked.export(tmp_path / name)
    assert read(tmp_path / name)["claim"].tolist() == ["direct", LINKED]
    tested.export(tmp_path / name)
    assert "claim" not in read(tmp_path / name)


def test_exported_graphs_carry_the_claims_and_the_covariates(linked, tmp_path):
    nx = pytest.importorskip("networkx")
    linked.export(tmp_path / "g.graphml")
    for graph in nx.read_graphml(tmp_path / "g.graphml"), linked.to_networkx():
        assert nx.get_edge_attributes(graph, "claim") == {("a", "b"): "direct", ("b", "c"): LINKED}
        assert graph.graph["covariates"].startswith("age as a curve")
        assert "directly or through" in graph.graph["linked"]
        assert graph.graph["in_doubt"] == "some samples are duplicates"


def test_anndata_carries_them_too(linked, tmp_path):
    anndata = pytest.importorskip("anndata")
    adata = anndata.AnnData(np.zeros((2, 3)), var=pd.DataFrame(index=["c", "b", "a"]))
    linked.to_anndata(adata)
    adata.write_h5ad(tmp_path / "a.h5ad")
    record = anndata.read_h5ad(tmp_path / "a.h5ad").uns["npn"]
    assert record["edges"]["claim"].tolist() == ["direct", LINKED]
    assert "12 categories" in record["notes"]["covariates"]


def test_plain_correlations_are_never_called_partial(correlated, tmp_path, assert_same):
    assert correlated.edges().to_dict("list") == {
        "source": ["a"],
        "target": ["b"],
        "correlation": [0.8],
        "q_value": [0.001],
    }
    assert list(correlated.neighbors("a")) == ["correlation", "q_value"]
    assert "plain correlations" in repr(correlated)
    assert "direct not tested" in in_one_line(correlated)
    assert "<th>correlation</th>" in correlated._repr_html_()
    for name in ("e.csv", "g.graphml"):
        correlated.export(tmp_path / name)
        assert "partial_correlation" not in (tmp_path / name).read_text()
        assert LINKED in (tmp_path / name).read_text()
    correlated.save(tmp_path / "net")
    assert_same(load(tmp_path / "net"), correlated)
    assert "partial_correlation" not in xr.open_zarr(tmp_path / "net")


def test_cytoscape_gets_a_copy_of_selected(tested, tmp_path):
    nx = pytest.importorskip("networkx")
    tested.export(tmp_path / "e.csv")
    table = pd.read_csv(tmp_path / "e.csv")
    assert table["selected_by_fit"].tolist() == [True, True, False, True]
    assert table["selected"].tolist() == [True, True, False, True]
    tested.export(tmp_path / "g.graphml")
    edge = nx.read_graphml(tmp_path / "g.graphml").edges["p1", "p4"]
    assert (edge["selected"], edge["selected_by_fit"]) == (False, False)


def test_no_annotation_overwrites_a_column_in_cytoscape(tmp_path):
    headings = ["Name", "shared name", "SUID", "selected", "Degree", "gene", "Gene", "name"]
    annotations = pd.DataFrame({heading: [heading] * 2 for heading in headings})
    Network([[1, 0.5], [0.5, 1]], ["a", "b"], annotations=annotations).export(
        tmp_path / "g.graphml"
    )
    root = ElementTree.parse(tmp_path / "g.graphml").getroot()

    # As Cytoscape does, ignore the case of headings and let a later value replace an earlier one.
    columns = {key.get("id"): key.get("attr.name").lower() for key in root.iter(f"{GRAPHML}key")}
    row = {columns[data.get("key")]: data.text for data in next(root.iter(f"{GRAPHML}node"))}
    assert row.pop("name") == "a"
    assert row.pop("degree") == "1"
    assert list(row.values()) == headings
    assert not {"shared name", "suid", "selected"} & set(row)


def test_a_placeholder_is_no_label():
    network = Network([[1, 0.5], [0.5, 1]], ["p1", "p2"]).annotate({"p1": "---", "p2": "nan"})
    assert ">p1<" in network._repr_html_()
    assert "---" not in network._repr_html_()
    assert network.neighbors("nan").index.tolist() == ["p1"]

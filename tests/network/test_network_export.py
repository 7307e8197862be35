import csv
import gzip
import sys
from types import SimpleNamespace

import fsspec
import numpy as np
import pandas as pd
import pytest
import scipy.io

from dask_npn import DataWarning, InputError, Network, StoreError, load, read
from dask_npn._network.exports.files import write_table


def expected_table(network):
    edges = network.edges()
    return edges.assign(sign=[-1, 1, -1, 1, 1], weight=edges["partial_correlation"].abs())


def star(names):
    dense = np.eye(len(names) + 1)
    dense[0, 1:] = dense[1:, 0] = 0.1
    return Network(dense, ["hub", *names])


@pytest.mark.parametrize("name", ["e.csv", "e.TSV", "e.csv.gz"])
def test_text(small, tmp_path, name):
    small.export(tmp_path / name, escape_formulas=False)
    found = pd.read_csv(
        tmp_path / name,
        sep="\t" if name == "e.TSV" else ",",
        dtype={"source": str, "target": str},
        keep_default_na=False,
        na_values=[""],
    )
    pd.testing.assert_frame_equal(found, expected_table(small), rtol=1e-14, atol=0)


def test_formulas_stay_text(tmp_path):
    written = {
        "=SUM(A1)": "'=SUM(A1)",
        "'=SUM(A1)": "''=SUM(A1)",
        "+x": "'+x",
        "-1+x": "'-1+x",
        " @x": "' @x",
        "\r=x": "'\r=x",
        "x\r=x": "x\r=x",
        "-1.5": "-1.5",
        "5'-AMP": "5'-AMP",
    }
    star(list(written)).export(tmp_path / "e.csv")
    with open(tmp_path / "e.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["target"] for row in rows] == list(written.values())
    assert {row["partial_correlation"] for row in rows} == {"-0.1"}


@pytest.mark.parametrize(
    ("name", "text"), [("e.csv", "a;=1+1"), ("e.csv", "a\t=1"), ("e.tsv", "a,=1")]
)
def test_text_that_a_spreadsheet_could_split_is_quoted(tmp_path, name, text):
    star([text]).export(tmp_path / name)
    assert f'"{text}"' in (tmp_path / name).read_text()


def test_any_table_is_written_as_edges_are(tmp_path):
    table = pd.DataFrame({"source": ["=a", "b"], 1: [0.5, np.nan]}, index=[7, 3])
    write_table(table, tmp_path / "t.tsv")
    assert (tmp_path / "t.tsv").read_text() == "source\t1\n'=a\t0.5\nb\t\n"
    assert table["source"].tolist() == ["=a", "b"]
    with pytest.raises(InputError, match="Cannot write a table"):
        write_table(table, tmp_path / "t.graphml")


def test_parquet(small, tmp_path):
    pytest.importorskip("pyarrow")
    small.export(tmp_path / "e.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "e.parquet"), expected_table(small))


@pytest.mark.parametrize("name", ["m.mtx", "m.mtx.gz"])
@pytest.mark.filterwarnings("ignore:The default value for `spmatrix`")  # which old SciPy lacks
def test_matrix_market(random_network, tmp_path, name):
    network = random_network(30, 100)
    network.export(tmp_path / name)
    assert np.array_equal(scipy.io.mmread(tmp_path / name).toarray(), network.precision.toarray())


def test_networkx(small):
    pytest.importorskip("networkx")
    graph = small.to_networkx()
    assert list(graph) == small.variables.tolist()
    assert graph.nodes["flat"] == {
        "status": "constant",
        "degree": 0,
        "representative": "NA",
        "warm": True,
    }
    assert graph.edges["=1+1", "NA"] == {
        "partial_correlation": -0.25,
        "precision": 1.5,
        "frequency": 0.9,
        "sign": -1,
        "weight": 0.25,
    }
    assert graph.edges["=1+1", "bad"] == {"precision": -2.0, "frequency": 0.85, "sign": 1}


def test_graphml_reads_back_as_the_same_graph(small, empty, tmp_path):
    nx = pytest.importorskip("networkx")
    for network in (small, empty, star([" a\tb\n", "]]><x/>", "&amp;"])):
        network.export(tmp_path / "g.graphml")
        found, expected = nx.read_graphml(tmp_path / "g.graphml"), network.to_networkx()
        assert [data.pop("name") for data in found.nodes.values()] == list(expected)
        assert dict(found.nodes) == dict(expected.nodes)
        assert nx.to_dict_of_dicts(found) == nx.to_dict_of_dicts(expected)


def test_a_failed_export_keeps_the_old_file(small, tmp_path, monkeypatch):
    (tmp_path / "g.graphml").write_text("old")
    with pytest.raises(InputError, match="control character"):
        star(["a\x01"]).export(tmp_path / "g.graphml")
    with pytest.raises(InputError, match=r"\.csv, \.tsv"):
        small.export(tmp_path / "e.xlsx")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ImportError, match="pip install pyarrow"):
        small.export(tmp_path / "e.parquet")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"g.graphml": "old"}
    (tmp_path / "folder.csv").mkdir()
    with pytest.raises(StoreError, match="is a folder"):
        small.export(tmp_path / "folder.csv")


@pytest.mark.slow
def test_export_to_s3(small, s3_bucket):
    small.export(f"{s3_bucket}/out/e.tsv.gz")
    text = gzip.decompress(fsspec.filesystem("s3").cat_file(f"{s3_bucket}/out/e.tsv.gz")).decode()
    assert text.startswith("source\ttarget\t")
    assert text.count("\n") == 6


@pytest.fixture(params=["stand-in", "anndata"])
def make_adata(request):
    if request.param == "stand-in":
        return lambda names: SimpleNamespace(var_names=pd.Index(names), varp={})
    anndata = pytest.importorskip("anndata")
    return lambda names: anndata.AnnData(np.zeros((2, len(names))), var=pd.DataFrame(index=names))


def test_anndata_is_matched_by_name(small, make_adata):
    adata = make_adata(["other", *small.variables[::-1]])
    small.to_anndata(adata)
    for name in ("precision", "frequency"):
        expected = np.pad(getattr(small, name).toarray()[::-1, ::-1], (1, 0))
        assert np.array_equal(adata.varp[f"npn_{name}"].toarray(), expected)
    assert adata.varp["npn_partial_correlation"][7, 6] == 0.5
    assert np.isnan(adata.varp["npn_partial_correlation"][2, 5])
    Network(small.precision, small.variables).to_anndata(adata)
    assert "npn_frequency" not in adata.varp


@pytest.mark.filterwarnings("ignore:Variable names are not unique")
def test_anndata_with_other_names(small, make_adata):
    adata = make_adata(["NA", "007"])
    with pytest.raises(InputError, match="lacks 5"):
        small.to_anndata(adata)
    assert not adata.varp
    adata = make_adata(["hub", "a", "b", "a"])
    with pytest.warns(DataWarning, match="made unique"):
        star(["a", "a.1"]).to_anndata(adata, key="k")
    assert adata.varp["k_precision"].toarray()[0].tolist() == [1, 0.1, 0, 0.1]
    with pytest.raises(InputError, match="ambiguous"), pytest.warns(DataWarning):
        star(["b", "a"]).to_anndata(adata)
    with pytest.raises(InputError, match="AnnData object, not DataFrame"):
        small.to_anndata(pd.DataFrame())


def test_anndata_gets_a_whole_result_that_it_can_write(tested, tmp_path):
    anndata = pytest.importorskip("anndata")
    names = pd.Index(["other", *tested.variables[::-1]], dtype=object)
    adata = anndata.AnnData(np.zeros((2, 7)), var=pd.DataFrame(index=names))
    awkward = {"a/b": None, "seed": 2**100, "grid": [1, None], "none": [], "empty": {}}
    tested.metadata["parameters"] = awkward | {"text": ["\udce9"], "memory": np.inf}
    tested.to_anndata(adata)
    Network(np.eye(2), ["p1", "p2"]).to_anndata(adata, key="npn_b")
    adata.write_h5ad(tmp_path / "a.h5ad")
    found = anndata.read_h5ad(tmp_path / "a.h5ad")
    assert found.var["npn_fitted"].tolist() == [False] * 3 + [True] * 4
    assert found.var["npn_module"].tolist() == [-1, *tested.modules()[::-1]]
    assert found.var["npn_status"].tolist()[2:4] == ["not-requested", "optimal"]
    assert found.varp["npn_q_value"][4, 5] == found.varp["npn_q_value"][5, 4] == 1e-199
    record = found.uns["npn"]
    assert record["params"]["significance"]["fdr"] == 0.05
    assert record["params"]["adjustment"]["covariates"].tolist() == ["batch", "age"]
    assert record["params"]["parameters"]["seed"] == str(2**100)
    columns = ["source", "target", "q_value", "selected"]
    assert record["edges"][columns].to_dict("list") == tested.edges()[columns].to_dict("list")
    Network(tested.precision, tested.variables).to_anndata(found)
    assert sorted(found.varp) == [
        *("npn_b_partial_correlation", "npn_b_precision"),
        *("npn_partial_correlation", "npn_precision"),
    ]


@pytest.mark.filterwarnings("ignore:Variable names are not unique", "ignore:.*made unique")
@pytest.mark.filterwarnings("ignore:Suffix used")
def test_anndata_after_var_names_make_unique():
    anndata = pytest.importorskip("anndata")
    names = pd.Index(["hub", "a", "a", "a-1", "a"], dtype=object)
    adata = anndata.AnnData(np.random.default_rng(0).random((9, 5)), var=pd.DataFrame(index=names))
    dense = np.eye(5)
    dense[0, 1:] = dense[1:, 0] = [0.1, 0.2, 0.3, 0.4]
    before, repeating = Network(dense, read(adata).indexes["variable"]), adata.copy()
    adata.var_names_make_unique()
    after, backwards = Network(dense, adata.var_names), adata[:, ::-1].copy()
    with pytest.warns(DataWarning, match="2 names were matched as repeats"):
        before.to_anndata(backwards)
    assert np.array_equal(backwards.varp["npn_precision"].toarray(), dense[::-1, ::-1])
    with pytest.warns(DataWarning, match="2 names were matched as repeats"):
        after.to_anndata(repeating)
    assert np.array_equal(repeating.varp["npn_precision"].toarray(), dense)


def test_a_lone_surrogate_is_kept_or_spelled_out(tmp_path, assert_same):
    odd, other = "caf\udce9", "é \\udce9 \\"

    def objects(values):
        return pd.Index(values, dtype=object)

    kinds = pd.Categorical.from_codes([0, -1], objects([odd]))
    network = Network(
        [[1, 0.5], [0.5, 1]],
        objects([odd, other]),
        pd.DataFrame({"representative": pd.Series([None, odd], dtype=object)}),
        metadata={"label": odd, "warnings": [odd]},
        annotations=pd.DataFrame({"kind": kinds}).set_axis(objects([odd]), axis=1),
        edge_annotations=pd.DataFrame([[odd, other, odd]], None, ["source", "target", "x"], object),
    )
    network.save(tmp_path / "net")
    assert_same(load(tmp_path / "net"), network)
    assert network.subnetwork(odd, radius=1).neighbors(other).index.tolist() == [odd]
    assert b"caf" in (repr(network) + network._repr_html_()).encode()
    for name in ("e.csv", "e.graphml"):
        network.export(tmp_path / name)
        assert "caf\\udce9" in (tmp_path / name).read_text("utf-8")
    pytest.importorskip("pyarrow")
    network.export(tmp_path / "e.parquet")
    assert pd.read_parquet(tmp_path / "e.parquet")["source"].tolist() == ["caf\\udce9"]

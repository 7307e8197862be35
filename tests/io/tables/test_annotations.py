"""What a reader leaves out comes back as annotations, with the right types."""

import numpy as np
import pandas as pd
import pytest

import dask_npn as npn
from dask_npn._io.annotations.coordinates import annotations_of

pytestmark = pytest.mark.filterwarnings("error")


def notes(X, dim):
    return annotations_of(X, dim).to_dict("list")


def test_columns_get_their_types(load):
    content = (
        "id;age;dose;code;strand;barcode;a\n"
        "r;61;0,5;007;-;9007199254740993;1,5\n"
        "s;47;NA;012;+;9007199254740995;2\n"
    )
    X = load(content, annotations=["age", "dose", "code", "strand", "barcode"])
    found = annotations_of(X, "sample")
    assert found["age"].dtype == np.int64
    np.testing.assert_array_equal(found[["age", "dose"]], [[61, 0.5], [47, np.nan]])
    assert found[["code", "strand", "barcode"]].values.tolist() == [
        ["007", "-", "9007199254740993"],
        ["012", "+", "9007199254740995"],
    ]


@pytest.mark.parametrize("variables", ["rows", "columns"])
def test_rows_and_columns_follow_the_orientation(load, variables):
    content = ",,left,,right\nid,kind,a,b,c\nunit,,mg,g,mg\nr,x,1,2,3\nbatch,,7,8,7\ns,y,4,5,6\n"
    X = load(content, variables=variables, annotations=["kind", "unit", "batch"])
    across, down = ("sample", "variable") if variables == "rows" else ("variable", "sample")
    assert notes(X, down) == {"kind": ["x", "y"]}
    assert notes(X, across) == {
        "row 1": ["left", "left", "right"],
        "unit": ["mg", "g", "mg"],
        "batch": [7, 8, 7],
    }


def test_they_stay_in_line_when_rows_are_left_out_and_survive_convert(tmp_path):
    rows = [f"g{k},sym{k},{k % 7},{k % 5}\n" for k in range(100)]
    rows.insert(40, "N_unmapped,,900,901\n")
    (tmp_path / "a.csv").write_text("gene,symbol,r,s\n" + "".join(rows) + "Total,,1,2\n")
    with pytest.warns(npn.DataWarning):
        X = npn.convert(tmp_path / "a.csv", tmp_path / "a.zarr", variables="rows")
    assert notes(X, "variable") == {"symbol": [f"sym{k}" for k in range(100)]}
    assert notes(X, "sample") == {"N_unmapped": [900, 901], "Total": [1, 2]}


def test_feature_counts(load):
    X = load("Geneid\tChr\tStart\tEnd\tStrand\tLength\tr\nA\t1;1\t5;50\t9;60\t+;+\t16\t1\n")
    assert notes(X, "variable")["Length"] == [16]
    assert notes(X, "variable")["Start"] == ["5;50"]


def test_a_published_gct(data_dir):
    path = data_dir / "formats" / "test_p100.gct"
    X, table = npn.read(path), pd.read_csv(path, sep="\t", skiprows=2, index_col=0, dtype=str)
    assert X["pr_gene_symbol"].values.tolist() == table["pr_gene_symbol"][19:].tolist()
    np.testing.assert_array_equal(X["pert_dose"], table.loc["pert_dose"][11:].astype(float))


@pytest.mark.parametrize(("stem", "variables"), [("OTU", "columns"), ("S", "rows")])
def test_a_column_beside_a_numbered_series_is_doubted(load, obey, stem, variables):
    header = ["name", "acidity", *(f"{stem}{k}" for k in range(30)), "Unassigned"]
    rows = [[name, *(str(7 * k % 11 + len(name)) for k in range(32))] for name in ("u", "vv")]
    content = "\n".join(map(",".join, [header, *rows]))
    X, options = obey(load, content, variables=variables)
    assert options["annotations"] == ["acidity"]
    assert X["acidity"].values.tolist() == [1, 2]

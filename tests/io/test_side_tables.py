import numpy as np
import pandas as pd
import pytest

import dask_npn as npn
from dask_npn._io.annotations.coordinates import annotations_of
from dask_npn._io.side_tables import load_table

pytestmark = pytest.mark.filterwarnings("error::dask_npn.DataWarning")

FRAME = pd.DataFrame(np.arange(9.0).reshape(3, 3), ["007", "s2", "NA"], ["u", "v", "w"])
TABLE = pd.DataFrame(
    {"id": ["NA", "extra", "007", "s2"], "age": [3.5, 9, 1, None], "sex": ["f", "m", None, "none"]}
)


def described(table, names=FRAME.index):
    X = npn.read(FRAME.set_axis(names), sample_table=table)
    return annotations_of(X, "sample").reset_index(drop=True)


def check(table):
    found = described(table)
    assert list(found) == ["age", "sex"]
    np.testing.assert_array_equal(found["age"], [1, np.nan, 3.5])
    assert found["sex"].tolist() == [None, "none", "f"]


@pytest.mark.parametrize(
    "table", [TABLE, TABLE.set_index("id"), TABLE[["age", "id", "sex"]], pd.concat([TABLE] * 2)]
)
def test_rows_are_matched_by_name(table):
    check(table)


@pytest.mark.parametrize(
    "write",
    [
        lambda path: TABLE.to_csv(path, index=False),
        lambda path: TABLE.to_csv(path, index=False, sep=";", decimal=",", encoding="utf-16"),
        lambda path: TABLE.to_csv(path, index=False, sep="\t", na_rep="NA", compression="gzip"),
        lambda path: TABLE.set_index("id").to_csv(path, index_label=False, sep=" ", na_rep="NA"),
        lambda path: path.write_text(
            "# a comment\n#SampleID\tage\tsex\n#q2:types\tnumeric\tcategorical\n# another\n"
            "NA\t3.5\tf\n007\t1\ns2\t\tnone\n\n"
        ),
        lambda path: TABLE.to_excel(path, index=False, engine="openpyxl"),
        lambda path: TABLE.to_parquet(path),
    ],
)
def test_files(tmp_path, write):
    pytest.importorskip("openpyxl"), pytest.importorskip("pyarrow")
    write(tmp_path / "table.xlsx")
    check(tmp_path / "table.xlsx")


@pytest.mark.parametrize("ids", [[3, 1, 2], [3.0, 1.0, 2.0], ["03", "01", "02"]])
@pytest.mark.parametrize("names", [["1", "2", "3"], ["001", "002", "003"]])
def test_numeric_identifiers_are_not_confused_with_row_numbers(ids, names):
    table = pd.DataFrame({"order": [1, 2, 3], "id": ids, "age": [30, 10, 20]}, [1, 2, 3])
    assert described(table, names)["age"].tolist() == [10, 20, 30]


def test_two_columns_that_could_name_the_samples():
    table = pd.DataFrame({"tube": [1, 2, 3], "mouse": [3, 1, 2]})
    with pytest.warns(npn.DataWarning, match="by its column 'tube', but its column 'mouse'"):
        described(table, ["1", "2", "3"])


@pytest.mark.parametrize(
    ("table", "names", "message"),
    [
        (TABLE[:3], FRAME.index, r"no row for 1 sample\(s\): 's2'"),
        (TABLE, ["007", "S2", "NA"], "'S2'. Did you mean 's2'"),
        (pd.DataFrame({"id": [1, 2], "a": 0}), ["1", "01", "2"], "no row for 1 .*'01'"),
        (pd.concat([TABLE, TABLE[:1].assign(age=4)]), FRAME.index, "rows that differ.*'NA'"),
        (TABLE, pd.RangeIndex(3), "have no names, but it has 4 rows"),
        (TABLE.iloc[[2, 0, 1]], pd.RangeIndex(3), "index is shuffled"),
        (TABLE[:0], FRAME.index, "no rows"),
        ([1, 2, 3], FRAME.index, "DataFrame or a path"),
    ],
)
def test_samples_that_cannot_be_matched(table, names, message):
    with pytest.raises(npn.InputError, match=message):
        described(table, names)


@pytest.mark.parametrize(
    ("frame", "wrong", "right"), [(FRAME, "rows", "columns"), (FRAME.T, "columns", "rows")]
)
def test_a_sample_table_that_lists_the_other_side_names_the_orientation(frame, wrong, right):
    with pytest.raises(npn.InputError, match=f"lists the {wrong} .* Try variables='{right}'"):
        npn.read(frame, variables=wrong, sample_table=TABLE)
    assert npn.read(frame, variables=right, sample_table=TABLE)["age"][0] == 1
    with pytest.raises(npn.InputError, match=r"^The table given as sample_table has no row for 1"):
        npn.read(frame, variables=right, sample_table=TABLE[:3])


def test_variables_may_lack_rows_or_have_several():
    table = pd.DataFrame({"probe": ["w", "u", "u"], "gene": ["W", "U", "other"], "size": [3, 1, 1]})
    with pytest.warns(npn.DataWarning) as caught:
        X = npn.read(FRAME, variable_table=table)
    assert "no row for 1 of 3 variables: 'v'" in str(caught[0].message)
    assert "first row of each" in str(caught[1].message)
    assert annotations_of(X, "variable")["gene"].tolist() == ["U", None, "W"]
    np.testing.assert_array_equal(X["size"], [1, np.nan, 3])
    with pytest.raises(npn.InputError, match="no row for 3 variable"):
        npn.read(FRAME, variable_table=TABLE)


def test_repeated_names_and_ensembl_versions():
    ids = ["ENSG00000000001.4", "TP53", "TP53"]
    table = pd.Series(["b", "a"], ["TP53", "ENSG00000000001"], name="kind")
    with pytest.warns(npn.DataWarning, match="made unique"):
        X = npn.read(FRAME.set_axis(ids, axis=1), variable_table=table)
    assert X["kind"].values.tolist() == ["a", "b", "b"]


def test_published_tables(data_dir):
    table = data_dir / "all_leukemia_samples.csv"
    expected = pd.read_csv(table, index_col=0)[::-1]
    X = npn.read(pd.DataFrame({"a": 1.0}, expected.index), sample_table=table)
    found = annotations_of(X, "sample")
    assert list(found) == list(expected)
    for name in expected:
        assert found[name].dropna().map(str).tolist() == expected[name].dropna().map(str).tolist()


def test_a_mistyped_number_does_not_hand_the_match_to_another_column():
    table = pd.DataFrame({"sample_id": [1, 2, 33], "run_order": [3, 1, 2], "age": [20, 30, 40]})
    with pytest.raises(npn.InputError, match=r"no row for 1 sample.*'3'.*'sample_id'"):
        described(table, ["1", "2", "3"])


def test_commas_that_may_mark_thousands_are_warned_of(tmp_path):
    (path := tmp_path / "s.tsv").write_text("id\treads\n007\t12,345\ns2\t987\nNA\t1,200\n")
    with pytest.warns(npn.DataWarning, match="'12,345' in its column 'reads'"):
        described(path)
    path.write_text("id\tdose\n007\t12,345\ns2\t987\nNA\t1,2\n")
    assert described(path)["dose"].tolist() == [12.345, 987, 1.2]


SHEET = "id,age,sex\nNA,3.5,f\n007,1,\ns2,,none\n"


@pytest.mark.parametrize(
    "content",
    [
        "sep=;\n" + SHEET.replace(",", ";").replace("3.5", "3,5"),
        "Samples of March\n\n" + SHEET,
        "[Header]\nDate,today\n[Data]\n" + SHEET,
        SHEET.replace("\n", ",,\n"),
        SHEET.replace("\n", ",\n").replace(",\n", "\n", 1),
        "".join(f",{line}\n" for line in SHEET.split()),
        "id\tNA\t007\ts2\nage\t3.5\t1\t\nsex\tf\t\tnone\n",
    ],
)
def test_sheets_as_people_save_them(tmp_path, content):
    (path := tmp_path / "s.txt").write_text(content)
    check(path)


def test_a_frame_with_the_samples_in_columns():
    check(TABLE.set_index("id").T)


@pytest.mark.parametrize(
    ("delimiter", "cells"),
    [
        (",", ['"1,234"', '"12,345"', "987"]),
        (";", ["1.234,0", "12.345", "987"]),
        ("\t", ["1,234.0", "12,345", "987"]),
        ("\t", ["1 234", "12'345", "987"]),
    ],
)
def test_thousands_marks(tmp_path, delimiter, cells):
    rows = zip(["id", *FRAME.index], ["reads", *cells], strict=True)
    (path := tmp_path / "s.txt").write_text("\n".join(map(delimiter.join, rows)))
    assert described(path)["reads"].tolist() == [1234, 12345, 987]


def test_what_qiime_declares_categorical_is_no_number(tmp_path):
    content = (
        "#SampleID\tcage\tday\n#q2:types\tcategorical\tnumeric\n007\t1\t1\ns2\t2\t2\nNA\t\t3\n"
    )
    (path := tmp_path / "s.tsv").write_text(content)
    assert described(path).to_dict("list") == {"cage": ["1", "2", None], "day": [1, 2, 3]}


@pytest.mark.parametrize("sheet_encoding", ["shift_jis", "utf-8", "utf-16"])
@pytest.mark.parametrize("is_file", [True, False])
def test_the_encoding_applies_to_a_sheet_that_needs_it(tmp_path, sheet_encoding, is_file):
    data = FRAME.rename_axis("sample").set_axis(["遺伝子", "v", "w"], axis=1)
    data.to_csv(tmp_path / "m.csv", encoding="shift_jis")
    sheet = pd.DataFrame({"id": FRAME.index, "組織": ["肝臓", "腎臓", "肝臓"]})
    sheet.to_csv(tmp_path / "s.csv", index=False, encoding=sheet_encoding)
    source = tmp_path / "m.csv" if is_file else data
    X = npn.read(source, sample_table=tmp_path / "s.csv", encoding="shift_jis")
    assert X.indexes["variable"][0] == "遺伝子"
    assert X["組織"].values.tolist() == ["肝臓", "腎臓", "肝臓"]


@pytest.mark.parametrize(
    ("names", "ids"),
    [
        (["X1.A", "X2.A", "ctrl.1"], ["1-A", "2-A", "ctrl 1"]),
        (
            ["a.mzML Peak area", "b.mzML Peak area", "c.mzML Peak area"],
            ["a.mzML", "b.mzML", "c.mzML"],
        ),
        (["LFQ.intensity.1.a", "LFQ.intensity.1.b", "LFQ.intensity.2.a"], ["1-a", "1-b", "2-a"]),
    ],
)
def test_names_that_a_program_has_changed(names, ids):
    table = pd.DataFrame({"age": [1, 2, 3], "file": ids})[::-1].reset_index(drop=True)
    with pytest.warns(npn.DataWarning, match=f"such as '{ids[0]}' for '{names[0]}'"):
        assert described(table, names).to_dict("list") == {"age": [1, 2, 3]}


@pytest.mark.parametrize(
    ("table", "names"),
    [
        ({"id": ["1-A", "1 A", "2-A", "3-A"]}, ["X1.A", "X2.A", "X3.A"]),
        ({"id": ["a", "b", "c"], "order": [3, 1, 2]}, ["mouse_1", "mouse_2", "mouse_3"]),
    ],
)
def test_changed_names_that_could_mean_something_else(table, names):
    with pytest.raises(npn.InputError, match="no row for"):
        described(pd.DataFrame(table), names)


def test_worksheets(tmp_path):
    pytest.importorskip("openpyxl")
    path = tmp_path / "study.xlsx"
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        pd.DataFrame({"Key": ["The sheets follow"]}).to_excel(book, sheet_name="Key", index=False)
        FRAME.rename_axis("sample").to_excel(book, sheet_name="Areas")
        TABLE.to_excel(book, sheet_name="Samples", index=False)
        TABLE.assign(age=9).to_excel(book, sheet_name="Later", index=False)
    X = npn.read(path, layer="Areas", sample_table=path)
    np.testing.assert_array_equal(X["age"], [1, np.nan, 3.5])
    check(f"{path}#Samples")
    assert described(f"{path}#Later")["age"].tolist() == [9, 9, 9]
    with pytest.raises(npn.InputError, match=r"no sheet 'Absent'.*'Samples'"):
        described(f"{path}#Absent")


@pytest.mark.parametrize("is_file", [True, False])
@pytest.mark.parametrize("is_turned", [True, False])
def test_the_sample_table_settles_the_orientation(tmp_path, is_file, is_turned):
    frame = pd.DataFrame(np.arange(20.0).reshape(4, 5) % 7, list("abcd"), list("vwxyz"))
    source = (frame.T if is_turned else frame).rename_axis("gene")
    if is_file:
        source.to_csv(tmp_path / "m.csv")
        source = tmp_path / "m.csv"
    X = npn.read(source, sample_table=pd.DataFrame({"id": list("dcba"), "age": [4, 3, 2, 1]}))
    np.testing.assert_array_equal(X, frame)
    assert X["age"].values.tolist() == [1, 2, 3, 4]


def test_a_small_table_of_the_user(tmp_path):
    (path := tmp_path / "p.csv").write_text(
        "source;target;weight\nNA;12;0,5\n007;13;inf\n", "utf-16"
    )
    table = load_table(path, "penalties", text=("source", "target"))
    expected = {"source": ["NA", "007"], "target": ["12", "13"], "weight": [0.5, np.inf]}
    assert table.to_dict("list") == expected

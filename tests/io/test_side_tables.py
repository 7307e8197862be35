import numpy as np
import pandas as pd
import pytest

import dask_npn as npn
from dask_npn._io.annotations.coordinates import annotations_of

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

"""Workbooks and Parquet files: formulas, large integers and columns of odd types."""

import re
import zipfile

import numpy as np
import pandas as pd
import pytest

import dask_npn as npn
from dask_npn._io.annotations.coordinates import annotations_of

pytestmark = pytest.mark.filterwarnings("error")

FRAME = pd.DataFrame({"a": [1.5, 0, 3], "b": [4, 0, 2]}, ["r", "s", "t"])


@pytest.fixture
def written(tmp_path):
    """A workbook from XlsxWriter. A pair is a formula and the value that it is told."""
    pytest.importorskip("openpyxl")

    def written(rows):
        with pytest.importorskip("xlsxwriter").Workbook(tmp_path / "a.xlsx") as book:
            sheet = book.add_worksheet()
            for i, row in enumerate(rows):
                for j, cell in enumerate(row):
                    sheet.write(i, j, *(cell[0], None, cell[1]) if type(cell) is tuple else [cell])
        return tmp_path / "a.xlsx"

    return written


@pytest.mark.parametrize(
    ("rows", "place"),
    [
        ([["a", "b"], [1, 0], [3, "=A3*2"]], "B3"),
        ([["a", "b"], [1, "=A2*2"], [3, "=A3*2"]], "B2"),
        ([["id", "a", "b"], ["r", 1, 2], ['="s"', 3, 4]], "A3"),
    ],
)
def test_an_uncalculated_formula_is_no_zero(written, rows, place):
    with pytest.raises(npn.InputError, match=f"Cell {place} .* formula"):
        npn.read(written(rows))


def test_it_does_no_harm_in_a_row_that_is_left_out(written):
    rows = [["id", "a", "b"], ["r", 0, 2], ["s", 3, 0], ["Total", "=SUM(B2:B3)", "=SUM(C2:C3)"]]
    with pytest.warns(npn.DataWarning, match="summary"):
        X = npn.read(written(rows))
    np.testing.assert_array_equal(X, [[0, 2], [3, 0]])
    assert annotations_of(X, "variable").empty


def test_formulas_with_values_are_read(written):
    X = npn.read(written([["a", "b"], [0, 2], [3, ("=A3*2", 6)]]))
    np.testing.assert_array_equal(X, [[0, 2], [3, 6]])
    with pytest.warns(npn.DataWarning, match="'B2'.*never calculated"):
        npn.read(written([["a", "b"], [1, "=A2*2"], [3, ("=A3*2", 6)]]))


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=6) as archive:
        for name, content in parts.items():
            archive.writestr(name, change(content))
    return path


def test_a_zero_that_a_spreadsheet_calculated_is_a_zero(written):
    path = written([["a", "b"], [1, 2], [0, "=A3*2"]])
    X = npn.read(rewritten(path, lambda part: part.replace(b' fullCalcOnLoad="1"', b"")))
    np.testing.assert_array_equal(X, [[1, 2], [0, 0]])


def test_a_formula_of_the_type_text_without_a_value(written):
    """R's openxlsx writes it so. A formula that a spreadsheet calculated to "" is missing."""
    path = written([["a", "b"], [1, 2], [3, ("=A3*2", "text")]])
    rewritten(path, lambda part: part.replace(b' fullCalcOnLoad="1"', b""))
    rewritten(path, lambda part: part.replace(b"<v>text</v>", b"<v></v>"))
    np.testing.assert_array_equal(npn.read(path), [[1, 2], [3, np.nan]])
    rewritten(path, lambda part: part.replace(b"<v></v>", b""))
    with pytest.raises(npn.InputError, match=r"Cell B3 .* formula"):
        npn.read(path)


def test_a_workbook_that_unpacks_without_measure(written):
    path = written([["a", "b"], [1, 2]])
    rewritten(path, lambda part: part.replace(b"<t>a<", b"<t>" + b"a" * (2**26 + 1) + b"<"))
    with pytest.raises(npn.InputError, match="limit of 200 times"):
        npn.read(path)


def test_a_row_beyond_the_end_of_a_sheet(written, monkeypatch):
    monkeypatch.setattr("dask_npn._io.formats.tabular.xlsx._MAX_ROWS", 1000)
    path = written([["a", "b"], [1, 2]])
    rewritten(path, lambda part: re.sub(rb'(r="[AB]?)2"', rb'\g<1>2000000000"', part))
    with pytest.raises(npn.InputError, match="limit of 1,000 rows"):
        npn.read(path)


@pytest.mark.parametrize("form", ["csv", "parquet", "parquet without statistics", "long"])
@pytest.mark.parametrize("large", [2**53 + 1, -(2**60) - 1, 2**60])
def test_integers_that_a_float_rounds_are_named(tmp_path, recwarn, form, large):
    frame, path, options = FRAME.assign(b=[1, large, 2], c=1e20), tmp_path / "a", {}
    if form == "csv":
        frame.to_csv(path)
    elif form == "long":
        path, options = frame.assign(s=frame.index, v="x"), {"long": ("s", "v", "b")}
    else:
        pytest.importorskip("pyarrow")
        frame.to_parquet(path, write_statistics=form == "parquet")
    npn.read(path, **options)
    assert [str(large) in str(item.message) for item in recwarn] == [True] * (large % 2)


class TestParquet:
    @pytest.fixture
    def path(self, tmp_path):
        pytest.importorskip("pyarrow")
        return tmp_path / "a.parquet"

    def test_intervals_and_lists_are_annotations(self, path, obey):
        frame = FRAME.copy()
        frame.insert(0, "bin", pd.IntervalIndex.from_breaks([0, 10, 20, 30]))
        frame.insert(1, "band", pd.IntervalIndex.from_breaks([1, 2, 3, 4], closed="left"))
        frame.assign(tags=[[1], [], [2, 3]], kind=pd.Categorical(["x", "y", "x"])).to_parquet(path)
        X, _ = obey(npn.read, path)
        np.testing.assert_array_equal(X, FRAME)
        assert annotations_of(X, "sample").to_dict("list") == {
            "bin": ["(0, 10]", "(10, 20]", "(20, 30]"],
            "band": ["[1, 2)", "[2, 3)", "[3, 4)"],
            "tags": ["[1]", "[]", "[2, 3]"],
            "kind": ["x", "y", "x"],
        }

    def test_intervals_name_the_rows(self, path):
        FRAME.set_axis(pd.IntervalIndex.from_breaks([0, 1, 2, 3])).to_parquet(path)
        X = npn.read(path)
        np.testing.assert_array_equal(X, FRAME)
        assert X.indexes["sample"].tolist() == ["(0, 1]", "(1, 2]", "(2, 3]"]

    def test_measures_and_counters(self, path, obey):
        genes = FRAME.set_axis(["g1", "N_unmapped", "g2"]).rename_axis("gene")
        wide = pd.concat([genes.add_prefix("count_") + 1, genes.add_prefix("TPM_")], axis=1)
        wide.assign(symbol=["x", None, "y"]).to_parquet(path, row_group_size=2)
        X, options = obey(npn.read, path)
        assert options["values"] == "TPM_*"
        np.testing.assert_array_equal(X, [[1.5, 3], [4, 2]])
        assert X["symbol"].values.tolist() == ["x", "y"]


def test_an_uncalculated_formula_in_a_table_of_samples(written):
    path = written([["id", "age"], ["r", "=2020-1960"], ["s", 3], ["t", 4]])
    with pytest.warns(npn.DataWarning, match="never have been calculated"):
        npn.read(FRAME, sample_table=path)


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_rows_that_are_not_data_are_found_in_parquet_as_in_text(tmp_path, obey, form):
    pytest.importorskip("pyarrow")
    names = pd.Index(["age", "TP53", "MYC", "__no_feature", "Total"], name="gene")
    frame = pd.DataFrame({"a": [61, 1, 5, 9, 15], "b": [47, 3, 2, 8, 13]}, names)
    getattr(frame, f"to_{form}")(path := tmp_path / f"t.{form}")
    with pytest.warns(npn.DataWarning, match="left out: '__no_feature', 'Total'.*titles: 'age'"):
        assert npn.read(path, variables="rows").shape == (2, 3)
    X, _ = obey(npn.read, path, variables="rows")
    np.testing.assert_array_equal(X, [[1, 5], [3, 2]])
    assert X["age"].values.tolist() == [61, 47]
    assert npn.read(path, variables="rows", annotations=[]).shape == (2, 5)
    with pytest.raises(npn.InputError, match="'weight'"):
        npn.read(path, variables="rows", annotations=["weight"])

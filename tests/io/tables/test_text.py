import bz2
import csv
import gzip
import io
import logging
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dask_npn as npn

pytestmark = pytest.mark.filterwarnings("error")

NAN = np.nan
VALUES = [[1.5, -2.25, 1234.5], [0, NAN, 7], [3e-5, 8, 0.125]]
SAMPLES, NAMES = ["Müller", "007", "NA"], ["NA", "007", "1-Mar"]
CLEAN = "sample,NA,007,1-Mar\nMüller,1.5,-2.25,1234.5\n007,0,,7\nNA,3e-05,8,0.125\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def check(X, values, samples, names):
    np.testing.assert_array_equal(X.values, values)
    assert X.dims == ("sample", "variable")
    assert X["variable"].values.tolist() == names
    assert (X["sample"].values.tolist() if "sample" in X.coords else None) == samples


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("table.csv", content)
    return buffer.getvalue()


def each_cell(change, delimiter=","):
    return "".join(delimiter.join(map(change, row.split(","))) + "\n" for row in CLEAN.split())


SAVED = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
    },
    "two encodings": CLEAN.replace("Müller", "M\udcfcller").encode(errors="surrogateescape")
    + "# é\n".encode(),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "single spaces": CLEAN.replace(",", " "),
    "aligned": each_cell(lambda cell: (cell or "NA").rjust(10), " "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": each_cell(lambda cell: '"' + cell.replace(".", ",") + '"'),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands points": EUROPEAN.replace("1234,5", "1.234,5"),
    "thousands spaces": EUROPEAN.replace("1234,5", "1\u00a0234,5"),
    "minus sign": CLEAN.replace("-2", "\u22122"),
    "quotes": each_cell('"{}"'.format),
    "padding": each_cell(" {}  ".format),
    "padded quotes": each_cell(' "{}" '.format),
    "blank rows": "\n" + CLEAN.replace("\n", "\n  \n,,,\n"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "trailing delimiters below the header": CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1),
    "empty first column": "".join(f",{row}\n" for row in CLEAN.split()),
    "comments": '# made, by, "hand, 3\n' + CLEAN.replace("\n007", "\n# checked\n007"),
    "title": "Plasma levels\n" + CLEAN,
    "title with commas": "Plasma levels, March, second run\n" + CLEAN,
    "padded title": "Plasma levels,,,\nRun,3,,\n,,,\n" + CLEAN,
    "group names above": ",left,left,right\n" + CLEAN,
    "delimiter line": "sep=;\n" + EUROPEAN,
    "commented header": "#" + CLEAN,
    "blank corner": CLEAN.removeprefix("sample"),
    "header one short": CLEAN.removeprefix("sample,"),
    **{
        f"missing as {word}": CLEAN.replace(",,", f",{word},")
        for word in ["NA", "N/A", "n/a", "NaN", "null", "NULL", "None", "#N/A", "-", ".", " na "]
    },
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_reads_like_the_clean_one(load, form):
    check(load(SAVED[form]), VALUES, SAMPLES, NAMES)


@given(
    values=st.lists(
        st.lists(st.floats(allow_infinity=False), min_size=3, max_size=3), min_size=2, max_size=5
    ),
    names=st.lists(st.text("ab ,;\"'é|\t#", max_size=5), min_size=3, max_size=3, unique=True),
    delimiter=st.sampled_from(",;\t"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC, csv.QUOTE_ALL]),
)
def test_what_pandas_writes_comes_back_exactly(tmp_path_factory, values, names, delimiter, quoting):
    names, samples = [f"v{name}v" for name in names], [f"s{k}" for k in range(len(values) + 1)]
    frame = pd.DataFrame([*values, [0.5] * 3], samples, names)
    path = tmp_path_factory.getbasetemp() / "round_trip.csv"
    frame.to_csv(path, sep=delimiter, quoting=quoting, na_rep="NA")
    check(npn.read(path), frame.to_numpy(), samples, names)


@pytest.mark.parametrize(
    ("content", "values", "samples", "names"),
    [
        ("a,b\n1.5,2\n3,4\n", [[1.5, 2], [3, 4]], None, ["a", "b"]),
        ("gene1,gene2\n1,2\n3,4\n", [[1, 2], [3, 4]], None, ["gene1", "gene2"]),
        ("a\n1.5\n3\n", [[1.5], [3]], None, ["a"]),
        ("1.5 2\n3 4\n", [[1.5, 2], [3, 4]], None, ["x0", "x1"]),
        ("# a b\n1.5 2\n3 4\n", [[1.5, 2], [3, 4]], None, ["a", "b"]),
        ("1.5,,,\n1,2,3,4\n", [[1.5, NAN, NAN, NAN], [1, 2, 3, 4]], None, ["x0", "x1", "x2", "x3"]),
        (",0,1\n0,1.5,2\n1,3,4\n", [[1.5, 2], [3, 4]], ["0", "1"], ["0", "1"]),
        ('"a" "b c"\n"1" 1.5 2\n"2" 3 NA\n', [[1.5, 2], [3, NAN]], ["1", "2"], ["a", "b c"]),
        ('"a\\"b","c"\n"r",1,2\n', [[1, 2]], ["r"], ['a"b', "c"]),
        ("sample,10,20\n01,1,2\n02,3,4\n", [[1, 2], [3, 4]], ["01", "02"], ["10", "20"]),
        ("id,a,b\n#1,1,2\n#2,3,4\n", [[1, 2], [3, 4]], ["#1", "#2"], ["a", "b"]),
        ("id,a,b\nr,NA,\ns,3,4\n", [[NAN, NAN], [3, 4]], ["r", "s"], ["a", "b"]),
        ('id,"a\n(mg)",b\nr,1,2\n', [[1, 2]], ["r"], ["a (mg)", "b"]),
        ('"id" "a"\n"1" "r" 5\n"2" "s" 6\n', [[5], [6]], ["r", "s"], ["a"]),
        (",strain,a\n0,r,5\n1,s,6\n", [[5], [6]], ["r", "s"], ["a"]),
        ("x,a\nNA,1\n007,2\n1-Mar,3\n", [[1], [2], [3]], ["NA", "007", "1-Mar"], ["a"]),
        ("id,a,b\nr,NA,\nname,1,2\n", [[NAN, NAN], [1, 2]], ["r", "name"], ["a", "b"]),
        ("A study of 3 new things\nx a b\nr 1 2\n", [[1, 2]], ["r"], ["a", "b"]),
        ("Experiment 12 results\nx a b\nr 1 2\n", [[1, 2]], ["r"], ["a", "b"]),
        ("id,length,end\nr,1,2\n", [[1, 2]], ["r"], ["length", "end"]),
        ("id;a;b\nr;1,250;2,500\n", [[1.25, 2.5]], ["r"], ["a", "b"]),
    ],
)
def test_layouts(load, content, values, samples, names):
    check(load(content), values, samples, names)


@pytest.mark.parametrize(
    ("content", "message", "options", "values"),
    [
        ("id\ta\tb\nr\t1,234\t5\n", "'1,234'.*decimal=", {"decimal": "."}, [[1234, 5]]),
        ("id\ta\tb\nr\t1,234\t5\n", "'1,234'.*decimal=", {"decimal": ","}, [[1.234, 5]]),
        ("id;a;b\nr;1.234;5\n", "'1.234'.*decimal=", {"decimal": ","}, [[1234, 5]]),
        ("id\ta\tb\nr\t1,234\t0.5\n", "column 2.*decimal=", {"decimal": "."}, [[1234, 0.5]]),
        ("dose,5,10\nr,1,2\n", "header=False.*header=1", {"header": 1}, [[1, 2]]),
        ("q,5,10\nr,1,2\n", "header=False.*header=1", {"header": False}, [[5, 10], [1, 2]]),
        (
            "id,a,b\nr,<LOD,2\ns,3,4\n",
            "missing_values=",
            {"missing_values": "<LOD"},
            [[NAN, 2], [3, 4]],
        ),
        ("id,age,sex,a\nr,30,f,2\n", "'sex'.*annotations=", {"annotations": ["age", "sex"]}, [[2]]),
        ("id:a:b\nr:1:2\n", "delimiter=", {"delimiter": ":"}, [[1, 2]]),
        ("tube,a\n1,5\n1b,6\n2,7\n", "row_names=1", {"row_names": "tube"}, [[5], [6], [7]]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(
    load, content, message, options, values
):
    with pytest.raises(npn.InputError, match=message):
        load(content)
    np.testing.assert_array_equal(load(content, **options), values)


@pytest.mark.parametrize(
    ("content", "message", "guess", "options", "values"),
    [
        ("id\ta\tb\nr\t1.234\t5\n", "thousands", [[1.234, 5]], {"decimal": ","}, [[1234, 5]]),
        ("17,4\n1,2\n", "header=1", [[17, 4], [1, 2]], {"header": 1}, [[1, 2]]),
        (
            "no,a\n1,9\n2,9\n3,9\n",
            "row_names=1",
            [[1, 9], [2, 9], [3, 9]],
            {"row_names": 1},
            [[9]] * 3,
        ),
        ("id,a\nr,1\nTotal,1\n", "summary", [[1]], {"annotations": []}, [[1], [1]]),
        ("id,a,b\nUnit,x,x\nr,1,2\n", "'Unit'", [[1, 2]], {"annotations": ["Unit"]}, [[1, 2]]),
        ("id,a,kind\nr,1,x\n", "'kind'", [[1]], {"annotations": ["kind"]}, [[1]]),
    ],
)
def test_a_guess_is_announced_and_can_be_overruled(load, content, message, guess, options, values):
    with pytest.warns(npn.DataWarning, match=message):
        np.testing.assert_array_equal(load(content), guess)
    np.testing.assert_array_equal(load(content, **options), values)


def test_numeric_code_for_missing_and_stated_encoding(load):
    X = load("id,я,b\nr,-999.0,2\n".encode("cp1251"), missing_values=[-999], encoding="cp1251")
    check(X, [[NAN, 2]], ["r"], ["я", "b"])


@pytest.mark.parametrize("row", [0, 1, 700])
@pytest.mark.parametrize("word", ["high", "1_0", "5%", "1.2.3", "#DIV/0!"])
def test_a_stray_word_is_an_error_with_its_place(load, row, word):
    rows = [f"s{k},1.5,{word if k == row else 2},3\n" for k in range(701)]
    with pytest.raises(npn.InputError) as caught:
        load("# note\nsample,a,b,c\n" + "".join(rows))
    assert f"Row {row + 3} ('s{row}'), column 3 ('b')" in str(caught.value)
    assert repr(word) in str(caught.value)


def test_what_only_later_rows_show_is_not_lost(load):
    assert load("sample;a;b\n" + "r;1;2\n" * 400 + "s;1,5;2\n")[-1, 0] == 1.5
    with pytest.raises(npn.InputError, match=r"Row 402.*column 3"):
        load("id,a,\n" + "r,1,\n" * 400 + "s,1,2\n")
    with pytest.raises(npn.InputError, match=r"Row 402.*column 3"):
        load("id,a,b\n" + "r,1,low\n" * 400 + "s,1,2\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("1.5,oops,3\n4.5,5,6\n", "Row 1 .*'oops'"),
        ("id,a,b\nr,1,5,2,5\n", "decimal commas without quotes"),
        ("a,b,c\n", "no data rows"),
        ("a,b\nx,y\nz,w\n", "no column of numbers"),
        ("id,a,b\nr,1,2\ns,1\nt,1,2\n", "Row 3 .* 2 cells"),
        ("id,a,b\nr,1,2\nt,1,2\ns,1", "Row 4 .* 2 cells"),
        ("id,a,b\nr,1,2\ns,1,2,3\nt,1,2\n", "Row 3 .* 4 cells"),
        ('id,a,b\n"r,1,2\ns,1,2\n', "Row 2 .* quote"),
        ('id,a,b\n"r,1,2\nt,1,2\ns",1,2\n', "Row 2 .* quote"),
        (b"\xd0\xcf\x11\xe0\0\0", r"\.xls"),
        (b"\x01\x02\0\x03" * 9, "binary"),
        ("<!DOCTYPE html>", "web page"),
    ],
)
def test_broken_files(load, content, message):
    with pytest.raises(npn.InputError, match=message):
        load(content)


def test_a_truncated_archive_is_an_error(load):
    with pytest.raises(npn.StoreError, match=r"table\.txt"):
        load(gzip.compress(("id,a\n" + "r,1\n" * 9000).encode())[:-12])


def test_a_footnote_is_left_out_with_a_warning(load):
    with pytest.warns(npn.DataWarning, match="footnote"):
        check(load(CLEAN + "Source: the lab\n"), VALUES, SAMPLES, NAMES)


def test_repeated_and_blank_names_become_unique(load):
    with pytest.warns(npn.DataWarning, match="repeated or blank"):
        X = load("sample,A,A,,A.1\nr,1,2,3,4\n")
    check(X, [[1, 2, 3, 4]], ["r"], ["A", "A.2", "x2", "A.1"])
    assert npn.read(X).identical(X)


GCT = "#1.2\n2\t2\nName\tDescription\tr\ts\nA\t5\t1\t2\nB\t6\t3\t4\n"
GEO = (
    '!Series_title\t"A, B; C"\n\n!series_matrix_table_begin\n"ID_REF"\t"r"\t"s"\n"A"\t1\t2\n'
    '"B"\t3\t4\n!series_matrix_table_end\n'
)
KNOWN = {
    "GCT 1.2": GCT,
    "GCT 1.3": "#1.3\n2\t2\t1\t1\nid\tentrez\tr\ts\ndose\tna\t5\t6\nA\t7\t1\t2\nB\t8\t3\t4\n",
    "GEO": GEO,
    "featureCounts": '# Program:featureCounts v2; Command:"featureCounts" "-a"\n'
    "Geneid\tChr\tStart\tEnd\tStrand\tLength\tr\ts\n"
    "A\t1;1;1\t5;50;70\t9;60;80\t+;+;+\t27\t1\t2\nB\t2\t100\t200\t-\t101\t3\t4\n",
}


@pytest.mark.parametrize("form", KNOWN)
def test_known_formats_set_the_orientation_unless_overruled(load, form):
    check(load(KNOWN[form]), [[1, 3], [2, 4]], ["r", "s"], ["A", "B"])
    check(load(KNOWN[form], variables="columns"), [[1, 2], [3, 4]], ["A", "B"], ["r", "s"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GCT.replace("2\t2", "3\t2"), "declares 3 rows of data but has 2"),
        (GCT.replace("2\t2", "2\t3"), "declares 3 columns of data but has 2"),
        (GEO.removesuffix("!series_matrix_table_end\n"), "cut short"),
    ],
)
def test_known_formats_are_checked_for_completeness(load, content, message):
    with pytest.raises(npn.InputError, match=message):
        load(content)


def test_numeric_annotations_are_never_samples(load):
    content = "gene_id,Entrez ID,chr,Start,End,r,s,Length\nA,7,1,5,9,1,2,5\nB,8,X,6,8,3,4,3\n"
    with pytest.warns(npn.DataWarning, match="'Start', 'End', 'Length'"):
        check(load(content, variables="rows"), [[1, 3], [2, 4]], ["r", "s"], ["A", "B"])


@pytest.mark.parametrize(
    "content",
    [
        "Gene Symbol,r,s\nA,1,2\nB,3,4\n",
        ",r,s\nENSG00000000003,1,2\nENSG00000000005,3,4\n",
        "r\ts\nTP53\t1\t2\nCD79A\t3\t4\n",
        "id,GSM1,GSM2\nA,1,2\nB,3,4\n",
    ],
)
def test_a_table_that_looks_transposed_warns_until_told(load, content, caplog):
    with pytest.warns(npn.DataWarning, match="variables='rows'") as caught:
        X = load(content)
    assert caught[0].filename == load.__code__.co_filename
    assert npn.read(X).equals(load(content, variables="columns"))
    with caplog.at_level(logging.INFO, "dask_npn"):
        np.testing.assert_array_equal(load(content, variables="rows"), [[1, 3], [2, 4]])
    assert (
        f"2 samples x 2 variables, with variables in rows. Variables: {X.indexes['sample'][0]!r}"
        in caplog.text
    )


@pytest.mark.parametrize(
    "option",
    [
        {"variables": "genes"},
        {"header": 0},
        {"header": True},
        {"row_names": "absent"},
        {"row_names": 9},
        {"annotations": ["absent"]},
        {"decimal": ";"},
        {"delimiter": "tab"},
        {"encoding": "absent"},
        {"encoding": "ascii"},
        {"layer": "counts"},
    ],
)
def test_a_bad_option_is_named(load, option):
    with pytest.raises(npn.InputError, match=next(iter(option))):
        load(CLEAN, **option)


def test_a_mistyped_path_suggests_the_right_one(tmp_path):
    (tmp_path / "expression.csv").write_text(CLEAN, "utf-8")
    with pytest.raises(FileNotFoundError, match=r"Did you mean 'expression\.csv'"):
        npn.read(tmp_path / "expresion.csv")
    with pytest.raises(npn.InputError, match="is a folder"):
        npn.read(tmp_path)
    assert len(list(tmp_path.iterdir())) == 1

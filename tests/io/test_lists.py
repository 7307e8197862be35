"""Lists and sets of variables as people have them, and annotations headed "table"."""

import gzip
import pickle

import numpy as np
import pandas as pd
import pytest
import zarr

import dask_npn as npn
from dask_npn._io.annotations.lists import VariableLookup, resolve
from dask_npn._io.annotations.membership import declare_tables, tables_of
from dask_npn._io.sets import read_sets


def table(names, **annotations):
    frame = pd.DataFrame(np.ones((3, len(names))), list("abc"), names)
    described = pd.DataFrame(annotations, names) if annotations else None
    return npn.read(frame, variables="columns", variable_table=described)


@pytest.fixture
def layers():
    rna = table(["p1", "p2", "p3", "p4", "CD4"], symbol=["TP53", "MYC /// MAX", "TP53", "---", ""])
    return npn.read({"rna": rna, "protein": table(["CD4", "IL6"])})


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        (["IL6", "p1", "IL6"], [6, 0]),
        ("protein", [5, 6]),
        (["TP53", "p1"], [0, 2]),
        (["MAX"], [1]),
        (["CD4"], [4, 5]),
        (["protein:CD4", "rna:TP53", "protein:IL6"], [5, 0, 2, 6]),
    ],
)
def test_names_tables_and_symbols(layers, entries, expected):
    resolved = resolve(layers, entries, "targets")
    assert (resolved.positions.tolist(), resolved.absent) == (expected, [])


def test_a_name_means_one_variable_even_if_others_have_it_as_their_symbol():
    lookup = VariableLookup.of(table(["A", "A.1", "7"], symbol=["A", "A", "B"]))
    assert lookup.matches("A").tolist() == [0]
    assert lookup.matches(7).tolist() == [2]
    assert "B" in lookup
    assert "C" not in lookup


def test_absent_entries_are_refused_or_counted(layers):
    entries = ["tp53", "MYC", "---", "protein:TP53"]
    with pytest.raises(npn.InputError, match="Did you mean 'TP53'") as refusal:
        npn.select_variables(layers, names=entries)
    with pytest.warns(npn.DataWarning, match="3 of the 4 entries of names"):
        X = npn.select_variables(layers, names=entries, **refusal.value.args[0].advice)
    assert X["variable"].values.tolist() == ["p2"]
    with pytest.raises(npn.InputError, match=r"Correct targets\.$"):
        resolve(layers, ["EGFR"], "targets", "skip")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_gmt_file_as_a_spreadsheet_saves_it(tmp_path, pack):
    text = '\ufeff"repair, DNA"\tna\tTP53\tATM\tTP53\r\n\r\nβ-oxidation\t\tCPT1A\t\t\r\n'
    (tmp_path / "sets").write_bytes(pack(text.encode()))
    expected = {"repair, DNA": ["TP53", "ATM"], "β-oxidation": ["CPT1A"]}
    assert read_sets(tmp_path / "sets") == expected


def test_sets_by_member_or_by_set():
    expected = {"a": ["1", "2"], "b": ["3"]}
    by_member = {1: "a", 3: "b", 2: "a", 4: None}
    by_set = {"a": {2, 1}, "b": [3]}
    for sets in (by_member, by_set):
        assert read_sets(sets) == read_sets(pd.Series(sets)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,na,TP53\n", "Line 1 .* tabs"),
        ("a\tna\tTP53\na\tna\tMYC\n", "two different sets named 'a'"),
        ("TP53\trepair\nATM\trepair\n", "as a Series"),
        ("", "no set"),
    ],
)
def test_files_that_are_not_gmt(tmp_path, text, message):
    (tmp_path / "sets").write_text(text)
    with pytest.raises(npn.InputError, match=message):
        read_sets(tmp_path / "sets")


def test_a_users_annotation_headed_table_names_no_tables(tmp_path):
    headings = ["S1", "S1", "S2"]
    given = table(["u", "v", "w"], table=headings)
    assigned = table(["u", "v", "w"]).assign_coords(table=("variable", headings))
    for k, source in enumerate([given, assigned]):
        for X in (npn.read(source), npn.convert(source, tmp_path / str(k))):
            assert list(tables_of(npn.read(X))) == [None]
            assert X["table"].values.tolist() == headings
    assert list(tables_of(declare_tables(given))) == ["S1", "S2"]


def test_a_users_annotation_stands_beside_that_of_several_tables():
    inside = {"rna": table(["u", "v"], table=["S1", "S2"]), "protein": table(["w"], table=["S3"])}
    outside = pd.DataFrame({"table": ["S1", "S2", "S3"]}, ["u", "v", "w"])
    bare = {"rna": table(["u", "v"]), "protein": table(["w"])}
    for X in (npn.read(inside), npn.read(bare, variable_table=outside)):
        assert list(tables_of(X)) == ["rna", "protein"]
        assert X["table.1"].values.tolist() == ["S1", "S2", "S3"]


def test_a_users_annotation_headed_table_changes_no_result():
    counts = np.random.default_rng(0).poisson(0.8, (60, 12))
    described = pd.DataFrame({"table": ["S1"] * 10 + ["S2"] * 2})
    X = npn.read(counts, variable_table=described)
    np.testing.assert_array_equal(
        npn.correlation(X, normalize="depth"), npn.correlation(counts, normalize="depth")
    )


def test_several_tables_keep_their_meaning_when_stored(tmp_path, layers):
    npn.convert(layers, tmp_path / "new")
    npn.convert(layers, tmp_path / "old")
    del zarr.open_array(tmp_path / "old/table").attrs["npn_tables"]  # as 0.2.0 wrote it
    layers.to_dataset(name="X").to_zarr(tmp_path / "xarray", consolidated=False)
    for source in [*tmp_path.iterdir(), pickle.loads(pickle.dumps(layers))]:
        assert list(tables_of(npn.read(source))) == ["rna", "protein"]


def test_an_unmarked_array_of_several_tables_is_recognised_with_a_warning(layers):
    layers["table"].attrs.clear()  # as 0.2.0 pickled it
    with pytest.warns(npn.DataWarning, match="taken to name several tables"):
        assert list(tables_of(npn.read(layers))) == ["rna", "protein"]
    for confirmed in ({"npn_tables": 1}, {"heading": "table"}):  # the second, from a store
        layers["table"].attrs = confirmed
        assert list(tables_of(npn.read(layers))) == ["rna", "protein"]

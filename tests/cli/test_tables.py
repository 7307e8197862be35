"""The flags that say how to read tables and what is known of their rows and columns."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dask_npn as npn
from tests.references import assert_same

FIT = "fit data.csv -o out.zarr "


@pytest.fixture
def named(command, table):
    """The table with named samples, which data.csv then holds."""
    table = table.add_prefix("s", axis=0).rename_axis("sample")
    table.to_csv("data.csv")
    return table


@pytest.fixture
def genes(command, table):
    genes = pd.DataFrame({"symbol": list("AABCDEFGHIJK"), "alias": list("abcdefghijkl")})
    genes = genes.set_axis(table.columns).rename_axis("probe")[::-1]
    genes.to_csv("genes.csv")
    return genes


def test_symbols_reach_the_edges_and_a_rerun_notices_other_ones(command, genes):
    flags = FIT + "--variable-table genes.csv"
    command(flags)
    edges = npn.load("out.zarr").edges()
    assert list(edges["source_symbol"]) == list(genes["symbol"][edges["source"]])
    assert "already the result" in command(flags).err
    assert "other labels" in command(flags + " --label alias", 2).err
    assert "other labels" in command(FIT, 2).err
    genes.replace("K", "Z").to_csv("genes.csv")
    assert "other labels" in command(flags, 2).err
    command(flags + " --label alias --overwrite")
    assert json.loads(command("info out.zarr --json").out)["label"] == "alias"
    assert "Did you mean 'alias'" in command(flags + " --label alais", 2).err


def test_export_and_report_name_the_variables_of_a_saved_network(command, genes):
    command(FIT)
    command("export out.zarr -o edges.csv --variable-table genes.csv")
    edges = pd.read_csv("edges.csv")
    assert list(edges["target_alias"]) == list(genes["alias"][edges["target"]])
    assert "--label" in command("report out.zarr -o page.html --label alias", 2).err
    command("report out.zarr -o page.html --variable-table genes.csv --label alias")


def test_convert_keeps_annotations_and_one_probe_per_gene(command, named, genes):
    pd.DataFrame({"age": np.arange(120)}, named.index)[::-1].to_csv("samples.csv")
    tables = "--sample-table samples.csv --variable-table genes.csv"
    command(f"convert data.csv -o data.zarr {tables} --one-per symbol")
    X = npn.read("data.zarr")
    assert list(X["age"]) == list(range(120))
    assert set(named) - set(X.indexes["variable"]) == {named[["g0", "g1"]].var().idxmin()}
    assert "'age'" in command("info data.zarr").out


@pytest.mark.parametrize("flags", ["--long sample gene level", "--long sample,gene,level"])
def test_a_long_table(command, named, flags):
    named.reset_index().melt("sample", var_name="gene", value_name="level").to_csv(
        "long.csv", index=False
    )
    command(f"fit long.csv -o out.zarr {flags}")
    assert_same(npn.load("out.zarr"), npn.AdaptiveDantzig().fit(named))


def test_values_choose_the_columns(command, named):
    command("convert data.csv -o data.zarr --values 'g1*'")
    np.testing.assert_array_equal(npn.read("data.zarr"), named[["g1", "g10", "g11"]])


def test_several_tables_by_name_also_in_a_job_file(command, named):
    named.iloc[:, :7].to_csv("a=1.csv")
    named.iloc[::-1, 7:].to_csv("b.csv")
    command("fit rna=a=1.csv protein=b.csv -o out.zarr --summary summary.json")
    assert_same(npn.load("out.zarr"), npn.AdaptiveDantzig().fit(named))
    Path("job.toml").write_text('input = {rna = "a=1.csv", protein = "b.csv"}')
    assert "already the result" in command("fit --job job.toml -o out.zarr").err
    assert "NAME=PATH" in command("fit data.csv b.csv -o out.zarr", 2).err
    assert "same as the" in command("fit x=data.csv y=b.csv -o b.csv", 2).err
    command("fit a=1.csv -o one.zarr")  # a single input is a path, whatever it looks like


@pytest.fixture
def tissues(named):
    tissues = pd.DataFrame({"tissue": ["liver", "lung", "skin, dry"] * 40}, named.index)
    tissues.assign(dose=[1, 2] * 60).to_csv("samples.csv")
    return tissues["tissue"]


@pytest.mark.parametrize(
    ("flags", "kept"),
    [
        ("--where tissue=liver", [0, 3]),
        ("--where tissue=liver,lung", [0, 1, 3, 4]),
        ("--where tissue=liver --where 'tissue=skin, dry'", [0, 2, 3, 5]),
        ("--where tissue=liver --where dose=2", [3]),
        ("--where sample=s0,s1", None),
    ],
)
def test_where_keeps_some_samples(command, named, tissues, flags, kept):
    command(f"convert data.csv -o data.zarr --sample-table samples.csv {flags}")
    expected = named[:2] if kept is None else named[np.isin(np.arange(120) % 6, kept)]
    X = npn.read("data.zarr")
    np.testing.assert_array_equal(X, expected)
    assert list(X["tissue"]) == list(tissues[expected.index])


def test_where_in_a_job_file_and_a_rerun_with_other_samples(command, named, tissues):
    Path("job.toml").write_text('sample-table = "samples.csv"\nwhere.tissue = ["liver", "lung"]')
    command(FIT + "--job job.toml")
    assert npn.load("out.zarr").metadata["n_samples"] == 80
    assert "other data" in command(FIT + "--job job.toml --where tissue=liver", 2).err
    assert "'liver'" in command(FIT + "--job job.toml --where tissue=livr", 2).err
    assert "'tissue'" in command(FIT + "--job job.toml --where tisue=liver", 2).err
    assert "NAME=VALUE" in command(FIT + "--where liver", 2).err


def test_shares_hold_within_each_group(command, named, tissues):
    named.assign(g3=named["g3"].where(tissues != "lung", 0)).to_csv("data.csv")
    flags = "convert data.csv -o data.zarr --overwrite --sample-table samples.csv "
    command(flags + "--min-nonzero 0.5")
    assert npn.read("data.zarr").shape[1] == 12
    command(flags + "--min-nonzero 0.5 --within tissue")
    assert set(named) - set(npn.read("data.zarr").indexes["variable"]) == {"g3"}
    assert "goes with --min-observed" in command(flags + "--within tissue", 2).err


def test_a_list_may_have_symbols_and_absent_names_in_any_encoding(command, named, genes):
    Path("names.txt").write_text("A\nC\nnone-such\n", encoding="utf-16")
    flags = "convert data.csv -o data.zarr --variable-table genes.csv --select-file names.txt"
    assert "--absent skip" in command(flags, 2).err
    assert "none-such" in command(flags + " --absent skip").err
    assert list(npn.read("data.zarr")["variable"]) == ["g0", "g1", "g3"]

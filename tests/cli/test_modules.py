"""The tables about modules are the library's, and reach the report."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dask_npn as npn

pytestmark = pytest.mark.filterwarnings("ignore::dask_npn.DataWarning")

DATA = "--data data.csv --sample-table samples.csv "
MODULES = "modules network.zarr -o tables "


@pytest.fixture
def X(command):
    """Three modules of six genes, of which the first follows the samples' weight."""
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(150, 3))
    values = np.repeat(factors, 6, axis=1) + rng.normal(size=(150, 18))
    table = pd.DataFrame(values.round(4)).add_prefix("g").add_prefix("s", axis=0)
    table.to_csv("data.csv", index_label="sample")
    samples = table[[]].assign(
        weight=(factors[:, 0] + rng.normal(size=150)).round(3),
        batch=list("abc") * 50,
        donor=np.arange(150) // 2,
    )
    samples.to_csv("samples.csv", index_label="sample")
    sets = {"Ribosome": table.columns[:6], "Spliceosome": table.columns[6:12]}
    Path("sets.gmt").write_text("".join("\t".join([k, "", *v]) + "\n" for k, v in sets.items()))
    return npn.read("data.csv", sample_table="samples.csv")


@pytest.fixture
def network(X):
    network = npn.Dantzig(0.25, covariates="batch").fit(X).network_
    network.save("network.zarr")
    return network


def assert_written(name, expected):
    found = pd.read_csv(f"tables/{name}.csv", keep_default_na=False)
    assert len(found) >= 2
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


def test_it_writes_the_librarys_tables_and_a_rerun_changes_nothing(command, X, network):
    line = MODULES + DATA + "--traits weight,batch --sets sets.gmt --report tables/page.html"
    command(line + " --summary summary.json")
    assert_written("modules", network.modules().sort_values(kind="stable").reset_index())
    assert_written(
        "scores",
        network.module_scores(X).rename(columns=str).reset_index().rename_axis(columns=None),
    )
    assert_written("membership", network.module_membership(X))
    assert_written("traits", network.module_traits(X, ["weight", "batch"]))
    assert_written("enrichment", network.enrichment("sets.gmt"))
    best = pd.read_csv("tables/traits.csv").iloc[0]
    assert (best["module"], best["trait"]) == (network.modules()["g0"], "weight")
    page = Path("tables/page.html").read_text()
    assert "Ribosome" in page
    assert json.loads(Path("summary.json").read_text())["modules"]["n_modules"] == 3

    assert command(line).err.count("up to date") == 6
    assert "--overwrite" in command(line + " --covariates none", 2).err
    command("report network.zarr -o page.html " + DATA + "--traits weight,batch --sets sets.gmt")
    assert Path("page.html").read_text() == page


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        ("--covariates none", {"covariates": False}),
        ("--subjects donor", {"subjects": "donor"}),
        ("--modules sets.gmt", {"modules": "sets.gmt"}),
    ],
)
def test_a_flag_does_what_its_argument_does(command, X, network, flags, arguments):
    pd.read_csv("samples.csv")[["sample", "weight"]].to_csv("traits.csv", index=False)
    command(MODULES + DATA + "--traits traits.csv " + flags)
    assert_written("traits", network.module_traits(X, "weight", **arguments))


def test_without_data_it_lists_the_modules_with_their_symbols(command, network):
    symbols = pd.DataFrame({"symbol": network.variables.str.upper()}, network.variables)
    symbols.to_csv("genes.csv")
    command(MODULES + "--variable-table genes.csv --resolution 5 --min-size 2 --format tsv")
    assert [path.name for path in Path("tables").iterdir()] == ["modules.tsv"]
    found = pd.read_csv("tables/modules.tsv", sep="\t", index_col="variable")
    expected = network.modules(resolution=5, min_size=2)
    assert found["module"].to_dict() == expected[expected >= 0].to_dict()
    assert found["symbol"].tolist() == found.index.str.upper().tolist()


def test_one_job_file_serves_the_fit_and_its_modules(command, X):
    Path("job.toml").write_text("""
        input = "data.csv"
        output = "found.zarr"
        sample-table = "samples.csv"
        covariates = "batch"
        traits = ["weight"]
        whiten = false
    """)
    command("discover --job job.toml")
    command("modules --job job.toml -o tables")
    assert_written("traits", npn.load("found.zarr").module_traits(X, "weight"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (MODULES + "--traits weight", "goes with --data"),
        (MODULES + DATA + "--traits wieght", "Did you mean 'weight'"),
        (MODULES + "--sets absent.gmt", "absent.gmt"),
        (MODULES + "--modules sets.gmt --resolution 2", "does not apply"),
        ("modules data.csv -o tables", "no network"),
        ("modules network.zarr -o network.zarr/tables", "inside the input"),
        ("modules network.zarr -o data.csv", "writable folder"),
        ("report network.zarr -o page.html " + DATA, "goes with --traits"),
    ],
)
def test_bad_usage_writes_nothing(command, network, line, message):
    before = set(Path().iterdir())
    assert message in command(line, 2).err
    assert set(Path().iterdir()) == before

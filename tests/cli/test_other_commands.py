import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dask_npn as npn
from dask_npn._cli.options.commands import COMMANDS
from tests.references import adjusted_spearman, assert_same

CV = "--method dantzig --alpha cv --n-folds 2 --alphas 0.3,0.1"
FORMAT_1 = Path(__file__).with_name("format_1")


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "dask_npn", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "Exit codes" in done.stdout
    assert "dask_npn._cli" in loaded
    assert not loaded & {"numpy", "dask"}


@pytest.mark.slow
def test_a_small_fit_imports_nothing_slow_that_it_does_not_use(command):
    script = """
import sys
from dask_npn._cli import main
assert main() == 0
print(*sys.modules)
"""
    words = [sys.executable, "-c", script, "fit", "data.csv", "-o", "out.zarr"]
    loaded = set(subprocess.check_output(words, text=True).split())
    assert "sklearn.base" in loaded
    assert not loaded & {"distributed", "h5py"}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(command, name):
    assert command(f"{name} --help").out.startswith(f"usage: dask-npn {name}")


def test_convert_and_simulate(command, table):
    table.T.to_csv("genes.tsv", sep="\t")
    command("convert genes.tsv -o data.zarr --variables rows --most-variable 5")
    kept = [name for name in table if name in table.var().nlargest(5)]
    np.testing.assert_array_equal(npn.read("data.zarr"), table[kept])
    command("simulate -o data.zarr", 2)
    command("simulate -o data.zarr --model 2b --n-samples 20 --n-variables 9 --seed 3 --overwrite")
    expected = npn.simulate("2b", 20, 9, random_state=3).data
    np.testing.assert_array_equal(npn.read("data.zarr"), expected)


def test_correlate_writes_a_matrix_that_fit_takes(command, table):
    command("correlate data.csv -o R.zarr --memory 2MB")
    matrix = xr.open_zarr("R.zarr", consolidated=False)["correlation"]
    np.testing.assert_allclose(matrix, adjusted_spearman(table), atol=1e-12)
    command("fit R.zarr -o out.zarr")
    assert_same(npn.load("out.zarr"), npn.AdaptiveDantzig().fit(table))
    Path("R.zarr/correlation/c/0/0").unlink()
    assert "R.zarr" in command("fit R.zarr -o other.zarr", 1).err


def test_fit_takes_a_matrix_whose_pairs_share_few_samples(command, table):
    """g0 and g1 never meet, g2 and g3 agree by chance on 5 samples, and only g11 is a duplicate."""
    table = table.assign(g11=-table["g10"], flat=1)
    table.loc[:59, ["g0", "g2"]] = table.loc[60:, "g1"] = table.loc[65:, "g3"] = np.nan
    table.loc[60:64, "g3"] = table.loc[60:64, "g2"]
    table.to_csv("data.csv", index=False)
    command("correlate data.csv -o R.zarr")
    assert "2 pair(s)" in command("fit R.zarr -o out.zarr --method dantzig --alpha 0.3").err
    command("fit data.csv -o expected.zarr --method dantzig --alpha 0.3")
    found, expected = npn.load("out.zarr"), npn.load("expected.zarr")
    assert_same(found, expected)
    assert list(found.diagnostics.query("status == 'duplicate'").index) == ["g11"]


@pytest.mark.slow
def test_an_output_may_have_two_colons_in_its_path(command):
    command("correlate data.csv -o run::2/R.zarr")
    command("fit run::2/R.zarr -o run::2/out.zarr --store run::2/store --summary run::2/end.json")
    command("export run::2/out.zarr -o run::2/edges.csv")
    command("report run::2/out.zarr -o run::2/report.html")
    assert {path.name for path in Path().iterdir()} == {"data.csv", "run::2"}
    assert len(Path("run::2/edges.csv").read_text().splitlines()) > 5


def test_plan_runs_nothing(command):
    plan = json.loads(command("plan data.csv -o out.zarr --store store --threads 1 --json").out)
    assert (plan["n_samples"], plan["n_variables"], plan["form"]) == (120, 12, "memory")
    assert [path.name for path in Path().iterdir()] == ["data.csv"]


def test_info_export_and_report(command):
    command("fit data.csv -o out.zarr --store store")
    edges = npn.load("out.zarr").edges()
    assert json.loads(command("info out.zarr --json").out)["n_edges"] == len(edges)
    assert json.loads(command("info store --json").out)["column_batches"] == 1
    assert "'g0', 'g1'" in command("info data.csv").out
    for _ in range(2):  # as a job that is run again would
        command("export out.zarr -o edges.csv")
    pd.testing.assert_frame_equal(pd.read_csv("edges.csv")[edges.columns], edges, check_dtype=False)
    assert "--overwrite" in command("export out.zarr -o data.csv", 2).err
    assert "no network at" in command("export store -o other.csv", 2).err
    command("report out.zarr -o report.html --title Genes")
    assert "<title>Genes" in Path("report.html").read_text()


def test_stores_of_format_1_still_serve(command):
    """They were written from format_1/data.csv by the two commands below."""
    shutil.copytree(FORMAT_1, ".", dirs_exist_ok=True)
    before = {path: path.stat().st_mtime_ns for path in Path("store").rglob("*")}
    # Their folds were scored with another loss. The fit at the alpha that they chose still serves.
    log = command("fit data.csv -o out.zarr --store store --method dantzig --alpha 0.3").err
    assert "Solving: 1 of 1 tasks are already" in log
    assert {path: path.stat().st_mtime_ns for path in Path("store").rglob("*")} == before
    assert (
        "Cross-validating: 2 tasks done"
        in command("fit data.csv -o cv.zarr --store store " + CV).err
    )
    command("correlate data.csv -o new.zarr")
    np.testing.assert_allclose(npn.read("correlation.zarr"), npn.read("new.zarr"), atol=1e-12)


@pytest.mark.parametrize("output", ["cp1252:strict", "cp1252:surrogateescape"])
def test_a_name_that_the_code_page_lacks_is_printed_as_an_escape(output, table, tmp_path):
    """The second is what a pipe has on Windows."""
    table.add_prefix("\N{GREEK SMALL LETTER GAMMA}").to_csv(tmp_path / "data.csv", index=False)
    command = [sys.executable, "-m", "dask_npn", "info", tmp_path / "data.csv"]
    settings = os.environ | {"PYTHONIOENCODING": output}
    done = subprocess.run(command, env=settings, capture_output=True, check=True)
    assert rb"\u03b3g0" in done.stdout

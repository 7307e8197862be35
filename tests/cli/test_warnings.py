"""A scheduled job has nobody to read its log, so its warnings are kept, and can fail it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dask_npn as npn

FIT = "fit data.csv -o out.zarr --summary summary.json "


def summary():
    return json.loads(Path("summary.json").read_text())


def logged_warnings(log):
    return [line.partition(" WARNING ")[2] for line in log.splitlines() if " WARNING " in line]


@pytest.fixture
def transposed(command):
    values = np.random.default_rng(0).normal(size=(300, 12)).round(3)
    genes = [f"ENSG{number:011}" for number in range(300)]
    pd.DataFrame(values, genes).add_prefix("GSM10").to_csv("data.csv", index_label="gene_id")


def test_a_readers_warning_reaches_the_summary_the_network_and_the_report(command, transposed):
    logged = logged_warnings(command(FIT).err)
    assert "--variables rows" in logged[0]
    assert summary()["warnings"] == summary()["network"]["warnings"] == logged
    assert npn.load("out.zarr").metadata["warnings"] == logged
    command("report out.zarr -o page.html")
    assert "--variables rows" in Path("page.html").read_text()

    assert logged_warnings(command(FIT).err) == logged
    assert summary()["reused"]
    assert summary()["warnings"] == logged


@pytest.mark.parametrize("name", ["convert", "correlate", "fit"])
def test_a_job_can_fail_on_warnings_and_keeps_its_output(command, transposed, name):
    line = f"{name} data.csv -o out.zarr --summary summary.json --fail-on-warnings"
    assert "--fail-on-warnings does not accept" in command(line, 4).err
    assert (summary()["status"], summary()["exit_code"]) == ("warned", 4)
    assert "--variables rows" in summary()["warnings"][0]
    command("info out.zarr")


def test_a_job_without_warnings_or_with_allowed_ones_succeeds(command):
    command(FIT + "--fail-on-warnings")
    assert summary()["warnings"] == []
    flags = FIT + "--overwrite --select g1 --select g2 --select g99 --absent skip "
    command(flags + "--strict")
    assert "g99" in npn.load("out.zarr").metadata["warnings"][0]
    command(flags + "--fail-on-warnings", 4)
    command(flags + "--fail-on-warnings --allow-warning other", 4)
    command(flags + "--fail-on-warnings --allow-warning g99")
    assert "goes with --fail-on-warnings" in command(flags + "--allow-warning g99", 2).err


def test_flagged_columns_keep_their_own_code(command, table):
    table.assign(flat=1).to_csv("data.csv", index=False)
    command(FIT + "--strict --fail-on-warnings", 3)


def test_a_failed_job_keeps_the_warnings_that_came_before(command, transposed):
    command(FIT + "--targets ENSG00000000001", 2)
    assert "--variables rows" in summary()["warnings"][0]


def test_a_warning_about_the_run_is_kept_apart_and_fails_nothing(command):
    command(FIT + "--store store")
    next(Path("store/columns").glob("*/*.npz")).write_bytes(b"cut short")
    line = "fit data.csv -o again.zarr --store store --summary summary.json --fail-on-warnings"
    logged = logged_warnings(command(line).err)
    assert summary()["other_warnings"] == logged != []

"""Programs, checkpoints and stores of release 0.2.0 keep working."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dask_npn as npn
from dask_npn._cli import main
from tests.release.jobs_0_2 import COMMANDS, FITS, RELEASED, TESTS, table_and_record, unpack

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)
NETWORKS = dict(np.load(RELEASED / "networks.npz"))
RESULTS = json.loads((RELEASED / "results.json").read_text())


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    return unpack(RELEASED / "stores.tar.xz", tmp_path_factory.mktemp("released"))


@pytest.fixture
def released_folder(unpacked, tmp_path, monkeypatch):
    """Works in a copy of what the release wrote."""

    def released_grid(top, bottom, length):
        """NumPy's last digit depends on the processor, and the alphas are part of a key."""
        grid = geomspace(top, bottom, length)
        for released in RESULTS["grids"]:
            if len(released) == length and np.allclose(released, grid, rtol=1e-12):
                return np.array(released)
        return grid

    geomspace = np.geomspace
    monkeypatch.setattr(np, "geomspace", released_grid)
    monkeypatch.chdir(shutil.copytree(unpacked, tmp_path / "released"))


def checkpoints(pattern="**/*"):
    """When each piece was written. Opening the matrix may write its metadata again."""
    files = [path for path in Path("store").glob(pattern) if path.is_file()]
    return {path: path.stat().st_mtime_ns for path in files if path.name != "zarr.json"}


def assert_released(network, name):
    found = network.precision.toarray()
    assert network.n_edges >= 3
    np.testing.assert_array_equal(found != 0, NETWORKS[name] != 0)
    np.testing.assert_allclose(found, NETWORKS[name], atol=1e-6)

    released = RESULTS["fits"][name]
    assert list(network.edges()) == released["edges"]
    assert set(network.diagnostics) >= set(released["diagnostics"])
    assert set(network.metadata) >= set(released["metadata"])
    assert network.diagnostics["status"].tolist() == released["status"]


@pytest.mark.parametrize("name", FITS)
def test_calls_keep_their_networks(name):
    assert_released(FITS[name](), name)


@pytest.mark.parametrize("name", FITS)
def test_checkpoints_are_reused(name, released_folder):
    before = checkpoints()
    assert_released(FITS[name](store="store"), name)
    assert checkpoints() == before


@pytest.mark.parametrize("name", TESTS)
def test_tests_keep_their_columns_and_clear_findings(name, released_folder):
    """A p-value may be corrected, so that a pair near the threshold may come or go."""
    ranks = checkpoints("ranks/*")
    found, record = table_and_record(TESTS[name](store="store"))
    assert checkpoints("ranks/*") == ranks

    released = pd.DataFrame(RESULTS["tests"][name]["table"])
    assert list(found)[: released.shape[1]] == list(released)
    for key, value in RESULTS["tests"][name]["record"].items():
        assert record[key] == (pytest.approx(value, abs=0.1) if key == "scale" else value), key

    found = found.set_index(["source", "target"])
    released = released.set_index(["source", "target"])
    estimate = "difference" if name == "compare" else "partial_correlation"
    clear = released[estimate].abs() > (0.6 if name == "compare" else 0.35)
    assert clear.any()
    pairs = released.index[clear]
    np.testing.assert_allclose(found.loc[pairs, estimate], released.loc[pairs, estimate], atol=0.03)
    assert len(found.index.symmetric_difference(released.index)) <= 0.2 * len(released) + 1


@pytest.mark.parametrize("output", RESULTS["edges"])
def test_saved_networks_open(output, unpacked):
    edges = npn.load(unpacked / output).edges()
    assert len(edges) >= 3
    np.testing.assert_equal(edges.to_dict("list"), RESULTS["edges"][output])


@pytest.mark.parametrize("output", RESULTS["edges"])
def test_a_job_recognizes_its_earlier_output_and_keeps_its_summary(output, released_folder):
    assert main([*COMMANDS[output].split(), "-o", output, "--summary", "again.json"]) == 0
    summary = json.loads(Path("again.json").read_text())
    released = json.loads(Path("summary.json").read_text())
    assert summary["reused"]
    assert summary.keys() >= released.keys()
    assert summary["network"].keys() >= released["network"].keys()


@pytest.mark.parametrize("output", ["data.zarr", "correlation.zarr"])
def test_stores_of_data_hold_what_the_command_writes_today(output, released_folder):
    assert main([*COMMANDS[output].split(), "-o", "today.zarr"]) == 0
    released = npn.read(output).compute()
    today = npn.read("today.zarr").compute()
    np.testing.assert_allclose(released, today, atol=1e-6)
    assert released.coords.equals(today.coords)

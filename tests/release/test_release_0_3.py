"""The stores that release 0.3.0 was the first to write keep opening."""

import json
import lzma
import pickle
import shutil
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest
from packaging.version import Version

import dask_npn as npn
from tests.references import assert_same
from tests.release import large_jobs_0_3
from tests.release.jobs_0_2 import unpack
from tests.release.jobs_0_3 import BATCH, NETWORKS, RELEASED, TABLE, TABLES, two_tables, whitened

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)
EDGES = json.loads((RELEASED / "edges.json").read_text())


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    return unpack(RELEASED / "stores.tar.xz", tmp_path_factory.mktemp("released"))


def format_of(store):
    return json.loads((store / "zarr.json").read_text())["attributes"]["dask_npn"]["format_version"]


@pytest.mark.parametrize("name", NETWORKS)
def test_linked_networks_open_and_stay_in_a_format_that_earlier_releases_refuse(
    name, unpacked, tmp_path
):
    network = npn.load(unpacked / name)
    assert network.n_edges >= 3
    np.testing.assert_equal(network.edges().to_dict("list"), EDGES[name])
    assert network.metadata["significance"]["claim"] == "linked"
    network.save(tmp_path / name)
    assert format_of(unpacked / name) == format_of(tmp_path / name) == 3


def test_a_network_of_direct_links_keeps_the_format_that_earlier_releases_open(tmp_path):
    npn.significance(whitened(), TABLE, stratify=True).save(tmp_path / "direct.zarr")
    assert format_of(tmp_path / "direct.zarr") == 2


def test_a_data_store_keeps_its_tables_and_warnings(unpacked):
    stored = npn.read(unpacked / "data.zarr")
    assert stored.equals(two_tables())
    assert len(stored.attrs["warnings"]) == 1
    assert npn.select_variables(stored, names=["protein"]).sizes["variable"] == 8


def test_a_whitened_correlation_store_opens(unpacked):
    today = npn.correlation(two_tables(), whiten=True)
    np.testing.assert_allclose(npn.read(unpacked / "correlation.zarr"), today, atol=1e-5)


def test_a_pickled_distribution_gives_its_scores():
    pinned = pickle.loads(lzma.decompress((RELEASED / "nonparanormal.xz").read_bytes()))
    for library, written_with in pinned["libraries"].items():
        if Version(version(library)) < Version(written_with):
            pytest.skip(f"{library} cannot read the pickles of its later versions")
    fitted = pickle.loads(pinned["estimator"])
    scores = fitted.score_samples(TABLE[:10], covariates=BATCH[:10])
    np.testing.assert_allclose(scores, pinned["scores"], rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", NETWORKS | TABLES)
def test_its_checkpoints_give_the_result_of_a_fresh_job(name, unpacked):
    """A piece that was corrected since has another key, and any other must still be understood."""
    job = (NETWORKS | TABLES)[name]
    resumed = job(store=unpacked / "store")
    fresh = job()
    if name in NETWORKS:
        resumed, fresh = resumed.edges(), fresh.edges()
    assert len(fresh)
    pd.testing.assert_frame_equal(resumed, fresh, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("kind", large_jobs_0_3.JOBS)
def test_the_checkpoints_of_its_large_jobs_are_used_as_they_are(kind, tmp_path):
    store = unpack(large_jobs_0_3.ARCHIVE, tmp_path) / kind
    shutil.rmtree(store / "columns")

    def pieces():
        return {file: file.stat().st_mtime_ns for file in store.glob(f"{kind}/*/*")}

    before = pieces()
    assert len(before) >= 2
    job = large_jobs_0_3.JOBS[kind]
    fresh = job(store=None)
    assert fresh.n_edges > 10
    assert_same(job(store=store), fresh)
    assert pieces() == before

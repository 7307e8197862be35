"""Programs, checkpoints and pickles of release 0.1.0 keep working.

Its network, data and correlation stores are opened by the tests of the code that reads them.
"""

import json
import pickle
import shutil

import dask
import numpy as np
import pytest
from sklearn.base import clone

import dask_npn as npn
from tests.release.jobs import JOBS, RELEASED, interface

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)
X = np.load(RELEASED / "X.npy")
NETWORKS = dict(np.load(RELEASED / "networks.npz"))
GRIDS = [
    [0.5204110829884875, 0.22753706430694262, 0.09948503659090416, 0.04349740793061448,
     0.019018181643361522, 0.00831523647562747],
    [0.5, 0.1568079877573456, 0.04917749004901571, 0.015422846515086085, 0.004836851055042079,
     0.001516913762046284],
    [0.5204110829884875, 0.19025772768286778, 0.06955655658826358, 0.02542926704391611,
     0.009296717004244398],
]  # fmt: skip


def assert_released(network, name):
    found, expected = network.precision.toarray(), NETWORKS[name]
    assert network.n_edges >= 3
    np.testing.assert_array_equal(found != 0, expected != 0)
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("folder", ["format_1", "format_2"], ids=["0.1.0", "0.2.0"])
def test_names_arguments_defaults_and_flags_remain(folder):
    now = interface()
    pinned = RELEASED.with_name(folder) / "interface.json"
    for name, released in json.loads(pinned.read_text()).items():
        assert name in now
        if name == "compare":  # `groups` gained a default, since `trait` can take its place
            released[2][2] = "None"
        assert [item for item in released if item not in now[name]] == [], name
        if released and isinstance(released[0], list):
            positional = [item for item in released if item[1] == "POSITIONAL_OR_KEYWORD"]
            assert now[name][: len(positional)] == positional, name
            assert all(item[2] is not None for item in now[name] if item not in released), name


@pytest.mark.parametrize("name", JOBS)
def test_calls_keep_their_networks(name):
    assert_released(JOBS[name](X), name)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("name", JOBS)
def test_checkpoints_are_reused(name, threads, tmp_path, monkeypatch):
    def released_grid(top, bottom, length):
        """NumPy's last digit depends on the processor, and the alphas are part of a key."""
        grid = geomspace(top, bottom, length)
        return next((np.array(g) for g in GRIDS if len(g) == length and np.allclose(g, grid)), grid)

    geomspace = np.geomspace
    monkeypatch.setattr(np, "geomspace", released_grid)

    def files():
        return {path: path.stat().st_mtime_ns for path in store.rglob("*") if path.is_file()}

    store = shutil.copytree(RELEASED / "store", tmp_path / "store")
    before = files()
    with dask.config.set(num_workers=threads):
        assert_released(JOBS[name](X, store=store), name)
    assert files() == before


def test_pickles_load_and_work(tmp_path):
    objects = pickle.loads((RELEASED / "objects.pickle").read_bytes())
    model, network = objects["model"], objects["network"]
    assert_released(model.network_, "ebic")
    assert_released(clone(model).fit(X).network_, "ebic")
    assert_released(model.fit(X).network_, "ebic")
    for unfitted in objects["unfitted"]:
        assert repr(unfitted).startswith(type(unfitted).__name__)
        assert unfitted.fit(X).n_features_in_ == X.shape[1]
    assert_released(network, "bootstrap")
    assert network.edges()["frequency"].min() == 1
    assert f"{network.n_edges} edges" in repr(network)
    network.subnetwork(network.variables[:9]).export(tmp_path / "part.graphml")
    network.save(tmp_path / "network.zarr")
    again = npn.load(tmp_path / "network.zarr").edges()
    assert again.to_dict() == network.edges().to_dict()  # pandas 3 has another type for text
    assert "150 samples x 20 variables" in str(objects["plan"])
    assert objects["simulation"].data.shape == (10, 4)

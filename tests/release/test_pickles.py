"""Whatever a public call returned in an earlier release unpickles, and gives what it gave then."""

import functools
import importlib
import pickle
import pickletools
import subprocess
import sys
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest
import zarr.core.chunk_grids
from packaging.version import Version
from sklearn.base import clone

import dask_npn as npn
from dask_npn._pickles import PLACES
from dask_npn._pickles.finder import resolve
from dask_npn._public import PickledByPublicName
from tests.release.pickled_calls import ARCHIVES, computed, loads, read_archive, unpack_inputs

RELEASES = {path.stem: read_archive(path) for path in sorted(ARCHIVES.glob("*.xz"))}


def cases(*kinds):
    names = [(release, name) for release in RELEASES for name in RELEASES[release]["pickles"]]
    chosen = [(release, name) for release, name in names if name.split()[0] in kinds]
    return pytest.mark.parametrize(("release", "name"), chosen)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """The folder with a release's input files."""

    @functools.cache
    def unpacked(release):
        for library, written_with in RELEASES[release]["libraries"].items():
            if Version(version(library)) < Version(written_with):
                pytest.skip(f"{library} cannot read the pickles of its later versions")
        folder = tmp_path_factory.mktemp("inputs")
        unpack_inputs(RELEASES[release], folder)
        return folder

    return unpacked


@pytest.fixture
def pinned(release, name, inputs):
    """The unpickled value after another round through pickle, as to a worker, and what it gave."""
    archive = RELEASES[release]
    is_zarrs_own = name == "read zarr in memory"
    if is_zarrs_own and not hasattr(zarr.core.chunk_grids, "RegularChunkGrid"):
        pytest.skip("this Zarr cannot read the pickles of its earlier versions")
    value = loads(archive["pickles"][name], inputs(release))
    expected = loads(archive["expected"][name], inputs(release))
    return pickle.loads(pickle.dumps(value)), expected


@cases("read", "select", "convert", "correlation")
def test_arrays_compute(pinned):
    array, expected = pinned
    found = computed(array)
    assert found.keys() == expected.keys()
    for key, values in expected.items():
        if values.dtype.kind == "f":
            np.testing.assert_allclose(found[key], values, atol=1e-12)
        else:
            np.testing.assert_array_equal(found[key], values)


@pytest.mark.filterwarnings("ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning")
@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("name", ["read dense.h5ad", "read plain.zarr", "read csr.h5ad"])
def test_arrays_can_be_fitted(pinned):
    array, expected = pinned
    found = npn.Dantzig(0.2).fit(array).precision_
    reference = npn.Dantzig(0.2).fit(expected["values"]).precision_
    assert found.nnz > found.shape[0]
    np.testing.assert_allclose(found.toarray(), reference.toarray(), atol=1e-9)


@cases("unfitted")
def test_estimators_keep_their_parameters_and_have_the_new_ones(pinned):
    model, expected = pinned
    assert model.get_params() == type(model)().get_params() | expected
    assert repr(model) == f"{type(model).__name__}()"


@pytest.mark.filterwarnings("ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning")
@cases("fitted")
def test_fitted_estimators_keep_their_estimates_and_fit_again(pinned, release, name, inputs):
    model, expected = pinned
    np.testing.assert_array_equal(model.precision_.toarray(), expected)
    assert len(model.network_.edges()) == model.network_.n_edges > 0
    again = clone(model).fit(inputs(release) / "dense.h5ad")
    if (release, name) != ("0.1.0", "fitted CrossValidation"):  # corrected in 0.2.0
        np.testing.assert_allclose(again.precision_.toarray(), expected, atol=1e-5)


@cases("network")
def test_networks_can_be_listed_and_saved(pinned, tmp_path):
    network, expected = pinned
    network.save(tmp_path / "network.zarr")
    for edges in (network.edges(), npn.load(tmp_path / "network.zarr").edges()):
        np.testing.assert_equal(edges[list(expected)].to_dict("list"), expected)
    assert f"{network.n_edges} edges" in repr(network)
    assert len(network.modules()) == len(network.variables)


@cases("frame")
def test_tables_keep_their_values(pinned):
    frame, expected = pinned
    assert isinstance(frame, pd.DataFrame)
    np.testing.assert_equal(frame.to_dict("list"), expected)


@cases("simulation")
def test_simulations_keep_their_data_and_graph(pinned):
    simulation, expected = pinned
    np.testing.assert_array_equal(simulation.data, expected)
    assert len(simulation.edges()) >= 3


@cases("plan")
def test_plans_can_be_printed(pinned):
    plan, _ = pinned
    assert "60 samples x 8 variables" in str(plan)
    assert repr(plan).startswith("Plan(")


@cases("error")
def test_errors_and_warnings_keep_their_text(pinned):
    error, expected = pinned
    kinds = [getattr(npn, name) for name in npn.__all__ if name.endswith(("Error", "Warning"))]
    assert isinstance(error, tuple(kinds))
    assert str(error) == expected


@pytest.mark.parametrize("former", PLACES)
def test_every_former_name_leads_to_its_place(former):
    assert resolve(former) is resolve(PLACES[former])


def test_other_private_names_stay_absent():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("dask_npn._execution.runner")
    assert not hasattr(importlib.import_module("dask_npn._execution.plan"), "make_plan")


@pytest.mark.slow
def test_a_pickle_loads_before_the_package_is_imported():
    program = "import pickle, sys; print(pickle.load(sys.stdin.buffer).n_variables)"
    pickled = RELEASES["0.1.0"]["pickles"]["plan"]
    ended = subprocess.run([sys.executable, "-c", program], input=pickled, capture_output=True)
    assert ended.stdout.strip() == b"8", ended.stderr


def modules_named_in(value):
    texts = [text for _, text, _ in pickletools.genops(pickle.dumps(value))]
    return {text for text in texts if isinstance(text, str) and text.startswith("dask_npn.")}


@pytest.mark.parametrize("name", [name for name in npn.__all__ if name[0].isupper()])
def test_a_public_class_is_pickled_by_a_path_that_never_moves(name):
    item = getattr(npn, name)
    if issubclass(item, BaseException):
        assert item.__module__ == "dask_npn._errors"
    else:
        assert issubclass(item, PickledByPublicName)


@pytest.mark.filterwarnings("ignore::dask_npn.FitWarning")
def test_a_network_and_an_estimator_name_no_other_private_module():
    X = npn.simulate("chain", 100, 5, random_state=0).data
    model = npn.AdaptiveDantzig(npn.EBIC(n_alphas=3), hidden_factors=1)
    assert modules_named_in(model) == {"dask_npn._public"}
    assert modules_named_in(model.fit(X).network_) == {"dask_npn._public"}


def test_only_the_public_class_itself_is_pickled_by_its_public_name(monkeypatch):
    monkeypatch.setattr(npn, "Example", Example, raising=False)
    for kind, modules in [(Example, {"dask_npn._public"}), (Derived, set())]:
        value = kind()
        value.size = 3
        assert modules_named_in(value) == modules
        copy = pickle.loads(pickle.dumps(value))
        assert (type(copy), copy.size) == (kind, 3)


class Example(PickledByPublicName):
    pass


class Derived(Example):
    pass

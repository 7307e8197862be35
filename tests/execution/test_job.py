"""On a disk that is nearly full, only a job's own pieces in the store count as room."""

import shutil

import numpy as np
import pytest

import dask_npn as npn

X, OTHER = (npn.simulate("chain", 40, 100, random_state=seed).data for seed in (0, 1))


@pytest.fixture
def model(tmp_path, monkeypatch):
    """Has fitted X. The disk then has room for ranks, but not for a matrix."""
    model = npn.Dantzig(0.5, form="stored", store=tmp_path / "store").fit(X)
    monkeypatch.setattr("dask_npn._runtime.planning.disk.free_space", lambda folder: 20_000)
    return model


def test_a_job_resumes(model):
    shutil.rmtree(model.store / "columns")
    expected = model.precision_.toarray()
    np.testing.assert_array_equal(model.fit(X).precision_.toarray(), expected)


def test_other_files_and_shapes_are_no_room(model):
    (model.store / "notes.bin").write_bytes(bytes(10**6))
    with pytest.raises(npn.ResourceError, match="of disk"):
        model.plan(X[:, :90])


def test_other_data_of_the_same_shape_are_refused_before_they_are_correlated(model):
    with pytest.raises(npn.ResourceError, match="of disk"):
        model.fit(OTHER)
    assert len(list(model.store.glob("correlation/*"))) == 1

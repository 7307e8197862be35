"""How the data are held and where the work runs leave the answer alone."""

import logging
import os
import tracemalloc

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import dask_npn as npn
from tests.references import ESTIMATORS, assert_same, sample

X = sample(100, 40)
# The tumours' subtypes are such a factor.
shared_factor = pytest.mark.filterwarnings("ignore:A factor that many variables share")


@pytest.mark.parametrize("method", ["spearman", "kendall", "normal-scores"])
def test_increasing_transforms_change_nothing(method):
    bent = np.column_stack([np.exp(X[:, :20]), X[:, 20:] ** 3])
    model = npn.AdaptiveDantzig(correlation=method)
    assert_same(model.fit(X).network_, model.fit(bent).network_, 0)


@pytest.mark.slow
@given(st.integers(20, 100), st.integers(5, 40), st.integers(1, 50), st.integers(1, 3))
def test_chunks_batches_and_threads_change_nothing(height, width, batch_size, threads):
    with dask.config.set(num_workers=threads):
        found = npn.AdaptiveDantzig(batch_size=batch_size).fit(da.from_array(X, (height, width)))
    assert_same(found, npn.AdaptiveDantzig().fit(X))


@pytest.mark.parametrize("kind", ["frame", "xarray", "sparse", "zarr2", "zarr3", "csv", "fortran"])
def test_every_kind_of_input_gives_the_same_network(kind, tmp_path):
    names, path = [f"gene {k}" for k in range(40)], tmp_path / "data"
    frame = pd.DataFrame(X, [f"s{i}" for i in range(100)], names)
    if kind.startswith("zarr"):
        zarr.create_array(path, data=X, chunks=(30, 7), zarr_format=int(kind[-1]))
    elif kind == "csv":
        frame.to_csv(path)
    given = {
        "frame": frame,
        "xarray": xr.DataArray(X.T, {"variable": names}, ("variable", "sample")),
        "sparse": sparse.csr_array(X),
        "fortran": np.asfortranarray(X),
    }.get(kind, path)
    model = npn.CLIME(0.2).fit(given)
    assert_same(model, npn.CLIME(0.2).fit(X))
    if kind in ("frame", "xarray", "csv"):
        assert model.network_.variables.tolist() == names
        assert set(model.network_.edges()["source"]) <= set(names)


@pytest.mark.parametrize("form", ["stored", "implicit"])
@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.filterwarnings("ignore::dask_npn.FitWarning")
@shared_factor
def test_the_forms_agree_on_real_data(dataset, estimator, form):
    table = dataset("tcga_brca").iloc[:150, :120]
    assert_same(
        estimator(0.3, form=form).fit(table), estimator(0.3, form="memory").fit(table), 1e-6
    )


@shared_factor
def test_the_implicit_form_is_exact_at_the_bound(dataset):
    """An alpha within rounding of a correlation is far inside the float32 screen's margin."""
    table = dataset("tcga_brca").iloc[:, :50]
    R = npn.correlation(table).to_numpy()
    largest = np.abs(R - np.eye(50)).max()
    assert npn.Dantzig(largest - 1e-7, form="implicit").fit(table).network_.n_edges == 1
    with pytest.warns(npn.FitWarning, match="empty"):
        assert npn.Dantzig(largest + 1e-7, form="implicit").fit(table).network_.n_edges == 0


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("form", ["memory", "stored"])
def test_a_precomputed_matrix_gives_what_the_data_give(estimator, form):
    model = estimator(correlation="precomputed", n_samples=100, form=form).fit(npn.correlation(X))
    assert_same(model, estimator().fit(X), 1e-6)


@pytest.mark.parametrize("form", ["stored", "implicit"])
def test_tall_row_chunked_data_are_streamed_and_scratch_is_removed(tmp_path, form):
    tall = sample(20_000, 60, model="chain")
    zarr.create_array(tmp_path / "tall", data=tall, chunks=(2000, 60))
    (scratch := tmp_path / "scratch").mkdir()
    model = npn.Dantzig(0.1, memory="20MB", form=form)
    with dask.config.set({"temporary-directory": str(scratch), "num_workers": 1}):
        assert model.plan(tmp_path / "tall").streams_ranks
        assert_same(model.fit(tmp_path / "tall"), npn.Dantzig(0.1).fit(tall))
        assert not os.listdir(scratch)
        zarr.open_array(tmp_path / "tall")[5, 50] = np.inf
        with pytest.raises(npn.InputError, match="Infinite"):
            model.fit(tmp_path / "tall")
    assert not os.listdir(scratch)


@pytest.mark.parametrize("form", ["stored", "implicit"])
@pytest.mark.slow
def test_a_fit_stays_within_its_plan_and_far_below_the_matrix(form):
    wide = sample(100, 4000, model="chain")
    model = npn.AdaptiveDantzig(memory="80MB", form=form)
    with dask.config.set(num_workers=1):
        model.fit(wide[:, :50])  # the compiler's memory is not the fit's
        tracemalloc.start()
        model.fit(wide)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        arrays = model.plan(wide).memory - 40e6  # half of so small a limit is the interpreter's
    assert peak < arrays < 8 * 4000**2 / 4


@pytest.mark.parametrize("form", ["memory", "stored", "implicit"])
@pytest.mark.parametrize("estimator", [npn.AdaptiveCLIME, npn.AdaptiveDantzig, npn.GraphicalLasso])
def test_a_cluster_gives_the_bits_that_threads_give(client, tmp_path, estimator, form):
    zarr.create_array(tmp_path / "data", data=X, chunks=(100, 8))
    model = estimator(form=form, batch_size=4)
    found = model.fit(tmp_path / "data").network_
    assert model.plan(tmp_path / "data").workers == 2
    with dask.config.set(scheduler="threads"):
        assert_same(found, model.fit(X), 0)


def test_both_workers_solve_batches(client):
    from distributed import get_task_stream

    with get_task_stream(client) as stream:
        npn.Dantzig(batch_size=4).fit(X)
        client.submit(int, pure=False).result()
    batches = [task for task in stream.data if task["key"].startswith("npn-solve-batch")]
    assert len(batches) == 10
    assert len({task["worker"] for task in batches}) == 2


def test_the_library_logs_and_does_not_print(capfd, caplog):
    with caplog.at_level(logging.INFO, "dask_npn"):
        npn.AdaptiveDantzig().fit(X)
    assert "edges among 40 variables" in caplog.text
    assert capfd.readouterr() == ("", "")


def test_a_long_stage_shows_a_bar(capsys, monkeypatch):
    monkeypatch.setattr("dask_npn._runtime.progress._QUIET_SECONDS", 0)
    npn.Dantzig(progress=True).fit(X)
    assert "Solving: 100%" in capsys.readouterr().err

import shutil
import tempfile
import tracemalloc
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import xarray as xr
import zarr

import dask_npn as npn
from dask_npn._io import convert
from dask_npn._io.arrays import blocks
from dask_npn._io.tables.values import collect as table

pytestmark = pytest.mark.filterwarnings("error::dask_npn.DataWarning")

FORMAT_1 = Path(__file__).parent / "data_format_1.zarr"
RNG = np.random.default_rng(1)
A = RNG.normal(size=(20, 17)) * RNG.uniform(1, 9, 17)
A[RNG.random(A.shape) < np.linspace(0, 0.9, 17)] = 0
A[RNG.random(A.shape) < np.linspace(0.6, 0, 17)] = np.nan
A[:, 3:6], A[:, 6:9] = 0, np.nan
FRAME = pd.DataFrame(A, [f"s{k}" for k in range(20)], [f"v{k}" for k in range(17)])


def resize(monkeypatch, chunk):
    monkeypatch.setattr(convert, "CHUNK_CELLS", chunk)
    monkeypatch.setattr(convert, "BLOCK_CELLS", 2 * chunk)
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 2 * chunk)
    monkeypatch.setattr(table, "_BAND_BYTES", 8 * chunk)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    resize(monkeypatch, 60)


SOURCES = {
    "numpy": A,
    "sparse": scipy.sparse.csr_array(A),
    "by rows": da.from_array(A, (3, 17)),
    "by columns": da.from_array(A, (20, 5)),
    "uneven": da.from_array(A, ((1, 12, 7), (8, 2, 7))),
}


@pytest.mark.parametrize("name", SOURCES)
def test_any_chunking_converts_to_whole_columns(tmp_path, name):
    X = npn.convert(SOURCES[name], tmp_path / "a.zarr")
    np.testing.assert_array_equal(X, A)
    assert zarr.open_array(tmp_path / "a.zarr/X", mode="r").chunks == (20, 3)


@pytest.mark.parametrize("variables", ["rows", "columns"])
def test_text_converts_to_a_store_that_xarray_opens(tmp_path, monkeypatch, variables):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    (FRAME.T if variables == "rows" else FRAME).to_csv(tmp_path / "a.csv.gz")
    npn.convert(tmp_path / "a.csv.gz", tmp_path / "a.zarr", variables=variables)
    stored = xr.open_zarr(tmp_path / "a.zarr", consolidated=False)
    assert stored.attrs == {"dask_npn": {"kind": "data", "format_version": 1}}
    np.testing.assert_array_equal(stored["X"], A)
    assert stored["variable"].values.tolist() == FRAME.columns.tolist()
    assert stored["sample"].values.tolist() == FRAME.index.tolist()
    assert not list(scratch.iterdir())


def test_integers_and_very_tall_data(tmp_path):
    counts = RNG.poisson(0.5, (130, 2)).astype(np.int16)
    X = npn.convert(counts, tmp_path / "a.zarr")
    assert X.dtype == np.int16
    assert zarr.open_array(tmp_path / "a.zarr/X", mode="r").chunks == (60, 1)
    np.testing.assert_array_equal(X, counts)


@pytest.mark.slow
def test_a_source_stored_by_rows_is_read_once_and_never_held(tmp_path, monkeypatch):
    resize(monkeypatch, 2**15)
    calls = []

    def band(block_id):
        calls.append(block_id)
        return np.full((50, 1000), float(block_id[0]))

    source = da.map_blocks(band, chunks=((50,) * 40, (1000,)), meta=np.empty((0, 0)))
    npn.convert(A, tmp_path / "imports.zarr")
    tracemalloc.start()
    X = npn.convert(source, tmp_path / "a.zarr")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(calls) == 40
    assert peak < source.nbytes / 3
    np.testing.assert_array_equal(X[:, -1], np.arange(2000) // 50)


@pytest.mark.parametrize("chunk", ["X/c/0/1", "variable/c/0", "sample/c/0"])
def test_a_lost_chunk_is_an_error(tmp_path, chunk):
    npn.convert(FRAME, tmp_path / "a.zarr")
    (tmp_path / "a.zarr" / chunk).unlink()
    with pytest.raises(npn.StoreError, match=f"chunk {chunk} is missing"):
        npn.read(tmp_path / "a.zarr").compute()


def test_a_changed_byte_is_an_error(tmp_path):
    X = npn.convert(FRAME, tmp_path / "a.zarr")
    raw = bytearray((chunk := tmp_path / "a.zarr/X/c/0/0").read_bytes())
    raw[len(raw) // 2] ^= 1
    chunk.write_bytes(raw)
    with pytest.raises(npn.StoreError, match=r"a\.zarr"):
        X.compute()


def test_a_store_is_replaced_only_on_request_and_on_success(tmp_path):
    X = npn.convert(FRAME, target := tmp_path / "a.zarr")
    with pytest.raises(FileExistsError):
        npn.convert(2 * A, target)
    broken = da.from_array(np.array([[1, 2], [3, "word"]], object), 1)
    with pytest.raises(npn.InputError, match="word"):
        npn.convert(broken, target, overwrite=True)
    np.testing.assert_array_equal(X, A)
    np.testing.assert_array_equal(npn.convert(X[:, 2:], target, overwrite=True), A[:, 2:])
    assert list(tmp_path.iterdir()) == [target]


def test_format_1_stays_readable_and_a_newer_one_is_refused(tmp_path):
    X = npn.read(FORMAT_1)
    np.testing.assert_array_equal(X, [[0, 1.5], [np.nan, -2], [3, 0]])
    assert X.indexes["variable"].tolist() == ["TP53", "café"]
    assert X.indexes["sample"].tolist() == ["a", "b", "007"]
    newer = shutil.copytree(FORMAT_1, tmp_path / "a.zarr")
    zarr.open_group(newer).attrs["dask_npn"] = {"kind": "data", "format_version": 3}
    with pytest.raises(npn.StoreError, match="upgrade"):
        npn.read(newer)


@pytest.mark.parametrize("name", SOURCES)
def test_selection_agrees_with_pandas(name):
    observed, nonzero = FRAME.notna().mean(), (FRAME.fillna(0) != 0).mean()
    both = FRAME.loc[:, (observed >= 0.7) & (nonzero >= 0.3)]
    for options, expected in [
        ({"min_observed": 0.7}, observed.index[observed >= 0.7]),
        ({"min_nonzero": 0.3}, nonzero.index[nonzero >= 0.3]),
        ({"most_variable": 4}, FRAME.var().nlargest(4).index),
        ({"most_variable": 99}, FRAME.columns),
        (
            {"min_observed": 0.7, "min_nonzero": 0.3, "most_variable": 2},
            both.var().nlargest(2).index,
        ),
    ]:
        X = npn.select_variables(SOURCES[name], **options)
        kept = sorted(FRAME.columns.get_indexer(expected))
        assert X.indexes["variable"].tolist() == [f"x{k}" for k in kept]
        assert isinstance(X.data, da.Array) == (name != "numpy")
        np.testing.assert_array_equal(X, A[:, kept])


def test_variance_survives_a_large_offset():
    values = 1e9 + RNG.normal(size=(400, 3)) * [1, 1.5, 1]
    X = npn.select_variables(da.from_array(values, (30, 3)), most_variable=1)
    assert X.indexes["variable"].tolist() == ["x1"]


def test_selection_by_name_keeps_the_given_order_and_reads_no_values(tmp_path):
    npn.convert(FRAME, tmp_path / "a.zarr")
    (tmp_path / "a.zarr/X/c/0/2").unlink()
    X = npn.select_variables(tmp_path / "a.zarr", names=["v16", "v1", "v16"])
    np.testing.assert_array_equal(X, A[:, [16, 1]])
    assert X.attrs["source"] == str(tmp_path / "a.zarr")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"names": ["v1", "V12"]}, "named 'V12'. Did you mean 'v12'"),
        ({"names": []}, "names is empty"),
        ({"min_observed": 80}, "min_observed must be a share"),
        ({"min_nonzero": 1}, "No variable meets min_nonzero"),
        ({"most_variable": 0.5}, "most_variable must be a count"),
    ],
)
def test_bad_selections(options, message):
    with pytest.raises(npn.InputError, match=message):
        npn.select_variables(FRAME, **options)


def test_an_infinite_value_has_no_variance():
    with pytest.raises(npn.InputError, match=r"infinite.*'x1'"):
        npn.select_variables([[1, -np.inf], [2, 3]], most_variable=1)

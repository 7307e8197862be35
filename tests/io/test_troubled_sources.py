"""Sources that changed, lost chunks, declare too much, or hold values that are easily misread."""

import sys
import tracemalloc

import fsspec
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import xarray as xr
import zarr

import dask_npn as npn
from dask_npn._io.arrays import blocks
from tests.io import writers

pytestmark = pytest.mark.filterwarnings("error::dask_npn.DataWarning")

RNG = np.random.default_rng(0)
A = RNG.normal(size=(40, 30))
FRAME = pd.DataFrame(A).add_prefix("v")


@pytest.mark.parametrize(
    "write",
    [
        lambda path, frame: npn.convert(frame, path, overwrite=True),
        lambda path, frame: frame.to_parquet(path),
        lambda path, frame: writers.h5ad(path, frame.to_numpy()),
        lambda path, frame: np.save(path, frame),
        lambda path, frame: xr.Dataset({"X": frame}).to_zarr(path, mode="w", consolidated=False),
    ],
)
def test_old_names_are_never_paired_with_new_values(tmp_path, write):
    pytest.importorskip("pyarrow")
    write(path := tmp_path / "a.npy", FRAME)
    X = npn.read(path)
    X.compute()
    write(path, FRAME.iloc[:, ::-1])
    with pytest.raises(npn.StoreError, match="changed after it was opened"):
        X.compute()


@pytest.mark.parametrize("fact", ["etag", "last_modified", "ETag", "LastModified", "updated"])
def test_a_source_rewritten_at_the_same_size_in_an_object_store(tmp_path, monkeypatch, fact):
    """Each store has its own name for a file's version. Azure's are in lower case."""
    fs, versions = fsspec.filesystem("memory"), ["first"]
    np.save(tmp_path / "a.npy", A)
    fs.put_file(tmp_path / "a.npy", "/versions/a.npy")
    info = type(fs).info

    def named_info(*arguments, **options):
        facts = info(*arguments, **options)
        return {key: facts[key] for key in ("name", "size", "type")} | {fact: versions[-1]}

    monkeypatch.setattr(type(fs), "info", named_info)
    X = npn.read("memory://versions/a.npy")
    np.testing.assert_array_equal(X, A)
    versions.append("second")
    with pytest.raises(npn.StoreError, match="changed after it was opened"):
        X.compute()
    fs.rm_file("/versions/a.npy")


def test_adding_an_array_to_a_group_changes_nothing(tmp_path):
    xr.Dataset({"X": FRAME}).to_zarr(path := tmp_path / "a.zarr", consolidated=False)
    X = npn.read(path)
    xr.Dataset({"Y": 2 * FRAME}).to_zarr(path, mode="a", consolidated=False)
    np.testing.assert_array_equal(X, A)


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ({"zarr_format": 2}, "1.2"),
        ({"fill_value": np.nan}, "c/1/2"),
        ({"shards": (20, 10)}, "c/1/2"),
    ],
)
def test_a_chunk_lost_among_dense_ones(tmp_path, options, key):
    zarr.create_array(tmp_path, data=A, chunks=(10, 10), **options)
    npn.read(tmp_path)
    (tmp_path / key).unlink()
    with pytest.warns(npn.DataWarning, match=f"1 of the (12|6) chunks .* such as '{key}'"):
        npn.read(tmp_path)


def test_a_lost_chunk_is_found_without_the_private_part_of_zarr(tmp_path, monkeypatch):
    zarr.create_array(tmp_path, data=A, chunks=(10, 10))
    (tmp_path / "c/1/2").unlink()
    monkeypatch.setitem(sys.modules, "zarr.core.sync", None)
    with pytest.warns(npn.DataWarning, match="1 of the 12 chunks"):
        npn.read(tmp_path)


def test_a_huge_blosc_chunk_that_is_cut_short(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 100)
    zarr.create_array(tmp_path, data=A, chunks=A.shape, compressors=zarr.codecs.BloscCodec())
    np.testing.assert_array_equal(npn.select_variables(tmp_path, min_observed=1), A)
    chunk = tmp_path / "c/0/0"
    chunk.write_bytes(chunk.read_bytes()[:-100])
    with pytest.raises(npn.StoreError, match="cut short"):
        npn.select_variables(tmp_path, min_observed=1)


def test_several_markers_of_missing_values(tmp_path):
    values = np.array([[1, -9], [-1, 2**30 + 1]], np.int32)
    zarr.create_array(tmp_path, data=values, attributes={"missing_value": -9, "_FillValue": -1})
    np.testing.assert_array_equal(npn.read(tmp_path), [[1, np.nan], [np.nan, 2**30 + 1]])


def test_chunks_are_absent_from_sparse_data_for_good_reason(tmp_path):
    counts = 1 * (A > 2.3)
    assert zarr.create_array(tmp_path, data=counts, chunks=(10, 10)).nchunks_initialized < 12
    np.testing.assert_array_equal(npn.read(tmp_path), counts)


def test_a_lost_band_of_cells_in_sparse_counts(tmp_path):
    zarr.create_array(tmp_path, data=RNG.poisson(0.1, (90, 200)), chunks=(30, 200))
    (tmp_path / "c/1/0").unlink()
    with pytest.warns(npn.DataWarning, match="1 of the 3 chunks"):
        npn.read(tmp_path)


@pytest.mark.parametrize("part", ["data", "indices", "indptr"])
def test_a_chunk_lost_from_a_sparse_matrix(tmp_path, part):
    root, matrix = zarr.open_group(tmp_path), scipy.sparse.csr_array(A * (A > 0))
    root.create_group("X", attributes={"encoding-type": "csr_matrix", "shape": A.shape})
    for name in ("data", "indices", "indptr"):
        root.create_array(f"X/{name}", data=getattr(matrix, name), chunks=(15,))
    root["obs/_index"], root["var/_index"] = np.arange(40), np.arange(30)
    np.testing.assert_array_equal(npn.read(tmp_path), matrix.toarray())
    (tmp_path / f"X/{part}/c/1").unlink()
    with pytest.warns(npn.DataWarning, match=f"chunks of X/{part}"):
        npn.read(tmp_path)


@pytest.mark.parametrize("version", [2, 3])
def test_unsigned_bytes_and_packed_labels_agree_with_xarray(tmp_path, version):
    values = np.array([[1, -56], [-1, 100]], np.int8)
    labels = ("variable", np.array([4000, 4005], np.int16), {"scale_factor": 0.5})
    X = ("sample", "variable"), values, {"_Unsigned": "true", "_FillValue": np.int8(-1)}
    xr.Dataset({"X": X}, {"variable": labels}).to_zarr(
        tmp_path, mode="w", zarr_format=version, consolidated=False
    )
    expected = xr.open_zarr(tmp_path, consolidated=False)["X"]
    np.testing.assert_array_equal(expected, [[1, 200], [np.nan, 100]])
    np.testing.assert_array_equal(X := npn.read(tmp_path), expected)
    assert X["variable"].values.tolist() == ["2000.0", "2002.5"]


def test_a_list_of_masked_rows():
    rows = [np.ma.masked_equal([1, 9], 9), [2, 3]]
    np.testing.assert_array_equal(npn.read(rows), [[1, np.nan], [2, 3]])


BIG = 2**60 + np.arange(3)


@pytest.mark.parametrize(
    "source",
    [
        pd.DataFrame({"a": BIG, "b": 0.5}),
        pd.DataFrame({"a": pd.array(BIG, "Int64")}),
        np.ma.masked_equal(BIG[:, None], BIG[0]),
        [[int(k), 0.5] for k in BIG],
        [[int(k), None] for k in BIG],
    ],
)
def test_whole_numbers_that_rounding_merges_are_warned_of(source):
    with pytest.warns(npn.DataWarning, match=r"above 2\^53"):
        npn.read(source)


def test_large_whole_numbers_keep_their_ranks():
    small = RNG.integers(0, 50, (20, 3))
    np.testing.assert_array_equal(npn.correlation(small - 2**62), npn.correlation(small))
    small[1:] += 2**62
    with pytest.raises(npn.InputError, match=r"span more than 2\^53"):
        npn.correlation(small)


def test_absurd_shapes_are_refused_before_anything_is_made(tmp_path):
    zarr.create_array(tmp_path / "wide", shape=(100, 10**9), dtype="f4")
    zarr.create_array(tmp_path / "square", shape=(10**7, 10**7), dtype="f4")
    h5py = pytest.importorskip("h5py")
    with h5py.File(writers.h5ad(tmp_path / "cells"), "r+") as file:
        file["X"].attrs["shape"] = 10**9, 7
    for name, size, dtype in [("names", 10**9, "S9"), ("long", 10, "S2000000000")]:
        with h5py.File(writers.h5ad(tmp_path / name), "r+") as file:
            del file["obs/_index"]
            file.create_dataset("obs/_index", (size,), dtype, chunks=(1,))
    tracemalloc.start()
    for name in ("wide", "square", "cells", "names", "long"):
        with pytest.raises((npn.InputError, npn.ResourceError), match=r"limits|labels"):
            npn.read(tmp_path / name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7


def test_a_folder_with_two_colons_in_its_name(tmp_path):
    (other := tmp_path / "run").mkdir()
    np.testing.assert_array_equal(npn.convert(A, tmp_path / "run::2/a.zarr"), A)
    simulated = npn.simulate("chain", 5, 3, random_state=0, target=tmp_path / "run::2/b.zarr").data
    np.testing.assert_array_equal(simulated, npn.simulate("chain", 5, 3, random_state=0).data)
    assert not list(other.iterdir())


def test_names_that_are_not_unicode(tmp_path):
    with pytest.raises(npn.InputError, match=r"udcff.* not valid Unicode"):
        npn.convert(
            FRAME.set_axis(pd.Index(["\udcff", *FRAME][:30], object), axis=1), tmp_path / "a"
        )
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not hasattr(zarr.Array, "read_chunk_sizes"), reason="needs a newer Zarr")
def test_rectilinear_chunks(tmp_path):
    with zarr.config.set({"array.rectilinear_chunks": True}):
        zarr.create_array(tmp_path, data=A, chunks=[[5, 35], [20, 4, 6]])
        np.testing.assert_array_equal(npn.read(tmp_path), A)
        (tmp_path / "c/1/1").unlink()
        with pytest.warns(npn.DataWarning, match="1 of the 6 chunks"):
            npn.read(tmp_path)

"""Any layout reaches blocks of variables in one pass, and within the memory."""

import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.sparse
import xarray as xr
import zarr
from zarr.codecs import BloscCodec, BytesCodec, Crc32cCodec, GzipCodec

import dask_npn as npn
from dask_npn._io import convert
from dask_npn._io.arrays import blocks
from dask_npn._io.formats.sparse import StoredSparse
from dask_npn._io.formats.zarr.arrays import ZarrBlocks
from dask_npn._runtime.executors.threads import Threads
from dask_npn._runtime.job import Job, Settings
from dask_npn._stages.scores import reachability, rechunking, sources
from tests.io import writers

RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(RNG.uniform(0, 0.2, 90), (300, 90)).astype(np.int32)
COUNTS[100:140] = 0
BLOCK = 2**14


def blocks_of(X, block_size=BLOCK, memory=None):
    with Job(Settings(memory=memory), Threads(1)) as job:
        source = sources.open_source(job, X.data, block_size)
        yield from (block for _, block in job.stream("", source.load, (), source.tasks))


def gathered(X):
    return np.vstack(list(blocks_of(X))).T


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_CELLS", BLOCK // 8)


@pytest.mark.parametrize("selection", [{}, {"min_nonzero": 0.05}])
def test_counts_stored_by_cells_are_scanned_once_and_stay_sparse(tmp_path, monkeypatch, selection):
    X = npn.select_variables(writers.h5ad(tmp_path / "a.h5ad", COUNTS), **selection)
    scanned, spilled, band, spill = [], [], StoredSparse._band, rechunking.spill
    monkeypatch.setattr(StoredSparse, "_band", lambda *a: scanned.append(band(*a)) or scanned[-1])
    monkeypatch.setattr(rechunking, "spill", lambda *a: spilled.append(a[-1]) or spill(*a))
    expected = COUNTS[:, (COUNTS > 0).mean(axis=0) >= selection.get("min_nonzero", 0)]
    np.testing.assert_array_equal(gathered(X), expected)
    assert sum(part.nnz for part in scanned) == np.count_nonzero(COUNTS)
    assert spilled
    assert all(map(scipy.sparse.issparse, spilled))
    assert rechunking.rechunked_bytes(X.data, BLOCK) < COUNTS.nbytes / 4


@pytest.mark.parametrize("variables", ["rows", "columns"])
@pytest.mark.parametrize("layout", ["csr", "csc", "in memory"])
def test_every_sparse_layout_selected_or_altered(tmp_path, monkeypatch, layout, variables):
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 9000)  # wider than a block, as if memory were tight
    stored = COUNTS.T if variables == "rows" else COUNTS
    source = scipy.sparse.coo_array(stored)
    source = source if layout == "in memory" else writers.h5ad(tmp_path / "a", stored, layout)
    X = npn.read(source, variables=variables)
    twice = npn.select_variables(npn.select_variables(X, most_variable=60), most_variable=40)
    kept = np.sort(np.argsort(-COUNTS.var(axis=0).round(12), kind="stable")[:40])
    for Y, expected in [(X, COUNTS), (twice, COUNTS[:, kept]), (X[5:] + 1, COUNTS[5:] + 1)]:
        np.testing.assert_array_equal(gathered(Y), expected)
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(Y)), expected)
    np.testing.assert_array_equal(npn.convert(twice, tmp_path / "b.zarr"), COUNTS[:, kept])


def test_a_task_carries_only_its_own_part_of_a_sparse_matrix():
    X = npn.read(scipy.sparse.csr_array(RNG.poisson(1, (300, 90))))
    assert len(pickle.dumps(rechunking.detached(X.data[:, :6]))) < len(pickle.dumps(X.data)) / 8


PACKINGS = {
    "none": {"compressors": None, "serializer": BytesCodec(endian="big")},
    "zstd": {},
    "gzip": {"compressors": GzipCodec(level=1)},
    "blosc": {"compressors": BloscCodec(cname="lz4", shuffle="shuffle", blocksize=2**12)},
    "blosc, bits": {"compressors": BloscCodec(shuffle="bitshuffle", blocksize=2**14)},
    "v2 by columns": {"zarr_format": 2, "order": "F", "compressors": {"id": "gzip"}},
}


@pytest.mark.parametrize("name", PACKINGS)
def test_one_huge_chunk_is_never_held(tmp_path, name):
    pytest.importorskip("pyarrow")
    values = RNG.integers(0, 9, (4001, 300)).astype(float)
    array = zarr.create_array(
        tmp_path, shape=values.shape, chunks=(4003, 301), dtype=float, **PACKINGS[name]
    )
    array[:] = values
    X, first = npn.read(tmp_path), 0
    tracemalloc.start()
    for block in blocks_of(X, 2**18):
        assert (values[:, first : (first := first + len(block))] == block.T).all()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert first == 300
    assert peak < values.nbytes / 2


def test_a_huge_chunk_that_is_cut_short_or_absent(tmp_path):
    zarr.create_array(tmp_path, data=COUNTS, chunks=(100, 90), compressors=None, fill_value=7)
    X = npn.read(tmp_path)
    (tmp_path / "c/2/0").unlink()
    np.testing.assert_array_equal(gathered(X), np.vstack([COUNTS[:200], np.full((100, 90), 7)]))
    (tmp_path / "c/0/0").write_bytes(bytes(100))
    with pytest.raises(npn.StoreError, match="cut short"):
        gathered(X)


def test_a_chunk_that_cannot_be_divided_or_held_is_refused(tmp_path):
    shape = 200_000, 400
    zarr.create_array(tmp_path, shape=shape, chunks=shape, dtype=float, compressors=Crc32cCodec())
    with pytest.warns(npn.DataWarning, match="absent"):
        X = npn.read(tmp_path)
    with pytest.raises(npn.ResourceError, match="unpacked whole"):
        next(blocks_of(X, memory=600_000_000))


def test_a_source_attribute_is_not_taken_for_a_path(tmp_path):
    attrs = {"source": "Affymetrix U95"}
    xr.DataArray(COUNTS, name="X", attrs=attrs).to_zarr(tmp_path / "a.zarr", consolidated=False)
    X = npn.read(xr.open_zarr(tmp_path / "a.zarr", consolidated=False))
    assert str(tmp_path / "a.zarr") in reachability.local_paths(X.data)
    stores = {name: npn.convert(COUNTS, tmp_path / name) for name in "bc"}
    assert reachability.local_paths(npn.read(stores).data) == {
        str(tmp_path / name) for name in "bc"
    }


def test_selecting_from_and_converting_a_huge_chunk_never_load_it(tmp_path, monkeypatch):
    pytest.importorskip("pyarrow")
    zarr.create_array(tmp_path / "a.zarr", data=COUNTS, chunks=COUNTS.shape)
    with monkeypatch.context() as patch:
        patch.setattr(ZarrBlocks, "load", None)
        patch.setattr(convert, "BLOCK_CELLS", BLOCK // 8)
        patch.setattr(convert, "CHUNK_CELLS", BLOCK // 8)
        X = npn.select_variables(tmp_path / "a.zarr", min_nonzero=0.1)
        X = npn.convert(X, tmp_path / "b.zarr")
    np.testing.assert_array_equal(X, COUNTS[:, (COUNTS > 0).mean(axis=0) >= 0.1])
    np.testing.assert_array_equal(X["npn_total"], COUNTS.sum(axis=1))

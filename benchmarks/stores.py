"""From awkward stores to blocks of variables: sparse counts by cells, and one huge Zarr chunk."""

import tempfile
import time
import warnings
from pathlib import Path

import h5py
import numpy as np
import zarr
from _baseline import sampled_product
from _measure import arguments, in_new_process, one_thread, peak_memory

import dask_npn as npn
from dask_npn._runtime.job import Job, Settings
from dask_npn._stages.scores.sources import open_source, rechunked_bytes

BLOCK = 2**25


def write_counts(path, n, p):
    """A CSR h5ad in which 5% of the counts are not zero."""
    rng, per_cell = np.random.default_rng(0), p // 20
    indices = 20 * np.arange(per_cell, dtype=np.int32) + rng.integers(
        20, size=(n, per_cell), dtype="i1"
    )
    with h5py.File(path, "w") as file:
        file["X/indices"], file["X/indptr"] = indices.ravel(), per_cell * np.arange(n + 1)
        file["X/data"] = rng.integers(1, 9, n * per_cell, dtype="i1").astype(np.float32)
        file["X"].attrs.update({"encoding-type": "csr_matrix", "shape": (n, p)})
        for frame, size in [("obs", n), ("var", p)]:
            file[f"{frame}/_index"] = np.arange(size).astype("S")
            file[frame].attrs["_index"] = "_index"


def to_blocks(path, sparse):
    """CPU seconds, scratch bytes and peak memory. Any arithmetic hides that an array is sparse."""
    began, values = time.process_time(), npn.read(path).data
    values = values if sparse else values.map_blocks(np.asarray)
    with one_thread(), Job(Settings()) as job:
        source = open_source(job, values, BLOCK)
        for _ in job.stream("Reading", source.load, (), source.tasks):
            pass
    return time.process_time() - began, rechunked_bytes(values, BLOCK), peak_memory()


def counts(folder, toy):
    n, p = (2_000, 200) if toy else (100_000, 10_000)
    write_counts(folder / "counts.h5ad", n, p)
    print(f"{n:,} cells x {p:,} genes, stored by cells")
    for sparse in (True, False):
        with sampled_product(n, p) as product:
            seconds, scratch, peak = run(toy, to_blocks, folder / "counts.h5ad", sparse)
        print(
            f"  {'sparse' if sparse else 'dense'} transposition: {seconds:.3g} s, "
            f"{seconds / product.seconds:.3f} x {product}, {scratch / 1e9:.2f} GB of scratch, "
            f"peak {peak / 1e6:.0f} MB"
        )


def write_chunk(path, shape):
    values = np.random.default_rng(0).random(shape, np.float32).astype(float)
    zarr.create_array(path, data=values, chunks=shape)


def fit_within(path, memory):
    warnings.simplefilter("ignore", npn.FitWarning)  # the values are noise, so the graph is empty
    npn.AdaptiveDantzig(memory=memory).fit(path)
    return peak_memory()


def chunk(folder, toy):
    shape = (500, 20) if toy else (200_000, 400)
    run(toy, write_chunk, folder / "chunk.zarr", shape)
    peak = run(toy, fit_within, folder / "chunk.zarr", "600MB")
    print(f"{shape[0]:,} x {shape[1]} in one chunk, fit with memory='600MB': {peak / 1e6:.0f} MB")


def run(toy, function, *args):
    return function(*args) if toy else in_new_process(function, *args)


if __name__ == "__main__":
    args = arguments(__doc__, [counts, chunk])
    with tempfile.TemporaryDirectory() as folder:
        for part in args.parts:
            part(Path(folder), args.toy)

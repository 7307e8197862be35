"""From awkward stores to blocks of variables: sparse counts by cells, and one huge Zarr chunk."""

import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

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
    rng = np.random.default_rng(0)
    per_cell = p // 20
    # One gene at random from each run of 20.
    offsets = rng.integers(20, size=(n, per_cell), dtype="i1")
    indices = 20 * np.arange(per_cell, dtype=np.int32) + offsets
    with h5py.File(path, "w") as file:
        file["X/indices"] = indices.ravel()
        file["X/indptr"] = per_cell * np.arange(n + 1)
        file["X/data"] = rng.integers(1, 9, n * per_cell, dtype="i1").astype(np.float32)
        file["X"].attrs.update({"encoding-type": "csr_matrix", "shape": (n, p)})
        for frame, size in [("obs", n), ("var", p)]:
            file[f"{frame}/_index"] = np.arange(size).astype("S")
            file[frame].attrs["_index"] = "_index"


class Pass(NamedTuple):
    seconds: float
    scratch_bytes: int
    peak_bytes: int
    nonzero_share: float  # of the values that arrived in the first block


def to_blocks(path, sparse):
    began = time.process_time()
    values = npn.read(path).data
    if not sparse:
        values = values.map_blocks(np.asarray)  # any arithmetic hides that an array is sparse
    with one_thread(), Job(Settings()) as job:
        source = open_source(job, values, BLOCK)
        for number, block in job.stream("Reading", source.load, (), source.tasks):
            if number == 0:
                nonzero_share = np.count_nonzero(block) / block.size
    seconds = time.process_time() - began
    return Pass(seconds, rechunked_bytes(values, BLOCK), peak_memory(), nonzero_share)


def counts(folder, toy):
    n, p = (2_000, 200) if toy else (100_000, 10_000)
    write_counts(folder / "counts.h5ad", n, p)
    print(f"{n:,} cells x {p:,} genes, stored by cells")
    for sparse in (True, False):
        with sampled_product(n, p) as product:
            cost = run(toy, to_blocks, folder / "counts.h5ad", sparse)
        print(
            f"  {'sparse' if sparse else 'dense'} transposition: {cost.seconds:.3g} s, "
            f"{cost.seconds / product.seconds:.3f} x {product}, "
            f"{cost.scratch_bytes / 1e9:.2f} GB of scratch, peak {cost.peak_bytes / 1e6:.0f} MB, "
            f"{cost.nonzero_share:.3f} of the values not zero"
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

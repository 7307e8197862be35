"""Sparse counts of very many cells, from an AnnData store to a network.

Times are CPU seconds of one process with two threads. The input is written first, to the temporary
folder: a million cells take a few minutes and 1 GB.
"""

import contextlib
import tempfile
import threading
import time
import warnings
from pathlib import Path

import dask
import numpy as np
import zarr
from _baseline import sampled_product
from _measure import arguments, in_new_process, peak_memory
from scipy import sparse

import dask_npn as npn

CELLS_AT_ONCE = 2000
N_PROGRAMS = 10


def write_cells(path, n, p):
    """Poisson counts at uneven depths, as an AnnData store with CSR rows, and how many are above 0.

    The genes' logarithms form a chain, under a few programs of fading strength that all share.
    """
    rng = np.random.default_rng(0)
    level = rng.normal(-3.5, 1.1, (p, 1)).astype(np.float32)
    strength = 0.25 * np.arange(1, N_PROGRAMS + 1) ** -0.7
    loadings = rng.laplace(0, strength, (p, N_PROGRAMS)).astype(np.float32)

    root = zarr.create_group(path)
    root.attrs.update({"encoding-type": "anndata", "encoding-version": "0.1.0"})
    group = root.create_group("X", attributes={"encoding-type": "csr_matrix", "shape": (n, p)})
    data = group.create_array("data", shape=0, dtype="f4", chunks=2**20)
    indices = group.create_array("indices", shape=0, dtype="i4", chunks=2**20)
    sizes = [0]
    for first in range(0, n, CELLS_AT_ONCE):
        latent = rng.standard_normal((p, min(CELLS_AT_ONCE, n - first)), np.float32)
        for gene in range(1, p):
            latent[gene] = 0.5 * latent[gene - 1] + 0.866 * latent[gene]
        latent += loadings @ rng.standard_normal((N_PROGRAMS, latent.shape[1]), np.float32)
        latent += level + 0.4 * rng.standard_normal(latent.shape[1], np.float32)
        counts = poisson(np.exp(latent), rng).T.tocsr()
        data.append(counts.data)
        indices.append(counts.indices)
        sizes += np.diff(counts.indptr).tolist()
    group.create_array("indptr", data=np.cumsum(sizes))

    for axis, size in ("obs", n), ("var", p):
        about = {"encoding-type": "dataframe", "_index": "_index", "column-order": []}
        table = root.create_group(axis, attributes=about)
        table.create_array("_index", shape=size, dtype=str)[:] = [f"{axis}{k}" for k in range(size)]
    return sum(sizes)


def poisson(means, rng):
    """As a sparse array. A count is above 0 if its first event comes early, and most do not."""
    left = means - rng.standard_exponential(means.shape, np.float32)
    entries = np.flatnonzero(left > 0)
    counts = 1 + rng.poisson(left.ravel()[entries]).astype(np.float32)
    starts = np.searchsorted(entries, np.arange(len(means) + 1) * means.shape[1])
    return sparse.csr_array((counts, entries % means.shape[1], starts), means.shape)


def bytes_in(folder):
    total = 0
    for file in Path(folder).rglob("*"):
        with contextlib.suppress(OSError):  # it has just been renamed or removed
            total += file.stat().st_size if file.is_file() else 0
    return total


@contextlib.contextmanager
def watched_scratch():
    """Gives a list of the sizes that the library's temporary folder has had."""
    sizes, done = [0], threading.Event()

    def watch():
        while not done.wait(0.05 if len(sizes) < 100 else 1):
            sizes.append(bytes_in(folder))

    with tempfile.TemporaryDirectory() as folder, dask.config.set(temporary_directory=folder):
        thread = threading.Thread(target=watch)
        thread.start()
        try:
            yield sizes
        finally:
            done.set()
            thread.join()


def fit(path):
    return npn.AdaptiveDantzig(normalize="depth", memory="2GB").fit(path).network_


def discover(path):
    return npn.discover(path, normalize="depth", memory="2GB")


def measure(call, path, shape, warm_up):
    warnings.simplefilter("ignore", UserWarning)
    with dask.config.set(num_workers=2):
        if warm_up is not None:
            call(warm_up)  # loads the compiled code
        with sampled_product(*shape) as product, watched_scratch() as sizes:
            began = time.process_time()
            network = call(path)
            seconds = time.process_time() - began

    ends = network.edges()[["source", "target"]].map(lambda name: int(name.removeprefix("var")))
    n_true = np.count_nonzero(abs(ends["source"] - ends["target"]) == 1)
    report = (
        f"{call.__name__}: {seconds:.0f} s, {seconds / product.seconds:.2f} x {product}, peak "
        f"{peak_memory() / 1e9:.2f} GB; {len(ends):,} edges, with {n_true / (shape[1] - 1):.3f} of "
        "the chain"
    )
    return report, max(sizes)


if __name__ == "__main__":
    options = arguments(__doc__, [fit, discover], cells=1_000_000, genes=5000)
    shape = (42_000, 200) if options.toy else (options.cells, options.genes)
    with tempfile.TemporaryDirectory() as folder:
        path, small = Path(folder, "cells.zarr"), Path(folder, "small.zarr")
        n_counts = write_cells(path, *shape)
        stored = bytes_in(path)
        print(
            f"{shape[0]:,} cells x {shape[1]:,} genes, {n_counts / np.prod(shape):.1%} not zero: "
            f"{8 * n_counts / 1e9:.2f} GB as CSR, and {stored / 1e9:.2f} GB compressed"
        )
        if not options.toy:
            write_cells(small, 42_000, 210)
        for call in options.parts:
            if options.toy:
                report, scratch = measure(call, path, shape, None)
            else:
                report, scratch = in_new_process(measure, call, path, shape, small)
            print(report)
            print(
                f"  scratch files: {scratch / (8 * n_counts):.2f} x the input as CSR, and "
                f"{scratch / stored:.2f} x the compressed store"
            )

"""The stage that sums the Gram matrix X X' of plain scores over the bands of samples.

With x_i = x_0i + e_i, an entry is x_i' x_j = e_i' x_j + x_0i sum(x_j). It costs one multiplication
for each count of i above 0, so i is the sparser variable of the two. A task takes one *panel* of
variables j, makes them dense a few samples at a time, and multiplies all sparser ones with them.
"""

import math

import numpy as np

from dask_npn._correlation.kernels.blocks import aligned_empty
from dask_npn._correlation.kernels.counts import add_products, fill_by_samples
from dask_npn._correlation.rows import spans
from dask_npn._runtime.checkpoints.keys import key_of
from dask_npn._runtime.checkpoints.records import Record
from dask_npn._runtime.planning.cells import PANEL_WIDTH
from dask_npn._stages.cells.passes import Passes
from dask_npn._stages.cells.sparse_scores import SparseScores
from dask_npn._stages.scores.stored_rows import StoredRows
from dask_npn._storage.folder import Folder

_RUN_LENGTH = 3072  # samples; a panel's then take 3 MB
_FEWEST_TASKS = 16


def gram_matrix(passes: Passes, sums: np.ndarray, key: tuple[str, ...]) -> np.ndarray:
    """Shape (p, p), for scores without terms whose rows have these `sums`.

    The `key` names the scores in a store.
    """
    job = passes.job
    counts = passes.scores.counts
    p = counts.n_variables
    order = np.argsort(counts.n_nonzero, kind="stable")  # the sparsest first
    panels = spans(p, PANEL_WIDTH)[::-1]  # the dearest first
    # With few panels the bands are divided too, so that all threads have work.
    n_groups = math.ceil(_FEWEST_TASKS / len(panels))
    groups = spans(len(counts.bands), math.ceil(len(counts.bands) / n_groups))

    tasks = {}
    for panel in panels:
        for bands in groups:
            top = counts.bands[bands.start].samples.start
            bottom = counts.bands[bands.stop - 1].samples.stop
            tasks[f"{panel.start}-{top}-{bottom}"] = (panel, bands)
    records = job.records("gram", lambda: key_of(*key, order, PANEL_WIDTH))
    parts = job.map("Correlating", records, _panel, lambda: (passes.handle, order), tasks)

    # The parts come panel by panel. Each sum runs from the first band to the last.
    gram = np.zeros((p, p))
    at_zero = passes.scores.levels.at_zero
    for (panel, bands), part in zip(tasks.values(), parts, strict=True):
        sparser = order[: panel.stop]
        dense = order[panel]
        if bands.start == 0:
            products = np.outer(at_zero[sparser], sums[dense])
        products += part["products"]
        if bands.stop == len(counts.bands):
            gram[np.ix_(sparser, dense)] = products
            gram[np.ix_(dense, sparser)] = products.T
    return gram


def stored_gram(folder: Folder, name: str, gram: np.ndarray, block_size: int) -> StoredRows:
    """The matrix in files. It is made exactly symmetric first, in place."""
    p = len(gram)
    panels = spans(p, max(1, block_size // (8 * p)))
    files = [f"{name}-{rows.start}" for rows in panels]
    for file, rows in zip(files, panels, strict=True):
        gram[rows, : rows.start] = gram[: rows.start, rows].T
        square = gram[rows, rows]
        square[:] = np.triu(square) + np.triu(square, 1).T
        folder.put(file, gram[rows])
    return StoredRows(folder, files, panels, p, gram.dtype, block_size)


def _panel(scores: SparseScores, order: np.ndarray, panel: slice, bands: slice) -> Record:
    """e_i' x_j on these bands, for i in order[: panel.stop] and j in order[panel]."""
    sparser = np.sort(order[: panel.stop])
    dense = np.sort(order[panel])
    levels = scores.levels_of(sparser)
    products = aligned_empty(len(sparser) * len(dense), np.float64).reshape(len(sparser), -1)
    products[:] = 0
    run = aligned_empty(_RUN_LENGTH * len(dense), np.float32).reshape(_RUN_LENGTH, -1)

    for band in scores.counts.bands[bands]:
        sparser_counts = scores.counts.read(band, sparser)
        places = np.searchsorted(sparser, dense)
        dense_counts = sparser_counts._replace(
            start=sparser_counts.start[places], stop=sparser_counts.stop[places]
        )
        n_runs = math.ceil(band.height / _RUN_LENGTH)
        for samples in spans(band.height, math.ceil(band.height / n_runs)):
            part = run[: samples.stop - samples.start]
            fill_by_samples(dense_counts, scores.levels_of(dense), samples.start, part)
            add_products(sparser_counts, levels, samples.start, part, products)

    rows = np.searchsorted(sparser, order[: panel.stop])
    return {"products": products[np.ix_(rows, np.searchsorted(dense, order[panel]))]}

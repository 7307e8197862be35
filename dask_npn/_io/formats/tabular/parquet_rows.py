"""Which rows of a Parquet table are not data. Only their names can tell, since all hold numbers."""

import numpy as np
import pandas as pd

from dask_npn._io.arrays.blocks import BLOCK_CELLS, Blocks
from dask_npn._io.matrix import Matrix
from dask_npn._io.tables import vocabulary
from dask_npn._io.tables.cells.annotations import as_frame
from dask_npn._io.tables.layout.left_out import LeftOut
from dask_npn._io.tables.layout.row_roles import MOST_ANNOTATION_ROWS, is_suspect_row
from dask_npn._io.tables.layout.suspects import EDGE


class _SomeRows(Blocks):
    def __init__(self, whole: Blocks, kept: np.ndarray) -> None:
        self.whole = whole
        self.kept = kept  # positions, in rising order
        self.dtype = whole.dtype
        self.grain = whole.grain
        self.shape = len(kept), whole.shape[1]

    def load(self, rows: slice, columns: slice) -> np.ndarray:
        kept = self.kept[rows]
        return self.whole.load(slice(kept[0], kept[-1] + 1), columns)[kept - kept[0]]


def _load_rows(whole: Blocks, positions: np.ndarray) -> np.ndarray:
    some = _SomeRows(whole, positions)
    step = 1 + BLOCK_CELLS // whole.shape[0]
    lefts = range(0, whole.shape[1], step)
    return np.hstack([some.load(slice(None), slice(left, left + step)) for left in lefts])


def leave_out_rows(matrix: Matrix, listed: set[str], left_out: LeftOut, *, in_rows: bool) -> None:
    """Turn the `listed` rows and the summaries into annotations, and suspect others like them."""
    names = matrix.rows
    counters = vocabulary.COUNTER_ROWS.intersection(names)
    # A bare "ambiguous" is HTSeq's only beside its other rows.
    unwanted = listed if counters == {"ambiguous"} else listed | counters
    is_omitted = np.fromiter(map(unwanted.__contains__, names), bool)
    if left_out.may_guess and not is_omitted.all():
        last = np.flatnonzero(~is_omitted)[-1]
        is_omitted[last] = vocabulary.is_total(names[last])

    if is_omitted.any() and not is_omitted.all():
        kept = np.flatnonzero(~is_omitted)
        omitted = np.flatnonzero(is_omitted)[:MOST_ANNOTATION_ROWS]
        left_out.summaries += [names[k] for k in omitted if names[k] not in listed]
        if not left_out.request.partial:
            rows = zip(omitted, _load_rows(matrix.values, omitted), strict=True)
            matrix.column_annotations = as_frame([(names[k], pd.Series(row)) for k, row in rows])
        matrix.values = _SomeRows(matrix.values, kept)
        matrix.rows = [names[k] for k in kept]
        if isinstance(matrix.row_annotations, pd.DataFrame):
            matrix.row_annotations = matrix.row_annotations.iloc[kept].reset_index(drop=True)

    edges = matrix.rows[:EDGE] + matrix.rows[EDGE:][-EDGE:]
    left_out.suspect(name for name in edges if is_suspect_row(name[:200], in_rows=in_rows))

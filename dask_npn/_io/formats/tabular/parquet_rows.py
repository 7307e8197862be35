"""Which rows of a Parquet table are not data. Only their names can tell, since all hold numbers."""

import numpy as np
import pandas as pd

from dask_npn._io.arrays.blocks import BLOCK_CELLS, Blocks
from dask_npn._io.matrix import Matrix
from dask_npn._io.tables import vocabulary
from dask_npn._io.tables.annotation_types import as_frame
from dask_npn._io.tables.column_roles import EDGE
from dask_npn._io.tables.guesses import Guesses
from dask_npn._io.tables.row_roles import MOST_ANNOTATION_ROWS, is_doubtful


class _SomeRows(Blocks):
    def __init__(self, whole: Blocks, kept: np.ndarray) -> None:
        self.whole, self.kept, self.dtype, self.grain = whole, kept, whole.dtype, whole.grain
        self.shape = len(kept), whole.shape[1]

    def load(self, rows: slice, columns: slice) -> np.ndarray:
        kept = self.kept[rows]
        return self.whole.load(slice(kept[0], kept[-1] + 1), columns)[kept - kept[0]]


def _load_rows(whole: Blocks, rows: np.ndarray) -> np.ndarray:
    some, step = _SomeRows(whole, rows), 1 + BLOCK_CELLS // whole.shape[0]
    starts = range(0, whole.shape[1], step)
    return np.hstack([some.load(slice(None), slice(left, left + step)) for left in starts])


def leave_out_rows(matrix: Matrix, listed: set[str], guesses: Guesses, *, in_rows: bool) -> None:
    """Turn the `listed` rows and the summaries into annotations, and doubt others like them."""
    names = matrix.rows
    counters = vocabulary.COUNTER_ROWS.intersection(names)
    # A bare "ambiguous" is HTSeq's only beside its other rows.
    unwanted = listed if counters == {"ambiguous"} else listed | counters
    omitted = np.fromiter(map(unwanted.__contains__, names), bool)
    if guesses.free and not omitted.all():
        last = np.flatnonzero(~omitted)[-1]
        omitted[last] = vocabulary.is_total(names[last])
    if omitted.any() and not omitted.all():
        kept, notes = np.flatnonzero(~omitted), np.flatnonzero(omitted)[:MOST_ANNOTATION_ROWS]
        guesses.summaries += [names[k] for k in notes if names[k] not in listed]
        rows = zip(notes, _load_rows(matrix.values, notes), strict=True)
        matrix.column_annotations = as_frame([(names[k], pd.Series(row)) for k, row in rows])
        matrix.values, matrix.rows = _SomeRows(matrix.values, kept), [names[k] for k in kept]
        if isinstance(matrix.row_annotations, pd.DataFrame):
            matrix.row_annotations = matrix.row_annotations.iloc[kept].reset_index(drop=True)
    ends = (*matrix.rows[:EDGE], *matrix.rows[EDGE:][-EDGE:])
    guesses.doubt(name for name in ends if is_doubtful(name[:200], in_rows=in_rows))

"""A DataFrame that is a table and not yet a matrix: a long one, or one with annotations."""

import numpy as np
import pandas as pd

from dask_npn._io.annotations.names import as_text
from dask_npn._io.formats.objects import from_frame
from dask_npn._io.matrix import Matrix
from dask_npn._io.tables.column_roles import MOST_NUMERIC_ANNOTATIONS
from dask_npn._io.tables.measures import chosen_columns, naming_row, other_measures
from dask_npn._io.tables.options import TableRequest
from dask_npn._io.tables.pivot import pivot_columns
from dask_npn._io.tables.preview import no_column

OPTIONS = ("long", "values", "annotations")


def from_frame_table(frame: pd.DataFrame, request: TableRequest) -> Matrix:
    options = request.options
    if options.long and any(name in options.long for name in frame.index.names):
        frame = frame.reset_index()
    headings = as_text(frame.columns).tolist()
    if options.long:
        return pivot_columns(headings, lambda k: frame.iloc[:, k], request)
    for name in sorted({*(options.annotations or ())} - {*headings}):
        raise no_column(name, headings, "annotations", request.origin)
    listed = np.isin(headings, options.annotations or ())
    keep, notes = ~listed, listed
    if options.values:
        levels = range(frame.columns.nlevels)
        rows = [as_text(frame.columns.get_level_values(k)).tolist() for k in levels]
        keep &= chosen_columns(rows, request)
    data = np.flatnonzero(keep)
    matrix = from_frame(frame.iloc[:, data])
    if options.values:
        names, notes = naming_row(rows, data), ~keep
        if len({names[k] for k in data.tolist()}) == len(data):
            matrix.columns = [names[k] for k in data.tolist()]
        notes[list(other_measures(rows, data))] = False
        numeric = notes & ~listed & [dtype.kind in "biuf" for dtype in frame.dtypes]
        notes &= ~numeric | (numeric.sum() <= MOST_NUMERIC_ANNOTATIONS)
    matrix.row_annotations = frame.iloc[:, np.flatnonzero(notes)].reset_index(drop=True)
    return matrix

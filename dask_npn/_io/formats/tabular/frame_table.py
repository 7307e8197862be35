"""A DataFrame that is a table and not yet a matrix: a long one, or one with annotations."""

import numpy as np
import pandas as pd

from dask_npn._io.annotations.names import as_text
from dask_npn._io.formats.objects import from_frame
from dask_npn._io.matrix import Matrix
from dask_npn._io.tables.layout.column_roles import MOST_NUMERIC_ANNOTATIONS
from dask_npn._io.tables.layout.measures import chosen_columns, naming_row, other_measures
from dask_npn._io.tables.layout.preview import no_column
from dask_npn._io.tables.options import TableRequest
from dask_npn._io.tables.values.pivot import pivot_columns
from dask_npn._messages import warn

OPTIONS = ("long", "values", "annotations")


def from_frame_table(frame: pd.DataFrame, request: TableRequest) -> Matrix:
    return _from_long(frame, request) if request.options.long else _from_wide(frame, request)


def _from_long(frame: pd.DataFrame, request: TableRequest) -> Matrix:
    if any(name in request.options.long for name in frame.index.names):
        frame = frame.reset_index()
    headings = as_text(frame.columns).tolist()
    matrix = pivot_columns(headings, lambda position: frame.iloc[:, position], request)
    for note in request.findings.notes:
        warn(note)
    return matrix


def _from_wide(frame: pd.DataFrame, request: TableRequest) -> Matrix:
    options = request.options
    headings = as_text(frame.columns).tolist()
    unknown = set(options.annotations or ()) - set(headings)
    if unknown:
        raise no_column(min(unknown), headings, "annotations", request.origin)
    listed = np.isin(headings, options.annotations or ())
    if not options.values:
        return _split(frame, ~listed, listed)

    levels = range(frame.columns.nlevels)
    header = [as_text(frame.columns.get_level_values(level)).tolist() for level in levels]
    is_data = ~listed & chosen_columns(header, request)
    data = np.flatnonzero(is_data)
    annotates = ~is_data
    annotates[other_measures(header, data)] = False
    numeric = annotates & ~listed & [dtype.kind in "biuf" for dtype in frame.dtypes]
    if numeric.sum() > MOST_NUMERIC_ANNOTATIONS:
        annotates &= ~numeric

    matrix = _split(frame, is_data, annotates)
    naming = naming_row(header, data)
    names = [naming[k] for k in data.tolist()]
    if len(set(names)) == len(names):
        matrix.columns = names
    return matrix


def _split(frame: pd.DataFrame, is_data: np.ndarray, annotates: np.ndarray) -> Matrix:
    matrix = from_frame(frame.iloc[:, np.flatnonzero(is_data)])
    matrix.row_annotations = frame.iloc[:, np.flatnonzero(annotates)].reset_index(drop=True)
    return matrix

"""What every reader returns, and its one way to a labelled array of samples by variables."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import xarray as xr

from dask_npn._errors import InputError
from dask_npn._io.annotations.coordinates import DIMS, Annotations, as_coordinates, by_heading
from dask_npn._io.annotations.names import as_text, variable_names
from dask_npn._io.arrays.blocks import Blocks
from dask_npn._io.arrays.values import check_shape
from dask_npn._io.arrays.views import View
from dask_npn._io.limits import check_declared, check_names
from dask_npn._io.orientation import Axis, transposed_evidence
from dask_npn._messages import Message, Option, listing, warn

logger = logging.getLogger(__name__)

# Takes a dimension, its names or else their number, and the names as they were written.
Describe = Callable[[str, Any, Any], dict[str, Any]]


@dataclass
class Matrix:
    """A matrix the way round that its source has it."""

    values: Any  # a NumPy array, a Dask array or Blocks
    rows: Any = None
    columns: Any = None
    variables: Axis | None = None  # where the format puts them, if it says
    corner: str = ""  # the heading of the row labels
    source: str | None = None  # what tasks open
    row_annotations: Annotations | None = None  # one row for each of the matrix's, in order
    column_annotations: Annotations | None = None  # one row for each of its columns
    labelled: bool = False  # it has the form that `read` returns, so reading it is no news


def from_dims(
    values: Any, rows: Any, columns: Any, dims: tuple[Any, ...], source: str | None = None
) -> Matrix:
    """A matrix whose dimensions have names, which may say where the variables are."""
    variables: Axis | None = None
    if dims[1] in ("variable", "partner") or dims[0] == "sample":
        variables = "columns"
    elif dims[0] == "variable" or dims[1] == "sample":
        variables = "rows"
    if dims[1] == "partner" and columns is None and values.shape[0] == values.shape[1]:
        columns = rows
    return Matrix(values, rows, columns, variables, str(dims[0]), source)


def to_labelled(
    matrix: Matrix, variables: Axis | None, origin: str, describe: Describe | None = None
) -> xr.DataArray:
    """Orient, name and annotate a matrix, and log what was understood."""
    values, samples, labels = matrix.values, matrix.rows, matrix.columns
    check_shape(values.shape)
    for axis, given, size in zip(("rows", "columns"), (samples, labels), values.shape, strict=True):
        if given is not None and len(given) != size:
            raise InputError(
                f"{origin} has {size:,} {axis} but {len(given):,} labels for them. It is damaged "
                "or half written: write it again."
            )
    stated = variables or matrix.variables
    transpose = stated == "rows"
    if isinstance(values, Blocks):
        check_declared(values.shape, origin)
        values = View(values.for_variables_in(rows=transpose), transpose).to_dask()
    elif transpose:
        values = values.T
    annotations = [matrix.row_annotations, matrix.column_annotations]
    if transpose:
        samples, labels = labels, samples
        annotations.reverse()

    n, p = values.shape
    if labels is None:
        check_names(p, origin)
    names = variable_names(labels, p)
    coords = {"variable": names}
    square = False
    if samples is not None:
        samples = as_text(samples)
        square = n == p and labels is not None and samples.equals(as_text(labels))
        coords["sample"] = names if square else samples
    logger.log(
        logging.DEBUG if matrix.labelled and not transpose else logging.INFO,
        "Read %s: %d samples x %d variables, with variables in %s. Variables: %s. Samples: %s.",
        *(origin, n, p, stated or "columns", listing(names, 3)),
        "unnamed" if samples is None else listing(samples, 3),
    )
    above = () if matrix.column_annotations is None else map(str, matrix.column_annotations)
    unsure = not stated and not square
    if unsure and (why := transposed_evidence(matrix.corner, samples, names, above)):
        warn(
            Message(
                f"{origin} looks transposed: {why}. It was read as {n:,} samples (rows) by {p:,} "
                "variables (columns). If each row is a variable, read it with ",
                *(Option("variables", "rows"), "; ", Option("variables", "columns")),
                " confirms this reading.",
            )
        )
    if describe:
        written = None if labels is None else as_text(labels)
        axes = [(n if samples is None else samples, None), (names, written)]
        annotations = [
            by_heading(own) | describe(dim, *axis)
            for own, dim, axis in zip(annotations, DIMS, axes, strict=True)
        ]
    attrs = {"source": matrix.source} if matrix.source else {}
    # Given to the constructor, text would be copied deeply, one string at a time.
    X = xr.DataArray(values, coords, DIMS, attrs=attrs).rename(None)
    return X.assign_coords(as_coordinates(*annotations))

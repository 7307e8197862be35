"""What every reader returns, and its one way to a labelled array of samples by variables."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from dask_npn._errors import InputError
from dask_npn._io.annotations.coordinates import DIMS, Annotations, as_coordinates, by_heading
from dask_npn._io.annotations.membership import merge_annotations
from dask_npn._io.annotations.names import as_text, variable_names
from dask_npn._io.arrays.blocks import Blocks
from dask_npn._io.arrays.values import check_shape
from dask_npn._io.arrays.views import View
from dask_npn._io.limits import check_declared, check_names
from dask_npn._io.orientation import Axis, transposed_evidence
from dask_npn._messages import Option, compose, listing, warn

logger = logging.getLogger(__name__)

WARNINGS = "warnings"  # the attribute of an array that lists what its reader warned of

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
    warnings: Sequence[str] = ()  # from the earlier reading that made the source


class _Dimension(NamedTuple):
    labels: pd.Index | None  # as the source has them, with any repeats
    annotations: dict[str, Any]


def warnings_in(attributes: Any) -> list[str]:
    """The warnings that the attributes of an array record."""
    recorded = attributes.get(WARNINGS)
    if not isinstance(recorded, list | tuple):
        return []
    return [message for message in recorded if isinstance(message, str)]


def from_dims(
    values: Any, rows: Any, columns: Any, dims: tuple[Any, ...], source: str | None = None
) -> Matrix:
    """A matrix whose dimensions have names, which may say where the variables are."""
    variables: Axis | None = None
    if dims[1] in ("variable", "partner") or dims[0] == "sample":
        variables = "columns"
    elif dims[0] == "variable" or dims[1] == "sample":
        variables = "rows"
    is_correlation = dims[1] == "partner" and values.shape[0] == values.shape[1]
    if is_correlation and columns is None:
        columns = rows
    return Matrix(values, rows, columns, variables, corner=str(dims[0]), source=source)


def to_labelled(
    matrix: Matrix, variables: Axis | None, origin: str, describe: Describe | None = None
) -> xr.DataArray:
    """Orient, name and annotate a matrix, and log what was understood."""
    _check_labels(matrix, origin)
    stated = variables or matrix.variables
    transpose = stated == "rows"
    values = _samples_by_variables(matrix.values, transpose, origin)
    n, p = values.shape
    rows = _dimension(matrix.rows, matrix.row_annotations)
    columns = _dimension(matrix.columns, matrix.column_annotations)
    of_samples = columns if transpose else rows
    of_variables = rows if transpose else columns

    if of_variables.labels is None:
        check_names(p, origin)
    names = variable_names(of_variables.labels, p)
    samples = of_samples.labels
    # As in a correlation matrix, whose rows must be made unique along with its columns.
    same_on_both_sides = samples is not None and samples.equals(of_variables.labels)
    if same_on_both_sides:
        samples = names

    logger.log(
        logging.DEBUG if matrix.labelled and not transpose else logging.INFO,
        "Read %s: %d samples x %d variables, with variables in %s. Variables: %s. Samples: %s.",
        origin,
        n,
        p,
        stated or "columns",
        listing(names, 3),
        "unnamed" if samples is None else listing(samples, 3),
    )
    if not stated and not same_on_both_sides:
        _warn_if_transposed(matrix, samples, names, origin)

    sample_annotations = of_samples.annotations
    given = {}
    if describe:
        sample_annotations |= describe("sample", n if samples is None else of_samples.labels, None)
        given = describe("variable", names, of_variables.labels)
    variable_annotations = merge_annotations(of_variables.annotations, given)

    indexes = {"variable": names} if samples is None else {"variable": names, "sample": samples}
    # Without `rename`, the array would take the name of a Dask graph.
    X = xr.DataArray(values, indexes, DIMS, attrs=_attributes(matrix)).rename(None)
    # Given to the constructor, text would be copied deeply, one string at a time.
    return X.assign_coords(as_coordinates(sample_annotations, variable_annotations))


def _dimension(labels: Any, annotations: Annotations | None) -> _Dimension:
    return _Dimension(None if labels is None else as_text(labels), by_heading(annotations))


def _check_labels(matrix: Matrix, origin: str) -> None:
    check_shape(matrix.values.shape)
    height, width = matrix.values.shape
    for axis, labels, size in [("rows", matrix.rows, height), ("columns", matrix.columns, width)]:
        if labels is not None and len(labels) != size:
            raise InputError(
                f"{origin} has {size:,} {axis} but {len(labels):,} labels for them. It is damaged "
                "or half written: write it again."
            )


def _samples_by_variables(values: Any, transpose: bool, origin: str) -> Any:
    if isinstance(values, Blocks):
        check_declared(values.shape, origin)
        return View(values.for_variables_in(rows=transpose), transpose).to_dask()
    return values.T if transpose else values


def _warn_if_transposed(
    matrix: Matrix, samples: pd.Index | None, names: pd.Index, origin: str
) -> None:
    headings = by_heading(matrix.column_annotations)
    evidence = transposed_evidence(matrix.corner, samples, names, headings)
    if evidence:
        n, p = matrix.values.shape
        warn(
            compose(
                "{origin} looks transposed: {evidence}. It was read as {n:,} samples (rows) by "
                "{p:,} variables (columns). If each row is a variable, read it with {rows}; "
                "{columns} confirms this reading.",
                origin=origin,
                evidence=evidence,
                n=n,
                p=p,
                rows=Option("variables", "rows"),
                columns=Option("variables", "columns"),
            )
        )


def _attributes(matrix: Matrix) -> dict[str, Any]:
    attributes: dict[str, Any] = {}
    if matrix.source:
        attributes["source"] = matrix.source
    if matrix.warnings:
        attributes[WARNINGS] = list(dict.fromkeys(matrix.warnings))
    return attributes

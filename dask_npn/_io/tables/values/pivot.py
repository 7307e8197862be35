"""A long table to a matrix of samples by variables."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dask_npn._errors import InputError
from dask_npn._io.annotations.names import as_text
from dask_npn._io.matrix import Matrix
from dask_npn._io.tables.cells.annotations import as_frame
from dask_npn._io.tables.cells.numbers import note_rounding, rounded_integers
from dask_npn._io.tables.layout.preview import no_column
from dask_npn._io.tables.limits import HEAD_BYTES, check_memory, check_name_lengths
from dask_npn._io.tables.options import Keyword, TableRequest
from dask_npn._messages import compose, listing

_BYTES_PER_ROW = 64  # while a long table is pivoted


class LongColumns(NamedTuple):
    sample: int
    variable: int
    value: int
    others: list[int]  # those that may be annotations


class Key(NamedTuple):
    """The samples, or the variables, of a long table."""

    codes: np.ndarray  # for each row, the position of its name
    names: list[str]
    annotations: pd.DataFrame | None = None  # one row for each name


def long_columns(headings: Sequence[str], request: TableRequest) -> LongColumns:
    options = request.options
    for option in ("long", "annotations"):
        for name in getattr(options, option) or ():
            if name not in headings:
                raise no_column(name, headings, option, request.origin)
    wanted = set(headings if options.annotations is None else options.annotations)
    wanted -= {"", *options.long}
    sample, variable, value = map(headings.index, options.long)
    others = [k for k, heading in enumerate(headings) if heading in wanted]
    return LongColumns(sample, variable, value, others)


def check_size(n_rows: float, n: int, p: int, request: TableRequest) -> None:
    size = _BYTES_PER_ROW * n_rows + 8 * n * p
    if size > HEAD_BYTES:
        remedy = compose("check {long} or keep fewer rows", long=Keyword("long"))
        check_memory(size, f"The {n:,} samples and {p:,} variables", request, remedy)


def note_nameless(count: int, request: TableRequest) -> None:
    if count:
        sample, variable, _ = request.options.long
        request.note(
            f"{count:,} rows of {request.origin} lack {sample!r} or {variable!r}: left out."
        )


def pivot(samples: Key, variables: Key, values: np.ndarray, request: TableRequest) -> Matrix:
    """Entry (i, j) is the mean of the values of sample i and variable j, or NaN without any."""
    n = len(samples.names)
    p = len(variables.names)
    if not len(values):
        raise InputError(f"{request.origin} has no rows with a sample and a variable. Check it.")
    check_size(len(values), n, p, request)
    check_name_lengths([*samples.names, *variables.names], request.origin)

    present = ~np.isnan(values)
    places = (samples.codes.astype(np.int64) * p + variables.codes)[present]
    values = values[present]
    entries = np.full(n * p, np.nan)
    entries[places] = values
    if len(places) > n * p - np.isnan(entries).sum():
        repeated, n_varied = _average_repeats(entries, places, values)
        sample, variable = divmod(int(repeated[0]), p)
        request.note(
            f"{len(repeated):,} pairs of a sample and a variable are repeated in {request.origin}, "
            f"such as {listing([samples.names[sample], variables.names[variable]])}. They were "
            f"averaged; the values differed in {n_varied:,}."
        )

    # A long table has no orientation for `variables` to overrule, so it is laid out as asked.
    table = entries.reshape(n, p)
    in_rows = request.variables == "rows"
    rows, columns = (variables, samples) if in_rows else (samples, variables)
    return Matrix(
        table.T if in_rows else table,
        rows.names,
        columns.names,
        variables="rows" if in_rows else "columns",
        row_annotations=rows.annotations,
        column_annotations=columns.annotations,
    )


def _average_repeats(
    entries: np.ndarray, places: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, int]:
    """Put means into `entries`. Gives the repeated places, and in how many the values differ."""
    distinct, groups, counts = np.unique(places, return_inverse=True, return_counts=True)
    with np.errstate(all="ignore"):
        means = np.bincount(groups, values) / counts
    # A sum of equal values can round, which would break ties.
    varied = np.bincount(groups, values != entries[places]) > 0
    entries[distinct[varied]] = means[varied]
    return distinct[counts > 1], int(varied.sum())


def pivot_columns(
    headings: Sequence[str], column: Callable[[int], pd.Series], request: TableRequest
) -> Matrix:
    """A long table whose columns have types, and can be loaded one at a time."""
    columns = long_columns(headings, request)
    values = _as_floats(column(columns.value), headings[columns.value], request)
    samples = _key(column(columns.sample))
    variables = _key(column(columns.variable))
    is_named = _is_named(samples) & _is_named(variables)
    note_nameless(int((~is_named).sum()), request)
    samples = _of_rows(samples, is_named)
    variables = _of_rows(variables, is_named)

    # A column annotates the first key within whose names it is constant.
    keys = [variables, samples]
    first_rows = [np.unique(key.codes, return_index=True)[1] for key in keys]
    annotations: list[list[tuple[str, pd.Series]]] = [[], []]
    for position in columns.others:
        cells = column(position)[is_named]
        levels = pd.factorize(cells)[0]
        if (levels < 0).all():
            continue
        for key, firsts, found in zip(keys, first_rows, annotations, strict=True):
            if (levels[firsts][key.codes] == levels).all():
                found.append((headings[position], cells.iloc[firsts].reset_index(drop=True)))
                break
    variables = variables._replace(annotations=as_frame(annotations[0]))
    samples = samples._replace(annotations=as_frame(annotations[1]))
    return pivot(samples, variables, values[is_named], request)


def _as_floats(numbers: pd.Series, heading: str, request: TableRequest) -> np.ndarray:
    if numbers.dtype.kind not in "biuf" and pd.api.types.infer_dtype(numbers) != "decimal":
        raise InputError(
            compose(
                "Column {heading!r} of {origin} is not numeric. Convert it to numbers, or correct "
                "the last name in {long}.",
                heading=heading,
                origin=request.origin,
                long=Keyword("long"),
            )
        )
    if numbers.dtype.kind in "iu":
        note_rounding(rounded_integers(numbers.dropna().to_numpy()), request)
    return numbers.to_numpy(np.float64, na_value=np.nan)


def _key(column: pd.Series) -> Key:
    """A missing name has the code -1."""
    codes, names = pd.factorize(column)
    return Key(codes, as_text(names).tolist())


def _is_named(key: Key) -> np.ndarray:
    return np.array([*map(bool, key.names), False])[key.codes]


def _of_rows(key: Key, rows: np.ndarray) -> Key:
    codes, used = pd.factorize(key.codes[rows])
    return Key(codes, [key.names[k] for k in used.tolist()])

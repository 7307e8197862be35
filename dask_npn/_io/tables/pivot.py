"""A long table to a matrix of samples by variables."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from dask_npn._errors import InputError
from dask_npn._io.annotations.names import as_text
from dask_npn._io.matrix import Matrix
from dask_npn._io.tables.annotation_types import as_frame
from dask_npn._io.tables.cells import rounded_integers, warn_of_rounding
from dask_npn._io.tables.limits import HEAD_BYTES, check_memory, check_name_lengths
from dask_npn._io.tables.options import Keyword, TableRequest
from dask_npn._io.tables.preview import no_column
from dask_npn._messages import Message, listing, warn


def long_columns(headings: Sequence[str], request: TableRequest) -> tuple[list[int], list[int]]:
    """The places of the three columns of `long`, and of those that may be annotations."""
    options = request.options
    for option in ("long", "annotations"):
        for name in getattr(options, option) or ():
            if name not in headings:
                raise no_column(name, headings, option, request.origin)
    wanted = set(headings if options.annotations is None else options.annotations)
    wanted -= {"", *options.long}
    others = [k for k, heading in enumerate(headings) if heading in wanted]
    return [headings.index(name) for name in options.long], others


def check_size(n_rows: float, shape: tuple[int, int], request: TableRequest) -> None:
    if (size := 64 * n_rows + 8 * shape[0] * shape[1]) > HEAD_BYTES:
        what = f"The {shape[0]:,} samples and {shape[1]:,} variables"
        check_memory(size, what, request, Message("check ", Keyword("long"), " or keep fewer rows"))


def warn_of_nameless(count: int, request: TableRequest) -> None:
    if count:
        sample, variable, _ = request.options.long
        warn(f"{count:,} rows of {request.origin} lack {sample!r} or {variable!r}: left out.")


def pivot(
    codes: Sequence[np.ndarray],
    names: Sequence[list[str]],
    values: np.ndarray,
    annotations: Sequence[pd.DataFrame | None],
    request: TableRequest,
) -> Matrix:
    """All but `values` are pairs: for the samples, and for the variables."""
    shape = len(names[0]), len(names[1])
    if not len(values):
        raise InputError(f"{request.origin} has no rows with a sample and a variable. Check it.")
    check_size(len(values), shape, request)
    check_name_lengths([*names[0], *names[1]], request.origin)
    present = ~np.isnan(values)
    places = (codes[0].astype(np.int64) * shape[1] + codes[1])[present]
    values = values[present]
    matrix = np.full(shape[0] * shape[1], np.nan)
    matrix[places] = values
    if len(places) > len(matrix) - np.isnan(matrix).sum():
        pairs, groups, counts = np.unique(places, return_inverse=True, return_counts=True)
        with np.errstate(all="ignore"):
            means = np.bincount(groups, values) / counts
        # A sum of equal values can round, which would break ties.
        varied = np.bincount(groups, values != matrix[places]) > 0
        matrix[pairs[varied]] = means[varied]
        sample, variable = divmod(int(pairs[(counts > 1).argmax()]), shape[1])
        warn(
            f"{(counts > 1).sum():,} pairs of a sample and a variable are repeated in "
            f"{request.origin}, such as {listing([names[0][sample], names[1][variable]])}. "
            f"They were averaged; the values differed in {varied.sum():,}."
        )
    table = matrix.reshape(shape)
    # A long table has no orientation for `variables` to overrule.
    step = -1 if request.variables == "rows" else 1
    (rows, columns), (row_notes, column_notes) = names[::step], annotations[::step]
    return Matrix(
        *(table.T if step < 0 else table, rows, columns, request.variables or "columns"),
        row_annotations=row_notes,
        column_annotations=column_notes,
    )


def pivot_columns(
    headings: Sequence[str], column: Callable[[int], pd.Series], request: TableRequest
) -> Matrix:
    """A long table whose columns have types, and can be loaded one at a time."""
    (*keys, value), others = long_columns(headings, request)
    numbers = column(value)
    if numbers.dtype.kind not in "biuf" and pd.api.types.infer_dtype(numbers) != "decimal":
        raise InputError(
            Message(
                f"Column {headings[value]!r} of {request.origin} is not numeric. Convert it to "
                "numbers, or correct the last name in ",
                *(Keyword("long"), "."),
            )
        )
    values = numbers.to_numpy(np.float64, na_value=np.nan)
    if numbers.dtype.kind in "iu" and (large := rounded_integers(numbers.dropna().to_numpy())):
        warn_of_rounding(large, request.origin)
    found = [pd.factorize(column(key)) for key in keys]
    labels = [as_text(uniques).to_numpy() for _, uniques in found]
    named = np.ones(len(values), bool)
    for (code, _), label in zip(found, labels, strict=True):
        named &= np.append(label != "", False)[code]
    warn_of_nameless(int((~named).sum()), request)
    kept = [pd.factorize(code[named]) for code, _ in found]
    codes = [code for code, _ in kept]
    names = [label[used].tolist() for label, (_, used) in zip(labels, kept, strict=True)]
    firsts = [np.unique(code, return_index=True)[1] for code in codes]
    notes: tuple[list[tuple[str, pd.Series]], ...] = [], []
    for position in others:
        cells = column(position)[named]
        levels = pd.factorize(cells)[0]
        for axis in (1, 0) if (levels >= 0).any() else ():
            if (levels[firsts[axis]][codes[axis]] == levels).all():
                first = cells.iloc[firsts[axis]].reset_index(drop=True)
                notes[axis].append((headings[position], first))
                break
    return pivot(codes, names, values[named], list(map(as_frame, notes)), request)

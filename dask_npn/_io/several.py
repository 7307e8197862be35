"""Several tables about the same samples, side by side."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, TypeAlias

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from dask_npn._errors import InputError
from dask_npn._io.annotations.columns import plain
from dask_npn._io.annotations.coordinates import (
    GIVEN,
    INTERNAL,
    annotations_of,
    columns_of,
    given_annotations,
)
from dask_npn._io.annotations.depth import of_table
from dask_npn._io.annotations.membership import TABLE, table_annotation, table_names
from dask_npn._io.arrays.values import as_floats
from dask_npn._io.matrix import Matrix, warnings_in
from dask_npn._messages import Option, compose, listing, warn

Tables: TypeAlias = Mapping[str, xr.DataArray]

_USERS_TABLE = f"{TABLE}.1"  # the heading of a user's annotation "table", beside ours


def side_by_side(tables: Tables) -> Matrix:
    """Join what `read` gave, over the samples that every table has."""
    samples = _shared_samples(tables)
    if samples is not None:
        tables = {name: _aligned(X, samples) for name, X in tables.items()}
    return Matrix(
        values=_joined_values([X.data for X in tables.values()]),
        rows=samples,
        columns=_variable_names(tables),
        variables="columns",
        row_annotations=_sample_annotations(tables),
        column_annotations=_variable_annotations(tables),
        warnings=[message for X in tables.values() for message in warnings_in(X.attrs)],
    )


def _shared_samples(tables: Tables) -> pd.Index | None:
    """The samples that every table has, in the first one's order. None if none are named."""
    indexes = {name: X.indexes["sample"] for name, X in tables.items() if "sample" in X.indexes}
    heights = {len(X) for X in tables.values()}
    if not indexes and len(heights) == 1:
        return None
    unnamed = [name for name in tables if name not in indexes]
    if unnamed:
        raise InputError(
            f"The samples of {listing(unnamed)} have no names, so they cannot be matched with "
            "those of the other tables. Name the samples of every table."
        )

    shared = next(iter(indexes.values()))
    if all(shared.equals(index) for index in indexes.values()):
        return shared
    for name, index in indexes.items():
        if not index.is_unique:
            raise InputError(
                f"The table {name!r} repeats the samples {listing(index[index.duplicated()])}, "
                "so they cannot be matched by name. Make their names unique."
            )
        shared = shared[shared.isin(index)]
    if shared.empty:
        raise _nothing_shared(indexes)
    _warn_of_dropped_samples(indexes, shared)
    return shared


def _nothing_shared(indexes: Mapping[str, pd.Index]) -> InputError:
    examples = [f"{name!r} has {listing(index, 3)}" for name, index in indexes.items()]
    return InputError(
        compose(
            "No sample is in every table: {examples}. Give the samples the same names, and read "
            "a table that lies the other way round first, with {remedy}.",
            examples="; ".join(examples),
            remedy=Option("variables", "rows", call="read"),
        )
    )


def _warn_of_dropped_samples(indexes: Mapping[str, pd.Index], shared: pd.Index) -> None:
    losses = []
    for name, index in indexes.items():
        dropped = index[~index.isin(shared)]
        if len(dropped):
            losses.append(f"{len(dropped):,} of {name!r} ({listing(dropped)})")
    if losses:
        warn(
            f"{len(shared):,} samples are in every table. The others were left out: "
            f"{'; '.join(losses)}."
        )


def _aligned(X: xr.DataArray, samples: pd.Index) -> xr.DataArray:
    return X if X.indexes["sample"].equals(samples) else X.sel(sample=samples)


def _joined_values(parts: list[Any]) -> Any:
    if not all(isinstance(part, np.ndarray) for part in parts):
        return da.concatenate([_lazy(part) for part in parts], axis=1)
    dtype = np.result_type(*parts)
    if dtype.kind == "f":
        parts = [as_floats(part, dtype) for part in parts]
    return np.hstack(parts)


def _lazy(values: Any) -> da.Array:
    if isinstance(values, da.Array):
        return values
    # Otherwise Dask would hash all the values, to name the array.
    return da.from_array(values, chunks=(-1, "auto"), name=False)


def _variable_names(tables: Tables) -> list[str]:
    """A name that several tables use becomes "table:name"."""
    uses = Counter(name for X in tables.values() for name in X.indexes["variable"])
    return [
        name if uses[name] == 1 else f"{table}:{name}"
        for table, X in tables.items()
        for name in X.indexes["variable"]
    ]


def _sample_annotations(tables: Tables) -> dict[str, Any]:
    """A column that several tables have is kept once if they agree on it."""
    merged: dict[str, Any] = {}
    for name, X in tables.items():
        for heading, column in columns_of(X, "sample").items():
            if heading.startswith(INTERNAL):
                merged[of_table(heading, name)] = column
            elif heading not in merged:
                merged[heading] = column
            elif not column.equals(merged[heading]):
                merged[f"{name}:{heading}"] = column
    return merged


def _variable_annotations(tables: Tables) -> dict[str, Any]:
    """Each variable's table, and every column that any table has, with gaps for the others."""
    membership = []
    frames = []
    given = set()
    for name, X in tables.items():
        frame = annotations_of(X, "variable").astype(object)
        inner_tables = table_names(X)
        if inner_tables is None:
            membership += [name] * len(frame)
        else:
            membership += [f"{name}:{inner}" for inner in inner_tables]
            del frame[TABLE]
        frames.append(frame)
        given.update(given_annotations(X, "variable"))

    columns = {TABLE: table_annotation(np.array(membership, object))}
    for heading, column in pd.concat(frames).items():
        attributes = {GIVEN: 1} if heading in given else {}
        key = _USERS_TABLE if heading == TABLE else str(heading)
        columns[key] = xr.Variable("variable", plain(column), attributes)
    return columns

"""Several tables about the same samples, side by side."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from dask_npn._errors import InputError
from dask_npn._io.annotations.coordinates import (
    GIVEN,
    INTERNAL,
    TABLE,
    annotations_of,
    columns_of,
    given_annotations,
    plain,
)
from dask_npn._io.annotations.depth import of_table
from dask_npn._io.arrays.values import as_floats
from dask_npn._io.matrix import Matrix
from dask_npn._messages import Message, Option, listing, warn


def _shared_samples(tables: Mapping[str, xr.DataArray]) -> pd.Index | None:
    """The samples that every table has, in the first one's order. None if none are named."""
    indexes = {name: X.indexes["sample"] for name, X in tables.items() if "sample" in X.indexes}
    if not indexes and len({len(X) for X in tables.values()}) == 1:
        return None
    if unnamed := [name for name in tables if name not in indexes]:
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
        found = "; ".join(f"{name!r} has {listing(index, 3)}" for name, index in indexes.items())
        raise InputError(
            Message(
                f"No sample is in every table: {found}. Give the samples the same names, and read "
                "a table that lies the other way round first, with ",
                *(Option("variables", "rows", call="read"), "."),
            )
        )
    dropped = {name: index[~index.isin(shared)] for name, index in indexes.items()}
    if losses := [
        f"{len(d):,} of {name!r} ({listing(d)})" for name, d in dropped.items() if len(d)
    ]:
        warn(
            f"{len(shared):,} samples are in every table. The others were left out: "
            f"{'; '.join(losses)}."
        )
    return shared


def _sample_annotations(tables: Mapping[str, xr.DataArray]) -> dict[str, Any]:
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


def side_by_side(tables: Mapping[str, xr.DataArray]) -> Matrix:
    """Join what `read` gave. A variable whose name several tables use becomes "table:name"."""
    if (samples := _shared_samples(tables)) is not None:
        tables = {
            name: X if X.indexes["sample"].equals(samples) else X.sel(sample=samples)
            for name, X in tables.items()
        }
    uses = Counter(name for X in tables.values() for name in X.indexes["variable"])
    names = [
        name if uses[name] == 1 else f"{table}:{name}"
        for table, X in tables.items()
        for name in X.indexes["variable"]
    ]
    frames = []
    for name, X in tables.items():
        frame = annotations_of(X, "variable").astype(object)
        inner = frame.pop(TABLE) if TABLE in frame else None  # it may have had several itself
        frame.insert(0, TABLE, name if inner is None else [f"{name}:{part}" for part in inner])
        frames.append(frame)
    given = {heading for X in tables.values() for heading in given_annotations(X, "variable")}
    described = {
        str(heading): xr.Variable("variable", plain(column), {GIVEN: 1} if heading in given else {})
        for heading, column in pd.concat(frames).items()
    }

    parts = [X.data for X in tables.values()]
    if all(isinstance(part, np.ndarray) for part in parts):
        dtype = np.result_type(*parts)
        values = np.hstack([as_floats(p, dtype) if dtype.kind == "f" else p for p in parts])
    else:
        # Without a name, Dask would hash every array that is in memory.
        lazy = [
            p if isinstance(p, da.Array) else da.from_array(p, (-1, "auto"), False) for p in parts
        ]
        values = da.concatenate(lazy, axis=1)
    return Matrix(
        values, samples, names, "columns", "", None, _sample_annotations(tables), described
    )

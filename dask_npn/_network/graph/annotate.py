"""Adding a user's table to the annotations of the variables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dask_npn._errors import InputError
from dask_npn._io.annotations.names import nearest, symbol_column
from dask_npn._messages import Option, compose, listing
from dask_npn._network.graph.checks import as_annotations
from dask_npn._network.graph.labels import label_column
from dask_npn._network.graph.result import Result
from dask_npn._storage.locations import StorageOptions


def annotate(
    result: Result, table: Any, label: str | None, storage_options: StorageOptions
) -> None:
    """Add the table's columns to the annotations and choose the label, in place."""
    if table is None and label is None:
        raise InputError("annotate needs a table, or the label to show, or both.")
    if isinstance(table, Mapping):
        holds_columns = any(np.ndim(value) > 0 for value in table.values())
        table = pd.DataFrame(dict(table)) if holds_columns else pd.Series(dict(table))
    if isinstance(table, pd.Series) and table.name is None:
        label = "label" if label is None else label
        table = table.rename(label)

    rows = None if table is None else _row_of_each(result.variables, table, storage_options)
    added = as_annotations(rows, result.variables)
    for heading, column in added.items():
        result.annotations[heading] = column
    annotated = [*result.metadata.get("annotated", ()), *added.columns]
    result.metadata["annotated"] = list(dict.fromkeys(annotated))

    if label is None:
        label = label_column(result) or symbol_column(added.columns)
    else:
        _check_label(label, result.annotations.columns)
    if label is not None:
        result.metadata["label"] = str(label)


def _row_of_each(variables: pd.Index, table: Any, storage_options: StorageOptions) -> pd.DataFrame:
    from dask_npn._io.side_tables import matched  # The readers are slow to import.

    rows = matched(table, variables, "variable", "annotations", storage_options=storage_options)
    if rows.columns.empty:
        raise InputError("The table has only the variables' names. Add a column, such as symbol.")
    for heading, column in rows.items():
        if column.dtype.kind == "O":
            rows[heading] = column.astype(object).where(column != "", None)
    return rows


def _check_label(label: str, headings: pd.Index) -> None:
    if str(label) in headings:
        return
    raise InputError(
        compose(
            "There is no annotation {label!r}. {suggestion}Set {option} to one of these: {known}.",
            label=label,
            suggestion=nearest(str(label), headings),
            option=Option("label"),
            known=listing(headings, 20) or "none",
        )
    )

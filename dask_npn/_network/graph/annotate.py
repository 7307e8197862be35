"""Adding a user's table to the annotations of the variables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dask_npn._errors import InputError
from dask_npn._io.annotations.names import nearest
from dask_npn._messages import Message, Option, listing
from dask_npn._network.graph.checks import as_annotations
from dask_npn._network.graph.labels import label_column, symbol_column
from dask_npn._network.graph.result import Result
from dask_npn._storage.locations import StorageOptions


def annotate(result: Result, table: Any, label: str | None, options: StorageOptions) -> None:
    if table is None and label is None:
        raise InputError("annotate needs a table, or the label to show, or both.")
    if isinstance(table, Mapping):
        columns = any(map(np.ndim, table.values()))
        table = pd.DataFrame(dict(table)) if columns else pd.Series(dict(table))
    if isinstance(table, pd.Series) and table.name is None:
        label = "label" if label is None else label
        table = table.rename(label)
    added = as_annotations(
        None if table is None else _rows(result, table, options), result.variables
    )
    for name, column in added.items():
        result.annotations[name] = column
    if label is None:
        label = label_column(result) or symbol_column(added)
    elif str(label) not in (known := result.annotations.columns):
        raise InputError(
            Message(
                f"There is no annotation {label!r}. {nearest(str(label), known)}Set ",
                *(Option("label"), f" to one of these: {listing(known, 20) or 'none'}."),
            )
        )
    shown = [*result.metadata.get("annotated", ()), *added]
    result.metadata["annotated"] = list(dict.fromkeys(shown))
    if label is not None:
        result.metadata["label"] = str(label)


def _rows(result: Result, table: Any, options: StorageOptions) -> pd.DataFrame:
    from dask_npn._io.side_tables import matched  # The readers are slow to import.

    rows = matched(table, result.variables, "variable", "annotations", storage_options=options)
    if rows.columns.empty:
        raise InputError("The table has only the variables' names. Add a column, such as symbol.")
    for name, column in rows.items():
        if column.dtype.kind == "O":
            rows[name] = column.astype(object).where(column != "", None)
    return rows

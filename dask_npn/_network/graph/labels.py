"""The annotations that stand beside a variable's name, such as its gene symbol."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from dask_npn._errors import InputError
from dask_npn._messages import listing
from dask_npn._network.graph.checks import list_of
from dask_npn._network.graph.lookup import as_list_of_names, positions, unknown_names
from dask_npn._network.graph.result import Result
from dask_npn._network.text import encodable

# What annotation files write for "none". Case matters: "na" and "nan" are genes of the fly.
_PLACEHOLDER = re.compile(r"-+|\.|NA|#?N/A|n/a|NaN|NULL")


def label_column(result: Result) -> str | None:
    """The annotation that is shown in place of the variables' names, if there is one."""
    label = result.metadata.get("label")
    if not isinstance(label, str):
        return None
    heading = encodable(label)
    return heading if heading in result.annotations else None


def shown_columns(result: Result) -> list[str]:
    """The annotations that tables show: the label, then those that `annotate` added.

    Annotations that merely came with the data do not widen a table.
    """
    headings: list[Any] = [label_column(result), *result.metadata.get("annotated", ())]
    return [heading for heading in dict.fromkeys(headings) if heading in result.annotations]


def texts(values: pd.Series) -> list[str]:
    """The values as text, blank where they are missing."""
    cells = zip(values.tolist(), values.notna().tolist(), strict=True)
    return [_text(value) if is_known else "" for value, is_known in cells]


def _text(value: Any) -> str:
    # pandas makes floats of whole numbers that have gaps among them.
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value).strip()


def real_labels(values: pd.Series) -> list[str]:
    """The values as text, blank where they are missing or only stand for a missing label.

    >>> real_labels(pd.Series(["TP53", "---", None, "nan"], dtype=object))
    ['TP53', '', '', 'nan']
    """
    return ["" if _PLACEHOLDER.fullmatch(text) else text for text in texts(values)]


def label_texts(result: Result) -> list[str] | None:
    """Each variable's label, blank if it has none; or None if the network has no labels."""
    column = label_column(result)
    return None if column is None else real_labels(result.annotations[column])


def labels_at(result: Result, places: np.ndarray) -> list[str]:
    """What to call these variables: their labels, with the name where that does not suffice."""
    names = result.variables[places].tolist()
    column = label_column(result)
    if column is None:
        return names
    labels = real_labels(result.annotations[column].iloc[places])
    labels = [label or name for label, name in zip(labels, names, strict=True)]
    repeated = pd.Index(labels, dtype=object).duplicated(keep=False)
    return [
        f"{label} ({name})" if is_repeated and label != name else label
        for label, name, is_repeated in zip(labels, names, repeated, strict=True)
    ]


def find(result: Result, wanted: Iterable[str]) -> np.ndarray:
    """The positions of variables by name, or else of all that have such a label."""
    names = as_list_of_names(wanted)
    are_all_names = (result.variables.get_indexer(pd.Index(names, dtype=object)) >= 0).all()
    labels = None if are_all_names else label_texts(result)
    if labels is None:
        return positions(result.variables, names)

    positions_of: dict[str, list[int]] = defaultdict(list)
    for position, label in enumerate(labels):
        if label:
            positions_of[label].append(position)
    for position, name in enumerate(result.variables.tolist()):
        positions_of[name] = [position]  # A name wins over a label.

    unknown = [name for name in names if name not in positions_of]
    if unknown:
        raise unknown_names(unknown, list(positions_of))
    return np.array([position for name in names for position in positions_of[name]])


def find_one(result: Result, wanted: str) -> int:
    """The position of the variable with this name, or of the only one with this label."""
    found = find(result, [wanted])
    if len(found) > 1:
        raise InputError(
            f"{wanted!r} is the label of {len(found):,} variables: "
            f"{listing(result.variables[found])}. Name one of them, or take "
            f"subnetwork({wanted!r}, radius=1) for all."
        )
    return int(found[0])


def value_of_each(result: Result, values: Any, option: str) -> pd.Series | None:
    """One value per variable: from an annotation's name, a mapping by name, or a list in order.

    `option` is the argument that gave them, a plural noun such as "groups".
    """
    if values is None:
        return None
    if isinstance(values, str) and values in result.annotations:
        return result.annotations[values].astype(object)
    if isinstance(values, Mapping):
        names = pd.Index(list(values), dtype=object)
        values = pd.Series(list(values.values()), index=names, dtype=object)
    if isinstance(values, pd.Series):
        return _matched_by_name(values, result.variables, option)

    n_variables = len(result.variables)
    if np.ndim(values) != 1 or len(values) != n_variables:
        annotations = listing(result.annotations.columns) or "there is none"
        raise InputError(
            f"{option} must map names to {option}, list one for all {n_variables:,} variables, "
            f"or name an annotation ({annotations})."
        )
    return pd.Series(list_of(values), dtype=object)


def _matched_by_name(values: pd.Series, variables: pd.Index, option: str) -> pd.Series:
    names = pd.Index([str(name) for name in values.index], dtype=object)
    values = values.astype(object).set_axis(names)
    values = values[names.isin(variables)]
    if values.empty:
        raise InputError(
            f"No name in {option} is a variable, such as {variables[0]!r}. Index {option} by "
            "variable name, or pass a list with one for each variable."
        )

    # A name may come twice with the same value.
    rows = pd.Index(list(values.map(str).items()), tupleize_cols=False)
    values = values[~rows.duplicated()]
    if not values.index.is_unique:
        repeated = values.index[values.index.duplicated()][0]
        raise InputError(f"{option} gives {repeated!r} two {option}.")
    return values.reindex(variables)


def beside(table: pd.DataFrame, annotations: pd.DataFrame) -> pd.DataFrame:
    """Both tables, row by row. An annotation whose heading is taken gets a suffix."""
    table = table.copy(deep=False)
    for heading, column in annotations.items():
        while heading in table or heading == table.index.name:
            heading = f"{heading}_annotation"
        table[heading] = column.set_axis(table.index)
    return table

"""The annotations that stand beside a variable's name, such as its gene symbol."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from dask_npn._errors import InputError
from dask_npn._messages import listing
from dask_npn._network.graph.checks import as_list_of_names, list_of, positions
from dask_npn._network.graph.result import Result
from dask_npn._network.text import encodable

_SYMBOLS = re.compile(r"((.*gene|hgnc|mgi)?symbol|(external)?genename|featurename)s?")


def symbol_column(columns: Iterable[str]) -> str | None:
    """The first column whose name says that it holds gene symbols."""
    return next((c for c in columns if _SYMBOLS.fullmatch(re.sub(r"[\W_]", "", c.lower()))), None)


def label_column(result: Result) -> str | None:
    label = result.metadata.get("label")
    known = isinstance(label, str) and encodable(label) in result.annotations
    return encodable(str(label)) if known else None


def shown_columns(result: Result) -> list[str]:
    """The label first. Annotations that merely came with the data do not widen a table."""
    asked: list[Any] = [label_column(result), *result.metadata.get("annotated", ())]
    return [name for name in dict.fromkeys(asked) if name in result.annotations]


def texts(values: pd.Series) -> list[str]:
    """Blank where a value is missing. Whole numbers with gaps among them stay whole."""

    def text(value: Any) -> str:
        return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()

    known = values.notna().tolist()
    return [text(value) if k else "" for value, k in zip(values.tolist(), known, strict=True)]


def labels_at(result: Result, places: np.ndarray) -> list[str]:
    """What to call these variables: their labels, with the name where that does not suffice."""
    names = result.variables[places].tolist()
    if (column := label_column(result)) is None:
        return names
    own = texts(result.annotations[column].iloc[places])
    labels = [label or name for label, name in zip(own, names, strict=True)]
    repeated = pd.Index(labels, dtype=object).duplicated(keep=False)
    return [
        f"{label} ({name})" if again and label != name else label
        for label, name, again in zip(labels, names, repeated, strict=True)
    ]


def find(result: Result, wanted: Iterable[str]) -> np.ndarray:
    """The positions of variables by name, or else of all that have such a label."""
    names, column = as_list_of_names(wanted), label_column(result)
    found = result.variables.get_indexer(pd.Index(names, dtype=object))
    if (found >= 0).all() or column is None:
        return positions(result.variables, names)
    places: dict[str, list[int]] = {}
    for place, label in enumerate(texts(result.annotations[column])):
        places.setdefault(label, []).append(place)
    places.pop("", None)
    places |= {name: [place] for place, name in enumerate(result.variables.tolist())}
    positions(pd.Index(list(places), dtype=object), names)
    return np.array([place for name in names for place in places[name]])


def find_one(result: Result, wanted: str) -> int:
    found = find(result, [wanted])
    if len(found) > 1:
        raise InputError(
            f"{wanted!r} is the label of {len(found):,} variables: "
            f"{listing(result.variables[found])}. Name one of them, or take "
            f"subnetwork({wanted!r}, radius=1) for all."
        )
    return int(found[0])


def value_of_each(result: Result, values: Any, option: str) -> pd.Series | None:
    """One value per variable: from an annotation's name, a mapping by name, or a list in order."""
    variables = result.variables
    if values is None:
        return None
    if isinstance(values, str) and values in result.annotations:
        return result.annotations[values].astype(object)
    if isinstance(values, Mapping):
        values = pd.Series(list(values.values()), pd.Index(list(values), object), object)
    if isinstance(values, pd.Series):
        named = values.astype(object).set_axis(pd.Index(list(map(str, values.index)), object))
        named = named[named.index.isin(variables)]
        if named.empty:
            raise InputError(
                f"No name in {option} is a variable, such as {variables[0]!r}. Index {option} by "
                "variable name, or pass a list with one for each variable."
            )
        named = named[~pd.Index(list(named.map(str).items()), tupleize_cols=False).duplicated()]
        if not named.index.is_unique:
            twice = named.index[named.index.duplicated()][0]
            raise InputError(f"{option} gives {twice!r} two {option}.")
        return named.reindex(variables)
    if np.ndim(values) != 1 or len(values) != len(variables):
        raise InputError(
            f"{option} must map names to {option}, list one for all {len(variables):,} variables, "
            f"or name an annotation ({listing(result.annotations.columns) or 'there is none'})."
        )
    return pd.Series(list_of(values), dtype=object)


def beside(table: pd.DataFrame, annotations: pd.DataFrame) -> pd.DataFrame:
    """Both tables, row by row. An annotation whose name is taken gets a suffix."""
    table = table.copy(deep=False)
    for name, column in annotations.items():
        while name in table or name == table.index.name:
            name = f"{name}_annotation"
        table[name] = column.set_axis(table.index)
    return table

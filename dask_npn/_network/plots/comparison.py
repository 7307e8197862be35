"""The table of `compare`, checked and taken apart for its plot and its page."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from dask_npn._errors import InputError
from dask_npn._messages import listing
from dask_npn._network.graph.labels import real_labels

Labels: TypeAlias = Mapping[str, Any] | pd.Series | None

_PREFIX = "partial_correlation_"
# A table that was read back from a file has lost its attrs, and the rate with them.
_USUAL_FDR = 0.05


class Panel(NamedTuple):
    """One group, or one end of a trait."""

    title: str
    column: str  # of the table, with the partial correlations there
    n_samples: int | None


@dataclass(frozen=True)
class Comparison:
    table: pd.DataFrame  # the rows that differ come first, and all by p-value
    n_different: int
    fdr: float
    trait: str | None
    panels: list[Panel]  # none in a table of sets
    record: dict[str, Any]  # the table's attrs

    @property
    def is_of_sets(self) -> bool:
        return not self.panels

    @property
    def verb(self) -> str:
        """What the rows that pass do, as in "12 pairs that ..."."""
        return "differ between the groups" if self.trait is None else f"change with {self.trait}"


class Pairs(NamedTuple):
    """The rows of a table of pairs as a graph."""

    names: list[str]
    labels: list[str]  # blank where a variable has none
    source: np.ndarray  # positions in `names`
    target: np.ndarray
    degree: np.ndarray  # counting only the pairs that differ


def read_comparison(table: Any) -> Comparison:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"Pass the table that compare returns, and not a {type(table).__name__}.")
    is_of_sets = "set" in table and "source" not in table
    required = ["set"] if is_of_sets else ["source", "target"]
    absent = [name for name in [*required, "p_value", "q_value"] if name not in table]
    if absent:
        raise InputError(f"The table lacks {listing(absent)}. Pass the one that compare returns.")

    record = dict(table.attrs)
    fdr = record.get("fdr", _USUAL_FDR)
    trait = record.get("trait")
    if trait is None and "slope" in table:
        trait = "the trait"
    panels = [] if is_of_sets else _panels(table, trait, record.get("groups") or {})

    differs = table["q_value"].to_numpy(float, na_value=np.nan) <= fdr
    p_values = table["p_value"].to_numpy(float, na_value=np.nan)
    return Comparison(
        table=table.iloc[np.lexsort((p_values, ~differs))].reset_index(drop=True),
        n_different=int(differs.sum()),
        fdr=fdr,
        trait=None if trait is None else str(trait),
        panels=panels,
        record=record,
    )


def _panels(table: pd.DataFrame, trait: Any, group_sizes: Mapping[Any, int]) -> list[Panel]:
    sizes = {str(group): size for group, size in group_sizes.items()}
    panels = []
    for column in table.columns:
        if not str(column).startswith(_PREFIX):
            continue
        group = column.removeprefix(_PREFIX)
        if trait is None:
            panels.append(Panel(group, column, sizes.get(group)))
        else:
            panels.append(Panel(f"Where {trait} is {group}", column, None))
    if len(panels) < 2:
        raise InputError(
            f"The table needs a column {_PREFIX}GROUP for each group, and has {len(panels)}. "
            "Pass the one that compare returns, with all its columns."
        )
    return panels


def pairs_of(comparison: Comparison, labels: Labels) -> Pairs:
    ends = comparison.table[["source", "target"]].to_numpy(object)
    codes, names = pd.factorize(np.array([str(name) for name in ends.ravel()], dtype=object))
    codes = codes.reshape(-1, 2)
    return Pairs(
        names=names.tolist(),
        labels=_label_texts(names, labels),
        source=codes[:, 0],
        target=codes[:, 1],
        degree=np.bincount(codes[: comparison.n_different].ravel(), minlength=len(names)),
    )


def _label_texts(names: np.ndarray, labels: Labels) -> list[str]:
    if labels is None:
        return [""] * len(names)
    if not isinstance(labels, Mapping | pd.Series):
        raise InputError(
            "labels must be a dictionary or a Series from the variables' names to their labels, "
            f"such as network.annotations['symbol'], and not a {type(labels).__name__}."
        )
    by_name = {str(name): label for name, label in labels.items()}
    if len(names) and not any(name in by_name for name in names):
        raise InputError(
            f"No name in labels is a variable of the table, such as {names[0]!r}. Index labels by "
            "variable name."
        )
    return real_labels(pd.Series([by_name.get(name) for name in names], dtype=object))

"""The variables that the entries of a user's list stand for: names, tables and symbols."""

import functools
import re
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dask_npn._arguments import one_of
from dask_npn._errors import InputError
from dask_npn._io.annotations.columns import is_missing_text
from dask_npn._io.annotations.coordinates import annotation_names, annotations_of
from dask_npn._io.annotations.membership import TABLE, table_names
from dask_npn._io.annotations.names import (
    as_list,
    as_text,
    distinct_entries,
    nearest,
    symbol_column,
)
from dask_npn._messages import Option, compose, listing, warn

ABSENT = ("raise", "skip")
_BETWEEN_SYMBOLS = re.compile(r"///|;")  # of a probe or a protein group with several genes


class Resolved(NamedTuple):
    positions: np.ndarray  # in the order of the list, and each once
    absent: list[str]  # the entries that stand for no variable


class VariableLookup:
    """Finds variables. The first of these readings that fits an entry is the only one used.

    1. The name of a variable.
    2. The name of a table, which stands for all of its variables.
    3. A gene, which stands for every variable with that symbol, and for the variables of that
       name that had to be told apart as "rna:CD4" and "protein:CD4". With a table's name before
       it, as in "rna:TP53", it stands for those of that table.

    `annotations` has a row for each name. Its columns of symbols and of tables are used.

    >>> probes = pd.DataFrame({"symbol": ["TP53", "MYC", "TP53"]})
    >>> VariableLookup(["p1", "p2", "p3"], probes).find(["p2", "TP53", "EGFR"])
    Resolved(positions=array([1, 0, 2]), absent=['EGFR'])
    """

    def __init__(self, names: Any, annotations: pd.DataFrame | None = None) -> None:
        self.names = as_text(names)
        self._annotations = pd.DataFrame() if annotations is None else annotations

    @classmethod
    def of(cls, X: xr.DataArray) -> "VariableLookup":
        """The lookup of an array that `read` gave."""
        symbols = symbol_column(annotation_names(X, "variable"))
        annotations = annotations_of(X, "variable", [symbols] if symbols else [])
        tables = table_names(X)
        if tables is not None:
            annotations[TABLE] = tables
        return cls(X.indexes["variable"], annotations)

    def __contains__(self, entry: object) -> bool:
        return len(self.matches(entry)) > 0

    def matches(self, entry: Any) -> np.ndarray:
        """The positions of the variables that one entry stands for: none, one or several."""
        text = entry if isinstance(entry, str) else as_text([entry])[0]
        if text in self.names:
            return np.array([self.names.get_loc(text)], np.intp)
        return np.array(self._aliases.get(text, ()), np.intp)

    def find(self, entries: Any) -> Resolved:
        """The variables of all entries. This neither warns nor refuses."""
        wanted = as_text(as_list(entries)).unique()
        found: list[int] = []
        absent = []
        for entry, position in zip(wanted, self.names.get_indexer(wanted), strict=True):
            if position >= 0:
                found.append(position)
            elif entry in self._aliases:
                found.extend(self._aliases[entry])
            else:
                absent.append(entry)
        return Resolved(pd.unique(np.array(found, np.intp)), absent)

    def nearest(self, entry: str) -> str:
        """A sentence that offers the closest names, tables or symbols, or nothing."""
        return nearest(entry, [*self._aliases, *self.names])

    @functools.cached_property
    def _aliases(self) -> dict[str, list[int]]:
        """The positions for every entry that is not a name. Made only if one turns up."""
        tables = self._column(TABLE)
        symbols = self._column(symbol_column(map(str, self._annotations.columns)))
        by_table = defaultdict(list)
        by_gene = defaultdict(list)
        for position, (name, table) in enumerate(zip(self.names, tables, strict=True)):
            genes = _genes_in(symbols[position])
            if table:
                by_table[table].append(position)
                genes.add(name.removeprefix(f"{table}:"))
                genes |= {f"{table}:{gene}" for gene in genes}
            for gene in genes:
                by_gene[gene].append(position)
        return {**by_gene, **by_table}

    def _column(self, heading: str | None) -> list[str]:
        if heading not in self._annotations.columns:
            return [""] * len(self.names)
        return as_text(self._annotations[heading]).tolist()


def _genes_in(cell: str) -> set[str]:
    parts = _BETWEEN_SYMBOLS.split(cell)
    return {part.strip() for part in parts if not is_missing_text(part)}


def resolve(
    X: xr.DataArray | VariableLookup, entries: Any, option: str, absent: str | None = "raise"
) -> Resolved:
    """The variables of the list that the user gave as `option`.

    Entries that stand for no variable are refused, or with ``absent="skip"`` counted in one
    warning. A call that has no parameter `absent` passes None, so that the error does not offer
    it. A list of which nothing is found is always refused.
    """
    if absent is not None:
        one_of("absent", absent, ABSENT)
    lookup = X if isinstance(X, VariableLookup) else VariableLookup.of(X)
    wanted = distinct_entries(entries, option)
    resolved = lookup.find(wanted)
    if not resolved.absent:
        return resolved

    some_found = len(resolved.positions) > 0
    if absent == "skip" and some_found:
        warn(
            compose(
                "{count:,} of the {total:,} entries of {option} are not in the data, and were "
                "skipped: {unknown}.",
                count=len(resolved.absent),
                total=len(wanted),
                option=Option(option),
                unknown=listing(resolved.absent),
            )
        )
        return resolved

    template = "There is no variable named {unknown}. {offer}The data have {known}. "
    if absent == "raise" and some_found:
        template += "Correct {option}, or use the entries that are present with {skip}."
    else:
        template += "Correct {option}."
    raise InputError(
        compose(
            template,
            unknown=listing(resolved.absent),
            offer=lookup.nearest(resolved.absent[0]),
            known=listing(lookup.names),
            option=Option(option),
            skip=Option("absent", "skip"),
        )
    )

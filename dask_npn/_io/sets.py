"""Named sets of variables, such as pathways or modules."""

import os
import re
from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd
from pandas.api.types import is_list_like

from dask_npn._errors import InputError
from dask_npn._io.annotations.names import as_list, as_text
from dask_npn._io.sources.input_file import InputFile
from dask_npn._io.sources.text import decode
from dask_npn._messages import Option, compose, listing
from dask_npn._storage.locations import StorageOptions

_PARSED_BYTES = 20  # of Python's strings and lists, for each byte of the file
_NO_MODULE = -1  # as `Network.modules` marks a variable without an edge


def read_sets(
    sets: Any, option: str = "sets", storage_options: StorageOptions = None
) -> dict[Hashable, list[str]]:
    """The members of each set, as text and each once. The sets keep their names and their order.

    `sets` is the path of a GMT file, or a dictionary or Series. Those give either each set's
    members, or each variable's set, where -1 and missing values mean none.

    >>> read_sets({"repair": ["TP53", "ATM", "TP53"]})
    {'repair': ['TP53', 'ATM']}
    >>> read_sets(pd.Series({"TP53": 0, "MYC": 1, "ATM": 0, "ACTB": -1}))
    {0: ['TP53', 'ATM'], 1: ['MYC']}
    """
    if isinstance(sets, str | os.PathLike):
        members = _from_gmt(InputFile(sets, storage_options))
    elif isinstance(sets, Mapping | pd.Series):
        members = _from_items(list(sets.items()))
    else:
        template = "{option} must be the path of a GMT file, a dictionary or a Series, not {kind}."
        raise InputError(compose(template, option=Option(option), kind=type(sets).__name__))
    named = {name: _distinct(entries) for name, entries in members.items()}
    if not any(named.values()):
        template = "{option} holds no set with a member. Give at least one."
        raise InputError(compose(template, option=Option(option)))
    return named


def _distinct(entries: list[Any]) -> list[str]:
    are_text = all(type(entry) is str for entry in entries)  # an index for each set is slow
    texts = entries if are_text else as_text(entries)
    return [text for text in dict.fromkeys(texts) if text]


def _from_items(items: list[tuple[Any, Any]]) -> dict[Hashable, list[Any]]:
    members: dict[Hashable, list[Any]] = {}
    if any(is_list_like(value) for _, value in items):
        for name, entries in items:
            if isinstance(entries, set | frozenset):  # whose order differs from run to run
                entries = sorted(entries, key=str)
            members.setdefault(name, []).extend(as_list(entries))
        return members
    for variable, name in items:
        if not pd.isna(name) and name not in ("", _NO_MODULE):
            members.setdefault(name, []).append(variable)
    return members


def _from_gmt(source: InputFile) -> dict[Hashable, list[Any]]:
    """Each line has a set's name, a description and the members, with tabs between them."""
    if not source.is_file():
        raise source.not_found()
    text = decode(source.contents(_PARSED_BYTES))
    members: dict[Hashable, list[Any]] = {}
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), start=1):
        if not line.strip() or line.startswith("#"):
            continue
        cells = [_unquoted(cell) for cell in line.split("\t")]
        name = cells[0]
        if len(cells) < 2 or not name:
            raise InputError(
                f"Line {number:,} of {source.name} is not a line of a GMT file: {listing([line])}. "
                "Give a set's name, a description and its members, with tabs between them."
            )
        entries = _distinct(cells[2:])
        if set(members.setdefault(name, entries)) != set(entries):
            raise InputError(
                f"{source.name} has two different sets named {listing([name])}, the second on "
                f"line {number:,}. Rename or remove one."
            )
    if members and not any(members.values()):
        raise InputError(
            f"No line of {source.name} has a third column, where a GMT file starts a set's "
            "members. Pass a table of variables and their sets as a Series."
        )
    return members


def _unquoted(cell: str) -> str:
    """A spreadsheet puts quotes round a cell that holds a comma."""
    cell = cell.strip()
    if len(cell) >= 2 and cell[0] == cell[-1] == '"':
        return cell[1:-1].replace('""', '"')
    return cell

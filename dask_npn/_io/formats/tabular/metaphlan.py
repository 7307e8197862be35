"""MetaPhlAn's merged profiles: a row for each clade, at every rank from kingdom to strain."""

import itertools
from collections.abc import Iterator

from dask_npn._errors import InputError
from dask_npn._io.orientation import letters
from dask_npn._io.tables.header import Row, is_comment, trimmed
from dask_npn._io.tables.layout import Notes, TableLayout, stated_layout
from dask_npn._io.tables.options import Keyword, TableRequest
from dask_npn._messages import Message, listing, warn

_RANKS = {
    **{"k__": "kingdom", "d__": "kingdom", "p__": "phylum", "c__": "class", "o__": "order"},
    **{"f__": "family", "g__": "genus", "s__": "species", "t__": "strain"},
}


def _rank(clade: str) -> str:
    return _RANKS.get(clade.strip().rpartition("|")[2][:3], "")


def _is_header(row: list[str]) -> bool:
    return len(row) > 1 and (letters(row[0]) == "cladename" or not is_comment(row[0]))


def recognizes(head: list[Row]) -> bool:
    """Versions 3 and 4 head the clades "clade_name". Version 2 has "ID", above "#SampleID"."""
    starts = [row[0].strip() for _, row in head if _is_header(row) or row[0] == "#SampleID"]
    starts = starts[starts[:1] == ["#SampleID"] :]
    named = [*map(letters, starts[:1])] == ["cladename"] or starts[:2] == ["ID", "#SampleID"]
    return named and any(map(_rank, starts))


def layout(rows: Iterator[Row], request: TableRequest) -> TableLayout:
    """`layer` picks a rank."""
    origin, layer = request.origin, request.layer
    headings = trimmed(next(row for _, row in rows if _is_header(row)))
    if "relative_abundance" in headings:
        raise InputError(
            f"{origin} is MetaPhlAn's profile of one sample. Join the profiles of all samples with "
            "merge_metaphlan_tables.py, and read its output."
        )
    seen: dict[str, None] = {}

    def of_rank() -> Iterator[Row]:
        for row in rows:
            seen[rank := _rank(row[1][0])] = None
            if layer in (None, "all", rank):
                yield row
        ranks = list(filter(None, seen))
        choice = Message("Pass ", Keyword("layer"), f" one of {listing(ranks, 9)}, or 'all'.")
        if layer not in (None, "all", *ranks):
            raise InputError(Message(f"{origin} has no rank {layer!r}. ", choice))
        if layer is None and len(ranks) > 1:
            start = f"{origin} has clades of several ranks. Each is the sum of those within it, "
            warn(Message(start, "which alone makes edges. ", choice))

    def describe(clades: list[str]) -> Notes:
        taxa = [clade.rpartition("|")[2] for clade in clades]
        return [("rank", list(map(_rank, clades))), ("taxon", taxa)]

    ids = itertools.takewhile(lambda heading: "taxid" in letters(heading), headings[1:])
    found = stated_layout(headings, 1 + len(list(ids)), of_rank(), request)
    found.describe_rows = describe
    return found

"""MetaPhlAn's merged profiles: a row for each clade, at every rank from kingdom to strain.

Versions 3 and 4 head the clades "clade_name". Version 2 has "ID", most often above a row
"#SampleID", or else "#SampleID" itself. Ranks are joined by "|", and in GTDB's profiles by ";".
"""

import itertools
import re
from collections.abc import Iterator

from dask_npn._errors import InputError
from dask_npn._io.orientation import letters
from dask_npn._io.tables.cells.numbers import WORD, Cells
from dask_npn._io.tables.cells.rows import Row, is_comment, trimmed
from dask_npn._io.tables.layout.stated import TableLayout, TextAnnotations, stated_layout
from dask_npn._io.tables.options import Keyword, TableRequest
from dask_npn._messages import compose, listing

_RANKS = {
    "k__": "kingdom",
    "d__": "kingdom",
    "p__": "phylum",
    "c__": "class",
    "o__": "order",
    "f__": "family",
    "g__": "genus",
    "s__": "species",
    "t__": "strain",
}
_SAMPLE_ROW = "#SampleID"
_SEPARATOR = re.compile(r"\||; ?(?=[a-z]__)")


def _taxon(clade: str) -> str:
    return _SEPARATOR.split(clade.strip())[-1]


def _rank(clade: str) -> str:
    return _RANKS.get(_taxon(clade)[:3], "")


def _is_table_row(row: list[str]) -> bool:
    is_header = letters(row[0]) == "cladename" or row[0].strip() == _SAMPLE_ROW
    return len(row) > 1 and (is_header or not is_comment(row[0]))


def _header_position(rows: list[list[str]]) -> int:
    """The profile of one sample has a row "#SampleID" above its header."""
    return 1 if len(rows) > 1 and letters(rows[1][0]) == "cladename" else 0


def recognizes(head: list[Row]) -> bool:
    rows = [row for _, row in head if _is_table_row(row)]
    rows = rows[_header_position(rows) :]
    names = [row[0].strip() for row in rows]
    if not any(map(_rank, names)):
        return False
    if letters(names[0]) == "cladename" or names[:2] == ["ID", _SAMPLE_ROW]:
        return True
    # Any table may start so. This one also has a kingdom beside its phyla, and only numbers.
    if names[0] not in ("ID", _SAMPLE_ROW) or WORD in Cells().kinds(rows[-1][1:]):
        return False
    return any(name.partition("|p__")[0] in names for name in names if "|p__" in name)


def layout(rows: Iterator[Row], request: TableRequest) -> TableLayout:
    """`layer` picks a rank."""
    rows = (item for item in rows if _is_table_row(item[1]) or not is_comment(item[1][0]))
    rows = itertools.dropwhile(lambda item: not _is_table_row(item[1]), rows)
    start = list(itertools.islice(rows, 2))
    start = start[_header_position([row for _, row in start]) :]
    headings = trimmed(start[0][1])
    if "relative_abundance" in headings or headings[1:] == ["Metaphlan2_Analysis"]:
        raise InputError(
            f"{request.origin} is MetaPhlAn's profile of one sample. Join the profiles of all "
            "samples with merge_metaphlan_tables.py, and read its output."
        )
    ids = list(itertools.takewhile(lambda heading: "taxid" in letters(heading), headings[1:]))
    body = _of_rank(itertools.chain(start[1:], rows), request)
    table = stated_layout(headings, body, request, first_data=1 + len(ids))
    table.describe_rows = _describe
    return table


def _of_rank(rows: Iterator[Row], request: TableRequest) -> Iterator[Row]:
    layer = request.layer
    seen: dict[str, None] = {}
    for number, row in rows:
        rank = _rank(row[0])
        seen[rank] = None
        if layer in (None, "all", rank) and row[0].strip() != _SAMPLE_ROW:
            yield number, row

    ranks = list(filter(None, seen))
    fields = {"origin": request.origin, "layer": layer, "ranks": listing(ranks, 9)}
    choice = compose("Pass {option} one of {ranks}, or 'all'.", option=Keyword("layer"), **fields)
    if layer not in (None, "all", *ranks) and not request.partial:
        raise InputError(
            compose("{origin} has no rank {layer!r}. {choice}", choice=choice, **fields)
        )
    if layer is None and len(ranks) > 1:
        template = (
            "{origin} has clades of several ranks. Each is the sum of those within it, which alone "
            "makes edges. {choice}"
        )
        request.note(compose(template, choice=choice, **fields))


def _describe(clades: list[str]) -> TextAnnotations:
    return [("rank", list(map(_rank, clades))), ("taxon", list(map(_taxon, clades)))]

"""The Metabolomics Workbench's mwTab: sections of keys and values, with tables between marks.

The file of a whole study has its analyses one after the other, each with all of the sections.
"""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from dask_npn._errors import InputError
from dask_npn._io.formats.layers import no_layer
from dask_npn._io.tables.cells.rows import Line, Row, fitted, trimmed
from dask_npn._io.tables.doubts import Doubt
from dask_npn._io.tables.layout.stated import (
    TableLayout,
    TextAnnotations,
    by_key,
    stated_layout,
    until_mark,
)
from dask_npn._io.tables.limits import IdleRows, check_head, row_bytes
from dask_npn._io.tables.options import TableRequest
from dask_npn._messages import listing

_DATA_START = re.compile(r"(MS_METABOLITE|NMR_METABOLITE|NMR_BINNED)_DATA_START")
_ANALYSIS_ID = re.compile(r"ANALYSIS_ID:(\w+)")
_PROSE = re.compile(r'"?[A-Z]{2}:(?!\w*RESULTS_FILE)')  # as "PR:PROJECT_SUMMARY"
_MOST_ANALYSES = 1_000

_Pairs = list[tuple[str, str]]


def starts(line: str) -> bool:
    return line.lstrip('"').startswith("#METABOLOMICS WORKBENCH")


def mend_lines(lines: Iterator[Line], origin: str) -> Iterator[Line]:
    """Drop the prose before each table, whose quotes are not those of cells."""
    idle = IdleRows(origin)
    is_before_table = True
    for number, line in lines:
        is_before_table = is_before_table or starts(line)
        if not is_before_table:
            yield number, line
            continue
        idle.add(len(line))
        if not _PROSE.match(line):
            yield number, line.replace('"', "") if "\t" in line else line
        is_before_table = not _DATA_START.match(line.lstrip('"'))


def recognizes(head: list[Row]) -> bool:
    return starts(head[0][1][0]) or any(_DATA_START.fullmatch(row[0].strip()) for _, row in head)


def layout(rows: Iterator[Row], request: TableRequest) -> TableLayout:
    """`layer` picks an analysis."""
    rows = _of_analysis(rows, request)
    samples, start_mark = _before_table(rows, request)
    body = until_mark(start_mark.replace("_START", "_END"), rows, request)
    headings = trimmed(next(body, (0, []))[1])
    second = list(itertools.islice(body, 1))
    if second and second[0][1][0].strip().lower() == "factors":
        _, all_factors = second.pop()
        for sample, factors in zip(headings[1:], all_factors[1:], strict=False):
            samples.setdefault(sample, _pairs(factors, "|", ":") or [("Factors", factors)])

    body = _padded(itertools.chain(second, body), len(headings), request)
    table = stated_layout(headings, body, request)
    table.annotation_rows = by_key([[], *(samples.get(name, []) for name in headings[1:])])
    table.describe_rows = lambda names: _metabolites(names, rows, request)
    return table


def _of_analysis(rows: Iterator[Row], request: TableRequest) -> Iterator[Row]:
    """The rows of the chosen analysis, or of the first. One without an id goes by its number."""
    names: list[str] = []
    has_table = False
    follows_start = False
    for number, row in rows:
        starts_table = bool(_DATA_START.fullmatch(row[0].strip()))
        is_next = (starts(row[0]) and not follows_start) or (starts_table and has_table)
        follows_start = starts(row[0])
        if not names or (is_next and len(names) < _MOST_ANALYSES):
            stated = _ANALYSIS_ID.search(" ".join(row))
            names.append(stated[1] if stated and stated[1] not in names else str(len(names) + 1))
            has_table = False
        has_table = has_table or starts_table
        if names[-1] == (request.layer or names[0]):
            yield number, row
    if request.layer not in (None, *names):
        raise no_layer(request.origin, request.layer, names)
    if request.layer is None and len(names) > 1:
        problem = f"{request.origin} holds the analyses {listing(names, 20)}. The first was read."
        request.doubt(Doubt(problem, {"layer": names[0]}, "Or choose another analysis."))


def _before_table(rows: Iterator[Row], request: TableRequest) -> tuple[dict[str, _Pairs], str]:
    """What is said of each sample, and the mark that starts the table."""
    samples: dict[str, _Pairs] = {}
    results_file = "the study's results file"
    size = 0
    for _, row in rows:
        key, subject, sample, factors, further = fitted(trimmed(row), 5)
        if _DATA_START.fullmatch(key):
            return samples, key
        if key == "SUBJECT_SAMPLE_FACTORS":
            size += row_bytes(row)
            check_head(size, request)
            samples[sample] = [("subject", subject)] if subject != "-" else []
            samples[sample] += _pairs(factors, "|", ":") + _pairs(further, ";", "=")
        elif key.endswith("RESULTS_FILE") and subject:
            results_file = listing(subject.split())
    others = "".join(f" {doubt.problem}" for doubt in request.findings.doubts)
    raise InputError(
        f"{request.origin} is an mwTab file without a table of values. Untargeted studies keep "
        f"theirs apart: get {results_file} from the Workbench, and read that.{others}"
    )


def _pairs(text: str, between: str, within: str) -> _Pairs:
    parts = (part.partition(within) for part in text.split(between))
    return [(key.strip(), value) for key, is_pair, value in parts if is_pair and key.strip()]


def _padded(rows: Iterator[Row], width: int, request: TableRequest) -> Iterator[Row]:
    short: list[str] = []
    for number, row in rows:
        if len(row) < width and len(short) < 100:
            short.append(row[0])
        yield number, row + [""] * (width - len(row))
    if short:
        request.note(
            f"These rows of {request.origin} end early, and the rest is missing: {listing(short)}."
        )


def _numbered(names: Iterable[str]) -> Iterator[tuple[str, int]]:
    """Keys that match across the two tables: the one of data has "_" for a name's commas."""
    counts: Counter[str] = Counter()
    for name in names:
        key = name.strip().replace(",", "_")
        counts[key] += 1
        yield key, counts[key]


def _metabolites(names: list[str], rows: Iterator[Row], request: TableRequest) -> TextAnnotations:
    """The table that describes the metabolites. All rows are used up, to find more analyses."""
    idle = IdleRows(request.origin)
    table: list[list[str]] = []
    size = 0
    is_inside = False
    for _, row in rows:
        mark = row[0].strip()
        if mark in ("METABOLITES_START", "METABOLITES_END"):
            is_inside = mark.endswith("START") and not table
        elif is_inside and len(table) <= 2 * len(names):
            table.append(row)
            size += sum(map(len, row))
            check_head(size, request)
        else:
            idle.add(sum(map(len, row)))
    headings = trimmed(table.pop(0)) if table else []
    row_of = dict(zip(_numbered(row[0] for row in table), table, strict=True))
    matched = (row_of.get(key, []) for key in _numbered(names))
    return by_key(zip(headings[1:], row[1:], strict=False) for row in matched)

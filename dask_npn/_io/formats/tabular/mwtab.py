"""The Metabolomics Workbench's mwTab: sections of keys and values, with tables between marks."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from dask_npn._errors import InputError
from dask_npn._io.tables.header import Line, Row, trimmed
from dask_npn._io.tables.layout import Notes, TableLayout, by_key, refuse_layer, stated_layout
from dask_npn._io.tables.limits import IdleRows, check_head
from dask_npn._io.tables.options import TableRequest
from dask_npn._messages import listing, warn

_DATA = re.compile(r"(MS_METABOLITE|NMR_METABOLITE|NMR_BINNED)_DATA_START")
_SAMPLE = "SUBJECT_SAMPLE_FACTORS"
_PROSE = re.compile(r'"?[A-Z]{2}:(?!\w*RESULTS_FILE)')  # as "PR:PROJECT_SUMMARY"


def starts(line: str) -> bool:
    return line.lstrip('"').startswith("#METABOLOMICS WORKBENCH")


def mend_lines(lines: Iterator[Line], origin: str) -> Iterator[Line]:
    """Drop the prose before the table, whose quotes are not those of cells."""
    idle = IdleRows(origin)
    for number, line in lines:
        idle.add(len(line))
        if not _PROSE.match(line):
            yield number, line.replace('"', "") if "\t" in line else line
        if _DATA.match(line.lstrip('"')):
            break
    yield from lines


def recognizes(head: list[Row]) -> bool:
    return starts(head[0][1][0]) or any(_DATA.fullmatch(row[0].strip()) for _, row in head)


def _pairs(text: str, between: str, within: str) -> list[tuple[str, str]]:
    pairs = (part.partition(within) for part in text.split(between))
    return [(key.strip(), value) for key, found, value in pairs if found and key.strip()]


def _until(end: str, rows: Iterator[Row], origin: str) -> Iterator[Row]:
    for row in rows:
        if row[1][0].strip() == end:
            return
        yield row
    raise InputError(f"{origin} is cut short: it has no line {end}. Download it again.")


def _numbered(names: Iterable[str]) -> Iterator[tuple[str, int]]:
    """Keys that match across the two tables: the one of data has "_" for a name's commas."""
    counts: Counter[str] = Counter()
    for name in names:
        counts[key := name.strip().replace(",", "_")] += 1
        yield key, counts[key]


def _metabolites(names: list[str], rows: Iterator[Row], request: TableRequest) -> Notes:
    idle = IdleRows(request.origin)
    for _, row in rows:
        idle.add(sum(map(len, row)))
        if row[0].strip() == "METABOLITES_START":
            break
    block = itertools.takewhile(
        lambda row: row[0].strip() != "METABOLITES_END", (r for _, r in rows)
    )
    headings, table, size = trimmed(next(block, [])), [], 0
    for row in itertools.islice(block, 2 * len(names)):
        table.append(row)
        check_head(size := size + sum(map(len, row)), request)
    found = dict(zip(_numbered(row[0] for row in table), table, strict=True))
    matched = (found.get(key, []) for key in _numbered(names))
    return by_key(zip(headings[1:], row[1:], strict=False) for row in matched)


def layout(rows: Iterator[Row], request: TableRequest) -> TableLayout:
    refuse_layer(request)
    origin, size = request.origin, 0
    samples: dict[str, list[tuple[str, str]]] = {}
    results = "the study's results file"
    for _, row in rows:
        key, subject, sample, factors, more, *_ = *map(str.strip, row), "", "", "", ""
        if _DATA.fullmatch(key):
            break
        if key == _SAMPLE:
            check_head(size := size + 200 + sum(map(len, row)), request)
            samples[sample] = [("subject", subject)] if subject != "-" else []
            samples[sample] += [*_pairs(factors, "|", ":"), *_pairs(more, ";", "=")]
        elif key.endswith("RESULTS_FILE") and subject:
            results = listing(subject.split())
    else:
        raise InputError(
            f"{origin} is an mwTab file without a table of values. Untargeted studies keep theirs "
            f"apart: get {results} from the Workbench, and read that."
        )
    body = _until(key.replace("_START", "_END"), rows, origin)
    headings = trimmed(next(body, (0, []))[1])
    second = list(itertools.islice(body, 1))
    if second and second[0][1][0].strip().lower() == "factors":
        for sample, factors in zip(headings[1:], second.pop()[1][1:], strict=False):
            samples.setdefault(sample, _pairs(factors, "|", ":") or [("Factors", factors)])

    def padded() -> Iterator[Row]:
        short: list[str] = []
        for number, row in itertools.chain(second, body):
            short += row[:1] * (len(row) < len(headings) and len(short) < 100)
            yield number, row + [""] * (len(headings) - len(row))
        if short:
            warn(f"These rows of {origin} end early, and the rest is missing: {listing(short)}.")

    found = stated_layout(headings, 1, padded(), request)
    found.annotation_rows = by_key([[], *(samples.get(name, []) for name in headings[1:])])
    found.describe_rows = lambda names: _metabolites(names, rows, request)
    return found

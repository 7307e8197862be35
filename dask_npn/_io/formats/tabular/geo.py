"""GEO's series matrix: a row for each field of the samples, then a table between two marks."""

import re
from collections.abc import Iterator

from dask_npn._errors import InputError
from dask_npn._io.tables.header import Line, Row, is_comment, trimmed
from dask_npn._io.tables.layout import (
    Notes,
    TableLayout,
    by_key,
    no_data,
    refuse_layer,
    stated_layout,
)
from dask_npn._io.tables.limits import (
    IdleRows,
    check_head,
)
from dask_npn._io.tables.options import TableRequest

_BEGIN, _END = "!series_matrix_table_begin", "!series_matrix_table_end"
_FIELD = re.compile(r'[ "]*!(Series_|Sample_|series_matrix_)')
_CHARACTERISTICS = re.compile(r"characteristics_ch(\d+)")


def starts(line: str) -> bool:
    return bool(_FIELD.match(line))


def mend_lines(lines: Iterator[Line], origin: str) -> Iterator[Line]:
    """Join each field's lines: submitters leave carriage returns inside its quotes."""
    parts: list[str] = []
    first = quotes = 0
    idle = IdleRows(origin)
    for number, line in lines:
        unfinished = quotes % 2 or (quotes and not parts[-1].rstrip(",;\t ").endswith('"'))
        if parts and (starts(line) or not unfinished):
            yield first, " ".join(parts)
            parts, quotes = [], 0
        if not parts and line.strip() and (_BEGIN in line[:40] or not starts(line)):
            yield number, line
            break
        idle.add(len(line) * (4 if parts else 1))  # a field is held several times as it is joined
        first, quotes = first if parts else number, quotes + line.count('"')
        parts.append(line)
    else:
        yield first, " ".join(parts)
    yield from lines


def recognizes(head: list[Row]) -> bool:
    # With many samples, the fields alone can fill the head.
    unending = starts(head[0][1][0]) and all(is_comment(row[0]) for _, row in head)
    return unending or any(row[0].strip() == _BEGIN for _, row in head)


def _fields(rows: Iterator[Row], request: TableRequest) -> list[tuple[str, list[str]]]:
    """The fields of the samples, without those that are the same for all, such as protocols."""
    fields, size, idle = [], 0, IdleRows(request.origin)
    for _, row in rows:
        if (key := row[0].strip()) == _BEGIN:
            break
        idle.add(sum(map(len, row)))
        key = key.removeprefix("!Sample_")
        if not is_comment(key) and (len({*trimmed(row[1:])}) > 1 or _CHARACTERISTICS.match(key)):
            fields.append((key, row[1:]))
            check_head(size := size + sum(map(len, row)) + 64 * len(row), request)
    return fields


def _annotations(fields: list[tuple[str, list[str]]], samples: list[str]) -> Notes:
    """A characteristic "tissue: iris" goes by its key, since GEO does not keep keys in line."""
    accessions = trimmed(dict(fields).get("geo_accession", samples))
    records: dict[str, dict[str, str]] = {accession: {} for accession in accessions}
    for field, cells in fields:
        channel = _CHARACTERISTICS.fullmatch(field)
        if field == "geo_accession" or len(trimmed(cells)) > len(accessions):
            continue
        for accession, cell in zip(accessions, cells, strict=False):
            key, value, record = field, cell.strip(), records[accession]
            if channel and ": " in cell:
                key, _, value = (part.strip() for part in cell.partition(": "))
                key += "" if channel[1] == "1" else f"_ch{channel[1]}"
            if value:
                record[key] = f"{record[key]}; {value}" if key in record else value
    return by_key(records.get(sample, {}).items() for sample in ["", *samples])


def layout(rows: Iterator[Row], request: TableRequest) -> TableLayout:
    refuse_layer(request)

    def table() -> Iterator[Row]:
        for row in rows:
            if row[1][0].strip() == _END:
                return
            yield row
        raise InputError(
            f"{request.origin} is cut short: its table has no end mark. Download it again."
        )

    fields, body = _fields(rows, request), table()
    headings = trimmed(next(body, (0, []))[1])
    found = stated_layout(headings, 1, body, request)
    if not found.grid.head:
        advice = "GEO keeps the values of such a series in its supplementary files: read those."
        raise no_data(request.origin, advice)
    found.annotation_rows = _annotations(fields, headings[1:])
    return found

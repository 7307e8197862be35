"""GEO's series matrix: a row for each field of the samples, then a table between two marks."""

import re
from collections.abc import Iterator

from dask_npn._io.formats.layers import refuse_layer
from dask_npn._io.tables.cells.rows import Line, Row, is_comment, trimmed
from dask_npn._io.tables.layout.stated import (
    TableLayout,
    TextAnnotations,
    by_key,
    no_data,
    stated_layout,
    until_mark,
)
from dask_npn._io.tables.limits import IdleRows, check_head, row_bytes
from dask_npn._io.tables.options import TableRequest

_BEGIN = "!series_matrix_table_begin"
_END = "!series_matrix_table_end"
_FIELD = re.compile(r'[ "]*!(Series_|Sample_|series_matrix_)')
_CHARACTERISTICS = re.compile(r"characteristics_ch(?P<channel>\d+)")


def starts(line: str) -> bool:
    return bool(_FIELD.match(line))


def mend_lines(lines: Iterator[Line], origin: str) -> Iterator[Line]:
    """Join each field's lines: submitters leave carriage returns inside its quotes."""
    idle = IdleRows(origin)
    parts: list[str] = []  # of the present field
    first_number = 0
    n_quotes = 0
    for number, line in lines:
        is_closed = n_quotes % 2 == 0 and (not n_quotes or parts[-1].rstrip(",;\t ").endswith('"'))
        if parts and (is_closed or starts(line)):
            yield first_number, " ".join(parts)
            parts = []
            n_quotes = 0
        if not parts and line.strip() and (_BEGIN in line[:40] or not starts(line)):
            yield number, line
            break
        idle.add(len(line) * (4 if parts else 1))  # a field is held several times as it is joined
        if not parts:
            first_number = number
        n_quotes += line.count('"')
        parts.append(line)
    else:
        yield first_number, " ".join(parts)
    yield from lines


def recognizes(head: list[Row]) -> bool:
    # With many samples, the fields alone can fill the head.
    has_only_fields = starts(head[0][1][0]) and all(is_comment(row[0]) for _, row in head)
    return has_only_fields or any(row[0].strip() == _BEGIN for _, row in head)


def layout(rows: Iterator[Row], request: TableRequest) -> TableLayout:
    refuse_layer(request.layer, request.origin)
    fields = _sample_fields(rows, request)
    body = until_mark(_END, rows, request)
    _, header = next(body, (0, []))
    headings = trimmed(header)
    table = stated_layout(headings, body, request)
    if not table.grid.head:
        advice = "GEO keeps the values of such a series in its supplementary files: read those."
        raise no_data(request.origin, advice)
    table.annotation_rows = _annotations(fields, headings[1:])
    return table


def _sample_fields(rows: Iterator[Row], request: TableRequest) -> TextAnnotations:
    """The fields of the samples, without those that are the same for all, such as protocols."""
    idle = IdleRows(request.origin)
    fields: TextAnnotations = []
    size = 0
    for _, row in rows:
        if row[0].strip() == _BEGIN:
            break
        idle.add(sum(map(len, row)))
        key = row[0].strip().removeprefix("!Sample_")
        if not is_comment(key) and (len(set(trimmed(row[1:]))) > 1 or _CHARACTERISTICS.match(key)):
            fields.append((key, row[1:]))
            size += row_bytes(row)
            check_head(size, request)
    return fields


def _annotations(fields: TextAnnotations, samples: list[str]) -> TextAnnotations:
    """A characteristic "tissue: iris" goes by its key, since GEO does not keep keys in line."""
    accessions = trimmed(dict(fields).get("geo_accession", samples))
    records: dict[str, dict[str, str]] = {accession: {} for accession in accessions}
    for field, cells in fields:
        if field == "geo_accession" or len(trimmed(cells)) > len(accessions):
            continue
        for accession, cell in zip(accessions, cells, strict=False):
            key, value = _key_and_value(field, cell)
            record = records[accession]
            if value:
                record[key] = f"{record[key]}; {value}" if key in record else value
    return by_key(records.get(sample, {}).items() for sample in ["", *samples])


def _key_and_value(field: str, cell: str) -> tuple[str, str]:
    characteristics = _CHARACTERISTICS.fullmatch(field)
    if not characteristics or ": " not in cell:
        return field, cell.strip()
    key, _, value = cell.partition(": ")
    channel = characteristics["channel"]
    return key.strip() + ("" if channel == "1" else f"_ch{channel}"), value.strip()

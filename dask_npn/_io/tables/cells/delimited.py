"""The one reader of delimited text: lines to rows of cells, with their delimiter and quotes."""

import csv
import itertools
import re
from collections import Counter, deque
from collections.abc import Callable, Iterator
from typing import TextIO

from dask_npn._errors import InputError
from dask_npn._io.tables import limits
from dask_npn._io.tables.cells.numbers import NUMBER, WORD, Cells
from dask_npn._io.tables.cells.rows import Line, Row, is_comment, take_head
from dask_npn._io.tables.options import Keyword, TableRequest
from dask_npn._messages import compose

WHITESPACE = "whitespace"  # as a delimiter: any run of spaces and tabs

_MARKS = ("\t", ";", ",", "|")
_LINES_EXAMINED = 40
_MOST_LINES_IN_CELL = 20
_LONG_LINE = 2**22  # characters
_BYTES_PER_CHARACTER = 16  # of a line once it is cells, of which several are held at a time
_QUOTED_OR_BARE = re.compile(r'"((?:[^"\\]++|\\.|"")*)"(?!\S)|(\S+)')
_DELIMITER_LINE = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)  # as Excel reads it


def numbered_lines(text: TextIO, request: TableRequest) -> Iterator[Line]:
    """The lines without their ends, byte order marks and the end mark of DOS."""
    lines = iter(lambda: text.readline(limits.MAX_LINE + 1), "")
    try:
        for number, line in enumerate(lines, 1):
            if len(line) > limits.MAX_LINE:
                raise InputError(
                    f"Row {number:,} of {request.origin} is longer than the limit of "
                    f"{limits.MAX_LINE:,} characters. Check that it is a table, and save it as "
                    "Zarr or .npy."
                )
            if len(line) > _LONG_LINE:
                limits.check_head(_BYTES_PER_CHARACTER * len(line), request)
            yield number, line.lstrip("\ufeff").rstrip("\n\x1a")
    except UnicodeError as error:
        raise InputError(
            compose(
                "{origin} is not valid {encoding} ({error}). Pass the right {option}.",
                origin=request.origin,
                encoding=text.encoding,
                error=error,
                option=Keyword("encoding"),
            )
        ) from None


def read_delimited(
    lines: Iterator[Line], request: TableRequest, guess_delimiter: Callable[[list[str]], str]
) -> tuple[Iterator[Row], str]:
    """The rows of cells, and the delimiter: that of the caller, of a `sep=` line or of a guess."""
    head = take_head(lines, request)
    delimiter = request.options.delimiter
    declared = _DELIMITER_LINE.fullmatch(head[0][1]) if head else None
    if declared:
        del head[0]
        delimiter = delimiter or declared[1]
    delimiter = delimiter or guess_delimiter([line for _, line in head])
    return _rows(itertools.chain(iter(head), lines), delimiter, request.origin), delimiter


def _split(line: str, delimiter: str) -> list[str] | None:
    """The cells of a line, or None if a quote is still open at its end."""
    if '"' not in line:
        return line.split(None if delimiter == WHITESPACE else delimiter)
    if delimiter == WHITESPACE:
        tokens = _QUOTED_OR_BARE.findall(line)
        return [bare or re.sub(r'["\\]"', '"', quoted) for quoted, bare in tokens]
    # R escapes a quote with a backslash, and padding after a closing quote is not strict CSV.
    attempts = [(line, True), (line.replace('\\"', '""'), True), (line, False)]
    padded = delimiter != " "
    for text, strict in attempts:
        reader = csv.reader([text], delimiter=delimiter, skipinitialspace=padded, strict=strict)
        try:
            return next(reader)
        except csv.Error as error:
            if "end of data" in str(error) and '\\"' not in text:
                return None
    return [cell.strip('"') for cell in line.split(delimiter)]


def _rows(lines: Iterator[Line], delimiter: str, origin: str) -> Iterator[Row]:
    separator = None if delimiter == WHITESPACE else delimiter
    long_lines = limits.LongLines(separator or " \t", origin)
    longest_unchecked = min(limits.MAX_NAME, limits.MAX_COLUMNS)
    ahead: deque[Line] = deque()  # lines that were read in search of a closing quote
    while True:
        item = ahead.popleft() if ahead else next(lines, None)
        if item is None:
            return
        number, line = item
        if len(line) >= longest_unchecked:
            long_lines.check(number, line)
        cells = _split(line, delimiter) if '"' in line else line.split(separator)
        if cells is None and is_comment(line):
            cells = line.split(delimiter)
        elif cells is None:
            ahead.extend(itertools.islice(lines, max(0, _MOST_LINES_IN_CELL - len(ahead))))
            cells = _join_lines(item, ahead, delimiter, origin)
        yield number, cells


def _join_lines(first: Line, ahead: deque[Line], delimiter: str, origin: str) -> list[str]:
    """The row of a cell that holds line breaks, whose further lines are taken from `ahead`."""
    number, joined = first
    for count, (_, line) in enumerate(ahead, 1):
        joined += f" {line}"
        cells = _split(joined, delimiter)
        if cells is None:
            continue
        swallows_a_row = count > 1 and ahead[0][1].count(delimiter) >= len(cells) - 1
        if swallows_a_row:
            break
        for _ in range(count):
            ahead.popleft()
        return cells
    raise InputError(f"Row {number:,} of {origin} opens a quote and does not close it. Correct it.")


def _without_comments(lines: list[str]) -> list[str]:
    return [line for line in lines if line.strip() and not is_comment(line)]


def delimiter_of_numbers(lines: list[str]) -> str:
    """The delimiter that cuts the most lines into equally many cells, and those into numbers."""
    lines = _without_comments(lines)[-_LINES_EXAMINED:]
    cells = Cells()
    scores = {}
    for delimiter in (*_MARKS, WHITESPACE, " "):
        if delimiter != WHITESPACE and not any(delimiter in line for line in lines):
            continue
        widths: Counter[int] = Counter()
        kinds: Counter[int] = Counter()
        for line in lines:
            row = _split(line, delimiter) or []
            found = cells.kinds(row[:: 1 + len(row) // 40])
            kinds.update(found)
            if NUMBER in found or len(row) > 1:
                widths[len(row)] += 1
        width = max(widths, key=lambda width: width * widths[width], default=1)
        if width < 2:
            continue
        # Annotations are full of other delimiters, but never of tabs.
        if delimiter == "\t" and kinds[NUMBER] and 2 * widths[width] >= len(lines):
            return delimiter
        agreeing = widths[width] + (0.5 if widths[width - 1] else 0)  # R's header is one short
        numeric_share = (kinds[NUMBER] + 0.01) / (kinds[NUMBER] + kinds[WORD] + 1)
        scores[delimiter] = agreeing * numeric_share
    return max(scores, key=scores.__getitem__, default="\t")


def delimiter_of_words(lines: list[str]) -> str:
    """For a table that need not hold numbers: the mark that most lines have, equally often."""
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in _without_comments(lines)[:_LINES_EXAMINED]]
    scores = {}
    for mark in _MARKS:
        counts = Counter(line.count(mark) for line in unquoted if mark in line)
        if counts and (mark in unquoted[0] or 2 * counts.total() >= len(unquoted)):
            usual_count, agreeing = counts.most_common(1)[0]
            scores[mark] = (mark == "\t", counts.total(), agreeing, usual_count)
    return max(scores, key=scores.__getitem__, default=WHITESPACE)

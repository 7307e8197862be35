"""How much a table may hold. The limits lie far above real data, and below harm."""

from collections.abc import Sequence

from dask.utils import format_bytes

from dask_npn._errors import InputError, ResourceError
from dask_npn._io.tables.options import Keyword, TableRequest
from dask_npn._machine import granted_memory
from dask_npn._messages import compose

MAX_LINE = 2**28  # characters
MAX_COLUMNS = 10_000_000
MAX_NAME = 100_000  # characters
MAX_TEXT = 2**30  # characters of all names, and again of all annotations
MAX_IDLE_ROWS = 2_000_000  # blank rows and comments; a spreadsheet can write half as many
HEAD_BYTES = 2**26  # of the rows that the layout is guessed from, if five rows fit
STRING_BYTES = 64  # what Python adds to the characters of a string


def row_bytes(row: Sequence[str]) -> int:
    return sum(map(len, row)) + STRING_BYTES * len(row)


def machine_share() -> int:
    """The most bytes that a table may take of a machine."""
    return granted_memory() // 2


def check_memory(size: float, what: str, request: TableRequest, remedy: str) -> None:
    """Refuse what has to be held in memory, if that is over half of what there is."""
    given = request.options.memory
    if given and size > max(given // 2, HEAD_BYTES):
        template = "{need}, over half of {memory}. Raise it, or {remedy}."
    elif size > machine_share():
        template = "{need}, over half of this machine's memory. To go on, {remedy}."
    else:
        return
    need = f"{what} of {request.origin} would take about {format_bytes(int(size))}"
    raise ResourceError(compose(template, need=need, memory=Keyword("memory"), remedy=remedy))


def check_head(size: int, request: TableRequest) -> None:
    if size > HEAD_BYTES:
        remedy = "save the table the other way round, or as Zarr or .npy"
        check_memory(size, "A few rows", request, remedy)


def check_name_lengths(names: Sequence[str], origin: str) -> None:
    longest = max(names, key=len, default="")
    if len(longest) > MAX_NAME:
        raise InputError(
            f"{origin} has a name of {len(longest):,} characters, over the limit of {MAX_NAME:,}. "
            f"It starts {longest[:40]!r}. Check that the file is a table, and shorten its names."
        )


class LongLines:
    """Checks the lines over `MAX_NAME` characters.

    A few cells may list thousands of identifiers, but a table of such would take for ever.
    """

    def __init__(self, delimiters: str, origin: str) -> None:
        self.delimiters = delimiters
        self.origin = origin
        self.huge_characters = 0

    def check(self, number: int, line: str) -> None:
        n_cells = 1 + sum(map(line.count, self.delimiters))
        if n_cells > MAX_COLUMNS:
            raise InputError(
                f"Row {number:,} of {self.origin} has more than the limit of {MAX_COLUMNS:,} "
                "columns. Save the table the other way round, or as Zarr or .npy."
            )
        if len(line) > MAX_NAME * n_cells:
            self.huge_characters += len(line)
        if self.huge_characters > MAX_TEXT:
            raise InputError(
                f"By row {number:,}, the rows of {self.origin} whose cells average over "
                f"{MAX_NAME:,} characters pass the limit of {MAX_TEXT:,} in all. Check that "
                "it is a table, and remove its longest column."
            )


class IdleRows:
    """Counts blank rows, comments and notes, which take no memory but could take for ever."""

    def __init__(self, origin: str) -> None:
        self.origin = origin
        self.count = 0
        self.characters = 0

    def add(self, characters: int) -> None:
        self.count += 1
        self.characters += characters
        if self.count > MAX_IDLE_ROWS or self.characters > MAX_TEXT:
            raise InputError(
                f"{self.origin} has too many blank rows, comments and notes: the limits are "
                f"{MAX_IDLE_ROWS:,} rows and {MAX_TEXT:,} characters. Check that it is a table, "
                "and delete them."
            )

"""The text of a table's cells to numbers, in the notations that people save."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from dask_npn._io.tables.doubts import Doubt, DoubtError
from dask_npn._io.tables.options import Keyword, TableOptions, TableRequest
from dask_npn._messages import Message, Option, compose, listing

MISSING, NUMBER, WORD = range(3)  # the kinds of cell
EXACT_INTEGERS = 2**53  # a float64 holds every whole number up to this
OTHER_MARK = {".": ",", ",": "."}

_MISSING_WORDS = ("na", "n/a", "n.a.", "nan", "-nan", "null", "none", "missing", "<na>", "#n/a")
_MISSING_SIGNS = ("", "#na", "\\n", "-", "--", ".", "?", "\N{EN DASH}", "\N{EM DASH}")
_MISSING = _MISSING_WORDS + _MISSING_SIGNS
# Typographic minus signs, spaces and apostrophes, and the full-width forms of East Asian text.
_TO_ASCII = {0x2212: "-", 0x2013: "-", 0xA0: " ", 0x202F: " ", 0x2009: " ", 0x2019: "'"}
_TO_ASCII |= {0xFEE0 + ord(sign): sign for sign in "0123456789+-.,"}
_LONGEST_NUMBER = 2_000  # characters; matching a longer cell would only take time
_CENSORED = re.compile(
    r"[<>\u2264\u2265].*|n\.?[dq]\.?|n/[df]|b?l?lo[dq]|bd?l|blq|oor.*|filtered|undetermined"
    r"|not (detected|found)|no ct|below .*",
    re.IGNORECASE,
)

# Short cuts for the usual table, whose numbers are as Python writes them.
_PLAIN = re.compile(r"-?[0-9]{1,99}+(?:\.[0-9]{1,99}+)?+(?:[eE][-+]?[0-9]{1,9}+)?+")
_PLAIN_LINES = re.compile(rf"(?:{_PLAIN.pattern}\n)*+")
_POINTS_GROUP = re.compile(r"\.\d{3}[. ']")
_POINT_IS_DECIMAL = re.compile(r"\n-?(0\.\d++|\d++\.(\d{1,2}|\d{4,}|\d++e[-+]\d++))\n")


def _notation(decimal: str) -> re.Pattern[str]:
    """Numbers with this decimal mark. The other mark, a space or an apostrophe groups thousands."""
    mark = re.escape(decimal)
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{OTHER_MARK[decimal]} ']\d{{3}})+)"
    number = rf"(?:{whole}(?:{mark}\d*)?|{mark}\d+)(?:e[-+]?\d+)?"
    return re.compile(rf"[-+]?(?:{number}|inf|infinity)", re.IGNORECASE)


_NOTATIONS = {".": _notation("."), ",": _notation(",")}


def _normalized(cell: str) -> str:
    cell = cell.strip()
    if len(cell) > _LONGEST_NUMBER:
        return "too long for a number"
    return cell if cell.isascii() else cell.translate(_TO_ASCII)


def possible_marks(cell: str) -> list[str]:
    """The decimal marks under which a cell is a number.

    >>> possible_marks("1,234"), possible_marks("1,5"), possible_marks("5%")
    (['.', ','], [','], [])
    """
    text = _normalized(cell)
    return [mark for mark, notation in _NOTATIONS.items() if notation.fullmatch(text)]


def parse_number(cell: str, decimal: str) -> float:
    """The value of a cell that is a number under this decimal mark."""
    text = _normalized(cell)
    for grouping in (OTHER_MARK[decimal], " ", "'"):
        text = text.replace(grouping, "")
    return float(text.replace(",", "."))


def is_censored(cell: str) -> bool:
    """Whether a word such as "<LOD" stands where an instrument gave no number."""
    return bool(_CENSORED.fullmatch(cell.strip()))


def rounded_integers(integers: np.ndarray) -> list[str]:
    """The first few that a float64 cannot hold."""
    large = integers[np.abs(integers.astype(np.float64)) >= EXACT_INTEGERS]
    return [str(number) for number in large.tolist() if float(number) != number][:3]


def note_rounding(examples: Sequence[str], request: TableRequest) -> None:
    if examples:
        request.note(
            compose(
                "{origin} has whole numbers above 2**53 ({examples}), which were rounded to 16 "
                "digits, so neighbours may have become ties. If they are identifiers, list their "
                "column in {annotations}; if not, subtract a constant from it.",
                origin=request.origin,
                examples=listing(examples, 3),
                annotations=Keyword("annotations"),
            )
        )


@dataclass
class MarkEvidence:
    """What some cells show of their decimal mark."""

    # For each mark, the cells that are numbers only if it is the decimal one, such as "1,5".
    proofs: dict[str, list[str]] = field(default_factory=lambda: {".": [], ",": []})
    # For each mark, the first cell in which it could also group thousands, such as "1,234".
    ambiguous: dict[str, str] = field(default_factory=dict)
    longest_whole: int = 0  # characters of the longest number without any mark, zero aside

    @classmethod
    def of(cls, cells: Iterable[str]) -> Self:
        evidence = cls()
        for cell in map(_normalized, dict.fromkeys(cells)):
            marks = possible_marks(cell)
            if len(marks) == 1:
                evidence.proofs[marks[0]].append(cell)
            elif marks and ("." in cell or "," in cell):
                evidence.ambiguous.setdefault("." if "." in cell else ",", cell)
            elif marks and cell != "0":
                evidence.longest_whole = max(evidence.longest_whole, len(cell))
        return evidence

    @property
    def proven(self) -> str | None:
        """The mark with the most proofs, if there are any."""
        if not any(self.proofs.values()):
            return None
        return max(self.proofs, key=lambda mark: len(self.proofs[mark]))


class BadCellError(Exception):
    """A cell that is no number. The caller knows its row, and says so."""

    def __init__(self, position: int, *, wrong_mark: bool = False) -> None:
        self.position = position
        self.wrong_mark = wrong_mark


class Cells:
    """Reads the cells of one table, and holds it to one decimal mark throughout."""

    def __init__(self, options: TableOptions | None = None, delimiter: str = ",") -> None:
        options = options or TableOptions()
        self.decimal = options.decimal
        # Until the other mark is known to group thousands, "1,234" among points may be a slip.
        self.groups_thousands = options.decimal is not None
        # Semicolons go with decimal commas, and points cannot group thousands between commas.
        self.delimiter = delimiter
        self.rounded: list[str] = []  # the first whole numbers that lost digits

        self.stated_missing = [word.strip() for word in options.missing_values or ()]
        self._missing = {*_MISSING, *map(str.lower, self.stated_missing)}
        spellings = [*self.stated_missing, *_MISSING, *map(str.upper, _MISSING), "None"]
        self._as_nan = dict.fromkeys(spellings, "nan")
        self._missing_codes = [
            float(word) for word in self.stated_missing if re.fullmatch(r"[-+]?\d+(\.\d*)?", word)
        ]

    def kind(self, cell: str) -> int:
        text = _normalized(cell)
        if _NOTATIONS["."].fullmatch(text) or _NOTATIONS[","].fullmatch(text):
            return NUMBER
        return MISSING if cell.strip().lower() in self._missing else WORD

    def kinds(self, row: Iterable[str]) -> list[int]:
        cells = list(row)
        # Most rows are a name and then plain numbers, which one match can tell.
        after_name = "\n".join([*cells[1:], ""])
        if _PLAIN_LINES.fullmatch(after_name) and after_name.count("\n") == len(cells) - 1:
            return [self.kind(cells[0])] + [NUMBER] * (len(cells) - 1)
        return [NUMBER if _PLAIN.fullmatch(cell) else self.kind(cell) for cell in cells]

    def has_number(self, row: Sequence[str]) -> bool:
        return NUMBER in map(self.kind, reversed(row))

    def estimates(self, row: Sequence[str]) -> np.ndarray:
        """Values to judge a layout by, before the mark is settled. What is no number is NaN."""
        try:
            values = np.fromiter(map(float, map(self._as_nan.get, row, row)), np.float64, len(row))
        except ValueError:
            values = np.array([self._estimate(cell) for cell in row])
        return values

    def _estimate(self, cell: str) -> float:
        marks = possible_marks(cell)
        if not marks:
            return np.nan
        usual = self.decimal or ("," if self.delimiter == ";" else ".")
        return parse_number(cell, usual if usual in marks else marks[0])

    def settle_mark(
        self, cells: Iterable[str], request: TableRequest, beside: Iterable[str] = ()
    ) -> None:
        """Choose the decimal mark, if these cells show it. Those `beside` may raise a doubt."""
        if self.decimal is not None:
            return
        cells = list(cells)
        text = "\n".join(["", *cells, ""])
        if text.isascii() and "," not in text and not _POINTS_GROUP.search(text):
            if _POINT_IS_DECIMAL.search(text):
                self.decimal = "."
            if self.decimal or "." not in text:
                return

        evidence = MarkEvidence.of(cells)
        ambiguous_marks = set(evidence.ambiguous)
        has_semicolons = self.delimiter == ";"
        if evidence.proven:
            self.decimal = evidence.proven
            proofs = evidence.proofs[self.decimal]
            self.groups_thousands = any(OTHER_MARK[self.decimal] in cell for cell in proofs)
        elif ambiguous_marks == {"."} and not (has_semicolons and evidence.longest_whole):
            self.decimal = "."
            if self.delimiter != ",":
                _doubt_points(evidence, beside, request)
        elif ambiguous_marks == {","} and has_semicolons and not evidence.longest_whole:
            self.decimal = ","
        elif ambiguous_marks:
            raise DoubtError(_ambiguous_mark(evidence, request.origin))

    def numbers(self, row: list[str], request: TableRequest) -> np.ndarray:
        """The values of cells of data. One that is no number raises `BadCellError`."""
        values = self._parse_row(row, request)
        if self._missing_codes:
            values[np.isin(values, self._missing_codes)] = np.nan
        if not self.rounded:
            for position in np.flatnonzero(np.abs(values) >= EXACT_INTEGERS).tolist():
                digits = row[position].strip().lstrip("+-")
                is_whole = digits.isdecimal() and len(digits) < 40
                if is_whole and int(digits) != abs(float(values[position])):
                    self.rounded.append(row[position].strip())
        return values

    def _parse_row(self, row: list[str], request: TableRequest) -> np.ndarray:
        text = "".join(row)
        if self.decimal is None and ("." in text or "," in text):
            self.settle_mark(row, request)
        # Python's float is the quick way, but it reads "1_2" as 12, and knows only points.
        if "_" not in text and not (self.decimal == "," and "." in text):
            with_points = [cell.replace(",", ".") for cell in row] if self.decimal == "," else row
            with_nan = map(self._as_nan.get, with_points, with_points)
            for cells in (with_points, with_nan):
                try:
                    return np.fromiter(map(float, cells), np.float64, len(row))
                except ValueError:
                    continue
        return np.array([self._parse_cell(position, cell) for position, cell in enumerate(row)])

    def _parse_cell(self, position: int, cell: str) -> float:
        if cell.strip().lower() in self._missing:
            return np.nan
        marks = possible_marks(cell)
        if not marks:
            raise BadCellError(position)
        decimal = self.decimal or "."
        may_be_a_slip = len(marks) == 2 and OTHER_MARK[decimal] in _normalized(cell)
        if decimal not in marks or (may_be_a_slip and not self.groups_thousands):
            raise BadCellError(position, wrong_mark=True)
        return parse_number(cell, decimal)


def _other_reading(mark: str, decimal: str) -> Message:
    """The alternative to `decimal`, for a table in which `mark` is ambiguous."""
    meaning = "marks thousands" if mark == decimal else "is the decimal mark"
    option = Option("decimal", OTHER_MARK[decimal])
    return compose(
        "If {mark!r} {meaning}, pass {option}.", mark=mark, meaning=meaning, option=option
    )


def _doubt_points(evidence: MarkEvidence, beside: Iterable[str], request: TableRequest) -> None:
    """Every point has three digits after it, and was read as a decimal point."""
    commas_beside = any(possible_marks(cell) == [","] for cell in beside)
    if commas_beside or evidence.longest_whole:
        likelier = "," if commas_beside else "."
        problem = (
            f"In {request.origin}, {evidence.ambiguous['.']!r} was read as a decimal fraction, but "
            "every point there could also mark thousands."
        )
        request.doubt(Doubt(problem, {"decimal": likelier}, _other_reading(".", likelier)))


def _ambiguous_mark(evidence: MarkEvidence, origin: str) -> Doubt:
    mark, cell = min(evidence.ambiguous.items())
    # Among whole numbers that all stay below 1,000, the mark is likelier to group.
    likelier = OTHER_MARK[mark] if 0 < evidence.longest_whole <= 3 else mark
    problem = (
        f"In {origin}, {cell!r} may be a decimal fraction or a whole number with its thousands "
        "marked."
    )
    return Doubt(problem, {"decimal": likelier}, _other_reading(mark, likelier))

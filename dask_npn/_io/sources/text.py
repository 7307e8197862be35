"""The one place where bytes become text.

Without a stated encoding, text is UTF-8, UTF-16 or UTF-32. Bytes that are no valid UTF-8 are read
as Windows-1252, the superset of Latin-1, so a file may mix the two, as joined files do.
"""

import codecs
import io
from typing import IO, TextIO

import charset_normalizer

START_BYTES = 4096  # enough to tell the encoding from

_WIDE_ENCODINGS = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_CELL_ENDS = frozenset("\n\r\t,;| ")
_AS_WINDOWS_1252 = "dask_npn.windows_1252"
_WINDOWS_1252 = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)]


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return _WINDOWS_1252[error.object[error.start]], error.start + 1


codecs.register_error(_AS_WINDOWS_1252, _as_windows_1252)


def wide_encoding(start: bytes) -> str | None:
    """The form of UTF-16 or UTF-32 that a file's first bytes show, if they show one."""
    if b"\0" not in start:  # these encodings write one in every digit and line break
        return None
    # A table is not prose, so no share of punctuation may count against an encoding.
    match = charset_normalizer.from_bytes(start, cp_isolation=_WIDE_ENCODINGS, threshold=10).best()
    if match is None or _CELL_ENDS.isdisjoint(str(match)):
        return None
    return match.encoding


def needs_encoding(raw: bytes, encoding: str) -> bool:
    """Whether a file is no UTF-8, and is valid in this other encoding of 8-bit units."""
    is_wide = "\n".encode(encoding).count(0) > 0
    return not is_wide and not _is_valid(raw, "utf-8") and _is_valid(raw, encoding)


def _is_valid(raw: bytes, encoding: str) -> bool:
    try:
        raw.decode(encoding)
    except UnicodeError:
        return False
    return True


def open_text(handle: IO[bytes], encoding: str | None = None) -> TextIO:
    """A stream of text whose lines end in LF. A stated encoding is strict."""
    if encoding is None:
        return io.TextIOWrapper(handle, "utf-8", _AS_WINDOWS_1252)
    return io.TextIOWrapper(handle, encoding)


def decode(raw: bytes, encoding: str | None = None) -> str:
    r"""A file's contents or a label as text, without a byte order mark.

    >>> decode(b"M\xfcller"), decode("Müller".encode()), decode("Müller\n".encode("utf-16"))
    ('Müller', 'Müller', 'Müller\n')
    """
    encoding = encoding or wide_encoding(raw[:START_BYTES])
    text = raw.decode(encoding) if encoding else raw.decode("utf-8", _AS_WINDOWS_1252)
    return text.lstrip("\ufeff")

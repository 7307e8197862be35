"""Formats that are recognized but not read. Each error names the format and a way to convert it."""

from dask_npn._io.formats.unread.binary import refusal
from dask_npn._io.formats.unread.exports import guarding

__all__ = ["guarding", "refusal"]

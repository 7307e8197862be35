"""Telling a source's format from its contents."""

from dask_npn._io.formats.registry import detect

__all__ = ["detect"]

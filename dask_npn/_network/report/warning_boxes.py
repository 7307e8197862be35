"""Warnings on a page: their plain meanings in the opening, and their own texts under Details."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

from dask_npn._network.metadata import plain
from dask_npn._network.report.document import disclosure
from dask_npn._network.report.warning_meanings import ABOUT_READING, meanings_of
from dask_npn._network.text import counted


def for_the_reader(metadata: Mapping[str, Any]) -> str:
    """A warning whose meaning is not known is shown as it is, so that none is ever hidden."""
    of_reading = _texts(metadata, "reading_warnings")
    sentences = []
    for text in _texts(metadata, "warnings"):
        fallback = ABOUT_READING if text in of_reading else text
        sentences += meanings_of(text) or [fallback]
    if not sentences:
        return ""

    distinct = dict.fromkeys(sentences)
    return (
        f'<details id="cautions" class="warning" open><summary>'
        f"{counted(len(distinct), 'thing')} to keep in mind</summary>{_bullets(distinct)}"
        '<p class="aside">The warnings\' own words are under <a href="#details">Details</a>.</p>'
        "</details>"
    )


def for_the_analyst(metadata: Mapping[str, Any]) -> str:
    texts = _texts(metadata, "warnings")
    return disclosure(f"Warnings ({len(texts):,})", _bullets(texts)) if texts else ""


def _texts(metadata: Mapping[str, Any], key: str) -> list[str]:
    return [str(text) for text in plain(metadata.get(key) or [])]


def _bullets(texts: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return f"<ul>{items}</ul>"

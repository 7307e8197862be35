"""A page as one file that needs nothing but a browser."""

import base64
import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from html import escape
from importlib import resources
from string import Template
from typing import Any

from dask_npn._errors import InputError
from dask_npn._network.text import counted
from dask_npn._storage.locations import Location, StorageOptions, filesystem, redact, storage_errors
from dask_npn._storage.publish import publishing_file


@dataclass(frozen=True)
class Page:
    """The parts of a page. A field that ends in `_html` is markup, and the others are text."""

    title: str
    counts: dict[str, int | None]  # by noun, such as {"sample": 120}
    navigation: dict[str, str]  # the text of a link, by the id of its section
    opening: dict[str, list[str]]  # sentences, by heading
    warnings_html: str
    sections_html: str
    details_html: str
    data: dict[str, Any]  # what the scripts read
    scripts: tuple[str, ...]  # They share one scope, and each uses only those before it.


def write_page(make_page: Callable[[], Page], target: Location, options: StorageOptions) -> None:
    """The page is made only once the target is known to be fit for it."""
    _, path = filesystem(target, options)
    if not path.lower().endswith((".html", ".htm")):
        raise InputError(f"A report is an HTML page: end the name {redact(target)} in .html.")
    with publishing_file(target, storage_options=options) as staged:
        content = _as_html(make_page()).encode(errors="backslashreplace")
        with storage_errors("write to", target), open(staged, "wb") as file:
            file.write(content)


def template(name: str, /, **markup: str) -> str:
    """A file of the folder `templates`, with its fields filled in."""
    return Template(_asset("templates", name)).substitute(markup)


def disclosure(heading: str, content_html: str) -> str:
    """A part that is folded until the reader opens it."""
    return f"<details><summary>{escape(heading)}</summary>{content_html}</details>"


def _asset(folder: str, name: str) -> str:
    return (resources.files(__package__) / folder / name).read_text("utf-8")


def _as_html(page: Page) -> str:
    script = "\n".join(['"use strict";', *(_asset("scripts", name) for name in page.scripts)])
    links = [f'<a href="#{section}">{text}</a>' for section, text in page.navigation.items()]
    paragraphs = [
        f"<div><h2>{heading}</h2><p>{escape(' '.join(sentences))}</p></div>"
        for heading, sentences in page.opening.items()
    ]
    data = json.dumps(page.data, separators=(",", ":"), allow_nan=False)
    return template(
        "page.html",
        title=escape(page.title),
        counts="".join(_tile(n, noun) for noun, n in page.counts.items() if n is not None),
        navigation=" ".join(links),
        opening="".join(paragraphs),
        warnings=page.warnings_html,
        sections=page.sections_html,
        details=page.details_html,
        data=data.replace("<", "\\u003c"),  # No name can then close the script element.
        style=_asset("templates", "page.css"),
        script=script,
        # The page's security policy lets only the script with this hash run.
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _tile(count: int, noun: str) -> str:
    number, _, nouns = counted(count, noun).partition(" ")
    return f"<li><strong>{number}</strong> {nouns}</li>"

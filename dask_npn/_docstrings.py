"""Whole NumPy docstrings from one source: a parameter is described once, and others inherit it."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

_Documented = TypeVar("_Documented", bound=Callable[..., Any])

_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_ENTRY = re.compile(
    r"^\S.*(?:\n(?: .*|(?=\n )))*", re.MULTILINE
)  # a line, and those indented below
_FIRST_SECTIONS = ("Parameters", "Attributes")


def inherit_docs(*sources: Any) -> Callable[[_Documented], _Documented]:
    """Complete a docstring's Parameters from the docstrings of `sources`, and of a class's bases.

    The parameters come in the order of the signature, and the nearest description wins. A class
    inherits the Attributes of its bases too. Put this decorator above `dataclass`.
    """

    def complete(target: _Documented) -> _Documented:
        if target.__doc__ is None:  # as under python -OO
            return target
        lineage = target.__mro__ if isinstance(target, type) else (target,)
        summary, sections = _split(target.__doc__)

        described = _entries("Parameters", [*lineage, *sources])
        names = inspect.signature(target).parameters
        sections["Parameters"] = "\n".join(described[name] for name in names if name in described)
        sections["Attributes"] = "\n".join(_entries("Attributes", lineage).values())

        headings = dict.fromkeys([*_FIRST_SECTIONS, *sections])
        blocks = [
            f"{name}\n{'-' * len(name)}\n{sections[name]}" for name in headings if sections[name]
        ]
        target.__doc__ = "\n\n".join([summary, *blocks]) + "\n"
        return target

    return complete


def _split(docstring: str) -> tuple[str, dict[str, str]]:
    """The opening text, and each section's text under its heading."""
    summary, *rest = _HEADING.split(inspect.cleandoc(docstring) + "\n")
    headings, texts = rest[::2], rest[1::2]
    return summary.strip(), {name: text.strip() for name, text in zip(headings, texts, strict=True)}


def _entries(heading: str, sources: Any) -> dict[str, str]:
    """A section's entries by name, from our own sources. The first description of a name wins."""
    entries: dict[str, str] = {}
    for source in sources:
        if not source.__module__.startswith("dask_npn"):
            continue
        _, sections = _split(source.__doc__ or "")
        for entry in _ENTRY.findall(sections.get(heading, "")):
            name = re.split(r" :|\n", entry, maxsplit=1)[0].lstrip("*")
            entries.setdefault(name, entry)
    return entries

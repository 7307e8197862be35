"""A fixture that fails a test in which the analysis gives a warning that has no plain sentence."""

import ast
import functools
import re
from pathlib import Path

import pytest

import dask_npn
from dask_npn._messages import recorded_warnings
from dask_npn._network.report import warning_meanings

PACKAGE = Path(dask_npn.__file__).parent
# These are about how a call was written, and reach no result.
NOT_RECORDED = ("fit ignores its second argument",)
# Readers need no sentence for each warning, since the report has one for all of theirs.
READERS = ("_io", "_storage")
SHORTEST_TELLING_TEXT = 20


@functools.cache
def texts_in_source(folder=""):
    """The fixed parts of all strings, apart from docstrings and the table of meanings itself."""
    texts = set()
    for path in (PACKAGE / folder).rglob("*.py"):
        if path.samefile(warning_meanings.__file__):
            continue
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
            if is_text and node not in docstrings:
                texts.update(re.split(r"\{[^{}]*\}", node.value))
    return texts


def has_no_meaning(warning):
    if warning_meanings.meaning_of(warning) or warning.startswith(NOT_RECORDED):
        return False
    of_readers = (text for folder in READERS for text in texts_in_source(folder))
    return not any(len(text) >= SHORTEST_TELLING_TEXT and text in warning for text in of_readers)


@pytest.fixture(autouse=True)
def every_warning_has_a_meaning():
    with recorded_warnings() as warnings:
        yield
    unexplained = [warning for warning in dict.fromkeys(warnings) if has_no_meaning(warning)]
    assert not unexplained, f"Give these a plain sentence in {warning_meanings.__file__}"

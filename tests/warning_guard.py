"""A fixture that fails a test in which the analysis gives a warning that has no plain sentence."""

import contextlib
import sys
from unittest import mock

import pytest

from dask_npn import DataWarning, FitWarning
from dask_npn._network.report import warning_meanings

# The modules whose warnings a report must explain. It has one sentence for all those of readers.
REPORTED = (
    "dask_npn._analyses.compar",
    "dask_npn._estimators.network_builder",
    "dask_npn._intake",
    "dask_npn._network.modules",
)


@contextlib.contextmanager
def unexplained_warnings():
    """A list that has, after the block, the texts of its warnings that lack a meaning."""
    texts = []

    def note(warning, *arguments):
        UserWarning.__init__(warning, *arguments)
        origin = sys._getframe(2).f_globals.get("__name__", "")  # the caller of `warn`
        if origin.startswith(REPORTED):
            texts.append(str(warning))

    unexplained = []
    with (
        mock.patch.object(DataWarning, "__init__", note),
        mock.patch.object(FitWarning, "__init__", note),
    ):
        yield unexplained
    unexplained += [text for text in texts if not warning_meanings.meanings_of(text)]


@pytest.fixture(autouse=True)
def every_warning_has_a_meaning():
    with unexplained_warnings() as unexplained:
        yield
    assert unexplained == [], f"Give these a plain sentence in {warning_meanings.__file__}"

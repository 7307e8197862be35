"""The plain sentences for warnings, and that they stay in step with the warnings' own texts."""

import ast
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dask_npn as npn
from dask_npn._network.report import warning_meanings
from dask_npn._network.report.warning_meanings import ABOUT_READING, MEANINGS, meanings_of
from tests.warning_guard import unexplained_warnings

# As networks that were saved by 0.1.0 and 0.2.0 hold them, each with a word of its meaning.
RELEASED = [
    ("2 of 9 variables are isolated and get no edges. 2 constant: 'a', 'b'.", "left out"),
    ("With 12 samples and 3,006 variables, correlations of 0.91 arise by chance alone.", "few"),
    ("In 80 of 90 variables most values are tied at one end, such as zero.", "same value"),
    ("7 pairs of variables share fewer than 10 samples and count as uncorrelated", "together"),
    ("3 column(s) had no solution or too many neighbours at alpha=0.1", "strictly"),
    ("3 column(s) have a non-positive diagonal at alpha=0.1 ('a')", "have a sign"),
    ("2 edge(s) have a partial correlation beyond 1 in size, because", "very strong"),
    ("The graph is empty: no two variables chose each other.", "No edge passed"),
    (
        "alpha='auto' was raised from 0.1 to 0.2, because CLIME's columns grow dense and slow "
        "below that.",
        "stricter",
    ),
    ("EBIC chose alpha=0.05 at the edge of its grid (0.5 to 0.05)", "limit of its range"),
    ("2 of 90 samples are empty, with no value above 0, and are left out: 's1'.", "no measure"),
    ("The values are sparse: the median variable is above 0 in 12 samples", "same value"),
    ("The values are mostly not whole numbers, so they may be normalized", "raw counts"),
    ("The values look like counts of unequal depth: the samples' totals vary", "more counts"),
    ("A factor that many variables share holds about 31% of the variance.", "such as a batch"),
    ("--hidden-factors auto removed 30 factors. No few of them stand out, so", "unwanted"),
    ("Chance alone would give about 90 edges with these settings", "Do not rely"),
    ("The solvers failed on 2 column(s) at alpha=0.1", "strictly"),
    ("4 column(s) have several equally good solutions at alpha=0.2", "just as well"),
    ("The neighbours of 3 variable(s) are too nearly dependent for least squares", "rough"),
    (
        "The false discovery rate is not assured: random pairs vary 1.31 times as much as "
        "unrelated ones would, so the graph is not sparse or the samples share something.",
        "at random",
    ),
    ("The false discovery rate is not assured: many variables have few distinct values", "a few"),
    ("Some variables are related to hundreds of others, of which only", "weaker ones"),
]


@pytest.mark.parametrize(("warning", "expected"), RELEASED)
def test_the_warnings_of_earlier_releases_keep_their_meaning(warning, expected):
    [sentence] = meanings_of(warning)
    assert expected in sentence


def texts_in_source():
    """The fixed parts of all strings, apart from docstrings and the table of meanings itself."""
    texts = set()
    for path in Path(npn.__file__).parent.rglob("*.py"):
        if path.samefile(warning_meanings.__file__):
            continue
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
            if is_text and node not in docstrings:
                texts.update(re.split(r"\{[^{}]*\}", node.value))
    return texts


def test_every_phrase_is_still_in_a_text_of_the_library():
    texts = texts_in_source()
    phrases = [phrase for meaning in MEANINGS for phrase in meaning.phrases]
    assert [phrase for phrase in phrases if not any(phrase in text for text in texts)] == []


def test_no_phrase_has_two_meanings():
    for meaning in MEANINGS:
        for phrase in [*meaning.phrases, *meaning.released]:
            assert meanings_of(phrase) == [meaning.sentence]


def test_the_guard_notices_a_warning_without_a_meaning(monkeypatch):
    with unexplained_warnings() as unexplained, pytest.warns(npn.FitWarning, match="is empty"):
        npn.Dantzig(0.9).fit(np.random.default_rng(0).normal(size=(200, 3)))
    assert unexplained == []

    monkeypatch.setattr(warning_meanings, "MEANINGS", [])
    with unexplained_warnings() as unexplained, pytest.warns(npn.FitWarning, match="is empty"):
        npn.Dantzig(0.9).fit(np.random.default_rng(0).normal(size=(200, 3)))
    assert [text[:18] for text in unexplained] == ["The graph is empty"]


def test_the_sentences_are_free_of_the_librarys_terms():
    for meaning in MEANINGS:
        for term in ("alpha", "scale", "column(s)", "=", "--", "_"):
            assert term not in meaning.sentence


def opening_and_details(markup):
    opening, _, rest = markup.partition('<section id="explore">')
    return opening, rest.partition('<section id="details">')[2].partition("</section>")[0]


def test_a_fits_warning_is_plain_at_the_top_and_whole_under_details(page_text):
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 3)), columns=list("abc"))
    X = X.assign(b=X["a"] + 0.5 * X["b"], flat=1.0)
    with pytest.warns(npn.DataWarning, match="isolated"):
        network = npn.Dantzig().fit(X).network_
    opening, details = opening_and_details(page_text(network))
    assert "Some variables were left out" in opening
    assert "network.diagnostics" not in opening
    assert "network.diagnostics" in details


def test_no_warning_is_hidden(small, page_text):
    of_reading = ["The third sheet of data.xlsx was odd.", "So was its fourth."]
    small.metadata["warnings"] = ["A warning of a later release.", *of_reading]
    small.metadata["reading_warnings"] = of_reading
    opening, details = opening_and_details(page_text(small))
    assert "A warning of a later release." in opening
    assert opening.count(ABOUT_READING) == 1
    assert all(details.count(text) == 1 for text in small.metadata["warnings"])

import numpy as np
import pandas as pd
import pytest

import dask_npn as npn


@pytest.fixture
def pairs():
    """Named pairs in three groups, of which one does not differ and one could not be tested."""
    table = pd.DataFrame(
        [
            ("p1", "p4", 0.1, 0.1, 0.12, 0.8, 0.8),
            ("p1", "p2", 0.5, -0.3, 0.0, 1e-6, 4e-6),
            ("=p3", "p1", 0.0, 0.4, np.nan, 1e-3, 2e-3),
            ("p5", "p4", np.nan, np.nan, np.nan, np.nan, np.nan),
        ],
        columns=[
            "source",
            "target",
            "partial_correlation_basal",
            "partial_correlation_<b>",
            "partial_correlation_3",
            "p_value",
            "q_value",
        ],
    )
    table.attrs = {
        "groups": {"basal": 100, "<b>": 50, 3: 70},
        "fdr": 0.1,
        "n_pairs": 4,
        "n_untested": 1,
        "network_p_value": 0.3,
        "warnings": ["2 of 9 variables are isolated and get no edges."],
    }
    return table


@pytest.fixture
def show(tab, tmp_path, no_matplotlib):
    def open_report(table, **options):
        npn.report_differences(table, tmp_path / "report.html", **options)
        tab.go_to((tmp_path / "report.html").as_uri())
        return tab

    return open_report


def test_groups_share_one_layout(pairs, show):
    page = show(pairs, labels={"p1": "TP53", "p2": "---"})
    assert "basal (100 samples), <b> (50 samples) and 3 (70 samples)" in page.text("#sentences")
    assert "less than 1 of the 2 differences" in page.text("#sentences")
    assert "1 pair could not be tested" in page.text("#sentences")
    assert "were not shown to differ between the groups (p-value 0.3)" in page.text("#sentences")
    assert "Some variables were left out" in page.text("#cautions")
    assert page.text("#current") == "TP53 p1"
    assert page.texts("#neighborhood h4") == ["basal", "<b>", "3"]
    assert page.drawn() == ["p2", "=p3"] * 3
    paths = page.each("#neighborhood path", "element.getAttribute('d')")
    assert paths == paths[:2] * 3
    signs = page.each("#neighborhood path", "element.getAttribute('class')")
    assert (signs[0], signs[2], signs[5]) == ("positive", "negative", "unknown")
    assert page.texts("b") == []


def test_pairs_that_do_not_differ_are_listed_but_not_drawn(pairs, show):
    page = show(pairs)
    assert page.rows()[0] == ["p1", "p2", "+0.50", "-0.30", "0.00", "1.0e-6", "4.0e-6", "yes"]
    assert [row[-1] for row in page.rows()] == ["yes", "yes", "no", "not tested"]
    page.type("#find", "p4")
    assert page.text("#about") == "None of its links was found to change."
    assert page.drawn() == []
    page.type("#filter-q", "1%")
    found = page.downloaded()
    assert found["source"].tolist() == ["p1", "'=p3"]
    assert found["partial_correlation_<b>"].tolist() == [-0.3, 0.4]


def test_a_trait_is_shown_at_both_ends(show):
    table = pd.DataFrame({"source": ["a"], "target": "b", "partial_correlation": 0.2, "slope": 0.1})
    table = table.assign(partial_correlation_low=-0.1, partial_correlation_high=0.5)
    table = table.assign(p_value=1e-4, q_value=0.01)
    table.attrs = {"trait": "weight", "fdr": 0.05}
    page = show(table)
    assert "links that change with weight" in page.text("#sentences")
    assert page.texts("#neighborhood h4") == ["Where weight is low", "Where weight is high"]
    assert page.rows("neighbors") == [["b", "-0.10", "+0.50", "0.01"]]


def test_sets_have_a_table(show):
    sets = {"set": ["Ribosome", "-ve control"], "p_value": [0.4, 1e-3], "q_value": [0.4, 2e-3]}
    page = show(pd.DataFrame(sets))
    assert "does not say which of them changed" in page.text("#sentences")
    assert page.rows("set-table") == [
        ["-ve control", "0.001", "0.002", "yes"],
        ["Ribosome", "0.4", "0.4", "no"],
    ]
    page.type("#filter-name", "CONTROL")
    assert page.downloaded()["set"].tolist() == ["'-ve control"]


def test_no_difference_is_not_called_sameness(pairs, show):
    page = show(pairs.iloc[:0])
    assert "does not show that the links are the same" in page.text("#sentences")
    assert page.text("#edge-table") == "No pairs"
    assert not page.is_visible("#explore")


@pytest.mark.slow
@pytest.mark.parametrize("question", ["search", "trait", "pairs", "sets"])
def test_what_compare_finds_reaches_the_page(question, tmp_path, no_matplotlib):
    X = npn.simulate("chain", 600, 12, random_state=0).data.to_pandas()
    X.iloc[300:, 0] *= -1
    groups = ["well"] * 300 + ["ill"] * 300
    options, expected = {
        "search": ({"groups": groups}, "ill (300 samples) and well (300 samples)"),
        "trait": ({"trait": pd.Series(range(600), X.index, name="age")}, "change with age"),
        "pairs": ({"groups": groups, "pairs": [("x0", "x1"), ("x5", "x6")]}, "covers 2 pairs"),
        "sets": ({"groups": groups, "sets": {"a": X.columns[:4], "b": X.columns[4:]}}, "2 sets"),
    }[question]
    table = npn.compare(npn.AdaptiveDantzig(), X, **options)
    npn.report_differences(table, tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text("utf-8")
    assert expected in text
    assert "<strong>1</strong> difference<" in text
    assert "Taken all together, the links were not" not in text


def test_the_page_holds_the_picture(pairs, tmp_path):
    pytest.importorskip("matplotlib")
    npn.report_differences(pairs, tmp_path / "report.html")
    assert "data:image/png;base64,iVBOR" in (tmp_path / "report.html").read_text("utf-8")

import numpy as np
import pandas as pd
import pytest

import dask_npn as npn
from dask_npn import InputError, Network

PHONE = (340, 700)


@pytest.mark.slow
def test_the_page_shows_everything(small, visit):
    pytest.importorskip("matplotlib")
    small.metadata["parameters"]["store"] = "s3://id:hunter2@bucket/work"
    page = visit(small, title="<i>Run</i> $1", groups={"=1+1": "<b>one"})
    assert page.text("h1") == "<i>Run</i> $1"
    visible = page.text("body")
    [details] = page.texts("#details")
    assert "<i>flat</i>" in visible
    assert "<b>one" in page.text("#neighborhood")
    for technical in ("AdaptiveCLIME", "parameters.max_degree", "certificate", "capped"):
        assert technical in details
        assert technical not in visible
    assert "hunter2" not in page.texts("html")[0]
    assert page.texts("b, i") == []
    assert page.each("img", "element.naturalWidth > 0") == [True] * 5
    assert page.rows()[0] == ["<b>&\"x'</b>", "β $x^$, y", "-0.60", "0.95"]
    assert page.rows()[4] == ["=1+1", "bad", "positive, size unknown", "0.85"]
    assert not page.is_visible("#filter-q, #filter-claim, #traits")
    page.type("#find", "FLAT")
    assert page.text("#about").startswith("No edges. It does not vary")


def test_a_tested_network_is_explained(tested, visit, no_matplotlib):
    page = visit(tested)
    for expected in (
        "6 variables, measured in 120 samples",
        "around 4 of them only",
        "adjusted for sequencing depth, batch, age and 3 hidden factors (42% of the variance)",
        "false discovery rate of 5%",
        "less than 1 of the 4 edges",
        "not assured",
    ):
        assert expected in page.text("#sentences")
    assert "Flagged" not in page.texts("#details")[0]
    assert page.rows()[0][:4] == ["MDM2 p2", "TP53 p3", "-0.40", "-0.50 to -0.30"]
    assert page.rows()[0][4:] == ["1.0e-200", "1.0e-199", "yes", "binds"]
    for limit, count in (("1e-100", 1), ("0.039", 2), ("0.04", 4), ("0", 0), ("", 4)):
        page.type("#filter-q", limit)
        assert len(page.rows()) == count
    page.type("#filter-strength", "0.3")
    found = page.downloaded()
    assert found["source_symbol"].tolist() == ["MDM2", "TP53", "'=CD4"]
    assert found["selected"].tolist() == ["yes"] * 3
    numbers = ["partial_correlation", "ci_low", "p_value", "q_value"]
    np.testing.assert_allclose(found[numbers], tested.edges()[numbers].iloc[[0, 1, 3]], rtol=1e-6)


@pytest.mark.parametrize(
    ("metadata", "expected", "absent"),
    [
        ({"chance_edges": 3.2}, "about 3, against the 5 edges found. So most", "not known"),
        ({"chance_edges": 0.2}, "less than 1, against the 5 edges found", "most of"),
        ({"chance_edges": 90, "subnetwork_of": 900}, "about 90, in the whole", "most of"),
        ({"bootstrap": {"threshold": 0.8, "n_resamples": 50}}, "80% of 50 resamples", "chance"),
        ({"significance": {"fdr": 0.4, "assured": True}}, "about 2 of the 5 edges", "assured"),
        ({"significance": {"fdr": 0.4}, "subnetwork_of": 900}, "may be higher", "of the 5"),
        ({}, "how many are false is not known", "chance"),
    ],
)
def test_how_many_edges_may_be_false(small, page_text, metadata, expected, absent):
    small.metadata |= metadata
    paragraph = page_text(small).partition("How many may be false")[2].partition("</p>")[0]
    assert expected in paragraph
    assert absent not in paragraph


@pytest.mark.slow
def test_symbols_and_tests_reach_the_page_from_the_data(visit, no_matplotlib):
    X = npn.simulate("chain", 200, 12, random_state=0).data.to_pandas()
    genes = pd.DataFrame({"symbol": list("ABCDEFGHIJKL")}, X.columns)
    model = npn.AdaptiveDantzig(covariates=pd.Series(np.arange(200) % 2, X.index, name="batch"))
    page = visit(npn.significance(model, npn.read(X, variable_table=genes[::-1]), fdr=0.001))
    assert "adjusted for batch" in page.text("#sentences")
    assert "rate of 0.1%" in page.text("#sentences")
    page.type("#find", "d")
    assert sorted(page.drawn()) == ["C", "E"]


def test_edges_within_one_gene_are_counted(tested, page_text):
    symbols = dict(zip(tested.variables, ["A", "A", "A", "---", "---", "A"], strict=True))
    assert "In 2 edges, both ends" in page_text(tested.annotate(symbols, "symbol"))


def test_linked_and_direct_are_kept_apart(linked, visit, no_matplotlib):
    page = visit(linked)
    opening = page.text("#sentences")
    assert "two variables that are linked" in opening
    assert "Here that was shown for 1 of the 2 edges" in opening
    assert "more than the other variables can explain" not in opening
    assert page.texts("#edge-table th")[-2:] == ["q-value, linked", "q-value, direct"]
    assert page.rows() == [
        ["a", "b", "direct", "+0.50", "+0.60", "1.0e-9", "0.002"],
        ["b", "c", "linked, perhaps through others", "-0.20", "-0.40", "0.01", "0.7"],
    ]
    assert page.text("#current") == "b"
    assert len(page.texts("#neighborhood polygon")) == 1
    assert page.downloaded()["claim"].tolist() == ["direct", "linked, perhaps through others"]
    page.choose("#filter-claim", "direct")
    assert [row[:2] for row in page.rows()] == [["a", "b"]]


def test_plain_correlations_are_not_called_partial(correlated, visit, no_matplotlib):
    page = visit(correlated)
    assert "not tested for being direct" in page.text("#sentences")
    assert "Strength is the correlation" in page.text("#edges")
    assert "partial" not in page.text("body")
    assert not page.is_visible("#filter-claim")
    assert page.downloaded()["correlation"].tolist() == [0.8]


def test_the_opening_says_how_the_data_were_adjusted(linked, page_text):
    text = page_text(linked)
    for expected in (
        "adjusted for age and study.",
        "took age as a curve and study as 12 categories",
        "as much information as 15 samples",
        "were damped (whitening)",
        "come from 40 subjects",
        "close in time",
        "more may be false: some samples are duplicates.",
        "<td>study</td><td>12 categories</td><td>11</td>",
    ):
        assert expected in text


@pytest.mark.slow
def test_tables_agree_with_the_network(random_network, visit, no_matplotlib):
    network = random_network(2000, 30_000)
    edges = network.edges()
    modules = network.modules()
    hubs = network.hubs()
    page = visit(network)

    def check(expected, first=0):
        assert page.text("#edge-table [role=status]").endswith(f" of {len(expected):,}")
        pairs = expected[["source", "target"]].to_numpy()[first : first + 15]
        assert [row[:2] for row in page.rows()] == pairs.tolist()

    assert [row[:3] for row in page.rows("hub-table")] == [
        [name, str(degree), str(modules[name])] for name, degree in hubs["degree"].items()
    ]
    assert page.drawn() == network.neighbors(hubs.index[0]).index[:28].tolist()
    check(edges)
    page.click("#edge-table button:last-child")
    check(edges, 15)
    assert page.downloaded()["target"].equals(edges["target"])
    page.type("#filter-name", " G12")
    edges = edges[edges["source"].str.contains("g12") | edges["target"].str.contains("g12")]
    check(edges)
    page.choose("#filter-sign", "-1")
    page.type("#filter-strength", "0.2")
    check(edges.query("partial_correlation <= -0.2"))

    part = network.subnetwork(modules.index[modules == 2])
    assert page.rows("module-table")[2][1:3] == [f"{len(part.variables):,}", f"{part.n_edges:,}"]
    page.click("#module-table [href='#module-2']")
    page.wait_for_text("#module-name", "Module 2")
    assert len(set(page.drawn("module-drawing")) & set(part.variables)) == 26
    page.click("#copy")
    page.wait_for_text("#copied", f"Copied {len(part.variables):,} names")
    assert sorted(page.clipboard().splitlines()) == sorted(part.variables)
    page.click("#module-edges")
    check(part.edges())


def test_limits_are_read_as_people_type_them(tested, visit, no_matplotlib):
    page = visit(tested)
    for limit, number, count in [
        ("0,01", "0.01", 2),
        ("1%", "0.01", 2),
        ("4,0 %", "0.04", 4),
        (" <.01", "0.01", 2),
        ("1E-100", "1e-100", 1),
    ]:
        page.type("#filter-q", limit)
        assert page.text("#filter-status") == f"Filtered by: q-value at most {number}."
        assert len(page.rows()) == count
    page.type("#filter-q", "")
    for limit in ("0,35", "35%", "-0.35"):
        page.type("#filter-strength", limit)
        assert [row[2] for row in page.rows()] == ["-0.40", "+0.50"]


def test_a_limit_that_cannot_be_read_is_said_and_passes_nothing(tested, visit, no_matplotlib):
    page = visit(tested)
    for box, text in [
        ("q", "5"),
        ("q", "0,0,1"),
        ("q", ">0.01"),
        ("strength", "big"),
        ("strength", "<0.3"),
        ("module", "7"),
    ]:
        page.type(f"#filter-{box}", text)
        assert f"“{text}”" in page.text("#filter-status.problem")
        assert page.rows() == []
        assert page.each("#download", "element.disabled") == [True]
        page.type(f"#filter-{box}", "")
        assert len(page.rows()) == 4


def test_filters_hold_after_leaving_and_returning(tested, visit, tmp_path, no_matplotlib):
    page = visit(tested)
    page.type("#filter-name", "tp")
    page.type("#filter-q", "0.01")
    page.choose("#filter-sign", "1")
    # A listener for this event keeps a browser from freezing the page, so it is loaded anew.
    page.evaluate("window.addEventListener('unload', () => {})")
    (tmp_path / "other.html").write_text("<!DOCTYPE html><title>Another page</title>")
    page.go_to((tmp_path / "other.html").as_uri())
    page.back()
    page.wait_for_text("#download", "Download 1 edge")
    assert page.each("#filter-name, #filter-q, #filter-sign", "element.value") == [
        "tp",
        "0.01",
        "1",
    ]
    assert [row[:2] for row in page.rows()] == [["TP53 p1", "MDM2 p2"]]
    assert page.downloaded()["source"].tolist() == ["p1"]


def test_a_narrow_screen_holds_long_names(random_network, visit, no_matplotlib):
    precision = random_network(60, 700).precision
    names = [f"{k}_k__Bacteria|p__Firmicutes|c__Clostridia|o__Lachnospirales" for k in range(60)]
    page = visit(Network(precision, names), title="x" * 80)
    page.resize(*PHONE)
    page.wait_for_text("#neighborhood", "The 16 strongest")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE[0]
    for drawing in ("neighborhood", "module-drawing"):
        low, high = np.hsplit(np.array(page.boxes(f"#{drawing} text")), 2)
        assert 0 <= low[:, 0].min() < high[:, 0].max() <= PHONE[0]
        overlaps = ((low[:, None] < high) & (low < high[:, None])).all(axis=2)
        assert overlaps.sum() == len(low) >= 10


@pytest.mark.parametrize("width", [PHONE[0], 600])
def test_every_number_of_an_edge_is_on_a_narrow_screen(tested, visit, no_matplotlib, width):
    page = visit(tested)
    assert page.is_visible("#edge-table th")
    page.resize(width, PHONE[1])
    page.wait_until(lambda: not page.is_visible("#edge-table th"))
    cells = np.array(page.boxes("#edge-table td"))
    assert len(cells) == 32
    assert 0 <= cells[:, 0].min() < cells[:, 2].max() <= width
    assert not any(page.each("#edge-table td", "element.scrollWidth > element.clientWidth"))


def test_markup_stays_text(visit, no_matplotlib):
    names = ["</script><b>x</b>", "<!-- <script>\udce9"]
    tag = "<img src=x><b>"
    terms = [{"name": tag, "taken_as": tag, "samples_used_up": 1}]
    network = Network(
        [[1, 0.5], [0.5, 1]],
        pd.Index(names, dtype=object),
        metadata={
            "adjustment": {"covariates": [tag], "terms": terms},
            "warnings": [names[1]],
            tag: tag,
        },
        annotations=pd.DataFrame({"Gene Symbol": [tag, None], tag: tag, "__proto__": "p"}),
        edge_annotations=pd.DataFrame([[*names, tag]], None, ["source", "target", tag], object),
    )
    page = visit(network)
    cells = page.each("#edge-table td", "element.textContent.toWellFormed()")
    assert cells[0] == f"{tag} {names[0]}"
    assert cells[1].startswith("<!-- <script>")
    assert cells[3] == tag
    page.type("#find", "<")
    assert page.text("#match-count") == "2 variables found"
    assert page.texts("b, img") == []


def test_no_edges(empty, visit, no_matplotlib):
    page = visit(empty)
    assert page.text("#edge-table") == "No edges"
    assert page.each("#download", "element.disabled") == [True]
    assert "No edge was found" in page.text("#sentences")


def test_what_is_left_out_is_said(small, visit, no_matplotlib):
    page = visit(small, max_edges=2)
    assert "pip install matplotlib" in page.texts("#charts")[0]
    assert "strongest 2 of 5 edges" in page.text("#summary")
    assert page.text("#about").startswith("3 edges, in Module 0. This page holds 0 of them.")


def test_a_report_never_replaces_a_table(small, tmp_path):
    with pytest.raises(InputError, match=r"\.html"):
        small.report(tmp_path / "expression.csv")
    assert list(tmp_path.iterdir()) == []

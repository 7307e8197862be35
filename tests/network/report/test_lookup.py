"""Looking up a variable, as a reader of the report does."""

import pandas as pd
import pytest

from dask_npn import Network

pytestmark = pytest.mark.usefixtures("no_matplotlib")


@pytest.fixture
def probes(random_network):
    """An array whose genes have 12, 70 and single probes, and some probes have no gene."""
    symbols = ["CD44"] * 12 + ["ACTB"] * 70 + ["---"] * 5 + ["CD4", "LCK", "ZAP70"]
    annotations = pd.DataFrame({"symbol": symbols, "description": "---", "entrez": range(90)})
    annotations.loc[88, ["description", "entrez"]] = ["Lymphocyte tyrosine kinase", 3932]
    annotations.loc[89, ["description", "entrez"]] = ["zeta chain associated Kinase", 7535]
    names = [f"{number}_at" for number in range(90)]
    return Network(random_network(90, 400).precision, names, annotations=annotations)


def test_moving_between_neighbours_by_mouse_and_keyboard(tested, visit):
    page = visit(tested)
    page.type("#find", "tp53")
    assert page.text("#current") == "TP53 p1"
    assert page.text("#namesakes") == "TP53 also stands for p3."
    assert page.text("#notes").split() == ["chromosome", "17"]
    assert page.drawn() == ["MDM2", "=CD4"]
    page.press("ArrowDown")
    page.press("Enter")
    page.wait_for_text("#current", "p3")
    assert page.drawn() == ["MDM2"]
    page.press("Tab")
    page.press("Enter")
    page.wait_for_text("#current", "MDM2")
    assert page.rows("neighbors") == [
        ["TP53 p3", "-0.40", "1.0e-199"],
        ["TP53 p1", "+0.50", "1.0e-8"],
    ]
    page.click("#neighborhood a[aria-label='TP53 (p1)'] circle")
    page.wait_for_text("#current", "p1")
    page.back()
    page.wait_for_text("#current", "MDM2")
    page.type("#find", "cd")
    page.click("#suggestions li")
    page.wait_for_text("#current", "=CD4")
    page.type("#find", "nothing")
    assert "No variable" in page.text("#no-match")


def test_every_probe_of_a_gene_can_be_reached(probes, visit):
    page = visit(probes)
    page.type("#find", "cd44")
    assert page.text("#match-count") == "12 variables found"
    assert len(page.texts("#namesakes a")) == 11
    last = page.texts("#option-11 span")[0]
    page.click("#option-11")
    assert last == f"CD44 ({page.text('#current small')})"

    page.type("#find", "actb")
    assert page.texts("#suggestions li")[-1] == "Show more (20 left)"
    page.press("ArrowUp")
    page.press("Enter")
    offered = page.texts("#suggestions li > :first-child")
    assert sorted(offered) == sorted(f"ACTB ({number}_at)" for number in range(12, 82))
    page.press("Escape")
    page.click("#namesakes summary")
    assert sum(page.each("#namesakes a", "element.checkVisibility()")) == 69


def test_back_returns_to_a_gene_that_was_typed(probes, visit):
    page = visit(probes)
    at_first = page.text("#current")
    page.type("#find", "lck")
    page.type("#find", "cd44")  # This passes CD4, which the reader did not ask for.
    typed = page.text("#current")
    assert typed.startswith("CD44")
    page.press("Escape")
    page.click("#neighbors a")
    page.wait_until(lambda: page.text("#current") != typed)

    for expected in (typed, "LCK 88_at", at_first):
        shown = page.text("#current")
        page.back()
        page.wait_until(lambda shown=shown: page.text("#current") != shown)
        assert page.text("#current") == expected


def test_a_placeholder_is_no_name(probes, visit):
    page = visit(probes)
    page.type("#find", "83_at")
    assert page.text("#current") == "83_at"
    assert page.text("#namesakes") == ""
    assert "---" not in page.text("body")
    assert not (page.downloaded() == "---").any(axis=None)


def test_search_looks_in_annotations(probes, visit):
    page = visit(probes)
    page.type("#find", "kinase")
    assert sorted(page.texts("#suggestions small")) == [
        "description: Lymphocyte tyrosine kinase",
        "description: zeta chain associated Kinase",
    ]
    page.type("#find", "7535")
    page.press("Enter")
    assert page.text("#current") == "ZAP70 89_at"
    page.type("#find", "753")
    assert page.text("#no-match").endswith("in its name or annotations.")


def test_a_subnetwork_does_not_deny_the_edges_that_it_leaves_out(tested, visit):
    page = visit(tested.subnetwork(["p2", "p4", "p5"]))
    page.type("#find", "mdm2")
    assert page.text("#about") == (
        "No edges to the other variables on this page. The page shows part of a network, and "
        "leaves out any edges to the rest."
    )
    page.type("#find", "tp53")
    assert "in this part of the network" in page.text("#no-match")

"""Modules that are named by their sets, and the traits that they follow."""

import numpy as np
import pandas as pd
import pytest

from dask_npn import InputError, Network

pytestmark = pytest.mark.usefixtures("no_matplotlib")


@pytest.fixture
def network():
    """Module 0 is a chain of a to d, and module 1 one of e to g."""
    links = np.diag([0.3, 0.3, 0.3, 0, 0.3, 0.3, 0], 1)
    return Network(np.eye(8) - links - links.T, list("abcdefgh"))


@pytest.fixture
def enrichment():
    return pd.DataFrame(
        [
            (0, "Translation", 3, 1e-3, 0.01, 4, 40),
            (1, "Spliceosome", 1, 0.1, 0.2, 3, 30),
            (0, "<b>Ribosome", 4, 1e-6, 1e-5, 4, 9),
        ],
        columns=["module", "set", "overlap", "p_value", "q_value", "module_size", "set_size"],
    )


@pytest.fixture
def traits():
    return pd.DataFrame(
        [
            (0, "weight", -0.61, 1e-4, 2e-4, "numeric", ""),
            (0, "tissue", np.nan, np.nan, np.nan, "categorical", ""),
            (1, "weight", 0.1, 0.5, 0.5, "numeric", ""),
            (1, "tissue", 0.8, 1e-9, 3e-9, "categorical", "liver"),
        ],
        columns=["module", "trait", "correlation", "p_value", "q_value", "kind", "highest"],
    )


def test_a_module_is_named_by_its_best_set(network, enrichment, visit):
    page = visit(network, enrichment=enrichment)
    assert [row[0] for row in page.rows("module-table")] == ["Module 0: <b>Ribosome", "Module 1"]
    assert page.texts("#module-sets li") == [
        "<b>Ribosome 4 of its 9 members, q-value 1.0e-5",
        "Translation 3 of its 40 members, q-value 0.01",
    ]
    assert page.text("#about") == "2 edges, in Module 0: <b>Ribosome."
    page.click("#module-table [href='#module-1']")
    page.wait_for_text("#module-sets", "No known set")


def test_traits_are_shown_with_their_evidence(network, traits, visit):
    page = visit(network, module_traits=traits)
    assert page.texts("#trait-table th") == ["Module", "Variables", "tissue", "weight"]
    assert page.rows("trait-table") == [
        ["Module 1", "3", "0.80*", "+0.10"],
        ["Module 0", "4", "not tested", "-0.61*"],
    ]
    assert page.texts("#module-traits li") == [
        "Falls with weight correlation -0.61, q-value 2.0e-4"
    ]
    page.click("#trait-table a")
    page.wait_for_text("#module-traits", "Differs by tissue, and is highest in liver")
    assert len(page.texts("#module-traits li")) == 1


def test_the_users_own_modules_need_not_follow_the_graph(network, visit):
    page = visit(network, modules={"a": "Blue", "b": "Blue", "h": "Blue", "e": "red"})
    assert [row[:3] for row in page.rows("module-table")] == [["Blue", "3", "1"], ["red", "1", "0"]]
    assert sorted(page.drawn("module-drawing")) == ["a", "b", "h"]
    page.type("#find", "c")
    assert page.text("#about") == "2 edges."
    page.type("#filter-module", "blue")
    assert [row[:2] for row in page.rows()] == [["a", "b"]]


def test_the_tables_warnings_reach_the_page(network, traits, page_text):
    traits.attrs["warnings"] = ["The samples depended, and these are tested as if they did not."]
    assert "stars in the heat map may be false" in page_text(network, module_traits=traits)
    assert "warnings" not in network.metadata


def test_tables_of_other_modules_are_refused(network, enrichment, traits, tmp_path):
    path = tmp_path / "report.html"
    with pytest.raises(InputError, match="Module 0 has 5 variables there and 4 in the report"):
        network.report(path, enrichment=enrichment.assign(module_size=5))
    with pytest.raises(InputError, match="Module 2 is not in the report"):
        network.report(path, module_traits=traits.assign(module=traits["module"] + 1))
    with pytest.raises(InputError, match=r"network.enrichment\(sets\) returns"):
        network.report(path, enrichment="pathways.gmt")
    with pytest.raises(InputError, match="lacks 'trait', 'correlation'"):
        network.report(path, module_traits=enrichment)
    assert not path.exists()

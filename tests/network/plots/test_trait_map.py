import numpy as np
import pandas as pd
import pytest

import dask_npn as npn

Figure = pytest.importorskip("matplotlib.figure").Figure


@pytest.fixture
def traits():
    return pd.DataFrame(
        [
            (0, "$weight^$", -0.61, 1e-4, 2e-4, "numeric"),
            (0, "tissue", np.nan, np.nan, np.nan, "categorical"),
            ("blue", "$weight^$", 0.3, 0.04, 0.06, "numeric"),
            ("blue", "tissue", 0.8, 1e-9, 3e-9, "categorical"),
        ],
        columns=["module", "trait", "correlation", "p_value", "q_value", "kind"],
    )


def cells_of(ax):
    """The text and the colour of each cell, by the names of its row and column."""
    rows = [label.get_text() for label in ax.get_yticklabels()]
    columns = [label.get_text() for label in ax.get_xticklabels()]
    colors = ax.images[0].get_array()
    cells = {}
    for text in ax.texts:
        column, row = text.get_position()
        cells[rows[row], columns[column]] = text.get_text(), colors[row, column, :3]
    return cells


def test_each_cell_shows_its_module_and_trait(traits):
    sets = {"module": [0, "blue"], "set": ["Ribosome", "Chance"], "q_value": [0.01, 0.3]}
    enrichment = pd.DataFrame(sets).assign(overlap=3, p_value=0.001)
    ax = npn.plot_module_traits(traits, enrichment=enrichment, ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    cells = cells_of(ax)
    assert {place: text for place, (text, _) in cells.items()} == {
        ("Module 0: Ribosome", "$weight^$"): "-0.61*",
        ("blue", "$weight^$"): "+0.30",
        ("blue", "tissue"): "0.80*",
    }
    strongest_channel = {text: "rgb"[color.argmax()] for text, color in cells.values()}
    assert (strongest_channel["+0.30"], strongest_channel["-0.61*"]) == ("r", "b")
    assert "no direction" in ax.get_title()


def test_the_title_says_what_is_left_out(traits):
    ax = npn.plot_module_traits(traits, max_modules=1, max_traits=1, ax=Figure().subplots())
    assert list(cells_of(ax)) == [("blue", "tissue")]
    assert "1 of 2 modules" in ax.get_title()
    assert "1 of 2 traits" in ax.get_title()


def test_tables_that_cannot_be_drawn_are_refused(traits):
    with pytest.raises(npn.InputError, match="no rows"):
        npn.plot_module_traits(traits.iloc[:0])
    with pytest.raises(npn.InputError, match="several rows for the module 'blue'"):
        npn.plot_module_traits(pd.concat([traits, traits]))

    enrichment = pd.DataFrame(columns=["module", "set", "overlap", "p_value", "q_value"])
    enrichment.attrs["module_sizes"] = {0: 12}
    traits.attrs["module_sizes"] = {0: 30}
    with pytest.raises(npn.InputError, match="30 variables in one and 12 in the other"):
        npn.plot_module_traits(traits, enrichment=enrichment)


def test_the_heading_of_two_categories_says_which_one_is_positive():
    table = pd.DataFrame(
        [(0, "sex", -0.6, "female"), (1, "sex", 0.2, "male"), (0, "diet", -0.3, "chow")],
        columns=["module", "trait", "correlation", "highest"],
    ).assign(kind="binary", p_value=0.01, q_value=0.01)
    ax = npn.plot_module_traits(table, ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_xticklabels()] == ["sex (male)", "diet (not chow)"]

import numpy as np
import pandas as pd
import pytest

import dask_npn as npn
from dask_npn._network.plots.style import NEGATIVE, POSITIVE

matplotlib = pytest.importorskip("matplotlib")
Figure = pytest.importorskip("matplotlib.figure").Figure


@pytest.fixture
def pairs():
    table = pd.DataFrame(
        {
            "source": ["a", "b", "a"],
            "target": ["d", "$c^$", "b"],
            "partial_correlation_sick": [0.1, 0.1, 0.6],
            "partial_correlation_well": [0.1, 0.6, -0.3],
            "p_value": [0.9, 1e-3, 1e-6],
            "q_value": [0.9, 0.08, 3e-6],
        }
    )
    table.attrs = {"groups": {"sick": 80, "well": 120}, "fdr": 0.1}
    return table


def drawn(table, **options):
    figure = npn.plot_differences(table, figure=Figure(layout="constrained"), **options)
    figure.draw_without_rendering()
    return figure


def lines_of(ax):
    """The colour and the width of each line, by the names at its ends."""
    names = {tuple(text.xy): text.get_text() for text in ax.texts}
    lines = ax.collections[0]
    styles = zip(map(matplotlib.colors.to_hex, lines.get_colors()), lines.get_lw(), strict=True)
    ends = [" ".join(names[tuple(end)] for end in segment) for segment in lines.get_segments()]
    return dict(zip(ends, styles, strict=True))


def test_groups_share_their_layout_and_their_scale(pairs):
    sick, well = drawn(pairs, labels=pd.Series({"a": "TP53", "b": "---"})).axes
    assert (sick.get_title(), well.get_title()) == ("sick (80 samples)", "well (120 samples)")
    assert [text.xy for text in sick.texts] == [text.xy for text in well.texts]
    assert (sick.get_xlim(), sick.get_ylim()) == (well.get_xlim(), well.get_ylim())

    in_sick = lines_of(sick)
    in_well = lines_of(well)
    assert set(in_sick) == {"TP53 b", "b $c^$"}
    assert (in_sick["TP53 b"][0], in_well["TP53 b"][0]) == (POSITIVE, NEGATIVE)
    assert in_sick["TP53 b"][1] == in_well["b $c^$"][1]
    assert in_sick["TP53 b"][1] > in_well["TP53 b"][1] > in_sick["b $c^$"][1]


def test_the_title_says_what_is_left_out(pairs):
    figure = drawn(pairs, max_rows=1)
    assert "the 1 with the smallest p-values, of 2" in figure.get_suptitle()
    assert set(lines_of(figure.axes[0])) == {"a b"}


def test_a_table_from_a_file_says_the_rate_that_it_is_drawn_at(pairs, tmp_path):
    pairs.to_csv(tmp_path / "pairs.csv")
    figure = drawn(pd.read_csv(tmp_path / "pairs.csv"))
    assert figure.get_suptitle().endswith(": 1, at a false discovery rate of 5%")
    assert [ax.get_title() for ax in figure.axes] == ["sick", "well"]


def test_no_difference_leaves_the_panels_empty(pairs):
    figure = drawn(pairs.iloc[:0])
    assert "groups: 0" in figure.get_suptitle()
    assert [len(ax.collections) for ax in figure.axes] == [0, 0]


def test_sets_are_bars():
    q_values = [0.1, np.nan, 1e-4]
    table = pd.DataFrame({"set": ["x", "y", "z"], "p_value": q_values, "q_value": q_values})
    [ax] = drawn(table).axes
    assert [label.get_text() for label in ax.get_yticklabels()] == ["z", "x", "y"]
    assert [bar.get_width() for bar in ax.patches] == [4, 1, 0]
    assert [text.get_text().strip() for text in ax.texts] == ["not tested"]


def test_other_tables_are_refused(pairs, tested):
    for table, cause in [
        (tested, "not a Network"),
        (tested.edges(), "partial_correlation_GROUP for each group"),
        (pairs.drop(columns="q_value"), "lacks 'q_value'"),
    ]:
        with pytest.raises(npn.InputError, match=cause):
            npn.plot_differences(table)
    with pytest.raises(npn.InputError, match="No name in labels"):
        npn.plot_differences(pairs, labels={"TP53": "a"})
    with pytest.raises(npn.InputError, match="not a str"):
        npn.plot_differences(pairs, labels="symbol")

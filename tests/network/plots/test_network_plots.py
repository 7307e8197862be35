import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from dask_npn import InputError, Network
from dask_npn._network.plots.style import NEGATIVE, POSITIVE

matplotlib = pytest.importorskip("matplotlib")
Figure = pytest.importorskip("matplotlib.figure").Figure


@pytest.fixture
def ax():
    figure = Figure(layout="constrained")
    yield figure.subplots()
    figure.draw_without_rendering()


def drawn_edges(ax):
    """The colour of each line, by the names at its ends."""
    names = {tuple(text.xy): text.get_text() for text in ax.texts}
    lines = ax.collections[0]
    return {
        frozenset(names[tuple(end)] for end in ends): matplotlib.colors.to_hex(color)
        for ends, color in zip(lines.get_segments(), lines.get_colors(), strict=True)
    }


def test_the_graph_shows_the_right_edges_and_groups(small, ax):
    groups = {"007": "_a", "NA": "$x^$", "flat": "_a", "elsewhere": "c"}
    assert small.plot(groups, ax=ax) is ax
    assert drawn_edges(ax) == {
        frozenset([edge.source, edge.target]): POSITIVE if edge.precision < 0 else NEGATIVE
        for edge in small.edges().itertuples()
    }
    legend, nodes = ax.get_legend(), ax.collections[1]
    meaning = {
        matplotlib.colors.to_hex(handle.get_color()): text.get_text()
        for handle, text in zip(legend.legend_handles, legend.get_texts(), strict=True)
    }
    names = {tuple(text.xy): text.get_text() for text in ax.texts}
    assert {
        names[tuple(point)]: meaning[matplotlib.colors.to_hex(color)]
        for point, color in zip(nodes.get_offsets(), nodes.get_facecolors(), strict=True)
    } == {name: groups.get(name, "no group") for name in small.variables}


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (pd.Series(list("abcdefg")), "No name in groups"),
        (["a", "b"], "all 7 variables"),
        ("pathway", "all 7 variables"),
        (pd.Series(["a", "b"], ["bad", "bad"]), "'bad' two groups"),
    ],
)
def test_groups_that_do_not_match_are_refused(small, groups, message):
    with pytest.raises(InputError, match=message):
        small.plot(groups)


def test_a_large_graph_says_what_it_shows(random_network, ax):
    network = random_network(3000, 9000)
    network.plot(np.arange(3000) % 40, max_variables=60, labels=True, ax=ax)
    shown = [text.get_text() for text in ax.texts]
    assert 45 <= len(shown) <= 60
    assert f"shown: {len(shown)} variables" in ax.get_title()
    edges = network.subnetwork(shown).edges()
    assert set(drawn_edges(ax)) == set(map(frozenset, edges[["source", "target"]].to_numpy()))
    assert len(ax.get_legend().get_texts()) <= 12


def test_a_dense_graph_says_what_it_leaves_out(ax):
    Network(np.eye(40) + 0.01, map(str, range(40))).plot(ax=ax)
    assert "300 of their 780 edges" in ax.get_title()
    assert len(ax.collections[0].get_segments()) == 300


def test_a_neighborhood_keeps_the_strongest(random_network, ax):
    network = random_network(100, 3000)
    near = network.neighbors("g7")
    network.plot_neighborhood("g7", max_variables=6, ax=ax)
    assert {text.get_text() for text in ax.texts} == {"g7", *near.index[:5]}
    assert ax.get_title() == f"g7: {len(near)} neighbours\nshown: the 5 nearest and strongest"


def test_sparsity_of_a_small_network(small, ax):
    image = small.plot_sparsity(order="modules", ax=ax).images[0].get_array()
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert names[-1] == "flat"
    assert image[names.index("007"), names.index("NA")] == 0.5
    assert image.count() == 8
    assert len(ax.lines[0].get_xdata()) == 2


def test_sparsity_of_a_large_network_counts_every_edge(random_network, ax):
    network = random_network(1001, 5000)
    assert np.triu(network.plot_sparsity(ax=ax).images[0].get_array().filled(0)).sum() == (
        network.n_edges
    )


def test_degrees(small, ax):
    assert [bar.get_height() for bar in small.plot_degrees(ax=ax).patches] == [1, 3, 2, 1]
    ax.clear()
    star = sparse.lil_array(sparse.eye_array(500))
    star[0, 2:] = star[2:, 0] = 0.01
    points = Network(star, map(str, range(500))).plot_degrees(ax=ax).lines[0].get_xydata()
    assert points.tolist() == [[0, 1], [1, 498], [498, 1]]


def test_tuning(small, empty, ax):
    curve, choice = small.plot_tuning(ax=ax).lines
    assert curve.get_xydata().tolist() == [[0.125, 2], [0.25, 1], [0.5, 3]]
    assert choice.get_xdata()[0] == 0.25
    ax.clear()
    legend = small.plot_tuning("adaptive_alpha", ax=ax).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["no finite score", "selected: 0.02"]
    with pytest.raises(InputError, match="'beta' was not tuned"):
        small.plot_tuning("beta")
    with pytest.raises(InputError, match="no tuning curve"):
        empty.plot_tuning()


@pytest.mark.parametrize("size", [1, 3, 500])
@pytest.mark.parametrize("method", ["plot", "plot_sparsity", "plot_degrees"])
def test_no_edges(size, method, ax):
    network = Network(sparse.eye_array(size), map(str, range(size)))
    assert "0 edges" in getattr(network, method)(ax=ax).get_title()


def test_a_new_figure_by_default(empty):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    ax = empty.plot_neighborhood("a")
    assert ax.figure is pyplot.gcf()
    assert ax.get_title() == "a: 0 neighbours"
    pyplot.close(ax.figure)


def test_labels(tested, ax):
    def names(draw, *arguments, **options):
        ax.clear()
        return sorted(text.get_text() for text in draw(*arguments, ax=ax, **options).texts)

    assert names(tested.plot) == ["=CD4", "ACTB", "MDM2", "TP53 (p1)", "TP53 (p3)", "p5"]
    own = {"p1": "x", "p3": "x", "p5": None, "elsewhere": "y"}
    assert names(tested.plot, labels=own) == ["=CD4", "ACTB", "MDM2", "p5", "x", "x"]
    assert names(tested.plot, labels="chromosome") == ["1", "12", "12", "17", "17", "7"]
    assert names(tested.plot, "chromosome", labels=np.False_) == []
    assert [text.get_text() for text in ax.get_legend().get_texts()][:4] == ["1", "7", "12", "17"]
    assert names(tested.plot_neighborhood, "=CD4") == ["=CD4", "TP53", "p5"]
    with pytest.raises(InputError, match="No name in labels"):
        tested.plot(labels={"TP53": "x"})


def test_the_few_labels_given_to_a_large_graph_are_drawn(random_network, ax):
    network = random_network(120, 240)
    leaf = network.diagnostics.query("degree == 1").index[0]
    names = [text.get_text() for text in network.plot(labels={leaf: "mine"}, ax=ax).texts]
    assert "mine" in names
    assert len(names) == 16


def test_the_names_of_crowded_hubs_do_not_cover_each_other(ax):
    links = np.zeros((165, 165))
    links[:15, :15] = np.triu(np.full((15, 15), 0.03), 1)
    links[np.arange(150) % 15, np.arange(15, 165)] = 0.01
    names = [f"a_long_probe_name_{k}" for k in range(165)]
    Network(sparse.csr_array(np.eye(165) - links - links.T), names).plot(ax=ax)
    boxes = [text.get_window_extent().padded(-2) for text in ax.texts]
    assert len(boxes) >= 4
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)

"""The picture of modules shows each one's own edges, name and members."""

import numpy as np
import pandas as pd
import pytest

import dask_npn as npn

Figure = pytest.importorskip("matplotlib.figure").Figure
SETS = {"pump $1$": ["G30", "G31", "G32"], "rest": [f"G{k}" for k in range(40, 60)]}


def chains(sizes, n_variables):
    """Separate chains of probes, whose symbols are G0, G1 and so on."""
    precision = np.eye(n_variables)
    for start, size in zip(np.cumsum([0, *sizes]), sizes, strict=False):
        for k in range(start, start + size - 1):
            precision[k, k + 1] = precision[k + 1, k] = -0.3
    symbols = pd.DataFrame({"symbol": [f"G{k}" for k in range(n_variables)]})
    return npn.Network(precision, [f"p{k}" for k in range(n_variables)], annotations=symbols)


@pytest.fixture(scope="module")
def network():
    return chains([30, 4, 2], 200)


MODULES = [0] * 30 + [1] * 4 + [2] * 2 + [-1] * 164


def test_named_modules_come_first_and_their_sets_are_coloured(network):
    enrichment = network.enrichment(SETS, modules=MODULES)
    figure = network.plot_modules(
        modules=MODULES, enrichment=enrichment, max_modules=2, figure=Figure()
    )
    named, largest = figure.axes
    assert figure.get_suptitle() == "2 of 3 modules"
    assert named.get_title() == "pump $1$\n3 of 4 variables in the set"
    assert largest.get_title() == "Module 0\n30 variables"

    lines, nodes = named.collections
    assert len(lines.get_segments()) == 3
    colors = nodes.get_facecolors()
    assert (colors == colors[0]).all(axis=1).tolist() == [True, True, True, False]
    assert len(named.texts) == 4
    assert len(largest.texts) <= 6


def test_a_large_module_is_cut_to_a_connected_part_and_says_so():
    figure = chains([170], 170).plot_modules(modules=["all"] * 170, figure=Figure())
    (ax,) = figure.axes
    assert ax.get_title() == "all\n170 variables; 150 drawn"
    assert len(ax.collections[0].get_segments()) == 149


def test_an_enrichment_of_other_modules_is_refused(network):
    enrichment = network.enrichment(SETS, modules=MODULES)
    with pytest.raises(npn.InputError, match="other modules"):
        network.plot_modules(modules=[0] * 100 + [1] * 100, enrichment=enrichment)


def test_a_network_without_edges_has_nothing_to_draw():
    with pytest.raises(npn.InputError, match="no module"):
        chains([], 3).plot_modules()

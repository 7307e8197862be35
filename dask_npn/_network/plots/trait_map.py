"""The heat map of modules and traits."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dask_npn import _arguments as check
from dask_npn._errors import InputError
from dask_npn._network.plots import style
from dask_npn._network.plots.module_tables import (
    NOTABLE_Q,
    best_sets,
    checked_enrichment,
    checked_traits,
    module_title,
    trait_headings,
)
from dask_npn._network.text import short
from dask_npn._optional import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNSIGNED = "#6b4c9a"
_UNTESTED = "#e6e6e6"


def plot_module_traits(
    table: pd.DataFrame,
    *,
    enrichment: pd.DataFrame | None = None,
    max_modules: int = 30,
    max_traits: int = 20,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a heat map of how closely each module follows each trait.

    A cell gives the correlation: red if it is positive, and blue if it is negative. It is bold
    and has a star where the q-value is at most 0.05. A trait with more than two categories has
    no direction, and is purple. For one with two, the heading names the category in which a
    module with a positive correlation is higher. A cell that could not be tested is grey.

    Parameters
    ----------
    table : pandas.DataFrame
        What `Network.module_traits` returned, or some of its rows.
    enrichment : pandas.DataFrame, optional
        What `Network.enrichment` returned for the same modules. Each module is then named by its
        most significant set, if that has a q-value of at most 0.05.
    max_modules : int
        Of more modules, draw those with the smallest p-values, and say so in the title.
    max_traits : int
        The same for the traits.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Modules are in rows and traits in columns, both with the smallest p-value first. A
        module's number of variables is in brackets.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> table = pd.DataFrame(
    ...     [(0, "weight", 0.62, 1e-7, 2e-7), (1, "weight", -0.1, 0.4, 0.4)],
    ...     columns=["module", "trait", "correlation", "p_value", "q_value"],
    ... )
    >>> ax = plot_module_traits(table, ax=Figure().subplots())
    >>> [cell.get_text() for cell in ax.texts]
    ['+0.62*', '-0.10']
    """
    check.count("max_modules", max_modules, 1)
    check.count("max_traits", max_traits, 1)
    table = checked_traits(table)
    if table.empty:
        raise InputError("The table has no rows, so there is no module or trait to draw.")
    set_names = {}
    if enrichment is not None:
        enrichment = checked_enrichment(enrichment)
        _check_same_modules(table, enrichment)
        set_names = best_sets(enrichment)

    all_modules = pd.Index(table["module"].unique())
    all_traits = pd.Index(table["trait"].unique())
    modules = all_modules[:max_modules]
    traits = all_traits[:max_traits]
    cells = table.assign(
        row=modules.get_indexer(table["module"]), column=traits.get_indexer(table["trait"])
    )
    cells = cells[(cells["row"] >= 0) & (cells["column"] >= 0) & cells["correlation"].notna()]

    sizes = table.attrs.get("module_sizes", {})
    row_names = [_row_name(module, set_names.get(module), sizes.get(module)) for module in modules]
    headings = trait_headings(table)
    width = 2.2 + 0.075 * max(map(len, row_names)) + 0.6 * len(traits)
    ax = style.new_axes(ax, (max(width, 5.5), 2.4 + 0.27 * len(modules)))
    _draw_cells(ax, cells, (len(modules), len(traits)))
    ax.set_yticks(range(len(modules)), row_names, fontsize=9, parse_math=False)
    ax.set_xticks(
        range(len(traits)),
        [short(headings[trait], 32) for trait in traits],
        rotation=40,
        rotation_mode="anchor",
        ha="right",
        fontsize=9,
        parse_math=False,
    )
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)

    title = [f"Modules and traits (* q-value at most {NOTABLE_Q:g})"]
    if len(modules) < len(all_modules):
        title.append(f"shown: {len(modules):,} of {len(all_modules):,} modules, by p-value")
    if len(traits) < len(all_traits):
        title.append(f"shown: {len(traits):,} of {len(all_traits):,} traits, by p-value")
    if not cells["is_signed"].all():
        title.append("purple: categories, which have no direction")
    if len(cells) < len(modules) * len(traits):
        title.append("grey: not tested")
    style.set_title(ax, "\n".join(title))
    return ax


def _check_same_modules(traits: pd.DataFrame, enrichment: pd.DataFrame) -> None:
    trait_sizes = traits.attrs.get("module_sizes", {})
    for module, size in enrichment.attrs.get("module_sizes", {}).items():
        if trait_sizes.get(module, size) != size:
            raise InputError(
                f"The two tables are of different modules: {module_title(module)} has "
                f"{trait_sizes[module]:,} variables in one and {size:,} in the other. Pass the "
                "same modules to module_traits and to enrichment."
            )


def _row_name(module: Any, set_name: str | None, size: int | None) -> str:
    name = short(module_title(module))
    if set_name is not None:
        name += f": {short(set_name, 40)}"
    return name if size is None else f"{name} ({size:,})"


def _draw_cells(ax: Any, cells: pd.DataFrame, shape: tuple[int, int]) -> None:
    colors = require("matplotlib.colors")
    scale_of = colors.LinearSegmentedColormap.from_list
    signed_scale = scale_of("signed", [style.NEGATIVE, "white", style.POSITIVE])
    unsigned_scale = scale_of("unsigned", ["white", _UNSIGNED])
    to_share = colors.Normalize(-1, 1)

    image = np.tile(colors.to_rgba(_UNTESTED), (*shape, 1))
    for cell in cells.itertuples():
        if cell.is_signed:
            image[cell.row, cell.column] = signed_scale(to_share(cell.correlation))
            text = f"{cell.correlation:+.2f}"
        else:
            image[cell.row, cell.column] = unsigned_scale(float(cell.correlation))
            text = f"{cell.correlation:.2f}"
        is_notable = cell.q_value <= NOTABLE_Q
        ax.text(
            cell.column,
            cell.row,
            f"{text}*" if is_notable else text,
            ha="center",
            va="center",
            fontsize=8,
            fontweight="bold" if is_notable else "normal",
            color="white" if abs(cell.correlation) > 0.8 else "#111111",
        )
    ax.imshow(image, aspect="auto", interpolation="nearest")
    key = require("matplotlib.cm").ScalarMappable(to_share, signed_scale)
    ax.figure.colorbar(key, ax=ax, label="correlation", shrink=0.7)

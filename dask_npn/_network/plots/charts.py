"""The sparsity pattern, the degrees and the tuning curve."""

import math
from typing import Any

import numpy as np

from dask_npn._errors import InputError
from dask_npn._messages import Option, compose
from dask_npn._network.description import headline
from dask_npn._network.graph.edges import Edges, list_edges
from dask_npn._network.graph.labels import labels_at
from dask_npn._network.graph.queries import module_numbers
from dask_npn._network.graph.result import Result, estimate_name
from dask_npn._network.plots import style
from dask_npn._network.text import short
from dask_npn._optional import require

SPARSITY_SIZE = (7.0, 6.0)
CURVE_SIZE = (6.0, 4.0)
_MOST_CELLS = 200  # along one side of the matrix
_MOST_NAMED_TICKS = 60
_MOST_BARS = 60
_WHOLE_NUMBER = "{x:,.0f}"


def plot_sparsity(network: Result, order: str, ax: Any) -> Any:
    if order not in ("input", "modules"):
        raise InputError(f'order must be "input" or "modules", not {order!r}.')
    size = len(network.variables)
    shown = np.arange(size)
    if order == "modules":
        modules = module_numbers(network)
        shown = np.argsort(np.where(modules < 0, size, modules), kind="stable")
    edges = list_edges(network.precision).among(shown, size)

    ax = style.new_axes(ax, SPARSITY_SIZE)
    if size <= _MOST_CELLS:
        _draw_entries(ax, edges, size, estimate_name(network).replace("_", " "))
    else:
        _draw_block_counts(ax, edges, size)

    if size <= _MOST_NAMED_TICKS:
        names = [short(name, 18) for name in labels_at(network, shown)]
        font_size = min(9, 290 / size)
        ax.set_xticks(range(size), names, rotation=90, fontsize=font_size, parse_math=False)
        ax.set_yticks(range(size), names, fontsize=font_size, parse_math=False)
        ax.tick_params(length=0)
    else:
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(require("matplotlib.ticker").MaxNLocator(5, integer=True))
            axis.set_major_formatter(_WHOLE_NUMBER)
        ax.set_xlabel("variables, by module" if order == "modules" else "variables, in input order")
    style.set_title(ax, headline(network))
    return ax


def _draw_entries(ax: Any, edges: Edges, size: int, quantity: str) -> None:
    """One cell for each pair, coloured by its strength."""
    matrix = np.zeros((size, size))
    matrix[edges.source, edges.target] = edges.partial_correlation
    matrix = matrix + matrix.T

    is_known = ~np.isnan(edges.partial_correlation)
    strongest = 1.0
    if is_known.any():
        strongest = min(np.abs(edges.partial_correlation[is_known]).max(), 1)
    # The scale jumps at zero, so that the weakest edge still shows.
    stops = [(0, style.NEGATIVE), (0.4999, "#c3d6ec"), (0.5001, "#f2c9c6"), (1, style.POSITIVE)]
    image = ax.imshow(
        np.ma.masked_where(matrix == 0, matrix),
        cmap=require("matplotlib.colors").LinearSegmentedColormap.from_list("sign", stops),
        vmin=-strongest,
        vmax=strongest,
        interpolation="nearest",
    )
    if not is_known.all():
        rows, columns = np.nonzero(np.isnan(matrix))
        ax.plot(columns, rows, "x", color=style.OUTLINE, markersize=min(200 / size, 7))
        quantity += " (x: unknown)"
    ax.axline((0, 0), slope=1, color="#dddddd", linewidth=0.8)
    ax.figure.colorbar(image, ax=ax, label=quantity, shrink=0.7)


def _draw_block_counts(ax: Any, edges: Edges, size: int) -> None:
    """One cell for each pair of blocks of variables, coloured by its number of edges."""
    block_size = math.ceil(size / _MOST_CELLS)
    n_blocks = math.ceil(size / block_size)
    rows = edges.source // block_size
    columns = edges.target // block_size
    counts = np.bincount(rows * n_blocks + columns, minlength=n_blocks**2).reshape(n_blocks, -1)
    counts = counts + counts.T - np.diag(counts.diagonal())

    colors = require("matplotlib.colors")
    side = n_blocks * block_size
    image = ax.imshow(
        np.ma.masked_equal(counts, 0),
        cmap=colors.LinearSegmentedColormap.from_list("count", ["#b4c4d9", style.INK, "#000000"]),
        norm=colors.LogNorm(1, max(counts.max(), 10)),
        extent=(0, side, side, 0),
        interpolation="nearest",
    )
    quantity = f"edges in a block of {block_size:,} x {block_size:,} variables"
    ax.figure.colorbar(image, ax=ax, label=quantity, shrink=0.7)


def plot_degrees(network: Result, ax: Any) -> Any:
    ax = style.new_axes(ax, CURVE_SIZE)
    ticker = require("matplotlib.ticker")
    degrees, counts = np.unique(network.diagnostics["degree"], return_counts=True)

    if degrees.max(initial=0) <= _MOST_BARS:
        ax.bar(degrees, counts, color=style.INK)
        ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    else:
        ax.plot(degrees, counts, "o", color=style.INK, markersize=4)
        ax.set_xscale("symlog", linthresh=1, linscale=0.3)
        ax.set_xlim(-0.5, 1.5 * degrees.max())

    if counts.max(initial=0) > 200:
        ax.set_yscale("log")
        ax.set_ylim(bottom=0.6)
    else:
        ax.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))

    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(_WHOLE_NUMBER)
    ax.set(xlabel="degree", ylabel="variables")
    style.set_title(ax, headline(network))
    style.hide_frame(ax)
    return ax


def tuned_parameters(network: Result) -> list[str]:
    return [] if network.tuning is None else list(dict.fromkeys(network.tuning["parameter"]))


def plot_tuning(network: Result, parameter: str | None, ax: Any) -> Any:
    tuned = tuned_parameters(network)
    if network.tuning is None or not tuned:
        raise InputError(
            compose(
                "This network has no tuning curve. Fit with a selector, such as {selector}, to get "
                "one.",
                selector=Option("alpha", "ebic"),
            )
        )
    if parameter is None:
        parameter = tuned[0]
    if parameter not in tuned:
        raise InputError(f"{parameter!r} was not tuned. Choose {' or '.join(map(repr, tuned))}.")

    curve = network.tuning[network.tuning["parameter"] == parameter].sort_values("value")
    value = curve["value"].to_numpy(float, na_value=np.nan)
    score = curve["score"].to_numpy(float, na_value=np.nan)
    error = curve["standard_error"].to_numpy(float, na_value=np.nan)

    ax = style.new_axes(ax, CURVE_SIZE)
    _draw_scores(ax, value, score, error)
    for chosen in value[curve["selected"].to_numpy(bool)]:
        ax.axvline(chosen, color=style.POSITIVE, linestyle="--", label=f"selected: {chosen:.4g}")
    if value.min() > 0:
        _use_log_scale(ax, value.max() / value.min())

    ax.set(xlabel=parameter, ylabel="score")
    style.set_title(ax, f"{parameter} by {curve['selector'].iloc[0]}")
    style.hide_frame(ax)
    handles, _ = ax.get_legend_handles_labels()
    if handles:
        ax.legend(frameon=False, fontsize=9)
    return ax


def _draw_scores(ax: Any, value: np.ndarray, score: np.ndarray, error: np.ndarray) -> None:
    is_finite = np.isfinite(score)
    score = np.where(is_finite, score, np.nan)
    ax.plot(value, score, "o-", color=style.INK, markersize=4)
    if np.isfinite(error).any():
        ax.fill_between(
            value,
            score - error,
            score + error,
            color=style.INK,
            alpha=0.2,
            linewidth=0,
            label="one standard error",
        )
    if not is_finite.all():
        unscored = value[~is_finite]
        near_the_top = np.full(len(unscored), 0.97)
        ax.plot(
            unscored,
            near_the_top,
            "x",
            transform=ax.get_xaxis_transform(),
            color="#777777",
            label="no finite score",
        )


def _use_log_scale(ax: Any, ratio: float) -> None:
    """With ticks that suit values of which the largest is `ratio` times the least."""
    ticker = require("matplotlib.ticker")
    if ratio < 10:
        locator = ticker.MaxNLocator(6)
    elif ratio <= 300:
        locator = ticker.LogLocator(10, (1, 2, 5))
    else:
        locator = ticker.LogLocator(10, (1,))
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_locator(ticker.NullLocator())

"""The sparsity pattern, the degrees and the tuning curve."""

from typing import Any

import numpy as np

from dask_npn._errors import InputError
from dask_npn._messages import Message, Option
from dask_npn._network.display import headline
from dask_npn._network.graph.edges import list_edges
from dask_npn._network.graph.labels import labels_at
from dask_npn._network.graph.queries import module_numbers
from dask_npn._network.graph.result import Result
from dask_npn._network.plots.drawing import NEGATIVE, POSITIVE, new_axes
from dask_npn._network.text import short
from dask_npn._optional import require

SPARSITY_SIZE = (7.0, 6.0)
CURVE_SIZE = (6.0, 4.0)
_CELLS = 200
_NAMED_TICKS = 60
_BARS = 60
_INK = "#44546a"


def plot_sparsity(network: Result, order: str, ax: Any) -> Any:
    if order not in ("input", "modules"):
        raise InputError(f'order must be "input" or "modules", not {order!r}.')
    size = len(network.variables)
    shown = np.arange(size)
    if order == "modules":
        shown = np.argsort(module_numbers(network) % (size + 1), kind="stable")
    edges = list_edges(network.precision).among(shown, size)
    ax, colors = new_axes(ax, SPARSITY_SIZE), require("matplotlib.colors")
    if size <= _CELLS:
        known = np.abs(edges.partial_correlation[~np.isnan(edges.partial_correlation)])
        top = min(known.max(), 1) if len(known) else 1
        image = np.zeros((size, size))
        image[edges.source, edges.target] = edges.partial_correlation
        # The scale jumps at zero, so that the weakest edge still shows.
        stops = [(0, NEGATIVE), (0.4999, "#c3d6ec"), (0.5001, "#f2c9c6"), (1, POSITIVE)]
        scale = colors.LinearSegmentedColormap.from_list("sign", stops)
        image = image + image.T
        drawn = ax.imshow(
            np.ma.masked_where(image == 0, image),
            cmap=scale,
            vmin=-top,
            vmax=top,
            interpolation="nearest",
        )
        if len(known) < len(edges.source):
            rows, columns = np.nonzero(np.isnan(image))
            ax.plot(columns, rows, "x", color="#333333", markersize=min(200 / size, 7))
        label = "partial correlation" + (" (x: unknown)" if len(known) < len(edges.source) else "")
        ax.axline((0, 0), slope=1, color="#dddddd", linewidth=0.8)
    else:
        width = -(-size // _CELLS)
        cells = -(-size // width)
        flat = edges.source // width * cells + edges.target // width
        counts = np.bincount(flat, minlength=cells**2).reshape(cells, cells)
        counts = counts + counts.T - np.diag(counts.diagonal())
        drawn = ax.imshow(
            np.ma.masked_equal(counts, 0),
            cmap=colors.LinearSegmentedColormap.from_list("count", ["#b4c4d9", _INK, "#000000"]),
            norm=colors.LogNorm(1, max(counts.max(), 10)),
            extent=(0, cells * width, cells * width, 0),
            interpolation="nearest",
        )
        label = f"edges in a block of {width:,} x {width:,} variables"
    ax.figure.colorbar(drawn, ax=ax, label=label, shrink=0.7)
    if size <= _NAMED_TICKS:
        names = [short(name, 18) for name in labels_at(network, shown)]
        style = {"fontsize": min(9, 290 / size), "parse_math": False}
        ax.set_xticks(range(size), names, rotation=90, **style)
        ax.set_yticks(range(size), names, **style)
        ax.tick_params(length=0)
    else:
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(require("matplotlib.ticker").MaxNLocator(5, integer=True))
            axis.set_major_formatter("{x:,.0f}")
        ax.set_xlabel("variables, by module" if order == "modules" else "variables, in input order")
    ax.set_title(headline(network), fontsize=11)
    return ax


def plot_degrees(network: Result, ax: Any) -> Any:
    ax, ticker = new_axes(ax, CURVE_SIZE), require("matplotlib.ticker")
    degrees, counts = np.unique(network.diagnostics["degree"], return_counts=True)
    if degrees.max(initial=0) <= _BARS:
        ax.bar(degrees, counts, color=_INK)
        ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    else:
        ax.plot(degrees, counts, "o", color=_INK, markersize=4)
        ax.set_xscale("symlog", linthresh=1, linscale=0.3)
        ax.set_xlim(-0.5, 1.5 * degrees.max())
    if counts.max(initial=0) > 200:
        ax.set_yscale("log")
        ax.set_ylim(bottom=0.6)
    else:
        ax.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:,.0f}")
    ax.set(xlabel="degree", ylabel="variables")
    ax.set_title(headline(network), fontsize=11)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def tuned_parameters(network: Result) -> list[str]:
    return [] if network.tuning is None else list(dict.fromkeys(network.tuning["parameter"]))


def plot_tuning(network: Result, parameter: str | None, ax: Any) -> Any:
    tuned = tuned_parameters(network)
    if network.tuning is None or not tuned:
        raise InputError(
            Message(
                "This network has no tuning curve. Fit with a selector, such as ",
                *(Option("alpha", "ebic"), ", to get one."),
            )
        )
    if parameter is not None and parameter not in tuned:
        raise InputError(f"{parameter!r} was not tuned. Choose {' or '.join(map(repr, tuned))}.")
    parameter = parameter or tuned[0]
    curve = network.tuning[network.tuning["parameter"] == parameter].sort_values("value")
    value, score, error = (
        curve[name].to_numpy(float, na_value=np.nan)
        for name in ("value", "score", "standard_error")
    )
    scored = np.isfinite(score)
    score = np.where(scored, score, np.nan)
    ax, ticker = new_axes(ax, CURVE_SIZE), require("matplotlib.ticker")
    ax.plot(value, score, "o-", color=_INK, markersize=4)
    if np.isfinite(error).any():
        band = {"color": _INK, "alpha": 0.2, "linewidth": 0, "label": "one standard error"}
        ax.fill_between(value, score - error, score + error, **band)
    if not scored.all():
        top = np.full((~scored).sum(), 0.97)
        style = {"color": "#777777", "label": "no finite score"}
        ax.plot(value[~scored], top, "x", transform=ax.get_xaxis_transform(), **style)
    for chosen in value[curve["selected"].to_numpy(bool)]:
        ax.axvline(chosen, color=POSITIVE, linestyle="--", label=f"selected: {chosen:.4g}")
    if value.min() > 0:
        ax.set_xscale("log")
        steps = (1,) if value.max() > 300 * value.min() else (1, 2, 5)
        narrow = value.max() < 10 * value.min()
        ax.xaxis.set_major_locator(
            ticker.MaxNLocator(6) if narrow else ticker.LogLocator(10, steps)
        )
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_locator(ticker.NullLocator())
    ax.set(xlabel=parameter, ylabel="score")
    ax.set_title(f"{parameter} by {curve['selector'].iloc[0]}", fontsize=11)
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize=9)
    return ax

"""The colours, axes and legends that all pictures share."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from dask_npn._optional import require

POSITIVE = "#c8443c"
NEGATIVE = "#2f6db5"
INK = "#44546a"
OUTLINE = "#333333"
BLACK_GROUP = "#222222"
GROUP_COLORS = (
    "#e69f00",
    "#009e73",
    "#9467bd",
    "#56b4e9",
    "#f0e442",
    "#cc79a7",
    "#8c564b",
    "#a6d854",
    BLACK_GROUP,
)
TITLE_SIZE = 11


class LegendEntry(NamedTuple):
    handle: Any  # a Matplotlib artist
    text: str


def new_figure(size: tuple[float, float]) -> Any:
    """A figure that pyplot can show, with its size in inches."""
    return require("matplotlib.pyplot").figure(figsize=size, layout="constrained")


def new_axes(ax: Any, size: tuple[float, float]) -> Any:
    """The axes that were given, or else those of a new figure."""
    return new_figure(size).subplots() if ax is None else ax


def line_entry(text: str, **style: Any) -> LegendEntry:
    """An entry whose sample is a line or a marker in this style."""
    return LegendEntry(require("matplotlib.lines").Line2D([], [], **style), text)


def add_legend(holder: Any, entries: Sequence[LegendEntry], **placement: Any) -> None:
    """Give axes or a figure a legend that shows each text as it is."""
    if not entries:
        return
    handles = [entry.handle for entry in entries]
    # The texts are set afterwards, since Matplotlib 3.9 drops one that starts with "_".
    legend = holder.legend(handles, ["key"] * len(entries), frameon=False, fontsize=9, **placement)
    for shown, entry in zip(legend.get_texts(), entries, strict=True):
        shown.set(text=entry.text, parse_math=False)


def set_title(ax: Any, title: str) -> None:
    ax.set_title(title, fontsize=TITLE_SIZE, parse_math=False)


def hide_frame(ax: Any) -> None:
    """Keep only the two lines that carry ticks."""
    ax.spines[["top", "right"]].set_visible(False)

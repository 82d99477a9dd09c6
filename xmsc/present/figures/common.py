"""What the figures share: axes, colours, ticks and legends."""

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from xmsc.errors import XmscError
from xmsc.present.figures.words import ZERO_WIDTH_SPACE, literal
from xmsc.stats.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure as Figure
else:
    Axes = Any
    Figure = Any

Panels: TypeAlias = Sequence[Axes] | None

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
_COLOURS = (BLUE, VERMILION, GREEN, "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
CORNER_NOTE = "xmsc corner note"  # The gid of what a map says it lacks.
INK = "#222222"
GREY = "#BBBBBB"
RED = "#E8112D"  # For what deserves a second look.

PERIOD_TICKS = np.array([1.1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 10_000, 100_000])
_TITLE_WIDTH = 76
_OWN_PANEL = "xmsc panel"


def nth_colour(n: int) -> str:
    return _COLOURS[n % len(_COLOURS)]


def nth_dashes(n: int) -> str:
    return _DASHES[n % len(_DASHES)]


def panels(
    given: Panels, count: int, columns: int = 3, size: tuple[float, float] = (4.2, 3.4)
) -> list[Axes]:
    """The user's axes, or new ones in rows. `size` is that of each, in inches."""
    if given is not None:
        axes = list(np.ravel(np.array(given, object)))
        if len(axes) < count:
            raise XmscError(f"This figure needs {count} axes, and ax has {len(axes)}.")
        return axes[:count]
    import matplotlib.pyplot as plt

    columns = min(count, columns)
    rows = math.ceil(count / columns)
    width, height = size
    figure = plt.figure(figsize=(width * columns, height * rows), layout="constrained")
    return [
        figure.add_subplot(rows, columns, place + 1, label=_OWN_PANEL) for place in range(count)
    ]


def is_blank_panel(ax: Axes) -> bool:
    """Whether xmsc made these axes and has drawn nothing yet, so that a map may replace them."""
    return ax.get_label() == _OWN_PANEL and not ax.has_data()


def one_axes(ax: Axes | None) -> Axes:
    return panels(None, 1, size=(7.2, 4.8))[0] if ax is None else ax


def figure_of(ax: Axes) -> Figure:
    figure = ax.figure
    return figure.figure  # The whole figure, if the axes are in a subfigure.


def has_legend_entries(ax: Axes) -> bool:
    handles, _ = ax.get_legend_handles_labels()
    return bool(handles)


def set_title(ax: Axes, title: str) -> None:
    ax.set_title(wrapped_title(title), fontsize=10.5)


def wrapped_title(title: str) -> str:
    return literal("\n".join(textwrap.fill(line, _TITLE_WIDTH) for line in title.splitlines()))


def finish(
    ax: Axes, title: str, xlabel: str, ylabel: str, *, legend: bool = True, crowded: bool = False
) -> Axes:
    """Add the title, the axis labels, a grid, and a legend of whatever has a label.

    Axes that are `crowded` have no free corner, so the legend gets a strip below the data.
    """
    set_title(ax, title)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.grid(color="#E6E6E6", linewidth=0.6)
    ax.set_axisbelow(True)
    if legend and has_legend_entries(ax):
        place: dict[str, Any] = {"loc": "lower center", "ncols": 3} if crowded else {}
        if crowded:
            low, high = ax.get_ylim()
            ax.set_ylim(low - 0.15 * (high - low), high)
        for entry in ax.legend(fontsize=8.5, framealpha=0.9, **place).get_texts():
            entry.set_text(entry.get_text().removeprefix(ZERO_WIDTH_SPACE))  # Some fonts lack it.
    return ax


def plain_ticks(axis: "Axis", values: Array, positions: Array) -> None:
    """Label these positions with these values, written in full, and leave no other ticks."""
    axis.set_ticks(positions, [f"{value:,.10g}" for value in values])
    axis.set_ticks([], minor=True)


def log_scale(ax: Axes) -> None:
    """A logarithmic y axis with round numbers on it, however narrow its range."""
    evenly_spaced = ax.get_yticks()
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    one_two_five = np.outer(10.0 ** np.arange(-6, 9), [1, 2, 5]).ravel()
    ticks = evenly_spaced if high < 5 * low else one_two_five
    ticks = ticks[(low <= ticks) & (ticks <= high)]
    plain_ticks(ax.yaxis, ticks, ticks)

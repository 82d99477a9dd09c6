"""What the figures share: axes, colours and words."""

import math
import textwrap
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed
from xmsc.results.dimensions import Data
from xmsc.spatial.places import place_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure
else:
    Axes = Any
    Figure = Any

Panels: TypeAlias = Sequence[Axes] | None
# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
INK, GREY = "#222222", "#BBBBBB"


def panels(
    given: Panels, count: int, columns: int = 3, size: tuple[float, float] = (4.2, 3.4)
) -> list[Axes]:
    """The user's axes, or new ones in rows."""
    if given is not None:
        axes = list(getattr(given, "flat", given))
        if len(axes) < count:
            raise XmscError(f"This figure needs {count} axes, and ax has {len(axes)}.")
        return axes[:count]
    import matplotlib.pyplot as plt

    columns = min(count, columns)
    rows = math.ceil(count / columns)
    figure = plt.figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def figure_of(ax: Axes) -> Figure:
    figure = ax.figure
    return figure.figure  # The whole figure, if the axes are in a subfigure.


def one_axes(ax: Axes | None) -> Axes:
    return panels(None, 1, size=(7.2, 4.8))[0] if ax is None else ax


def literal(text: object) -> str:
    """Matplotlib would read text between dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def with_units(label: object, units: object) -> str:
    shown = "" if units in (None, "", "1") else f" ({str(units).replace('degC', '°C')})"
    return literal(textwrap.fill(capitalised(str(label)) + shown, 52))


def finish(ax: Axes, title: str, x: str, y: str, legend: bool = True) -> Axes:
    ax.set_title(
        literal("\n".join(textwrap.fill(line, 76) for line in title.splitlines())), fontsize=10.5
    )
    ax.set(xlabel=x, ylabel=y)
    ax.grid(color="#E6E6E6", linewidth=0.6)
    ax.set_axisbelow(True)
    if legend and ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize=8.5, framealpha=0.9)
    return ax


def titled(what: str, record: Data) -> str:
    return f"{place}: {what}" if (place := place_name(record)) else what


def plain_ticks(
    axis: Any, values: Iterable[float], positions: Iterable[float] | None = None
) -> None:
    shown = list(values)
    axis.set_ticks(
        shown if positions is None else list(positions), [f"{value:,.10g}" for value in shown]
    )
    axis.set_ticks([], minor=True)


def log_scale(ax: Axes) -> None:
    """A logarithmic y axis with round numbers on it, however narrow its range."""
    even = ax.get_yticks()
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    ticks = even if high < 5 * low else np.outer(10.0 ** np.arange(-6, 9), [1, 2, 5]).ravel()
    plain_ticks(ax.yaxis, ticks[(low <= ticks) & (ticks <= high)])


def one_record(data: xr.Dataset, keep: Iterable[Hashable] = ()) -> xr.Dataset:
    """The only record, in memory."""
    dims = [dim for dim in data.dims if dim not in set(keep)]
    if several := [dim for dim in dims if data.sizes[dim] > 1]:
        raise XmscError(
            f"This figure shows one record. Select along {listed(several)} first, with .sel or "
            ".isel."
        )
    return data.isel(dict.fromkeys(dims, 0)).compute()

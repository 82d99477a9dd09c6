"""The years behind each design value."""

from collections.abc import Sequence

import xarray as xr

from xmsc.design.definitions import DEFINITIONS
from xmsc.present.figures.common import COLOURS, INK, Axes, finish, panels, with_units
from xmsc.results.dimensions import YEAR

_MEAN_TOTALS = ("degree_days_18", "annual_rain", "annual_precip")


def years_behind(record: xr.Dataset, names: Sequence[str]) -> list[Axes]:
    """For one record, a panel for each value that is a level or a mean of yearly figures."""
    names = [
        name
        for name in names
        if (f"{name}_lower" in record or name in _MEAN_TOTALS) and record[name].notnull()
    ]
    axes = panels(None, len(names), columns=2, size=(4.6, 2.6)) if names else []
    for ax, name in zip(axes, names, strict=True):
        definition = DEFINITIONS[name]
        ax.plot(
            record[YEAR],
            record[f"{name}_by_year"],
            "o",
            color=INK,
            markersize=2.5,
            label="each year",
        )
        ax.axhline(float(record[name]), color=COLOURS[0], label="design value")
        if f"{name}_lower" in record:
            ax.axhspan(
                float(record[f"{name}_lower"]),
                float(record[f"{name}_upper"]),
                color=COLOURS[0],
                alpha=0.15,
                linewidth=0,
            )
        finish(
            ax, definition.title, "", with_units("", definition.units).strip(" ()"), legend=False
        )
    if axes:
        axes[0].figure.legend(
            *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
        )
    return axes

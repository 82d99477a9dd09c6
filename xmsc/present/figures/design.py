"""The years behind each design value."""

from collections.abc import Sequence

import xarray as xr

from xmsc.design.definitions import DEFINITIONS
from xmsc.design.factors import factor_words
from xmsc.present.figures.common import BLUE, INK, Axes, finish, panels
from xmsc.present.figures.words import units_text
from xmsc.results.dimensions import YEAR

_MEAN_TOTALS = ("degree_days_18", "annual_rain", "annual_precip")


def _rests_on_yearly_values(record: xr.Dataset, name: str) -> bool:
    is_level = f"{name}_lower" in record
    return (is_level or name in _MEAN_TOTALS) and bool(record[name].notnull())


def _draw_value(ax: Axes, record: xr.Dataset, name: str) -> None:
    by_year = record[f"{name}_by_year"]
    ax.plot(record[YEAR], by_year, "o", color=INK, markersize=2.5, label="each year")
    ax.axhline(float(record[name]), color=BLUE, label="design value")
    if f"{name}_lower" in record:
        lower = float(record[f"{name}_lower"])
        upper = float(record[f"{name}_upper"])
        ax.axhspan(lower, upper, color=BLUE, alpha=0.15, linewidth=0)
    definition = DEFINITIONS[name]
    units = record[name].attrs.get("units", definition.units)
    title = definition.label
    if f"{name}_factor" in record.coords:
        title += (
            f"\nThe design value includes {factor_words(name, float(record[f'{name}_factor']))}"
        )
    finish(ax, title, "", units_text(units), legend=False)


def years_behind(record: xr.Dataset, names: Sequence[str]) -> list[Axes]:
    """For one record, a panel for each value that is a level or a mean of yearly figures."""
    shown = [name for name in names if _rests_on_yearly_values(record, name)]
    if not shown:
        return []
    axes = panels(None, len(shown), columns=2, size=(4.6, 2.6))
    for ax, name in zip(axes, shown, strict=True):
        _draw_value(ax, record, name)
    handles, labels = axes[0].get_legend_handles_labels()
    axes[0].figure.legend(handles, labels, loc="outside lower center", ncols=2, frameon=False)
    return axes

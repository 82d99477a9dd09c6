"""The intensity-duration-frequency figure."""

import numpy as np
import xarray as xr

from xmsc.design.curves import (
    FORMS,
    coefficients_of,
    curve_intensity,
    misfit_of,
    misfit_words,
    range_words,
    seconds_in,
)
from xmsc.docstrings import with_shared_text
from xmsc.durations import HOUR, duration_words
from xmsc.present.figures.common import Axes, finish, log_scale, nth_colour, one_axes
from xmsc.present.figures.selection import (
    one_record,
    require_only_on,
    require_variables,
    with_dimension,
)
from xmsc.present.figures.words import borrowing_words, titled, with_status
from xmsc.present.sections import decimals_in, number
from xmsc.results.descriptions import IdfTable, OfRainfall
from xmsc.results.dimensions import DURATION, RETURN_PERIOD
from xmsc.results.models import REGIONAL_SHAPE
from xmsc.results.stored import require_result
from xmsc.stats.distributions import DISTRIBUTIONS

_INTENSITIES = ("intensity", "intensity_lower", "intensity_upper")
_POINTS_ON_CURVE = 60


def intensity_units(table: xr.Dataset) -> str:
    return str(table["intensity"].attrs.get("units", "mm/h")).replace("mm h-1", "mm/h")


def intensity_decimals(table: xr.Dataset) -> int:
    return decimals_in(intensity_units(table), "mm/h", 1)


def depth_decimals(table: xr.Dataset) -> int:
    return decimals_in(str(table["depth"].attrs.get("units", "mm")), "mm", 1)


def with_model(title: str, description: OfRainfall) -> str:
    """With whatever sets the fit apart from a Gumbel of each duration, in today's climate."""
    words = [] if description.dist == "gumbel" else [DISTRIBUTIONS[description.dist].title]
    if description.shape not in (None, REGIONAL_SHAPE):
        shape = description.shape
        words.append(f"shape {shape if isinstance(shape, str) else format(shape, '.3g')}")
    if description.consistent:
        words.append("one growth curve for all durations")
    if borrowing := borrowing_words(description):
        words.append(borrowing)
    if words:
        title += f" ({', '.join(words)})"
    return f"{title}, {description.warming:g} °C warmer" if description.warming else title


def coefficient_texts(row: xr.Dataset, curve: str) -> list[str]:
    """Of one return period, in the order of the formula."""
    decimals = {"coefficient_a": intensity_decimals(row), "offset_b": 2, "exponent_c": 4}
    return [number(row[name], decimals.get(name, 3)) for name in FORMS[curve].symbols]


def curve_sentence(record: xr.Dataset, curve: str) -> str:
    """Its range of durations and its worst misfit. Empty if there is no curve."""
    misfit = xr.DataArray(misfit_of(record, curve))
    misfit = misfit.assign_coords({dim: record[dim] for dim in misfit.dims})
    if misfit.isnull().all():
        return ""
    seconds = seconds_in(record).values[misfit.notnull().any(RETURN_PERIOD).values]
    worst = misfit.isel(abs(misfit).argmax(...))
    duration = duration_words(worst[DURATION].values / np.timedelta64(1, "s"))
    return (
        f"The curve holds from {range_words(seconds)}. At worst it is "
        f"{misfit_words(float(worst))} the table, at {duration} and "
        f"{float(worst[RETURN_PERIOD]):g} years."
    )


def _one_table(table: xr.Dataset, curve: str) -> xr.Dataset:
    """The only record, on durations and return periods."""
    of_curve = list(FORMS[curve].symbols)
    require_variables(table, [*_INTENSITIES, *of_curve, DURATION, RETURN_PERIOD])
    table = one_record(table, [DURATION, RETURN_PERIOD])
    require_only_on(table, of_curve, [RETURN_PERIOD])
    table = with_dimension(table, DURATION, _INTENSITIES)
    return with_dimension(table, RETURN_PERIOD, [*_INTENSITIES, *of_curve])


def _draw_return_period(ax: Axes, row: xr.Dataset, curve: str, colour: str) -> None:
    seconds = seconds_in(row).values
    hours = seconds / HOUR
    label = f"{float(row[RETURN_PERIOD]):g} years"
    fitted = seconds[misfit_of(row, curve).notnull().values]  # One duration has no curve.
    if fitted.size:
        template = "{}/(t + {})^{}" if curve == "offset" else "{} T^{}"
        formula = template.format(*coefficient_texts(row, curve))
        points = fitted
        if curve == "offset":
            points = np.geomspace(fitted.min(), fitted.max(), _POINTS_ON_CURVE)
        coefficients = {name: each.values for name, each in coefficients_of(row, curve).items()}
        line = curve_intensity(coefficients, points)
        ax.plot(points / HOUR, line, color=colour, linewidth=1.2, label=f"{label}: {formula}")
    dots = "" if fitted.size else label
    ax.plot(hours, row["intensity"], "o", color=colour, markersize=3.5, label=dots)
    lower = row["intensity_lower"]
    ax.vlines(hours, lower.where(lower > 0), row["intensity_upper"], color=colour, linewidth=0.7)


@with_shared_text
def idf(data: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw one record's rainfall intensities against duration, on logarithmic axes.

    Each return period has its intensities R with their limits, and its curve: R = A·T^B with T in
    hours, or R = a/(t + b)^c with t in minutes. R is in the table's units. A curve is drawn only
    between the durations that were fitted, and its worst misfit is stated.

    Parameters
    ----------
    data : xarray.Dataset
        The result of `idf`, for one record.
    {ax}

    Returns
    -------
    {axes}

    Examples
    --------
    >>> synthetic = np.random.default_rng(0).gumbel(20, 5, (30, 1)) * [1, 1.6, 2.4]
    >>> coords = {"year": range(1991, 2021), "duration": pd.to_timedelta(["1h", "6h", "24h"])}
    >>> rain = xr.DataArray(synthetic, coords, name="rain", attrs={"units": "mm"})
    >>> ax = rain.msc.idf().msc.plot.idf()
    >>> ax.get_ylabel()
    'Intensity (mm/h)'

    References
    ----------
    docs/design-values.md, "IDF tables".
    """
    table, description = require_result(data, IdfTable)
    table = _one_table(table, description.curve)
    is_fitted = table["intensity"].notnull().any(RETURN_PERIOD).values
    seconds = seconds_in(table).values[is_fitted if is_fitted.any() else slice(None)]
    hours = seconds / HOUR

    ax = one_axes(ax)
    rarest_first = np.argsort(table[RETURN_PERIOD].values)[::-1]
    for n, index in enumerate(rarest_first):
        _draw_return_period(
            ax, table.isel({RETURN_PERIOD: index}), description.curve, nth_colour(n)
        )
    if np.isfinite(table["intensity"]).any():
        ax.set_xscale("log")
        log_scale(ax)
    ax.set_xticks(hours, [duration_words(each).replace(" ", "\n") for each in seconds])
    ax.set_xticks([], minor=True)

    title = with_model(f"Rainfall intensity, with {100 * description.ci:g}% limits", description)
    title = with_status(titled(title, table), table, "status")
    xlabel = "Duration"
    if sentence := curve_sentence(table, description.curve):
        xlabel += " t (minutes" if description.curve == "offset" else " T (hours"
        xlabel += " in the formulas)"
        ax.text(0.01, 0.015, sentence.replace(". ", ".\n"), fontsize=8.5, transform=ax.transAxes)
    return finish(ax, title, xlabel, f"Intensity ({intensity_units(table)})")

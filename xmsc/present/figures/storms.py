"""Figures of storm peaks and their arrivals."""

from typing import NamedTuple, Unpack

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError
from xmsc.models.fitted import read_peaks_fit
from xmsc.present.figures.common import BLUE, GREY, INK, VERMILION, Axes, finish, one_axes
from xmsc.present.figures.selection import one_record, require_variables
from xmsc.present.figures.words import titled, with_units
from xmsc.results.attributes import as_dataset
from xmsc.results.descriptions import PeaksFit
from xmsc.results.dimensions import PEAK, Data
from xmsc.results.options import SeriesOptions
from xmsc.results.stored import require_result
from xmsc.series.establish import establish
from xmsc.series.peaks import Threshold, storm_series
from xmsc.series.peaks import peaks as find_peaks
from xmsc.series.series import Series
from xmsc.series.timedim import find_time_dim
from xmsc.series.variables import only_variable
from xmsc.stats import arrivals
from xmsc.stats.arrays import Array

_COUNT_LABEL = "Storms so far"


def _decimal_years(series: Series) -> Array:
    axis = series.axis
    return 1970 + axis.instants / axis.calendar.year_seconds()


def _one_series(data: Data, options: SeriesOptions) -> xr.DataArray:
    array = only_variable(data, options)
    time_dim = find_time_dim(array, options.get("dim"))
    (record,) = one_record(as_dataset(array), [time_dim]).data_vars.values()
    return record


@with_shared_text
def peaks(
    data: Data,
    threshold: Threshold,
    *,
    gap: str | None = "3D",
    ax: Axes | None = None,
    **options: Unpack[SeriesOptions],
) -> Axes:
    """Draw one record's series against time, with the threshold and the peak of each storm.

    Parameters
    ----------
    data : xarray.DataArray or xarray.Dataset
        The daily or hourly series of one variable at one place.
    threshold : float, str or xarray.DataArray
        A number in the data's units, a quantile such as "98%", or "minimax" for the mildest
        annual extreme.
    gap : str or None, default "3D"
        Values beyond the threshold belong to one storm while each comes less than this long after
        the last. With None, each is a storm of its own.
    {ax}
    {series_options}

    Returns
    -------
    {axes}

    Examples
    --------
    {synthetic_storms}
    >>> ax = gust.msc.plot.peaks(70)
    >>> ax.get_ylabel()
    'Gust (km/h)'

    References
    ----------
    docs/peaks.md, "Peaks over a threshold".
    """
    record = _one_series(data, options)
    found = as_dataset(find_peaks(record, threshold, gap=gap, **options))
    series = storm_series(record, options).worked_out()
    storm_peaks = establish(found[record.name].drop_attrs(), {})
    count = np.isfinite(storm_peaks.values).sum()
    frame = series.frame
    level = float(found[f"{frame.name}_threshold"])

    ax = one_axes(ax)
    ax.plot(_decimal_years(series), series.values, color=GREY, linewidth=0.4, rasterized=True)
    ax.plot(
        _decimal_years(storm_peaks),
        storm_peaks.values,
        "o",
        color=VERMILION,
        markersize=2.5,
        label=f"peaks of {count} storms",
    )
    ax.axhline(level, color=INK, linestyle="--", linewidth=1, label=f"threshold {level:.4g}")
    return finish(ax, titled("Storm peaks", found), "Year", with_units(frame.label, frame.units))


class _Storms(NamedTuple):
    """One record's storms, in order of time."""

    fit: xr.Dataset
    times: Array  # Years from the start of the record.
    observed_times: Array  # The same, less the time that was not observed.

    @property
    def count_so_far(self) -> Array:
        return np.arange(1, len(self.times) + 1)


def _storms_of(data: xr.Dataset) -> _Storms:
    fit, _ = require_result(data, PeaksFit)
    fit = one_record(fit, [PEAK])
    count = int(read_peaks_fit(fit).variables["n_peaks"])
    names = ("peak_time", "peak_observed_time")
    holds_all = all(name in fit and fit[name].count() == count for name in names)
    if count < 2 or not holds_all:
        raise XmscError(
            "This figure needs a fit that holds all its peaks, and at least two. Fit this record "
            "alone."
        )
    require_variables(fit, ["rate", "reference_year"])
    times, observed_times = (np.sort(fit[name].dropna(PEAK).values).astype(float) for name in names)
    return _Storms(fit, times, observed_times)


@with_shared_text
def cumulative_storms(data: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the count of storms so far against the year, beside that of a constant rate.

    A constant rate gives N = rate·t, where t is the time observed so far. So its line is level
    across a hole in the record.

    Parameters
    ----------
    data : xarray.Dataset
        One record's result of `fit_peaks`, with all its peaks.
    {ax}

    Returns
    -------
    {axes}

    Examples
    --------
    {synthetic_storms}
    >>> ax = gust.msc.fit_peaks(70).msc.plot.cumulative_storms()
    >>> ax.get_ylabel()
    'Storms so far'

    References
    ----------
    docs/peaks.md, "Do storms arrive at a steady rate?".
    """
    storms = _storms_of(data)
    years = float(storms.fit["reference_year"]) + storms.times
    rate = float(storms.fit["rate"])
    expected = rate * storms.observed_times

    ax = one_axes(ax)
    ax.step(years, storms.count_so_far, color=INK, where="post", label="observed")
    ax.plot(years, expected, "--", color=BLUE, label=f"{rate:.3g} storms per observed year")
    return finish(ax, titled("Cumulative storms", storms.fit), "Year", _COUNT_LABEL)


@with_shared_text
def crow_amsaa(data: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the count of storms so far against the time observed, on logarithmic axes.

    A power law N = λ·t^β is the straight line ln N = ln λ + β·ln t, which is fitted here by least
    squares. A slope above 1 means that storms are becoming more frequent.

    Parameters
    ----------
    data : xarray.Dataset
        One record's result of `fit_peaks`, with all its peaks.
    {ax}

    Returns
    -------
    {axes}

    Examples
    --------
    {synthetic_storms}
    >>> ax = gust.msc.fit_peaks(70).msc.plot.crow_amsaa()
    >>> ax.get_xlabel(), ax.get_xscale()
    ('Time observed (years)', 'log')

    References
    ----------
    docs/peaks.md, "Do storms arrive at a steady rate?".
    """
    storms = _storms_of(data)
    times = storms.observed_times
    line = arrivals.crow_amsaa(times[:, None], times[:, None])
    beta = line["beta"].item()
    fitted = line["lambda"].item() * times**beta

    ax = one_axes(ax)
    ax.loglog(times, storms.count_so_far, "o", color=INK, markersize=2.5, label="observed")
    ax.plot(times, fitted, color=BLUE, label=f"least squares: slope {beta:.3f}")
    return finish(ax, titled("Crow-AMSAA plot", storms.fit), "Time observed (years)", _COUNT_LABEL)


@with_shared_text
def cramer_von_mises(data: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the storms' rescaled times against even spacing, to judge a power law of arrivals.

    The i-th of N storms lies at x = (2i − 1)/2N and y = (t_i/T)^β. Here t_i is the time observed
    before it, T is all the time observed, and β = (N − 1)/Σ ln(T/t_i). A power law puts the storms
    on the diagonal.

    Parameters
    ----------
    data : xarray.Dataset
        One record's result of `fit_peaks`, with all its peaks.
    {ax}

    Returns
    -------
    {axes}

    Examples
    --------
    {synthetic_storms}
    >>> ax = gust.msc.fit_peaks(70).msc.plot.cramer_von_mises()
    >>> ax.get_ylabel()
    '(t / T)^β'

    References
    ----------
    docs/peaks.md, "Do storms arrive at a steady rate?".
    """
    storms = _storms_of(data)
    shares_of_record = storms.observed_times / float(storms.fit["observed_years"])
    even, rescaled = arrivals.cramer_von_mises_points(shares_of_record[:, None])

    ax = one_axes(ax)
    ax.plot(even, rescaled, "o", color=INK, markersize=2, label="storms")
    ax.plot([0, 1], [0, 1], color=BLUE, label="power law")
    return finish(ax, titled("Cramér-von Mises plot", storms.fit), "(2i − 1) / 2N", "(t / T)^β")

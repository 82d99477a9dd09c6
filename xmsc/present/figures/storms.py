"""Figures of storm peaks and their arrivals."""

from typing import Unpack

import numpy as np
import xarray as xr

from xmsc.errors import XmscError
from xmsc.models.fitted import read_peaks_fit
from xmsc.present.figures.common import (
    COLOURS,
    GREY,
    INK,
    Axes,
    Panels,
    finish,
    literal,
    one_axes,
    one_record,
    panels,
    titled,
    with_units,
)
from xmsc.present.figures.levels import single_fit
from xmsc.results.attributes import as_dataset
from xmsc.results.descriptions import PeaksFit, ThresholdScan
from xmsc.results.dimensions import CANDIDATE, PEAK, Data
from xmsc.results.options import SeriesOptions
from xmsc.results.stored import require_result
from xmsc.series.peaks import Threshold, storm_series
from xmsc.series.peaks import peaks as find_peaks
from xmsc.series.series import Series
from xmsc.series.timeaxis import find_time_dim
from xmsc.series.variables import only_variable
from xmsc.stats import arrivals
from xmsc.stats.arrays import Array, as_arrays


def _in_years(series: Series) -> Array:
    axis = series.axis
    return 1970 + axis.instants / axis.calendar.year_seconds()


def peaks(
    data: Data,
    threshold: Threshold,
    *,
    gap: str | None = "3D",
    ax: Axes | None = None,
    **options: Unpack[SeriesOptions],
) -> Axes:
    """One record's series, with its threshold and the peaks of its storms."""
    array = only_variable(data, options)
    dim, ax = find_time_dim(array, options.get("dim")), one_axes(ax)
    (array,) = one_record(as_dataset(array), [dim]).data_vars.values()
    found, series = (
        as_dataset(find_peaks(array, threshold, gap=gap, **options)),
        storm_series(array, options),
    )
    tops, name = Series.of(found[array.name].drop_attrs(), {}), series.frame.name
    limit, count = float(found[f"{name}_threshold"]), np.isfinite(tops.values).sum()
    ax.plot(_in_years(series), series.values, color=GREY, linewidth=0.4, rasterized=True)
    ax.plot(
        _in_years(tops),
        tops.values,
        "o",
        color=COLOURS[1],
        markersize=2.5,
        label=f"peaks of {count} storms",
    )
    ax.axhline(limit, color=INK, linestyle="--", linewidth=1, label=f"threshold {limit:.4g}")
    return finish(
        ax, titled("Storm peaks", found), "Year", with_units(series.frame.label, series.frame.units)
    )


def _arrivals(data: xr.Dataset) -> tuple[xr.Dataset, Array, Array]:
    """Each storm's time from the start of the record, and the time observed before it."""
    fit = single_fit(require_result(data, PeaksFit)[0])
    count = int(read_peaks_fit(fit).variables["n_peaks"])
    if "peak_time" not in fit or count < 2 or int(fit["peak_time"].count()) != count:
        raise XmscError(
            "This figure needs a fit that holds all its peaks, and at least two. Fit this record "
            "alone."
        )
    times, observed = (
        np.sort(fit[name].dropna(PEAK).values).astype(float)
        for name in ("peak_time", "peak_observed_time")
    )
    return fit, times, observed


def cumulative_storms(data: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The count of storms over the record, beside what a constant rate would give."""
    (fit, times, observed), ax = _arrivals(data), one_axes(ax)
    years, rate = float(fit["reference_year"]) + times, float(fit["rate"])
    ax.step(years, np.arange(1, len(years) + 1), color=INK, where="post", label="observed")
    ax.plot(
        years, rate * observed, "--", color=COLOURS[0], label=f"{rate:.3g} storms per observed year"
    )
    return finish(ax, titled("Cumulative storms", fit), "Year", "Storms so far")


def crow_amsaa(data: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The count of storms against time on logarithmic axes, where a power law is straight."""
    (fit, _, observed), ax = _arrivals(data), one_axes(ax)
    line = {
        name: part.item()
        for name, part in as_arrays(
            arrivals.crow_amsaa(observed[:, None], observed[:, None])
        ).items()
    }
    ax.loglog(
        observed, np.arange(1, len(observed) + 1), "o", color=INK, markersize=2.5, label="observed"
    )
    ax.plot(
        observed,
        line["lambda"] * observed ** line["beta"],
        color=COLOURS[0],
        label=f"least squares: slope {line['beta']:.3f}",
    )
    return finish(ax, titled("Crow-AMSAA plot", fit), "Time observed (years)", "Storms so far")


def cramer_von_mises(data: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The storms' rescaled times against even spacing. A power law puts them on the diagonal."""
    (fit, _, observed), ax = _arrivals(data), one_axes(ax)
    even, seen = arrivals.cramer_von_mises_points(observed[:, None] / float(fit["observed_years"]))
    ax.plot(even, seen, "o", color=INK, markersize=2, label="storms")
    ax.plot([0, 1], [0, 1], color=COLOURS[0], label="power law")
    return finish(ax, titled("Cramér-von Mises plot", fit), "(2i − 1) / 2N", "(t / T)^β")


def threshold_stability(data: xr.Dataset, *, ax: Panels = None) -> list[Axes]:
    """How the fit moves with the threshold. For many records: the median and the middle half."""
    scan, description = require_result(data, ThresholdScan)
    scan, axes = scan.compute(), panels(ax, 4, columns=2)
    records = [dim for dim in scan.dims if dim != CANDIDATE]
    many = scan["threshold"].size > scan.sizes[CANDIDATE]
    middle = scan[
        ["threshold", "mean_excess", "shape_param", "modified_scale", "return_level"]
    ].median(records, keep_attrs=True)
    x, order = middle["threshold"].values, np.argsort(middle["threshold"].values)
    for panel, name in zip(axes, list(middle.data_vars)[1:], strict=True):
        y, band = middle[name], None
        if many:
            band = scan[name].quantile([0.25, 0.75], records).values
        elif name == "shape_param" and "shape_se" in scan:
            band = y.values + np.outer([-1.96, 1.96], scan["shape_se"].values.ravel())
        panel.plot(x[order], y[order], "o-", color=COLOURS[0], markersize=4)
        if band is not None:
            panel.fill_between(
                x[order],
                *band[:, order],
                color=COLOURS[0],
                alpha=0.15,
                linewidth=0,
                label="middle half of the records" if many else "95% interval",
            )
        label = (
            y.attrs["long_name"]
            if name == "return_level"
            else str(name).removesuffix("_param").replace("_", " ")
        )
        finish(
            panel,
            "",
            with_units("median " * many + "threshold", description.quantity.units),
            with_units(label, y.attrs.get("units")),
        )
    if ax is None:
        axes[0].figure.suptitle(
            literal(
                "Threshold stability"
                if many
                else titled("Threshold stability", one_record(scan, [CANDIDATE]))
            )
        )
    return axes

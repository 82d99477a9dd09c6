"""The alternating-block design storm of an IDF curve."""

import math
from dataclasses import fields, replace
from functools import partial
from numbers import Real

import numpy as np
import xarray as xr

from xmsc.design.curves import (
    FORMS,
    MISFIT,
    coefficients_of,
    curve_intensity,
    misfit_words,
    seconds_in,
)
from xmsc.durations import HOUR, MINUTE, duration_text, duration_words, seconds_of
from xmsc.errors import XmscError, listed, warn
from xmsc.models.levels import Numbers, return_periods
from xmsc.results.attributes import (
    describe,
    describe_status,
    is_interpolated,
    with_note,
    without_sources,
)
from xmsc.results.descriptions import DesignStorm, IdfTable, OfRainfall
from xmsc.results.dimensions import DURATION, RETURN_PERIOD, TIME
from xmsc.results.frame import Frame
from xmsc.results.stored import require_result
from xmsc.series.records import FLOAT, INTEGER, Output, map_records
from xmsc.series.units import Change
from xmsc.stats.arrays import Array, Arrays
from xmsc.stats.status import UNFITTED, Status, flag, has

_MOST_STEPS = 100_000
_MOST_MISFIT = 0.15
_ROUNDING = 1e-4  # Of a table that was stored in single precision.
_CHANGED = (
    "This table's depths, intensities or curve have been changed since it was made. For an "
    "allowance, pass warming to idf, or scale the storm's depths."
)


def alternating_places(count: int, peak: float) -> Array:
    """The step that each block takes, from the wettest down: after the peak, before it, and on."""
    wettest = max(math.ceil(round(peak * count, 9)) - 1, 0)
    after = np.arange(count) - wettest
    return np.argsort(2 * np.abs(after) - (after > 0))


def _of_block(arrays: Arrays, curve: str, ends: Array, places: Array) -> Arrays:
    """Depths are in the unit of the intensities times an hour."""
    coefficients = {name: arrays[name] for name in FORMS[curve].symbols}
    seconds, intensity = arrays["seconds"], arrays["intensity"]
    misfit = curve_intensity(coefficients, seconds) / np.where(intensity > 0, intensity, np.nan) - 1
    curve_differs = np.abs(misfit - arrays.get(MISFIT, np.nan)) > _ROUNDING
    depth_differs = (
        np.abs(arrays["table_depth"] * HOUR / seconds - intensity) > _ROUNDING * intensity
    )
    if (curve_differs | depth_differs).any():
        raise XmscError(_CHANGED)
    on_curve = curve_intensity(coefficients, ends[:, None]) * ends[:, None] / HOUR
    # With c above 1 the curve's depth falls in the end, and no step can take rain back.
    total = np.maximum.accumulate(on_curve)
    blocks = np.diff(total, axis=0, prepend=0)

    fitted = np.where(np.isfinite(misfit), seconds, np.nan)
    in_range = (np.fmin.reduce(fitted) <= ends[0]) & (ends[-1] <= np.fmax.reduce(fitted))
    eases = (np.diff(blocks, axis=0) <= 1e-9 * blocks[0]).all(0)  # Or the order means nothing.
    usable = in_range & eases
    depth = np.empty(blocks.shape)
    depth[places] = np.where(usable, blocks, np.nan)

    # Durations that were not fitted have no part in the curve.
    own = np.nan_to_num(arrays["status"], nan=Status.NO_DATA).astype(np.int32)
    counts = np.isfinite(intensity) | ~np.isfinite(intensity).any(0)
    status = np.bitwise_or.reduce(own * counts) & ~int(Status.NO_INTERVAL)
    worst = np.take_along_axis(misfit, np.nan_to_num(np.abs(misfit)).argmax(0)[None], 0)[0]
    return {
        "depth": depth,
        "worst_misfit": worst,
        "depth_held": usable & (total > on_curve * (1 + 1e-9)).any(0),
        "status": status | flag(~usable & ~has(status, UNFITTED), Status.OUT_OF_DOMAIN),
    }


def _step_ends(duration: str, step: str) -> Array:
    whole, each = seconds_of("duration", duration), seconds_of("step", step)
    if not 0 < each <= whole or whole % each or whole // each > _MOST_STEPS:
        raise XmscError(
            f"The duration must be a whole number of steps, such as duration='6h' and "
            f"step='10min'; not {duration!r} and {step!r}."
        )
    return np.arange(each, whole + 1, each)


def _require_in_range(table: xr.Dataset, ends: Array) -> None:
    """Of the durations that any record has. Where that is not yet known, of them all."""
    seconds = seconds_in(table).values
    intensity = table["intensity"]
    if intensity.chunks is None and (intensity > 0).any():
        others = [dim for dim in intensity.dims if dim != DURATION]
        seconds = seconds[(intensity > 0).any(others).values]
    shortest, longest = seconds.min(), seconds.max()
    holds = f"The curve holds from {duration_words(shortest)} to {duration_words(longest)}"
    if shortest == longest:
        raise XmscError("A design storm needs a curve, and so a table of several durations.")
    if ends[0] < shortest:
        raise XmscError(
            f"{holds}, and says nothing of the wettest {duration_words(ends[0])}. Pass a step of "
            f"{duration_text(shortest)} or more, or make the table from shorter durations."
        )
    if ends[-1] > longest:
        raise XmscError(
            f"{holds}, and says nothing of {duration_words(ends[-1])}. Pass a duration of "
            f"{duration_text(longest)} or less, or make the table from longer durations."
        )


def _at_periods(table: xr.Dataset, curve: str, periods: xr.Variable) -> xr.Dataset:
    needed = ["intensity", "depth", "status", *FORMS[curve].symbols, RETURN_PERIOD]
    if any(name not in table.variables for name in needed) or DURATION not in table.dims:
        raise XmscError(
            "design_storm needs the whole IDF table, with its curve and its durations. Select "
            "only stations or cells from it."
        )
    if any("units" not in table[name].attrs for name in ("depth", "intensity")):
        raise XmscError(_CHANGED)  # Arithmetic can drop the attributes.
    held = np.atleast_1d(table[RETURN_PERIOD].values)
    if absent := [each for each in np.atleast_1d(periods.values) if each not in held]:
        raise XmscError(
            f"The table has no return period of {absent[0]:g} years, only "
            f"{listed(f'{each:g}' for each in held)}. Make it with idf(rp={absent[0]:g})."
        )
    if RETURN_PERIOD not in table.dims:
        return table
    return table.sel({RETURN_PERIOD: periods.values})


def _depth_of_an_hour(table: xr.Dataset) -> float:
    """At an intensity of 1. The two may have been converted to unlike units."""
    per_hour = f"{table['depth'].attrs['units']} h-1"
    return Change.between(table["intensity"].attrs["units"], per_hour).factor


def _misfit_doubt(storm: xr.Dataset, curve: str) -> str:
    """Empty if each storm that has depths follows a curve close to its table."""
    misfit = storm["worst_misfit"].where(storm["depth"].notnull().any(TIME)).values.ravel()
    far = misfit[np.abs(misfit) > _MOST_MISFIT]
    if not far.size:
        return ""
    which = (
        "The storm follows" if misfit.size == 1 else f"{far.size} of {misfit.size} storms follow"
    )
    advice = (
        "Make the table with curve='offset' (--curve offset), which is usually closer."
        if curve == "power"
        else "Fit it only to durations from the step to the storm's length (--curve-duration)."
    )
    return (
        f"{which} a curve that is over {_MOST_MISFIT:.0%} off the IDF table: at worst "
        f"{misfit_words(far[np.abs(far).argmax()])} it. {advice}"
    )


def doubts_of(storm: xr.Dataset, curve: str) -> list[str]:
    doubts = []
    outside = has(storm["status"].fillna(0).values.astype(int), Status.OUT_OF_DOMAIN)
    if outside.any():
        doubts.append(
            f"{outside.sum()} of {outside.size} storms are missing, with the status out_of_domain: "
            "the step or the duration lies outside the durations that the record has, or it has "
            "no curve that falls with duration."
        )
    held = storm["depth_held"].values == 1
    if held.any():
        doubts.append(
            f"In {held.sum()} of {held.size} storms the curve's depth falls before the storm's "
            "duration is reached. It is held at its greatest, so some steps are dry; see "
            "depth_held."
        )
    if misfit := _misfit_doubt(storm, curve):
        doubts.append(misfit)
    return doubts


def design_storm(
    table: xr.Dataset, rp: Numbers, duration: str, step: str, peak: float = 0.5
) -> xr.Dataset:
    """The alternating-block hyetograph of an IDF table's curve.

        block_k = D(k·step) − D((k − 1)·step),  where D(t) = t·(the curve's intensity at t)

    The first block is the wettest. The others go after it and before it in turn, until one side is
    full. So the wettest k steps lie together, and add up to the curve's depth for k steps. The
    curve is not the table: `worst_misfit` says how far apart they are.

    Parameters
    ----------
    table : Dataset
        The result of `idf`. Its `curve="offset"` is usually the closer to the table.
    rp : float or sequence of float
        The return period in years, which the table must have.
    duration : str
        Of the storm, such as "6h": a whole number of steps, up to the table's longest duration.
    step : str
        Such as "10min", and no less than the table's shortest duration.
    peak : float, default 0.5
        The wettest step is the first that ends at this fraction of the storm, or after it.

    Returns
    -------
    Dataset
        `depth`, `intensity` and `cumulative_depth` in the table's units, on `time`: the end of each
        step, in minutes from the start. `worst_misfit` is the curve's intensity over the table's,
        less 1, where that is largest. `depth_held` is true where the curve's depth would fall
        within the duration, and is held. Among several records, one whose own durations do not
        reach from the step to the duration is NaN, with the `status` out_of_domain.

    Examples
    --------
    >>> coords = {"year": np.arange(1991, 2021), "duration": pd.to_timedelta(["1h", "6h", "24h"])}
    >>> synthetic = np.random.default_rng(0).gumbel(1, 0.3, (30, 1)) * [20, 35, 50]
    >>> table = xr.DataArray(synthetic, coords, name="rain", attrs={"units": "mm"}).msc.idf()
    >>> table.msc.design_storm(50, "5h", "1h").depth.values.round(1).tolist()
    [5.1, 7.8, 51.5, 11.4, 6.1]

    References
    ----------
    docs/design-values.md, "Design storms".
    """
    table, of_table = require_result(table, IdfTable)
    if not isinstance(peak, Real) or not 0 <= peak <= 1:
        raise XmscError(f"peak is a fraction of the storm from 0 to 1, such as 0.5; not {peak!r}.")
    ends = _step_ends(duration, step)
    if is_interpolated(table):
        note = "The IDF table behind the storm is interpolated between stations."
        table = without_sources(table).assign_attrs(with_note(table.attrs, note))
    table = _at_periods(table, of_table.curve, return_periods(rp))
    _require_in_range(table, ends)

    inputs = coefficients_of(table, of_table.curve) | {"seconds": seconds_in(table)}
    if any(DURATION in inputs[name].dims for name in FORMS[of_table.curve].symbols):
        raise XmscError(
            "The table's curve has been spread along duration, as `where` and `concat` do. To "
            "leave durations out, make the table again with durations=[...]."
        )
    inputs |= {
        name: table.variables[name] for name in ("intensity", "status", MISFIT) if name in table
    }
    inputs["table_depth"] = table.variables["depth"] / _depth_of_an_hour(table)
    found = map_records(
        partial(
            _of_block, curve=of_table.curve, ends=ends, places=alternating_places(len(ends), peak)
        ),
        inputs,
        {
            "depth": Output(float, {TIME: len(ends)}),
            "worst_misfit": FLOAT,
            "depth_held": Output(bool),
            "status": INTEGER,
        },
        [DURATION],
    )
    description = DesignStorm(
        **{each.name: getattr(of_table, each.name) for each in fields(OfRainfall)},
        storm_duration=duration_text(ends[-1]),
        storm_step=duration_text(ends[0]),
        peak=float(peak),
        curve_durations=of_table.durations,
    )
    storm = _assembled(table, found, ends, description)
    if storm["depth"].chunks is None:
        for doubt in doubts_of(storm, of_table.curve):
            warn(doubt)
            storm.attrs = with_note(storm.attrs, doubt)
    return storm


def _assembled(
    table: xr.Dataset, found: dict[str, xr.Variable], ends: Array, description: DesignStorm
) -> xr.Dataset:
    depth_units, intensity_units = (table[name].attrs["units"] for name in ("depth", "intensity"))
    steps = found["depth"].transpose(..., TIME)
    depth = steps * _depth_of_an_hour(table)
    variables = {
        "depth": describe(depth, "rain depth in the step", depth_units),
        "intensity": describe(steps * HOUR / ends[0], "rain intensity", intensity_units),
        "cumulative_depth": describe(
            depth.cumsum(TIME, skipna=False), "rain depth since the start", depth_units
        ),
        "worst_misfit": describe(
            found["worst_misfit"], "the curve's intensity over the table's, less 1, at worst", "1"
        ),
        "depth_held": describe(found["depth_held"], "whether the curve's depth would fall"),
        "status": describe_status(found["status"]),
    }
    frame = Frame.of_result(table, description, "intensity").without(DURATION)
    time = describe(xr.Variable(TIME, ends / MINUTE), "end of the step, from the start", "min")
    roles = {dim: role for dim, role in description.dimensions.items() if dim in frame.dims}
    return frame.dataset(variables, replace(description, dimensions=roles), {TIME: time})

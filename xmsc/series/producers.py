"""What a producer's metadata say of its steps.

Attributes outlive their meaning: xarray keeps them through `resample` and `diff`. So a habit holds
only at the steps that its producer delivers, and a running total only if the values agree.
"""

import re
from collections.abc import Hashable, Mapping
from typing import TypeAlias

import numpy as np
import xarray as xr

from xmsc.durations import DAY, HOUR, duration_text
from xmsc.errors import XmscError
from xmsc.series.calendars import Calendar
from xmsc.series.quantities import has_units_of_amount
from xmsc.series.series import Series
from xmsc.series.timedim import dates_on
from xmsc.series.variables import STAMP

Attrs: TypeAlias = Mapping[Hashable, object]

# Attributes by which a variable tells the stage what its values are.
ACCUMULATED = "xmsc_accumulated"  # "daily" or "total"; "no" if a reader found the metadata stale.
RESTARTS = "xmsc_restarts"  # Seconds after midnight at which a "daily" total starts from zero.
AMOUNT_OVER = "xmsc_amount_over"  # Seconds. Each value fell in this long, whatever the step.
DELIVERED_STEP = "xmsc_delivered_step"  # Seconds between the rows of a download, as it was read.
SHARED_HISTORY = "xmsc_shared_history"  # The dimension along which the first years are copies.
AMOUNT_PER = "xmsc_amount_per"  # Seconds. Each value is its step's mean amount per this long.

# ERA5's NetCDF files from before 2024 have only names and long names to know a variable by.
_RISING_AMOUNTS = {
    "tp": "Total precipitation",
    "cp": "Convective precipitation",
    "lsp": "Large-scale precipitation",
    "sf": "Snowfall",
    "csf": "Convective snowfall",
    "lsf": "Large-scale snowfall",
    "smlt": "Snowmelt",
    "ro": "Runoff",
    "sro": "Surface runoff",
    "ssro": "Sub-surface runoff",
    "ssrd": "Surface solar radiation downwards",
    "strd": "Surface thermal radiation downwards",
    "ssr": "Surface net solar radiation",
}
_SIGNED_AMOUNTS = {
    "e": "Evaporation",
    "pev": "Potential evaporation",
    "str": "Surface net thermal radiation",
    "sshf": "Surface sensible heat flux",
    "slhf": "Surface latent heat flux",
}
_OVER_THE_STEP = re.compile(
    r"since previous post-processing|^Mean .* (rate|flux)$"
    r"|^(Analysis|Forecast): Quantity of precipitation"  # RDRS.
)
_SIGNED = re.compile(r"(?i)evapo|heat flux|net (thermal|long-wave)|stress")
_LAND_SPACING = 0.1  # Degrees. ERA5's is 0.25.
_SUMMED = '.assign_attrs(cell_methods="time: sum")'


def _step_and_clock(data: xr.DataArray, dim: str) -> tuple[int, int]:
    """Seconds between the first rows, and from midnight to the first. Zeros if there are none."""
    dates = dates_on(data, dim)
    if dates is None or len(dates) < 2:
        return 0, 0
    first = np.asarray(dates[:1000].values)  # Of times with a zone, those in UTC.
    ticks = np.sort(Calendar.of(first).ticks(first))
    return int(np.quantile(np.diff(ticks), 0.1, method="lower")), int(ticks[0] % DAY)


def _is_ecmwf_amount(data: xr.DataArray) -> bool:
    attrs = data.attrs
    if "GRIB_stepType" in attrs:
        # Other centres give water by mass, and add it up over other periods.
        own_units = str(attrs.get("GRIB_units", attrs.get("units")))
        return attrs["GRIB_stepType"] == "accum" and "kg" not in own_units
    long_name = (_RISING_AMOUNTS | _SIGNED_AMOUNTS).get(str(data.name))
    return long_name is not None and attrs.get("long_name") == long_name


def _is_on_land_grid(data: xr.DataArray) -> bool:
    spacing = data.attrs.get("GRIB_iDirectionIncrementInDegrees")
    for name in ("longitude", "latitude"):
        if spacing is None and name in data.indexes and data.sizes[name] > 1:
            spacing = np.abs(np.diff(data.indexes[name])).min()
    return spacing is not None and abs(float(spacing) - _LAND_SPACING) < 1e-3


def _is_ensemble(data: xr.DataArray) -> bool:
    return data.sizes.get("number", 1) > 1 or data.attrs.get("GRIB_dataType") in ("em", "es")


def is_summed(attrs: Attrs) -> bool:
    """Whether the values are said to be the whole amounts of their steps."""
    return bool(re.search(r"time: *sum", str(attrs.get("cell_methods", ""))))


def has_marks_of_download(data: xr.DataArray, dim: str) -> bool:
    """Resampling drops these coordinates, and the packing."""
    on_rows = [name for name in ("expver", "time") if name != dim and name in data.coords]
    return any(dim in data[name].dims for name in on_rows) or "scale_factor" in data.encoding


def as_download(data: xr.DataArray, dim: str) -> xr.DataArray:
    """For readers, which drop those marks. This one holds only while the step stays."""
    if not _is_ecmwf_amount(data):
        return data
    return data.assign_attrs({DELIVERED_STEP: _step_and_clock(data, dim)[0]})


def _of_ecmwf_amount(data: xr.DataArray, dim: str, step: int, clock: int) -> Attrs:
    on_land = _is_on_land_grid(data)
    is_download = has_marks_of_download(data, dim) or data.attrs.get(DELIVERED_STEP) == step
    one_step: Attrs = {STAMP: "end", AMOUNT_OVER: 3 * HOUR if _is_ensemble(data) else HOUR}
    if step < DAY:
        # ERA5 itself can be ordered on ERA5-Land's grid, and then its values say so.
        return {**one_step, ACCUMULATED: "daily"} if on_land else one_step
    if step == DAY and on_land:
        # Each value is the total since midnight. The daily statistics have none of ERA5-Land's.
        if clock == 0 and (is_download or "source" in data.encoding):
            return {STAMP: "end"}
        if clock and is_download:
            return {STAMP: "end", AMOUNT_OVER: clock}
    elif step == DAY and is_download:
        return one_step
    elif step >= 28 * DAY and "GRIB_stepType" not in data.attrs and is_download:
        return {AMOUNT_PER: DAY}
    return {}


def _habits(data: xr.DataArray, dim: str) -> Attrs:
    attrs = data.attrs
    description = str(attrs.get("description", "")).upper()
    if "MemoryOrder" in attrs and description.startswith("ACCUMULATED"):  # WRF.
        in_each_step = "PREC_ACC_DT" in description
        if not in_each_step:
            return {ACCUMULATED: "total"}
        return {STAMP: "end"} if _step_and_clock(data, dim)[0] < DAY else {}

    step_type = attrs.get("GRIB_stepType")
    over_the_step = step_type in ("accum", "avg", "max", "min") or (
        step_type is None and _OVER_THE_STEP.search(str(attrs.get("long_name", "")))
    )
    if not (over_the_step or step_type == "avgad" or _is_ecmwf_amount(data)):
        return {}
    forecast_starts = data[dim].attrs.get("standard_name") == "forecast_reference_time"
    step, clock = _step_and_clock(data, dim)
    if is_summed(attrs) or not step:
        return {}
    if step_type == "avgad":
        is_monthly = 28 * DAY <= step < 360 * DAY
        return {AMOUNT_PER: DAY} if is_monthly and has_units_of_amount(attrs) else {}
    if forecast_starts:
        return {}
    if _is_ecmwf_amount(data) and has_units_of_amount(attrs):
        return _of_ecmwf_amount(data, dim, step, clock)
    return {STAMP: "end"} if step < DAY else {}


def with_habits(data: xr.DataArray, dim: str) -> xr.DataArray:
    """The data, with what their producer's metadata imply. Attributes that are there stay."""
    habits = _habits(data, dim)
    return data.assign_attrs({**habits, **data.attrs}) if habits else data


def has_either_sign(attrs: Attrs) -> bool:
    """Whether a model's total of this falls as well as rises, as that of a heat flux does."""
    return bool(_SIGNED.search(f"{attrs.get('long_name', '')} {attrs.get('description', '')}"))


def with_amount_per_day_told(series: Series) -> Series:
    """Monthly means of daily amounts have the unit of an amount, so say what they are."""
    frame = series.frame
    if series.axis.unit != "month":
        return series
    if frame.attrs.get(AMOUNT_PER) == DAY:
        if series.options.totals is None:
            return series.told(
                f"{frame.name!r} holds monthly means of daily amounts, so its levels are per day. "
                'For the amount of a whole month, pass totals="month".'
            )
        return series.told(
            f"{frame.name!r} holds monthly means of daily amounts, so each is multiplied by the "
            f"days of its month. If you have done that already, say so with {_SUMMED}."
        )
    says_more = {"GRIB_stepType", "cell_methods"} & set(frame.attrs)
    is_era5 = frame.attrs.get("long_name", "") == _RISING_AMOUNTS.get(frame.name)
    if is_era5 and not says_more and frame.units == "m":
        return series.told(
            f"{frame.name!r} is taken as the amount of each month. If it holds ERA5's monthly "
            'means, they are amounts per day: set its units to "m day-1", and pass totals="month".'
        )
    return series


def cannot_add_up(name: str, over: int, step: int) -> XmscError:
    """The refusal of totals, where each value covers only `over` seconds of its `step`."""
    return XmscError(
        f"Each value of {name!r} is the amount of {duration_text(over)}, but they are "
        f"{duration_text(step)} apart, so they do not add up to a total. Download every hour. If "
        f"you have summed the hours into these steps yourself, say so with {_SUMMED}. If they are "
        'the running totals of ERA5-Land, pass accumulated="daily".'
    )

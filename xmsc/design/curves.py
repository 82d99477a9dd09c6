"""The curves that are fitted to an IDF table's intensities, and how far they are off."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeAlias, TypeVar

import numpy as np
import xarray as xr

from xmsc.durations import HOUR, MINUTE, duration_words
from xmsc.errors import XmscError
from xmsc.results.attributes import describe
from xmsc.results.dimensions import DURATION
from xmsc.series.records import FLOAT, Output, map_records
from xmsc.stats.arrays import Array, Arrays, straight_line

CurveName: TypeAlias = Literal["power", "offset"]
Numbers = TypeVar("Numbers", Array, xr.Variable)

MISFIT = "curve_misfit"
FEWEST_FOR_OFFSET = 3  # Durations.
_OFFSETS_AT_ONCE = 11
_NARROWINGS = 11  # Each to a fifth of the range.


@dataclass(frozen=True)
class Form:
    formula: str
    time: str  # How the formula takes the duration.
    symbols: Mapping[str, str]  # By the name of each coefficient's variable.


FORMS = {
    "power": Form("R = A·T^B", "T in hours", {"coefficient_a": "A", "exponent_b": "B"}),
    "offset": Form(
        "R = a/(t + b)^c",
        "t in minutes",
        {"coefficient_a": "a", "offset_b": "b", "exponent_c": "c"},
    ),
}


def curve_intensity(coefficients: Mapping[str, Numbers], seconds: Numbers) -> Numbers:
    a = coefficients["coefficient_a"]
    if "offset_b" in coefficients:
        return a / (seconds / MINUTE + coefficients["offset_b"]) ** coefficients["exponent_c"]
    return a * (seconds / HOUR) ** coefficients["exponent_b"]


def coefficients_of(table: xr.Dataset, curve: str) -> dict[str, xr.Variable]:
    return {name: table.variables[name] for name in FORMS[curve].symbols}


def seconds_in(table: xr.Dataset) -> xr.Variable:
    if table[DURATION].dtype.kind != "m":
        raise XmscError(
            "The table's durations must be lengths of time, as idf gave them. If it is from a "
            "file, open that with decode_timedelta=True."
        )
    seconds: xr.Variable = table[DURATION].variable.to_base_variable() / np.timedelta64(1, "s")
    return seconds


def _power_law(seconds: Array, log_intensity: Array) -> Arrays:
    intercept, slope, _ = straight_line(np.log(seconds / HOUR), log_intensity)
    return {"coefficient_a": np.exp(intercept), "exponent_b": slope}


def _offset_law(seconds: Array, log_intensity: Array) -> Arrays:
    """Given b it is a straight line, so only b is searched for: from 0 to the longest duration."""
    minutes = np.where(np.isfinite(log_intensity), seconds / MINUTE, np.nan)
    shortest, longest = np.fmin.reduce(minutes), np.fmax.reduce(minutes)
    low, high = np.zeros(len(shortest)), np.log1p(longest / shortest)
    records = np.arange(len(low))
    for _ in range(_NARROWINGS):
        tried = np.linspace(low, high, _OFFSETS_AT_ONCE)  # Of ln(1 + b/shortest).
        times = np.log(minutes[:, None] + shortest * np.expm1(tried))
        _, _, r_squared = straight_line(times, log_intensity[:, None])
        best = np.nan_to_num(r_squared).argmax(0)
        low = tried[np.maximum(best - 1, 0), records]
        high = tried[np.minimum(best + 1, _OFFSETS_AT_ONCE - 1), records]
    offset = shortest * np.expm1(tried[best, records])
    offset[np.isfinite(minutes).sum(0) < FEWEST_FOR_OFFSET] = np.nan
    intercept, slope, _ = straight_line(np.log(minutes + offset), log_intensity)
    return {"coefficient_a": np.exp(intercept), "offset_b": offset, "exponent_c": -slope}


def _fitted(arrays: Arrays, curve: str) -> Arrays:
    seconds, intensity = arrays["seconds"], arrays["intensity"]
    coefficients = (_offset_law if curve == "offset" else _power_law)(seconds, np.log(intensity))
    depth = intensity * seconds
    return coefficients | {
        MISFIT: curve_intensity(coefficients, seconds) / np.where(depth > 0, intensity, np.nan) - 1,
        "falls": np.fmax.accumulate(depth) > depth * (1 + 1e-9),
    }


def curve_variables(
    intensity: xr.Variable, seconds: xr.Variable, curve: str
) -> dict[str, xr.Variable]:
    """What an IDF table derives from its intensities."""
    symbols = FORMS[curve].symbols
    durations = {DURATION: seconds.size}
    found = map_records(
        partial(_fitted, curve=curve),
        {"intensity": intensity, "seconds": seconds},
        dict.fromkeys(symbols, FLOAT)
        | {MISFIT: Output(float, durations), "falls": Output(bool, durations)},
        [DURATION],
    )
    formula = "a / (minutes + b)^c" if curve == "offset" else "A * hours^B"
    units = {"coefficient_a": intensity.attrs["units"], "offset_b": "min"}
    variables = {
        name: describe(found[name], f"{symbol} in intensity = {formula}", units.get(name, "1"))
        for name, symbol in symbols.items()
    }
    falls, misfit = (found[name].transpose(*intensity.dims) for name in ("falls", MISFIT))
    return variables | {
        "depth_falls": describe(falls, "whether a shorter duration has more depth"),
        MISFIT: describe(misfit, "the curve's intensity over the table's, less 1", "1"),
    }


def misfit_of(table: xr.Dataset, curve: str) -> xr.Variable:
    """Worked out anew, since tables that were stored may not hold it."""
    intensity = table.variables["intensity"]
    on_curve = curve_intensity(coefficients_of(table, curve), seconds_in(table))
    misfit: xr.Variable = on_curve / intensity.where(intensity > 0) - 1
    return misfit.transpose(*intensity.dims)


def misfit_words(misfit: float) -> str:
    return f"{100 * abs(misfit):.1f}% {'above' if misfit > 0 else 'below'}"


def range_words(seconds: Array) -> str:
    return f"{duration_words(seconds.min())} to {duration_words(seconds.max())}"

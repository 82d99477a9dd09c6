"""The words for each field of a description, of a model and of the options."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from xmsc.results.descriptions import Description
from xmsc.results.models import pooled_words
from xmsc.stats.distributions import DISTRIBUTIONS
from xmsc.stats.estimators import METHODS

STAMPS = "Time stamps"
MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June", "July", "August", "September"),
    *("October", "November", "December"),
)
_ACCUMULATED = {
    "daily": "restart each day, and were taken apart into steps",
    "total": "taken apart into steps",
    False: "none: each value is its own step's",
}
_VARYING = {"proportional": "proportional change", "location_scale": "location and scale vary"}


def month_runs(months: Sequence[int], year_start: int = 1) -> list[list[str]]:
    """The first and last name of each run of months, in the order of the year."""
    in_order = np.sort([month + 12 * (month < year_start) for month in months])
    runs = np.split(in_order, np.flatnonzero(np.diff(in_order) > 1) + 1)
    return [list(dict.fromkeys(MONTH_NAMES[(m - 1) % 12] for m in run[[0, -1]])) for run in runs]


def months_words(months: Sequence[int]) -> str:
    """Such as "May to September", or "November to March"."""
    opening = min((month for month in months if (month - 2) % 12 + 1 not in months), default=1)
    return " and ".join(" to ".join(run) for run in month_runs(months, opening))


def stamp_words(stamp: str) -> str:
    return f"at the {stamp} of each step"


def _plain(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {_plain(each)}" for key, each in value.items())
    if isinstance(value, tuple | list):
        return ", ".join(map(_plain, value))
    return "none" if value is None else str(value)


def _percent(share: float) -> str:
    return f"{100 * share:g}%"


def _month(month: int) -> str:
    return MONTH_NAMES[month - 1]


def _with_unit(unit: str) -> Callable[[object], str]:
    """A word, such as "per record", takes no unit."""
    return lambda value: value if isinstance(value, str) else f"{_plain(value)} {unit}".strip()


def _distribution(name: str) -> str:
    return DISTRIBUTIONS[name].title if name in DISTRIBUTIONS else name


def _warming(degrees: float) -> str:
    return f"{abs(degrees):g} °C {'warmer' if degrees > 0 else 'cooler'}"


# The name under which a field is listed, and its value in words.
WORDS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "year_start": ("Years start in", _month),
    "months": ("Months", months_words),
    "min_coverage": ("A year counts if", lambda share: f"{_percent(share)} complete"),
    "min_years": ("Shortest record fitted", _with_unit("years")),
    "extreme": ("Extremes", lambda _: "minima"),
    "totals": ("Totals", lambda duration: f"{duration} total"),
    "means": ("Means", lambda duration: f"{duration} mean"),
    "stamp": (STAMPS, stamp_words),
    "pool": ("Pooled into one sample", lambda dim: f"every {dim}"),
    "accumulated": ("Running totals", _ACCUMULATED.__getitem__),
    "absent": ("Absent steps", lambda _: "taken as zero"),
    "split": ("Split by", _plain),
    "combined": ("Kinds combined", lambda labels: f"the largest of {_plain(labels)}"),
    "dist": ("Distribution", _distribution),
    "method": ("Fitted by", lambda name: METHODS.get(name, "the Crow-AMSAA line")),
    "shape": ("Shape", lambda shape: shape if isinstance(shape, str) else f"fixed at {shape:g}"),
    "trend": ("Change with time", lambda _: "trend"),
    "covariates": ("Covariates", _plain),
    "varying": ("Form of the change", _VARYING.__getitem__),
    "power": ("Values raised to", lambda power: f"power {power}"),
    "zeros": ("Years of zero", lambda _: "mixed zeros"),
    "block_years": ("Maxima of", lambda years: f"blocks of {years} years"),
    "neighbours": ("Neighbours", pooled_words),
    "fitted": ("Parameters", lambda _: "given, not fitted to these data"),
    "sample_size": ("Sample behind the parameters", _with_unit("years")),
    "gap": ("Gap between storms", _plain),
    "arrivals": ("Arrivals of storms", lambda _: "power-law"),
    "of": ("Sample", _plain),
    "ci": ("Interval", _percent),
    "start": ("Design life from", _plain),
    "end": ("Design life to", _plain),
    "p": ("Chance of never being passed", _percent),
    "model_after": ("Model of the climate after", _plain),
    "across": ("Median over", _plain),
    "members": ("Ensemble members on", _plain),
    "simulations": ("Simulated regions", _plain),
    "warming": ("Warming", _warming),
    "rate_per_degree": ("Rise in rain", lambda share: f"{_percent(share)} per °C"),
    "consistent": ("Durations", lambda _: "consistent, with one growth curve"),
    "curve": ("Curve", lambda _: "offset, a/(t + b)^c"),
    "curve_durations": ("Curve fitted to", ", ".join),
    "storm_duration": ("Storm of", _plain),
    "storm_step": ("In steps of", _plain),
    "peak": ("Peak", lambda fraction: f"at {fraction:g} of the storm"),
    "gust_factor": ("Gust factor", _plain),
    "factors": ("Factors (increments in °C for temperatures)", _plain),
    "edition": ("Edition of the code", _plain),
    "snow_unit_weight": ("Unit weight of snow", _with_unit("kN/m³")),
    "snow_year_start": ("Snow years start in", _month),
    "snow_months": ("A winter must cover", months_words),
    "lytton_drying": ("Drying capacity at Lytton", _plain),
    "wind_factor": ("Wind speeds multiplied by", _plain),
    "air_density": ("Air density", _with_unit("kg/m³")),
    "driving_rain_threshold": ("Driving rain is at least", _with_unit("mm/h")),
    "driving_rain_above": ("Driving rain counts above", _with_unit("°C")),
}
IN_DATA_UNITS = {"threshold": "Threshold", "level": "Level"}


def words_for(name: str, value: object, description: Description) -> tuple[str, str]:
    """A field that has no words of its own goes by its name and value."""
    if name in IN_DATA_UNITS:
        return IN_DATA_UNITS[name], _with_unit(description.quantity.units or "")(value)
    title, words = WORDS.get(name, (name.replace("_", " ").capitalize(), _plain))
    return title, words(value)

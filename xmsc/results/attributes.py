"""The names, long names and units of the variables in results, and their companion coordinates."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from xmsc.results.dimensions import SOURCE, Data
from xmsc.results.stored import description_of, is_result
from xmsc.stats.pooling.statistics import NAMES as POOLED_STATISTICS
from xmsc.stats.status import MEANINGS

CREDITS = ("institution", "source", "references", "license", "acknowledgement")
NOTES = "xmsc_notes"  # What was assumed about the input or done to it, one sentence to a line.
CARRIED = (*CREDITS, NOTES)  # From the input to every result.
JOINED_FROM = "joined_from"  # The coordinate that lists the IDs behind each station's record.

END_SUFFIXES = ("_lower", "_upper")  # Of the names of an interval's ends.
VALUE_AND_ENDS = ("", *END_SUFFIXES)

# A companion is a coordinate that describes one variable, such as its status. These mark it.
ROLE = "xmsc_role"
OWNER = "xmsc_of"
Companion: TypeAlias = Literal[
    "status",
    "n_years",
    "time",
    "coverage",
    "severity",
    "threshold",
    "fitted_bound",
    "kriging",
    "loo_error",
    "loo_log_error",
    "weight",
    "factor",
]

# What xmsc keeps only to see what has been done to a result. Tables and figures leave them out.
SEVERITY: Companion = "severity"
MODEL_CHECKSUM = "model_checksum"
FIT_CHECKSUM = "fit_checksum"

_PARAMETERS = ("location", "scale", "shape", "shape2", "lambda")

# The long name and units of each variable. {} stands for the units of the data.
_MEANINGS: dict[str, tuple[str, str | None]] = {
    "location": ("location parameter", "{}"),
    "scale": ("scale parameter", "{}"),
    "shape": ("shape parameter", "1"),
    "shape2": ("second shape parameter, Hosking's h", "1"),
    "location_slope": ("change of the location per year", "{} year-1"),
    "proportional_slope": ("fractional change of the location and scale per year", "year-1"),
    "scale_slope": ("fractional change of the scale per year", "year-1"),
    "trend_p_value": ("p-value of the likelihood-ratio test against no change", "1"),
    "scale_p_value": ("p-value of the likelihood-ratio test against a constant scale", "1"),
    "negative_log_likelihood": ("negative log-likelihood", "1"),
    "reference_year": ("year from which time is counted", None),
    "last_year": ("year in which the record ends", None),
    "n_years": ("number of years, or blocks of years, that count", "1"),
    "maxima": ("annual extremes", "{}"),
    "power": ("power to which the values are raised for the fit", "1"),
    "zero_share": ("share of years whose maximum is zero", "1"),
    "threshold": ("threshold", "{}"),
    "n_peaks": ("number of independent storms", "1"),
    "observed_years": ("time observed", "year"),
    "exceedance_share": ("share of observed time steps beyond the threshold", "1"),
    "mean_excess": ("mean excess of the peaks over the threshold", "{}"),
    "rate": ("storms per observed year", "year-1"),
    "final_rate": ("storms per year at the end of the record, under the power law", "year-1"),
    "lambda": ("lambda in lambda * t^beta, the storms due by t years into the record", "1"),
    "beta": ("exponent of the power law of arrivals", "1"),
    "beta_unbiased": ("beta * (N - 1) / N", "1"),
    "mean_log_time": ("mean logarithm of the storms' times in years", "1"),
    "peaks": ("peaks of the storms, in order of time", "{}"),
    "peak_time": ("time of each peak from the start of the record", "year"),
    "peak_observed_time": ("time observed before each peak", "year"),
    "laplace": ("Laplace statistic, positive if storms are becoming more frequent", "1"),
    "cramer_von_mises": ("Cramer-von Mises statistic of the power law", "1"),
    "l1": ("mean", "{}"),
    "l2": ("L-scale", "{}"),
    "effective_years": ("years of a single record that would give as good a 50-year level", "1"),
    "t": ("L-CV", "1"),
    "t3": ("L-skewness", "1"),
    "t4": ("L-kurtosis", "1"),
    "intercept": ("intercept of the line on probability paper", None),
    "slope": ("slope of the line on probability paper", None),
    "r_squared": ("R squared of the line on probability paper", "1"),
    "rank": ("rank of the distribution by R squared, 1 being the best", "1"),
    "first_year": ("year in which the record starts", None),
    "n_years_left_out": ("number of years that have values, but too few to count", "1"),
    "maxima_left_out": ("extremes of the years that do not count", "{}"),
    "mean_monthly_maxima": ("mean of each year's monthly extremes", "{}"),
    "suspect": ("whether the year's extreme is suspect", None),
    "n_suspect": ("number of years whose extreme is suspect", "1"),
    "largest_suspect": ("suspect value that lies furthest from the others", "{}"),
    "largest_suspect_time": ("time of the largest suspect value", None),
    "break_year": ("first year after the likeliest break", None),
    "level_before_break": ("Gumbel return level of the years before the break", "{}"),
    "level_after_break": ("Gumbel return level of the years from the break on", "{}"),
    "break_fits_better": ("whether a break fits the record better than a trend", None),
    "break_stands": ("whether the break stands at a false discovery rate of 5%", None),
    "trend_stands": ("whether the trend stands at a false discovery rate of 5%", None),
    "trend_slope": ("change of the annual extremes per year, by least squares", "{} year-1"),
    MODEL_CHECKSUM: ("checksum that ties the record to its model", "1"),
    FIT_CHECKSUM: ("checksum of the record's estimator, parameters and sample", "1"),
}
_OF_POOLING = {
    "bandwidth_km": ("bandwidth over which the {} is pooled", "km"),
    "weight": ("weight of the neighbourhood in the pooled {}", "1"),
    "own_share": ("share of the record's own error that is left in the pooled {}", "1"),
}


def notes_of(attrs: Mapping[Hashable, object]) -> list[str]:
    return str(attrs.get(NOTES, "")).splitlines()


def with_note(attrs: Mapping[Hashable, object], note: str) -> dict[Hashable, object]:
    """The attributes, with one more thing that every result of these data will say."""
    notes = dict.fromkeys([*notes_of(attrs), " ".join(note.split())])
    return {**attrs, NOTES: "\n".join(notes)}


def with_notes_of(
    attrs: Mapping[Hashable, object], others: Iterable[Mapping[Hashable, object]]
) -> dict[Hashable, object]:
    gathered = dict(attrs)
    for other in others:
        for note in notes_of(other):
            gathered = with_note(gathered, note)
    return gathered


def stored_name(name: str) -> str:
    """Parameters take a suffix, since `.shape` and `lambda` mean something else to Python."""
    return f"{name}_param" if name in _PARAMETERS else name


def plain_name(stored: str) -> str:
    """The inverse of `stored_name`."""
    name = stored.removesuffix("_param")
    return name if name in _PARAMETERS else stored


def describe(
    variable: xr.Variable, long_name: str, units: str | None = None, **more: object
) -> xr.Variable:
    """The same values with these attributes, and no others."""
    attrs: dict[str, object] = {"long_name": long_name}
    if units is not None:
        attrs["units"] = units
    return xr.Variable(variable.dims, variable.data, attrs | more)


def bound_name(side: str, ci: float) -> str:
    """Such as "upper end of the 95% interval"."""
    return f"{side} end of the {100 * ci:g}% interval"


def describe_status(status: xr.Variable) -> xr.Variable:
    return describe(
        status.astype(np.int32, copy=False),
        "status of the fit",
        flag_masks=np.array(list(MEANINGS), np.int32),
        flag_meanings=" ".join(MEANINGS.values()),
    )


def _meaning(name: str) -> tuple[str, str | None]:
    if name in _MEANINGS:
        return _MEANINGS[name]
    if name.startswith("effective_years_"):
        period = name.removeprefix("effective_years_")
        return f"years of a single record that would give as good a {period}-year level", "1"
    statistic, _, what = name.partition("_")
    if statistic in POOLED_STATISTICS and what in _OF_POOLING:
        template, unit = _OF_POOLING[what]
        return template.format(statistic), unit
    if name.endswith("_se"):
        long_name, units = _meaning(name.removesuffix("_se"))
        return f"standard error of the {long_name}", units
    slope, _, covariate = name.partition("_slope_")
    if covariate and f"{slope}_slope" in _MEANINGS:
        long_name, _ = _MEANINGS[f"{slope}_slope"]
        return long_name.replace("per year", f"per unit of {covariate}"), None
    if name.startswith("covariate_origin_"):
        covariate = name.removeprefix("covariate_origin_")
        return f"value of {covariate} at which the location and scale hold", None
    if name.endswith("_p_value"):
        return f"p-value of the {name.removesuffix('_p_value')} test", "1"
    return name.replace("_", " "), None


def long_name_of(name: str) -> str:
    return _meaning(name)[0]


def describe_as(name: str, variable: xr.Variable, data_units: str | None) -> xr.Variable:
    """The variable with the attributes that go with this name."""
    if name == "status":
        return describe_status(variable)
    long_name, units = _meaning(name)
    if units is not None and "{}" in units:
        units = None if data_units is None else units.format(data_units)
    return describe(variable, long_name, units)


def described(variables: Mapping[str, xr.Variable], units: str | None) -> dict[str, xr.Variable]:
    """Give each variable its stored name and its attributes. `units` are those of the data."""
    return {
        stored_name(name): describe_as(name, variable, units)
        for name, variable in variables.items()
    }


def companion(data: xr.DataArray, role: Companion) -> xr.Variable | None:
    """The coordinate with this role that belongs to this variable."""
    owner = description_of(data).quantity.name
    marked: list[xr.Variable] = [
        coord for coord in data.coords.variables.values() if coord.attrs.get(ROLE) == role
    ]
    for coord in marked:
        if coord.attrs.get(OWNER) == owner:
            return coord
    # Arithmetic with another array can take both the name and the attributes.
    nameless = data.name is None and not is_result(data.attrs)
    return marked[0] if nameless and len(marked) == 1 else None


def companions_of(data: Data, role: Companion) -> dict[str, xr.Variable]:
    """The coordinates with this role, by the variable that each belongs to."""
    return {
        coord.attrs[OWNER]: coord
        for coord in data.coords.variables.values()
        if coord.attrs.get(ROLE) == role
    }


def without_safeguards(result: xr.Dataset) -> xr.Dataset:
    """The result less its checksums and the like, which mean nothing to a reader."""
    copies = [name for name, coord in result.coords.items() if coord.attrs.get(ROLE) == SEVERITY]
    return result.drop_vars([*copies, MODEL_CHECKSUM, FIT_CHECKSUM], errors="ignore")


def is_interpolated(result: Data) -> bool:
    return bool(companions_of(result, "kriging"))


def without_sources(result: xr.Dataset) -> xr.Dataset:
    """An interpolated result less the stations behind it, which no figure shows."""
    return result.drop_dims(SOURCE, errors="ignore") if is_interpolated(result) else result


def provenance(attrs: Mapping[Hashable, object]) -> dict[Hashable, object]:
    """The attributes that say where a result came from."""
    return {
        key: value for key, value in attrs.items() if key in CREDITS or str(key).startswith("xmsc_")
    }


def as_dataset(result: Data) -> xr.Dataset:
    """The result as a Dataset that still says where it came from."""
    if isinstance(result, xr.Dataset):
        return result
    name = "value" if result.name is None else result.name
    if name in result.coords:
        name = f"{name}_value"
    return result.to_dataset(name=name).assign_attrs(provenance(result.attrs))

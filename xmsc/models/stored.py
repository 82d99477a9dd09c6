"""A fit as it is stored: the names and attributes of its variables, and how to read one back."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from xmsc.errors import XmscError, listed
from xmsc.series.annual import YEAR
from xmsc.series.frame import Frame, describe, describe_status, stored_model
from xmsc.series.options import Options
from xmsc.stats.annual import FitProcedure
from xmsc.stats.estimators import METHODS, Estimator

PEAK = "peak"
PARAMETERS = ("location", "scale", "shape", "shape2", "lambda")  # Stored with the suffix _param.

# The long name and units of each variable. {} stands for the units of the data.
DESCRIPTIONS: dict[str, tuple[str, str | None]] = {
    "location": ("location parameter", "{}"),
    "scale": ("scale parameter", "{}"),
    "shape": ("shape parameter", "1"),
    "shape2": ("second shape parameter, Hosking's h", "1"),
    "location_slope": ("change of the location per year", "{} year-1"),
    "trend_p_value": ("p-value of the likelihood-ratio test against a constant location", "1"),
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
    "t": ("L-CV", "1"),
    "t3": ("L-skewness", "1"),
    "t4": ("L-kurtosis", "1"),
    "intercept": ("intercept of the line on probability paper", None),
    "slope": ("slope of the line on probability paper", None),
    "r_squared": ("R squared of the line on probability paper", "1"),
    "rank": ("rank of the distribution by R squared, 1 being the best", "1"),
}


def _description(name: str) -> tuple[str, str | None]:
    if name in DESCRIPTIONS:
        return DESCRIPTIONS[name]
    if name.endswith("_se"):
        long_name, units = _description(name.removesuffix("_se"))
        return f"standard error of the {long_name}", units
    if name.endswith("_p_value"):
        return f"p-value of the {name.removesuffix('_p_value')} test", "1"
    return name.replace("_", " "), None


def described(variables: Mapping[str, xr.Variable], units: str | None) -> dict[str, xr.Variable]:
    """Give each variable its stored name and its attributes."""
    stored = {}
    for name, variable in variables.items():
        long_name, pattern = _description(name)
        known = pattern is not None and (units is not None or "{}" not in pattern)
        stored[f"{name}_param" if name in PARAMETERS else name] = (
            describe_status(variable)
            if name == "status"
            else describe(variable, long_name, str(pattern).format(units) if known else None)
        )
    return stored


def model_of(kind: str, frame: Frame, options: Options, **settings: Any) -> dict[str, Any]:
    about = {"kind": kind, "variable": frame.name, "label": frame.label, "units": frame.units}
    return about | settings | {"options": options.as_dict() | {"dim": None}}


def annual_model(model: Mapping[str, Any]) -> FitProcedure:
    options = model["options"]
    return FitProcedure(
        Estimator(model["dist"], model["method"], model["shape"]),
        options["min_years"],
        options["extreme"] == "min",
        model["zeros"] == "mixed",
        model["block_years"],
    )


def slope_names(model: Mapping[str, Any]) -> list[str]:
    trend = ["location_slope"] if model.get("trend") else []
    return trend + [f"location_slope_{name}" for name in model.get("covariates", [])]


def model_title(model: Mapping[str, Any]) -> str:
    """A few words that tell one fit from another, for legends and tables."""
    if "threshold" in model:
        arrivals = "power-law" if model["arrivals"] == "power_law" else "constant"
        excesses = "exponential" if model["dist"] == "exponential" else "generalized Pareto"
        return f"Peaks: {excesses}, {arrivals} arrivals"
    title = annual_model(model).estimator.family.title
    words = [
        title[0].upper() + title[1:],
        METHODS[model["method"]] if model.get("period") else "",
        "" if model["shape"] is None else f"shape {model['shape']:.3g}",
        "" if model["power"] is None else f"power {model['power']}",
        "trend" if model["trend"] else "",
        *model["covariates"],
        "mixed zeros" if model["zeros"] == "mixed" else "",
        f"blocks of {model['block_years']} years" if model["block_years"] > 1 else "",
    ]
    return ", ".join(word for word in words if word)


@dataclass(frozen=True)
class StoredFit:
    dataset: xr.Dataset
    model: dict[str, Any]
    frame: Frame

    @classmethod
    def read(cls, dataset: object, kinds: tuple[str, ...] = ("fit", "peaks_fit")) -> "StoredFit":
        model = stored_model(dataset.attrs) if isinstance(dataset, xr.Dataset) else None
        if not isinstance(dataset, xr.Dataset) or model is None or model["kind"] not in kinds:
            makers = {
                "fit": "fit or xmsc.from_parameters",
                "peaks_fit": "fit_peaks",
                "check": "delta_x",
            }
            raise XmscError(
                "This needs the result of "
                f"{' or '.join(makers.get(kind, kind) for kind in kinds)}, with its attributes."
            )
        missing = {"status", *model.get("needs", [])} - {str(name) for name in dataset.variables}
        if missing:
            raise XmscError(f"This result has lost its variables: {listed(sorted(missing))}.")
        status = dataset["status"].copy(deep=False).rename(model["variable"])
        mapping = status.attrs.get("grid_mapping")
        if mapping in dataset.data_vars:
            status = status.assign_coords({mapping: dataset.variables[mapping]})
        about = {"long_name": model["label"], "units": model["units"], "grid_mapping": mapping}
        about = {key: value for key, value in about.items() if value is not None}
        status.attrs = dataset.attrs | about
        return cls(dataset, model, Frame.of(status))

    @property
    def of_peaks(self) -> bool:
        return bool(self.model["kind"] == "peaks_fit")

    @property
    def sign(self) -> int:
        return -1 if self.model["options"]["extreme"] == "min" else 1

    @property
    def sample_dims(self) -> list[str]:
        pool = self.model["options"]["pool"]
        return [PEAK] if self.of_peaks else [YEAR] if pool is None else [pool, YEAR]

    def variables(self, *names: str) -> dict[str, xr.Variable]:
        """Those of these variables that the fit has, by their names without _param."""
        stored = {name: f"{name}_param" if name in PARAMETERS else name for name in names}
        have = self.dataset.variables
        return {name: have[key] for name, key in stored.items() if key in have}

"""What was fitted: a model of annual maxima, or of storm peaks.

A model knows its own variables, and turns their values into the distribution of the extreme of a
period. Its methods work on one block of records at a time, with the records on the last axis.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from xmsc.results.options import Options
from xmsc.stats.annual import FitProcedure, block_maxima
from xmsc.stats.arrays import Array, Arrays
from xmsc.stats.arrivals import expected_storms
from xmsc.stats.estimators import Estimator
from xmsc.stats.extremes.annual import AnnualExtreme
from xmsc.stats.extremes.peaks import PeaksExtreme
from xmsc.stats.extremes.zeros import ExtremeAmongZeros
from xmsc.stats.pooling.precision import EFFECTIVE_YEARS
from xmsc.stats.pooling.records import recorded_names
from xmsc.stats.profile.fits import Storms

IntervalKind: TypeAlias = Literal["exact", "bootstrap", "profile"]
ExcessDistribution: TypeAlias = Literal["exponential", "gpd"]
Arrivals: TypeAlias = Literal["constant", "power_law"]
ArrivalMethod: TypeAlias = Literal["mle", "crow_amsaa"]
Key: TypeAlias = tuple[str | float | bool | None, ...]

REGIONAL_SHAPE = "regional"  # For the layers that do not spell a method's name.
FIRST_YEAR = "_first_year"  # Among the arrays: the first year of the period that is asked about.
_VARYING_WORDS = {
    "location": [],
    "proportional": ["proportional change"],
    "location_scale": ["location and scale vary"],
}


def asked_covariate(name: str) -> str:
    """Among the arrays: a covariate's value in the period that is asked about."""
    return f"_asked_{name}"


def fitted_covariate(name: str) -> str:
    """The variable of a fit that holds a covariate's value in each year of the record."""
    return f"covariate_{name}"


def covariate_origin(name: str) -> str:
    """The variable of a fit that holds the value of a covariate at which its parameters hold."""
    return f"covariate_origin_{name}"


def end_to_end(values: Array) -> Array:
    """(samples, records), with pooled members one after another."""
    return values.reshape(-1, values.shape[-1])


def pooled_words(neighbours: str) -> str:
    return "pooled with neighbours" + ("" if neighbours == "auto" else f" over {neighbours}")


def _from_origin(arrays: Arrays, name: str, key_of: Callable[[str], str]) -> Array:
    return np.asarray(arrays[key_of(name)] - arrays.get(covariate_origin(name), 0.0))


def _is_no_count(values: Array) -> Array:
    return np.asarray((values < 0) | (np.floor(values) < values))


@dataclass(frozen=True, kw_only=True)
class AnnualModel:
    """A distribution of each year's extreme, and how it was estimated."""

    options: Options
    dist: str = "gumbel"
    method: str = "lmoments"
    shape: float | Literal["regional", "per record"] | None = None  # None if it is fitted.
    trend: bool = False
    covariates: tuple[str, ...] = ()
    varying: str = "location"
    power: float | str | None = None  # A number, or a word for where each record's came from.
    zeros: Literal["mixed"] | None = None
    block_years: int = 1
    neighbours: str | None = None  # "auto", or a bandwidth such as "100 km".
    fitted: bool = True  # False if the parameters were given.
    period: tuple[int, int] | None = None  # The first and last year of the data.
    sample_size: int | None = None  # The years behind parameters that were given.
    combined: tuple[str, ...] = ()  # The kinds, if it answers for the largest value of any.

    length_name = "n_years"
    count_name = "n_years"

    @property
    def sign(self) -> Literal[1, -1]:
        return self.options.sign

    @cached_property
    def estimator(self) -> Estimator:
        if isinstance(self.shape, str):
            return Estimator(self.dist, self.method, shape_per_record=True, varying=self.varying)
        return Estimator(self.dist, self.method, self.shape, varying=self.varying)

    @cached_property
    def procedure(self) -> FitProcedure:
        return FitProcedure(
            self.estimator,
            min_years=self.options.min_years,
            minima=self.sign < 0,
            mixed_zeros=self.zeros == "mixed",
            block_years=self.block_years,
        )

    @property
    def changes_with_time(self) -> bool:
        return self.trend

    @property
    def is_stationary(self) -> bool:
        return not self.trend and not self.covariates

    @property
    def title(self) -> str:
        """A few words that tell one fit from another, for legends and tables."""
        family = self.estimator.family.title
        words = [family[0].upper() + family[1:]]
        if self.fitted:
            words.append(self.estimator.title)
        if self.shape == "regional":
            words.append("regional shape")
        elif self.shape == "per record":
            words.append("a given shape for each record")
        elif self.shape is not None:
            words.append(f"shape {self.shape:.3g}")
        if self.power is not None:
            words.append(f"power {self.power}")
        if self.trend:
            words.append("trend")
        words += self.covariates
        words += _VARYING_WORDS[self.varying]
        if self.zeros == "mixed":
            words.append("mixed zeros")
        if self.block_years > 1:
            words.append(f"blocks of {self.block_years} years")
        if self.neighbours is not None:
            words.append(pooled_words(self.neighbours))
        if self.combined:
            words.append(f"{len(self.combined)} kinds combined")
        return ", ".join(words)

    @property
    def why_no_interval(self) -> str | None:
        if self.fitted or (self.sample_size and self.interval_kind != "profile"):
            return None
        return "A fit made from parameters alone has no sample, so it has no interval."

    @property
    def interval_kind(self) -> IntervalKind:
        return self.estimator.interval_kind(varying=not self.is_stationary)

    def parameter_units(self, units: str | None) -> str | None:
        """The data's units, unless their powers or logarithms were fitted."""
        transformed = self.power is not None or self.estimator.family.logarithmic
        return None if transformed else units

    def slopes_of(self, kind: str) -> list[str]:
        """Those of the "location", of the "scale", or the "proportional" ones."""
        if kind not in self.estimator.predictor.slope_kinds:
            return []
        names = [f"{kind}_slope"] if self.trend else []
        return names + [f"{kind}_slope_{name}" for name in self.covariates]

    @property
    def slope_names(self) -> list[str]:
        kinds = self.estimator.predictor.slope_kinds
        return [name for kind in kinds for name in self.slopes_of(kind)]

    def sign_of(self, slope_name: str) -> int:
        """Minima are fitted in a mirror, which turns the location but not the scale."""
        return self.sign if slope_name in self.slopes_of("location") else 1

    @property
    def origin_names(self) -> list[str]:
        """An exponential of a covariate that lies far from zero needs an origin nearer to it."""
        if self.varying == "location":
            return []
        return [covariate_origin(name) for name in self.covariates]

    @property
    def _coefficient_names(self) -> list[str]:
        more_shapes = self.estimator.family.shape_names[1:]
        return ["location", "scale", "shape", *more_shapes, *self.slope_names]

    @property
    def parameter_names(self) -> list[str]:
        """The variables that a level depends on."""
        names = [*self._coefficient_names, *self.origin_names]
        if self.trend:
            names.append("reference_year")
        if self.power is not None:
            names.append("power")
        if self.zeros == "mixed":
            names.append("zero_share")
        return names

    @property
    def interval_names(self) -> list[str]:
        """What else an interval depends on, with one value for each record."""
        names = ["n_years", "shape_se"] if self.shape == "regional" else ["n_years"]
        return [*names, *EFFECTIVE_YEARS.values()] if self.neighbours else names

    @property
    def pooling_names(self) -> list[str]:
        """What says how much each record borrowed from its neighbours."""
        return recorded_names(self.procedure) if self.neighbours else []

    @property
    def sample_names(self) -> list[str]:
        """What an interval depends on, with a value for each year."""
        if not self.fitted or self.interval_kind != "profile":
            return []
        return ["maxima", *map(fitted_covariate, self.covariates)]

    @property
    def estimate_names(self) -> list[str]:
        """The real numbers that fitting gives for each record."""
        names = self._coefficient_names
        if self.estimator.by_likelihood:
            free = [name for name in names if name != "shape" or self.estimator.free_shape]
            names += [f"{name}_se" for name in free]
            names.append("negative_log_likelihood")
        if self.shape == "regional":
            names.append("shape_se")
        if not self.is_stationary:
            names += ["trend_p_value", *self.origin_names]
        if self.estimator.predictor.simpler is not None:
            names.append("scale_p_value")
        if self.trend:
            names += ["reference_year", "last_year"]
        if self.zeros == "mixed":
            names.append("zero_share")
        return names

    @property
    def distribution_key(self) -> Key:
        """Fits with the same key turn their parameters into levels in the same way."""
        transforms = (self.sign, self.power is not None, self.zeros, self.block_years)
        year_start = self.options.year_start if self.covariates else None
        key = (self.dist, *transforms, self.trend, year_start, *self.covariates)
        return key if self.varying == "location" else (*key, self.varying)

    @property
    def estimator_key(self) -> Key:
        """Fits of one distribution with the same key have their intervals made in the same way."""
        key = (self.method, self.shape, self.why_no_interval is None)
        return (*key, self.neighbours) if self.neighbours else key

    def contradicts(self, arrays: Arrays) -> Array:
        """Which records have values that no fit of this model could give."""
        impossible = _is_no_count(arrays["n_years"])
        if not self.estimator.family.shape_names:
            impossible |= np.abs(arrays["shape"]) > 0
        return np.asarray(impossible)

    def extremes(self, maxima: Array, years: Array) -> Array:
        """The annual or block extremes that were fitted, in the user's units."""
        if self.block_years == 1:
            return end_to_end(maxima)
        members = maxima.reshape(-1, *maxima.shape[-2:])
        blocks = [block_maxima(self.sign * member, years, self.block_years) for member in members]
        return np.asarray(self.sign * np.concatenate(blocks))

    def extremes_by_calendar(self, maxima: Array, years: Array) -> Array:
        """As `extremes`, with the values of about the same years in one row, for all records.

        Blocks start at each record's own first year.
        """
        extremes = self.extremes(maxima, years)
        if self.block_years == 1:
            return extremes
        members = maxima.reshape(-1, *maxima.shape[-2:])
        blocks = extremes.reshape(len(members), -1, extremes.shape[-1])
        first_years = years[np.isfinite(members).argmax(1)]
        delay = np.rint((first_years - years.min()) / self.block_years).astype(int)
        rows = (np.arange(blocks.shape[1])[:, None] - delay[:, None]) % blocks.shape[1]
        return end_to_end(np.take_along_axis(blocks, rows, 1))

    def covariate_table(self, arrays: Arrays, years: Array) -> Array | None:
        """The record's own, as (covariates, samples, records), with time first for a trend."""
        if self.is_stationary:
            return None
        rows = [_from_origin(arrays, name, fitted_covariate) for name in self.covariates]
        if self.trend:
            rows.insert(0, years[:, None] - arrays["reference_year"])
        return np.stack([end_to_end(np.broadcast_to(row, arrays["maxima"].shape)) for row in rows])

    def extreme_of(
        self, arrays: Arrays, n_years: int = 1, sample_years: Array | None = None
    ) -> AnnualExtreme:
        """The distribution of the extreme of `n_years`. A profile needs the `sample_years`."""
        parameters = dict(arrays)
        if self.sign < 0:
            parameters["location"] = -arrays["location"]
        asked = None
        if not self.is_stationary:
            slopes = [self.sign_of(name) * arrays[name] for name in self.slope_names]
            parameters["slopes"] = np.stack(slopes)
            asked = self._asked_covariates(arrays, n_years)
        kind = ExtremeAmongZeros if self.zeros == "mixed" else AnnualExtreme
        if sample_years is None:
            return kind(self.procedure, parameters, n_years, asked)
        extremes = self.extremes(arrays["maxima"], sample_years)
        sample = self.procedure.sample(extremes, arrays.get("power"))
        covariates = self.covariate_table(arrays, sample_years)
        return kind(self.procedure, parameters, n_years, asked, sample, covariates)

    def _asked_covariates(self, arrays: Arrays, n_years: int) -> Array:
        """(covariates, years of the period, records)."""
        rows = [_from_origin(arrays, name, asked_covariate) for name in self.covariates]
        if self.trend:
            years = arrays[FIRST_YEAR] + np.arange(n_years)[:, None]
            rows.insert(0, years - arrays["reference_year"])
        n_records = len(arrays["scale"])
        return np.stack([np.broadcast_to(row, (n_years, n_records)) for row in rows])


@dataclass(frozen=True, kw_only=True)
class PeaksModel:
    """A distribution of the excesses over a threshold, and a Poisson process of their arrivals."""

    options: Options
    threshold: float | str  # A number, or a word for where each record's came from.
    gap: str | None = None
    dist: ExcessDistribution = "exponential"
    arrivals: Arrivals = "constant"
    method: ArrivalMethod = "mle"
    fitted: bool = True  # False if the parameters were given.
    period: tuple[int, int] | None = None  # The first and last year of the data.
    year_days: float | None = None  # The days that the months in use hold in a year.

    length_name = "observed_years"
    count_name = "n_peaks"

    @property
    def covariates(self) -> tuple[str, ...]:
        return ()

    @property
    def pooling_names(self) -> list[str]:
        return []

    @property
    def sign(self) -> Literal[1, -1]:
        return self.options.sign

    @property
    def free_shape(self) -> bool:
        return self.dist == "gpd"

    @property
    def changes_with_time(self) -> bool:
        return self.arrivals == "power_law"

    @property
    def is_stationary(self) -> bool:
        return not self.changes_with_time

    @property
    def title(self) -> str:
        excesses = "generalized Pareto" if self.free_shape else "exponential"
        arrivals = "power-law" if self.changes_with_time else "constant"
        return f"Peaks: {excesses}, {arrivals} arrivals"

    @property
    def why_no_interval(self) -> str | None:
        if self.method == "crow_amsaa":
            return 'The Crow-AMSAA line has no interval. Fit with method="mle".'
        if not self.fitted:
            return "A fit made from parameters alone has no sample, so it has no interval."
        return None

    def parameter_units(self, units: str | None) -> str | None:
        return units

    @property
    def parameter_names(self) -> list[str]:
        """The variables that a level depends on."""
        arrivals = ["lambda", "beta", "reference_year"] if self.changes_with_time else ["rate"]
        return ["threshold", "scale", "shape", *arrivals]

    @property
    def interval_names(self) -> list[str]:
        """What else an interval depends on, with one value for each record."""
        if self.changes_with_time and self.why_no_interval is None:
            return ["n_peaks", "beta_se", "mean_log_time"]
        return ["n_peaks"]

    @property
    def sample_names(self) -> list[str]:
        """What an interval depends on, with a value for each storm."""
        return ["peaks"] if self.free_shape and self.fitted else []

    @property
    def estimate_names(self) -> list[str]:
        """The real numbers that fitting gives for each record."""
        names = ["rate", "rate_se", "scale", "scale_se", "shape", "mean_excess", "reference_year"]
        if self.free_shape:
            names += ["shape_se", "negative_log_likelihood"]
        if self.changes_with_time:
            names += ["beta", "lambda", "final_rate", "last_year"]
            if self.method == "mle":
                names += ["beta_unbiased", "beta_se", "mean_log_time"]
        return [*names, "observed_years", "exceedance_share"]

    @property
    def distribution_key(self) -> Key:
        """Fits with the same key turn their parameters into levels in the same way."""
        year_start = self.options.year_start if self.changes_with_time else None
        return ("peaks", self.sign, self.arrivals, year_start)

    @property
    def estimator_key(self) -> Key:
        """Fits of one distribution with the same key have their intervals made in the same way."""
        return (self.dist, self.method, self.fitted)

    def contradicts(self, arrays: Arrays) -> Array:
        """Which records have values that no fit of this model could give."""
        return _is_no_count(arrays["n_peaks"])

    def extreme_of(
        self, arrays: Arrays, n_years: int = 1, sample_years: Array | None = None
    ) -> PeaksExtreme:
        """The distribution of the largest peak of `n_years`."""
        if self.changes_with_time:
            start = arrays[FIRST_YEAR] + (self.options.year_start - 1) / 12
            storms = Storms(*expected_storms(arrays, start - arrays["reference_year"], n_years))
        else:
            storms = Storms(arrays["rate"] * n_years)
        fixed_shape = None if self.free_shape else 0.0
        return PeaksExtreme(arrays, self.sign < 0, fixed_shape, storms)


Model: TypeAlias = AnnualModel | PeaksModel

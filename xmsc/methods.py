"""One record for each public method: its function, the input that it needs, and what it gives.

The accessor, commands and recipes all work from these records, and know no method by name.
"""

import inspect
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import Any, Concatenate, Literal, ParamSpec, TypeAlias, TypedDict, TypeVar, Unpack

import xarray as xr

from xmsc.change import comparison, factor
from xmsc.design import conversion, idf, interpolation, storm, values
from xmsc.design.unit_choice import quantity_names
from xmsc.errors import NoFitWarning
from xmsc.models import (
    annual_fit,
    chances,
    combination,
    levels,
    observed,
    papers,
    peaks_diagnostics,
    peaks_fit,
    sample_moments,
    screening,
    shortcuts,
)
from xmsc.present.figures import check as check_figures
from xmsc.present.figures import covariate as covariate_figure
from xmsc.present.figures import design_storm as storm_figure
from xmsc.present.figures import directions as direction_figure
from xmsc.present.figures import idf as idf_figure
from xmsc.present.figures import kinds as kinds_figure
from xmsc.present.figures import levels as level_figures
from xmsc.present.figures import maps, ratios, storms, thresholds, two_climates
from xmsc.present.figures import over_time as time_figure
from xmsc.present.figures import papers as paper_figures
from xmsc.present.figures import screen as screen_figure
from xmsc.present.figures.footnote import disclosing
from xmsc.results import descriptions as kinds
from xmsc.results.attributes import Companion, without_sources
from xmsc.series import annual, peaks
from xmsc.spatial import actual_periods, check, index_flood, join, nearest, scan, stored_check

P = ParamSpec("P")
R = TypeVar("R")
OTHER = "other"  # The argument of a method that takes a second result.

Needs: TypeAlias = Literal[
    "maxima",  # A time series, or just its annual maxima. A job's methods share those.
    "series",  # Every value of a time series.
    "result",  # What another method gave.
]
Gives: TypeAlias = type[kinds.Description] | Literal["series", "table", "figure"]


class _Traits(TypedDict, total=False):
    every_variable: bool
    companions: tuple[Companion, ...]
    combines_inputs: bool
    rank_input: Callable[[xr.Dataset], int]
    as_fit: Mapping[str, object]
    for_report: Mapping[str, object]
    for_workings: Mapping[str, object]
    names_variables: str
    names_result: str
    names_files: tuple[str, ...]
    names_climates: tuple[str, ...]
    assumes_steady: bool
    follows_site: bool


@dataclass(frozen=True)
class Method:
    function: Callable[..., Any]
    needs: Needs
    gives: Gives
    every_variable: bool = False  # Whether it takes a Dataset of several variables.
    companions: tuple[Companion, ...] = ()  # What it uses of annual maxima, besides their status.
    combines_inputs: bool = False  # Whether it derives series from inputs of several time steps.
    rank_input: Callable[[xr.Dataset], int] | None = None  # Of several inputs, the highest is used.
    as_fit: Mapping[str, object] | None = None  # The options with which `fit` makes the same fit.
    for_report: Mapping[str, object] | None = None  # Options that add what a report shows.
    for_workings: Mapping[str, object] | None = None  # Those with which its fits can be traced.
    names_variables: str | None = None  # The option that, in a recipe, names inputs' variables.
    names_result: str | None = None  # The option that, in a recipe, names an earlier analysis.
    names_files: tuple[str, ...] = ()  # The options that, in a recipe, may name a file.
    names_climates: tuple[str, ...] = ()  # The options that may be a year or a period of a fit.
    assumes_steady: bool = False  # Whether it takes the climate as steady, unless options say not.
    follows_site: bool = False  # Whether, for one site, it takes what was interpolated to there.

    @property
    def name(self) -> str:
        """As recipes spell it."""
        prefix = "plot." if self.gives == "figure" else ""
        return prefix + self.function.__name__

    @property
    def most_inputs(self) -> float:
        """How many results it can take together."""
        parameters = inspect.signature(self.function).parameters
        if any(each.kind == each.VAR_POSITIONAL for each in parameters.values()):
            return math.inf
        return 2 if OTHER in parameters else 1

    def takes_covariates_by_year(self, options: Mapping[str, object]) -> bool:
        """Whether the options name years of a fit, and leave its covariates in them to be given."""
        takes = (
            self.needs == "result" and "covariates" in inspect.signature(self.function).parameters
        )
        return takes and "covariates" not in options and bool({"year", "start"} & set(options))

    def takes_maxima(self, options: Mapping[str, object]) -> bool:
        """Whether annual maxima will do. A Weibull's power is taken from every value."""
        return self.needs == "maxima" and options.get("power") != "weibull"

    def is_steady(self, options: Mapping[str, object]) -> bool:
        """Whether a break or a trend in the records would spoil its result."""
        varies = options.get("trend") or options.get("covariates")
        varies = varies or options.get("arrivals") == "power_law"
        return self.assumes_steady and not varies and self.names_result not in options

    def only_shifts(self, options: Mapping[str, object]) -> bool:
        """Whether it fits a change, and by default lets only the location follow that."""
        varies = options.get("trend") or options.get("covariates")
        return self.names_variables is not None and bool(varies) and "varying" not in options

    def could_take_trend(self, options: Mapping[str, object]) -> bool:
        """Whether `fit` could make the same fit with a trend."""
        if self.as_fit is None and self.function is not annual_fit.fit:
            return False
        dist = {"dist": "gumbel", **options, **(self.as_fit or {})}["dist"]
        by_likelihood = options.get("method") in (None, "mle")
        of_single_years = options.get("block_years", 1) == 1 and not options.get("neighbours")
        return dist in ("gumbel", "gev") and by_likelihood and of_single_years

    def fit_behind(self, data: xr.Dataset, options: Mapping[str, Any]) -> xr.Dataset | None:
        """The fit that its levels of these data come from, if one figure can show it."""
        if self.needs == "result":
            is_of_data_alone = "covariates" not in options and self.names_result is None
            return data if is_of_data_alone else None
        if self.as_fit is None or len(quantity_names(data)) > 1:
            return None
        asked = inspect.signature(levels.return_level).parameters
        of_fit = {name: value for name, value in options.items() if name not in asked}
        of_fit |= self.as_fit
        # The method itself has already given this warning.
        with warnings.catch_warnings(action="ignore", category=NoFitWarning):
            return annual_fit.fit(data, **of_fit)


METHODS: dict[str, Method] = {}


class Holder:
    """What the methods are called on."""

    def __init__(self, data: object) -> None:
        self._data = data

    def _call(self, method: Method, /, *args: object, **kwargs: object) -> Any:
        return method.function(self._data, *args, **kwargs)


def _method(
    function: Callable[Concatenate[Any, P], R],
    needs: Needs,
    gives: Gives,
    **traits: Unpack[_Traits],
) -> Callable[Concatenate[Holder, P], R]:
    """Record the function, and make it a method of its first argument."""
    if gives == "figure":
        function = disclosing(function)
    method = Method(function, needs, gives, **traits)
    METHODS[method.name] = method

    @wraps(function)
    def call(self: Holder, /, *args: P.args, **kwargs: P.kwargs) -> R:
        result: R = self._call(method, *args, **kwargs)
        return result

    return call


class Methods(Holder):
    screen = _method(screening.screen, "series", kinds.Screen, every_variable=True)

    gumbel = _method(
        shortcuts.gumbel,
        "maxima",
        kinds.ReturnLevel,
        every_variable=True,
        as_fit={"dist": "gumbel"},
        assumes_steady=True,
    )
    gev = _method(
        shortcuts.gev,
        "maxima",
        kinds.ReturnLevel,
        every_variable=True,
        as_fit={"dist": "gev"},
        assumes_steady=True,
    )
    annual_maxima = _method(
        annual.annual_maxima,
        "maxima",
        kinds.AnnualMaxima,
        every_variable=True,
        companions=("time", "coverage"),
    )
    fit = _method(
        annual_fit.fit, "maxima", kinds.AnnualFit, names_variables="covariates", assumes_steady=True
    )
    lmoments = _method(sample_moments.lmoments, "maxima", kinds.LMoments)
    probability_paper = _method(papers.probability_paper, "maxima", kinds.ProbabilityPaper)

    peaks = _method(peaks.peaks, "series", kinds.Peaks, every_variable=True)
    fit_peaks = _method(peaks_fit.fit_peaks, "series", kinds.PeaksFit, assumes_steady=True)
    arrival_tests = _method(peaks_diagnostics.arrival_tests, "series", kinds.ArrivalTests)
    threshold_scan = _method(peaks_diagnostics.threshold_scan, "series", kinds.ThresholdScan)

    combine = _method(combination.combine, "result", kinds.AnnualFit)
    return_level = _method(levels.return_level, "result", kinds.ReturnLevel)
    design_life_level = _method(levels.design_life_level, "result", kinds.DesignLifeLevel)
    return_period = _method(chances.return_period, "result", kinds.ReturnPeriod)
    exceedance_probability = _method(
        chances.exceedance_probability, "result", kinds.ExceedanceProbability
    )
    compare = _method(
        comparison.compare, "result", kinds.Comparison, names_climates=("before", "after")
    )
    with_change = _method(
        factor.with_change,
        "result",
        kinds.ReturnLevel,
        names_result="comparison",
        names_files=("comparison",),
    )
    observed_return_periods = _method(
        observed.observed_return_periods, "result", kinds.ObservedReturnPeriods
    )

    delta_x = _method(
        check.delta_x,
        "maxima",
        kinds.Check,
        companions=("time",),
        names_result="fit",
        assumes_steady=True,
    )
    shape_scan = _method(scan.shape_scan, "maxima", kinds.ShapeScan)
    actual_return_period = _method(
        actual_periods.actual_return_period, "result", kinds.ActualReturnPeriod
    )
    storms = _method(stored_check.storms, "result", "table")
    regional = _method(index_flood.regional, "maxima", kinds.Regional, assumes_steady=True)

    join_stations = _method(join.join_stations, "series", "series", every_variable=True)
    to_units = _method(conversion.to_units, "series", kinds.Description, every_variable=True)
    at = _method(nearest.at, "series", kinds.Description, every_variable=True)
    interpolate = _method(
        interpolation.interpolate,
        "result",
        kinds.Description,
        every_variable=True,
        names_files=("to", "background"),
    )
    design_values = _method(
        values.design_values,
        "series",
        kinds.DesignValues,
        every_variable=True,
        combines_inputs=True,
        for_report={"by_year": True},
        assumes_steady=True,
    )
    idf = _method(
        idf.idf,
        "series",
        kinds.IdfTable,
        every_variable=True,
        rank_input=idf.suitability,
        for_workings={"consistent": False},
        assumes_steady=True,
    )
    design_storm = _method(storm.design_storm, "result", kinds.DesignStorm, follows_site=True)


class Plots(Holder):
    """Matplotlib figures. Each takes and returns `ax`."""

    def __init__(self, data: object) -> None:
        super().__init__(without_sources(data) if isinstance(data, xr.Dataset) else data)

    map = _method(maps.map, "result", "figure", names_result="stations")
    screen = _method(screen_figure.screen, "result", "figure")
    return_levels = _method(level_figures.return_levels, "result", "figure")
    kinds = _method(kinds_figure.kinds, "result", "figure")
    directions = _method(direction_figure.directions, "result", "figure")
    probability_papers = _method(paper_figures.probability_papers, "result", "figure")
    over_time = _method(time_figure.over_time, "result", "figure")
    covariate = _method(covariate_figure.covariate, "result", "figure")
    compare = _method(two_climates.compare, "result", "figure", names_climates=("before", "after"))

    peaks = _method(storms.peaks, "series", "figure")
    cumulative_storms = _method(storms.cumulative_storms, "result", "figure")
    crow_amsaa = _method(storms.crow_amsaa, "result", "figure")
    cramer_von_mises = _method(storms.cramer_von_mises, "result", "figure")
    threshold_stability = _method(thresholds.threshold_stability, "result", "figure")

    delta_x = _method(check_figures.delta_x, "result", "figure")
    shape_scan = _method(check_figures.shape_scan, "result", "figure")
    lmoment_ratios = _method(ratios.lmoment_ratios, "result", "figure")
    idf = _method(idf_figure.idf, "result", "figure")
    design_storm = _method(storm_figure.design_storm, "result", "figure")

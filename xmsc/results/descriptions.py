"""What each kind of result is: of which quantity, by which model, and on which dimensions."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar

from xmsc.results.dimensions import (
    CANDIDATE,
    DISTRIBUTION,
    DURATION,
    FIXED_SHAPE,
    PEAK,
    RANK,
    REGION,
    RETURN_PERIOD,
    TIME,
    VARIABLE,
    YEAR,
    Data,
    Role,
)
from xmsc.results.models import AnnualModel, Model, PeaksModel
from xmsc.results.options import Options

Roles = Mapping[str, Role]
KINDS: dict[
    str, type["Description"]
] = {}  # Every description, by the name that it is stored under.


@dataclass(frozen=True)
class Quantity:
    """The variable that was analysed."""

    name: str = "value"
    label: str = "the input"
    units: str | None = None


@dataclass(frozen=True, kw_only=True)
class Description:
    """Any result. Used as it is, it stands for data that say nothing of themselves."""

    kind: ClassVar[str] = "result"
    made_by: ClassVar[str] = "xmsc"  # For messages.
    main_variable: ClassVar[str | None] = None  # The one that stands for the result on a map.
    # The roles of the dimensions that results of this kind add to the records.
    own_dimensions: ClassVar[Roles] = {RETURN_PERIOD: "asked", DURATION: "asked", YEAR: "asked"}

    quantity: Quantity = Quantity()
    dimensions: Roles = field(default_factory=dict)  # As they were when the result was made.

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            KINDS[cls.kind] = cls

    @property
    def title(self) -> str:
        return f"{self.kind.replace('_', ' ').capitalize()} of {self.quantity.label}"

    @property
    def input_names(self) -> list[str]:
        """The variables of the input that it was made from."""
        return [self.quantity.name]

    def role_of(self, dim: Hashable) -> Role:
        """A dimension that was added since, as by `concat` or `stack`, is one of records."""
        return self.dimensions.get(str(dim)) or self.own_dimensions.get(str(dim), "record")

    def dims_of(self, result: Data, role: Role) -> list[str]:
        return [str(dim) for dim in result.dims if self.role_of(dim) == role]

    def record_count(self, result: Data) -> int:
        return math.prod(result.sizes[dim] for dim in self.dims_of(result, "record"))


@dataclass(frozen=True, kw_only=True)
class OfSeries(Description):
    """A result of a time series, with no one model behind it."""

    options: Options


@dataclass(frozen=True, kw_only=True)
class OfModel(Description):
    """A fit, or what follows from one."""

    model: Model

    @property
    def options(self) -> Options:
        return self.model.options

    @property
    def title(self) -> str:
        return f"{super().title} ({self.model.title})"


# Samples


@dataclass(frozen=True, kw_only=True)
class AnnualMaxima(OfSeries):
    kind = "annual_maxima"
    made_by = "annual_maxima"
    own_dimensions: ClassVar[Roles] = {YEAR: "sample", DURATION: "asked"}


@dataclass(frozen=True, kw_only=True)
class Peaks(OfSeries):
    kind = "peaks"
    made_by = "peaks"
    own_dimensions: ClassVar[Roles] = {"time": "sample"}

    threshold: float | str
    gap: str | None


@dataclass(frozen=True, kw_only=True)
class LMoments(OfSeries):
    kind = "lmoments"
    made_by = "lmoments"


@dataclass(frozen=True, kw_only=True)
class ProbabilityPaper(OfSeries):
    kind = "probability_paper"
    made_by = "probability_paper"
    own_dimensions: ClassVar[Roles] = {DISTRIBUTION: "asked", YEAR: "sample", PEAK: "sample"}

    of: str | None = None  # Which sample of a fit of peaks, or None for annual maxima.


@dataclass(frozen=True, kw_only=True)
class Screen(OfSeries):
    kind = "screen"
    made_by = "screen"
    main_variable = "break_p_value"
    own_dimensions: ClassVar[Roles] = {YEAR: "sample", DURATION: "asked", VARIABLE: "asked"}

    rp: float
    step: str
    period: tuple[str, str]  # The first and the last day that was read, or year.
    # The label and units of each, if there are several.
    variables: Mapping[str, tuple[str, str | None]] = field(default_factory=dict)

    def of_variable(self, name: str) -> "Screen":
        return replace(self, quantity=Quantity(name, *self.variables[name]), variables={})


# Fits


@dataclass(frozen=True, kw_only=True)
class AnnualFit(OfModel):
    kind = "fit"
    made_by = "fit or xmsc.from_parameters"
    own_dimensions: ClassVar[Roles] = {YEAR: "sample", DURATION: "asked"}

    model: AnnualModel


@dataclass(frozen=True, kw_only=True)
class PeaksFit(OfModel):
    kind = "peaks_fit"
    made_by = "fit_peaks"
    main_variable = "rate"
    own_dimensions: ClassVar[Roles] = {PEAK: "sample"}

    model: PeaksModel


@dataclass(frozen=True, kw_only=True)
class ArrivalTests(OfSeries):
    kind = "arrival_tests"
    made_by = "arrival_tests"
    main_variable = "laplace"

    threshold: float | str
    gap: str | None
    period: tuple[int, int]


@dataclass(frozen=True, kw_only=True)
class ThresholdScan(OfModel):
    kind = "threshold_scan"
    made_by = "threshold_scan"
    own_dimensions: ClassVar[Roles] = {CANDIDATE: "asked"}

    model: PeaksModel
    rp: float


# What follows from a fit


@dataclass(frozen=True, kw_only=True)
class ReturnLevel(OfModel):
    kind = "return_level"
    made_by = "gumbel, gev or return_level"

    ci: float | None = None


@dataclass(frozen=True, kw_only=True)
class DesignLifeLevel(OfModel):
    kind = "design_life_level"
    made_by = "design_life_level"

    start: int
    end: int
    p: float
    ci: float | None = None


@dataclass(frozen=True, kw_only=True)
class ReturnPeriod(OfModel):
    kind = "return_period"
    made_by = "return_period"

    level: float | None = None  # If it was one number.
    ci: float | None = None


@dataclass(frozen=True, kw_only=True)
class ExceedanceProbability(OfModel):
    kind = "exceedance_probability"
    made_by = "exceedance_probability"

    level: float | None = None  # If it was one number.
    ci: float | None = None


@dataclass(frozen=True, kw_only=True)
class Comparison(OfModel):
    """The `model` is that of the climate before."""

    kind = "comparison"
    made_by = "compare"
    main_variable = "difference"

    model_after: str | None  # The title of the second fit's, if there are two.
    before: str  # In words, such as "1981–2010" or "gmst = 1.2".
    after: str
    of_level: bool  # Whether the chances are of a given level, and not of the level before.
    level: float | None  # If it was one number.
    ci: float | None
    across: str | None

    @property
    def title(self) -> str:
        models = " and ".join(
            dict.fromkeys([self.model.title, self.model_after or self.model.title])
        )
        return f"Change in {self.quantity.label} from {self.before} to {self.after} ({models})"


@dataclass(frozen=True, kw_only=True)
class ObservedReturnPeriods(OfModel):
    kind = "observed_return_periods"
    made_by = "observed_return_periods"
    own_dimensions: ClassVar[Roles] = {RANK: "sample"}


# Regions


@dataclass(frozen=True, kw_only=True)
class Check(OfModel):
    kind = "check"
    made_by = "delta_x"
    main_variable = "delta_x"
    own_dimensions: ClassVar[Roles] = {REGION: "region", DURATION: "asked"}

    model: AnnualModel  # Not `fitted` if it was judged as one with known parameters.
    gap: str | None
    members: str | None
    declustered: bool

    @property
    def tested_model(self) -> str:
        if self.model.fitted:
            return self.model.title
        return f"{self.model.title}, known parameters"


@dataclass(frozen=True, kw_only=True)
class ActualReturnPeriod(OfModel):
    kind = "actual_return_period"
    made_by = "actual_return_period"
    own_dimensions: ClassVar[Roles] = {REGION: "region", RETURN_PERIOD: "asked"}


@dataclass(frozen=True, kw_only=True)
class ShapeScan(OfSeries):
    kind = "shape_scan"
    made_by = "shape_scan"
    own_dimensions: ClassVar[Roles] = {REGION: "region", FIXED_SHAPE: "asked"}


@dataclass(frozen=True, kw_only=True)
class Regional(OfSeries):
    kind = "regional"
    made_by = "regional"
    main_variable = "return_level"
    own_dimensions: ClassVar[Roles] = {
        REGION: "region",
        RETURN_PERIOD: "asked",
        DISTRIBUTION: "asked",
    }

    dist: str
    simulations: int
    ci: float | None = None


@dataclass(frozen=True, kw_only=True)
class Interpolated(OfSeries):
    """Of plain values. Levels, design values and IDF tables stay what they were."""

    kind = "interpolated"
    made_by = "interpolate"

    ci: float


# Design


@dataclass(frozen=True, kw_only=True)
class OfRainfall(OfSeries):
    """An IDF table, or what follows from one."""

    method: str
    warming: float
    rate_per_degree: float
    neighbours: str | None = None
    dist: str = "gumbel"
    shape: float | str | None = None  # As in an `AnnualModel`.
    consistent: bool = False  # Whether the durations share one growth curve.
    curve: str = "power"


@dataclass(frozen=True, kw_only=True)
class IdfTable(OfRainfall):
    kind = "idf"
    made_by = "idf"
    main_variable = "depth"

    ci: float
    durations: tuple[str, ...] | None = None  # If they were named.


@dataclass(frozen=True, kw_only=True)
class DesignStorm(OfRainfall):
    kind = "design_storm"
    made_by = "design_storm"
    main_variable = "depth"
    own_dimensions: ClassVar[Roles] = {RETURN_PERIOD: "asked", TIME: "sample"}

    storm_duration: str
    storm_step: str
    peak: float
    curve_durations: tuple[str, ...] | None = None  # Those of the table, if they were named.


@dataclass(frozen=True, kw_only=True)
class DesignValues(OfSeries):
    kind = "design_values"
    made_by = "design_values"
    own_dimensions: ClassVar[Roles] = {YEAR: "sample"}

    values: tuple[str, ...]
    lacking: Mapping[str, str]  # What each value that was not computed would need.
    method: str
    ci: float | None
    min_years: int | None  # If it replaced each value's own.
    inputs: Mapping[str, tuple[str, str]]  # The variable and time step in each role.
    constants: Mapping[str, float | str | tuple[int, ...] | None]
    neighbours: str | None = None
    edition: int = 2020
    gust_factor: float | str | None = None  # If the wind pressures are from gusts.
    # Multipliers, or increments in °C for temperatures. An array is "per record".
    factors: Mapping[str, float | str] = field(default_factory=dict)

    @property
    def input_names(self) -> list[str]:
        return [name for name, _ in self.inputs.values()]

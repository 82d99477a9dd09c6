"""The years and covariate values for which a fit is evaluated, and that evaluation."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed
from xmsc.models.covariates import Covariates, by_name, in_years
from xmsc.models.extrapolation import warn_of_far_covariate, warn_of_far_year
from xmsc.models.fitted import Fit
from xmsc.results.attributes import describe
from xmsc.results.dimensions import YEAR
from xmsc.results.frame import on_records
from xmsc.results.models import FIRST_YEAR, Model, asked_covariate, fitted_covariate
from xmsc.series.records import BLOCK_CELLS, WIDE_BLOCK_CELLS, Output, map_records
from xmsc.series.units import same_unit
from xmsc.stats.arrays import Array, Arrays
from xmsc.stats.extremes.base import PeriodExtreme
from xmsc.stats.extremes.combined import CombinedExtreme
from xmsc.stats.status import Status

_LIFE_YEAR = "_life_year"

Work: TypeAlias = Callable[[PeriodExtreme, Arrays], Arrays]


@dataclass(frozen=True)
class Conditions:
    """A fit, the length of the period that is asked about, and the arguments given so far."""

    fit: Fit[Model]
    n_years: int = 1
    arguments: Mapping[str, xr.Variable] = field(default_factory=dict)
    coords: Mapping[str, xr.Variable] = field(default_factory=dict)  # That they add to the result.

    def with_argument(self, key: str, name: str, given: object) -> "Conditions":
        """Add a number, a list (which becomes the dimension `name`), or a DataArray."""
        if isinstance(given, xr.Dataset | xr.DataTree):
            raise XmscError(
                f"{name} must be a number, a list or a DataArray, not a {type(given).__name__}. "
                "Select one variable of it."
            )
        coords = dict(self.coords)
        if isinstance(given, xr.DataArray):
            given = on_records(name, given, self.fit.frame)
            new_dims = [dim for dim in given.indexes if dim not in self.fit.frame.dims]
            coords |= {str(dim): given[dim].variable for dim in new_dims}
            variable = xr.Variable(given.dims, given.data)
        else:
            values = np.asarray(given)
            if values.dtype.kind not in "iuf" or values.ndim > 1 or not values.size:
                raise XmscError(f"{name} must be a number or a list of numbers, not {given!r}.")
            variable = xr.Variable((name,) if values.ndim else (), values)
            if values.ndim:
                coords[name] = variable
        return replace(self, arguments={**self.arguments, key: variable}, coords=coords)

    def with_flags(self, status: xr.Variable) -> xr.Variable:
        """The status, with a flag where a covariate that was asked about is missing."""
        for name in self.fit.model.covariates:
            missing = self.arguments[asked_covariate(name)].isnull()
            if _LIFE_YEAR in missing.dims:
                missing = missing.any(_LIFE_YEAR)
            if missing.chunks is not None or missing.any():
                status = status | (missing * np.int32(Status.OUT_OF_DOMAIN))
        return status

    def with_coord(self, name: str, coord: xr.Variable) -> "Conditions":
        return replace(self, coords={**self.coords, name: coord})

    def without_argument(self, key: str) -> "Conditions":
        arguments = {name: each for name, each in self.arguments.items() if name != key}
        return replace(self, arguments=arguments)

    def evaluate(
        self, work: Work, outputs: Mapping[str, Output], *, intervals: bool = False
    ) -> dict[str, xr.Variable]:
        """Call `work` on each block of records, with the distribution of the period's extreme."""
        frame = self.fit.frame
        frame.reserve(*self.coords)
        if intervals and self.fit.model.why_no_interval:
            raise XmscError(self.fit.model.why_no_interval)
        answers = evaluate_together(
            {"only": self},
            lambda extremes, arrays: work(extremes["only"], arrays),
            outputs,
            with_interval=["only"] if intervals else [],
        )
        return {name: answer.transpose(..., *frame.dims) for name, answer in answers.items()}


@dataclass(frozen=True)
class _Recipe:
    """What a task needs to make a period's extreme from its arrays. It holds no data."""

    model: Model
    n_years: int
    sample_years: Array | None
    keys: Mapping[str, str]  # The model's name for each array of the task.

    def own(self, arrays: Arrays) -> Arrays:
        return {name: arrays[key] for key, name in self.keys.items()}

    def extreme(self, arrays: Arrays) -> PeriodExtreme:
        return self.model.extreme_of(self.own(arrays), self.n_years, self.sample_years)


def _extreme_of(kinds: Sequence[_Recipe], arrays: Arrays) -> PeriodExtreme:
    extremes = [kind.extreme(arrays) for kind in kinds]
    return extremes[0] if len(extremes) == 1 else CombinedExtreme(extremes)


def _block_cells(recipes: Collection[_Recipe], with_interval: bool) -> int:
    """A profile reads the sample, and a long period has a row for each of its years."""
    years = max(1 if recipe.model.is_stationary else recipe.n_years for recipe in recipes)
    if with_interval and years > 1:
        return max(1, BLOCK_CELLS // years)
    reads_sample = with_interval and any(recipe.model.sample_names for recipe in recipes)
    return BLOCK_CELLS if reads_sample or years > 1 or len(recipes) > 2 else WIDE_BLOCK_CELLS


def evaluate_together(
    several: Mapping[str, Conditions],
    work: Callable[[Mapping[str, PeriodExtreme], Arrays], Arrays],
    outputs: Mapping[str, Output],
    with_interval: Collection[str],
) -> dict[str, xr.Variable]:
    """Call `work` on each block of records, with each one's extreme, and the first one's arrays."""
    inputs: dict[str, xr.Variable] = {}
    core: list[Hashable] = [_LIFE_YEAR]
    recipes: dict[str, list[_Recipe]] = {}
    for key, conditions in several.items():
        recipes[key] = []
        for place, fit in enumerate(conditions.fit.kinds or [conditions.fit]):
            model = fit.model
            sample = {}
            if key in with_interval:
                fit = fit.with_sample_checked("An interval")
                # Each sample has its own years, and `year` is left for those that are asked about.
                apart = {dim: f"_{key}_{dim}" for dim in fit.sample_dims}
                core += [dim for dim in apart.values() if dim not in core]
                for name, each in fit.select(*model.sample_names).items():
                    sample[name] = xr.Variable([apart.get(d, d) for d in each.dims], each.data)
            own = fit.select(*model.parameter_names, *model.interval_names)
            own |= {**sample, **conditions.arguments}
            keys = {f"{key} {place} {name}": name for name in own}
            inputs |= {each: own[name] for each, name in keys.items()}
            years = fit.years if sample else None
            recipes[key].append(_Recipe(model, conditions.n_years, years, keys))
    every_recipe = [recipe for own in recipes.values() for recipe in own]

    def on_block(arrays: Arrays) -> Arrays:
        extremes = {key: _extreme_of(own, arrays) for key, own in recipes.items()}
        return work(extremes, every_recipe[0].own(arrays))

    block_cells = _block_cells(every_recipe, bool(with_interval))
    return map_records(on_block, inputs, outputs, core, block_cells)


def in_year(fit: Fit[Model], year: object, covariates: Covariates | None) -> Conditions:
    """Single years. A fit that does not change with time needs none named."""
    conditions = Conditions(fit)
    if year is None and fit.model.changes_with_time:
        raise XmscError("This fit changes with time, so pass the year, as in year=2050.")
    years = None
    if year is not None:
        conditions = conditions.with_argument(FIRST_YEAR, YEAR, year)
        years = conditions.arguments[FIRST_YEAR]
        if not isinstance(year, xr.DataArray):
            conditions = conditions.with_coord(
                YEAR, describe(years, "year to which the result applies")
            )
        warn_of_far_year(fit, float(years.max()))
    for name, given in _given_covariates(fit, covariates, years).items():
        if years is not None and isinstance(given, xr.DataArray) and YEAR in given.dims:
            given = in_years(name, given, years.values.ravel(), fit.model.options.year_start)
            if not years.ndim:
                given = given.isel({YEAR: 0}, drop=True)
        conditions = _with_covariate(conditions, name, given)
    return conditions


def from_year_to_year(fit: Fit[Model], start: int, end: int) -> Conditions:
    """As `over_life`, with nothing checked and no covariates yet."""
    return Conditions(fit, int(end - start + 1), {FIRST_YEAR: xr.Variable((), float(start))})


def over_life(fit: Fit[Model], start: int, end: int, covariates: Covariates | None) -> Conditions:
    """The years from `start` to `end`, both included, as one period."""
    if not all(np.ndim(year) == 0 and np.isreal(year) and year % 1 == 0 for year in (start, end)):
        raise XmscError(f"start and end must be whole years, not {start!r} and {end!r}.")
    if end < start:
        raise XmscError(f"end={end} is before start={start}. Pass the first year, then the last.")
    conditions = from_year_to_year(fit, start, end)
    warn_of_far_year(fit, end)
    life = xr.Variable(YEAR, np.arange(start, end + 1))
    for name, given in _given_covariates(fit, covariates, life).items():
        if isinstance(given, xr.DataArray) and YEAR in given.dims:
            during = in_years(name, given, life.values, fit.model.options.year_start)
            given = during.drop_vars(YEAR).rename({YEAR: _LIFE_YEAR})
        elif not isinstance(given, xr.DataArray) and np.asarray(given).ndim:
            raise XmscError(f"Give {name!r} as one number, or as a DataArray on 'year'.")
        conditions = _with_covariate(conditions, name, given)
    return conditions


def recorded(fit: Fit[Model], name: str) -> xr.DataArray:
    """A covariate in the years for which the fit holds it, with pooled members averaged."""
    fitted = fit.variables.get(fitted_covariate(name))
    if fitted is None or fit.years is None or YEAR not in fitted.dims:
        return xr.DataArray(np.empty(0), {YEAR: np.empty(0, int)})
    members = [dim for dim in fitted.dims if dim not in (*fit.frame.dims, YEAR)]
    by_year = xr.DataArray(fitted, {YEAR: fit.years}).mean(members)
    return by_year if by_year.chunks else by_year.dropna(YEAR, how="all")


def _given_covariates(
    fit: Fit[Model], covariates: Covariates | None, years: xr.Variable | None
) -> dict[str, object]:
    """For years of the record, they are by default the record's own."""
    model = fit.model
    if covariates is None and years is not None and years.dims in ((), (YEAR,)):
        held = {name: recorded(fit, name) for name in model.covariates}
        if all(np.isin(years.values, each[YEAR].values).all() for each in held.values()):
            return dict(held)
    given = by_name(covariates)
    if set(given) != set(model.covariates):
        example = ", ".join(f'"{name}": …' for name in model.covariates)
        advice = f"Pass their values, as covariates={{{example}}}."
        raise XmscError(
            f"The covariates of this fit are: {listed(model.covariates)}. "
            f"{advice if example else 'Leave out covariates.'}"
        )
    for name, values in given.items():
        fitted = fit.variables.get(fitted_covariate(name))
        expected = None if fitted is None else fitted.attrs.get("units")
        units = values.attrs.get("units") if isinstance(values, xr.DataArray) else None
        # It is not converted, since an anomaly in K is the same in °C and a temperature is not.
        if expected and units and not same_unit(str(units), str(expected)):
            raise XmscError(
                f"The covariate {name!r} was fitted in {expected}, and is given in {units}. "
                f"Give it in {expected}."
            )
    return given


def _with_covariate(conditions: Conditions, name: str, given: object) -> Conditions:
    conditions = conditions.with_argument(asked_covariate(name), name, given)
    warn_of_far_covariate(conditions.fit, name, conditions.arguments[asked_covariate(name)])
    return conditions

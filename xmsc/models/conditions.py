"""The years and covariate values for which a fit is evaluated, and that evaluation."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed, warn
from xmsc.models.covariates import Covariates, by_name, in_years
from xmsc.models.fitted import Fit
from xmsc.results.attributes import describe
from xmsc.results.dimensions import YEAR
from xmsc.results.frame import on_records
from xmsc.results.models import FIRST_YEAR, Model, asked_covariate, fitted_covariate
from xmsc.series.records import BLOCK_CELLS, WIDE_BLOCK_CELLS, Output, map_records
from xmsc.series.units import same_unit
from xmsc.stats.arrays import Arrays
from xmsc.stats.period_extreme import PeriodExtreme

# `year` is left for the years that are asked about, which are not those of the record.
_RECORD_YEAR = "_record_year"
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

    def with_coord(self, name: str, coord: xr.Variable) -> "Conditions":
        return replace(self, coords={**self.coords, name: coord})

    def evaluate(
        self, work: Work, outputs: Mapping[str, Output], *, intervals: bool = False
    ) -> dict[str, xr.Variable]:
        """Call `work` on each block of records, with the distribution of the period's extreme."""
        fit = self.fit
        model = fit.model
        n_years = self.n_years
        fit.frame.reserve(*self.coords)
        sample_years = None
        if intervals:
            if model.why_no_interval:
                raise XmscError(model.why_no_interval)
            fit = fit.with_sample_checked("An interval")
            sample_years = fit.years if model.sample_names else None
        inputs = fit.select(*model.parameter_names, *model.interval_names)
        if intervals:
            for name, variable in fit.select(*model.sample_names).items():
                inputs[name] = xr.Variable(_apart_from_asked(variable.dims), variable.data)

        def on_block(arrays: Arrays) -> Arrays:
            return work(model.extreme_of(arrays, n_years, sample_years), arrays)

        core = [_LIFE_YEAR, *_apart_from_asked(fit.sample_dims)] if intervals else [_LIFE_YEAR]
        # An interval may read the sample, and a long period has a row for each of its years.
        block_cells = BLOCK_CELLS if intervals or n_years > 1 else WIDE_BLOCK_CELLS
        answers = map_records(on_block, {**inputs, **self.arguments}, outputs, core, block_cells)
        return {name: answer.transpose(..., *fit.frame.dims) for name, answer in answers.items()}


def _apart_from_asked(dims: tuple[Hashable, ...] | list[Hashable]) -> list[Hashable]:
    return [_RECORD_YEAR if dim == YEAR else dim for dim in dims]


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
        _warn_of_extrapolation(fit, float(years.max()))
    for name, given in _given_covariates(fit, covariates).items():
        if years is not None and isinstance(given, xr.DataArray) and YEAR in given.dims:
            given = in_years(name, given, years.values.ravel(), fit.model.options.year_start)
            if not years.ndim:
                given = given.isel({YEAR: 0}, drop=True)
        conditions = conditions.with_argument(asked_covariate(name), name, given)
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
    _warn_of_extrapolation(fit, end)
    for name, given in _given_covariates(fit, covariates).items():
        if isinstance(given, xr.DataArray) and YEAR in given.dims:
            during = in_years(name, given, np.arange(start, end + 1), fit.model.options.year_start)
            given = during.drop_vars(YEAR).rename({YEAR: _LIFE_YEAR})
        elif not isinstance(given, xr.DataArray) and np.asarray(given).ndim:
            raise XmscError(f"Give {name!r} as one number, or as a DataArray on 'year'.")
        conditions = conditions.with_argument(asked_covariate(name), name, given)
    return conditions


def _given_covariates(fit: Fit[Model], covariates: Covariates | None) -> dict[str, object]:
    model = fit.model
    given = by_name(covariates)
    if set(given) != set(model.covariates):
        example = ", ".join(f'"{name}": 0' for name in model.covariates)
        advice = f"Pass covariates={{{example}}}." if example else "Leave out covariates."
        raise XmscError(f"The covariates of this fit are: {listed(model.covariates)}. {advice}")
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


def _warn_of_extrapolation(fit: Fit[Model], year: float) -> None:
    period = fit.model.period
    if not fit.model.changes_with_time or period is None or "last_year" not in fit.variables:
        return
    first = fit.variables["reference_year"]
    last = fit.variables["last_year"]
    scale = fit.variables["scale"]
    if all(variable.chunks is None for variable in (first, last, scale)):
        too_far = bool(((year - last > last - first + 1) & (scale > 0)).any())
    else:
        too_far = year - period[1] > period[1] - period[0] + 1
    if too_far:
        warn(
            f"The year {year:g} lies further beyond the record than the record is long. "
            "A trend extrapolated so far says little."
        )

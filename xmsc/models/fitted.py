"""A fit of every record: how it is stored, and how it is read back after xarray has had it."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, TypeVar

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed
from xmsc.models import integrity
from xmsc.results.attributes import (
    FIT_CHECKSUM,
    MODEL_CHECKSUM,
    describe_as,
    plain_name,
    stored_name,
)
from xmsc.results.descriptions import AnnualFit, PeaksFit
from xmsc.results.dimensions import CATEGORY, PEAK, YEAR
from xmsc.results.frame import Frame
from xmsc.results.models import AnnualModel, Model, PeaksModel, fitted_covariate
from xmsc.results.stored import format_of, require_result
from xmsc.series.records import FLOAT, INTEGER, Output, map_records
from xmsc.stats.arrays import Array, Arrays
from xmsc.stats.status import Status

M = TypeVar("M", bound=Model)
M_co = TypeVar("M_co", bound=Model, covariant=True)
_CHECKSUMS = (MODEL_CHECKSUM, FIT_CHECKSUM)
_IN_DATA_UNITS = ("maxima",)  # Even where their powers or logarithms were fitted.


@dataclass(frozen=True)
class Fit(Generic[M_co]):
    """A model, and the values of its variables for each record."""

    model: M_co
    frame: Frame  # The records.
    variables: Mapping[str, xr.Variable]  # By their names without "_param".
    year_coord: xr.Variable | None = None  # Of the annual maxima.
    with_members: Frame | None = None  # The records before any were pooled.
    stored: bool = False  # Whether it was read from a Dataset, which anything may have altered.
    kinds: tuple["Fit[M_co]", ...] = ()  # Of a combined fit, whose `frame` lacks their dimension.

    def select(self, *names: str) -> dict[str, xr.Variable]:
        """Those of these variables that the fit has."""
        return {name: self.variables[name] for name in names if name in self.variables}

    @property
    def years(self) -> Array | None:
        return None if self.year_coord is None else self.year_coord.values

    @property
    def sample_dims(self) -> list[Hashable]:
        """The dimensions of each record's own values, with the years or the peaks last."""
        sample = self.variables.get("maxima", self.variables.get("peaks"))
        if sample is None:
            return []
        dims = [dim for dim in sample.dims if dim not in self.frame.dims]
        return sorted(dims, key=lambda dim: dim in (YEAR, PEAK))

    @property
    def description(self) -> AnnualFit | PeaksFit:
        model: Model = self.model
        if isinstance(model, PeaksModel):
            return PeaksFit(quantity=self.frame.quantity, model=model)
        return AnnualFit(quantity=self.frame.quantity, model=model)

    def _fitted_variables(self) -> dict[str, xr.Variable]:
        model = self.model
        return self.select(*model.parameter_names, *model.interval_names, *model.sample_names)

    def to_dataset(self) -> xr.Dataset:
        checksums = map_records(
            partial(
                integrity.checksums, model=self.model, units=self.frame.units, years=self.years
            ),
            self._fitted_variables(),
            dict.fromkeys(_CHECKSUMS, Output(np.float32)),
            self.sample_dims,
        )
        variables = {}
        for name, variable in {**self.variables, **checksums}.items():
            units = self.frame.units
            if name not in _IN_DATA_UNITS:
                units = self.model.parameter_units(units)
            variables[stored_name(name)] = describe_as(name, variable, units)
            if name in map(fitted_covariate, self.model.covariates):
                variables[name].attrs |= variable.attrs  # It has units of its own.
        description = replace(
            self.description, dimensions={str(dim): "sample" for dim in self.sample_dims}
        )
        coords = {} if self.year_coord is None else {YEAR: self.year_coord}
        return (self.with_members or self.frame).dataset(variables, description, coords)

    def _lost(self, names: Sequence[str]) -> list[str]:
        """Those of these variables that the fit no longer holds, and the years of its maxima."""
        lost = [name for name in names if name not in self.variables]
        if "maxima" in names and (YEAR not in self.sample_dims or self.years is None):
            lost.append(YEAR)
        return lost

    def checksums_inherited_from(self, original: "Fit[Model]") -> dict[str, xr.Variable]:
        """For this fit, which is the `original` in other units. They vouch for no more than its."""
        if FIT_CHECKSUM not in original.variables:
            return {}
        stored = original.select(FIT_CHECKSUM)
        inputs = self._fitted_variables() | stored
        if not self._lost([*self.model.interval_names, *self.model.sample_names]):
            inputs |= map_records(
                partial(integrity.is_as_fitted, model=self.model, years=self.years),
                original._fitted_variables() | stored,
                {"intact": Output(bool)},
                self.sample_dims,
            )
        renewed = map_records(
            partial(
                integrity.renewed_checksums,
                model=self.model,
                units=self.frame.units,
                years=self.years,
            ),
            inputs,
            dict.fromkeys(_CHECKSUMS, Output(np.float32)),
            self.sample_dims,
        )
        return {name: each for name, each in renewed.items() if name in original.variables}

    def with_sample_checked(self, purpose: str, *, whole: bool = False) -> "Fit[M_co]":
        """The fit, which is refused unless it still has the estimator and sample that made it.

        `whole` asks for all its maxima or peaks, even where an interval would not need them.
        """
        names = [*self.model.interval_names, *self.model.sample_names]
        if whole:
            names.append("peaks" if isinstance(self.model, PeaksModel) else "maxima")
        if lost := self._lost(names):
            raise XmscError(
                f"{purpose} needs the sample that was fitted, and this fit does not hold its "
                f"{listed(lost)}. Use the whole result of the fit."
            )
        if not self.stored:
            return self
        # The answer is computed from the scale, so a lazy answer cannot pass the check by.
        checked = map_records(
            partial(
                integrity.checked_sample,
                purpose=purpose,
                whole=whole,
                model=self.model,
                years=self.years,
            ),
            self._fitted_variables() | self.select(*names, FIT_CHECKSUM),
            {"scale": FLOAT},
            self.sample_dims,
        )
        return replace(self, variables={**self.variables, **checked})


def _read(dataset: xr.Dataset, description: AnnualFit | PeaksFit, model: M) -> Fit[M]:
    needed = [*model.parameter_names, model.count_name, model.length_name, "status"]
    lost = sorted({stored_name(name) for name in needed} - set(map(str, dataset.variables)))
    if lost:
        raise XmscError(f"This result has lost its variables: {listed(lost)}.")
    if spread := description.dims_of(dataset["status"], "sample"):
        raise XmscError(
            f"The parameters of this fit have been spread along {listed(spread)}, as `where` and "
            "`concat` do, but they are still those of the whole record. To use only some years, "
            "select them from the data and fit again."
        )
    # A coordinate of the records, such as a station's `location`, is not a part of the fit.
    names = [*map(str, dataset.data_vars), *map(stored_name, needed)]
    variables = {plain_name(name): dataset.variables[name] for name in names}
    year_coord = dataset.variables[YEAR] if YEAR in dataset.indexes else None
    frame = Frame.of_result(dataset, description, "status")
    fit = Fit(model, frame, variables, year_coord, stored=True)
    inputs = fit.select(*needed, *_CHECKSUMS)
    if MODEL_CHECKSUM not in inputs:
        inputs |= fit.select("maxima")
    checked = map_records(
        partial(
            integrity.checked_parameters, model=model, units=frame.units, version=format_of(dataset)
        ),
        inputs,
        {"scale": FLOAT, "status": INTEGER, model.count_name: INTEGER},
        fit.sample_dims,
    )
    return replace(fit, variables=variables | checked)


def _status_of_kinds(arrays: Arrays) -> Arrays:
    """Years without a storm of one kind are no fault of the whole."""
    status = arrays["status"]
    in_any = np.bitwise_or.reduce(status) & ~np.int32(Status.ALL_ZERO | Status.MANY_ZEROS)
    return {"status": in_any | (np.bitwise_and.reduce(status) & np.int32(Status.ALL_ZERO))}


def _as_combined(fit: Fit[Model], labels: tuple[str, ...]) -> Fit[Model]:
    held = fit.frame.coords.indexes.get(CATEGORY)
    if held is None or sorted(map(str, held)) != sorted(labels):
        raise XmscError(
            f"This fit combines the kinds {listed(labels)}, and no longer has just those. Select "
            "kinds from the fit as it was split, and combine that."
        )
    frame = fit.frame.without(CATEGORY)

    def of_kind(place: int) -> Fit[Model]:
        variables = {
            name: each.isel({CATEGORY: place}, missing_dims="ignore")
            for name, each in fit.variables.items()
        }
        return replace(fit, frame=frame, variables=variables)

    variables = {
        name: each for name, each in fit.variables.items() if name not in fit.model.pooling_names
    }
    variables |= map_records(
        _status_of_kinds, fit.select("status"), {"status": INTEGER}, [CATEGORY]
    )
    for name, each in fit.select("n_years", "reference_year", "last_year").items():
        variables[name] = each.max(CATEGORY)
    kinds = tuple(map(of_kind, range(len(labels))))
    return replace(fit, frame=frame, variables=variables, kinds=kinds)


def read_parameters(data: object) -> Fit[Model]:
    """A fit of maxima or peaks, in which each kind of storm is a record of its own."""
    kinds: tuple[type[AnnualFit | PeaksFit], ...] = (AnnualFit, PeaksFit)
    dataset, description = require_result(data, *kinds)
    return _read(dataset, description, description.model)


def read_fit(data: object) -> Fit[Model]:
    """A fit to put questions to. Records that were masked have the status no_data."""
    fit = read_parameters(data)
    if isinstance(fit.model, AnnualModel) and fit.model.combined:
        return _as_combined(fit, fit.model.combined)
    return fit


def read_annual_fit(data: object) -> Fit[AnnualModel]:
    dataset, description = require_result(data, AnnualFit)
    if description.model.combined:
        raise XmscError("This needs the fit of one kind. Use the fit from before it was combined.")
    return _read(dataset, description, description.model)


def read_peaks_fit(data: object) -> Fit[PeaksModel]:
    dataset, description = require_result(data, PeaksFit)
    return _read(dataset, description, description.model)

"""Put a question to a stored fit: build its law for some span of years, record by record."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed, warn
from xmsc.models.covariates import Covariates, by_name, lacking, on_years
from xmsc.models.samples import covariates_of, sample_of
from xmsc.models.stored import StoredFit, annual_model, slope_names
from xmsc.series.annual import YEAR
from xmsc.series.frame import describe, describe_status, on_records
from xmsc.series.records import Output, map_records
from xmsc.stats.arrays import Array, Arrays
from xmsc.stats.arrivals import expected_storms
from xmsc.stats.period_extreme import AnnualExtreme, PeaksExtreme, PeriodExtreme

SAMPLE, LIFE = "_sample", "_life"
_ANNUAL = ("location", "scale", "shape", "shape2", "power", "zero_share", "reference_year")
_PEAKS = ("threshold", "scale", "shape", "rate", "n_peaks", "reference_year")
_POWER_LAW = ("lambda", "beta", "beta_se", "mean_log_time")


def _annual_law(
    arrays: Arrays, model: Mapping[str, Any], life: int, years: Array | None
) -> PeriodExtreme:
    annual, fit = annual_model(model), dict(arrays)
    if annual.minima:
        fit["location"] = -fit["location"]
    at = sample = covariates = None
    if slopes := slope_names(model):
        fit["slopes"] = annual.sign * np.stack([arrays[name] for name in slopes])
        rows = [arrays[f"at_{name}"] for name in model["covariates"]]
        if model["trend"]:
            rows.insert(0, arrays["start"] + np.arange(life)[:, None] - arrays["reference_year"])
        at = np.stack([np.broadcast_to(row, (life, len(fit["scale"]))) for row in rows])
    if years is not None:
        sample = annual.sample(sample_of(arrays["maxima"], years, model), fit.get("power"))
        covariates = covariates_of(arrays, years, model)
    return AnnualExtreme(annual, fit, life, at, sample, covariates)


def _peaks_law(arrays: Arrays, model: Mapping[str, Any], life: int) -> PeriodExtreme:
    if model["arrivals"] == "constant":
        expected, evidence = arrays["rate"] * life, 1.0 * arrays["n_peaks"]
    else:
        opening = (model["options"]["year_start"] - 1) / 12
        expected, evidence = expected_storms(
            arrays, arrays["start"] + opening - arrays["reference_year"], life
        )
    sign = -1 if model["options"]["extreme"] == "min" else 1
    return PeaksExtreme(
        arrays, sign, 0.0 if model["dist"] == "exponential" else None, expected, evidence
    )


@dataclass
class Question:
    """What is asked of a fit: for which years and covariates, and of which levels."""

    fit: StoredFit
    life: int = 1
    inputs: dict[str, xr.Variable] = field(default_factory=dict)
    coords: dict[str, xr.Variable] = field(default_factory=dict)
    sample_years: Array | None = None

    @property
    def changes_with_time(self) -> bool:
        return bool(self.fit.model.get("trend") or self.fit.model.get("arrivals") == "power_law")

    def argument(self, name: str, given: Any) -> xr.Variable:
        """A number, a list (which becomes the dimension `name`), or a DataArray."""
        if isinstance(given, xr.DataArray):
            given = on_records(name, given, self.fit.frame)
            new = [dim for dim in given.indexes if dim not in self.fit.frame.dims]
            self.coords |= {str(dim): given[dim].variable for dim in new}
            return xr.Variable(given.dims, given.data, given.attrs)
        values = np.asarray(given)
        if values.dtype.kind not in "iuf" or values.ndim > 1 or not values.size:
            raise XmscError(f"{name} must be a number or a list of numbers, not {given!r}.")
        variable = xr.Variable([name] * values.ndim, values)
        if values.ndim:
            self.coords[name] = variable
        return variable

    def in_year(self, year: Any, covariates: Covariates | None) -> "Question":
        if year is None and self.changes_with_time:
            raise XmscError("This fit changes with time, so pass the year, as in year=2050.")
        if year is not None:
            start = self.inputs["start"] = self.argument(YEAR, year)
            if not isinstance(year, xr.DataArray):
                self.coords[YEAR] = describe(start, "year to which the result applies")
            self._warn_of_extrapolation(float(start.max()))
        for name, given in self._covariates(covariates).items():
            if year is not None and isinstance(given, xr.DataArray) and YEAR in given.dims:
                years = self.inputs["start"]
                given = self._during(name, given, years.values.ravel()).isel(
                    {} if years.ndim else {YEAR: 0}, drop=True
                )
            self.inputs[f"at_{name}"] = self.argument(name, given)
        return self

    def over_life(self, start: int, end: int, covariates: Covariates | None) -> "Question":
        if (
            np.ndim(start)
            or np.ndim(end)
            or not all(np.isreal(y) and y % 1 == 0 for y in (start, end))
        ):
            raise XmscError(f"start and end must be whole years, not {start!r} and {end!r}.")
        if end < start:
            raise XmscError(
                f"end={end} is before start={start}. Pass the first year, then the last."
            )
        self.life, self.inputs["start"] = int(end - start + 1), xr.Variable((), float(start))
        self._warn_of_extrapolation(end)
        for name, given in self._covariates(covariates).items():
            if isinstance(given, xr.DataArray) and YEAR in given.dims:
                during = self._during(name, given, np.arange(start, end + 1))
                given = during.drop_vars(YEAR).rename({YEAR: LIFE})
            elif not isinstance(given, xr.DataArray) and np.ndim(given):
                raise XmscError(f"Give {name!r} as one number, or as a DataArray on 'year'.")
            self.inputs[f"at_{name}"] = self.argument(name, given)
        return self

    def _during(self, name: str, given: xr.DataArray, years: Array) -> xr.DataArray:
        values = on_years(name, given, self.fit.model["options"]["year_start"])
        if (absent := ~np.isin(years, values[YEAR].values)).any():
            raise lacking(name, years[absent])
        return values.sel({YEAR: years})

    def _covariates(self, covariates: Covariates | None) -> dict[str, Any]:
        given, needed = by_name(covariates), self.fit.model.get("covariates", [])
        if set(given) != set(needed):
            example = ", ".join(f'"{name}": 0' for name in needed)
            advice = f"Pass covariates={{{example}}}." if needed else "Leave out covariates."
            raise XmscError(f"The covariates of this fit are: {listed(needed)}. {advice}")
        return given

    def _warn_of_extrapolation(self, year: float) -> None:
        span = self.fit.variables("reference_year", "last_year", "scale")
        if not self.changes_with_time or "last_year" not in span:
            return
        first, last = self.fit.model["period"]
        if all(variable.chunks is None for variable in span.values()):
            first, last = (span[name].values[span["scale"].values > 0] for name in list(span)[:2])
        if np.any(year - last > last - first + 1):
            warn(
                f"The year {year:g} lies further beyond the record than the record is long. "
                "A trend extrapolated so far says little."
            )

    def with_intervals(self) -> None:
        """Add what an interval needs to the inputs."""
        fit, model = self.fit, self.fit.model
        if model.get("method") == "crow_amsaa":
            raise XmscError('The Crow-AMSAA line has no interval. Fit with method="mle".')
        if not model.get("period") and not model.get("sample_size"):
            raise XmscError(
                "A fit made from parameters alone has no sample, so it has no interval."
            )
        if fit.of_peaks:
            self.inputs |= fit.variables("peaks") if model["dist"] == "gpd" else {}
            return
        estimator = annual_model(model).estimator
        self.inputs |= fit.variables("n_years")
        if estimator.method == "mle" and (
            estimator.free_shape or slope_names(model) or estimator.dist == "gpd"
        ):
            if "maxima" not in fit.dataset:
                raise XmscError(
                    "A profile interval needs the maxima, and this fit does not hold them."
                )
            self.sample_years = fit.dataset[YEAR].values
            sizes = {dim: fit.dataset.sizes[dim] for dim in fit.sample_dims}
            names = ["maxima", *(f"covariate_{name}" for name in model["covariates"])]
            for name, variable in fit.variables(*names).items():
                variable = variable.set_dims(sizes | dict(variable.sizes))
                dims = [SAMPLE if dim == YEAR else dim for dim in variable.dims]
                self.inputs[name] = xr.Variable(dims, variable.data)

    def answer(
        self, ask: Callable[[PeriodExtreme, Arrays], Arrays], outputs: Mapping[str, Output]
    ) -> dict[str, xr.Variable]:
        fit, model, life = self.fit, self.fit.model, self.life
        names = (*_PEAKS, *_POWER_LAW) if fit.of_peaks else (*_ANNUAL, *slope_names(model))
        law_of = (
            partial(_peaks_law, model=model, life=life)
            if fit.of_peaks
            else partial(_annual_law, model=model, life=life, years=self.sample_years)
        )
        core: list[Hashable] = [LIFE, *(SAMPLE if dim == YEAR else dim for dim in fit.sample_dims)]
        answers = map_records(
            lambda arrays: ask(law_of(arrays), arrays),
            fit.variables(*names) | self.inputs,
            outputs,
            core,
        )
        return {name: found.transpose(..., *fit.frame.dims) for name, found in answers.items()}

    def companions(self, flags: xr.Variable | None) -> dict[str, xr.Variable]:
        """The status and the record length, to travel with the answer."""
        status = self.fit.dataset.variables["status"].astype(np.int32, copy=False)
        if flags is not None:
            status = flags | status
        years = self.fit.dataset.variables["observed_years" if self.fit.of_peaks else "n_years"]
        years = describe(years, years.attrs.get("long_name", "years"), "1")
        return self.fit.frame.companions(status=describe_status(status), n_years=years)

"""Every design value that the data allow, as one result."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, reduce
from typing import Any, Unpack

import numpy as np
import xarray as xr

from xmsc.design.definitions import DEFINITIONS, NOTICE
from xmsc.design.inputs import DURATION, Inputs, LackingError, in_step
from xmsc.design.site import Constant, Constants, Site
from xmsc.errors import XmscError, listed, quietly, require_choice, warn
from xmsc.models.levels import require_probability
from xmsc.series.annual import YEAR
from xmsc.series.diagnosis import remedies
from xmsc.series.frame import Frame, describe, describe_status
from xmsc.series.options import Options, SeriesOptions
from xmsc.series.places import STATION
from xmsc.series.timeaxis import Data, find_time_dim
from xmsc.series.variables import measured
from xmsc.stats.estimators import Estimator
from xmsc.stats.status import UNFITTED, Status, has

_FIXED_BY_DEFINITION = ("months", "extreme", "totals", "pool")
_ABSENT = {"status": Status.NO_DATA.value, "n_years": 0, "coverage": 0}


def _places(arrays: Sequence[xr.DataArray], dim: str | None) -> Frame:
    """The records of all the inputs: every station of any, or the grid that they share."""
    frames = [Frame.of(array, [find_time_dim(array, dim), DURATION]) for array in arrays]
    first, places = frames[0], [frame.coords.to_dataset() for frame in frames]
    for frame, place in zip(frames, places, strict=True):
        same = set(frame.dims) == set(first.dims) and all(
            frame.sizes[name] == first.sizes[name]
            and place.get(name, xr.DataArray()).variable.equals(
                places[0].get(name, xr.DataArray()).variable
            )
            for name in frame.dims
            if name != STATION or STATION not in place.indexes
        )
        if not same:
            raise XmscError(
                f"{first.name!r} and {frame.name!r} are not of the same places. Regrid or select "
                "first."
            )
    if STATION not in places[0].indexes:
        return first
    ids = list(
        dict.fromkeys(station for place in places for station in place[STATION].values.tolist())
    )
    merged = reduce(
        xr.Dataset.combine_first, (place.reset_coords().reindex({STATION: ids}) for place in places)
    )
    for name, variable in merged.data_vars.items():
        merged[name] = variable.fillna("") if variable.dtype.kind == "O" else variable
    sizes = {**first.sizes, STATION: len(ids)}
    return replace(first, sizes=sizes, coords=merged.set_coords(list(merged.data_vars)).coords)


def _named(
    name: str, estimate: xr.Dataset, frame: Frame, ci: float | None
) -> tuple[dict[str, xr.Variable], dict[str, xr.Variable]]:
    """The variables and the coordinates of one value."""
    definition, have = DEFINITIONS[name], estimate.transpose(..., *frame.dims).variables
    title, units = definition.title, definition.units
    variables = {name: describe(have["value"].astype(float), title, units, comment=definition.rule)}
    for side in ("lower", "upper") * ("lower" in have):
        variables[f"{name}_{side}"] = describe(
            have[side], f"{side} end of the {100 * (ci or 0):g}% interval", units
        )
    if YEAR in have:
        variables[f"{name}_coverage"] = describe(
            have["coverage"], "share of the year's steps that have a value", "1"
        )
        variables[f"{name}_by_year"] = describe(have["by_year"], f"each year's figure for: {title}")
    companions = replace(frame, name=name).companions(
        status=describe_status(have["status"]),
        n_years=describe(have["n_years"].astype(np.int32), "number of years that count", "1"),
    )
    return variables, companions


def _warn_if_none(estimates: Mapping[str, xr.Dataset]) -> None:
    flags = [estimate["status"] for estimate in estimates.values()]
    if all(status.chunks is None and has(status.values, UNFITTED).all() for status in flags):
        causes = remedies(np.concatenate([status.values.ravel() for status in flags]))
        warn(f"No design value could be given: {causes}.")


def design_values(
    data: Data,
    *others: Data,
    method: str = "lmoments",
    inputs: Mapping[str, str] | None = None,
    values: Sequence[str] | None = None,
    ci: float | None = 0.95,
    by_year: bool = False,
    snow_unit_weight: Constant | None = None,
    snow_year_start: int = 8,
    snow_months: Sequence[int] = (11, 12, 1, 2, 3, 4),
    lytton_drying: float | None = None,
    wind_factor: Constant = 1.0,
    air_density: float = 1.2929,
    driving_rain_threshold: float = 1.8,
    driving_rain_above: float | None = None,
    **options: Unpack[SeriesOptions],
) -> xr.Dataset:
    """Estimates of the building code's climatic design values. They are not its legal values.

    `others` hold the same places at other time steps. Inputs are found by their CF attributes, or
    named by role in `inputs`. The attribute `not_computed` says what each absent value lacks; one
    that is listed in `values` is an error instead. `min_years` replaces every value's own minimum.
    `by_year` adds each year's figure and coverage.

    `snow_unit_weight` is in kN/m³. A winter counts if its `snow_months` are covered.
    `lytton_drying` is `values=["drying_capacity"]` at Lytton, BC. `wind_factor` takes speeds to
    one-hour means at 10 m in open terrain. Driving rain is at least `driving_rain_threshold` mm in
    an hour, and warmer than `driving_rain_above` °C if that is given.
    """
    settled, _ = Options.parse(options), Estimator("gumbel", method)
    if fixed := [name for name in _FIXED_BY_DEFINITION if options.get(name) not in (None, "max")]:
        raise XmscError(f"Each design value has its own rule, so {listed(fixed)} cannot apply.")
    asked = [values] if isinstance(values, str) else values
    for name in asked or []:
        require_choice("design value", name, DEFINITIONS)
    if ci is not None:
        require_probability("ci", ci)
    Options.parse({"months": snow_months, "year_start": snow_year_start})
    constants = Constants(
        snow_unit_weight, snow_year_start, tuple(snow_months), lytton_drying, wind_factor,
        air_density, driving_rain_threshold, driving_rain_above,
    )  # fmt: skip
    arrays = [array for each in (data, *others) for array in measured(each, settled.dim)]
    names = asked or [name for name, definition in DEFINITIONS.items() if definition.in_code]

    def attempt(arrays: list[xr.DataArray]) -> tuple[Inputs, dict[str, xr.Dataset], dict[str, str]]:
        found, estimates, lacking = Inputs(arrays, inputs or {}, options), {}, {}
        site = cache(
            lambda years: Site(found, constants, method, ci, options.get("min_years") or years)
        )
        for name in names:
            try:
                with quietly():
                    estimates[name] = DEFINITIONS[name].compute(site(DEFINITIONS[name].min_years))
            except LackingError as error:
                lacking[name] = str(error)
        return found, estimates, lacking

    found, estimates, lacking = attempt(arrays)
    used = {series.frame.name for series in found.used.values()}
    needed = [array for array in arrays if str(array.name or "value") in used]
    if sum(array.chunks is not None for array in needed) > 1:
        # Only a first, lazy attempt shows which variables are read at all.
        idle = [array for array in arrays if str(array.name or "value") not in used]
        found, estimates, lacking = attempt(in_step(needed) + idle)
    told = "; ".join(f"{name} lacks {need}" for name, need in lacking.items())
    if not estimates or (asked and lacking):
        raise XmscError(
            f"{told}. Inputs are found by CF standard_name and time step, or named in inputs."
        )
    _warn_if_none(estimates)

    frame = _places(needed, settled.dim)
    every: dict[Any, Any] = (
        {STATION: frame.coords[STATION].values} if STATION in frame.coords.indexes else {}
    )
    spans = np.concatenate([estimate[YEAR].values for estimate in estimates.values()])
    every |= {YEAR: np.arange(spans.min(), spans.max() + 1, dtype=np.int32)} if by_year else {}
    variables: dict[str, xr.Variable] = {}
    coords = {YEAR: describe(xr.Variable(YEAR, every[YEAR]), "year")} if by_year else {}
    for name, estimate in estimates.items():
        whole = (estimate if by_year else estimate.drop_dims(YEAR)).reindex(
            every, fill_value=_ABSENT, copy=False
        )
        own, companions = _named(name, whole, frame, ci)
        variables, coords = variables | own, coords | companions
    model = {
        "kind": "design_values",
        "values": list(estimates),
        "lacking": lacking,
        "method": method,
        "ci": ci,
        "inputs": {
            role: [series.frame.name, series.axis.step_text] for role, series in found.used.items()
        },
        "constants": {
            k: "per record" if isinstance(v, xr.DataArray) else v
            for k, v in vars(constants).items()
        },
        "options": settled.as_dict() | {"dim": None, "min_years": options.get("min_years")},
    }
    return frame.dataset(variables, model, coords).assign_attrs(comment=NOTICE, not_computed=told)

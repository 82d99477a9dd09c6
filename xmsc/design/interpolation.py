"""Levels, design values, IDF tables or any station values, where there is no station."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from xmsc.design.curves import curve_variables
from xmsc.design.unit_choice import quantity_names
from xmsc.durations import HOUR
from xmsc.errors import XmscError, listed, require_probability
from xmsc.results import descriptions as kinds
from xmsc.results.attributes import OWNER, ROLE, VALUE_AND_ENDS, as_dataset, describe
from xmsc.results.dimensions import DURATION, SOURCE, Data, Role
from xmsc.results.models import REGIONAL_SHAPE
from xmsc.results.options import Options
from xmsc.results.stored import attributes_of, description_of, is_result
from xmsc.series.layers import is_named_as_layer
from xmsc.series.missing import as_declared, as_numbers, without_quantity
from xmsc.series.positions import Positions
from xmsc.series.timedim import find_time_dim, has_time_dim
from xmsc.series.units import Change
from xmsc.series.variables import as_xarray
from xmsc.spatial.interpolation.fields import Measured
from xmsc.spatial.interpolation.result import interpolated
from xmsc.spatial.interpolation.targets import To
from xmsc.spatial.sites import is_elevation, with_positions_as_coords

_STAY_WHAT_THEY_ARE = (kinds.ReturnLevel, kinds.DesignLifeLevel, kinds.DesignValues, kinds.IdfTable)
INTERPOLATED_KINDS = (*_STAY_WHAT_THEY_ARE, kinds.Regional, kinds.Interpolated)
_ABOUT_A_VALUE = ("status", "n_years", "effective_years")
# Design values of which the first cannot pass the second, and the one that gives way, to be safe.
_ORDERED = (
    ("wind_pressure_10", "wind_pressure_50", "wind_pressure_50"),
    ("wind_pressure_50", "wind_pressure_500", "wind_pressure_500"),
    ("snow_load", "snow_load_1000", "snow_load_1000"),
    ("rain_15_min", "rain_one_day", "rain_one_day"),
    ("annual_rain", "annual_precip", "annual_precip"),
    ("july_wet_2_5", "july_dry_2_5", "july_dry_2_5"),
    ("january_1", "january_2_5", "january_1"),
)


def _require_values(data: Data, description: kinds.Description) -> None:
    """Refuse what is not one finished value for each station."""
    if isinstance(description, INTERPOLATED_KINDS):
        return
    if isinstance(description, kinds.AnnualFit | kinds.PeaksFit):
        raise XmscError(
            "The parameters of a fit are not interpolated. Take its levels first, as in "
            "fit.msc.return_level(50, ci=0.95).msc.interpolate(to)."
        )
    is_sample = isinstance(description, kinds.AnnualMaxima | kinds.Peaks)
    if is_result(data.attrs) and not is_sample:
        raise XmscError(
            f"The result of {description.made_by} is not interpolated. Interpolate return levels, "
            "design values or an IDF table, or take the nearest record with .msc.at(lat, lon)."
        )
    if has_time_dim(data) and data.sizes[dim := find_time_dim(data)] > 1:
        raise XmscError(
            "A time series is not interpolated, since that would smooth away its extremes. Take "
            "its levels first, as in .msc.gumbel(50, ci=0.95).msc.interpolate(to). If each "
            f"{dim!r} holds finished values, select one."
        )


def _names(dataset: xr.Dataset, description: kinds.Description) -> list[str]:
    """The variables to interpolate."""
    dims = set(Positions.of(dataset, "interpolate").dims)
    if len(dims) > 1 and (layers := [dim for dim in dims if is_named_as_layer(dim)]):
        raise XmscError(
            f"The stations' positions differ along {listed(layers)}. Interpolate each of those on "
            "its own, or give them all the same lat and lon."
        )
    names = [
        name
        for name in quantity_names(dataset)
        if dims <= set(dataset[name].dims) and not name.endswith(_ABOUT_A_VALUE)
    ]
    main = description.main_variable
    if main is not None:  # Of an IDF table that has lost its depths, the intensities will do.
        names = [name for name in (main, "intensity") if name in names][:1]
    if not names:
        raise XmscError(
            f"None of these variables is a value at each station: {listed(dataset.data_vars)}. "
            "Pass the whole result, or one variable of it."
        )
    if not dims:
        raise XmscError(
            "interpolate needs values at 5 or more stations, and these are of one place. Add "
            "stations, or use this one's own value (leave out --at)."
        )
    return [name for name in names if not is_elevation(name, dataset[name])] or names


def _beside(dataset: xr.Dataset, name: str, role: str) -> xr.Variable | None:
    """What the result, or a user's own table, says about this variable's values."""
    owner = description_of(dataset[name]).quantity.name
    marked = [
        key
        for key, each in dataset.variables.items()
        if (each.attrs.get(ROLE), each.attrs.get(OWNER)) == (role, owner)
    ]
    for key in (*marked, f"{name}_{role}", role):
        found = dataset.variables.get(key)
        if found is None or found.dtype.kind not in "iuf":
            continue
        is_ours = role != "status" or "flag_masks" in found.attrs or is_result(dataset.attrs)
        if is_ours and set(found.dims) <= set(dataset[name].dims):
            return found
    return None


def _is_pooled(description: kinds.Description) -> bool:
    """Whether the stations' values rest in part on each other's records."""
    holder = description.model if isinstance(description, kinds.OfModel) else description
    has_regional_shape = getattr(holder, "shape", None) == REGIONAL_SHAPE
    has_neighbours = getattr(holder, "neighbours", None) is not None
    return has_regional_shape or has_neighbours or isinstance(description, kinds.Regional)


def _measured(dataset: xr.Dataset, name: str, description: kinds.Description) -> Measured:
    def numbers(key: str) -> xr.DataArray:
        return as_numbers(as_declared(without_quantity(dataset[key])))

    interval = None
    if f"{name}_lower" in dataset and f"{name}_upper" in dataset:
        lower = numbers(f"{name}_lower")
        stated = re.search(r"([\d.]+)% interval", str(lower.attrs.get("long_name")))
        ci = float(stated[1]) / 100 if stated else getattr(description, "ci", None) or 0.95
        interval = (lower.variable, numbers(f"{name}_upper").variable, ci)
    effective_years = _beside(dataset, name, "effective_years")
    return Measured(
        name,
        numbers(name),
        interval,
        years=_beside(dataset, name, "n_years") if effective_years is None else effective_years,
        status=_beside(dataset, name, "status"),
        share_errors=effective_years is not None or _is_pooled(description),
        is_depth=isinstance(description, kinds.IdfTable) and name == "depth",
    )


def _as_idf_table(result: xr.Dataset, table: xr.Dataset, curve: str) -> xr.Dataset:
    """The depths, with all that follows from them."""
    hours = result[DURATION].variable.to_base_variable() / np.timedelta64(HOUR, "s")
    per_hour = f"{result['depth'].attrs['units']} h-1"
    units = table["intensity"].attrs["units"] if "intensity" in table else per_hour
    factor = Change.between(per_hour, units).factor
    variables = {}
    for end in VALUE_AND_ENDS:
        depth = result.variables[f"depth{end}"]
        words = f"{depth.attrs['long_name']} of the rain intensity" if end else "rain intensity"
        variables[f"intensity{end}"] = describe(depth / hours * factor, words, units)
    if hours.ndim:
        variables |= curve_variables(variables["intensity"], hours * HOUR, curve)
    status = result.variables["depth_status"]
    variables["status"] = status.copy(deep=False)
    del variables["status"].attrs[ROLE], variables["status"].attrs[OWNER]
    if (mapping := result["depth"].attrs.get("grid_mapping")) is not None:
        for variable in variables.values():
            variable.attrs["grid_mapping"] = mapping
    return result.drop_vars("depth_status").assign(variables)


def _in_order(values: xr.Dataset, factors: Mapping[str, float | str]) -> xr.Dataset:
    for low, high, yields in _ORDERED:
        if low not in values or high not in values:
            continue
        if factors.get(low) != factors.get(high) or isinstance(factors.get(low), str):
            continue  # The user's own allowances may well have changed their order.
        other = high if yields == low else low
        change = Change.between(values[other].attrs["units"], values[yields].attrs["units"])
        for end in VALUE_AND_ENDS:
            bound = change.of_value(values.variables[f"{other}{end}"])
            own = values.variables[f"{yields}{end}"]
            crosses = own > bound if yields == low else own < bound
            values[f"{yields}{end}"] = own.copy(data=own.where(~crosses, bound).data)
    return values


def _described(
    original: kinds.Description, result: xr.Dataset, name: str, ci: float
) -> dict[str, object]:
    roles: dict[str, Role] = {str(dim): original.role_of(dim) for dim in result.dims}
    roles |= {str(dim): "record" for dim in result["nearest_km"].dims}
    roles = {**original.dimensions, **roles, SOURCE: "sample"}
    quantity = original.quantity
    if isinstance(original, kinds.ReturnLevel | kinds.DesignLifeLevel):
        quantity = replace(quantity, name=name)
    if isinstance(original, _STAY_WHAT_THEY_ARE):
        return attributes_of(replace(original, quantity=quantity, dimensions=roles, ci=ci))
    quantity = description_of(result[name]).quantity
    options = getattr(original, "options", Options())
    return attributes_of(
        kinds.Interpolated(quantity=quantity, dimensions=roles, options=options, ci=ci)
    )


def interpolate(
    data: Data, to: To, *, background: Data | None = None, ci: float = 0.95
) -> xr.Dataset:
    """Values where there is no station, by universal kriging.

        ln value = a + b·elevation + c·ln background + a correlated field + noise
        covariance = σ²·exp(−√((distance/ρ)² + (Δelevation/ρ_z)²))

    The covariance is fitted by restricted likelihood. A station's sampling variance, from its
    interval or else its length of record, adds to its noise. A term is kept only if it lessens the
    leave-one-out error, and the errors of nearby stations scale the interval. Temperatures, water
    levels and quantities with negative values take no logarithm. Each member, return period and
    duration is kriged apart; then levels are made to rise with the return period, and depths with
    the duration. Pooled or regional levels need intervals of their own, or the result has none.

    The stations' values and the background are computed at once. The result is lazy if `to` is.

    Parameters
    ----------
    data : DataArray or Dataset
        Levels, design values, an IDF table, the result of `regional`, or any values at five or
        more stations, with `lat`, `lon` and perhaps `elevation`.
    to : tuple, DataArray or Dataset
        (lat, lon) or (lat, lon, elevation), in degrees and metres, each a number or a list. Or
        anything with positions, such as a grid, and perhaps an `elevation` or `orog`.
    background : DataArray or Dataset, optional
        A field that resembles the values, such as a model's, on any grid and in any unit. Where it
        has holes, the intervals widen and the kriging does without it.
    ci : float, default 0.95
        The confidence of the intervals, which are for the true value at each place.

    Returns
    -------
    Dataset
        `<name>`, `<name>_lower` and `<name>_upper` for each variable. Levels, design values and
        IDF tables stay what they were. The coordinates are `nearest_km`, `<name>_status`, the
        root-mean-square leave-one-out error `<name>_loo_error` (and `<name>_loo_log_error`, of the
        logarithms), and `<name>_kriging`, which says what was assumed. For up to 20 sites,
        `source_km` and `<name>_weight` give each station's part, along `source`.

    Examples
    --------
    >>> lat, lon = np.random.default_rng(0).uniform((43, -81), (46, -76), (40, 2)).T
    >>> places = {"lat": ("station", lat), "lon": ("station", lon)}
    >>> synthetic = xr.DataArray(lat - 42, places, "station", name="snow", attrs={"units": "kPa"})
    >>> site = synthetic.msc.interpolate((44.5, -78.5))
    >>> round(site.snow.item(), 1), round(site.snow_weight.sum().item(), 6)
    (2.5, 1.0)

    References
    ----------
    docs/sites.md.
    """
    ci = require_probability("ci", ci)
    data = with_positions_as_coords(as_xarray(data))
    description = description_of(data)
    _require_values(data, description)
    if isinstance(data, xr.DataArray) and data.dtype.kind not in "iuf":
        data = as_numbers(data)
    dataset = as_dataset(data)
    names = _names(dataset, description)
    dataset = dataset.compute()
    variables = [_measured(dataset, name, description) for name in names]
    result = interpolated(dataset, variables, to, background, ci)

    if isinstance(description, kinds.IdfTable):
        if names == ["depth"] and DURATION in result.coords:
            result = _as_idf_table(result, dataset, description.curve)
        else:
            description = kinds.Description()
    elif isinstance(description, kinds.DesignValues):
        description = replace(description, values=tuple(names))
        kept: dict[Hashable, object] = {
            key: dataset.attrs[key] for key in ("comment", "not_computed") if key in dataset.attrs
        }
        result = _in_order(result, description.factors).assign_attrs(kept)
    result.attrs |= _described(description, result, names[0], ci)
    for name in names:
        if is_result(dataset[name].attrs):
            own = _described(description_of(dataset[name]), result, name, ci)
            result.variables[name].attrs.update(own)
    return result

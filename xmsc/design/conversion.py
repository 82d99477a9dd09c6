"""A series or a result in other units."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import TypeAlias, overload

import xarray as xr

from xmsc.design.unit_choice import (
    IN_SAME_UNITS,
    Targets,
    change_for,
    chosen_targets,
    named_by,
    quantity_names,
    require_targets,
    suits,
)
from xmsc.design.unit_meaning import Attrs, attrs_after, encoding_after, note_of, suited_to
from xmsc.errors import XmscError
from xmsc.models.conversion import NoSuchFormError, annual_parameters, converted_variables
from xmsc.models.fitted import read_parameters
from xmsc.results import descriptions as kinds
from xmsc.results.attributes import (
    FIT_CHECKSUM,
    MODEL_CHECKSUM,
    OWNER,
    ROLE,
    SEVERITY,
    VALUE_AND_ENDS,
    plain_name,
    stored_name,
    with_note,
)
from xmsc.results.dimensions import YEAR, Data
from xmsc.results.models import PeaksModel
from xmsc.results.stored import attributes_of, description_of, is_result
from xmsc.series.missing import as_declared, as_numbers, without_quantity
from xmsc.series.units import Change, kind_of
from xmsc.series.variables import as_xarray

Variables: TypeAlias = dict[str, xr.Variable]

# Results that hold nothing in the data's units.
UNITLESS = (kinds.ReturnPeriod, kinds.ExceedanceProbability, kinds.ShapeScan)
# Results whose variables are quantities in their own right, as those of a series are.
_BY_VARIABLE = (
    kinds.AnnualMaxima,
    kinds.Peaks,
    kinds.ReturnLevel,
    kinds.DesignLifeLevel,
    kinds.DesignValues,
    kinds.OfRainfall,
    kinds.Interpolated,
)
# Results of one quantity, and their variables that are values of it.
_VALUES: dict[type[kinds.Description], tuple[str, ...]] = {
    kinds.LMoments: ("l1",),
    kinds.Regional: ("l1", "return_level", "return_level_lower", "return_level_upper"),
    kinds.Check: ("record",),
    kinds.ActualReturnPeriod: ("corrected_level", "expected_level"),
    kinds.ObservedReturnPeriods: ("level",),
    kinds.ArrivalTests: ("threshold",),
    kinds.Comparison: (
        *(f"level_{side}{end}" for side in ("before", "after") for end in VALUE_AND_ENDS),
        *("fitted_bound_before", "fitted_bound_after"),
    ),
    kinds.Screen: (
        *("level_before_break", "level_after_break", "largest_suspect"),
        *("maxima", "maxima_left_out", "mean_monthly_maxima"),
    ),
}
# An offset leaves these alone.
_DIFFERENCES = ("l2", "trend_slope", *(f"difference{end}" for end in VALUE_AND_ENDS))
_PURE_NUMBERS = (FIT_CHECKSUM, MODEL_CHECKSUM, "negative_log_likelihood")
_FITS = (kinds.AnnualFit, kinds.PeaksFit)


def _is_by_variable(description: kinds.Description) -> bool:
    return type(description) is kinds.Description or isinstance(description, _BY_VARIABLE)


def _described_anew(description: kinds.Description, change: Change) -> kinds.Description:
    def threshold(given: float | str) -> float | str:
        return given if isinstance(given, str) else given * change.factor + change.offset

    if isinstance(description, kinds.Peaks | kinds.ArrivalTests):
        description = replace(description, threshold=threshold(description.threshold))
    if isinstance(description, kinds.Comparison) and description.level is not None:
        description = replace(description, level=float(threshold(description.level)))
    if isinstance(description, kinds.OfModel) and isinstance(description.model, PeaksModel):
        model = replace(description.model, threshold=threshold(description.model.threshold))
        description = replace(description, model=model)
    return replace(description, quantity=replace(description.quantity, units=change.target))


def _recorded(holder: Data, name: str, change: Change) -> dict[Hashable, object]:
    """The holder's attributes, with a note of the change and, if it is of `name`, the new units."""
    attrs = dict(holder.attrs)
    description = description_of(holder)
    if is_result(attrs) and description.quantity.name == name:
        attrs |= attributes_of(_described_anew(description, change))
    note = note_of(change, name)
    return attrs if note is None else with_note(attrs, note)


def _like(original: xr.Variable, values: xr.Variable, change: Change) -> xr.Variable:
    """The new values, with what is still true of the original."""
    attrs = attrs_after(change, original.attrs)
    if str(attrs.get("units")) == change.units:
        attrs["units"] = change.target
    elif attrs.get("units") == f"{change.units} year-1":
        attrs["units"] = f"{change.target} year-1"
    values = values.transpose(*original.dims, ...)
    return xr.Variable(values.dims, values.data, attrs, encoding_after(original.encoding))


def _with_variables(dataset: xr.Dataset, variables: Variables) -> xr.Dataset:
    coords = {name: each for name, each in variables.items() if name in dataset.coords}
    others = {name: each for name, each in variables.items() if name not in coords}
    return dataset.assign_coords(coords).assign(others)


# Series, levels and design values


def _converted_companions(dataset: xr.Dataset, owner: str, change: Change) -> Variables:
    """Those that are in the owner's units, such as the threshold of peaks."""
    found = {}
    for name, variable in dataset.variables.items():
        role = variable.attrs.get(ROLE)
        if variable.attrs.get(OWNER) == owner and role in (SEVERITY, "threshold"):
            sign = -1 if variable.attrs.get("extreme") == "min" else 1
            found[str(name)] = _like(variable, sign * change.of_value(sign * variable), change)
        elif variable.attrs.get(OWNER) == owner and role == "loo_error":
            found[str(name)] = _like(variable, variable * change.factor, change)
    return found


def _with_one_converted(dataset: xr.Dataset, name: str, target: str) -> xr.Dataset:
    array = dataset[name]
    change = suited_to(change_for(name, _units_of(array), target), name, array.attrs)
    owner = description_of(array).quantity.name
    names = [name, *(f"{name}{end}" for end in IN_SAME_UNITS)]
    if isinstance(description_of(dataset), kinds.OfRainfall):
        names.append("coefficient_a" if name == "intensity" else "cumulative_depth")

    variables = _converted_companions(dataset, owner, change)
    for each in filter(dataset.__contains__, names):
        own = dataset[each]
        own_change = change
        if _units_of(own) not in (None, change.units):
            own_change = suited_to(change_for(each, _units_of(own), target), name, array.attrs)
        numbers = as_numbers(as_declared(own)).variable
        variables[each] = _like(numbers, own_change.of_value(numbers), own_change)
    main = variables[name]
    main.attrs = _recorded(xr.DataArray(main, name=name), owner, change) | {"units": target}

    converted = _with_variables(dataset, variables)
    if YEAR in dataset.coords and is_result(dataset[YEAR].attrs):
        years = description_of(dataset[YEAR])
        if years.quantity.name == owner:
            attrs = attributes_of(_described_anew(years, change))
            converted = converted.assign_coords({YEAR: converted[YEAR].assign_attrs(attrs)})
    if is_result(dataset.attrs):
        converted.attrs = _recorded(dataset, owner, change)
    return converted


def _units_of(array: xr.DataArray) -> str | None:
    units = without_quantity(array).attrs.get("units")
    return None if units is None else str(units)


def _own_units(dataset: xr.Dataset) -> dict[str, str | None]:
    description = description_of(dataset)
    if not _is_by_variable(description):
        return {description.quantity.name: description.quantity.units}
    names = quantity_names(dataset)
    if isinstance(description, kinds.OfRainfall):
        names = [name for name in names if name in ("depth", "intensity")]
    return {name: _units_of(dataset[name]) for name in names}


def _for_idf_table(units: Targets, rain: str) -> Targets:
    """A unit for the rain itself is that of its intensity, or of its depth and so of both."""
    given = {rain: units} if isinstance(units, str) else dict(units)
    if rain in given and rain not in ("depth", "intensity"):
        target = given.pop(rain)
        if kind_of(target) in ("length", "mass_per_area"):
            return {"depth": target, "intensity": f"{target}/h"} | given
        return {"intensity": target} | given
    return given


def _require_named(own: Mapping[str, str | None], target: str) -> None:
    if not all(suits(units, target) for units in own.values()):
        name = next((name for name, units in own.items() if suits(units, target)), None)
        old, new = ("kPa", "psf") if name is None else (own[name], target)
        raise XmscError(
            "Design values have several units, so say which is to change, by its name or its "
            f"unit: to_units({{{old!r}: {new!r}}}), or --to-units '{old}={new}'."
        )


def _each_converted(dataset: xr.Dataset, units: Targets) -> xr.Dataset:
    description = description_of(dataset)
    own = _own_units(dataset)
    if isinstance(description, kinds.OfRainfall):
        units = _for_idf_table(units, description.quantity.name)
    elif isinstance(description, kinds.DesignValues) and isinstance(units, str):
        _require_named(own, units)
    dataset = dataset.assign({name: without_quantity(dataset[name]).variable for name in own})
    for name, target in chosen_targets(own, units).items():
        dataset = _with_one_converted(dataset, name, target)
    return dataset


# Fits, and other results of one quantity


def _statistics(result: xr.Dataset, description: kinds.Description, change: Change) -> Variables:
    """The variables that change, in a result that is not a fit."""
    held = {plain_name(str(name)): result.variables[name] for name in result.data_vars}
    values = [name for name in _VALUES[type(description)] if name in held]
    changed = {name: change.of_value(held[name]) for name in values}
    changed |= {name: held[name] * change.factor for name in _DIFFERENCES if name in held}
    if change.offset and isinstance(description, kinds.LMoments | kinds.Regional):
        raise NoSuchFormError(
            f"The L-CV depends on where zero lies, which is not the same in {change.units} and "
            f"{change.target}. Convert the series, and call {description.made_by} on that."
        )
    level = result.coords.get("level") if isinstance(description, kinds.Comparison) else None
    if level is not None and level.attrs.get("units") == change.units:
        changed["level"] = change.of_value(level.variable.to_base_variable())
    if isinstance(description, kinds.Check) and {"location", "scale"} <= set(held):
        changed |= annual_parameters(held, description.model, change)
    return changed


def _whole_converted(result: xr.Dataset, units: Targets) -> xr.Dataset:
    description = description_of(result)
    quantity = description.quantity
    (target,) = chosen_targets(_own_units(result), units).values()
    about: Attrs = {"long_name": quantity.label, "units": quantity.units}
    change = suited_to(change_for(quantity.name, quantity.units, target), quantity.name, about)
    if isinstance(description, _FITS):
        changed = converted_variables(read_parameters(result), change)
    else:
        changed = _statistics(result, description, change)
    variables = {}
    for name, values in changed.items():
        original = result.variables[stored_name(name)]
        variables[stored_name(name)] = _like(original, values, change)
        if name in _PURE_NUMBERS:  # Their unit, "1", may be that of the data too.
            variables[name].attrs = original.attrs
    converted = _with_variables(result, variables)
    converted.attrs = _recorded(result, quantity.name, change)
    return converted


def _require_convertible(data: Data) -> None:
    description = description_of(data)
    if isinstance(description, UNITLESS):
        raise NoSuchFormError(f"The result of {description.made_by} has no units to convert.")
    is_whole = isinstance(data, xr.Dataset) and type(description) in (*_FITS, *_VALUES)
    of_several = isinstance(description, kinds.Screen) and bool(description.variables)
    if of_several or not (_is_by_variable(description) or is_whole):
        raise NoSuchFormError(
            f"The result of {description.made_by} cannot be converted. Convert the series with "
            "to_units, and make the result from that."
        )


def _as_dataset(data: Data) -> xr.Dataset:
    if isinstance(data, xr.Dataset):
        return data
    if data.dtype.kind not in "iuf":
        data = as_numbers(data)
    name = "value" if data.name is None else str(data.name)
    return data.to_dataset(name=f"{name}_value" if name in data.coords else name)


def keys_for(result: Data, keys: Iterable[str]) -> list[str]:
    """Those of these names and units that mean something in this result."""
    own = _own_units(_as_dataset(result))
    description = description_of(result)
    rain = description.quantity.name if isinstance(description, kinds.OfRainfall) else None
    return [key for key in keys if key == rain or named_by(key, own)]


@overload
def to_units(data: xr.DataArray, units: Targets) -> xr.DataArray: ...
@overload
def to_units(data: xr.Dataset, units: Targets) -> xr.Dataset: ...
def to_units(data: Data, units: Targets) -> Data:
    """A series or a result in other units. It is lazy if the data are.

        new value = factor·value + offset

    Only temperatures have an offset. Scales, slopes and standard errors take the factor alone, and
    so does an anomaly. Water counts as 1 mm to the kg m-2, in rates too. A converted fit gives the
    converted levels and intervals. But a fit of powers, logarithms or mixed zeros, a Weibull and
    a lognormal depend on where zero lies, so they refuse an offset: convert their levels.

    Parameters
    ----------
    data : DataArray, Dataset or pandas.Series
        A series with a `units` attribute or of pint quantities; annual maxima, peaks, or levels
        with their intervals; a fit; design values, an IDF table or a design storm; or the result
        of `lmoments`, `regional`, `delta_x`, `actual_return_period`, `observed_return_periods`,
        `arrival_tests` or `compare`.
    units : str or mapping of str to str
        The new unit, such as "m/s". Of several variables, those that it suits are converted, and
        a warning names the rest. A mapping goes from names or present units to new units, as in
        {"snow_load": "psf", "mm": "in"}, and a name wins over a unit. Design values of several
        kinds need one. For an IDF table, "in" converts both `depth` and `intensity`.

    Returns
    -------
    DataArray or Dataset
        The same thing in the new units, with the conversion recorded in the attribute
        `xmsc_notes`. Ranges and packing that held for the old units are dropped.

    Examples
    --------
    >>> fit = xmsc.from_parameters(location=50, scale=15, units="km/h")
    >>> round(fit.msc.return_level(50).msc.to_units("m/s").item(), 2)
    30.15
    >>> round(fit.msc.to_units("m/s").msc.return_level(50).item(), 2)
    30.15
    >>> flux = xr.DataArray(0.001, attrs={"units": "kg m-2 s-1"})
    >>> round(flux.msc.to_units("mm/day").item(), 1)
    86.4

    References
    ----------
    docs/series.md, "Units".
    """
    data = as_xarray(data)
    require_targets(units)
    _require_convertible(data)
    if isinstance(data, xr.DataArray):
        dataset = _as_dataset(data)
        (name,) = dataset.data_vars
        return _each_converted(dataset, units)[name].rename(data.name)
    if _is_by_variable(description_of(data)):
        return _each_converted(data, units)
    return _whole_converted(data, units)

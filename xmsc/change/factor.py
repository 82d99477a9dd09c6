"""A model's change, carried to observed return levels."""

from dataclasses import replace
from numbers import Real

import numpy as np
import xarray as xr

from xmsc.change.suitability import (
    factor_of_differences,
    has_ratios,
    require_as_compared,
    require_suited,
    warn_of_few_models,
)
from xmsc.change.words import climate_words
from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError, listed
from xmsc.results.assumptions import CLIMATE, with_choice
from xmsc.results.attributes import (
    END_SUFFIXES,
    VALUE_AND_ENDS,
    as_dataset,
    companions_of,
    describe,
    notes_of,
    with_note,
    without_sources,
)
from xmsc.results.descriptions import Comparison, ReturnLevel
from xmsc.results.dimensions import RETURN_PERIOD, Data
from xmsc.results.frame import Frame, on_records
from xmsc.results.stored import attributes_of, description_of, require_result
from xmsc.series.positions import Positions
from xmsc.spatial.cells import ROUNDING, nearest_records
from xmsc.spatial.nearest import require_reached
from xmsc.stats.arrays import Array
from xmsc.stats.extremes.base import scores_of
from xmsc.stats.status import UNFITTED, Status, flag, has

_SHARE_OF_MODELS = 0.8  # Between their 10th and 90th percentiles.
_CHANGED = ", with the change from "  # In the label of the result.
_NAME = "with_change"


def _one_variable(levels: Data) -> tuple[xr.Dataset, str, ReturnLevel]:
    dataset, _ = require_result(
        as_dataset(levels) if isinstance(levels, xr.DataArray) else levels, ReturnLevel
    )
    names = [name for name in companions_of(dataset, "status") if name in dataset.data_vars]
    if len(names) != 1:
        raise XmscError(
            f"A change is carried to one variable, and these levels hold: {listed(names)}. Make "
            "the levels of one alone, and keep its name."
        )
    description = description_of(dataset[names[0]])
    if not isinstance(description, ReturnLevel):
        description = require_result(dataset, ReturnLevel)[1]
    if _CHANGED in description.quantity.label:
        raise XmscError("These levels hold a change already. Start from the observed ones.")
    return without_sources(dataset), names[0], description


def _at_same_periods(change: xr.Dataset, levels: xr.Dataset) -> xr.Dataset:
    wanted = levels[RETURN_PERIOD]
    offered = np.atleast_1d(change[RETURN_PERIOD])
    matches = np.isclose(wanted.values[..., None], offered, rtol=ROUNDING)
    if not matches.any(-1).all():
        raise XmscError(
            f"The comparison is for return periods of {listed(f'{each:g}' for each in offered)} "
            f"years, and the levels need others. Compare with rp={wanted.values.tolist()}."
        )
    if RETURN_PERIOD in change.dims:
        change = change.isel({RETURN_PERIOD: xr.Variable(wanted.dims, matches.argmax(-1))})
    return change.drop_vars(RETURN_PERIOD)


def _at_same_places(
    change: xr.Dataset, levels: xr.DataArray, within_km: float | None
) -> tuple[xr.Dataset, Array | None]:
    """The change of the nearest record, and its distance. Without positions, labels must match."""
    modelled = Positions.find(change, _NAME)
    if modelled is None:
        return change, None
    observed = Positions.find(levels, _NAME)
    if observed is None:
        if not set(modelled.dims) <= set(levels.dims):
            raise XmscError(
                "The levels have no position, so no cell is nearest. Choose the comparison's with "
                ".msc.at(lat, lon), or with --at."
            )
        return change, None
    lat, lon = observed.lat.values.ravel(), observed.lon.values.ravel()
    nearest = nearest_records(change, modelled, lat, lon)
    if within_km is not None:
        nearest = replace(nearest, is_inside=np.ones_like(nearest.is_inside))
    try:
        require_reached(change, modelled, nearest, lat, lon, within_km)
    except XmscError as error:
        advice = "" if "within_km" in str(error) else " To take that cell anyway, pass within_km."
        raise XmscError(f"{error}{advice}") from None
    index = {
        dim: xr.Variable(observed.dims, each.reshape(observed.lat.shape))
        for dim, each in nearest.index.items()
    }
    labels = [name for name, each in change.coords.items() if set(each.dims) & set(index)]
    return change.drop_vars(labels).isel(index), nearest.distance_km


def _with_ends(
    own: list[xr.Variable], change: list[xr.Variable], stretch: float
) -> list[xr.Variable]:
    """The sum and its ends, by the method of variance estimates recovery."""
    total = own[0] + change[0]
    ends = [
        total + sign * ((own_end - own[0]) ** 2 + (stretch * (end - change[0])) ** 2) ** 0.5
        for sign, own_end, end in zip((-1, 1), own[1:], change[1:], strict=False)
    ]
    return [total, *ends]


def _logarithm(values: Array) -> Array:
    """An end at or below zero leaves the product no lower limit but zero."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(np.maximum(values, 0)))


def _product_with_ends(
    own: list[xr.Variable], change: list[xr.Variable], stretch: float
) -> list[xr.Variable]:
    def logarithms(parts: list[xr.Variable]) -> list[xr.Variable]:
        centre = parts[0].where(parts[0] > 0)
        return [
            xr.apply_ufunc(_logarithm, each, dask="parallelized") for each in (centre, *parts[1:])
        ]

    product = own[0] * change[0]
    _, *ends = _with_ends(logarithms(own), logarithms(change), stretch)
    # Where it never snows, the level and its ends stay zero.
    is_zero = (own[0] == 0) & (own[-1] == 0)
    return [product, *(xr.where(is_zero, product, np.exp(end)) for end in ends)]


def _flags(own: Array, of_change: Array, level: Array, *ends: Array) -> Array:
    status = own.astype(np.int32) | of_change.astype(np.int32)
    status = status | flag(np.isnan(level) & ~has(status, UNFITTED), Status.OUT_OF_DOMAIN)
    for end in ends:
        status = status | flag(np.isnan(end) & ~np.isnan(level), Status.NO_INTERVAL)
    return np.asarray(status)


def _status(own: xr.Variable, of_change: xr.Variable, parts: list[xr.Variable]) -> xr.Variable:
    # Those two are about the chance of an event and the interval, which may not be used.
    of_change = of_change.astype(np.int32) & ~np.int32(Status.BEYOND_BOUND | Status.NO_INTERVAL)
    status: xr.Variable = xr.apply_ufunc(
        _flags, own, of_change, *parts, dask="parallelized", output_dtypes=[np.int32]
    )
    status.attrs = own.attrs
    return status


def _note(
    change: Comparison, key: str, distances: Array | None, ci: float | None, stretch: float
) -> str:
    done = "were multiplied by the ratio" if key == "ratio" else "were moved by the difference"
    note = (
        f"The levels {done} of {change.quantity.label} from {change.before} to {change.after} "
        f"({change.model.title})"
    )
    if change.across is not None:
        note += f", as the median over {change.across}"
    if distances is not None:
        up_to = "up to " if distances.size > 1 else ""
        note += f", at the nearest place, {up_to}{distances.max():,.0f} km away"
    note += "."
    if ci is not None:
        note += " The interval joins the errors of the level and of the change, as independent."
    if ci is not None and change.across is not None:
        note += (
            " That of the change is the models' spread: their 10th and 90th percentiles, "
            f"stretched by {stretch:.2f} as for a normal distribution."
        )
    return note


def _stretch(ci: float, change: Comparison) -> float:
    """What makes the ends of the change those of an interval of this probability."""
    probability = change.ci if change.across is None else _SHARE_OF_MODELS
    if probability is None:
        raise XmscError(
            "The levels have an interval and the change has none, so the result's would be too "
            f"narrow. Compare with ci={ci:g}, or pass levels without an interval."
        )
    return scores_of(ci)[1] / scores_of(probability)[1]


@with_shared_text
def with_change(levels: Data, comparison: xr.Dataset, *, within_km: float | None = None) -> Data:
    """Observed return levels, with a model's change carried to them. It is lazy if they are.

        new level = level·ratio, or level + difference for temperatures

    The two errors are independent. So each end lies √(a² + b²) from the new level, where a and b
    are the distances to that end of the level and of the change, on logarithms for a ratio. This
    is the method of variance estimates recovery. An ensemble's 10th and 90th percentiles are no
    interval: they are taken as 80% of a normal spread, and b is stretched to the levels'
    probability, by 1.53 for 95%.

    Parameters
    ----------
    levels : DataArray or Dataset
        Return levels of one variable, with or without their intervals.
    comparison : Dataset
        The result of `compare`, for the same kind of quantity, extreme and return periods. Each
        station takes its nearest cell. One with a single record serves every station.
    within_km : float, optional
        Take the nearest cell up to this distance, even for a station outside the grid. By default
        that is an error. A comparison of stations or of one cell has no outside, and by default
        earns a warning from 1,000 km away.

    Returns
    -------
    DataArray or Dataset
        Return levels as they were given, with the statuses of both sides and any dimensions that
        the comparison adds, such as warming levels. The title and `xmsc_notes` say what was done.

    Examples
    --------
    {synthetic_maxima}
    >>> later = (1.2 * rain).assign_coords(year=rain.year + 90).assign_attrs(rain.attrs)
    >>> change = rain.msc.fit().msc.compare(later.msc.fit())
    >>> observed = (0.8 * rain).assign_attrs(rain.attrs).msc.gumbel(50)
    >>> round((observed.msc.with_change(change) / observed).item(), 2)
    1.2

    References
    ----------
    {zou_donner_2008}
    """
    if within_km is not None and not (isinstance(within_km, Real) and within_km > 0):
        raise XmscError(f"within_km is a distance above zero, such as 25, not {within_km!r}.")
    dataset, name, observed = _one_variable(levels)
    comparison, modelled = require_result(comparison, Comparison)
    require_as_compared(comparison)
    require_suited(observed, modelled)
    modelled = replace(
        modelled,
        before=climate_words(modelled, comparison, "before"),
        after=climate_words(modelled, comparison, "after"),
    )
    key = "ratio" if "ratio" in comparison and has_ratios(observed.quantity) else "difference"
    ci = observed.ci if all(name + end in dataset for end in END_SUFFIXES) else None
    suffixes = VALUE_AND_ENDS if ci else ("",)
    stretch = _stretch(ci, modelled) if ci else 1.0
    if ci:
        warn_of_few_models(comparison)

    of_events = set(comparison["status"].dims) - set(comparison[key].dims)
    change = comparison.isel(dict.fromkeys(of_events, 0)).reset_coords("status")
    change = change[["status", *(key + suffix for suffix in suffixes)]]
    lone = [dim for dim in modelled.dims_of(change, "record") if change.sizes[dim] == 1]
    change = _at_same_periods(change.squeeze(lone), dataset)
    change, distances = _at_same_places(change, dataset[name], within_km)
    frame = Frame.of(dataset[name])
    parts = {
        each: on_records("The comparison", change[each], frame).variable
        for each in change.data_vars
    }
    added = {dim: size for dim, size in change.sizes.items() if dim not in frame.dims}
    frame.reserve(*added)

    own = [dataset.variables[name + suffix] for suffix in suffixes]
    changes = [parts[key + suffix] for suffix in suffixes]
    if key == "ratio":
        values = _product_with_ends(own, changes, stretch)
    else:
        factor = factor_of_differences(observed.quantity, modelled.quantity)
        values = _with_ends(own, [each * factor for each in changes], stretch)
    status = _status(dataset.variables[f"{name}_status"], parts["status"], values)

    words = f"{_CHANGED}{modelled.before} to {modelled.after}"
    description = replace(
        observed,
        ci=ci,
        quantity=replace(observed.quantity, label=observed.quantity.label + words),
        dimensions={**observed.dimensions, **{str(dim): modelled.role_of(dim) for dim in added}},
    )
    attrs = with_note(
        dataset.assign_attrs(attributes_of(description)).attrs,
        _note(modelled, key, distances, ci, stretch),
    )
    attrs = with_choice(attrs, CLIMATE, f"changed from {modelled.before} to {modelled.after}")
    for note in notes_of(comparison.attrs):
        attrs = with_note(attrs, f"Of the change: {note}")
    result = dataset.assign_coords(
        {dim: change[dim].variable for dim in added if dim in change.coords}
    )
    result = result.assign_coords({f"{name}_status": status})
    for suffix, before, after in zip(suffixes, own, values, strict=True):
        titled = describe(after, f"{before.attrs.get('long_name', name)}{words}")
        result[name + suffix] = titled.transpose(*added, ...)
        result.variables[name + suffix].attrs = before.attrs | titled.attrs
    result.attrs = attrs
    result.variables[name].attrs |= attrs
    return result[name] if isinstance(levels, xr.DataArray) else result

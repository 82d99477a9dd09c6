"""Every design value that the data allow, as one result."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, reduce
from typing import Unpack, get_args

import numpy as np
import xarray as xr

from xmsc.design.constants import Constant, Constants, recorded
from xmsc.design.definitions import DEFINITIONS, NOTICE, Edition, ValueName
from xmsc.design.factors import Factors, checked_factors, with_factor
from xmsc.design.inputs import Inputs, LackingError
from xmsc.design.remarks import lacking_error, lacking_text, notes_on
from xmsc.design.site import Site
from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError, listed, require_choice, require_probability, warn
from xmsc.models.neighbours import is_borrowing, neighbours_text
from xmsc.results.attributes import (
    bound_name,
    describe,
    describe_as,
    describe_status,
    with_note,
    with_notes_of,
)
from xmsc.results.descriptions import DesignValues
from xmsc.results.dimensions import DURATION, STATION, YEAR, Data
from xmsc.results.frame import Frame
from xmsc.results.options import Options, SeriesOptions
from xmsc.series.diagnosis import remedies
from xmsc.series.series import Series
from xmsc.series.variables import measured
from xmsc.stats.arrays import Array
from xmsc.stats.estimators import Estimator, GumbelMethod
from xmsc.stats.status import UNFITTED, Status, has

_FIXED_BY_DEFINITION = ("months", "extreme", "totals", "means", "pool")
_ABSENT = {"status": Status.NO_DATA.value, "n_years": 0, "coverage": 0}


def _same_places(one: Frame, other: Frame) -> bool:
    """Stations may differ, since they are matched by their IDs."""
    if set(one.dims) != set(other.dims):
        return False
    for dim in one.dims:
        if dim == STATION and STATION in other.coords.indexes:
            continue
        labelled = dim in one.coords
        if one.sizes[dim] != other.sizes[dim] or labelled != (dim in other.coords):
            return False
        if labelled and not one.coords[dim].variable.equals(other.coords[dim].variable):
            return False
    return True


def _places(inputs: Sequence[Series]) -> Frame:
    """The records of all the inputs: every station of any, or the grid that they share."""
    frames = [series.frame.without(DURATION) for series in inputs]
    first = frames[0]
    for frame in frames:
        if not _same_places(first, frame):
            raise XmscError(
                f"{first.name!r} and {frame.name!r} are not of the same places. Regrid or select "
                "first."
            )
    places = [frame.coords.to_dataset() for frame in frames]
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


def _with_notes(frame: Frame, inputs: Sequence[Series], description: DesignValues) -> Frame:
    """What was assumed about any input goes with the values, and so do their own caveats."""
    attrs = with_notes_of(frame.attrs, [each.frame.attrs for each in inputs])
    return replace(frame, attrs=reduce(with_note, notes_on(description), attrs))


def _named(
    name: str, estimate: xr.Dataset, frame: Frame, ci: float | None
) -> tuple[dict[str, xr.Variable], dict[str, xr.Variable]]:
    """The variables and the coordinates of one value."""
    definition = DEFINITIONS[name]
    have = estimate.transpose(..., *frame.dims).variables
    title = definition.label
    units = definition.units
    comment = f"{definition.rule} {definition.note}".strip()
    variables = {name: describe(have["value"].astype(float), title, units, comment=comment)}
    if ci is not None and "lower" in have:
        for side in ("lower", "upper"):
            variables[f"{name}_{side}"] = describe(have[side], bound_name(side, ci), units)
    if YEAR in have:
        variables[f"{name}_coverage"] = describe(
            have["coverage"], "share of the year's steps that have a value", "1"
        )
        variables[f"{name}_by_year"] = describe(have["by_year"], f"each year's figure for: {title}")
    companions = replace(frame, name=name).companions(
        status=describe_status(have["status"]),
        n_years=describe(have["n_years"].astype(np.int32), "number of years that count", "1"),
        **{
            str(role): describe_as(str(role), each, None)
            for role, each in have.items()
            if is_borrowing(role)
        },
        **({"factor": have["factor"]} if "factor" in have else {}),
    )
    return variables, companions


def warn_if_no_values(statuses: Iterable[xr.Variable]) -> None:
    flags = list(statuses)
    if all(status.chunks is None and has(status.values, UNFITTED).all() for status in flags):
        causes = remedies(np.concatenate([status.values.ravel() for status in flags]))
        warn(f"No design value could be given: {causes}.")


def _estimates(
    names: Sequence[str],
    inputs: Inputs,
    constants: Constants,
    method: str,
    ci: float | None,
    neighbours: str | None,
) -> tuple[dict[str, xr.Dataset], dict[str, LackingError], dict[str, Series]]:
    """The values that can be given, what the others lack, and the inputs that are used."""
    lacking = {}
    roles: list[str] = []
    for name in names:
        try:
            roles += [
                role for source in DEFINITIONS[name].needs for role in source(inputs, constants)
            ]
        except LackingError as error:
            lacking[name] = error
    used = inputs.prepared(dict.fromkeys(roles))

    @cache  # Values with the same minimum share their work.
    def site(min_years: int) -> Site:
        return Site(inputs, used, constants, method, ci, neighbours, min_years)

    estimates = {}
    for name in [name for name in names if name not in lacking]:
        definition = DEFINITIONS[name]
        try:
            estimates[name] = definition.compute(
                site(inputs.options.get("min_years") or definition.min_years)
            )
        except LackingError as error:  # Such as a record with no July in it.
            lacking[name] = error
    return estimates, {name: lacking[name] for name in names if name in lacking}, used


def _assembled(
    estimates: Mapping[str, xr.Dataset],
    factors: Factors,
    frame: Frame,
    description: DesignValues,
    by_year: bool,
) -> xr.Dataset:
    """Every estimate on all the stations, and on all the years if those are wanted."""
    labels: dict[Hashable, Array] = {}
    coords: dict[str, xr.Variable] = {}
    if STATION in frame.coords.indexes:
        labels[STATION] = frame.coords[STATION].values
    if by_year:
        years = np.concatenate([estimate[YEAR].values for estimate in estimates.values()])
        labels[YEAR] = np.arange(years.min(), years.max() + 1, dtype=np.int32)
        coords[YEAR] = describe(xr.Variable(YEAR, labels[YEAR]), "year")
    variables: dict[str, xr.Variable] = {}
    for name, estimate in estimates.items():
        wanted = estimate if by_year else estimate.drop_dims(YEAR)
        whole = wanted.reindex(labels, fill_value=_ABSENT, copy=False)
        if name in factors:
            whole = with_factor(name, whole, factors[name], frame)
        own, companions = _named(name, whole, frame, description.ci)
        variables |= own
        coords |= companions
    return frame.dataset(variables, description, coords)


@with_shared_text
def design_values(
    data: Data,
    *others: Data,
    method: GumbelMethod = "lmoments",
    inputs: Mapping[str, str] | None = None,
    values: Sequence[ValueName] | ValueName | None = None,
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
    neighbours: str | None = None,
    edition: Edition = 2020,
    gust_factor: Constant | None = None,
    factors: Factors | None = None,
    **options: Unpack[SeriesOptions],
) -> xr.Dataset:
    """Estimates of the building code's climatic design values. They are not its legal values.

    Each is a percentile, a yearly mean or a Gumbel level of the records, and docs/design-values.md
    gives every rule. With V, depth and rain at their return levels:

        wind pressure = air_density·V²/2
        snow load = snow_unit_weight·depth
        rain load = 0.00981 kPa/mm·rain, each day's rain first capped at the pack's water

    `min_years` replaces every value's own minimum, which is otherwise 8, 10 or 20 years. `months`,
    `totals`, `pool` and `extreme="min"` are refused.

    Parameters
    ----------
    data : DataArray or Dataset
        Time series with their units. Inputs are found by their CF attributes and time step.
    *others : DataArray or Dataset
        The same places at other time steps.
    method : {"lmoments", "moments", "finite_sample", "least_squares", "mle"}, default "lmoments"
        As in `gumbel`. The code itself uses "moments".
    inputs : mapping of str to str, optional
        The variable for a role, as in {"rain": "my_rain"}.
    values : sequence of str, optional
        The values to give, among "january_2_5", "january_1", "july_dry_2_5", "july_wet_2_5",
        "degree_days_18", "rain_15_min", "rain_one_day", "annual_rain", "annual_precip",
        "drying_capacity", "moisture_index", "driving_rain_pressure", "snow_load", "rain_load",
        "wind_pressure_10", "wind_pressure_50", "wind_pressure_500", "snow_load_1000". One that the
        data do not allow is then an error. By default, all of the edition's that they allow.
    ci : float or None, default 0.95
        The confidence of the intervals of the Gumbel levels.
    by_year : bool, default False
        Add each year's figure and coverage, as `<value>_by_year` and `<value>_coverage`.
    snow_unit_weight : float or DataArray, optional
        In kN/m³. Snow depth needs it, and snow mass does not.
    snow_year_start : int, default 8
        The first month of a snow year.
    snow_months : sequence of int, default (11, 12, 1, 2, 3, 4)
        A winter counts if these months are covered.
    lytton_drying : float, optional
        What `values=["drying_capacity"]` gives at Lytton, BC. The moisture index needs it.
    wind_factor : float or DataArray, default 1
        Takes speeds to one-hour means at 10 m in open terrain.
    air_density : float, default 1.2929
        In kg/m³.
    driving_rain_threshold : float, default 1.8
        Driving rain is at least this many mm in an hour.
    driving_rain_above : float, optional
        Count as driving rain only the hours that are warmer than this, in °C.
    {neighbours}
    edition : {2020, 2025}, default 2020
        2025 adds `wind_pressure_500` and `snow_load_1000`: the same fits at those return periods.
    gust_factor : float or DataArray, optional
        The peak gust over the hourly mean, such as 1.52 for 3-second gusts in open terrain. With
        it the wind pressures are from gusts, if there are any: V = wind_factor·gust/gust_factor.
    factors : mapping of str to float or DataArray, optional
        An allowance on each value that is named, and on its interval: a multiplier such as the
        `ratio` of `compare`, or for a temperature an increment in °C. A pressure takes the square
        of a ratio of speeds.
    {series_options}

    Returns
    -------
    Dataset
        A variable for each value, with its `units`, its rule as its `comment`, and the coordinates
        `<value>_status` and `<value>_n_years`. Gumbel levels add `<value>_lower` and
        `<value>_upper`, and `factors` the coordinate `<value>_factor`. The attribute `not_computed`
        says what each absent value lacks. The rain load is likely too low, as `xmsc_notes` says.

    Examples
    --------
    >>> days = pd.date_range("1991", "2020-12-31")
    >>> synthetic = np.random.default_rng(0).gamma(0.2, 12, len(days))
    >>> rain = xr.DataArray(synthetic, {"time": days}, name="my_rain", attrs={"units": "mm"})
    >>> values = rain.msc.design_values(inputs={"rain": "my_rain"})
    >>> round(values.rain_one_day.item()), round(values.annual_rain.item())
    (85, 878)
    >>> values.not_computed.split("; ")[0]
    'january_2_5 lacks hourly temperature'

    References
    ----------
    {nbc_2020}

    {annau_2019}
    """
    settled = Options.parse(options)
    estimator = Estimator("gumbel", method)
    neighbours = neighbours_text(neighbours)
    if fixed := [name for name in _FIXED_BY_DEFINITION if options.get(name) not in (None, "max")]:
        raise XmscError(f"Each design value has its own rule, so {listed(fixed)} cannot apply.")
    asked: Sequence[str] | None = [values] if isinstance(values, str) else values
    for name in asked or []:
        require_choice("design value", name, DEFINITIONS)
    require_choice("edition", edition, get_args(Edition))
    factors = checked_factors(factors)
    if ci is not None:
        require_probability("ci", ci)
    Options.parse({"months": snow_months, "year_start": snow_year_start})
    constants = Constants(
        snow_unit_weight=snow_unit_weight,
        snow_year_start=snow_year_start,
        snow_months=tuple(snow_months),
        lytton_drying=lytton_drying,
        wind_factor=wind_factor,
        gust_factor=gust_factor,
        air_density=air_density,
        driving_rain_threshold=driving_rain_threshold,
        driving_rain_above=driving_rain_above,
    )
    arrays = [array for each in (data, *others) for array in measured(each, settled.dim)]
    names = asked or [
        name for name, each in DEFINITIONS.items() if each.in_code and each.since <= edition
    ]
    offered = Inputs(arrays, inputs or {}, options)
    estimates, lacking, used = _estimates(
        names, offered, constants, estimator.method, ci, neighbours
    )
    if not estimates or (asked and lacking):
        raise lacking_error(lacking, were_asked=bool(asked))
    if unused := [name for name in factors if name not in estimates]:
        warn(f"factors names values that were not computed, and so not changed: {listed(unused)}.")
    warn_if_no_values(estimate.variables["status"] for estimate in estimates.values())

    description = DesignValues(
        options=settled,
        values=tuple(estimates),
        lacking={name: str(need) for name, need in lacking.items()},
        method=method,
        ci=ci,
        min_years=options.get("min_years"),
        inputs={role: (series.frame.name, series.axis.step_text) for role, series in used.items()},
        constants=constants.as_recorded(),
        neighbours=neighbours,
        edition=int(edition),
        gust_factor=recorded(gust_factor) if gust_factor is not None and "gust" in used else None,
        factors={name: recorded(each) for name, each in factors.items() if name in estimates},
    )
    in_use = offered.in_given_order(used)
    frame = _with_notes(_places(in_use), in_use, description)
    result = _assembled(estimates, factors, frame, description, by_year)
    return result.assign_attrs(comment=NOTICE, not_computed=lacking_text(lacking))

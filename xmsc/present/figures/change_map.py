"""What the map of a comparison shows: the change, about no change, and where it is in doubt."""

from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr

from xmsc.change.blocks import OF_CHANCES, OF_LEVELS, SIDES
from xmsc.change.ensemble import PERCENTILES
from xmsc.change.suitability import require_as_compared
from xmsc.change.words import span_words
from xmsc.errors import require_probability
from xmsc.present.change_words import given_level, level_words, season_words
from xmsc.present.figures.colours import ColourOptions, range_of
from xmsc.present.figures.layout import beside_places
from xmsc.present.figures.map_layers import DOUBTED, QUANTITY, TITLE, condition_words, main_variable
from xmsc.present.figures.selection import require_variables
from xmsc.present.figures.words import capitalised, units_text
from xmsc.results.attributes import ROLE, describe, describe_status
from xmsc.results.descriptions import Comparison
from xmsc.results.dimensions import DURATION, RETURN_PERIOD, Data, positions
from xmsc.results.stored import description_of
from xmsc.stats.homogeneity import discoveries
from xmsc.stats.status import Status

PERCENT = "percent_change"
AGREEMENT = 0.8
NO_CHANGE = {PERCENT: 0.0, "difference": 0.0, "ratio": 1.0, "probability_ratio": 1.0}
_SMALLEST_RATIO = 1e-30  # A logarithmic scale would leave 0 out.
_WIDEST_RATIO = 1000.0
_MOST_COLUMNS = 3

Dims: TypeAlias = tuple[str | None, str | None, int | None]


def comparison_of(data: object) -> Comparison | None:
    if not isinstance(data, xr.Dataset | xr.DataArray):
        return None
    description = description_of(data)
    return description if isinstance(description, Comparison) else None


def change_name(comparison: xr.Dataset) -> Literal["ratio", "difference"]:
    """The variable that stands for the change. Temperatures have no ratio."""
    return "ratio" if "ratio" in comparison else "difference"


def is_significant(p_value: xr.DataArray, places: list[str], rate: float) -> xr.DataArray:
    """Each set of values along the `places` is one family of tests."""
    p_value = p_value.compute()
    stands = xr.zeros_like(p_value, bool)
    for index in positions(p_value, [dim for dim in p_value.dims if dim not in places]):
        stands[index] = discoveries(p_value[index].values, rate)
    return stands


@dataclass(frozen=True)
class Doubts:
    """Which changes are marked as in doubt. None marks none."""

    false_discovery_rate: float | None
    agreement: float | None

    def __post_init__(self) -> None:
        if self.false_discovery_rate is not None:
            require_probability("false_discovery_rate", self.false_discovery_rate)
        if self.agreement not in (None, 1):
            require_probability("agreement", self.agreement)

    def of(self, comparison: xr.Dataset) -> xr.Variable | None:
        if "agreement" in comparison and self.agreement is not None:
            # Four of five must not miss 0.8 by a rounding.
            doubted = ~(comparison["agreement"] >= self.agreement - 1e-6)
            words = f"under {100 * self.agreement:g}% of the models agree on the sign"
        elif "p_value" in comparison and self.false_discovery_rate is not None:
            require_as_compared(comparison)
            p_value = comparison["p_value"].assign_attrs(comparison.attrs)
            places = [str(dim) for dim in p_value.dims if dim not in beside_places(p_value)]
            doubted = ~is_significant(p_value, places, self.false_discovery_rate)
            rate = f"{100 * self.false_discovery_rate:g}%"
            words = f"not significant at a false discovery rate of {rate}"
        else:
            return None
        return describe(doubted.variable, words)


def is_change(data: Data) -> bool:
    """Whether they are a comparison, or a change that was taken out of one."""
    if isinstance(data, xr.Dataset):
        return comparison_of(data) is not None
    name = _stem(data.name)
    if name not in NO_CHANGE or "status" not in data.coords or ROLE not in data["status"].attrs:
        return False
    if name == "difference":
        return True
    # Arithmetic keeps the name, and ratio − 1 is no longer about 1.
    middle = float(np.nanmedian(data.values)) if data.count() else 1
    return not (data < 0).any() and (name == "probability_ratio" or 0.5 < middle < 2)


def status_for(array: xr.DataArray, status: xr.Variable) -> xr.Variable:
    """With the flags of all that was asked. A bound is nothing to a level."""
    flags = status.to_base_variable().compute().fillna(int(Status.NO_DATA)).astype(np.int32)
    if not str(array.name).startswith(("return_period", "probability_ratio")):
        flags = flags & ~int(Status.BEYOND_BOUND)
    for dim in [dim for dim in flags.dims if dim not in array.dims]:
        flags = flags.reduce(np.bitwise_or.reduce, dim)
    return describe_status(flags)


def _stem(name: object) -> str:
    return str(name).removesuffix("_lower").removesuffix("_upper")


def _event_words(description: Comparison, part: Data) -> str:
    """The level whose chances are compared."""
    if not description.of_level:
        return f"the earlier {level_words(description, part)}"
    number = given_level(description, part)
    if number is None:
        return "the given level"
    return f"{number:.5g} {units_text(description.quantity.units)}".strip()


def subject_of(name: str, description: Comparison, part: Data) -> str:
    """What the variable of this name is, such as "change in the 50-year level"."""
    level = level_words(description, part)
    event = _event_words(description, part)
    subjects = {
        PERCENT: f"change in the {level}",
        "difference": f"change in the {level}",
        "ratio": f"ratio of the {level}",
        "probability_ratio": f"probability ratio of {event}",
        "p_value": f"p-value of no change in the {level}",
        "agreement": "share of the models that agree on the sign",
        "n_models": "number of models",
    }
    for side in SIDES:
        subjects[f"level_{side}"] = f"{level} {side}"
        subjects[f"return_period_{side}"] = f"return period of {event}, {side}"
    return subjects.get(name, name.replace("_", " "))


def title_of_change(subject: str, description: Comparison, part: Data) -> str:
    over_models = "" if description.across is None else ", over the models"
    span = span_words(description, part)
    quantity = capitalised(description.quantity.label) + season_words(description)
    return f"{quantity}: {subject}\n{span}{over_models}"


def _with_words(array: xr.DataArray, description: Comparison) -> xr.DataArray:
    name = str(array.name)
    subject = subject_of(_stem(name), description, array)
    if description.across and name in (PERCENT, *OF_LEVELS, *OF_CHANCES):
        subject = f"median {subject}"
    if name != _stem(name):
        end = name.rpartition("_")[2]
        subject += f", {PERCENTILES[end]}th percentile" if description.across else f", {end} end"
    title = title_of_change(subject, description, array)
    if DURATION in array.coords and array[DURATION].size == 1:
        title += f", in {condition_words(DURATION, array[DURATION].values.ravel()[0])}"
    return array.assign_attrs({TITLE: title, QUANTITY: subject})


def as_percent(ratio: xr.DataArray) -> xr.DataArray:
    change = ratio.copy(data=100 * (ratio.data - 1))
    return change.rename(PERCENT).assign_attrs(units="%", long_name="percent change")


def shown_change(data: Data, hue: object, doubts: Doubts) -> xr.DataArray:
    """The variable of a comparison that is drawn, with its words, its status and its doubts."""
    description = comparison_of(data)
    if isinstance(data, xr.DataArray):
        array = data
        # Alone, it no longer says whether it is of that period's level or of a given one.
        if _stem(data.name) == "probability_ratio" and RETURN_PERIOD not in data.dims:
            array = data.drop_vars(RETURN_PERIOD, errors="ignore")
    else:
        name = str(hue or (next(iter(data.data_vars)) if len(data) == 1 else change_name(data)))
        require_variables(data, [name])
        array = data[name].assign_attrs({**data.attrs, **data[name].attrs})
        doubted = doubts.of(data) if name in NO_CHANGE else None
        if doubted is not None and set(doubted.squeeze().dims) <= set(array.dims):
            array = array.assign_coords({DOUBTED: doubted.squeeze()})
        if name == "ratio" and hue is None:
            array = as_percent(array)
    if "status" in data.coords:
        array = array.assign_coords(status=status_for(array, data["status"].variable))
    if _stem(array.name) == "probability_ratio":
        array = array.copy(data=np.maximum(array.data, _SMALLEST_RATIO))
    return main_variable(array if description is None else _with_words(array, description))


def stations_like(stations: Any, shown: xr.DataArray, doubts: Doubts) -> Any:
    """Stations that are a comparison too show the same variable, in the same way."""
    is_percent = shown.name == PERCENT
    if isinstance(stations, xr.Dataset | xr.DataArray) and is_change(stations):
        if is_percent and isinstance(stations, xr.Dataset):
            require_variables(stations, ["ratio"])
        stations = shown_change(stations, None if is_percent else shown.name, doubts)
    is_ratio = isinstance(stations, xr.DataArray) and stations.name == "ratio"
    return as_percent(stations) if is_percent and is_ratio else stations


def own_panels(shown: xr.DataArray, col_wrap: int | None) -> Dims:
    """The `row`, `col` and `col_wrap` that give a panel to each of what was asked."""
    several = [dim for dim in beside_places(shown) if shown.sizes[dim] > 1]
    if len(several) == 1:
        return None, several[0], col_wrap or (2 if shown.sizes[several[0]] == 4 else _MOST_COLUMNS)
    if len(several) == 2:
        row, col = sorted(several, key=shown.sizes.__getitem__)
        return row, col, col_wrap
    return None, None, col_wrap


def about_no_change(
    shown: xr.DataArray, options: ColourOptions
) -> tuple[ColourOptions, dict[str, Any]]:
    """The colours, and the ticks of their bar. For chances, a half and a double look alike."""
    from matplotlib.colors import LogNorm
    from matplotlib.ticker import LogLocator

    name = _stem(shown.name)
    if name not in NO_CHANGE or options.center is not None or options.norm is not None:
        return options, {}
    if name != "probability_ratio" or set(options.given) - {"cmap", "extend", "robust"}:
        return replace(options, center=NO_CHANGE[name]), {}
    values = shown.values[np.isfinite(shown.values) & (shown.values > _SMALLEST_RATIO)]
    reach = np.abs(range_of(np.log(values), options.robust)).max() if values.size else 0
    top = float(np.clip(np.exp(reach), 2, _WIDEST_RATIO))
    ticks = {"ticks": LogLocator(subs=(1, 2, 5) if top < 30 else (1,)), "format": "%g"}
    return replace(options, norm=LogNorm(1 / top, top), center=1.0), ticks

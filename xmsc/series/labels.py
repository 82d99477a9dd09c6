"""What `split` asks for: parts of the year, or a label for each time step and their kinds."""

import re
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias, cast

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.errors import XmscError, listed, unknown
from xmsc.results.attributes import notes_of, with_note
from xmsc.results.descriptions import AnnualMaxima
from xmsc.results.dimensions import Data
from xmsc.results.options import CALENDAR_KINDS
from xmsc.results.stored import description_of
from xmsc.series.computing import computed_here
from xmsc.series.graphs import is_lazy
from xmsc.series.missing import as_declared
from xmsc.series.sectors import DIRECTION, is_direction, sectors
from xmsc.series.variables import as_xarray
from xmsc.stats.arrays import Array

Split: TypeAlias = str | xr.DataArray | None
Attributes: TypeAlias = Mapping[Hashable, Mapping[Hashable, object]]  # Of variables, by name.

MOST_KINDS = 64
THUNDER = "thunder"
THUNDER_FLAGS = {"flag_values": [0.0, 1.0], "flag_meanings": "no_thunder thunder"}
# The vocabulary's names, by which a job asks for them before it has seen its files.
DIRECTION_NAMES = ("gust_direction", "wind_direction")
_SECTORS = re.compile(r"(-?\d+) sectors(?: of (.+))?")


@dataclass(frozen=True)
class Labels:
    """The kind of each time step."""

    word: str  # For `Options.split`.
    kinds: tuple[str, ...]
    places: xr.DataArray  # Among the kinds, in single precision, and NaN where it is not known.
    notes: list[str]


# Which variable


def is_by_calendar(split: object) -> bool:
    return isinstance(split, str) and split in CALENDAR_KINDS


def names_wanted(split: object) -> list[str]:
    """The variables that a split may take its labels from."""
    if not isinstance(split, str) or is_by_calendar(split):
        return []
    asked = _SECTORS.fullmatch(split)
    name = (asked[2] or DIRECTION) if asked else split
    return [name, *DIRECTION_NAMES] if name == DIRECTION else [name]


def could_label(name: Hashable, attrs: Mapping[Hashable, object], wanted: Collection[str]) -> bool:
    """Whether this variable is among the `names_wanted`, or is a direction that they ask for."""
    return name in wanted or (DIRECTION in wanted and is_direction(name, attrs))


def _is_gust(name: Hashable, attrs: Mapping[Hashable, object]) -> bool:
    return "gust" in f"{name} {attrs.get('standard_name')} {attrs.get('long_name')}".lower()


def direction_of(name: Hashable, variables: Attributes) -> list[Hashable]:
    """The directions that could be this variable's. A gust's own beats that of the mean wind."""
    found = [each for each, attrs in variables.items() if is_direction(each, attrs)]
    is_gust = _is_gust(name, variables.get(name, {}))
    return [each for each in found if _is_gust(each, variables[each]) == is_gust] or found


def speed_of(name: str, variables: Mapping[str, Mapping[Hashable, object]]) -> str | None:
    """The variable that this one is the direction of, if it is one."""
    if not is_direction(name, variables[name]):
        return None
    speeds = [
        each
        for each, attrs in variables.items()
        if not is_direction(each, attrs)
        and re.search("gust|wind", f"{each} {attrs.get('standard_name')}".lower())
    ]
    is_gust = _is_gust(name, variables[name])
    alike = [each for each in speeds if _is_gust(each, variables[each]) == is_gust]
    return next(iter(alike or speeds), None)


def attributes_in(data: Data) -> Attributes:
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
    return {name: variable.attrs for name, variable in variables.items()}


def label_name(split: str, data: Data, name: Hashable) -> Hashable:
    """That of the variable or coordinate which labels the variable `name`."""
    variables = attributes_in(data)
    wanted = names_wanted(split)[0]
    if wanted in variables:
        return wanted
    found = direction_of(name, variables) if wanted == DIRECTION else []
    if len(found) > 1:
        raise XmscError(
            f"Several variables are directions: {listed(found)}. Name the one to split by, as in "
            f"split={found[0]!r} (--split {found[0]})."
        )
    if found:
        return found[0]
    if isinstance(data, xr.DataArray):
        raise XmscError(
            f'split={split!r} is not "season" or "month", and one variable alone holds no labels '
            "of that name. Pass the labels themselves, such as split=ds.thunder or "
            "split=xmsc.sectors(ds.wind_direction), or start from the Dataset."
        )
    if wanted == DIRECTION:
        raise XmscError(
            f"The input has no direction of the wind to split by, only: {listed(data.data_vars)}. "
            f'If one of its variables is that, name it, as in split="8 sectors of NAME" (--split '
            "NAME --sectors 8)."
        )
    error = unknown("split", wanted, [*CALENDAR_KINDS, DIRECTION, *data.data_vars])
    raise XmscError(
        f"{error} A command reads labels only if they lie on the times and records of the values, "
        "and a table's column of words only if --var names the values."
    )


def label_variables(dataset: xr.Dataset, wanted: Collection[str]) -> list[Hashable]:
    """There are none if nothing else would be left to fit."""
    found = [name for name, array in dataset.items() if could_label(name, array.attrs, wanted)]
    return found if len(found) < len(dataset.data_vars) else []


def without_labels(data: Data, split: Split) -> Data:
    """The data less the variable of the labels, which is not itself to be fitted."""
    if not isinstance(data, xr.Dataset) or split is None or is_by_calendar(split):
        return data
    names = names_wanted(split)
    # Booleans keep the name of what was compared, as in ds.rain > 0.
    if isinstance(split, xr.DataArray) and (split.dtype.kind != "b" or split.name == THUNDER):
        names = [str(split.name)]
    return data.drop_vars(label_variables(data, names))


# Which kinds


def _is_text(labels: xr.DataArray) -> bool:
    return labels.dtype.kind in "OUST"


def _text(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode()
    is_whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return f"{value:.0f}" if is_whole else str(value)


def _declared(labels: xr.DataArray) -> dict[str, object] | None:
    """Each kind's value by its name, if the type or the attributes give them."""
    if labels.dtype == bool:  # Its name and attributes may be those of what was compared.
        return {"False": 0, "True": 1}
    attrs = labels.attrs
    if "flag_meanings" not in attrs and "flag_values" not in attrs and labels.name == THUNDER:
        attrs = THUNDER_FLAGS if is_lazy(labels.data) or _is_zero_or_one(labels) else attrs
    names = str(attrs.get("flag_meanings", "")).split()
    if _is_text(labels):
        return {name: name for name in names} if names and is_lazy(labels.data) else None
    if "flag_values" not in attrs:
        return None
    values = attrs["flag_values"]
    values = values.replace(",", " ").split() if isinstance(values, str) else np.ravel(values)
    numbers = [float(value) for value in values]
    names = names or [_text(number) for number in numbers]
    if not len(set(names)) == len(set(numbers)) == len(names) == len(numbers):
        raise XmscError(
            f"The flag_values and flag_meanings of the labels {labels.name!r} do not name each "
            "kind once. Mend those attributes, or drop them."
        )
    return dict(zip(names, numbers, strict=True))


def _is_zero_or_one(labels: xr.DataArray) -> bool:
    return not _is_text(labels) and bool((labels.isin([0, 1]) | labels.isnull()).all())


def _found(labels: xr.DataArray) -> dict[str, object]:
    """The same, from the labels themselves. Blank text is a missing label."""
    present = pd.unique(labels.values.ravel())
    present = [each for each in present[pd.notna(present)] if _text(each).strip()]
    present.sort(key=_text if _is_text(labels) else None)
    return {_text(each): each for each in present}


def _places(labels: Array, values: list[object], are_places: bool) -> Array:
    labels = np.asarray(labels)
    if labels.dtype == bool:
        return labels.astype(np.float32)
    if are_places and labels.dtype == np.float32:
        return labels
    if labels.dtype.kind == "S":
        labels, values = labels.astype(str), [_text(each) for each in values]
    found = pd.Index(values).get_indexer(labels.ravel()).reshape(labels.shape)
    return np.where(found < 0, np.float32(np.nan), found.astype(np.float32))


def _labels(given: xr.DataArray, word: str) -> Labels:
    if given.dtype.kind in "iuf":
        given = as_declared(given)
    values = _declared(given)
    if values is None and is_lazy(given.data):
        if given.ndim > 1:
            raise XmscError(
                f"The labels {given.name!r} are lazy, so their kinds are not known. List those in "
                'their attributes, as flag_values=[1, 2] and flag_meanings="front squall" (text '
                "needs only flag_meanings), or pass booleans, or .compute() them."
            )
        given = computed_here(given)
    values = values or _found(given)
    if not 0 < len(values) <= MOST_KINDS:
        raise XmscError(
            f"The labels {given.name!r} have {len(values)} different values, and a split takes "
            f"from 1 to {MOST_KINDS} kinds. For directions, pass split=xmsc.sectors(direction) "
            "(--sectors 8)."
        )
    each = list(values.values())
    places = xr.apply_ufunc(
        partial(_places, values=each, are_places=each == list(range(len(each)))),
        given.reset_coords(drop=True) if set(given.dims) <= set(given.indexes) else given,
        dask="parallelized",
        output_dtypes=[np.float32],
    )
    # Labels of the user's own are not the calendar's parts, whatever their name.
    word = f"{word} label" if word in CALENDAR_KINDS else word
    return Labels(word, tuple(values), places, notes_of(given.attrs))


def labels_for(split: Split, data: Data, array: xr.DataArray) -> Labels | str | None:
    """The labels of one variable of the data, or else the word for a split that needs none."""
    if split is None or (isinstance(split, str) and is_by_calendar(split)):
        return split
    made = description_of(array)
    if isinstance(split, str) and isinstance(made, AnnualMaxima) and made.options.split == split:
        return split
    count = None
    if isinstance(split, str):
        found = label_name(split, data, array.name)
        given = data[found].drop_vars([found], errors="ignore")
        asked = _SECTORS.fullmatch(split)
        count = int(asked[1]) if asked else None
    elif isinstance(split, xr.DataArray | pd.Series):
        given = cast("xr.DataArray", as_xarray(split))
    else:
        raise XmscError(
            'split is "season", "month", the name of a variable, or a DataArray with a label for '
            f"each time step, not {type(split).__name__}."
        )
    are_angles = given.dtype.kind in "iuf" and is_direction(given.name, given.attrs)
    if count is not None and "flag_meanings" in given.attrs:
        raise XmscError(
            f"{given.name!r} holds kinds, not angles, so it cannot be cut into sectors. Pass "
            f"split={given.name!r} (--split {given.name}, with no --sectors)."
        )
    if count is not None or are_angles:
        name, is_of_gusts = given.name, _is_gust(given.name, given.attrs)
        given = sectors(given, 8 if count is None else count)
        if is_of_gusts != _is_gust(array.name, array.attrs):
            note = f"The direction of {array.name!r} is taken to be that in {name!r}."
            given.attrs = with_note(given.attrs, note)
    return _labels(given, "kind" if given.name is None else str(given.name))

"""Everything that changed a result's numbers, in words for its table, files, figure and report.

Each field of a description, of its model and of its options is listed unless it has its usual
value. One that has no words in `field_words.py` is listed by its name and value, so a new option
shows without any change here.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import MISSING, fields
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.durations import duration_words
from xmsc.errors import listed
from xmsc.results import descriptions as kinds
from xmsc.results.attributes import JOINED_FROM, notes_of, with_note
from xmsc.results.dimensions import CATEGORY, DURATION, REGION, STATION, Data
from xmsc.results.field_words import STAMPS, words_for
from xmsc.results.models import PeaksModel
from xmsc.results.stored import description_of, is_result

MODEL = "Model"
NOTE = "Note"
# Choices that no description holds. Each travels among the notes, after its name and a colon.
PERIOD = "Period"
CLIMATE = "Climate"

_PARTS = ("options", "model", "constants")  # Their own fields are listed.
# What the result is of, or what was found in the data. None of it was chosen.
_NOT_CHOSEN = (
    *("quantity", "dimensions", "dim", "period", "year_days", "step", "variables", "values"),
    *("lacking", "inputs", "declustered", "of_level", "before", "after", "rp", "durations"),
)
# What a method cannot run without, or reads from the input. It is stated, but is no choice.
_ASKED = (
    "threshold",
    "level",
    "start",
    "end",
    "model_after",
    "stamp",
    "storm_duration",
    "storm_step",
)
# The methods' defaults, where a field declares none or another.
_USUAL: dict[str, tuple[object, ...]] = {
    "ci": (None, 0.95),
    "p": (0.95,),
    "peak": (0.5,),
    "stamp": (None, "start"),
    "gap": ("3D",),
    "method": ("lmoments",),
    "simulations": (500,),
    "warming": (0,),
    "rate_per_degree": (0.07,),
    "snow_year_start": (8,),
    "snow_months": ((11, 12, 1, 2, 3, 4),),
    "wind_factor": (1,),
    "air_density": (1.2929,),
    "driving_rain_threshold": (1.8,),
}
# Without these, a number would be read as something that it is not.
_OF_MEANING = ("months", "extreme", "totals", "means", "warming")
_MOST_JOINS = 3


class Assumption(NamedTuple):
    """Two short texts, such as "Months" and "May to September"."""

    name: str
    value: str

    def __str__(self) -> str:
        return self.value if self.name == NOTE else f"{self.name}: {self.value}"


def shared_by(lists: Sequence[Sequence[Assumption]]) -> list[Assumption]:
    first = lists[0] if lists else []
    return [each for each in first if all(each in other for other in lists)]


def in_words(assumptions: Iterable[Assumption]) -> str:
    return "; ".join(str(each).removesuffix(".") for each in assumptions)


def joined_ids(station: str, joined_from: str) -> list[str]:
    """The IDs behind a station's record. They are stored with spaces between, and may hold some."""
    others = f"{joined_from} ".removeprefix(f"{station} ").strip()
    return [station, *(filter(None, [others]) if " " in station else others.split())]


def with_choice(attrs: Mapping[Hashable, object], name: str, value: str) -> dict[Hashable, object]:
    """The attributes, with a choice that every result of these data will state."""
    return with_note(attrs, str(Assumption(name, value)))


def _fields(holder: object) -> Iterator[tuple[str, object, object]]:
    """The name, value and default of each field, and of each field of its parts."""
    if isinstance(holder, Mapping):
        yield from ((name, value, None) for name, value in holder.items())
        return
    for field in fields(holder):  # type: ignore[arg-type]  # Every part is a dataclass.
        value = getattr(holder, field.name)
        if field.name in _PARTS:
            yield from _fields(value)
        elif field.name not in _NOT_CHOSEN:
            default = field.default if field.default_factory is MISSING else field.default_factory()
            yield field.name, value, None if default is MISSING else default


def _is_usual(name: str, value: object, default: object, description: kinds.Description) -> bool:
    model = getattr(description, "model", None)
    is_of_peaks = isinstance(model, PeaksModel)
    if name == "dist" and isinstance(description, kinds.Regional):
        return value == "gev"
    if name == "dist" and isinstance(description, kinds.ThresholdScan):
        return value == "gpd"
    if name == "dist" and isinstance(description, kinds.ReturnLevel) and value == "gev":
        return True  # It is the default of the method of that name.
    if name == "gap" and is_of_peaks and not getattr(model, "fitted", True):
        return True
    if name == "method" and is_of_peaks:
        return value == default
    if name == "rate_per_degree":
        return not getattr(description, "warming", 0)
    return value in _USUAL.get(name, (default,))


def _departures(description: kinds.Description) -> dict[str, object]:
    return {
        name: value
        for name, value, default in _fields(description)
        if not _is_usual(name, value, default, description)
    }


def _holders(result: Data | pd.DataFrame) -> list[Data | pd.DataFrame]:
    """Variables that were merged into one Dataset may each have their own history."""
    return [result, *result.data_vars.values()] if isinstance(result, xr.Dataset) else [result]


def _descriptions(result: Data | pd.DataFrame) -> list[kinds.Description]:
    holders = [each for each in _holders(result) if is_result(each.attrs)]
    return [description_of(each) for each in holders if not isinstance(each, pd.DataFrame)]


def _of_fields(result: Data | pd.DataFrame, *, asked: bool) -> list[Assumption]:
    return [
        Assumption(*words_for(name, value, description))
        for description in _descriptions(result)
        for name, value in _departures(description).items()
        if (name in _ASKED) == asked
    ]


def _joins(result: Data | pd.DataFrame) -> list[Assumption]:
    if isinstance(result, pd.DataFrame) or not {JOINED_FROM, STATION} <= set(result.coords):
        return []
    stations, sources = xr.broadcast(result[STATION], result[JOINED_FROM])
    pairs = zip(np.ravel(stations), np.ravel(sources), strict=True)
    groups = [joined_ids(str(station), ids) for station, ids in pairs if isinstance(ids, str)]
    joins = [" + ".join(ids) for ids in groups if len(ids) > 1]
    return [Assumption("Joined stations", listed(joins, _MOST_JOINS))] if joins else []


def _part(result: Data | pd.DataFrame) -> list[Assumption]:
    """The one duration or kind of storm that the result is of, or the durations under a verdict."""
    if isinstance(result, pd.DataFrame):
        return []
    found = []
    descriptions = _descriptions(result)
    is_by_duration = REGION in result.coords and result[REGION].dtype.kind == "m"
    is_one_verdict = not is_by_duration and any(isinstance(d, kinds.Check) for d in descriptions)
    if DURATION in result.coords and result[DURATION].dtype.kind == "m":
        seconds = np.unique(result[DURATION].values) / np.timedelta64(1, "s")
        if len(seconds) == 1:
            found.append(Assumption("Duration", duration_words(seconds[0])))
        elif len(seconds) and is_one_verdict:
            span = " to ".join(map(duration_words, seconds[[0, -1]]))
            found.append(Assumption("Durations", f"{len(seconds)} durations from {span}"))
    is_split = any("split" in _departures(each) for each in descriptions)
    if is_split and CATEGORY in result.coords and result[CATEGORY].size == 1:
        found.append(Assumption("Kind", f"{result[CATEGORY].item()} alone"))
    return found


def _noted(result: Data | pd.DataFrame) -> list[Assumption]:
    found = []
    is_of_two = any(getattr(each, "model_after", None) for each in _descriptions(result))
    notes = [note for each in _holders(result) for note in notes_of(each.attrs)]
    periods = {note for note in notes if note.startswith(f"{PERIOD}: ")}
    for note in notes:
        name, _, value = note.partition(": ")
        if name == PERIOD and is_of_two and len(periods) > 1:
            continue  # A comparison names each fit's own years.
        is_choice = name in (PERIOD, CLIMATE, STAMPS)
        found.append(Assumption(name, value) if is_choice else Assumption(NOTE, note))
    return list(dict.fromkeys(found))


def choices_of(result: Data | pd.DataFrame) -> list[Assumption]:
    """What differs from the defaults. It is empty for a result that was made with no option."""
    noted = [each for each in _noted(result) if each.name != NOTE]
    return list(dict.fromkeys([*_of_fields(result, asked=False), *noted, *_joins(result)]))


def settings_of(result: Data | pd.DataFrame) -> list[Assumption]:
    """What the method was asked, such as a threshold, and then the choices."""
    asked = [*_part(result), *_of_fields(result, asked=True)]
    return list(dict.fromkeys([*asked, *choices_of(result)]))


def meaning_of(result: Data | pd.DataFrame) -> list[Assumption]:
    """Those of the settings that belong in a title, such as a season."""
    of_each = [
        [
            Assumption(*words_for(name, value, description))
            for name, value in _departures(description).items()
            if name in _OF_MEANING
        ]
        for description in _descriptions(result)
    ]
    return [*_part(result), *shared_by(of_each)]


def caveats_of(result: Data | pd.DataFrame) -> list[str]:
    """A sentence for each thing that was assumed about the input, or done to it."""
    return [each.value for each in _noted(result) if each.name == NOTE]


def assumptions_of(result: Data | pd.DataFrame) -> list[Assumption]:
    """Everything that changed a number: the model, the settings, and then each caveat."""
    models = [
        Assumption(MODEL, description.model.title)
        for description in _descriptions(result)
        if isinstance(description, kinds.OfModel)
    ]
    caveats = [Assumption(NOTE, each) for each in caveats_of(result)]
    return list(dict.fromkeys([*models, *settings_of(result), *caveats]))

"""The directions and the thunder in ECCC's CSV layouts.

They stand apart from the elements: they do not make a table ECCC's, and a cell that cannot be read
is missing, so that it stops no one who wants the measurements.
"""

import re

import numpy as np

from xmsc.io.calm_gusts import unreported_calms
from xmsc.io.eccc.elements import Element
from xmsc.io.headed import mapped
from xmsc.io.numbers import is_blank, number_or_nan
from xmsc.io.sheet import Sheet
from xmsc.io.stations import Observations
from xmsc.io.vocabulary import Step, as_direction
from xmsc.stats.arrays import Array

_OF_GUST = ("gust_direction", Element(("dirofmaxgust", "dirrafmax", "directionmaxgust")))
DIRECTIONS: dict[Step, tuple[str, Element]] = {
    "hourly": ("wind_direction", Element(("winddir", "dirduvent", "winddirection"))),
    "daily": _OF_GUST,
    "monthly": _OF_GUST,
}
_WEATHER = ("weather", "temps", "weatherengdesc", "weatherfredesc")
_THUNDER = re.compile("thunder|orage|tonnerre", re.I)
_THUNDER_NOTE = (
    "An hour with no weather described counts as one without thunder, while the station was "
    "describing its weather at other hours."
)


def directions(sheet: Sheet, column: int) -> Array:
    """In degrees. The column holds tens of them, unless its heading says otherwise."""
    in_degrees = re.search(r"\((deg\w*|°)\)", sheet.header[column], re.I)
    scale = 1 if in_degrees else 10
    return as_direction(mapped(sheet, column, lambda text: scale * number_or_nan(text), float))


def _thunder_in(weather: str) -> float:
    if is_blank(weather) or weather.upper() in ("ND", "M"):
        return np.nan
    return float(bool(_THUNDER.search(weather)))


def add_thunder(part: Observations, sheet: Sheet) -> None:
    """A blank means that there was nothing to describe, or that nobody there describes it."""
    column = sheet.find(_WEATHER)
    if column is None:
        return
    thunder = mapped(sheet, column, _thunder_in, float)
    any_reading = np.fmax.reduce(list(part.values.values()))
    thunder[unreported_calms(thunder, any_reading, part.times, part.stations)] = 0
    part.values["thunder"] = thunder
    part.flags["thunder"] = np.full(sheet.n_rows, "")
    part.notes["thunder"] = [_THUNDER_NOTE]

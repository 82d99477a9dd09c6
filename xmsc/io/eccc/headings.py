"""The headings of ECCC's CSV layouts, and what a header says about its table."""

import re
from collections.abc import Sequence
from functools import cache

from xmsc.io.eccc.elements import ELEMENTS, Element
from xmsc.io.rows import filled_cells
from xmsc.io.spelling import key_of
from xmsc.io.vocabulary import Step

# All are spelled as `key_of` gives them.
DATE = ("datetime", "datetimelst", "dateheure", "dateheurehnl", "localdate", "datetimeutc")
YEAR = ("year", "annee", "localyear")
MONTH = ("month", "mois", "localmonth")
DAY = ("day", "jour", "localday")
HOUR = ("localhour",)
TIME = ("time", "timelst", "heure", "heurehnl", "timeutc")
ID = ("climateid", "idclimatologique", "climateidentifier", "identificationclimat")
SITE = {
    "station_name": ("stationname", "nomdelastation"),
    "lat": ("latitudey", "latitude", "y"),
    "lon": ("longitudex", "longitude", "x"),
    "elevation": ("elevation", "altitude"),
}
_FLAG_ENDINGS = ("flag", "indicateur")


@cache
def _key_without_unit(heading: str) -> str:
    return key_of(re.sub(r"[(\uff08].*", "", heading))


@cache
def columns_of(element: Element, header: tuple[str, ...]) -> tuple[int | None, int | None]:
    """The columns of an element's values and of its flags."""

    def first_of(keys: Sequence[str]) -> int | None:
        return next((n for n, cell in enumerate(header) if _key_without_unit(cell) in keys), None)

    flag_headings = [heading + ending for heading in element.headings for ending in _FLAG_ENDINGS]
    return first_of(element.headings), first_of(flag_headings)


def _element_headings(step: Step, row: Sequence[str]) -> set[str]:
    """Those in the row that a table at this step may have."""
    possible = {heading for element in ELEMENTS[step].values() for heading in element.headings}
    return possible.intersection(map(_key_without_unit, row))


def step_of(row: Sequence[str]) -> Step | None:
    """The time step of the table under this row, or None if the row is no header of ECCC's."""
    if len(filled_cells(row)) <= 2:
        return None
    keys = {key_of(cell) for cell in row}
    has_dates = not keys.isdisjoint(DATE + YEAR)
    has_flags_or_id = any(key.endswith(_FLAG_ENDINGS) or key in ID for key in keys)
    if not (has_dates and has_flags_or_id):
        return None
    if _element_headings("hourly", row):
        return "hourly"
    daily = _element_headings("daily", row)
    if not daily:
        return None
    only_monthly = _element_headings("monthly", row) - daily
    months_without_days = not keys.isdisjoint(MONTH) and keys.isdisjoint(DAY)
    return "monthly" if only_monthly or months_without_days else "daily"

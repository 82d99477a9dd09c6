"""USGS's annual peaks: one for each water year, which runs from October to September."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from xmsc.errors import XmscError, warn
from xmsc.io.agencies import usgs_rdb
from xmsc.io.annual_peaks import Peaks
from xmsc.io.dates import from_parts, parse_dates, require_plausible
from xmsc.io.groups import best_rows
from xmsc.io.headed import with_columns
from xmsc.io.rows import Row
from xmsc.io.sheet import Sheet
from xmsc.io.spelling import key_of
from xmsc.io.station_format import Agency, InputFile, StationFormat
from xmsc.io.stations import Observations
from xmsc.io.vocabulary import ESTIMATED, FlagRules, Kind
from xmsc.stats.arrays import Array

_OCTOBER = 10
_NOT_ORDINARY = "73O"  # Historic, from a dam's failure, and opportunistic.
_OTHER_DATUM = "G"
_NOT_HIGHEST = "N"
_LEFT_OUT = (*_NOT_ORDINARY, _OTHER_DATUM, _NOT_HIGHEST)
USGS = Agency(usgs_rdb.CREDIT, FlagRules(not_single=_LEFT_OUT), "USGS")

# The flag for each code. A peak with several codes takes the first that is listed here.
_FLOW_FLAGS = {code: code for code in f"{_NOT_ORDINARY}8465C19"} | {"2": ESTIMATED}
_HEIGHT_FLAGS = {"3": _OTHER_DATUM, "2": _NOT_HIGHEST, "5": ESTIMATED}
_LEFT_OUT_NOTE = (
    "Peaks that USGS marks as historic (7), from a dam's failure (3) or opportunistic (O) are not "
    "ordinary annual maxima, and are left out of fits. They may include the largest flood known."
)
# What is said if any row has one of these codes.
_FLOW_NOTES = {
    "56": "Peaks that USGS marks as affected by regulation or diversion are fitted with the rest.",
    "C": "Peaks that USGS marks as affected by urbanization or the like are fitted with the rest.",
    "48": "Peaks known only to be less or more than a value are fitted as that value.",
    "1": "Some peaks are daily means, which are lower than the instantaneous peak.",
}
_HEIGHT_NOTES = {
    "23": "Gauge heights at another site or datum, or not the year's highest, are not fitted.",
    "6": "The gauge's datum changed during the record. Heights are fitted as USGS gives them.",
    "4": "Gauge heights known only to be less than a value are fitted as that value.",
}
_YEARS_NOTE = (
    "USGS's peaks are those of water years, October to September. Each is labelled by the year in "
    "which it starts, which is one less than USGS's number for it."
)
_NO_MONTH_NOTE = "The year of a peak whose month is unknown is taken as USGS's water year."
_TWO_PEAKS_NOTE = "Where a water year has two peaks, the larger ordinary one is its maximum."
_INEXACT_DATE = re.compile(r"(\d{4})(?:-(00)(?:-\d\d)?|-(\d\d)(?:-00)?)?")
_MEASURED = re.compile("peak_va|(ag_)?gage_ht", re.I)


@dataclass(frozen=True)
class _Dates:
    days: Array  # The first of the month, or of January, where the file does not know.
    is_exact: Array
    lacks_month: Array

    @property
    def years(self) -> Array:
        """The calendar years in which their water years start."""
        months = self.days.astype("M8[M]") - (_OCTOBER - 1)
        return np.asarray(months.astype("M8[Y]").astype(np.int32) + 1970)


def _dates(sheet: Sheet) -> _Dates:
    texts = sheet.texts(sheet.keys.index("peakdt"))
    inexact = [_INEXACT_DATE.fullmatch(text) for text in texts]
    is_exact = np.array([found is None for found in inexact])
    years = np.array([int(found[1]) if found else 0 for found in inexact])
    months = np.array([int(found[3] or 0) if found else 1 for found in inexact])
    days = from_parts(years, np.maximum(months, 1))
    exact = np.flatnonzero(is_exact)
    if exact.size:
        days[exact] = parse_dates(texts[exact], sheet.take(exact).where).astype("M8[D]")
    return _Dates(require_plausible(days, sheet.where), is_exact, months == 0)


def _codes(sheet: Sheet, key: str) -> list[set[str]]:
    column = sheet.find([key])
    texts = [""] * sheet.n_rows if column is None else sheet.texts(column)
    # R writes NA for no code, and pandas writes 2 as 2.0.
    return [set(re.findall("[1-9A-Z]", text.replace("NA", ""))) for text in texts]


def _flags(codes: Sequence[set[str]], flag_of: dict[str, str]) -> Array:
    flags = [next((flag_of[code] for code in flag_of if code in own), "") for own in codes]
    return np.array(flags, "U1")


def _notes(codes: Sequence[set[str]], note_of: dict[str, str]) -> list[str]:
    present = set[str]().union(*codes)
    return [note for listed, note in note_of.items() if present.intersection(listed)]


def _numbers(sheet: Sheet, key: str) -> Array:
    column = sheet.find([key])
    return np.full(sheet.n_rows, np.nan) if column is None else usgs_rdb.numbers(sheet, column)


@dataclass(frozen=True)
class _Measured:
    name: str
    values: Array
    flags: Array
    notes: list[str]
    is_on_date: Array | bool = True  # Whether it is of the day of the peak flow.


def _flows(sheet: Sheet) -> _Measured:
    values = _numbers(sheet, "peakva")
    codes = _codes(sheet, "peakcd")
    notes = _notes([codes[row] for row in np.flatnonzero(~np.isnan(values))], _FLOW_NOTES)
    return _Measured("flow", values, _flags(codes, _FLOW_FLAGS), notes)


def _heights(sheet: Sheet, flow_flags: Array) -> _Measured:
    """The year's highest is given apart when it did not come with the peak flow."""
    highest = _numbers(sheet, "aggageht")
    at_peak = np.isnan(highest)
    values = np.where(at_peak, _numbers(sheet, "gageht"), highest)
    both = zip(at_peak, _codes(sheet, "gagehtcd"), _codes(sheet, "aggagehtcd"), strict=True)
    # A height at another datum on the day of the peak shows the datum of that year.
    codes = [own if is_own else other | (own & {"3", "6"}) for is_own, own, other in both]
    is_ordinary = ~np.isin(flow_flags, list(_NOT_ORDINARY))
    flags = np.where(is_ordinary, _flags(codes, _HEIGHT_FLAGS), flow_flags)
    return _Measured("water_level", values, flags, _notes(codes, _HEIGHT_NOTES), at_peak)


def _peaks(sheet: Sheet, dates: _Dates, measured: _Measured) -> Peaks:
    stations, ids = usgs_rdb.gauges(sheet)
    rows = np.flatnonzero(~np.isnan(measured.values))
    site_years = (stations * 10_000 + dates.years)[rows]
    is_ordinary = ~np.isin(measured.flags[rows], _LEFT_OUT)
    best = best_rows(site_years, is_ordinary, measured.values[rows])
    best_days = dates.days[rows[best]][np.searchsorted(site_years[best], site_years)]
    # Two values for one day both stay, to be refused if they differ.
    kept = rows[dates.days[rows] == best_days]
    assumed = {
        _YEARS_NOTE: True,
        _LEFT_OUT_NOTE: np.isin(measured.flags[rows], list(_NOT_ORDINARY)).any(),
        _NO_MONTH_NOTE: dates.lacks_month[rows[is_ordinary]].any(),
        _TWO_PEAKS_NOTE: len(kept) < len(rows),
    }
    name = measured.name
    return Peaks(
        ids=ids,
        stations=stations[kept],
        times=dates.years[kept],
        values={name: usgs_rdb.in_metric(name, measured.values[kept])},
        where=sheet.take(kept).where,
        flags={name: measured.flags[kept]},
        notes={name: [*(note for note, holds in assumed.items() if holds), *measured.notes]},
        year_start=_OCTOBER,
        dates=np.where(dates.is_exact & measured.is_on_date, dates.days, np.datetime64("NaT"))[
            kept
        ],
    )


def _is_header(row: Row | tuple[str, ...]) -> bool:
    return {"peakdt", "peakva"} <= set(map(key_of, row))


def recognise(file: InputFile) -> Kind | None:
    headers = file.parsed(usgs_rdb.headers_of).rows
    return "annual" if headers and _is_header(headers[0]) else None


def _sections(file: InputFile) -> list[Sheet]:
    sheets = usgs_rdb.sections(file)
    for sheet in sheets:
        if not _is_header(sheet.header):
            raise XmscError(
                f"{sheet.where(0)}: the headings above this line lack peak_dt or peak_va. Save "
                "what is not annual peaks as a file of its own."
            )
    return sheets


def read(files: Sequence[InputFile]) -> Iterator[Observations]:
    for file in files:
        parts = []
        for sheet in _sections(file):
            dates = _dates(sheet)
            flows = _flows(sheet)
            parts += [_peaks(sheet, dates, each) for each in (flows, _heights(sheet, flows.flags))]
        yield from usgs_rdb.named(parts, file)


def as_table(file: InputFile) -> Sheet:
    """With the first of the month for a day that is not known."""
    sheets = _sections(file)
    if any(np.isin(_flows(sheet).flags, _LEFT_OUT).any() for sheet in sheets):
        warn(
            f"{file.path} has historic or other peaks that are not ordinary annual maxima (codes "
            '3, 7 and O). As a table it keeps them. variables="flow" (--var flow) leaves them out.'
        )
    table = usgs_rdb.one_table(sheets, _MEASURED)
    days = np.concatenate([_dates(sheet).days for sheet in sheets])
    columns = {
        heading: np.datetime_as_string(days, "D") if key == "peakdt" else table.texts(column)
        for column, (heading, key) in enumerate(zip(table.header, table.keys, strict=True))
        if key not in ("peaktm", "agdt", "agtm", "yearlastpk")
    }
    return with_columns([table], columns)


FORMAT = StationFormat(USGS, recognise, read, as_table=as_table)

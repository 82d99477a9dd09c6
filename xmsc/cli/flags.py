"""The flags that commands share. Each group is a function from its flags to a part of a job."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, TypeVar

from typer import Argument, Option

from xmsc.errors import XmscError
from xmsc.series.labels import is_by_calendar
from xmsc.series.sectors import DIRECTION
from xmsc.stats.distributions import DISTRIBUTIONS

T = TypeVar("T")
Values = dict[str, Any]


def flag(text: str, *names: str, panel: str | None = None) -> Any:
    return Option(*names, help=text, rich_help_panel=panel, show_default=False)


def given(**values: Any) -> Values:
    return {
        name: value
        for name, value in values.items()
        if value is not None and value != [] and value != {}
    }


def split(name: str, texts: list[str] | str | None, read: Callable[[str], T]) -> list[T] | None:
    """Values from a flag that is repeated, or that lists them with commas."""
    if not texts:
        return None
    try:
        return [
            read(word.strip())
            for text in ([texts] if isinstance(texts, str) else texts)
            for word in text.split(",")
        ]
    except ValueError:
        raise XmscError(f"{name} takes numbers separated by commas, not {texts!r}.") from None


def number_or_word(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def pairs(name: str, texts: list[str] | None) -> dict[str, str]:
    if any("=" not in text for text in texts or []):
        raise XmscError(f"{name} takes NAME=VALUE each time, not {texts!r}.")
    return dict(text.split("=", 1) for text in texts or [])


def numbers_by_name(name: str, texts: list[str] | None) -> dict[str, float]:
    named = pairs(name, texts)
    if len(named) < len(texts or []):
        raise XmscError(f"{name} names something twice, in {texts!r}.")
    try:
        return {key.strip(): float(text) for key, text in named.items()}
    except ValueError:
        raise XmscError(f"{name} takes NAME=NUMBER each time, not {texts!r}.") from None


def _units(name: str, texts: list[str] | None) -> str | dict[str, str]:
    """One unit for every variable, or each one's own."""
    if texts and len(texts) == 1 and "=" not in texts[0]:
        return texts[0]
    return pairs(name, texts)


def periods(rp: list[str] | None) -> list[float] | float | None:
    years = split("--rp", rp, float)
    return years[0] if years and len(years) == 1 else years


Periods = Annotated[list[str] | None, flag("Return period in years. Repeat it for several.")]
Method = Annotated[
    str | None, flag("lmoments (default), moments, finite_sample, least_squares or mle.")
]
Dist = Annotated[str | None, flag(f"One of: {', '.join(DISTRIBUTIONS)}. The default is the first.")]
Shape = Annotated[
    str | None,
    flag("A fixed shape (positive is a heavy tail), or regional for one from all records."),
]
Interval = Annotated[float | None, flag("Add an interval of this probability, such as 0.95.")]
Neighbours = Annotated[
    str | None, flag("Borrow strength from nearby records: auto, or a distance such as 100km.")
]
_INPUT = "Input"
_TABLES = "Your own tables, and databases"
_SERIES = "Years and seasons"
_OUTPUT = "Output and workers"


def source(
    inputs: Annotated[
        list[str],
        Argument(
            help="Files, folders, quoted globs, or a postgresql:// address.", show_default=False
        ),
    ],
    var: Annotated[list[str] | None, flag("Use only this variable.", panel=_INPUT)] = None,
    kind: Annotated[
        str | None,
        flag(
            "Use only daily, hourly, monthly, idf, annual, netcdf, table or sites files.",
            panel=_INPUT,
        ),
    ] = None,
    start: Annotated[str | None, flag("First year or date.", panel=_INPUT)] = None,
    end: Annotated[str | None, flag("Last year or date.", panel=_INPUT)] = None,
    box: Annotated[str | None, flag("west,south,east,north in degrees.", panel=_INPUT)] = None,
    at: Annotated[
        str | None,
        flag(
            "LAT,LON[,ELEVATION] of one site, in degrees and metres. Stations are interpolated to "
            "it, and a grid gives its cell.",
            panel=_INPUT,
        ),
    ] = None,
    station: Annotated[list[str] | None, flag("Use only these station IDs.", panel=_INPUT)] = None,
    join: Annotated[
        list[str] | None, flag("IDs to make one record of, as A,B. The first wins.", panel=_INPUT)
    ] = None,
    join_within_km: Annotated[
        float | None, flag("Join stations this close together.", panel=_INPUT)
    ] = None,
    units: Annotated[
        list[str] | None,
        flag(
            "The unit of the input, or NAME=UNIT. It labels, and converts only an agency's file "
            "that states no units.",
            panel=_INPUT,
        ),
    ] = None,
    to_units: Annotated[
        list[str] | None,
        flag(
            "Convert the results to this unit, or as NAME=UNIT or kPa=psf. A threshold is still "
            "in the input's unit.",
            panel=_OUTPUT,
        ),
    ] = None,
    skip_damaged: Annotated[
        bool, flag("Count a damaged NetCDF file as missing data.", "--skip-damaged", panel=_INPUT)
    ] = False,
    time_column: Annotated[str | None, flag("The column of dates or years.", panel=_TABLES)] = None,
    station_column: Annotated[str | None, flag("The column of station IDs.", panel=_TABLES)] = None,
    layout: Annotated[
        str | None,
        flag("wide (a column for each station), long, or across (months, days).", panel=_TABLES),
    ] = None,
    coordinates: Annotated[
        str | None, flag("A table of the stations' positions.", panel=_TABLES)
    ] = None,
    missing: Annotated[
        list[str] | None, flag("A code for missing values, such as -999 or M.", panel=_TABLES)
    ] = None,
    dayfirst: Annotated[
        bool | None, flag("How to read 03/04/2001.", "--dayfirst/--monthfirst", panel=_TABLES)
    ] = None,
    decimal: Annotated[
        str | None, flag("The decimal mark, where the file does not show it.", panel=_TABLES)
    ] = None,
    first_year: Annotated[
        int | None, flag("The first year, if the time column only counts.", panel=_TABLES)
    ] = None,
    sheet: Annotated[str | None, flag("The sheet of a workbook.", panel=_TABLES)] = None,
    network: Annotated[
        str | None, flag("The network in a PCDS database, such as EC.", panel=_TABLES)
    ] = None,
    schema: Annotated[
        str | None, flag("The schema of a PCDS database (crmp).", panel=_TABLES)
    ] = None,
) -> Values:
    table = given(
        time=time_column,
        station=station_column,
        layout=layout,
        coordinates=coordinates,
        missing=[number_or_word(code) for code in missing or []],
    )
    table |= given(dayfirst=dayfirst, decimal=decimal, first_year=first_year, sheet=sheet)
    return given(
        paths=inputs,
        variables=var,
        kind=kind,
        start=start,
        end=end,
        box=split("--box", box, float),
        at=split("--at", at, float),
        stations=split("--station", station, str),
        join=[split("--join", group, str) for group in join or []],
        join_within_km=join_within_km,
        units=_units("--units", units),
        to_units=_units("--to-units", to_units),
        skip_damaged=skip_damaged or None,
        table=table,
        database=given(network=network, schema=schema),
    )


def series(
    dim: Annotated[
        str | None, flag("The time dimension, if it is not found.", panel=_SERIES)
    ] = None,
    year_start: Annotated[
        int | None, flag("First month of the year: 8 for snow, 10 for water years.", panel=_SERIES)
    ] = None,
    months: Annotated[
        list[str] | None, flag("Use only these months, as 12,1,2.", panel=_SERIES)
    ] = None,
    min_coverage: Annotated[
        float | None, flag("Share of a year that must be observed (0.9).", panel=_SERIES)
    ] = None,
    min_years: Annotated[int | None, flag("Years that a record needs (10).", panel=_SERIES)] = None,
    extreme: Annotated[str | None, flag("max (default) or min.", panel=_SERIES)] = None,
    totals: Annotated[
        str | None, flag("Extremes of totals: 5D, 6h, day, month or season.", panel=_SERIES)
    ] = None,
    stamp: Annotated[
        str | None, flag("end, if a time stamp closes its interval, as in ERA5.", panel=_SERIES)
    ] = None,
    pool: Annotated[
        str | None, flag("A dimension whose years go into one fit.", panel=_SERIES)
    ] = None,
    means: Annotated[
        str | None, flag("Extremes of means: 3D, 6h, day, month or season.", panel=_SERIES)
    ] = None,
    accumulated: Annotated[
        str | None,
        flag("Take running totals apart: daily or total. no, if they are none.", panel=_SERIES),
    ] = None,
    absent: Annotated[
        str | None, flag("zero, if the record lists only its wet steps.", panel=_SERIES)
    ] = None,
) -> Values:
    says_no = str(accumulated).lower() in ("no", "false")
    return given(
        dim=dim,
        year_start=year_start,
        months=split("--months", months, int),
        min_coverage=min_coverage,
        min_years=min_years,
        extreme=extreme,
        totals=totals,
        stamp=stamp,
        pool=pool,
        means=means,
        accumulated=False if says_no else accumulated,
        absent=absent,
    )


def sample(
    power: Annotated[
        str | None, flag("Fit the values raised to this power, or to weibull's.")
    ] = None,
    zeros: Annotated[
        str | None, flag("mixed, to fit the years above zero and allow for the rest.")
    ] = None,
    block_years: Annotated[int | None, flag("Fit the maxima of blocks of this many years.")] = None,
    neighbours: Neighbours = None,
) -> Values:
    return given(
        power=number_or_word(power), zeros=zeros, block_years=block_years, neighbours=neighbours
    )


def kinds(
    split: Annotated[
        str | None,
        flag(
            "Fit each kind apart, and combine them: season, month, direction, or a variable of "
            "labels such as thunder."
        ),
    ] = None,
    sectors: Annotated[
        int | None, flag("The number of sectors of a split by direction (8).")
    ] = None,
) -> Values:
    if sectors is None:
        return given(split=split)
    if split is None or is_by_calendar(split):
        raise XmscError("--sectors goes with --split direction.")
    return {"split": f"{sectors} sectors" + ("" if split == DIRECTION else f" of {split}")}


def target(
    output: Annotated[
        list[Path] | None,
        flag("Write a .nc, .csv, .xlsx or .zarr file.", "-o", "--output", panel=_OUTPUT),
    ] = None,
    plot: Annotated[Path | None, flag("Draw a .png, .pdf or .svg figure.", panel=_OUTPUT)] = None,
    report: Annotated[
        Path | None, flag("Write a self-contained .html page.", panel=_OUTPUT)
    ] = None,
    csv_layout: Annotated[
        str | None,
        flag("long (default), or calculation for the layout of a workbook.", panel=_OUTPUT),
    ] = None,
    project: Annotated[str | None, flag("For the report and a workbook.", panel=_OUTPUT)] = None,
    author: Annotated[str | None, flag("Who did the work.", panel=_OUTPUT)] = None,
    checker: Annotated[str | None, flag("Who is to check it.", panel=_OUTPUT)] = None,
    workers: Annotated[
        int | None, flag("How many cores to work on. The default suits the machine.", panel=_OUTPUT)
    ] = None,
    pieces: Annotated[
        Path | None, flag("Save the work in this folder, for a restart.", panel=_OUTPUT)
    ] = None,
) -> Values:
    if plot is not None and plot.suffix in (".nc", ".csv", ".xlsx", ".zarr"):
        raise XmscError(f"--plot draws a .png, .pdf or .svg figure, not {plot}.")
    return {
        "output": [*(output or []), *([plot] if plot else [])],
        "prints": not output,
        "job": given(
            report=report,
            csv_layout=csv_layout,
            project=project,
            author=author,
            checker=checker,
            run=given(workers=workers, pieces=pieces),
        ),
    }


def with_flags(
    *groups: Callable[..., Values],
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the flags of these groups. It receives each group's result under its name."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        members = {group.__name__: inspect.signature(group).parameters for group in groups}

        @wraps(command)
        def gathered(**values: Any) -> None:
            parts = {
                g.__name__: g(**{name: values.pop(name) for name in members[g.__name__]})
                for g in groups
            }
            command(**parts, **values)

        own = [p for p in inspect.signature(command).parameters.values() if p.name not in members]
        every = [
            p.replace(kind=p.KEYWORD_ONLY)
            for p in [*own, *(p for group in members.values() for p in group.values())]
        ]
        gathered.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
        gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in every}
        return gathered

    return decorate

"""Open a user's own tables as one Dataset."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.errors import XmscError, require_choice
from xmsc.io import formats
from xmsc.io.assembly import assemble, assemble_idf
from xmsc.io.files import PathLike, Paths, find_text_files
from xmsc.io.gistemp import UNITS, read_gistemp
from xmsc.io.packed import is_member
from xmsc.io.station_format import InputFile, as_plain_table
from xmsc.io.stations import Observations
from xmsc.io.table_files import could_be_table
from xmsc.io.tables.contents import Contents
from xmsc.io.tables.kinds import flag_attributes
from xmsc.io.tables.layout import contents_of
from xmsc.io.tables.options import DecimalMark, Layout, TableOptions
from xmsc.io.tables.sites import sites_from_file
from xmsc.io.tables.structure import Table, find_table
from xmsc.io.tables.times import TimeOptions
from xmsc.io.tables.values import Codes, Missing
from xmsc.results.dimensions import STATION
from xmsc.series.units import is_convertible, relabelled
from xmsc.series.variables import STAMP


def _table_in(file: InputFile, time: str | None, decimal: str | None) -> Table:
    of_agency = as_plain_table(file, formats.FORMATS)
    table = find_table(file.rows(), time) if of_agency is None else Table(of_agency)
    if not table.sheet.n_rows:
        raise XmscError(f"{file.path} has headings but no rows of data.")
    return replace(table, sheet=replace(table.sheet, decimal=decimal))


def _contents_in(file: InputFile, options: TableOptions, decimal: str | None) -> Contents:
    gistemp = read_gistemp(file)
    if gistemp is None:
        return contents_of(_table_in(file, options.time.column, decimal), options)
    contents = contents_of(Table(replace(gistemp.sheet(), decimal=".")), options)
    contents.units = dict.fromkeys(contents.units, UNITS)
    contents.attrs = dict.fromkeys(contents.units, gistemp.attrs())
    return contents


def _require_alike(earlier: Contents, own: Contents, path: Path) -> None:
    if not earlier.parts or not own.parts:
        return
    if earlier.parts[0].times.dtype.kind != own.parts[0].times.dtype.kind:
        raise XmscError(f"{path} and the tables before it mix dates with years. Read them apart.")
    if earlier.by_duration != own.by_duration:
        raise XmscError(
            f"Of {path} and the tables before it, only some have a column for each duration. Read "
            "them apart."
        )


def _by_duration(contents: Contents) -> xr.Dataset:
    units = set(contents.units.values())
    if len(units) > 1:
        raise XmscError(
            f"{contents.parts[0].where(0)}: the durations differ in unit. Give them one, or read "
            "them apart."
        )
    dataset = assemble_idf(contents.parts)
    attrs = dataset["rain"].attrs
    attrs["units"] = units.pop()
    if not is_convertible(attrs["units"], "mm"):  # They may be intensities.
        del attrs["standard_name"]
    if attrs["units"] is None:
        del attrs["units"]
    return dataset


def _with_labels(dataset: xr.Dataset, labels: Sequence[Observations]) -> xr.Dataset:
    """As coordinates, they are at hand but are never fitted."""
    dims = (STATION, "time" if "time" in dataset.dims else "year")
    shape = [dataset.sizes[dim] for dim in dims]
    if any(dataset.chunks):  # Spread out, they would not fit in memory.
        return dataset
    coords: dict[str, xr.Variable] = {}
    for part in labels:
        stations = dataset.indexes[STATION].get_indexer(pd.Index(part.ids))[part.stations]
        times = dataset.indexes[dims[1]].get_indexer(pd.Index(part.times))
        rows = (stations >= 0) & (times >= 0)
        for name, values in part.values.items():
            if name not in dataset.variables:
                coord = coords.setdefault(name, xr.Variable(dims, np.full(shape, np.nan)))
                coord.values[stations[rows], times[rows]] = values[rows]
    return dataset.assign_coords(coords)


def _dataset(contents: Contents) -> xr.Dataset:
    if contents.by_duration:
        return _with_labels(_by_duration(contents), contents.labels)
    attrs = {name: {"long_name": name} | contents.attrs.get(name, {}) for name in contents.units}
    for name, unit in contents.units.items():
        if unit is not None:
            attrs[name]["units"] = unit
        if contents.closing:
            attrs[name][STAMP] = "end"
    for name, kinds in contents.kinds.items():
        attrs[name] |= flag_attributes(kinds)
    return _with_labels(assemble(contents.parts, attrs), contents.labels)


def _with_units(dataset: xr.Dataset, units: str | Mapping[str, str]) -> xr.Dataset:
    """A unit that was given beats one that the table states."""
    names = list(map(str, dataset.data_vars))
    for name, unit in (dict.fromkeys(names, units) if isinstance(units, str) else units).items():
        if name in names:
            variable = dataset.variables[name]
            variable.attrs = relabelled(name, variable.attrs, unit)
    return dataset


def _without_notes(files: Mapping[Path, bool]) -> list[Path]:
    """A ZIP may hold notes on its tables, and other files."""
    tables = [
        path
        for path, named_outright in files.items()
        if named_outright
        or not is_member(path)
        or (could_be_table(path) and not any(each.comes_with(path) for each in formats.FORMATS))
    ]
    return tables or list(files)


def read_tables(
    paths: Sequence[Path],
    variables: Sequence[str],
    *,
    time: str | None = None,
    station: str | None = None,
    layout: Layout | None = None,
    coordinates: PathLike | None = None,
    units: str | Mapping[str, str] | None = None,
    missing: Missing = (),
    dayfirst: bool | None = None,
    decimal: DecimalMark | None = None,
    first_year: int | None = None,
    sheet: str | None = None,
    split_by: Sequence[str] = (),
) -> tuple[xr.Dataset, list[str]]:
    """Those of `variables` that the tables have, or all, and the names of those left unread."""
    if layout:
        require_choice("layout", layout, get_args(Layout))
    if decimal:
        require_choice("decimal mark", decimal, get_args(DecimalMark))
    options = TableOptions(
        variables=variables,
        time=TimeOptions(time, dayfirst, first_year),
        station=station,
        layout=layout,
        has_coordinates=coordinates is not None,
        codes=Codes.of(missing),
        split_by=split_by,
    )
    contents = Contents()
    for path in paths:
        own = _contents_in(InputFile.read(path, sheet), options, decimal)
        _require_alike(contents, own, path)
        contents.add(own)
    unread = [name for name in dict.fromkeys(contents.unread) if name not in contents.units]
    if not contents.parts:
        return xr.Dataset(), unread
    if coordinates is not None:
        ids = list(dict.fromkeys(each for part in contents.parts for each in part.ids))
        contents.parts[0].sites |= sites_from_file(coordinates, ids)
    return _with_units(_dataset(contents), units or {}), unread


def open_table(
    path: Paths,
    *,
    variables: str | Sequence[str] | None = None,
    time: str | None = None,
    station: str | None = None,
    layout: Layout | None = None,
    coordinates: PathLike | None = None,
    units: str | Mapping[str, str] | None = None,
    missing: Missing = (),
    dayfirst: bool | None = None,
    decimal: DecimalMark | None = None,
    first_year: int | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """Read your own tables, on dates or years: text, xlsx or xls, also in .gz or .zip.

    A table may have any delimiter, decimal mark, encoding and spelling of dates, with or without
    a header, titles, units and totals. Where 03/04/2001 or 1,234 could mean two things, an error
    asks which. Workbooks need the extra `excel`.

    Parameters
    ----------
    path : path or iterable of paths
        Files, folders or glob patterns.
    variables : str or sequence of str, optional
        The variables to read, by name or heading. Trouble in other columns then stops nothing. By
        default, all but IDs and flags.
    time : str, optional
        The heading of the dates or years. By default it is found by its name or its content, as
        are columns of year, month, day and hour.
    station : str, optional
        The heading of the stations' IDs in a long table. By default it is found by its name. A
        long table without one is a single station, named after its file.
    layout : {"wide", "long", "across"}, optional
        A wide table has a column for each station, and a long one has a column for each variable.
        "across" is one record with a column for each month, day or hour. By default the headings
        decide.
    coordinates : path, optional
        A table of the stations' IDs, names and positions. If no ID matches and the counts agree,
        it is matched by order, with a warning.
    units : str or mapping, optional
        The unit of every variable, or of each by its name. By default, that in a heading such as
        "rain (mm)" or "rain_mm", in a row of units, or in the titles.
    missing : float, str or sequence of them, optional
        Codes for a missing value, such as -999 or "Eqp". The usual words, such as M and NA, need
        no mention. Nor does a number of the usual form that lies far outside a station's other
        values, which a warning names.
    dayfirst : bool, optional
        Whether the day comes before the month, where the dates leave that open.
    decimal : {".", ","}, optional
        The decimal mark, where the numbers leave that open.
    first_year : int, optional
        The first year, if the table merely counts years, has no time, or has years of two digits.
    sheet : str, optional
        The sheet to read, in a workbook with several tables.

    Returns
    -------
    xarray.Dataset
        On (`station`, `time`) or (`station`, `year`), with the times that the tables have. A wide
        table, or one record across, gives the one variable `value`. Annual maxima with a column
        for each duration give `rain` on (`station`, `duration`, `year`). Numeric IDs and flags are
        coordinates.

    Examples
    --------
    >>> from pathlib import Path
    >>> lines = ["year,North,South", "2001,41.5,38", "2002,-999,52"]
    >>> _ = Path("synthetic_wide.csv").write_text("\\n".join(lines))
    >>> maxima = xmsc.open_table("synthetic_wide.csv", units="mm", missing=-999)
    >>> maxima.station.values.tolist()
    ['North', 'South']
    >>> maxima.value.values.tolist()
    [[41.5, nan], [38.0, 52.0]]

    References
    ----------
    The manual, docs/tables.md.
    """
    names = [variables] if isinstance(variables, str) else list(variables or [])
    dataset, unread = read_tables(
        _without_notes(find_text_files(path)),
        names,
        time=time,
        station=station,
        layout=layout,
        coordinates=coordinates,
        units=units,
        missing=missing,
        dayfirst=dayfirst,
        decimal=decimal,
        first_year=first_year,
        sheet=sheet,
    )
    for name in [*names, *(units if isinstance(units, Mapping) else [])]:
        require_choice("variable", name, [*dataset.data_vars, *unread])
    return dataset

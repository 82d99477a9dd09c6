"""Open a job's input, and cut it to the variables, period and places that it asks for."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xmsc.batch.job import Input, Job
from xmsc.batch.own_years import axis_of, stating
from xmsc.batch.site import cut_to_site
from xmsc.batch.steps import covariate_names, label_names
from xmsc.design.unit_choice import RESULT_NAMES
from xmsc.errors import XmscError, listed, require_choice, warn
from xmsc.io.archive import Source
from xmsc.io.choice import chosen, offered_by
from xmsc.io.dates import period_bounds
from xmsc.io.pcds.connection import is_database
from xmsc.io.pcds.reader import every_kind
from xmsc.io.sources import open_files
from xmsc.results.assumptions import PERIOD
from xmsc.results.attributes import JOINED_FROM
from xmsc.results.dimensions import STATION
from xmsc.results.field_words import STAMPS, stamp_words
from xmsc.results.options import Stamp
from xmsc.series.calendars import Calendar
from xmsc.series.fold import as_slice
from xmsc.series.labels import label_variables
from xmsc.series.places import in_box, lat_lon, position
from xmsc.series.units import is_known
from xmsc.spatial.join import groups_of, joined

_SAME_SITE_KM = 1
_MOST_FOR_HINT = 9  # Stations. More are a network, whose neighbours are meant to be apart.


def _tick(moment: np.datetime64, calendar: Calendar) -> int:
    month = moment.astype("M8[M]")
    start = calendar.month_starts(np.array([month.astype(int) + 1970 * 12]))[0]
    return int(start + (moment - month).astype("m8[s]").astype(int))


def _in_period(
    dataset: xr.Dataset, wanted: Input, dim: str | None, stamp: Stamp | None
) -> xr.Dataset:
    dim, axis = axis_of(dataset, {"dim": dim, "stamp": stamp})
    first, after = (
        _tick(moment, axis.calendar) for moment in period_bounds(wanted.start, wanted.end)
    )
    rows = np.flatnonzero((axis.instants >= first) & (axis.instants < after))
    if not rows.size:
        raise XmscError(
            f"The input covers {axis.years.min()} to {axis.years.max()}, and none of it is in the "
            "period."
        )
    ends = {"from": wanted.start, "to": wanted.end}
    words = " ".join(f"{word} {end}" for word, end in ends.items() if end)
    return stating(dataset.isel({dim: as_slice(rows)}), PERIOD, words)


def _in_box(dataset: xr.Dataset, box: tuple[float, ...]) -> xr.Dataset:
    lat, lon = lat_lon(dataset, "A box")
    north, east = in_box(lat.values, lon.values, box)
    inside = xr.Variable(lat.dims, north) & xr.Variable(lon.dims, east)
    if not inside.any():
        raise XmscError(
            f"No place of the input is in the box {list(box)} (west, south, east, north)."
        )
    cut = {
        dim: as_slice(np.flatnonzero(inside.any(set(inside.dims) - {dim}))) for dim in inside.dims
    }
    dataset = dataset.isel(cut)
    inside = inside.isel(cut)
    return dataset if inside.all() else dataset.where(xr.DataArray(inside))


def _stations(datasets: list[xr.Dataset], wanted: Input) -> list[xr.Dataset]:
    """Choose and join stations in the same way in every dataset."""
    if not (wanted.stations or wanted.join or wanted.join_within_km is not None):
        _hint_at_joining(datasets)
        return datasets
    for dataset in datasets:
        require_choice("dimension", STATION, dataset.dims)
    groups_of(datasets, [[station] for station in dict.fromkeys(wanted.stations)], None)
    if wanted.stations:
        datasets = [
            d.isel({STATION: np.isin(d[STATION].astype(str), wanted.stations)}) for d in datasets
        ]
    if wanted.join or wanted.join_within_km is not None:
        groups = groups_of(datasets, wanted.join or None, wanted.join_within_km)
        datasets = [
            joined(dataset, groups) if dataset.sizes[STATION] else dataset for dataset in datasets
        ]
    return datasets


def _hint_at_joining(datasets: list[xr.Dataset]) -> None:
    placed = [
        dataset
        for dataset in datasets
        if STATION in dataset.indexes
        and position(dataset, "longitude") is not None
        and "station_name" in dataset.coords
    ]
    n_stations = len({station for dataset in placed for station in dataset[STATION].values})
    if not 2 <= n_stations <= _MOST_FOR_HINT or JOINED_FROM in placed[0].coords:
        return
    for group in groups_of(placed, None, _SAME_SITE_KM):
        if len(group) > 1:
            warn(
                f"Stations {listed(group)} are at one site. To make one record of them, pass "
                f"--join {','.join(group)}."
            )


def _mentioned(job: Job) -> list[str]:
    """The names by which a job may refer to its input, besides its variables and units."""
    targets = job.input.to_units if isinstance(job.input.to_units, dict) else {}
    names = [key for key in targets if not is_known(key)]
    for step in job.analysis:
        inputs = step.options.get("inputs")
        names += inputs.values() if isinstance(inputs, Mapping) else []
        names += [step.variable] if step.variable and not step.sources else []
        names += covariate_names(step)
    return [name for name in names if isinstance(name, str)]


def _with_labels_aside(dataset: xr.Dataset, variables: list[str], labels: list[str]) -> xr.Dataset:
    """Those that were read only for a split become coordinates, so that no analysis fits them."""
    unasked = [name for name in label_variables(dataset, labels) if name not in variables]
    return dataset.set_coords(unasked) if variables else dataset


def open_input(job: Job, files: Mapping[Path, bool], damage_folder: Path | None) -> list[Source]:
    wanted = job.input

    def first_option(name: str) -> Any:
        return next((step.options[name] for step in job.analysis if name in step.options), None)

    dim = first_option("dim")
    stamp: Stamp | None = first_option("stamp") or ("end" if first_option("accumulated") else None)
    labels = [name for step in job.analysis for name in label_names(step)]
    sources = []
    if files:
        sources += open_files(
            files,
            kind=wanted.kind,
            variables=wanted.variables,
            dim=dim,
            table=wanted.table,
            damage_folder=damage_folder,
            options={name: first_option(name) for name in ("extreme", "year_start")},
            units=wanted.units,
            mentioned=_mentioned(job),
            labels=labels,
        )
    for url in filter(is_database, wanted.paths):
        asked = wanted.model_dump(include={"stations", "variables", "start", "end", "box", "kind"})
        asked = {key: value or None for key, value in asked.items()}
        found = every_kind(url, **asked, **wanted.database)
        sources += [Source(dataset, kind, []) for kind, dataset in found.items()]
    for key in wanted.to_units if isinstance(wanted.to_units, dict) else []:
        if not is_known(key):
            require_choice("variable to convert", key, [*offered_by(sources), *RESULT_NAMES])
    n_sources = len(sources)
    sources = chosen(sources, wanted.variables, wanted.units, labels)

    def cut(dataset: xr.Dataset) -> xr.Dataset:
        if dataset.data_vars and (wanted.start or wanted.end):
            dataset = _in_period(dataset, wanted, dim, stamp)
        if first_option("stamp") == "end":  # Results cannot tell this from the file's own word.
            dataset = stating(dataset, STAMPS, stamp_words("end"))
        # A covariate has no place, and stays whole.
        if dataset.data_vars and wanted.box and (len(dataset.dims) > 1 or n_sources == 1):
            dataset = _in_box(dataset, wanted.box)
        return dataset

    sources = [
        replace(source, dataset=cut(source.dataset), uncut_bytes=source.lazy_bytes)
        for source in sources
    ]
    sources = [source for source in sources if source.dataset.data_vars]
    datasets = cut_to_site(job, _stations([source.dataset for source in sources], wanted))
    return [
        replace(source, dataset=_with_labels_aside(dataset, wanted.variables, labels))
        for source, dataset in zip(sources, datasets, strict=True)
        if dataset.sizes.get(STATION, 1)
    ]

"""The history files of the Weather Research and Forecasting model."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.errors import XmscError
from xmsc.io.grids.times import TIME
from xmsc.io.parts import Part, told
from xmsc.io.stations import SITE_ATTRS
from xmsc.series.producers import ACCUMULATED
from xmsc.series.variables import STAMP
from xmsc.stats.arrays import Array

_TIME_DIM = "Time"
_RUN = "xmsc_wrf_run"  # Marks a Dataset as WRF's, with the start of its simulation.
_SURFACE = {TIME, "south_north", "west_east"}
_POSITIONS = {"XLAT": "lat", "XLONG": "lon"}
_PRECIPITATION = "precip"
_CONVECTIVE_AND_RESOLVED = ("RAINC", "RAINNC")
_TOTALS = (
    *_CONVECTIVE_AND_RESOLVED,
    *("RAINSH", "SNOWNC", "GRAUPELNC", "HAILNC", "SFROFF", "UDROFF"),
)
_AMOUNTS = ("PREC_ACC_C", "PREC_ACC_NC", "SNOW_ACC_NC")  # Over a period that ends at the stamp.


def is_wrf(dataset: xr.Dataset) -> bool:
    if _TIME_DIM not in dataset.dims:
        return False
    return "Times" in dataset.variables or "XTIME" in dataset.coords


def _dates(dataset: xr.Dataset, path: Path) -> Array:
    if "Times" not in dataset.variables:
        return dataset["XTIME"].values
    # Each row is one text, or its letters one by one.
    rows = dataset["Times"].values.astype(str).reshape(dataset.sizes[_TIME_DIM], -1)
    texts = ["".join(row).strip().replace("_", "T") for row in rows]
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce")
    if dates.hasnans:
        text = texts[dates.isna().argmax()]
        raise XmscError(f"{path} has the time {text!r}, which is no date. Was the run cut short?")
    return np.asarray(dates)


def _with_positions(dataset: xr.Dataset, path: Path) -> xr.Dataset:
    positions = {}
    for name, new_name in _POSITIONS.items():
        if name in dataset.variables:
            position = dataset.variables[name].compute(scheduler="synchronous")
            first = position.isel({TIME: 0}, missing_dims="ignore")
            if (position != first).any():
                raise XmscError(f"The nest in {path} moves, so a cell is no place. Regrid it.")
            positions[new_name] = (first.dims, first.values.copy(), SITE_ATTRS[new_name])
    superseded = [name for name in dataset.variables if str(name).startswith(tuple(_POSITIONS))]
    return dataset.drop_vars(superseded).assign_coords(positions)


def _with_buckets(dataset: xr.Dataset, name: str, path: Path) -> xr.Variable:
    """To keep its precision, WRF empties a total whenever it fills a bucket, and counts those."""
    total = dataset.variables[name]
    is_rain = name in _CONVECTIVE_AND_RESOLVED
    bucket = float(dataset.attrs.get("BUCKET_MM" if is_rain else "BUCKET_J", 0))
    counter = f"I_{name}"
    if bucket > 0 and counter in dataset.variables:
        return total + bucket * dataset.variables[counter].astype(float)
    if bucket > 0 and is_rain:
        raise XmscError(
            f"{path} empties {name} every {bucket:g} mm, but lacks {counter}, which counts how "
            f"often. Extract the file again with {counter}, or choose other variables."
        )
    return total


def _variable(dataset: xr.Dataset, name: str, path: Path) -> xr.Variable:
    running = {ACCUMULATED: "total", STAMP: "end"}
    if name not in dataset.variables:
        convective, resolved = (
            _with_buckets(dataset, part, path).astype(float) for part in _CONVECTIVE_AND_RESOLVED
        )
        attrs = {
            "long_name": "precipitation (RAINC + RAINNC)",
            "standard_name": "lwe_thickness_of_precipitation_amount",
            "units": "mm",
        }
        return xr.Variable(convective.dims, (convective + resolved).data, attrs | running)
    variable = dataset.variables[name]
    description = str(variable.attrs.get("description", "")).strip()
    attrs = {"long_name": description.lower() or name} | variable.attrs
    if name in _TOTALS or (name.startswith("AC") and description.startswith("ACCUMULATED")):
        return xr.Variable(variable.dims, _with_buckets(dataset, name, path).data, attrs | running)
    if name in _AMOUNTS:
        attrs[STAMP] = "end"
    return xr.Variable(variable.dims, variable.data, attrs, variable.encoding)


def as_records(dataset: xr.Dataset, path: Path, wanted: Collection[str]) -> xr.Dataset:
    """The `wanted` variables, or if it has none of those the surface fields, on dates."""
    dates = _dates(dataset, path)
    dataset = dataset.drop_vars(["Times", "XTIME", _TIME_DIM, TIME], errors="ignore")
    dataset = _with_positions(dataset.rename_dims({_TIME_DIM: TIME}), path)
    offered = {str(name): set(dataset.variables[name].dims) for name in dataset.data_vars}
    if all(name in offered for name in _CONVECTIVE_AND_RESOLVED):
        offered.setdefault(_PRECIPITATION, offered["RAINNC"])
    surface = [
        name
        for name, dims in offered.items()
        if dims == _SURFACE.intersection(dataset.dims) and not name.startswith("I_")
    ]
    names = [name for name in offered if name in wanted] or surface or list(offered)
    variables = {name: _variable(dataset, name, path) for name in names}
    attrs = dataset.attrs | {_RUN: dataset.attrs.get("SIMULATION_START_DATE", "")}
    return xr.Dataset(variables, dataset.coords, attrs).assign_coords({TIME: dates})


@dataclass(frozen=True)
class Runs:
    """The parts of successive runs without their overlaps, and how their totals differ."""

    parts: list[Part]
    jumps: dict[int, xr.Variable]  # By the last tick of a run: its total less that of the next.
    overlapped: bool = False

    def continued(self, joined: xr.DataArray, ticks: Array) -> xr.DataArray:
        """Each run's totals go on from where the run before it ended."""
        if self.jumps:
            dim = self.parts[0].dim
            jumps = [jump.fillna(0).astype(float) for jump in self.jumps.values()]
            offsets = xr.Variable.concat([xr.zeros_like(jumps[0]), *jumps], dim).cumsum(dim)
            edges = [0, *np.searchsorted(ticks, list(self.jumps), "right"), len(ticks)]
            runs = [
                joined.variable[{dim: slice(start, stop)}] + offsets[{dim: run}]
                for run, (start, stop) in enumerate(pairwise(edges))
            ]
            joined = joined.copy(data=xr.Variable.concat(runs, dim).data)
        if not self.overlapped:
            return joined
        return told(joined, "Where runs of WRF overlap, the earlier is used up to its end.")


def _without_spin_up(part: Part) -> Part:
    """If a run's first hours were cut away, its first total holds their rain too."""
    times = part.array[part.dim]
    if f"{times.to_index()[0]:%Y-%m-%d_%H:%M:%S}" == part.about[_RUN]:
        return part
    later = part.array.copy(data=part.array.where(times != times[0]).data)
    sentence = "The first total of each run of WRF holds its spin-up too, and counts as missing."
    return part.with_array(told(later, sentence))


def successive_runs(parts: list[Part]) -> Runs:
    """A new run spins up over the end of the one before, and a restart repeats its last time."""
    if not all(_RUN in part.about for part in parts):
        return Runs(parts, {})
    first, *later = sorted(parts, key=lambda part: (part.about[_RUN], part.ticks.min()))
    is_total = ACCUMULATED in first.array.attrs
    runs = Runs([first], {})
    for part in later:
        last = runs.parts[-1]
        end = last.ticks.max()
        repeated = part.ticks <= end
        is_new_run = part.about[_RUN] != last.about[_RUN]
        # A restart's first diagnostics are zeros. Its totals must agree, and are checked.
        is_restart = not is_total and part.ticks.min() == end < part.ticks.max()
        if repeated.any() and (is_new_run or is_restart):
            if is_total and end in part.ticks:
                runs.jumps[int(end)] = last.at(end) - part.at(end)
            runs = replace(runs, overlapped=runs.overlapped or is_new_run)
            part = part.take(~repeated)
        if part.ticks.size and is_total and is_new_run and end not in runs.jumps:
            part = _without_spin_up(part)
        if part.ticks.size:
            runs.parts.append(part)
    return runs

"""GRIB 1 and 2, with each message at the time for which it is valid.

cfgrib names the variables, their attributes and their grids. Its own index is not used: that lays
forecasts on (time, step), pads them with NaN, and cannot hold several types of step.
"""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.durations import DAY
from xmsc.errors import require_extra
from xmsc.io import zipped
from xmsc.io.damage import READ_ERRORS, DamagedFileError, note_damage
from xmsc.io.files import fingerprint
from xmsc.io.grids.times import VALID_TIME
from xmsc.io.library import LIBRARY_LOCK, LOCKED
from xmsc.io.parts import told
from xmsc.io.stored import CHUNK_BYTES, lazy_array
from xmsc.series.producers import ACCUMULATED, AMOUNT_OVER, as_download
from xmsc.stats.arrays import Array

_ABSENT = -1
_ROWS_SAMPLED = 100
_PACKING_NOISE = 0.01  # Of the largest total. Each message is rounded on its own.


class _File(NamedTuple):
    path: Path
    member: int | None
    damage_folder: Path | None


class _Kind(NamedTuple):
    """What the messages of one variable share."""

    parameter: int
    step_type: str
    level_type: str
    grid: str


class _Header(NamedTuple):
    offset: int
    field: int  # A message of GRIB 2 may hold several.
    valid: int  # Ticks.
    since: int | None  # The tick from which an amount was added up.
    number: int | None
    level: float


def _errors() -> tuple[type[Exception], ...]:
    import eccodes

    return (*READ_ERRORS, eccodes.CodesInternalError)


def _field(data: bytes, field: int) -> Any:
    import cfgrib
    import eccodes

    if field == 0:
        return cfgrib.Message(eccodes.codes_new_from_message(data))
    with tempfile.TemporaryFile() as file:  # ecCodes finds the later fields only in a file.
        file.write(data)
        return cfgrib.Message.from_file(file, (0, field))


def _values(message: Any, shape: tuple[int, ...]) -> Array:
    import cfgrib

    order = "F" if message.get("jPointsAreConsecutive") else "C"
    in_order = cfgrib.dataset.get_values_in_order(message, shape)
    values = np.asarray(in_order, np.float32).reshape(shape, order=order)  # type: ignore[call-overload]
    return np.where(values == cfgrib.messages.MISSING_VAUE_INDICATOR, np.float32("nan"), values)


@dataclass(frozen=True)
class _Messages:
    """A variable on disk. It holds no open file, so any worker can be sent it cheaply."""

    file: _File
    places: Array  # On (time, ..., 3): each message's first byte, its end, and the field in it.
    grid_shape: tuple[int, ...]
    dtype = np.dtype(np.float32)

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.places.shape[:-1], *self.grid_shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: tuple[Any, ...]) -> Array:
        leading = self.places.ndim - 1
        places = self.places[key[:leading]]
        cells = key[leading:]
        values = np.array(np.broadcast_to(np.float32("nan"), self.shape)[key])
        try:
            with LIBRARY_LOCK:
                data = zipped.contents(self.file.path, self.file.member)
                for index in np.ndindex(places.shape[:-1]):
                    start, end, field = places[index].tolist()
                    if start != _ABSENT:
                        message = _field(data[start:end].tobytes(), field)
                        values[index] = _values(message, self.grid_shape)[cells]
        except _errors() as error:
            note_damage(self.file.path, self.file.damage_folder, error)
        return values


def _each_message(file: Any) -> Iterator[Any]:
    import cfgrib
    import eccodes

    with cfgrib.messages.multi_enabled(file):
        while (handle := eccodes.codes_grib_new_from_file(file)) is not None:
            yield cfgrib.Message(handle)


def _header(message: Any, offset: int, field: int, step_type: str) -> _Header:
    from cfgrib.cfmessage import from_grib_date_time, from_grib_step

    since = None
    if step_type == "accum":
        hours = from_grib_step(message, "startStep:int")
        since = from_grib_date_time(message) + round(3600 * hours)
    valid = from_grib_date_time(message, "validityDate", "validityTime")
    number = message.get("number")
    return _Header(offset, field, valid, since, number, message.get("level:float", 0.0))


def _scan(file: Any) -> tuple[dict[_Kind, list[_Header]], dict[_Kind, Any]]:
    """The headers of each variable, and its first message."""
    headers = defaultdict(list)
    examples: dict[_Kind, Any] = {}
    fields: Counter[int] = Counter()
    for message in _each_message(file):
        kind = _Kind(
            *(message[key] for key in ("paramId", "stepType", "typeOfLevel", "md5GridSection"))
        )
        offset = message["offset:int"]
        headers[kind].append(_header(message, offset, fields[offset], kind.step_type))
        fields[offset] += 1
        examples.setdefault(kind, message)
    if not headers:
        raise EOFError("it has no message")
    return headers, examples


def _described(example: Any) -> tuple[str, Any, xr.Dataset]:
    """The name and the variable that cfgrib makes of a message, and a Dataset of its grid."""
    import cfgrib

    opened = cfgrib.dataset.open_fieldset([example])
    variables = opened.variables
    (name,) = (name for name in variables if "GRIB_paramId" in variables[name].attributes)
    positions = {
        key: (variables[key].dimensions, variables[key].data, dict(variables[key].attributes))
        for key in ("latitude", "longitude")
        if key in variables
    }
    return name, variables[name], xr.Dataset(coords=positions, attrs=opened.attributes)


def _since_each_forecast(stored: _Messages, valid: Array, since: Array) -> bool:
    """Whether the amounts add up through forecasts that start at other times than midnight.

    Totals that restart at midnight are ERA5-Land's habit, which every method knows.
    """
    continues = np.diff(since) == 0
    if not continues.any() or not (since % DAY).any() or not np.diff(valid).all():
        return False
    everywhere = (slice(None),) * (stored.ndim - 1)
    most_rows = max(2, CHUNK_BYTES // (4 * int(np.prod(stored.shape[1:]))))
    sample = stored[(slice(min(_ROWS_SAMPLED, most_rows)), *everywhere)]
    changes = np.diff(sample, axis=0)[continues[: len(sample) - 1]]
    return not (changes < -_PACKING_NOISE * np.nanmax(sample, initial=0)).any()


def _amounts(totals: xr.DataArray, valid: Array, since: Array) -> xr.DataArray:
    """The amount of each step. It is unknown where the step before it is not in the file."""
    step = np.diff(valid).min()
    opens = valid - since <= step
    follows = np.r_[False, (np.diff(since) == 0) & (np.diff(valid) == step)]
    earlier = totals.variable.shift({VALID_TIME: 1}).where(xr.Variable(VALID_TIME, follows))
    earlier = earlier.where(xr.Variable(VALID_TIME, ~opens), 0)
    amounts = totals.copy(data=(totals.variable - earlier).clip(min=0).data)
    amounts.attrs = totals.attrs | {AMOUNT_OVER: int(step), ACCUMULATED: "no"}
    return told(amounts, f"{totals.name!r} adds up through each forecast, and was taken apart.")


def _variable(
    name: str, table: pd.DataFrame, kind: _Kind, described: Any, file: _File
) -> xr.DataArray:
    table = table.rename(columns={"level": kind.level_type}).dropna(axis="columns")
    labels = [label for label in ("number", kind.level_type) if label in table]
    # A time that comes again gets a row of its own, to be compared with the first.
    table["repeat"] = table.groupby(["valid", *labels]).cumcount()
    times, rows = np.unique(table[["valid", "repeat"]], axis=0, return_inverse=True)
    valid = times[:, 0]
    coords: dict[str, Any] = {VALID_TIME: valid.astype("M8[s]").astype("M8[ns]")}
    dims = [VALID_TIME]
    indexes = [rows.ravel()]
    for label in labels:
        values, index = np.unique(table[label], return_inverse=True)
        coords[label] = values if len(values) > 1 else values[0]
        if len(values) > 1:
            dims.append(label)
            indexes.append(index)
    places = np.full((*(len(coords[dim]) for dim in dims), 3), _ABSENT)
    places[tuple(indexes)] = table[["offset", "end", "field"]]

    stored = _Messages(file, places, described.data.shape)
    maps_in_chunk = max(1, CHUNK_BYTES // (2 * 4 * int(np.prod(stored.grid_shape))))
    chunks = (maps_in_chunk, *(1,) * (len(dims) - 1), *stored.grid_shape)
    data = lazy_array(stored, chunks, fingerprint(*file, kind))
    attrs = {key: value for key, value in described.attributes.items() if key != "coordinates"}
    array = xr.DataArray(data, coords, (*dims, *described.dimensions), name, attrs)
    if "since" in table:
        since = np.empty_like(valid)
        since[indexes[0]] = table["since"]
        if _since_each_forecast(stored, valid, since):
            return _amounts(array, valid, since)
    return as_download(array, VALID_TIME)


def _distinct_name(kind: _Kind, names: dict[_Kind, str]) -> str:
    """A parameter that comes with several types of step or of level is named for them."""
    namesakes = [other for other, name in names.items() if name == names[kind]]
    words = [names[kind]]
    if len({other.step_type for other in namesakes}) > 1:
        words.append(kind.step_type)
    if len({other.level_type for other in namesakes}) > 1:
        words.append(kind.level_type)
    return "_".join(words)


def open_grib(path: Path, damage_folder: Path | None, member: int | None) -> list[xr.Dataset]:
    """A lazy Dataset for each variable. Only the messages' headers are read now."""
    require_extra("cfgrib", "grib")
    try:
        with LIBRARY_LOCK, zipped.opened(path, member) as file:
            headers, examples = _scan(file)
            size = file.seek(0, 2)
            described = {kind: _described(example) for kind, example in examples.items()}
    except _errors() as error:
        raise DamagedFileError(path, error) from None
    edges = np.unique([size, *(header.offset for own in headers.values() for header in own)])
    names = {kind: name for kind, (name, _, _) in described.items()}
    datasets = []
    for kind, (_, variable, grid) in described.items():
        table = pd.DataFrame(headers[kind])
        table["end"] = edges[np.searchsorted(edges, table["offset"], "right")]
        name = _distinct_name(kind, names)
        array = _variable(
            name, table, kind, variable, _File(path.absolute(), member, damage_folder)
        )
        array.encoding[LOCKED] = True
        datasets.append(grid.assign({name: array}))
    return datasets

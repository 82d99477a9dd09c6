"""The .dly files: a line for each station, month and element, with 31 days of equal width."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from xmsc.errors import XmscError
from xmsc.io.agencies.ghcn.elements import GHCN, MEASURED, MISSING, READ, STATION_ID
from xmsc.io.agencies.ghcn.readings import Readings, keys_of
from xmsc.io.agencies.ghcn.station_list import list_of_sites
from xmsc.io.agencies.ghcn.units import TENTHS
from xmsc.io.agencies.ghcn.variables import observations
from xmsc.io.dates import from_parts, require_plausible
from xmsc.io.station_format import InputFile, StationFormat
from xmsc.io.stations import Observations
from xmsc.io.vocabulary import Kind
from xmsc.stats.arrays import Array

_ID = slice(0, 11)
_YEAR = slice(11, 15)
_MONTH = slice(15, 17)
_ELEMENT = slice(17, 21)
_DAYS = 31
_DIGITS = 5
_FLAGS = 3
_WIDTH = _ELEMENT.stop + _DAYS * (_DIGITS + _FLAGS)
# Six days tell it from the monthly network's files, whose lines start in the same way.
_START_OF_LINE = re.compile(
    rf"(?m)^[ \t]*{STATION_ID}\d{{6}}[A-Z][A-Z0-9]{{3}}(?:[- \d]{{4}}\d[^\n]{{3}}){{6}}"
)
_SEARCHED = 4000
_SPACE = ord(" ")


def recognise(file: InputFile) -> Kind | None:
    return "daily" if _START_OF_LINE.search(file.text, 0, _SEARCHED) else None


def _characters(file: InputFile) -> tuple[Array, Array]:
    """Their codes on (line, column), and the number of each line. Titles may come first."""
    first = _START_OF_LINE.search(file.text, 0, _SEARCHED)
    titles = file.text.count("\n", 0, first.start() if first else 0)
    texts = [line.strip() for line in file.text.encode("ascii", "replace").split(b"\n")[titles:]]
    lengths = np.fromiter(map(len, texts), int, len(texts))
    # The flags of the last day may be blank.
    wrong = np.flatnonzero((lengths > _WIDTH) | ((lengths > 0) & (lengths < _WIDTH - _FLAGS)))
    if wrong.size:
        raise XmscError(
            f"{file.path}, line {titles + wrong[0] + 1}: the line is truncated, or is not a month "
            f"of 31 days in {_WIDTH} characters. Download the file again."
        )
    padded = b"".join(text.ljust(_WIDTH) for text in texts if text)
    lines = titles + 1 + np.flatnonzero(lengths)
    return np.frombuffer(padded, np.uint8).reshape(-1, _WIDTH), lines


def _texts(characters: Array) -> Array:
    """Each line's characters as bytes."""
    return np.ascontiguousarray(characters).view(f"S{characters.shape[1]}").ravel()


def _integers(path: Path, characters: Array, lines: Array) -> Array:
    """From characters on (line, ..., digit), which are spaces, perhaps a sign, and then digits."""
    shape = characters.shape[:-1]
    numbers = np.zeros(shape, np.int32)
    negative = np.zeros(shape, bool)
    begun = np.zeros(shape, bool)
    valid = np.ones(shape, bool)
    for character in np.moveaxis(characters, -1, 0):
        digit = character - np.uint8(ord("0"))  # Other characters wrap round to above 9.
        is_digit = digit <= 9
        is_sign = character == ord("-")
        is_space = character == _SPACE
        valid &= is_digit | (~begun & (is_sign | is_space))
        numbers = numbers * 10 + digit * is_digit
        negative |= is_sign
        begun |= ~is_space
    valid &= is_digit
    if not valid.all():
        place = tuple(np.argwhere(~valid)[0])
        raise XmscError(
            f"{path}, line {lines[place[0]]}: {characters[place].tobytes().decode()!r} is not a "
            "number. Download the file again."
        )
    return np.where(negative, -numbers, numbers)


def _stations(path: Path, characters: Array, lines: Array) -> tuple[list[str], Array]:
    """The IDs, and each line's place among them."""
    texts, first_rows, places = np.unique(
        _texts(characters[:, _ID]), return_index=True, return_inverse=True
    )
    ids = [text.decode() for text in texts]
    for station, row in zip(ids, first_rows, strict=True):
        if not re.fullmatch(STATION_ID, station):
            raise XmscError(
                f"{path}, line {lines[row]}: {station!r} is not the ID of a station. Download the "
                "file again."
            )
    return ids, places


def _readings(path: Path, characters: Array, stations: Array, lines: Array) -> Readings:
    years = _integers(path, characters[:, _YEAR], lines)
    months = _integers(path, characters[:, _MONTH], lines)
    firsts = require_plausible(from_parts(years, months), lambda row: f"{path}, line {lines[row]}")
    next_firsts = (firsts.astype("M8[M]") + 1).astype("M8[D]")
    lengths = (next_firsts - firsts.astype("M8[D]")).astype(int)

    fields = characters[:, _ELEMENT.stop :].reshape(-1, _DAYS, _DIGITS + _FLAGS)
    numbers = _integers(path, fields[..., :_DIGITS], lines)
    present = numbers != MISSING
    rows, days = np.nonzero(present)
    too_late = rows[days >= lengths[rows]]
    if too_late.size:
        raise XmscError(
            f"{path}, line {lines[too_late[0]]}: there is a value for a day that the month lacks. "
            "Download the file again."
        )
    codes = [fields[..., _DIGITS + flag][present] for flag in range(_FLAGS)]
    flags = [(own * (own != _SPACE)).astype(np.uint32).view("U1") for own in codes]
    keys = keys_of(stations, firsts)[rows] + days
    return Readings.flagged(keys, numbers[present].astype(float), lines[rows], flags)


def read(files: Sequence[InputFile]) -> Iterator[Observations]:
    for file in files:
        characters, lines = _characters(file)
        ids, stations = _stations(file.path, characters, lines)
        elements = _texts(characters[:, _ELEMENT])
        readings = {}
        for element in READ:
            own = np.flatnonzero(elements == element.encode())
            if own.size:
                readings[element] = _readings(file.path, characters[own], stations[own], lines[own])
        yield from observations(file.path, ids, readings, TENTHS)


FORMAT = StationFormat(GHCN, recognise, read, list_of_sites=list_of_sites, name_of=MEASURED.get)

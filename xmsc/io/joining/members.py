"""Tell the scalar coordinates that label members or stations from those that only describe."""

import re
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto
from itertools import combinations
from typing import Protocol

import numpy as np
import xarray as xr

from xmsc.errors import listed
from xmsc.io.grids.cmip import LABELS
from xmsc.io.grids.era5 import EXPVER
from xmsc.io.parts import told
from xmsc.results.dimensions import STATION
from xmsc.stats.arrays import Array

_ENSEMBLE = re.compile(r"number|realization|.*member.*|ens(emble)?|run|model|gcm|rcm|scenario")
_IDENTITY = re.compile(r".*(station|site|location|name|_id)|id|stn|region|basin")
_POSITION = re.compile(r"r?lat(itude)?|r?lon(gitude)?|x|y|.*lev(el)?|depth.*|pressure|isobaric.*")


class _Meaning(IntEnum):
    """In order of their claim to be a dimension. A named station's position merely follows it."""

    MEMBER = auto()
    STATION = auto()
    NAME = auto()
    POSITION = auto()
    OTHER = auto()  # Such as a height. It labels members only if its files run side by side.


class Labelled(Protocol):
    """What a file holds of a variable."""

    @property
    def ticks(self) -> Array: ...
    @property
    def place(self) -> str: ...
    @property
    def scalars(self) -> Mapping[str, xr.Variable]: ...


def label_of(part: Labelled, name: str) -> str | None:
    """As text, so that NaN equals NaN and 2 equals 2.0."""
    if name not in part.scalars:
        return None
    value = part.scalars[name].values
    return str(float(value) if value.dtype.kind in "iuf" and abs(value) < 2**53 else value)


def _is_of_ensemble(name: str) -> bool:
    return name in LABELS or bool(_ENSEMBLE.fullmatch(name.lower()))


def _meaning(name: str, coord: xr.Variable) -> _Meaning:
    if _is_of_ensemble(name) or coord.attrs.get("standard_name") == "realization":
        return _Meaning.MEMBER
    if name == STATION or "cf_role" in coord.attrs:
        return _Meaning.STATION
    if _IDENTITY.fullmatch(name.lower()):
        return _Meaning.NAME
    return _Meaning.POSITION if _POSITION.fullmatch(name.lower()) else _Meaning.OTHER


def station_label(part: Labelled) -> Hashable:
    """What tells a single station from others: its ID, or else its name or its position."""
    for meaning in (_Meaning.STATION, _Meaning.NAME, _Meaning.POSITION):
        labels = [
            coord.values.item()
            for name, coord in sorted(part.scalars.items())
            if _meaning(name, coord) == meaning
        ]
        if labels:
            return labels[0] if len(labels) == 1 else tuple(labels)
    return None


def _run_together(variants: Mapping[str, list[Array]]) -> bool:
    """Whether two of them share more than the one time at which files may meet."""
    times = [np.unique(np.concatenate(ticks)) for ticks in variants.values()]
    return any(
        len(np.intersect1d(one, other, assume_unique=True)) >= min(2, len(one), len(other))
        for one, other in combinations(times, 2)
    )


@dataclass(frozen=True)
class Scalars:
    """What the scalar coordinates of a variable's files turn out to be."""

    members: list[str]  # These become dimensions.
    changing: list[str]  # These change in the course of a record.
    common: dict[str, xr.Variable]  # These have one value, in the files that have them.

    @classmethod
    def of(cls, parts: Sequence[Labelled]) -> "Scalars":
        examples = {name: coord for part in parts for name, coord in part.scalars.items()}
        found = cls([], [], {})
        for name in sorted(examples, key=lambda name: _meaning(name, examples[name])):
            if len({label_of(part, name) for part in parts} - {None}) == 1:
                found.common[name] = examples[name]
                continue
            varying = found._varying(parts, name)
            is_label = _meaning(name, examples[name]) != _Meaning.OTHER
            together = name != EXPVER and not is_label and any(map(_run_together, varying))
            if _is_of_ensemble(name) or together or (varying and is_label):
                found.members.append(name)
            elif varying:
                found.changing.append(name)
        return found

    def _varying(self, parts: Sequence[Labelled], name: str) -> list[dict[str, list[Array]]]:
        """For each record so far in which the coordinate varies, the ticks of each value."""
        records: dict[Hashable, dict[str, list[Array]]] = defaultdict(lambda: defaultdict(list))
        for part in parts:
            label = label_of(part, name)
            if label is not None:
                records[part.place, self.member_of(part)][label].append(part.ticks)
        return [variants for variants in records.values() if len(variants) > 1]

    def member_of(self, part: Labelled) -> tuple[str | None, ...]:
        return tuple(label_of(part, name) for name in self.members)

    def with_changes_told(self, whole: xr.DataArray, parts: Sequence[Labelled]) -> xr.DataArray:
        for name in self.changing:
            if name != EXPVER:
                labels = dict.fromkeys(label_of(part, name) for part in parts)
                whole = told(
                    whole,
                    f"The {name} of {whole.name!r} changes from file to file "
                    f"({listed(filter(None, labels), 5)}). The files are taken as one record.",
                )
        return whole

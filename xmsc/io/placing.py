"""Where each row of observations goes on (station, time), found with little or no sorting."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from xmsc.io.columns import factorize_integers
from xmsc.io.stations import Observations
from xmsc.stats.arrays import Array


def joined(arrays: Sequence[Array]) -> Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _is_rising(values: Array) -> bool:
    return bool((values[1:] > values[:-1]).all())


def _rising_order(places: Array) -> Array | None:
    """What sorts the places, or None if one is repeated."""
    size = int(places.max()) + 1
    if size > 4 * len(places):
        order = np.argsort(places, kind="stable")
        return order if _is_rising(places[order]) else None
    # Where most places are filled, it is quicker to put each row in its own than to sort.
    rows = np.full(size, -1, np.min_scalar_type(-len(places)))
    rows[places] = np.arange(len(places), dtype=rows.dtype)
    order = rows[rows >= 0]
    return order if len(order) == len(places) else None


@dataclass(frozen=True)
class Placement:
    """Where the rows of some parts go. Variables that are in the same parts share it."""

    places: Array | None  # In rising order, unless some are repeated.
    order: Array | None = None  # What sorts the rows, if they need it.
    has_repeats: bool = False

    @classmethod
    def of(cls, places: Array) -> Self:
        if _is_rising(places):
            return cls(places)
        order = _rising_order(places)
        return cls(places, has_repeats=True) if order is None else cls(places[order], order)


def times_of_full_grid(parts: Sequence[Observations], n_stations: int) -> Array | None:
    """The times, if the rows already are each station's in turn, all at the same rising times.

    So are those of one series, and of a wide table.
    """
    part = parts[0]
    is_one_a_station = len(parts) == n_stations and all(len(each.ids) == 1 for each in parts)
    if is_one_a_station and all(
        each.times is part.times and each.values.keys() == part.values.keys() for each in parts
    ):
        return part.times if _is_rising(_ticks(part.times)) else None
    if len(parts) > 1 or len(part.ids) > n_stations or len(part.times) % n_stations:
        return None
    ticks = _ticks(part.times).reshape(n_stations, -1)
    is_full = (
        _is_rising(ticks[0])
        and (ticks[1:] == ticks[0]).all()
        and (part.stations.reshape(ticks.shape) == np.arange(n_stations)[:, None]).all()
    )
    return part.times[: ticks.shape[1]].copy() if is_full else None


def _ticks(times: Array) -> Array:
    """As plain numbers, which are quicker to compare."""
    return times.view(np.int64) if times.dtype.kind == "M" else times


def distinct_times(parts: Sequence[Observations]) -> tuple[Array, list[Array]]:
    """In rising order, and the place among them of each row of each part."""
    times = joined([part.times for part in parts])
    ticks = _ticks(times)
    if (ticks[1:] >= ticks[:-1]).all():
        is_new = np.concatenate([[True], ticks[1:] != ticks[:-1]])
        distinct, places = ticks[is_new], np.cumsum(is_new) - 1
    else:
        codes, unsorted = factorize_integers(ticks)
        distinct, ranks = np.unique(unsorted, return_inverse=True)
        places = ranks.take(codes)
    ends = np.cumsum([len(part.times) for part in parts])
    return distinct.view(times.dtype), np.split(places, ends[:-1])


def places_of(
    parts: Sequence[Observations], ids: Sequence[str], n_times: int, steps: Iterable[Array]
) -> list[Array]:
    """Each row's place in the flattened array on (station, time). `steps` is its place in time."""
    starts = {station: number * n_times for number, station in enumerate(ids)}
    return [
        np.array([starts[station] for station in part.ids]).take(part.stations) + own_steps
        for part, own_steps in zip(parts, steps, strict=True)
    ]

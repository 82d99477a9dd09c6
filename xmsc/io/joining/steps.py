"""Sort the parts of a variable into records: files whose step changes, or files of two steps.

Hours that follow three-hourly years continue them. Hours beside the days of the same years do not.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator

import numpy as np

from xmsc.durations import DAY
from xmsc.io.joining.members import station_label
from xmsc.io.parts import MONTH, Part, told

_LONGEST_HANDOVER = 31 * DAY


def _stations(part: Part) -> frozenset[Hashable]:
    """Empty for a grid, and for a station that the file does not name."""
    if part.station_dim is not None:
        return frozenset(part.array.indexes[part.station_dim])
    label = station_label(part) if part.array.ndim == 1 else None
    return frozenset() if label is None else frozenset([label])


def _by_step(parts: list[Part]) -> dict[int, list[Part]]:
    """A part too short to show its step goes with those whose step it has, or else the first."""
    known = list(dict.fromkeys(part.step for part in parts if part.step is not None))
    if len(known) < 2:
        return {max(known, default=0): parts}
    groups = defaultdict(list)
    for part in parts:
        gaps = np.minimum(np.diff(part.ticks), MONTH)
        step = part.step or next((step for step in known if step in gaps), known[0])
        groups[step].append(part)
    return groups


def _overlaps(fine: list[Part], coarse: list[Part]) -> Iterator[tuple[Part, int]]:
    """Each fine part that shares a time and a place with a coarse one, and that one's position."""
    firsts = np.array([part.ticks.min() for part in fine])
    lasts = np.array([part.ticks.max() for part in fine])
    stations = [_stations(part) for part in fine]
    for position, part in enumerate(coarse):
        own = _stations(part)
        for other in np.flatnonzero((firsts <= part.ticks.max()) & (lasts >= part.ticks.min())):
            are_named = own and stations[other]
            if own & stations[other] if are_named else fine[other].place == part.place:
                yield fine[other], position


def _is_handover(fine: Part, coarse: Part) -> bool:
    """Whether one file only runs a little way into the other."""
    shared = min(fine.ticks.max(), coarse.ticks.max()) - max(fine.ticks.min(), coarse.ticks.min())
    shorter = min(np.ptp(fine.ticks), np.ptp(coarse.ticks))
    return fine.place == coarse.place and bool(shared <= min(_LONGEST_HANDOVER, shorter / 10))


def _continued(fine: list[Part], coarse: list[Part]) -> list[Part] | None:
    """Both as one record, or None if they are two."""
    are_stations = all(_stations(part) for part in [*fine, *coarse])
    if not are_stations and {part.place for part in fine} != {part.place for part in coarse}:
        return None
    handovers = []
    for other, position in _overlaps(fine, coarse):
        if not _is_handover(other, coarse[position]):
            return None
        handovers.append((other, position))
    kept = list(coarse)
    for other, position in handovers:
        part = kept[position]
        part = part.take((part.ticks < other.ticks.min()) | (part.ticks > other.ticks.max()))
        sentence = f"Where {part.path.name} overlaps {other.path.name}, the finer steps are used."
        kept[position] = part.with_array(told(part.array, sentence))
    return [*fine, *(part for part in kept if part.ticks.size)]


def records_by_step(parts: list[Part]) -> list[list[Part]]:
    """The parts of each record. Months and years never continue finer steps."""
    groups = _by_step(parts)
    records: list[list[Part]] = []
    for step in sorted(groups):
        for position, finer in enumerate(records):
            both = _continued(finer, groups[step]) if step < MONTH else None
            if both is not None:
                records[position] = both
                break
        else:
            records.append(groups[step])
    return records

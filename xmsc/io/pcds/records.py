"""One record for each station and variable, from its histories and its network's variables."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import xarray as xr

from xmsc.errors import listed, warn
from xmsc.io.assembly import assemble
from xmsc.io.false_zeros import drop_false_zeros
from xmsc.io.pcds.catalog import Selection
from xmsc.io.pcds.pieces import Piece, Rows
from xmsc.io.stations import Observations
from xmsc.io.vocabulary import Attrs, Step
from xmsc.results.attributes import with_note

_Key = TypeVar("_Key", bound=Hashable)


def _grouped(pieces: Iterable[Piece], key: Callable[[Piece], _Key]) -> dict[_Key, list[Piece]]:
    groups = defaultdict(list)
    for piece in pieces:
        groups[key(piece)].append(piece)
    return groups


def _filled(piece: Piece, other: Piece) -> Piece:
    """The piece, with the other's values at the steps that it lacks."""
    own = piece.rows
    new = other.rows.take(~np.isin(other.rows.steps(piece.kind), own.steps(piece.kind)))
    rows = Rows(
        np.append(own.seconds, new.seconds),
        np.append(own.values, new.values),
        np.append(own.flags, new.flags),
    )
    return replace(piece, rows=rows, remarks=(*piece.remarks, *other.remarks))


def _histories_joined(pieces: Sequence[Piece]) -> Piece:
    joined, *earlier = sorted(pieces, key=lambda piece: piece.channel.rank, reverse=True)
    for piece in earlier:
        joined = _filled(joined, piece)
    if len(joined.rows.seconds) < sum(len(piece.rows.seconds) for piece in pieces):
        overlap = "histories overlap. The later history's values are used."
        return replace(joined, remarks=(*joined.remarks, overlap))
    return joined


def _continues(piece: Piece, other: Piece) -> bool:
    """Whether they agree where both have values, or else one ends before the other starts."""
    steps = piece.rows.steps(piece.kind)
    other_steps = other.rows.steps(piece.kind)
    shared, own, others = np.intersect1d(steps, other_steps, return_indices=True)
    if shared.size:
        return np.allclose(piece.rows.values[own], other.rows.values[others])
    return bool(steps.max() < other_steps.min() or other_steps.max() < steps.min())


def _preference(piece: Piece) -> tuple[bool, int, int]:
    """Least for one whose name states its step, and then for the one with the most values."""
    variable = piece.channel.variable
    states_step = variable.stated_step or piece.kind in variable.net_var_name.lower()
    return not states_step, -len(piece.rows.seconds), variable.vars_id


def _record(pieces: Sequence[Piece]) -> Piece:
    """Two variables with one meaning may be two instruments, so they are not mixed unless alike."""
    by_variable = _grouped(pieces, lambda piece: piece.channel.variable)
    record, *rivals = sorted(map(_histories_joined, by_variable.values()), key=_preference)
    for rival in rivals:
        name = rival.channel.variable.own_name
        if _continues(record, rival):
            record = _filled(record, rival).remarking(f"and {name} are joined as {record.label}.")
        else:
            record = record.remarking(
                f"is read as {record.label}, and {name}, which differs from it, is not. To read "
                f"that instead, ask for the variable {name!r}."
            )
    return record


def _notes(records: Sequence[Piece]) -> list[str]:
    stations = defaultdict(set)
    for record in records:
        for remark in record.remarks:
            stations[remark].add(record.channel.station)
    notes = sorted({note for record in records for note in record.channel.notes})
    return notes + [f"At {listed(sorted(ids), 8)}, {remark}" for remark, ids in stations.items()]


def _observations(records: Sequence[Piece], selection: Selection) -> list[Observations]:
    """Of one variable at several stations."""
    label = records[0].label
    name = records[0].channel.variable.names[records[0].kind]
    parts = [
        Observations.of_station(
            record.channel.station,
            record.rows.seconds.astype("M8[s]"),
            {name: record.rows.values},
            where=lambda _: "the database",
            flags={name: record.rows.flags},
            site=selection.sites[record.channel.station],
        )
        for record in records
    ]
    drop_false_zeros(parts)
    return [
        replace(part, values={label: part.values[name]}, flags={label: part.flags[name]})
        for part in parts
    ]


def with_notes(dataset: xr.Dataset, notes: dict[str, list[str]]) -> xr.Dataset:
    """Record each variable's notes in it, and warn of each note once."""
    for label, own in notes.items():
        for note in own:
            dataset[label].attrs = with_note(dataset[label].attrs, note)
    for note in dict.fromkeys(note for own in notes.values() for note in own):
        warn(note)
    return dataset


def _dataset(kind: Step, pieces: Sequence[Piece], selection: Selection) -> xr.Dataset:
    parts = []
    attrs: dict[str, Attrs] = {}
    notes = {}
    for label, own in _grouped(pieces, lambda piece: piece.label).items():
        by_station = _grouped(own, lambda piece: piece.channel.station)
        records = [_record(by_station[station]) for station in sorted(by_station)]
        parts += _observations(records, selection)
        attrs |= own[0].channel.variable.attributes(kind, label)
        notes[label] = _notes(records)
    return with_notes(assemble(parts, attrs, kind), notes)


def datasets_of(pieces: Sequence[Piece], selection: Selection) -> dict[Step, xr.Dataset]:
    """A kind at whose step nothing was observed is given only if it is wanted or the only one."""
    by_kind = _grouped(pieces, lambda piece: piece.kind)
    kinds = {piece.kind for piece in pieces if piece.at_own_step or selection.by_name}
    return {kind: _dataset(kind, by_kind[kind], selection) for kind in sorted(kinds or by_kind)}

"""The rows of one variable and history, sorted into kinds, with one value to a time step."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from xmsc.durations import DAY
from xmsc.errors import listed, warn
from xmsc.io.pcds.catalog import Channel
from xmsc.io.pcds.steps import HOUR, regular_steps
from xmsc.io.vocabulary import STEPS, Step
from xmsc.stats.arrays import Array
from xmsc.stats.codes import has_usual_form

_ACCUMULATED = "A"
_PERIODS: dict[Step, str] = {"hourly": "hour", "daily": "day", "monthly": "month"}
_READINGS_AROUND = 49


@dataclass(frozen=True)
class Rows:
    seconds: Array  # Since 1970.
    values: Array
    flags: Array

    def take(self, rows: Array) -> "Rows":
        return Rows(self.seconds[rows], self.values[rows], self.flags[rows])

    def steps(self, kind: Step) -> Array:
        """The number of each row's hour, day or month."""
        return self.seconds.astype("M8[s]").astype(f"M8[{STEPS[kind]}]").view(np.int64)


@dataclass(frozen=True)
class Piece:
    """What a channel gives to the Dataset of one kind."""

    channel: Channel
    kind: Step
    rows: Rows
    at_own_step: bool  # Whether any of it was observed at the step of this kind.
    remarks: tuple[str, ...] = ()  # Each ends a sentence that begins with the station.

    @property
    def label(self) -> str:
        return self.channel.labels[self.kind]

    def remarking(self, remark: str) -> "Piece":
        said = f"{self.channel.variable.net_var_name} {remark}"
        return replace(self, remarks=(*self.remarks, said))


def _added_to_hours(piece: Piece, steps: Array) -> Piece:
    """Amounts over parts of an hour, added up to the hour that they end in if they fill it."""
    rows = piece.rows
    parts = (steps > 0) & (steps <= HOUR / 2)
    if not parts.any():
        return piece
    ends, hour = np.unique(-(-rows.seconds[parts] // HOUR) * HOUR, return_inverse=True)
    totals = np.round(np.bincount(hour, rows.values[parts]), 9)
    whole = np.rint(np.bincount(hour, steps[parts])) == HOUR
    seconds = np.append(rows.seconds[~parts], ends[whole])
    values = np.append(rows.values[~parts], totals[whole])
    flags = np.append(rows.flags[~parts], np.full(whole.sum(), ""))
    added = Rows(seconds, values, flags).take(np.argsort(seconds, kind="stable"))
    return replace(piece, rows=added).remarking(
        "comes several times an hour. Its amounts are added up to whole hours."
    )


def _as_amounts(piece: Piece) -> Piece:
    """An amount is that of the time since the report before, which may not be one step."""
    rows = piece.rows
    steps = regular_steps(rows.seconds)
    longer = steps > 1.5 * (HOUR if piece.kind == "hourly" else DAY)
    if longer.any():
        period = _PERIODS[piece.kind]
        flagged = replace(rows, flags=np.where(longer, _ACCUMULATED, rows.flags))
        piece = replace(piece, rows=flagged).remarking(
            f"has amounts that are reported only every few {period}s. They have the flag "
            f"{_ACCUMULATED}: they count in totals, but not as the amount of one {period}."
        )
    return _added_to_hours(piece, steps)


def _one_to_a_step(piece: Piece) -> Piece:
    """Of several reports in a step the most extreme is kept, so that no extreme is lost."""
    rows = piece.rows
    steps = rows.steps(piece.kind)
    if np.diff(steps).all():
        return piece
    method = piece.channel.variable.method
    if method == "minimum":
        word = "lowest"
        severity = -rows.values
    elif piece.kind == "hourly" and method != "sum":
        word = "most extreme"
        around = pd.Series(rows.values).rolling(_READINGS_AROUND, center=True, min_periods=1)
        severity = np.abs(rows.values - around.median().to_numpy())
    else:
        word = "highest"
        severity = rows.values
    order = np.lexsort((-severity, steps))
    _, first_of_each = np.unique(steps[order], return_index=True)
    return replace(piece, rows=rows.take(order[first_of_each])).remarking(
        f"has several reports in one {_PERIODS[piece.kind]}. The {word} is kept."
    )


def _piece(channel: Channel, kind: Step, rows: Rows, observed: list[Step]) -> Piece:
    variable = channel.variable
    # Converting a code's unit would hide its form from every later check.
    is_code = has_usual_form(rows.values) & variable.is_impossible(rows.values, kind)
    values = variable.converted(np.where(is_code, np.nan, rows.values))
    piece = Piece(channel, kind, replace(rows, values=values), at_own_step=kind in observed)
    if is_code.any():
        codes = listed(f"{code:g}" for code in np.unique(rows.values[is_code]))
        piece = piece.remarking(f"holds codes for a missing value ({codes}), which are left out.")
        piece = replace(piece, rows=piece.rows.take(~is_code))
    if kind == "hourly" and "daily" in observed:
        piece = piece.remarking("has times of one reading a day, which miss the day's extremes.")
    if variable.method == "sum" and not variable.stated_step and kind != "monthly":
        piece = _as_amounts(piece)
    return _one_to_a_step(piece)


def pieces_of(channel: Channel, rows: Rows) -> list[Piece]:
    """From rows as they are stored, in order of time."""
    by_step = channel.rows_by_step(rows.seconds)
    kinds = {step: channel.kind_of(step) for step in by_step}
    pieces = []
    for kind in channel.labels:
        observed = [step for step in by_step if kinds[step] == kind]
        if observed:
            own = np.any([by_step[step] for step in observed], axis=0)
            pieces.append(_piece(channel, kind, rows.take(own), observed))
    if len(set(kinds.values())) > 1:
        remark = (
            f"changes its step ({listed(by_step)}). Each part is read only under the kind of its "
            "own step."
        )
        pieces = [piece.remarking(remark) for piece in pieces]
    elif list(kinds.values()) == [None]:
        warn(
            f"{channel.variable.net_var_name} is left out where it is {listed(by_step)}: xmsc has "
            "no such variable at that step."
        )
    return [piece for piece in pieces if len(piece.rows.seconds)]

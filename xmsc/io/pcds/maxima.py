"""Annual maxima computed by the database in one pass, so that it sends few rows.

With each maximum it sends a bit for every step that has a value. Coverage is measured on those
bits by the code that measures it on a series. Whatever else needs the values themselves makes this
route stand aside.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.durations import DAY
from xmsc.io.assembly import MOST_DENSE_BYTES, MOST_STEPS
from xmsc.io.pcds.catalog import Channel, Selection, one_kind, with_units
from xmsc.io.pcds.connection import Database
from xmsc.io.pcds.records import with_notes
from xmsc.io.pcds.steps import HOUR
from xmsc.io.pcds.variables import looks_like_code
from xmsc.io.stations import station_coords
from xmsc.io.vocabulary import Step
from xmsc.results.dimensions import STATION
from xmsc.results.options import Options, SeriesOptions
from xmsc.series.annual import as_result, from_partials, maxima_of
from xmsc.series.fold import Chunked
from xmsc.series.variables import each_variable
from xmsc.stats.arrays import Array

# SQL has no argmax. So each value is also lowered by this much for each tick, too little to change
# the order of a block's values. How far the maximum then falls tells its earliest tick.
_NUDGE = 2.0**-30
_BLOCK = 512  # Ticks in a row that is sent. A tick is a day, or an hour if the step may be finer.
_SECONDS: dict[Step, int] = {"daily": DAY, "hourly": HOUR}
_DAYS_TO_1970 = 719162  # Ticks count from the year 1, so that none is negative.
_DAY = "(o.obs_time::date - date '0001-01-01')"
_HOUR = f"(24 * {_DAY} + date_part('hour', o.obs_time)::int)"
_BLOCKS = """
    SELECT o.history_id, o.vars_id, date_part('year', {shifted}) AS year, {tick} / {size} AS block,
           {season} AS in_season, count(*) AS n_rows,
           min(coalesce(o.datum, '-Infinity')) AS lowest, max(o.datum) AS highest,
           max({value} - :nudge * {tick}) AS nudged, {off_the_hour} AS off_the_hour,
           bit_send(bit_or(B'1'::bit({size}) >> ({tick} % {size}))) AS bits
    FROM obs_raw o WHERE {rows} GROUP BY 1, 2, 3, 4{by_season}"""
_NOT_SINGLE = """
    SELECT o.history_id, o.vars_id, {tick} FROM obs_raw o
    WHERE {rows} AND o.datum > '-Infinity' AND o.datum < 'Infinity' AND o.obs_raw_id IN (
        SELECT obs_raw_id FROM obs_raw_native_flags WHERE native_flag_id = ANY(:not_single))"""
_LENGTH_BYTES = 4  # With which PostgreSQL begins a string of bits.


@dataclass(frozen=True)
class Summary:
    """What the database says of a channel. Steps are counted from 1970."""

    channel: Channel
    kind: Step
    usable: Array  # The steps whose values count.
    observed: Array  # Those, and the steps that a flag rules out, in order.
    years: Array  # Of each block in season, as are the next two.
    best: Array  # The mirrored maximum, in our units.
    when: Array  # Its step.


def _tick_kind(channel: Channel) -> Step:
    return "daily" if channel.variable.stated_step == "daily" else "hourly"


def _query(
    database: Database, selection: Selection, options: Options
) -> tuple[pd.DataFrame, Array]:
    """The blocks, and the history, variable and tick of each value that is not of a single step.

    Only fixed pieces of SQL, and the database's own integer keys, are put together here.
    """
    hourly = {int(key) for (_, key), c in selection.channels.items() if _tick_kind(c) == "hourly"}
    tick = _DAY
    off_the_hour = "false"
    if hourly:
        is_hourly = f"o.vars_id IN ({', '.join(map(str, hourly))})"
        tick = f"(CASE WHEN {is_hourly} THEN {_HOUR} ELSE {_DAY} END)"
        off_the_hour = f"bool_or({is_hourly} AND date_part('minute', o.obs_time) <> 0)"
    sql = _BLOCKS.format(
        shifted="o.obs_time" + " - make_interval(months => :shift)" * (options.year_start > 1),
        season="date_part('month', o.obs_time)::int = ANY(:months)" if options.months else "true",
        by_season=", 5" * bool(options.months),
        value="o.datum" if options.sign > 0 else "-o.datum",
        tick=tick,
        size=_BLOCK,
        off_the_hour=off_the_hour,
        rows=selection.rows,
    )
    flags = selection.flags
    not_single = database.rows(
        _NOT_SINGLE.format(tick=tick, rows=selection.rows),
        selection.parameters | {"not_single": flags.not_single},
    )
    # The planner expects far more groups than there are, and would sort every row on disk.
    database.rows(
        "SELECT set_config('enable_sort', 'off', true), set_config('work_mem', '64MB', true)", {}
    )
    parameters = {
        "shift": options.year_start - 1,
        "months": list(options.months or []),
        "nudge": _NUDGE,
        "left_out": flags.discarding + flags.not_single,
    }
    blocks = pd.DataFrame(database.rows(sql, selection.parameters | parameters))
    return blocks, np.array([tuple(row) for row in not_single], np.int64).reshape(-1, 3)


def _has_plain_values(channel: Channel, lowest: float, highest: float) -> bool:
    """Whether no value can be a code, a running total or a dead sensor's."""
    variable = channel.variable
    ends = np.array([lowest, highest], float)
    if not np.isfinite(ends).all() or variable.scale is None or variable.is_impossible(ends).any():
        return False
    if looks_like_code(np.append(ends, variable.converted(ends))).any():
        return False
    may_accumulate = variable.method == "sum" and not variable.stated_step
    may_be_dead = "gust" in variable.names.values() and lowest == 0
    return not (may_accumulate or may_be_dead)


def _summary(
    channel: Channel, blocks: dict[str, Array], not_single: Array, sign: int
) -> Summary | None:
    """None if the rows themselves are needed."""
    if not _has_plain_values(channel, blocks["lowest"].min(), blocks["highest"].max()):
        return None
    packed = np.frombuffer(b"".join(blocks["bits"]), np.uint8).reshape(len(blocks["bits"]), -1)
    block, place = np.nonzero(np.unpackbits(packed[:, _LENGTH_BYTES:], axis=1))
    usable = blocks["block"][block] * _BLOCK + place
    if len(usable) < blocks["n_rows"].sum() or blocks["off_the_hour"].any():
        return None

    stored = blocks["highest"] if sign > 0 else blocks["lowest"]
    fall = (sign * stored - blocks["nudged"]) / _NUDGE
    when = np.rint(fall).astype(np.int64)
    if (np.abs(fall - when) > 0.01).any() or (when // _BLOCK != blocks["block"]).any():
        return None

    def seconds(ticks: Array) -> Array:
        return ticks * _SECONDS[_tick_kind(channel)] - _DAYS_TO_1970 * DAY

    observed = seconds(np.sort(np.append(usable, not_single), kind="stable"))
    kind, *other_kinds = channel.rows_by_step(observed)
    if other_kinds or kind not in _SECONDS or channel.kind_of(kind) != kind:
        return None
    step = _SECONDS[kind]
    in_season = blocks["in_season"]
    return Summary(
        channel,
        kind,
        usable=(seconds(usable) // step).astype(np.int32),
        observed=(observed // step).astype(np.int32),
        years=blocks["year"][in_season].astype(int),
        best=sign * channel.variable.converted(stored[in_season]),
        when=seconds(when[in_season]) // step,
    )


def _summaries(database: Database, selection: Selection, options: Options) -> list[Summary] | None:
    blocks, not_single = _query(database, selection, options)
    if blocks.empty:
        return None
    keys = ["history_id", "vars_id"]
    block_rows = blocks.groupby(keys).indices
    flagged_rows = pd.DataFrame(not_single[:, :2], columns=keys).groupby(keys).indices
    if not flagged_rows.keys() <= block_rows.keys():
        return None
    columns = {str(name): column.to_numpy() for name, column in blocks.items()}
    summaries = []
    for key, channel in selection.channels.items():
        if key not in block_rows or channel.lacks_unit:
            continue
        own = {name: column[block_rows[key]] for name, column in columns.items()}
        summary = _summary(channel, own, not_single[flagged_rows.get(key, []), 2], options.sign)
        if summary is None:
            return None
        if summary.kind in channel.labels:
            summaries.append(summary)
    if not summaries or not all(map(_is_one_record, _records(summaries).values())):
        return None
    with_units(channel for key, channel in selection.channels.items() if key in block_rows)
    return summaries


def _records(summaries: Sequence[Summary]) -> dict[tuple[Step, str, str], list[Summary]]:
    """By kind, name and station."""
    records = defaultdict(list)
    for each in summaries:
        records[each.kind, each.channel.labels[each.kind], each.channel.station].append(each)
    return records


def _is_one_record(histories: Sequence[Summary]) -> bool:
    """Whether they are of one variable, and have no step twice."""
    steps = np.sort(np.concatenate([each.observed for each in histories]), kind="stable")
    return len({each.channel.variable for each in histories}) == 1 and bool(np.diff(steps).all())


def _presence(stations: Sequence[Sequence[Summary]], steps: range) -> Chunked:
    """On (station, time): zero where there is a value, and NaN elsewhere. It is lazy if large."""

    def spread(columns: Array) -> Array:
        presence = np.full((len(columns), len(steps)), np.nan)
        for row, column in enumerate(columns):
            for history in stations[column]:
                presence[row, history.usable - steps.start] = 0
        return presence

    if 8 * len(stations) * len(steps) <= MOST_DENSE_BYTES:
        return spread(np.arange(len(stations)))
    import dask.array

    columns = dask.array.arange(len(stations), chunks=1)
    lazy: Chunked = columns.map_blocks(
        spread, chunks=(1, len(steps)), new_axis=1, meta=np.empty((0, 0))
    )
    return lazy


def _extremes(stations: Sequence[Sequence[Summary]], years: Array) -> tuple[Array, Array]:
    """On (year, station): the mirrored maximum, and the earliest step that has it."""
    best = np.full((len(years), len(stations)), -np.inf)
    when = np.zeros(best.shape)
    for column, histories in enumerate(stations):
        if not histories:
            continue
        rows = np.concatenate([each.years for each in histories]) - years[0]
        values = np.concatenate([each.best for each in histories])
        steps = np.concatenate([each.when for each in histories])
        order = np.lexsort((steps, -values, rows))
        rows, first_of_each = np.unique(rows[order], return_index=True)
        best[rows, column] = values[order[first_of_each]]
        when[rows, column] = steps[order[first_of_each]]
    return best, when


def _needs_every_value(options: Options) -> bool:
    """Any option but those that are known to be honoured here does."""
    honoured = Options(
        dim=options.dim,
        year_start=options.year_start,
        months=options.months,
        min_coverage=options.min_coverage,
        min_years=options.min_years,
        extreme=options.extreme,
        pool=options.pool,
    )
    return options not in (honoured, replace(honoured, stamp="start"))


def maxima_in_sql(
    database: Database, selection: Selection, given: SeriesOptions
) -> xr.Dataset | None:
    """The same as `annual_maxima` of the rows, or None where SQL alone cannot promise that."""
    options = Options.parse(given)
    if _needs_every_value(options):
        return None
    summaries = _summaries(database, selection, options)
    if summaries is None:
        return None
    one_kind([each.kind for each in summaries])
    kind = summaries[0].kind
    first = min(each.observed[0] for each in summaries)
    steps = range(first, max(each.observed[-1] for each in summaries) + 1)
    if not 1 < len(steps) <= MOST_STEPS:
        return None

    records = _records(summaries)
    ids = sorted({station for _, _, station in records})
    stations = {}
    variables = {}
    notes = {}
    for label in dict.fromkeys(label for _, label, _ in records):
        stations[label] = [records.get((kind, label, station), []) for station in ids]
        channels = [each.channel for histories in stations[label] for each in histories]
        attrs = channels[0].variable.attributes(kind, label)[label]
        variables[label] = ((STATION, "time"), _presence(stations[label], steps), attrs)
        notes[label] = sorted({note for channel in channels for note in channel.notes})
    times = (np.arange(steps.start, steps.stop) * _SECONDS[kind]).astype("M8[s]")
    presence = xr.Dataset(variables, {**station_coords(ids, selection.sites), "time": times})

    def one(array: xr.DataArray) -> xr.DataArray:
        blank = maxima_of(array, given)
        assert blank.series is not None  # Hours and days are not annual.
        best, when = _extremes(stations[str(array.name)], blank.years)
        coverage = blank.coverage_or_presence().values
        return as_result(from_partials(blank.series, best, when * _SECONDS[kind], coverage))

    return each_variable(with_notes(presence, notes), given, one)  # type: ignore[return-value]

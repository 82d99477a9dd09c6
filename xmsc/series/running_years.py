"""Years in which one gauge gives running totals, among ordinary amounts."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from xmsc.errors import listed, warn_from_chunk
from xmsc.series.graphs import chunk_slices, is_lazy
from xmsc.series.own_steps import is_network
from xmsc.series.running import Changes, plain_running_total
from xmsc.series.series import Series
from xmsc.series.timeaxis import TimeAxis
from xmsc.stats.arrays import Array

_MOST_RECORDS = 2000  # More are the cells of a model, which all hold the same thing.
_FEWEST_RISES = 20


def _running(table: Array, axis: TimeAxis, is_precipitation: bool) -> Array:
    """Which values of (rows, records) lie in a year that is plainly a running total."""
    found = np.zeros(table.shape, bool)
    in_order = axis.years[axis.order]
    for rows in np.split(axis.order, np.flatnonzero(np.diff(in_order)) + 1):
        year = table[rows]
        n_rises = (year[1:] > year[:-1]).sum(0)
        n_falls = (year[1:] < year[:-1]).sum(0)
        for record in np.flatnonzero((n_rises >= _FEWEST_RISES) & (n_rises > 2 * n_falls)):
            changes = Changes.of(
                year[:, [record]].astype(float), axis.ticks[rows], axis.steps[rows]
            )
            found[rows, record] = plain_running_total(changes, is_precipitation) is not None
    return found


def _cleaned(
    values: Array, axis: TimeAxis, name: str, is_precipitation: bool
) -> tuple[Array, str | None]:
    table = values.reshape(len(values), math.prod(values.shape[1:]))
    running = _running(table, axis, is_precipitation) if values.size else np.array(False)
    if not running.any():
        return values, None
    note = (
        f"In {running.any(0).sum()} of the records of {name!r}, the values of "
        f"{listed(np.unique(axis.years[running.any(1)]), 4)} are running totals, though others are "
        'not. They are taken as missing. To use them, fit them apart with accumulated="total", or '
        '"daily" if they restart each day.'
    )
    return np.where(running.reshape(values.shape), np.nan, values), note


def _cleaned_chunk(
    values: Array,
    axes: list[TimeAxis],
    name: str,
    is_precipitation: bool,
    block_id: tuple[int, ...],
) -> Array:
    values, note = _cleaned(values, axes[block_id[0]], name, is_precipitation)
    if note is not None:
        warn_from_chunk(note)
    return values


def without_running_years(series: Series, is_precipitation: bool) -> Series:
    """The series less such years, which a judgement of all its records together does not see."""
    if not is_network(series) or series.n_records > _MOST_RECORDS:
        return series
    name = series.frame.name
    values = series.values
    if not is_lazy(values):
        values, note = _cleaned(values, series.axis, name, is_precipitation)
        return series if note is None else replace(series, values=values).told(note)
    axes = [series.axis.take(rows) for rows in chunk_slices(values.chunks[0])]
    clean = partial(_cleaned_chunk, axes=axes, name=name, is_precipitation=is_precipitation)
    return replace(series, values=values.map_blocks(clean, meta=values._meta))

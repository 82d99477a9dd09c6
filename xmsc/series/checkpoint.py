"""Let a batch job save the costly pass over its files, whichever method makes that pass."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, Protocol

import numpy as np

from xmsc.series.fold import (
    Chunked,
    Reduction,
    chunk_slices,
    fold,
    is_lazy,
    merge_partials,
    with_every_label,
)
from xmsc.series.series import Series
from xmsc.stats.arrays import Array


class Codec(NamedTuple):
    """Turns a block into plain arrays, and back."""

    pack: Callable[[Array], list[Array]]
    unpack: Callable[[list[Array]], Array]


PLAIN = Codec(lambda block: [block], lambda arrays: arrays[0])


class Checkpoint(Protocol):
    def segments(self, ticks: Array) -> Array:
        """Number each row by the file that it comes from."""

    def keep(
        self, blocks: Chunked, rows: list[Array], series: Series, what: list[object], codec: Codec
    ) -> Chunked:
        """Save or load each block. `rows` went into those at each place on the first axis."""


_CURRENT: ContextVar[Checkpoint | None] = ContextVar("checkpoint", default=None)


@contextmanager
def saving_to(checkpoint: Checkpoint | None) -> Iterator[None]:
    """The lazy results that are built in here will save their passes."""
    token = _CURRENT.set(checkpoint)
    try:
        yield
    finally:
        _CURRENT.reset(token)


def kept(
    blocks: Chunked, rows: list[Array], series: Series, what: list[object], codec: Codec = PLAIN
) -> Chunked:
    """`what` must say all that each block depends on, besides its rows and the job's options."""
    checkpoint = _CURRENT.get()
    return blocks if checkpoint is None else checkpoint.keep(blocks, rows, series, what, codec)


def fold_years(series: Series, labels: Array, how: Reduction, what: str) -> Chunked:
    """(years, fields, …) for every year of the range. `labels` are places in it, or −1."""
    axis, count, checkpoint = series.axis, len(series.axis.year_range), _CURRENT.get()
    if checkpoint is None or not is_lazy(series.values):
        return with_every_label(*fold(series.values, labels, axis.ticks, how), count, how)
    # A piece holds one file's part of one year, so that it outlives changes to other files.
    labels = np.where(labels >= 0, checkpoint.segments(axis.ticks) * count + labels, -1)
    partials, present = fold(series.values, labels, axis.ticks, how)
    order = np.argsort(labels, kind="stable")
    of_label = np.split(order, np.searchsorted(labels[order], present))[1:]
    rows = [np.concatenate(of_label[part]) for part in chunk_slices(partials.chunks[0])]
    merged = merge_partials(kept(partials, rows, series, [what] * len(rows)), present % count, how)
    return with_every_label(*merged, count, how)

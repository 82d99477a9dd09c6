"""Let a batch job save the costly pass over its files, whichever method makes that pass.

The job attaches a `Checkpoint` to each variable, and every `Series` made from it carries that.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias

import numpy as np
import xarray as xr

from xmsc.series.fold import Reduction, fold, merge_partials, with_every_label
from xmsc.series.graphs import Chunked, chunk_slices, is_lazy
from xmsc.stats.arrays import Array

if TYPE_CHECKING:
    from xmsc.series.series import Series

_CHECKPOINT = "xmsc_checkpoint"  # In a variable's encoding, which no result inherits.

# These versions are part of the key of every saved piece and finished output. Raise one whenever
# the same files and options would give other numbers, so that what was saved is made again.
#
# Of all that comes before a pass: readers, `establish`, units, totals and the design formulas.
# In 2, valid ranges, default fills and codes are missing, and running totals are taken apart.
# In 3, packed files are read, agencies' files have their formats, and tables more layouts. Totals
# of a few steps are added in another order.
READING_VERSION = 3
# Of each pass, by the name that it gives to `fold_years` or `kept`.
PASS_VERSIONS = {
    "maxima": 1,
    "maxima of kinds": 1,
    "moments": 1,
    "sums": 1,
    "tail": 1,
    "events": 2,
    "monthly maxima": 1,
    "seconds": 1,
    "validity": 1,
}

# The name of a pass, and then all that a block depends on besides its rows and the series itself.
What: TypeAlias = str | tuple[str, *tuple[object, ...]]


class Codec(NamedTuple):
    """Turns a block into plain arrays, and back."""

    pack: Callable[[Array], list[Array]]
    unpack: Callable[[list[Array]], Array]


PLAIN = Codec(lambda block: [block], lambda arrays: arrays[0])


class Checkpoint(Protocol):
    def segments(self, ticks: Array) -> Array:
        """Number each row by the file that it comes from."""

    def keep(
        self,
        blocks: Chunked,
        rows: list[Array],
        series: "Series",
        what: Sequence[object],
        codec: Codec,
    ) -> Chunked:
        """Save or load each block. `rows` went into those at each place on the first axis."""


def with_checkpoint(dataset: xr.Dataset, checkpoint: Checkpoint | None) -> xr.Dataset:
    """The same data, whose passes will be saved there."""
    marked = dataset.copy(deep=False)
    for name in marked.data_vars:
        variable = marked.variables[name]
        variable.encoding = {**variable.encoding, _CHECKPOINT: checkpoint}
    return marked


def checkpoint_of(data: xr.DataArray) -> Checkpoint | None:
    return data.encoding.get(_CHECKPOINT)


def _version_of(what: What) -> int:
    name = what if isinstance(what, str) else what[0]
    if name not in PASS_VERSIONS:
        raise KeyError(f"The pass {name!r} needs a version in PASS_VERSIONS.")
    return PASS_VERSIONS[name]


def kept(
    blocks: Chunked,
    rows: list[Array],
    series: "Series",
    what: Sequence[What],
    codec: Codec = PLAIN,
) -> Chunked:
    """The blocks, which a batch job saves or loads. There is one `what` for each of `rows`."""
    versioned = [(_version_of(each), each) for each in what]
    if series.checkpoint is None or not is_lazy(blocks):
        return blocks
    return series.checkpoint.keep(blocks, rows, series, versioned, codec)


def fold_years(
    series: "Series",
    labels: Array,
    how: Reduction,
    what: str,
    of_rows: Array | None = None,
    *,
    count: int | None = None,
    beside: Chunked | None = None,
) -> Chunked:
    """(years, fields, …) for every year of the range. `labels` are places in it, or −1.

    The reduction is given the rows' ticks, or else these other numbers `of_rows`. With a
    `count`, the labels are places among so many parts of years. `beside` is as in `fold`.
    """
    _version_of(what)  # Any test of a new pass then finds that it has none.
    ticks = series.axis.ticks
    of_rows = ticks if of_rows is None else of_rows
    n_years = count or len(series.axis.year_range)
    if series.checkpoint is None or not is_lazy(series.values):
        partials, present = fold(series.values, labels, of_rows, how, beside)
        return with_every_label(partials, present, n_years, how)

    # A piece holds one file's part of one year, so that it outlives changes to other files.
    pieces = np.where(labels >= 0, series.checkpoint.segments(ticks) * n_years + labels, -1)
    partials, present = fold(series.values, pieces, of_rows, how, beside)
    order = np.argsort(pieces, kind="stable")
    rows_of_piece = np.split(order, np.searchsorted(pieces[order], present))[1:]
    blocks = [rows_of_piece[part] for part in chunk_slices(partials.chunks[0])]
    rows = [np.concatenate(block) for block in blocks]
    layouts = [(what, how.empty, [len(piece) for piece in block]) for block in blocks]
    saved = kept(partials, rows, series, layouts)
    merged, years = merge_partials(saved, present % n_years, how)
    return with_every_label(merged, years, n_years, how)

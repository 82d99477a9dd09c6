"""Save the pass over an archive in pieces, and load those that are still true.

A piece's name is a hash of all that it depends on, so a stale one is never asked for.
"""

import zipfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from xmsc.batch.keys import key_of, series_key
from xmsc.io.archive import Span
from xmsc.io.damage import damage_note
from xmsc.io.files import digest, written_whole
from xmsc.series.checkpoint import READING_VERSION, Codec
from xmsc.series.graphs import Chunked
from xmsc.series.series import Series
from xmsc.stats.arrays import Array

PIECE_FORMAT = 1  # Of the file's layout. The versions of its numbers are in series/checkpoint.py.
_LAYER = "piece-"


def _save(
    path: Path, pack: Callable[[Array], list[Array]], notes: list[Path], block: Array
) -> Array:
    # What was read from a damaged file may read whole another day.
    if not any(note.exists() for note in notes):
        with written_whole(path, durable=False) as temporary, temporary.open("wb") as file:
            np.savez(file, *pack(block), xmsc_format=PIECE_FORMAT, key=path.stem)
    return block


def _load(path: Path, unpack: Callable[[list[Array]], Array]) -> Array:
    with np.load(path, allow_pickle=False) as saved:
        return unpack([saved[f"arr_{place}"] for place in range(len(saved.files) - 2)])


def is_sound(path: Path) -> bool:
    """Whether it is there, whole by its checksums, and what its name says."""
    try:
        with np.load(path, allow_pickle=False) as saved:
            whole = saved.zip.testzip() is None and {
                f"arr_{n}" for n in range(len(saved.files) - 2)
            } < set(saved.files)
            return bool(
                whole and saved["xmsc_format"] == PIECE_FORMAT and saved["key"] == path.stem
            )
    except (
        OSError,
        ValueError,
        KeyError,
        EOFError,
        TypeError,
        NotImplementedError,
        RuntimeError,
        zipfile.BadZipFile,
    ):
        return False


@dataclass
class Tally:
    needed: set[Path] = field(default_factory=set)
    sound: set[Path] = field(default_factory=set)
    damaged: set[Path] = field(default_factory=set)

    def has(self, path: Path) -> bool:
        if path not in self.needed:
            self.needed.add(path)
            if path.exists():
                (self.sound if is_sound(path) else self.damaged).add(path)
        return path in self.sound


def _draws_on_whole_record(blocks: Chunked, series: Series) -> bool:
    """Whether the times of a block's rows fail to show which files went into it."""
    options = series.options
    members_end_to_end = options.pool is not None and options.pool not in series.frame.dims
    # Such as storms over a threshold that is a quantile.
    follows_another_pass = any(name.startswith(_LAYER) for name in blocks.dask.layers)
    # Which steps are dry, and which unobserved, depends on where the record starts and ends.
    return members_end_to_end or follows_another_pass or options.absent == "zero"


@dataclass(frozen=True)
class Pieces:
    """A `Checkpoint` for the series that come from these files."""

    folder: Path
    spans: Sequence[Span]
    fingerprints: Mapping[Path, str]
    context: object  # The job's own choices that change the values.
    period: object
    tally: Tally
    margin: int = 0  # Seconds by which a value may draw on its neighbours.

    @cached_property
    def _edges(self) -> Array:
        return np.array([(span.first, span.last) for span in self.spans]).T

    @cached_property
    def _marks(self) -> list[tuple[str, Path]]:
        """Each span's fingerprint, and where its file would be noted as damaged."""
        marks = [self.fingerprints[span.path] for span in self.spans]
        return [(mark, damage_note(self.folder, mark)) for mark in marks]

    def segments(self, ticks: Array) -> Array:
        return np.searchsorted(np.unique(self._edges[0]), ticks, "right")

    def _covers(self, starts: Array, ends: Array) -> bool:
        """Whether some file holds a part of each of these intervals."""
        firsts, lasts = self._edges[:, np.argsort(self._edges[0])]
        begun = np.searchsorted(firsts, ends, "right")
        return bool((begun > 0).all() and (np.maximum.accumulate(lasts)[begun - 1] >= starts).all())

    def _touched(self, ticks: Array, series: Series) -> Array:
        """Which files went into the values at these ticks. All, if any tick is in none."""
        firsts, lasts = self._edges
        starts = ticks - series.reach - self.margin
        ends = ticks + self.margin
        # A running total looks only back. A month's is stamped at its start.
        if series.window == 1:
            ends = ends + series.reach
        if not self._covers(starts, ends):
            return np.ones(len(self.spans), bool)
        start = starts.min()
        end = ends.max()
        # Each amount is the difference of two rows, which may lie in different files.
        if series.options.accumulated:
            start = max(lasts[lasts < start], default=start)
            end = min(firsts[firsts > end], default=end)
        return np.asarray((firsts <= end) & (lasts >= start))

    def keep(
        self,
        blocks: Chunked,
        rows: list[Array],
        series: Series,
        what: Sequence[object],
        codec: Codec,
    ) -> Chunked:
        import dask.array as da
        from dask.highlevelgraph import HighLevelGraph

        # A period cuts the totals at its ends.
        edges = self.period if series.reach or self.margin or series.options.accumulated else None
        layout = (str(blocks.dtype), blocks.chunks[1:])
        common = key_of(
            PIECE_FORMAT, READING_VERSION, self.context, edges, series_key(series), layout
        )
        whole_record = _draws_on_whole_record(blocks, series)
        if whole_record:
            common = key_of(common, series.axis)
        row_keys = []
        tasks: dict[tuple[int, ...], tuple[object, ...]] = {}
        for place, (own, its) in enumerate(zip(rows, what, strict=True)):
            axis = series.axis.take(own)
            touched = self._touched(axis.ticks, series) | whole_record
            marks = sorted({self._marks[file] for file in np.flatnonzero(touched)})
            row_key = key_of(common, its, axis, [mark for mark, _ in marks])
            row_keys.append(row_key)
            for index in np.ndindex(blocks.numblocks[1:]):
                path = self.folder.absolute() / f"{digest(row_key, index)}.npz"
                save = partial(_save, path, codec.pack, [note for _, note in marks])
                load = partial(_load, path, codec.unpack)
                if self.tally.has(path):
                    tasks[place, *index] = (load,)
                else:
                    tasks[place, *index] = (save, (blocks.name, place, *index))
        name = _LAYER + digest(blocks.name, row_keys)
        layer = {(name, *index): task for index, task in tasks.items()}
        reads = [blocks] if any(len(task) > 1 for task in tasks.values()) else []
        return da.Array(
            HighLevelGraph.from_collections(name, layer, reads),
            name,
            blocks.chunks,
            meta=blocks._meta,
        )

"""Save the pass over an archive in pieces, and load those that are still true.

A piece's name is a hash of all that it depends on, so a stale one is never asked for.
"""

import zipfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from xmsc.io.archive import Span
from xmsc.io.files import digest, written_whole
from xmsc.io.netcdf import damage_note
from xmsc.results.options import BUILT_IN
from xmsc.series.checkpoint import Codec
from xmsc.series.fold import Chunked
from xmsc.series.series import Series
from xmsc.stats.arrays import Array

PIECE_FORMAT = 1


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

    def _files(self, ticks: Array, series: Series) -> list[tuple[str, Path]]:
        first = ticks.min() - series.reach - self.margin
        last = ticks.max() + self.margin
        if (
            series.window == 1
        ):  # A running total looks only back. A month's is stamped at its start.
            last += series.reach
        # Pooled members are laid end to end, on times past the end of the files.
        invented = ticks.max() > self._edges[1].max() + self.margin + series.reach
        touched = invented | ((self._edges[0] <= last) & (self._edges[1] >= first))
        return sorted({self._marks[place] for place in np.flatnonzero(touched)})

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

        frame = series.frame
        options = series.options.as_dict()
        about = [
            frame.name,
            frame.units,
            series.lineage or None,
            dict(frame.sizes),
            series.values.chunks[1:],
            [options[name] for name in (*BUILT_IN, "pool") if name != "min_coverage"],
            series.axis.step,
        ]
        # A period cuts the totals at its ends.
        edges = self.period if series.reach or self.margin else None
        common = digest(PIECE_FORMAT, self.context, edges, about)
        tasks: dict[tuple[int, ...], tuple[object, ...]] = {}
        for place, (own, its) in enumerate(zip(rows, what, strict=True)):
            ticks = series.axis.ticks[own]
            marks = self._files(ticks, series)
            row_key = digest(common, its, ticks.tobytes(), [mark for mark, _ in marks])
            for index in np.ndindex(blocks.numblocks[1:]):
                path = self.folder.absolute() / f"{digest(row_key, index)}.npz"
                save = partial(_save, path, codec.pack, [note for _, note in marks])
                load = partial(_load, path, codec.unpack)
                if self.tally.has(path):
                    tasks[place, *index] = (load,)
                else:
                    tasks[place, *index] = (save, (blocks.name, place, *index))
        name = f"piece-{digest(blocks.name, common)}"
        layer = {(name, *index): task for index, task in tasks.items()}
        reads = [blocks] if any(len(task) > 1 for task in tasks.values()) else []
        return da.Array(
            HighLevelGraph.from_collections(name, layer, reads),
            name,
            blocks.chunks,
            meta=blocks._meta,
        )

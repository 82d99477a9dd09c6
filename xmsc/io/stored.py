"""A variable on disk as a dask array, in chunks that follow its storage."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xmsc.io.damage import READ_ERRORS, note_damage
from xmsc.io.files import digest
from xmsc.io.library import LIBRARY_LOCK, library_dataset
from xmsc.series.missing import as_numbers
from xmsc.stats.arrays import Array

CHUNK_BYTES = 128 * 2**20


@dataclass(frozen=True)
class Stored:
    """A variable on disk. It holds no open file, so any worker can be sent it cheaply."""

    path: Path
    member: int | None
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    damage_folder: Path | None

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: tuple[Any, ...]) -> Array:
        try:
            with (
                LIBRARY_LOCK,
                library_dataset(
                    self.path, self.member, decode_cf=False, create_default_indexes=False
                ) as file,
            ):
                raw = file.variables[self.name][key].load()
        except READ_ERRORS as error:
            note_damage(self.path, self.damage_folder, error)
            return np.asarray(np.broadcast_to(self.dtype.type(np.nan), self.shape)[key])
        return np.asarray(as_numbers(xr.DataArray(raw, name=self.name)), self.dtype)


def storage_chunks(
    shape: tuple[int, ...], encoding: Mapping[Any, Any], itemsize: int
) -> tuple[int, ...]:
    """Whole storage chunks, so that none is unpacked twice, joined up to a useful size."""
    stored = encoding.get("chunksizes") or encoding.get("chunks") or (1,) * len(shape)
    chunks = [max(1, min(pair)) for pair in zip(stored, shape, strict=True)]
    for axis in reversed(range(len(shape))):
        room = max(1, CHUNK_BYTES // (itemsize * math.prod(chunks)))
        count = math.ceil(max(1, shape[axis]) / chunks[axis])
        chunks[axis] = max(
            1, min(shape[axis], chunks[axis] * math.ceil(count / math.ceil(count / room)))
        )
    return tuple(chunks)


def lazy_array(stored: Any, chunks: tuple[int, ...], mark: str) -> Any:
    """A dask array of what can be indexed. The `mark` must change whenever its values may."""
    import dask.array as da

    meta = np.empty((0,) * len(chunks), stored.dtype)
    return da.from_array(stored, chunks, f"read-{mark}", meta=meta, fancy=False, inline_array=True)


def lazy_values(stored: Stored, variable: xr.Variable, sharing: int, file_mark: str) -> Any:
    """`sharing` variables may be in memory side by side.

    Of the `variable`, only the attributes and the encoding are used, as xarray has decoded them.
    """
    chunks = storage_chunks(variable.shape, variable.encoding, stored.dtype.itemsize * sharing)
    return lazy_array(stored, chunks, digest(file_mark, stored.name))

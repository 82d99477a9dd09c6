"""Read many cells at once, where they are numbers that need no judgement."""

import io

import numpy as np
import pandas as pd

from xmsc.io.columns import WORD
from xmsc.io.threads import in_threads
from xmsc.stats.arrays import Array

MANY = 5000  # From here on, pandas' parser repays the cost of starting it.
# Before pandas 3.1, its parser could be wrong in the last digit unless told otherwise.
_ROUNDS_EXACTLY = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_EXACT = {} if _ROUNDS_EXACTLY else {"float_precision": "round_trip"}
_AT_ONCE = 50_000
_FOREIGN = ord("?")
_WITH_POINT = bytes(
    ord(".") if byte == ord(",") else byte if byte in b"\x000123456789+-.eE" else _FOREIGN
    for byte in range(256)
)


def _parsed(cells: Array) -> Array:
    """It raises ValueError if any cell is malformed."""
    if len(cells) < MANY:
        with np.errstate(over="ignore", under="ignore"):
            return cells.astype(float)
    lines = cells.astype(f"S{cells.itemsize + 1}").view(np.uint8).reshape(len(cells), -1)
    np.maximum(lines, ord(" "), out=lines)
    lines[:, -1] = ord("\n")
    text = io.BytesIO(lines.tobytes())
    table = pd.read_csv(text, header=None, dtype=float, na_filter=False, **_EXACT)
    return np.array(table[0], float)


def read_plain(cells: Array) -> tuple[Array, Array]:
    """Numbers from bytes, with NaN for each cell that is left to `to_number`.

    A point or a comma is read as the decimal mark. Where it might mark thousands instead, the
    second array holds that mark's byte, and elsewhere 0.
    """
    if len(cells) <= _AT_ONCE:
        return _read_some(cells)
    blocks = (cells[start : start + _AT_ONCE] for start in range(0, len(cells), _AT_ONCE))
    values, marks = zip(*in_threads(_read_some, blocks), strict=True)
    return np.concatenate(values), np.concatenate(marks)


def _read_some(cells: Array) -> tuple[Array, Array]:
    size = cells.itemsize
    written = cells.tobytes()
    tidy = np.frombuffer(bytearray(written.translate(_WITH_POINT)), np.uint8)
    lengths = np.strings.str_len(cells)
    ends = np.arange(len(cells)) * size + lengths
    last_bytes = tidy.take(ends - 1)
    is_left = (lengths == 0) | (last_bytes < ord("0")) | (last_bytes > ord("9"))
    is_left[np.flatnonzero(tidy == _FOREIGN) // size] = True
    could_be_thousands = (tidy.take(ends - 4) == ord(".")) & (lengths > 4) & (lengths <= WORD)
    marks = np.frombuffer(written, np.uint8).take(ends - 4) * could_be_thousands

    candidates = tidy.view(cells.dtype)
    candidates[is_left] = b"0"
    try:
        values = _parsed(candidates)
    except ValueError:
        return np.full(len(cells), np.nan), marks
    values[is_left | np.isinf(values)] = np.nan
    return values, marks

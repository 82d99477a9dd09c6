"""A column of words that a split takes as its labels, such as "front" and "squall"."""

from collections.abc import Sequence

import numpy as np

from xmsc.io.sheet import Sheet
from xmsc.io.tables.values import Codes
from xmsc.stats.arrays import Array


def _name(text: str) -> str:
    return "_".join(text.split())  # Spaces part the names in `flag_meanings`.


def kinds_in(sheet: Sheet, column: int, codes: Codes) -> list[str]:
    """There are none unless some cell starts with a letter. Else the column is of numbers."""
    texts = [text for text in sheet.distinct_texts(column) if not codes.covers(text)]
    if not any(text[:1].isalpha() for text in texts):
        return []
    return sorted(set(map(_name, texts)))


def places_in(sheet: Sheet, column: int, kinds: Sequence[str]) -> Array:
    """Each row's place among the kinds, or NaN."""
    rows, texts = sheet.distinct(column)
    place_of = {kind: place for place, kind in enumerate(kinds)}
    return np.array([place_of.get(_name(text), np.nan) for text in texts], float)[rows]


def renumbered(places: Array, own: Sequence[str], every: Sequence[str]) -> Array:
    """From places among one table's kinds, to those among the kinds of every table."""
    new = np.array([*map(every.index, own), np.nan])
    return np.asarray(new[np.nan_to_num(places, nan=-1).astype(int)])


def flag_attributes(kinds: Sequence[str]) -> dict[str, str]:
    values = " ".join(map(str, range(len(kinds))))
    return {"flag_values": values, "flag_meanings": " ".join(kinds)}

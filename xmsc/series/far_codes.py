"""Codes that the weather could have, known by how far they lie from a record's other values.

The status of a fit shows such a code among annual maxima. Within a total or a mean nothing would,
so these are looked for first.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from xmsc.errors import listed, warn_from_chunk
from xmsc.series.blocks import map_strips
from xmsc.series.graphs import is_lazy
from xmsc.series.own_steps import gathered, is_network, noting_gathered
from xmsc.series.series import Series
from xmsc.series.strips import Block, as_array, columns_of
from xmsc.series.undecoded import Undecoded, column_ends, undecoded_or_array
from xmsc.stats.arrays import Array
from xmsc.stats.codes import code_text, find_codes, has_usual_form


def codes_note(name: str, codes: Array) -> str:
    """What to say of these values, once they have been taken as missing."""
    texts = dict.fromkeys(code_text(code) for code in np.unique(codes))
    count = "once" if len(codes) == 1 else f"{len(codes):,} times"
    return (
        f"{name!r} holds {listed(texts, 6)} ({count}), far outside its other values. That is the "
        "usual form of a code for a missing value, and it is taken as missing."
    )


def _cleaned(values: Array | Undecoded) -> tuple[Block, Array]:
    """The values, which are not copied if all are data, and the codes that were among them."""
    if not values.size:
        return values, np.empty(0)
    ends = column_ends(values)
    records = np.flatnonzero(has_usual_form(ends[0]) | has_usual_form(ends[1]))
    suspects = columns_of(values)(records).T
    is_code = find_codes(suspects.ravel(), np.repeat(records, len(values))).reshape(suspects.shape)
    if not is_code.any():
        return values, np.empty(0)
    table = as_array(values).reshape(len(values), -1)
    table = table.astype(np.result_type(table, np.float32))
    table[:, records] = np.where(is_code, np.nan, suspects).T
    return table.reshape(values.shape), suspects[is_code]


def _cleaned_chunk(block: Block, name: str) -> Block:
    values, codes = _cleaned(undecoded_or_array(block))
    if len(codes):
        warn_from_chunk(codes_note(name, codes))
    return values


def without_far_codes(series: Series) -> Series:
    """Each record is judged whole, but those of a lazy grid one chunk at a time."""
    if series.axis.unit == "year":
        return series
    name = series.frame.name
    series = series.noting("without far codes")
    if not is_lazy(series.values):
        values, codes = _cleaned(series.values)
        return (
            replace(series, values=values).told(codes_note(name, codes)) if len(codes) else series
        )
    values = series.values
    if is_network(series):
        values = gathered(series)
        series = noting_gathered(series, series)
    cleaned = map_strips(values, partial(_cleaned_chunk, name=name), values.dtype)
    return replace(series, values=cleaned)

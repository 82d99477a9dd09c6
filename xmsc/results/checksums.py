"""Checksums for each record, which show what xarray has done to a fit.

Attributes cannot show it: `concat` and `merge` keep those of the first fit, and arithmetic keeps
them all. A checksum is a variable, so it goes wherever its record goes. How it is computed is part
of the stored format.
"""

import json
import zlib
from collections.abc import Iterable, Sequence

import numpy as np

from xmsc.results.models import AnnualModel, Key, end_to_end
from xmsc.stats.arrays import Array

_ODD_MULTIPLIER = np.uint32(0x9E3779B1)
_BITS = 23  # As many as single precision holds.


def _hashed(seed: int, arrays: Iterable[Array]) -> Array:
    """32 bits from each element of the arrays. Saving in single precision does not change them."""
    state: Array = np.array([seed], np.uint32)
    for array in arrays:
        single = array.astype(np.float32)
        # Zero and NaN each have several bit patterns. Multiplying is far quicker than choosing.
        bits = single.view(np.uint32) * (np.abs(single) > 0)
        state = (state ^ bits) * _ODD_MULTIPLIER
        state ^= state >> 15
    return state


def checksum(key: Key, arrays: Iterable[Array]) -> Array:
    """A number for each record. It lies between −1 and 0, so rounding or clipping spoils it."""
    state = _hashed(zlib.crc32(json.dumps(key).encode()), arrays) * _ODD_MULTIPLIER
    leading = (state >> (32 - _BITS)).astype(np.float32)
    return np.asarray((leading + 1) * np.float32(-(2.0**-_BITS)))


def checksum_of_check(model: AnnualModel, n_years: Array) -> Array:
    """Ties each record of a ΔX_n check to the model that was tested."""
    return checksum((*model.distribution_key, *model.estimator_key, model.fitted), [n_years])


def sample_digest(values: Array, beside: Sequence[Array]) -> Array:
    """A number for each record's sample, whatever its order and however it is padded."""
    hashes = _hashed(0, np.broadcast_arrays(values, *beside))
    total = end_to_end(np.where(np.isfinite(values), hashes, 0)).sum(0, dtype=np.uint32)
    return np.asarray(total >> (32 - _BITS))

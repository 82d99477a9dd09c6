"""The short cuts behind the sums of L-moments change no number. All data are synthetic."""

import numpy as np
import pytest

from benchmarks.simulate import gappy_maxima
from xmsc.series.records import WIDE_BLOCK_CELLS
from xmsc.stats.kernels import compiled, plain
from xmsc.stats.kernels.common import PIECE_CELLS
from xmsc.stats.kernels.compiled.networks import LANES, batcher


@pytest.mark.parametrize("size", range(1, 17))
def test_a_network_sorts_every_row_of_zeros_and_ones_and_so_every_row(size):
    rows = np.arange(2**size) >> np.arange(size)[:, None] & 1
    expected = np.sort(rows, axis=0)
    for low, high in batcher(size):
        rows[[low, high]] = np.sort(rows[[low, high]], axis=0)
    np.testing.assert_array_equal(rows, expected)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_one_value_anywhere_in_a_tile_of_sea_is_found(dtype):
    rows = 9
    rng = np.random.default_rng(0)
    tiles = []
    for row, lane in np.ndindex(rows, LANES):
        island = np.full((rows, LANES), np.nan)
        island[row, lane] = rng.integers(-1, 2)
        tiles += [rng.normal(size=(rows, LANES)), np.full((rows, LANES), np.nan), island]
    values = np.hstack(tiles, dtype=dtype)
    np.testing.assert_array_equal(compiled.ranked_sums(values), plain.ranked_sums(values))


@pytest.mark.parametrize("twin", [plain, compiled], ids=["plain", "compiled"])
def test_a_table_that_is_copied_in_pieces_keeps_its_columns(twin):
    values = np.random.default_rng(0).integers(-9, 9, (2 * PIECE_CELLS + 5, 7)).T
    _, zeros, smallest, largest, *_ = twin.ranked_sums(values)
    np.testing.assert_array_equal(zeros, (values == 0).sum(0))
    np.testing.assert_array_equal(smallest, values.min(0))
    np.testing.assert_array_equal(largest, values.max(0))


@pytest.mark.parametrize("method", ["gumbel", "gev"])
def test_levels_and_flags_do_not_depend_on_where_a_block_ends(method):
    maxima = gappy_maxima(WIDE_BLOCK_CELLS + 500, years=12)
    whole = getattr(maxima.msc, method)()[-1001:]
    part = getattr(maxima[:, -1001:].msc, method)()
    assert whole.notnull().any()
    np.testing.assert_array_equal(whole, part)
    np.testing.assert_array_equal(whole.x_status, part.x_status)

"""The kernels that work on stored numbers, and on running windows."""

import math

import numpy as np
import pytest

from xmsc.stats import kernels
from xmsc.stats.kernels import compiled, plain

SIDES = [plain, compiled]


def table(rng, dtype):
    """With ties, a fill, and rows that are not next to each other in memory."""
    rows, cells = rng.integers(1, 40), rng.integers(1, 90)
    if np.dtype(dtype).kind == "f":
        choices = [*rng.normal(0, 50, 12), np.nan, np.inf, -np.inf, 1e20]
    else:
        limits = np.iinfo(dtype)
        choices = [*rng.integers(limits.min, limits.max, 12), limits.max, limits.min]
    choices = np.array(choices, dtype)
    numbers = rng.choice(choices, (rows, cells + rng.integers(3)))[:, :cells]
    numbers[:, 0] = choices[-1]
    return numbers, float(choices[-1])


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "f4", "f8"])
def test_extremes_are_those_of_a_plain_loop(side, dtype):
    rng = np.random.default_rng(1)
    for _ in range(12):
        numbers, fill = table(rng, dtype)
        found = side.column_extremes(numbers, fill)
        for cell, column in enumerate(numbers.T.tolist()):
            data = [x for x in column if math.isfinite(x) and x != fill]
            expected = (np.inf, 0, -np.inf, 0, 0)
            if data:
                low, high = min(data), max(data)
                expected = (low, column.index(low), high, column.index(high), len(data))
            assert tuple(field[cell] for field in found) == expected


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize(("dtype", "precision"), [("i2", "f4"), ("i2", "f8"), ("u1", "f4")])
def test_unpacking_rounds_as_numpy_does(side, dtype, precision):
    rng = np.random.default_rng(2)
    for _ in range(12):
        numbers, fill = table(rng, dtype)
        scale, offset = rng.normal(0, [0.01, 300]).astype(precision)
        found = np.empty(numbers.shape, precision)
        side.unpack(numbers, fill, float(scale), float(offset), found)
        expected = np.where(numbers == fill, np.nan, numbers.astype(precision) * scale + offset)
        np.testing.assert_array_equal(found, expected, strict=True)


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("dtype", ["i2", "f4", "f8"])
def test_the_extent_is_that_of_the_finite_values(side, dtype):
    rng = np.random.default_rng(3)
    for _ in range(12):
        numbers, _ = table(rng, dtype)
        for values in (numbers, numbers.copy(), numbers.copy().T):
            finite = values[np.isfinite(values)]
            assert side.extent(values) == (finite.min(), finite.max())
    assert side.extent(np.full((9, 9), np.nan)) == (np.inf, -np.inf)


@pytest.mark.parametrize("dtype", ["i2", "f4", "f8"])
def test_running_sums_are_the_sums_of_their_windows(dtype):
    rng = np.random.default_rng(4)
    for _ in range(12):
        rows, cells = rng.integers(1, 70), rng.integers(1, 50)
        values = rng.gamma(2, 30, (rows, cells + 2)).astype(dtype)[:, :cells]
        if dtype != "i2":
            values[rng.random(values.shape) < 0.01] = rng.choice([np.nan, np.inf, -np.inf])
        windows = np.minimum(rng.integers(0, 30, rows), np.arange(1, rows + 1))
        found = plain.running_sums(values, windows)
        np.testing.assert_array_equal(compiled.running_sums(values, windows), found, strict=True)
        for row, window in enumerate(windows):
            expected = values[row + 1 - window : row + 1].sum(0, dtype=float)
            np.testing.assert_allclose(found[row], expected if window else np.nan, rtol=1e-14)


def test_a_window_that_starts_before_the_first_row_has_no_sum():
    found = kernels.running_sums(np.ones((4, 1)), np.array([2, 2, 9, -1]))
    np.testing.assert_array_equal(found.ravel(), [np.nan, 2, np.nan, np.nan])

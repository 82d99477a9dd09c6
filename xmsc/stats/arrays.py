"""Array types, and the small numerical helpers that every estimator shares."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]
Values: TypeAlias = Array | float
Arrays: TypeAlias = dict[str, Array]
Parameters: TypeAlias = Mapping[str, Array]  # A fit, whose keys depend on its model.

# A sample reaches an L-skewness of ±1 only if all its values but one are tied.
LARGEST_LSKEWNESS = 0.9999
_CACHE_LINE_BYTES = 64
_FAST_OPERANDS = 3  # With more, einsum is several times slower.


def finite_or_nan(values: Array) -> Array:
    """A float64 copy in which infinities are missing."""
    return np.where(np.isfinite(values), values, np.nan).astype(np.float64, copy=False)


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """As `np.empty`, but it starts on a cache line, so that no vector of a kernel straddles two."""
    n_bytes = math.prod(shape) * np.dtype(dtype).itemsize
    spare = np.empty(n_bytes + _CACHE_LINE_BYTES, np.uint8)
    start = -spare.ctypes.data % _CACHE_LINE_BYTES
    return np.ndarray(shape, dtype, spare.data, start)


def one_or_nan(condition: Array) -> Array:
    """A factor that blanks what fails the condition. Multiplying is quicker than choosing."""
    return np.array([np.nan, 1.0]).take(condition)


def reduced_variate(probability: Values) -> Array:
    """The standard Gumbel quantile, −ln(−ln p)."""
    return np.asarray(-np.log(-np.log(probability)))


def stretch(reduced: Values, shape: Values) -> Array:
    """The Box–Cox transform of exp(y): (exp(shape·y) − 1)/shape, which is y at shape 0."""
    if np.ndim(shape) == 0 and shape == 0:
        return np.asarray(reduced)
    flat = np.abs(shape) < 1e-12
    if not flat.any():
        exponent = shape * reduced
        at_bound = np.ndim(reduced) == 0 and np.isinf(reduced)  # Where expm1 is slow.
        return np.asarray((np.maximum(exponent, -1) if at_bound else np.expm1(exponent)) / shape)
    return np.where(flat, reduced, np.expm1(shape * reduced) / np.where(flat, 1, shape))


def unstretch(standard: Values, shape: Values) -> Array:
    """ln(1 + shape·z)/shape, the inverse of `stretch`: ±∞ beyond the bound that the shape sets."""
    flat = np.abs(shape) < 1e-12
    reduced = np.log1p(np.maximum(shape * standard, -1)) / np.where(flat, 1, shape)
    return np.where(flat, standard, reduced)


def bisect(rising: Callable[[Array], Array], low: Values, high: Values, steps: int = 52) -> Array:
    """The root of an increasing function between two bounds, for every element at once."""
    lower = np.asarray(low, float)
    upper = np.asarray(high, float)
    for _ in range(steps):
        middle = (lower + upper) / 2
        above = rising(middle) > 0
        lower = np.where(above, lower, middle)
        upper = np.where(above, middle, upper)
    return np.asarray((lower + upper) / 2)


@cache
def _column_sum_subscripts(tables: int) -> str:
    return ",".join("ij" for _ in range(tables)) + "->j"


def sum_of_products(*factors: Values) -> Array:
    """Σ of the factors' product down each column, with few temporaries.

    Factors that have no rows, being numbers or one value for each column, are taken out of the sum.
    """
    tables = []
    common: Values = 1.0
    for factor in factors:
        if isinstance(factor, np.ndarray) and factor.ndim == 2:
            tables.append(factor)
        else:
            common = common * factor
    if not tables:
        return np.asarray(common)
    while len(tables) > _FAST_OPERANDS:
        tables = [tables[0] * tables[1], *tables[2:]]
    total: Array = np.einsum(_column_sum_subscripts(len(tables)), *tables)
    total *= common
    return total


def straight_line(x: Array, y: Array) -> tuple[Array, Array, Array]:
    """Intercept, slope and R² of y on x down axis 0, leaving out pairs with a NaN."""
    valid = np.isfinite(x + y)
    count = valid.sum(0)
    x_mean = np.where(valid, x, 0).sum(0) / count
    y_mean = np.where(valid, y, 0).sum(0) / count
    dx = np.where(valid, x - x_mean, 0)
    dy = np.where(valid, y - y_mean, 0)
    sxx = (dx * dx).sum(0)
    sxy = (dx * dy).sum(0)
    syy = (dy * dy).sum(0)
    slope = sxy / sxx
    return y_mean - slope * x_mean, slope, sxy * sxy / (sxx * syy)


def plotting_positions(count: Array, rows: int) -> Array:
    """m/(n + 1) for the m-th smallest of each record's n values, and NaN below them."""
    rank = np.arange(1, rows + 1)[:, None]
    return np.where(rank <= count, rank / (count + 1), np.nan)


def tabulated_inverse(
    rising: Callable[[Array], Array], nodes: Callable[[], Array]
) -> Callable[[Array], Array]:
    """The inverse of an increasing L-skewness curve, from a table built on first use.

    It is NaN at an L-skewness of ±1.
    """
    size = 2**17

    @cache
    def table() -> Array:
        shapes = nodes()
        return np.asarray(np.interp(np.linspace(-1, 1, size + 1), rising(shapes), shapes))

    def inverse(skewness: Array) -> Array:
        inside = np.abs(skewness) < LARGEST_LSKEWNESS
        place = (np.where(inside, skewness, 0) + 1) * (size / 2)
        index = place.astype(np.intp)
        low = table().take(index)
        high = table().take(index + 1)
        return np.where(inside, low + (place - index) * (high - low), np.nan)

    return inverse


def away_from_zero(shape: Values, least: float = 1e-7) -> Array:
    """Nudge a shape off a removable singularity."""
    return np.where(np.abs(shape) < least, least, shape)


def slices(count: int, width: int) -> Iterator[slice]:
    """So many items, in runs of this width."""
    return (slice(start, start + width) for start in range(0, count, width))


def in_blocks(work: Callable[[slice], Arrays], cells: int, width: int) -> Arrays:
    """Run `work` on runs of cells that fit the cache, and join its results on their last axis."""
    if cells <= width:
        return work(slice(0, cells))
    joined: Arrays = {}
    for block in slices(cells, width):
        for name, part in work(block).items():
            if name not in joined:
                joined[name] = np.empty((*part.shape[:-1], cells), part.dtype)
            joined[name][..., block] = part
    return joined


def as_arrays(result: Mapping[str, object]) -> Arrays:
    """A result with fixed keys as a plain mapping, which other arrays may join."""
    return {name: np.asarray(array) for name, array in result.items()}


def select(array: Array, which: Array | slice) -> Array:
    """Some records by their indices, laid out in memory as the array is."""
    if isinstance(which, slice) or not array.flags.c_contiguous:  # `take` would copy it whole.
        return array[..., which]
    return array.take(which, axis=-1)


def columns(arrays: Mapping[str, Array], which: Array | slice) -> Arrays:
    """The same records from each array."""
    return {name: array[..., which] for name, array in arrays.items()}


def generator(*keys: int) -> np.random.Generator:
    """Random numbers that depend on the keys alone, never on chunks or workers."""
    return np.random.default_rng([0, *keys])

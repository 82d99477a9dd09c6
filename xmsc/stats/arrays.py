"""Array types, and the small numerical helpers that every estimator shares."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Values: TypeAlias = Array | float
Arrays: TypeAlias = dict[str, Array]


def finite_or_nan(values: Array) -> Array:
    """A float64 copy in which infinities are missing."""
    return np.where(np.isfinite(values), values, np.nan).astype(np.float64, copy=False)


def reduced_variate(probability: Values) -> Array:
    """The standard Gumbel quantile, −ln(−ln p)."""
    return np.asarray(-np.log(-np.log(probability)))


def stretch(reduced: Values, shape: Values) -> Array:
    """(exp(shape·y) − 1)/shape, which is y at shape 0."""
    if np.ndim(shape) == 0 and shape == 0:
        return np.asarray(reduced)
    flat = np.abs(shape) < 1e-12
    return np.where(flat, reduced, np.expm1(shape * reduced) / np.where(flat, 1, shape))


def unstretch(standard: Values, shape: Values) -> Array:
    """The inverse of `stretch`: ±∞ beyond the bound that the shape sets."""
    flat = np.abs(shape) < 1e-12
    bent = np.log1p(np.maximum(shape * standard, -1)) / np.where(flat, 1, shape)
    return np.where(flat, standard, bent)


def bisect(rising: Callable[[Array], Array], low: Values, high: Values, steps: int = 52) -> Array:
    """The root of an increasing function between two bounds, for every element at once."""
    lower, upper = np.asarray(low, float), np.asarray(high, float)
    for _ in range(steps):
        middle = (lower + upper) / 2
        above = rising(middle) > 0
        lower, upper = np.where(above, lower, middle), np.where(above, middle, upper)
    return np.asarray((lower + upper) / 2)


def column_dot(left: Array, right: Array) -> Array:
    """Σ left·right down each column, with no temporary."""
    return np.asarray(np.einsum("ij,ij->j", *np.broadcast_arrays(left, right)))


def straight_line(x: Array, y: Array) -> tuple[Array, Array, Array]:
    """Intercept, slope and R² of y on x down axis 0, leaving out pairs with a NaN."""
    valid = np.isfinite(x + y)
    count = valid.sum(0)
    x_mean, y_mean = (np.where(valid, v, 0).sum(0) / count for v in (x, y))
    dx, dy = np.where(valid, x - x_mean, 0), np.where(valid, y - y_mean, 0)
    sxx, sxy, syy = (dx * dx).sum(0), (dx * dy).sum(0), (dy * dy).sum(0)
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

    It is NaN at a skewness of ±1, which only a sample with all values but one tied can have.
    """
    size = 2**17

    @cache
    def table() -> Array:
        shapes = nodes()
        return np.asarray(np.interp(np.linspace(-1, 1, size + 1), rising(shapes), shapes))

    def inverse(skewness: Array) -> Array:
        inside = np.abs(skewness) < 0.9999
        place = (np.where(inside, skewness, 0) + 1) * (size / 2)
        index = place.astype(np.intp)
        low, high = table().take(index), table().take(index + 1)
        return np.where(inside, low + (place - index) * (high - low), np.nan)

    return inverse


def away_from_zero(shape: Values, least: float = 1e-7) -> Array:
    """Nudge a shape off a removable singularity."""
    return np.where(np.abs(shape) < least, least, shape)


def in_blocks(work: Callable[[slice], Arrays], cells: int, width: int) -> Arrays:
    """Run `work` on runs of cells that fit the cache, and join its results on their last axis."""
    if cells <= width:
        return work(slice(0, cells))
    joined: Arrays = {}
    for start in range(0, cells, width):
        block = slice(start, start + width)
        for name, part in work(block).items():
            if name not in joined:
                joined[name] = np.empty((*part.shape[:-1], cells), part.dtype)
            joined[name][..., block] = part
    return joined


def columns(arrays: Arrays, which: Array | slice) -> Arrays:
    """The same records from each array."""
    return {name: array[..., which] for name, array in arrays.items()}


def generator(*keys: int) -> np.random.Generator:
    """Random numbers that depend on the keys alone, never on chunks or workers."""
    return np.random.default_rng([0, *keys])

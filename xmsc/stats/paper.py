"""Probability papers: the axes on which a distribution's sample falls on a straight line."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias, TypedDict

import numpy as np
import scipy

from xmsc.stats.arrays import (
    Array,
    finite_or_nan,
    plotting_positions,
    reduced_variate,
    straight_line,
)

PaperName: TypeAlias = Literal["normal", "lognormal", "exponential", "weibull", "gumbel", "frechet"]


class Paper(NamedTuple):
    title: str
    variate: Callable[[Array], Array]  # The reduced variate at a probability.
    logarithmic: bool = False
    shape_of_slope: Callable[[Array], Array] = np.asarray  # On a logarithmic paper.


class PaperFit(TypedDict):
    intercept: Array
    slope: Array
    r_squared: Array
    location: Array
    scale: Array
    shape: Array


def _normal(probability: Array) -> Array:
    return np.asarray(scipy.special.ndtri(probability))


def _exponential(probability: Array) -> Array:
    return np.asarray(-np.log1p(-probability))


def _weibull(probability: Array) -> Array:
    return np.asarray(np.log(_exponential(probability)))


PAPERS = {
    "normal": Paper("Normal", _normal),
    "lognormal": Paper("Lognormal", _normal, logarithmic=True),
    "exponential": Paper("Exponential", _exponential),
    "weibull": Paper("Weibull", _weibull, logarithmic=True, shape_of_slope=np.reciprocal),
    "gumbel": Paper("Gumbel", reduced_variate),
    "frechet": Paper("Fréchet", reduced_variate, logarithmic=True),
}


def paper_points(values: Array, name: str) -> tuple[Array, Array]:
    """The reduced variates and the sorted values."""
    ordered = np.sort(finite_or_nan(values), axis=0)
    positions = plotting_positions(np.isfinite(ordered).sum(0), len(ordered))
    return PAPERS[name].variate(positions), ordered


def fit_paper(values: Array, name: str) -> PaperFit:
    """The line and its R². All are NaN where a logarithm meets a value that is not positive."""
    paper = PAPERS[name]
    variates, ordered = paper_points(values, name)
    if paper.logarithmic:
        ordered = np.where(ordered[0] > 0, np.log(ordered), np.nan)
    intercept, slope, r_squared = straight_line(variates, ordered)
    zero = np.where(np.isfinite(slope), 0.0, np.nan)
    return {
        "intercept": intercept,
        "slope": slope,
        "r_squared": r_squared,
        "location": zero if paper.logarithmic else intercept,
        "scale": np.exp(intercept) if paper.logarithmic else slope,
        "shape": paper.shape_of_slope(slope) if paper.logarithmic else zero,
    }

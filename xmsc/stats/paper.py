"""Probability papers: the axes on which a distribution's sample falls on a straight line."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import scipy

from xmsc.stats.arrays import (
    Array,
    Arrays,
    finite_or_nan,
    plotting_positions,
    reduced_variate,
    straight_line,
)

PaperName: TypeAlias = Literal["normal", "lognormal", "exponential", "weibull", "gumbel", "frechet"]


class Paper(NamedTuple):
    title: str
    variate: Callable[[Array], Array]
    logarithmic: bool


def _normal(probability: Array) -> Array:
    return np.asarray(scipy.special.ndtri(probability))


PAPERS = {
    "normal": Paper("Normal", _normal, False),
    "lognormal": Paper("Lognormal", _normal, True),
    "exponential": Paper("Exponential", lambda p: -np.log1p(-p), False),
    "weibull": Paper("Weibull", lambda p: np.log(-np.log1p(-p)), True),
    "gumbel": Paper("Gumbel", reduced_variate, False),
    "frechet": Paper("Fréchet", reduced_variate, True),
}


def paper_points(values: Array, name: str) -> tuple[Array, Array]:
    """The reduced variates and the sorted values."""
    ordered = np.sort(finite_or_nan(values), axis=0)
    positions = plotting_positions(np.isfinite(ordered).sum(0), len(ordered))
    return PAPERS[name].variate(positions), ordered


def fit_paper(values: Array, name: str) -> Arrays:
    """The line and its R². All are NaN where a logarithm meets a value that is not positive."""
    variates, ordered = paper_points(values, name)
    if PAPERS[name].logarithmic:
        ordered = np.where(ordered[0] > 0, np.log(ordered), np.nan)
    intercept, slope, r_squared = straight_line(variates, ordered)
    parameters = (intercept, slope, 0 * slope)
    if PAPERS[name].logarithmic:
        parameters = (0 * slope, np.exp(intercept), 1 / slope if name == "weibull" else slope)
    line = {"intercept": intercept, "slope": slope, "r_squared": r_squared}
    return line | dict(zip(("location", "scale", "shape"), parameters, strict=True))

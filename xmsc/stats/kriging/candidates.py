"""A kriging for each choice of terms, and which of them its leave-one-out errors favour."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal, TypeAlias

import numpy as np

from xmsc.stats.arrays import Array
from xmsc.stats.kriging.covariance import Sample, fitted_covariance
from xmsc.stats.kriging.predictor import Estimate, Kriging

FEWEST_STATIONS = 5
Term: TypeAlias = Literal["elevation", "background"]
Terms: TypeAlias = Mapping[Term, Array]  # Each is NaN where it is not known.

_LEAST_GAIN = 0.01  # In the mean squared error, for a term to be kept; and more for few stations.
_LEAST_INDEPENDENCE = 1e-4  # Of terms, as the ratio of their singular values.


def _design(terms: Terms, standards: Mapping[Term, tuple[float, float]], count: int) -> Array:
    columns = [(terms[name] - mean) / spread for name, (mean, spread) in standards.items()]
    return np.column_stack([np.ones(count), *columns])


@dataclass(frozen=True)
class Candidate:
    standards: Mapping[Term, tuple[float, float]]  # The mean and spread of each of its terms.
    rows: Array  # The stations at which those are all known.
    kriging: Kriging
    errors: Array  # Leave-one-out, at those stations.
    error_variances: Array

    @property
    def terms(self) -> tuple[Term, ...]:
        return tuple(self.standards)

    def slope(self, term: Term) -> float:
        _, spread = self.standards[term]
        return float(self.kriging.slopes[1 + self.terms.index(term)] / spread)

    def estimate(self, points: Array, terms: Terms) -> Estimate:
        elevation = terms["elevation"] if "elevation" in self.terms else np.zeros(len(points))
        return self.kriging.estimate(points, elevation, _design(terms, self.standards, len(points)))


def _candidate(plain: Sample, terms: Terms) -> Candidate | None:
    """None if the stations cannot tell these terms from each other, or from a constant."""
    known = np.ones(len(plain.values), bool)
    for term in terms.values():
        known &= np.isfinite(term)
    rows = np.flatnonzero(known)
    if len(np.unique(plain.points[rows], axis=0)) < FEWEST_STATIONS + len(terms):
        return None
    own = {name: term[rows] for name, term in terms.items()}
    if terms and any(np.ptp(each) == 0 for each in (*own.values(), plain.values[rows])):
        return None
    standards = {name: (float(term.mean()), float(term.std())) for name, term in own.items()}
    design = _design(own, standards, len(rows))
    if np.linalg.cond(design) > 1 / _LEAST_INDEPENDENCE:
        return None
    sample = plain.take(rows)
    sample = replace(sample, terms=design, elevation=own.get("elevation", sample.elevation))
    kriging = Kriging(sample, fitted_covariance(sample))
    errors, variances = kriging.leave_one_out()
    if terms and variances.max() > 1e6 * np.median(variances):  # One station alone sets a slope.
        return None
    return Candidate(standards, rows, kriging, errors, variances)


def _score(candidate: Candidate, plain: Candidate) -> float:
    """Its squared error over that with no terms, at the same stations, and a price for each."""
    if candidate is plain:
        return 1.0
    noise = plain.kriging.covariance.noise(plain.kriging.sample.sampling)[candidate.rows]
    weights = 1 / (noise + np.median(plain.error_variances))
    ratio = (weights @ candidate.errors**2) / (weights @ plain.errors[candidate.rows] ** 2)
    price = 1 + _LEAST_GAIN + 2 / len(candidate.rows)
    return float(ratio * price ** len(candidate.terms))


def ranked_candidates(plain: Sample, terms: Terms) -> list[Candidate]:
    """The best first, as far as the one with no terms, which serves any place."""
    choices = [names for count in range(len(terms) + 1) for names in combinations(terms, count)]
    tried = [_candidate(plain, {name: terms[name] for name in names}) for names in choices]
    found = [each for each in tried if each is not None]
    scores = [_score(each, found[0]) for each in found]
    return [found[n] for n in np.argsort(scores, kind="stable") if scores[n] < 1] + found[:1]

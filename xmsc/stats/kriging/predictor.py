"""Universal kriging with a known covariance: estimates, their variances, and leave-one-out errors.

    estimate = terms·slopes + Σ weight·(a station's value − its terms·slopes)

The slopes are those of generalized least squares, and the weights those of simple kriging. Up to
`MOST_IN_GROUP` stations, that is the textbook's universal kriging. Of more, each place takes its
nearest, and the farthest of those fade out.
"""

from typing import NamedTuple

import numpy as np
import scipy

from xmsc.stats.arrays import Array, slices
from xmsc.stats.kriging.covariance import (
    MOST_IN_GROUP,
    Covariance,
    Sample,
    groups_of,
    inverse_and_log_determinant,
)
from xmsc.stats.kriging.nearby import Finder, Nearby

NEIGHBOURS = 32
_FADES_FROM = 0.5  # In remoteness.
PLACES_AT_ONCE = 128  # Their matrices fit the cache.


class _Simple(NamedTuple):
    """Simple kriging at some places."""

    rows: Array  # (places, stations used)
    weights: Array
    variance: Array  # Of the field without its noise.


class Estimate(NamedTuple):
    value: Array
    variance: Array  # Of the place's true value, which has a nugget but no sampling error.
    nearby: Nearby
    rows: Array  # (places, stations used)
    weights: Array  # Of those stations' residuals.
    unmatched: Array  # (places, terms): what the weights leave for the slopes to supply.


def _lags_within(offsets: Array) -> Array:
    """Between each pair of (places, neighbours, 4), by |a − b|² = |a|² + |b|² − 2a·b."""
    squares = (offsets**2).sum(-1, keepdims=True)
    ones = np.ones(squares.shape)
    left = np.concatenate([offsets, squares, ones], -1)
    right = np.concatenate([-2 * offsets, ones, squares], -1)
    lags = left @ right.transpose(0, 2, 1).copy()
    return np.asarray(np.sqrt(np.abs(lags, out=lags), out=lags))


class Kriging:
    def __init__(self, sample: Sample, covariance: Covariance) -> None:
        self.sample = sample
        self.covariance = covariance
        self._finder = Finder(sample.points)
        self._scaled = covariance.scaled(sample.points, sample.elevation)
        self._noise = covariance.noise(sample.sampling)

        weighted_terms = np.empty(sample.terms.shape)
        for rows in groups_of(sample.points):
            inverse, _ = inverse_and_log_determinant(covariance.matrix(sample.take(rows)))
            weighted_terms[rows] = inverse @ sample.terms[rows]
        self._inverse = inverse if len(sample.values) <= MOST_IN_GROUP else None
        self._slope_covariance = np.linalg.inv(sample.terms.T @ weighted_terms)
        self._slope_weights = weighted_terms @ self._slope_covariance  # (stations, terms)
        self.slopes = sample.values @ self._slope_weights
        self.residuals = sample.values - sample.terms @ self.slopes

    def _from_all(self, scaled: Array, inverse: Array) -> _Simple:
        towards = self.covariance.at(scipy.spatial.distance.cdist(scaled, self._scaled))
        weights = towards @ inverse
        rows = np.broadcast_to(np.arange(len(inverse)), weights.shape)
        return _Simple(rows, weights, self.covariance.sill - (weights * towards).sum(1))

    def _from_nearby(self, scaled: Array, nearby: Nearby) -> _Simple:
        """A station fades out by gaining noise, without limit as it nears the edge."""
        covariance = self.covariance
        offsets = self._scaled[nearby.rows] - scaled[:, None]
        towards = covariance.at(np.sqrt((offsets**2).sum(-1)))
        noise = self._noise[nearby.rows]
        faded = np.clip((nearby.remoteness - _FADES_FROM) / (1 - _FADES_FROM), 0, 1 - 1e-9)
        noise = noise + (covariance.sill - towards + noise) * (faded / (1 - faded)) ** 2
        matrices = covariance.at(_lags_within(offsets))
        diagonal = np.arange(noise.shape[1])
        matrices[:, diagonal, diagonal] = covariance.sill + noise
        weights = np.linalg.solve(matrices, towards[..., None])[..., 0]
        return _Simple(nearby.rows, weights, covariance.sill - (weights * towards).sum(1))

    def _unmatched(self, terms: Array, simple: _Simple) -> Array:
        matched = [(simple.weights * term[simple.rows]).sum(1) for term in self.sample.terms.T]
        return np.asarray(terms - np.stack(matched, -1))

    def _value(self, terms: Array, simple: _Simple) -> Array:
        local = (simple.weights * self.residuals[simple.rows]).sum(1)
        return np.asarray(terms @ self.slopes + local)

    def estimate(self, points: Array, elevation: Array, terms: Array) -> Estimate:
        """At up to `PLACES_AT_ONCE` places."""
        scaled = self.covariance.scaled(points, elevation)
        nearby = self._finder.near(points, NEIGHBOURS)
        if self._inverse is None:
            simple = self._from_nearby(scaled, nearby)
        else:
            simple = self._from_all(scaled, self._inverse)
        unmatched = self._unmatched(terms, simple)
        of_slopes = ((unmatched @ self._slope_covariance) * unmatched).sum(1)
        variance = np.maximum(simple.variance, 0) + self.covariance.nugget + of_slopes
        value = self._value(terms, simple)
        return Estimate(value, variance, nearby, simple.rows, simple.weights, unmatched)

    def whole_weights(self, estimate: Estimate) -> Array:
        """(places, stations), with what each station gives through the slopes. They sum to 1."""
        weights = estimate.unmatched @ self._slope_weights.T
        weights[np.arange(len(weights))[:, None], estimate.rows] += estimate.weights
        return np.asarray(weights)

    def _from_others(self, own: Array) -> _Simple:
        if self._inverse is None:
            return self._from_nearby(self._scaled[own], self._finder.others_near(own, NEIGHBOURS))
        precision = self._inverse[own, own]
        weights = -self._inverse[own] / precision[:, None]
        weights[np.arange(len(own)), own] = 0
        rows = np.broadcast_to(np.arange(len(self._inverse)), weights.shape)
        return _Simple(rows, weights, 1 / precision - self._noise[own])

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each station's value less its estimate from the others, and the variance of that."""
        sample = self.sample
        errors = np.empty(len(sample.values))
        variances = np.empty(len(sample.values))
        for batch in slices(len(errors), PLACES_AT_ONCE):
            own = np.arange(len(errors))[batch]
            simple = self._from_others(own)
            # The station still pulls on its own estimate through the slopes. Take that out.
            pull = (self._unmatched(sample.terms[own], simple) * self._slope_weights[own]).sum(1)
            rest = np.maximum(1 - pull, 1e-9)
            errors[own] = (sample.values[own] - self._value(sample.terms[own], simple)) / rest
            variances[own] = (simple.variance + self._noise[own]) / rest
        return errors, variances

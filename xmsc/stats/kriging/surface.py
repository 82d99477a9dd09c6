"""One field between its stations: its value, interval and status at any place."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from xmsc.stats.arrays import Array, slices
from xmsc.stats.extremes.base import scores_of
from xmsc.stats.kriging.background_term import BackgroundTerm, Covariate
from xmsc.stats.kriging.candidates import (
    FEWEST_STATIONS,
    Candidate,
    Term,
    Terms,
    ranked_candidates,
)
from xmsc.stats.kriging.covariance import Sample
from xmsc.stats.kriging.holes import Patches
from xmsc.stats.kriging.nearby import Finder
from xmsc.stats.kriging.predictor import PLACES_AT_ONCE, Estimate
from xmsc.stats.kriging.scales import Scale, steadied
from xmsc.stats.kriging.suspects import suspect_values
from xmsc.stats.sphere import arc_km
from xmsc.stats.status import NO_SPREAD, Status, flag

_PASSED_ON = ~np.int32(NO_SPREAD | Status.NO_INTERVAL | Status.NOT_POOLED)
_LEANS_AT_WEIGHT = 0.1
_LEANS_AT_SHIFT = 0.25  # Of the estimate, in its standard errors.
_ALWAYS_FAR_KM = 500
_FAR_SPACINGS = 1.5
_ELEVATION_MARGIN = 0.05  # Of the stations' range.
_TRUST_IN_MODEL = 0.15  # The share of a local variance that does not rest on nearby errors.
_LOCAL_FREEDOM = 20  # The degrees of freedom of that variance.


class Places(NamedTuple):
    """Where a field is wanted. NaN is not known."""

    points: Array
    elevation: Array
    background: Covariate


@dataclass(frozen=True)
class Stations:
    """One field at the stations. NaN is not known."""

    points: Array
    values: Array
    status: Array
    has_true_zero: bool = True
    interval: tuple[Array, Array, float] | None = None  # Lower, upper, and the confidence.
    years: Array | None = None
    share_errors: bool = False  # Whether their values were pooled, and so err together.
    elevation: Array | None = None
    background: Covariate | None = None
    background_has_true_zero: bool = True
    background_patches: Patches | None = None

    def usable_rows(self) -> Array:
        """Those with a value and a place. A copy of a station tells nothing more."""
        table = np.column_stack([self.points, self.values])
        rows = np.flatnonzero(np.isfinite(table).all(1))
        _, first = np.unique(table[rows], axis=0, return_index=True)
        return np.asarray(rows[np.sort(first)])

    @property
    def n_places(self) -> int:
        return len(np.unique(self.points[self.usable_rows()], axis=0))


class Interpolated(NamedTuple):
    value: Array
    lower: Array
    upper: Array
    status: Array


class Service(NamedTuple):
    """How a few places are served."""

    candidates: list[Candidate]  # The best first.
    has_unlike_background: bool


def far_km(points: Array) -> float:
    """Beyond this from every station, their errors say nothing of an estimate's."""
    places = np.unique(points, axis=0)
    chords, _ = Finder(places).query(places, 4)
    return float(min(_FAR_SPACINGS * np.percentile(arc_km(chords[:, -1]), 95), _ALWAYS_FAR_KM))


def _filled_elevations(elevation: Array, points: Array) -> Array | None:
    """A station with none still counts, at its neighbours'. None if too few are known."""
    known = np.isfinite(elevation)
    if known.sum() < max(FEWEST_STATIONS, len(known) / 2):
        return None
    guesses = Finder(points[known]).near(points, 4).interpolated(elevation[known])
    return np.where(known, elevation, guesses)


class Surface:
    """It needs `FEWEST_STATIONS` places with a value."""

    def __init__(self, stations: Stations) -> None:
        self.stations = stations
        self.rows = stations.usable_rows()
        self._points = stations.points[self.rows]
        values = stations.values[self.rows]
        self.scale = Scale.suiting(values, stations.has_true_zero)
        self.far_km = far_km(self._points)
        scaled = self.scale.forward(values)
        # Rounding must not pass for a pattern.
        self.is_constant = bool(np.ptp(values) <= 1e-12 * np.abs(values).max())
        if self.is_constant:
            scaled = np.full(len(scaled), scaled[0])
        self.suspects = suspect_values(values, self.scale, stations.has_true_zero)
        self._flags = stations.status[self.rows] & _PASSED_ON
        self._background = self._background_term()
        self._terms = self._station_terms()
        sampling, is_relative = self._sampling()
        zeros = np.zeros(len(scaled))
        plain = Sample(self._points, zeros, zeros[:, None] + 1, scaled, sampling, is_relative)
        self.candidates = ranked_candidates(plain, self._terms)

    def _sampling(self) -> tuple[Array, bool]:
        """Each station's sampling variance, and whether that is known only up to a factor."""
        stations = self.stations
        years = None
        if stations.years is not None and (counted := stations.years[self.rows] > 0).any():
            own = stations.years[self.rows]
            years = np.where(counted, own, own[counted].min())
        if stations.interval is not None:
            lower, upper, ci = stations.interval
            widths = self.scale.width(*(a[self.rows] for a in (stations.values, lower, upper)))
            variances = (widths / (2 * scores_of(ci)[1])) ** 2
            if np.isfinite(variances).any():
                return steadied(variances, years, self._points), False
        if years is None:
            return np.zeros(len(self.rows)), False
        return 1 / years, True

    def _station_terms(self) -> Terms:
        stations = self.stations
        terms: dict[Term, Array] = {}
        if stations.elevation is not None:
            elevation = _filled_elevations(stations.elevation[self.rows], self._points)
            if elevation is not None:
                terms["elevation"] = elevation
        if self._background is not None:
            terms["background"] = self._background.at_stations
        return terms

    def _background_term(self) -> BackgroundTerm | None:
        stations = self.stations
        if stations.background is None:
            return None
        values = stations.background.values[self.rows]
        if not np.isfinite(values).any():
            return None
        wants_logarithms = self.scale.is_logarithmic and stations.background_has_true_zero
        return BackgroundTerm(values, wants_logarithms, stations.background_patches)

    def _shares(self, terms: Terms, cover: Array) -> Iterator[tuple[Candidate, Array]]:
        """Each kriging's part in each place: the best takes all that its terms allow."""
        left = np.ones(len(cover))
        for candidate in self.candidates:
            share = left * cover if "background" in candidate.terms else left
            for name in candidate.terms:
                share = np.where(np.isfinite(terms[name]), share, 0)
            left = left - share
            yield candidate, share

    def _estimates(self, places: Places) -> Iterator[tuple[Array, Array, Candidate, Estimate]]:
        """The rows of some places, a kriging's share in each, that kriging, and its estimate."""
        terms: dict[Term, Array] = {"elevation": places.elevation}
        if self._background is not None:
            terms["background"] = self._background.scaled(places.background.values)
        for candidate, share in self._shares(terms, places.background.cover):
            served = np.flatnonzero((share > 0) & np.isfinite(places.points[:, 0]))
            for batch in slices(len(served), PLACES_AT_ONCE):
                rows = served[batch]
                own = {name: terms[name][rows] for name in candidate.terms}
                yield rows, share[rows], candidate, candidate.estimate(places.points[rows], own)

    def _variance(self, candidate: Candidate, estimate: Estimate) -> Array:
        """The kriging variance, scaled by nearby errors, plus what averaging cannot remove."""
        sample = candidate.kriging.sample
        factor = candidate.kriging.covariance.sampling_factor
        nearby = estimate.nearby
        surprise = nearby.mean(candidate.errors**2 / candidate.error_variances)
        scaling = _TRUST_IN_MODEL + (1 - _TRUST_IN_MODEL) * surprise
        variance = estimate.variance
        shared = 1 if self.stations.share_errors else max(1 - factor, 0)
        if sample.sampling_is_relative:  # Lengths cannot tell the longest's error from the nugget.
            variance = variance + factor * sample.sampling.min()
            shared = 0
        # Small errors between stations are no reason to trust a place that is farther off.
        tested = np.minimum(variance, nearby.mean(candidate.error_variances))
        scaled = scaling * tested + np.maximum(scaling, 1) * (variance - tested)
        return np.asarray(scaled + shared * nearby.mean(sample.sampling))

    def _background_variance(self, candidate: Candidate, places: Places, rows: Array) -> Array:
        term = self._background
        if term is None or "background" not in candidate.terms:
            return np.zeros(len(rows))
        scaled = term.scaled(places.background.values[rows])
        variance = term.variance(places.points[rows], scaled, places.background.gaps[rows])
        return candidate.slope("background") ** 2 * variance

    def _has_unlike_background(self, places: Places) -> Array:
        """Where the background would count, were it within the stations' values of it."""
        counts = np.zeros(len(places.points), bool)
        if self._background is None:
            return counts
        terms: Terms = {"elevation": places.elevation, "background": np.zeros(len(counts))}
        for candidate, share in self._shares(terms, places.background.cover):
            counts |= (share > 0) & ("background" in candidate.terms)
        return np.asarray(counts & self._background.is_unlike_stations(places.background.values))

    def service(self, places: Places) -> Service:
        serving = [candidate for _, _, candidate, _ in self._estimates(places)]
        return Service(serving, bool(self._has_unlike_background(places).any()))

    def _inherited(self, candidate: Candidate, estimate: Estimate, error: Array) -> Array:
        """The flags of the stations that an estimate leans on."""
        flags = self._flags[candidate.rows][estimate.rows]
        if not flags.any():
            return np.zeros(len(flags), np.int32)
        weights = np.abs(estimate.weights)
        shifts = weights * np.abs(candidate.kriging.residuals[estimate.rows])
        leans = (weights >= _LEANS_AT_WEIGHT) | (shifts >= _LEANS_AT_SHIFT * error[:, None])
        leans |= estimate.rows == estimate.nearby.rows[:, :1]
        return np.asarray(np.bitwise_or.reduce(flags * leans, axis=1))

    def _outside_elevations(self, elevation: Array) -> Array:
        own = (
            np.array([]) if self.stations.elevation is None else self.stations.elevation[self.rows]
        )
        own = own[np.isfinite(own)]
        if not own.size:
            return np.zeros(len(elevation), bool)
        margin = max(_ELEVATION_MARGIN * np.ptp(own), 10)
        return np.asarray((elevation < own.min() - margin) | (elevation > own.max() + margin))

    def at(self, places: Places, ci: float) -> Interpolated:
        is_placed = np.isfinite(places.points[:, 0])
        value = np.where(is_placed, 0.0, np.nan)
        half_width = value.copy()
        status = flag(~is_placed, Status.NO_DATA)
        status |= flag(self._outside_elevations(places.elevation), Status.OUTSIDE_ELEVATIONS)
        status |= flag(self._has_unlike_background(places), Status.FAR_FROM_STATIONS)
        if self.suspects.size:  # It spoils the mean and the covariance, and so every estimate.
            status |= flag(is_placed, Status.SUSPECT_OUTLIER)
        for rows, share, candidate, estimate in self._estimates(places):
            of_background = self._background_variance(candidate, places, rows)
            error = np.sqrt(self._variance(candidate, estimate) + of_background)
            freedom = min(len(candidate.rows) - len(candidate.terms) - 1, _LOCAL_FREEDOM)
            value[rows] += share * estimate.value
            half_width[rows] += share * scipy.special.stdtrit(freedom, (1 + ci) / 2) * error
            is_far = arc_km(estimate.nearby.chords[:, 0]) > self.far_km
            status[rows] |= self._inherited(candidate, estimate, error)
            status[rows] |= flag(is_far, Status.FAR_FROM_STATIONS)
        if not self.stations.values[self.rows].any():
            return Interpolated(value, value, value, status | flag(is_placed, Status.ALL_ZERO))
        if self.stations.share_errors and self.stations.interval is None:
            half_width[:] = np.nan  # The error that they share is not known.
            status |= flag(is_placed, Status.NO_INTERVAL)
        back = self.scale.back
        return Interpolated(back(value), back(value - half_width), back(value + half_width), status)

    def weights(self, places: Places) -> Array:
        """(places, all the stations), on the scale of the kriging."""
        weights = np.zeros((len(places.points), len(self.stations.values)))
        for rows, share, candidate, estimate in self._estimates(places):
            own = candidate.kriging.whole_weights(estimate)
            weights[np.ix_(rows, self.rows[candidate.rows])] += share[:, None] * own
        return weights

    def left_out_errors(self) -> Array:
        """On the scale of the kriging, for each of `rows`."""
        background = self.stations.background
        errors = np.zeros(len(self.rows))
        cover = np.ones(len(errors)) if background is None else background.cover[self.rows]
        for candidate, share in self._shares(self._terms, cover):
            errors[candidate.rows] += share[candidate.rows] * candidate.errors
        return errors

    def leave_one_out(self) -> tuple[float, float]:
        """The root-mean-square error in the values' units, and that of their logarithms."""
        errors = self.left_out_errors()
        values = self.stations.values[self.rows]
        misses = values - self.scale.back(self.scale.forward(values) - errors)
        has_logarithms = self.scale.is_logarithmic and not self.scale.shift
        of_logarithms = np.sqrt(np.mean(errors**2)) if has_logarithms else np.nan
        return float(np.sqrt(np.mean(misses**2))), float(of_logarithms)

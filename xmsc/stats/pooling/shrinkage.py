"""How far each record's statistic moves towards its neighbours' mean.

With S the smoother, y the statistic and e the years' shares of its error, the estimate is y + λ·r,
where r = S·y − y. Stein's unbiased estimate of its squared error is

    Σ e·e − 2λ·g + λ²·r²,   g = Σ e·(e − S·e)

Since g comes from the same years at all records, it allows for the storms that they share.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from xmsc.stats.arrays import Array
from xmsc.stats.pooling.neighbourhood import Neighbourhood, Sums

PATCHES_IN_WINDOW = 400  # Independent errors that a local weight rests on.
# A few records, such as a summit among plains, truly differ by far more than their neighbours do.
SHARE_APART = 0.02
DEVIATIONS_APART = 4
_FEWEST_MAPS = 4
_ROUNDING = 1e-10  # A share of a variance that is no more than that.
_NOTHING_TO_BORROW = 1e-8  # The same share, for a record that is alone or among its copies.


@dataclass(frozen=True)
class Field:
    """One statistic of every record, as `with_errors` gives it."""

    value: Array
    variance: Array
    bias: Array
    shares: Array


class Shrunk(NamedTuple):
    """One statistic of every record after pooling. Squared errors are shares of `own_variance`."""

    value: Array
    value_without_suspects: Array
    weight: Array  # λ
    own_variance: Array  # Of a record of this length in this place.
    own_share: (
        Array  # The share of the record's own error that stays, or comes back from neighbours.
    )
    error: Array  # The mean squared error, with the bias that the data cannot rule out.


def _row_products(one: Array, other: Array) -> Array:
    return np.asarray(np.einsum("ry,ry->r", one, other), float)


def _least_risk(gain: float, squares: float) -> float:
    """The least of λ²·Σr² − 2λ·Σg, for λ from 0 to 1."""
    weight = min(max(gain / squares, 0), 1) if squares > 0 else 0
    return weight**2 * squares - 2 * weight * gain


def _lent(field: Field, years: Array, sound: Array) -> tuple[Array, Array]:
    """Each sound record's errors and then its statistic, and the same times its years.

    They are standardised, for the sake of single precision.
    """
    unit = math.sqrt(field.variance[sound].mean()) or 1.0
    table = np.empty((len(years), field.shares.shape[1] + 1), np.float32)
    table[:, -1] = np.where(sound, field.value - field.value[sound].mean(), 0) / unit
    deviation = np.sqrt(np.where(sound, field.variance, 0)) / unit
    np.multiply(field.shares, deviation.astype(np.float32)[:, None], out=table[:, :-1])
    return table, years.astype(np.float32)[:, None]


class Trial(NamedTuple):
    """What one bandwidth would do."""

    bandwidth_km: float
    risks: list[float]  # For each field, in comparison with no pooling.
    reach: float  # The share of all the records that it averages over, at a typical place.


def try_bandwidths(
    fields: Sequence[Field],
    years: Array,
    sound: Array,
    places: Neighbourhood,
    bandwidths: Sequence[float],
) -> list[Trial]:
    """Only the `sound` records take part."""
    judging = sound[places.sample]
    own = []
    tables = [np.stack([years * sound, sound], axis=1).astype(np.float32)]
    for field in fields:
        table, weights = _lent(field, years, sound)
        own.append(table[places.sample[judging]])
        table *= weights
        tables.append(table)

    trials = []
    all_sums = places.sums_at_sample(tables, bandwidths)
    for bandwidth, (counts, *sums) in zip(bandwidths, all_sums, strict=True):
        years_near, records_near = counts[judging].T
        risks = []
        for table, total in zip(own, sums, strict=True):
            changes = total[judging] / years_near[:, None] - table
            gain = -_row_products(table[:, :-1], changes[:, :-1]).sum()
            risks.append(_least_risk(gain, np.square(changes[:, -1], dtype=float).sum()))
        reach = _reach(np.median(records_near), sound.sum())
        trials.append(Trial(bandwidth, risks, float(reach)))
    return trials


def _reach(records_near: Array, records: int) -> Array:
    """On a plane, Gaussian weights are worth twice their sum in equal ones."""
    return np.asarray(np.minimum(2 * records_near / records, 1))


class _Window:
    """Means over the sound records around each place."""

    def __init__(self, sums: Sums, sound: Array) -> None:
        self._sums = sums
        self._sound = sound
        self._records_near = sums(sound[:, None].astype(float))
        self.reach = _reach(self._records_near[:, 0], sound.sum())

    def means(self, *columns: Array) -> Array:
        """The mean over all places counts as one more record, since a window may hold no other."""
        table = np.where(self._sound[:, None], np.stack(columns, axis=1), 0)
        overall = table.sum(0) / self._sound.sum()
        return np.asarray(((self._sums(table) + overall) / (self._records_near + 1)).T)


class _Errors(NamedTuple):
    """How errors of like size at all records pass through a smoother, as shares of a variance."""

    gain: Array  # g
    noise: Array  # What they add to r².
    patches: float  # How many independent values that noise is worth, over all the records.


def independent_values(errors: Array) -> float:
    """How many independent records these errors, on (records, years), are worth.

    The maps of two years have a chance correlation of about 1/√m, which spreads the eigenvalues of
    their matrix. The smallest is left out, since each record's errors sum to zero.
    """
    products = (errors.T @ errors).astype(float)
    used = np.flatnonzero(products.diagonal() > 0)
    if len(used) < _FEWEST_MAPS:
        return 1.0
    lengths = np.sqrt(products.diagonal()[used])
    eigenvalues = np.linalg.eigvalsh(products[np.ix_(used, used)] / np.outer(lengths, lengths))[1:]
    count = (len(eigenvalues) - 1) * eigenvalues.mean() ** 2 / eigenvalues.var()
    return float(np.clip(count, 1, len(errors)))


def _through(sums: Sums, shares: Array, years: Array, years_near: Array, sound: Array) -> _Errors:
    # A record's error is as 1/√n, and its weight as n.
    root_years = np.sqrt(years)
    changes = sums(shares * root_years.astype(np.float32)[:, None])
    changes *= (root_years / years_near).astype(changes.dtype)[:, None]
    changes -= shares
    gain = -_row_products(shares, changes)
    noise = _row_products(changes, changes)
    changes[~sound] = 0
    return _Errors(gain, noise + _ROUNDING, independent_values(changes))


def _if_not_negative(estimate: Array, deviation: Array) -> Array:
    """The mean of a normal distribution, once its negative part is ruled out."""
    scaled_tail = scipy.special.erfcx(-estimate / (np.sqrt(2) * deviation))
    return np.asarray(estimate + deviation * np.sqrt(2 / np.pi) / scaled_tail)


def _chance_of_standing_apart(squared_score: Array) -> Array:
    """By Bayes's rule, from a record's departure in the standard deviations that are usual."""
    prior_odds = SHARE_APART / (1 - SHARE_APART)
    log_ratio = squared_score * (1 - DEVIATIONS_APART**-2) / 2 - np.log(DEVIATIONS_APART)
    return np.asarray(scipy.special.expit(np.log(prior_odds) + log_ratio))


def _departures(sums: Sums, value: Array, years: Array, lends: Array) -> tuple[Array, Array]:
    """r = S·y − y, with the sum of the weights. It is 0 where nothing near lends."""
    centred = value - np.median(value)
    weights = years * lends
    total, years_near = sums(np.stack([weights * centred, weights], axis=1)).T
    return np.where(years_near > 0, total / years_near - centred, 0), years_near


def shrink(
    field: Field,
    years: Array,
    sound: Array,
    places: Neighbourhood,
    bandwidth_km: float,
    trials: Sequence[Trial],
) -> Shrunk:
    """Pool at this bandwidth, with a weight that follows how alike the records are nearby.

    All the records lend, but only the `sound` ones have a say in the weights.
    """
    sums = places.sums(bandwidth_km)
    departure, years_near = _departures(sums, field.value, years, np.ones_like(sound))
    sound_departure = departure
    if not sound.all():
        sound_departure, _ = _departures(sums, field.value, years, sound)
    gain, noise, patches = _through(sums, field.shares, years, years_near, sound)

    enough = (each for each in trials if patches * each.reach >= PATCHES_IN_WINDOW)
    window_km = next(enough, trials[-1]).bandwidth_km
    if window_km != bandwidth_km:
        del sums  # Two lattices need not be in memory together.
        sums = places.sums(window_km)
    window = _Window(sums, sound)

    # One record says little of its own variance and bias, so they are taken from the window.
    variance, bias = window.means(field.variance * years, field.bias * years) / years
    variance = np.maximum(variance, np.finfo(float).tiny)
    observed, expected, borrowed = window.means(sound_departure**2, noise * variance, noise)
    # The variance of the true values between neighbours, as a share of that of the errors.
    excess = (observed - expected) / borrowed / variance
    uncertainty = np.maximum(observed, expected) / borrowed / variance
    uncertainty *= np.sqrt(2 / np.maximum(patches * window.reach, 1))
    unlikeness = np.maximum(excess, 0)
    possible_unlikeness = _if_not_negative(excess, uncertainty)

    # One great storm raises a record's own variance, but so does a truly larger spread. Go halfway.
    usual = np.sqrt(np.maximum(field.variance / variance, 1)) + unlikeness
    apart = _chance_of_standing_apart(departure**2 / (noise * variance * usual))

    if_alike = np.clip(gain / noise / (1 + unlikeness), 0, 1)
    if_alike[noise < _NOTHING_TO_BORROW] = 0
    weight = (1 - apart) * if_alike

    def sampling_error(weight: Array) -> Array:
        return np.asarray(np.clip(1 - 2 * weight * gain + weight**2 * noise, 0, 1))

    error_if_alike = sampling_error(if_alike) + if_alike**2 * noise * possible_unlikeness
    doubt = apart * (1 - apart) * (if_alike * departure) ** 2 / variance
    # Averaging lessens the noise of a statistic but not its bias, which then matters.
    unbiased = field.value - (1 - sampling_error(weight)) * bias
    return Shrunk(
        value=unbiased + weight * departure,
        value_without_suspects=unbiased + weight * sound_departure,
        weight=weight,
        own_variance=variance,
        own_share=np.clip(1 - weight * gain, 0, 1),
        error=np.minimum((1 - apart) * error_if_alike + apart + doubt, 1),
    )

"""Screen a block of records. Their yearly values lie on (members, years, records)."""

import numpy as np

from xmsc.stats.annual import FitProcedure, fit_records, screen
from xmsc.stats.arrays import Array, Arrays, finite_or_nan, straight_line
from xmsc.stats.estimators import Estimator
from xmsc.stats.homogeneity import FEWEST_ON_A_SIDE, break_test, mann_kendall
from xmsc.stats.lmoments import SampleMoments
from xmsc.stats.status import NO_SPREAD, Status, flag, has
from xmsc.stats.suspects import suspects

FEWEST_YEARS = 2 * FEWEST_ON_A_SIDE


def _pooled(values: Array) -> Array:
    return values.reshape(-1, values.shape[-1])


def mean_of_members(values: Array) -> Array:
    count = np.isfinite(values).sum(0)
    return np.where(count > 0, np.nansum(values, 0) / np.maximum(count, 1), np.nan)


def _suspects(maxima: Array, every: Array, sign: int, status: Array) -> Arrays:
    """Whatever would give a fit the status suspect_outlier is among them."""
    values = _pooled(every)
    counted = np.isfinite(_pooled(maxima))
    records = np.arange(values.shape[1])
    middle = np.sort(values, axis=0)[np.isfinite(values).sum(0) // 2, records]
    distance = np.nan_to_num(np.abs(values - middle), nan=-1)

    suspect = suspects(sign * values, counted)
    unexplained = has(status, Status.SUSPECT_OUTLIER) & ~(suspect & counted).any(0)
    suspect[np.where(counted, distance, -1).argmax(0), records] |= unexplained

    place = np.where(suspect, distance, -1).argmax(0)
    return {
        "suspect": suspect.reshape(every.shape),
        "n_suspect": suspect.sum(0),
        "largest_suspect": np.where(suspect.any(0), values[place, records], np.nan),
        "largest_suspect_place": np.array(np.unravel_index(place, every.shape[:2])),
    }


def _gumbel_level(maxima: Array, wanted: Array, sign: int, reduced: float) -> Array:
    procedure = FitProcedure(Estimator(), FEWEST_ON_A_SIDE, minima=sign < 0)
    fit = fit_records(_pooled(np.where(wanted, maxima, np.nan)), procedure)
    return procedure.mirrored(procedure.estimator.family.level(reduced, fit))


def screen_records(
    maxima: Array,
    every: Array,
    monthly: Array | None = None,
    lacks_peak: Array | None = None,
    *,
    years: Array,
    sign: int,
    min_years: int,
    reduced: float,
) -> Arrays:
    """The suspects, the break and the trend of each record, in the user's sign.

    `maxima` are of the years that count, and `every` of all. `monthly` has each year's mean of its
    monthly maxima, and `lacks_peak` marks the years that lack the months of the usual maximum.
    """
    maxima = finite_or_nan(maxima)
    every = finite_or_nan(every)
    counted = np.isfinite(maxima)
    status = screen(SampleMoments(sign * _pooled(maxima)), min_years)
    found = _suspects(maxima, every, sign, status)
    testable = counted & ~has(status, NO_SPREAD)

    for_break = maxima if monthly is None else monthly
    change = break_test(mean_of_members(np.where(testable, for_break, np.nan)), years)
    before = years[:, None] < change["year"]
    after = years[:, None] >= change["year"]

    for_trend = np.where(testable if lacks_peak is None else testable & ~lacks_peak, maxima, np.nan)
    yearly = mean_of_members(for_trend)
    long_enough = np.isfinite(yearly).sum(0) >= FEWEST_YEARS
    believed = mean_of_members(np.where(found["suspect"], np.nan, for_trend))
    _, slope, _ = straight_line(years[:, None], believed)

    years_counted = np.where(counted.any(0), years[:, None], np.nan)
    return found | {
        "n_years": counted.sum((0, 1)),
        "n_years_left_out": (np.isfinite(every) & ~counted).sum((0, 1)),
        "first_year": np.fmin.reduce(years_counted),
        "last_year": np.fmax.reduce(years_counted),
        "break_year": change["year"],
        "break_p_value": change["p_value"],
        "break_fits_better": change["fits_better"],
        "level_before_break": _gumbel_level(maxima, before, sign, reduced),
        "level_after_break": _gumbel_level(maxima, after, sign, reduced),
        "trend_slope": np.where(long_enough, slope, np.nan),
        "trend_p_value": np.where(long_enough, mann_kendall(yearly), np.nan),
        "status": status | flag(found["n_suspect"] > 0, Status.SUSPECT_OUTLIER),
    }

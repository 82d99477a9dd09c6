"""How often screen's tests reject steady records: python -m benchmarks.screening"""

import numpy as np
import pandas as pd
import xarray as xr

import xmsc
from benchmarks.table import heading, row

RECORDS = 4000
LENGTHS = (10, 15, 30, 60, 150)


def steady(rng, years, records):
    """Synthetic Gumbel days, each independent of the rest."""
    time = pd.date_range("1901", f"{1900 + years}-12-31")
    values = 40 - 8 * np.log(rng.standard_exponential((len(time), records), np.float32) + 1e-12)
    return xr.DataArray(values, {"time": time, "record": np.arange(records)}, name="x")


def seasonal(days):
    """Winter has nearly every annual maximum."""
    return days * (1 + 0.6 * np.cos(2 * np.pi * days.time.dt.dayofyear / 365)).astype(np.float32)


def _by_year(days, chosen):
    return chosen[days.time.dt.year.values - 1901]


def _is_early(days):
    return days.time.dt.year < 1901 + len(days) // 365 // 3


def with_lost_years(days, rng):
    return days.where(_by_year(days, rng.random((len(days) // 365, days.shape[1])) > 0.2))


def with_lost_months(days, rng):
    """One month in most years, so that the year still counts."""
    lost = rng.integers(1, 16, (len(days) // 365, days.shape[1]))
    return seasonal(days).where(days.time.dt.month.values[:, None] != _by_year(days, lost))


def without_early(days, months):
    return seasonal(days).where(~(_is_early(days) & days.time.dt.month.isin(months)))


# What is done to the days, and the options that they are screened with.
KINDS = {
    "Plain": (lambda days, _: days, {}),
    "Seasons": (lambda days, _: seasonal(days), {}),
    "Rounded to 10": (lambda days, _: (days / 10).round() * 10, {}),
    "Zero in most years": (lambda days, _: np.maximum(days - 105, 0), {}),
    "A fifth of the years lost": (with_lost_years, {}),
    "5% of the days lost": (lambda days, rng: days.where(rng.random(days.shape) > 0.05), {}),
    "A month lost in most years": (with_lost_months, {}),
    "Early years lack January": (lambda days, _: without_early(days, [1]), {}),
    "Early years lack July": (lambda days, _: without_early(days, [7]), {}),
    "Early years lack winter": (
        lambda days, _: without_early(days, [12, 1, 2]),
        {"min_coverage": 0.5},
    ),
    "Minima of one season": (lambda days, _: seasonal(days), {"extreme": "min", "months": [6, 7]}),
}


def rejected(kind, days, rng):
    """The shares of the records in which each test rejects at the 5% level."""
    change, options = KINDS[kind]
    found = xmsc.screen(change(days, rng), **options)
    return [float((found[f"{test}_p_value"] < 0.05).mean()) for test in ("break", "trend")]


if __name__ == "__main__":
    shares = np.zeros((len(KINDS), len(LENGTHS), 2))
    for column, years in enumerate(LENGTHS):
        rng = np.random.default_rng(years)
        for _ in range(8):
            days = steady(rng, years, RECORDS // 8)
            shares[:, column] += np.array([rejected(kind, days, rng) for kind in KINDS]) / 8
    heading("Break, trend (%)", *(f"{years} years" for years in LENGTHS))
    for kind, own in zip(KINDS, 100 * shares, strict=True):
        row(kind, *(f"{of_break:.1f}, {of_trend:.1f}" for of_break, of_trend in own))

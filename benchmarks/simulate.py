"""Synthetic records whose true distribution is known. The tests use these too."""

import warnings

import numpy as np
import xarray as xr
from scipy import special, stats

import xmsc


def on_years(values):
    years = 1950 + np.arange(len(values))
    return xr.DataArray(values, {"year": years}, ("year", "cell"), name="x")


def gev_records(years, cells, shape, rng):
    return on_years(stats.genextreme.rvs(-shape, 50, 10, (years, cells), random_state=rng))


def gappy_maxima(cells=1_000_000, years=80):
    """30% of the cells, scattered, are all NaN. The others lack 5% of their years."""
    rng = np.random.default_rng(0)
    values = rng.gumbel(50, 10, (years, cells))
    values[rng.random(values.shape, np.float32) < 0.05] = np.nan
    values[:, rng.random(cells) < 0.3] = np.nan
    return on_years(values)


def true_level(shape, rp=50):
    return stats.genextreme.isf(1 / rp, -shape, 50, 10)


def coverage(years, cells, true_shape, seed=0, **model):
    """The share of 95% intervals that hold the true 50-year level. One with no end misses."""
    records = gev_records(years, cells, true_shape, np.random.default_rng(seed))
    levels = xmsc.fit(records, **model).msc.return_level(50, ci=0.95)
    truth = true_level(true_shape)
    return float(((levels.x_lower <= truth) & (truth <= levels.x_upper)).mean())


def region_shares(rng, reach, ragged=False, side=12, years=44):
    """Uniform values on (year, cell) of a square region, correlated over `reach` cells."""
    places = np.indices((side, side)).reshape(2, -1).T
    distance = np.linalg.norm(places[:, None] - places, axis=-1)
    correlation = np.exp(-distance / reach) if reach else np.eye(len(places))
    shares = special.ndtr(
        rng.standard_normal((years, len(places))) @ np.linalg.cholesky(correlation).T
    )
    if ragged:
        shares[np.arange(years)[:, None] < rng.integers(0, years - 19, len(places))] = np.nan
    return shares


def gev_values(shares, shape=0.0):
    return stats.genextreme.ppf(shares, -np.asarray(shape), 50, 10)


def rejections(make, regions, seed=0, **model):
    """The share of regions that the check rejects, and their median of effective records."""
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The verdict hangs on", xmsc.XmscWarning)
        checks = [xmsc.delta_x(on_years(make(rng)), **model) for _ in range(regions)]
    rejected = np.mean([check.verdict.item() != "consistent" for check in checks])
    return float(rejected), float(np.median([check.effective_records for check in checks]))


# Correlation lengths that leave about 144, 50 and 15 effective records.
REACH = {"independent": 0, "moderate": 3.1, "strong": 6.3}

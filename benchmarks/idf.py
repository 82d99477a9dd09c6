"""IDF tables: their score on Ontario's records, their curves' misfit, and their limits' coverage.

python -m benchmarks.idf [score] [curves] [coverage]
"""

import sys
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special, stats

import xmsc
from benchmarks.networks import CHANCE, DATA
from benchmarks.table import heading, row

FITTED_YEARS = 15
FEWEST_YEARS = 30
ESTIMATORS = {
    "Gumbel, apart": {},
    "GEV, apart": {"dist": "gev"},
    "Shape 0.1, apart": {"shape": 0.1},
    "Gumbel, consistent": {"consistent": True},
    "GEV, consistent": {"dist": "gev", "consistent": True},
    "Shape 0.1, consistent": {"shape": 0.1, "consistent": True},
}
MINUTES = np.array([5, 10, 15, 30, 60, 120, 360, 720, 1440])


def ontario():
    (rain,) = xmsc.open_records(DATA / "eccc-idf/v3-30").data_vars.values()
    return rain.transpose("year", "duration", "station")


def as_maxima(values):
    coords = {"year": 1950 + np.arange(len(values)), "duration": pd.to_timedelta(MINUTES, "min")}
    return xr.DataArray(values, coords, ("year", "duration", "station"), "rain", {"units": "mm"})


def scores(rain, estimators, splits, seed=0):
    """Each estimator's quantile score, and the share of its tables in which a depth falls.

    Each station is fitted to random years that have every duration, and scored on its others.
    """
    rng = np.random.default_rng(seed)
    records = [each[np.isfinite(each).all(1)] for each in np.moveaxis(rain.values, -1, 0)]
    records = [each for each in records if len(each) >= FEWEST_YEARS]
    shuffled = [rng.permutation(each) for each in records for _ in range(splits)]
    sample = as_maxima(np.stack([each[:FITTED_YEARS] for each in shuffled], -1))
    found = {}
    for name, options in estimators.items():
        table = sample.msc.idf(**options)
        levels = table.depth.sel(return_period=50).transpose("station", ...).values
        errors = [
            (each[FITTED_YEARS:] - level) / each.std(0)
            for each, level in zip(shuffled, levels, strict=True)
        ]
        score = np.nanmean([np.mean(u * (CHANCE - (u < 0))) for u in errors])
        found[name] = score, float(table.depth_falls.any(["duration", "return_period"]).mean())
    return len(records), found


def score():
    stations, found = scores(ontario(), ESTIMATORS, splits=40)
    heading(f"Fit, at {stations} stations", "Score", "Tables that cross")
    for name, (value, crossing) in found.items():
        row(name, f"{value / found['Gumbel, apart'][0]:.3f}", f"{crossing:.1%}")


def curves():
    heading("Curve", "Worst misfit: median station", "Worst station")
    for curve in ("power", "offset"):
        table = ontario().msc.idf(method="moments", curve=curve)
        worst = abs(table.curve_misfit).max(["duration", "return_period"])
        row(curve, f"{float(worst.median()):.0%}", f"{float(worst.max()):.0%}")


def simulated(years, records, shape, lcv, rng):
    """Synthetic maxima and their true 10- and 100-year depths.

    Durations are tied by a Gaussian copula: about 0.9 for neighbours, and 0.3 for the two ends.
    """
    log_minutes = np.log(MINUTES)
    correlation = np.exp(-np.abs(log_minutes[:, None] - log_minutes) / 5)
    normal = rng.multivariate_normal(np.zeros(len(MINUTES)), correlation, (years, records))
    standard = stats.genextreme(-shape)
    l2 = special.gamma(1 - shape) * (2**shape - 1) / shape if shape else np.log(2)
    mean = 9 * (MINUTES / 5) ** 0.31

    def depths(chances):
        return mean * (1 + lcv * (standard.ppf(chances) - standard.mean()) / l2)

    values = np.maximum(depths(stats.norm.cdf(normal)), 0).swapaxes(1, 2)
    return as_maxima(values), depths(np.array([[0.9], [0.99]])).T


def coverage(records=1000):
    climates = {"one L-CV": 0.19, "L-CV 0.22 to 0.16": np.linspace(0.22, 0.16, len(MINUTES))}
    cases = [(name, years) for name in climates for years in (15, 40)]
    heading("Fit", *(f"{name}, {years} years" for name, years in cases))
    for name, options in ESTIMATORS.items():
        cells = []
        for climate, years in cases:
            shape = 0 if name.startswith("Gumbel") else 0.1
            rng = np.random.default_rng(0)
            maxima, truth = simulated(years, records, shape, climates[climate], rng)
            table = maxima.msc.idf([10, 100], **options).transpose("station", "duration", ...)
            covers = (table.depth_lower <= truth) & (truth <= table.depth_upper)
            shares = 100 * covers.mean(["station", "duration"]).values
            worst = 100 * float(covers.mean("station").min())
            cells.append(f"{shares[0]:.0f}, {shares[1]:.0f} ({worst:.0f})")
        row(name, *cells)


if __name__ == "__main__":
    warnings.simplefilter("ignore", xmsc.XmscWarning)
    for part in (score, curves, coverage):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
            print()

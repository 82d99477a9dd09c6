"""How good `combine` is on synthetic mixed climates: python -m benchmarks.mixed"""

import warnings

import numpy as np
import xarray as xr
from scipy import optimize, stats

import xmsc
from benchmarks.table import heading, row

RECORDS = 4000
# Each kind's Gumbel location and scale, and the share of years in which it occurs.
CLIMATES = {
    "Gales, and thunderstorms each year": [(25, 2, 1), (17, 4, 1)],
    "Gales, and thunderstorms in 60% of years": [(25, 2, 1), (19, 4.5, 0.6)],
    "Four seasons": [(25, 3, 1), (21, 3, 1), (18, 3.5, 1), (23, 3, 1)],
    "Eight like sectors": [(20, 3, 1)] * 8,
}


def maxima_of(kinds, years, cells, rng):
    values = [
        rng.gumbel(location, scale, (years, cells)) * (rng.random((years, cells)) < share)
        for location, scale, share in kinds
    ]
    coords = {"category": [f"kind {n}" for n in range(len(kinds))], "year": 1950 + np.arange(years)}
    return xr.DataArray(values, coords, ("category", "year", "cell"), "x")


def true_level(kinds, rp):
    def chance(level):
        return np.prod([1 - share * stats.gumbel_r.sf(level, *own) for *own, share in kinds])

    return optimize.brentq(lambda level: chance(level) - (1 - 1 / rp), 1, 200, xtol=1e-12)


def main():
    heading(
        *("Climate", "Years", "Bias of one Gumbel", "Bias of `combine`"),
        *("Its 95% interval covers", "The truth is above it", "At 50 years it covers"),
    )
    for name, kinds in CLIMATES.items():
        for years in (30, 80):
            maxima = maxima_of(kinds, years, RECORDS, np.random.default_rng(0))
            truth = xr.DataArray([true_level(kinds, rp) for rp in (500, 50)], dims="return_period")
            single = maxima.max("category").msc.gumbel([500, 50])
            levels = (
                maxima.msc.fit(zeros="mixed").msc.combine().msc.return_level([500, 50], ci=0.95)
            )
            fitted = levels.x.count("cell")
            covers = ((levels.x_lower <= truth) & (truth <= levels.x_upper)).sum("cell") / fitted
            above = (truth > levels.x_upper).sum("cell") / fitted
            biases = [f"{(each.mean('cell') / truth - 1)[0]:+.1%}" for each in (single, levels.x)]
            row(name, years, *biases, *(f"{each:.1%}" for each in (covers[0], above[0], covers[1])))


if __name__ == "__main__":
    warnings.simplefilter("ignore", xmsc.XmscWarning)
    main()

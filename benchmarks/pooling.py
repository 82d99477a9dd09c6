"""How good and how fast `neighbours` is: python -m benchmarks.pooling [part ...]"""

import sys
import warnings

import numpy as np
import xarray as xr

import xmsc
from benchmarks.climates import CLIMATES, on_grid, region
from benchmarks.networks import NETWORKS, network, scores
from benchmarks.table import heading, row
from benchmarks.timing import COLUMNS, at_most, best, in_process, under

REACHES = (0.3, 3, 10)  # Cells over which storms are correlated.
REGIONS = 100
CHECKED_REGIONS = 200
SPLITS = 60


def pooled(maxima, **options):
    return maxima.msc.gev(neighbours="auto", **options)


def one_growth_curve(maxima):
    moments = maxima.msc.lmoments()
    return xmsc.regional(moments, simulations=10).return_level


ESTIMATORS = {
    "GEV alone": xmsc.gev,
    "Gumbel alone": xmsc.gumbel,
    "One growth curve": one_growth_curve,
    "Pooled": pooled,
}


def networks():
    """Each estimator's quantile score, as a share of that of the GEV alone."""
    heading("Network", "Records", *list(ESTIMATORS)[1:])
    for name in NETWORKS:
        maxima = network(name)
        # An index flood has no meaning for temperatures, so there it is given kelvins.
        shift = 459.67 * (maxima.units == "degF")
        alone, *others = scores(maxima + shift, ESTIMATORS, SPLITS).values()
        row(name, maxima.sizes["station"], *(f"{score / alone:.2f}" for score in others))


def covers(levels, truth):
    return float(((levels.x_lower <= truth) & (truth <= levels.x_upper)).mean())


def grids():
    """The root-mean-square error of the 50-year level, and the coverage of its interval."""
    heading("True field", "Storms reach", *ESTIMATORS, "Its 95% intervals cover", "Effective years")
    table = []
    for reach in REACHES:
        for climate in CLIMATES:
            rng = np.random.default_rng(0)
            squares = []
            others = []
            for _ in range(REGIONS):
                maxima, truth = region(rng, climate, reach)
                levels = [estimate(maxima).values for estimate in ESTIMATORS.values()]
                squares.append([np.mean((level / truth - 1) ** 2) for level in levels])
                with_interval = pooled(maxima, ci=0.95)
                others.append(
                    [covers(with_interval, truth), with_interval.x_effective_years.median()]
                )
            errors = np.sqrt(np.mean(squares, 0))
            coverage, years = np.transpose(others)
            table.append([*errors, coverage.mean()])
            shares = [f"{each:.1%}" for each in table[-1]]
            row(climate, reach, *shares, f"{np.median(years):.0f}")
    row("Mean", "", *(f"{each:.1%}" for each in np.mean(table, 0)), "")


def coverage():
    """Of 95% intervals for other models, return periods and records: the mean and the least."""
    cases = {
        "GEV, 2 years": ({"rp": 2}, {}),
        "GEV, 10 years": ({"rp": 10}, {}),
        "GEV, 500 years": ({"rp": 500}, {}),
        "GEV, 50 years, from records of 15": ({}, {"years": 15}),
        "GEV, 50 years, from records of 80": ({}, {"years": 80}),
        "GEV, 50 years, from 25 cells": ({}, {"side": 5}),
        "GEV, 50 years, from 160,000 cells": ({}, {"side": 400}),
        "GEV, 50 years, bandwidth of 100 km": ({"neighbours": "100 km"}, {}),
        "Gumbel, 50 years": ({"shape": 0.0}, {"shape": 0.0}),
    }
    heading("Level", "Mean coverage", "In the worst of the 12 settings")
    for name, (asked, of_region) in cases.items():
        found = []
        for reach in REACHES:
            for climate in CLIMATES:
                rng = np.random.default_rng(1)
                own = []
                for _ in range(1 if of_region.get("side", 0) > 100 else REGIONS // 2):
                    maxima, truth = region(rng, climate, reach, rp=asked.get("rp", 50), **of_region)
                    levels = maxima.msc.gev(ci=0.95, **{"neighbours": "auto"} | asked)
                    own.append(covers(levels, truth))
                found.append(np.mean(own))
        row(name, f"{np.mean(found):.1%}", f"{min(found):.1%}")


def exposed():
    """Three of 400 independent records are more severe than the rest, which are alike."""
    heading("They are", "Bias of their pooled level", "Truth above its interval", "Alone")
    for name, mean, spread in [
        ("25% higher", 1.25, 1.25),
        ("40% higher", 1.4, 1.4),
        ("Twice as variable", 1, 2),
    ]:
        rng = np.random.default_rng(3)
        found = []
        for _ in range(REGIONS):
            maxima, truth = region(rng, "same", 0.3)
            odd = (rng.choice(20, 3, replace=False), rng.choice(20, 3))
            maxima.values[:, *odd] = 50 * mean + spread * (maxima.values[:, *odd] - 50)
            truth = 50 * mean + spread * (truth[odd] - 50)
            levels = pooled(maxima, ci=0.95)
            uppers = [each.x_upper.values[odd] for each in (levels, maxima.msc.gev(ci=0.95))]
            found.append([levels.x.values[odd] / truth - 1, *(truth > upper for upper in uppers)])
        row(name, *(f"{each:.0%}" for each in np.mean(found, (0, 2))))


def rejected(climate, reach, dist, shape, regions):
    rng = np.random.default_rng(2)
    verdicts = []
    for _ in range(regions):
        maxima, _ = region(rng, climate, reach, side=12, shape=shape)
        verdicts.append(maxima.msc.delta_x(dist, neighbours="auto").verdict.item())
    return np.mean(np.array(verdicts) != "consistent")


def check():
    """The share of regions of 12 × 12 cells in which ΔX_n rejects a pooled fit."""
    heading("Truth", "Pooled fit", *(f"Storms reach {reach}" for reach in REACHES))
    cases = [(f"GEV, {climate}", climate, "gev", None) for climate in CLIMATES]
    cases += [
        ("Gumbel, rough", "rough", "gumbel", 0.0),
        ("Shape 0.1, rough", "rough", "gumbel", 0.1),
    ]
    for name, climate, dist, shape in cases:
        shares = [rejected(climate, reach, dist, shape, CHECKED_REGIONS) for reach in REACHES]
        row(name, dist, *(f"{share:.1%}" for share in shares))


def continent(side, years=80):
    """Smooth and rough parts, so that the three statistics want different bandwidths."""
    rng = np.random.default_rng(0)
    north, east = np.indices((side, side)) / side
    level = 50 * np.exp(0.3 * np.sin(90 * north) * np.cos(70 * east))
    level *= np.exp(0.05 * east * rng.standard_normal((side, side)))
    values = rng.gumbel(0, 1, (years, side, side))
    values *= level * (0.25 + 0.05 * np.sin(20 * north + 30 * east))
    values += level
    return on_grid(values, north=30, west=-120, step=30 / side)


def stations(count, years=80):
    """Most of them in a few clusters, as real ones are."""
    rng = np.random.default_rng(0)
    towns = rng.uniform([30, -120], [60, -70], (40, 2))
    lat, lon = (towns[rng.integers(0, 40, count)] + rng.standard_t(3, (count, 2)).clip(-9, 9)).T
    values = rng.gumbel(1, 0.3, (years, count)) * 50 * np.exp(0.3 * np.sin(lat) * np.cos(lon))
    coords = {"year": 1950 + np.arange(years), "lat": ("station", lat), "lon": ("station", lon)}
    return xr.DataArray(values, coords, ("year", "station"), "x")


def speed():
    heading(*COLUMNS)
    million = continent(1000)
    tenth = continent(316)
    ours, plain, small = best(
        lambda: pooled(million), million.msc.gev, lambda: pooled(tenth), repeat=3
    )
    at_most("Pooled GEV, 80 years × 1,000,000 cells", ours, "GEV alone", plain, 100)
    at_most("Ten times the cells", ours, "100,000 cells", small, 12)
    start = "from benchmarks.pooling import *; "
    usage = in_process("-c", start + "pooled(continent(1000), ci=0.95)")
    under("Its process with intervals, the data included", usage.gigabytes, 3, "GB")
    usage = in_process("-c", start + "pooled(stations(10_000), ci=0.95)")
    under("10,000 stations with intervals, whole process", usage.seconds, 30, "s")
    under("Its memory", usage.gigabytes, 0.8, "GB")


PARTS = {part.__name__: part for part in (networks, grids, coverage, exposed, check, speed)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", xmsc.XmscWarning)
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
        print()

"""How good and how fast a comparison of climates is: python -m benchmarks.change [part ...]"""

import sys
import warnings

import numpy as np
from scipy import optimize, stats

import xmsc
from benchmarks.simulate import gappy_maxima
from benchmarks.table import heading, row
from benchmarks.timing import COLUMNS, at_most, best, cost, faster, in_process, under
from benchmarks.warming import AFTER, BEFORE, Truth, covers, two_fits, warming

RECORDS = 4000
LENGTHS = (30, 80)
SHAPES = {"gumbel": [0.0], "gev": [-0.2, 0.1, 0.25]}
ONE_FIT = ("location", "proportional", "location_scale")
TWO_FITS = ("lmoments", "mle")


def _comparison(truth, dist, how, years, seed, **asked):
    rng = np.random.default_rng(seed)
    if how in TWO_FITS:
        past, future = two_fits(truth, rng, years, RECORDS, dist=dist, method=how)
        return past.msc.compare(future, **asked)
    fit = truth.records(rng, years, RECORDS).msc.fit(dist, covariates=warming(years), varying=how)
    return fit.msc.compare(before={"warming": BEFORE}, after={"warming": AFTER}, **asked)


def _shares(dist, shape, how, years):
    truth = Truth(how if how in ONE_FIT else "proportional", shape)
    of_level_before = _comparison(truth, dist, how, years, seed=0)
    event = truth.level(BEFORE, rp=20)
    of_event = _comparison(truth, dist, how, years, seed=1, level=event)
    steady = _comparison(truth.without_change(), dist, how, years, seed=2)
    expected = truth.comparison()
    excludes_none = (steady.difference_lower > 0) | (steady.difference_upper < 0)
    return [
        *(covers(of_level_before, name, expected[name]) for name in ("ratio", "difference")),
        covers(of_level_before, "probability_ratio", expected["probability_ratio"]),
        covers(of_event, "probability_ratio", truth.comparison(level=event)["probability_ratio"]),
        covers(of_event, "return_period_before", 20),
        float(excludes_none.sum() / steady.difference.count()),
    ]


def coverage():
    """Of 95% intervals, in percent of the records that have a fit. A missing end is a miss."""
    heading(
        *("Fits", "True shape", "Years", "`ratio`", "`difference`", "`probability_ratio`"),
        *("The same, of a given level", "Its return period", "No change, but none is excluded"),
    )
    for dist, shapes in SHAPES.items():
        for how in (*ONE_FIT, *TWO_FITS):
            for shape in shapes:
                for years in LENGTHS:
                    shares = _shares(dist, shape, how, years)
                    row(f"{dist}, {how}", shape, years, *(f"{100 * each:.1f}" for each in shares))


def carried(years=30):
    """Of 95% intervals of an observed level with a model's change, and of the ends multiplied."""
    heading("Fits", "`with_change`", "The ends multiplied")
    for dist, shape in (("gumbel", 0.0), ("gev", 0.1)):
        rng = np.random.default_rng(4)
        truth = Truth("proportional", shape)
        change = xmsc.compare(*two_fits(truth, rng, years, RECORDS, dist=dist))
        station, _ = two_fits(truth, rng, years, RECORDS, dist=dist)
        observed = station.msc.return_level(ci=0.95)
        found = observed.msc.with_change(change)
        level = truth.level(AFTER)
        intervals = [
            (found.x_lower, found.x_upper),
            (observed.x_lower * change.ratio_lower, observed.x_upper * change.ratio_upper),
        ]
        row(dist, *(f"{((low <= level) & (level <= high)).mean():.1%}" for low, high in intervals))


def _negative_log_likelihood(point, varying, values, covariate):
    *coefficients, shape = point
    location, scale = Truth.parameters(varying, coefficients, covariate)
    inside = 1 + shape * (values - location) / scale
    if shape <= -1 or inside.min() <= 0:
        return np.inf
    reduced = np.log(inside) / shape
    return np.sum(np.log(scale) + (1 + shape) * reduced + np.exp(-reduced))


def _scipy_from_truth(truth, values, covariate):
    return optimize.minimize(
        _negative_log_likelihood,
        [*truth.coefficients, truth.shape],
        (truth.varying, values, covariate),
        method="Nelder-Mead",
        options={"xatol": 1e-6, "fatol": 1e-8, "maxfev": 4000},
    )


def convergence(records=10_000):
    """Each batch has its own length, shape, and units and origin of the covariate."""
    heading("`varying`", "Converged", "Flagged otherwise", "Worse than scipy", "Better")
    for varying in ONE_FIT:
        rng = np.random.default_rng(3)
        found = []
        for _ in range(records // 100):
            years = int(rng.integers(30, 121))
            truth = Truth(varying, rng.uniform(-0.3, 0.3))
            maxima = truth.records(rng, years, 100)
            unit = 10 ** rng.uniform(-8, 8)
            given = unit * (warming(years) + rng.choice([0, 287, 1e5]))
            fit = maxima.msc.fit("gev", covariates=given, varying=varying)
            peers = [
                _scipy_from_truth(truth, each, warming(years).values) for each in maxima.values.T
            ]
            gap = fit.negative_log_likelihood.values - [peer.fun for peer in peers]
            failed = fit.scale_param.isnull().values
            found.append([~failed, failed & (fit.status.values > 0), gap > 1e-4, gap < -1e-4])
        row(varying, *np.sum(found, (0, 2)))


def _scipy_proportional(values, covariate):
    def cost(point):
        location, scale = Truth.parameters("proportional", point[:3], covariate)
        return -stats.genextreme.logpdf(values, -point[3], location, scale).sum()

    scale = values.std() * np.sqrt(6) / np.pi
    start = [values.mean() - np.euler_gamma * scale, 0, np.log(scale), 0.05]
    return optimize.minimize(cost, start, method="Nelder-Mead")


def proportional(cells):
    maxima = Truth("proportional", 0.1).records(np.random.default_rng(0), 80, cells)
    return maxima, lambda data: data.msc.fit("gev", covariates=warming(80), varying="proportional")


def within(fit, **asked):
    return fit.msc.compare(before={"warming": BEFORE}, after={"warming": AFTER}, **asked)


def gumbel_pair():
    past = gappy_maxima()
    future = (1.1 * past.roll(cell=1)).assign_coords(year=past.year.values + 100)
    return past, future


def speed(cells=20_000, peers=20):
    heading(*COLUMNS)
    maxima, fit_of = proportional(cells)
    fit = fit_of(maxima)
    covariate = warming(80).values
    truth = Truth("proportional", 0.1)
    ours, by_formula, scipy, compared, with_level = best(
        lambda: fit_of(maxima),
        lambda: [_scipy_from_truth(truth, each, covariate) for each in maxima.values.T[:peers]],
        lambda: [_scipy_proportional(each, covariate) for each in maxima.values.T[:peers]],
        lambda: within(fit),
        lambda: within(fit, level=100),
        repeat=2,
    )
    faster(
        "Proportional GEV, per cell of 80 years", ours / cells, "scipy.stats", scipy / peers, 300
    )
    cost("scipy on a formula in numpy, started at the truth", by_formula / peers)
    at_most("`compare` within it", compared / cells, "the fit", ours / cells, 40)
    at_most("The same, of a given level", with_level / cells, "the fit", ours / cells, 40)

    past, future = gumbel_pair()
    before, after = past.msc.fit(), future.msc.fit()
    ours, compared, with_level = best(
        past.msc.fit,
        lambda: before.msc.compare(after),
        lambda: before.msc.compare(after, level=100),
        repeat=1,
    )
    at_most("`compare` of two Gumbels, 1,000,000 cells", compared, "one fit", ours, 300)
    at_most("The same, of a given level", with_level, "one fit", ours, 300)
    cost(
        "The same without intervals", best(lambda: before.msc.compare(after, ci=None), repeat=1)[0]
    )


def lazy_job(cells):
    """Made, fitted and compared a chunk at a time."""
    import dask.array
    import xarray as xr

    values = dask.array.random.default_rng(0).gumbel(50, 10, (80, cells), chunks=(80, 10_000))
    maxima = xr.DataArray(values, {"year": warming(80).year}, ("year", "cell"), name="x")
    change = within(maxima.msc.fit("gev", covariates=warming(80), varying="proportional"))
    change.ratio_upper.mean().compute(scheduler="synchronous")


def memory():
    heading(*COLUMNS)
    start = "from benchmarks.change import *; "
    small, large = (in_process("-c", start + f"lazy_job({cells})") for cells in (20_000, 200_000))
    under("A lazy fit and `compare` of 200,000 cells", large.gigabytes, 1.2 * small.gigabytes, "GB")


PARTS = {part.__name__: part for part in (coverage, carried, convergence, speed, memory)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", xmsc.XmscWarning)
    with np.errstate(all="ignore"):
        for name in sys.argv[1:] or PARTS:
            PARTS[name]()
            print()

"""Speed in memory, on one thread, beside the peers: python -m benchmarks.speed [part ...]"""

import math
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from pathlib import Path

import lmo
import numpy as np
import pyextremes
import xarray as xr
from earthkit.meteo.stats import fit_gumbel
from scipy import optimize, stats
from xclim.compute import stats as xclim_stats

import xmsc
from benchmarks.simulate import gappy_maxima, on_years
from benchmarks.table import heading, row
from benchmarks.timing import COLUMNS, at_most, best, cost, faster, in_process, shown, under


def days(years=30, side=100):
    time = xr.date_range("1991", f"{1990 + years}-12-31")
    values = np.random.default_rng(0).standard_gamma(4, (len(time), side, side), np.float32)
    return xr.DataArray(values, {"time": time}, ("time", "y", "x"), name="gust")


def whole_cells(count):
    return on_years(np.random.default_rng(1).gumbel(50, 10, (80, count)))


class _GumbelByLmo(type(stats.gumbel_r)):
    """xclim's PWM wants an `lmom_fit`. The usual ones are GPL, so Lmo stands in."""

    def lmom_fit(self, values):
        l1, l2 = lmo.l_moment(values, [1, 2])
        return {"loc": l1 - np.euler_gamma * l2 / np.log(2), "scale": l2 / np.log(2)}


class _GevByLmo(type(stats.genextreme)):
    def lmom_fit(self, values):
        l1, l2, l3 = lmo.l_moment(values, [1, 2, 3])
        c = 2 / (3 + l3 / l2) - math.log(2) / math.log(3)
        k = 7.859 * c + 2.9554 * c**2
        scale = l2 * k / (1 - 2**-k) / math.gamma(1 + k)
        return {"c": k, "loc": l1 - scale * (1 - math.gamma(1 + k)) / k, "scale": scale}


def xclim_fit(count, dist, method):
    """The work of fitting this many whole cells with xclim."""
    records = whole_cells(count).rename(year="time").assign_attrs(units="m")
    return lambda: xclim_stats.fit(records, dist, method=method)


def gumbel():
    big, peers = gappy_maxima(), whole_cells(100_000).values
    ours, one_pass, earthkit, l_moment, xclim = best(
        big.msc.gumbel,
        lambda: np.max(big.values),
        lambda: fit_gumbel(peers, dim=0),
        lambda: lmo.l_moment(peers, [1, 2], axis=0),
        xclim_fit(500, _GumbelByLmo(name="gumbel_r"), "PWM"),
    )
    at_most("Gumbel, 80 years × 1,000,000 cells", ours, "`np.max`", one_pass, 3)
    faster("Gumbel, per cell", ours / 1e6, "earthkit-meteo", earthkit / 1e5, 10)
    faster("Gumbel, per cell", ours / 1e6, "Lmo", l_moment / 1e5, 10)
    faster("Gumbel, per cell", ours / 1e6, "xclim PWM", xclim / 500, 300)
    tenth, short = gappy_maxima(100_000), gappy_maxima(100_000, 16)
    long, few = gappy_maxima(100_000, 160), best(tenth.msc.gumbel)[0]
    at_most("Ten times the cells", ours, "100,000 cells", few, 11)
    at_most(
        "Ten times the annual maxima",
        *_with("16 years", best(long.msc.gumbel, short.msc.gumbel)),
        11,
    )


def _with(name, times):
    return times[0], name, times[1]


def daily():
    gust, short = days(), days(3)
    ours, one_pass, three = best(
        gust.msc.gumbel,
        lambda: np.max(gust.values),
        lambda: short.msc.gumbel(min_years=3),
    )
    at_most("Levels from 30 years daily × 100 × 100", ours, "`np.max`", one_pass, 2.5)
    at_most("Ten times the days", ours, "3 years", three, 11)


def split():
    gust = days()
    degrees = gust.copy(data=np.random.default_rng(1).random(gust.shape, np.float32) * 360)
    direction = degrees.rename("direction").assign_attrs(units="degree")
    labels = xmsc.sectors(direction)
    sectors, seasons, plain, labelling = best(
        lambda: gust.msc.gumbel(split=labels),
        lambda: gust.msc.gumbel(split="season"),
        gust.msc.gumbel,
        lambda: xmsc.sectors(direction),
    )
    at_most("Its levels in 8 sectors, from each cell's own labels", sectors, "unsplit", plain, 4)
    at_most("Its levels in 4 seasons", seasons, "unsplit", plain, 4)
    cost("Those labels from its directions, by `sectors`", labelling)


def totals():
    rain = days().rename("rain").assign_attrs(units="mm")
    ours, plain = best(lambda: rain.msc.gumbel(totals="5D"), rain.msc.gumbel)
    row("Levels of its 5-day totals", shown(ours), f"of days: {shown(plain)}", "", "", "")
    tracemalloc.start()
    rain.msc.gumbel(totals="5D")
    under("Their extra memory", tracemalloc.get_traced_memory()[1] / rain.nbytes, 2, "of the input")
    tracemalloc.stop()


def estimators():
    big, some = gappy_maxima(), whole_cells(20_000)
    plain, gev, interval, xclim = best(
        big.msc.gumbel,
        big.msc.gev,
        lambda: big.msc.gumbel(ci=0.95),
        xclim_fit(500, _GevByLmo(name="genextreme"), "PWM"),
    )
    at_most("GEV by L-moments, 1,000,000 cells", gev, "Gumbel", plain, 2)
    faster("GEV by L-moments, per cell", gev / 1e6, "xclim PWM", xclim / 500, 200)
    at_most("Gumbel with its interval, 1,000,000 cells", interval, "without", plain, 2)
    for dist, name, theirs, count, bar in (
        ("gumbel", "Gumbel", "gumbel_r", 300, 100),
        ("gev", "GEV", "genextreme", 40, 200),
    ):
        ours, xclim = best(
            lambda dist=dist: some.msc.fit(dist, method="mle"),
            xclim_fit(count, theirs, "ML"),
            repeat=3,
        )
        faster(f"{name} by likelihood, per cell", ours / 20_000, "xclim ML", xclim / count, bar)
    few, kappa = some[:, :2000], some[:, :20]
    for name, work, cells in (
        ("GEV with its bootstrap interval", lambda: big.msc.gev(ci=0.95), 1e6),
        ("GEV with its profile interval", lambda: few.msc.gev(method="mle", ci=0.95), 2000),
        (
            "Kappa with its bootstrap interval",
            lambda: kappa.msc.fit("kappa").msc.return_level(ci=0.95),
            20,
        ),
    ):
        cost(f"{name}, per cell", best(work, repeat=1)[0] / cells)


def _scipy_trend(values):
    years = np.arange(len(values))
    start = [values.mean(), 0, np.log(values.std())]
    return optimize.minimize(
        lambda p: -stats.gumbel_r.logpdf(values, p[0] + p[1] * years, np.exp(p[2])).sum(), start
    )


def change():
    some, gust = whole_cells(20_000), days()
    ours, scipy = best(
        lambda: some.msc.fit(trend=True),
        lambda: [_scipy_trend(cell) for cell in some.values.T[:20]],
        repeat=3,
    )
    under("Gumbel with a trend, per cell", ours / 20_000 * 1e6, 25, "µs")
    faster("The same", ours / 20_000, "scipy", scipy / 20, 300)
    threshold = float(stats.gamma.ppf(0.98, 4))

    def with_pyextremes():
        for cell in range(5):
            model = pyextremes.EVA(gust[:, 0, cell].to_series().astype(float))
            model.get_extremes("POT", threshold=threshold, r="3D")
            model.fit_model(distribution="expon")

    ours, one_pass, peer = best(
        lambda: gust.msc.fit_peaks(threshold), lambda: np.max(gust.values), with_pyextremes
    )
    at_most("`fit_peaks`, 30 years daily × 100 × 100, 2% above", ours, "`np.max`", one_pass, 6)
    faster("The same, per cell", ours / 1e4, "pyextremes", peer / 5, 300)


def check():
    small, big = gappy_maxima(3000, 44), gappy_maxima()
    small = small[:, small.notnull().any("year")][:, :2100]
    under("`delta_x`, 44 years × 2,100 cells", best(small.msc.delta_x, repeat=2)[0], 2, "s")
    ours, fit = best(big.msc.delta_x, big.msc.gumbel, repeat=1)
    under("`delta_x`, 80 years × 1,000,000 cells", ours, 30 * fit + 5, "s")
    under(
        "Its memory, input included",
        in_process("-c", "from benchmarks.simulate import *; gappy_maxima().msc.delta_x()")[1],
        3,
        "GB",
    )


def start():
    code = (
        "import xarray, time; start = time.perf_counter(); import xmsc; print(time.perf_counter() "
        "- start)"
    )
    under(
        "`import xmsc`, after xarray",
        min(float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(5)),
        0.3,
        "s",
    )
    with tempfile.TemporaryDirectory() as folder:
        caches = {"NUMBA_CACHE_DIR": folder, "MPLCONFIGDIR": folder}
        under(
            "The first `xmsc demo`, with empty caches",
            in_process("-m", "xmsc", "demo", Path(folder) / "demo", **caches)[0],
            10,
            "s",
        )


PARTS = {
    part.__name__: part for part in (gumbel, daily, split, totals, estimators, change, check, start)
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    heading(*COLUMNS)
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()

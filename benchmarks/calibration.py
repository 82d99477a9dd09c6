"""How often the ΔX_n check rejects right and wrong models, and how often regional intervals cover.

python -m benchmarks.calibration [STUDY…]
"""

import sys
import warnings
from functools import partial

import numpy as np
from scipy import stats

import xmsc
from benchmarks.simulate import REACH, gev_values, on_years, region_shares, rejections, true_level
from benchmarks.table import heading, row

REGIONS, REGIONS_OF_WRONG = 200, 150
RIGHT = {
    "Gumbel": (gev_values, {}),
    "Gumbel of squares (`power=2`)": (lambda shares: np.sqrt(gev_values(shares)), {"power": 2}),
    "GEV, fixed shape 0.1": (partial(gev_values, shape=0.1), {"dist": "gev", "shape": 0.1}),
    "GEV, regional shape": (partial(gev_values, shape=0.1), {"dist": "gev", "shape": "regional"}),
    "GEV, free shape": (partial(gev_values, shape=0.1), {"dist": "gev"}),
    "Known parameters": (gev_values, {"fit": xmsc.from_parameters(location=50, scale=10)}),
}


def heavy(shares, _):
    return gev_values(shares, 0.1)


def mixture(shares, rng):
    """One value in 500 comes from a far larger population."""
    return np.where(
        rng.random(shares.shape) < 1 / 500, rng.gumbel(150, 20, shares.shape), gev_values(shares)
    )


def wind(shares, _):
    """The largest of 30 Rayleigh storms a year, which is still far from its Gumbel limit."""
    return np.sqrt(-np.log(1 - shares ** (1 / 30)))


def two_shapes(shares, _):
    return gev_values(
        shares, np.where(np.arange(shares.shape[1]) < shares.shape[1] / 2, -0.15, 0.25)
    )


WRONG = [
    ("Shape 0.1", heavy, "Gumbel", {}),
    ("Rare large events", mixture, "Gumbel", {}),
    ("Rare large events", mixture, "GEV, free shape", {"dist": "gev"}),
    ("Slow convergence", wind, "Gumbel", {}),
    ("Slow convergence", wind, "`power=2`", {"power": 2}),
    (
        "Shapes −0.15 and 0.25",
        two_shapes,
        "GEV, regional shape",
        {"dist": "gev", "shape": "regional"},
    ),
]


def right_models():
    settings = [(reach, ragged) for reach in REACH for ragged in (False, True)]
    heading("Correct model", *(reach + ", ragged" * ragged for reach, ragged in settings))
    for name, (values, model) in RIGHT.items():
        found = [
            rejections(
                lambda rng, v=values, r=REACH[reach], g=ragged: v(region_shares(rng, r, g)),
                REGIONS,
                seed,
                **model,
            )
            for seed, (reach, ragged) in enumerate(settings)
        ]
        if not model:
            row("Effective records (Gumbel)", *(f"{effective:.0f}" for _, effective in found))
        row(name, *(f"{rejected:.1%}" for rejected, _ in found))


def wrong_models():
    heading("Truth", "Fitted", *REACH)
    for truth, values, name, model in WRONG:
        found = [
            rejections(
                lambda rng, v=values, r=reach: v(region_shares(rng, r), rng),
                REGIONS_OF_WRONG,
                **model,
            )[0]
            for reach in REACH.values()
        ]
        row(truth, name, *(f"{rejected:.0%}" for rejected in found))


def overfitting():
    records = on_years(gev_values(np.random.default_rng(0).random((44, 20_000))))
    heading("Fitted to Gumbel records", "10%, 50% and 90% points of ΔX_n")
    for name in ("Known parameters", "Gumbel", "GEV, free shape"):
        points = np.percentile(xmsc.delta_x(records, **RIGHT[name][1]).delta_x, [10, 50, 90])
        row(name, ", ".join(f"{point:.2f}" for point in points))


# Regions for the intervals: the side of the square, and the reach of storms in cells.
NETWORKS = {
    "100 independent": (10, 0),
    "100 dependent": (10, 6.3),
    "100 nearly alike": (10, 100),
    "9 independent": (3, 0),
}
REGIONS_FOR_COVERAGE = 300


def _regions(side, reach, years=30):
    rng = np.random.default_rng(0)
    for _ in range(REGIONS_FOR_COVERAGE):
        yield region_shares(rng, reach, side=side, years=years)


def _covered(result, name, truth):
    return float(((result[f"{name}_lower"] <= truth) & (truth <= result[f"{name}_upper"])).mean())


def regional_shape_intervals():
    heading("Coverage with a regional shape", *NETWORKS)
    for name, shape, options in (
        ("Shape 0.1", 0.1, {}),
        ("Shape −0.1", -0.1, {}),
        ("Shape 0.25", 0.25, {}),
        ("Shape 0.1, `mle`", 0.1, {"method": "mle"}),
        ("Shape 0.1, a trend", 0.1, {"trend": True}),
    ):
        cells = []
        for network in NETWORKS.values():
            covered = []
            for shares in _regions(*network):
                values = on_years(gev_values(shares, shape))
                if "trend" in options:
                    values += 0.5 * (values.year - 1979)
                fit = xmsc.fit(values, "gev", shape="regional", **options)
                levels = fit.msc.return_level(50, ci=0.95, year=1979)
                covered.append(_covered(levels, "x", true_level(shape)))
            cells.append(f"{np.mean(covered):.1%}")
        row(name, *cells)


def index_flood_intervals():
    """Heterogeneous sites have scales of 7 to 13, and so no one true growth."""
    heading("Coverage of growth / levels", *NETWORKS)
    true_growth = true_level(0.1) / stats.genextreme.mean(-0.1, 50, 10)
    for name, spread, prepare in (
        ("Homogeneous", 0, lambda values: values),
        ("Heterogeneous", 0.3, lambda values: values),
        ("Homogeneous, from L-moments", 0, xmsc.lmoments),
    ):
        cells = []
        for side, reach in NETWORKS.values():
            factors = 1 + np.linspace(-spread, spread, side**2)
            covered = []
            for shares in _regions(side, reach):
                values = on_years(50 + factors * (gev_values(shares, 0.1) - 50))
                with warnings.catch_warnings(action="ignore", category=xmsc.XmscWarning):
                    found = xmsc.regional(prepare(values), 50, ci=0.95, simulations=10)
                truth = 50 + factors * (true_level(0.1) - 50)
                covered.append(
                    [_covered(found, "growth", true_growth), _covered(found, "return_level", truth)]
                )
            growth, levels = np.mean(covered, 0)
            cells.append(f"{'–' if spread else format(growth, '.0%')} / {levels:.0%}")
        row(name, *cells)


STUDIES = (overfitting, wrong_models, right_models, regional_shape_intervals, index_flood_intervals)

if __name__ == "__main__":
    for study in STUDIES:
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            study()
            print()

"""How often the ΔX_n check rejects right and wrong models: python -m benchmarks.calibration"""

from functools import partial

import numpy as np

import xmsc
from benchmarks.simulate import REACH, gev_values, on_years, region_shares, rejections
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


if __name__ == "__main__":
    for study in (overfitting, wrong_models, right_models):
        study()
        print()

"""Each estimator's bias, error and interval coverage: python -m benchmarks.estimators"""

import numpy as np
import xarray as xr

import xmsc
from benchmarks.simulate import coverage, gev_records, on_years, true_level
from benchmarks.table import heading, row

MODELS = {
    f"Gumbel, `{method}`": {"method": method}
    for method in ("lmoments", "moments", "finite_sample", "least_squares", "mle")
}
MODELS |= {
    "GEV, shape 0.1": {"dist": "gev", "shape": 0.1},
    "GEV, `lmoments`": {"dist": "gev"},
    "GEV, `mle`": {"dist": "gev", "method": "mle"},
}
YEARS = (10, 30, 80)


def errors():
    settings = [(shape, years) for shape in (0, 0.1) for years in YEARS]
    heading("Bias / error, %", *(f"shape {shape}, {years} yr" for shape, years in settings))
    for name, model in MODELS.items():
        cells = []
        for shape, years in settings:
            records = gev_records(years, 20_000, shape, np.random.default_rng(0))
            error = 100 * (xmsc.fit(records, **model).msc.return_level(50) / true_level(shape) - 1)
            rms = float(np.sqrt((error**2).mean()))
            cells.append(f"{float(error.mean()):+.1f} / {rms:.1f}" if rms < 100 else "over 100")
        row(name, *cells)


def _covered(fit, truth, **when):
    levels = fit.msc.return_level(50, ci=0.95, **when)
    return f"{float(((levels.x_lower <= truth) & (truth <= levels.x_upper)).mean()):.1%}"


def _of_trend(years):
    records = (
        gev_records(years, 4000, 0, np.random.default_rng(0)) + 0.1 * np.arange(years)[:, None]
    )
    return _covered(
        xmsc.fit(records, trend=True), true_level(0) + 0.1 * (years - 1), year=1949 + years
    )


def _of_peaks(years, dist):
    rng, time = np.random.default_rng(0), xr.date_range("1950", f"{1949 + years}-12-31")
    days = xr.DataArray(
        rng.exponential(10, (len(time), 2000)), {"time": time}, ("time", "cell"), name="x"
    )
    truth = 10 * np.log(365.25 / -np.log(0.98))
    return _covered(xmsc.fit_peaks(days, 42, gap=None, dist=dist, max_peaks=10 * years), truth)


def _of_other(years, dist, method=None):
    parameters = {"location": 50, "scale": 10, "shape": 0.8 if dist == "pe3" else 0.1}
    if dist == "lp3":
        parameters = {"location": 1.7, "scale": 0.1, "shape": 0.3}
    known = xmsc.from_parameters(dist, **parameters)
    periods = 1 / np.random.default_rng(0).random(years * 4000)
    records = on_years(known.msc.return_level(periods).values.reshape(years, -1))
    return _covered(xmsc.fit(records, dist, method=method), known.msc.return_level(50).item())


def intervals():
    heading("Coverage of 95% intervals", *(f"{years} yr" for years in YEARS))
    for name, model in MODELS.items():
        free = model.get("dist") == "gev" and "shape" not in model
        shapes, cells = ((-0.1, 0, 0.1, 0.2), 4000) if free else ([model.get("shape", 0)], 40_000)
        found = [[coverage(years, cells, shape, **model) for shape in shapes] for years in YEARS]
        row(
            name,
            *(
                " to ".join(dict.fromkeys(f"{end:.1%}" for end in (min(each), max(each))))
                for each in found
            ),
        )
    for dist in ("glo", "gno", "gpd", "pe3"):
        row(f"`{dist}`", *(_of_other(years, dist) for years in YEARS))
    for method in ("lmoments", "moments"):
        row(f"`lp3`, `{method}`", *(_of_other(years, "lp3", method) for years in YEARS))
    row("Gumbel with a trend, last year", *map(_of_trend, YEARS))
    for dist in ("exponential", "gpd"):
        row(f"Peaks, `{dist}`", *(_of_peaks(years, dist) for years in YEARS))


if __name__ == "__main__":
    for study in (errors, intervals):
        study()
        print()

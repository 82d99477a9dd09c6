"""After any run of xarray operations, a method gives the right answer or an XmscError.

Each operation is applied to a result and, where it has a meaning there, to the answer that was
taken from the result beforehand. All data are synthetic.
"""

import numpy as np
import pytest
import xarray as xr

import xmsc
from tests.helpers import daily, plain_gumbel

STATIONS = list("abcdef")
GUST = daily(25, (6,)).rename(lat="station").assign_coords(station=STATIONS)
GUST[:2000, 1] = np.nan
GUST[:, 4] = np.nan
SOI = xr.DataArray(np.sin(np.arange(25.0)), {"year": 1990 + np.arange(25)}, name="soi")

FITS = {
    "gumbel": lambda g: g.msc.fit(),
    "moments": lambda g: g.msc.fit(method="moments"),
    "minima": lambda g: g.msc.fit(extreme="min"),
    "fixed shape": lambda g: g.msc.fit("gev", shape=0.2),
    "gev": lambda g: g.msc.fit("gev", method="mle"),
    "glo": lambda g: g.msc.fit("glo"),
    "lp3": lambda g: g.msc.fit("lp3", shape=0.3),
    "power": lambda g: g.msc.fit(power=2),
    "blocks": lambda g: g.msc.fit(block_years=2, min_years=5),
    "trend": lambda g: g.msc.fit(trend=True),
    "covariate": lambda g: g.msc.fit(covariates=SOI),
    "metres": lambda g: (g / 3.6).assign_attrs(units="m s-1").msc.fit(),
    "peaks": lambda g: g.msc.fit_peaks(62, max_peaks=300),
    "gpd": lambda g: g.msc.fit_peaks(62, dist="gpd", max_peaks=300),
    "power law": lambda g: g.msc.fit_peaks(62, arrivals="power_law", max_peaks=300),
}


def ask(fit, ci):
    covariates = {"soi": 1} if "location_slope_soi" in fit else None
    levels = fit.msc.return_level(100, year=2010, ci=ci, covariates=covariates)
    levels = levels.to_dataset() if ci is None else levels
    return levels.reset_coords(["gust_status"]).reset_coords(drop=True).compute()


@pytest.fixture(scope="module")
def fits():
    made = {name: make(GUST) for name, make in FITS.items()}
    return {name: (fit, ask(fit, 0.9)) for name, fit in made.items()}


def saved(result, folder):
    path = folder / f"{len(list(folder.iterdir()))}.nc"
    result.drop_encoding().to_netcdf(path)
    return xr.load_dataset(path) if isinstance(result, xr.Dataset) else xr.load_dataarray(path)


def on_records(rng, folder, stations):
    """An operation that moves, drops or masks whole records, which must always be allowed."""
    some = rng.permutation(stations)[: max(1, len(stations) - 1)]
    keep = xr.DataArray(rng.random(len(stations)) < 0.7, {"station": stations})
    name = f"new_{rng.integers(10**9)}"
    return rng.choice(
        [
            lambda r: r.sel(station=some),
            lambda r: r.where(keep),
            lambda r: r.reindex(station=[*some, name]),
            lambda r: r.expand_dims(name),
            lambda r: xr.concat([r, r.where(keep)], name, data_vars="all"),
            lambda r: xr.concat(
                [r.isel(station=[0]), r.isel(station=slice(1, None))], "station", data_vars="all"
            ),
            lambda r: r.where(keep).combine_first(r.where(~keep)).assign_attrs(r.attrs),
            lambda r: r.transpose(..., "station"),
            lambda r: r.chunk(station=2),
            lambda r: r.astype("f4"),
            lambda r: saved(r, folder),
        ]
    )


def of_sample(rng):
    """An operation on a fit's sample, which changes no level."""
    part = rng.choice(
        [slice(3, None), slice(None, -4), slice(None, None, 2), slice(None, None, -1)]
    )
    return rng.choice(
        [
            lambda r: r.isel(year=part, peak=part, missing_dims="ignore"),
            lambda r: r.isel(year=5, peak=5, missing_dims="ignore"),
            lambda r: r.drop_dims(["year", "peak"], errors="ignore"),
            lambda r: r.roll({dim: 1 for dim in ("year", "peak") if dim in r.dims}),
            lambda r: r.assign_coords(year=r.year + 1) if "year" in r.dims else r,
        ]
    )


ARITHMETIC = [
    lambda r: r * 3.6,
    lambda r: r * 2,
    lambda r: r / 10,
    lambda r: r + 1,
    lambda r: r - 273.15,
    lambda r: -r,
    lambda r: abs(r),
    lambda r: r.round(1),
    lambda r: r**2,
    lambda r: r + r.roll(station=1),
]


def assert_same(found, expected):
    for name, values in found.items():
        wanted = expected[name]
        if name == "gust_status":
            wanted = wanted.fillna(xmsc.Status.NO_DATA.value)
        np.testing.assert_allclose(values, wanted.transpose(*values.dims), rtol=1e-4, err_msg=name)


@pytest.mark.parametrize("seed", range(150))
def test_a_fit_gives_the_right_level_or_an_error(seed, fits, tmp_path):
    rng = np.random.default_rng(seed)
    fit, expected = fits[rng.choice(list(fits))]
    may_refuse = {None: False, 0.9: False}
    for _ in range(rng.integers(1, 5)):
        kind = rng.choice(["records", "sample", "join", "arithmetic"], p=[0.6, 0.15, 0.15, 0.1])
        if kind == "records":
            operation = on_records(rng, tmp_path, fit.station.values)
            fit, expected = operation(fit), operation(expected)
        elif kind == "sample":
            fit = of_sample(rng)(fit)
            may_refuse[0.9] = True
        elif kind == "join":
            other, its_levels = fits[rng.choice(list(fits))]
            try:
                fit = xr.concat([fit, other], "model", data_vars="all", join="outer")
            except ValueError:  # xarray's own refusal.
                continue
            expected = xr.concat([expected, its_levels], "model", data_vars="all", join="outer")
            may_refuse = {None: True, 0.9: True}
            break
        else:
            with xr.set_options(keep_attrs=True):
                fit = rng.choice(ARITHMETIC)(fit)
            may_refuse = {None: True, 0.9: True}
    for ci, allowed in may_refuse.items():
        try:
            found = ask(fit, ci)
        except xmsc.XmscError:
            assert allowed
        else:
            if may_refuse[None]:  # Arithmetic changes the status of a record that has no level.
                found = found.drop_vars("gust_status")
            assert_same(found, expected)


@pytest.mark.parametrize("seed", range(80))
def test_annual_extremes_are_fitted_on_their_own_tail_or_refused(seed, tmp_path):
    rng = np.random.default_rng(seed)
    sign = rng.choice([1, -1])
    extremes = GUST.msc.annual_maxima(extreme="max" if sign > 0 else "min")
    negated = False
    for _ in range(rng.integers(1, 5)):
        kind = rng.choice(["records", "years", "units", "negate"])
        with xr.set_options(keep_attrs=bool(rng.integers(2))):
            if kind == "records":
                extremes = rng.choice(
                    [
                        lambda r: r.isel(station=slice(None, None, -1)).T,
                        lambda r: r.where(r.station != "a"),
                        lambda r: r.chunk(year=7, station=2),
                        lambda r: saved(r, tmp_path),
                    ]
                )(extremes)
            elif kind == "years":
                halves = [extremes.isel(year=slice(1, 9)), extremes.isel(year=slice(9, None))]
                extremes = xr.concat(halves[:: rng.choice([1, -1])], "year")
            elif kind == "units":
                extremes = extremes * 1.8 + 32
            else:
                extremes = 100 - extremes
                negated = not negated
    if negated:
        with pytest.raises(xmsc.XmscError, match="negated them, pass extreme=") as refusal:
            extremes.msc.gumbel().compute()
        sign = -sign
        advice = "max" if sign > 0 else "min"
        assert f"pass extreme={advice!r}" in str(refusal.value)
    found = extremes.msc.gumbel(**({"extreme": advice} if negated else {})).compute()
    for station in "bcdf":
        values = extremes.sel(station=station).values
        assert found.sel(station=station) == pytest.approx(sign * plain_gumbel(sign * values))


@pytest.mark.parametrize("seed", range(20))
def test_a_check_is_read_rightly_or_refused(seed, tmp_path):
    rng = np.random.default_rng(seed)
    gust = GUST.drop_sel(station="e")
    check = gust.msc.delta_x()
    expected = check.msc.actual_return_period(20).actual_return_period
    harmless = [lambda r: saved(r, tmp_path), lambda r: r.sortby("record"), lambda r: r.chunk()]
    harmful = [
        lambda r: r.where(r.station != "a"),
        lambda r: xr.concat([r, gust.msc.delta_x(power=2)], "model", data_vars="all", join="outer"),
        lambda r: r.drop_vars([name for name in r if r[name].dtype.kind not in "iufb"]) * 2,
    ]
    check = rng.choice(harmless)(check).compute()
    assert check.msc.actual_return_period(20).actual_return_period == pytest.approx(float(expected))
    with pytest.raises(xmsc.XmscError):
        rng.choice(harmful)(check).msc.actual_return_period(20)

import json
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import xmsc
from benchmarks.simulate import coverage
from tests.helpers import ROOT, annual, daily, data, no_compute, plain_gumbel, reference
from xmsc import Status


def test_the_level_is_in_the_upper_tail():
    fit = xmsc.from_parameters(location=50, scale=15)
    assert float(fit.msc.return_level(50)) == pytest.approx(108.53, abs=0.005)
    assert float(fit.msc.return_period(108.529)) == pytest.approx(50, rel=1e-4)


def test_every_reference_level(pearson):
    for case, rows in reference("return_levels.csv").groupby("case"):
        path, name, *settings = case.split(",")[0].split()
        options = {
            key: int(value) if value.isdigit() else value
            for key, value in (s.split("=") for s in settings)
        }
        array = (
            pearson[name].squeeze()
            if path.startswith("eccc")
            else xr.open_dataset(data(path), chunks={}, decode_timedelta=False)[name]
        )
        gumbel, fit = (
            array.msc.gumbel(**options).compute(),
            array.msc.fit("gev", **options).compute(),
        )
        for row in rows.itertuples():
            cell = {
                dim: int(n)
                for dim, n in (w.split("=") for w in str(row.series).split() if "=" in w)
                if dim in array.dims
            }
            assert gumbel[f"{name}_n_years"].isel(cell) == row.n_years
            if np.isnan(row.gumbel_50):
                assert gumbel[f"{name}_status"].isel(cell) != 0
                continue
            assert float(gumbel.isel(cell)) == pytest.approx(row.gumbel_50, rel=1e-6)
            assert float(fit.msc.return_level(50).isel(cell)) == pytest.approx(row.gev_50, rel=1e-4)
            assert float(fit.shape_param.isel(cell)) == pytest.approx(row.gev_shape, abs=1e-4)


def test_one_bad_cell_never_stops_the_rest():
    good = np.random.default_rng(0).gumbel(50, 10, 30)
    year = np.arange(30)
    cells = {
        0: np.where(year == 3, np.inf, good),
        Status.NO_DATA: good * np.nan,
        Status.TOO_FEW_YEARS: np.where(year < 2, good, np.nan),
        Status.CONSTANT: good * 0 + 7,
        Status.SUSPECT_OUTLIER: np.where(year == 3, 9999.9, good),
        Status.MANY_ZEROS: np.where(year < 20, 0, good),
        Status.ALL_ZERO: good * 0,
    }
    found = annual(np.transpose(list(cells.values()))).msc.gumbel()
    assert found.x_status.values.tolist() == list(cells)
    assert found.isnull().values.tolist() == [False, True, True, True, False, False, False]
    assert found[0] == pytest.approx(plain_gumbel(np.delete(good, 3)))
    assert found[-1] == 0
    assert found.x_status.dtype == np.int32


def test_the_absurd_cells_of_the_nrcan_grid_are_flagged():
    grid = xr.open_dataset(
        data("grid-nrcan-rx5day/NRCAN_SECan_1981-2010.nc"), decode_timedelta=False
    )
    assert (
        grid.max_n_day_precipitation_amount_n_5.msc.fit().status & Status.SUSPECT_OUTLIER > 0
    ).sum() == 86


def test_a_dataset_gives_each_variable_and_keeps_its_projection():
    gust = daily().assign_attrs(grid_mapping="crs", cell_methods="time: maximum")
    dataset = xr.Dataset(
        {
            "gust": gust,
            "count": gust.astype("i2"),
            "note": gust.time.astype(str),
            "crs": ((), 0, {"grid_mapping_name": "latitude_longitude"}),
        }
    )
    before = dataset.copy(deep=True)
    levels = dataset.msc.gumbel([10, 50])
    assert list(levels.data_vars) == ["gust", "count"]
    assert (levels.gust.units, levels.gust.grid_mapping, "crs" in levels.coords) == (
        "km/h",
        "crs",
        True,
    )
    assert "cell_methods" not in levels.gust.attrs
    assert json.loads(levels.xmsc_model)["method"] == "lmoments"
    np.testing.assert_array_equal(levels.gust.sel(return_period=50), gust.msc.gumbel())
    xr.testing.assert_identical(dataset, before)


MAKERS = {
    "gumbel": lambda g: g.msc.fit(),
    "gev": lambda g: g.msc.fit("gev", method="mle"),
    "power": lambda g: g.msc.fit(power=2, zeros="mixed"),
    "minima": lambda g: g.msc.fit("gev", extreme="min"),
    "trend": lambda g: g.msc.fit(trend=True),
    "peaks": lambda g: g.msc.fit_peaks(60, dist="gpd", max_peaks=400),
    "power_law": lambda g: g.msc.fit_peaks(60, arrivals="power_law", max_peaks=400),
}


@pytest.mark.parametrize("name", MAKERS)
def test_a_fit_is_lazy_and_answers_the_same_from_disk(name, tmp_path):
    gust = daily(30, (2,))
    with no_compute():
        lazy = MAKERS[name](gust.chunk(time=2000, lat=1)).msc.return_level(
            [10, 100], year=2020, ci=0.9
        )
    fit = MAKERS[name](gust)
    before = fit.copy(deep=True)
    fit.to_netcdf(tmp_path / "fit.nc")
    stored = xr.load_dataset(tmp_path / "fit.nc")
    levels = fit.msc.return_level([10, 100], year=2020, ci=0.9)
    xr.testing.assert_identical(fit, before)
    xr.testing.assert_allclose(lazy, levels)
    xr.testing.assert_equal(stored.msc.return_level([10, 100], year=2020, ci=0.9), levels)
    assert ((levels.gust_lower < levels.gust) & (levels.gust < levels.gust_upper)).all()
    np.testing.assert_allclose(
        stored.msc.return_period(levels.gust.isel(return_period=1, drop=True), year=2020), 100
    )
    life = stored.msc.design_life_level(2020, 2040, p=0.9)
    np.testing.assert_allclose(stored.msc.exceedance_probability(life, 2020, 2040), 0.1)


def test_stored_fits_of_format_1_still_open():
    """These files never change. They hold fits to synthetic gusts, and their levels."""
    for name in MAKERS:
        stored = xr.load_dataset(ROOT / "tests" / "stored" / "format_1" / f"{name}.nc")
        np.testing.assert_allclose(
            stored.msc.return_level(50, year=2020), stored.level_when_stored, rtol=1e-9
        )
    with pytest.raises(xmsc.XmscError, match="Upgrade"):
        stored.assign_attrs(xmsc_format=99).msc.return_level(50, year=2020)


@pytest.mark.parametrize("years", [10, 30, 80])
@pytest.mark.parametrize(
    ("shape", "model"),
    [
        (0, {}),
        (0, {"method": "mle"}),
        (0, {"method": "moments"}),
        (0.1, {"dist": "gev", "shape": 0.1}),
    ],
)
def test_exact_intervals_cover_95_percent(years, shape, model):
    assert 0.94 <= coverage(years, 20_000, shape, **model) <= 0.96


@pytest.mark.parametrize("years", [30, 80])
@pytest.mark.parametrize("shape", [-0.1, 0, 0.2])
@pytest.mark.parametrize("method", ["lmoments", "mle"])
def test_free_gev_intervals_cover_91_percent(years, shape, method):
    assert 0.91 <= coverage(years, 2000, shape, dist="gev", method=method) <= 0.975


def test_the_interval_of_minima_is_the_mirror():
    values = annual(np.random.default_rng(0).gumbel(size=(30, 3)))
    for method in (xmsc.gumbel, xmsc.gev):
        high, low = method(values, ci=0.95), method(-values, ci=0.95, extreme="min")
        np.testing.assert_allclose([low.x_lower, low.x_upper], [-high.x_upper, -high.x_lower])


def test_power_zeros_and_blocks_equal_their_definitions():
    values = np.random.default_rng(0).gumbel(50, 10, 120)
    assert float(annual(values).msc.gumbel(power=2)) == pytest.approx(
        np.sqrt(plain_gumbel(values**2))
    )
    blocks = plain_gumbel(values.reshape(12, 10).max(1), 1 / (1 - 0.98**10))
    assert float(annual(values).msc.gumbel(block_years=10)) == pytest.approx(blocks)
    with_zeros = annual(np.append(values, np.zeros(40)))
    assert float(with_zeros.msc.gumbel(zeros="mixed")) == pytest.approx(
        plain_gumbel(values, 50 * 0.75)
    )


def test_the_weibull_power_is_the_exponent_of_all_values():
    wind = daily(30, ())
    wind = wind.copy(data=8 * np.random.default_rng(0).weibull(2.2, wind.size))
    assert float(wind.msc.fit(power="weibull").power) == pytest.approx(2.2, abs=0.05)


def with_moments(count, mean, sd):
    values = np.random.default_rng(0).gumbel(size=count)
    return annual(mean + sd * (values - values.mean()) / values.std(ddof=1))


def test_tyners_tables():
    tyner = reference("published.json")["tyner_1972"]
    ten, all_years = tyner["n_10"], tyner["n_98"]
    levels = with_moments(10, ten["mean"], ten["sd"]).msc.gumbel(
        list(map(int, ten["K"])), method="finite_sample"
    )
    np.testing.assert_allclose(
        (levels - ten["mean"]) / ten["sd"], list(ten["K"].values()), atol=1e-4
    )
    snow = with_moments(98, all_years["mean"], all_years["sd"])
    levels = snow.msc.gumbel(list(map(int, all_years["level"])), method="finite_sample")
    np.testing.assert_allclose(levels, list(all_years["level"].values()), atol=0.005)
    fit = snow.msc.fit(method="moments")
    assert float(fit.location_param) == pytest.approx(all_years["moments_mode_printed"], abs=0.005)
    table = fit.msc.observed_return_periods()
    np.testing.assert_allclose(table.observed_return_period, 99 / (99 - np.arange(1, 99)))
    np.testing.assert_allclose(table.fitted_return_period, fit.msc.return_period(np.sort(snow)))


def test_probability_papers_equal_a_regression():
    from scipy import stats

    values = np.random.default_rng(0).gumbel(50, 10, (400, 2))
    papers = annual(values).msc.probability_paper()
    shares, ordered = np.arange(1, 401) / 401, np.sort(values[:, 1])
    lines = {
        "normal": (stats.norm.ppf(shares), ordered),
        "weibull": (np.log(-np.log(1 - shares)), np.log(ordered)),
        "gumbel": (stats.gumbel_r.ppf(shares), ordered),
    }
    for name, line in lines.items():
        assert papers.r_squared.sel(distribution=name)[1] == pytest.approx(
            stats.linregress(*line).rvalue ** 2
        )
    assert (
        papers["rank"].sel(distribution="gumbel") < papers["rank"].sel(distribution="normal")
    ).all()


def test_importing_loads_nothing_heavy():
    heavy = {
        "matplotlib",
        "numba",
        "httpx",
        "sqlalchemy",
        "psycopg",
        "pint",
        "distributed",
        "jinja2",
    }
    code = (
        f"import sys, xarray; before = set(sys.modules); import xmsc; print({heavy} & "
        "(set(sys.modules) - before))"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT).strip()
        == "set()"
    )


def test_parameters_alone_give_no_profile_interval_and_peaks_no_blocks():
    fit = xmsc.from_parameters("gev", location=50, scale=10, shape=0.1, n_years=30, method="mle")
    with pytest.raises(xmsc.XmscError, match="no sample"):
        fit.msc.return_level(ci=0.9)
    with pytest.raises(xmsc.XmscError, match="no blocks"):
        xmsc.from_parameters("exponential", threshold=5, scale=1, rate=2, block_years=10)


def test_too_few_years_above_zero_are_not_blamed_on_coverage():
    snow = daily(30, ())
    snow = snow.where(snow.time.dt.year < 1995, 0)
    with pytest.warns(xmsc.XmscWarning, match="lower min_years=10"):
        snow.msc.gumbel(zeros="mixed")
    assert snow.msc.gumbel(zeros="mixed", min_years=5).notnull()

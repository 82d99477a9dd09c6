"""`neighbours=`, on synthetic maps whose true levels are known, and on real networks."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import xmsc
from benchmarks.climates import on_grid, region
from benchmarks.networks import network, scores
from tests.helpers import counted, daily, data, no_compute
from xmsc import Status, XmscError
from xmsc.stats.pooling import neighbourhood

AUTO = {"neighbours": "auto"}


def grid(climate="smooth", reach=1, seed=0, **options):
    return region(np.random.default_rng(seed), climate, reach, **{"side": 10} | options)


def as_stations(maxima):
    stacked = maxima.stack(station=["lat", "lon"])
    return stacked.reset_index("station").assign_coords(station=np.arange(stacked.station.size))


def error(levels, truth):
    return float(np.sqrt(np.mean((np.asarray(levels) / truth - 1) ** 2)))


def flagged(levels, bit):
    return (levels.x_status.values & bit) != 0


@pytest.fixture(params=["exact", "lattice"])
def either_smoother(request, monkeypatch):
    if request.param == "lattice":
        monkeypatch.setattr(neighbourhood, "MOST_EXACT", 0)


@pytest.mark.usefixtures("either_smoother")
@pytest.mark.parametrize("climate", ["same", "smooth", "rough", "coast"])
def test_pooling_beats_each_record_alone_and_its_intervals_cover(climate):
    errors = []
    covered = []
    for seed in range(6):
        maxima, truth = grid(climate, seed=seed, side=16)
        levels = maxima.msc.gev(ci=0.95, **AUTO)
        errors.append(
            [error(each, truth) for each in (levels.x, maxima.msc.gumbel(), maxima.msc.gev())]
        )
        covered.append(((levels.x_lower <= truth) & (truth <= levels.x_upper)).mean())
        alone = maxima.msc.gev(ci=0.95)
        assert (levels.x_upper - levels.x_lower).median() < 0.6 * (
            alone.x_upper - alone.x_lower
        ).median()
    pooled, gumbel, gev = np.mean(errors, 0)
    assert pooled < 0.85 * gumbel
    assert pooled < 0.6 * gev
    assert np.mean(covered) > 0.9


@pytest.mark.usefixtures("either_smoother")
@pytest.mark.parametrize("neighbours", ["auto", "50 km"])
@pytest.mark.parametrize("at_one_place", [False, True])
def test_copies_of_one_record_gain_nothing(neighbours, at_one_place):
    maxima, _ = grid()
    one = maxima.isel(lat=0, lon=0, drop=True)
    copies = as_stations(one.broadcast_like(maxima).assign_attrs(maxima.attrs))
    if at_one_place:
        copies = copies.assign_coords(lat=copies.lat * 0, lon=copies.lon * 0)
    pooled = copies.msc.gev([2, 100], ci=0.9, neighbours=neighbours)
    alone = one.msc.gev([2, 100], ci=0.9)
    for name in ("x", "x_lower", "x_upper"):
        np.testing.assert_allclose(pooled[name] / alone[name], 1, rtol=1e-5)
    np.testing.assert_allclose(pooled.x_effective_years, 30, rtol=1e-4)


def test_shared_storms_leave_fewer_effective_years():
    years = [
        np.median(
            [
                grid("same", reach, seed)[0].msc.fit("gev", **AUTO).effective_years
                for seed in range(5)
            ]
        )
        for reach in (0.3, 3, 30)
    ]
    assert years[0] > years[1] > years[2] >= 30
    assert years[0] < 30 * 100


def test_a_fixed_bandwidth_gives_the_gaussian_mean_of_the_formula():
    maxima, _ = grid("rough")
    maxima[:8, :5] = np.nan
    stations = as_stations(maxima)
    fit = stations.msc.fit(neighbours="40 km")
    lat, lon = np.radians([stations.lat, stations.lon])
    cosine = np.sin(lat[:, None]) * np.sin(lat) + np.cos(lat[:, None]) * np.cos(lat) * np.cos(
        lon[:, None] - lon
    )
    weights = stations.count("year").values * np.exp(
        -((6371 * np.arccos(cosine.clip(-1, 1))) ** 2) / (2 * 40**2)
    )
    own = np.log(stations.mean("year").values)
    expected = own + fit.mean_weight.values * (weights @ own / weights.sum(1) - own)
    mean = fit.location_param + np.euler_gamma * fit.scale_param
    np.testing.assert_allclose(np.log(mean), expected, atol=1e-3)  # Its bias is taken off too.
    assert np.abs(expected - own).max() > 0.01
    assert (fit.mean_bandwidth_km == 40).all()
    assert "skewness_weight" not in fit
    xr.testing.assert_equal(fit, stations.msc.fit(neighbours="40000m"))


def test_the_weight_differs_between_the_parts_of_a_continent():
    rng = np.random.default_rng(0)
    mountains = np.arange(80) >= 40
    level = 50 * np.exp(0.3 * mountains * rng.standard_normal((40, 80)))
    fit = on_grid(level * rng.gumbel(1, 0.3, (30, 40, 80))).msc.fit(**AUTO)
    assert fit.mean_weight[:, :25].median() > 0.8
    assert fit.mean_weight[:, 55:].median() < 0.15


def test_a_summit_among_plains_keeps_its_own_level():
    maxima, _ = grid("same", 0.3, side=20)
    maxima[:, 7, 7] *= 1.8
    fit = maxima.msc.fit(**AUTO)
    mean = fit.location_param + np.euler_gamma * fit.scale_param
    assert mean[7, 7].item() == pytest.approx(maxima[:, 7, 7].mean().item(), rel=0.02)


@pytest.mark.usefixtures("either_smoother")
def test_only_distances_on_the_sphere_matter():
    maxima, _ = grid()
    expected = maxima.msc.gev(**AUTO).values

    def same(other, back=lambda values: values):
        np.testing.assert_allclose(back(other.msc.gev(**AUTO).values), expected, rtol=1e-5)

    same(maxima.assign_coords(lon=(maxima.lon + 253.5 + 180) % 360 - 180))  # Across the date line.
    same(maxima.assign_coords(lon=maxima.lon % 360))
    same(maxima.isel(lat=slice(None, None, -1)), np.flipud)
    same(maxima.transpose("lon", "year", "lat"), np.transpose)
    same(as_stations(maxima), lambda values: values.reshape(10, 10))
    rotated = maxima.rename(lat="rlat", lon="rlon")
    pole = {"grid_north_pole_latitude": 42.5, "grid_north_pole_longitude": 83.0}
    same(rotated.assign_coords(pole=((), 0, pole)).assign_attrs(grid_mapping="pole"))
    lat, lon = np.meshgrid(maxima.lat, maxima.lon, indexing="ij")
    curved = rotated.drop_vars(["rlat", "rlon"]).rename(rlat="y", rlon="x2")
    same(curved.assign_coords(lat=(("y", "x2"), lat), lon=(("y", "x2"), lon)))


def test_units_and_the_origin_of_temperatures_change_nothing():
    maxima, _ = grid()
    levels = maxima.msc.gev(ci=0.95, **AUTO)
    scaled = (maxima * 1e-7).msc.gev(ci=0.95, **AUTO)
    np.testing.assert_allclose(scaled.x_upper, levels.x_upper * 1e-7, rtol=1e-5)
    celsius = (maxima / 5).assign_attrs(units="degC")
    fahrenheit = (celsius * 1.8 + 32).assign_attrs(units="degF")
    expected = fahrenheit.msc.gev(ci=0.95, **AUTO)
    converted = celsius.msc.fit("gev", **AUTO).msc.to_units("degF").msc.return_level(ci=0.95)
    np.testing.assert_allclose(converted.x_upper, expected.x_upper, rtol=1e-5)
    unlabelled = (celsius - 20).drop_attrs(deep=False)  # Its negative means show what it is.
    np.testing.assert_allclose(unlabelled.msc.gev(**AUTO) + 20, celsius.msc.gev(**AUTO), rtol=1e-5)
    coldest = (-celsius).assign_attrs(units="degC").msc.gev(extreme="min", ci=0.95, **AUTO)
    np.testing.assert_allclose(-coldest.x_lower * 1.8 + 32, expected.x_upper, rtol=1e-5)


def test_members_and_durations_are_never_mixed():
    parts = [grid(seed=seed)[0] * (seed + 1) for seed in range(2)]
    together = xr.concat(parts, "run_number").transpose("year", "lat", "run_number", "lon")
    levels = together.assign_attrs(units="mm").msc.gev(ci=0.95, **AUTO)
    for index, part in enumerate(parts):
        xr.testing.assert_allclose(levels.isel(run_number=index), part.msc.gev(ci=0.95, **AUTO))
    hours = pd.to_timedelta(["1h", "6h"])
    rain = (
        together.rename(run_number="duration")
        .assign_coords(duration=hours)
        .assign_attrs(units="mm")
    )
    table = (
        (rain * xr.DataArray([1, 5], dims="duration")).assign_attrs(units="mm").msc.idf(50, **AUTO)
    )
    expected = parts[0].msc.gumbel(ci=0.95, **AUTO)
    np.testing.assert_allclose(table.depth_upper.isel(duration=0), expected.x_upper)
    np.testing.assert_allclose(table.effective_years.isel(duration=0), expected.x_effective_years)


@pytest.mark.parametrize("chunks", [{"time": 900}, {"lat": 1, "lon": 3, "time": 3000}])
def test_it_is_lazy_reads_once_and_ignores_chunks(chunks):
    gust = daily()
    lazy, reads = counted(gust, chunks)
    with no_compute():
        levels = lazy.msc.gev([10, 50], ci=0.95, **AUTO)
    assert levels.chunksizes
    xr.testing.assert_identical(levels.compute(), gust.msc.gev([10, 50], ci=0.95, **AUTO))
    assert len(reads) == len(set(reads))


def test_design_values_pool_their_gumbel_levels():
    rain = daily().rename("rain").assign_attrs(units="mm")
    values = rain.msc.design_values(inputs={"rain": "rain"}, **AUTO)
    expected = rain.msc.gumbel(ci=0.95, **AUTO)
    np.testing.assert_allclose(values.rain_one_day_upper, expected.rain_upper)
    np.testing.assert_allclose(values.rain_one_day_effective_years, expected.rain_effective_years)
    assert "annual_rain_effective_years" not in values.coords


def test_a_pooled_fit_is_an_ordinary_fit(tmp_path):
    maxima, _ = grid()
    expected = maxima.msc.gev([5, 200], ci=0.9, **AUTO)
    fit = maxima.msc.fit("gev", **AUTO)
    fit.to_netcdf(tmp_path / "fit.nc")
    stored = xr.load_dataset(tmp_path / "fit.nc")
    xr.testing.assert_allclose(stored.msc.return_level([5, 200], ci=0.9), expected)
    cell = stored.isel(lat=3, lon=4)
    assert cell.msc.return_level(200, ci=0.9).x_upper == pytest.approx(expected.x_upper[1, 3, 4])
    masked = stored.where(stored.lat > 45).msc.return_level(200, ci=0.9)
    assert masked.x[0].isnull().all()
    np.testing.assert_allclose(masked.x_upper[1:], expected.x_upper[1, 1:])
    np.testing.assert_allclose(
        stored.msc.return_period(expected.x[0].drop_vars("return_period")), 5
    )
    mixed = xr.concat([stored, maxima.msc.fit("gev")], "kind", data_vars="all")
    with pytest.raises(XmscError, match="another estimator"):
        mixed.msc.return_level(ci=0.9)


@pytest.mark.parametrize(
    "options",
    [
        {"dist": "glo"},
        {"dist": "gno"},
        {"dist": "pe3"},
        {"dist": "lp3"},
        {"dist": "weibull"},
        {"dist": "lognormal"},
        {"dist": "gev", "shape": 0.1},
        {"dist": "gev", "shape": "regional"},
        {"power": 2},
        {"zeros": "mixed"},
        {"block_years": 2},
        {"extreme": "min", "dist": "gev"},
    ],
    ids=str,
)
def test_other_models_are_steadied_and_keep_their_mean_level(options):
    maxima, _ = grid("same", 0.3, side=7)
    if "zeros" in options:
        maxima[::6] = 0
    alone = maxima.msc.fit(**options).msc.return_level(20)
    pooled = maxima.msc.fit(**options, **AUTO).msc.return_level(20, ci=0.95)
    assert pooled.x.std() < alone.std() / 2
    assert pooled.x.mean().item() == pytest.approx(alone.mean().item(), rel=0.03)
    assert ((pooled.x_lower < pooled.x) & (pooled.x < pooled.x_upper)).all()


def test_an_array_of_one_shape_is_that_shape():
    maxima, _ = grid()
    shapes = xr.full_like(maxima.lat, 0.1)
    xr.testing.assert_allclose(
        maxima.msc.gev(shape=shapes, **AUTO), maxima.msc.gev(shape=0.1, **AUTO)
    )


@pytest.mark.usefixtures("either_smoother")
def test_records_without_a_fit_or_a_position_disturb_no_others():
    stations = as_stations(grid()[0])
    stations[:, 0] = np.nan
    stations[5:, 1] = np.nan
    stations[:, 2] = 7
    stations[:, 3] = 0
    stations = stations.assign_coords(lat=stations.lat.where(stations.station != 4))
    levels = stations.msc.gev(ci=0.95, **AUTO)
    statuses = [
        Status.NO_DATA,
        Status.TOO_FEW_YEARS,
        Status.CONSTANT,
        Status.ALL_ZERO,
        Status.NOT_POOLED,
    ]
    assert levels.x_status[:5].values.tolist() == statuses
    alone = stations.msc.gev(ci=0.95)
    np.testing.assert_allclose(levels.x_upper[:5], alone.x_upper[:5])
    np.testing.assert_allclose(levels.x[5:], stations[:, 5:].msc.gev(**AUTO))


@pytest.mark.usefixtures("either_smoother")
@pytest.mark.parametrize(("absurd", "is_lent"), [(3000, True), (1e12, False)])
def test_a_suspect_value_moves_no_neighbour_far_without_a_flag(absurd, is_lent):
    maxima, _ = grid("smooth", 0.3)
    spoiled = maxima.copy()
    spoiled[3, 4, 4] = absurd
    levels = spoiled.msc.gev(neighbours="30 km")
    clean = maxima.msc.gev(neighbours="30 km")
    doubted = flagged(levels, Status.SUSPECT_OUTLIER)
    assert doubted[4, 4]
    assert doubted.sum() < 40
    assert (doubted.sum() > 1) == is_lent
    assert np.abs(levels / clean - 1).values[~doubted].max() < 0.05


def test_two_stations_at_one_place_and_one_far_away():
    stations = as_stations(grid()[0])
    far = stations[:, [7]].assign_coords(lat=("station", [-30.0])) * 3
    more = xr.concat([stations, stations[:, [5]], far], "station").assign_attrs(units="mm")
    levels = more.assign_coords(station=np.arange(102)).msc.gev(ci=0.95, neighbours="50 km")
    assert levels.x[100] == pytest.approx(levels.x[5])
    assert levels.x_upper[101] == pytest.approx(far.msc.gev(ci=0.95).x_upper.item(), rel=1e-5)


def test_too_few_fitted_records_keep_their_own_levels():
    stations = as_stations(grid()[0])[:, :8]
    stations[:, 4:] = np.nan
    with pytest.warns(xmsc.XmscWarning, match="No record could be pooled"):
        levels = stations.msc.gev(**AUTO)
    np.testing.assert_array_equal(levels, stations.msc.gev())
    assert flagged(levels, Status.NOT_POOLED)[:4].all()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda x: x.drop_vars(["lat", "lon"]), {}, "positions, and there are none"),
        (lambda x: x.assign_coords(lat=x.lat * 5, lon=x.lon * -9), {}, "kilometres"),
        (lambda x: x.assign_coords(lat=x.lon - 40, lon=x.lat), {}, "exchanged"),
        (lambda x: x[:, :4], {}, "needs 5 stations or cells, and there are 4"),
        (lambda x: x[:, 0], {}, "Pool the whole network"),
        (lambda x: x, {"trend": True}, 'shape="regional"'),
        (lambda x: x, {"method": "mle"}, "pools L-moments"),
        (lambda x: x, {"dist": "kappa"}, "second shape"),
        (lambda x: x, {"power": xr.DataArray(2.0)}, "one number"),
        *(
            (lambda x: x, {"neighbours": each}, "with its unit")
            for each in (100, True, "0 km", "3 kg")
        ),
    ],
)
def test_what_cannot_be_pooled_is_refused(change, options, message):
    with pytest.raises(XmscError, match=message):
        change(as_stations(grid()[0])).msc.fit(**AUTO | options)


def test_the_check_ranks_pooled_records_evenly_and_keeps_its_power():
    chances = []
    for seed in range(3):
        maxima, _ = grid("smooth", 0.3, seed, side=16)
        chances += [*maxima.msc.delta_x("gev", **AUTO).record_p_value.values.ravel()]
    assert stats.kstest(chances, "uniform").statistic < 0.05
    assert maxima.msc.delta_x(**AUTO).verdict == "underestimates"


def test_the_check_of_a_pooled_fit_is_the_pooled_check():
    maxima, _ = grid("coast")
    check = maxima.msc.delta_x("gev", **AUTO)
    fit = maxima.msc.fit("gev", **AUTO)
    np.testing.assert_allclose(check.scale_param, fit.scale_param)
    with pytest.warns(xmsc.XmscWarning, match="these very records"):
        given = maxima.msc.delta_x(fit=fit)
    np.testing.assert_allclose(given.record_p_value, check.record_p_value)
    assert 20 < check.msc.actual_return_period(50).expected_return_period < 100


@pytest.mark.filterwarnings("ignore:The verdict hangs")
def test_the_check_offers_pooling_where_two_tails_meet():
    shapes = np.where(np.arange(16) < 8, -0.25, 0.25)
    maxima, _ = grid("same", 0.3, side=16, shape=shapes * np.ones((16, 1)))
    advice = maxima.msc.delta_x().advice.item()
    assert ".msc.delta_x(dist='gev', neighbours='auto')" in advice
    assert maxima.msc.delta_x("gev", **AUTO).verdict == "consistent"


@pytest.mark.parametrize(("name", "trial"), [("US rain", 0.87), ("HCDN floods", 0.93)])
def test_real_networks_score_as_in_the_trial(name, trial):
    data("networks-long")
    estimators = {"alone": xmsc.gev, "pooled": lambda maxima: maxima.msc.gev(**AUTO)}
    found = scores(network(name), estimators, splits=12)
    assert found["pooled"] / found["alone"] < trial + 0.02  # Twelve splits are good to 0.01.


def test_one_record_with_a_negative_mean_takes_no_zero_from_the_rest():
    stations = as_stations(grid(side=11)[0])
    stations[:, 0] -= 500
    levels = stations.msc.gev(**AUTO)
    assert levels.x_status[0] == Status.NOT_POOLED
    np.testing.assert_allclose(levels[1:], stations[:, 1:].msc.gev(**AUTO))


def test_a_record_that_its_pooled_fit_cannot_explain_is_flagged():
    maxima, _ = grid("same", 0.3, shape=0.0)
    assert not maxima.msc.gumbel(**AUTO).x_status.any()
    maxima[3, 4, 4] = 50 + 15 * 13  # Once in 400,000 years, but too near to be suspect.
    status = maxima.msc.gumbel(**AUTO).x_status
    assert status[4, 4] == Status.UNLIKE_NEIGHBOURS
    assert np.count_nonzero(status) == 1

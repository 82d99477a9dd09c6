"""Two fits compared, and ensembles summed up. All data are synthetic."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xmsc
from benchmarks.climates import on_grid, region
from benchmarks.simulate import gev_records
from benchmarks.warming import Truth, covers, two_fits
from tests.change.slow import deviance, small_sample_deviance
from tests.helpers import daily, no_compute, plain_gumbel
from xmsc import Status, XmscError, XmscWarning

TRUTH = Truth("proportional", 0.0)


def later(maxima, factor=1.0):
    moved = maxima.copy(data=factor * maxima.values)
    return moved.assign_coords(year=maxima.year.values + 100)


def grids(units="mm"):
    rng = np.random.default_rng(0)
    past, future = (on_grid(rng.gumbel(50, 10, (30, 3, 4))) for _ in range(2))
    return past.assign_attrs(units=units), later(future, 1.1).assign_attrs(units=units)


def compared(past, future, **asked):
    return past.msc.fit().msc.compare(future.msc.fit(), **asked)


def test_gumbel_limits_are_those_of_draws_from_both_error_distributions():
    rng = np.random.default_rng(0)
    past = gev_records(15, 1, 0, rng).squeeze()
    future = later(gev_records(40, 1, 0, rng).squeeze(), 1.2)

    def draws(maxima):
        """Each trial's error, in its own fitted scales, is one that this fit may have made."""
        trials = gev_records(len(maxima), 100_000, 0, rng).msc.fit()
        own = maxima.msc.fit()
        scale = own.scale_param.item() * 10 / trials.scale_param.values
        location = own.location_param.item() - scale * (trials.location_param.values - 50) / 10
        return stats.gumbel_r(location, scale)

    before, after = draws(past), draws(future)
    change = compared(past, future)
    of_event = compared(past, future, level=90)
    assert change.level_before.item() == pytest.approx(plain_gumbel(past.values))
    drawn = [
        (change.difference_lower, change.difference_upper, after.isf(0.02) - before.isf(0.02)),
        (
            *np.log([change.ratio_lower, change.ratio_upper]),
            np.log(after.isf(0.02) / before.isf(0.02)),
        ),
        (
            *np.log([change.probability_ratio_lower, change.probability_ratio_upper]),
            after.logsf(before.isf(0.02)) - np.log(0.02),
        ),
        (
            *np.log([of_event.probability_ratio_lower, of_event.probability_ratio_upper]),
            after.logsf(90) - before.logsf(90),
        ),
    ]
    for lower, upper, values in drawn:
        assert np.mean(values < float(lower)) == pytest.approx(0.025, abs=0.005)
        assert np.mean(values > float(upper)) == pytest.approx(0.025, abs=0.005)
    tail = np.mean(drawn[0][2] < 0)
    assert change.p_value.item() == pytest.approx(2 * min(tail, 1 - tail), rel=0.15)


def test_two_likelihoods_give_the_profile_of_their_product():
    rng = np.random.default_rng(0)
    past = gev_records(200, 1, 0.1, rng).squeeze()
    future = gev_records(200, 1, 0.1, rng).squeeze().assign_coords(year=past.year + 200)
    fits = [each.msc.fit("gev", method="mle") for each in (past, future)]
    best = np.ravel([[-fit.shape_param, fit.location_param, fit.scale_param] for fit in fits])

    def cost(point):
        pairs = zip((past.values, future.values), point.reshape(2, 3), strict=True)
        return min(-sum(stats.genextreme.logpdf(values, *own).sum() for values, own in pairs), 1e6)

    def difference(point):
        return np.diff(stats.genextreme.isf(0.02, *point.reshape(2, 3).T))[0]

    change = fits[0].msc.compare(fits[1])
    for limit in (change.difference_lower.item(), change.difference_upper.item()):
        found = deviance(cost, best, difference, limit)
        assert found == pytest.approx(small_sample_deviance(200, 3), rel=0.01)


@pytest.mark.parametrize("model", [{}, {"dist": "gev"}], ids=str)
def test_intervals_cover_the_truth(model):
    cells = 2000
    past, future = two_fits(TRUTH, np.random.default_rng(1), 30, cells, **model)
    change = past.msc.compare(future)
    for name in ("difference", "ratio", "probability_ratio", "level_after"):
        share = covers(change, name, TRUTH.comparison()[name])
        assert share == pytest.approx(0.95, abs=3 * np.sqrt(0.05 * 0.95 / cells))
    excludes_none = (change.difference_lower > 0) | (change.difference_upper < 0)
    assert (excludes_none == (change.p_value < 0.05)).all()


def test_the_share_of_years_of_zero_has_an_error_too():
    cells = 1500
    rng = np.random.default_rng(0)
    past, future = (
        gev_records(40, cells, 0, rng) * (rng.random((40, cells)) < 0.6) for _ in range(2)
    )
    fits = [each.msc.fit(zeros="mixed") for each in (past.rename("x"), later(future).rename("x"))]
    change = xmsc.compare(*fits, rp=[3, 20], level=40)
    within = 3 * np.sqrt(0.05 * 0.95 / cells)
    np.testing.assert_allclose((change.p_value < 0.05).mean("cell"), 0.05, atol=within)
    true_period = 1 / (0.6 * stats.gumbel_r.sf(40, 50, 10))
    for name, truth in (("probability_ratio", 1), ("return_period_before", true_period)):
        assert covers(change.isel(return_period=0), name, truth) == pytest.approx(0.95, abs=within)


def test_exchanging_the_fits_inverts_the_change():
    past, future = grids()
    forward = compared(past, future, level=85)
    back = compared(future, past, level=85)
    np.testing.assert_allclose(back.difference_lower, -forward.difference_upper)
    np.testing.assert_allclose(back.ratio_lower, 1 / forward.ratio_upper)
    np.testing.assert_allclose(back.probability_ratio_upper, 1 / forward.probability_ratio_lower)
    np.testing.assert_allclose(back.p_value, forward.p_value)


@pytest.mark.parametrize("level", [None, 85])
def test_minima_are_maxima_in_a_mirror(level):
    past, future = grids("degC")
    change = compared(past, future, level=level)
    fits = [each.copy(data=-each.values).msc.fit(extreme="min") for each in (past, future)]
    mirrored = xmsc.compare(*fits, level=level and -level)
    assert "ratio" not in mirrored
    np.testing.assert_allclose(mirrored.difference_lower, -change.difference_upper)
    for name in ("probability_ratio_lower", "return_period_after_upper", "p_value"):
        np.testing.assert_allclose(mirrored[name], change[name])


def test_pooling_narrows_the_interval():
    rng = np.random.default_rng(0)
    past, future = (region(rng, "same", 0.3, side=6)[0] for _ in range(2))
    fits = [each.msc.fit(neighbours="auto") for each in (past, later(future, 1.2))]
    pooled = xmsc.compare(*fits)
    alone = compared(past, later(future, 1.2))
    assert covers(pooled, "ratio", 1.2) > 0.9
    widths = [(each.ratio_upper - each.ratio_lower).mean() for each in (pooled, alone)]
    assert widths[0] < 0.6 * widths[1]


def test_fits_of_different_kinds_are_compared():
    past = daily(years=20, shape=(1, 2)).msc.fit_peaks("98%", dist="gpd")
    future = daily(years=25, shape=(1, 2), seed=1, start=2050).msc.fit(trend=True)
    change = past.msc.compare(future, after=2070, rp=[10, 50])
    levels = past.msc.return_level([10, 50], ci=0.95)
    for name, expected in zip(("", "_lower", "_upper"), levels.data_vars.values(), strict=True):
        np.testing.assert_allclose(change[f"level_before{name}"], expected)
    np.testing.assert_allclose(change.level_after, future.msc.return_level([10, 50], year=2070))
    assert ((change.ratio_lower < change.ratio) & (change.ratio < change.ratio_upper)).all()
    low = past.msc.compare(future, after=2070, level=0)
    assert (low.status == Status.BELOW_THRESHOLD).all()
    assert low.probability_ratio_lower.isnull().all()


def test_given_parameters_have_a_closed_form_and_no_interval():
    past = xmsc.from_parameters(location=50, scale=10)
    change = past.msc.compare(xmsc.from_parameters(location=55, scale=10), level=100)
    assert change.difference.item() == pytest.approx(5)
    expected = stats.gumbel_r.sf(100, 55, 10) / stats.gumbel_r.sf(100, 50, 10)
    assert change.probability_ratio.item() == pytest.approx(expected)
    assert change.status == Status.NO_INTERVAL
    assert change.ratio_lower.isnull()


def test_both_sides_statuses_reach_the_result_lazily():
    past, future = grids()
    past[:, 0, 0] = np.nan
    future[:25, 0, 1] = np.nan
    future[3, 0, 2] = 900
    found = compared(past, future, level=85)
    assert found.status[0].values.tolist() == [
        Status.NO_DATA,
        Status.TOO_FEW_YEARS,
        Status.SUSPECT_OUTLIER,
        0,
    ]
    assert found.ratio_upper[0].isnull().values.tolist() == [True, True, False, False]
    assert found.n_years_after[0].values.tolist() == [30, 5, 30, 30]
    with no_compute():
        lazy = compared(past.chunk(lat=1), future.chunk(lon=3, year=7), level=85)
    xr.testing.assert_allclose(lazy.compute(), found)


@pytest.mark.parametrize(
    ("units", "other"), [("mm", "in"), ("degC", "K"), ("mm/day", "kg m-2 s-1")]
)
def test_units_are_converted(units, other, tmp_path):
    past, future = grids(units)
    expected = compared(past, future, level=85)
    found = compared(past, future.msc.to_units(other), level=85)
    xr.testing.assert_allclose(found, expected)
    assert found.level_after.units == units

    found.to_netcdf(tmp_path / "change.nc")
    converted = xr.load_dataset(tmp_path / "change.nc").msc.to_units(other)
    level = xr.DataArray(85, attrs={"units": units})
    direct = compared(past.msc.to_units(other), future, level=level)
    xr.testing.assert_allclose(converted, direct)
    assert converted.difference_lower.units == converted.fitted_bound_after.units == other


def test_records_are_matched_by_their_labels():
    past, future = grids()
    expected = compared(past, future)
    flipped = future.isel(lat=slice(None, None, -1), lon=[2, 0, 1, 3]).transpose(
        "lon", "year", "lat"
    )
    xr.testing.assert_allclose(compared(past, flipped), expected)
    single = future.assign_coords(lon=future.lon.astype("float32"))
    xr.testing.assert_allclose(compared(past, single), expected)


def test_one_past_serves_several_futures():
    past, future = grids()
    futures = xr.concat([future, future.copy(data=1.1 * future.values)], "scenario")
    futures = futures.assign_coords(scenario=["low", "high"], run="b")
    change = compared(past.assign_coords(scenario="historical", run="a"), futures)
    assert "run" not in change.coords
    xr.testing.assert_allclose(change.sel(scenario="low", drop=True), compared(past, future))


def stations(maxima):
    cells = maxima.stack(station=["lat", "lon"]).reset_index("station")
    return cells.assign_coords(station=np.arange(12))


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        (lambda x: x.isel(lat=[0, 1]), "different grids.*'lat'"),
        (lambda x: x.assign_coords(lon=x.lon + 0.1), "different grids.*'lon'"),
        (lambda x: x.rename(lat="y", lon="x_"), "different grids"),
        (lambda x: x.isel(lat=0, lon=0), "different grids"),
        (lambda x: x.assign_attrs(units="m/s"), r"different quantities.*\(m/s\)"),
        (lambda x: x.rename("snow"), "different quantities: 'x' .* and 'snow'"),
    ],
)
def test_fits_that_do_not_match_are_refused(changed, message):
    past, future = grids()
    with pytest.raises(XmscError, match=message):
        compared(past, changed(future))


def test_more_fits_that_do_not_match_are_refused():
    past, future = map(stations, grids())
    with pytest.raises(XmscError, match="at different places"):
        compared(past, future.assign_coords(lat=future.lat + 1))
    with pytest.raises(XmscError, match="annual maximum, and the other of the minimum"):
        past.msc.fit().msc.compare(future.msc.fit(extreme="min"))
    with pytest.raises(XmscError, match="needs the result of fit"):
        past.msc.fit().msc.compare(future.msc.gumbel())
    rain = daily(years=12, shape=(1, 1)).rename("pr").assign_attrs(units="mm")
    with pytest.raises(XmscError, match="totals='5D'"):
        rain.msc.fit().msc.compare(rain.msc.fit(totals="5D"))
    with pytest.warns(XmscWarning, match="different places"):
        compared(past.isel(station=0), future.isel(station=1))


def test_shared_years_earn_a_warning_and_a_note():
    past, future = grids()
    with pytest.warns(XmscWarning, match="overlap in 1960–1969. They are not independent"):
        change = compared(past[:20], past[10:])
    assert "overlap" in change.attrs["xmsc_notes"]
    with pytest.warns(XmscWarning, match="If they are of one record"):
        compared(past[:20].chunk(), past[10:])
    compared(past, future.assign_coords(year=past.year))  # Another run of the same years.


def ensemble():
    """Five models with 1 to 4 members, whose scale grows by a known factor."""
    values = np.random.default_rng(0).gumbel(50, 10, (30, 5, 4))
    coords = {"year": 1950 + np.arange(30), "model": list("abcde"), "member": range(4)}
    past = xr.DataArray(values, coords, name="x")
    past = past.where(past.member < xr.DataArray([4, 1, 1, 2, 1], dims="model"))
    return past, later(past, np.array([0.9, 1.1, 1.2, 1.3, 1.5])[:, None])


@pytest.mark.parametrize("layout", ["pooled", "members", "runs", "repeated"])
def test_each_model_counts_once(layout):
    both = ensemble()
    if layout in ("runs", "repeated"):
        both = [
            each.stack(run=["model", "member"]).dropna("run").reset_index("run") for each in both
        ]
    if layout == "repeated":
        both = [
            each.drop_vars(["model", "member"])
            .rename(run="model")
            .assign_coords(model=each.model.values)
            for each in both
        ]
    fits = [each.chunk().msc.fit(pool="member" if layout == "pooled" else None) for each in both]
    with no_compute():
        change = xmsc.compare(*fits, across="model")
    assert not change.dims
    expected = np.percentile([0.9, 1.1, 1.2, 1.3, 1.5], [10, 50, 90])
    np.testing.assert_allclose([change.ratio_lower, change.ratio, change.ratio_upper], expected)
    assert (change.agreement, change.n_models, change.status) == (0.8, 5, 0)
    assert "10th percentile" in change.ratio_lower.long_name


def test_a_ratio_that_most_models_leave_undefined_is_nan():
    locations = xr.DataArray([50.0, 50, 50, 90, 90], dims="model")
    past, future = (
        xmsc.from_parameters("gev", location=locations + rise, scale=10, shape=-0.5)
        for rise in (0, 2)
    )
    change = past.msc.compare(future, across="model", level=[60, 100])
    assert change.probability_ratio.isnull().values.tolist() == [False, True]
    assert change.status.values.tolist() == [0, Status.BEYOND_BOUND]


def test_a_model_without_a_fit_is_left_out_of_the_ensemble():
    past, future = (
        each.isel(member=0, drop=True).expand_dims(cell=2).copy() for each in ensemble()
    )
    past[0, :, 0] = np.nan
    past[1] = np.nan
    change = compared(past, future, across="model", rp=[10, 50], level=[80, 90, 100])
    assert change.ratio.dims == change.agreement.dims == ("return_period", "cell")
    assert change.probability_ratio.dims == ("level", "cell")
    np.testing.assert_allclose(change.ratio[0], [1.25, np.nan])
    assert change.n_models[0].values.tolist() == [4, 0]
    assert change.status[0, 0].values.tolist() == [0, Status.NO_DATA]
    with pytest.raises(XmscError, match=r"must name one dimension of models.*cell, model"):
        compared(past, future, across="gcm")

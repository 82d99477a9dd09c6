"""What users do to a result, each with its right answer. All data are synthetic."""

import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr

import xmsc
from tests.helpers import ROOT, annual, command, daily, no_compute, plain_gumbel
from xmsc import Status, XmscError, XmscWarning

GUST = daily(30, (3,))
ONE = GUST[:, 0]


def yearly(series, how="max"):
    return getattr(series.groupby("time.year"), how)().values


def test_fits_of_two_models_are_refused_and_the_advice_works():
    fits = [ONE.msc.fit(), ONE.msc.fit("gev", shape=0.2)]
    for joined in (xr.concat(fits, "dist"), xr.concat(fits, "dist").isel(dist=1)):
        with pytest.raises(XmscError, match="Take the levels of each fit first"):
            joined.msc.return_level(100)
    merged = xr.merge(
        [fit.expand_dims(site=[n]) for n, fit in enumerate(fits)],
        join="outer",
        compat="no_conflicts",
    )
    with pytest.raises(XmscError, match="another model"):
        merged.msc.return_period(100)
    levels = xr.concat([fit.msc.return_level(100) for fit in fits], "dist")
    assert levels[0] == pytest.approx(plain_gumbel(yearly(ONE), 100))
    assert levels[1] == ONE.msc.gev(100, shape=0.2)


def test_a_lazy_fit_is_refused_when_it_is_computed():
    lazy = GUST.chunk(time=3000)
    with no_compute():
        level = xr.concat([lazy.msc.fit(), lazy.msc.fit("glo")], "dist").msc.return_level()
    with pytest.raises(XmscError, match="another model"):
        np.asarray(level)


def test_fits_of_one_distribution_can_be_joined():
    parts = [ONE[:5000], ONE[4000:]]
    periods = xr.concat([part.msc.fit("gev", method="mle") for part in parts], "part", join="outer")
    for place, part in enumerate(parts):
        np.testing.assert_allclose(
            periods.msc.return_level(ci=0.9).isel(part=place).to_dataarray(),
            part.msc.gev(method="mle", ci=0.9).to_dataarray(),
        )
    methods = xr.concat([ONE.msc.fit(method=each) for each in ("lmoments", "mle")], "method")
    assert methods.msc.return_level()[1] == ONE.msc.gumbel(method="mle")
    with pytest.raises(XmscError, match="another estimator"):
        methods.msc.return_level(ci=0.9)


def test_a_parameter_changed_on_purpose_gives_its_level_but_no_interval():
    fit = ONE.msc.fit()
    shifted = fit.assign(location_param=fit.location_param + 2)
    assert shifted.msc.return_level() == pytest.approx(plain_gumbel(yearly(ONE)) + 2)
    with pytest.raises(XmscError, match="changed"):
        shifted.msc.return_level(ci=0.9)


def test_an_average_of_fits_is_refused():
    with pytest.raises(XmscError, match="averaging"):
        GUST.msc.fit("gev").mean("lat", keep_attrs=True).msc.return_level()


def test_a_fit_cut_to_some_years_keeps_its_level_and_refuses_what_needs_the_rest():
    fit = ONE.msc.fit("gev", method="mle")
    cut = fit.sel(year=slice(2000, None))
    assert cut.msc.return_level() == fit.msc.return_level()
    assert fit.sel(year=2000).msc.return_level(year=2050) == fit.msc.return_level()
    for ask in (lambda: cut.msc.return_level(ci=0.9), cut.msc.observed_return_periods):
        with pytest.raises(XmscError, match="select them from the data and fit again"):
            ask()
    with pytest.raises(XmscError, match="select them from the data and fit again"):
        fit.where(fit.year > 2000).msc.return_level()


def test_a_masked_record_has_no_data():
    keep = xr.DataArray([True, False, True], dims="lat")
    for fit in (GUST.msc.fit(), GUST.msc.fit_peaks(60, dist="gpd")):
        levels = fit.where(keep).msc.return_level(ci=0.9)
        assert levels.gust_status.values.tolist() == [0, Status.NO_DATA, 0]
        np.testing.assert_array_equal(
            levels.gust_upper, fit.msc.return_level(ci=0.9).gust_upper.where(keep)
        )


@pytest.mark.parametrize("name", ["gumbel", "gev", "trend", "peaks"])
@pytest.mark.parametrize("factor", [3.6, 2, 0.5, -1])
def test_arithmetic_on_a_fit_of_format_1_is_refused(name, factor):
    fit = xr.load_dataset(ROOT / "tests" / "stored" / "format_1" / f"{name}.nc")
    with pytest.raises(XmscError, match="arithmetic"):
        (fit * factor).assign_attrs(fit.attrs).msc.return_level(year=2020)


def test_a_coordinate_may_share_a_name_with_a_parameter():
    gust = GUST.assign_coords(location=("lat", list("abc")), peaks=("lat", [1, 2, 3]))
    np.testing.assert_array_equal(gust.msc.fit().msc.return_level(), GUST.msc.gumbel())


def test_another_variable_on_the_years_of_minima_must_say_which_it_is():
    both = ONE.rename("low").msc.annual_maxima(extreme="min").to_dataset()
    both["high"] = ("year", yearly(ONE))
    with pytest.raises(XmscError, match="'high' lies on the years of annual minima"):
        both.msc.gumbel()
    assert both.high.msc.gumbel(extreme="max") == pytest.approx(plain_gumbel(yearly(ONE)))
    assert both.low.msc.gumbel() == pytest.approx(-plain_gumbel(-yearly(ONE, "min")))


def test_maxima_and_minima_keep_their_tails_when_merged_and_are_refused_when_stacked():
    high, low = (ONE.msc.annual_maxima(extreme=extreme) for extreme in ("max", "min"))
    with pytest.raises(XmscError, match="fit them before you join them"):
        xr.concat([high, low], "kind", coords="all").msc.gumbel()
    levels = xr.merge([high, ONE.rename("low").msc.annual_maxima(extreme="min")]).msc.gumbel()
    assert (levels.gust, levels.low) == (high.msc.gumbel(), low.msc.gumbel())


def test_the_other_tail_is_taken_on_trust_where_nothing_can_show_it():
    negated = -ONE.msc.annual_maxima(extreme="min").reset_coords(drop=True)
    with pytest.warns(XmscWarning, match="only if its values have been negated"):
        assert negated.msc.gumbel(extreme="max") == pytest.approx(plain_gumbel(negated))


@pytest.mark.parametrize(
    ("units", "other", "factor", "offset"),
    [
        ("mm", "m", 1e-3, 0),
        ("km/h", "m s-1", 1 / 3.6, 0),
        ("degC", "K", 1, 273.15),
        ("mm", "kg m-2", 1, 0),
    ],
)
def test_a_level_is_converted_to_the_units_of_the_fit(units, other, factor, offset):
    series = ONE.assign_attrs(units=units)
    converted = (ONE * factor + offset).assign_attrs(units=other)
    level, fit = converted.msc.gumbel(50).drop_vars("return_period"), series.msc.fit()
    assert fit.msc.return_period(level) == pytest.approx(50)
    assert fit.msc.exceedance_probability(level, 2001, 2010) == pytest.approx(1 - 0.98**10)
    threshold = xr.DataArray(60 * factor + offset, attrs={"units": other})
    assert series.msc.fit_peaks(threshold).threshold == pytest.approx(60)


def test_a_level_may_be_a_pint_quantity_but_not_of_another_kind():
    fit = ONE.msc.fit()
    speeds = pint.UnitRegistry().Quantity(np.array([25.0, 30.0]), "m/s")
    for level in (speeds, xr.DataArray(speeds, dims="level")):
        np.testing.assert_allclose(fit.msc.return_period(level), fit.msc.return_period([90, 108]))
    with pytest.raises(XmscError, match="'mm', which cannot be converted to 'km/h'"):
        fit.msc.return_period(xr.DataArray(100, attrs={"units": "mm"}))


def test_no_covariate_overwrites_a_standard_error():
    values, index = annual(np.random.default_rng(0).gumbel(size=(2, 40)).T).transpose()
    for covariates, trend in (({"se": index}, True), ({"a": index, "a_se": index**2}, False)):
        with pytest.raises(XmscError, match="another name"):
            values.msc.fit(trend=trend, covariates=covariates)
    alone, renamed = (values.msc.fit(covariates={name: index}) for name in ("se", "soi"))
    assert alone.location_slope_se_se == renamed.location_slope_soi_se


def test_a_fit_that_lacks_some_peaks_says_why_it_has_no_interval():
    whole, truncated = (ONE.msc.fit_peaks(60, dist="gpd", max_peaks=n) for n in (None, 20))
    levels = truncated.msc.return_level(ci=0.9)
    assert levels.gust == whole.msc.return_level()
    assert (np.isnan(levels.gust_upper), levels.gust_status) == (True, Status.NO_INTERVAL)
    assert whole.msc.return_level(ci=0.9).gust_status == 0


def test_an_absurd_tail_of_peaks_has_a_status():
    rng = np.random.default_rng(0)
    heavy = ONE.copy(data=np.where(rng.random(ONE.size) < 0.01, 60 + rng.pareto(0.5, ONE.size), 0))
    fit = heavy.msc.fit_peaks(60, dist="gpd")
    assert fit.shape_param > 1
    assert fit.msc.return_level().gust_status == Status.IMPLAUSIBLE
    assert np.isfinite(fit.msc.return_level())


@pytest.mark.filterwarnings("ignore:The verdict hangs on")
def test_maxima_of_several_calendars_share_a_file_and_a_check(tmp_path):
    calendars = ["standard", "noleap", "360_day"]
    models = [daily(20, (3,), seed, calendar=name) for seed, name in enumerate(calendars)]
    models[2].loc["1995-02-30"] = 200
    joined = xr.concat([each.msc.annual_maxima(dates="text") for each in models], "model")
    joined.to_netcdf(tmp_path / "maxima.nc")
    stored = xr.load_dataarray(tmp_path / "maxima.nc")
    assert stored.gust_time.sel(year=1995)[2, 0] == "1995-02-30T00:00:00"
    np.testing.assert_array_equal(stored.msc.gumbel(), [each.msc.gumbel() for each in models])
    in_memory = xr.concat([each.msc.annual_maxima() for each in models], "model")
    for maxima in (stored, in_memory):
        check = maxima.msc.delta_x("gev", shape=0.4, members="model")
        assert check.kept.sum("lat").values.tolist() == [3, 3, 1]


@pytest.mark.filterwarnings("ignore::xmsc.XmscWarning")
@pytest.mark.parametrize("dim", ["region", "rank", "peak", "candidate", "distribution", "duration"])
@pytest.mark.parametrize("words", ["gumbel", "fit --dist glo", "check"])
def test_records_may_lie_on_a_dimension_of_any_name(dim, words, tmp_path, capsys):
    names = ["north", "south", "east"]
    GUST.rename(lat=dim).assign_coords({dim: names}).to_netcdf(tmp_path / "gust.nc")
    name, *flags = words.split()
    outputs = ["-o", tmp_path / "out.csv", "--plot", tmp_path / "out.png"]
    assert command(name, tmp_path / "gust.nc", *flags, *outputs) == 0
    assert pd.read_csv(tmp_path / "out.csv")[dim].tolist() == names
    assert command(name, tmp_path / "gust.nc", *flags) == 0
    assert f"{dim} south" in capsys.readouterr().out


def test_l_moments_after_arithmetic_are_refused_and_masked_ones_left_out():
    moments = daily(30, (8,)).msc.lmoments()
    with pytest.raises(XmscError, match="arithmetic"):
        (moments * 2).assign_attrs(moments.attrs).msc.regional(simulations=20)
    masked = moments.where(moments.lat > 45).msc.regional(simulations=20)
    assert masked.status[0] == Status.NO_DATA
    assert masked.growth == moments.isel(lat=slice(1, None)).msc.regional(simulations=20).growth


def test_a_probability_paper_needs_every_peak():
    truncated = ONE.msc.fit_peaks(60, max_peaks=15)
    with pytest.raises(XmscError, match=f"max_peaks={int(truncated.n_peaks)} or more"):
        truncated.msc.probability_paper()
    with pytest.raises(XmscError, match="all the peaks"):
        truncated.chunk().msc.probability_paper().compute()
    enough = ONE.msc.fit_peaks(60, max_peaks=int(truncated.n_peaks))
    assert enough.msc.probability_paper().n_peaks == truncated.n_peaks


def test_a_check_taken_from_a_stack_of_checks_is_its_own_or_refused():
    gust = daily(20, (6,))
    checks = [gust.msc.delta_x(), gust.msc.delta_x("gev", shape=0.2)]
    stack = xr.concat(checks, "model", data_vars="all")
    pd.testing.assert_frame_equal(stack.isel(model=0).msc.storms(), checks[0].msc.storms())
    with pytest.raises(XmscError, match="joined with another"):
        stack.isel(model=1).msc.actual_return_period()


def test_one_region_of_a_lazy_check_can_be_read():
    check = daily(20, (2, 6)).msc.delta_x(by="lat")
    pd.testing.assert_frame_equal(
        check.chunk().isel(region=1).msc.storms(), check.isel(region=1).msc.storms()
    )


@pytest.mark.parametrize("change", [lambda x: x.round(0), lambda x: np.log(x), lambda x: x**2])
def test_the_tail_is_known_after_a_change_that_is_not_linear(change):
    minima = change((ONE + 20).msc.annual_maxima(extreme="min"))
    assert minima.msc.gumbel() == pytest.approx(-plain_gumbel(-minima))
    assert (-minima).msc.gumbel(extreme="max") == pytest.approx(plain_gumbel(-minima))
    with pytest.raises(XmscError, match="made with extreme='min', so"):
        minima.msc.gumbel(extreme="max")
    with pytest.raises(XmscError, match="negated"):
        (-minima).msc.gumbel()


def test_anomalies_of_maxima_are_still_maxima():
    maxima = (
        daily(30, (500,)) + xr.DataArray(np.linspace(0, 30, 10957), dims="time")
    ).msc.annual_maxima()
    anomalies = maxima - maxima.mean("lat", keep_attrs=True).reset_coords(drop=True)
    assert anomalies.msc.gumbel()[7] == pytest.approx(plain_gumbel(anomalies[:, 7]))


def test_companions_that_became_variables_are_not_fitted():
    assert list(ONE.msc.annual_maxima().drop_vars("lat").reset_coords().msc.gumbel()) == ["gust"]


def test_a_fit_of_format_1_can_lead_a_join_but_not_follow_in_one():
    old = xr.load_dataset(ROOT / "tests" / "stored" / "format_1" / "gumbel.nc")
    new = daily(30, (2,), seed=1).msc.fit()
    levels = xr.concat([old, new], "age", data_vars="all", join="outer").msc.return_level()
    np.testing.assert_allclose(levels, [old.level_when_stored, new.msc.return_level()])
    with pytest.raises(XmscError, match="an older xmsc"):
        xr.concat([new, old], "age", data_vars="all", join="outer").msc.return_level()


def test_given_parameters_must_agree_in_their_units():
    def labelled(value, units):
        return xr.DataArray(value, attrs={"units": units})

    heat = xmsc.from_parameters(
        "exponential", threshold=labelled(30, "degC"), scale=labelled(1, "K"), rate=3
    )
    assert heat.msc.return_period(labelled(35, "degC")) == pytest.approx(
        -1 / np.expm1(-3 * np.exp(-5))
    )
    for units in ("m/s", "mm"):
        with pytest.raises(XmscError, match="scale is in"):
            xmsc.from_parameters(
                location=labelled(100, "km/h"), scale=labelled(3, units), units="km/h"
            )
    with pytest.raises(XmscError, match="cannot be converted"):
        ONE.msc.fit_peaks(labelled(55, "degC"))


def test_maxima_and_minima_of_two_names_are_refused_when_stacked():
    both = xr.merge(
        [
            GUST.rename("high").msc.annual_maxima(),
            GUST.rename("low").msc.annual_maxima(extreme="min"),
        ],
        compat="override",
    )
    for order in (["high", "low"], ["low", "high"]):
        stack = xr.concat(
            [both[name] for name in order], "kind", coords="minimal", compat="override"
        )
        for data in (stack, stack.chunk(year=10)):
            with pytest.raises(XmscError, match="fit them before you join them"):
                data.msc.gumbel().compute()


def test_minima_that_cannot_show_their_tail_say_so():
    mean = GUST.msc.annual_maxima(extreme="min").mean("lat", keep_attrs=True)
    with pytest.warns(XmscWarning, match="its lower tail is fitted"):
        assert mean.msc.gumbel() == pytest.approx(-plain_gumbel(-mean))
    assert mean.msc.gumbel(extreme="min") == pytest.approx(-plain_gumbel(-mean))


def test_given_maxima_of_one_name_can_share_a_dataset():
    one, other = (annual(yearly(GUST[:, n])).msc.annual_maxima() for n in (0, 1))
    levels = xr.Dataset({"a": one, "b": other}).msc.gumbel()
    np.testing.assert_allclose([levels.a, levels.b], GUST.msc.gumbel()[:2])


def test_units_count_in_lists_scans_and_covariates():
    speed = xr.DataArray(25.0, attrs={"units": "m/s"})
    fit = ONE.msc.fit()
    np.testing.assert_allclose(
        fit.msc.return_period([speed, 100]), fit.msc.return_period([90, 100])
    )
    candidates = xr.DataArray([15.0, 20.0], dims="t", attrs={"units": "m/s"})
    np.testing.assert_allclose(ONE.msc.threshold_scan(candidates).threshold, [54, 72])
    with pytest.warns(XmscWarning, match="converts nothing"):
        xmsc.from_parameters(location=speed, scale=speed, units="km/h")
    with pytest.raises(XmscError, match="Select one variable"):
        fit.msc.return_period(fit.msc.return_level(ci=0.9))
    with pytest.raises(XmscError, match="threshold must be"):
        ONE.msc.fit_peaks(pint.UnitRegistry().Quantity(15, "m/s"))
    warmth = annual(np.sin(np.arange(30)), 1990).assign_attrs(units="degC")
    varying = ONE.msc.fit(covariates={"t": warmth})
    with pytest.raises(XmscError, match="Give it in degC"):
        varying.msc.return_level(covariates={"t": xr.DataArray(274.15, attrs={"units": "K"})})

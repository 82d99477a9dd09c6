"""The figures and the view of a fit with a trend or covariates."""

import numpy as np
import pytest
import xarray as xr

import xmsc
from tests.present.synthetic_change import GMST, SOI, YEARS, band_at, heat, line, periods_at, rain
from tests.present.synthetic_maps import legend
from xmsc.present.text import as_text
from xmsc.present.views import view_of

VARYING = ["location", "proportional", "location_scale"]


def by_formula(fit, values, before, after):
    """The values of a climate with gmst `before`, moved to one with `after`."""
    if "proportional_slope_gmst" in fit:
        return values * np.exp(fit.proportional_slope_gmst * (after - before))
    old, new = (fit.location_param + fit.location_slope_gmst * gmst for gmst in (before, after))
    return new + (values - old) * np.exp(fit.get("scale_slope_gmst", 0) * (after - before))


@pytest.mark.parametrize("varying", VARYING)
@pytest.mark.parametrize("extreme", ["max", "min"])
def test_return_levels_are_of_the_last_year_with_the_observations_shifted_there(varying, extreme):
    values = rain().where(GMST.year < 2019) + 50
    fit = values.msc.fit(covariates=GMST, varying=varying, extreme=extreme)
    ax = fit.msc.plot.return_levels(ci=None)
    last = float(GMST.sel(year=2018))
    tail = "\nminima" if extreme == "min" else ""
    assert ax.get_title() == f"Return levels in 2018, at gmst = {last:.4g}{tail}"
    x, y = line(ax, "Gumbel").get_data()
    np.testing.assert_allclose(y, fit.msc.return_level(periods_at(x), covariates={"gmst": last}))
    x, y = line(ax, "observed, shifted").get_data()
    expected = np.sort(by_formula(fit, values, GMST, last).dropna("year"))
    np.testing.assert_allclose(y, expected if extreme == "max" else expected[::-1])
    np.testing.assert_allclose(periods_at(x), 59 / np.arange(58, 0, -1))


def test_what_is_not_said_of_the_climate_comes_from_the_record():
    fit = rain().msc.fit(covariates={"gmst": GMST, "soi": SOI}, trend=True)
    ax = fit.msc.plot.return_levels(year=2000, covariates={"soi": 0}, ci=None)
    at = {"gmst": float(GMST.sel(year=2000)), "soi": 0}
    assert ax.get_title() == f"Return levels in 2000, at gmst = {at['gmst']:.4g}, soi = 0"
    x, y = line(ax, "Gumbel").get_data()
    np.testing.assert_allclose(y, fit.msc.return_level(periods_at(x), year=2000, covariates=at))
    with pytest.raises(xmsc.XmscError, match="does not hold 'gmst' for the year 2030"):
        fit.msc.plot.return_levels(year=2030)
    with pytest.raises(xmsc.XmscError, match="Did you mean 'gmst'"):
        fit.msc.plot.return_levels(covariates={"gmts": 1})


def test_pooled_members_each_keep_their_own_covariate():
    values = rain(member=[1, 2])
    gmst = GMST + xr.DataArray([0, 0.4], {"member": [1, 2]})
    fit = values.msc.fit(covariates={"gmst": gmst}, pool="member")
    shifted = line(fit.msc.plot.return_levels(ci=None), "observed").get_ydata()
    np.testing.assert_allclose(shifted, np.sort(by_formula(fit, values, gmst, 1.4), axis=None))
    points = line(fit.msc.plot.covariate(ci=None), "observed").get_xydata()
    assert set(map(tuple, points)) == set(zip(gmst.values.flat, values.values.flat, strict=True))
    end = fit.msc.plot.over_time().lines[0].get_ydata()[-1]
    assert end == pytest.approx(fit.msc.return_level(20, covariates={"gmst": 1.4}))


@pytest.mark.parametrize("varying", VARYING)
def test_over_time_follows_the_record_and_then_a_scenario(varying):
    fit = rain().msc.fit(covariates=GMST, varying=varying)
    x, y = fit.msc.plot.over_time().lines[0].get_data()
    np.testing.assert_array_equal(x, YEARS[1:])
    np.testing.assert_allclose(y, fit.msc.return_level(20, year=YEARS[1:], covariates=GMST))

    scenario = xr.DataArray(np.linspace(1.2, 1.6, 30), {"year": range(2021, 2051)}, name="gmst")
    whole = xr.concat([GMST, scenario], "year")
    x, y = fit.msc.plot.over_time(covariates=scenario).lines[0].get_data()
    np.testing.assert_allclose(y, fit.msc.return_level(20, year=x, covariates=whole))
    assert x[-1] == 2050
    ax = fit.msc.plot.over_time(covariates=scenario, start=2010, cumulative=True)
    life = fit.msc.design_life_level(2010, 2050, covariates=whole)
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(life)


def test_over_time_invents_no_covariate():
    fit = rain().msc.fit(covariates=GMST)
    late = xr.DataArray([1.3, 1.4], {"year": [2030, 2031]}, name="gmst")
    x, y = fit.msc.plot.over_time(covariates=late).lines[0].get_data()
    np.testing.assert_array_equal(x[np.isnan(y)], range(2021, 2030))
    for wrong, message in [
        ({"start": 2040}, "known in no year"),
        ({"covariates": late, "cumulative": True}, "lacks the years 2021"),
        ({"covariates": late.assign_attrs(units="m")}, "fitted in K"),
        ({"covariates": late.expand_dims(scenario=2)}, "Select along scenario"),
    ]:
        with pytest.raises(xmsc.XmscError, match=message):
            fit.msc.plot.over_time(**wrong)


def test_the_figure_of_a_covariate_holds_the_levels_their_band_and_the_event():
    values = heat()
    fit = values.msc.fit(covariates=GMST)
    event = xr.DataArray(float(values.max()) + 273.15, attrs={"units": "K"})
    ax = fit.msc.plot.covariate(rp=20, ci=0.9, level=event)
    assert ax.get_xlabel() == "gmst (K)"
    np.testing.assert_array_equal(line(ax, "observed").get_data(), [GMST, values])
    x, y = line(ax, "20-year").get_data()
    np.testing.assert_allclose(y, fit.msc.return_level(20, covariates={"gmst": x}))
    last = fit.msc.return_level(20, covariates={"gmst": 1.2}, ci=0.9)
    np.testing.assert_allclose(band_at(ax.collections[0], 1.2), [last.tmax_lower, last.tmax_upper])
    year = int(values.idxmax())
    assert legend(ax)[-1] == f"event, {float(values.max()):.5g} °C ({year})"
    np.testing.assert_allclose(ax.lines[-1].get_xydata(), [[GMST.sel(year=year), values.max()]])


def test_other_covariates_are_held_where_the_title_says():
    values = rain()
    fit = values.msc.fit(covariates=SOI, trend=True)
    year = int(values.idxmax())
    for level, soi in [(None, float(SOI.mean())), (float(values.max()), float(SOI.sel(year=year)))]:
        ax = fit.msc.plot.covariate("year", ci=None, level=level)
        assert ax.get_title().endswith(f": soi = {soi:.4g}")
        x, y = line(ax, "50-year").get_data()
        np.testing.assert_allclose(y, fit.msc.return_level(year=x, covariates={"soi": soi}))
        moved = values + fit.location_slope_soi * (soi - SOI)
        np.testing.assert_allclose(line(ax, "observed, shifted").get_ydata(), moved)


def test_the_figure_of_a_covariate_refuses_what_it_cannot_show():
    fit = rain().msc.fit(covariates=GMST)
    for draw, message in [
        (rain().msc.fit().msc.plot.covariate, "trend=True or covariates"),
        (fit.sel(year=slice(1990, None)).msc.plot.covariate, "needs the sample"),
        (lambda: fit.msc.plot.covariate("year"), "choices are: gmst"),
        (lambda: fit.msc.plot.covariate(level=[80, 90]), "one event"),
    ]:
        with pytest.raises(xmsc.XmscError, match=message):
            draw()


@pytest.mark.parametrize("figure", ["return_levels", "over_time", "covariate"])
def test_a_record_that_was_not_fitted_says_so(figure):
    values = rain(station=["A", "B"])
    values[5:, 0] = np.nan
    ax = getattr(values.msc.fit(covariates=GMST).isel(station=0).msc.plot, figure)()
    assert "too_few_years" in " ".join([ax.get_title(), *legend(ax)])


def test_the_view_of_a_fit_shows_its_slopes_and_tests():
    fit = rain().msc.fit(covariates=GMST, varying="location_scale")
    view = view_of(fit)
    assert [ax.get_xlabel() for ax in view.figure().axes] == ["gmst (K)"]
    change = view.sections()[-1]
    assert [row[1] for row in change.rows] == ["location_slope_gmst", "scale_slope_gmst"]
    assert float(change.rows[1][2]) == pytest.approx(float(fit.scale_slope_gmst), abs=1e-4)
    assert float(change.rows[0][-1]) == pytest.approx(float(fit.scale_p_value), abs=1e-4)
    assert "p against a constant scale" in as_text(change)

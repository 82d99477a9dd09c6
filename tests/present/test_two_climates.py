"""The figure, the sentences and the tables of one record's comparison, and of a few."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import command
from tests.present.synthetic_change import GMST, YEARS, band_at, heat, line, periods_at, rain
from tests.present.synthetic_maps import legend
from xmsc.present.text import as_text
from xmsc.present.views import view_of

RAIN = rain().msc.fit(covariates=GMST, varying="proportional")
HEAT = heat().msc.fit("gev", covariates=GMST)
CLIMATES = {"before": 1961, "after": 2020}
NONE_DETECTED = "The interval includes no change, so none is detected."


def by_id(ax, gid):
    (found,) = [each for each in ax.lines if each.get_gid() == gid]
    return found


def told(result):
    return list(view_of(result).sections()[-1].notes)


def printed(result):
    return " ".join(" ".join(map(as_text, view_of(result).sections())).split())


def with_numbers(result, **values):
    """Each is a number, or (lower, estimate, upper)."""
    result = result.copy(deep=True)
    for name, given in values.items():
        names = [f"{name}_lower", name, f"{name}_upper"] if np.ndim(given) else [name]
        for each, value in zip(names, np.ravel(given), strict=True):
            result[each].values = np.array(float(value))
    return result


def test_the_figure_holds_both_climates_the_shifted_observations_and_the_event():
    ax = RAIN.msc.plot.compare(**CLIMATES, level=95, labels=["then", "now"])
    rate = float(RAIN.proportional_slope_gmst)
    for n, (side, name, gmst) in enumerate([("before", "then", 0), ("after", "now", 1.2)]):
        at = {"gmst": gmst}
        x, y = line(ax, name).get_data()
        np.testing.assert_allclose(y, RAIN.msc.return_level(periods_at(x), covariates=at))
        last = RAIN.msc.return_level(periods_at(x[-1]), covariates=at, ci=0.95)
        ends = [last.rain_lower, last.rain_upper]
        np.testing.assert_allclose(band_at(ax.collections[n], x[-1]), ends, rtol=1e-4)
        shifted = line(ax, f"observed, shifted to {name}").get_ydata()
        np.testing.assert_allclose(shifted, np.sort(rain() * np.exp(rate * (gmst - GMST))))
        ((x, y),) = by_id(ax, side).get_xydata()
        np.testing.assert_allclose(
            [periods_at(x), y], [RAIN.msc.return_period(95, covariates=at), 95]
        )
    assert ax.get_title().startswith(f"50-year level {np.expm1(1.2 * rate):+.0%} (95% interval: +")


def test_two_fits_each_show_their_own_values_in_the_units_of_the_first():
    past = rain(0)
    future = (0.12 * rain(0, seed=1)).assign_coords(year=YEARS + 80).assign_attrs(units="cm")
    ax = past.msc.fit().msc.plot.compare(future.msc.fit(), rp=20)
    np.testing.assert_allclose(line(ax, "observed in 1961–2020").get_ydata(), np.sort(past))
    np.testing.assert_allclose(line(ax, "observed in 2041–2100").get_ydata(), 10 * np.sort(future))
    event = line(ax, "20-year level before").get_ydata()
    np.testing.assert_allclose(event, float(past.msc.gumbel(20)))
    assert periods_at(by_id(ax, "before").get_xdata()) == pytest.approx([20])


def test_an_event_beyond_a_bound_is_said_to_be():
    ax = HEAT.msc.plot.compare(**CLIMATES, level=40, ci=None)
    assert "beyond the fitted bound" in [text.get_text() for text in ax.texts]
    assert ax.get_title().endswith("Probability ratio infinity\nStatus: beyond_bound")


def test_the_figure_is_of_one_pair_of_climates_and_warns_once():
    with pytest.raises(xmsc.XmscError, match="one climate before and one after"):
        RAIN.msc.plot.compare(before=1961, after=[2000, 2020], ci=None)
    with pytest.raises(xmsc.XmscError, match="Select along station"):
        rain(station=[1, 2]).msc.fit(trend=True).msc.plot.compare(**CLIMATES)
    with pytest.warns(xmsc.XmscWarning, match="gmst = 4 lies further") as caught:
        RAIN.msc.plot.compare(before=1961, after={"gmst": 4}, ci=None)
    assert len(caught) == 1


@pytest.fixture(scope="module")
def change():
    return RAIN.msc.compare(before="1981-2010", after={"gmst": 2})


@pytest.fixture(scope="module")
def event():
    return HEAT.msc.compare(**CLIMATES, level=40)


def test_the_sentences_of_a_change_that_is_not_detected(change):
    result = with_numbers(
        change,
        level_before=73.2,
        level_after=84.1,
        difference=(-2, 10.9, 25),
        ratio=(0.97, 1.149, 1.36),
        return_period_after=20.7,
        probability_ratio=(0.8, 2.42, 6.1),
    )
    assert told(result) == [
        "From 1981–2010 to gmst = 2 the 50-year level rises from 73 to 84 mm, by 15% (95% "
        f"interval: −3% to +36%). {NONE_DETECTED}",
        "A value above 73 mm has a return period of 50 years in 1981–2010, and of 21 years at "
        f"gmst = 2. It becomes 2.4 times as likely (95% interval: 0.8 to 6.1). {NONE_DETECTED}",
    ]
    barely = told(with_numbers(result, ratio=(1.002, 1.149, 1.36)))[0]
    assert barely.endswith("(95% interval: +0.2% to +36%).")
    lost = with_numbers(result, ratio=(np.nan, 1.149, 1.36), difference=(np.nan, 10.9, 25))
    assert told(lost)[0].endswith("by 15%. No interval could be found.")


@pytest.mark.parametrize(
    ("periods", "ratio", "expected"),
    [
        (
            (np.inf, 90),
            (12, np.inf, np.inf),
            "it becomes at least 12 times as likely (95% interval).",
        ),
        ((90, np.inf), (0, 0, 0.2), "it becomes at most 0.2 times as likely (95% interval)."),
        ((np.inf, np.inf), (np.nan,) * 3, "and does not make a value impossible."),
        ((np.inf, 90), (0, np.inf, np.inf), NONE_DETECTED),
        ((900, 30), (12, 30, np.inf), "(95% interval: at least 12, with no upper limit)."),
    ],
    ids=["infinite", "zero", "undefined", "unbounded", "open"],
)
def test_the_sentence_of_a_ratio_at_a_bound(event, periods, ratio, expected):
    before, after = periods
    result = with_numbers(
        event, return_period_before=before, return_period_after=after, probability_ratio=ratio
    )
    sentence = told(result)[1]
    assert sentence.endswith(expected)
    bound = f"beyond the fitted bound of {float(event.fitted_bound_before):.1f} °C in 1961"
    assert (bound in sentence) == np.isinf(before)


def test_the_sentences_of_minima_and_of_other_units(event):
    cold = (-heat()).assign_attrs(units="degC").msc.fit(trend=True, extreme="min")
    result = cold.msc.compare(**CLIMATES, level=-35, ci=None)
    level, chance = told(result)
    assert "the 50-year low falls from −" in level
    assert level.endswith(f"by {-float(result.difference):.1f} °C.")
    assert chance.startswith("A value below −35 °C has")
    assert told(event.msc.to_units("K"))[1].startswith("A value above 313.15 K")


def test_a_record_without_a_fit_says_why():
    values = rain(station=["A", "B"])
    values[4:-4, 0] = np.nan
    result = values.msc.fit(trend=True).msc.compare(**CLIMATES, ci=None)
    assert told(result.sel(station="A")) == [
        "From 1961 to 2020 the 50-year level could not be compared (status: too_few_years)."
    ]
    assert "no_data" in printed(result.where(result.station == "A"))


def test_one_of_several_climates_is_named_alone():
    result = RAIN.msc.compare(before=[1961, 1990], after={"gmst": [1.5, 2]}, ci=None)
    one = result.sel(year_before=1990, gmst=2)
    assert told(one)[0].startswith("From 1990 to gmst = 2 the")
    assert view_of(one).table()[["before", "after"]].values.tolist() == [["1990", "gmst = 2"]]
    assert len(view_of(result).sections()[0].rows) == 4


def test_the_percentiles_of_models_are_not_called_an_interval():
    fits = rain(model=list("abcde")).msc.fit(covariates=GMST, varying="proportional")
    result = fits.msc.compare(**CLIMATES, across="model")
    low, middle, high = np.percentile(np.expm1(1.2 * fits.proportional_slope_gmst), [10, 50, 90])
    text = printed(result)
    assert f"changes by {middle:+.0%} in the median of 5 models" in text
    assert f"(10th to 90th percentile: {low:+.0%} to {high:+.0%}), and 5 of them agree" in text
    assert text.count("interval") == text.count("not a confidence interval") == 1
    view = view_of(result)
    assert view.table().lower_and_upper.item() == legend(view.figure().axes[0])[0]


def test_a_few_stations_each_have_a_row_with_their_interval():
    fits = rain(station=["A", "B", "C"]).msc.fit(covariates=GMST, varying="proportional")
    result = fits.msc.compare(**CLIMATES, level=[90, 110])
    view = view_of(result)
    levels, chances = view.sections()
    assert [row[0] for row in levels.rows] == ["A", "B", "C"]
    assert levels.rows[1][4] == f"{result.ratio_lower[1]:.4f} to {result.ratio_upper[1]:.4f}"
    assert chances.rows[1][0] == "A, level 110"
    of_level, of_chance = view.figure().axes
    np.testing.assert_allclose(by_id(of_level, "estimates").get_xdata(), 100 * (result.ratio - 1))
    ends = np.array(of_chance.collections[0].get_segments())[:, 0, 0]
    np.testing.assert_allclose(ends, result.probability_ratio_lower.T.values.ravel())
    assert len(view.table()) == 6


def test_a_fitted_bound_is_a_column_only_if_a_level_is_beyond_it():
    fit = heat().msc.fit("gev", shape=-0.25)
    released = ["return_period", "return_period_units", "tmax_status", "tmax_status_meaning"]
    assert list(view_of(fit.msc.return_period(34)).table()) == [*released, "tmax_n_years"]
    result = fit.msc.return_period([34, 50], ci=0.9)
    table = view_of(result).table()
    bound = float(fit.location_param + 4 * fit.scale_param)
    np.testing.assert_allclose(table.tmax_fitted_bound, [np.nan, bound])
    assert f"{bound:.3f} beyond_bound" in printed(result)


def test_periods_chances_and_life_levels_show_their_intervals():
    fit = rain().msc.fit()
    for name, result in {
        "return_period": fit.msc.return_period(80, ci=0.9),
        "exceedance_probability": fit.msc.exceedance_probability(120, 2020, 2050, ci=0.9),
        "rain": fit.msc.design_life_level(2020, 2050, ci=0.9),
    }.items():
        ends = [float(result[f"{name}_{end}"]) for end in ("lower", "upper")]
        view = view_of(result)
        (section,) = view.sections()
        cell = section.rows[0][section.headings.index("90% interval")]
        np.testing.assert_allclose(np.array(cell.split(" to "), float), ends, rtol=1e-3)
        np.testing.assert_allclose(
            view.figure().axes[0].collections[0].get_segments()[0][:, 0], ends
        )
        np.testing.assert_allclose(view.table()[[f"{name}_lower", f"{name}_upper"]], [ends])


def test_a_job_draws_one_record_on_its_fit_in_the_units_that_were_asked_for(tmp_path):
    xr.merge([rain(), GMST], combine_attrs="drop_conflicts").drop_attrs(deep=False).to_netcdf(
        tmp_path / "rain.nc"
    )
    (tmp_path / "job.toml").write_text(
        """version = 1
        input.to_units = "cm"
        input.paths = "rain.nc"
        [[analysis]]
        name = "fit"
        method = "fit"
        variable = "rain"
        options = { covariates = ["gmst"], varying = "proportional" }
        [[analysis]]
        from = "fit"
        method = "compare"
        options = { before = 1961, after = 2020, level = 95 }
        output = ["change.csv", "change.svg"]
        """
    )
    assert command("run", tmp_path / "job.toml") == 0
    figure = (tmp_path / "change.svg").read_text("utf-8")
    assert "observed, shifted to 2020" in figure
    assert "event, 9.5 cm" in figure
    ratio = pd.read_csv(tmp_path / "change.csv").ratio.item()
    assert ratio == pytest.approx(float(np.exp(1.2 * RAIN.proportional_slope_gmst)))


def test_a_heavy_tails_band_does_not_flatten_the_curves():
    past, future = (
        heat(0.4, seed)[:25].assign_coords(year=YEARS[:25] + 30 * seed).msc.fit("gev")
        for seed in (1, 2)
    )
    ax = past.msc.plot.compare(future, level=60)
    values = np.hstack([each.get_ydata() for each in ax.lines if each.get_marker() == "o"] + [60])
    low, high = ax.get_ylim()
    assert ax.dataLim.y1 > high > values.max() > values.min() > low
    assert np.ptp(values) > 0.25 * (high - low)


def test_the_labels_of_an_event_above_all_else_stay_inside_the_frame():
    ax = HEAT.msc.plot.compare(**CLIMATES, level=60, ci=None)
    ax.figure.canvas.draw()
    assert len(ax.texts) == 2
    assert all(text.get_window_extent().y1 < ax.bbox.y1 for text in ax.texts)

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, special, stats

import xmsc
from benchmarks import idf as benchmark
from tests.design.rainfall import MINUTES, hourly_only, synthetic_maxima
from tests.helpers import daily, data, no_compute, pairwise_l2
from xmsc import Status, XmscError
from xmsc.present.text import as_text
from xmsc.present.views import view_of

ENDS = ["depth", "depth_lower", "depth_upper"]


def printed(result):
    return " ".join(" ".join(map(as_text, view_of(result).sections_with_notes())).split())


@pytest.mark.parametrize("options", [{"dist": "gev"}, {"shape": 0.1}])
def test_durations_apart_are_ordinary_gev_fits(options):
    rain = synthetic_maxima(years=30)
    table = rain.msc.idf(10, **options)
    levels = rain.msc.gev(10, shape=options.get("shape"), ci=0.95).transpose(*table.depth.dims)
    np.testing.assert_allclose(table[ENDS].to_dataarray(), levels.to_dataarray())
    assert "GEV fits are by L-moments" in printed(table)


@pytest.mark.parametrize("shape", [None, 0.1, "free"])
def test_consistent_depths_equal_a_plain_index_rain_fit(shape):
    rain = synthetic_maxima(years=30)[..., 0].copy()
    rain[:10, 0] = np.nan
    rain[:, 3] = 0.9 * rain[:, 2]  # Its mean falls.
    columns = [each[np.isfinite(each)] for each in rain.values.T]
    years = [len(each) for each in columns]
    lcv = np.average([pairwise_l2(each) / each.mean() for each in columns], weights=years)
    options = {"dist": "gev"} if shape == "free" else {"shape": shape}
    if shape == "free":
        t3 = np.average(rain.msc.lmoments().t3, weights=years)
        shape = optimize.brentq(lambda k: 2 * (3**k - 1) / (2**k - 1) - 3 - t3, -0.9, 0.95)
    standard = stats.genextreme(-(shape or 0))
    l2 = special.gamma(1 - shape) * (2**shape - 1) / shape if shape else np.log(2)
    growth = 1 + lcv * (standard.ppf(0.98) - standard.mean()) / l2
    means = np.maximum.accumulate([each.mean() for each in columns])
    table = rain.msc.idf(50, consistent=True, **options)
    np.testing.assert_allclose(table.depth, means * growth, rtol=1e-6)
    assert (table[ENDS].diff("duration") >= 0).to_dataarray().all()


def test_one_duration_or_copies_of_it_gain_nothing():
    one = synthetic_maxima()[:, 2:3, 0]
    apart = one.msc.idf(50)[ENDS].to_dataarray().values
    np.testing.assert_allclose(one.msc.idf(50, consistent=True)[ENDS].to_dataarray(), apart)
    copies = synthetic_maxima()[..., 0].copy(data=one.values * np.arange(1, 6))
    shared = copies.msc.idf(50, consistent=True)[ENDS].to_dataarray()
    np.testing.assert_allclose(shared, apart * np.arange(1, 6))


def test_consistent_limits_cover_and_are_narrower():
    maxima, truth = benchmark.simulated(20, 300, 0, 0.19, np.random.default_rng(0))
    table = maxima.msc.idf(100, consistent=True)
    covers = (table.depth_lower <= truth[:, 1]) & (truth[:, 1] <= table.depth_upper)
    assert 0.92 < covers.mean() < 0.98
    with pytest.warns(xmsc.XmscWarning, match="consistent=True"):
        apart = maxima.msc.idf(100)
    assert (table.depth_upper - table.depth_lower).mean() < (
        apart.depth_upper - apart.depth_lower
    ).mean()


@pytest.mark.filterwarnings("ignore:A longer duration")
def test_ontarios_consistent_tables_never_cross_and_score_better():
    data("eccc-idf")
    rain = benchmark.ontario()
    recent = rain.sel(year=slice(2000, None))  # Short records cross most, and are quick.
    table = recent.msc.idf([2, 100], consistent=True, method="moments")
    assert not (table[ENDS].diff("duration") < 0).to_dataarray().any()
    assert (table.depth.notnull() == (recent.count("year") >= 10)).all()
    fits = {"apart": {}, "shared": {"consistent": True}}
    stations, found = benchmark.scores(rain, fits, splits=10)
    assert stations == 58
    assert found["shared"][0] / found["apart"][0] == pytest.approx(0.96, abs=0.015)


def test_odd_records_keep_their_flags_and_a_suspect_value_taints_all_durations():
    rain = hourly_only(synthetic_maxima(4))
    rain[..., 1] = np.nan
    rain[..., 2] = 0
    rain[3, 4, 3] = 9999
    table = rain.msc.idf(50, consistent=True, curve="offset").transpose("station", ...)
    assert table.status.values.tolist() == [
        [Status.NO_DATA] * 2 + [0] * 3,
        [Status.NO_DATA] * 5,
        [Status.ALL_ZERO] * 5,
        [Status.SUSPECT_OUTLIER] * 5,
    ]
    assert (table.depth.isnull() == (table.status == Status.NO_DATA)).all()
    assert (table[ENDS].isel(station=2).to_dataarray() == 0).all()
    assert "Too few durations" in printed(table)


def test_a_lazy_grid_with_members_gives_the_same():
    rain = daily(6, (2, 2), freq="6h").assign_attrs(units="mm")
    options = {"consistent": True, "curve": "offset", "pool": "lon", "min_years": 5}
    with no_compute():
        lazy = rain.chunk(time=3000, lat=1).msc.idf([2, 50], **options)
    xr.testing.assert_allclose(lazy, rain.msc.idf([2, 50], **options))
    assert lazy.depth_upper.notnull().all()


@pytest.mark.parametrize("borrowing", [{"neighbours": "auto"}, {"shape": "regional"}])
def test_borrowing_warming_units_and_interpolation_go_together(borrowing):
    rain = synthetic_maxima(8)
    table = rain.msc.idf([10, 50], consistent=True, curve="offset", **borrowing)
    apart = rain.msc.idf([10, 50], **borrowing)
    assert (table.depth_lower <= apart.depth_lower).all()
    assert (table.depth_upper >= apart.depth_upper).all()
    warmer = rain.msc.idf([10, 50], consistent=True, curve="offset", warming=2, **borrowing)
    inches = warmer.msc.to_units("in")
    np.testing.assert_allclose(inches.coefficient_a, table.coefficient_a * 1.07**2 / 25.4, 1e-5)
    np.testing.assert_allclose(inches.offset_b, table.offset_b, atol=1e-4)
    site = inches.msc.interpolate((44, -80))
    assert not site.depth_falls.any()
    assert abs(site.curve_misfit).max() < 0.1
    assert "a/(t + b)^c, with R in in/h" in printed(site)


def test_the_offset_curve_is_that_of_least_squares():
    table = hourly_only(synthetic_maxima(5)).msc.idf(10, curve="offset")
    for station in table.station.values:
        own = table.sel(station=station)
        known = own.intensity.notnull().values

        def residuals(p, own=own, known=known):
            return (p[0] - p[2] * np.log(MINUTES + p[1]) - np.log(own.intensity.values))[known]

        bounds = ([-np.inf, 0, -np.inf], [np.inf, 1440, np.inf])
        best = optimize.least_squares(residuals, [6, 5, 0.8], bounds=bounds, xtol=1e-14, gtol=1e-14)
        found = [np.log(own.coefficient_a), own.offset_b, own.exponent_c]
        np.testing.assert_allclose(found, best.x, atol=1e-3)
        np.testing.assert_allclose(own.curve_misfit[known], np.expm1(best.fun), atol=1e-5)


@pytest.mark.parametrize("curve", ["power", "offset"])
def test_a_curve_is_drawn_and_stated_only_over_its_durations(curve):
    table = hourly_only(synthetic_maxima()).msc.idf(curve=curve).squeeze()
    ax = table.msc.plot.idf()
    curves = [line.get_xdata() for line in ax.lines if line.get_linestyle() == "-"]
    np.testing.assert_allclose([(min(each), max(each)) for each in curves], [(1, 24)] * 6)
    assert ax.get_xlim()[0] > 0.5
    worst = f"At worst it is {100 * float(abs(table.curve_misfit).max()):.1f}%"
    for text in (printed(table), " ".join(ax.texts[0].get_text().split())):
        assert f"holds from 1 h to 24 h. {worst}" in text
    assert ("curve_misfit" in view_of(table).table()) == (curve == "offset")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"curve": "ofset"}, "Did you mean 'offset'"),
        ({"curve": "offset", "durations": ["1h", "6h"]}, "three coefficients"),
        ({"consistent": "yes"}, "consistent"),
        ({"consistent": True, "dist": "pe3"}, '"gumbel" or "gev"'),
        ({"consistent": True, "method": "mle"}, "keeps the mean"),
        ({"dist": "gev", "method": "moments"}, "does not suit"),
        ({"dist": "gumbel", "shape": 0.1}, "no single shape"),
    ],
)
def test_options_that_do_not_go_together_are_refused(options, words):
    with pytest.raises(XmscError, match=words):
        synthetic_maxima().msc.idf(**options)

import numpy as np
import pytest
import xarray as xr

import xmsc
from benchmarks.simulate import REACH, gev_values, region_shares, rejections
from tests.helpers import annual, command, counted, daily, data, reference
from xmsc.stats.extrapolation import period_of_share

FILES = {"germany": "germany_precip", "colorado": "colorado_april_to_october", "knmi": "knmi_FXX"}
VERDICTS = {
    "germany": (45, "underestimates", "consistent", "consistent"),
    "colorado": (30, "underestimates", "consistent", "overestimates"),
    "swiss": (4, "underestimates", "consistent", "consistent"),
    "knmi": (9, "consistent", "consistent", "overestimates"),
}


@pytest.mark.filterwarnings("ignore:The verdict hangs on")
@pytest.mark.parametrize("name", FILES)
def test_records_equal_the_reference(networks, name):
    (values, options), expected = networks[name], reference(f"delta_x_{FILES[name]}.csv")
    check = values.msc.delta_x(**options)
    found = check.sel(station=expected.station.to_numpy(str))
    np.testing.assert_allclose(found.delta_x, expected.delta_x, atol=1e-6)
    np.testing.assert_allclose(
        [found.n_years, found.record, found.kept],
        expected[["n_years", "record", "kept"]].T.astype(float),
    )
    np.testing.assert_array_equal(found.record_time, expected.record_time.to_numpy("M8[s]"))
    assert (check.n_records, check.n_kept) == (len(expected), expected.kept.sum())
    assert check.msc.storms().groupby("storm").kept.first().all()


@pytest.mark.filterwarnings("ignore:The verdict hangs on")
@pytest.mark.parametrize("name", VERDICTS)
def test_verdicts_equal_the_reference(networks, name):
    (values, options), (effective, *verdicts) = networks[name], VERDICTS[name]
    checks = [
        values.msc.delta_x(**options),
        *(values.msc.delta_x("gev", shape=shape, **options) for shape in (0.1, 0.2)),
    ]
    assert [check.verdict.item() for check in checks] == verdicts
    assert checks[0].effective_records == pytest.approx(effective, rel=0.3)


def test_the_scan_brackets_the_german_shape(networks):
    scan = networks["germany"][0].msc.shape_scan()
    assert 0 < scan.shape_low <= 0.1 < 0.2 <= scan.shape_high < 0.4


def test_the_waves_example():
    waves = reference("published.json")["van_den_brink_2008"]["waves"]
    share = np.exp(-np.exp(-np.array([waves["delta_x"], waves["read_as"]])))
    np.testing.assert_allclose(period_of_share(np.array([44]), share), [100, 575], rtol=0.005)


def test_a_shifted_truth_shows_in_the_actual_return_period():
    """Records 1.75 scales under the model, as in the waves example, make 100 years worth 575."""
    records = annual(np.random.default_rng(0).gumbel(-1.75, 1, (44, 40_000)))
    reading = records.msc.delta_x(
        fit=xmsc.from_parameters(location=0, scale=1)
    ).msc.actual_return_period(100)
    assert reading.actual_return_period == pytest.approx(575, rel=0.05)
    assert reading.expected_return_period == pytest.approx(100, rel=0.01)
    assert reading.corrected_level[0] == pytest.approx(np.log(100) - 1.75, abs=0.03)


def test_known_parameters_give_the_standard_gumbel():
    from scipy import stats

    records = annual(stats.genextreme.rvs(-0.1, 5, 2, (30, 3000), random_state=0))
    check = records.msc.delta_x(fit=xmsc.from_parameters("gev", location=5, scale=2, shape=0.1))
    np.testing.assert_allclose(
        check.delta_x,
        -np.log(-stats.genextreme.logcdf(records.max("year"), -0.1, 5, 2)) - np.log(30),
    )
    assert "no dates" in check.reason.item()


@pytest.mark.parametrize(
    ("reach", "ragged", "shape", "model"),
    [
        ("independent", False, 0, {}),
        ("strong", True, 0, {}),
        ("moderate", True, 0.1, {"dist": "gev", "shape": 0.1}),
    ],
)
def test_a_correct_model_is_seldom_rejected(reach, ragged, shape, model):
    assert (
        rejections(
            lambda rng: gev_values(region_shares(rng, REACH[reach], ragged), shape), 150, **model
        )[0]
        <= 0.08
    )


def test_a_heavy_tail_is_found():
    for reach, least in (("independent", 0.95), ("moderate", 0.65)):
        assert (
            rejections(lambda rng, r=REACH[reach]: gev_values(region_shares(rng, r), 0.1), 60)[0]
            >= least
        )


def test_copies_of_cells_add_no_evidence():
    values = gev_values(region_shares(np.random.default_rng(0), 0, side=5), 0.1)
    one, many = (annual(np.tile(values, copies)).msc.delta_x() for copies in (1, 20))
    assert many.effective_records == pytest.approx(float(one.effective_records), rel=0.1)
    assert many.p_value == pytest.approx(float(one.p_value), rel=0.5)


def test_few_records_are_undetermined_and_unfitted_ones_counted():
    gust = daily(shape=(2, 2))
    gust[:, 0, 0] = np.nan
    check = gust.msc.delta_x()
    assert (check.verdict, check.n_records, check.n_unfitted) == ("undetermined", 3, 1)
    assert "3" in check.reason.item()


def test_a_record_beyond_the_bound_is_kept():
    values = np.random.default_rng(0).gumbel(size=(40, 30))
    values[5, 0] = 30
    check = annual(values).msc.delta_x("gev", shape=-0.3)
    assert (check.delta_x[0], check.kept[0], check.verdict) == (np.inf, True, "underestimates")


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_one_storm_keeps_one_record_in_each_member_and_region(calendar, tmp_path):
    gust = daily(shape=(2, 6), calendar=calendar).rename(lat="member")
    gust[1000, :, :3], gust[1002, :, 3:], gust[3000, :, 0] = 150, 160, 150
    lazy, reads = counted(gust, {"time": 1000})
    check = lazy.msc.delta_x(members="member")
    assert len(reads) == lazy.data.npartitions
    assert check.kept.sum("lon").values.tolist() == [1, 1]
    assert (check.record_time[:, 0] == gust.time.values[1000]).all()
    assert gust.msc.delta_x().n_kept == 1
    halves = gust.msc.delta_x(by=xr.DataArray(list("aaabbb"), dims="lon"))
    assert halves.n_kept.to_series().to_dict() == {"a": 1, "b": 1}
    halves.to_netcdf(tmp_path / "check.nc")
    xr.testing.assert_allclose(
        xr.load_dataset(tmp_path / "check.nc").msc.actual_return_period(20),
        halves.msc.actual_return_period(20),
    )
    assert halves.p_value.sel(region="b") == gust.isel(lon=slice(3, 6)).msc.delta_x().p_value


def test_minima_are_mirrored():
    gust = daily()
    high, low = (
        gust.msc.delta_x("gev", shape="regional"),
        (-gust).msc.delta_x("gev", shape="regional", extreme="min"),
    )
    np.testing.assert_allclose([low.delta_x, -low.record], [high.delta_x, high.record])


def with_three_absurd_values():
    values = np.random.default_rng(0).gumbel(50, 10, (40, 300))
    values[5, :3] = 1057, 830, 912
    return annual(values)


@pytest.mark.parametrize("model", [{}, {"dist": "gev", "shape": "regional"}])
def test_the_verdict_without_suspects_is_that_of_the_other_records(model):
    records = with_three_absurd_values()
    with pytest.warns(xmsc.XmscWarning, match=r"3 of 300 .* 1057 in 1955 at cell 0"):
        check = records.msc.delta_x(**model)
    others = records[:, 3:].msc.delta_x(**model)
    assert (check.verdict, check.n_suspect) == ("underestimates", 3)
    assert check.verdict_without_suspect == others.verdict == "consistent"
    assert check.p_value_without_suspect == others.p_value == others.p_value_without_suspect


def test_the_command_speaks_first_of_the_suspect_values(tmp_path, capsys):
    with_three_absurd_values().to_netcdf(tmp_path / "maxima.nc")
    assert command("check", tmp_path / "maxima.nc") == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "underestimates, but consistent without suspect records First: look into" in printed
    assert printed.index("look into the values") < printed.index(
        "Next, only if those values are true"
    )
    assert all(value in printed for value in ("1057.0", "830.00", "912.00"))


def test_real_verdicts_that_hang_on_a_few_records(networks):
    """methods.md gives p = 0.68 for the grid and 0.24 for Colorado. Both are simulated."""
    grid = xr.open_dataset(
        data("grid-nrcan-rx5day/NRCAN_SECan_1981-2010.nc"), decode_timedelta=False
    )
    colorado, options = networks["colorado"]
    for records, given, n_suspect, p_value in (
        (grid.max_n_day_precipitation_amount_n_5, {}, 86, 0.68),
        (colorado, options, 2, 0.24),
    ):
        with pytest.warns(xmsc.XmscWarning, match="hangs on"):
            check = records.msc.delta_x(**given)
        assert (check.verdict, check.verdict_without_suspect) == ("underestimates", "consistent")
        assert check.n_suspect == n_suspect
        assert check.p_value_without_suspect == pytest.approx(p_value, rel=0.3)


def test_a_record_with_no_given_fit_still_shows_its_largest_value():
    records = annual(np.random.default_rng(0).gumbel(size=(30, 6)))
    scale = xr.DataArray([np.nan, 1, 1, 1, 1, 1], dims="cell")
    check = records.msc.delta_x(fit=xmsc.from_parameters(location=0, scale=scale))
    np.testing.assert_array_equal(check.record, records.max("year"))
    np.testing.assert_array_equal(check.record_year, records.idxmax("year"))
    assert (check.n_records, check.n_unfitted) == (5, 1)


def test_a_given_fit_is_matched_to_the_records_by_their_labels():
    gust = daily(20, (6,))
    fit = gust.msc.fit()
    with pytest.warns(xmsc.XmscWarning, match="these very records"):
        check = gust.msc.delta_x(fit=fit.isel(lat=slice(None, None, -1)))
    np.testing.assert_allclose(check.delta_x, gust.msc.delta_x().delta_x)


def test_lp3_is_checked_on_the_logarithms():
    records = annual(np.random.default_rng(0).lognormal(4, 0.3, (40, 20)))
    ours, of_logs = records.msc.delta_x("lp3"), np.log10(records).msc.delta_x("pe3")
    np.testing.assert_allclose(ours.delta_x, of_logs.delta_x)
    np.testing.assert_allclose(
        ours.msc.actual_return_period(50).corrected_level,
        10 ** of_logs.msc.actual_return_period(50).corrected_level,
    )
    with pytest.raises(xmsc.XmscError, match="logarithms"):
        records.msc.regional(dist="lp3")


@pytest.mark.parametrize(
    "change",
    [
        lambda fit: fit.where(fit.lat > 45),
        lambda fit: fit.isel(year=slice(1, None)),
        lambda fit: fit.drop_dims("year"),
    ],
)
def test_a_fit_to_the_same_records_is_known_for_one_after_a_change(change):
    gust = daily(20, (8,))
    fit = change(gust.msc.fit())
    with pytest.warns(xmsc.XmscWarning, match="these very records"):
        check = gust.msc.delta_x(fit=fit)
    assert check.p_value == pytest.approx(
        float(gust.where(fit.scale_param > 0).msc.delta_x().p_value)
    )

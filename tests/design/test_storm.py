from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.design.rainfall import MEANS, hourly_only, synthetic_maxima
from tests.helpers import command, no_compute
from xmsc import Status, XmscError, XmscWarning
from xmsc.present.views import view_of
from xmsc.results.assumptions import assumptions_of


def table_of(maxima, curve="offset"):
    return maxima.msc.idf([10, 100], consistent=True, curve=curve)


@pytest.fixture(scope="module")
def table():
    return table_of(synthetic_maxima()).squeeze()


@pytest.mark.parametrize("curve", ["power", "offset"])
@pytest.mark.parametrize(("steps", "peak"), [(1, 0.5), (12, 0.5), (13, 0), (30, 0.3), (144, 1)])
def test_the_wettest_k_steps_add_up_to_the_curves_depth(curve, steps, peak):
    table = table_of(synthetic_maxima(), curve).squeeze()
    with pytest.warns(XmscWarning, match="off the IDF") if curve == "power" else nullcontext():
        depth = table.msc.design_storm(100, f"{10 * steps}min", "10min", peak).depth.values
    own = table.sel(return_period=100)
    for k in range(1, steps + 1):
        if curve == "offset":
            rate = (
                own.coefficient_a.item() / (10 * k + own.offset_b.item()) ** own.exponent_c.item()
            )
        else:
            rate = own.coefficient_a.item() * (k / 6) ** own.exponent_b.item()
        assert np.convolve(depth, np.ones(k), "valid").max() == pytest.approx(rate * k / 6)


@pytest.mark.parametrize(
    ("peak", "ranks"),
    [(0.5, [4, 2, 0, 1, 3, 5]), (0, [0, 1, 2, 3, 4, 5]), (0.3, [2, 0, 1, 3, 4, 5])],
)
def test_the_blocks_alternate_about_the_peak(table, peak, ranks):
    storm = table.msc.design_storm(10, "1h", "10min", peak)
    assert np.argsort(np.argsort(-storm.depth.values)).tolist() == ranks
    assert storm.time.values.tolist() == [10, 20, 30, 40, 50, 60]
    np.testing.assert_allclose(storm.intensity, 6 * storm.depth)


def test_a_storm_is_lazy_converts_and_reopens(tmp_path):
    maxima = synthetic_maxima(3)
    storm = table_of(maxima).msc.design_storm([10, 100], "2h", "15min")
    with no_compute():
        lazy = table_of(maxima.chunk(station=1)).msc.design_storm([10, 100], "2h", "15min")
    xr.testing.assert_allclose(lazy, storm)
    for units in ("in", {"depth": "in"}, {"intensity": "in/h"}):
        of_converted = (
            table_of(maxima).msc.to_units(units).msc.design_storm([10, 100], "2h", "15min")
        )
        xr.testing.assert_allclose(storm.msc.to_units(units), of_converted)
    np.testing.assert_allclose(
        storm.msc.to_units("in").cumulative_depth[..., -1], storm.depth.sum("time") / 25.4
    )
    storm.to_netcdf(tmp_path / "storm.nc")
    again = xr.load_dataset(tmp_path / "storm.nc")
    xr.testing.assert_equal(again, storm)
    assert {"2h", "15min"} <= {each.value for each in assumptions_of(again)}
    ax = again.isel(station=1, return_period=0).msc.plot.design_storm()
    assert [bar.get_height() for bar in ax.patches] == storm.depth[1, 0].values.tolist()


def test_a_record_without_short_durations_has_no_storm_of_short_steps():
    table = table_of(hourly_only(synthetic_maxima(2)))
    with pytest.warns(XmscWarning, match="1 of 2 storms are missing"):
        storm = table.msc.design_storm(10, "2h", "10min")
    assert storm.status.values.tolist() == [Status.OUT_OF_DOMAIN, 0]
    assert storm.depth.count("time").values.tolist() == [0, 12]
    assert "out_of_domain" in storm.xmsc_notes
    assert view_of(storm).figure()
    with pytest.raises(XmscError, match="Pass a step of 1h or more"):
        table.isel(station=0).msc.design_storm(10, "2h", "10min")
    assert table.msc.design_storm(10, "2h", "1h").status.values.tolist() == [0, 0]


def test_no_step_takes_rain_back():
    maxima = synthetic_maxima() / MEANS[:, None] * np.array([8, 20, 50, 62, 62])[:, None]
    table = table_of(maxima.assign_attrs(units="mm")).squeeze()
    assert (table.exponent_c > 1).all()
    with pytest.warns(XmscWarning, match="held at its greatest"):
        storm = table.msc.design_storm(10, "24h", "1h")
    assert storm.depth.min() == 0
    assert "held" in storm.xmsc_notes


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((50, "1h", "10min"), r"only 10, 100. Make it with idf\(rp=50\)"),
        ((10, "48h", "1h"), "Pass a duration of 1D or less"),
        ((10, "1h", "1min"), "Pass a step of 5min or more"),
        ((10, "1h", "25min"), "whole number of steps"),
        ((10, "1h", "0min"), "whole number of steps"),
        ((10, 60, 10), "length of time"),
        ((10, "1h", "10min", 30), "fraction"),
    ],
)
def test_what_the_curve_cannot_give_is_refused(table, arguments, words):
    with pytest.raises(XmscError, match=words):
        table.msc.design_storm(*arguments)


def test_a_storm_names_the_durations_that_its_curve_was_confined_to(table, tmp_path):
    confined = synthetic_maxima().msc.idf(10, durations=["6h", "15min", "1h"], consistent=True)
    confined.to_netcdf(tmp_path / "table.nc")
    stored = xr.load_dataset(tmp_path / "table.nc", decode_timedelta=True)
    stated = dict(assumptions_of(stored.msc.design_storm(10, "1h", "30min")))
    assert stated["Curve fitted to"] == "15min, 1h, 6h"
    assert "Curve fitted to" not in dict(assumptions_of(table.msc.design_storm(10, "1h", "30min")))


def test_the_total_in_inches_reads_plainly(table):
    storm = table.msc.to_units("in").msc.design_storm(10, "1h", "30min")
    title = " ".join(storm.msc.plot.design_storm().get_title().split())
    assert f"The total is {float(storm.depth.sum()):.3f} in," in title


def test_an_altered_table_is_refused(table):
    for altered, words in (
        (table.assign(intensity=table.intensity.copy(data=1.2 * table.intensity)), "changed"),
        (table.assign(depth=table.depth.copy(data=1.2 * table.depth)), "changed"),
        (table.assign(depth=(table.depth.dims, 1.2 * table.depth.values)), "changed"),
        (table.assign_coords(duration=table.duration.dt.total_seconds()), "lengths of time"),
        (table.where(table.duration > table.duration[0]), "spread along duration"),
        (table.isel(duration=0), "whole IDF table"),
        (synthetic_maxima().to_dataset(), "result of idf"),
    ):
        with pytest.raises(XmscError, match=words):
            xmsc.design_storm(altered, 10, "1h", "15min")


def test_the_command_gives_the_storm_of_a_site(tmp_path):
    maxima = synthetic_maxima(8)
    maxima.to_netcdf(tmp_path / "rain.nc")
    flags = "--rp 10,100 --duration 1h --step 15min --consistent --curve offset --peak 0.25"
    words = ["design-storm", tmp_path / "rain.nc", *flags.split(), "-o", tmp_path / "storm.csv"]
    assert command(*words, "--at", "44,-80", "--to-units", "in") == 0
    site = table_of(maxima).msc.interpolate((44, -80))
    expected = site.msc.design_storm([10, 100], "1h", "15min", 0.25)
    rows = pd.read_csv(tmp_path / "storm.csv")
    assert rows.time.tolist() == [15, 30, 45, 60] * 2
    np.testing.assert_allclose(rows.depth, expected.depth.values.ravel() / 25.4)


def test_a_curve_far_from_its_table_is_warned_of_once_and_the_advice_helps(tmp_path, capsys):
    maxima = synthetic_maxima()
    maxima.to_netcdf(tmp_path / "rain.nc")
    worst = float(abs(table_of(maxima, "power").curve_misfit.sel(return_period=100)).max())
    flags = ["--rp", "100", "--duration", "1h", "--step", "15min", "--consistent"]
    words = ["design-storm", tmp_path / "rain.nc", *flags, "-o"]
    assert command(*words, tmp_path / "power.csv") == 0
    said = " ".join(capsys.readouterr().err.split())
    assert said.count(f"at worst {worst:.1%}") == said.count("--curve offset") == 1
    assert command(*words, tmp_path / "offset.csv", "--curve", "offset") == 0
    assert "off the IDF table" not in capsys.readouterr().err

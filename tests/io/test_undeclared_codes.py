"""Codes in tables, on synthetic files, and the real networks, which hold none."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import command, daily, data, shared
from xmsc import Status
from xmsc.io import assembly
from xmsc.series.establish import establish


@pytest.mark.parametrize(
    ("name", "flags", "code", "level"),
    [
        ("negative_code_years", ["--min-years", 9], "-9999", 89.02),
        ("negative_code_gaps", [], "-99.9", 91.40),
        ("positive_code_three_years", [], "99", 23.05),
    ],
)
def test_the_command_names_the_code_and_gives_the_level(tmp_path, capsys, name, flags, code, level):
    output = tmp_path / "level.nc"
    assert command("gumbel", shared(f"cases/files/{name}.csv"), *flags, "-o", output) == 0
    found = xr.load_dataset(output)
    assert found[next(iter(found))].item() == pytest.approx(level, abs=0.005)
    assert f"holds {code} " in found.attrs["xmsc_notes"]
    assert f"holds {code} " in " ".join("".join(capsys.readouterr()).split())


def test_minima_are_constant_once_their_code_is_missing():
    with pytest.warns(xmsc.XmscWarning, match="-999"):
        table = xmsc.open_table(shared("cases/files/negative_code_minima.csv"))
    with pytest.warns(xmsc.XmscWarning, match="do not vary"):
        assert table.tmin.msc.gumbel(extreme="min").tmin_status == Status.CONSTANT


def saved(folder, values):
    years = pd.Index(1950 + np.arange(len(values)), name="year")
    pd.DataFrame(values, years).add_prefix("S").to_csv(folder / "table.csv")
    return folder / "table.csv"


def maxima():
    return np.random.default_rng(0).gumbel(20, 3, (30, 4)).round(1)


@pytest.mark.parametrize(
    "places",
    [
        {99: np.s_[:2, 0]},
        {999.9: np.s_[:24, 1]},
        {9999: np.s_[3, 0]},
        {-99.9: np.s_[3, 0]},
        {1e20: np.s_[3, 0]},
        {99.9: np.s_[7, :]},
        {-9999: np.s_[:, 2]},
        {999.9: np.s_[:, 2]},
        {99: np.s_[:2, 0], 999: np.s_[2:5, 0], -99: np.s_[5:7, 0], -9999: np.s_[7:9, 0]},
    ],
)
def test_codes_are_missing_and_named(tmp_path, places):
    values = maxima()
    expected = values.copy()
    for code, place in places.items():
        values[place] = code
        expected[place] = np.nan
    with pytest.warns(xmsc.XmscWarning, match="taken as missing"):
        found = xmsc.open_table(saved(tmp_path, values)).value
    np.testing.assert_array_equal(found.T, expected)
    assert all(f"{code:g}" in found.attrs["xmsc_notes"] for code in places)


def test_real_values_of_the_usual_form_stay(tmp_path):
    values = maxima() * [1, 4, 40, 1] - [0, 0, 0, 28]
    values[0, 0] = 99  # Far out, but once.
    values[:3, 1] = 99
    values[:2, 2] = 999
    values[:2, 3] = -9
    np.testing.assert_allclose(xmsc.open_table(saved(tmp_path, values)).value.T, values)


def test_a_code_at_one_station_may_be_a_flow_at_another(tmp_path):
    values = maxima() * [1, 40, 1, 1]
    values[:2, :2] = 999
    with pytest.warns(xmsc.XmscWarning, match=r"999 \(2 times\)"):
        found = xmsc.open_table(saved(tmp_path, values)).value
    np.testing.assert_array_equal(found[:2, :2], [[np.nan] * 2, [999] * 2])


def test_arrow_columns_are_fitted_like_any_other():
    gust = daily(shape=())
    gust[5:200] = np.nan
    column = gust.to_series().astype("float64[pyarrow]")
    dataset = column.to_frame().to_xarray()
    expected = gust.msc.gumbel()
    assert column.msc.gumbel() == dataset.gust.msc.gumbel() == dataset.msc.gumbel().gust == expected


BY_ROW = {"time": "row", "first_year": 1920}


# The last number is how many records the test of the largest value alone flags.
@pytest.mark.filterwarnings("ignore:.*not measurements")
@pytest.mark.parametrize(
    ("path", "name", "reading", "options", "by_largest"),
    [
        ("stations-ecad-germany/precip.txt", "precip", {"units": "mm"}, {}, 0),
        ("stations-colorado/precip_mm.csv", "precip", {}, {"months": range(4, 11)}, 2),
        ("stations-knmi-daily/knmi_daily_FHX_FXX_RH.csv", None, {}, {}, 0),
        ("annual-maxima-networks/swiss_rain.csv", "rain", BY_ROW, {}, 1),
        ("networks-long/hcdn_annual_max_cfs.csv", "flow", {"units": "ft3 s-1"}, {}, 23),
        ("networks-long/ushcn_maxima_summer.csv", "tmax", {"units": "degF"}, {}, 0),
        ("networks-long/ushcn_minima_winter.csv", "tmin", {"units": "degF"}, {"extreme": "min"}, 0),
        ("networks-long/usrain_annual_max.csv", "rain", BY_ROW, {}, 0),
    ],
)
def test_real_networks_lose_no_value_and_gain_few_flags(
    monkeypatch, path, name, reading, options, by_largest
):
    table = xmsc.open_table(data(path), **reading)
    monkeypatch.setattr(assembly, "find_codes", lambda values, _: np.zeros(len(values), bool))
    xr.testing.assert_identical(table, xmsc.open_table(data(path), **reading))
    for variable in table.data_vars.values():
        records = variable.rename(name or variable.name)
        np.testing.assert_array_equal(establish(records, {}).values.T, records)
        flagged = records.msc.fit(**options).status & Status.SUSPECT_OUTLIER > 0
        assert flagged.sum() <= by_largest + 0.005 * flagged.size
        if "time" in records.dims:
            status = records.msc.fit_peaks("98%", **options).status
            assert (status & Status.SUSPECT_OUTLIER > 0).mean() <= 0.005

"""Units, headings and codes that a user gives for an agency's file. The files are synthetic."""

import pytest

import xmsc
from tests.io import synthetic_europe as europe
from tests.io import synthetic_ghcn as ghcn
from xmsc import XmscError, XmscWarning
from xmsc.results.attributes import notes_of

RAIN = europe.ecad("RR", [3, 827])
GUSTS = europe.ecad("FX", [100, 255], unit="0.1 m/s")
DWD = europe.dwd("FX", [(20010101, 12.5), (20010102, 20.0)])
KNMI = europe.knmi("FXX RH", [(901, 20010101, 130, 5), (901, 20010102, -999, 25)])


@pytest.fixture
def folder(tmp_path):
    def holding(*texts):
        for number, text in enumerate(texts):
            (tmp_path / f"synthetic_{number}.txt").write_text(text, encoding="utf-8")
        return tmp_path

    return holding


def order(*amounts, station="USC00000001"):
    days = zip(europe.days(len(amounts)), amounts, strict=True)
    return "STATION,DATE,PRCP\n" + "".join(f"{station},{day},{each}\n" for day, each in days)


@pytest.mark.parametrize(
    ("text", "units", "name", "highest"),
    [
        ("STN,YYYYMMDD,FXX\n901,20010101,47\n901,20010102,90\n", "km/h", "FXX", 90),
        (RAIN, "0.1 mm", "RR", 827),
        (RAIN, "mm", "precip", 82.7),
        (KNMI, "0.1 m/s", "FXX", 130),
        (DWD, "m/s", "FX", 20),
    ],
)
@pytest.mark.filterwarnings("ignore:.*not fitted. SOUID, Q_RR")
def test_a_bare_unit_is_true_of_the_numbers(folder, text, units, name, highest):
    array = xmsc.open_records(folder(text), units=units)[name]
    assert (array.max(), array.units) == (highest, units)


def test_a_bare_unit_beside_an_order_is_the_orders(folder):
    precip = xmsc.open_records(folder(RAIN, order(0.5, 2.0)), units="in").precip
    assert (precip.max("time").values.tolist(), precip.units) == ([82.7, 50.8], "mm")


def test_converted_values_take_no_other_unit(folder):
    path = folder(KNMI)
    with pytest.raises(XmscError, match=r"gust in km/h, not in 0\.1 m/s.*--to-units"):
        xmsc.open_records(path, variables="gust", units="0.1 m/s")
    with pytest.warns(XmscWarning, match="not used for.*precip in mm"):
        dataset = xmsc.open_records(path, units="km/h")
    assert (dataset.gust.min(), dataset.precip.max(), dataset.precip.units) == (46.8, 2.5, "mm")


def test_a_heading_of_two_agencies_is_refused(folder):
    path = folder(GUSTS, DWD)
    with pytest.raises(XmscError, match=r"FX may differ in unit.*gust"):
        xmsc.open_records(path, variables="FX")
    assert xmsc.open_records(path, variables="gust").gust.max("time").values.tolist() == [72, 91.8]


def test_a_file_without_headings_is_pointed_to_its_name(folder):
    with pytest.raises(XmscError, match='For PRCP, give variables="precip"'):
        xmsc.open_records(folder(ghcn.SAMPLES["dly"]), variables="PRCP")
    with pytest.warns(XmscWarning, match=r"Left out synthetic_0\.txt.*precip"):
        dataset = xmsc.open_records(folder(ghcn.SAMPLES["dly"], order(0.5, 2.0)), variables="PRCP")
    assert dataset.PRCP.values.tolist() == [[0.5, 2]]


def test_orders_in_two_units_are_to_be_read_apart(folder):
    path = folder(order(*[0.13] * 40), order(*[12.5] * 40, station="USC00000002"))
    for units in ("in", "mm"):
        with pytest.raises(XmscError, match="read them apart"):
            xmsc.open_records(path, units=units)


def test_a_code_that_was_not_used_is_pointed_out(folder):
    path = folder(RAIN)
    with pytest.warns(XmscWarning, match="was not used.*827.*own heading"):
        assert xmsc.open_records(path, missing=827).precip.max() == 82.7
    assert xmsc.open_records(path, missing=827, variables="RR").RR.max() == 3
    assert xmsc.open_records(path, missing=-9999).precip.max() == 82.7


@pytest.mark.parametrize(
    "text",
    [
        europe.knmi("FXX mine", [(901, 20010101, 130, 7), (901, 20010102, 90, 8)]),
        europe.dwd("FX mine", [(20010101, 12.5, 7), (20010102, 20.0, 8)]),
    ],
)
def test_a_users_own_column_is_pointed_out(folder, text):
    with pytest.warns(XmscWarning, match='not read: mine.*variables="mine"'):
        assert list(xmsc.open_records(folder(text))) == ["gust"]
    assert xmsc.open_records(folder(text), variables="mine").mine.values.tolist() == [[7, 8]]


def test_knmis_last_ten_minutes_stand_in_for_its_hourly_mean(folder):
    text = europe.knmi("HH FF", [(901, 20010101, 1, 50), (901, 20010101, 2, 60)])
    wind = xmsc.open_records(folder(text)).wind_speed
    assert wind.values.tolist() == [[18, 21.6]]
    assert "(FF)" in " ".join(notes_of(wind.attrs))


def test_an_option_that_makes_a_plain_table_is_named(folder):
    with pytest.raises(XmscError, match=r"With time \(--time-column\).*Leave that out"):
        xmsc.open_records(folder(KNMI), variables="gust", time="YYYYMMDD")

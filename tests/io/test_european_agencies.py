"""The files of ECA&D, KNMI and DWD: real ones against plain pandas, and synthetic ones."""

import gzip
import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import xmsc
from tests.helpers import command, data, plain_gumbel
from tests.io import synthetic_europe as synthetic
from tests.io.synthetic_europe import SAMPLES
from xmsc.errors import XmscError, XmscWarning
from xmsc.io.agencies import dwd, ecad, knmi
from xmsc.io.station_format import InputFile
from xmsc.results.attributes import notes_of

NAN = np.nan


@pytest.fixture
def write(tmp_path):
    def written(text, name="synthetic.txt"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return written


def assert_holds(dataset, **expected):
    assert set(dataset.data_vars) == set(expected)
    for name, values in expected.items():
        assert_allclose(dataset[name].values.ravel(), values, err_msg=name)


def assert_agrees(array, expected):
    """With a pandas Series on dates, and blank wherever that has no row."""
    assert array.count() == expected.count() > 0
    assert_allclose(array.squeeze("station").sel(time=expected.index.values), expected)


def notes(array):
    return " ".join(notes_of(array.attrs))


def plain(source, date, **options):
    frame = pd.read_csv(source, skipinitialspace=True, **options).rename(columns=str.strip)
    return frame.set_index(pd.to_datetime(frame[date].astype(str)).rename("time"))


def table_of(module, path):
    sheet = module.as_table(InputFile.read(path))
    return {name: sheet.numbers(n) for n, name in enumerate(sheet.header) if name}


# Real files


def test_ecad_gusts_agree_with_pandas():
    path = data("ecad-station/FX_STAID000162.txt")
    frame = plain(path, "DATE", skiprows=19)
    dataset = xmsc.open_records(path)
    assert_agrees(dataset.gust, frame.FX.where(frame.Q_FX == 0) * 0.36)
    assert (dataset.gust_flag == "Q").sum() == 12
    assert dataset.station.item() == "162"
    assert dataset.station_name.item() == "NETHERLANDS, DE BILT"


def test_ecad_rain_goes_through_the_commands(capsys):
    path = data("ecad-station/RR_STAID000033.txt")
    frame = plain(path, "DATE", skiprows=20)
    rain = frame.RR.where(frame.Q_RR == 0) / 10
    assert_agrees(xmsc.open_records(path).precip, rain)
    years = rain[:"2023"].resample("YS")

    assert command("gumbel", path) == 0
    assert f"{plain_gumbel(years.max()):.3f}" in capsys.readouterr().out
    assert command("design-values", path) == 0
    printed = re.search(r"Annual total precipitation +(\d+) +mm", capsys.readouterr().out)
    assert int(printed[1]) == pytest.approx(years.sum()[years.count() >= 365].mean(), abs=1)


def test_knmi_daily_agrees_with_pandas():
    path = data("knmi-etmgeg/etmgeg_249.txt")
    frame = plain(path, "YYYYMMDD", skiprows=51)
    dataset = xmsc.open_records(path)
    assert_agrees(dataset.precip, frame.RH.clip(lower=0) / 10)
    assert_agrees(dataset.gust, frame.FXX * 0.36)
    assert_agrees(dataset.max_wind_speed, frame.FHX * 0.36)
    assert_agrees(dataset.wind_speed, frame.FG * 0.36)
    assert_agrees(dataset.wind_direction, frame.DDVEC.replace(0, NAN))
    for name, heading in {"tmax": "TX", "tmin": "TN", "tmean": "TG"}.items():
        assert_agrees(dataset[name], frame[heading] / 10)


def test_knmi_stations_without_a_legend_agree_with_pandas():
    path = data("stations-knmi-daily/knmi_daily_FHX_FXX_RH.csv")
    frame = plain(path, "YYYYMMDD")
    with pytest.warns(XmscWarning, match="no legend"):
        dataset = xmsc.open_records(path)
    assert dataset.sizes["station"] == 13
    for station, own in frame.groupby("STN"):
        assert_agrees(dataset.precip.sel(station=[str(station)]), own.RH.clip(lower=0) / 10)
    assert "tenths" in notes(dataset.gust)


def test_knmi_hours_agree_with_pandas_and_give_an_idf(tmp_path, capsys):
    with zipfile.ZipFile(data("knmi-hourly/uurgeg_240_2011-2020.zip")) as archive:
        path = archive.extract(archive.namelist()[0], tmp_path)
    frame = plain(path, "YYYYMMDD", skiprows=31)
    frame.index += pd.to_timedelta(frame.HH.values - 1, "h")
    rain = frame.RH.clip(lower=0) / 10
    dataset = xmsc.open_records(path)
    assert_agrees(dataset.precip, rain)
    assert_agrees(dataset.gust, frame.FX * 0.36)
    assert_agrees(dataset.wind_speed, frame.FH * 0.36)
    assert_agrees(dataset.thunder, frame.O)
    assert_agrees(dataset.wind_direction, frame.DD.replace([0, 990], NAN))
    assert_agrees(dataset.temperature, frame["T"].shift(freq="h") / 10)

    assert command("idf", path, "--rp", 50, "--duration", "1h,6h") == 0
    printed = capsys.readouterr().out
    for hours in (1, 6):
        level = plain_gumbel(rain.rolling(hours).sum().resample("YS").max())
        assert re.search(rf"{hours} h +{level:.1f} ", printed)


def test_dwd_days_agree_with_pandas(tmp_path):
    packed = data("dwd-daily/produkt_klima_tag_19630101_20210505_00430.txt.gz")
    (tmp_path / "klima.txt").write_bytes(gzip.decompress(packed.read_bytes()))
    gauge = data("dwd-daily/produkt_nieder_tag_19490101_20171231_01526.txt")
    dataset = xmsc.open_records([tmp_path / "klima.txt", gauge])
    tegel = plain(packed, "MESS_DATUM", sep=";", na_values=[-999])
    fulda = plain(gauge, "MESS_DATUM", sep=";", na_values=[-999])
    headings = {"precip": "RSK", "snow_depth": "SHK_TAG", "tmax": "TXK", "tmin": "TNK"}
    for name, heading in headings.items():
        assert_agrees(dataset[name].sel(station=["00430"]), tegel[heading])
    assert_agrees(dataset.gust.sel(station=["00430"]), tegel.FX * 3.6)
    assert_agrees(dataset.wind_speed.sel(station=["00430"]), tegel.FM * 3.6)
    assert_agrees(dataset.precip.sel(station=["01526"]), fulda.RS)
    assert_agrees(dataset.snow_depth.sel(station=["01526"]), fulda.SH_TAG)


# ECA&D


def test_ecad_suspect_values_are_missing_flagged_and_noted(write):
    path = write(SAMPLES["ecad"])
    dataset = xmsc.open_records(path)
    assert_holds(dataset, precip=[0.3, 120.5, NAN, NAN, 1.5])
    assert dataset.precip_flag.values.tolist() == [["", "", "", "Q", ""]]
    assert "suspect" in notes(dataset.precip)
    assert_array_equal(table_of(ecad, path)["RR"], [3, 1205, NAN, NAN, 15])


def test_ecad_warns_of_a_suspect_record_and_its_advice_restores_it(write):
    with pytest.warns(XmscWarning, match="line 14: .* change its quality code to 0"):
        assert xmsc.open_records(write(synthetic.ecad("RR", [5, 3100], [0, 1]))).precip.max() == 0.5
    assert xmsc.open_records(write(synthetic.ecad("RR", [5, 3100], [0, 0]))).precip.max() == 310


def test_ecad_elements_of_one_station_make_one_station(write, tmp_path):
    write(SAMPLES["ecad_without_staid"], "a.txt")
    write(SAMPLES["ecad_non_blended"], "b.txt")
    write(synthetic.ecad("SD", [0, 31], unit="1 cm"), "c.txt")
    write(synthetic.ecad("DD", [270, 0], unit="degrees"), "d.txt")
    bare = synthetic.ecad("FG", [50, 10], staid=False).split("\n\n")[-1]
    write(bare, "FG_STAID000007.txt")
    with pytest.warns(XmscWarning, match="ECA&D's tenths"):
        dataset = xmsc.open_records(tmp_path)
    assert dataset.station.item() == "7"
    assert dataset.station_name.item() == "SYNTHETIC HILL, NOWHERE"
    assert_holds(
        dataset,
        gust=[36, 91.8],
        tmin=[-0.1, -12.3],
        snow_depth=[0, 31],
        wind_direction=[270, NAN],
        wind_speed=[18, 3.6],
    )


def test_ecad_takes_the_unit_that_its_header_states(write):
    assert_holds(xmsc.open_records(write(synthetic.ecad("RR", [12], unit="mm"))), precip=[12])
    assert_holds(xmsc.open_records(write(synthetic.ecad("SD", [12]))), snow_depth=[0.12])
    with pytest.raises(XmscError, match=r"FX in 0\.1 mm, where 0\.1 m/s"):
        xmsc.open_records(write(synthetic.ecad("FX", [12])))


def test_ecad_lists_its_stations_in_degrees(write):
    sites = ecad.list_of_sites(InputFile.read(write(SAMPLES["ecad_stations"])))
    assert sites == {
        "7": {"station_name": "SYNTHETIC HILL", "lat": 51.51, "lon": -0.5, "elevation": 25},
        "8": {"station_name": "SYNTHETIC, UPPER", "lat": 60, "lon": 14.8},
    }


# KNMI


def test_knmi_daily_codes(write):
    path = write(SAMPLES["knmi_daily"])
    dataset = xmsc.open_records(path).isel(time=[0, 1, -1])
    assert_holds(
        dataset,
        wind_direction=[270, NAN, 360],
        max_wind_speed=[32.4, 18, 36],
        gust=[46.8, NAN, 72],
        tmin=[-0.1, 2.5, 0],
        precip=[0, 107.7, 0],
    )
    assert dataset.precip_flag.values.tolist() == [["T", "", ""]]
    table = table_of(knmi, path)
    assert list(table)[:3] == ["STN", "YYYYMMDD", "DDVEC"]
    assert_array_equal([table[name][0] for name in ("FXX", "TN", "SQ", "RH")], [130, -1, 0, 0])
    assert_array_equal(table["NG"], [NAN, 8, 0])


def test_knmi_hour_24_stays_in_its_year_but_its_temperature_does_not(write):
    dataset = xmsc.open_records(write(SAMPLES["knmi_hourly"]))
    assert_array_equal(dataset.time, pd.date_range("2001-12-31 21:00", "2002", freq="h"))
    assert_holds(
        dataset,
        wind_direction=[NAN, NAN, 250, NAN],
        wind_speed=[0, 3.6, 54, NAN],
        gust=[3.6, 10.8, 90, NAN],
        precip=[0, 0, 12.3, NAN],
        thunder=[0, 0, 1, NAN],
        temperature=[NAN, 0.5, -0.1, 4.2],
    )


def test_knmi_script_service_gives_stations_and_positions(write):
    dataset = xmsc.open_records(write(SAMPLES["knmi_script"]))
    assert_holds(dataset, gust=[36, NAN, NAN, 72])
    assert dataset.station_name.values.tolist() == ["Synthetic aan Zee", "SYNTHETIC-OOST"]
    assert_array_equal([dataset.lat, dataset.lon], [[52.25, 51], [4.5, 5.125]])
    assert_array_equal(dataset.elevation, [-2.4, 10])


def test_knmi_gauge_and_its_snow_codes(write):
    dataset = xmsc.open_records(write(SAMPLES["knmi_gauge"], "neerslaggeg_SYNTHETIC_011.txt"))
    assert_holds(dataset, precip=[1.2, 0, 30.5, NAN, 0.7], snow_depth=[0, 0, NAN, NAN, 14])
    assert (dataset.station.item(), dataset.station_name.item()) == ("11", "SYNTHETIC")
    assert dataset.source == knmi.KNMI_GAUGES.name


def test_an_error_under_a_long_preamble_names_its_own_line(write):
    text = "# 901 Synthetic; one; of; many\n" * 700 + SAMPLES["knmi_hourly"]
    with pytest.raises(XmscError, match="line 708: the hour is not one of 1 to 24"):
        xmsc.open_records(write(text.replace("   24,", "   25,")))


@pytest.mark.parametrize(
    ("text", "name", "highest"),
    [
        (synthetic.ecad("RR", [0.3, 12.5]), "RR", 12.5),
        (synthetic.knmi("RH", [(901, 20010101, 0.3), (901, 20010102, 12.5)]), "RH", 12.5),
        (synthetic.knmi("FXX", [(901, day, 13) for day in synthetic.days(100)]), "FXX", 13),
    ],
    ids=["ecad", "knmi", "whole m/s"],
)
@pytest.mark.filterwarnings("ignore:.*not fitted. SOUID, Q_RR")
def test_converted_values_are_not_divided_again(write, text, name, highest):
    dataset = xmsc.open_records(write(text[re.search("STAID, |STN,", text).start() :]))
    assert dataset[name].max() == highest


def test_tenths_that_pandas_wrote_as_floats_are_still_tenths(write):
    path = write(",STN,YYYYMMDD,FXX,RH\n0,901,20010101,130.0,-1.0\n1,901,20010102,,25.0\n")
    with pytest.warns(XmscWarning, match="no legend"):
        assert_holds(xmsc.open_records(path), gust=[46.8, NAN], precip=[0, 2.5])


# DWD


def test_dwd_daily_codes_and_traces(write):
    path = write(SAMPLES["dwd_klima"])
    dataset = xmsc.open_records(path).isel(time=[0, 1, -1])
    assert dataset.station.item() == "00901"
    assert_holds(
        dataset,
        gust=[91.8, NAN, 36],
        wind_speed=[18, NAN, 9],
        precip=[12.3, 0, 0],
        snow_depth=[0, 4, NAN],
        tmax=[-1, 2.5, NAN],
    )
    assert dataset.precip_flag.values.tolist() == [["", "T", ""]]
    table = table_of(dwd, path)
    assert_array_equal([table["FX"], table["SDK"]], [[25.5, NAN, 10], [3.267, NAN, 0]])


def test_dwd_gauges_and_old_headings(write):
    gauge = xmsc.open_records(write(SAMPLES["dwd_nieder"]))
    assert_holds(gauge, precip=[9.1, NAN], snow_depth=[20, 18], snow=[8, 0])
    old = xmsc.open_records(write(SAMPLES["dwd_old"]))
    assert_holds(old, tmean=[1.5, -0.5], gust=[72, NAN], precip=[3.2, 0])


def test_dwd_hourly_products_meet_on_the_starts_of_hours(write, tmp_path):
    write(SAMPLES["dwd_hourly"], "rr.txt")
    for name, headings, first, second in [
        ("ff.txt", "QN_3 F D", (1.0, 990), (10.0, 240)),
        ("fx.txt", "QN_8 FX_911", (-999,), (20.0,)),
        ("tu.txt", "QUALITAETS_NIVEAU LUFTTEMPERATUR", (1.5,), (2.5,)),
    ]:
        write(synthetic.dwd(headings, [(2001123123, 3, *first), (2002010100, 3, *second)]), name)
    dataset = xmsc.open_records(tmp_path)
    assert_array_equal(dataset.time, pd.date_range("2001-12-31 22:00", "2002", freq="h"))
    assert_holds(
        dataset,
        precip=[0, 8.4, NAN],
        wind_speed=[3.6, 36, NAN],
        wind_direction=[NAN, 240, NAN],
        gust=[NAN, 72, NAN],
        temperature=[NAN, 1.5, 2.5],
    )
    assert dataset.precip_flag.values.tolist() == [["T", "", ""]]


def test_dwd_products_of_minutes_are_not_claimed(write):
    rows = [(200101010000, 3, 0.1), (200101010010, 3, -999)]
    for heading in ("RWS_10", "NIEDERSCHLAGSHOEHE"):
        path = write(synthetic.dwd(f"QN {heading}", rows))
        assert dwd.recognise(InputFile.read(path)) is None
        assert_array_equal(table_of(dwd, path)[heading], [0.1, NAN])


@pytest.mark.parametrize(
    ("year", "lowest", "calms"), [(1968, 12.5, True), (1968, 3.0, False), (1995, 12.5, False)]
)
def test_dwd_days_under_the_east_german_threshold_are_calm(write, year, lowest, calms):
    # A gust, a light day with none, and a windy day with none, which must be a gap.
    cycle = [(lowest, 2.0), (-999, 3.0), (-999, 11.0)] * 20
    rows = [(day, *pair) for day, pair in zip(synthetic.days(60, f"{year}"), cycle, strict=True)]
    gust = xmsc.open_records(write(synthetic.dwd("FX FM", rows))).gust
    assert_allclose(gust[0], [lowest * 3.6, 0 if calms else NAN, NAN] * 20)
    assert gust.gust_flag[0, 1] == ("<" if calms else "")
    assert ("threshold" in notes(gust)) == calms


def test_dwd_historical_values_beat_recent_ones_even_if_they_were_withdrawn(write, tmp_path):
    first, second, third = synthetic.days(3)
    write(synthetic.dwd("QN_6 RS", [(first, 9, 4.0), (second, 9, -999)]), "historical.txt")
    write(synthetic.dwd("QN_6 RS", [(first, 1, 40), (second, 1, 300), (third, 1, 2)]), "recent.txt")
    dataset = xmsc.open_records(tmp_path)
    assert_holds(dataset, precip=[4, NAN, 2])
    assert "overlap" in notes(dataset.precip)


def test_dwd_lists_give_the_latest_position(write):
    position = {"lat": 52.9336, "lon": 8.237, "elevation": 44}
    sites = dwd.list_of_sites(InputFile.read(write(SAMPLES["dwd_geography"])))
    assert sites == {"00901": {"station_name": "Synthetisch-Süd", **position}}
    sites = dwd.list_of_sites(InputFile.read(write(SAMPLES["dwd_stations"])))
    assert sites["00901"] == {"station_name": "Bad Synthetisch (Ort)", **position}
    assert sites["00902"]["elevation"] == -1


# All three


@pytest.mark.parametrize(
    ("module", "sample", "expected"),
    [
        (ecad, "ecad_sources", {}),
        (ecad, "ecad_elements", {}),
        (dwd, "dwd_parameters", {}),
        (ecad, "ecad", None),
        (dwd, "dwd_klima", None),
    ],
)
def test_companion_files_list_no_sites_and_records_are_no_list(write, module, sample, expected):
    assert module.list_of_sites(InputFile.read(write(SAMPLES[sample]))) == expected


@pytest.mark.parametrize("sample", ["ecad_without_staid", "knmi_hourly", "dwd_klima"])
def test_a_spreadsheet_changes_nothing(write, tmp_path, sample):
    text = SAMPLES[sample]
    expected = xmsc.open_records(write(text))
    mark = ";" if sample.startswith("dwd") else ","
    cells = pd.Series(text.split("\n")).str.strip().str.split(f" *{mark} *", expand=True)
    cells = cells.replace(r"^(2001)(\d\d)(\d\d)$", r"\1-\2-\3", regex=True)
    saved = io.StringIO()
    german = cells.replace(r"^(-?\d+)\.(\d+)$", r"\1,\2", regex=True)
    german.to_csv(saved, sep=";", header=False, index=False)
    assert xmsc.open_records(write(saved.getvalue() + "Checked by nobody\n")).identical(expected)
    pytest.importorskip("openpyxl")
    cells.to_excel(tmp_path / "synthetic.xlsx", header=False, index=False)
    assert xmsc.open_records(tmp_path / "synthetic.xlsx").identical(expected)


@pytest.mark.parametrize(
    ("sample", "good", "bad", "message"),
    [
        ("ecad", "20010102", "20010230", "line 14: there is no such date"),
        ("knmi_daily", " 1077", "10x77", "line 7: '10x77' in the column 'RH'"),
        ("dwd_klima", "901;20010102", ";20010102", "line 3: '' is not a station's number"),
        ("dwd_klima", "25.5", "1e308", "line 2: 1e.308 in the column 'FX' is too large"),
        ("dwd_klima", "-999;  -999;eor\n", "-9", "line 4: the file is truncated"),
    ],
)
def test_damage_is_refused_with_its_line(write, sample, good, bad, message):
    with pytest.raises(XmscError, match=f"synthetic.txt, {message}"):
        xmsc.open_records(write(SAMPLES[sample].replace(good, bad)))

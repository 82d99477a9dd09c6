import csv
import io
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import data
from xmsc import XmscError, XmscWarning
from xmsc.io.eccc import downloads, tables
from xmsc.io.station_format import InputFile

HEADER = [
    "Longitude (x)",
    "Latitude (y)",
    "Station Name",
    "Climate ID",
    "Date/Time",
    "Year",
    "Month",
    "Day",
    "Total Rain (mm)",
    "Total Rain Flag",
    "Spd of Max Gust (km/h)",
    "Spd of Max Gust Flag",
]


def synthetic_rows():
    rows = [
        [
            "-70.5",
            "45.25",
            "SYNTHÉTIQUE",
            "701A234",
            f"{day:%F}",
            *f"{day:%Y %m %d}".split(),
            "1.5",
            "",
            "40",
            "",
        ]
        for day in pd.date_range("2001", "2001-12-31")
    ]
    rows[1][8:], rows[2][8:], rows[3][8:] = (
        ["", "T", "<31", ""],
        ["0.0", "C", "", "M"],
        ["90.5", "A", "55", "E"],
    )
    return [HEADER, *rows]


def saved(path, rows, encoding="utf-8", **dialect):
    csv.writer(text := io.StringIO(), **dialect).writerows(rows)
    path.write_bytes(text.getvalue().encode(encoding))
    return path


def test_flags_are_honoured(tmp_path):
    days = xmsc.open_eccc(saved(tmp_path / "a.csv", synthetic_rows())).squeeze()
    np.testing.assert_array_equal(
        [days.rain[:4], days.gust[:4]], [[1.5, 0, 0, 90.5], [40, 0, np.nan, 55]]
    )
    assert days.rain.msc.annual_maxima() == 1.5
    assert days.rain.msc.annual_maxima(totals="2D") == 92
    assert days.gust.msc.annual_maxima().gust_coverage == pytest.approx(364 / 365)


def each_cell(change):
    return lambda rows: [[change(cell) for cell in row] for row in rows]


def dates_as(pattern):
    return each_cell(
        lambda cell: (
            format(pd.Timestamp(cell), pattern) if re.fullmatch(r"\d{4}-\d\d-\d\d", cell) else cell
        )
    )


SAVINGS = {
    "semicolons": (
        each_cell(lambda cell: re.sub(r"(?<=\d)\.", ",", cell)),
        {"delimiter": ";", "encoding": "cp1252"},
    ),
    "utf-16": (list, {"delimiter": "\t", "encoding": "utf-16"}),
    "quoted": (list, {"encoding": "utf-8-sig", "quoting": csv.QUOTE_ALL, "lineterminator": "\n"}),
    "spaces": (each_cell(lambda cell: f" {cell} "), {}),
    "case": (lambda rows: [[cell.upper() for cell in rows[0]], *rows[1:]], {}),
    "titles": (lambda rows: [["My download"], [], *rows[:9], [""] * 12, *rows[9:], []], {}),
    "day first": (dates_as("%d/%m/%Y"), {}),
    "month first": (dates_as("%m/%d/%y"), {}),
    "month names": (dates_as("%d-%b-%Y"), {}),
    "first place blank": (lambda rows: [rows[0], ["", "", "", *rows[1][3:]], *rows[2:]], {}),
    "accents apart": (each_cell(lambda cell: cell.replace("É", "E\u0301")), {}),
    "reversed": (lambda rows: [rows[0], *rows[:0:-1], rows[5]], {}),
}


@pytest.mark.parametrize("name", SAVINGS)
def test_a_file_that_has_been_through_excel_reads_the_same(name, tmp_path):
    change, how = SAVINGS[name]
    clean = xmsc.open_eccc(saved(tmp_path / "clean.csv", synthetic_rows()))
    xr.testing.assert_identical(
        xmsc.open_eccc(saved(tmp_path / "saved.csv", change(synthetic_rows()), **how)), clean
    )


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[:-12], "line 366.*truncated"),
        (lambda text: "<!DOCTYPE html><html>Error</html>", "line 1.*HTML"),
        (lambda text: text.replace("701A234", "#REF!", 1), "line 2.*Climate ID"),
        (lambda text: text.replace("90.5", "lots"), "line 5.*'lots'"),
        (
            lambda text: text + text.splitlines()[1].replace(",1.5", ",2.5") + "\n",
            "conflicting.*line 2.*line 367",
        ),
        (lambda text: text.replace("2001-12-31,2001", "20133-12-31,20133"), "line 366"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(damage, words, tmp_path):
    path = saved(tmp_path / "bad.csv", synthetic_rows())
    path.write_text(damage(path.read_text("utf-8")), "utf-8")
    with pytest.raises(XmscError, match=f"(?=.*bad.csv).*{words}"):
        xmsc.open_eccc(tmp_path)


def test_other_files_are_skipped_with_a_notice(tmp_path):
    saved(tmp_path / "a.csv", synthetic_rows())
    (tmp_path / "README.txt").write_text("Downloaded by hand.\n")
    (tmp_path / ".DS_Store").write_bytes(b"\0\0\0\1Bud1")
    with pytest.warns(XmscWarning, match=r"\.DS_Store, README"):
        assert xmsc.open_eccc(tmp_path).sizes["time"] == 365


@pytest.mark.parametrize(
    ("folder", "name", "heading", "options"),
    [
        ("eccc-daily-bulk", "rain", "Total Rain (mm)", {}),
        ("eccc-daily-french", "tmax", "Temp max.(°C)", {"decimal": ","}),
        ("eccc-hourly/*6158359*", "wind_speed", "Wind Spd (km/h)", {}),
        ("eccc-monthly", "snow", "Total Snow (cm)", {}),
        ("eccc-geomet/paged", "precip", "TOTAL_PRECIPITATION", {"low_memory": False}),
        ("eccc-geomet/alberta-multi", "temperature", "TEMP", {"low_memory": False}),
    ],
)
def test_no_value_is_invented_or_dropped(folder, name, heading, options):
    files = sorted(data("").glob(folder if "*" in folder else f"{folder}/**/*.csv"))
    table = pd.concat(pd.read_csv(file, **options) for file in files)
    dates = pd.to_datetime(
        table[next(key for key in ("Date/Time", "Date/Heure", "LOCAL_DATE") if key in table)]
    )
    expected = pd.Series(table[heading].to_numpy(), dates).dropna().groupby(level=0).first()
    found = xmsc.open_eccc(files)[name].squeeze().to_series()
    assert found.index.is_unique
    np.testing.assert_array_equal(found.dropna().index, expected.index)
    np.testing.assert_array_equal(found.dropna(), expected)


def test_fixed_width_files_equal_plain_slicing():
    lines = data("eccc-dly-archive/A1128551.DLY").read_text().splitlines()
    for name, element, scale in (
        ("rain", "010", 0.1),
        ("snow_depth", "013", 1),
        ("tmin", "002", 0.1),
    ):
        fields = [
            line[16 + 7 * day :][:6]
            for line in lines
            if line[13:16] == element
            for day in range(31)
        ]
        found = xmsc.open_eccc(data("eccc-dly-archive"))[name].squeeze().dropna("time")
        np.testing.assert_allclose(
            found, [int(field) * scale for field in fields if field != "-99999"]
        )
    lines = data("eccc-ahccd/dm8202251.txt").read_text().splitlines()[4:]
    values = [float(line[9 + 8 * day :][:7]) for line in lines for day in range(31)]
    np.testing.assert_allclose(
        xmsc.open_eccc(data("eccc-ahccd")).tmean.squeeze().dropna("time"),
        [v for v in values if v > -9000],
    )


def test_londons_zero_gusts_are_missing():
    with pytest.warns(XmscWarning, match="2012-07-24 to 2018-10-29"):
        gust = xmsc.open_eccc(data("eccc-geomet/london")).gust
    assert gust.sel(time=slice("2013", "2017")).isnull().all()
    assert not (gust.msc.annual_maxima(min_coverage=0) == 0).any()


def test_layouts_and_kinds_mix_without_touching_each_other(tmp_path, monkeypatch):
    folders = ["eccc-daily-french", "eccc-dly-archive", "eccc-ahccd", "eccc-hourly"]
    for folder in folders:
        shutil.copytree(data(folder), tmp_path, dirs_exist_ok=True)
    with pytest.raises(XmscError, match="several kinds"):
        xmsc.open_eccc(tmp_path)
    monkeypatch.setattr("xmsc.io.assembly.MOST_DENSE_BYTES", 1)
    mixed = xmsc.open_eccc(tmp_path, kind="daily")
    assert mixed.tmean.chunks[0] == (1, 1, 1)
    for folder in folders[:3]:
        alone = xmsc.open_eccc(data(folder)).tmean.msc.annual_maxima()
        among = mixed.tmean.msc.annual_maxima().sel(station=alone.station, year=alone.year)
        np.testing.assert_array_equal([among, among.tmean_coverage], [alone, alone.tmean_coverage])
    half_hours = pd.read_csv(next(tmp_path.glob("*8400100*")))["Temp (°C)"].dropna()
    np.testing.assert_array_equal(
        xmsc.open_eccc(tmp_path, kind="hourly").temperature[1].dropna("time"), half_hours
    )


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text.replace('"90.5"', '"lots"'), "line 5.*'lots'"),
        (lambda text: text.replace('"90.5"', '"90","5"').replace('"T",', "", 1), "line 5.*fields"),
        (lambda text: text[:-9], "line 366.*truncated"),
    ],
)
def test_the_quick_way_through_downloads_is_as_careful(damage, words, tmp_path):
    first = saved(tmp_path / "a.csv", synthetic_rows(), quoting=csv.QUOTE_ALL)
    later = first.read_text("utf-8").replace("2001", "2002")
    (second := tmp_path / "b.csv").write_text(later, "utf-8")
    xr.testing.assert_identical(
        xmsc.open_eccc([first, second]).sel(time="2002"), xmsc.open_eccc(second)
    )
    second.write_text(damage(later), "utf-8")
    with pytest.raises(XmscError, match=f"b.csv, {words}"):
        xmsc.open_eccc(tmp_path)


def test_the_quick_way_is_taken_and_equals_the_careful_one(monkeypatch):
    paths = sorted(data("eccc-daily-bulk").rglob("*.csv"))[-30:]
    assert {downloads.recognise(InputFile.read(path)) for path in paths} == {"daily"}
    quick = xmsc.open_eccc(paths)
    monkeypatch.setattr("xmsc.io.formats.FORMATS", [tables.FORMAT])
    xr.testing.assert_identical(quick, xmsc.open_eccc(paths))


def synthetic_hours(tmp_path, header, *rows):
    times = pd.date_range("2001-06-01", periods=len(rows), freq="h")
    lines = [f"0000001,{time:%F %R},{row}" for time, row in zip(times, rows, strict=True)]
    (tmp_path / "hours.csv").write_text("\n".join([header, *lines, ""]), encoding="utf-8")
    return xmsc.open_eccc(tmp_path / "hours.csv").squeeze("station")


@pytest.mark.parametrize(
    ("header", "storm", "nothing"),
    [
        ("Climate ID,Date/Time,Wind Spd (km/h),Wind Dir (10s deg),Weather", "Thunderstorms", "NA"),
        (
            "ID climatologique,Date/Heure,Vit. du vent (km/h),Dir. du vent (10s deg),Temps",
            '"Orages,Pluie"',
            "ND",
        ),
        ("CLIMATE_IDENTIFIER,LOCAL_DATE,WIND_SPEED,WIND_DIRECTION,WEATHER_ENG_DESC", "Thunder", ""),
    ],
)
def test_hourly_directions_and_thunder(tmp_path, header, storm, nothing):
    rows = [f"30,36,{storm}", f"0,0,{nothing}", "5,99,Fog", f",,{nothing}", f"9,VRB,{nothing}"]
    hours = synthetic_hours(tmp_path, header, *rows)
    np.testing.assert_array_equal(hours.wind_direction, [360, *[np.nan] * 4])
    np.testing.assert_array_equal(hours.thunder, [1, 0, 0, np.nan, 0])
    assert synthetic_hours(tmp_path, header, *[f"5,9,{nothing}"] * 3).thunder.isnull().all()


def test_a_direction_alone_does_not_make_a_table_ecccs(tmp_path):
    with pytest.raises(XmscError, match="none of ECCC's layouts"):
        synthetic_hours(tmp_path, "Climate ID,Date/Time,Wind Dir (10s deg),Weather", "9,Fog")


def test_real_directions_and_thunder_against_pandas():
    path = data("eccc-hourly/en_climate_hourly_ON_6158359_07-2018_P1H.csv")
    table = pd.read_csv(path)
    hours = xmsc.open_eccc(path).squeeze()
    np.testing.assert_array_equal(hours.wind_direction, table["Wind Dir (10s deg)"] * 10)
    assert hours.thunder.sum() == table.Weather.str.contains("Thunder").sum() > 0
    path = data("eccc-daily-french/fr_climat_quotidiennes_QC_7022579_2016_P1D.csv")
    tens = pd.read_csv(path)["Dir. raf. max. (10s deg)"]
    np.testing.assert_array_equal(xmsc.open_eccc(path).gust_direction[0], tens.where(tens > 0) * 10)


def test_the_archive_has_directions_and_thunder(tmp_path):
    elements = [("01", "023", 23), ("02", "023", 23), ("02", "157", 22), ("01", "014", 1)]
    lines = [
        f"00000011976{month}{element}{value:06} " + "-99999M" * 30
        for month, element, value in elements
    ]
    (tmp_path / "synthetic.txt").write_text("\n".join(lines))
    days = xmsc.open_eccc(tmp_path / "synthetic.txt").squeeze()
    assert days.gust_direction.dropna("time").values.tolist() == [230, 220]
    assert days.thunder.dropna("time").values.tolist() == [1]


def test_directions_and_thunder_are_carried_but_not_fitted(tmp_path):
    header = "Climate ID,Date/Time,Wind Spd (km/h),Wind Dir (10s deg),Weather"
    hours = synthetic_hours(tmp_path, header, "30,36,Thunderstorms", "5,9,NA").expand_dims(
        "station"
    )
    hours.to_netcdf(tmp_path / "hours.nc")
    for dataset in (hours, xr.load_dataset(tmp_path / "hours.nc")):
        assert list(dataset.msc.annual_maxima(min_coverage=0)) == ["wind_speed"]
    assert hours[["wind_direction"]].msc.annual_maxima(min_coverage=0).wind_direction == 360
    with pytest.raises(XmscError, match="categories"):
        hours[["thunder"]].msc.gumbel()
    halves = [hours.isel(time=[n]).assign_coords(station=[name]) for n, name in enumerate("ab")]
    joined = (
        xr.concat(halves, "station", join="outer", coords="all")
        .msc.join_stations(["a", "b"])
        .squeeze()
    )
    np.testing.assert_array_equal([joined.wind_direction, joined.thunder], [[360, 90], [1, 0]])

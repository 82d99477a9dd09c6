import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xmsc
from tests.helpers import command, data, plain_gumbel, shared
from tests.io import synthetic_america as synthetic
from tests.io.synthetic_america import SAMPLES, asos, lines, usgs_days, usgs_peaks
from xmsc import XmscError, XmscWarning
from xmsc.io.agencies import asos as iem
from xmsc.io.agencies import usgs, wsc
from xmsc.io.output import write_dataset
from xmsc.io.station_format import InputFile

KNOT = 1.852
FOOT = 0.3048
CFS = FOOT**3
NAN = np.nan
FLOWS = [1200, 950, 2100, 1750, 800, 1430, 3900, 1010, 1650, 1290, 2480, 1120]


@pytest.fixture
def saved(tmp_path):
    def save(text, name="synthetic.txt"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


@pytest.fixture
def opened(saved):
    return lambda text: xmsc.open_records(saved(text)).squeeze("station")


def format_of(path):
    file = InputFile.read(path)
    formats = (*iem.FORMATS, *usgs.FORMATS, *wsc.FORMATS)
    return next((each for each in formats if each.recognise(file)), None)


def table_of(path):
    return format_of(path).as_table(InputFile.read(path))


def levels_by_command(path, tmp_path):
    assert command("gumbel", path, "-o", tmp_path / "levels.nc") == 0
    return xr.load_dataset(tmp_path / "levels.nc")


@pytest.mark.filterwarnings("ignore:.*historic or other peaks")
@pytest.mark.parametrize("name", SAMPLES)
def test_a_workbook_gives_what_its_text_gives(name, saved, tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in InputFile.read(saved(SAMPLES[name])).rows().top:
        cells = row[0].split("\t") if len(row) == 1 else row
        book.active.append([float(x) if re.fullmatch(r"[\d.]+", x) else x for x in cells])
    book.save(tmp_path / "book.xlsx")
    expected = xmsc.open_records(saved(SAMPLES[name]))
    found = xmsc.open_records(tmp_path / "book.xlsx")
    xr.testing.assert_equal(
        *(x.drop_vars("station_name", errors="ignore") for x in (found, expected))
    )
    assert table_of(tmp_path / "book.xlsx").n_rows == table_of(saved(SAMPLES[name])).n_rows > 2


# Airports


def test_kennedy_airport_against_pandas():
    path = data("iem-asos/asos.txt")
    table = pd.read_csv(path, na_values="M", parse_dates=["valid", "peak_wind_time"])
    table = table.set_index("valid")
    found = xmsc.open_records(path).squeeze("station").to_dataframe()
    wind = table.sknt.resample("h").max()
    misdated = table.peak_wind_time > table.index
    table.loc[misdated, "peak_wind_time"] -= pd.DateOffset(months=1)
    peaks = table.set_index("peak_wind_time").peak_wind_gust.dropna()
    gust = pd.concat([table.gust, peaks]).resample("h").max()
    assert_allclose(found.wind_speed, wind * KNOT)
    assert_allclose(found.gust, gust.fillna(0 * wind) * KNOT)
    thunder = table.wxcodes.str.contains("TS", na=False).astype(float).resample("h").max()
    assert_allclose(found.thunder, thunder)
    routine = table[table.index.minute == 51]
    own_hours = found.loc[routine.index.floor("h")]
    inches = routine.p01i.replace("T", "0").astype(float).to_numpy()
    assert_allclose(own_hours.precip[inches >= 0], inches[inches >= 0] * 25.4)
    degrees = (routine.tmpf.to_numpy() - 32) / 1.8
    assert_allclose(own_hours.temperature[degrees > -99], degrees[degrees > -99], atol=1e-9)


def test_reports_become_hours(opened):
    hours = opened(SAMPLES["asos"])
    assert hours.time.dt.strftime("%H:%M").values.tolist() == ["00:00", "01:00", "02:00"]
    assert_allclose(hours.gust, [40 * KNOT, 0, 0])
    assert hours.gust_flag.values.tolist() == ["", "<", "<"]
    assert_allclose(hours.gust_direction, [220, NAN, NAN])
    assert_allclose(hours.wind_speed, np.array([22, 0, 5]) * KNOT)
    assert_allclose(hours.wind_direction, [200, NAN, 10])
    assert_allclose(hours.temperature, (np.array([66, NAN, 60]) - 32) / 1.8)
    assert_allclose(hours.precip, [0, 0.35 * 25.4, 0])
    assert hours.precip_flag.values.tolist() == ["T", "", ""]
    assert_allclose(hours.thunder, [1, 0, 0])
    assert (hours.lat, hours.lon) == (40.64, -73.76)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace(",M", ",null").replace(",T,", ",0.0001,"),
        lambda text: text.replace(",M", ","),
        lambda text: text + text,
        lambda text: text.replace("SYN", "syn", 1) + "Total,,,,190.00\n",
        lambda text: text.replace(".00", "").replace("2001-06-01", "1 Jun 2001"),
    ],
)
def test_the_options_of_a_download_change_nothing(change, opened):
    xr.testing.assert_identical(opened(change(SAMPLES["asos"])), opened(SAMPLES["asos"]))


def test_metric_columns_and_miles_an_hour(opened):
    hours = opened(asos("tmpc,p01m,sped,gust_mph", "00:51,20.00,2.54,11.50,34.50"))
    found = hours[["temperature", "precip", "wind_speed", "gust"]].to_dataarray()
    assert_allclose(found.squeeze(), [20, 2.54, 10 * KNOT, 30 * KNOT])


@pytest.mark.parametrize(
    ("reports", "inches", "flags"),
    [
        ("00:20,0.30 00:51,0.50 00:56,0.60 01:51,0.70 02:51,0.00", [0.5, 0.7, 0], ",,"),
        ("01:00,0.50 01:20,0.10 02:00,0.20 03:00,0.00", [0.5, 0.2, 0, NAN], ",,,"),
        ("00:51,0.10 01:54,0.50 02:51,0.20 03:51,0.00", [0.1, 0.5, 0.2, 0], ",,,"),
        ("00:51,0.10 01:20,0.50 02:51,0.20 03:51,0.00", [0.1, 0.5, 0.2, 0], ",I,,"),
        ("00:15,0.10 00:35,0.20 00:55,0.30 01:15,0.00 01:35,0.10 01:55,0.10", [0.3, 0.1], ","),
    ],
    ids=["specials", "on the hour", "a late routine", "no routine", "every 20 minutes"],
)
def test_rain_is_the_total_that_each_routine_report_closes(reports, inches, flags, opened):
    hours = opened(asos("p01i", *reports.split()))
    assert hours.time.dt.hour[0] == 0
    assert_allclose(hours.precip, np.array(inches) * 25.4)
    assert ",".join(hours.precip_flag.values) == flags


@pytest.mark.parametrize(("routine", "inches"), [([53], 0.6), ([], 0.57)])
def test_rain_among_five_minute_rows(routine, inches, opened):
    reports = [
        f"{hour:02}:{minute:02},{((minute - 54) % 60 + 1) / 100:.2f}"
        for hour in range(3)
        for minute in sorted([*range(0, 60, 5), *routine])
    ]
    assert_allclose(opened(asos("p01i", *reports)).precip, [inches * 25.4] * 3)


def test_downloads_that_share_an_hour_do_not_conflict(saved, tmp_path):
    columns = "sknt,p01i,gust,peak_wind_gust,peak_wind_time"
    before = ["22:51,9.00,0.00,M,M,M", "23:51,9.00,0.00,M,M,M", "23:57,20.00,0.10,30.00,M,M"]
    after = ["00:51,9.00,0.40,M,45.00,2001-06-01 23:58"]
    saved(asos(columns, *before), "a.txt")
    saved(asos(columns, *after, day="2001-06-02"), "b.txt")
    saved(asos("sknt", "00:51,7.00", day="2001-06-02", station="TWO"), "c.txt")
    hours = xmsc.open_records(tmp_path)
    assert_allclose(hours.gust, [[0, 45 * KNOT, 0], [NAN] * 3])
    assert_allclose(hours.precip[0], [0, 0, 0.4 * 25.4])
    assert_allclose(hours.wind_speed[1], [NAN, NAN, 7 * KNOT])


def test_a_blank_gust_is_calm_only_where_the_wind_was_observed(opened):
    hours = opened(asos("sknt,gust", "00:51,9.00,20.00", "01:51,M,M", "02:51,4.00,M"))
    assert_allclose(hours.gust, [20 * KNOT, NAN, 0])
    alone = opened(asos("gust", "00:51,20.00", "02:51,M", "03:51,999.00"))
    assert_allclose(alone.gust[:3], [20 * KNOT, NAN, 0])
    assert alone.gust.max() == pytest.approx(20 * KNOT)
    assert "no wind speed" in alone.gust.attrs["xmsc_notes"]


def test_thunder_is_read_from_the_weather_codes(opened):
    codes = ["+TSRA BR", "VCTS", "-RA", "M", "RETS", "TSNO"]
    hours = opened(asos("wxcodes", *(f"0{n}:51,{each}" for n, each in enumerate(codes))))
    assert_allclose(hours.thunder, [1, 1, 0, 0, 0, 0])
    assert opened(asos("sknt,wxcodes", "00:51,5.00,M")).thunder.isnull().all()


def test_other_tables_with_the_same_headings_are_not_claimed(saved):
    others = [
        asos("sknt,gust", "00:53,4.0,M"),
        asos("tmpf,relh,drct,solar,speed", "00:00,60.00,50.00,10.00,1.00,2.00"),
        lines("ID,PARAM,Date,Value", "well 3,1,2001/01/01,4.5"),
        lines("STATION_NUMBER,Date,Parameter,Value", "00XX001,2001-01-01 00:05,Flow,4.5"),
        lines("STATION_NUMBER,Date,Parameter,Value", "00XX001,2001-01-01,Load,4.5"),
        lines("STATION_NUMBER,Date,Parameter,Value,PEAK_CODE", "00XX001,2001-01-01,Flow,4.5,MAX"),
        synthetic.rdb("agency_cd site_no datetime tz_cd 1_00060", [["USGS", 1, "2001-01-01"]]),
        usgs_days("00000001", "1_00060_00001 2_00010_00003", (1, "A", 2, "A")),
    ]
    assert [format_of(saved(text)) for text in others] == [None] * len(others)
    assert format_of(shared("cases/files/airport_reports.csv")) is None


def test_reports_as_a_table_keep_their_headings_and_units(saved):
    table = table_of(saved(SAMPLES["asos"]))
    assert_allclose(table.numbers(table.column("p01i")), [0, 0.1, 0.35, 0])
    assert_allclose(table.numbers(table.column("gust")), [NAN, 31, NAN, NAN])


# USGS


def test_the_wabash_against_pandas(tmp_path):
    path = data("usgs-rdb/Data_03335500_raw.txt")
    table = pd.read_csv(path, sep="\t", comment="#")[1:]
    flows = table.peak_va.astype(float).to_numpy() * CFS
    peaks = xmsc.open_records(path).sel(station="03335500")
    assert_allclose(peaks.flow, flows)
    assert (peaks.flow_time.values == pd.to_datetime(table.peak_dt)).all()
    assert levels_by_command(path, tmp_path).flow.item() == pytest.approx(plain_gumbel(flows))


def test_wildcat_creek_against_pandas():
    path = data("usgs-rdb/WildcatCreek_Discharge_03335000_19540601-20200315.txt")
    table = pd.read_csv(path, sep="\t", comment="#")[1:]
    cfs = pd.to_numeric(table["51605_00060_00003"], errors="coerce")
    assert_allclose(xmsc.open_records(path).flow.sel(station="03335000"), cfs * CFS)
    assert_allclose(table_of(path).numbers(3), cfs)


def spring_peaks(years):
    return [(f"{year}-04-15", flow) for year, flow in zip(years, FLOWS, strict=True)]


def test_every_gauges_water_years_are_fitted(saved, tmp_path):
    """Their peaks never share a calendar year, or often do, or have gaps between them."""
    shared_years = [(f"{1950 + n - n % 2}-{3 + 8 * (n % 2):02}-20", x) for n, x in enumerate(FLOWS)]
    (tmp_path / "peaks").mkdir()
    two = {"00000001": spring_peaks(range(1950, 1962)), "00000002": shared_years}
    saved(usgs_peaks(two), "peaks/a.txt")
    saved(usgs_peaks({"00000003": spring_peaks(range(1900, 1960, 5))}), "peaks/b.txt")
    levels = levels_by_command(tmp_path / "peaks", tmp_path)
    assert_allclose(levels.flow.squeeze(), [plain_gumbel(FLOWS) * CFS] * 3)
    assert levels.station_name[2] == "SYNTHETIC RIVER AT 3, IN"
    assert "October" in levels.flow.attrs["xmsc_notes"]


def test_peaks_that_are_not_ordinary_are_kept_out_of_fits(saved, tmp_path):
    odd = [("1889-00-00", 9e4, "7,Bm"), ("1930-05-01", 8e4, "2,3"), ("1940-05-01", 7e4, "O")]
    ordinary = spring_peaks(range(1950, 1962))
    ordinary[:3] = [(*peak, code) for peak, code in zip(ordinary, "6C4", strict=False)]
    path = saved(usgs_peaks({"00000001": [*odd, *ordinary, ("1961-06-01", 6e4, 3)]}))
    peaks = xmsc.open_records(path)
    assert "".join(peaks.flow_flag.values.ravel()) == "73O6C4"
    write_dataset(peaks, tmp_path / "peaks.nc")
    for source in (path, tmp_path / "peaks.nc"):
        level = levels_by_command(source, tmp_path).flow
        assert level.item() == pytest.approx(plain_gumbel(FLOWS) * CFS)
        for word in ("historic", "regulation", "urbanization", "less or more"):
            assert word in level.attrs["xmsc_notes"]
    with pytest.warns(XmscWarning, match="--var flow"):
        assert table_of(path).texts(2)[0] == "1889-01-01"


def test_peaks_are_annual_maxima_of_years_from_october(saved):
    path = saved(usgs_peaks({"00000001": spring_peaks(range(1950, 1962))}))
    flow = xmsc.open_records(path).flow
    assert '"year_start": 10' in str(flow.msc.gumbel().attrs)
    with pytest.raises(XmscError, match="year_start=10"):
        flow.msc.gumbel(year_start=1)
    with pytest.raises(XmscError, match="extreme='max'"):
        flow.msc.gumbel(extreme="min")


def test_inexact_dates_have_a_water_year_and_no_day(opened):
    dates = ["1900-00-00", "1910-11-00", "1920-09-00", "1930", "1940-10-01", "9/30/1950"]
    peaks = opened(usgs_peaks({"00000001": [(date, 100) for date in dates]}))
    assert peaks.year.values.tolist() == [1899, 1910, 1919, 1929, 1940, 1949]
    assert peaks.flow_time.notnull().values.tolist() == [False] * 4 + [True] * 2


def test_the_water_level_is_the_years_highest_at_the_present_datum(opened):
    rows = [
        ("1950-04-15", 100, "", 9, 3),
        ("1951-04-15", 100, "", 8, 2),
        ("1952-04-15", 100, "", 4, 2, "", "1952-02-01", "", 6, 1),
        ("1953-04-15", "", "", 5),
    ]
    levels = opened(usgs_peaks({"00000001": rows})).water_level.msc.annual_maxima()
    assert_allclose(levels, np.array([NAN, NAN, 6, 5]) * FOOT)


def test_two_flows_for_one_peak_are_refused(opened):
    with pytest.raises(XmscError, match=r"conflicting.*line 6.*line 7"):
        opened(usgs_peaks({"00000001": [("1950-04-15", 100), ("1950-04-15", 200)]}))


def test_a_long_preamble_or_none_changes_nothing(opened):
    text = usgs_days("00000001", "1_00060_00003", (10.5, "A"), (11, "A"))
    cut = re.sub(r"(?m)^(#|5s).*\n", "", text)
    for other in ('# One, two, "three\n' * 1500 + text, cut, cut.replace("\t0000000", "\t")):
        xr.testing.assert_identical(opened(other), opened(text))


def test_each_site_has_its_own_header(saved):
    path = saved(SAMPLES["usgs_daily"])
    days = xmsc.open_records(path)
    assert_allclose(days.flow / CFS, [[10.5, NAN, 12], [70, NAN, NAN]])
    assert_allclose(days.water_level[:, 0] / FOOT, [NAN, 2.5])
    assert days.flow_flag[0].values.tolist() == ["", "P", "E"]
    table = table_of(path)
    assert_allclose(table.numbers(table.column("01_00060_00003")), [NAN, NAN, NAN, 70])


def test_words_are_missing_unless_they_mean_no_flow(opened):
    words = ["Eqp", "Ssn", "***", "-999999", "ZFl", "Dry", "5"]
    days = opened(usgs_days("00000001", "1_00060_00003", *((word, "P") for word in words)))
    assert_allclose(days.flow / CFS, [NAN] * 4 + [0, 0, 5])
    with pytest.raises(XmscError, match=r"line 5: '1x5'"):
        opened(usgs_days("00000001", "1_00060_00003", ("1x5", "A")))


@pytest.mark.parametrize(("overlap", "first"), [(2, 1), (20, NAN)])
def test_another_series_fills_gaps_only_if_it_agrees(overlap, first, opened):
    rows = [(1, "A", "", ""), (overlap, "A", 2, "A"), ("", "", 3, "A"), ("", "", 4, "A")]
    days = opened(usgs_days("00000001", "1_00060_00003 2_00060_00003", *rows))
    assert_allclose(days.flow / CFS, [first, 2, 3, 4])


# The Water Survey of Canada


@pytest.mark.parametrize(
    ("name", "titles"), [("04JD005_Daily_Flow_ts.csv", 0), ("daily_20230517T1816.csv", 1)]
)
def test_canadian_rivers_against_pandas(name, titles):
    path = data(f"wsc-daily/{name}")
    table = pd.read_csv(path, skiprows=titles, parse_dates=["Date"]).dropna(subset="PARAM")
    days = xmsc.open_records(path).squeeze("station")
    for param, rows in table.groupby("PARAM"):
        variable = {1: "flow", 2: "water_level"}[param]
        own = days.sel(time=rows.Date.to_numpy())
        assert_allclose(own[variable], rows.iloc[:, 3])
        assert (own[f"{variable}_flag"] == rows.SYM.fillna("").replace("A", "a").to_numpy()).all()
    assert table_of(path).header == tuple(table.columns.str.strip())
    assert_allclose(table_of(path).numbers(3), table.iloc[:, 3])


@pytest.mark.parametrize(
    "text",
    [
        synthetic.wsc_by_date,
        lambda: synthetic.wsc_by_date(" ID,PARAM,Date,Débit,SYM"),
        synthetic.wsc_by_day_of_year,
        synthetic.wsc_months_across,
        synthetic.wsc_web_service,
        synthetic.wsc_tidyhydat,
        synthetic.wsc_geomet,
    ],
)
def test_every_daily_layout_gives_the_same_days(text, opened):
    days = opened(text())
    assert days.station == "00XX001"
    assert (days.time == pd.date_range("2000", "2000-12-31")).all()
    assert_allclose(days.flow, np.arange(366) + 1.5)
    assert_allclose(days.water_level, [1.25, 1.5, *[NAN] * 364])
    assert days.flow_flag[:2].values.tolist() == ["B", ""]
    assert days.water_level_flag[:2].values.tolist() == ["a", ""]


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (synthetic.wsc_by_date, "00XX001,1,2000/01/09", ",1,2000/01/09", "line 11.*station"),
        (synthetic.wsc_by_date, ",1,2000/01/09", ",3,2000/01/09", "line 11.*parameter"),
        (synthetic.wsc_by_day_of_year, "2000,366", "2001,366", "line 368.*no such date"),
        (synthetic.wsc_months_across, "30.5,,,", "30.5,,7,", "line 32.*no such date"),
    ],
)
def test_a_damaged_row_is_named(text, old, new, message, opened):
    with pytest.raises(XmscError, match=message):
        opened(text().replace(old, new))


def test_canadian_peaks_are_fitted_with_those_under_ice(saved, tmp_path):
    path = saved(synthetic.wsc_peaks(FLOWS))
    assert levels_by_command(path, tmp_path).flow.item() == pytest.approx(plain_gumbel(FLOWS))
    first = xmsc.open_records(path).isel(station=0, year=0)
    assert (first.year, first.flow_flag) == (1990, "B")
    assert first.flow_time == np.datetime64("1990-11-01")
    other = saved(usgs_peaks({"00000001": spring_peaks(range(1990, 2002))}), "usgs.txt")
    both = xmsc.open_records([path, other]).flow.msc.gumbel().sortby("station")
    assert_allclose(both.squeeze(), plain_gumbel(FLOWS) * np.array([CFS, 1]))
    assert "different months" in both.attrs["xmsc_notes"]

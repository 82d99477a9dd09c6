"""However a table is set out, it gives the same record."""

import warnings

import numpy as np
import pandas as pd
import pytest

import xmsc
from tests.helpers import plain_gumbel
from tests.io.synthetic_tables import (
    ANNUAL,
    CSV,
    DAYS,
    DEPTHS,
    HOURS,
    PEAKS,
    RAIN,
    YEARS,
    by_duration,
    days_across,
    months_across,
    rows,
    years_across,
)
from xmsc import XmscError, XmscWarning


@pytest.fixture
def opened(tmp_path):
    def open_text(text, **options):
        (tmp_path / "gauge.txt").write_text(text, "utf-8")
        return xmsc.open_table(tmp_path / "gauge.txt", **options)

    return open_text


@pytest.mark.parametrize(("text", "name", "unit"), ANNUAL.values(), ids=ANNUAL)
def test_every_year_is_read_and_nothing_else(opened, text, name, unit):
    found = opened(text)
    assert list(found) == [name]
    assert found[name].attrs.get("units") == unit
    np.testing.assert_array_equal(found.year, YEARS)
    np.testing.assert_array_equal(found[name], [PEAKS])


def test_blocks_side_by_side_are_one_table(opened):
    pairs = [f"{year},{peak}" for year, peak in zip(YEARS, PEAKS, strict=True)] + [","]
    lines = [f"{left},,{right}" for left, right in zip(pairs[:8], pairs[8:], strict=True)]
    np.testing.assert_array_equal(opened("\n".join(["Year,Q,,Year,Q", *lines])).Q, [PEAKS])


def test_a_gap_in_aligned_columns_is_a_blank_in_its_own_column(opened):
    lines = ["yyyy  mm   tmax    rain", "           degC      mm"]
    lines += [
        f"2001  {month:2}  {'' if month == 3 else month + 0.5:>5}  {month * 10:6.1f}"
        for month in range(1, 13)
    ]
    lines[-1] += "  Provisional"
    found = opened("\n".join(lines), variables=["tmax", "rain"])
    np.testing.assert_array_equal(found.rain, [np.arange(10, 130, 10)])
    assert np.isnan(found.tmax[0, 2])
    assert (found.tmax.units, found.rain.units) == ("degC", "mm")


def test_a_date_and_a_clock_under_one_heading(opened):
    found = opened("time rain\n" + "".join(f"2001-01-01 {h:02}:30 {h}.5\n" for h in range(9)))
    assert (found.time.dt.minute == 30).all()
    np.testing.assert_array_equal(found.rain, [np.arange(9) + 0.5])


@pytest.mark.parametrize(
    "preamble",
    [
        "latitude,longitude,elevation,timezone\n45.5,-75.25,80.0,GMT\n\n",
        "# Lat: 45.5  Lon: -75.25  Elev: 262.467 ft\n",
        "Latitude,45°30'N\nLongitude,75°15'W\nAltitude (m),80\n",
        "Location: Latitude  45.5   Longitude -75.25\nElev: of 0.5 lat/lon = 80 meters\n",
    ],
)  # fmt: skip
def test_the_position_above_a_table_is_used(opened, preamble):
    found = opened(f"{preamble}year,rain\n{CSV}")
    place = [found[name].item() for name in ("lat", "lon", "elevation")]
    assert place == pytest.approx([45.5, -75.25, 80], abs=1e-3)
    np.testing.assert_array_equal(found.rain, [PEAKS])


def test_a_code_above_a_table_is_used_but_a_count_is_not(opened):
    table = "year,tmin\n1991,-40\n1992,-38\n1993,12\n"
    found = opened(f"Missing value: -40; lowest ever -38\nMissing days: 12\n{table}")
    np.testing.assert_array_equal(found.tmin, [[np.nan, -38, 12]])


def test_rows_under_a_wide_header_place_its_stations(opened):
    found = opened("year,A,B\nlat,45,46\nlon,-70,-71\n" + rows("{year},{peak},1.5"))
    assert (found.lat.values.tolist(), found.lon.values.tolist()) == ([45, 46], [-70, -71])


def test_what_is_passed_over_is_told_and_a_slip_is_never_passed_over(opened):
    with pytest.warns(XmscWarning, match="beneath the table was not read, such as ' *999.1'"):
        assert opened(f"year,rain\n{CSV},999.1\n").rain.max() == PEAKS.max()
    with pytest.warns(XmscWarning, match="line 4: 'gauge moved' is taken for a note"):
        assert opened(f"year,rain\n1989,1.5\n1990,2.5\ngauge moved\n{CSV}").rain.count() == 17
    for text in (f"year,rain\n199O,5.5\n{CSV}", f"year,rain\n{CSV}20O6,5.5\n", f"199O,5.5\n{CSV}"):
        with pytest.raises(XmscError, match=r"gauge\.txt"):
            opened(text)


@pytest.mark.parametrize("table", ["year,rain\n{row}{rest}", "{row}{rest}", "{rest}{row}"])
def test_text_in_the_first_or_last_value_is_no_title_or_note(opened, table):
    with pytest.raises(XmscError, match="'about 40'"):
        opened(table.format(row="2020,about 40\n", rest=CSV))


@pytest.mark.parametrize("gap", [None, 30_000])
def test_a_big_aligned_table_with_or_without_a_gap(opened, gap):
    times = pd.date_range("2001", periods=60_000, freq="h")
    wind = np.arange(len(times)) % 170 / 10
    lines = [
        f" {time:%Y%m%d%H}   {speed:5}   9.5 " for time, speed in zip(times, wind, strict=True)
    ]
    if gap:
        lines[gap] = lines[gap][:14] + " " * 5 + lines[gap][19:]
        wind[gap] = np.nan
    found = opened("\n".join([" time   mean wind   gust", *lines, "Synthetic, as ever."]))
    np.testing.assert_array_equal(found["mean wind"], [wind])


def test_a_small_negative_code_among_large_flows(opened):
    with pytest.warns(XmscWarning, match="holds -9 "):
        found = opened("year,flow\n1989,-9\n1990,-9\n" + rows("{year},{n}00"))
    assert found.flow.min() == 100


def test_a_heading_with_two_units_gives_neither(opened):
    assert "units" not in opened(f"year,gust mph m/s\n{CSV}")["gust mph m/s"].attrs


@pytest.mark.parametrize("between", ["year rain", "gauge moved", "1980 closed"])
def test_the_first_few_rows_are_not_lost_above_a_line_of_words(opened, between):
    text = f"year rain\n1988 195\n1989 80\n{between}\n" + rows("{year} {peak}")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*'gauge moved' is taken for a note")
        found = opened(text, missing="closed").rain
    assert (found.count(), found.max()) == (17, 195)


@pytest.mark.parametrize(
    "above",
    ["year,rain x10 mm", "year,rain 0.1 mm", "year,Precip hundredths inch", "year,flow 1000 cfs",
     "# Units: mm x 10\nyear,rain", "Rain, first read in inches and converted to mm\nyear,rain"],
)  # fmt: skip
def test_a_unit_with_a_factor_or_a_history_is_left_to_the_user(opened, above):
    (found,) = opened(f"{above}\n{CSV}").values()
    assert "units" not in found.attrs


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"year,rain (mm)\n{CSV}2010,2.5 in\n", "differ in unit: mm, in"),
        ("year,A,B\n" + rows("{year},{peak} mm,{n} in"), "differ in unit: mm, in"),
        ("year,unit,rain\n1990,in,2\n" + rows("{year},mm,{peak}"), "differ in unit: in, mm"),
        ("year,q,year,q\n,mm,,in\n" + rows("{year},{peak},19{n:02},2"), "differ in unit"),
        ("year,a,b\n" + rows("{year},1,{n}") + "year,b,a\n2010,3,4\n", "line 17: another table"),
    ],
)
def test_what_does_not_belong_together_is_refused(opened, text, cause):
    with pytest.raises(XmscError, match=cause):
        opened(text)


def test_names_and_columns_that_only_look_special(opened):
    names = ["Qualicum", "Cape Cod", "Source Lake", "Ann Arbor"]
    table = pd.DataFrame(PEAKS[:, None] + np.arange(4), pd.Index(YEARS, name="year"), names)
    for text in (table.to_csv(), table.T.to_csv(index_label="station")):
        assert opened(text).station.values.tolist() == names
    storms = "".join(f"{year},{year % 3 + 1},{year % 7}.5\n" for year in YEARS)
    assert opened(f"year,duration,rain\n{storms}", variables="rain").rain.count() == len(YEARS)
    assert opened("station,year,rain\n" + rows("#1,{year},{peak}")).rain.count() == len(YEARS)
    assert "snow_1day" in opened(by_duration("year,snow_1day,snow_2day,snow_3day")).data_vars
    tabs = "station\tyear\tsnow\train\n" + rows("A\t{year}\t1.5\t\nBeaver\t{year}\t\t{peak}")
    np.testing.assert_array_equal(opened(tabs).rain.sel(station="Beaver"), PEAKS)


def test_bare_durations_before_days_are_hours(opened):
    with pytest.warns(XmscWarning, match="durations of 60, 720, 1440 minutes"):
        opened(by_duration("year,1,12,1d"))


def test_a_coded_gust_is_missing_and_no_calm(opened):
    table = pd.DataFrame({"wind_speed": 10, "gust": np.where(DAYS.day == 9, 30, -999)}, DAYS)
    assert opened(table.to_csv(index_label="date"), missing=-999).gust.count() == 24


def test_a_point_that_could_mark_thousands_is_asked_about(opened):
    text = "Jahr;HQ\n1981;2.069\n1982;987\n1983;1.481\n"
    with pytest.raises(XmscError, match="--decimal ,"):
        opened(text)
    np.testing.assert_array_equal(opened(text, decimal=",").HQ, [[2069, 987, 1481]])


@pytest.mark.parametrize(
    "text",
    [
        "Alpha,,Beta,\nyear,rain,year,rain\n" + rows("{year},{peak},19{n:02},1.5"),
        f"Station: Alpha\nyear,rain\n{CSV}\nStation: Beta\nyear,rain\n" + rows("19{n:02},1.5"),
        "station,year,rain\nAlpha" + rows(",{year},{peak}") + "Beta" + rows(",{year},1.5"),
    ],
    ids=["side by side", "one beneath the other", "named once"],
)
def test_stations_in_blocks_stay_apart(opened, text):
    found = opened(text).rain
    assert found.station.values.tolist() == ["Alpha", "Beta"]
    np.testing.assert_array_equal(found[0].dropna("year"), PEAKS)


def test_a_yearbook_has_a_page_of_days_by_months_for_each_year(opened):
    pages = []
    for year, days in RAIN.groupby(DAYS.year):
        page = days.groupby([days.index.day, days.index.month]).first().unstack()
        page.columns = DAYS.strftime("%b").unique()
        pages.append(f"Year: {year}\n{page.to_csv(index_label='Day')}Total{',9' * 12}\n")
    np.testing.assert_array_equal(opened("\n".join(pages)).value, [RAIN])


@pytest.mark.parametrize(
    "months", ["I II III IV V VI VII VIII IX X XI XII", "J F M A M J J A S O N D", "a b " * 6]
)
def test_months_under_other_names_are_known_by_their_signs_or_their_total(opened, months):
    values = RAIN.to_numpy()[:60].reshape(5, 12)
    table = pd.DataFrame(np.column_stack([values, values.sum(1)]), YEARS[:5])
    with pytest.warns(XmscWarning, match="taken for months"):
        found = opened(f"Year,{','.join(months.split())},Rok\n{table.to_csv(header=False)}")
    np.testing.assert_array_equal(found.value, [values.ravel()])


def test_a_hand_calculation_beside_and_beneath_the_maxima_is_not_fitted(opened):
    header = "Year,rain,P=m/(n+1),T (years),\n1,2,3,4\n"
    table = rows("{year},{peak},0.{n},{n}.5").replace("\n", ",,Mean,45.1\n", 1)
    levels = "".join(f"{period},{period}.5\n" for period in (2, 10, 50, 100, 1000, 2000))
    with pytest.warns(XmscWarning, match="not fitted|not read"):
        found = opened(f"{header}{table}1991-2005,45.1\n\nT,level\n{levels}")
    assert list(found) == ["rain"]
    np.testing.assert_array_equal(found.rain, [PEAKS])


def test_dashes_on_dry_days_are_zero_as_the_advice_says(opened):
    wet = RAIN.where(RAIN > 2)
    found = opened(wet.rename("rain").to_csv(index_label="date", na_rep="-")).rain
    with pytest.warns(XmscWarning, match='absent="zero"'):
        found.msc.gumbel(min_years=2)
    maxima = found.msc.annual_maxima(totals="3D", absent="zero")
    np.testing.assert_allclose(
        maxima.squeeze(), wet.fillna(0).rolling(3).sum().resample("YS").max()
    )


@pytest.mark.parametrize(
    ("heading", "first", "step"),
    [("days since 1950-01-01", 19358, 1), ("time (hours since 2002-12-31 12:00)", 12, 24)],
)
def test_a_count_from_an_origin_in_the_heading(opened, heading, first, step):
    table = RAIN.set_axis(first + step * np.arange(len(DAYS))).rename("rain")
    np.testing.assert_array_equal(opened(table.to_csv(index_label=heading)).time, DAYS)


def test_totals_among_the_rows_are_not_data(opened):
    months = "".join(f"{year},{month},{month}.5\n" + (f"{year},Total,84\n" if month == 12 else "")
                     for year in (2001, 2002) for month in range(1, 13))  # fmt: skip
    assert opened(f"year,month,rain\n{months}").rain.max() == 12.5


@pytest.mark.parametrize(
    "text",
    [days_across(), days_across(padding="-999"), days_across(padding="0"),
     days_across(header=False), months_across(), years_across()],
    ids=["days", "padded with codes", "padded with zeros", "no header", "months", "years"],
)  # fmt: skip
def test_a_part_of_the_date_across_is_one_record(opened, text):
    found = opened(text).value.squeeze("station").dropna("time")
    np.testing.assert_array_equal(found.time, DAYS)
    np.testing.assert_array_equal(found, RAIN)


def test_rain_on_a_day_that_the_month_lacks_is_refused(opened):
    with pytest.raises(XmscError, match="line 3: there is no such date"):
        opened(days_across(padding="7.5"))


def test_a_water_year_across_runs_into_the_next_year(opened):
    header = "Year,Oct,Nov,Dec,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Total"
    row = ",".join(f"{n}.5" for n in range(12))
    with pytest.warns(XmscWarning, match="--year-start 10"):
        found = opened(f"{header}\n2001,{row},72\n2002,{row},72\n").value
    np.testing.assert_array_equal(found.time, pd.date_range("2001-10", periods=24, freq="MS"))
    assert found.max() == 11.5


def test_a_month_can_still_be_asked_for_as_a_column(opened):
    text = "Year,Jan,Feb,Mar\n2001,1.5,2.5,3.5\n2002,4.5,5.5,6.5\n"
    np.testing.assert_array_equal(opened(text, variables="Feb").Feb, [[2.5, 5.5]])
    assert list(opened(text, layout="long")) == ["Jan", "Feb", "Mar"]


def test_words_among_numbers(opened):
    cells = ["M", "T", "NA", "***", "---", "tr", "<0.1", "12.5*", "3E", "Eqp", "7"]
    text = "year,rain\n" + "".join(f"{1990 + n},{cell}\n" for n, cell in enumerate(cells))
    with pytest.raises(XmscError, match=r"line 11: 'Eqp'.*--missing Eqp"):
        opened(text)
    found = opened(text, missing=["Eqp", 7]).rain
    nan = np.nan
    np.testing.assert_array_equal(found, [[nan, 0, nan, nan, nan, 0, 0, 12.5, 3, nan, nan]])
    assert "marked with *, E" in found.xmsc_notes
    with pytest.raises(XmscError, match="'T' in the column 'temp'"):
        opened(text.replace("rain", "temp"))


def test_trouble_in_another_column_stops_nothing(opened):
    text = "year,rain,temp,temp,lat\n" + rows("{year},{peak},1O.5,3,north")
    with pytest.warns(XmscWarning, match="'north' under 'lat'"):
        np.testing.assert_array_equal(opened(text, variables="rain").rain, [PEAKS])
    text = text.replace("north", "")
    with pytest.raises(XmscError, match="--var"):
        opened(text)
    with pytest.raises(XmscError, match="Did you mean 'rain'"):
        opened(text, variables="rian")


def test_ids_and_flags_are_at_hand_but_never_fitted(opened):
    text = "No.,WMO code,year,rain,QC_flag,Rank\n" + rows("{n},7{n},{year},{peak},{n},{n}")
    with pytest.warns(XmscWarning, match="not fitted: No., WMO code, QC_flag, Rank"):
        found = opened(text)
    assert list(found.msc.gumbel()) == ["rain"]
    np.testing.assert_array_equal(found.QC_flag, [np.arange(1, 16)])


def test_the_quality_and_the_hour_of_another_column_are_not_fitted(opened):
    with pytest.warns(XmscWarning, match="not fitted: SOUID, Q_FX, FXH"):
        assert list(opened("SOUID,year,FX,Q_FX,FXH\n" + rows("7,{year},{peak},0,{n}"))) == ["FX"]


def test_stations_in_columns_are_not_taken_for_ids(opened):
    found = opened("year,Madrid,Gauge No 2,ID 5\n" + rows("{year},{peak},{n}.5,{n}.25"))
    assert found.station.values.tolist() == ["Madrid", "Gauge No 2", "ID 5"]


def test_a_blank_gust_is_calm_only_while_gusts_were_reported(opened):
    wind = pd.Series(10.0, DAYS)
    wind.iloc[400] = np.nan
    gust = pd.Series(np.where((DAYS.year == 2004) & (DAYS.day == 9), 30, np.nan), DAYS)
    table = pd.DataFrame({"wind_speed": wind, "gust": gust}).to_csv(index_label="date", na_rep="M")
    found = opened(table, variables="gust").gust.squeeze("station").to_series()
    assert found["2003"].isna().all()
    assert found["2004-01-09":].isna().sum() == 1
    assert found.sum() == 12 * 30


@pytest.mark.parametrize("heading", ["element", "what"])
def test_a_column_that_names_the_quantity_makes_variables(opened, heading):
    text = f"year,{heading},value,unit\n" + rows("{year},rain,{peak},mm\n{year},gust,{n},m/s")
    found = opened(text)
    assert {name: found[name].units for name in found} == {"rain": "mm", "gust": "m/s"}
    np.testing.assert_array_equal(found.rain, [PEAKS])
    assert list(opened(text, variables="gust")) == ["gust"]


def test_a_column_of_stations_under_any_name_is_found(opened):
    with pytest.warns(XmscWarning, match="'town' is taken for the stations"):
        found = opened("town,year,rain\n" + rows("North,{year},{peak}\nSouth,{year},1.5"))
    np.testing.assert_array_equal(found.rain.sel(station="North"), PEAKS)


def fifty_year_depths(maxima):
    return maxima.msc.idf(50).depth.values.ravel()


@pytest.mark.parametrize(
    "header",
    ["year,15min,1hr,24 h", "Year,15,60,1440", "Año,15',1 hora,1 día", "year,P15min,P1h,P24h",
     "year,rain_15min,rain_1h,rx1day", "year,0:15,1:00,24:00", "year,0.25,1,24",
     "Year,Duration (min),,\n,15,60,1440", "year,15,1,24\n,min,h,h", "year,X15,X60,X1440",
     "Year,Minutes,Hours,Hours\n,15,1,24", "year,15 min,1 h,Daily"],
)  # fmt: skip
def test_maxima_by_duration_go_to_idf(opened, header):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*taken for durations of 15, 60, 1440 minutes")
        maxima = opened(by_duration(header), units="mm")
    np.testing.assert_array_equal(maxima.duration / np.timedelta64(1, "h"), HOURS)
    np.testing.assert_allclose(fifty_year_depths(maxima), [plain_gumbel(each) for each in DEPTHS.T])


def test_durations_in_a_column_or_down_the_side(opened):
    table = pd.DataFrame(DEPTHS, pd.Index(YEARS, name="year"), [15, 60, 1440])
    table = table.rename_axis(columns="duration_min")
    for text in (table.stack().rename("depth").to_csv(), table.T.to_csv()):
        np.testing.assert_allclose(opened(text).rain.squeeze("station"), DEPTHS.T)


def test_intensities_are_told_from_depths(opened):
    expected = fifty_year_depths(opened(by_duration("year,15min,1h,24h"), units="mm"))
    stated = by_duration("year,15min (in/h),1h (in/h),24h (in/h)", DEPTHS / HOURS / 25.4)
    np.testing.assert_allclose(fifty_year_depths(opened(stated)), expected)
    bare = by_duration("year,15min,1h,24h", DEPTHS / HOURS)
    for units in (None, "mm"):
        with pytest.raises(XmscError, match=r"intensities.*--units mm/h"):
            fifty_year_depths(opened(bare, units=units))
    np.testing.assert_allclose(fifty_year_depths(opened(bare, units="mm/h")), expected)
    with pytest.raises(XmscError, match=r"are depths.*--units mm\)"):
        fifty_year_depths(opened(by_duration("year,15min,1h,24h"), units="mm/h"))


def test_numbered_stations_and_heights_are_not_durations(opened):
    unordered = np.random.default_rng(2).gumbel(40, 10, DEPTHS.shape)
    assert opened(by_duration("year,15,60,120", unordered)).sizes["station"] == 3
    assert list(opened(by_duration("year,wind_10m,wind_50m,wind_90m"))) == [
        "wind_10m", "wind_50m", "wind_90m",
    ]  # fmt: skip


def test_durations_keep_the_names_that_they_had_as_columns(opened):
    text = by_duration("year,rain_15min,rain_1h,rain_24h")
    for found in (opened(text), opened(text, variables="rain_24h")):
        assert found.rain_24h.msc.gumbel().item() == opened(CSV).value.msc.gumbel().item()
    wide = opened(by_duration("year,15min,1h,24h"), variables="value")
    assert wide.station.values.tolist() == ["15min", "1h", "24h"]

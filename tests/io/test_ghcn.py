import gzip
import io
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import command, data, plain_gumbel
from tests.io import synthetic_ghcn as synthetic
from tests.io.synthetic_ghcn import RECORD, SAMPLES, STATION
from xmsc import XmscError
from xmsc.io.agencies import ghcn
from xmsc.io.collection import Records
from xmsc.io.station_format import InputFile

NAN = np.nan


def format_of(file):
    return next((each for each in ghcn.FORMATS if each.recognise(file)), None)


def read_file(path, units=None):
    file = InputFile(path, InputFile.read(path).text, units)
    records = Records("daily")
    records.add(file, format_of(file))
    return records.dataset().squeeze("station")


@pytest.fixture
def saved(tmp_path):
    def save(text, name="synthetic.csv"):
        (tmp_path / name).write_text(text, newline="")
        return tmp_path / name

    return save


@pytest.fixture
def read(saved):
    return lambda text, units=None: read_file(saved(text), units)


def daily(element, values, start="2001-01-01"):
    """A record of one element, with None for a day that it lacks."""
    dates = pd.date_range(start, periods=len(values)).strftime("%Y-%m-%d")
    pairs = zip(dates, values, strict=True)
    return {(date, element): value for date, value in pairs if value is not None}


def assert_values(array, expected):
    np.testing.assert_allclose(array, expected, rtol=0, atol=1e-6)


def letters(flags):
    return "".join(flag or "." for flag in flags.values)


def notes(array):
    return str(array.attrs)


# The real files


def plain_dly(path):
    """A column for each element, without what is missing, failed or presumed."""
    opened = gzip.open if path.suffix == ".gz" else open
    with opened(path, "rt") as file:
        lines = pd.Series(file.read().splitlines())
    days = pd.concat(
        pd.DataFrame({"month": lines.str[11:17], "day": day, "element": lines.str[17:21]}).assign(
            field=lines.str[21 + 8 * day : 29 + 8 * day]
        )
        for day in range(31)
    )
    days = days[days.field.str.match(r"(?!-9999).{5}[^P] ")]
    dates = pd.to_datetime(days.month, format="%Y%m") + pd.to_timedelta(days.day, "D")
    days = days.assign(date=dates, value=days.field.str[:5].astype(float))
    return days.pivot(index="date", columns="element", values="value")


def assert_same_days(array, expected):
    ours = array.to_series().dropna()
    expected = expected.dropna()
    assert len(ours) == len(expected) > 0
    assert (ours.index == expected.index).all()
    assert_values(ours, expected)


@pytest.fixture(scope="module")
def greer(tmp_path_factory):
    path = tmp_path_factory.mktemp("ghcn") / "USW00003870.dly"
    path.write_bytes(gzip.decompress(data("noaa-ghcnd-dly/USW00003870.dly.gz").read_bytes()))
    return path


def test_an_airports_dly_file_agrees_with_pandas(greer):
    ours = xmsc.open_records(greer).sel(station="USW00003870")
    plain = plain_dly(greer)
    gust = plain[["WSFG", "WSF5"]].max(axis=1)
    expected = {
        "tmax": plain.TMAX / 10,
        "tmin": plain.TMIN / 10,
        "precip": plain.PRCP / 10,
        "snow": plain.SNOW / 10,
        "snow_depth": plain.SNWD / 10,
        "wind_speed": plain.AWND * 0.36,
        "max_wind_speed": plain[["WSF1", "WSF2", "WSFM"]].max(axis=1) * 0.36,
        "gust": gust * 0.36,
        "gust_direction": plain.WDFG.where(gust == plain.WSFG, plain.WDF5).where(gust > 0),
        "thunder": plain.WT03.fillna(0),
    }
    for name, values in expected.items():
        assert_same_days(ours[name], values)
    assert_same_days(ours.snow_mass.where(ours.snow_mass > 0), plain.WESD[plain.WESD > 0] / 10)
    assert ours.snow_mass.sel(time=slice("2001", None)).count() == 0  # 0 under 15 cm of snow.
    assert ours.gust.max() == pytest.approx(98.3 * 3.6)  # The 138.1 m/s failed.
    assert "joined" in notes(ours.gust)


def test_a_long_dly_file_agrees_with_pandas_and_so_does_its_fit(tmp_path):
    path = data("noaa-ghcnd-dly/USC00305816.dly")
    plain = plain_dly(path)
    ours = xmsc.open_records(path).squeeze("station")
    for name, element in {"precip": "PRCP", "snow": "SNOW", "tmin": "TMIN"}.items():
        assert_same_days(ours[name], plain[element] / 10)
    assert "thunder" not in ours  # It reported hail once, and never thunder.

    assert command("gumbel", path, "--var", "precip", "--rp", 50, "-o", tmp_path / "out.csv") == 0
    expected = plain_gumbel(plain.PRCP.groupby(plain.index.year).max() / 10)
    assert np.isclose(pd.read_csv(tmp_path / "out.csv").select_dtypes(float), expected, 1e-4).any()


def test_presumed_zeros_alone_make_no_record():
    path = data("noaa-ghcnd-dly/USC00411885.dly")
    ours = xmsc.open_records(path).squeeze("station")
    assert ours.precip.count() == 0
    assert (ours.precip_flag == "P").sum() == 30
    assert_same_days(ours.tmax, plain_dly(path).TMAX / 10)


def test_a_real_order_agrees_with_pandas():
    path = data("noaa-ghcnd-csv/USC00059175data.csv")
    table = pd.read_csv(path, index_col="DATE", parse_dates=True)

    def plain(element):
        return table[element].where(table[f"{element}_ATTRIBUTES"].str.split(",").str[1] == "")

    ours = read_file(path, "in")
    assert_same_days(ours.precip, plain("PRCP").fillna(plain("MDPR")) * 25.4)
    assert_same_days(ours.snow_depth, plain("SNWD") * 2.54)
    assert_same_days(ours.tmax, (plain("TMAX") - 32) / 1.8)
    assert ours.station_name == "WINTER PARK, CO US"
    with pytest.raises(XmscError, match=r'hundredths.*suggest "in"'):
        read_file(path, "mm")


def test_design_values_come_from_a_dly_file(greer, tmp_path):
    assert command("design-values", greer, "-o", tmp_path / "out.nc") == 0
    ours = xr.load_dataset(tmp_path / "out.nc")
    plain = plain_dly(greer)["1963":"2011"]
    degree_days = (18 - (plain.TMAX + plain.TMIN) / 20).clip(lower=0).sum() / 49
    assert ours.degree_days_18.item() == pytest.approx(degree_days, rel=0.01)


# Layouts


@pytest.mark.parametrize(
    "layout", ["dly", "by_station", "by_station_with_header", "access", "order", "old_order"]
)
def test_every_layout_gives_the_same_days(read, layout):
    ours = read(SAMPLES[layout], "0.1 mm" if "order" in layout else None)
    assert ours.station == STATION
    assert str(ours.time.values[0])[:10] == "2001-06-27"
    assert_values(ours.precip, [12.7, 0, NAN, 0, 0, 50.8, 0, 0.5])
    assert letters(ours.precip_flag) == ".TQFFAP."
    first = ours.isel(time=0)
    names = ["tmax", "tmin", "tmean", "snow", "gust", "gust_direction", "thunder"]
    assert_values([first[name] for name in names], [25, -5, 10, 25.4, 72, 270, 1])
    if layout in ("access", "old_order"):
        assert (ours.lat, ours.lon, ours.elevation) == (39.868, -105.762, 2780.7)


@pytest.mark.parametrize("layout", ["order_without_flags", "text_order"])
def test_orders_without_flags_give_their_values(read, layout):
    ours = read(SAMPLES[layout], "0.1 mm")
    assert_values(ours.precip, [12.7, 0, 900, 0, 0, 50.8, 0, 0.5])
    assert ours.station_name.item().startswith("SYNTHETIC HILL")


@pytest.mark.parametrize("write", [synthetic.dly, synthetic.by_station, synthetic.access])
def test_stations_of_one_file_stay_apart(saved, write):
    other = daily("PRCP", [(0, "P 0")] * 3, "2001-07-05")
    ours = xmsc.open_records(saved(write(RECORD) + write(RECORD | other, "ASN00999902")))
    assert ours.station.values.tolist() == ["ASN00999902", STATION]
    assert ours.precip.count("time").values.tolist() == [10, 7]


@pytest.mark.parametrize(
    "spelling", ["%m/%d/%Y", "%d.%m.%Y", "%Y-%m-%d 00:00:00", "serial", "xlsx"]
)
def test_an_order_may_have_been_through_a_spreadsheet(read, tmp_path, spelling):
    table = pd.read_csv(io.StringIO(SAMPLES["order"]), parse_dates=["DATE"])
    if spelling == "serial":
        table["DATE"] = (table.DATE - pd.Timestamp("1899-12-30")).dt.days
    if spelling == "xlsx":
        table.to_excel(tmp_path / "synthetic.xlsx", index=False)
        ours = read_file(tmp_path / "synthetic.xlsx", "tenths")
    else:
        text = table.to_csv(index=False, sep=";", decimal=",", date_format=spelling)
        ours = read(text, "tenths")
    xr.testing.assert_equal(ours, read(SAMPLES["order"], "tenths"))


def test_stray_spaces_and_totals_change_nothing(read):
    spaced = SAMPLES["by_station"].replace(",PRCP,", ",PRCP ,", 2)
    totalled = SAMPLES["access"] + "Total,,,,,\n"
    for text in (spaced, totalled):
        assert_values(read(text).precip, read(SAMPLES["dly"]).precip)


def test_dly_lines_may_lose_their_trailing_blanks(read):
    stripped = "".join(line.rstrip() + "\r\n" for line in SAMPLES["dly"].splitlines())
    xr.testing.assert_identical(read(f"A title\r\n{stripped}\r\n"), read(SAMPLES["dly"]))


@pytest.mark.parametrize(
    ("layout", "old", "new", "cause"),
    [
        ("dly", "-9999   \n", "-99\n", "line 1: the line is truncated"),
        ("dly", "  250", " 2 50", "line 2: ' 2 50' is not a number"),
        ("dly", "200106TMAX", "200113TMAX", "line 2: there is no such date"),
        ("dly", "-9999   \n", "    1   \n", "line 1: .* a day that the month lacks"),
        ("dly", f"{STATION}200106TMAX", "usc 0999901200106TMAX", "line 2: .* not the ID"),
        ("by_station", "0628,PRCP", "0627,PRCP", "127 in line 1 and 0 in line 8"),
        ("by_station", ",250,", ",25.5,", "line 2: 25.5 is not a whole number"),
        ("access", "2001-06-28", "2001-06-31", "line 3: there is no such date"),
        ("old_order", "Quality Flag,Source Flag", "Source Flag,Quality Flag", "not followed by"),
        ("text_order", "-9999    \n", "\n", "line 4: the line is truncated"),
    ],
)
def test_damage_is_an_error_with_its_line(read, layout, old, new, cause):
    with pytest.raises(XmscError, match=f"synthetic.csv.*{cause}"):
        read(SAMPLES[layout].replace(old, new, 1))


@pytest.mark.parametrize(
    "text",
    [
        'STATION,DATE,PRCP,MAX\n"72505394728","2001-01-02"," 0.10","  40.1"\n',
        f"STATION,DATE,PRCP\n{STATION},2001-01,1.5\n{STATION},2001-02,2.5\n",
        f"STATION,DATE,PRCP\n{STATION},2001-01,1.5\n",
        f"STATION,DATE,PRCP\n{STATION},1/1/2001,1.5\n{STATION},2/1/2001,2.5\n",
        f"STATION,DATE,PRCP\n{STATION},36892,1.5\n{STATION},36923,2.5\n",
        f"STATION,DATE,PRCP\n{STATION},2001,15\n{STATION},2002,25\n",
        f"STATION,DATE,EMXP,PRCP\n{STATION},Jan-12,1,1.5\n{STATION},Feb-12,1,2.5\n",
        f"STATION,DATE,PRCP\n{STATION},2001-01-02T01:00:00,1.5\n",
        f"STATION,DATE,HourlyPrecipitation\n{STATION},2001-01-02T00:51:00,0.1\n",
        f"id,date,element,inches\n{STATION},20010102,PRCP,0\n",
        f"{STATION}2001TAVG" + " 1234  k" * 12 + "\n",
        SAMPLES["station_list"],
    ],
)
def test_other_products_of_noaa_are_not_taken(saved, text):
    assert format_of(InputFile.read(saved(text))) is None


def test_the_list_of_stations_gives_their_sites(saved):
    def sites(text):
        return ghcn.dly.FORMAT.list_of_sites(InputFile.read(saved(text)))

    hill = {"station_name": "SYNTHETIC HILL", "lat": 39.868, "lon": -105.762, "elevation": 2780.7}
    bay = {"station_name": "SYNTHETIC BAY (NORTH)", "lat": -33.8607, "lon": 151.205}
    assert sites(SAMPLES["station_list"]) == {STATION: hill, "ASN00999902": bay}
    assert sites(f"{STATION}  39.8680 -105.7620 TMAX 1949 2020\n") is None  # The inventory.
    with pytest.raises(XmscError, match="line 2"):
        sites(SAMPLES["station_list"][:110])


@pytest.mark.parametrize("layout", ["order", "old_order", "access"])
def test_as_a_table_it_keeps_its_units_but_no_codes(saved, layout):
    file = InputFile.read(saved(SAMPLES[layout]))
    sheet = format_of(file).as_table(file)
    assert_values(sheet.numbers(sheet.column("PRCP")), [127, 0, NAN, NAN, 0, 5])


def test_rows_by_station_are_a_table_too(saved):
    file = InputFile.read(saved(SAMPLES["by_station_with_header"]))
    sheet = format_of(file).as_table(file)
    assert_values(sheet.numbers(sheet.column("DATA_VALUE"))[6:10], [1, 0, NAN, 508])


# Units

WET = np.arange(1, 41) * 7  # Tenths of a mm.
WARM = np.arange(40) * 7 - 31  # Tenths of a degree.
ORDERS = {
    "in": daily("PRCP", (WET / 254).round(2)) | daily("TMAX", (WARM * 0.18 + 32).round()),
    "mm": daily("PRCP", WET / 10) | daily("TMAX", WARM / 10),
    "0.1 mm": daily("PRCP", WET) | daily("TMAX", WARM),
}


@pytest.mark.parametrize(
    ("units", "expected"),
    [
        *[
            (units, [50.8, 5.08, 50.8, -50 / 3, 3.218688])
            for units in ["in", "inches", "degF", "mph", "Standard", {"precip": "in"}]
        ],
        *[
            (units, [2, 0.2, 2, 2, 7.2])
            for units in ["mm", "degC", "m/s", "metric", {"gust": "m s-1", "flow": "cfs"}]
        ],
        ("0.1 mm", [0.2, 0.2, 0.2, 0.2, 0.72]),
    ],
)
def test_one_unit_names_the_system_of_an_order(saved, units, expected):
    record = {("2001-06-27", element): 2 for element in ["PRCP", "SNWD", "WESD", "TMAX", "WSFG"]}
    path = saved(synthetic.order(record))
    file = InputFile(path, path.read_text(), units)
    (found,) = format_of(file).read([file])
    names = ["precip", "snow_depth", "snow_mass", "tmax", "gust"]
    assert_values([found.values[name][0] for name in names], expected)
    assert found.took_units


@pytest.mark.parametrize("units", [None, "km/h", {"snow": "cm"}, {"precip": "in", "tmax": "degC"}])
def test_the_units_of_an_order_are_asked_for(read, units):
    with pytest.raises(XmscError, match=r'"in" \(--units in\).*units="mm" \(--units mm\)'):
        read(SAMPLES["order"], units)


@pytest.mark.parametrize("element", ["PRCP", "TMAX"])
@pytest.mark.parametrize("true", ORDERS)
def test_wrong_units_are_refused_and_the_advice_is_right(read, true, element):
    text = synthetic.order({key: value for key, value in ORDERS[true].items() if element in key})
    for wrong in ORDERS.keys() - {true}:
        if (true, element, wrong) == ("in", "TMAX", "0.1 mm"):
            continue  # Whole degrees F could be the tenths of a cold place.
        with pytest.raises(XmscError, match="cannot be in"):
            read(text, wrong)
    both = synthetic.order(ORDERS[true])
    with pytest.raises(XmscError) as refusal:
        read(both)
    ours = read(both, re.search('suggest "(.*)"', str(refusal.value))[1])
    np.testing.assert_allclose(ours.precip, WET / 10, atol=0.127)  # Half of 0.01 in.


def test_tenths_are_known_only_by_their_padding(read, saved):
    path = saved(SAMPLES["access"])
    file = InputFile(path, path.read_text(), "in")
    (found,) = format_of(file).read([file])
    assert (found.values["precip"][0], found.took_units) == (12.7, False)

    resaved = pd.read_csv(path).to_csv(index=False, float_format="%g")
    # Orders pad their directions and types of weather too.
    ordered = synthetic.order({("2001-06-27", "TMAX"): 77, ("2001-06-27", "WT03"): "    1"})
    for text in (resaved, ordered):
        with pytest.raises(XmscError, match="does not state its units"):
            read(text)


# Flags


@pytest.mark.parametrize(
    ("precip", "total", "days", "expected", "flags"),
    [
        ([10, None, None, None], 90, 3, [1, 0, 0, 9], ".FFA"),
        ([10, 20, None, None], 90, 3, [1, 2, 0, 7], "..FA"),
        ([10, None, None, 30], 90, 3, [1, 0, 6, 3], ".FA."),
        ([10, 20, 40, 30], 90, 3, [1, 2, 4, 3], "...."),
        ([10, 200, None, None], 90, 3, [1, 20, NAN, NAN], "...."),
        ([10, (0, "P 0"), (0, "P 0"), (0, "P 0")], 90, 2, [1, 0, 0, 9], ".PFA"),
        ([10, None, None, None], 90, None, [1, NAN, NAN, 9], "...A"),
        ([10, None, None, None], 90, (3, " L7"), [1, NAN, NAN, 9], "...A"),
        ([10, None, None, None], (90, " L7"), 3, [1, NAN, NAN, NAN], "...Q"),
        ([10, None, None, None], 90, 30, [1, 0, 0, 8], ".FFA"),
    ],
)
@pytest.mark.parametrize(
    ("name", "elements"), [("precip", "PRCP MDPR DAPR"), ("snow", "SNOW MDSF DASF")]
)
def test_a_multiday_total_is_counted_once(
    read, name, elements, precip, total, days, expected, flags
):
    single, totals, counts = elements.split()
    record = daily(single, precip) | daily(totals, [None] * 3 + [total])
    ours = read(synthetic.dly(record | daily(counts, [None] * 3 + [days])))
    assert_values(ours[name], expected)
    assert letters(ours[f"{name}_flag"]) == flags


def test_overlapping_totals_are_counted_once(read):
    record = daily("PRCP", [0]) | daily("MDPR", [None, None, 50, 80])
    ours = read(synthetic.dly(record | daily("DAPR", [None, None, 2, 3])))
    assert_values(ours.precip, [0, 0, 5, 3])


def test_a_multiday_total_counts_in_totals_only(read):
    record = daily("PRCP", [10] * 100 + [None] * 3 + [10] * 262)
    record |= {("2001-04-13", "MDPR"): 900, ("2001-04-13", "DAPR"): 3}
    precip = read(synthetic.dly(record)).precip
    assert precip.msc.annual_maxima().item() == 1
    assert precip.msc.annual_maxima(totals="5D").item() == 90 + 4


@pytest.mark.parametrize(
    ("element", "name", "days", "kept"),
    [
        ("PRCP", "precip", 200, True),
        ("PRCP", "precip", 300, False),
        ("SNOW", "snow", 400, True),
        ("SNWD", "snow_depth", 600, False),
    ],
)
def test_presumed_zeros_count_only_near_measurements(read, element, name, days, kept):
    blanks = [(0, "P 0")] * days
    ours = read(synthetic.dly(daily(element, [*blanks, 10, *blanks, 10, *blanks])))[name]
    assert ours.count() == (3 * days + 2 if kept else 2)
    assert "presumes" in notes(ours)


def test_the_strongest_gust_brings_its_own_direction(read):
    record = (
        daily("WSFG", [100, 100, (900, " X7"), (900, " X7"), None, None])
        | daily("WDFG", [10, 10, 10, 10])
        | daily("WSF5", [None, 200, 50])
        | daily("WDF5", [20, None, 20])
        | daily("WSFI", [None] * 4 + [300])
        | daily("WDFI", [None] * 4 + [999])
        | daily("WSF2", [None] * 5 + [400])
    )
    ours = read(synthetic.dly(record))
    assert_values(ours.gust, [36, 72, 18, NAN, 108, NAN])
    assert letters(ours.gust_flag) == "...Q.."
    assert_values(ours.gust_direction, [10, NAN, 20, NAN, NAN, NAN])
    assert_values(ours.max_wind_speed, [NAN] * 5 + [144])


def test_canadian_gusts_that_cannot_be_in_noaas_unit_are_missing(read):
    record = daily("WSFG", [100] * 5 + [310, 350, 410, 330, 690], "2017-12-27")
    with pytest.warns(xmsc.XmscWarning, match="km/h"):
        ours = read(synthetic.dly(record, "CA001999901"))
    assert_values(ours.gust, [36] * 5 + [NAN] * 5)
    assert read(synthetic.dly(record)).gust.count() == 10  # A mountain elsewhere may have them.


@pytest.mark.parametrize(
    ("zeros", "depth", "kept"), [(200, 100, 199), (400, 100, 0), (400, 25, 400)]
)
def test_deep_snow_with_no_water_was_not_weighed(read, zeros, depth, kept):
    record = daily("WESD", [0, 50, *[0] * zeros, 50, 0]) | daily("SNWD", [depth], "2001-02-01")
    assert (read(synthetic.dly(record)).snow_mass == 0).sum() == kept + 2


def test_thunder_is_zero_only_while_weather_was_reported(read):
    record = daily("PRCP", [0] * 1095) | daily("WT03", [1, None, (1, " I7")], "2002-06-01")
    record |= {("2002-12-01", "WT01"): 1}
    del record["2002-07-01", "PRCP"]
    thunder = read(synthetic.dly(record)).thunder.to_series()
    assert thunder[:"2002-05-31"].isna().all()
    assert thunder["2002-12-02":].isna().all()
    assert_values(thunder["2002-06-01":"2002-06-04"], [1, 0, NAN, 0])
    assert np.isnan(thunder["2002-07-01"])
    assert thunder["2002-07-02":"2002-12-01"].eq(0).all()


def test_noaas_own_mean_comes_before_the_midrange(read):
    record = daily("TMAX", [200, 200, 200]) | daily("TMIN", [100, 100]) | daily("TAVG", [170])
    assert_values(read(synthetic.dly(record)).tmean, [17, 15, NAN])


def test_precipitation_from_synoptic_reports_is_kept_with_a_note(read):
    ours = read(synthetic.dly(daily("PRCP", [(50, "  S")]))).precip
    assert ours.item() == 5
    assert "synoptic" in notes(ours)
    assert "synoptic" not in notes(read(synthetic.dly(daily("PRCP", [(50, "  s")]))).precip)

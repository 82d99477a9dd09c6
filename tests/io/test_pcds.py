import traceback
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from benchmarks.pcds_schema import add_station, load_station
from tests.helpers import command, data
from tests.servers import VANCOUVER, new_database
from xmsc import XmscError
from xmsc.io.pcds import maxima, reader
from xmsc.io.pcds.connection import connected


def test_files_pygeoapi_and_postgres_give_the_same_levels(pcds, geomet, tmp_path):
    from_files = xmsc.open_eccc(data("eccc-geomet/paged")).rain.msc.gumbel()
    assert from_files.notnull().all()
    for records in (
        xmsc.open_pcds(pcds, stations=VANCOUVER),
        xmsc.fetch_eccc(VANCOUVER, base_url=geomet, cache_dir=tmp_path),
    ):
        np.testing.assert_array_equal(records.rain.msc.gumbel(), from_files)


@pytest.mark.parametrize(
    "options",
    [{}, {"year_start": 8, "extreme": "min"}, {"months": [12, 1, 2], "min_coverage": 0.5}],
)
def test_maxima_in_sql_equal_ours(pcds, options, monkeypatch):
    expected = xmsc.open_pcds(pcds).msc.annual_maxima(**options)
    from_files = xmsc.open_eccc(data("eccc-daily-bulk")).rain.msc.annual_maxima(**options).squeeze()
    monkeypatch.delattr(reader, "_streamed")
    found = xmsc.open_pcds(pcds, annual_maxima=True, **options)
    xr.testing.assert_equal(found, expected)
    np.testing.assert_array_equal(
        found.rain.sel(station="1092970").dropna("year"), from_files.dropna("year")
    )
    xr.testing.assert_equal(found.msc.gumbel(), expected.msc.gumbel())


def test_selection(pcds):
    found = xmsc.open_pcds(
        pcds, network="EC", variables=["10"], start=1990, end="1991-02", box=(-124, 49, -122, 50)
    )
    assert (list(found.data_vars), found.station.values.tolist(), found.sizes["time"]) == (
        ["rain"],
        [VANCOUVER],
        365 + 59,
    )
    for wrong, words in (
        ({"network": "ECC"}, "'EC'"),
        ({"variables": "rian"}, "'rain'"),
        ({"stations": "x'; DROP TABLE obs_raw; --"}, "Unknown station"),
        ({"start": 2300}, "no observation"),
        ({"schema": 'a"b'}, "meta_history"),
    ):
        with pytest.raises(XmscError, match=words):
            xmsc.open_pcds(pcds, **wrong)


def test_discards_histories_and_kinds():
    with new_database() as (url, database):
        add_station(database, 1, "O'Hare/1")
        database.execute(
            """INSERT INTO obs_raw SELECT n, 1, 10, date '2000-01-01' + n - 1, 10 * n
                FROM generate_series(1, 6) n;
            INSERT INTO obs_raw VALUES (7, 1, 10, '2000-01-07', 'NaN');
            INSERT INTO obs_raw_native_flags VALUES (6, 1), (6, 2), (2, 2);
            INSERT INTO obs_raw_pcic_flags VALUES (5, 1), (3, 2)"""
        )
        assert xmsc.open_pcds(url, stations="O'Hare/1").rain.values.tolist() == [[1, 2, 3, 4]]
        assert xmsc.open_pcds(url, annual_maxima=True, min_coverage=0).rain.item() == 4
        database.execute(
            """INSERT INTO meta_history (history_id, station_id, sdate) VALUES (2, 1, '2000-01-04');
            INSERT INTO obs_raw
                VALUES (8, 2, 10, '2000-01-04', 5), (9, 2, 78, '2000-01-04 05:00', -55)"""
        )
        with pytest.warns(xmsc.XmscWarning, match="overlap"):
            assert (
                xmsc.open_pcds(url, kind="daily", annual_maxima=True, min_coverage=0).rain.item()
                == 3
            )
        assert xmsc.open_pcds(url, kind="hourly").temperature.item() == -5.5
        with pytest.warns(xmsc.XmscWarning), pytest.raises(XmscError, match="daily, hourly"):
            xmsc.open_pcds(url)


def test_the_connection_cannot_write(pcds):
    with pytest.raises(XmscError, match="read-only"), connected(pcds, "crmp") as database:
        database.rows("DELETE FROM obs_raw RETURNING 1", {})


def test_a_password_never_shows(pcds, tmp_path, capsys):
    password = pcds.split(":")[2].split("@")[0]
    for secret in ("wrong%2Fsecret", "wrong@secret"):
        with pytest.raises(XmscError) as caught:
            xmsc.open_pcds(pcds.replace(password, secret))
        assert "secret" not in "".join(traceback.format_exception(caught.value, limit=0))
    outputs = [tmp_path / name for name in ("levels.nc", "levels.png", "levels.html")]
    assert (
        command(
            "gumbel",
            pcds,
            "--var",
            "rain",
            "--station",
            VANCOUVER,
            "-o",
            outputs[0],
            "--plot",
            outputs[1],
            "--report",
            outputs[2],
        )
        == 0
    )
    assert command("gumbel", pcds, "--schema", "absent") == 2
    assert password not in "".join(capsys.readouterr())
    assert all(password.encode() not in path.read_bytes() for path in outputs)
    assert "***" in xr.load_dataset(outputs[0]).xmsc_recipe


@pytest.mark.parametrize(
    ("values", "in_sql"), [("round(50 * sin(n))", True), ("1e9 + n / 7.0", False)]
)
def test_hourly_maxima_and_their_times(values, in_sql, monkeypatch):
    """Ties go to the earliest hour. Values too large for SQL to date are streamed instead."""
    with new_database() as (url, database):
        add_station(database, 1, "1")
        database.execute(
            f"""INSERT INTO obs_raw SELECT n, 1, 78, date '1968-06-01' + n * interval '1h', {values}
            FROM generate_series(1, 30000) n"""
        )
        expected = xmsc.open_pcds(url).msc.annual_maxima()
        if in_sql:
            monkeypatch.delattr(reader, "_streamed")
        xr.testing.assert_equal(xmsc.open_pcds(url, annual_maxima=True), expected)


def test_pearsons_one_day_rain_keeps_its_traces(monkeypatch):
    """Without its traces most years are too incomplete to count, and the level is 64 mm."""
    record = xmsc.open_eccc(data("eccc-daily-pearson-oldlayout"))[["rain"]].sel(station="6158733")
    with new_database() as (url, database):
        load_station(database, 1, record)
        series = xmsc.open_pcds(url)
        monkeypatch.delattr(reader, "_streamed")
        in_sql = xmsc.open_pcds(url, annual_maxima=True)
    assert (series.rain_flag == "T").sum() == (record.rain_flag == "T").sum()
    for found in (series, in_sql):
        assert found.rain.msc.gumbel().item() == record.rain.msc.gumbel().item()
        assert round(found.rain.msc.gumbel().item()) == 92


class Synthetic:
    """A database to be filled with synthetic observations."""

    def __init__(self, url, connection):
        self.url = url
        self.connection = connection
        self.random = np.random.default_rng(0)

    def station(self, network, freq=None, number=1):
        add_station(self.connection, number, str(number), network=network, freq=freq)

    def add(self, variable, times, values=None, history=1):
        if values is None:
            values = self.random.gamma(2, 3, len(times)).round(1)
        series = pd.Series(values, times, float)
        self.connection.execute(
            """INSERT INTO obs_raw (history_id, vars_id, obs_time, datum)
            SELECT %s, vars_id, unnest(%s::timestamp[]), unnest(%s::float[])
            FROM meta_vars WHERE net_var_name = %s""",
            [history, list(series.index.to_pydatetime()), series.tolist(), variable],
        )
        return series

    def flag(self, time, *flags):
        for flag in flags:
            self.connection.execute(
                """INSERT INTO obs_raw_native_flags SELECT obs_raw_id, native_flag_id
                FROM obs_raw, meta_native_flag WHERE obs_time = %s AND flag_name = %s""",
                [time, flag],
            )

    def read(self, *told, **selection):
        """The records. They must warn of just these things, in this order."""
        with warnings.catch_warnings(record=True, action="always") as caught:
            records = xmsc.open_pcds(self.url, **selection)
        said = [str(each.message) for each in caught if each.category is xmsc.XmscWarning]
        assert len(said) == len(told), said
        assert all(words in sentence for words, sentence in zip(told, said, strict=True)), said
        return records

    def command(self, folder, *options):
        options += ("--months", "1", "--min-years", "5", "-o", folder / "levels.nc")
        assert command("gumbel", self.url, *options) == 0
        return xr.load_dataset(folder / "levels.nc")

    def maxima(self, in_sql, selection=None, **options):
        """Annual maxima, which must be the same by both routes, with the same notes."""
        selection = selection or {}
        with warnings.catch_warnings(action="ignore"), pytest.MonkeyPatch.context() as patch:
            expected = xmsc.open_pcds(self.url, **selection).msc.annual_maxima(**options)
            if in_sql:
                patch.delattr(reader, "_streamed")
            found = xmsc.open_pcds(self.url, annual_maxima=True, **selection, **options)
        xr.testing.assert_equal(found, expected)
        for name, variable in expected.data_vars.items():
            assert found[name].attrs.get("xmsc_notes") == variable.attrs.get("xmsc_notes")
        return found


@pytest.fixture(scope="module")
def empty_database():
    with new_database() as made:
        yield made


@pytest.fixture
def synthetic(empty_database):
    url, connection = empty_database
    connection.execute("TRUNCATE obs_raw, obs_raw_native_flags, meta_history, meta_station")
    return Synthetic(url, connection)


def every(step, start, end):
    return pd.date_range(start, end, freq=step, inclusive="left")


HOURS = every("h", "2000", "2005")
JANUARIES = HOURS[HOURS.month == 1]


def level_of(series):
    return xmsc.gumbel(series.groupby(series.index.year).max(), min_years=5).item()


def assert_holds(variable, series, floor="h"):
    found = variable.squeeze("station").to_series().dropna()
    np.testing.assert_array_equal(found.index, series.index.floor(floor))
    np.testing.assert_allclose(found, series)


def test_a_trace_is_zero_unless_another_flag_discards_it(synthetic):
    synthetic.station("EC", "daily")
    synthetic.add("ONE_DAY_RAIN", every("D", "2000-01-01", "2000-01-07"), [0, 0, 9, 50, 7, 60])
    synthetic.flag("2000-01-01", "EC_trace")
    synthetic.flag("2000-01-02", "EC_trace", "wrong")
    synthetic.flag("2000-01-03", "M")
    synthetic.flag("2000-01-04", "I", "L")
    synthetic.flag("2000-01-06", "A")
    np.testing.assert_array_equal(synthetic.read().rain, [[0, np.nan, np.nan, 50, 7, 60]])
    found = synthetic.maxima(True, min_coverage=0)
    assert (found.rain.item(), found.rain_coverage.item()) == (7, 2 / 366)
    synthetic.connection.execute("UPDATE obs_raw SET datum = NULL WHERE datum = 0")
    assert synthetic.maxima(False, min_coverage=0).rain_coverage.item() == 2 / 366


@pytest.mark.parametrize("freq", [None, "daily", "1-hourly"])
def test_ec_raw_has_days_and_hours_on_one_history_in_utc(synthetic, freq):
    synthetic.station("EC_raw", freq)
    hours = synthetic.add("air_temperature", every("h", "2012", "2012-03"))
    days = every("D", "2012-01-01 06:00", "2014")
    totals = synthetic.add("total_precipitation", days)
    highs = synthetic.add("air_temperature_yesterday_high", days)
    hourly = synthetic.read("UTC", kind="hourly")
    assert list(hourly) == ["temperature"]
    assert_holds(hourly.temperature, hours)
    daily = synthetic.read("UTC", kind="daily")
    assert_holds(daily.precip, totals, "D")
    assert_holds(daily.tmax, highs, "D")
    found = synthetic.maxima(False, {"kind": "daily"})
    np.testing.assert_array_equal(found.precip.squeeze(), totals.groupby(days.year).max())
    assert "UTC" in synthetic.maxima(True, {"variables": "tmax"}).tmax.xmsc_notes


@pytest.mark.parametrize("days_first", [True, False])
def test_a_days_total_is_never_an_hours(synthetic, days_first):
    synthetic.station("FLNRO-WMB", "daily")
    early = ("2000-01-01 12:00", "2000-03-17")
    late = ("2000-03-17 12:00", "2000-06-01")
    daily, hourly = (early, late) if days_first else (late, early)
    days = synthetic.add("precipitation", every("D", *daily).delete([20, 21, 40]))
    hours = synthetic.add("precipitation", every("h", *hourly)[5:].delete(slice(100, 300)))
    assert_holds(synthetic.read("changes its step", kind="daily").precip, days, "D")
    assert_holds(synthetic.read("changes its step", kind="hourly").precip, hours)


@pytest.mark.parametrize(("step", "kind"), [("h", "hourly"), ("D", "daily")])
@pytest.mark.parametrize("wet_share", [0.02, 0.3])
def test_a_list_of_wet_steps_keeps_its_step(synthetic, step, kind, wet_share):
    synthetic.station("FLNRO-WMB")
    times = pd.date_range("2000", periods=20_000, freq=step)
    wet = synthetic.add("precipitation", times[synthetic.random.random(len(times)) < wet_share])
    assert_holds(synthetic.read(kind=kind).precip, wet)


def test_amounts_at_other_steps(synthetic):
    for number in (1, 2, 3):
        synthetic.station("FLNRO-WMB", number=number)
    quarters = synthetic.add("precipitation", every("15min", "2000-01-01 00:15", "2000-01-03"))
    hours = quarters.resample("h", closed="right", label="right").sum(min_count=4).dropna()
    assert_holds(synthetic.read("added up", stations="1").precip, hours)
    synthetic.add("precipitation", every("12h", "2000", "2000-03"), history=2)
    assert set(synthetic.read("every few hours", stations="2").precip_flag[0, ::12].values) == {"A"}
    months = synthetic.add("precipitation", every("MS", "2000", "2003"), history=3)
    found = synthetic.read(stations="3").precip
    assert found.long_name == "monthly precipitation"
    assert_holds(found, months)


def test_hourly_means_are_hourly_readings(synthetic):
    synthetic.station("MoTIe")
    hours = every("h", "2000", "2000-02")
    names = {
        "wind_speed": "MEASURED_WIND_SPEED1",
        "relative_humidity": "RELATIVE_HUMIDITY1",
        "dew_point": "DEW_POINT",
    }
    stored = {ours: synthetic.add(own, hours) for ours, own in names.items()}
    found = synthetic.read()
    for name, series in stored.items():
        assert_holds(found[name], series)
    synthetic.maxima(True, min_coverage=0)


def test_a_mean_temperature_is_named_by_its_step(synthetic):
    for number, step in ((1, "h"), (2, "D")):
        synthetic.station("ENV-AQN", "1-hourly", number)
        synthetic.add("TEMP_MEAN", every(step, "2000", "2000-03"), history=number)
    for name, station in (("temperature", "1"), ("tmean", "2")):
        found = synthetic.maxima(True, {"variables": name}, min_coverage=0)
        assert (list(found), found.station.item()) == ([name], station)


def test_hourly_reports_of_daily_variables(synthetic):
    synthetic.station("MoTIe", "1-hourly")
    hours = every("h", "2000", "2000-02")
    synthetic.add("DEW_POINT", hours)
    highs = synthetic.add("MAXIMUM_AIR_TEMPERATURE", hours)
    depths = synthetic.add("HEIGHT_OF_SNOW", hours)
    synthetic.add("STANDARD_SNOW", hours)
    assert list(synthetic.read("STANDARD_SNOW is left out")) == ["dew_point"]
    daily = synthetic.read("STANDARD_SNOW", "highest is kept", "highest is kept", kind="daily")
    assert_holds(daily.tmax, highs.resample("D").max())
    assert_holds(daily.snow_depth, depths.resample("D").max())


def test_extra_reports_keep_their_extremes_and_add_no_coverage(synthetic):
    synthetic.station("MoTIe")
    synthetic.add("DEW_POINT", every("h", "2001", "2001-02"))
    synthetic.add("DEW_POINT", pd.to_datetime(["2001-01-05 03:20", "2001-01-09 11:41"]), [61, -30])
    synthetic.read("several reports in one hour")
    for extreme, value in (("max", 61), ("min", -30)):
        found = synthetic.maxima(False, min_coverage=0, extreme=extreme)
        assert found.dew_point.item() == value
        assert found.dew_point_coverage.item() == pytest.approx(31 / 365)


def test_readings_at_a_fixed_hour(synthetic):
    synthetic.station("FLNRO-WMB", "daily")
    noons = every("D", "2000-01-01 12:00", "2001")
    synthetic.add("precipitation", noons)
    speeds = synthetic.add("wind_speed", noons)
    assert list(synthetic.read()) == ["precip"]
    found = synthetic.read("one reading a day", variables="wind_speed")
    assert_holds(found.wind_speed, 3.6 * speeds)


def test_a_three_hourly_year_counts_beside_an_hourly_one(synthetic):
    synthetic.station("MoTIe")
    times = every("3h", "2000", "2001").append(every("h", "2001", "2002"))
    stored = synthetic.add("MEASURED_WIND_SPEED1", times)
    found = synthetic.maxima(True)
    np.testing.assert_array_equal(found.wind_speed.squeeze(), stored.groupby(times.year).max())


def test_two_variables_of_one_standard_name(synthetic, tmp_path):
    synthetic.station("MoTIe", "1-hourly")
    other = synthetic.add("PRECIPITATION_NEW", JANUARIES)
    hourly = synthetic.add("HOURLY_PRECIPITATION", every("h", "2000", "2000-02"))
    assert_holds(synthetic.read("ask for the variable 'PRECIPITATION_NEW'").precip, hourly)
    assert_holds(synthetic.read(variables="PRECIPITATION_NEW").precip, other)
    both = synthetic.read(variables=["PRECIPITATION_NEW", "HOURLY_PRECIPITATION"])
    assert_holds(both.PRECIPITATION_NEW, other)
    assert_holds(both.HOURLY_PRECIPITATION, hourly)
    levels = synthetic.command(tmp_path, "--var", "PRECIPITATION_NEW")
    assert levels.PRECIPITATION_NEW.item() == pytest.approx(level_of(other))


def test_one_variable_may_succeed_another(synthetic):
    synthetic.station("MoTIe")
    first = synthetic.add("CURRENT_AIR_TEMPERATURE1", every("h", "2000", "2000-02"))
    second = synthetic.add("CURRENT_AIR_TEMPERATURE2", every("h", "2000-02", "2000-03"))
    assert_holds(synthetic.read("joined as temperature").temperature, pd.concat([first, second]))
    synthetic.maxima(False, min_coverage=0)


def test_a_variable_without_a_unit_stops_no_other(synthetic, tmp_path):
    synthetic.station("MoTIe")
    stored = synthetic.add("ACTUAL_WIND_SPEED", JANUARIES)
    synthetic.add("DEW_POINT", JANUARIES)
    assert list(synthetic.read("no unit for ACTUAL_WIND_SPEED")) == ["dew_point"]
    synthetic.maxima(True, min_coverage=0)
    with pytest.raises(XmscError, match="ask for the variable 'ACTUAL_WIND_SPEED'"):
        xmsc.open_pcds(synthetic.url, variables="wind_speed")
    found = synthetic.read("no known unit", variables="ACTUAL_WIND_SPEED").ACTUAL_WIND_SPEED
    assert "units" not in found.attrs
    assert_holds(found, stored)
    level = synthetic.command(tmp_path, "--var", found.name, "--units", "km/h")[found.name]
    assert (level.item(), level.units) == (pytest.approx(level_of(stored)), "km/h")


@pytest.mark.parametrize("code", [-9999, float(np.float32(999.9)), 99, 1e20])
def test_a_code_is_known_before_its_unit_is_converted(synthetic, code):
    synthetic.station("FLNRO-WMB")
    stored = synthetic.add("wind_speed", every("h", "2001", "2001-01-11"))
    synthetic.add("wind_speed", every("h", "2001-01-11", "2001-01-15"), code)
    assert_holds(synthetic.read("codes for a missing value").wind_speed, 3.6 * stored)
    found = synthetic.maxima(False, min_coverage=0)
    assert found.wind_speed_coverage.item() == pytest.approx(10 / 365)


def test_a_code_among_daily_totals(synthetic):
    synthetic.station("EC")
    stored = synthetic.add("ONE_DAY_RAIN", every("D", "2001", "2001-12-29"))
    synthetic.add("ONE_DAY_RAIN", every("D", "2001-12-29", "2002"), 999.9)
    assert synthetic.maxima(False).rain.item() == stored.max()


@pytest.mark.parametrize(
    "options",
    [
        {"means": "3D"},
        {"totals": "2D"},
        {"absent": "zero"},
        {"accumulated": "total"},
        {"stamp": "end"},
    ],
)
def test_options_that_need_every_value_are_honoured(synthetic, options):
    synthetic.station("EC")
    days = every("D", "2000", "2003").delete(slice(400, 500))
    running = np.linspace(0, 900, len(days)).round(1)
    synthetic.add("ONE_DAY_RAIN", days, running if "accumulated" in options else None)
    synthetic.maxima(False, **options)


@pytest.mark.parametrize("seed", range(4))
def test_both_routes_agree_on_ragged_networks(synthetic, seed, monkeypatch):
    """With gaps, ties, successive histories, and flagged days at the records' ends."""
    monkeypatch.setattr(maxima, "_CHUNK_VALUES", 2000)
    random = np.random.default_rng(seed)
    for number in (1, 2, 3):
        synthetic.station("EC", number=number)
        synthetic.connection.execute(
            "INSERT INTO meta_history (history_id, station_id) VALUES (%s, %s)",
            [number + 10, number],
        )
        for variable in ("ONE_DAY_RAIN", "MIN_TEMP")[: 1 + number % 2]:
            days = every("D", "1968-12-31", "1972")[random.integers(300) * (number - 1) :]
            days = days[random.random(len(days)) < 0.92]
            for history, own in ((number, days[:500]), (number + 10, days[500:])):
                synthetic.add(variable, own, random.integers(0, 20, len(own)), history)
    synthetic.flag("1968-12-31", "A")
    synthetic.flag("1970-06-01", "C")
    options = [{}, {"extreme": "min"}, {"year_start": 10}, {"months": [12, 1]}][seed]
    assert synthetic.maxima(True, **options).rain.notnull().any()

import traceback

import numpy as np
import pytest
import xarray as xr

import xmsc
from benchmarks.pcds_schema import add_station
from tests.helpers import command, data
from tests.servers import VANCOUVER, new_database
from xmsc import XmscError
from xmsc.io.pcds import reader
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

import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest
import xarray as xr

import xmsc
from tests.helpers import command, data
from tests.servers import LONDON, VANCOUVER
from xmsc import XmscError

HEADER = b"x,y,STATION_NAME,CLIMATE_IDENTIFIER,LOCAL_DATE,TOTAL_RAIN,TOTAL_RAIN_FLAG\r\n"


@pytest.fixture
def inventory():
    return data("eccc-inventory/Station Inventory EN.csv")


@pytest.fixture
def server(tmp_path):
    """A server for faults. Set its `answer`, from a query to a status and a body."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            web.queries.append(query := dict(parse_qsl(urlsplit(self.path).query)))
            status, body = web.answer(query)
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.send_header("Location", "/error_e.html")
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as web:
        web.queries, web.handle_error = [], lambda *_: None
        web.options = {"base_url": f"http://127.0.0.1:{web.server_port}", "cache_dir": tmp_path}
        threading.Thread(target=web.serve_forever, args=[0.01], daemon=True).start()
        yield web
        web.shutdown()


def two_rows(query, station=b"1234567"):
    """Five synthetic days, two to a page."""
    days = range(int(query["offset"]) + 1, 6)[:2]
    rows = [
        b"-70,45,SYNTHETIC,%s,2000-01-0%d 00:00:00,%d,\r\n" % (station, day, day) for day in days
    ]
    return 200, HEADER + b"".join(rows) if rows else b""


def test_a_period_from_pygeoapi_equals_the_files(geomet, tmp_path):
    found = xmsc.fetch_eccc(
        [VANCOUVER, LONDON], start=2019, end="2019-06-30", base_url=geomet, cache_dir=tmp_path
    )
    with pytest.warns(xmsc.XmscWarning, match="gust of 0"):
        files = xmsc.open_eccc([data("eccc-geomet/paged"), data("eccc-geomet/london")]).sel(
            time=slice("2019", "2019-06")
        )
    for name in ("precip", "gust"):
        np.testing.assert_array_equal(found[name], files[name])
    with pytest.raises(XmscError, match="no daily records of station 9999999"):
        xmsc.fetch_eccc("9999999", base_url=geomet, cache_dir=tmp_path)


def test_the_command_finds_and_fetches(geomet, tmp_path, capsys):
    options = [
        "--name",
        "vancouver harbour",
        "--start",
        "1960",
        "--end",
        "1961",
        "--base-url",
        geomet,
    ]
    assert command("fetch", *options, "--list") == 0
    assert VANCOUVER in capsys.readouterr().out
    assert command("fetch", *options, "--cache-dir", tmp_path, "-o", tmp_path / "days.nc") == 0
    expected = xmsc.open_eccc(data("eccc-geomet/paged")).rain.sel(time=slice("1960", "1961"))
    np.testing.assert_array_equal(
        xr.load_dataset(tmp_path / "days.nc").rain.dropna("time"), expected.dropna("time")
    )
    assert command("gumbel", tmp_path / "days.nc", "--var", "rain", "--min-years", "1") == 0


def test_finding_stations(inventory, geomet):
    for source in ({"inventory": inventory}, {"base_url": geomet}):
        near = xmsc.find_stations(
            "pearson",
            province="on",
            near=(43.7, -79.63),
            within_km=3,
            years=(1960, 1970),
            kind="daily",
            **source,
        )
        assert (near.station.tolist(), near.station_id.tolist()) == (["6158733"], [5097])
        assert near.distance_km[0] == pytest.approx(6371 * np.radians(0.02))
    assert len(xmsc.find_stations(inventory=inventory)) == 8815
    assert xmsc.find_stations(climate_id="112e700", inventory=inventory).station.tolist() == [
        "112E700"
    ]
    assert set(xmsc.find_stations("Québec", province="Québec", inventory=inventory).province) == {
        "QUEBEC"
    }


def test_faults_are_retried_and_a_download_resumes(server):
    server.answer = lambda query: (503, b"") if query["offset"] == "4" else two_rows(query)
    with pytest.raises(XmscError, match=r"503.*2 tries"):
        xmsc.fetch_eccc("1234567", retries=1, **server.options)
    assert [query["offset"] for query in server.queries] == ["0", "2", "4", "4"]
    server.queries.clear()
    server.answer = lambda query: time.sleep(2 * (len(server.queries) == 1)) or two_rows(query)
    for _ in range(2):
        assert xmsc.fetch_eccc("1234567", timeout=0.5, **server.options).rain.values.tolist() == [
            [1, 2, 3, 4, 5]
        ]
        assert [query["offset"] for query in server.queries] == ["4", "4", "5"]


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda query: two_rows(query, b"7654321"), "sent 7654321"),
        (lambda query: (200, b"<html>An error was found</html>"), "error page"),
        (lambda query: two_rows({"offset": 0}), "same page"),
        (lambda query: (404, b""), "404"),
        (lambda query: (302, b"") if query else (200, b"down"), "out of service"),
    ],
)
def test_a_wrong_answer_is_refused(server, answer, words):
    server.answer = answer
    with pytest.raises(XmscError, match=words):
        xmsc.fetch_eccc("1234567", retries=0, **server.options)
    server.answer = two_rows
    assert xmsc.fetch_eccc("1234567", **server.options).sizes["time"] == 5


def test_the_bulk_service(server, inventory):
    folder = data("eccc-daily-bulk")
    server.answer = lambda query: (200, next(folder.rglob(f"*_{query['Year']}_*")).read_bytes())
    for _ in range(2):
        found = xmsc.fetch_eccc(
            "1092970", service="bulk", inventory=inventory, start=1990, end=1992, **server.options
        )
    assert [
        (query["stationID"], query["Year"], query["timeframe"]) for query in server.queries
    ] == [("588", str(year), "2") for year in (1990, 1991, 1992)]
    np.testing.assert_array_equal(found.rain, xmsc.open_eccc(folder / "**" / "*_199[012]_*").rain)


def bulk_answer(query, takes):
    """As the bulk service does: a page for a name it lacks, and blank rows for an empty year."""
    if query.get(takes) != {"stationID": "588", "climate_id": "1092970"}[takes]:
        return 200, b"<html>An error was found.</html>"
    folder = data("eccc-daily-bulk")
    if query["Year"] in ("1990", "1991"):
        return 200, next(folder.rglob(f"*_{query['Year']}_*")).read_bytes()
    header, row = next(folder.rglob("*_1990_*")).read_bytes().splitlines()[:2]
    dated = row.replace(b"1990", query["Year"].encode()).split(b",")[:8]
    return 200, header + b"\r\n" + b",".join(dated + [b'""'] * 23) + b"\r\n"


def test_a_station_that_geomet_lacks_comes_from_the_bulk_service(
    geomet, server, tmp_path, monkeypatch, capsys
):
    monkeypatch.setenv("XMSC_GEOMET_URL", geomet)
    monkeypatch.setenv("XMSC_BULK_URL", server.options["base_url"])
    server.answer = lambda query: bulk_answer(query, "climate_id")
    words = ["fetch", "1092970", "--end", "1993", "--cache-dir", tmp_path, "-o", tmp_path / "a.nc"]
    assert command(*words) == 2
    assert "--service bulk" in " ".join(capsys.readouterr().err.split())
    assert command(*words, "--service", "bulk") == 0
    expected = xmsc.open_eccc(data("eccc-daily-bulk") / "**" / "*_199[01]_*")
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "a.nc").rain, expected.rain)
    with pytest.raises(XmscError, match="bulk service has no daily records"):
        xmsc.fetch_eccc("1092970", service="bulk", start=1992, end=1993, cache_dir=tmp_path)
    with pytest.warns(xmsc.XmscWarning, match='station 1092970 .*service="bulk"'):
        xmsc.fetch_eccc([VANCOUVER, "1092970"], start=1990, end=1990, cache_dir=tmp_path)
    with pytest.warns(xmsc.XmscWarning, match="inventory"):
        assert xmsc.find_stations("no such place").empty


@pytest.mark.parametrize(("takes", "n_queries"), [("stationID", 2), ("climate_id", 3)])
def test_the_bulk_service_may_take_either_id(server, inventory, takes, n_queries):
    server.answer = lambda query: bulk_answer(query, takes)
    found = xmsc.fetch_eccc(
        "1092970", service="bulk", inventory=inventory, start=1990, end=1991, **server.options
    )
    assert (found.sizes["time"], len(server.queries)) == (730, n_queries)


def test_empty_hours_are_short_rows(server):
    whole = next(data("eccc-hourly").glob("*6158359_01-2018*")).read_bytes()
    header, *rows = whole.splitlines()
    short = [b",".join(row.split(b",")[:9]) for row in rows]
    months = {"1": rows[:100] + short[100:], "2": [row.replace(b"2018", b"2017") for row in short]}
    server.answer = lambda query: (200, b"\r\n".join([header, *months[query["Month"]], b""]))
    found = xmsc.fetch_eccc(
        "6158359", kind="hourly", service="bulk", start=2018, end="2018-02", **server.options
    )
    assert found.sizes["time"] == 100


def test_there_are_no_hours_before_1953(server):
    with pytest.raises(XmscError, match="begin in 1953"):
        xmsc.fetch_eccc("1234567", kind="hourly", end=1952, **server.options)
    assert not server.queries

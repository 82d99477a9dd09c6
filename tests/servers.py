"""Real servers on loopback, loaded from the shared records."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import pandas as pd
import pytest

import xmsc
from benchmarks import pcds_schema
from tests.helpers import data

VANCOUVER, LONDON = "1108446", "6144473"


def setting(name, what):
    if not os.environ.get(name):
        pytest.skip(f"needs {what}: set {name}, as ci/all.sh does")
    return os.environ[name]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


@contextmanager
def running(arguments, **options):
    process = subprocess.Popen([str(word) for word in arguments], text=True, **options)
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


def listens(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


def _collection(folder, name, table, time_field=None):
    rows = json.loads(table.to_json(orient="records"))
    features = {
        str(n): {
            "type": "Feature",
            "id": str(n),
            "geometry": {"type": "Point", "coordinates": [row.pop("x"), row.pop("y")]},
            "properties": row,
        }
        for n, row in enumerate(rows, 1)
    }
    (folder / name).write_text(json.dumps({"_default": features}))
    provider = {
        "type": "feature",
        "name": "TinyDB",
        "data": str(folder / name),
        "id_field": "id",
        "time_field": time_field,
    }
    extents = {"spatial": {"bbox": [-180, -90, 180, 90]}}
    if time_field:
        extents["temporal"] = {"begin": None, "end": None}
    return {
        "type": "collection",
        "title": name,
        "description": name,
        "keywords": [],
        "extents": extents,
        "providers": [provider],
    }


def _geomet_resources(folder):
    pages = [*data("eccc-geomet/paged").glob("*.csv"), *data("eccc-geomet/london").glob("*.csv")]
    days = pd.concat(
        pd.read_csv(page, dtype={"CLIMATE_IDENTIFIER": str}, low_memory=False) for page in pages
    )
    days = days.filter(
        regex="^(x|y|STATION_NAME|CLIMATE_IDENTIFIER|LOCAL_DATE)$|TOTAL_|SPEED_"
    ).sample(frac=1, random_state=0)
    # The provider takes each field's type from the first row, and Climate IDs are text.
    days = pd.concat([days[:1].assign(CLIMATE_IDENTIFIER="110A000"), days])
    known = xmsc.find_stations(inventory=data("eccc-inventory/Station Inventory EN.csv"))
    names = {
        "station": "CLIMATE_IDENTIFIER",
        "station_name": "STATION_NAME",
        "station_id": "STN_ID",
        "province": "ENG_PROV_NAME",
        "lon": "x",
        "lat": "y",
    }
    stations = (
        known[list(names)].rename(columns=names).assign(ELEVATION=known.elevation.astype(str))
    )
    for end in ("first", "last"):
        stations[f"DLY_{end.upper()}_DATE"] = known[f"daily_{end}_year"].map(
            "{:.0f}-01-01 00:00:00".format, na_action="ignore"
        )
    return {
        "climate-daily": _collection(folder, "climate-daily", days, "LOCAL_DATE"),
        "climate-stations": _collection(folder, "climate-stations", stations.dropna(subset=["x"])),
    }


@pytest.fixture(scope="session")
def geomet(tmp_path_factory):
    """The address of a pygeoapi server that cuts every page to 8,000 rows."""
    python, folder, port = (
        setting("XMSC_TEST_PYGEOAPI", "a Python with pygeoapi"),
        tmp_path_factory.mktemp("geomet"),
        free_port(),
    )
    url = f"http://127.0.0.1:{port}"
    server = {
        "url": url,
        "bind": {"host": "127.0.0.1", "port": port},
        "languages": ["en-US"],
        "encoding": "utf-8",
        "limits": {"default_items": 500, "max_items": 8000},
    }
    config = {
        "server": server,
        "logging": {"level": "CRITICAL"},
        "metadata": {},
        "resources": _geomet_resources(folder),
    }
    (folder / "config.yml").write_text(json.dumps(config))
    (folder / "openapi.yml").write_text("{}")
    environment = os.environ | {
        "PYGEOAPI_CONFIG": str(folder / "config.yml"),
        "PYGEOAPI_OPENAPI": str(folder / "openapi.yml"),
    }
    with running(
        [
            python,
            "-m",
            "flask",
            "--app",
            "pygeoapi.flask_app:APP",
            "run",
            "-h",
            "127.0.0.1",
            "-p",
            port,
        ],
        env=environment,
        stdout=sys.__stderr__,
        stderr=subprocess.DEVNULL,
    ) as process:
        wait_until(lambda: listens(port) or process.poll() is not None)
        assert process.poll() is None, "pygeoapi did not start"
        yield url


def new_database():
    return pcds_schema.new_database(setting("XMSC_TEST_POSTGRES", "a PostgreSQL server"))


@pytest.fixture(scope="session")
def pcds():
    """The address of a database with Vancouver's and Fort St James's rain and temperatures."""
    folders = [data("eccc-geomet/paged"), data("eccc-daily-bulk")]
    with new_database() as (url, connection):
        for number, folder in enumerate(folders, 1):
            pcds_schema.load_station(
                connection, number, xmsc.open_eccc(folder)[["rain", "tmin"]].squeeze("station")
            )
        connection.execute("ANALYZE")
        yield url

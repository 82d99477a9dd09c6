import os
import warnings

import dask.array  # noqa: F401 (or a command run in this process might hide it from xarray)
import matplotlib
import pytest

import xmsc
from tests.helpers import data
from tests.servers import geomet, pcds  # noqa: F401 (fixtures)
from xmsc.stats import kernels

matplotlib.use("agg")
kernels._FEW_VALUES = 0  # Which kernels a test runs must not depend on the tests before it.


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("XMSC_TEST_EVERYTHING"):
        report.outcome, report.longrepr = "failed", f"Nothing may skip here: {report.longrepr[2]}"
    return report


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture(autouse=True)
def _never_call_eccc(monkeypatch):
    for service in ("GEOMET", "BULK"):
        monkeypatch.setenv(f"XMSC_{service}_URL", "unset://")


@pytest.fixture(scope="session")
def pearson():
    stations = xmsc.open_eccc(data("eccc-daily-pearson-oldlayout"))
    return stations.msc.join_stations([["6158731", "6158733"]])


@pytest.fixture(scope="session")
def networks():
    """The real station networks, and the options that each needs."""

    def table(folder, name, places=None, **options):
        coordinates = places and data(folder) / places
        with warnings.catch_warnings(action="ignore", category=xmsc.XmscWarning):
            return xmsc.open_table(data(folder) / name, coordinates=coordinates, **options)

    swiss = table(
        "annual-maxima-networks",
        "swiss_rain.csv",
        "swiss_rain_coord.csv",
        time="row",
        first_year=1962,
    )
    return {
        "germany": (
            table("stations-ecad-germany", "precip.txt", "stations.txt", units="mm").value,
            {},
        ),
        "colorado": (
            table("stations-colorado", "precip_mm.csv", "stations.csv").value,
            {"months": range(4, 11)},
        ),
        "knmi": (table("stations-knmi-daily", "knmi_daily_FHX_FXX_RH.csv").FXX, {}),
        "swiss": (swiss.value, {}),
    }

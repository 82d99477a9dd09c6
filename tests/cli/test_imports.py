"""What a small job imports, in a process of its own. The inputs are synthetic."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import ROOT, daily, plain_gumbel, yearly_files

HEAVY = {
    "distributed",
    "jinja2",
    "matplotlib",
    "numba",
    "pint",
    "rich",
    "scipy.sparse",
    "scipy.special",
}
MAXIMA = np.random.default_rng(0).gumbel(80, 10, 65).round(1)
COMMAND = """
import sys
from xmsc.cli.main import main
try:
    main()
except SystemExit as end:
    assert end.code == 0
"""


@pytest.fixture
def folder(tmp_path):
    table = pd.DataFrame({"year": range(1950, 2015), "gust": MAXIMA})
    table.to_csv(tmp_path / "gust.csv", index=False)
    daily().to_netcdf(tmp_path / "gust.nc")
    # Opening an amount reads a sample of it, to see whether it is a running total.
    rain = daily().rename("rain").assign_attrs(units="mm", long_name="synthetic rain")
    rain.to_netcdf(tmp_path / "rain.nc")
    yearly_files(rain, tmp_path / "rain")
    return tmp_path


def imported_by(code, words, folder):
    done = subprocess.run(
        [sys.executable, "-c", f"{code}\nprint(*sys.modules)", *words.split()],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


@pytest.mark.parametrize("output", ["", "-o levels.nc"])
def test_a_table_needs_nothing_heavy(output, folder):
    imported = imported_by(COMMAND, f"gumbel gust.csv {output}", folder)
    assert "xarray" in imported
    assert not imported & (HEAVY | {"dask.array"})


def test_a_small_grid_needs_nothing_heavy(folder):
    imported = imported_by(COMMAND, "gumbel rain -o levels.nc --workers 2", folder)
    assert not imported & HEAVY
    expected = plain_gumbel(daily()[:, 0, 0].groupby("time.year").max())
    assert xr.load_dataset(folder / "levels.nc").rain[0, 0] == pytest.approx(expected)


def test_what_was_left_out_can_still_be_imported(folder):
    """The first file is no grid, so xarray meets dask's arrays only after its first look."""
    imported = imported_by(
        COMMAND, "gev gust.csv gust.nc --kind netcdf -o levels.nc --report page.html", folder
    )
    assert {"dask.array", "jinja2", "matplotlib", "scipy.special"} <= imported
    assert not imported & {"distributed", "numba"}
    np.testing.assert_allclose(xr.load_dataset(folder / "levels.nc").gust, daily().msc.gev())


def test_python_needs_neither_numba_nor_distributed(folder):
    code = """
import gc, sys
sys.modules["numbagg"] = None  # Where it is installed, xarray imports numba with it.
import xmsc
assert gc.isenabled()
xmsc.open_records("gust.csv").msc.gumbel()
xmsc.open_records("rain.nc").msc.gumbel()
"""
    assert not imported_by(code, "", folder) & {"distributed", "matplotlib", "numba", "rich"}

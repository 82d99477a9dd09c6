"""Workbooks, and CSV files for a calculation. The inputs are synthetic."""

import sys
from pathlib import Path

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import command, daily, no_compute, plain_gumbel
from xmsc import XmscError
from xmsc.present.calculation import calculation_table, rows_needed
from xmsc.present.export import require_fits_file
from xmsc.present.views import view_of

openpyxl = pytest.importorskip("openpyxl")

NAMES = ["=1+1", "<b>\x07", "#N/A"]
RAIN = (
    daily(12, (3,))
    .rename("rain")
    .rename(lat="station")
    .assign_coords(station=NAMES)
    .assign_attrs(units="mm", standard_name="thickness_of_rainfall_amount")
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RAIN.to_netcdf("in.nc")


def test_levels_are_numbers_and_names_are_text():
    flags = ["--rp", "10,50", "--ci", 0.9, "--months", "5,6,7", "--author", "=A1"]
    files = ["-o", "out.xlsx", "-o", "out.csv", "--csv-layout", "calculation"]
    assert command("gumbel", "in.nc", *flags, *files) == 0
    book = openpyxl.load_workbook("out.xlsx")
    assert book.sheetnames == ["Results", "Assumptions"]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    headings, *rows = book["Results"].values
    table = pd.DataFrame(rows, columns=headings)
    assert list(table.station[::2]) == ["=1+1", "<b> ", "#N/A"]
    summer = RAIN.sel(time=RAIN.time.dt.month.isin([5, 6, 7])).groupby("time.year").max()
    row = table.iloc[1]
    assert row.value == float(f"{plain_gumbel(summer[:, 0]):.5g}")
    assert row.lower < row.value < row.upper
    assert list(row[["return_period", "unit", "confidence", "years", "status"]]) == [
        *(50, "mm", 0.9, 12, "ok")
    ]
    assumed = dict(book["Assumptions"].values)
    assert (assumed["Months"], assumed["Author"]) == ("May to July", "=A1")
    assert assumed["Command"].startswith("xmsc gumbel in.nc")
    text = pd.read_csv("out.csv")
    assert (text.station[0], list(text.value)) == ("'=1+1", list(table.value))
    assert "May to July" in text.assumptions[0]


@pytest.mark.parametrize("rp", [50, [2, 50]], ids=["one", "two"])
@pytest.mark.parametrize("curve", ["power", "offset"])
def test_an_idf_table_is_duration_by_return_period(rp, curve):
    rain = RAIN.where((RAIN.station != "#N/A") | (RAIN.time.dt.year > 1990))
    result = rain.msc.idf(rp, durations=["1D", "2D", "4D", "8D"], curve=curve)
    table = calculation_table(view_of(result))
    assert len(table) == rows_needed(view_of(result))
    rows = table[(table.station == "#N/A") & (table.quantity == "depth")]
    expected = result.depth.sel(station="#N/A")
    expected = expected.sel(return_period=50) if np.ndim(rp) else expected
    assert list(rows["50 yr"]) == list(expected.values.round(1))
    assert list(rows.duration) == ["24 h", "48 h", "96 h", "192 h"]
    assert (set(rows.years), set(rows.status)) == ({11}, {"ok"})


def test_design_values_have_a_row_each():
    result = RAIN.msc.design_values()
    table = calculation_table(view_of(result))
    assert len(table) == rows_needed(view_of(result))
    first = table[table.station == "=1+1"].set_index("name")
    assert list(first.index) == ["rain_one_day", "annual_rain"]
    assert first.value["annual_rain"] == round(RAIN[:, 0].sum().item() / 12)
    assert first.upper["rain_one_day"] == round(result.rain_one_day_upper[0].item(), 1)
    assert np.isnan(first.confidence["annual_rain"])


def test_a_missing_library_is_said_before_any_work(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert command("gumbel", "in.nc", "-o", "first.csv", "-o", "out.xlsx") == 2
    assert 'pip install ".[excel]"' in capsys.readouterr().err
    assert not Path("first.csv").exists()


def test_a_grid_too_big_for_a_sheet_is_refused_unread():
    values = dask.array.ones((12, 800, 800), chunks=-1)
    maxima = xr.DataArray(values, {"year": np.arange(1990, 2002)}, ("year", "y", "x"), name="gust")
    with no_compute():
        require_fits_file(maxima.msc.gumbel(50), Path("out.xlsx"))
        with pytest.raises(XmscError, match=r"1,280,000 rows.*\.nc"):
            require_fits_file(maxima.msc.gumbel([10, 50]), Path("out.xlsx"))


@pytest.mark.parametrize("name", ["gumbel", "check"])
def test_a_command_refuses_too_many_rows_before_it_reads(name, monkeypatch, capsys):
    monkeypatch.setattr("xmsc.io.xlsx._MOST_ROWS", 2)
    assert command(name, "in.nc", "-o", "first.csv", "-o", "out.xlsx") == 2
    assert "would need 3 rows" in capsys.readouterr().err
    assert not Path("first.csv").exists()


def test_only_our_own_workbook_is_replaced_in_a_folder_of_inputs(capsys):
    Path("data").mkdir()
    RAIN[:, 0].groupby("time.year").max().to_series().to_excel("data/rain.xlsx")
    assert command("gumbel", "data", "-o", "data/rain.xlsx") == 2
    assert "is one of the inputs" in capsys.readouterr().err
    assert [command("gumbel", "data", "-o", "data/out.xlsx") for _ in range(2)] == [0, 0]

"""What the first release wrote must open, and give the numbers that it gave then."""

import contextlib
import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import command
from tests.release.samples import RESULTS, STORED, as_dataset, evaluate, load, run_commands
from tests.release.synthetic import stations

ANSWERS = json.loads((STORED / "answers.json").read_text())
CALLS = [(name, call) for name, calls in ANSWERS.items() for call in calls]
TABLES = sorted(path.name for path in STORED.glob("*.csv"))
OUTPUTS = sorted(path.stem for who in ("command", "recipe") for path in STORED.glob(f"{who}_*.nc"))

RELEASED_BITS = 2**12 - 1
RELEASED_MEANINGS = {bit.name.lower() for bit in xmsc.Status if bit & RELEASED_BITS}
TOLERANCE = {"rtol": 1e-6, "atol": 1e-9}


def assert_same_values(found, released, name):
    """Equal but for rounding, and for status bits that the release did not have."""
    found = np.asarray(found)
    released = np.asarray(released)
    assert found.shape == released.shape, name
    if name.endswith("status"):
        np.testing.assert_array_equal(found.astype(int) & RELEASED_BITS, released, name)
    elif found.dtype.kind in "fiu":
        np.testing.assert_allclose(found, released.astype(float), err_msg=name, **TOLERANCE)
    elif found.dtype.kind == "M":
        np.testing.assert_array_equal(found, released.astype(found.dtype), name)
    else:
        np.testing.assert_array_equal(found.astype(str), released.astype(str), name)


def assert_holds_all_of(found, released):
    """Every variable of the released result is there unchanged. There may be more."""
    assert type(found) is type(released)
    found = as_dataset(found)
    released = as_dataset(released)
    assert set(released.data_vars) <= set(found.data_vars)
    assert set(released.coords) <= set(found.coords)
    for name, variable in released.variables.items():
        assert found[name].dims == variable.dims, name
        assert found[name].attrs.get("units") == variable.attrs.get("units"), name
        assert_same_values(found[name], variable, name)


def assert_gives(found, answers):
    for name, released in answers.items():
        assert list(found[name].dims) == released["dims"], name
        assert_same_values(found[name], released["values"], name)


def test_no_sample_has_gone():
    assert (len(CALLS), len(TABLES), len(OUTPUTS)) == (64, 28, 8)


@pytest.mark.parametrize(("name", "call"), CALLS)
def test_a_sample_answers_as_it_did(name, call):
    assert_gives(as_dataset(evaluate(name, call)), ANSWERS[name][call])


@pytest.mark.parametrize("name", RESULTS)
def test_the_same_input_gives_the_same_result(name, tmp_path):
    RESULTS[name]().to_netcdf(tmp_path / f"{name}.nc")
    assert_holds_all_of(load(name, tmp_path), load(name))


def test_the_shared_options_keep_their_defaults():
    gust = stations().gust
    defaults = {"year_start": 1, "min_coverage": 0.9, "min_years": 10, "extreme": "max"}
    defaults |= dict.fromkeys(["dim", "months", "totals", "stamp", "pool", "power", "zeros"])
    levels = gust.msc.gumbel([10, 50], ci=0.95, block_years=1, **defaults)
    assert_holds_all_of(levels, load("levels"))

    # Years of 328 and 329 days lie on either side of 90%, and records of 9 and 10 years of 10.
    days = xr.DataArray([328, 329, 365], coords={"station": gust.station})
    ten_years = gust.sel(time=slice("1999")).fillna(30)
    cut = ten_years.where((ten_years.time.dt.year > 1990) | (ten_years.time.dt.dayofyear <= days))
    levels = cut.msc.gumbel()
    assert levels.gust_n_years.values.tolist() == [9, 10, 10]
    assert levels.notnull().values.tolist() == [False, True, True]


def test_stored_maxima_remember_their_options():
    with pytest.raises(xmsc.XmscError, match="year_start"):
        load("minima_array").msc.gumbel(year_start=1)


# Under fit=, the release gave a record that had no fit its first value as its largest.
# tests/spatial holds the right value.
CORRECTED = ["record", "record_time", "record_year"]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    with contextlib.chdir(folder):
        run_commands(folder)
    return folder


@pytest.mark.parametrize("name", TABLES)
def test_a_table_keeps_its_columns_and_values(name, written):
    released = pd.read_csv(STORED / name)
    found = pd.read_csv(written / name)
    if name == "recipe_check.csv":
        untested = released.delta_x.isna()
        released.loc[untested, CORRECTED] = found.loc[untested, CORRECTED]
    assert [column for column in found if column in released] == list(released)
    for column in released:
        if column.endswith("status_meaning"):
            for before, after in zip(released[column], found[column], strict=True):
                assert meanings(after) & RELEASED_MEANINGS == meanings(before), column
        else:
            assert_same_values(found[column], released[column], column)


def meanings(text):
    return set(text.split()) - {"ok"}


@pytest.mark.parametrize("name", OUTPUTS)
def test_an_output_keeps_its_variables_and_values(name, written):
    found, released = load(name, written), load(name)
    if name == "recipe_check":
        released = released.assign(
            released[CORRECTED].where(released.delta_x.notnull(), found[CORRECTED])
        )
    assert_holds_all_of(found, released)


def test_the_recipe_draws_its_figure(written):
    assert (written / "over_time.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", [name for name in ANSWERS if name.startswith(("max", "minima_"))])
def test_a_command_fits_stored_maxima(name, tmp_path):
    output = tmp_path / "levels.nc"
    flags = ["--rp", "10,50", "--ci", "0.95", "-o", output]
    assert command("gumbel", STORED / f"{name}.nc", *flags) == 0
    assert_gives(xr.load_dataset(output), ANSWERS[name]["msc.gumbel([10, 50], ci=0.95)"])


FIT_LEVELS = (
    "return_level",
    "rp = [10, 50], year = 2010, ci = 0.9",
    "msc.return_level([10, 50], year=2010, ci=0.9)",
)
CHECK_READING = ("actual_return_period", "rp = 20", "msc.actual_return_period(20)")


@pytest.mark.parametrize(
    ("name", "method", "options", "call"),
    [
        ("recipe_trend", *FIT_LEVELS),
        ("gev", *FIT_LEVELS),
        ("peaks", *FIT_LEVELS),
        ("check", *CHECK_READING),
        ("lmoments", "regional", "simulations = 100", "msc.regional(simulations=100)"),
    ],
)
def test_a_recipe_takes_a_stored_result_as_its_input(name, method, options, call, tmp_path):
    shutil.copy(STORED / f"{name}.nc", tmp_path / "stored.nc")
    lines = ["version = 1", 'input.paths = "stored.nc"', "[[analysis]]", f'method = "{method}"']
    lines += [f"options = {{ {options} }}", 'output = "answer.nc"']
    (tmp_path / "recipe.toml").write_text("\n".join(lines))
    assert command("run", tmp_path / "recipe.toml") == 0
    assert_gives(xr.load_dataset(tmp_path / "answer.nc"), ANSWERS[name][call])


def drawn_numbers(axes):
    """The positions of all lines and markers, and the values behind all colours."""
    parts = []
    for ax in np.ravel(axes):
        parts += [line.get_xydata() for line in ax.lines]
        parts += [collection.get_offsets() for collection in ax.collections]
        parts += [artist.get_array() for artist in [*ax.collections, *ax.images]]
    return np.concatenate([np.ma.compressed(part) for part in parts if part is not None])


# A sample, a figure of it, and stored numbers that the figure must show.
FIGURES = [
    ("levels", "gust.sel(return_period=50).msc.plot.map()", "gust.sel(return_period=50)"),
    ("levels_array", "msc.plot.map()", "values"),
    ("command_gumbel", "tmin.sel(return_period=10).msc.plot.map()", "tmin.sel(return_period=10)"),
    ("recipe_levels", "gust.sel(return_period=10).msc.plot.map()", "gust.sel(return_period=10)"),
    ("maxima_array", "sel(year=2000).msc.plot.map()", "sel(year=2000)"),
    ("maxima_array", "isel(station=1).msc.fit().msc.plot.return_levels()", "isel(station=1)"),
    ("design_values", "rain_one_day.msc.plot.map()", "rain_one_day"),
    ("command_design_values", "annual_rain.msc.plot.map()", "annual_rain"),
    ("check", "msc.plot.map()", "delta_x"),
    ("check", "msc.plot.delta_x()", "delta_x.where(sample.kept)"),
    ("recipe_check", "msc.plot.delta_x()", "delta_x.where(sample.kept)"),
    (
        "check_by",
        "sel(region='north').msc.plot.delta_x()",
        "delta_x.where(sample.kept & (sample.zone == 'north'))",
    ),
    ("shape_scan", "msc.plot.shape_scan()", "p_value"),
    ("lmoments", "msc.plot.lmoment_ratios()", "t4"),
    ("regional", "msc.plot.lmoment_ratios()", "t3"),
    ("idf", "isel(station=0).msc.plot.idf()", "intensity.isel(station=0)"),
    ("command_idf", "isel(station=1).msc.plot.idf()", "intensity.isel(station=1)"),
    (
        "threshold_scan",
        "isel(station=0).msc.plot.threshold_stability()",
        "return_level.isel(station=0)",
    ),
    (
        "probability_paper",
        "isel(station=0).msc.plot.probability_papers()",
        "sample.isel(station=0)",
    ),
    (
        "recipe_trend",
        "isel(station=0).msc.plot.over_time(start=2005, end=2015, p=0.9)",
        "isel(station=0).msc.return_level(10, year=2010)",
    ),
]


@pytest.mark.parametrize(("name", "figure", "numbers"), FIGURES)
def test_a_figure_shows_the_stored_numbers(name, figure, numbers):
    drawn = drawn_numbers(evaluate(name, figure))
    stored = np.ravel(evaluate(name, numbers))
    stored = stored[np.isfinite(stored)]
    assert stored.size
    assert np.isclose(stored[:, None], drawn, **TOLERANCE).any(axis=1).all()

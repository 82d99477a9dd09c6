"""`--split`, the labels that a job reads for it, and its figures, on synthetic winds."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import command, daily

GUST = daily(11, (2, 2)).round(1)
RANDOM = np.random.default_rng(5).random((3, *GUST.shape))


def beside(values, **attrs):
    return GUST.copy(data=values).drop_attrs().assign_attrs(attrs)


WINDS = xr.Dataset(
    {
        "gust": GUST,
        "gdir": beside(
            (360 * RANDOM[0]).round(), units="degree", standard_name="wind_gust_from_direction"
        ),
        "wdir": beside(360 * RANDOM[1], units="degree", standard_name="wind_from_direction"),
        "thunder": beside(
            1.0 * (RANDOM[2] < 0.1), flag_values=[0, 1], flag_meanings="no_thunder thunder"
        ),
    }
)
ONE = WINDS.isel(lat=0, lon=0)


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    folder = tmp_path_factory.mktemp("winds")
    WINDS.sel(time=slice("1995")).to_netcdf(folder / "early.nc")
    WINDS.sel(time=slice("1996", None)).to_netcdf(folder / "late.nc")
    return folder


def test_splits_that_share_a_folder_of_pieces_are_not_confused(grid, tmp_path, capsys):
    def levels(*flags):
        out = tmp_path / "levels.nc"
        words = ["--var", "gust", "--pieces", tmp_path / "pieces", "-o", out, *flags]
        assert command("gumbel", grid, *words) == 0
        return xr.load_dataset(out).gust

    np.testing.assert_allclose(levels(), GUST.msc.gumbel())
    for flags, split in [
        (["season"], "season"),
        (["thunder"], WINDS.thunder),
        (["direction", "--sectors", 4], xmsc.sectors(WINDS.gdir, 4)),
        (["wdir", "--sectors", 4], xmsc.sectors(WINDS.wdir, 4)),
    ]:
        found = levels("--split", *flags)
        assert "Pieces: 0 of" in capsys.readouterr().err
        fit = GUST.msc.fit(split=split)
        np.testing.assert_allclose(found[:-1], fit.msc.return_level())
        np.testing.assert_allclose(
            found.sel(category="combined"), fit.msc.combine().msc.return_level()
        )
    assert "errs on the high side" in found.xmsc_notes
    levels("--split", "thunder", "--rp", 20)
    assert "Pieces: 2 of 2" in capsys.readouterr().err


def test_a_new_file_of_labels_makes_new_pieces(tmp_path):
    (tmp_path / "in").mkdir()
    GUST.to_netcdf(tmp_path / "in" / "gust.nc")
    for thunder in (WINDS.thunder, WINDS.thunder.roll(time=9)):
        thunder.to_netcdf(tmp_path / "in" / "thunder.nc")
        flags = ["--split", "thunder", "--pieces", tmp_path / "pieces", "-o", tmp_path / "out.nc"]
        assert command("gumbel", tmp_path / "in", *flags) == 0
        found = xr.load_dataset(tmp_path / "out.nc").gust
        np.testing.assert_allclose(found[:-1], GUST.msc.gumbel(split=thunder))


def test_open_records_keeps_thunder(grid):
    found = xmsc.open_records(grid).msc.gumbel(split="thunder")
    np.testing.assert_allclose(found.gust, GUST.msc.gumbel(split=WINDS.thunder))


def test_a_table_gives_its_direction_though_one_variable_is_asked_for(tmp_path, capsys):
    table = ONE[["gust", "gdir"]].reset_coords(drop=True).to_dataframe()
    table.rename(columns={"gdir": "Dir (deg)"}).to_csv(tmp_path / "winds.csv")
    words = ["fit", tmp_path / "winds.csv", "--var", "gust", "--units", "km/h", "--split"]
    assert command(*words, "direction", "-o", tmp_path / "out.csv") == 0
    expected = ONE.gust.msc.gumbel(split=xmsc.sectors(ONE.gdir), with_combined=True)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv").gust, expected)
    assert command(*words, "thunder") == 2
    assert "Unknown split 'thunder'" in capsys.readouterr().err


def test_a_joined_direction_is_of_the_same_station_as_its_gust():
    coords = {"station": ["a", "b"], "time": pd.date_range("2001", periods=3)}
    gust = xr.DataArray([[50, np.nan, 70], [51, 61, 71]], coords)
    direction = xr.DataArray([[np.nan, 20, 30], [110, 120, 130]], coords)
    site = xr.Dataset({"gust": gust, "gust_direction": direction}).msc.join_stations(["a", "b"])
    np.testing.assert_array_equal(site.gust, [[50, 61, 70]])
    np.testing.assert_array_equal(site.gust_direction, [[np.nan, 120, 30]])


def test_the_compass_has_north_up_and_runs_clockwise():
    stronger_from_east = ONE.gust + 40 * (abs(ONE.gdir - 90) < 22)
    fit = stronger_from_east.rename("gust").msc.fit(split=xmsc.sectors(ONE.gdir))
    ax = fit.msc.plot.directions(50, ci=0.9)
    levels = fit.msc.return_level(50, ci=0.9, with_combined=True)
    line, circle = ax.lines
    np.testing.assert_allclose(line.get_ydata()[:-1], levels.gust[:-1])
    np.testing.assert_allclose(circle.get_ydata(), levels.gust[-1].item())
    ends = np.array(ax.collections[0].get_segments())[:, :, 1]
    np.testing.assert_allclose(ends.T, [levels.gust_lower[:-1], levels.gust_upper[:-1]])
    on_page = ax.transData.transform(line.get_xydata()) - ax.transData.transform((0, 0))
    assert on_page[0, 1] > 0
    assert on_page[:, 0].argmax() == line.get_ydata().argmax() == 2
    plt.close("all")


def test_each_kind_is_drawn_beside_the_combined_line():
    fit = ONE.gust.msc.fit(split=ONE.thunder)
    for given in (fit, fit.msc.combine()):
        lines = {line.get_label(): line for line in given.msc.plot.return_levels(ci=None).lines}
        ends = [lines[name].get_ydata()[-1] for name in ("no_thunder", "thunder", "combined")]
        np.testing.assert_allclose(ends, fit.msc.return_level(500, with_combined=True))
        observed = lines["observed, of any kind"].get_ydata()
        np.testing.assert_array_equal(observed, np.sort(ONE.gust.groupby("time.year").max()))
    plt.close("all")


def test_a_command_prints_a_row_for_each_kind_and_draws_them(grid, tmp_path, capsys):
    flags = [
        "--split",
        "direction",
        "--sectors",
        2,
        "--at",
        "45,45",
        "--plot",
        tmp_path / "rose.svg",
    ]
    assert command("gumbel", grid, "--var", "gust", *flags) == 0
    printed = capsys.readouterr().out
    assert all(f"50 years, {kind} " in printed for kind in ("N", "S", "combined"))
    drawing = (tmp_path / "rose.svg").read_text()
    assert "by the direction of the wind" in drawing
    assert "of each kind" in drawing


@pytest.mark.parametrize("name", ["maxima.csv", "maxima.nc"])
def test_written_maxima_are_still_split(name, tmp_path):
    rare = ONE.assign(thunder=ONE.thunder.where(ONE.time.dt.year != 1993, 0))
    rare.to_netcdf(tmp_path / "one.nc")
    (tmp_path / "job.toml").write_text(
        'version = 1\n[input]\npaths = "one.nc"\nvariables = "gust"\n'
        '[[analysis]]\nmethod = "annual_maxima"\n'
        f'options = {{ split = "thunder" }}\noutput = "{name}"\n'
    )
    assert command("run", tmp_path / "job.toml") == 0
    assert command("gumbel", tmp_path / name, "--split", "thunder", "-o", tmp_path / "out.csv") == 0
    expected = rare.gust.msc.gumbel(split=rare.thunder, with_combined=True)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv").gust, expected)


def test_the_flag_of_a_direction_is_not_another_direction():
    flagged = ONE[["gust", "gdir"]].rename(gdir="gust_direction")
    flagged.coords["gust_direction_flag"] = xr.full_like(ONE.gust, "", str).drop_attrs()
    assert flagged.msc.annual_maxima(split="direction").sizes["category"] == 8


def test_a_column_of_words_labels_a_split_across_tables(tmp_path, capsys):
    table = ONE.gust.to_series().to_frame().assign(station="A")
    table["storm"] = np.where(ONE.thunder == 1, "squall line", "front")
    table.loc["1996-07":, "storm"] = table.storm.replace("front", "a low")
    table.loc[table.index[::50], "storm"] = None
    files = [tmp_path / "early.csv", tmp_path / "late.csv"]
    table[:"1996-06"].to_csv(files[0])
    table["1996-07":].to_csv(files[1])
    words = ["gumbel", *files, "--var", "gust", "--split", "storm", "--min-years", "5"]
    assert command(*words, "-o", tmp_path / "levels.nc") == 0
    found = xr.load_dataset(tmp_path / "levels.nc").gust.squeeze()
    expected = ONE.gust.msc.gumbel(split=table.storm, min_years=5)
    np.testing.assert_allclose(found.sel(category=["a_low", "front", "squall_line"]), expected)

    assert command(*words, "--sectors", "4") != 0
    assert "holds kinds, not angles" in " ".join(capsys.readouterr().err.split())
    table["1996-07":].assign(storm=1).to_csv(files[1])
    assert command(*words) != 0
    assert "words in some tables" in " ".join(capsys.readouterr().err.split())

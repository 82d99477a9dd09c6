import os
import pty
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import command, daily, data, yearly_files

GUST = daily()


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    GUST.to_netcdf("gust.nc")
    return tmp_path


def test_the_demo_on_a_terminal(tmp_path):
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [sys.executable, "-m", "xmsc", "demo"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=theirs,
        text=True,
        env=os.environ | {"TERM": "xterm"},
    ) as demo:
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # How Linux says that the terminal has closed.
            while chunk := os.read(ours, 4096):
                shown += chunk
        printed = demo.stdout.read()
    os.close(ours)
    assert demo.returncode == 0
    assert b"Reading" in shown
    assert b"\x1b[" in shown
    assert all(words in printed for words in ("Verdict", "synthetic", "levels.png", "check.png"))
    sample = xr.load_dataset(tmp_path / "xmsc-demo" / "synthetic_gusts.nc")
    assert "synthetic" in sample.source
    np.testing.assert_array_equal(
        xr.load_dataset(tmp_path / "xmsc-demo" / "levels.nc").gust, sample.gust.msc.gumbel()
    )


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (
            "gumbel --rp 10 --rp 50 --method moments --ci 0.9",
            lambda g: g.msc.gumbel([10, 50], method="moments", ci=0.9),
        ),
        (
            "gumbel --months 12,1,2 --extreme min --min-coverage 0.5",
            lambda g: g.msc.gumbel(months=[12, 1, 2], extreme="min", min_coverage=0.5),
        ),
        ("gumbel --power weibull --pool lat", lambda g: g.msc.gumbel(power="weibull", pool="lat")),
        (
            "gumbel --units mm --totals 3D",
            lambda g: g.gust.assign_attrs(units="mm").msc.gumbel(totals="3D").to_dataset(),
        ),
        (
            "gev --shape 0.1 --method mle --year-start 7",
            lambda g: g.msc.gev(shape=0.1, method="mle", year_start=7),
        ),
        (
            "gev --trend --year 2010",
            lambda g: g.msc.fit("gev", trend=True).msc.return_level(year=2010).to_dataset(),
        ),
        (
            "peaks --threshold 99% --dist gpd --gap 5D",
            lambda g: g.msc.fit_peaks("99%", dist="gpd", gap="5D").msc.return_level().to_dataset(),
        ),
        ("check --shape regional", lambda g: g.msc.delta_x("gev", shape="regional")),
    ],
)
def test_a_command_equals_the_call(words, expected, here, capsys):
    name, *flags = words.split()
    assert command(name, "gust.nc", *flags, "-o", "out.nc", "--plot", "out.png") == 0
    xr.testing.assert_allclose(xr.load_dataset("out.nc"), expected(GUST.to_dataset()))
    assert (here / "out.png").read_bytes().startswith(b"\x89PNG")
    printed = capsys.readouterr()
    assert "fitted;" in printed.err
    assert bool(printed.out) == (name == "check")


def test_a_grid_gets_a_summary_and_a_csv_every_cell(here, capsys):
    assert command("gumbel", "gust.nc") == 0
    assert f"{float(GUST.msc.gumbel().max()):.2f}" in capsys.readouterr().out
    assert command("gumbel", "gust.nc", "-o", "out.csv") == 0
    np.testing.assert_allclose(
        pd.read_csv("out.csv").set_index(["lat", "lon"]).gust.to_xarray(), GUST.msc.gumbel()
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("gumbel gust.nc --rp 1", "above 1"),
        ("gumbel gust.nc --var gusts", "Did you mean 'gust'"),
        ("gumbel absent.nc", "No file was found"),
        ("gumbel text.nc", "not NetCDF"),
        ("gumbel flat.nc", "no time dimension"),
        ("gumbel gust.nc -o absent/out.nc", "cannot be written"),
        ("gumbel gust.nc -o gust.nc", "one of the inputs"),
        ("gumbel g*.nc -o gust.nc", "one of the inputs"),
        ("gumbel gust.nc --plot out.jpeg2", ".png"),
        ("gumbel gust.nc --trend", "--year"),
        ("gev gust.nc --ci 95", "0.95"),
        ("gumbel gust.nc --start 2050", "1990 to 2004"),
        ("gumbel gust.nc --box 0,0,1,1", "No place"),
        ("gumbel gust.nc --station A", "station"),
        ("peaks gust.nc --threshold 50 --arrivals power_law", "year"),
        ("design-values gust.nc", "lacks"),
        ("run absent.toml", "cannot be read"),
    ],
)
def test_a_mistake_is_a_sentence_and_status_2(words, message, here, capsys):
    (here / "text.nc").write_text("This is not NetCDF.")
    GUST.isel(time=0, drop=True).to_netcdf("flat.nc")
    before = {path: path.read_bytes() for path in here.iterdir()}
    assert command(*words.split()) == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in here.iterdir()} == before


def test_an_output_beside_its_inputs_can_be_written_again(tmp_path):
    yearly_files(GUST, tmp_path)
    for _ in range(2):
        assert (
            command(
                "gumbel", tmp_path, "-o", tmp_path / "levels.nc", "--plot", tmp_path / "levels.png"
            )
            == 0
        )
    np.testing.assert_allclose(xr.load_dataset(tmp_path / "levels.nc").gust, GUST.msc.gumbel())


def test_blank_months_say_to_pass_months(here, capsys):
    GUST.where(GUST.time.dt.month.isin([7, 8])).to_netcdf("summer.nc")
    assert command("gumbel", "summer.nc") == 0
    assert "months=[7, 8]" in capsys.readouterr().err


def test_station_folders_just_work(capsys):
    folder, idf = data("eccc-daily-pearson-oldlayout"), data("eccc-idf") / "**" / "*6158731*"
    assert command("gumbel", folder, "--var", "gust") == 0
    assert "--join 6158731,6158733" in capsys.readouterr().err
    assert (
        command("gumbel", folder, data("eccc-hourly"), "--var", "gust", "--join", "6158731,6158733")
        == 0
    )
    assert "127.33" in capsys.readouterr().out
    assert command("gumbel", folder, data("eccc-hourly")) == 2
    assert (
        command(
            "design-values",
            folder,
            idf,
            data("eccc-hourly"),
            "--join-within-km",
            1,
            "--min-years",
            1,
        )
        == 0
    )
    printed = capsys.readouterr().out
    assert all(
        words in printed
        for words in ("96.9", "3977", "23.9", "-19.3", "snow_unit_weight", "not the legal values")
    )
    assert command("gumbel", idf, "--rp", "10,50") == 0
    assert command("idf", folder, idf, "--method", "moments") == 0
    assert "105.7" in capsys.readouterr().out


def test_the_check_speaks_plainly(capsys):
    folder = data("stations-ecad-germany")
    assert command("check", folder / "precip.txt", "--coordinates", folder / "stations.txt") == 0
    printed = " ".join(capsys.readouterr().out.split())
    for words in (
        "Verdict: underestimates",
        "Gumbel",
        "independent records",
        "unsafe side",
        "DRESDEN",
        "2002-08-12",
        "--dist gev --shape regional",
    ):
        assert words in printed


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "sqlalchemy", None)
    with pytest.raises(xmsc.XmscError, match=r'pip install "\.\[pcds\]"'):
        xmsc.open_pcds("postgresql://127.0.0.1:1/none")


def test_too_few_blocks_are_not_blamed_on_coverage(here, capsys):
    assert command("gumbel", "gust.nc", "--block-years", 5) == 0
    assert "lower min_years=10" in capsys.readouterr().err
    assert command("gumbel", "gust.nc", "--block-years", 5, "--min-years", 3) == 0
    assert "12 of 12 fitted" in capsys.readouterr().err


def test_one_station_at_several_durations_can_be_drawn(here):
    durations = pd.to_timedelta(["1h", "2h", "6h"])
    GUST[:, :, 0].rename(lat="duration").assign_coords(duration=durations).to_netcdf("one.nc")
    assert command("gumbel", "one.nc", "--plot", "out.png") == 0
    assert (here / "out.png").read_bytes().startswith(b"\x89PNG")

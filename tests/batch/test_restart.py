import shutil
from collections import Counter

import numpy as np
import pytest
import xarray as xr

from tests.helpers import ROOT, command, daily, yearly_files
from xmsc.batch.pieces import is_sound
from xmsc.io import stored

RAIN = daily(13).assign_attrs(units="mm", standard_name="thickness_of_rainfall_amount")
CALLS = {
    "gumbel": ("gumbel", "", {}),
    "running totals": (
        "gumbel",
        'totals = "5D", year_start = 10, min_years = 5',
        {"totals": "5D", "year_start": 10, "min_years": 5},
    ),
    "monthly totals": (
        "gumbel",
        'totals = "month", stamp = "end"',
        {"totals": "month", "stamp": "end"},
    ),
    "peaks": ("fit_peaks", "threshold = 60, max_peaks = 50", {"threshold": 60, "max_peaks": 50}),
    "quantile peaks": (
        "fit_peaks",
        'threshold = "99%", max_peaks = 50',
        {"threshold": "99%", "max_peaks": 50},
    ),
    "pooled peaks": (
        "fit_peaks",
        'threshold = 60, pool = "lat", max_peaks = 50',
        {"threshold": 60, "pool": "lat", "max_peaks": 50},
    ),
    "design values": ("design_values", "", {}),
}


class Job:
    def __init__(self, folder, reads):
        self.folder, self.reads = folder, reads
        self.files = yearly_files(RAIN.sel(time=slice("2001")), folder, zlib=True)
        self.output = folder / "out.nc"

    def run(self, method="gumbel", options="", *flags, more=""):
        text = 'version = 1\ninput.paths = "gust_*.nc"\n[[analysis]]\n'
        text += f'method = "{method}"\noptions = {{ {options} }}\noutput = "out.nc"\n'
        (self.folder / "job.toml").write_text(text + more)
        self.reads.clear()
        return command("run", self.folder / "job.toml", *flags)

    def gives(self, rain, method="gumbel", **options):
        expected, found = (
            getattr(rain.to_dataset().msc, method)(**options),
            xr.load_dataset(self.output),
        )
        xr.testing.assert_allclose(found, expected)
        return True


@pytest.fixture
def job(tmp_path, monkeypatch):
    reads, read = Counter(), stored.Stored.__getitem__
    monkeypatch.setattr(
        stored.Stored,
        "__getitem__",
        lambda self, key: reads.update([self.path.name]) or read(self, key),
    )
    return Job(tmp_path, reads)


def test_only_what_is_missing_is_done(job, capsys):
    assert (
        job.run(
            more='[[analysis]]\nmethod = "delta_x"\noutput = "check.nc"\n'
            '[[analysis]]\nmethod = "gev"\noutput = "gev.csv"'
        )
        == 0
    )
    assert job.reads == Counter(path.name for path in job.files)
    assert job.run() == 0
    assert "Nothing to do" in capsys.readouterr().err
    assert (job.run(options="rp = 100, min_coverage = 0.5"), job.reads) == (0, {})
    assert job.gives(RAIN.sel(time=slice("2001")), rp=100)
    yearly_files(RAIN.sel(time="2002"), job.folder)
    assert job.run("gumbel", "", "--dry-run") == 0
    plan = capsys.readouterr().out
    assert all(
        words in plan
        for words in (
            "13 netcdf files",
            "13 chunks",
            "Memory needed",
            "12 of 13 already done",
            "out.nc (to do)",
        )
    )
    assert (job.run(), job.reads) == (0, {"gust_2002.nc": 1})
    assert job.gives(RAIN)
    job.output.write_bytes(b"spoilt")
    assert (job.run(), job.reads) == (0, {})
    assert job.gives(RAIN)


@pytest.mark.parametrize("name", CALLS)
def test_no_stale_piece_is_ever_used(job, name):
    method, text, options = CALLS[name]
    rain = RAIN.sel(time=slice("2001")).copy()
    job.files[5].unlink()
    assert job.run(method, text) == 0
    job.output.unlink()
    assert (job.run(method, text), job.reads) == (0, {})
    assert job.gives(rain.sel(time=rain.time.dt.year != 1995), method, **options)
    for year, day in (("1995", "1995-12-31"), ("1997", "1997-01-01")):
        rain.loc[day] = 400
        yearly_files(rain.sel(time=year), job.folder)
        assert job.run(method, text) == 0
        assert job.gives(rain, method, **options)


def test_other_options_make_other_pieces(job):
    for text, options in (
        ("", {}),
        ('extreme = "min"', {"extreme": "min"}),
        ("months = [6]", {"months": [6]}),
    ):
        assert job.run(options=text) == 0
        assert job.gives(RAIN.sel(time=slice("2001")), **options)


def test_damaged_pieces_are_made_again(job, capsys):
    job.run()
    cut, flipped, swapped, other, *_ = sorted((job.folder / "job.pieces").glob("*.npz"))
    cut.write_bytes(cut.read_bytes()[:200])
    (content := bytearray(flipped.read_bytes()))[-300] ^= 1
    flipped.write_bytes(content)
    shutil.copy(other, swapped)
    (job.folder / "job.pieces" / "finished.json").write_text("{")
    assert (job.run(), len(job.reads)) == (0, 3)
    assert "3 were damaged" in capsys.readouterr().err
    assert job.gives(RAIN.sel(time=slice("2001")))


@pytest.mark.parametrize("where", ["header", "data"])
def test_a_corrupt_input_fails_with_the_rest_kept_or_is_skipped(job, where, capsys):
    sound = job.files[3].read_bytes()
    job.files[3].write_bytes(
        sound[:100] if where == "header" else sound[:-9000] + bytes(3000) + sound[-6000:]
    )
    assert job.run() == 2
    assert "gust_1993.nc is damaged" in capsys.readouterr().err
    assert not job.output.exists()
    assert job.run("gumbel", "", "--skip-damaged") == 0
    assert set(job.reads) <= {"gust_1993.nc"}
    rain = RAIN.sel(time=slice("2001"))
    assert job.gives(rain.where(rain.time.dt.year != 1993))
    assert "gust_1993.nc" in xr.load_dataset(job.output).xmsc_skipped
    job.files[3].write_bytes(sound)
    assert (job.run(), job.reads) == (0, {"gust_1993.nc": 1})
    assert job.gives(rain)


def test_a_piece_of_format_1_still_opens():
    (path,) = (ROOT / "tests" / "stored" / "format_1").glob("*.npz")
    assert is_sound(path)
    np.testing.assert_array_equal(np.load(path)["arr_0"][0, 0], RAIN.sel(time="1990").max("time"))

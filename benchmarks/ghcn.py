"""Time and memory for many stations of GHCN-Daily: python -m benchmarks.ghcn [stations ...]

The files are synthetic: 30 years of five elements, 0.5 MB for each station.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import xmsc
from benchmarks.table import heading, row
from benchmarks.timing import COLUMNS, best, faster, in_process, shown, under

_MONTHS = pd.period_range("1991-01", "2020-12", freq="M")
_PATTERNS = 10  # Stations share these records, since writing takes longer than reading.
_TEMPLATE_ID = "USC00000000"
_READ = "import sys, xmsc; records = xmsc.open_records(sys.argv[1])"
_WORKS = {
    "`open_records`": _READ,
    "With a Gumbel fit": f"{_READ}; records.precip.msc.gumbel().load()",
}
_NOISE = 1.25  # What a ratio of two timings may exceed its true value by.


def synthetic_dly(seed):
    random = np.random.default_rng(seed)
    lines = []
    for month in _MONTHS:
        days = month.days_in_month
        precip = random.exponential(70, days) * (random.random(days) < 0.3)
        tmin = random.normal(-100 * np.cos(month.month / 2), 40, days)
        snow = precip * (tmin < -50)
        elements = {"TMAX": tmin + 100, "TMIN": tmin, "PRCP": precip, "SNOW": snow, "SNWD": snow}
        for element, values in elements.items():
            fields = "".join(f"{value:5}  7" for value in values.astype(int))
            absent = "-9999   " * (31 - days)
            lines.append(f"{_TEMPLATE_ID}{month.year}{month.month:02}{element}{fields}{absent}\n")
    return "".join(lines)


def write_stations(folder, count, patterns):
    for number in range(count):
        station = f"USC{number:08}"
        text = patterns[number % len(patterns)].replace(_TEMPLATE_ID, station)
        (folder / f"{station}.dly").write_text(text)


def beside_pandas(folder):
    paths = sorted(folder.iterdir())[:4]
    widths = [11, 4, 2, 4, *[5, 1, 1, 1] * 31]
    ours, pandas = best(
        lambda: xmsc.open_records(paths),
        lambda: [pd.read_fwf(path, widths=widths, header=None) for path in paths],
        repeat=3,
    )
    faster(f"{len(paths)} stations", ours, "`pandas.read_fwf`", pandas, 1)


def main(counts):
    patterns = [synthetic_dly(seed) for seed in range(_PATTERNS)]
    costs = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        heading("Stations", "Files", *_WORKS)
        for count in counts:
            write_stations(folder, count, patterns)
            for work, code in _WORKS.items():
                costs[work, count] = in_process("-c", code, folder)[:2]
            size = sum(path.stat().st_size for path in folder.iterdir())
            cells = [f"{shown(costs[w, count][0])}, {costs[w, count][1]:.2f} GB" for w in _WORKS]
            row(f"{count:,}", f"{size / 1e9:.2f} GB", *cells)
        print()
        heading(*COLUMNS)
        beside_pandas(folder)
    # The two largest, where the cost of starting Python hides the least.
    fewer, more = counts[-2:]
    for work in _WORKS:
        growths = np.divide(costs[work, more], costs[work, fewer])
        for what, growth in zip(("time", "memory"), growths, strict=True):
            label = f"{work}: {what} for {more:,} stations over {fewer:,}"
            under(label, growth, more / fewer * _NOISE, "×")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(sorted(map(int, sys.argv[1:])) or [125, 250, 500, 1000])

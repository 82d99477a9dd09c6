"""Speed on a user's own tables of 100 MB, all synthetic: python -m benchmarks.tables [shape ...]

pandas 3.1 reads on every core. To compare on one, run it under `taskset -c 0`.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import xmsc
from benchmarks.table import heading
from benchmarks.timing import COLUMNS, at_most, best, in_process, under
from xmsc.io.assembly import assemble
from xmsc.io.stations import Observations


def weather(n_rows):
    rng = np.random.default_rng(0)
    return {
        "rain": (rng.gamma(0.6, 9, n_rows) * (rng.random(n_rows) < 0.4)).round(1),
        "temperature": rng.normal(6, 11, n_rows).round(2),
        "wind": rng.gamma(4, 4, n_rows).round(1),
    }


def series(n_rows=2_950_000):
    times = pd.date_range("1960", periods=n_rows, freq="10min")
    return pd.DataFrame({"time": times, **weather(n_rows)})


def unrounded():
    table = series(1_350_000)
    values = ["rain", "temperature", "wind"]
    table[values] += np.random.default_rng(1).random((len(table), 3))
    return table


def stations():
    """Their records start on different days."""
    days = pd.date_range("1980", periods=15_000).strftime("%Y-%m-%d")
    places = [pd.DataFrame({"station": f"CA{n:09}", "date": days[9 * n :]}) for n in range(190)]
    table = pd.concat(places, ignore_index=True)
    return table.assign(**weather(len(table)))


def parts():
    times = pd.date_range("1601", periods=3_600_000, freq="h", unit="s")
    table = pd.DataFrame({part: getattr(times, part) for part in ("year", "month", "day", "hour")})
    return table.assign(**weather(len(table)))


def wide():
    days = pd.date_range("1890", periods=48_000)
    rain = weather(len(days) * 500)["rain"].reshape(len(days), -1)
    return pd.DataFrame(rain, days.rename("date")).add_prefix("S").reset_index()


def gappy():
    table = series()
    table.loc[np.random.default_rng(1).random(len(table)) < 0.03, ["rain", "wind"]] = np.nan
    return table


def write_with_notes(path):
    text = series().to_csv(index=False)
    path.write_text(f"Synthetic station\n\n{text}\nSource: a simulation\n")


# What writes each, and what pandas must be told to read it at all.
SHAPES = {
    "series": (lambda path: series().to_csv(path, index=False), {}),
    "stations": (lambda path: stations().to_csv(path, index=False), {}),
    "by-date": (lambda path: stations().sort_values("date").to_csv(path, index=False), {}),
    "quoted": (lambda path: stations().to_csv(path, index=False, quoting=2), {}),
    "parts": (lambda path: parts().to_csv(path, index=False), {}),
    "spaces": (lambda path: parts().to_csv(path, index=False, sep=" "), {"sep": r"\s+"}),
    "wide": (lambda path: wide().to_csv(path, index=False), {}),
    "unrounded": (lambda path: unrounded().to_csv(path, index=False), {}),
    "semicolons": (
        lambda path: series().to_csv(path, index=False, sep=";", decimal=","),
        {"sep": ";", "decimal": ","},
    ),
    "NA": (lambda path: gappy().to_csv(path, index=False, na_rep="NA"), {}),
    "M": (lambda path: gappy().to_csv(path, index=False, na_rep="M"), {}),
    "notes": (write_with_notes, {"skiprows": 2}),
}


def table(shape):
    write, options = SHAPES[shape]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "synthetic.csv"
        write(path)
        as_table, as_records, pandas = best(
            lambda: xmsc.open_table(path),
            lambda: xmsc.open_records(path),
            lambda: pd.read_csv(path, **options),
            repeat=3,
        )
        name = f"{path.stat().st_size / 1e6:.0f} MB, {shape}"
        at_most(f"`open_table`, {name}", as_table, "`pandas.read_csv`", pandas, 2)
        at_most(f"`open_records`, {name}", as_records, "`pandas.read_csv`", pandas, 2)
        code = "import sys, xmsc; xmsc.open_table(sys.argv[1])"
        under("Its memory", in_process("-c", code, path)[1], 1.5, "GB")


def network(n_stations):
    """Daily data, with a part for each ten years of each station."""
    decades = np.split(np.datetime64("1990-01-01") + np.arange(3 * 3650), 3)
    values = weather(3650)
    return [
        Observations.of_station(f"{station:05}", days, values, str)
        for days in decades
        for station in range(n_stations)
    ]


def assembly():
    large, small = network(1000), network(250)
    many, few = best(
        lambda: assemble(large, {}, "daily"), lambda: assemble(small, {}, "daily"), repeat=3
    )
    at_most("Assembling 1,000 stations", many, "250 stations", few, 5)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    heading(*COLUMNS)
    for name in sys.argv[1:] or [*SHAPES, "assembly"]:
        assembly() if name == "assembly" else table(name)

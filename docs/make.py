"""Rewrite what the manual takes from the code: python -m docs.make. The figures need ../shared."""

import inspect
import re
import warnings
from pathlib import Path

import xarray as xr

import xmsc
from xmsc.design.definitions import DEFINITIONS
from xmsc.methods import METHODS

DOCS = Path(__file__).parent
DATA = DOCS.parents[1] / "shared" / "data"
_INTRODUCTION = """# API reference

This page is made from the docstrings. Each function that takes `data`, a `fit` or a `check` first
is also a method of `.msc` on it. `**options` are the [shared options](levels.md#options). A mistake
raises `xmsc.XmscError`, which is a `ValueError`, and a doubt is an `xmsc.XmscWarning`.
`xmsc COMMAND --help` lists each command's flags.
"""


def _entry(name, function, skip=0):
    parameters = list(inspect.signature(function).parameters.values())[skip:]
    signature = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    return f"### {name}\n\n`{name}{signature}`\n\n{inspect.getdoc(function)}\n"


def api():
    functions = {name: getattr(xmsc, name) for name in xmsc.__all__}
    entries = [_entry(name, f) for name, f in functions.items() if inspect.isfunction(f)]
    figures = [
        _entry(name, m.function, 1) for name, m in METHODS.items() if name.startswith("plot.")
    ]
    about = "## Figures\n\nThese are methods of `.msc`. Each takes and returns Matplotlib's `ax`.\n"
    return "\n".join([_INTRODUCTION, "## Functions\n", *entries, about, *figures])


def design_values():
    rows = [
        f"| `{name}` | {d.inputs} | {d.rule} | {d.units} | {d.min_years} |"
        for name, d in DEFINITIONS.items()
    ]
    table = "\n".join(
        ["| Value | Inputs | Rule | Unit | Fewest years |", "| --- " * 5 + "|", *rows]
    )
    page = (DOCS / "design-values.md").read_text("utf-8")
    return re.sub(r"(?s)(?<=make.py -->\n).*(?=<!-- end)", lambda _: f"{table}\n", page)


def _save(ax, name):
    ax.figure.savefig(DOCS / name, dpi=100, bbox_inches="tight")


def figures():
    import matplotlib.pyplot as plt

    grid = xr.open_dataset(DATA / "grid-nrcan-rx5day" / "NRCAN_SECan_1981-2010.nc")
    rain = grid.max_n_day_precipitation_amount_n_5
    _save(rain.msc.gumbel().msc.plot.map(ax=plt.subplots(figsize=(9, 5))[1]), "map.png")

    folder = DATA / "stations-ecad-germany"
    rain = xmsc.open_table(folder / "precip.txt").value.assign_attrs(long_name="precipitation")
    _, axes = plt.subplots(1, 2, figsize=(11, 4.6), layout="constrained", sharey=True)
    rain.msc.delta_x().msc.plot.delta_x(ax=axes[0])
    _save(rain.msc.delta_x("gev", shape=0.1).msc.plot.delta_x(ax=axes[1]), "check.png")

    gust = xmsc.open_eccc(DATA / "eccc-daily-pearson-oldlayout").msc.join_stations(within_km=1).gust
    peaks = [gust.msc.fit_peaks(70, arrivals=arrivals) for arrivals in ("constant", "power_law")]
    with warnings.catch_warnings(action="ignore", category=xmsc.XmscWarning):
        _save(
            gust.msc.fit().msc.plot.over_time(gust.msc.fit(trend=True), *peaks), "four_models.png"
        )


PAGES = {"api.md": api, "design-values.md": design_values}

if __name__ == "__main__":
    for name, make in PAGES.items():
        (DOCS / name).write_text(make(), "utf-8")
    figures()

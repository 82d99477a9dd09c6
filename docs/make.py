"""Rewrite what the manual takes from the code: python -m docs.make.

The figures need ../shared, cartopy, and the Natural Earth files that docs/maps.md names.
"""

import inspect
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

import xmsc
from xmsc.design.definitions import DEFINITIONS
from xmsc.docstrings import ARGUMENTS, OPTIONS, SOURCES
from xmsc.methods import METHODS

DOCS = Path(__file__).parent
DATA = DOCS.parents[1] / "shared" / "data"
_INTRODUCTION = """# API reference

This page is made from the docstrings. `help(xmsc.gumbel)` or `help(ds.msc.gumbel)` adds an example
and the [references](bibliography.md). Each function that takes `data`, a `fit` or a `check` first
is also a method of `.msc` on it. `xmsc COMMAND --help` lists each command's flags.

A mistake raises `xmsc.XmscError`, which is a `ValueError`, and a doubt is an `xmsc.XmscWarning`.
Why a record has no level is in its [status](levels.md#status).
"""
_ABOUT_FIGURES = "These are methods of `.msc`. Each takes and returns Matplotlib's `ax`.\n"
_ABOUT_SOURCES = """# Bibliography

This page is made from the citations in the docstrings. Under each source is what xmsc takes
from it.
"""
_HEADING = re.compile(r"(?m)^(\w[\w ]*)\n-{3,}\n")


def sections(function):
    """The parts of a numpydoc docstring, by heading. What precedes them is the "Summary"."""
    summary, *parts = _HEADING.split(inspect.getdoc(function))
    found = {"Summary": summary} | dict(zip(parts[::2], parts[1::2], strict=True))
    return {heading: text.strip() for heading, text in found.items()}


class Entry(NamedTuple):
    """A parameter or a result, as numpydoc lists them."""

    names: tuple[str, ...]  # A result has none.
    kind: str
    meaning: str


def entries(section):
    found = []
    for text in re.split(r"\n(?=\S)", section.strip()):
        heading, _, meaning = text.partition("\n")
        names, _, kind = heading.rpartition(" : ")
        if kind.startswith("*"):  # Such as **style, which needs no type.
            names = kind
            kind = "optional"
        found.append(
            Entry(tuple(re.findall(r"\*{0,2}\w+", names)), kind, " ".join(meaning.split()))
        )
    return found


_OPTIONS = [entry for text in OPTIONS.values() for entry in entries(text)]
# "series" is a second meaning of `data`, so it stays under each function that has it.
_COMMON = [entry for name, text in ARGUMENTS.items() if name != "series" for entry in entries(text)]


def _code(names):
    return ", ".join(f"`{name}`" for name in names)


def _bullet(entry):
    return f"- {_code(entry.names)} ({entry.kind}): {entry.meaning}"


def _parameters(section):
    """A list, in which what many functions share is only a link."""
    every = entries(section)
    lines = [_bullet(entry) for entry in every if entry not in _COMMON + _OPTIONS]
    common = [name for entry in every if entry in _COMMON for name in entry.names]
    if common:
        first = [entry in _COMMON for entry in every].index(True)
        lines.insert(first, f"- {_code(common)}: see the [common arguments](#common-arguments).")
    options = "- `**options`: the [shared options](levels.md#options)"
    of_sample = entries(OPTIONS["sample_options"])
    if all(entry in every for entry in of_sample):
        names = [name for entry in of_sample for name in entry.names]
        lines.append(f"{options}, and [{_code(names)}](levels.md#fits).")
    elif any(entry in _OPTIONS for entry in every):
        lines.append(f"{options}.")
    return "\n".join(lines)


def _function(name, function, skip=0):
    parameters = list(inspect.signature(function).parameters.values())[skip:]
    signature = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    parts = sections(function)
    blocks = [f"### {name}", f"`{name}{signature}`", parts["Summary"]]
    if "Parameters" in parts:
        blocks.append(_parameters(parts["Parameters"]))
    if "Returns" in parts:
        results = entries(parts["Returns"])
        blocks += [f"**Returns** {result.kind}. {result.meaning}".strip() for result in results]
    return "\n\n".join(blocks) + "\n"


def api():
    public = {name: getattr(xmsc, name) for name in xmsc.__all__}
    functions = [_function(name, each) for name, each in public.items() if inspect.isfunction(each)]
    figures = [
        _function(name, method.function, skip=1)
        for name, method in METHODS.items()
        if method.gives == "figure"
    ]
    common = "".join(f"{_bullet(entry)}\n" for entry in _COMMON)
    return "\n".join(
        [
            _INTRODUCTION,
            "## Common arguments\n",
            common,
            "## Functions\n",
            *functions,
            "## Figures\n",
            _ABOUT_FIGURES,
            *figures,
        ]
    )


def bibliography():
    sources = sorted(SOURCES.values(), key=lambda source: source.citation.casefold())
    items = [f"- {' '.join(source.citation.split())}\n  - {source.use}\n" for source in sources]
    return _ABOUT_SOURCES + "\n" + "".join(items)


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


def synthetic_gusts(lat, lon, generator):
    """40 annual maxima at each place, with a tail that is heavy only in the north-west."""
    lat, lon = xr.broadcast(lat, lon)
    shape = 0.001 + 0.35 * np.exp(-((lat - 57) ** 2) / 30 - (lon + 5) ** 2 / 90)
    location = 70 + 1.2 * (lat - 40) - 0.7 * lon
    years = {"year": range(1981, 2021)}
    variates = generator.gumbel(size=(40, *lat.shape))
    reduced = xr.DataArray(variates, dims=("year", *lat.dims)).assign_coords(years)
    gust = location + 6 * np.expm1(shape * reduced) / shape
    return gust.assign_coords(lat=lat.lat, lon=lon.lon).rename("gust").assign_attrs(units="km/h")


def maps_figure():
    import cartopy.crs as ccrs
    import matplotlib.pyplot as plt

    generator = np.random.default_rng(0)
    grid = xr.Dataset(coords={"lat": np.arange(42, 61, 0.4), "lon": np.arange(-11, 20, 0.6)})
    places = generator.uniform([44, -1], [53, 18], (25, 2)).T
    sites = xr.Dataset(coords={"lat": ("station", places[0]), "lon": ("station", places[1])})
    gust, observed = (
        synthetic_gusts(each.lat, each.lon, generator).assign_attrs(long_name="synthetic gust")
        for each in (grid, sites)
    )
    conic = {"projection": ccrs.LambertConformal(4.5, 51, standard_parallels=(45, 57))}
    _, axes = plt.subplots(1, 2, figsize=(11.5, 5.2), layout="constrained", subplot_kw=conic)
    gust.msc.gumbel().msc.plot.map(stations=observed.msc.gumbel(), s=35, ax=axes[0])
    halves = xr.where(gust.lat > 50, "north", "south")
    _save(gust.msc.delta_x(by=halves).msc.plot.map(ax=axes[1]), "maps.png")


def attribution_figure():
    """Of the first example in change.md."""
    import matplotlib.pyplot as plt

    tmax = xmsc.open_eccc(DATA / "eccc-daily-bulk").tmax.squeeze()
    table = DATA / "global-temperature" / "GLB.Ts+dSST-2025.csv"
    gmst = xmsc.open_covariate(table, baseline="1880-1900", smooth=4)
    heat = tmax.msc.fit("gev", covariates=gmst)
    climates = {"before": {"gmst": 0}, "after": {"gmst": gmst.sel(year=2021).item()}}
    _, axes = plt.subplots(1, 2, figsize=(12.5, 5), layout="constrained")
    heat.msc.plot.covariate(level=35, ax=axes[0])
    heat.msc.plot.compare(level=35, **climates, labels=["1880–1900", "2021"], ax=axes[1])
    _save(axes[0], "attribution.png")


def figures():
    import matplotlib.pyplot as plt

    maps_figure()
    attribution_figure()
    grid = xr.open_dataset(DATA / "grid-nrcan-rx5day" / "NRCAN_SECan_1981-2010.nc")
    rain = grid.max_n_day_precipitation_amount_n_5
    rain = rain.assign_attrs(long_name="5-day precipitation")
    titles = xr.DataArray(["Each cell's own GEV", "With neighbours"], dims="fit", name="fit")
    levels = [rain.msc.gev(), rain.msc.gev(neighbours="auto")]
    both = xr.concat(levels, titles, coords=[f"{rain.name}_status"], compat="override")
    axes = both.msc.plot.map(row="fit", vmin=70, vmax=190, figsize=(9, 6.4))
    for ax, title in zip(axes, titles.values, strict=True):
        ax.set_title(title)
    _save(axes[0], "map.png")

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


PAGES = {"api.md": api, "bibliography.md": bibliography, "design-values.md": design_values}

if __name__ == "__main__":
    for name, make in PAGES.items():
        (DOCS / name).write_text(make(), "utf-8")
    figures()

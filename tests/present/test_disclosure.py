"""Whatever changed a number is in the text, the CSV file, the figure and the report."""

import html
import re
from dataclasses import MISSING, dataclass, fields, replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.text import Text

from tests.helpers import command, daily
from xmsc.design.constants import Constants
from xmsc.present.disclosure import disclosed_sections, disclosed_table
from xmsc.present.figures.footnote import disclose_on_figure
from xmsc.present.report_parts.settings import every_setting
from xmsc.present.sections import Section
from xmsc.present.text import as_text
from xmsc.present.views import view_of
from xmsc.results import descriptions as kinds
from xmsc.results.assumptions import assumptions_of, choices_of
from xmsc.results.models import AnnualModel, PeaksModel
from xmsc.results.options import Options
from xmsc.results.stored import attributes_of

# A value that is not the default, and words that must then be found.
CHANGES = {
    "year_start": (10, "October"),
    "months": ((5, 6, 7, 8, 9), "May to September"),
    "min_coverage": (0.75, "75% complete"),
    "min_years": (7, "7 years"),
    "extreme": ("min", "minima"),
    "totals": ("5D", "5D total"),
    "means": ("3D", "3D mean"),
    "stamp": ("end", "end of each step"),
    "pool": ("member", "every member"),
    "accumulated": ("daily", "restart each day"),
    "absent": ("zero", "taken as zero"),
    "split": ("season", "Split by: season"),
    "combined": (("DJF", "JJA"), "DJF, JJA"),
    "dist": ("glo", "logistic"),
    "method": ("mle", "maximum likelihood"),
    "shape": (0.12, "0.12"),
    "trend": (True, "trend"),
    "covariates": (("gmst",), "gmst"),
    "varying": ("proportional", "proportional"),
    "power": (2.0, "power 2"),
    "zeros": ("mixed", "mixed zeros"),
    "block_years": (5, "blocks of 5 years"),
    "neighbours": ("100 km", "over 100 km"),
    "fitted": (False, "not fitted"),
    "sample_size": (33, "33 years"),
    "threshold": (71.5, "71.5 km/h"),
    "gap": ("5D", "storms: 5D"),
    "arrivals": ("power_law", "power-law"),
    "of": ("excesses", "excesses"),
    "ci": (0.9, "90%"),
    "start": (2031, "2031"),
    "end": (2079, "2079"),
    "p": (0.8, "80%"),
    "level": (123.0, "123 km/h"),
    "model_after": ("GEV, moments", "GEV, moments"),
    "across": ("model", "Median over: model"),
    "members": ("run", "members on: run"),
    "simulations": (77, "77"),
    "warming": (2.0, "warmer"),
    "rate_per_degree": (0.05, "5% per"),
    "consistent": (True, "one growth curve"),
    "curve": ("offset", "offset"),
    "curve_durations": (("1h", "2h"), "1h, 2h"),
    "storm_duration": ("6h", "6h"),
    "storm_step": ("10min", "10min"),
    "peak": (0.3, "0.3 of the storm"),
    "edition": (2025, "2025"),
    "gust_factor": (1.52, "1.52"),
    "factors": ({"snow_load": 1.15}, "snow_load 1.15"),
    "snow_unit_weight": (2.01, "2.01 kN/m"),
    "snow_year_start": (9, "September"),
    "snow_months": ((12, 1, 2), "December to February"),
    "lytton_drying": (0.0051, "0.0051"),
    "wind_factor": (1.1, "multiplied by: 1.1"),
    "air_density": (1.2, "1.2 kg/m"),
    "driving_rain_threshold": (2.5, "2.5 mm/h"),
    "driving_rain_above": (0.0, "above: 0"),
}
# These say what a result is of, or what was found. A result's own table shows them.
NO_CHOICES = {
    *("quantity", "dimensions", "dim", "period", "year_days", "step", "variables", "values", "rp"),
    *("lacking", "inputs", "declustered", "of_level", "before", "after", "durations"),
    *("options", "model", "constants"),
}
# A CSV file states these once it has the column, but they do not bring it: the layouts with them
# are the released ones.
BRING_NO_COLUMN = {
    "threshold",
    "level",
    "start",
    "end",
    "model_after",
    "stamp",
    "storm_duration",
    "storm_step",
}
# Of the fields that declare no default.
PLAIN = {
    "options": Options(), "threshold": 60.0, "gap": "3D", "rp": 50, "step": "1D", "peak": 0.5,
    "period": (1990, 2000), "start": 2020, "end": 2069, "p": 0.95, "model_after": None,
    "before": "then", "after": "now", "of_level": False, "level": None, "ci": 0.95, "across": None,
    "members": None, "declustered": True, "dist": "gev", "simulations": 500, "method": "lmoments",
    "warming": 0.0, "rate_per_degree": 0.07, "values": (), "lacking": {}, "min_years": None,
    "inputs": {}, "constants": {}, "storm_duration": "1h", "storm_step": "5min",
}  # fmt: skip
GUST = kinds.Quantity("gust", "gust", "km/h")


def made(kind, **given):
    required = [
        each.name
        for each in fields(kind)
        if each.default is MISSING and each.default_factory is MISSING and each.name not in given
    ]
    if "model" in required:
        given["model"] = made(PeaksModel if kind in OF_PEAKS else AnnualModel)
    if kind is PeaksModel:
        given = {"gap": "3D"} | given
    return kind(**{name: PLAIN[name] for name in required if name != "model"} | given)


OF_PEAKS = (kinds.PeaksFit, kinds.ThresholdScan)


def changed(holder, name, value):
    if holder is Options:
        return made(kinds.AnnualMaxima, options=Options(**{name: value}))
    if holder is Constants:
        return made(kinds.DesignValues, constants={name: value})
    if holder is AnnualModel:
        dist = {"dist": "gev"} if name == "shape" else {}
        return made(kinds.AnnualFit, model=made(holder, **dist, **{name: value}))
    if holder is PeaksModel:
        return made(kinds.PeaksFit, model=made(holder, **{name: value}))
    return made(holder, **{name: value})


def words_on(figure):
    return " ".join(" ".join(text.get_text() for text in figure.findobj(Text)).split())


EVERY_FIELD = [
    pytest.param(holder, each.name, id=f"{holder.__name__}.{each.name}")
    for holder in (Options, AnnualModel, PeaksModel, Constants, *kinds.KINDS.values())
    for each in fields(holder)
    if each.name not in NO_CHOICES and holder.__module__.startswith("xmsc")
]
OF_ONE_HOLDER = {
    (PeaksModel, "dist"): ("gpd", "Pareto"),
    (PeaksModel, "method"): ("crow_amsaa", "Crow-AMSAA"),
}


@pytest.mark.parametrize(("holder", "name"), EVERY_FIELD)
def test_every_field_leaves_a_trace(holder, name):
    value, words = OF_ONE_HOLDER.get((holder, name)) or CHANGES[name]
    description = replace(changed(holder, name, value), quantity=GUST)
    if name == "rate_per_degree":  # It changes nothing without a warming.
        description = replace(description, warming=1.0)
    result = xr.Dataset(attrs=attributes_of(description))

    sections = disclosed_sections([Section("Title")], result)
    assert words in " ".join("\n".join(map(as_text, sections)).split())
    assert words in words_on(disclose_on_figure(Figure(), [result]))
    assert words in "; ".join(map(str, every_setting(view_of(result))))
    if name in BRING_NO_COLUMN:
        result.attrs["xmsc_notes"] = "Period: from 1990"
    assert words in disclosed_table(pd.DataFrame({"x": [1]}), result)["assumptions"].item()


def test_a_field_without_words_goes_by_its_name(monkeypatch):
    monkeypatch.setitem(kinds.KINDS, "later", None)

    @dataclass(frozen=True, kw_only=True)
    class Later(kinds.OfSeries):
        kind = "later"
        height_above_ground: float = 10

    result = xr.Dataset(attrs=attributes_of(Later(options=Options(), height_above_ground=2.5)))
    assert assumptions_of(result) == [("Height above ground", "2.5")]


@pytest.fixture(scope="module")
def gust():
    return daily(14, (), start=1990)


def test_defaults_are_no_choices(gust):
    rain = gust.rename("rain").assign_attrs(units="mm")
    fit = gust.msc.fit()
    results = [
        *(gust.msc.gumbel(), gust.msc.gev(), gust.msc.fit_peaks(60), gust.msc.screen()),
        *(fit.msc.return_period(90), fit.msc.design_life_level(2020, 2069)),
        rain.msc.design_values(inputs={"rain": "rain"}),
        rain.msc.idf(durations=["1D", "2D", "3D"]),
    ]
    assert [choices_of(result) for result in results] == [[]] * len(results)


@pytest.fixture
def two_ids(gust, tmp_path):
    early = gust.time.dt.year < 1997
    ids = xr.DataArray(["OLD", "NEW"], dims="station")
    xr.concat([gust.where(early), gust.where(~early)], ids).to_netcdf(tmp_path / "gust.nc")
    return tmp_path / "gust.nc"


def test_a_command_states_its_options_everywhere(two_ids, tmp_path, capsys):
    flags = [
        two_ids,
        "--join",
        "NEW,OLD",
        "--months",
        "5,6,7,8,9",
        "--start",
        "1991",
        "--ci",
        "0.9",
    ]
    flags += ["--min-coverage", "0.75", "--stamp", "end", "--power", "2"]
    files = ["-o", tmp_path / "a.csv", "-o", tmp_path / "a.nc", "--plot", tmp_path / "a.svg"]
    assert command("gumbel", *flags, *files, "--report", tmp_path / "a.html") == 0
    assert command("gumbel", *flags) == 0
    table = pd.read_csv(tmp_path / "a.csv")
    page = re.sub(r"(?s)<(pre|code)\b.*?</\1>|<[^>]*>", " ", (tmp_path / "a.html").read_text())
    outputs = {
        "text": capsys.readouterr().out,
        "csv": table.iloc[0, -1],
        "netcdf": xr.load_dataset(tmp_path / "a.nc").attrs["assumptions"],
        "figure": " ".join(re.findall(r"<!-- (.*?) -->", (tmp_path / "a.svg").read_text())),
        "report": html.unescape(page),
    }
    expected = ["May to September", "NEW + OLD", "from 1991", "90%", "75% complete", "power 2"]
    for where, text in outputs.items():
        text = " ".join(text.split())
        assert [each for each in [*expected, "end of each step"] if each not in text] == [], where
    assert "May to September" in outputs["text"].splitlines()[0]
    assert "90% interval" in outputs["figure"]
    assert "95%" not in outputs["figure"]


def test_plain_output_stays_plain(two_ids, tmp_path, capsys):
    assert command("gev", two_ids, "-o", tmp_path / "a.csv") == 0
    assert command("gev", two_ids) == 0
    assert "assumptions" not in pd.read_csv(tmp_path / "a.csv")
    assert "Assumed" not in capsys.readouterr().out


def test_figures_from_python_say_what_was_assumed(gust):
    summer = gust.msc.fit(months=[6, 7, 8], min_years=5)
    ax = summer.msc.plot.return_levels()
    assert ax.get_title().endswith("June to August")
    assert "5 years" in words_on(ax.figure)

    both = gust.msc.fit().msc.plot.return_levels(summer)
    assert "June" not in both.get_title()
    assert "Fit 2 of 2 – Months: June to August" in words_on(both.figure)

    figure, own = plt.subplots()
    summer.msc.plot.return_levels(ax=own)
    gust.msc.fit().msc.plot.return_levels(ax=own)
    assert "June" not in own.get_title()
    assert "June to August" in words_on(figure)

    storms = gust.msc.plot.peaks(60, months=[12, 1, 2])
    assert storms.get_title().endswith("December to February")
    plt.close("all")


def test_an_id_with_a_space_is_no_join(gust):
    ids = xr.DataArray(["Old site", "New site", "Far site"], dims="station")
    joined = xr.concat([gust] * 3, ids).msc.join_stations([["New site", "Old site"]])
    assert choices_of(joined.msc.gumbel()) == [("Joined stations", "New site + Old site")]


def test_a_check_names_its_durations():
    durations = np.array([15, 60], "m8[m]").astype("m8[ns]")
    coords = {"year": range(1981, 2011), "station": range(12), "duration": durations}
    rain = xr.DataArray(np.random.default_rng(0).gumbel(20, 5, (30, 12, 2)), coords, name="rain")

    def text(check):
        return "\n".join(map(as_text, view_of(check).sections_to_print()))

    assert "2 durations from 15 min to 1 h" in text(rain.msc.delta_x()).splitlines()[0]
    assert "Verdict for 15 min" in text(rain.msc.delta_x(by="duration"))
    assert text(rain.isel(duration=1).msc.delta_x()).splitlines()[0].endswith(", 1 h")

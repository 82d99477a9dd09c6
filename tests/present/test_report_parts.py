"""What a checker needs of a report. The inputs are synthetic."""

import html
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import command, counted, daily, plain_gumbel, yearly_files
from xmsc.batch import runner
from xmsc.cli.jobs import ARGUMENTS, command_as_typed
from xmsc.present.report import Image, _within_page
from xmsc.present.report_parts.formulas import level_sentences
from xmsc.present.report_parts.places import Places
from xmsc.present.sections import Section
from xmsc.present.views import view_of

RAIN = {"units": "mm", "standard_name": "thickness_of_rainfall_amount", "long_name": "rain"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Drawing is most of a report's time, and test_report.py looks at its pictures."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("xmsc.batch.running.RunningJob._report_figure", lambda *_: None)
    monkeypatch.setattr("xmsc.batch.reporting.Places.picture", lambda _: None)
    monkeypatch.setattr("xmsc.present.views.design.years_behind", lambda *_: None)


def stations(count=6):
    gust = daily(14, (count,)).rename(lat="station")
    return gust.assign_coords(
        station=[f"S{n}" for n in range(count)],
        lat=("station", 45 + np.arange(count) / 4),
        lon=("station", -75.0 - np.arange(count) % 3),
        elevation=("station", 100.0 + 10 * np.arange(count), {"units": "m"}),
    )


def report(*words):
    """The page's parts by their titles, each as its rows of cells and its text."""
    assert command(*words, "--report", "page.html") == 0
    parts = {}
    for part in Path("page.html").read_text("utf-8").split("<h2>")[1:]:
        title, _, body = part.partition("</h2>")
        rows = [re.findall(r"<td.*?>(.*?)</td>", row) for row in re.findall(r"<tr><td.*", body)]
        text = " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())
        parts[html.unescape(title)] = (rows, text)
    return parts


def part(parts, start):
    return next(found for title, found in parts.items() if title.startswith(start))


def dated(rows):
    cells = [cell for row in rows for cell in row]
    return {int(y): (float(v), d) for y, v, d, _ in zip(*[iter(cells)] * 4, strict=True) if y}


def level_of(location, scale, rp=50):
    return float(location) - float(scale) * np.log(-np.log(1 - 1 / rp))


def test_a_checker_can_repeat_a_stations_level():
    gust = stations().isel(station=[2])
    gust.loc["1995-03":"1995-06"] = np.nan
    gust.loc["1998"] = np.nan
    gust.to_netcdf("in.nc")
    parts = report("gumbel", "in.nc", "--project", "<b>Mast</b> 7", "--checker", "=1+1")
    series = gust.squeeze().to_series().dropna()
    days = series.groupby(series.index.year).idxmax().drop(1995)
    found = dated(part(parts, "Annual maxima")[0])
    assert found == {
        year: (pytest.approx(series[day], abs=0.006), f"{day:%F}") for year, day in days.items()
    }
    ((location, scale, *_),) = part(parts, "Fitted parameters")[0]
    assert level_of(location, scale) == pytest.approx(plain_gumbel(series[days]), abs=0.01)
    assert [row[1:] for row in part(parts, "Years left out")[0]] == [
        ["under 90% complete", "1995 (66%)"],
        ["no data", "1998"],
    ]
    assert parts["Site and records"][0] == [["1", "S2", "45.5000", "-77.0000", "120"]]
    assert "no break or trend" in parts["What screen found"][1]
    assert "xmsc gumbel in.nc --project '<b>Mast</b> 7'" in parts["To repeat the work"][1]
    page = Path("page.html").read_text("utf-8")
    assert "<b>" not in page
    assert "&lt;b&gt;Mast&lt;/b&gt; 7</td>" in page


def test_a_site_has_its_nearest_stations_their_flags_and_the_check():
    gust = stations()
    gust.loc["2001-02-03", "S4"] = 700
    gust.to_netcdf("in.nc")
    parts = report("gumbel", "in.nc", "--at", "45.7,-75.1,130")
    assert [row[1] for row in parts["Site and records"][0][:2]] == ["The site", "S3"]
    assert re.search("S4.*700", parts["Warnings"][1])
    assert "700.00 in 2001-02-03" in parts["What screen found"][1]
    with pytest.warns(match="suspect"):
        verdict = gust.msc.delta_x().verdict.item()
    assert part(parts, f"Regional check. Verdict: {verdict}")
    assert f"the model {verdict} rare values" in parts["Warnings"][1]


@pytest.mark.parametrize("flags", [[], ["--consistent"]], ids=["apart", "consistent"])
def test_the_parameters_of_an_idf_table_give_its_depths(flags):
    rain = daily(12, ()).rename("rain").assign_attrs(RAIN)
    rain.to_netcdf("in.nc")
    parts = report("idf", "in.nc", "--duration", "1D,3D", "--rp", 50, "-o", "out.csv", *flags)
    levels = [level_of(*row[1:3]) for row in part(parts, "Fitted parameters")[0]]
    np.testing.assert_allclose(levels, pd.read_csv("out.csv").depth, rtol=2e-4)
    first = rain.sel(time="1990").to_series()
    assert parts["Their dates"][0][0][:2] == ["1990", f"{first.idxmax():%F}"]


def by_hand(fit, **known):
    """The level that the report's formula gives, taken word for word."""
    sentence = level_sentences(view_of(fit).model)[0]
    for words in ("location slope", "reference year", "zero share"):
        sentence = sentence.replace(words, words.replace(" ", "_"))
    sentence = sentence.replace("−", "-").replace("·", "*").replace("^", "**")
    level, variate = re.fullmatch(r".* is (.*), where y = (.*)\.", sentence).groups()
    known |= {name.removesuffix("_param"): each.values for name, each in fit.data_vars.items()}
    known |= {"ln": np.log, "exp": np.exp}
    return eval(level, known | {"y": eval(variate, known)})


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"dist": "gev"},
        {"dist": "gev", "shape": 0},
        {"dist": "gev", "extreme": "min"},
        {"power": 2},
        {"power": 2, "extreme": "min"},
        {"zeros": "mixed"},
        {"zeros": "mixed", "block_years": 2},
        {"trend": True},
        {"trend": True, "extreme": "min"},
        {"split": "season"},
    ],
    ids=str,
)
def test_the_formula_gives_the_level_of_annual_extremes(options):
    gust = daily(30, ())
    if "zeros" in options:
        gust.loc["1992":"1995"] = 0
    fit = gust.msc.fit(**options)
    year = {"year": 2030} if "trend" in options else {}
    np.testing.assert_allclose(by_hand(fit, T=50, **year), fit.msc.return_level(50, **year), 1e-6)


@pytest.mark.parametrize(
    "options",
    [{"threshold": "99%", "dist": "gpd", "months": [6, 7]}, {"threshold": "1%", "extreme": "min"}],
    ids=str,
)
def test_the_formula_gives_the_level_of_peaks(options):
    fit = daily(60, ()).msc.fit_peaks(**options)
    np.testing.assert_allclose(by_hand(fit, T=50), fit.msc.return_level(50), 1e-6)


def test_speeds_that_were_scaled_before_the_fit_say_so():
    gust = daily(21, ())
    gust.to_netcdf("in.nc")
    flags = ["--input", "gust=gust", "--gust-factor", 1.5, "--wind-factor", 1.2]
    parts = report("design-values", "in.nc", "--value", "wind_pressure_50", *flags)
    said = "already divided by the gust factor and multiplied by the wind factor"
    _, maxima = (rows for title, (rows, _) in parts.items() if said in title)
    speed = float(gust.sel(time="1990").max()) / 3.6 / 1.5 * 1.2
    assert dated(maxima)[1990][0] == pytest.approx(speed, abs=1e-3)


def test_the_warming_of_an_idf_table_can_be_repeated():
    daily(12, ()).rename("rain").assign_attrs(RAIN).to_netcdf("in.nc")
    parts = report("idf", "in.nc", "--duration", "1D,2D", "--rp", 50, "--warming", 3, "-o", "a.csv")
    rows, text = part(parts, "Fitted parameters")
    assert "multiplies each depth by 1.07^3." in text
    levels = [level_of(*row[1:3]) * 1.07**3 for row in rows]
    np.testing.assert_allclose(levels, pd.read_csv("a.csv").depth, rtol=2e-4)


def test_a_derived_series_takes_no_dates_from_its_input():
    rain = daily(13, ()).assign_attrs(RAIN)
    depth = daily(13, (), seed=1).assign_attrs(units="cm", standard_name="surface_snow_thickness")
    xr.Dataset({"rain": rain, "depth": depth / 2}).to_netcdf("in.nc")
    parts = report(
        "design-values", "in.nc", "--snow-unit-weight", 2, "--value", "snow_load,rain_load"
    )
    winter = depth.sel(time=slice("1991-08", "1992-07")).to_series()
    snow = dated(part(parts, "Annual maxima for Snow load")[0])
    assert snow[1991] == (pytest.approx(winter.max() / 100, abs=1e-4), f"{winter.idxmax():%F}")
    assert "no dates" in part(parts, "Annual maxima for Rain load")[1]
    assert "2 kN/m³" in parts["Assumptions and constants"][1]
    assert "1.2929 kg/m³" in parts["Assumptions and constants"][1]


@pytest.mark.parametrize(
    ("line", "shape", "titles"),
    [
        ("gumbel", (2, 3), ["Fitted parameters", "What screen found", "Regional check"]),
        ("gumbel --at 45,46", (2, 3), ["Fitted parameters", "Annual maxima", "Years left out"]),
        ("peaks --threshold 65", (), ["Fitted parameters", "Peaks of", "What screen found"]),
        ("compare --before 1990-1995 --after 1996-2001 --min-years 5", (), ["1996–2001: Annual"]),
    ],
    ids=["grid", "cell", "peaks", "compare"],
)
def test_a_report_reads_nothing_twice(line, shape, titles, monkeypatch):
    yearly_files(daily(12, shape), Path("in"))
    open_input = runner.open_input
    reads = []

    def open_counted(*arguments):
        (source,) = open_input(*arguments)
        gust, own = counted(source.dataset.gust, source.dataset.gust.chunksizes)
        reads.append(own)
        return [replace(source, dataset=source.dataset.assign(gust=gust))]

    monkeypatch.setattr(runner, "open_input", open_counted)
    name, *flags = line.split()
    parts = report(name, "in", *flags)
    assert "The report lacks" not in parts["Warnings"][1]
    assert all(part(parts, title) for title in titles)
    (own,) = reads
    assert 0 < len(own) == len(set(own))


def test_a_pooled_cell_does_not_deny_that_its_last_year_was_left_out():
    daily(13, (3, 3)).sel(time=slice(None, "2002-03")).to_netcdf("in.nc")
    parts = report("gumbel", "in.nc", "--at", "45,46", "--neighbours", "auto")
    assert not any("2002" in row for row in part(parts, "Annual maxima")[0])
    assert "or were too incomplete" in part(parts, "Years left out")[1]


def test_an_exact_curve_has_no_misfit_in_a_calculation():
    daily(12, ()).rename("rain").assign_attrs(RAIN).to_netcdf("in.nc")
    flags = ["--duration", "1D,3D", "-o", "a.csv", "--csv-layout", "calculation"]
    assert command("idf", "in.nc", *flags) == 0
    misfit = pd.read_csv("a.csv").query("quantity == 'curve_misfit'").filter(like=" yr")
    assert set(misfit.values.ravel()) == {0}


def test_stored_maxima_keep_their_dates():
    maxima = stations(1).msc.annual_maxima()
    maxima.to_netcdf("in.nc")
    found = dated(part(report("gumbel", "in.nc"), "Annual maxima")[0])
    assert [day for _, day in sorted(found.values(), key=lambda each: each[1])] == [
        str(time)[:10] for time in maxima.gust_time.values.ravel()
    ]


def test_a_part_that_fails_is_said_and_the_job_goes_on(monkeypatch):
    def fail(*_):
        raise RuntimeError("no ink")

    monkeypatch.setattr("xmsc.batch.reporting.Places.picture", fail)
    stations(1).to_netcdf("in.nc")
    parts = report("gumbel", "in.nc")
    assert "The report lacks the map: RuntimeError('no ink')" in parts["Warnings"][1]
    assert part(parts, "Annual maxima")


def test_a_new_author_makes_the_report_again():
    stations(1).to_netcdf("in.nc")
    for author in ("First", "Second"):
        Path("job.toml").write_text(
            f'version = 1\nreport = "page.html"\nauthor = "{author}"\ninput.paths = "in.nc"\n'
            '[[analysis]]\nmethod = "lmoments"\n'
        )
        assert command("run", "job.toml") == 0
        assert f">{author}</td>" in Path("page.html").read_text("utf-8")


def test_the_command_keeps_no_password():
    ARGUMENTS.set(["gumbel", "postgresql://me:s3 'x@localhost/db", "--author", "me@example.org"])
    expected = "xmsc gumbel 'postgresql://me:***@localhost/db' --author me@example.org"
    assert command_as_typed() == expected


def test_a_wide_table_goes_on_under_itself():
    cells = ["place", *(f"{n}.00000" for n in range(30))]
    pieces = _within_page(Section("Levels", cells, [cells], ["A note."]))
    assert len(pieces) > 1
    assert {piece.rows[0][0] for piece in pieces} == {"place"}
    assert [cell for piece in pieces for cell in piece.rows[0][1:]] == cells[1:]


def test_the_map_holds_stations_across_the_date_line(monkeypatch):
    monkeypatch.undo()
    records = stations(2).assign_coords(lon=("station", [179.5, -179.5])).to_dataset()
    picture = Places([records], (45.1, 179.9)).picture()
    (ax,) = picture.figure.axes
    assert [text.get_text() for text in ax.texts] == ["1", "2"]
    assert all(ax.get_xlim()[0] < text.xy[0] < ax.get_xlim()[1] for text in ax.texts)
    assert Image.of(picture).png


@pytest.mark.parametrize(
    ("label", "subject"),
    [
        ("annual maximum rain", "rain"),
        ("annual peak flow", "peak flow"),
        ("annual total rain", "annual total rain"),
    ],
)
def test_a_title_says_annual_maxima_once(label, subject):
    values = np.random.default_rng(0).gumbel(30, 5, 20)
    attrs = {"units": "mm", "long_name": label}
    maxima = xr.DataArray(values, {"year": np.arange(1991, 2011)}, name="rain", attrs=attrs)
    maxima.to_netcdf("in.nc")
    assert f"Annual maxima of {subject} (mm)" in report("gumbel", "in.nc")
    assert maxima.msc.annual_maxima().long_name == f"annual maximum of {subject}"


def test_the_worst_suspect_of_any_kind_is_named(capsys):
    gust = daily(20, ())
    gust.loc["1995-01-10"] = 300
    gust.loc["1997-07-10"] = 500
    gust.to_netcdf("in.nc")
    assert command("gumbel", "in.nc", "--split", "season", "-o", "levels.csv") == 0
    warnings = capsys.readouterr().err
    assert "for JJA, 500 " in warnings
    assert "see also the maxima of DJF" in warnings

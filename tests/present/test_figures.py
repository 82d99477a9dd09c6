import doctest

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.cbook import is_math_text
from matplotlib.text import Text

import xmsc
from tests.helpers import ROOT, daily
from xmsc.methods import METHODS
from xmsc.present.export import show, write
from xmsc.present.views import view_of
from xmsc.results.attributes import as_dataset

GRID = daily(20)
GRID[:, 0, 0] = np.nan
ONE = GRID[:, 1, 1]
STATIONS = GRID[:, 1:].stack(station=["lat", "lon"]).reset_index("station")
STATIONS = STATIONS.assign_coords(station=list("ABCDEFGH"))
ZONES = xr.where(STATIONS.lat > 46, "north", "south")


def legend(ax):
    ax.figure.canvas.draw()
    return [text.get_text() for text in ax.get_legend().get_texts()]


def line(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label))


def test_a_map_shows_values_units_and_unfitted_cells():
    levels, given = GRID.msc.gumbel(), plt.subplots()[1]
    ax = levels.isel(lat=slice(None, None, -1)).T.msc.plot.map(ax=given)
    assert ax is given
    np.testing.assert_array_equal(ax.collections[0].get_array().filled(np.nan), levels)
    assert (ax.get_title(), ax.get_xlabel()) == (
        "50-year return level of synthetic gust",
        "Longitude (°E)",
    )
    assert "km/h" in ax.collections[0].colorbar.ax.get_ylabel()
    assert legend(ax) == ["not fitted (no data): 1"]


def test_rotated_grids_stations_and_single_cells():
    levels = GRID.msc.gumbel()
    rotated = levels.rename(lat="rlat", lon="rlon")
    rotated = rotated.assign_coords(
        lat=rotated.rlat + rotated.rlon / 9, lon=250 + rotated.rlon - rotated.rlat / 9
    )
    assert rotated.msc.plot.map().get_xlabel() == "Rotated longitude"
    points = levels.stack(station=["lat", "lon"]).reset_index("station")
    assert len(points.msc.plot.map().collections[0].get_offsets()) == 12
    assert legend(points.drop_vars(["lat", "lon"]).msc.plot.map()) == ["not fitted"]
    assert levels[1:2, 1:2].msc.plot.map().get_xlim() == (45.5, 46.5)
    with pytest.raises(xmsc.XmscError, match="return_period"):
        GRID.msc.gumbel([10, 50]).msc.plot.map()


@pytest.mark.parametrize("extreme", ["max", "min"])
def test_the_return_level_plot_holds_the_fit_and_the_observations(extreme):
    fit = ONE.msc.fit(extreme=extreme)
    ax = fit.msc.plot.return_levels(ONE.msc.fit("gev", extreme=extreme))
    assert legend(ax) == ["Gumbel, L-moments", "95% interval", "GEV, L-moments", "observed"]
    x, y = line(ax, "Gumbel").get_data()
    np.testing.assert_allclose(y, fit.msc.return_level(1 / (1 - np.exp(-np.exp(-x)))))
    assert line(ax, "observed").get_ydata()[-1] == getattr(ONE, extreme)()
    with pytest.raises(xmsc.XmscError, match="lat, lon"):
        GRID.msc.fit().msc.plot.return_levels()


def test_the_figures_of_storms():
    fit = ONE.msc.fit_peaks(60)
    count = int(fit.n_peaks)
    assert legend(ONE.msc.plot.peaks(60)) == [f"peaks of {count} storms", "threshold 60"]
    assert line(fit.msc.plot.cumulative_storms(), "observed").get_ydata()[-1] == count
    assert fit.msc.plot.crow_amsaa().get_xscale() == "log"
    np.testing.assert_allclose(
        *line(fit.msc.plot.cramer_von_mises(), "storms").get_data(), atol=0.15
    )
    ax = fit.msc.plot.over_time(ONE.msc.fit(), labels=["peaks", "maxima"])
    np.testing.assert_allclose(line(ax, "peaks").get_ydata(), float(fit.msc.return_level(20)))


def test_the_figures_of_the_check():
    check = GRID.msc.delta_x()
    np.testing.assert_array_equal(
        line(check.msc.plot.delta_x(), "kept").get_ydata(),
        np.sort(check.delta_x.values[check.kept.values]),
    )
    assert f"kept, one for each storm: {int(check.n_kept)}" in legend(check.msc.plot.map())


RESULTS = {
    "levels": lambda g: g.msc.gumbel([10, 50], ci=0.9),
    "maxima": lambda g: g.msc.annual_maxima(),
    "fit": lambda g: g.msc.fit(trend=True),
    "peaks": lambda g: g.msc.fit_peaks(60),
    "tests": lambda g: g.msc.arrival_tests(60),
    "scan": lambda g: g.msc.threshold_scan([55, 60]),
    "papers": lambda g: g.msc.probability_paper(),
    "check": lambda g: g.msc.delta_x(),
    "regions": lambda g: g.msc.delta_x(by=xr.full_like(g.isel(time=0, drop=True), 1)),
    "shapes": lambda g: g.msc.shape_scan([0, 0.1]),
    "regional": lambda g: g.msc.regional(simulations=20),
    "idf": lambda g: g.assign_attrs(units="mm").msc.idf(durations=["1D", "3D"]),
    "design": lambda g: g.assign_attrs(units="mm").msc.design_values(inputs={"rain": "gust"}),
    "actual": lambda g: g.msc.delta_x().msc.actual_return_period(20),
}


@pytest.mark.filterwarnings("ignore::xmsc.XmscWarning")
@pytest.mark.parametrize("name", RESULTS)
@pytest.mark.parametrize("data", [GRID, ONE], ids=["grid", "one"])
def test_every_result_can_be_drawn_printed_and_written(name, data, tmp_path, capsys):
    result = RESULTS[name](data)
    figure = view_of(result).figure()
    figure.savefig(tmp_path / "figure.png", dpi=30)
    assert figure.axes[0].get_xlabel()
    show(result)
    assert len(capsys.readouterr().out.splitlines()) > 2
    for suffix in (".csv", ".nc", ".zarr"):
        write(result, tmp_path / f"result{suffix}")
    expected = as_dataset(result)
    for suffix in (".nc", ".zarr"):
        xr.testing.assert_equal(xr.load_dataset(tmp_path / f"result{suffix}"), expected)


def test_the_title_of_a_check_says_if_its_verdict_hangs_on_suspect_records():
    maxima = daily(30, (5, 6)).msc.annual_maxima()
    assert "suspect" not in maxima.msc.delta_x().msc.plot.delta_x().get_title()
    maxima[3, 0, :4] = 900
    with pytest.warns(xmsc.XmscWarning, match="hangs on 4"):
        check = maxima.msc.delta_x()
    title = check.msc.plot.delta_x().get_title().splitlines()
    assert title[0].endswith(": underestimates")
    assert title[2] == "Without the 4 suspect records: consistent"


# The user's own words

AWKWARD = ["_old", "_nolegend_", r"$\frac$ & 5%", r"a \$ b $", "x_1^2 {0}"]


def shown_texts(ax):
    """The plain text that a reader sees. Matplotlib drops the backslash before a dollar sign."""
    ax = np.ravel(ax)[0]
    ax.figure.canvas.draw()
    texts = [text.get_text() for text in ax.figure.findobj(Text)]
    plain = [text for text in texts if not is_math_text(text)]
    return [text.replace(r"\$", "$").replace("\n", " ") for text in plain]


@pytest.mark.parametrize("figure", ["return_levels", "over_time"])
def test_labels_are_shown_as_written(figure):
    fit = ONE.msc.fit()
    ax = getattr(fit.msc.plot, figure)(*[fit] * (len(AWKWARD) - 1), labels=AWKWARD)
    assert set(AWKWARD) <= set(shown_texts(ax))
    entries = len(legend(ax))
    assert len(ax.legend().get_texts()) == entries  # When the user draws the legend again.


def test_a_label_stays_when_another_fit_is_drawn_on_the_same_axes():
    fit = ONE.msc.fit()
    ax = fit.msc.plot.return_levels(labels=["_old"], ci=None)
    fit.msc.plot.return_levels(labels=["_new"], ci=None, ax=ax)
    assert {"_old", "_new"} <= set(legend(ax))


NAME = r"_a $\frac$_b"
WITH_NAME = {
    "return_levels": lambda one: one.msc.plot.return_levels(),
    "papers": lambda one: one.msc.plot.probability_papers(),
    "peaks": lambda one: one.msc.plot.peaks(60),
    "storms": lambda one: one.msc.fit_peaks(60).msc.plot.cumulative_storms(),
    "thresholds": lambda one: one.msc.threshold_scan([55, 60]).msc.plot.threshold_stability(),
    "map": lambda one: one.msc.gumbel().msc.plot.map(),
    "rows": lambda one: one.drop_vars(["lat", "lon"]).msc.gumbel().msc.plot.map(),
}


@pytest.mark.parametrize("figure", WITH_NAME)
def test_the_names_of_a_station_and_a_variable_are_shown_as_written(figure):
    one = STATIONS[:, :1].assign_coords(station=[NAME]).assign_attrs(long_name=f"{NAME} gust")
    texts = shown_texts(WITH_NAME[figure](one))
    assert any(text == NAME or text.startswith(f"{NAME}: ") for text in texts)
    if figure not in ("storms", "thresholds"):
        assert any(f"{NAME} gust" in text for text in texts)


def test_the_name_of_a_covariate_is_shown_as_written():
    warming = xr.DataArray(np.linspace(0, 1, 20), {"year": range(1990, 2010)})
    fit = ONE.msc.fit(covariates={NAME: warming})
    ax = fit.msc.plot.return_levels(covariates={NAME: 1}, ci=None)
    assert f"Gumbel, maximum likelihood, {NAME}" in shown_texts(ax)
    assert NAME in shown_texts(fit.msc.plot.covariate(ci=None))
    with pytest.raises(xmsc.XmscError, match="one value of each covariate"):
        fit.msc.plot.return_levels(covariates={NAME: [0, 1]}, ci=None)


@pytest.mark.filterwarnings("ignore::xmsc.XmscWarning")
@pytest.mark.parametrize(
    ("method", "options"),
    [("delta_x", {}), ("shape_scan", {"shapes": [0]}), ("regional", {"simulations": 20})],
)
def test_the_panel_of_each_region_has_its_name(method, options):
    by = xr.where(ZONES == "north", NAME, "south")
    figure = view_of(getattr(STATIONS.msc, method)(by=by, **options)).figure()
    regions = [text.split(":")[0] for text in shown_texts(figure.axes) if text.startswith("Region")]
    assert regions == [f"Region {NAME}", "Region south"]


# Results that have been through xarray


def contents(axes):
    """The words and numbers on a figure."""
    found = []
    for ax in np.ravel(axes):
        found.append([ax.get_title(), ax.get_ylabel(), ax.get_legend_handles_labels()[1]])
        found += [line.get_xydata() for line in ax.lines]
        found += [np.ma.filled(each.get_offsets(), np.nan) for each in ax.collections]
        found += [each.get_array().data for each in ax.collections if each.get_array() is not None]
    plt.close("all")
    return found


def idf_of(data):
    return data.assign_attrs(units="mm").msc.idf([10, 50], durations=["1D", "3D"])


# How each figure's result is made, and what must be selected from it.
FIGURES = {
    "map": (lambda data: data.msc.gumbel(ci=0.9), {}),
    "return_levels": (lambda data: data.msc.fit("lp3"), {"station": 1}),
    "over_time": (lambda data: data.msc.fit(), {"station": 1}),
    "probability_papers": (lambda data: data.msc.probability_paper("gumbel"), {"station": 1}),
    "crow_amsaa": (lambda data: data.msc.fit_peaks(60), {"station": 1}),
    "threshold_stability": (lambda data: data.msc.threshold_scan([55, 60]), {}),
    "delta_x": (lambda data: data.msc.delta_x(by=ZONES), {"region": 1}),
    "shape_scan": (lambda data: data.msc.shape_scan([0, 0.1], by=ZONES), {"region": 1}),
    "lmoment_ratios": (lambda data: data.msc.regional(simulations=20, by=ZONES), {"region": 1}),
    "idf": (idf_of, {"station": 1}),
}


@pytest.mark.filterwarnings("ignore::xmsc.XmscWarning")
@pytest.mark.parametrize("figure", FIGURES)
def test_a_result_draws_the_same_when_lazy_saved_or_joined_and_selected(figure, tmp_path):
    make, selection = FIGURES[figure]

    def drawn(result):
        return contents(getattr(result.isel(selection).msc.plot, figure)())

    result = make(STATIONS)
    expected = drawn(result)
    result.to_netcdf(tmp_path / "result.nc")
    joined = xr.concat([result, result], "run", data_vars="all")
    for same in (result.chunk(), xr.load_dataset(tmp_path / "result.nc"), joined.isel(run=1)):
        np.testing.assert_equal(drawn(same), expected)
    if figure != "threshold_stability":  # It sums up any number of records.
        with pytest.raises(xmsc.XmscError, match=r"\.sel"):
            drawn(joined)
    with pytest.raises(xmsc.XmscError, match="nothing to draw"):
        getattr(result.isel(dict.fromkeys(selection or ["station"], slice(0))).msc.plot, figure)()


@pytest.mark.parametrize("dim", ["region", "rank", "peak", "candidate"])
def test_records_may_lie_on_a_dimension_with_a_name_that_results_use(dim):
    named = STATIONS.rename(station=dim)
    fit = named.msc.fit()
    observed = line(fit.isel({dim: 2}).msc.plot.return_levels(), "observed").get_ydata()
    np.testing.assert_array_equal(observed, np.sort(fit.maxima.isel({dim: 2})))
    np.testing.assert_array_equal(
        fit.scale_param.msc.plot.map().collections[0].get_array(), fit.scale_param
    )
    check = named.msc.delta_x()
    np.testing.assert_array_equal(check.msc.plot.map().collections[0].get_array(), check.delta_x)
    assert "all records: 8" in legend(check.msc.plot.delta_x())


def test_one_row_of_a_grid_is_mapped_as_points():
    levels = GRID.msc.gumbel().isel(lat=1)
    points = levels.msc.plot.map().collections[0]
    np.testing.assert_array_equal(points.get_offsets(), [[lon, 46] for lon in levels.lon.values])
    np.testing.assert_array_equal(points.get_array(), levels)


def test_a_masked_check_is_mapped_but_has_no_verdict_to_draw():
    check = STATIONS.msc.delta_x(by=ZONES)
    north = (ZONES == "north").drop_vars(["lat", "lon"])
    masked = check.where(north)
    assert legend(masked.msc.plot.map()) == [
        "not fitted (no data): 4",
        f"kept, one for each storm: {int(check.kept[north].sum())}",
    ]
    with pytest.raises(xmsc.XmscError, match="masked"):
        masked.sel(region="north").msc.plot.delta_x()
    with pytest.raises(xmsc.XmscError, match="shows numbers"):
        check.verdict.msc.plot.map()


def test_a_masked_record_says_that_it_has_no_data():
    def masked(result):
        return result.where(result.station != "A").sel(station="A").msc.plot

    assert legend(masked(STATIONS.msc.fit()).return_levels())[0] == "Gumbel, L-moments (no_data)"
    (ax,) = masked(STATIONS.msc.probability_paper("gumbel")).probability_papers()
    assert ax.get_title() == "Gumbel: cannot be drawn (no_data)"


def test_peaks_that_were_cut_short_are_not_ranked_as_if_they_were_all():
    fit = ONE.msc.fit_peaks(60)
    assert "observed" in legend(fit.msc.plot.return_levels())
    for cut in (fit.isel(peak=slice(15)), ONE.msc.fit_peaks(60, max_peaks=15)):
        assert "observed" not in legend(cut.msc.plot.return_levels())


def test_probability_papers_show_only_the_sample_that_their_lines_are_of():
    papers = ONE.msc.probability_paper()
    with pytest.raises(xmsc.XmscError, match="lines are of them all"):
        papers.sel(year=slice(2000, None)).msc.plot.probability_papers()
    with pytest.raises(xmsc.XmscError, match="spread along year"):
        papers.where(papers.year > 2000).msc.plot.probability_papers()
    best = papers.where(papers["rank"] < 3, drop=True).msc.plot.probability_papers()
    np.testing.assert_equal(contents(best), contents(papers.msc.plot.probability_papers()[:2]))


@pytest.mark.filterwarnings("ignore::xmsc.XmscWarning")
@pytest.mark.parametrize(
    ("figure", "dim"),
    [
        ("probability_papers", "distribution"),
        ("threshold_stability", "candidate"),
        ("shape_scan", "fixed_shape"),
        ("lmoment_ratios", "distribution"),
        ("idf", "duration"),
        ("idf", "return_period"),
    ],
)
def test_one_label_draws_as_a_list_of_one(figure, dim):
    make, selection = FIGURES[figure]
    result = make(STATIONS).isel(selection)
    one = contents(getattr(result.isel({dim: -1}).msc.plot, figure)())
    np.testing.assert_equal(one, contents(getattr(result.isel({dim: [-1]}).msc.plot, figure)()))


@pytest.mark.filterwarnings("ignore::xmsc.XmscWarning")
@pytest.mark.parametrize(
    ("figure", "dim"),
    [("shape_scan", "fixed_shape"), ("lmoment_ratios", "station"), ("idf", "duration")],
)
def test_a_summary_that_a_mask_has_spread_is_refused(figure, dim):
    make, selection = FIGURES[figure]
    result = make(STATIONS).isel(selection)
    with pytest.raises(xmsc.XmscError, match=f"spread along {dim}"):
        getattr(result.where(result[dim] != result[dim].values[0]).msc.plot, figure)()


@pytest.mark.filterwarnings("ignore::xmsc.XmscWarning")
@pytest.mark.parametrize(
    "name",
    ["gev", "power_law", "check_by", "idf", "threshold_scan", "regional", "shape_scan"],
)
def test_results_of_format_1_are_drawn(name):
    figure = view_of(xr.load_dataset(ROOT / f"tests/stored/format_1/{name}.nc")).figure()
    assert any(np.isfinite(line.get_ydata()).any() for ax in figure.axes for line in ax.lines)


@pytest.mark.parametrize("name", [name for name in METHODS if name.startswith("plot.")])
def test_the_example_of_each_figure_runs(name):
    names = {"np": np, "pd": pd, "xr": xr, "xmsc": xmsc}
    (example,) = doctest.DocTestFinder().find(METHODS[name].function, globs=names)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted
    assert not outcome.failed

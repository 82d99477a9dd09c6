import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xmsc
from tests.helpers import daily
from xmsc.present.export import show, write
from xmsc.present.views import view_of
from xmsc.results.attributes import as_dataset

GRID = daily(20)
GRID[:, 0, 0] = np.nan
ONE = GRID[:, 1, 1]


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

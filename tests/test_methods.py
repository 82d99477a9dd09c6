"""The records of the methods, and what `.msc` can be called on."""

import ast
import inspect
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import ROOT, command, daily, plain_gumbel, yearly_files
from xmsc import XmscError, XmscWarning
from xmsc.errors import warn
from xmsc.methods import METHODS
from xmsc.present.views import view_of
from xmsc.results.stored import description_of

RAIN = daily(20, (6,)).assign_attrs(units="mm", standard_name="thickness_of_rainfall_amount")
ARGUMENTS = {
    "threshold": 60,
    "thresholds": [55, 60],
    "level": 90,
    "start": 2020,
    "end": 2050,
    "durations": ["1D", "2D"],
    "shapes": [0],
    "simulations": 20,
}
GIVE_WHAT_THEY_ARE_GIVEN = ("to_units", "at", "interpolate")
DESCRIBED = [
    name
    for name, method in METHODS.items()
    if isinstance(method.gives, type) and name not in GIVE_WHAT_THEY_ARE_GIVEN
]


@pytest.mark.parametrize("name", DESCRIBED)
def test_a_method_needs_and_gives_what_its_record_says(name):
    method = METHODS[name]
    parameters = inspect.signature(method.function).parameters
    arguments = {key: value for key, value in ARGUMENTS.items() if key in parameters}
    changing, climates = RAIN.msc.fit(trend=True), {"before": 1990, "after": 2000}
    if method.names_climates:
        data, arguments = changing, climates
    elif name == "combine":
        data = RAIN.expand_dims(category=["a", "b"]).msc.fit()
    elif "comparison" in parameters:
        data, arguments = RAIN.msc.gumbel(), {"comparison": changing.msc.compare(**climates)}
    elif "table" in parameters:
        data = RAIN.msc.idf(durations=["1D", "2D"], consistent=True)
        arguments = {"rp": 50, "duration": "2D", "step": "1D"}
    elif method.needs == "result":
        data = RAIN.msc.delta_x() if "check" in parameters else RAIN.msc.fit()
    else:
        data = RAIN.msc.annual_maxima() if method.needs == "maxima" else RAIN
    assert method.function is getattr(xmsc, name)
    result = getattr(data.msc, name)(**arguments)
    assert type(description_of(result)) is method.gives
    view = view_of(result)
    assert len(view.table())
    assert view.sections()
    assert not any("checksum" in column or "severity" in column for column in view.table())


def test_jobs_and_commands_spell_no_method():
    """Two methods share their name with an option or its value, so they are not looked for."""
    names = set(METHODS) - {"fit", "gev"}
    for path in [*(ROOT / "xmsc" / "batch").glob("*.py"), *(ROOT / "xmsc" / "cli").glob("*.py")]:
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        assert not names & {node.value for node in nodes if isinstance(node, ast.Constant)}, path


def test_a_command_holds_back_only_the_warning_that_it_repeats(tmp_path, capsys, monkeypatch):
    annual_model = xmsc.models.annual_fit.annual_model

    def with_a_new_warning(*args, **kwargs):
        warn("Something new is doubtful.")
        return annual_model(*args, **kwargs)

    monkeypatch.setattr("xmsc.models.annual_fit.annual_model", with_a_new_warning)
    yearly_files(RAIN.sel(time=slice("1994")), tmp_path)
    assert command("gumbel", tmp_path) == 0
    log = capsys.readouterr().err
    assert log.count("Something new is doubtful.") == 1
    assert log.count("could be fitted") == 1


def test_a_command_fits_any_distribution(tmp_path):
    RAIN.to_netcdf(tmp_path / "rain.nc")
    flags = ["--dist", "lp3", "--method", "moments", "--rp", 100, "-o", tmp_path / "out.csv"]
    assert command("fit", tmp_path / "rain.nc", *flags) == 0
    from scipy import stats

    logs = np.log10(RAIN.groupby("time.year").max().values)
    expected = stats.pearson3.isf(
        0.01, stats.skew(logs, bias=False), logs.mean(0), logs.std(0, ddof=1)
    )
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv").gust, 10**expected, rtol=1e-6)


def test_a_tree_gives_a_tree():
    nodes = {
        "/": xr.Dataset({"height": ("lat", np.arange(6.0))}, {"lat": RAIN.lat}),
        "past/a": RAIN.to_dataset(),
        "future": daily(25, (6,), 1, start=2050, calendar="noleap").to_dataset(),
    }
    tree = xr.DataTree.from_dict(nodes)
    with pytest.warns(XmscWarning, match="Skipped the nodes that do not hold a time series: /"):
        levels, fits, checks = tree.msc.gumbel(100), tree.msc.fit(), tree.msc.delta_x()
    for path in ("past/a", "future"):
        expected = nodes[path].gust.msc.gumbel(100)
        np.testing.assert_array_equal(levels[path].gust, expected)
        np.testing.assert_array_equal(fits.msc.return_level(100)[path].gust, expected)
    assert checks.msc.storms().groupby("node").size().to_dict() == {"future": 6, "past/a": 6}
    assert levels["future"].msc.plot.map().get_title().startswith("100-year")
    with pytest.raises(XmscError, match="Select one of: /future, /past/a"):
        levels.msc.plot.map()
    with pytest.raises(XmscError, match="In the node /past/a: rp is a return period"):
        tree["past"].msc.gumbel(1)
    with pytest.raises(XmscError, match="No node"):
        tree.msc.return_level()


def test_a_saved_tree_of_fits_gives_its_levels(tmp_path):
    tree = xr.DataTree.from_dict({"a": RAIN.to_dataset(), "b": (2 * RAIN).to_dataset()})
    tree.msc.fit().to_netcdf(tmp_path / "fits.nc")
    with xr.open_datatree(tmp_path / "fits.nc") as fits:
        np.testing.assert_allclose(fits.msc.return_level()["b"].gust, 2 * RAIN.msc.gumbel())


def test_a_pandas_series_is_one_record():
    series = RAIN[:, 0].to_series()
    maxima = series.groupby(series.index.year).max()
    expected = plain_gumbel(maxima)
    for given in (
        series,
        series.rename_axis(None).rename(None),
        series.astype("Float64"),
        series.to_period("D"),
        series.set_axis(series.index.date),
        maxima,
        maxima.rename_axis(None),
    ):
        assert xmsc.gumbel(given) == pytest.approx(expected)
        assert given.msc.fit().msc.return_level() == pytest.approx(expected)
    assert series.msc.plot.return_levels().get_xlabel() == "Return period (years)"
    with pytest.raises(XmscError, match=r"pd.to_datetime\(series.index\)"):
        series.set_axis(series.index.astype(str)).msc.gumbel()
    with pytest.raises(XmscError, match="no time dimension"):
        maxima.reset_index(drop=True).msc.gumbel()


def test_the_advice_for_a_pandas_table_works():
    table = RAIN[:, 0].drop_vars("lat").to_dataframe().reset_index(names="date")
    with pytest.raises(XmscError, match=r'table.set_index\("date"\).to_xarray\(\)'):
        xmsc.gumbel(table)
    with warnings.catch_warnings(action="error"):
        assert xmsc.gumbel(table.set_index("date").to_xarray()).gust == RAIN[:, 0].msc.gumbel()

"""The call that the check advises must pass. All data are synthetic."""

import shlex

import numpy as np
import pytest
import xarray as xr

import xmsc
from benchmarks.simulate import gev_records, on_years
from tests.helpers import command
from xmsc.present.views import view_of
from xmsc.spatial import cures


def records(shape, cells=150, years=30, seed=0):
    return gev_records(years, cells, shape, np.random.default_rng(seed))


def follow(advice, values, **arrays):
    """The results of the advice's Python calls: a check, and a fit."""
    calls = [line.partition(".msc.")[2] for line in advice.splitlines() if ".msc." in line]
    return [eval(f"values.msc.{call}", {"values": values, **arrays}) for call in calls]


@pytest.mark.parametrize(
    ("sign", "options"),
    [
        (1, {"min_years": 20, "gap": "5D"}),
        (-1, {"extreme": "min"}),
        (1, {"power": xr.DataArray(np.full(150, 1.1), dims="cell")}),
        (1, {"fit": xmsc.from_parameters(location=50, scale=10)}),
    ],
    ids=["options", "minima", "power", "given"],
)
def test_the_advised_call_passes(sign, options):
    values = sign * records(0.15)
    check = values.msc.delta_x(**options)
    assert check.verdict == "underestimates"
    advice = check.advice.item()
    cured, fit = follow(advice, values, power=options.get("power"))
    assert cured.verdict == "consistent"
    assert f"({cured.region_shape.item():.2f})" in advice
    assert all(f"{name}=" in advice for name in options.keys() - {"fit"})
    np.testing.assert_allclose(fit.scale_param, cured.scale_param)


@pytest.mark.parametrize(("skipped", "words"), [(2, "power=2.0"), (3, "a fixed shape")])
def test_the_later_cures_pass_too(monkeypatch, skipped, words):
    monkeypatch.setattr(cures, "CURES", cures.CURES[skipped:])
    values = np.sqrt(records(0) - 15)
    advice = values.msc.delta_x().advice.item()
    assert words in advice
    assert follow(advice, values)[0].verdict == "consistent"


def test_each_region_has_its_own_advice():
    values = xr.concat([records(0.2), records(0, seed=1)], "cell")
    values = values.assign_coords(zone=("cell", np.repeat(["heavy", "plain"], 150)))
    advice = values.msc.delta_x(by="zone").advice
    assert "--scan" in advice.sel(region="plain").item()
    check = values.msc.delta_x("gev", shape="regional", by="zone")
    cured, fit = follow(advice.sel(region="heavy").item(), values, check=check)
    np.testing.assert_allclose(fit.scale_param, cured.scale_param)
    assert cured.verdict.sel(region="heavy") == "consistent"


def test_it_says_when_nothing_passes():
    values = records(0)
    values[5, :3] = [1057, 830, 912]
    with pytest.warns(xmsc.XmscWarning, match="hangs on"):
        first, then = values.msc.delta_x().advice.item().splitlines()
    assert first.startswith("First: look into")
    assert "no model that was tried passes" in then


def test_a_free_shape_that_passes_is_not_believed():
    assert "says little" in records(0.15).msc.delta_x("gev").advice.item()


def test_the_advised_commands_work(tmp_path, capsys):
    path = tmp_path / "maxima.nc"
    records(0.15).to_netcdf(path)
    assert command("check", path, "--min-years", "20") == 0
    lines = [line for line in capsys.readouterr().out.splitlines() if "or: xmsc" in line]
    check, fit = (
        shlex.split(line.partition("xmsc ")[2].replace("...", str(path))) for line in lines
    )
    assert "--min-years" in check
    assert command(*check) == 0
    assert "Verdict: consistent" in capsys.readouterr().out
    assert command(*fit) == 0


def test_a_check_without_advice_still_prints():
    check = records(0.15).msc.delta_x().drop_vars("advice")
    assert "run the check again" in view_of(check).sections()[0].notes[-1]


def test_years_of_zero_are_not_cured_by_a_lighter_tail():
    rng = np.random.default_rng(0)
    snow = on_years(rng.gumbel(40, 10, (40, 80)) * (rng.random((40, 80)) > 0.2))
    advice = snow.msc.delta_x().advice.item()
    assert "zeros='mixed'" in advice
    assert "shape=" not in advice
    maxima = snow.msc.annual_maxima()
    assert maxima.where(maxima > 0).msc.delta_x().verdict == "consistent"

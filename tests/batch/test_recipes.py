import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import ROOT, command, daily, data, yearly_files
from tests.servers import setting
from tests.workspace import like_era5, workspace
from xmsc.batch.recipe import read_recipe


def test_the_shipped_recipes_equal_the_calls_that_they_spell(tmp_path, pearson, networks):
    given, results = workspace(tmp_path), tmp_path / "results"
    for recipe in sorted(set(tmp_path.glob("*.toml")) - {tmp_path / "wind_map_cluster.toml"}):
        assert command("run", recipe, "--dry-run") == command("run", recipe) == 0
        assert all(path.exists() for path in read_recipe(recipe).outputs)

    wind, options = xr.load_dataset(results / "wind.nc"), {"power": 2, "stamp": "end"}
    np.testing.assert_allclose(
        wind.to_dataarray(), given["era5"].msc.gumbel([10, 50], ci=0.95, **options).to_dataarray()
    )
    assert (
        xr.load_dataset(results / "wind_check.nc").p_value
        == given["era5"].msc.delta_x(**options).p_value
    )
    assert len(json.loads(wind.xmsc_inputs)) == 13
    assert json.loads(wind.xmsc_recipe)["input"]["variables"] == ["fg10"]
    assert json.loads(wind.xmsc_libraries)["xarray"] == xr.__version__

    pooled = given["ensemble"].msc.gev([100, 1000], totals="5D", pool="member")
    np.testing.assert_allclose(xr.load_dataset(results / "ensemble.nc").pr, pooled)
    np.testing.assert_allclose(
        xr.load_dataset(results / "ensemble_fit.zarr").msc.return_level([100, 1000]), pooled
    )
    rain = networks["germany"][0].msc.gev([50, 100], shape=0.1)
    np.testing.assert_allclose(
        pd.read_csv(results / "precipitation.csv").value, rain.T.values.ravel()
    )
    assert pd.read_csv(results / "site.csv").rain_one_day[0] == pytest.approx(
        pearson.rain.msc.gumbel(method="moments").item()
    )
    (grid,) = xr.open_dataset(tmp_path / "nrcan.nc").filter_by_attrs(units="mm").values()
    mapped = xr.load_dataset(results / "pooled.nc")[grid.name]
    in_box = grid.sel(lat=mapped.lat, lon=mapped.lon)
    np.testing.assert_allclose(mapped, in_box.msc.gev([50, 100], neighbours="auto"))
    assert "Borrowed from neighbours" in (results / "pooled.html").read_text("utf-8")
    assert pd.read_csv(results / "arrival_tests.csv").n_peaks[0] == 725
    station = xmsc.open_eccc(data("eccc-daily-bulk"))
    gmst = xmsc.open_covariate(tmp_path / "GLB.Ts+dSST.csv", baseline="1880-1900", smooth=4)
    heat = station.tmax.msc.fit("gev", covariates=gmst).msc.compare(
        before={"gmst": 0}, after={"gmst": gmst.sel(year=2021).item()}, level=35
    )
    assert pd.read_csv(results / "attribution.csv").probability_ratio[0] == pytest.approx(
        heat.probability_ratio.item()
    )
    warming = pd.read_csv(results / "warming_levels.csv")
    assert warming.summer.tolist() == [1.5, 2, 3]
    assert (warming.n_models == 25).all()
    ratio = xr.load_dataset(results / "change.nc").ratio.isel(lat=-1, lon=-1).item()
    assert pd.read_csv(results / "future_level.csv").precip[0] == pytest.approx(
        ratio * station.precip.msc.gumbel().item()
    )
    snow = station.snow.squeeze().to_series()
    months = snow.resample("MS").sum()[lambda month: month.index.month.isin([11, 12, 1, 2, 3, 4])]
    assert pd.read_csv(results / "snow_observed.csv").level.max() == pytest.approx(months.max())


@pytest.mark.parametrize(
    ("script", "recipe", "output"),
    [("one-node", "wind_map", "wind"), ("many-nodes", "wind_map_cluster", "wind_cluster")],
)
def test_slurm(script, recipe, output, tmp_path):
    environment = os.environ | {"SLURM_CONF": setting("XMSC_TEST_SLURM", "Slurm")}
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
    gust = like_era5(tmp_path / "era5")
    (tmp_path / "job.toml").write_text(
        (ROOT / "recipes" / f"{recipe}.toml").read_text().replace('"ib0"', '"lo"')
    )
    submit = [
        "sbatch",
        "--wait",
        "--cpus-per-task=1",
        "--mem=3G",
        "--output=job.log",
        ROOT / "recipes" / f"{script}.sbatch",
        "job.toml",
    ]
    done = subprocess.run(submit, cwd=tmp_path, env=environment, timeout=240, check=False)
    log = (tmp_path / "job.log").read_text()
    assert done.returncode == 0, log
    assert ("1 local thread, within 3.22 GB" if script == "one-node" else "2 slurm jobs") in log
    assert "100% in" in log
    assert not {"\x1b", "\r"} & set(log)
    np.testing.assert_allclose(
        xr.load_dataset(tmp_path / "results" / f"{output}.nc").fg10,
        gust.msc.gumbel([10, 50], power=2, stamp="end"),
    )


START = 'version = 1\n[input]\npaths = ["gust_*.nc"]\n'
GUMBEL = '[[analysis]]\nmethod = "gumbel"\n'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            START + "variable = 'gust'\n" + GUMBEL,
            ["input", "'variable'", "Did you mean 'variables'"],
        ),
        (
            START + GUMBEL + "options = { year_stat = 8 }",
            ["analysis.1", "Did you mean 'year_start'"],
        ),
        (START + GUMBEL + GUMBEL + "options = { rp = 1 }", ["above 1"]),
        (
            START + GUMBEL + '[[analysis]]\nmethod = "delta_x"\noptions = { gap = 3 }',
            ["gap must be"],
        ),
        (START + '[[analysis]]\nmethod = "__class__"', ["Unknown method"]),
        (START + '[[analysis]]\nmethod = "fit_peaks"', ["needs the option 'threshold'"]),
        (
            START + GUMBEL + '[[analysis]]\nmethod = "return_level"\nfrom = "gumbl"',
            ["Did you mean 'gumbel'"],
        ),
        (START + GUMBEL + "output = 'x.txt'", [".nc"]),
        (START + GUMBEL + "[run]\nworkers = 0", ["run.workers"]),
        (
            START + GUMBEL + "[run.cluster]\ninterface = 'lo'\nqueue = 'a; touch ran'",
            ["run.cluster.queue"],
        ),
        (
            START + GUMBEL + "[run.cluster]\ninterface = 'lo'\njob_script_prologue = ['touch ran']",
            ["Unknown key"],
        ),
        (START.replace("1", "2") + GUMBEL, ["version 1"]),
        ("version = ", ["not valid TOML"]),
    ],
)
def test_a_bad_recipe_is_refused_before_any_work(text, words, tmp_path, capsys, monkeypatch):
    yearly_files(daily(2), tmp_path)
    monkeypatch.setattr("xmsc.batch.runner.engine_for", None)
    (tmp_path / "job.toml").write_text(text)
    assert command("run", tmp_path / "job.toml") == 2
    message = capsys.readouterr().err
    assert all(word in message for word in words), message


def test_selection_covariates_and_known_fits(tmp_path):
    gust = daily(20).assign_coords(lon=[358.0, 359, 0, 1])
    gust.to_netcdf(tmp_path / "gust_all.nc")
    index = xr.DataArray(np.sin(np.arange(20.0)), {"year": 1990 + np.arange(20)}, name="soi")
    index.to_netcdf(tmp_path / "gust_index.nc")
    (tmp_path / "job.toml").write_text(
        START + "start = 1992-01-01\nend = 2006\nbox = [-1, 45.5, 0, 50]\n"
        '[[analysis]]\nmethod = "fit"\noptions = { covariates = "soi" }\n'
        '[[analysis]]\nfrom = "fit"\nmethod = "return_level"\n'
        'options = { covariates = { soi = 1 } }\noutput = "out.nc"'
    )
    assert command("run", tmp_path / "job.toml") == 0
    fit = gust.sel(time=slice("1992", "2006"), lat=[46, 47], lon=[359, 0]).msc.fit(covariates=index)
    np.testing.assert_allclose(
        xr.load_dataset(tmp_path / "out.nc").gust, fit.msc.return_level(covariates={"soi": 1})
    )

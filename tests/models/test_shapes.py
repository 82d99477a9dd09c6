"""Regional shapes, and arrays of shapes. All data are synthetic."""

import numpy as np
import pytest
import xarray as xr

import xmsc
from benchmarks.simulate import gev_records, gev_values, on_years, true_level
from tests.helpers import command
from xmsc.stats.jackknife import ratio_errors
from xmsc.stats.lmoments import SampleMoments

ONE_SHAPE = ["gev", "glo", "gno", "gpd", "pe3", "lp3", "weibull", "lognormal"]


def records(cells=12, shape=0.1, years=30, seed=0):
    values = gev_records(years, cells, shape, np.random.default_rng(seed))
    return values.assign_coords(cell=np.arange(cells)).assign_attrs(units="mm")


def ragged():
    values = records()
    values[:8, :3] = np.nan
    values[:, 5] = np.nan
    return values


def ratios_of(values):
    moments = SampleMoments(values)
    return np.stack([moments.l2 / moments.l1, moments.t3, moments.t4])


def test_the_jackknife_is_that_of_leaving_out_each_year():
    values = ragged().values[:, :4]
    found = ratio_errors(values, ratios_of(values))
    for record, column in enumerate(values.T):
        rows = np.flatnonzero(np.isfinite(column))
        without = np.hstack([ratios_of(np.delete(column, row)[:, None]) for row in rows])
        shares = (without.mean(1, keepdims=True) - without) * np.sqrt(1 - 1 / len(rows))
        np.testing.assert_allclose(found.shares[:, rows, record], shares, atol=1e-10)
        bias = (len(rows) - 1) * (without.mean(1) - ratios_of(column[:, None])[:, 0])
        np.testing.assert_allclose(found.bias[:, record], bias, atol=1e-9)


@pytest.mark.parametrize("dist", ONE_SHAPE)
def test_the_regional_shape_is_that_of_the_check(dist):
    values = records()
    fit = values.msc.fit(dist, shape="regional")
    check = values.msc.delta_x(dist, shape="regional")
    np.testing.assert_allclose(fit.shape_param, check.region_shape.item(), rtol=1e-10)
    np.testing.assert_allclose(fit.scale_param, check.scale_param, rtol=1e-10)
    levels = fit.msc.return_level(50, ci=0.9)
    assert ((levels.x_lower < levels.x) & (levels.x < levels.x_upper)).all()


def test_the_regional_shape_has_the_weighted_lskewness():
    moments = ragged().msc.lmoments()
    shape = ragged().msc.fit("gev", shape="regional").shape_param[0].item()
    expected = moments.t3.weighted(moments.n_years).mean()
    assert 2 * (3**shape - 1) / (2**shape - 1) - 3 == pytest.approx(expected.item(), abs=1e-8)


OPTIONS = {
    "plain": {},
    "mle": {"method": "mle"},
    "trend": {"trend": True},
    "covariate": {"covariates": {"c": records(1, seed=5).isel(cell=0, drop=True)}},
    "minima": {"extreme": "min"},
    "power": {"power": 2},
    "zeros": {"zeros": "mixed"},
    "blocks": {"block_years": 2},
    "pareto": {"dist": "gpd", "method": "mle"},
    "moments": {"dist": "lp3", "method": "moments"},
}


def levels_of(fit, name):
    asked = {"trend": {"year": 1970}, "covariate": {"covariates": {"c": 50}}}.get(name, {})
    return fit.msc.return_level(50, ci=0.95, **asked)


@pytest.mark.parametrize("name", OPTIONS)
def test_an_array_gives_what_each_fixed_shape_gives(name):
    options = {"dist": "gev"} | OPTIONS[name]
    values = records(2)
    if name == "zeros":
        values[:3] = 0
    shapes = xr.DataArray([-0.14, 0.0], {"cell": [1, 0]})
    together = levels_of(values.msc.fit(shape=shapes, **options), name)
    for cell in (0, 1):
        fixed = shapes.sel(cell=cell).item()
        alone = levels_of(values.sel(cell=cell).msc.fit(shape=fixed, **options), name)
        found = together.sel(cell=cell)
        assert found.x.item() == pytest.approx(alone.x.item(), rel=1e-5)
        width = (alone.x_upper - alone.x_lower).item()
        for end in ("x_lower", "x_upper"):
            assert found[end].item() == pytest.approx(alone[end].item(), abs=0.005 * width)


@pytest.mark.parametrize("name", OPTIONS)
def test_a_regional_shape_is_lazy_and_widens_the_interval(name):
    options = {"dist": "gev"} | OPTIONS[name]
    values = 100 - records() if name == "minima" else records()
    fit = values.msc.fit(shape="regional", **options)
    lazy = values.chunk(year=7, cell=5).msc.fit(shape="regional", **options)
    assert lazy.shape_se.chunks
    xr.testing.assert_allclose(lazy.compute(), fit)
    regional = levels_of(fit, name)
    known = levels_of(values.msc.fit(shape=fit.shape_param, **options), name)
    np.testing.assert_allclose(regional.x, known.x)
    given = known.x_upper.notnull() & known.x_lower.notnull()
    assert given.sum() > 6
    assert (regional.x_upper - regional.x_lower > known.x_upper - known.x_lower)[given].all()


def test_the_input_is_read_once():
    reads = []

    def read(block):
        reads.append(block.size)
        return block

    values = records().chunk(year=10, cell=4)
    values = values.copy(data=values.data.map_blocks(read, meta=np.empty((0, 0))))
    levels = values.msc.gev(shape="regional", ci=0.9)
    assert not reads
    levels.compute()
    assert sum(reads) == values.size


@pytest.mark.parametrize("chunks", [None, 2])
@pytest.mark.parametrize("method", ["lmoments", "mle"])
def test_a_shape_that_cannot_be_used_has_a_status(chunks, method):
    shapes = xr.DataArray([0.1, np.nan, 1.0, np.inf], dims="cell")
    shapes = shapes.chunk(chunks) if chunks else shapes
    levels = records(4).msc.gev(shape=shapes, method=method, ci=0.9).compute()
    assert levels.x_status.values.tolist() == [0, 1024, 1024, 1024]
    assert levels.x_upper.isnull().values.tolist() == [False, True, True, True]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"shape": "local"}, '"regional"'),
        ({"shape": [0.1, 0.2]}, "DataArray"),
        ({"shape": xr.DataArray([0.1], dims="region")}, "check.shape_param"),
        ({"shape": xr.DataArray([0.1], {"cell": [0]})}, "does not cover"),
        ({"shape": xr.DataArray(np.full(12, 5), dims="cell")}, "between -inf and 1"),
        ({"shape": "regional", "dist": "gumbel"}, "no single shape"),
    ],
)
def test_what_is_no_shape_is_refused(options, words):
    with pytest.raises(xmsc.XmscError, match=words):
        records().msc.fit(**{"dist": "gev"} | options)


@pytest.mark.parametrize(("dim", "scale"), [("duration", 0), ("member", 0), ("a", 1), ("a", 900)])
def test_each_layer_has_its_own_shape(dim, scale):
    layers = [records(shape=shape) for shape in (-0.1, 0.2)]
    both = xr.concat(layers, dim)
    if scale:  # Positions in degrees, or in kilometres.
        places = ("cell", scale * np.arange(12.0))
        both = both.assign_coords(lat=places, lon=places)
    fit = both.chunk({dim: 1, "cell": 5}).msc.fit("gev", shape="regional").compute()
    for row, layer in enumerate(layers):
        alone = layer.msc.fit("gev", shape="regional")
        np.testing.assert_allclose(fit.shape_se.isel({dim: row}), alone.shape_se)
    check = both.msc.delta_x("gev", shape="regional")
    np.testing.assert_allclose(check.shape_param, fit.shape_param)
    pooled = both.msc.fit("gev", shape="regional", pool=dim)
    assert fit.shape_param.min() < pooled.shape_param[0] < fit.shape_param.max()


def test_the_shapes_of_a_check_by_region_can_be_used():
    values = records().assign_coords(zone=("cell", ["a", "b"] * 6))
    check = values.msc.delta_x("gev", shape="regional", by="zone")
    levels = values.msc.gev(shape=check.shape_param)
    np.testing.assert_allclose(levels[::2], values[:, ::2].msc.gev(shape="regional"))


def test_copies_of_a_record_gain_nothing():
    one = records(1)
    copies = on_years(np.tile(one.values, 20)).msc.fit("gev", shape="regional")
    np.testing.assert_allclose(copies.shape_se, one.msc.fit("gev", shape="regional").shape_se[0])


def test_a_trend_does_not_pass_for_a_light_tail():
    values = records(100, years=50)
    rising = values + (values.year - 1950)
    shape = rising.msc.fit("gev", shape="regional", trend=True).shape_param[0].item()
    assert shape == pytest.approx(0.1, abs=0.04)


def test_intervals_cover_where_all_records_share_their_storms():
    shares = np.random.default_rng(0).random((30, 600, 1)).repeat(3, axis=2)
    values = xr.DataArray(
        gev_values(shares, 0.1), {"year": 1950 + np.arange(30)}, ("year", "member", "cell"), "x"
    )
    levels = values.msc.gev(shape="regional", ci=0.95)
    covered = (levels.x_lower < true_level(0.1)) & (true_level(0.1) < levels.x_upper)
    assert 0.91 < covered.mean() < 0.98


@pytest.mark.parametrize(
    "shape",
    ["regional", xr.DataArray(np.linspace(0, 0.2, 12), dims="cell")],
    ids=["regional", "array"],
)
def test_such_a_fit_is_an_ordinary_one(shape, tmp_path):
    values = records()
    fit = values.msc.fit("gev", shape=shape)
    levels = fit.msc.return_level(50, ci=0.9)
    fit.to_netcdf(tmp_path / "fit.nc")
    stored = xr.load_dataset(tmp_path / "fit.nc")
    xr.testing.assert_allclose(
        stored.isel(cell=[3, 1]).msc.return_level(50, ci=0.9), levels.isel(cell=[3, 1])
    )
    in_cm = stored.msc.to_units("cm").msc.return_level(50, ci=0.9)
    np.testing.assert_allclose(10 * in_cm.x_upper, levels.x_upper)
    masked = fit.where(fit.cell > 0).msc.return_level(50, ci=0.9)
    np.testing.assert_allclose(masked.x_upper, levels.x_upper.where(fit.cell > 0))
    np.testing.assert_allclose(fit.msc.return_period(levels.x), 50)
    np.testing.assert_allclose(fit.msc.design_life_level(2000, 2000, p=0.98), levels.x)
    for given in (stored, stored.drop_dims("year")):
        with pytest.warns(xmsc.XmscWarning, match="these very records"):
            assert values.msc.delta_x(fit=given).verdict == "consistent"
    changed = "shape_se" if "shape_se" in fit else "shape_param"
    with pytest.raises(xmsc.XmscError, match="as it was made"):
        fit.assign({changed: fit[changed] / 2}).msc.return_level(50, ci=0.9)


@pytest.mark.parametrize("words", [["gev"], ["fit", "--dist", "gev"]], ids=["gev", "fit"])
def test_the_commands_take_a_regional_shape(words, tmp_path):
    records().to_netcdf(tmp_path / "in.nc")
    flags = ["--shape", "regional", "--ci", "0.9", "-o", tmp_path / "out.nc"]
    assert command(*words, tmp_path / "in.nc", *flags) == 0
    expected = records().msc.gev(shape="regional", ci=0.9)
    np.testing.assert_allclose(xr.load_dataset(tmp_path / "out.nc").x_upper, expected.x_upper)

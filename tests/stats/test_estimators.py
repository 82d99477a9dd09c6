import numpy as np
import pytest
from scipy import optimize, stats

import xmsc
from tests.helpers import annual, data, reference
from xmsc import Status

METHODS = ["lmoments", "moments", "finite_sample", "least_squares", "mle"]
MODELS = [("gumbel", method) for method in METHODS] + [("gev", "mle")]
MODELS += [
    (dist, "lmoments") for dist in ("gev", "glo", "gno", "gpd", "pe3", "exponential", "kappa")
]
SAMPLE = np.random.default_rng(0).gumbel(90, 10, (40, 6)).round()


def level(values, dist, method, **options):
    return annual(values).msc.fit(dist, method=method, **options).msc.return_level(50)


def test_gumbel_estimators_equal_their_formulas():
    x = np.sort(SAMPLE[:, 0])
    y, y_50 = -np.log(-np.log(np.arange(1, 41) / 41)), -np.log(-np.log(0.98))
    expected = {
        "moments": x.mean() + x.std(ddof=1) * np.sqrt(6) / np.pi * (y_50 - np.euler_gamma),
        "finite_sample": x.mean() + x.std(ddof=1) * (y_50 - y.mean()) / y.std(),
        "least_squares": np.polyval(np.polyfit(y, x, 1), y_50),
        "mle": stats.gumbel_r.ppf(0.98, *stats.gumbel_r.fit(x)),
    }
    for method, value in expected.items():
        assert float(annual(SAMPLE[:, 0]).msc.gumbel(method=method)) == pytest.approx(
            value, rel=1e-7
        )


@pytest.mark.parametrize(("dist", "method"), MODELS)
def test_levels_follow_a_change_of_units_and_a_mirror(dist, method):
    plain = level(SAMPLE, dist, method)
    assert plain.notnull().sum() >= 5
    np.testing.assert_allclose(
        level(SAMPLE * 1e-4 + 273, dist, method), plain * 1e-4 + 273, atol=1e-8, rtol=0
    )
    np.testing.assert_allclose(level(-SAMPLE, dist, method, extreme="min"), -plain, rtol=1e-9)


@pytest.mark.parametrize(
    ("dist", "truth"),
    [
        ("gev", stats.genextreme(-0.15, 50, 10)),
        ("gev", stats.genextreme(0.2, 50, 10)),
        ("gpd", stats.genpareto(0.1, 50, 10)),
        ("glo", stats.fisk(6, 0, 50)),
        ("gno", stats.lognorm(0.4, 20, 30)),
        ("pe3", stats.pearson3(1.2, 50, 10)),
        ("exponential", stats.expon(50, 10)),
        ("kappa", stats.kappa4(0.4, -0.05, 50, 10)),
        ("weibull", stats.weibull_min(2.3, 0, 50)),
        ("lognormal", stats.lognorm(0.3, 0, 50)),
    ],
)
def test_each_distribution_is_recovered_from_its_own_quantiles(dist, truth):
    sample = truth.ppf((np.arange(100_000) + 0.5) / 100_000)
    fit = annual(sample).msc.fit(dist)
    np.testing.assert_allclose(fit.msc.return_level([2, 100]), truth.isf([0.5, 0.01]), rtol=5e-4)
    assert float(fit.msc.return_period(truth.isf(0.01))) == pytest.approx(100, rel=5e-3)


def test_a_shape_near_zero_is_the_gumbel():
    for shape in (0, 1e-14, -1e-9, 1e-9):
        np.testing.assert_allclose(
            annual(SAMPLE).msc.gev(shape=shape), annual(SAMPLE).msc.gumbel(), rtol=1e-7
        )


def test_port_pirie_equals_r():
    sea = xmsc.open_table(data("benchmarks/ismev_portpirie.csv"))
    expected = reference("likelihood_fits.json")["portpirie"]
    moments = sea.msc.lmoments().squeeze()
    np.testing.assert_allclose(
        [moments[n] for n in ("l1", "l2", "t3", "t4")], expected["lmoments_l1_l2_t3_t4"], atol=1e-8
    )
    for dist, value in expected["lmoments_100_year"].items():
        assert sea.msc.fit(dist).msc.return_level(100).item() == pytest.approx(value, rel=1e-5)
    for dist, key in (("gumbel", "gumbel_mle_loc_scale"), ("gev", "gev_mle_loc_scale_shape")):
        fit, theirs = sea.msc.fit(dist, method="mle").squeeze(), expected[key]
        for name, value, error in zip(
            ("location", "scale", "shape"), theirs["mle"], theirs["se"], strict=False
        ):
            assert abs(fit[f"{name}_param"] - value) < error / 100
            assert fit[f"{name}_se"] == pytest.approx(error, rel=2e-3)
        assert fit.negative_log_likelihood <= theirs["negative_log_likelihood"] + 1e-4
    levels = fit.msc.return_level(100, ci=0.95).to_dataarray().values
    np.testing.assert_allclose(
        levels, [expected["gev_mle_100_year"], *expected["gev_mle_100_year_profile_95"]], atol=2e-3
    )


def hard_gev_records(count):
    rng = np.random.default_rng(0)
    truth = np.array(
        [
            -rng.uniform(-0.4, 0.4, count),
            10 ** rng.uniform(0, 5, count),
            10 ** rng.uniform(-6, 3, count),
        ]
    )
    return stats.genextreme.rvs(*truth, (40, count), random_state=rng), truth


def test_the_gev_likelihood_converges_and_is_no_worse_than_scipy():
    values, truth = hard_gev_records(10_000)
    fit = annual(values).msc.fit("gev", method="mle")
    converged = fit.scale_param.notnull().values
    assert converged.mean() >= 0.99
    assert (fit.status.values[~converged] & Status.NOT_CONVERGED).all()
    ours = -stats.genextreme.logpdf(
        values, -fit.shape_param.values, fit.location_param.values, fit.scale_param.values
    ).sum(0)
    assert (ours <= -stats.genextreme.logpdf(values, *truth).sum(0))[converged].all()
    for cell in np.flatnonzero(converged)[:60]:
        shape, location, scale = truth[:, cell]
        standard = (values[:, cell] - location) / scale
        best = optimize.minimize(
            stats.genextreme.nnlf, [shape, 0, 1], standard, method="Nelder-Mead"
        )
        assert best.x[0] >= 1 or ours[cell] <= best.fun + 40 * np.log(scale) + 1e-4


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"dist": "gumble"}, "Did you mean 'gumbel'.*gev"),
        ({"method": "pwm"}, "lmoments"),
        ({"dist": "pe3", "method": "mle"}, "lmoments"),
        ({"dist": "gumbel", "shape": 0.1}, "shape"),
        ({"power": -1}, "positive"),
        ({"min_year": 3}, "Did you mean 'min_years'"),
    ],
)
def test_a_bad_model_is_explained(options, words):
    with pytest.raises(xmsc.XmscError, match=words):
        annual(SAMPLE).msc.fit(**options)


@pytest.mark.parametrize("options", [{"power": 2}, {"dist": "lognormal"}, {"dist": "weibull"}])
def test_negative_values_are_out_of_domain(options):
    values = SAMPLE.copy()
    values[0, 0] = -1
    fit = annual(values).msc.fit(**options)
    assert fit.status[0] & Status.OUT_OF_DOMAIN
    assert fit.msc.return_level(50).isnull().values.tolist() == [True] + [False] * 5

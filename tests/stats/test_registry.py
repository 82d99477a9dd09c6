from typing import get_args

import numpy as np
import pytest
from scipy import stats

from xmsc import XmscError
from xmsc.stats.annual import FitProcedure, fit_records
from xmsc.stats.arrays import reduced_variate
from xmsc.stats.distributions import DISTRIBUTIONS, DistributionName
from xmsc.stats.distributions.gumbel import Gumbel
from xmsc.stats.estimators import METHODS, Estimator, GumbelMethod, MethodName
from xmsc.stats.extremes.annual import AnnualExtreme
from xmsc.stats.extremes.base import scores_of
from xmsc.stats.method import Method
from xmsc.stats.paper import PAPERS, PaperName

PAIRS = [(dist, method) for dist, family in DISTRIBUTIONS.items() for method in family.methods]


def test_the_literal_names_are_those_of_the_registries():
    assert set(get_args(DistributionName)) == set(DISTRIBUTIONS)
    assert set(get_args(MethodName)) == set(METHODS)
    assert set(get_args(GumbelMethod)) == set(DISTRIBUTIONS["gumbel"].methods)
    assert set(get_args(PaperName)) == set(PAPERS)


@pytest.mark.parametrize(("dist", "method"), PAIRS)
def test_each_method_recovers_the_family_that_lists_it(dist, method):
    estimator = Estimator(dist, method)
    family = estimator.family
    shapes = {"weibull": [2.0], "kappa": [0.2, 0.4]}.get(dist, [0.2][: len(family.shape_names)])
    probabilities = (np.arange(50_000)[:, None] + 0.5) / 50_000
    with np.errstate(all="ignore"):
        fit = estimator(3 * family.standard_level(reduced_variate(probabilities), *shapes))
    found = [fit[name].item() for name in ("location", "scale", *family.shape_names)]
    assert found == pytest.approx([0, 3, *shapes], abs=5e-3)
    assert estimator.by_likelihood == ("negative_log_likelihood" in fit)
    assert estimator.title == METHODS[method]


@pytest.mark.parametrize(
    ("estimator", "varying", "kind"),
    [
        (Estimator("gumbel", "moments"), False, "exact"),
        (Estimator("gumbel", "mle"), False, "exact"),
        (Estimator("gumbel", "mle"), True, "profile"),
        (Estimator("gev"), False, "bootstrap"),
        (Estimator("gev", "lmoments", 0.1), False, "exact"),
        (Estimator("gev", "mle"), False, "profile"),
        (Estimator("gev", "mle", 0.1), False, "exact"),
        (Estimator("gpd", "mle", 0.1), False, "profile"),
        (Estimator("lp3", "moments"), False, "bootstrap"),
    ],
)
def test_the_kind_of_interval(estimator, varying, kind):
    assert estimator.interval_kind(varying) == kind


def test_covariates_are_never_ignored():
    assert {pair for pair in PAIRS if Estimator(*pair).takes_covariates} == {
        ("gumbel", "mle"),
        ("gev", "mle"),
    }
    values = np.random.default_rng(0).gumbel(size=(20, 1))
    with pytest.raises(XmscError, match="no trend or covariates"):
        Estimator("gpd", "mle")(values, None, values[None])


def test_a_new_distribution_brings_its_own_method(monkeypatch):
    class Moments(Method):
        title = "moments"

        def fit(self, family, sample, shape):
            return {"location": sample.moments.l1, "scale": sample.standard_deviation()}

    class Normal(Gumbel):
        methods = {"moments": Moments()}  # noqa: RUF012

        def standard_level(self, reduced):
            return stats.norm.ppf(np.exp(-np.exp(-reduced)))

    monkeypatch.setitem(DISTRIBUTIONS, "normal", Normal())
    procedure = FitProcedure(Estimator("normal", "moments"))
    values = np.random.default_rng(0).normal(50, 10, (30, 1))
    extreme = AnnualExtreme(procedure, fit_records(values, procedure), 1)
    # A normal quantile's exact interval comes from the noncentral t distribution.
    factors = stats.nct.ppf([0.025, 0.975], 29, stats.norm.ppf(0.98) * np.sqrt(30)) / np.sqrt(30)
    np.testing.assert_allclose(
        np.ravel(extreme.level_limits(float(reduced_variate(0.98)), scores_of(0.95))),
        values.mean() + factors * values.std(ddof=1),
        rtol=3e-3,
    )

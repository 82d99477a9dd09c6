from functools import partial

import numpy as np
import pytest

from xmsc.stats.likelihood import maxima_likelihood
from xmsc.stats.newton import Expansion
from xmsc.stats.predictors import PREDICTORS, LinearLocation
from xmsc.stats.profile.climate import Climate, Gev
from xmsc.stats.profile.jets import Jet


class ShapeTrend(LinearLocation):
    def __call__(self, coefficients, which):
        location = self._constant(coefficients, 0)
        shape = self._linear(coefficients, which, -1, first_slope=1)
        return super().__call__(coefficients, which)._replace(location=location, shape=shape)


@pytest.fixture(autouse=True)
def _trial_steps_may_leave_the_support():
    with np.errstate(all="ignore"):
        yield


def of_climate(predictor, method, argument, zero_share=None):
    def gev(coefficients, which):
        *others, shape = (Jet.of(each, predictor.size) for each in predictor(coefficients, which))
        return Gev(*others, None if predictor.is_gumbel else shape)

    def expand(coefficients, which):
        climate = Climate(gev, zero_share)
        jet = getattr(climate, method)(np.full(len(which), argument), coefficients, which)
        return Expansion(jet.value[0], jet.gradient[:, 0], jet.hessian[:, :, 0])

    return expand


@pytest.mark.parametrize("kind", [*PREDICTORS.values(), ShapeTrend])
@pytest.mark.parametrize("shape", [None, 0.0, 0.1])
def test_derivatives_equal_finite_differences(kind, shape):
    if kind is ShapeTrend:
        shape = None
    rng = np.random.default_rng(0)
    values = rng.gumbel(5, 1, (30, 4))
    values[:6, 1] = np.nan
    predictor = kind(rng.normal(size=(2, 30, 4)), shape)
    which = np.array([1, 3])
    point = rng.uniform(-0.01, 0.01, (predictor.size, 2))
    point[0] = 5
    point[-1] = 0.1 if shape is None else shape
    # A climate of several years holds a numerical derivative, so it is nudged further.
    functions = [(maxima_likelihood(values, predictor), 1e-6)]
    for years, zero_share in [(1, None), (3, None), (3, np.full(4, 0.3))]:
        period = predictor.at(rng.normal(size=(2, years, 4)))
        for name in ("level", "reduced"):
            functions.append(
                (of_climate(period, name, 7.0, zero_share), 1e-6 if years == 1 else 1e-4)
            )
    for function, step in functions:
        found = function(point, which)
        for row in predictor.free:
            nudge = step * np.eye(predictor.size)[:, [row]]
            up = function(point + nudge, which)
            down = function(point - nudge, which)
            close = partial(np.testing.assert_allclose, rtol=step, atol=step)
            close(found.gradient[row], (up.value - down.value) / (2 * step))
            close(found.hessian[row], (up.gradient - down.gradient) / (2 * step))

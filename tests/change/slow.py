"""Profile likelihoods by scipy, one record at a time, to hold the fast ones against."""

import numpy as np
from scipy import optimize, stats

from benchmarks.warming import Truth


def gev_of(varying, point, covariate):
    return stats.genextreme(-point[-1], *Truth.parameters(varying, point[:-1], covariate))


def cost_of(varying, values, covariate):
    def cost(point):
        location, scale = Truth.parameters(varying, point[:-1], covariate)
        return min(-stats.genextreme.logpdf(values, -point[-1], location, scale).sum(), 1e6)

    return cost


def point_of(fit, varying, name="warming"):
    kinds = {"location_scale": ["location", "scale"]}.get(varying, [varying])
    slopes = [fit[f"{kind}_slope_{name}"] for kind in kinds]
    return np.array([fit.location_param, *slopes, np.log(fit.scale_param), fit.shape_param], float)


def deviance(cost, best, quantity, value):
    """Twice the rise in the cost when the quantity is held at this value, approached in steps."""
    point = best
    for held_at in np.linspace(quantity(best), value, 4)[1:]:
        constraint = {"type": "eq", "fun": lambda each, at=held_at: quantity(each) - at}
        found = optimize.minimize(cost, point, method="SLSQP", constraints=constraint, tol=1e-10)
        point = found.x
    assert found.success
    return 2 * (found.fun - cost(best))


def small_sample_deviance(count, coefficients, ci=0.95):
    freedom = count - coefficients
    return count * np.log1p(stats.f.ppf(ci, 1, freedom) / freedom)

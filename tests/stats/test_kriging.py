import numpy as np
import pytest
from scipy import optimize

from xmsc.stats.kriging import covariance as fitting
from xmsc.stats.kriging.covariance import Covariance, Sample, fitted_covariance
from xmsc.stats.kriging.ordering import raised, rearranged
from xmsc.stats.kriging.predictor import Kriging
from xmsc.stats.sphere import on_sphere

TRUE = Covariance(sill=2.0, range_km=300.0, range_m=1500.0, nugget=0.1, sampling_factor=1.0)


def between(a, b, covariance):
    km = np.linalg.norm(a.points[:, None] - b.points, axis=-1)
    metres = a.elevation[:, None] - b.elevation
    return covariance.sill * np.exp(
        -np.hypot(km / covariance.range_km, metres / covariance.range_m)
    )


def among(sample, covariance):
    noise = covariance.nugget + covariance.sampling_factor * sample.sampling
    return between(sample, sample, covariance) + np.diag(noise)


def synthetic(count, seed=0):
    rng = np.random.default_rng(seed)
    points = on_sphere(*rng.uniform((43, 176), (50, 186), (count, 2)).T)
    elevation = rng.uniform(0, 1000, count)
    terms = np.column_stack([np.ones(count), elevation / 500])
    blank = Sample(points, elevation, terms, np.zeros(count), rng.uniform(0, 0.3, count))
    values = terms @ [5, 1] + np.linalg.cholesky(among(blank, TRUE)) @ rng.normal(size=count)
    return Sample(points, elevation, terms, values, blank.sampling)


def textbook(sample, sites):
    """The estimates, variances and weights, from the system with Lagrange multipliers."""
    n, p = sample.terms.shape
    system = np.block([[among(sample, TRUE), sample.terms], [sample.terms.T, np.zeros((p, p))]])
    wanted = np.vstack([between(sample, sites, TRUE), sites.terms.T])
    solution = np.linalg.solve(system, wanted)
    variances = TRUE.sill + TRUE.nugget - (solution * wanted).sum(0)
    return sample.values @ solution[:n], variances, solution[:n].T


def estimated(kriging, sites):
    return kriging.estimate(sites.points, sites.elevation, sites.terms)


@pytest.mark.parametrize("count", [5, 60])
def test_it_is_the_textbooks_kriging(count):
    sample, sites = synthetic(count), synthetic(20, 1)
    kriging = Kriging(sample, TRUE)
    found = estimated(kriging, sites)
    values, variances, weights = textbook(sample, sites)
    np.testing.assert_allclose(found.value, values, rtol=1e-9)
    np.testing.assert_allclose(found.variance, variances, rtol=1e-9)
    np.testing.assert_allclose(kriging.whole_weights(found), weights, atol=1e-9)


def test_leave_one_out_is_that_of_leaving_each_out():
    sample = synthetic(25)
    errors, variances = Kriging(sample, TRUE).leave_one_out()
    for n in range(25):
        value, variance, _ = textbook(sample.take(np.arange(25) != n), sample.take([n]))
        assert errors[n] == pytest.approx(sample.values[n] - value[0])
        assert variances[n] == pytest.approx(variance[0] + sample.sampling[n])


def test_the_nearest_of_many_stations_give_nearly_the_textbooks():
    sample, sites = synthetic(700), synthetic(100, 1)
    kriging = Kriging(sample, TRUE)
    found = estimated(kriging, sites)
    values, variances, _ = textbook(sample, sites)
    # What is lost adds under 5% to the squared error.
    assert np.mean((found.value - values) ** 2 / variances) < 0.05
    assert np.mean(found.variance / variances) == pytest.approx(1, abs=0.05)
    weights = kriging.whole_weights(found)
    np.testing.assert_allclose(weights @ sample.values, found.value)
    np.testing.assert_allclose(weights @ sample.terms, sites.terms)


def test_among_many_a_station_has_no_part_in_its_own_estimate():
    sample = synthetic(400)
    before, _ = Kriging(sample, TRUE).leave_one_out()
    sample.values[7] += 100
    after, _ = Kriging(sample, TRUE).leave_one_out()
    assert after[7] - before[7] == pytest.approx(100)


def test_a_change_of_neighbours_leaves_no_seam():
    kriging = Kriging(synthetic(400), TRUE._replace(nugget=2.0))

    def largest_steps(count):
        points = on_sphere(np.full(count, 46.0), np.linspace(180, 181, count))
        found = kriging.estimate(points, np.full(count, 500.0), np.ones((count, 2)))
        return np.abs(np.diff([found.value, found.variance])).max(1)

    # A jump would not shrink with the step.
    assert (largest_steps(3000) < largest_steps(300) / 7).all()


def test_the_fit_maximises_the_restricted_likelihood(monkeypatch):
    sample = synthetic(120)

    def deviance(logs):
        matrix = among(sample, Covariance(*np.exp(logs)))
        inverse = np.linalg.inv(matrix)
        information = sample.terms.T @ inverse @ sample.terms
        slopes = np.linalg.solve(information, sample.terms.T @ inverse @ sample.values)
        rest = sample.values - sample.terms @ slopes
        determinants = np.linalg.slogdet(matrix)[1] + np.linalg.slogdet(information)[1]
        return determinants + rest @ inverse @ rest

    logs = np.log(TRUE)
    value, gradient = fitting._deviance(logs, [fitting._Group(sample)])
    assert value == pytest.approx(deviance(logs))
    np.testing.assert_allclose(gradient, optimize.approx_fprime(logs, deviance, 1e-6), atol=1e-3)
    best = optimize.minimize(lambda free: deviance([*free, 0]), logs[:4], tol=1e-3)
    monkeypatch.setattr(fitting, "_RANGE_PRIOR_SD", np.inf)
    monkeypatch.setattr(fitting, "_SHARE_PRIOR", 0)
    assert deviance(np.log(fitted_covariance(sample))) < best.fun + 0.01


def test_order_is_mended_around_gaps():
    crossed = np.array([[np.nan, 3, 1, np.nan, 2]])
    np.testing.assert_array_equal(rearranged(crossed), [[np.nan, 1, 2, np.nan, 3]])
    np.testing.assert_array_equal(raised(crossed), [[np.nan, 3, 3, np.nan, 3]])

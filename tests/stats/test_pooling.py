"""The parts of pooling, each against a plain slow formula."""

import itertools
import math

import numpy as np
import pytest

from xmsc.stats.pooling import neighbourhood
from xmsc.stats.pooling.neighbourhood import Neighbourhood
from xmsc.stats.pooling.shrinkage import independent_values
from xmsc.stats.pooling.statistics import Statistics, with_errors
from xmsc.stats.sphere import distance_km, on_sphere


def plain_statistics(values, amounts):
    """From the definitions of the L-moments, over all pairs and triples."""
    x = np.sort(values[np.isfinite(values)])
    l2 = np.mean([b - a for a, b in itertools.combinations(x, 2)]) / 2
    l3 = np.mean([a - 2 * b + c for a, b, c in itertools.combinations(x, 3)]) / 3
    if amounts:
        return np.array([np.log(abs(x.mean())), l2 / abs(x.mean()), l3 / l2])
    return np.array([x.mean(), np.log(l2), l3 / l2])


@pytest.mark.parametrize("sign", [1, -1, 0])
def test_errors_are_those_of_leaving_each_year_out(sign):
    rng = np.random.default_rng(0)
    sample = (sign or 1) * rng.gumbel(50, 10, (14, 3)).round()  # With ties.
    sample[[2, 9], 1] = np.nan
    sample[0, 2] = np.inf
    with np.errstate(all="ignore"):
        found = with_errors(sample, Statistics(sign), groups=14)
    units = []
    for record, values in enumerate(sample.T):
        present = np.flatnonzero(np.isfinite(values))
        n = len(present)
        whole = plain_statistics(values, sign)
        without = np.array([plain_statistics(np.delete(values, year), sign) for year in present])
        errors = np.zeros((14, 3))
        errors[present] = (without.mean(0) - without) * np.sqrt((n - 1) / n)
        np.testing.assert_allclose(found["value"][:, record], whole)
        np.testing.assert_allclose(found["variance"][:, record], (errors**2).sum(0))
        bias = (n - 1) * (without.mean(0) - whole)
        np.testing.assert_allclose(found["bias"][:, record], bias, atol=1e-10)
        units.append(errors / np.linalg.norm(errors, axis=0))
    correlations = np.einsum("rys,qys->srq", units, units)
    np.testing.assert_allclose(found["shares"] @ found["shares"].swapaxes(1, 2), correlations)


def test_groups_of_years_keep_the_correlations_on_average():
    rng = np.random.default_rng(1)
    shared, own = rng.standard_normal((2, 80, 4000))
    with np.errstate(all="ignore"):
        one = with_errors(shared, Statistics(0), groups=16)["shares"][0]
        other = with_errors(0.6 * shared + 0.8 * own, Statistics(0), groups=16)["shares"][0]
    assert (one * other).sum(1).mean() == pytest.approx(0.6, abs=0.03)


def scattered(where, count=2500):
    rng = np.random.default_rng(2)
    if where == "globe":
        return on_sphere(
            np.degrees(np.arcsin(rng.uniform(-1, 1, count))), rng.uniform(0, 360, count)
        )
    south, west, side = {"plain": (40, 10, 10), "date line": (-20, 175, 10), "pole": (80, 0, 10)}[
        where
    ]
    width = 360 if where == "pole" else side
    return on_sphere(south + side * rng.random(count), west + width * rng.random(count))


@pytest.mark.parametrize(
    ("where", "bandwidth"),
    [("plain", 15), ("plain", 300), ("date line", 60), ("pole", 150), ("globe", 800)],
)
def test_the_lattice_gives_gaussian_weights(where, bandwidth):
    points = scattered(where)
    assert len(points) > neighbourhood.MOST_EXACT
    some = np.arange(0, len(points), 25)
    found = Neighbourhood.of(points).sums(bandwidth)(np.eye(len(points))[:, some])
    distance = distance_km(points[:, None], points[some])
    error = found - np.exp(-(distance**2) / (2 * bandwidth**2))
    assert np.quantile(np.abs(error[distance < 3 * bandwidth]), 0.99) < 0.1
    assert found[distance > 5 * bandwidth].max(initial=0) < 0.002


def test_each_lattice_in_turn_gives_the_means_of_one_alone():
    points = scattered("plain")
    places = Neighbourhood.of(points)
    table = np.stack([np.ones(len(points)), np.sin(points[:, 1] / 150)], axis=1)
    ladder = places.bandwidths_from(places.spacing_km())
    assert math.isinf(ladder[-1])
    assert len(ladder) > 4
    for bandwidth, (sums,) in zip(ladder, places.sums_at_sample([table], ladder), strict=True):
        weights = np.exp(-(distance_km(points[:200, None], points) ** 2) / (2 * bandwidth**2))
        expected = weights @ table[:, 1] / weights.sum(1)
        np.testing.assert_allclose(sums[:200, 1] / sums[:200, 0], expected, atol=0.07)


def test_the_sample_of_a_large_grid_ignores_its_order(monkeypatch):
    monkeypatch.setattr(neighbourhood, "SAMPLED", 500)
    points = scattered("plain")
    order = np.random.default_rng(0).permutation(len(points))
    sample = Neighbourhood.of(points).sample
    assert 400 < len(sample) < 600
    assert set(order[Neighbourhood.of(points[order]).sample]) == set(sample)


@pytest.mark.parametrize("groups", [16, 40])
@pytest.mark.parametrize("independent", [1, 30, 10_000])
def test_errors_show_how_many_records_are_independent(independent, groups):
    sample = np.random.default_rng(3).gumbel(50, 10, (40, independent))
    with np.errstate(all="ignore"):
        shares = with_errors(sample, Statistics(1), groups)["shares"][0]
    assert independent_values(np.tile(shares, (3, 1))) == pytest.approx(independent, rel=0.3)

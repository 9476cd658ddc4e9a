"""Each group's share of the density at the cutoff, against the known densities."""

import numpy as np
import pytest
from scipy.stats import norm

from hgprdd_stan.data.cutoff_shares import shares_at_cutoff
from hgprdd_stan.data.design import Design


def shares(z, group, groups=2, **more):
    labels = tuple(map(str, range(groups)))
    return shares_at_cutoff(Design(np.zeros(len(z)), z, z >= 0, group, labels, **more))


@pytest.fixture
def normal_scores():
    rng = np.random.default_rng(1)
    group, means = rng.choice(3, 200_000, p=[0.5, 0.3, 0.2]), np.array([1.0, 0.0, -0.5])
    density = np.array([0.5, 0.3, 0.2]) * norm.pdf(0, means, 0.5)
    return rng.normal(means[group], 0.5), group, density / density.sum()


def test_shares_follow_the_densities(normal_scores):
    z, group, expected = normal_scores
    assert shares(z, group, 3) == pytest.approx(expected, abs=0.01)


def test_outlying_scores_and_units_do_not_matter(normal_scores):
    z, group, _ = normal_scores
    stretched = 1e6 * np.where(np.abs(z) > 1, 1e9 * z, z)
    assert shares(stretched, group, 3) == pytest.approx(shares(z, group, 3))


def test_with_a_donut_they_are_those_at_its_edges(normal_scores):
    z, group, _ = normal_scores
    kept = (z < -0.3) | (z > 0.1)
    density = [0.5, 0.3, 0.2] * norm.pdf([[-0.3], [0.1]], [1.0, 0.0, -0.5], 0.5).sum(axis=0)
    assert shares(z[kept], group[kept], 3) == pytest.approx(density / density.sum(), abs=0.03)


def test_a_discrete_score(normal_scores):
    z, group, expected = normal_scores
    assert shares(np.floor(z / 0.2), group, 3) == pytest.approx(expected, abs=0.02)


def test_sampling_weights_restore_the_population(normal_scores):
    z, group, expected = normal_scores
    weight = np.array([4.0, 1.0, 1.0])
    found = shares(z, group, 3, sampling_weights=weight[group])
    assert found == pytest.approx(weight * expected / (weight @ expected), abs=0.01)


def test_groups_on_one_side_or_far_away():
    grid = np.linspace(0.001, 1, 1000)
    z, group = np.r_[-grid, grid, -grid, 5 + grid], np.repeat([0, 0, 1, 2], 1000)
    assert shares(z, group, 4) == pytest.approx([2 / 3, 1 / 3, 0, 0])

import numpy as np
import pytest

from hgprdd_stan.data.design import Design


@pytest.fixture
def make_design():
    """Builds a design from arrays, treated at and above zero."""

    def make(y, z, group=None):
        group = np.zeros(len(y), int) if group is None else np.asarray(group)
        labels = tuple(map(str, range(group.max() + 1)))
        return Design(np.asarray(y, float), np.asarray(z, float), np.asarray(z) >= 0, group, labels)

    return make


@pytest.fixture
def three_groups():
    """y, z and the group, with jumps of 1, 2 and 3."""
    random = np.random.default_rng(1)
    z, group = random.uniform(-1, 1, 600), np.arange(600) % 3
    return np.sin(2 * z) + (1 + group) * (z >= 0) + random.normal(0, 0.2, 600), z, group

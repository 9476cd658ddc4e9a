"""What must not change the answer."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.reference import random_table, some_theta
from tests.simulated import assert_same_posterior, quick_fit, sharp

quick = settings(max_examples=6, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 10**6)
models = st.sampled_from(["hgpr", "robust"])
NUMBERS = ["estimate", "std.error", "conf.low", "conf.high"]
pytestmark = pytest.mark.filterwarnings("ignore:The curves do not appear")


@quick
@given(seeds, models)
def test_row_order(seed, model):
    table = sharp(seed, rows=120)
    shuffled = table.sample(frac=1, random_state=seed)
    one, other = (quick_fit(rows, model=model).effects()[NUMBERS] for rows in (table, shuffled))
    np.testing.assert_allclose(one, other, atol=1e-6)


@quick
@given(seeds, models, st.sampled_from([1e-90, 1e-9, 37.0, 1e90]), st.sampled_from([1e-12, 3e9]))
def test_units(seed, model, y_unit, z_unit):
    table = sharp(seed, rows=120)
    scaled = table.assign(y=(table.y + 5) * y_unit, z=(table.z + 2) * z_unit)
    plain, other = quick_fit(table, model=model), quick_fit(scaled, cutoff=2 * z_unit, model=model)
    np.testing.assert_allclose(
        other.effects()[NUMBERS] / y_unit, plain.effects()[NUMBERS], atol=1e-4
    )
    np.testing.assert_allclose(other.draws()["l_g"] / z_unit, plain.draws()["l_g"], rtol=1e-3)
    np.testing.assert_allclose(other.tests()["statistic"], plain.tests()["statistic"], rtol=1e-3)


@quick
@given(seeds, models)
def test_a_mirrored_running_variable(seed, model):
    table = sharp(seed, rows=120)
    plain = quick_fit(table, model=model)
    mirrored = quick_fit(table.assign(z=-table.z), treated="below", model=model)
    np.testing.assert_allclose(mirrored.effects()[NUMBERS], plain.effects()[NUMBERS], atol=1e-6)
    np.testing.assert_allclose(
        mirrored.curves([0.5, 0, -0.3])[NUMBERS[0]],
        plain.curves([-0.5, 0, 0.3])[NUMBERS[0]],
        atol=1e-6,
    )


@quick
@given(seeds, st.permutations("abcd"))
def test_relabelled_groups(seed, labels):
    table = random_table(seed)
    theta = some_theta({}) | {"sigma_control": 1.0, "sigma_treated": 1.2}
    relabelled = table.assign(group=np.array(labels)[table.group])
    plain, other = (quick_fit(rows, fixed=theta).effects() for rows in (table, relabelled))
    np.testing.assert_allclose(
        other.set_index("group").loc[labels, NUMBERS], plain[NUMBERS], atol=1e-6
    )


def test_relabelled_groups_when_sampling():
    table = sharp()
    other = quick_fit(table.assign(group=2 - table.group), group_order=[2, 1, 0], seed=2)
    assert_same_posterior(other, quick_fit(table))

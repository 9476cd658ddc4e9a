import arviz
import numpy as np
import pytest
import xarray

from hgprdd_stan.base.diagnostics import bfmi, ess_bulk, ess_tail, rhat


@pytest.mark.parametrize("shape", [(4, 400), (2, 51), (1, 300)])
def test_agree_with_arviz(shape):
    rng = np.random.default_rng(1)
    draws = rng.normal(size=(*shape, 6))
    for k in range(1, shape[1]):
        draws[:, k] += [0, 0.5, 0.9, -0.4, 0, 0] * draws[:, k - 1]
    draws[0, :, 4] += 0.5
    draws[..., 5] = draws[..., 5].round(1)
    data = xarray.Dataset({"x": (("chain", "draw", "k"), draws)})
    np.testing.assert_allclose(ess_bulk(draws), arviz.ess(data, method="bulk")["x"], rtol=0.02)
    tail = arviz.ess(data, method="tail", prob=(0.05, 0.95))["x"]
    np.testing.assert_allclose(ess_tail(draws), tail, rtol=0.02)
    if shape[0] > 1:
        np.testing.assert_allclose(rhat(draws), arviz.rhat(data)["x"], rtol=2e-3)


def test_a_constant_has_no_diagnostics():
    assert np.isnan([measure(np.ones((4, 50, 1))) for measure in (rhat, ess_bulk, ess_tail)]).all()


def test_bfmi_agrees_with_arviz():
    energy = np.random.default_rng(1).normal(size=(3, 500))
    for k in range(1, 500):
        energy[:, k] += [0, 0.5, 0.95] * energy[:, k - 1]
    expected = arviz.bfmi(energy)
    np.testing.assert_allclose(bfmi(energy), expected, rtol=3e-3)

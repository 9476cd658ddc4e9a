"""Small simulated designs with known effects, and a short way to fit them."""

import numpy as np
import pandas as pd

import hgprdd_stan as hg
from hgprdd_stan.inference.analyse import analyse, calibrated_equations, design_and_settings

COLUMNS = {"outcome": "y", "running": "z", "group": "group"}
QUICK = COLUMNS | {"seed": 1, "method": "laplace", "engine": "embedded"}
EFFECTS = np.array([1.0, 2.0, 3.0])


def sharp(seed=1, rows=450, curve=np.sin, noise=0.3, z=None, effects=EFFECTS):
    rng = np.random.default_rng(seed)
    z = rng.uniform(-1, 1, rows) if z is None else z
    group = np.arange(len(z)) % len(effects)
    y = curve(z) + 0.2 * group + effects[group] * (z >= 0) + rng.normal(0, noise, len(z))
    return pd.DataFrame({"y": y, "z": z, "group": group})


def quick_fit(table, **settings):
    return hg.fit(table, **QUICK | settings)


def quick_result(table, **settings):
    return analyse(*design_and_settings(table, QUICK | settings))


def outcome_equation(table, **settings):
    return calibrated_equations(*design_and_settings(table, COLUMNS | settings))["outcome"]


def assert_recovers(fit, truth=EFFECTS, largest_error=0.2):
    """Near the truth, and not through wide intervals."""
    effects = fit.effects()
    assert (abs(effects["estimate"] - truth) < 3.5 * effects["std.error"]).all(), effects
    assert effects["std.error"].max() < largest_error, effects


def assert_same_posterior(fit, other, shift=0.2, stretch=0.1):
    one, two = fit.effects(), other.effects()
    assert (abs(one["estimate"] - two["estimate"]) < shift * two["std.error"]).all(), (one, two)
    lengths = [table["conf.high"] - table["conf.low"] for table in (one, two)]
    np.testing.assert_allclose(*lengths, rtol=stretch)

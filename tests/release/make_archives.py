"""Wrote the archives in tests/release/archives, each with its release first on PYTHONPATH.

They stand for users' old archives, so never write them again with a later release.
"""

from dataclasses import replace
from pathlib import Path

from interface import COLUMNS, sample_with_levels

import hgprdd_stan as hg

NUTS = {"method": "nuts", "engine": "embedded"}
FITS = {
    "0.1.1": {
        "robust": {"model": "robust", "window": 0.8},
        "fuzzy": {"treatment": "d", "covariates": "x", "covariate_pooling": "partial"},
        "no_rows": NUTS | {"level": 0.9},
    },
    "0.2.0": {
        "clustered": {"model": "robust", "cluster": "school", "treatment": "d"},
        "crossed": NUTS
        | {"group": ["group", "wave"], "moderators": "x", "effect_prior": "student"},
    },
    "0.2.1": {
        # The draws are left at their default, so that each iteration serves several.
        "repeated": NUTS | {"draws": None},
        "fixed_effects": {"model": "robust", "fixed_effects": "school", "covariates": "x"},
        "gaussian_errors": NUTS | {"model": "robust", "errors": "gaussian"},
    },
    "0.3.0": {
        "binomial": {"model": "robust", "outcome": "d", "family": "binomial"},
        "two_equations": NUTS | {"model": "robust", "treatment": "d", "fixed_effects": "wave"},
    },
}

if __name__ == "__main__":
    for name, settings in FITS[hg.__version__].items():
        sampling = {"method": "laplace", "chains": 2, "draws": 25, "seed": 1}
        result = hg.fit(sample_with_levels(), **COLUMNS | sampling | settings)._result
        # The draws of the curves would be most of the archive.
        curves = result.curve_draws
        step = len(curves.groups)
        few = replace(curves, groups=curves.groups[::step], shared=curves.shared[::step])
        fit = hg.Fit(replace(result, make_curves=lambda few=few: few))
        fit.save(Path(__file__).with_name("archives") / name, rows=name != "no_rows")

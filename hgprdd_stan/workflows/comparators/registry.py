"""The estimators by name, and one way to run any comparator."""

import warnings
from collections.abc import Callable, Iterable
from functools import partial
from importlib.util import find_spec
from typing import Any

from hgprdd_stan.data.design import Design
from hgprdd_stan.errors import FitWarning, InputError, suggestion
from hgprdd_stan.settings.fields import items
from hgprdd_stan.workflows.comparators.boundary import rd2d
from hgprdd_stan.workflows.comparators.estimates import Estimates
from hgprdd_stan.workflows.comparators.gpr import gpr
from hgprdd_stan.workflows.comparators.heterogeneous import rdhte
from hgprdd_stan.workflows.comparators.honest import honest
from hgprdd_stan.workflows.comparators.hrdd import hrdd
from hgprdd_stan.workflows.comparators.local_linear import llr_ik, llr_rbc

# The package's own estimators, as keywords of `fit`.
HGPR_VARIANTS: dict[str, dict[str, Any]] = {
    "HGPR": {},
    "HGPR-CUT": {"window": "ik"},
    "HGPR-robust": {"model": "robust"},
}
# Each takes a design, the level and a seed.
COMPARATORS: dict[str, Callable[[Design, float, int], Estimates]] = {
    "LLR-IK": llr_ik,
    "LLR-RBC": llr_rbc,
    "RDHonest": honest,
    "GPR": gpr,
    "HRDD": hrdd,
    "rdhte": rdhte,
}
KINK_COMPARATORS = {"LLR-RBC": partial(llr_rbc, deriv=1)}
BOUNDARY_COMPARATORS = {"rd2d": rd2d}
ESTIMATORS = (*HGPR_VARIANTS, *COMPARATORS, *BOUNDARY_COMPARATORS)
PAPER = ("HGPR", "HGPR-CUT", "LLR-IK", "LLR-RBC", "GPR", "HRDD")
# These take covariates, clusters and sampling weights. The other comparators cannot.
LOCAL_LINEAR = ("LLR-IK", "LLR-RBC", "RDHonest", "rdhte", "rd2d")
# They are GPL-3, and so optional.
_PACKAGES = {"LLR-RBC": "rdrobust", "RDHonest": "rdhonest", "rdhte": "rdhte", "rd2d": "rd2d"}


def chosen_estimators(
    names: str | Iterable[str] | None, default: Iterable[str] = PAPER
) -> list[str]:
    """Known names in their usual spelling, each once."""
    lacking = {
        name: f"{name} needs the package {package}: pip install {package}."
        for name, package in _PACKAGES.items()
        if find_spec(package) is None
    }
    if names is None:
        for name in lacking.keys() & set(default):
            warnings.warn(f"{lacking[name]} It is left out.", FitWarning, stacklevel=3)
        return [name for name in default if name not in lacking]
    known = {name.lower(): name for name in ESTIMATORS}
    chosen = []
    for name in map(str, items(names) or [""]):
        if name.lower() not in known:
            raise InputError(
                f"There is no estimator {name!r}.{suggestion(name.upper(), ESTIMATORS)} "
                f"Choose from {', '.join(ESTIMATORS)}."
            )
        chosen.append(known[name.lower()])
    for name in chosen:
        if name in lacking:
            raise InputError(f"{lacking[name]} Otherwise, leave it out of --estimators.")
    return list(dict.fromkeys(chosen))


def run_comparator(name: str, design: Design, level: float, seed: int, deriv: int = 0) -> Estimates:
    """Run one estimator. Its failures on these data are recorded in the result, not raised."""
    try:
        known = KINK_COMPARATORS if deriv else COMPARATORS | BOUNDARY_COMPARATORS
        return known[name](design, level, seed)
    except (ValueError, ArithmeticError) as error:
        return Estimates.gather([str(error) or repr(error)] * len(design.labels))

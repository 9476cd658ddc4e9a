"""The estimators by name, and one way to run any comparator."""

import warnings
from collections.abc import Callable, Iterable
from importlib.util import find_spec
from typing import Any

from hgprdd_stan.data.design import Design
from hgprdd_stan.errors import FitWarning, InputError, suggestion
from hgprdd_stan.settings.fields import items
from hgprdd_stan.workflows.comparators.estimates import Estimates
from hgprdd_stan.workflows.comparators.gpr import gpr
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
    "GPR": gpr,
    "HRDD": hrdd,
}
ESTIMATORS = (*HGPR_VARIANTS, *COMPARATORS)
_PAPER = ("HGPR", "HGPR-CUT", *COMPARATORS)
_NEEDS_RDROBUST = "LLR-RBC needs the package rdrobust: pip install rdrobust."


def chosen_estimators(names: str | Iterable[str] | None) -> list[str]:
    """Known names in their usual spelling, each once. None stands for the paper's six."""
    has_rdrobust = find_spec("rdrobust") is not None
    if names is None:
        if not has_rdrobust:
            warnings.warn(f"{_NEEDS_RDROBUST} It is left out.", FitWarning, stacklevel=3)
        return [name for name in _PAPER if has_rdrobust or name != "LLR-RBC"]
    known = {name.lower(): name for name in ESTIMATORS}
    chosen = []
    for name in map(str, items(names) or [""]):
        if name.lower() not in known:
            raise InputError(
                f"There is no estimator {name!r}.{suggestion(name.upper(), ESTIMATORS)} "
                f"Choose from {', '.join(ESTIMATORS)}."
            )
        chosen.append(known[name.lower()])
    if "LLR-RBC" in chosen and not has_rdrobust:
        raise InputError(f"{_NEEDS_RDROBUST} Or leave it out of the estimators.")
    return list(dict.fromkeys(chosen))


def run_comparator(name: str, design: Design, level: float, seed: int) -> Estimates:
    """Data that defeat the estimator give failures in the result, not an exception."""
    try:
        return COMPARATORS[name](design, level, seed)
    except (ValueError, ArithmeticError) as error:
        return Estimates.gather([str(error) or repr(error)] * len(design.labels))

"""Regression discontinuity designs with subgroups, by hierarchical Gaussian processes.

The names in `__all__` and in `hgprdd_stan.study.__all__` are the public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hgprdd_stan.errors import ArchiveError, EngineError, FitWarning, InputError
from hgprdd_stan.version import __version__

if TYPE_CHECKING:
    from hgprdd_stan.api import fit, load
    from hgprdd_stan.data.bandwidth import ik_bandwidth
    from hgprdd_stan.fitted import Fit
    from hgprdd_stan.workflows.batch import run_batch
    from hgprdd_stan.workflows.checks.outcome import Checks
    from hgprdd_stan.workflows.comparators.comparison import compare
    from hgprdd_stan.workflows.exchange.export import export_stan
    from hgprdd_stan.workflows.exchange.import_csv import import_stan_csv
    from hgprdd_stan.workflows.prior_draws import prior_predictive
    from hgprdd_stan.workflows.refitting import refit

# Imported on first use, so that importing the package costs next to nothing.
_HOMES = {
    "Fit": "fitted",
    "fit": "api",
    "ik_bandwidth": "data.bandwidth",
    "load": "api",
    "Checks": "workflows.checks.outcome",
    "compare": "workflows.comparators.comparison",
    "run_batch": "workflows.batch",
    "refit": "workflows.refitting",
    "export_stan": "workflows.exchange.export",
    "import_stan_csv": "workflows.exchange.import_csv",
    "prior_predictive": "workflows.prior_draws",
}

__all__ = [
    "ArchiveError",
    "Checks",
    "EngineError",
    "Fit",
    "FitWarning",
    "InputError",
    "__version__",
    "compare",
    "export_stan",
    "fit",
    "ik_bandwidth",
    "import_stan_csv",
    "load",
    "prior_predictive",
    "refit",
    "run_batch",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

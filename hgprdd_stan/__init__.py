"""Regression discontinuity designs with subgroups, by hierarchical Gaussian processes.

The names in `__all__` and in `hgprdd_stan.study.__all__` are the public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hgprdd_stan.errors import ArchiveError, EngineError, FitWarning, InputError
from hgprdd_stan.version import __version__

if TYPE_CHECKING:
    from hgprdd_stan.api.comparison import compare
    from hgprdd_stan.api.exchange import export_stan, import_stan_csv
    from hgprdd_stan.api.fitting import fit, load
    from hgprdd_stan.api.outcomes import fit_outcomes
    from hgprdd_stan.api.planning import plan, plot_power
    from hgprdd_stan.api.prior import prior_predictive
    from hgprdd_stan.api.refitting import refit
    from hgprdd_stan.api.tabulating import table
    from hgprdd_stan.data.bandwidth import ik_bandwidth
    from hgprdd_stan.fitted import Checks, Fit
    from hgprdd_stan.workflows.batch import run_batch

# Imported on first use, so that importing the package costs next to nothing.
_HOMES = {
    "Fit": "fitted",
    "fit": "api.fitting",
    "fit_outcomes": "api.outcomes",
    "ik_bandwidth": "data.bandwidth",
    "load": "api.fitting",
    "Checks": "fitted",
    "compare": "api.comparison",
    "run_batch": "workflows.batch",
    "refit": "api.refitting",
    "export_stan": "api.exchange",
    "import_stan_csv": "api.exchange",
    "plan": "api.planning",
    "plot_power": "api.planning",
    "prior_predictive": "api.prior",
    "table": "api.tabulating",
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
    "fit_outcomes",
    "ik_bandwidth",
    "import_stan_csv",
    "load",
    "plan",
    "plot_power",
    "prior_predictive",
    "refit",
    "run_batch",
    "table",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

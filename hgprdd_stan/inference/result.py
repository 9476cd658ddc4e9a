"""The result of a fit as plain data, which is what an archive stores."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.data.design import Axis, Design
from hgprdd_stan.engines.run import StanJob
from hgprdd_stan.inference.fitted_model import FittedModel
from hgprdd_stan.inference.record import Record
from hgprdd_stan.model.layout import FACTOR_NAMES
from hgprdd_stan.model.role import Role
from hgprdd_stan.settings import Settings

# The draws at the sites of a boundary. They serve `along_boundary`, and are not parameters.
AT_SITES = ("boundary_jump", "boundary_control_mean", "boundary_first_stage")
# The dimensions of each posterior variable after (chain, draw). Any other is a scalar.
DIMENSIONS = {
    "delta": ("group",),
    "control_mean": ("group",),
    "sigma_control": ("group",),
    "sigma_treated": ("group",),
    "takeup_sigma_control": ("group",),
    "takeup_sigma_treated": ("group",),
    **{role.prefix + name: ("group",) for role in Role for name in FACTOR_NAMES},
    "first_stage": ("group",),
    "reduced_form": ("group",),
    "t_scale": ("group",),
    "takeup_t_scale": ("group",),
    "gamma": ("moderator",),
    "first_stage_gamma": ("moderator",),
    "reduced_form_gamma": ("moderator",),
    "beta": ("covariate",),
    "beta_group": ("group", "covariate"),
    **dict.fromkeys(AT_SITES, ("site",)),
}


@dataclass(frozen=True)
class CurveDraws:
    """Posterior draws of the curves at nodes, in the user's units or on the scale of the link.

    Within a panel a curve is the polynomial through its nodes. A panel with one node is a point.
    """

    distance: Floats  # (node,) from the cutoff
    treated: Integers  # (node,) 0 or 1
    panel: Integers  # (node,) from 0
    groups: Floats  # (sample, group, node) the conditional means, effects included
    shared: Floats  # (sample, node) g plus, on the treated side, mu


@dataclass(frozen=True)
class Result:
    settings: Settings  # with the seed that was used
    labels: tuple[str, ...]
    covariate_names: tuple[str, ...]
    counts: Integers  # (group, 2) control and treated observations
    axis: Axis
    posterior: dict[str, Floats]  # each (chain, draw, *DIMENSIONS), in the user's units
    sample_stats: dict[str, Floats]  # each (chain, draw); may be empty
    record: Record
    warnings: tuple[str, ...]
    make_curves: Callable[[], CurveDraws]  # deferred, since simulations never need the curves
    design: Design | None  # None if the archive has no observations
    stan_jobs: dict[str, StanJob]  # by equation ("outcome", "takeup"); empty if Stan did not run
    # Deferred, since it reads all the observations. Older archives, and those without any, have
    # none.
    make_models: Callable[[], dict[Role, FittedModel]] | None = None
    scale: str = "difference"  # on any other, `delta` holds the logarithms of ratios

    @cached_property
    def models(self) -> dict[Role, FittedModel] | None:
        return None if self.make_models is None else self.make_models()

    @cached_property
    def curve_draws(self) -> CurveDraws:
        return self.make_curves()


def model_was_revised(result: Result) -> str | None:
    """The version in which this older fit's model was revised, if it was."""
    record, settings = result.record, result.settings
    version = (record.versions or {}).get("hgprdd-stan", "")
    robust = settings.model == "robust" or record.takeup is not None
    if version.startswith("0.3."):
        return "0.4.0" if robust and len(result.labels) > 1 else None
    changed = robust or settings.robust_errors or settings.deriv or settings.fixed_effects
    return "0.3.0" if changed and version.startswith(("0.1.", "0.2.")) else None

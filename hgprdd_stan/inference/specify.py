"""Stage 1: the equations of an analysis, each with its response, its terms and its priors."""

from dataclasses import dataclass, replace

import numpy as np

from hgprdd_stan.data.design import Design
from hgprdd_stan.data.first_stage import known_first_stage
from hgprdd_stan.data.standardised import Rows, standardise
from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.linearise import first_working_rows
from hgprdd_stan.likelihood.basis import even_basis, graded_basis
from hgprdd_stan.likelihood.choose_basis import refuse_too_many_dense_rows
from hgprdd_stan.likelihood.compress import compress
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.likelihood.panels import partition_rows
from hgprdd_stan.likelihood.pooled_noise import (
    NEGLIGIBLE,
    noiseless_cells,
    pooled_noise,
    wild_outcome,
)
from hgprdd_stan.model.choose_priors import PriorOverrides
from hgprdd_stan.model.errors import Errors
from hgprdd_stan.model.model import choose_model
from hgprdd_stan.model.role import Role
from hgprdd_stan.settings import Settings

# Nodes per panel of the basis on which the noise is first estimated and length scales are tried.
INITIAL_NODES = 28
# With fixed effects, that many nodes in every group would leave too few degrees of freedom.
_INITIAL_NODES_WITH_LEVELS = 10
# On the scale of a link, the prior median of the standard deviations that otherwise follow the
# noise.
_LINK_SPREAD = 0.5


@dataclass(frozen=True)
class Specification:
    """One equation before calibration, with no working variance yet."""

    equation: Equation
    settings: Settings
    overrides: PriorOverrides


def specify(design: Design, settings: Settings) -> dict[Role, Specification]:
    refuse_too_many_dense_rows(len(design.outcome), settings)
    if any(codes.min() == codes.max() for codes in design.clusterings):
        raise InputError(
            f"All the observations used are in one cluster of {settings.cluster!r}, so the "
            "variation between clusters cannot be estimated. Give --cluster a finer column."
        )
    above = settings.treated_above
    rows = standardise(design, design.outcome, treated_above=above, deriv=settings.deriv)
    own = settings
    if settings.family != "gaussian":
        rows = first_working_rows(rows, settings.family)
        # Independent binary outcomes cannot be overdispersed, and with few events their residuals
        # would understate the variance.
        independent = design.cluster is None and design.given_weights is None
        if settings.family == "binomial" and independent and settings.errors is None:
            own = replace(settings, errors="gaussian")
    known = known_first_stage(design, settings.deriv)
    if known is None:
        assert design.takeup is not None
        # The other side is needed to separate a kink from a slope, or a jump from the fixed
        # effects, so even a constant side is then fitted.
        sides = (0, 1) if settings.deriv or design.levels is not None else uncertain_sides(design)
        takeup = standardise(
            design,
            design.takeup,
            treated_above=above,
            deriv=settings.deriv,
            sides=sides,
            surface=rows.surface,
        )
        # Take-up is seldom smooth through the cutoff, and its errors are heteroskedastic.
        robust = replace(settings, model="robust", errors="robust")
        return {
            role: specification(role, *parts, _overrides(role, settings))
            for role, parts in zip(Role, [(rows, own), (takeup, robust)], strict=True)
        }
    if not known.all():
        where = "" if not known.any() else f" in {design.labels[np.abs(known).argmin()]!r}"
        raise InputError(
            f"{settings.treatment!r} follows a deterministic rule that has no "
            f"{'kink' if settings.deriv else 'jump'} to divide by{where}. Leave out --treatment, "
            "or "
            f"{'leave that group out' if where else 'give the dose that changes at the cutoff'}."
        )
    overrides = _overrides(None if design.takeup is None else Role.OUTCOME, settings)
    return {Role.OUTCOME: specification(Role.OUTCOME, rows, own, overrides)}


def specification(
    role: Role, rows: Rows, settings: Settings, overrides: PriorOverrides
) -> Specification:
    linear = rows.family == "gaussian"
    if linear and (wild := wild_outcome(rows)) and wild[1] < 30 * NEGLIGIBLE * rows.unit:
        raise InputError(
            f"{settings.outcome!r} contains the value {wild[0]:.9g}, which is so extreme that its "
            "other values are lost to rounding. If it is a code for a missing value, list it "
            f"under --missing. Otherwise exclude that observation, with {settings.window_advice} "
            "if it lies far from the cutoff, or take logarithms."
        )
    robust = settings.model == "robust"
    partition = partition_rows(rows, graded=robust)
    panels = partition.panels
    nodes = INITIAL_NODES if rows.design.levels is None else _INITIAL_NODES_WITH_LEVELS
    basis = graded_basis(panels) if robust else even_basis(panels, nodes)
    initial = compress(rows, partition, basis)
    if linear:
        noise = pooled_noise(rows, partition, initial)
        if noise < NEGLIGIBLE:
            noise = _without_noise(role, settings, overrides)
        errors = Errors(noise, noiseless_cells(rows, partition, initial, noise))
    else:
        cells = np.ones(2 * len(rows.design.labels))
        errors = Errors(_LINK_SPREAD, cells == 0, cells if settings.robust_errors else None)
        overrides = replace(overrides, fixed={"sigma": 1.0} | dict(overrides.fixed))
    model = choose_model(rows, settings, errors, overrides, partition.longer_side)
    return Specification(Equation(rows, partition, initial, model), settings, overrides)


def uncertain_sides(design: Design) -> tuple[int, ...]:
    """The sides on which take-up varies."""
    takeup = design.takeup
    if takeup is None:
        return ()
    sides = (takeup[design.treated == side] for side in (0, 1))
    return tuple(side for side, values in enumerate(sides) if values.min() < values.max())


def _overrides(role: Role | None, settings: Settings) -> PriorOverrides:
    """The user's priors for one equation of a fuzzy design, or all of them if `role` is None."""

    def of_equation(given: dict[str, object] | None) -> dict[str, object]:
        if role is None:
            return given or {}
        return {
            name.removeprefix(role.prefix): value
            for name, value in (given or {}).items()
            if name.startswith(Role.TAKEUP.prefix) == (role is Role.TAKEUP)
        }

    return PriorOverrides(
        settings.prior_preset == "paper", of_equation(settings.priors), of_equation(settings.fixed)
    )


def _without_noise(role: Role, settings: Settings, overrides: PriorOverrides) -> float:
    if "sigma" in overrides.fixed or {"sigma_control", "sigma_treated"} <= overrides.fixed.keys():
        return 1.0
    column = settings.outcome if role is Role.OUTCOME else settings.treatment
    raise InputError(
        f"{column!r} shows no noise: in each group it is an exact function of the other columns. "
        "Check that it is the right column, or fix the error standard deviation, as in --fixed "
        f"{role.prefix}sigma=0.1."
    )

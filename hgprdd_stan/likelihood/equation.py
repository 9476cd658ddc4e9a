"""One regression with its priors. A sharp design has one, and a fuzzy design two."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.design import Design
from hgprdd_stan.data.standardised import Rows, standardise
from hgprdd_stan.errors import InputError
from hgprdd_stan.likelihood.basis import even_basis
from hgprdd_stan.likelihood.compress import Compressed, compress
from hgprdd_stan.likelihood.panels import Layout, lay_out
from hgprdd_stan.likelihood.pooled_noise import (
    NEGLIGIBLE,
    noiseless_cells,
    pooled_noise,
    wild_outcome,
)
from hgprdd_stan.model.choose_priors import DIFFUSE, Default, Wishes, choose_priors
from hgprdd_stan.model.curve_models import bias_allowance, curve_terms
from hgprdd_stan.model.effect_prior import EffectPrior, effect_prior
from hgprdd_stan.model.priors import Priors
from hgprdd_stan.model.terms import Term, smooth_kernel
from hgprdd_stan.settings import Settings

# Nodes a panel of the basis on which the noise is first measured and short length scales are tried.
SURVEY_NODES = 28
TAKEUP_PREFIX = "takeup_"
SIDE_NAMES = ("control", "treated")
_VANISHED = 1e-4  # as a share of the pooled noise


@dataclass(frozen=True)
class Equation:
    rows: Rows
    layout: Layout
    survey: Compressed
    terms: tuple[Term, ...]
    # For the jump and then each regressor: the scale of the groups' departures, if they have any.
    departures: tuple[str | None, ...]
    effects: EffectPrior
    priors: Priors
    noise: float
    held_cells: tuple[int, ...]  # whose rows show no noise, so that it is set to the pooled one

    @property
    def groups(self) -> int:
        return len(self.rows.design.labels)

    @cached_property
    def cell_weights(self) -> Floats:
        """(2J,) each cell's rows, or their total weight."""
        weights = np.zeros(2 * self.groups)
        for block in self.layout.blocks:
            weights[block.cell] += self.rows.weights(block.index).sum()
        return weights

    @property
    def shared_sd(self) -> Floats:
        return np.array([self.priors.mu_sd] + [DIFFUSE] * (len(self.departures) - 1))

    def holding_vanished_noise(self, scales: Floats) -> "Equation | None":
        """With the cells held whose noise has all but vanished at these scales, if any has.

        Rows can lie on a smooth curve and be too few for `noiseless_cells` to see it.
        """
        priors, kernels = self.priors, len(self.priors.names)
        noise = priors.free[priors.free_kernel_count :]
        vanished = noise[scales[noise] < _VANISHED * self.noise]
        if not len(vanished):
            return None
        median = priors.median.copy()
        median[vanished] = self.noise
        priors = replace(priors, median=median, free=np.setdiff1d(priors.free, vanished))
        held = sorted([*self.held_cells, *(vanished - kernels).tolist()])
        return replace(self, priors=priors, held_cells=tuple(held))

    def spread(self, scales: Floats) -> Floats:
        """(B, L) the standard deviations of the independent departures."""
        names = self.priors.names
        positions = [names.index(name or "r_delta") for name in self.departures]
        return scales[:, positions] * [name is not None for name in self.departures]

    def effect_covariance(self, scales: Floats) -> Floats:
        """(B, J, J) K_δ, where the effects are correlated."""
        names, correlation = self.priors.names, np.asarray(self.effects.correlation)
        if self.effects.coordinate is not None:
            correlation = smooth_kernel(self.effects.coordinate, scales[:, names.index("l_delta")])
        return scales[:, names.index("r_delta"), None, None] ** 2 * correlation


def equations(design: Design, settings: Settings) -> dict[str, Equation]:
    """The outcome's and, if take-up is left to chance on either side, the take-up's."""
    above = settings.treated == "above"
    sides = uncertain_sides(design)
    takeup = design.takeup if sides else None
    rows = {"outcome": standardise(design, design.outcome, treated_above=above, takeup=takeup)}
    if takeup is not None:
        rows["takeup"] = standardise(design, takeup, treated_above=above, sides=sides)
    return {name: _equation(name, own, settings, bool(sides)) for name, own in rows.items()}


def uncertain_sides(design: Design) -> tuple[int, ...]:
    """The sides on which some rows take the treatment and some do not."""
    takeup = design.takeup
    if takeup is None:
        return ()
    return tuple(side for side in (0, 1) if np.ptp(takeup[design.treated == side]) > 0)


def _equation(name: str, rows: Rows, settings: Settings, fuzzy: bool) -> Equation:
    if (wild := wild_outcome(rows)) and wild[1] < 30 * NEGLIGIBLE * rows.unit:
        raise InputError(
            f"{settings.outcome!r} holds the value {wild[0]:.9g}, beside which its other rows are "
            "lost to rounding. If it is a code, list it under --missing. Otherwise leave that row "
            "out, with --window if it lies far from the cutoff, or take logarithms."
        )
    layout = lay_out(rows)
    survey = compress(rows, layout, even_basis(layout.panels, SURVEY_NODES))
    wishes = _wishes(settings, name, fuzzy)
    noise = pooled_noise(rows, layout, survey)
    if noise < NEGLIGIBLE:
        noise = _without_noise(name, settings, wishes)
    terms = curve_terms(rows, settings, takeup=name == "takeup")
    effects = effect_prior(rows.design, settings)
    covariates = len(rows.design.covariate_names)
    departures = (
        None if effects.correlated else "r_delta",
        *(["r_selection"] if fuzzy and name == "outcome" else []),
        *["r_beta" if settings.covariate_pooling == "partial" else None] * covariates,
    )
    defaults = _defaults(rows, terms, departures, effects, noise)
    noiseless = noiseless_cells(rows, layout, survey)
    unused = ~np.isin(np.arange(len(noiseless)) % 2, rows.sides)
    priors = choose_priors(defaults, rows, noise, noiseless | unused, wishes)
    held = tuple(
        int(cell)
        for cell in np.flatnonzero(noiseless)
        if not {"sigma", f"sigma_{SIDE_NAMES[cell % 2]}"} & wishes.fixed.keys()
    )
    return Equation(rows, layout, survey, terms, departures, effects, priors, noise, held)


def _wishes(settings: Settings, equation: str, fuzzy: bool) -> Wishes:
    def own(given: dict[str, object] | None) -> dict[str, object]:
        if not fuzzy:
            return given or {}
        return {
            name.removeprefix(TAKEUP_PREFIX): value
            for name, value in (given or {}).items()
            if name.startswith(TAKEUP_PREFIX) == (equation == "takeup")
        }

    return Wishes(settings.prior_preset == "paper", own(settings.priors), own(settings.fixed))


def _without_noise(equation: str, settings: Settings, wishes: Wishes) -> float:
    if "sigma" in wishes.fixed or {"sigma_control", "sigma_treated"} <= wishes.fixed.keys():
        return 1.0
    column = settings.outcome if equation == "outcome" else settings.treatment
    sigma = "sigma" if equation == "outcome" else TAKEUP_PREFIX + "sigma"
    raise InputError(
        f"{column!r} shows no noise: in each group it is an exact function of the other columns. "
        f"Check that it is the right column, or fix the noise, as in --fixed {sigma}=0.1."
    )


def _defaults(
    rows: Rows,
    terms: tuple[Term, ...],
    departures: tuple[str | None, ...],
    effects: EffectPrior,
    noise: float,
) -> dict[str, Default]:
    # Effects are sized by the noise, since a steep curve says nothing of how much they differ.
    defaults = {"r_delta": Default(noise, rows.unit)}
    if effects.coordinate is not None:
        defaults["l_delta"] = Default(1.0, effects.coordinate_unit, is_length=True)
    held = {"r_mean": DIFFUSE, "r_bias": bias_allowance(rows, noise)}
    for term in terms:
        median = held.get(term.amplitude, noise if term.amplitude == "r_break_f" else 1.0)
        defaults[term.amplitude] = Default(median, rows.unit, free=term.amplitude not in held)
        if term.length:
            defaults[term.length] = Default(1.0, abs(rows.distance_unit), is_length=True)
    for name in departures[1:]:
        if name:
            defaults[name] = Default(noise / np.sqrt(departures.count(name)), rows.unit)
    return defaults

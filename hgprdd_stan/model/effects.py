"""The effects δ ~ N(μ, K_δ) of equation (2) of the paper, and the regressors' coefficients.

One description serves every structure: δ = μ + loadings @ b + independent departures. The terms b
are the main effects and interactions of crossed groups, or the departures themselves where those
are correlated or have scales of their own. Moderators and covariates are further coefficients.
"""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.crossed import labels_by_column
from hgprdd_stan.data.standardised import Rows, on_grid
from hgprdd_stan.errors import InputError
from hgprdd_stan.model.choose_priors import DIFFUSE, DefaultPrior
from hgprdd_stan.model.kernels import squared_exponential
from hgprdd_stan.model.layout import T_SCALE
from hgprdd_stan.settings import Settings

# The cost of each gradient is cubic in the number of terms.
MOST_TERMS = 300
# Allows for a matrix printed to six decimals.
_SLACK = 1e-5
_UNSHRUNK_TERMS = 3  # for each moderator: the effect, the level and the slope
# With a boundary, the amplitudes of the surfaces of the effect, the level and the bends. Their
# priors' medians are these multiples of the noise, which were chosen by simulation.
SURFACE_MEDIANS = {"r_boundary": 0.2, "r_surface": 1.0, "r_surface_bend": 0.2}
_LINK_NOISE = 2.0  # on the scale of a link: that of a binary outcome with a risk of one half


@dataclass(frozen=True)
class Effects:
    """Each of the L coefficients, the jump first, is a shared value plus a group's departure."""

    # For each coefficient, the hyperparameter that is the scale of independent departures, if any,
    spreads: tuple[str | None, ...]
    # and the one that is the prior scale of its shared value, unless that prior is diffuse.
    shrinkers: tuple[str | None, ...]
    default_priors: dict[str, DefaultPrior]
    offsets: (
        Floats  # (J, L) what the shared coefficients add to a group's effect, by its moderators
    )
    loadings: Floats  # (J, terms)
    term_spreads: tuple[str, ...] = ()
    student: bool = False  # if so, the last J terms are multiplied by their groups' t_scale
    # Correlated terms have one of these.
    coordinate: Floats | None = None  # (terms,) standardised
    correlation: Floats | None = None  # (terms, terms)

    @property
    def terms(self) -> int:
        return len(self.term_spreads)

    def departure_sd(self, theta: dict[str, Floats]) -> Floats:
        """The (B, L) standard deviations of the independent departures."""
        return _picked(theta, self.spreads)

    def shared_sd(self, theta: dict[str, Floats], mu_sd: float) -> Floats:
        """The (B, L) prior standard deviations of μ and the other shared coefficients."""
        return _picked(theta, self.shrinkers) + self.unshrunk_sd(mu_sd)

    def unshrunk_sd(self, mu_sd: float) -> Floats:
        return np.array([mu_sd] + [0 if name else DIFFUSE for name in self.shrinkers[1:]])

    def covariance(self, theta: dict[str, Floats]) -> Floats:
        """The (B, terms, terms) prior covariance of b."""
        sd = _picked(theta, self.term_spreads)
        if self.student:
            sd[:, -len(self.loadings) :] *= theta[T_SCALE]
        correlation = np.eye(self.terms) if self.correlation is None else self.correlation
        if self.coordinate is not None:
            correlation = squared_exponential(self.coordinate, theta["l_delta"])
        return sd[:, :, None] * correlation * sd[:, None]

    def independent(self) -> "Effects":
        """The same model with independent effects only, whose standard deviation is r_delta."""
        spreads = ("r_delta", *self.spreads[1:])
        return Effects(
            spreads, self.shrinkers, self.default_priors, self.offsets, self.loadings[:, :0]
        )


def _picked(theta: dict[str, Floats], names: tuple[str | None, ...]) -> Floats:
    zero = 0 * theta["r_delta"]
    return np.stack([theta[name] if name else zero for name in names], -1)


def choose_effects(rows: Rows, settings: Settings, noise: float) -> Effects:
    effects, design = _coefficients(rows, settings, noise), rows.design
    groups, unit = len(design.labels), abs(rows.effect_unit)
    if settings.effect_prior == "unpooled":
        diffuse = {"r_delta": DefaultPrior(DIFFUSE, unit, free=False)}
        return replace(effects, default_priors=effects.default_priors | diffuse)
    indicators = _crossed_terms(settings, design.labels)
    priors = effects.default_priors | dict.fromkeys(indicators, DefaultPrior(noise, unit))
    if settings.effect_prior != "independent" or settings.effect_correlation is not None:
        if settings.effect_prior != "student" and indicators:
            raise InputError(
                "Several group columns are modelled by main effects and interactions, so they "
                "cannot be combined with --effect-prior kernel or --effect-correlation. Give one "
                "group column, or leave that option out."
            )
        indicators["r_delta"] = np.eye(groups)
        effects = replace(effects, spreads=(None, *effects.spreads[1:]))
    names = tuple(name for name, columns in indicators.items() for _ in columns.T)
    if len(names) > MOST_TERMS:
        raise InputError(
            f"Crossed, correlated and Student effects are limited to {MOST_TERMS} groups or "
            f"levels, and there are {len(names)}. Use independent effects of one column, or merge "
            "groups."
        )
    loadings = np.hstack([effects.loadings, *indicators.values()])
    effects = replace(effects, default_priors=priors, loadings=loadings, term_spreads=names)
    if settings.effect_correlation is not None:
        return replace(
            effects, correlation=_correlation(settings.effect_correlation, design.labels)
        )
    if settings.effect_prior == "kernel":
        place = np.arange(groups, dtype=float) if design.coordinate is None else design.coordinate
        priors["l_delta"] = DefaultPrior(1.0, float(place.std()) or 1.0, is_length=True)
        return replace(effects, coordinate=on_grid((place - place.mean()) / priors["l_delta"].unit))
    return replace(effects, student=settings.effect_prior == "student")


def _coefficients(rows: Rows, settings: Settings, noise: float) -> Effects:
    """The prior of the coefficients, with independent effects."""
    design, covariates = rows.design, len(rows.design.covariate_names)
    # Scale the prior by the noise, since a steep curve does not imply that the effects differ.
    priors = {"r_delta": DefaultPrior(noise, abs(rows.effect_unit))}
    by_group = "r_beta" if settings.covariate_pooling == "partial" and covariates else None
    if by_group:
        priors[by_group] = DefaultPrior(noise / np.sqrt(covariates), rows.unit)
    if design.takeup is not None:  # unused, but users' scripts may name it
        priors["r_selection"] = DefaultPrior(0.0, rows.unit, free=False)
    spreads = ["r_delta", *[by_group] * covariates]
    shrinkers: list[str | None] = [None] * len(spreads)
    offsets: Floats = np.zeros((len(design.labels), len(spreads)))
    if rows.moderators:
        values = rows.moderators.standard(rows.moderators.at_cutoff)
        count, terms = values.shape[1], rows.moderator_terms(np.zeros(1), np.zeros(1)).size
        priors["r_moderator"] = DefaultPrior(noise, rows.unit)
        spreads += [None] * (count * terms)
        shrinkers += [None] * (count * _UNSHRUNK_TERMS)
        shrinkers += ["r_moderator"] * (count * (terms - _UNSHRUNK_TERMS))
        offsets = np.hstack([offsets, values, np.zeros((len(values), count * (terms - 1)))])
    if surface := rows.surface:
        effect, level, bend = surface.sizes
        scale = noise if rows.family == "gaussian" else _LINK_NOISE
        for (name, median), size in zip(
            SURFACE_MEDIANS.items(), (effect, level, 2 * bend), strict=True
        ):
            priors[name] = DefaultPrior(median * scale, rows.unit)
            shrinkers += [name] * size
        spreads += [None] * surface.regressors
        means = np.pad(surface.at_cutoff[:, :effect], ((0, 0), (0, level + 2 * bend)))
        offsets = np.hstack([offsets, means])
    return Effects(tuple(spreads), tuple(shrinkers), priors, offsets, offsets[:, :0])


def _crossed_terms(settings: Settings, labels: tuple[str, ...]) -> dict[str, Floats]:
    """(J, levels) indicators of each main effect and interaction, by the name of its spread.

    The interaction of all the columns is left out: it is the groups' own departures.
    """
    columns = list(labels_by_column(settings.group, labels).values())
    terms = {}
    for size in range(1, len(columns)):
        for chosen in combinations(range(len(columns)), size):
            levels = np.unique(
                np.transpose([columns[k] for k in chosen]), axis=0, return_inverse=True
            )[1]
            name = "r_effect_" + "_".join(str(k + 1) for k in chosen)
            terms[name] = 1.0 * (levels[:, None] == np.arange(levels.max() + 1))
            # Each further column doubles the number of interactions, so count as they are made.
            if sum(term.shape[1] for term in terms.values()) > MOST_TERMS:
                raise InputError(
                    f"Crossed effects are limited to {MOST_TERMS} levels of main effects and "
                    f"interactions, and the {len(columns)} group columns make more. Give fewer or "
                    "coarser columns, or combine them into one."
                )
    return terms


def _correlation(setting: dict[str, Any], labels: tuple[str, ...]) -> Floats:
    matrix, given = np.array(setting["matrix"]), setting["labels"]
    if given is not None:
        for label in labels:
            if given.count(label) != 1:
                raise InputError(
                    f"effect_correlation must name each group once, but names {label!r} "
                    f"{given.count(label)} times. The labels must match those in the data."
                )
        order = [given.index(label) for label in labels]
        matrix = matrix[np.ix_(order, order)]
    if len(matrix) != len(labels):
        raise InputError(
            f"effect_correlation has {len(matrix)} rows, but there are {len(labels)} groups."
        )
    if np.abs(matrix - matrix.T).max() > _SLACK or np.abs(np.diag(matrix) - 1).max() > _SLACK:
        raise InputError("effect_correlation must be symmetric, with ones on its diagonal.")
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    if values[0] < -_SLACK:
        raise InputError(
            f"effect_correlation has the negative eigenvalue {values[0]:.3g}, so it is not a "
            "valid correlation matrix. Give a positive semi-definite matrix."
        )
    return (vectors * np.maximum(values, 0)) @ vectors.T

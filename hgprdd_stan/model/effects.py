"""The effects δ ~ N(μ, K_δ) of equation (2) of the paper, and the regressors' coefficients."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.standardised import Rows, on_grid
from hgprdd_stan.errors import InputError
from hgprdd_stan.model.choose_priors import DefaultPrior
from hgprdd_stan.model.kernels import squared_exponential
from hgprdd_stan.settings import Settings

# Correlated effects cost the cube of the number of groups in every gradient.
MOST_CORRELATED_GROUPS = 300
# Allows for a matrix printed to six decimals.
_SLACK = 1e-5


@dataclass(frozen=True)
class Effects:
    """Each of the L coefficients, the jump first, is a shared value plus a group's departure."""

    # For each coefficient, the hyperparameter that spreads independent departures, if it has any.
    spreads: tuple[str | None, ...]
    default_priors: dict[str, DefaultPrior]
    # Correlated effects have one of these, in place of independent departures.
    coordinate: Floats | None = None  # (J,) standardised
    correlation: Floats | None = None  # (J, J)

    @property
    def correlated(self) -> bool:
        return self.coordinate is not None or self.correlation is not None

    def departure_sd(self, theta: dict[str, Floats]) -> Floats:
        """(B, L) of the independent departures."""
        return np.stack(
            [theta[name] if name else 0 * theta["r_delta"] for name in self.spreads], -1
        )

    def covariance(self, theta: dict[str, Floats]) -> Floats:
        """(B, J, J) K_δ, where the effects are correlated."""
        correlation = np.asarray(self.correlation)
        if self.coordinate is not None:
            correlation = squared_exponential(self.coordinate, theta["l_delta"])
        return theta["r_delta"][:, None, None] ** 2 * correlation


def choose_effects(rows: Rows, settings: Settings, noise: float) -> Effects:
    design = rows.design
    by_group = "r_beta" if settings.covariate_pooling == "partial" else None
    slopes = (by_group,) * len(design.covariate_names)
    # Effects are sized by the noise, since a steep curve says nothing of how much they differ.
    priors = {"r_delta": DefaultPrior(noise, rows.unit)}
    for name in filter(None, slopes):
        priors[name] = DefaultPrior(noise / np.sqrt(slopes.count(name)), rows.unit)
    if design.takeup is not None:  # it has no part in the model, but scripts may name it
        priors["r_selection"] = DefaultPrior(0.0, rows.unit, free=False)
    if settings.effect_prior == "independent" and settings.effect_correlation is None:
        return Effects(("r_delta", *slopes), priors)
    groups = len(design.labels)
    if groups > MOST_CORRELATED_GROUPS:
        raise InputError(
            f"Correlated effects are limited to {MOST_CORRELATED_GROUPS} groups, and there are "
            f"{groups}. Use independent effects, or merge groups."
        )
    if settings.effect_correlation is not None:
        correlation = _correlation(settings.effect_correlation, design.labels)
        return Effects((None, *slopes), priors, correlation=correlation)
    place = np.arange(groups, dtype=float) if design.coordinate is None else design.coordinate
    unit = float(place.std()) or 1.0
    priors["l_delta"] = DefaultPrior(1.0, unit, is_length=True)
    return Effects((None, *slopes), priors, on_grid((place - place.mean()) / unit))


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
            f"effect_correlation has the negative eigenvalue {values[0]:.3g}, so no effects can "
            "have these correlations. Give a positive semi-definite matrix."
        )
    return (vectors * np.maximum(values, 0)) @ vectors.T

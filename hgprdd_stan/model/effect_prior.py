"""The prior correlation of the groups' effects."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.design import Design
from hgprdd_stan.data.standardised import on_grid
from hgprdd_stan.errors import InputError
from hgprdd_stan.settings import Settings

# Correlated effects cost the cube of the number of groups in every gradient.
MOST_CORRELATED_GROUPS = 300
# Allows for a matrix printed to six decimals.
_SLACK = 1e-5


@dataclass(frozen=True)
class EffectPrior:
    """Independent effects have neither a coordinate nor a correlation."""

    coordinate: Floats | None = None  # (J,) standardised
    coordinate_unit: float = 1.0
    correlation: Floats | None = None  # (J, J)

    @property
    def correlated(self) -> bool:
        return self.coordinate is not None or self.correlation is not None


def effect_prior(design: Design, settings: Settings) -> EffectPrior:
    groups = len(design.labels)
    if settings.effect_prior == "independent" and settings.effect_correlation is None:
        return EffectPrior()
    if groups > MOST_CORRELATED_GROUPS:
        raise InputError(
            f"Correlated effects are limited to {MOST_CORRELATED_GROUPS} groups, and there are "
            f"{groups}. Use independent effects, or merge groups."
        )
    if settings.effect_correlation is not None:
        return EffectPrior(correlation=_correlation(settings.effect_correlation, design.labels))
    place = np.arange(groups, dtype=float) if design.coordinate is None else design.coordinate
    unit = float(place.std()) or 1.0
    return EffectPrior(on_grid((place - place.mean()) / unit), unit)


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

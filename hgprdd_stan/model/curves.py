"""The curves of equation (2) of the paper, and those of the robust model.

docs/model.md gives the reasons.
"""

from dataclasses import dataclass

import numpy as np

from hgprdd_stan.data.standardised import Rows
from hgprdd_stan.model.choose_priors import DIFFUSE, DefaultPrior
from hgprdd_stan.model.kernels import (
    Bend,
    Kernel,
    Polynomial,
    SidePolynomial,
    SquaredExponential,
)
from hgprdd_stan.settings import Settings

_BREAK_DEGREES = (1, 2, 3, 4, 5)
_BEND_REACH = 0.15
_BIAS_FACTOR = 3.3


@dataclass(frozen=True)
class Curves:
    shared: tuple[Kernel, ...]  # K_g, of the curve g that all groups share
    group: tuple[Kernel, ...]  # K_j, of a group's departure from g
    default_priors: dict[str, DefaultPrior]
    smooth_at_cutoff: bool

    @property
    def kernels(self) -> tuple[Kernel, ...]:
        return self.shared + self.group


def choose_curves(rows: Rows, settings: Settings, noise: float, takeup: bool) -> Curves:
    robust, sides = settings.model == "robust", rows.sides
    # Where the other side is a known constant, the level of this one is all jump.
    side = sides[0] if len(sides) == 1 else None
    shared: list[Kernel] = [SquaredExponential("r_g", "l_g", side)]
    group: list[Kernel] = [SquaredExponential("r_f", "l_f", side)]
    amplitude = DefaultPrior(1.0, rows.unit)
    length = DefaultPrior(1.0, abs(rows.distance_unit), is_length=True)
    priors = {"r_g": amplitude, "l_g": length, "r_f": amplitude, "l_f": length}
    if settings.mean_degree is not None:
        degrees = tuple(range(settings.mean_degree + 1))
        both = side is None
        shared.append(
            Polynomial("r_mean", degrees) if both else SidePolynomial("r_mean", degrees[1:], sides)
        )
        priors["r_mean"] = DefaultPrior(DIFFUSE, rows.unit, free=False)
    if robust or takeup:  # take-up seldom passes smoothly through the cutoff
        shared.append(SidePolynomial("r_break_g", _BREAK_DEGREES, sides))
        shared.append(Bend("r_break_g", _BEND_REACH, sides))
        group.append(SidePolynomial("r_break_f", _BREAK_DEGREES, sides))
        priors |= {"r_break_g": amplitude, "r_break_f": DefaultPrior(noise, rows.unit)}
    if robust:
        # A step that the data cannot tell from the effect: what smoothing gets wrong at the cutoff.
        shared.append(SidePolynomial("r_bias", (0,), sides[-1:]))
        priors["r_bias"] = DefaultPrior(_bias_allowance(rows, noise), rows.unit, free=False)
    return Curves(tuple(shared), tuple(group), priors, not (robust or takeup))


def _bias_allowance(rows: Rows, noise: float) -> float:
    """A smoother's bias at a boundary shrinks as n^(-2/5), in step with its standard error."""
    counts = rows.design.counts().sum(axis=0)[list(rows.sides)]
    return _BIAS_FACTOR * noise * float(np.sqrt(np.sum(counts**-0.8)))

"""The curves of equation (2) of the paper, and those of the robust model.

docs/methods/model.md gives the reasons.
"""

from dataclasses import dataclass, replace

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.standardised import Rows
from hgprdd_stan.model.choose_priors import DIFFUSE, DefaultPrior
from hgprdd_stan.model.kernels import (
    IntegratedWiener,
    Kernel,
    Line,
    LocalBend,
    Polynomial,
    SidePolynomial,
    SquaredExponential,
)
from hgprdd_stan.model.layout import FACTOR_NAMES, OWN_ROUGHNESS, ROUGH_NAMES
from hgprdd_stan.settings import Settings

# The shortest length scales that the priors allow, as shares of the longer side. In the paper's
# model it is the shortest that the largest basis resolves. In the robust model, a shorter one would
# absorb a group's curvature near the cutoff, which would then get no allowance for bias.
SHORTEST_LENGTH = {"hgpr": 1 / 16, "robust": 1.0}
# The robust model assumes this multiple of the estimated roughness. Its implied bandwidth is
# proportional to the amplitude to the power -1/3, so 8 halves the bandwidth and divides the bias by
# about 8. The factor and the amplitude's prior medians, in sd(y) and on the scale of a link, were
# chosen by simulation.
ROUGHNESS, _ROUGHNESS_MEDIAN, _LINK_ROUGHNESS_MEDIAN = 8.0, 5.0, 1.5
# A group's own curve gets that factor to this power, which is 4 by default. Its slope and curvature
# on a side are multiples of its roughness: with separate variances they would absorb local
# curvature and bias the estimated roughness downwards. All these were chosen by simulation.
OWN_POWER, _OWN_MEDIAN = 2 / 3, 1.0
_OWN_REACH, _OWN_SLOPE, _OWN_CURVATURE = 0.2, 0.1, 0.3
# With robust errors, the paper's curves get a linear trend whose scale is this share of the noise.
# Otherwise a slope that is small relative to the noise would be shrunk to zero and absorbed by the
# jump. A diffuse trend would replace steeper curves too, and straighten them. The share was chosen
# by simulation.
_HIDDEN_SLOPE = 0.25
# This exceeds DIFFUSE, since a quadratic's terms can be far larger than their sum.
_DIFFUSE_QUADRATIC = 30.0


@dataclass(frozen=True)
class Curves:
    shared: tuple[Kernel, ...]  # K_g, of the curve g that all groups share
    group: tuple[Kernel, ...]  # K_j, of a group's departure from g
    default_priors: dict[str, DefaultPrior]
    robust: bool
    # The rest of that departure, by side, which each group multiplies by its own factor.
    own: tuple[LocalBend, ...] = ()
    # The factor on their amplitudes that allows for bias. The marginal likelihood of the
    # hyperparameters omits it, since it would absorb real differences between the effects.
    allowance: float = 1.0

    def own_variances(self, theta: dict[str, Floats]) -> Floats:
        """The (B, J, own kernels) squared amplitudes. A model of one group has no factors."""
        factors = [theta.get(FACTOR_NAMES[kernel.side], np.ones((1, 1))) for kernel in self.own]
        return np.square(theta[OWN_ROUGHNESS][:, None, None] * np.stack(factors, axis=-1))

    @property
    def kernels(self) -> tuple[Kernel, ...]:
        return self.shared + self.group


def choose_curves(rows: Rows, settings: Settings, noise: float, longer_side: float) -> Curves:
    robust, sides = settings.model == "robust", rows.sides
    # If the other side is a known constant, this side's level is entirely part of the jump.
    side = sides[0] if len(sides) == 1 else None
    shared: list[Kernel] = [SquaredExponential("r_g", "l_g", side)]
    group: list[Kernel] = [SquaredExponential("r_f", "l_f", side)]
    shortest = SHORTEST_LENGTH[settings.model] * longer_side * (settings.likelihood != "dense")
    amplitude, absent = DefaultPrior(1.0, rows.unit), DefaultPrior(0.0, rows.unit, free=False)
    length = DefaultPrior(1.0, abs(rows.distance_unit), is_length=True, least=shortest)
    unused = replace(length, free=False)
    priors = {"r_g": amplitude, "l_g": length, "r_f": amplitude, "l_f": length}
    if settings.mean_degree is not None:
        degrees = tuple(range(settings.mean_degree + 1))
        both = side is None
        shared.append(
            Polynomial("r_mean", degrees) if both else SidePolynomial("r_mean", degrees[1:], sides)
        )
        priors["r_mean"] = DefaultPrior(DIFFUSE, rows.unit, free=False)
    elif robust or settings.robust_errors:
        shared.append(Line("r_mean", sides))
        priors["r_mean"] = DefaultPrior(_HIDDEN_SLOPE * noise, rows.unit, free=False)
    several, own = len(rows.design.labels) > 1, []
    if rows.deriv:  # a jump is a nuisance that would otherwise bias the change in slope
        group.append(SidePolynomial("r_jump", (0,), (1,)))
        priors["r_jump"] = DefaultPrior(noise, rows.unit) if several else absent
    if rows.deriv and not robust:
        shared.append(SidePolynomial("r_shared_jump", (0,), (1,)))
        priors["r_shared_jump"] = DefaultPrior(DIFFUSE, rows.unit, free=False)
    if robust:
        # In a kink design the change of slope is the effect, and a jump is a nuisance.
        shared.append(SidePolynomial("r_mean", (0, 2) if rows.deriv else (1, 2), sides))
        # Each side has its own roughness, so that a smooth side cannot mask a rough one.
        rough = dict(zip(ROUGH_NAMES, reversed(sides), strict=False))
        shared += [IntegratedWiener(name, (one,)) for name, one in rough.items()]
        shared.append(SidePolynomial("r_bias", (0,), sides[-1:]))
        slope = 0.0 if rows.deriv else _OWN_SLOPE
        own = [LocalBend(OWN_ROUGHNESS, one, _OWN_REACH, slope, _OWN_CURVATURE) for one in sides]
        median = _ROUGHNESS_MEDIAN if rows.family == "gaussian" else _LINK_ROUGHNESS_MEDIAN
        priors |= {
            "r_g": absent,
            "l_g": unused,
            "r_mean": DefaultPrior(_DIFFUSE_QUADRATIC, rows.unit, free=False),
            **dict.fromkeys(rough, DefaultPrior(median, rows.unit)),
            OWN_ROUGHNESS: DefaultPrior(_OWN_MEDIAN, rows.unit),
            "r_bias": absent,
        }
        if not several:  # a single group's curve would mask the shared curve's roughness
            priors |= {"r_f": absent, "l_f": unused, OWN_ROUGHNESS: absent}
    if settings.curve_pooling == "none" and several:
        shared, group = shared[:1], group + shared[1:]
        priors |= {"r_g": absent, "l_g": unused}
    return Curves(tuple(shared), tuple(group), priors, robust, tuple(own))

"""The observations of one regression in standard units, read in chunks to save memory."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hgprdd_stan.base.arrays import Flags, Floats, Integers
from hgprdd_stan.data.design import Design
from hgprdd_stan.data.fixed_effects import net_of_levels
from hgprdd_stan.data.surface import Surface, choose_surface

CHUNK = 2**13
# Standardised values are rounded to this grid, so that their last bits depend on neither the units
# nor the order of the rows. A Markov chain would soon amplify any such difference.
_GRID = 2.0**-30
# Beyond this distance, the model's terms grow with the logarithm of the distance.
_FAR = 3.0
# The half-width of the kernel with which moderators are averaged at the cutoff.
_NEAR = 0.15
# The sharpest term in a moderator's curve levels off over this distance, at this size. In
# simulation, a larger size lost precision, and omitting the term lost coverage.
_BEND_REACH, _BEND_SIZE = 0.15, 0.4


def tamed(z: Floats) -> Floats:
    """z, compressed logarithmically in the tails so that powers of an outlier stay computable."""
    size = np.abs(z)
    return np.sign(z) * (np.minimum(size, _FAR) + np.log1p(np.maximum(size - _FAR, 0)))


def on_grid(values: Floats) -> Floats:
    return np.rint(values / _GRID) * _GRID


def _rounded(values: Floats) -> Floats:
    """`on_grid` in place, since allocating memory takes most of the time on large data."""
    values /= _GRID
    np.rint(values, out=values)
    values *= _GRID
    return values


def triangular_factor(table: Floats) -> Floats:
    return np.asarray(np.linalg.qr(table, mode="r"))


@dataclass(frozen=True)
class Moderators:
    """The moderators' centring and scaling.

    They are centred so that the size-weighted average of the groups' effects does not depend on
    them.
    """

    at_cutoff: Floats  # (J, Q) each group's mean near the cutoff
    centre: Floats  # (Q,) the average of those, weighted by the groups' sizes
    whitener: Floats  # (Q, Q)

    def standard(self, values: Floats) -> Floats:
        return on_grid((values - self.centre) @ self.whitener)


@dataclass(frozen=True)
class Rows:
    design: Design
    response: Floats
    centre: float
    unit: float
    distance_unit: float  # negative where the treated lie below the cutoff
    weight_unit: float
    regressor_mean: Floats  # (P,)
    whitener: Floats  # (P, P) gives centred regressors unit variance
    sides: tuple[int, ...]  # the sides that are used: 0 control, 1 treated
    deriv: int  # 0 for a jump, 1 for a kink
    moderators: Moderators | None
    working_weights: Floats | None = None  # (N,) by which robust errors multiply the given ones
    binary: bool = False  # whether the response had two values before fixed effects were removed
    family: str = "gaussian"  # otherwise `response` is a working response on the link's scale
    surface: Surface | None = None  # with a boundary

    def z(self, index: Integers | Flags | slice) -> Floats:
        """The distance from the cutoff, positive on the treated side."""
        z = _rounded(self.design.distance[index] / self.distance_unit)
        z += 0.0  # no negative zeros
        return z

    def y(self, index: Integers | slice) -> Floats:
        y = self.response[index] - self.centre
        y /= self.unit
        return _rounded(y)

    @property
    def effect_unit(self) -> float:
        """The factor from an effect to the user's units. For a kink it has the distance's sign."""
        return self.unit / self.distance_unit**self.deriv

    def jump(self, z: Floats, treated: Any) -> Floats:
        """The effect's regressor. A jump is measured from the constant side, if there is one."""
        return (treated - float(self.sides == (0,))) * tamed(z) ** self.deriv

    def x(self, index: Integers) -> Floats:
        """The other regressors: the covariates, then the moderators', then the surfaces'."""
        design = self.design
        parts: list[Floats] = [np.empty((len(index), 0))]
        if design.covariates is not None:
            parts.append(on_grid((design.covariates[index] - self.regressor_mean) @ self.whitener))
        if self.moderators and design.moderators is not None:
            values = self.moderators.standard(design.moderators[index])
            terms = self.moderator_terms(self.z(index), design.treated[index])
            parts.append((terms[:, :, None] * values[:, None]).reshape(len(index), -1))
        if self.surface and design.places is not None:
            values = self.surface.at_observations(design.places)[index]
            parts += self.surface_terms(values, self.z(index), design.treated[index])
        return np.hstack(parts)

    def surface_terms(self, values: Floats, z: Floats, treated: Any) -> list[Floats]:
        """From the basis functions' values: the effect's regressors, the level's, and the bends'.

        The level lies halfway between the two sides, so that the prior treats them alike.
        """
        assert self.surface
        (effect, _, bend), both = self.surface.sizes, len(self.sides) == 2
        quick = -np.expm1(-np.abs(z) / _BEND_REACH)
        return [
            values[:, :effect] * (self.jump(z, treated) - both / 2)[:, None],
            values * float(both),
            *(values[:, :bend] * (quick * (treated == side))[:, None] for side in (0, 1)),
        ]

    def moderator_terms(self, z: Floats, treated: Any) -> Floats:
        """The terms that each moderator multiplies: effect, level, slope and nonlinear terms."""
        line = tamed(z)
        quick = (_BEND_SIZE * np.expm1(-np.abs(z) / _BEND_REACH)) ** (1 + self.deriv)
        shapes = [*(line**k for k in range(1 + self.deriv, 4)), quick]
        bends = [shape * (treated == side) for shape in shapes for side in (0, 1)]
        level = np.full(len(z), float(len(self.sides) == 2))
        return np.column_stack([self.jump(z, treated), level, line, *bends])

    def given_weights(self, index: Integers) -> Floats:
        if (weights := self.design.given_weights) is None:
            return np.ones(len(index))
        return np.square(np.exp(on_grid(np.log(weights[index] / self.weight_unit) / 2)))

    def weights(self, index: Integers) -> Floats:
        given = self.given_weights(index)
        return given if self.working_weights is None else given * self.working_weights[index]

    @property
    def weighted(self) -> bool:
        return self.design.given_weights is not None or self.working_weights is not None


def net_regression(design: Design, response: Floats) -> tuple[Design, Floats]:
    """The design with its covariates, and the response, roughly net of any fixed effects."""
    net = net_of_levels(replace(design, outcome=response, takeup=None))
    return replace(design, covariates=net.covariates), net.outcome


def standardise(
    design: Design,
    response: Floats,
    *,
    treated_above: bool,
    deriv: int,
    sides: tuple[int, ...] = (0, 1),
    surface: Surface | None = None,
) -> Rows:
    """Standardise a regression. With one side only, it is centred on the other's constant."""
    binary = bool(((response == response.min()) | (response == response.max())).all())
    design, response = net_regression(design, response)
    weights = design.given_weights
    centre, unit = _mean_and_sd(response, weights)
    if len(sides) == 1:
        centre = float(response[np.argmax(design.treated != sides[0])])
    mean: Floats = np.empty(0)
    whitener: Floats = np.empty((0, 0))
    if design.covariates is not None and design.covariates.shape[1]:
        mean = _column_means(design.covariates, weights)
        whitener = _whitener(design.covariates, mean, weights)
    reach = _reach(design.distance)
    return Rows(
        design=design,
        response=response,
        centre=centre,
        unit=unit,
        distance_unit=reach * (1 if treated_above else -1),
        weight_unit=1.0 if weights is None else float(weights.mean()),
        regressor_mean=mean,
        whitener=whitener,
        sides=sides,
        deriv=deriv,
        binary=binary,
        surface=surface or choose_surface(design, reach),
        moderators=None
        if design.moderators is None
        else _moderators(design, design.moderators, reach),
    )


def near_cutoff(design: Design, reach: float) -> Floats:
    """Each observation's weight in a mean at the cutoff.

    The kernel has heavy tails, so that a group with no observation near the cutoff still has a
    mean.
    """
    kernel = (1 + np.square(design.distance / reach / _NEAR)) ** -2.0
    return kernel if design.sampling_weights is None else kernel * design.sampling_weights


def _moderators(design: Design, values: Floats, reach: float) -> Moderators:
    kernel = near_cutoff(design, reach)
    total = partial(np.bincount, design.group, minlength=len(design.labels))
    sums, weights = np.column_stack([total(kernel * column) for column in values.T]), total(kernel)
    at_cutoff = sums / np.where(weights > 0, weights, 1)[:, None]
    centre = design.group_shares() @ at_cutoff
    at_cutoff[weights == 0] = centre
    return Moderators(at_cutoff, centre, _whitener(values, _column_means(values, None), None))


def _shares(count: int, weights: Floats | None) -> Iterator[tuple[slice, Floats]]:
    """Chunks of rows, with weights that add up to 1 over all of them."""
    total = count if weights is None else weights.sum()
    for start in range(0, count, 8 * CHUNK):
        part = slice(start, min(start + 8 * CHUNK, count))
        yield part, (np.ones(part.stop - start) if weights is None else weights[part]) / total


def _column_means(block: Floats, weights: Floats | None) -> Floats:
    return np.sum([share @ block[part] for part, share in _shares(len(block), weights)], axis=0)


def _whitener(block: Floats, mean: Floats, weights: Floats | None) -> Floats:
    """A whitening matrix, which makes the prior invariant to scaling and to a factor's coding."""
    # QR neither squares the condition number nor overflows with huge units.
    factor: Floats = np.empty((0, len(mean)))
    for part, share in _shares(len(block), weights):
        centred = (block[part] - mean) * np.sqrt(share)[:, None]
        factor = triangular_factor(np.vstack([factor, centred]))
    return np.linalg.inv(factor * np.sign(np.diag(factor))[:, None])


def _mean_and_sd(values: Floats, weights: Floats | None) -> tuple[float, float]:
    mean = _column_means(values[:, None], weights)
    return float(mean[0]), 1 / float(_whitener(values[:, None], mean, weights)[0, 0])


def _reach(distance: Floats) -> float:
    """The 90% quantile of the distance from the cutoff, a scale that is robust to outliers."""
    size = np.abs(distance)
    return float(np.quantile(size, 0.9, overwrite_input=True)) or float(size.max())

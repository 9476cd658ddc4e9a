"""The sampling distribution of the pseudo-observations, estimated from the residuals.

Each cluster's contribution gets a random multiplier, as in the wild cluster bootstrap. Both
equations of a fuzzy design get the same multipliers, which preserves their covariance, and so do
several outcomes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.data.design import cluster_terms
from hgprdd_stan.inference.robust.influence import (
    LEAST_FREEDOM,
    Influence,
    Units,
    without_common_noise,
)
from hgprdd_stan.inference.robust.two_way import two_way_roots
from hgprdd_stan.likelihood.at_rows import Residuals, precisions
from hgprdd_stan.likelihood.chunks import Chunk
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.likelihood.noise import by_group

# Beyond this many clusters, they share multipliers with random signs. That adds about 1.5% of error
# to a standard deviation, and bounds time and memory.
_MULTIPLIERS, _FEWEST_MULTIPLIERS = 2048, 256
_MOST_NUMBERS = 2**24
_MOST_FREEDOM = 1000.0  # beyond it, Student's distribution is effectively normal


@dataclass(frozen=True)
class Sandwich:
    """The sandwich covariance, with one element of each list per equation, in units of σ."""

    roots: list[Floats]  # (multipliers, J, n)
    gaussian: list[Floats]  # (J, n, n) projects on the part of the noise that stays the model's
    common: list[Floats]  # (F, J, n) orthonormal directions of the noise that all groups share
    freedom: Floats  # the degrees of freedom of each group, for one outcome after another
    groups: list[slice]  # where in `freedom` an equation's groups are
    independent: bool  # whether each group has multipliers of its own

    def draw(self, count: int, rng: np.random.Generator) -> list[Floats]:
        """Each equation's (count, J, n) noise.

        It is t distributed, as its variance is estimated.
        """
        size, sets, _ = self.roots[0].shape
        multipliers = rng.standard_normal(
            (sets if self.independent else 1, count, size), np.float32
        )
        scales = _student_scales(self.freedom, count, rng)[..., None].astype(np.float32)
        drawn: list[Floats] = []
        equations = zip(self.roots, self.gaussian, self.common, self.groups, strict=True)
        for root, gaussian, common, groups in equations:
            by_set = root.reshape(size, len(multipliers), -1).swapaxes(0, 1)
            sums = np.empty((count, len(multipliers), by_set.shape[-1]), np.float32)
            np.matmul(multipliers, by_set, out=sums.swapaxes(0, 1))
            noise = _scaled(sums.reshape(count, *root.shape[1:]), scales[:, groups], common)
            some = np.flatnonzero(gaussian.any(axis=(1, 2)))
            normals = rng.standard_normal((len(some), root.shape[-1], count))
            noise[:, some] += np.moveaxis(gaussian[some] @ normals, -1, 0)
            drawn.append(noise)
        return drawn


def _scaled(noise: Floats, scales: Floats, common: Floats) -> Floats:
    """Each group's noise times its scale.

    The common noise gets the mean scale, so that it keeps the direction along which the fixed
    effects absorb it.
    """
    if not len(common):
        return scales * noise
    along = np.tensordot(np.tensordot(noise, common, ((1, 2), (1, 2))), common, 1)
    return scales * (noise - along) + scales.mean(axis=-2, keepdims=True) * along


def _student_scales(freedom: Floats, count: int, rng: np.random.Generator) -> Floats:
    """(count, J) draws of √(ν / χ²). The groups share their χ² terms as far as their ν allow."""
    # ν is rounded, so that the order of the rows cannot change the stream of random numbers.
    order = np.argsort(freedom := np.round(freedom, 1), kind="stable")
    own = np.random.default_rng(rng.integers(2**63))
    steps = 2 * own.standard_gamma(np.diff(freedom[order], prepend=0) / 2, (count, len(order)))
    return np.sqrt(freedom / steps.cumsum(axis=1)[:, np.argsort(order)])


def sandwich(*outcomes: list[tuple[Likelihood, Floats, Influence]]) -> Sandwich:
    """The joint sandwich of these outcomes.

    Each lists its equations' likelihood, typical θ and average effect, the outcome's first.
    """
    fits = [fit for equations in outcomes for fit in equations]
    unknowns = sum(fit.equation.groups * fit.group_size for fit, _, _ in fits)
    count = int(np.clip(_MOST_NUMBERS // unknowns, _FEWEST_MULTIPLIERS, _MULTIPLIERS))
    by_term: list[list[Floats]] = []
    freedom: Floats = np.empty(0)
    groups: list[slice] = []
    numberings = _numberings([one[0][0] for one in outcomes])
    nested = _within_groups(fits[0][0], numberings[0]) if len(outcomes) == 1 else None
    numberings, most = ([[nested[0]]], nested[1]) if nested else (numberings, count)
    for equations, terms in zip(outcomes, numberings, strict=True):
        by_term += [
            _roots(Residuals(likelihood, theta), theta, terms, average.units, count, most)
            for likelihood, theta, average in equations
        ]
        own = np.min([_freedom(way) for *_, average in equations for way in average.units], axis=0)
        if not any(fit.equation.model.errors.working_sd is not None for fit, _, _ in equations):
            own[:] = _MOST_FREEDOM  # Gaussian errors stay Gaussian
        groups += [slice(len(freedom), len(freedom) + len(own))] * len(equations)
        freedom = np.r_[freedom, own]
    if nested:
        by_term = [[root] for root in _reduced_by_group([roots[0] for roots in by_term])]
    # Outcomes that are observed on different rows use different numbers of the multipliers.
    lengths = np.max([list(map(len, roots)) for roots in by_term], axis=0)
    added: list[Floats] = []
    subtracted: list[Floats] = []
    gaussian: list[Floats] = []
    common: list[Floats] = []
    for likelihood, theta, average in fits:
        roots = list(map(_padded, by_term.pop(0), lengths))
        sd = theta[likelihood.equation.layout.noise][likelihood.compressed.cell, None]
        axes = np.linalg.qr(likelihood.compressed.common_noise / sd)[0]
        common.append(by_group(likelihood, axes))
        for way, units in enumerate(average.units):
            factors = np.sqrt(1 + units.unexplained / _own_freedom(units))[:, None]
            roots[way] = _scaled(roots[way], factors, common[-1])
        root, projection = _split(likelihood, np.concatenate(roots[:2]))
        added.append(root)
        subtracted += [_split(likelihood, both)[0] for both in roots[2:]]
        gaussian.append(projection)
    if subtracted:
        added = two_way_roots([fit[:2] for fit in fits], added, subtracted)
    return Sandwich(_reduced(added), gaussian, common, freedom, groups, bool(nested))


def _numberings(likelihoods: list[Likelihood]) -> list[list[Integers]]:
    """For each outcome, `Design.cluster_terms`, in which a unit has one number in all of them."""
    designs = [likelihood.equation.rows.design for likelihood in likelihoods]
    if len(designs) == 1:
        return [designs[0].cluster_terms() or [_observations(likelihoods[0])]]
    ways = [
        design.clusterings
        or [np.arange(len(design.outcome)) if design.position is None else design.position]
        for design in designs
    ]
    ends = np.cumsum([len(design.outcome) for design in designs])[:-1]
    terms = cluster_terms([np.concatenate(codes) for codes in zip(*ways, strict=True)])
    return [list(own) for own in zip(*(np.split(codes, ends) for codes in terms), strict=True)]


def _within_groups(likelihood: Likelihood, terms: list[Integers]) -> tuple[Integers, int] | None:
    """The units numbered group by group, and the most in any group.

    The result is None unless the groups' errors are independent.
    """
    design = likelihood.equation.rows.design
    if len(terms) > 1 or likelihood.compressed.levels:
        return None
    if design.cluster is None:
        return terms[0], int(design.counts().sum(axis=1).max())
    group = np.zeros(int(terms[0].max()) + 1, design.group.dtype)
    group[terms[0]] = design.group
    if (group[terms[0]] != design.group).any():
        return None
    return np.argsort(np.argsort(group, kind="stable"))[terms[0]], int(np.bincount(group).max())


def _padded(root: Floats, length: int) -> Floats:
    return np.pad(root, ((0, length - len(root)), (0, 0), (0, 0))) if len(root) < length else root


def _own_freedom(units: Units) -> Floats:
    return np.clip(units.effective_by_group - 1, LEAST_FREEDOM, _MOST_FREEDOM)


def _freedom(units: Units) -> Floats:
    """Each group's degrees of freedom, from the average effect's and from its own units.

    Leverage is corrected only as far as the working model explains the variance. The rest is
    estimated from a group's own units, so it gets CR1's factor and their degrees of freedom. A unit
    that dominates the average does not lower the degrees of freedom of other groups.
    """
    own = _own_freedom(units)
    common = np.maximum(min(units.effective - 1, _MOST_FREEDOM), own)
    return np.minimum(own / np.maximum(units.unexplained, 1e-6) ** 2, common)


def _observations(likelihood: Likelihood) -> Integers:
    """Each observation as its own cluster, numbered independently of the file's order."""
    order = np.concatenate([block.index for block in likelihood.equation.partition.blocks])
    cluster = np.empty(len(order), np.int32)
    cluster[order] = np.arange(len(order))
    return cluster


def _roots(
    residuals: Residuals,
    theta: Floats,
    terms: list[Integers],
    ways: tuple[Units, ...],
    count: int,
    most: int,
) -> list[Floats]:
    """For each numbering of clusters, a root of the noise's covariance. It takes one pass.

    `count` sets the number of multipliers, of which no column of errors needs more than `most`.
    """
    likelihood, draws = residuals.likelihood, residuals.width - 1
    absorbed = [*(units.absorbed for units in ways), None]
    # The columns that correct for leverage are small, and can share multipliers more freely.
    limits = [count, *[count // (2 * draws)] * draws]
    kind = _RowSums if likelihood.compressed.levels else _Scores
    sums = [
        kind(
            likelihood, theta, codes, np.minimum(limits + [count // 8] * (extra is not None), most)
        )
        for codes, extra in zip(terms, absorbed, strict=False)
    ]
    for chunk, errors in residuals:
        for totals, extra in zip(sums, absorbed, strict=False):
            totals.add(chunk, errors if extra is None else np.c_[errors, extra[chunk.index]])
    return [totals.root() for totals in sums]


class _Scores:
    """Sums of the scores by multiplier, group and unknown."""

    def __init__(
        self, likelihood: Likelihood, theta: Floats, cluster: Integers, limits: Integers
    ) -> None:
        self._likelihood, self._theta, clusters = likelihood, theta, int(cluster.max()) + 1
        self._cluster, self._slots = cluster, np.minimum(clusters, limits)
        self._signs = np.random.default_rng(0).choice(np.array([-1, 1], np.int8), clusters)

    def _signed(self, chunk: Chunk, errors: Floats) -> tuple[Integers, Floats]:
        """Each error's multiplier, and its value there. Each column has its own multipliers."""
        members = self._cluster[chunk.index, None]
        multiplier = np.cumsum(self._slots) - self._slots + members % self._slots
        return multiplier, errors * self._signs[members]

    @cached_property
    def _totals(self) -> Floats:
        return np.zeros((self._slots.sum(), *self._likelihood.weights.shape[::2]))

    def add(self, chunk: Chunk, errors: Floats) -> None:
        (multiplier, errors), (_, groups, size) = self._signed(chunk, errors), self._totals.shape
        errors *= precisions(self._likelihood, self._theta, chunk)[:, None]
        place = ((multiplier * groups + chunk.group[:, None]) * size)[..., None] + chunk.columns
        terms = errors[..., None] * chunk.table[:, None]
        np.add.at(self._totals.reshape(-1), place.ravel(), terms.ravel())

    def root(self) -> Floats:
        """(multipliers, J, n) the noise of the pseudo-observations that has these scores."""
        likelihood = self._likelihood
        sd = np.sqrt(likelihood.noise_variances(self._theta[None])[0, likelihood.cell, None])
        inverse = np.linalg.pinv(likelihood.weights / sd, 1e-10)
        return (self._totals.swapaxes(0, 1) @ inverse).swapaxes(0, 1)


class _RowSums(_Scores):
    """With fixed effects, each multiplier's errors are compressed just as the response was."""

    @cached_property
    def _entries(self) -> list[tuple[np.ndarray, ...]]:
        return []

    def add(self, chunk: Chunk, errors: Floats) -> None:
        multiplier, errors = self._signed(chunk, errors)
        index = chunk.index.repeat(errors.shape[1])
        self._entries.append((errors.ravel(), index, multiplier.ravel()))

    def root(self) -> Floats:
        from scipy.sparse import csc_array

        likelihood, compressed = self._likelihood, self._likelihood.compressed
        assert compressed.levels
        errors, *places = map(np.concatenate, zip(*self._entries, strict=True))
        columns = csc_array((errors, tuple(places)), (len(self._cluster), self._slots.sum()))
        sd = self._theta[likelihood.equation.layout.noise][compressed.cell]
        noise: Floats = compressed.levels.pseudo(columns) / sd[:, None]
        if likelihood.equation.model.errors.working_sd is None:  # `Smoother` draws the common part
            noise = without_common_noise(likelihood, sd, noise, 0.5)
        return by_group(likelihood, noise)


def _split(likelihood: Likelihood, root: Floats) -> tuple[Floats, Floats]:
    """The root of the noise that comes from the multipliers, and the projection on the rest."""
    errors = likelihood.equation.model.errors
    identity = np.eye(root.shape[-1])
    if errors.working_sd is not None:
        noiseless = np.r_[errors.noiseless, False][likelihood.cell]
        return root * ~noiseless, noiseless[..., None] * identity
    # Gaussian errors keep their variance, and take only their correlation with take-up's.
    left, values, right = np.linalg.svd(root.swapaxes(0, 1), full_matrices=False)
    right *= values[..., None] > 1e-6
    return (left @ right).swapaxes(0, 1), identity - right.swapaxes(1, 2) @ right


def _reduced(roots: list[Floats]) -> list[Floats]:
    """Roots with the same covariance, and at most two multipliers per pseudo-observation."""
    joined = np.hstack([root.reshape(len(root), -1) for root in roots])
    if len(joined) > 2 * joined.shape[1]:
        joined = np.linalg.cholesky(joined.T @ joined + 1e-9 * np.eye(joined.shape[1])).T
    ends = np.cumsum([root[0].size for root in roots])
    pieces = np.split(joined.astype(np.float32), ends[:-1], axis=1)
    return [
        np.ascontiguousarray(piece).reshape(-1, *root.shape[1:])
        for piece, root in zip(pieces, roots, strict=True)
    ]


def _reduced_by_group(roots: list[Floats]) -> list[Floats]:
    """Roots with the same covariance within each group, and one multiplier per column."""
    length = max(map(len, roots))
    joined = np.concatenate([_padded(root, length).swapaxes(0, 1) for root in roots], axis=-1)
    values, vectors = np.linalg.eigh(joined.mT @ joined)
    reduced = (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ vectors.mT
    ends = np.cumsum([root.shape[-1] for root in roots])
    return np.split(reduced.swapaxes(0, 1), ends[:-1], axis=-1)

"""Warnings of groups that should not be pooled with the others."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from hgprdd_stan.base.arrays import Flags, Floats, pooled
from hgprdd_stan.inference.diagnose import listed
from hgprdd_stan.inference.draws import Draws
from hgprdd_stan.inference.pooling import Unpooled
from hgprdd_stan.inference.robust.influence import student_quantile
from hgprdd_stan.inference.units import jumps
from hgprdd_stan.model.role import Role

LEVEL = 0.05  # familywise over the groups, by Bonferroni's inequality
# A group's estimate matters only if pooling moves it by this many posterior standard deviations.
_MATERIAL_SHIFT = 1.0


def unusual_group_warnings(draws: Draws, unpooled: Unpooled, gaps: Floats) -> Iterator[str]:
    """`gaps` are the standardised differences between each group's separate and joint estimates."""
    equation = draws.posteriors[Role.OUTCOME].equation
    design = equation.rows.design

    def named(groups: Flags) -> str:
        return listed([repr(design.labels[j]) for j in np.flatnonzero(groups)])

    contradicted = np.abs(gaps) > NormalDist().inv_cdf(1 - LEVEL / 2 / len(gaps))
    if contradicted.any():
        yield (
            f"The observations of {named(contradicted)} contradict the joint estimate: analysed "
            "alone, they give an effect that differs from it by up to "
            f"{np.abs(gaps).max():.1f} standard errors. Pooling with the other groups may be "
            "inappropriate there. Compare a fit with --curve-pooling none and --effect-prior "
            "unpooled."
        )
    joint = pooled(jumps(equation, draws.coefficients[Role.OUTCOME]))[:, 1:]
    outlying = np.abs(unpooled.estimate - joint.mean(axis=0)) > _MATERIAL_SHIFT * joint.std(axis=0)
    used = design.counts().all(axis=1)
    if equation.model.effects.student or used.sum() < 3:
        return
    outlying[used] &= _outliers(unpooled.estimate[used], unpooled.errors[:, used])
    if (outlying := outlying & used & ~contradicted).any():
        yield (
            f"The effect in {named(outlying)} is an outlier among the groups' unpooled estimates. "
            "A normal distribution of effects shrinks such a group too far towards the others, so "
            "its interval may miss its effect. Use --effect-prior student."
        )


def _outliers(estimates: Floats, errors: Floats) -> Flags:
    """By studentised deleted residuals (Viechtbauer and Cheung, 2010).

    `errors` are (draws, J) draws of the estimation errors, whose common part cancels.
    """
    count, unit = len(estimates), np.abs(errors).mean()  # extreme units would overflow
    estimates, errors = estimates / unit, errors / unit
    variances = (errors - np.average(errors, 1, errors.var(axis=0) ** -1)[:, None]).var(axis=0)
    others = (1 - np.eye(count)) / variances
    total = others.sum(axis=1)
    misfit = others @ estimates**2 - (others @ estimates) ** 2 / total
    # DerSimonian and Laird's variance between the other groups.
    between = np.maximum(misfit - (count - 2), 0) / (total - np.square(others).sum(axis=1) / total)
    weights = (1 - np.eye(count)) / (variances + between[:, None])
    contrasts = np.eye(count) - weights / weights.sum(axis=1, keepdims=True)
    of_effects = between * np.square(contrasts).sum(axis=1)
    variance = (errors @ contrasts.T).var(axis=0) + of_effects
    freedom = (count - 2) / np.maximum(of_effects / variance, 0.01) ** 2  # Satterthwaite's
    limit = student_quantile(1 - LEVEL / count, freedom)
    return np.abs(contrasts @ estimates) > limit * np.sqrt(variance)

"""Simulated studies like a pilot: its scores, covariates and clusters, with new outcomes.

Outcomes are the fitted curves, with the hypothetical effects in place of the estimated ones, plus
the pilot's residuals with a random sign for each cluster, as in the wild cluster bootstrap. Binary
outcomes and counts are drawn anew about those curves.
"""

from dataclasses import replace

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.data.design import Design
from hgprdd_stan.data.subsets import ROW_FIELDS
from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.fitted_model import FittedModel
from hgprdd_stan.inference.robust.influence import influence
from hgprdd_stan.likelihood.at_rows import chunks
from hgprdd_stan.likelihood.curve_posterior import Smoother
from hgprdd_stan.model.families import FAMILIES
from hgprdd_stan.model.role import Role
from hgprdd_stan.settings import Settings
from hgprdd_stan.workflows.power.outcome import fitted_errors
from hgprdd_stan.workflows.power.pilot import Pilot, Size

_LEAST_MEAN = 1e-9


class Resampler:
    def __init__(self, pilot: Pilot, models: dict[Role, FittedModel], settings: Settings) -> None:
        self._pilot, self._settings, self._rows = pilot, settings, pilot.model.equation.rows
        design, linear = self._rows.design, self._rows.family == "gaussian"
        if design.second_cluster is not None:
            raise InputError(
                "Studies whose errors are clustered two ways cannot be simulated. Leave out "
                "--simulations, or fit the pilot with only the coarser clusters."
            )
        self._errors = {role: fitted_errors(model) for role, model in models.items()}
        residuals = self._errors[Role.OUTCOME][:, 0]
        self._regressor = self._rows.unit * self._rows.jump(
            self._rows.z(slice(None)), design.treated
        )
        fitted = (design.outcome if linear else self._rows.response) - residuals
        self._without_effects = fitted + _change_of_curves(pilot)
        self._units = (
            np.arange(len(fitted)) if design.cluster is None else design.cluster_terms()[0]
        )
        # The share of the average effect's variance that is due to dependence within clusters.
        scores = influence(pilot.model.likelihood, pilot.model.theta).weights * residuals
        between = np.square(np.bincount(self._units, scores)).sum()
        self._dependence = max(1 - float(scores @ scores / between), 0.0)
        if pilot.outcome.means is not None:
            self._prepare_counts(FAMILIES[self._rows.family].mean(fitted))

    def _prepare_counts(self, means: Floats) -> None:
        """Overdispersion is imitated by fewer trials, or less exposure."""
        design, poisson = self._rows.design, self._rows.family == "poisson"
        residuals, cell = design.outcome - means, 2 * self._units + design.treated
        self._shocks = np.bincount(cell, residuals)[cell] / np.bincount(cell)[cell]
        trials = np.ones(len(means)) if design.weights is None else design.weights
        trials = trials * (means * (1 if poisson else 1 - means)).sum() / (trials @ residuals**2)
        self._trials = trials if poisson else np.maximum(np.rint(trials), 1).astype(int)
        if not poisson and np.isin(design.outcome, (0, 1)).all():
            self._trials = np.ones(len(means), int)

    def __call__(
        self, size: Size, effects: Floats, rng: np.random.Generator
    ) -> tuple[Design, Settings]:
        pilot, design = self._pilot, self._rows.design
        index, unit, group = self._sample(size, rng)
        outcome = pilot.outcome.of_groups(pilot.source(size.groups))
        means = (
            self._without_effects[index] + outcome.jumps(effects)[group] * self._regressor[index]
        )
        signs = shared = _signs(unit.max() + 1, rng)[unit]
        if abs(pilot.cluster_growth(size) - 1) > 1e-3:
            # Observations that are drawn again must share only the dependent part of their errors.
            own = _signs(len(index), rng)
            signs = np.sqrt(self._dependence) * shared + np.sqrt(1 - self._dependence) * own
        noise = {
            role: signs * (errors[index] @ np.r_[1, _signs(errors.shape[1] - 1, rng)])
            for role, errors in self._errors.items()
        }
        fields = {
            name: values[index]
            for name in ROW_FIELDS
            if (values := getattr(design, name)) is not None
        }
        fields |= {"group": group, "position": None}
        if design.cluster is not None:
            fields["cluster"] = unit
        if Role.TAKEUP in noise:
            fields["takeup"] += noise[Role.TAKEUP] - self._errors[Role.TAKEUP][index, 0]
            noise[Role.OUTCOME] += (effects[group] - outcome.pilot_effect) * noise[Role.TAKEUP]
        if outcome.means is None:
            fields["outcome"] = means + noise[Role.OUTCOME]
        else:
            shocks = np.sqrt(self._dependence) * shared * self._shocks[index]
            fields["outcome"] = self._counts(means, shocks, self._trials[index], rng)
        added = (f"new group {k}" for k in range(size.groups - len(design.labels)))
        return replace(design, labels=(*design.labels, *added), **fields), self._settings

    def _counts(
        self, predictors: Floats, shocks: Floats, trials: np.ndarray, rng: np.random.Generator
    ) -> Floats:
        means = np.maximum(FAMILIES[self._rows.family].mean(predictors) + shocks, _LEAST_MEAN)
        if self._rows.family == "poisson":
            return rng.poisson(means * trials) / trials
        return rng.binomial(trials, np.minimum(means, 1)) / trials

    def _sample(self, size: Size, rng: np.random.Generator) -> tuple[Integers, Integers, Integers]:
        """The pilot's observation that each new one is like, its cluster and its group."""
        pilot, design = self._pilot, self._rows.design
        source, known, growth = (
            pilot.source(size.groups),
            len(design.labels),
            pilot.cluster_growth(size),
        )
        share = size.rows / pilot.rows_of(size.groups) / growth
        parts, units = [], 0
        for start in range(0, size.groups, known):
            renamed = np.full(known, -1)
            renamed[source[start : start + known]] = np.arange(start, size.groups)[:known]
            rows = np.flatnonzero(renamed[design.group] >= 0)
            rows = rows[np.argsort(self._units[rows], kind="stable")]
            _, first, lengths = np.unique(self._units[rows], return_index=True, return_counts=True)
            # Stratified sampling in this order keeps the groups' sizes and the scores' density.
            order = np.lexsort([design.distance[rows[first]], design.group[rows[first]]])
            count = max(round(share * len(first)), 1)
            chosen = order[
                ((np.arange(count) + rng.random(count)) * len(first) / count).astype(int)
            ]
            first, lengths = first[chosen], lengths[chosen]
            if abs(growth - 1) > 1e-3:
                wanted = np.maximum(growth * lengths + rng.random(count), 1).astype(int)
                unit = np.arange(count).repeat(wanted)
                within = rng.integers(lengths[unit])
            else:
                unit = np.arange(count).repeat(lengths)
                within = np.arange(len(unit)) - (lengths.cumsum() - lengths)[unit]
            index = rows[first[unit] + within]
            parts.append([index, units + unit, renamed[design.group[index]]])
            units += count
        index, unit, group = np.hstack(parts)
        return index, unit, group


def _change_of_curves(pilot: Pilot) -> Floats:
    """(N,) from the fit's curves to those with no effects and no allowance for bias.

    The fit's curves are undersmoothed, and a larger study would take their wiggles for real ones.
    """
    likelihood, rows = pilot.model.likelihood, pilot.model.equation.rows
    fitted = Smoother(likelihood, pilot.model.theta[None], likelihood.points).mean()[0, 1:]
    change = np.zeros(len(rows.response))
    for chunk in chunks(likelihood):
        change[chunk.index] = chunk.values(pilot.curves.unknowns[..., None] - fitted)[:, 0]
    return rows.unit * change


def _signs(count: int, rng: np.random.Generator) -> Floats:
    return rng.choice([-1.0, 1.0], count)

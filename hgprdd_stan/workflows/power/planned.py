"""A study without pilot data: an artificial pilot that represents it, and simulations of it.

Its running variable is normal, its curves are straight lines, and it is analysed with the robust
model. Each cluster lies in one group and at one score, where dependence costs the most.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from hgprdd_stan.base.arrays import Floats, Integers
from hgprdd_stan.data.design import Design
from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.analyse import calibrated, design_and_settings
from hgprdd_stan.inference.fitted_model import FittedModel
from hgprdd_stan.inference.robust.influence import influence
from hgprdd_stan.likelihood.curve_posterior import Smoother
from hgprdd_stan.model.families import logit
from hgprdd_stan.model.role import Role
from hgprdd_stan.settings import Settings
from hgprdd_stan.settings.data import label_text
from hgprdd_stan.settings.fields import items
from hgprdd_stan.workflows.power.curves import Curves
from hgprdd_stan.workflows.power.outcome import LINK_JUMPS, Outcome, linear_risks
from hgprdd_stan.workflows.power.pilot import Clusters, Noise, Pilot, Size, model_noise, sources
from hgprdd_stan.workflows.power.question import FEWEST_ROWS_A_GROUP, checked

# The assumed lines, in standard deviations of the noise or in log odds: their slope for a standard
# deviation of the score, and the standard deviations of the groups' levels and slopes.
_SLOPE, _LEVEL_SPREAD, _SLOPE_SPREAD = 0.5, 0.3, 0.1
_MOST_ROWS_A_GROUP = 1000  # in the pilot, on average; less noise stands for more observations
_OPTIONS = {"outcome": "y", "running": "z", "group": "group", "model": "robust"}


@dataclass(frozen=True)
class Plan:
    """Each array has an element for each group."""

    labels: tuple[str, ...]
    sizes: Floats
    treated_share: Floats
    noise: Floats  # the standard deviation of an observation about its curve
    base_rate: Floats | None
    takeup: Floats  # its jump at the cutoff
    cluster_size: float
    icc: float

    @property
    def design_effect(self) -> float:
        return 1 + (self.cluster_size - 1) * self.icc

    def pilot(self) -> Pilot:
        calibration = calibrated(*self._expected_study())[Role.OUTCOME]
        model, priors = calibration.model, calibration.specification.equation.priors
        curves = Curves(model, priors, observed=False)
        theta = curves.hyperparameters(1.0) * curves.allowances
        theta[model.equation.layout.position("r_delta")] = 0
        noise, clusters, freedom = model_noise(model.likelihood, theta), None, np.inf
        if self.cluster_size > 1:
            independent = Noise(noise.shared, noise.own / np.sqrt(self.design_effect))
            count = self.sizes.sum() / self.cluster_size
            clusters = Clusters(count, self.cluster_size, lambda: independent)
            effective = influence(model.likelihood, theta).effective_clusters
            freedom = effective * count / len(model.equation.rows.response) - 1
        densities = self.sizes * np.exp(-0.5 * ndtri(self.treated_share) ** 2)
        shares, freedoms = densities / densities.sum(), np.full(len(self.labels), freedom)
        outcome = self._outcome(model, theta, shares)
        return Pilot(model, curves, outcome, noise, freedoms, self.sizes, shares, clusters)

    def _expected_study(self) -> tuple[Design, Settings]:
        """A sample as informative as the study, with no chance in it. Its scores are evenly spread,
        and its outcomes are exact risks, or have errors of alternating signs."""
        thinned = self.sizes * min(1, _MOST_ROWS_A_GROUP / self.sizes.mean())
        counts = np.maximum(thinned, FEWEST_ROWS_A_GROUP).astype(int)
        group = np.arange(len(counts)).repeat(counts)
        rank = np.arange(len(group)) - (counts.cumsum() - counts)[group]
        z = self._scores((rank + 0.5) / counts[group], group)
        levels, slopes = _lines(len(counts), np.random.default_rng(0))
        lines, weights = levels[group] + slopes[group] * z, self.sizes / counts / self.design_effect
        table = pd.DataFrame({"y": rank % 2, "z": z, "group": group})
        options = _OPTIONS | {"errors": "gaussian"}
        if self.base_rate is not None:
            design, settings = design_and_settings(table, options | {"family": "binomial"})
            # The weights keep a group's arbitrary level from changing its information.
            at_cutoff = expit(logit(self.base_rate) + levels)
            weights *= self.noise**2 / (at_cutoff * (1 - at_cutoff))
            risks = expit(logit(self.base_rate[group]) + lines)
            return replace(design, outcome=risks, weights=weights[group]), settings
        sd = self.noise / np.sqrt(weights)
        table["y"] = self.noise.mean() * lines + sd[group] * (-1) ** rank
        known = {
            "fixed": {"sigma_control": sd.tolist(), "sigma_treated": sd.tolist()},
            "priors": {"r_delta": float(self.noise.mean())},
        }
        return design_and_settings(table, options | known)

    def _outcome(self, model: FittedModel, theta: Floats, shares: Floats) -> Outcome:
        outcome, noise = Outcome(unit := model.equation.rows.effect_unit, self.takeup), self.noise
        if (base := self.base_rate) is not None:
            effects, noise = expit(logit(base) + LINK_JUMPS[:, None]) - base, 1 / noise
            means = np.tile(base, (2, 1))
            outcome = replace(outcome, family="binomial", means=means, link_effects=effects)
        if (self.takeup == 1).all():
            return outcome
        # Take-up's jumps are estimated as the outcome's are, but from noise of another variance.
        ratio = float(shares @ ((1 - self.takeup**2) / 4 / noise**2)) / self.design_effect
        covariance = Smoother(model.likelihood, theta[None]).effects().covariance[0, 1:, 1:]
        variances = np.r_[shares @ covariance @ shares, np.diag(covariance)]
        outcome = replace(outcome, first_stage_errors=unit * np.sqrt(ratio * variances))
        if self.base_rate is not None:
            return outcome
        return replace(outcome, variance_polynomial=np.outer([1, 0, ratio], [1, 1]))

    def study(
        self, size: Size, effects: Floats, rng: np.random.Generator
    ) -> tuple[Design, Settings]:
        source = sources(self.sizes, size.groups)
        units = size.clusters or size.rows / self.cluster_size
        ends = np.rint(self.sizes[source].cumsum() / self.sizes[source].sum() * units)
        group = np.arange(size.groups).repeat(np.maximum(np.diff(ends, prepend=0), 1).astype(int))
        like = source[group]
        z = self._scores(rng.uniform(size=len(group)), like)
        levels, slopes = _lines(size.groups, rng)
        lines, treated = levels[group] + slopes[group] * z, z >= 0
        cluster = np.arange(round(size.rows)) * len(group) // round(size.rows)
        taken = (
            rng.uniform(size=len(cluster)) < (0.5 + (treated - 0.5) * self.takeup[like])[cluster]
        )
        options: dict[str, Any] = {}
        if self.base_rate is None:
            shocks = np.sqrt(self.icc) * rng.standard_normal(len(z))[cluster]
            errors = shocks + np.sqrt(1 - self.icc) * rng.standard_normal(len(cluster))
            y = self.noise.mean() * lines[cluster] + self.noise[like][cluster] * errors
            y += effects[group][cluster] * taken
        else:
            control = logit(self.base_rate[like]) + levels[group]
            jumps = (
                logit(linear_risks(expit(control) + effects[group] * self.takeup[like])) - control
            )
            risks = expit(logit(self.base_rate[like]) + lines + treated * jumps)
            if self.icc:
                risks = rng.beta(risks * (1 / self.icc - 1), (1 - risks) * (1 / self.icc - 1))
            y, options["family"] = 1.0 * rng.binomial(1, risks[cluster]), "binomial"
        table = {"y": y, "z": z[cluster], "group": group[cluster], "d": 1 * taken, "id": cluster}
        options |= {"treatment": "d"} if (self.takeup < 1).any() else {}
        options |= {"cluster": "id"} if self.cluster_size > 1 else {}
        return design_and_settings(pd.DataFrame(table), _OPTIONS | options)

    def _scores(self, quantiles: Floats, group: Integers) -> Floats:
        return ndtri(quantiles) + ndtri(self.treated_share)[group]


def _lines(groups: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The groups' levels and slopes: normal quantiles in a random order."""
    quantiles = ndtri((np.arange(groups) + 0.5) / groups)
    levels, slopes = (rng.permutation(quantiles) for _ in range(2))
    return _LEVEL_SPREAD * levels, _SLOPE + _SLOPE_SPREAD * slopes


def checked_plan(
    sizes: Any,
    treated_share: Any,
    noise: Any,
    base_rate: Any,
    takeup: Any,
    cluster_size: Any,
    icc: Any,
) -> Plan:
    named = hasattr(sizes, "keys")
    given = [value for _, value in sizes.items()] if named else items(sizes)
    labels = tuple(map(label_text, sizes.keys() if named else range(1, len(given) + 1)))
    if not labels or len(set(labels)) < len(labels):
        raise InputError("sizes must give each group's number of observations, once.")

    def by_group(name: str, values: Any, wanted: str, least: float, most: float) -> Floats:
        if hasattr(values, "keys"):
            values = {label_text(label): value for label, value in values.items()}
            values = [values[label] for label in labels] if set(values) == set(labels) else []
        found = [
            checked(name, value, wanted, lambda v: least <= v <= most) for value in items(values)
        ]
        if len(found) not in (1, len(labels)):
            raise InputError(f"{name} must be one number, or one for each of the groups in sizes.")
        return np.resize(found, len(labels))

    fewest = FEWEST_ROWS_A_GROUP
    counts = by_group("sizes", given, f"numbers of observations, from {fewest}", fewest, 1e12)
    shares = by_group("treated_share", treated_share, "from 0.01 to 0.99", 0.01, 0.99)
    if (counts * np.minimum(shares, 1 - shares)).sum() < fewest:
        raise InputError(
            f"The study would have fewer than {fewest} observations on one side of the cutoff. "
            "Give larger --sizes, or a --treated-share nearer to 0.5."
        )
    if base_rate is None:
        noise = by_group("noise", 1 if noise is None else noise, "positive", 1e-100, 1e100)
    elif noise is None:
        base_rate = by_group("base_rate", base_rate, "from 0.005 to 0.995", 0.005, 0.995)
        noise = np.sqrt(base_rate * (1 - base_rate))
    else:
        raise InputError(
            "--base-rate determines a binary outcome's noise. Give only one of --base-rate "
            "and --noise."
        )
    most = counts.min() / 2
    wanted = f"from 1 to {most:g}, so that each group has two clusters"
    cluster_size = checked("cluster_size", cluster_size, wanted, lambda v: 1 <= v <= most)
    icc = checked("icc", icc, "at least 0 and below 1", lambda value: 0 <= value < 1)
    if icc and cluster_size == 1:
        raise InputError("--icc is the correlation within clusters. Give --cluster-size too.")
    takeup = by_group("takeup", takeup, "the jump in take-up, from 0.01 to 1", 0.01, 1)
    return Plan(labels, np.rint(counts), shares, noise, base_rate, takeup, cluster_size, icc)

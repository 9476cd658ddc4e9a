"""Judges whether chains can be trusted."""

import numpy as np

from hgprdd_stan.base.arrays import pooled
from hgprdd_stan.base.diagnostics import ess_bulk, rhat
from hgprdd_stan.inference.chains import Chains
from hgprdd_stan.inference.direct import RUNS
from hgprdd_stan.model.priors import Priors

EFFECT_RHAT = 1.01
HYPERPARAMETER_RHAT = 1.05
# Higher, since the draws of importance sampling repeat few values of the hyperparameters.
RHAT_OF_RUNS = 1.02
LEAST_ESS = 400
# The effects are drawn exactly given θ, so a stray divergence hardly touches them.
DIVERGENT_SHARE = 0.01


def convergence_problems(chains: Chains, priors: Priors) -> list[str]:
    found = []
    effects = chains.coefficients[:, :, 1:, 0]
    if chains.has_effects and (worst := np.nanmax(rhat(effects), initial=1)) >= EFFECT_RHAT:
        found.append(f"an effect has an R-hat of {worst:.3f}, which should be under {EFFECT_RHAT}")
    if chains.has_effects and (least := least_ess(chains)) < LEAST_ESS:
        found.append(f"an effect has an effective sample size of {least:.0f}, under {LEAST_ESS}")
    # A free hyperparameter that never moved has no R-hat.
    by_hyperparameter = np.nan_to_num(rhat(chains.theta[..., priors.free]), nan=np.inf)
    if effects.shape[-1] == 1:
        # One group cannot tell its own curve from the shared one, and no result depends on which.
        by_hyperparameter[: priors.free_kernel_count] = 1
    if by_hyperparameter.max(initial=1) >= HYPERPARAMETER_RHAT:
        position = priors.free[by_hyperparameter.argmax()]
        names = (*priors.layout.kernel_names, *["a t_scale"] * len(priors.layout.t_scales))
        name = names[position] if position < len(names) else "a noise level"
        found.append(f"{name} has an R-hat of {by_hyperparameter.max():.2f}")
    if diverged(chains):
        found.append(f"{chains.stats['diverging'].mean():.1%} of the transitions diverged")
    return found


def least_ess(chains: Chains) -> float:
    return float(np.nanmin(ess_bulk(chains.coefficients[:, :, 1:, 0]), initial=np.inf))


def diverged(chains: Chains) -> bool:
    return "diverging" in chains.stats and chains.stats["diverging"].mean() > DIVERGENT_SHARE


def convergence_warnings(chains: Chains, priors: Priors, window: str) -> list[str]:
    if chains.method == "laplace":
        return _disagreement_of_runs(chains)
    if chains.method not in ("nuts", "gibbs") or not (
        found := convergence_problems(chains, priors)
    ):
        return []
    draws = max(2000, 4 * chains.theta.shape[1])
    return [
        f"The chains may not have converged: {'; '.join(found)}. Do not rely on these numbers. "
        f"Run again with --warmup 1000 --draws {draws}; if that fails too, try {window}."
    ]


def _disagreement_of_runs(chains: Chains) -> list[str]:
    effects = pooled(chains.coefficients)[:, 1:, 0]
    length = len(effects) // RUNS
    worst = np.nanmax(rhat(effects[: RUNS * length].reshape(RUNS, length, -1)), initial=1)
    # The fewer the draws, the more R-hat rises by chance.
    if worst < RHAT_OF_RUNS + 5 / length:
        return []
    return [
        f"Independent runs of importance sampling disagree: an effect has an R-hat of {worst:.3f}. "
        "Do not rely on these numbers. Use --method nuts."
    ]

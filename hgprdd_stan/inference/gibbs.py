"""Algorithm 1 of the paper (section 3.1), Metropolis within Gibbs, on the compressed likelihood.

Each element of θ in turn gets a lognormal proposal, whose step is tuned during burn-in. The chains
advance together as one batch. μ is integrated out, and drawn exactly with the effects.
"""

from dataclasses import dataclass

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.base.progress import progress_bar
from hgprdd_stan.inference.chains import Chains, Start
from hgprdd_stan.likelihood.gaussian import Conditioning, log_determinants, solve_lower
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.likelihood.rounding import is_computable
from hgprdd_stan.model.layout import group_of
from hgprdd_stan.model.priors import log_prior

_BEST_ACCEPTANCE = 0.44


@dataclass
class _State:
    """The likelihood's parts, cached so that updating one σ recomputes only one group."""

    theta: Floats
    departures: Floats
    shared: Floats
    information: Floats  # (chain, J, K + 1, K + 1)
    log_determinants: Floats  # (chain, J)
    log_density: Floats


def run_gibbs(
    likelihood: Likelihood,
    start: Start,
    warmup: int,
    draws: int,
    rng: np.random.Generator,
    progress: bool | None,
) -> Chains:
    priors, chains = likelihood.equation.priors, len(start.points)
    state = _first_state(likelihood, priors.theta_at(start.points))
    steps = np.tile(3 * start.whitening.marginal_sd / priors.power[priors.free], (chains, 1))
    kept, accepted = np.empty((chains, draws, len(priors.median))), np.zeros((chains, draws))
    with progress_bar(chains * (warmup + draws), progress) as advance:
        for iteration in range(warmup + draws):
            for k, position in enumerate(priors.free):
                moved = _update(likelihood, state, position, steps[:, k], rng)
                if iteration < warmup:
                    steps[:, k] *= np.exp((moved - _BEST_ACCEPTANCE) / (iteration + 3) ** 0.6)
                else:
                    accepted[:, iteration - warmup] += moved / len(priors.free)
            if iteration >= warmup:
                kept[:, iteration - warmup] = state.theta
            advance(chains)
    return Chains(kept, "gibbs", {"acceptance_rate": accepted})


def _first_state(likelihood: Likelihood, theta: Floats) -> _State:
    departures, shared = likelihood.covariance(theta, False), likelihood.covariance(theta, True)
    information, logs = _groups(likelihood, departures, theta, slice(None))
    density = _log_density(likelihood, theta, shared, information.sum(axis=1), logs.sum(axis=1))
    return _State(theta, departures, shared, information, logs, density)


def _update(
    likelihood: Likelihood, state: _State, position: int, step: Floats, rng: np.random.Generator
) -> np.ndarray:
    """Propose one hyperparameter in every chain, and return which chains accepted."""
    theta = state.theta.copy()
    theta[:, position] *= np.exp(step * rng.standard_normal(len(theta)))
    threshold = state.log_density - rng.standard_exponential(len(theta))
    group = group_of(likelihood.equation.layout.cell_at(position))
    departures, shared, touched = state.departures, state.shared, slice(group, group + 1)
    if group < 0:
        departures, shared = likelihood.covariance(theta, False), likelihood.covariance(theta, True)
        touched = slice(None)
    try:
        information, logs = _groups(likelihood, departures, theta, touched)
        density = _log_density(
            likelihood,
            theta,
            shared,
            state.information.sum(axis=1) + (information - state.information[:, touched]).sum(1),
            state.log_determinants.sum(axis=1) + (logs - state.log_determinants[:, touched]).sum(1),
        )
    except np.linalg.LinAlgError:  # occurs only where the posterior mass is negligible
        return np.zeros(len(theta), bool)
    moved = (density > threshold) & is_computable(likelihood.equation, theta)
    moved &= theta[:, position] > likelihood.equation.priors.least[position]
    state.theta[moved], state.log_density[moved] = theta[moved], density[moved]
    state.departures[moved], state.shared[moved] = departures[moved], shared[moved]
    state.information[moved, touched] = information[moved]
    state.log_determinants[moved, touched] = logs[moved]
    return moved


def _groups(
    likelihood: Likelihood, departures: Floats, theta: Floats, groups: slice
) -> tuple[Floats, Floats]:
    factors = likelihood.factors(departures, theta, groups)
    white = solve_lower(factors, likelihood.table[groups])
    return white.swapaxes(2, 3) @ white, log_determinants(factors)


def _log_density(
    likelihood: Likelihood, theta: Floats, shared: Floats, information: Floats, logs: Floats
) -> Floats:
    """The posterior density of log θ, the scale on which the proposal is symmetric."""
    priors = likelihood.equation.priors
    u = priors.stretched(theta)
    return (
        Conditioning(shared, information).log_marginal()
        - logs
        + likelihood.residual_terms(theta).sum(axis=1)
        + (log_prior(u) - np.log(priors.log_slope(u))).sum(axis=1)
    )

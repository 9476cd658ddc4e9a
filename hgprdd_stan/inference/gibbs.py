"""The paper's Algorithm 1, Metropolis within Gibbs, on the compressed likelihood.

Each scale in turn gets a lognormal proposal, whose step is tuned during burn-in. The chains
advance together as one batch. μ is integrated out, and drawn exactly with the effects.
"""

from dataclasses import dataclass

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.base.progress import progress_bar
from hgprdd_stan.inference.chains import Chains
from hgprdd_stan.inference.pilot import Sketch
from hgprdd_stan.inference.record import SamplerRecord
from hgprdd_stan.likelihood.conditional import draw_coefficients
from hgprdd_stan.likelihood.marginal import Likelihood, integrate_out, log_determinants, solve_lower
from hgprdd_stan.likelihood.rounding import is_computable
from hgprdd_stan.model.priors import log_sech
from hgprdd_stan.settings import Settings

WARMUP, DRAWS = 300, 1500
_BEST_ACCEPTANCE = 0.44


@dataclass
class _State:
    """The likelihood's parts, kept so that a change of one noise redoes one group only."""

    scales: Floats
    own: Floats
    shared: Floats
    information: Floats  # (chain, J, K + 1, K + 1)
    log_determinants: Floats  # (chain, J)
    log_density: Floats


def run_gibbs(
    likelihood: Likelihood,
    sketch: Sketch,
    settings: Settings,
    rng: np.random.Generator,
    progress: bool | None,
) -> Chains:
    priors, chains = likelihood.equation.priors, settings.chains
    warmup = WARMUP if settings.warmup is None else settings.warmup
    draws = settings.draws or DRAWS
    state = _first_state(likelihood, priors.scales(sketch.draw(chains, rng)))
    steps = np.tile(3 * sketch.whitening.own_spread / priors.power[priors.free], (chains, 1))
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
                kept[:, iteration - warmup] = state.scales
            advance(chains)
    coefficients = draw_coefficients(likelihood, kept.reshape(chains * draws, -1), rng)
    return Chains(
        scales=kept,
        coefficients=coefficients.reshape(chains, draws, *coefficients.shape[1:]),
        method="gibbs",
        sampler=SamplerRecord(warmup=warmup),
        stats={"acceptance_rate": accepted},
    )


def _first_state(likelihood: Likelihood, scales: Floats) -> _State:
    own, shared = likelihood.covariance(scales, False), likelihood.covariance(scales, True)
    information, logs = _groups(likelihood, own, scales, slice(None))
    density = _log_density(likelihood, scales, shared, information.sum(axis=1), logs.sum(axis=1))
    return _State(scales, own, shared, information, logs, density)


def _update(
    likelihood: Likelihood, state: _State, position: int, step: Floats, rng: np.random.Generator
) -> np.ndarray:
    """Proposes one scale in every chain, and says which chains moved."""
    scales = state.scales.copy()
    scales[:, position] *= np.exp(step * rng.standard_normal(len(scales)))
    threshold = state.log_density - rng.standard_exponential(len(scales))
    group = (position - len(likelihood.equation.priors.names)) // 2
    own, shared, touched = state.own, state.shared, slice(group, group + 1)
    if group < 0:
        own, shared = likelihood.covariance(scales, False), likelihood.covariance(scales, True)
        touched = slice(None)
    try:
        information, logs = _groups(likelihood, own, scales, touched)
        density = _log_density(
            likelihood,
            scales,
            shared,
            state.information.sum(axis=1) + (information - state.information[:, touched]).sum(1),
            state.log_determinants.sum(axis=1) + (logs - state.log_determinants[:, touched]).sum(1),
        )
    except np.linalg.LinAlgError:  # only at scales that have no posterior mass to speak of
        return np.zeros(len(scales), bool)
    moved = (density > threshold) & is_computable(likelihood.equation, scales)
    state.scales[moved], state.log_density[moved] = scales[moved], density[moved]
    state.own[moved], state.shared[moved] = own[moved], shared[moved]
    state.information[moved, touched] = information[moved]
    state.log_determinants[moved, touched] = logs[moved]
    return moved


def _groups(
    likelihood: Likelihood, own: Floats, scales: Floats, groups: slice
) -> tuple[Floats, Floats]:
    factors = likelihood.factors(own, scales, groups)
    white = solve_lower(factors, likelihood.table[groups])
    return white.swapaxes(2, 3) @ white, log_determinants(factors)


def _log_density(
    likelihood: Likelihood, scales: Floats, shared: Floats, information: Floats, logs: Floats
) -> Floats:
    """Of the logarithms of the scales, on which the lognormal proposal is symmetric."""
    priors = likelihood.equation.priors
    ratio = scales[:, priors.free] / priors.median[priors.free]
    return (
        integrate_out(shared, information)
        - logs
        + likelihood.residual_terms(scales).sum(axis=1)
        + log_sech(priors.power[priors.free] * np.log(ratio)).sum(axis=1)
    )

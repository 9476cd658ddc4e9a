"""An importance sample that starts the Markov chains and whitens their target."""

from dataclasses import dataclass

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.engines.stan_data import Whitening
from hgprdd_stan.inference.fitted_model import FittedModel
from hgprdd_stan.inference.importance import Particles, importance_rounds
from hgprdd_stan.inference.noise_proposal import NoiseProposal
from hgprdd_stan.inference.scale_proposal import with_scales
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.likelihood.rounding import is_computable


@dataclass(frozen=True)
class PosteriorApproximation:
    equation: Equation
    kernels: Particles
    noise: NoiseProposal

    @property
    def whitening(self) -> Whitening:
        fitted, priors = self.kernels.kernels, self.equation.priors
        scales = (
            self.kernels.weights @ self.kernels.u[:, priors.joint_count : priors.free_kernel_count]
        )
        spread = np.r_[np.linalg.norm(fitted.spread, axis=1), np.ones(len(scales))]
        return Whitening(
            centre=np.r_[fitted.centre, scales, self.noise.mean],
            joint_spread=fitted.spread,
            marginal_sd=np.r_[spread, self.noise.sd],
        )

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        picked = self.kernels.pick(count, rng)
        kernels = picked[:, : self.equation.priors.free_kernel_count]
        u = np.hstack([kernels, self.noise.draw(count, rng)[0]])
        return np.where(
            is_computable(self.equation, self.equation.priors.theta_at(u))[:, None], u, picked
        )


def approximate_posterior(model: FittedModel, rng: np.random.Generator) -> PosteriorApproximation:
    noise = NoiseProposal(model.marginal, model.mode)
    proposal = with_scales(model.marginal, model.mode, noise.at_mean)
    rounds = importance_rounds(model.marginal, model.laplace, proposal, rng)
    kernels = next(so_far for so_far in rounds if so_far.reach(150) or so_far.rounds >= 12)
    return PosteriorApproximation(model.equation, kernels, noise)

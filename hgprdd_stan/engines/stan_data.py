"""The data of the Stan programs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.engines.programs import program_source
from hgprdd_stan.engines.run import StanJob
from hgprdd_stan.likelihood.compress import Compressed
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.likelihood.gaussian import LEAST_LOG_DETERMINANT
from hgprdd_stan.likelihood.projection import Projection
from hgprdd_stan.likelihood.rounding import LARGEST_SIGNAL_TO_NOISE
from hgprdd_stan.model.kernels import FixedShape, Points, SquaredExponential
from hgprdd_stan.model.layout import cell_of

# The Stan programs get these codes as data, under the same names in capitals.
_FAMILIES = {"smooth": 1, "pinned": 2, "fixed_shape": 3}


@dataclass(frozen=True)
class Whitening:
    """An approximate posterior of the stretched θ: joint for the kernels, marginal for each σ."""

    centre: Floats  # (free,)
    joint_spread: Floats  # (free kernel hyperparameters,) × 2, lower triangular
    marginal_sd: Floats  # (free,)

    def positions(self, u: Floats) -> Floats:
        """Values of the Stan programs' parameter, from (draws, free) stretched θ."""
        joint, shifted = len(self.joint_spread), u - self.centre
        positions = shifted / self.marginal_sd
        positions[:, :joint] = np.linalg.solve(self.joint_spread, shifted[:, :joint].T).T
        return positions

    def stretched(self, positions: Floats) -> Floats:
        joint, shifted = len(self.joint_spread), positions * self.marginal_sd
        shifted[:, :joint] = positions[:, :joint] @ self.joint_spread.T
        return self.centre + shifted


def compressed_job(
    equation: Equation,
    compressed: Compressed,
    whitening: Whitening,
    projection: Projection | None = None,
) -> StanJob:
    projection = projection or Projection(*[np.eye(compressed.basis.size)] * 4)
    pseudo = np.c_[compressed.pseudo[:, :-1], compressed.common_noise, compressed.pseudo[:, -1]]
    pseudo[:, -1] -= equation.priors.mu_mean * pseudo[:, compressed.basis.size]
    edges = np.searchsorted(compressed.cell, np.arange(equation.layout.cells + 1))
    varying = [k for k, name in enumerate(equation.model.effects.spreads) if name]
    data = _model_data(equation, compressed.basis.points, whitening) | {
        "only_jumps_vary": int(equation.model.only_jumps_vary),
        "n_pseudo": len(pseudo),
        "pseudo": pseudo,
        "least_log_determinant": LEAST_LOG_DETERMINANT,
        "cell": compressed.cell + 1,
        "first_row": edges[:-1:2] + 1,
        "last_row": edges[2::2],
        "cell_first": edges[:-1] + 1,
        "cell_last": edges[1:],
        "n_varying": 1 + max(varying, default=0),
        "R_g": projection.shared_scores.shape[1],
        "R_f": projection.group_scores.shape[1],
        **vars(projection),
        "residual_squares": compressed.residual_squares,
        "residual_count": compressed.residual_count.astype(float),
        "log_constant": float(compressed.log_constant),
    }
    # The noise that fixed effects make common enters as further coefficients, shared by all groups.
    common = compressed.common_noise.shape[1]
    data["L"] += common
    data["offsets"] = np.pad(data["offsets"], ((0, 0), (0, common)))
    for name in ("unshrunk_sd", "shrinker_position", "spread_position", "shrunk", "varies"):
        value = 0 if name in ("shrunk", "varies") else 1
        data[name] = np.pad(data[name], (0, common), constant_values=value)
    return StanJob("compressed", program_source("compressed"), data)


def dense_job(equation: Equation, whitening: Whitening) -> StanJob:
    rows = equation.rows
    index = np.concatenate([block.index for block in equation.partition.blocks])
    treated = rows.design.treated[index].astype(int)
    group = rows.design.group[index].astype(int)
    jump = rows.jump(rows.z(index), treated)
    data = _model_data(equation, Points(rows.z(index), treated), whitening) | {
        "y": rows.y(index) - equation.priors.mu_mean * jump,
        "group": group + 1,
        "cell": cell_of(group, treated) + 1,
        "regressors": np.c_[jump, rows.x(index)],
        "weights": rows.weights(index),
    }
    return StanJob("dense", program_source("dense"), data)


def _model_data(equation: Equation, points: Points, whitening: Whitening) -> dict[str, Any]:
    priors, layout = equation.priors, equation.layout
    return (
        _kernel_data(equation, points)
        | _effects_data(equation)
        | {
            "J": equation.groups,
            "L": equation.coefficient_count,
            "n_theta": layout.size,
            "noise_position": layout.noise_position(np.arange(layout.cells)) + 1,
            "prior_median": priors.median,
            "prior_power": priors.power,
            "n_free": len(priors.free),
            "free": priors.free + 1,
            "n_truncated": len(priors.truncated),
            "truncated": priors.truncated + 1,
            "kept": priors.kept,
            "n_t_scales": len(layout.t_scales),
            "t_scale_position": layout.t_scales + 1,
            "is_amplitude": 1.0 * np.isin(range(layout.size), layout.amplitudes),
            "cell_weights": equation.cell_weights,
            "largest_signal_to_noise": LARGEST_SIGNAL_TO_NOISE,
            "n_joint": priors.joint_count,
            "centre": whitening.centre,
            "joint_spread": whitening.joint_spread,
            "marginal_sd": whitening.marginal_sd,
        }
    )


def _effects_data(equation: Equation) -> dict[str, Any]:
    effects, layout, terms = equation.model.effects, equation.layout, equation.model.effects.terms

    def positions(names: tuple[str | None, ...]) -> np.ndarray:
        return np.array([layout.stan_position(name or "r_delta") for name in names], int)

    return {
        "unshrunk_sd": effects.unshrunk_sd(equation.priors.mu_sd),
        "shrinker_position": positions(effects.shrinkers),
        "shrunk": np.array([name is not None for name in effects.shrinkers], float),
        "spread_position": positions(effects.spreads),
        "varies": np.array([name is not None for name in effects.spreads], float),
        "n_terms": terms,
        "loadings": effects.loadings,
        "term_position": positions(effects.term_spreads),
        "effect_length": layout.stan_position(None if effects.coordinate is None else "l_delta"),
        "coordinate": np.zeros(terms) if effects.coordinate is None else effects.coordinate,
        "correlation": np.eye(terms) if effects.correlation is None else effects.correlation,
        "offsets": effects.offsets,
        "outcome_unit": equation.rows.effect_unit,
        "prior_mu": equation.priors.mu_mean,
    }


def _kernel_data(equation: Equation, points: Points) -> dict[str, Any]:
    """The kernels of g, then those of the groups' departures."""
    curves, position = equation.model.curves, equation.layout.stan_position
    shapes = [kernel.shape(points) for kernel in curves.kernels if isinstance(kernel, FixedShape)]
    families, lengths = [], []
    for kernel in curves.kernels:
        smooth = kernel if isinstance(kernel, SquaredExponential) else None
        family = "fixed_shape" if smooth is None else "smooth" if smooth.side is None else "pinned"
        families.append(_FAMILIES[family])
        lengths.append(position(smooth.length if smooth else None))
    named, size = equation.layout.named(equation.priors.median[None]), len(points.z)
    own = curves.own_variances(named)[0] if curves.own else np.empty((equation.groups, 0))
    return {name.upper(): code for name, code in _FAMILIES.items()} | {
        "M": len(points.z),
        "z": points.z,
        "modelled": 1.0 * np.isin(points.treated, equation.rows.sides),
        "n_kernels": len(families),
        "n_shared_kernels": len(curves.shared),
        "family": np.array(families),
        "amplitude_position": np.array([position(kernel.amplitude) for kernel in curves.kernels]),
        "length_position": np.array(lengths),
        "n_shapes": len(shapes),
        "shape_number": np.cumsum(np.equal(families, _FAMILIES["fixed_shape"])),
        "shapes": np.reshape(shapes, (len(shapes), size, size)),
        "n_own": len(curves.own),
        "own_shapes": np.reshape([kernel.shape(points) for kernel in curves.own], (-1, size, size)),
        "own_variance": own / curves.allowance**2,
        "allowance": curves.allowance,
    }

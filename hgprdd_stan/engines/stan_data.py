"""The data of the Stan programs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.engines.programs import program_source
from hgprdd_stan.engines.run import StanJob
from hgprdd_stan.likelihood.basis import Points
from hgprdd_stan.likelihood.compress import Compressed
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.likelihood.rounding import LARGEST_SIGNAL_TO_NOISE, amplitude_positions


@dataclass(frozen=True)
class Whitening:
    """Roughly, the posterior of the stretched scales: the kernels' jointly, each noise alone."""

    centre: Floats  # (free,)
    joint_spread: Floats  # (free kernel scales,) × 2, lower triangular
    own_spread: Floats  # (free,)


def compressed_job(equation: Equation, compressed: Compressed, whitening: Whitening) -> StanJob:
    pseudo = compressed.pseudo.copy()
    pseudo[:, -1] -= equation.priors.mu_mean * pseudo[:, compressed.basis.size]
    edges = np.searchsorted(compressed.cell, 2 * np.arange(equation.groups + 1))
    data = _model_data(equation, compressed.basis.points, whitening) | {
        "n_pseudo": len(pseudo),
        "pseudo": pseudo,
        "cell": compressed.cell + 1,
        "first_row": edges[:-1] + 1,
        "last_row": edges[1:],
        "residual_squares": compressed.residual_squares,
        "residual_count": compressed.residual_count.astype(float),
        "log_constant": float(compressed.log_constant),
    }
    return StanJob("compressed", program_source("compressed"), data)


def dense_job(equation: Equation, whitening: Whitening) -> StanJob:
    rows = equation.rows
    index = np.concatenate([block.index for block in equation.layout.blocks])
    treated = rows.design.treated[index].astype(int)
    data = _model_data(equation, Points(rows.z(index), treated), whitening) | {
        "y": rows.y(index) - equation.priors.mu_mean * rows.jump(treated),
        "group": rows.design.group[index].astype(int) + 1,
        "treated": treated,
        "regressors": np.c_[rows.jump(treated), rows.x(index)],
        "weights": rows.weights(index),
    }
    return StanJob("dense", program_source("dense"), data)


def _model_data(equation: Equation, points: Points, whitening: Whitening) -> dict[str, Any]:
    priors, effects, terms = equation.priors, equation.effects, equation.terms
    position = {None: 0} | {name: k + 1 for k, name in enumerate(priors.names)}
    size = equation.groups * effects.correlated
    return {
        "J": equation.groups,
        "M": len(points.z),
        "L": len(equation.departures),
        "H": len(priors.names),
        "prior_median": priors.median,
        "prior_power": priors.power,
        "n_free": len(priors.free),
        "free": priors.free + 1,
        "is_amplitude": 1.0 * np.isin(range(len(priors.names)), amplitude_positions(equation)),
        "cell_weights": equation.cell_weights,
        "largest_signal_to_noise": LARGEST_SIGNAL_TO_NOISE,
        "n_joint": priors.free_kernel_count,
        "centre": whitening.centre,
        "joint_spread": whitening.joint_spread,
        "own_spread": whitening.own_spread,
        "n_terms": len(terms),
        "terms": np.array(
            [[2 - t.shared, position[t.amplitude], position[t.length], t.pinned] for t in terms]
        ),
        "z": points.z,
        "envelopes": np.column_stack([term.envelope(points) for term in terms]),
        "shared_sd": equation.shared_sd,
        "departure_scale": np.array([position[name or "r_delta"] for name in equation.departures]),
        "varies": np.array([name is not None for name in equation.departures], float),
        "correlated": int(effects.correlated),
        "effect_length": position.get("l_delta", 0),
        "coordinate": np.zeros(size) if effects.coordinate is None else effects.coordinate,
        "correlation": np.eye(size) if effects.correlation is None else effects.correlation,
        "outcome_unit": equation.rows.unit,
        "prior_mu": priors.mu_mean,
    }

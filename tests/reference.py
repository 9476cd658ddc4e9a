"""The model's dense formulas in the data's own units. It shares no code with the package."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, stats


def random_table(seed, groups=4, rows=90):
    """Unbalanced, with a group of one row and a group with no treated row."""
    rng = np.random.default_rng(seed)
    group = np.r_[np.arange(groups), rng.choice(np.arange(1, groups), rows - groups)]
    z = rng.uniform(-30, 20, rows)
    z[group == 1] = -np.abs(z[group == 1])
    x = rng.normal(5, 2, (rows, 2)) @ [[1, 0.5], [0, 1]]
    y = 50 + 4 * np.sin(z / 15) + group + 3 * (z >= 0) + 0.3 * x[:, 0] + rng.normal(0, 1, rows)
    columns = {"x1": x[:, 0], "x2": x[:, 1], "w": rng.uniform(1, 9, rows)}
    columns |= {"a": group // 2, "b": group % 2, "of_group": np.sqrt(group)}
    return pd.DataFrame({"y": y, "z": z, "group": group, **columns})


def squared_exponential(a, b, length):
    return np.exp(-0.5 * np.subtract.outer(a, b) ** 2 / length**2)


@dataclass
class Dense:
    """`theta` holds the hyperparameters; the other fields are the settings of the same names."""

    table: pd.DataFrame
    theta: dict
    model: str = "hgpr"
    errors: str = "gaussian"
    weights: str | None = None
    covariates: tuple = ()
    covariate_pooling: str = "shared"
    effect_prior: str = "independent"
    effect_correlation: object = None
    mean_degree: int | None = None
    priors: dict | None = None
    fixed: dict | None = None  # already in `theta`
    moderators: tuple = ()
    deriv: int = 0
    group: object = "group"
    curve_pooling: str = "partial"

    def __post_init__(self):
        table, theta = self.table, self.theta
        crossed = self.group != "group"
        self.y, self.z, self.group = (table[name].to_numpy() for name in ("y", "z", "group"))
        self.groups = self.group.max() + 1
        self.w = table[self.weights].to_numpy() if self.weights else np.ones(len(table))
        self.centre = np.average(self.y, weights=self.w)
        self.sd = np.sqrt(np.average((self.y - self.centre) ** 2, weights=self.w))
        self.reach = np.quantile(np.abs(self.z), 0.9)
        self.mu_mean, self.mu_sd = (self.priors or {}).get(
            "mu", (0, 10 * self.sd / self.reach**self.deriv)
        )
        if "mu" in theta:
            self.mu_mean, self.mu_sd = theta["mu"], 0

        index = np.arange(self.groups)
        correlation = np.eye(self.groups)
        if self.effect_prior == "kernel":
            correlation = squared_exponential(index, index, theta["l_delta"])
        if self.effect_correlation is not None:
            correlation = np.asarray(self.effect_correlation)
        if self.effect_prior == "student":
            correlation = np.diag(np.square(theta["t_scale"]))
        self.K_delta = theta["r_delta"] ** 2 * correlation + self.mu_sd**2
        for k, level in enumerate((index // 2, index % 2) if crossed else (), start=1):
            self.K_delta = self.K_delta + theta[f"r_effect_{k}"] ** 2 * np.equal.outer(level, level)
        self.treated = self.z >= 0
        self.H = self.jump(self.z)[:, None] * (self.group[:, None] == index)

        same = np.equal.outer(self.group, self.group)
        control, treated = (
            np.broadcast_to(theta[name], self.groups)[self.group]
            for name in ("sigma_control", "sigma_treated")
        )
        self.noise = np.where(self.treated, treated, control) ** 2 / self.w
        self.covariance = (
            self.K_g(self.z, self.z)
            + same * self.K_1(self.z, self.z, self.group[:, None])
            + self.H @ self.K_delta @ self.H.T
            + np.diag(self.noise)
            + self._covariates(same)
            + self._moderators()
        )
        self.residual = self.y - self.centre - self.mu_mean * self.jump(self.z)

    def jump(self, z):
        return (z >= 0) * z**self.deriv

    def _moderators(self):
        """Also sets the prior of their slopes, and their values by row and by group, centred."""
        m = self.table[list(self.moderators)].to_numpy(float)
        near = (1 + (self.z / self.reach / 0.15) ** 2) ** -2.0 * (
            self.group == np.arange(self.groups)[:, None]
        )
        means = near @ m / near.sum(axis=1, keepdims=True)
        centre = means[self.group].mean(axis=0)
        self.m, self.group_m = m - centre, means - centre
        spread = m - m.mean(axis=0)
        self.m_precision = np.linalg.inv(spread.T @ spread / len(m))
        self.K_gamma = (10 * self.sd / self.reach**self.deriv) ** 2 * self.m_precision
        effect = self.jump(self.z)[:, None] * self.m
        curves = self.m @ self.m_precision @ self.m.T * self._K_moderator(self.z, self.z)
        return effect @ self.K_gamma @ effect.T + curves

    def _K_moderator(self, a, b):
        quick = np.outer(*(0.4 - 0.4 * np.exp(-abs(z) / self.reach / 0.15) for z in (a, b)))
        bends = quick ** (1 + self.deriv) * np.equal.outer(a >= 0, b >= 0)
        bends += self._by_side(a, b, (1, 2, 3)[self.deriv :])
        bends *= self.theta.get("r_moderator", 0) ** 2
        return (10 * self.sd) ** 2 * (1 + np.outer(a, b) / self.reach**2) + bends

    def gamma(self):
        return self._condition(0, self.K_gamma, self.K_gamma @ self.m.T * self.jump(self.z))

    def _covariates(self, same):
        if not self.covariates:
            return 0
        x = self.table[list(self.covariates)].to_numpy(float)
        x = x - np.average(x, axis=0, weights=self.w)
        gram = x @ np.linalg.solve(x.T * self.w @ x / self.w.sum(), x.T)
        return gram * ((10 * self.sd) ** 2 + same * self.theta.get("r_beta", 0) ** 2)

    def K_g(self, a, b):
        return self._shared_kernel(a, b) * (self.curve_pooling == "partial")

    def _shared_kernel(self, a, b):
        theta, u, v = self.theta, a / self.reach, b / self.reach
        kernel = theta["r_g"] ** 2 * squared_exponential(a, b, theta["l_g"])
        if self.model == "robust":
            kernel += theta["r_mean"] ** 2 * (
                1 + np.outer(u, v) + self._by_side(a, b, (1 - self.deriv, 2))
            )
            control = theta.get("r_break_g_control", theta["r_break_g"])
            kernel += np.where(v >= 0, theta["r_break_g"], control) ** 2 * self._rough(u, v)
            kernel += theta["r_bias"] ** 2 * np.outer(a >= 0, b >= 0)
        elif self.deriv:
            kernel += (10 * self.sd) ** 2 * np.outer(a >= 0, b >= 0)
        for power in range(0 if self.mean_degree is None else self.mean_degree + 1):
            kernel = kernel + (10 * self.sd) ** 2 * np.outer(u, v) ** power
        return kernel

    def _by_side(self, a, b, powers):
        product = np.outer(a, b) / self.reach**2
        return np.equal.outer(a >= 0, b >= 0) * sum(product**power for power in powers)

    def _rough(self, u, v):
        """From its definition as the integral of (|u| - t)² / 2 against white noise."""
        t, weights = np.polynomial.legendre.leggauss(3)
        a, b = np.broadcast_arrays(np.abs(u)[:, None, None], np.abs(v)[:, None])
        end = np.minimum(a, b)
        t = end * (t + 1) / 2
        integral = (end / 2 * weights * (a - t) ** 2 * (b - t) ** 2 / 4).sum(axis=-1)
        return np.equal.outer(u >= 0, v >= 0) * integral

    def K_1(self, a, b, group):
        """A group's departure, at the roughness of `group`, which may have a row for each of a."""
        theta, same_side = self.theta, np.equal.outer(a >= 0, b >= 0)
        kernel = theta["r_f"] ** 2 * squared_exponential(a, b, theta["l_f"])
        kernel += theta.get("r_jump", 0) ** 2 * np.outer(a >= 0, b >= 0)
        if self.curve_pooling == "none":
            kernel += self._shared_kernel(a, b)
        u, v = (np.log(1 + abs(z) / self.reach / 0.2) / np.log(6) for z in (a, b))
        bend = self._rough(u, v) + 0.09 * np.outer(u, v) ** 2
        bend += 0.01 * np.outer(u, v) * (1 - self.deriv)
        control, treated = (
            np.broadcast_to(theta.get(f"roughness_{side}", 1), self.groups)[group]
            for side in ("control", "treated")
        )
        amplitude = theta.get("r_break_f", 0) * np.where((a >= 0)[:, None], treated, control)
        return kernel + amplitude**2 * bend * same_side

    def log_likelihood(self):
        root = stats.Covariance.from_cholesky(linalg.cholesky(self.covariance, lower=True))
        return stats.multivariate_normal(cov=root).logpdf(self.residual)

    def _condition(self, mean, prior, cross):
        gain = linalg.solve(self.covariance, cross.T, assume_a="pos").T
        return mean + gain @ self.residual, prior - gain @ cross.T

    def effects(self):
        """The mean and covariance of (μ, δ)."""
        prior = np.full((self.groups + 1,) * 2, self.mu_sd**2, float)
        prior[1:, 1:] = self.K_delta
        values = np.vstack([0 * self.group_m[:1], self.group_m])
        cross = prior[:, 1:] @ self.H.T + values @ self.K_gamma @ self.m.T * self.jump(self.z)
        return self._condition(self.mu_mean, prior + values @ self.K_gamma @ values.T, cross)

    def curve(self, group, z):
        """The mean and covariance of a group's conditional mean, or of the shared one for None."""
        t = 1.0 * self.jump(z)
        prior, cross = self.K_g(z, z), self.K_g(z, self.z)
        if group is None:
            prior += self.mu_sd**2 * np.outer(t, t)
            cross += self.mu_sd**2 * np.outer(t, self.jump(self.z))
        else:
            prior += self.K_1(z, z, group) + self.K_delta[group, group] * np.outer(t, t)
            cross += self.K_1(z, self.z, group) * (self.group == group)
            cross += np.outer(t, self.H @ self.K_delta[group])
            own = self.group_m[group]
            prior += own @ self.m_precision @ own * self._K_moderator(z, z)
            prior += own @ self.K_gamma @ own * np.outer(t, t)
            cross += self.m @ self.m_precision @ own * self._K_moderator(z, self.z)
            cross += np.outer(t, self.m @ self.K_gamma @ own * self.jump(self.z))
        return self._condition(self.centre + self.mu_mean * t, prior, cross)


CORRELATION = 0.6 ** np.abs(np.subtract.outer(np.arange(4), np.arange(4)))
VARIANTS = {
    "paper": {},
    "robust": {"model": "robust", "errors": "gaussian"},
    "kernel": {"effect_prior": "kernel"},
    "correlation": {"effect_correlation": CORRELATION},
    "polynomial": {"mean_degree": 2, "priors": {"mu": (2.0, 0.5)}},
    "weights": {"weights": "w"},
    "covariates": {"covariates": ("x1", "x2")},
    "everything": {
        "model": "robust",
        "errors": "gaussian",
        "effect_prior": "kernel",
        "weights": "w",
        "covariates": ("x1", "x2"),
        "covariate_pooling": "partial",
    },
    "crossed": {"group": ("a", "b")},
    "moderators": {"moderators": ("x1", "of_group"), "covariates": ("x2",)},
    "kink": {"deriv": 1, "priors": {"mu": (0.1, 0.5)}},
    "robust kink": {
        "deriv": 1,
        "model": "robust",
        "errors": "gaussian",
        "group": ("a", "b"),
        "moderators": ("x1",),
    },
    "separate curves": {"model": "robust", "errors": "gaussian", "curve_pooling": "none"},
}
# Its scales cannot be fixed, so it has no closed form.
SAMPLED_VARIANTS = VARIANTS | {"student": {"effect_prior": "student", "group": ("a", "b")}}


def some_theta(variant):
    theta = {"r_delta": 1.5, "r_g": 6.0, "l_g": 25.0, "r_f": 1.2, "l_f": 14.0}
    theta |= {"sigma_control": [1.0, 0.7, 1.4, 0.9], "sigma_treated": [0.8, 1.1, 1.3, 2.0]}
    if variant.get("model") == "robust":
        theta |= {"r_mean": 40.0, "r_break_g": 9.0, "r_bias": 0.3}
        theta |= {"r_break_f": 2.0, "roughness_treated": [1.0, 0.5, 6.0, 2.0]}
    if variant.get("curve_pooling") == "none":
        theta["r_g"] = 0
    if variant.get("deriv"):
        theta["r_jump"] = 0.9
    if variant.get("effect_prior") == "kernel":
        theta["l_delta"] = 1.3
    if variant.get("covariate_pooling") == "partial":
        theta |= {"r_beta": 0.6, "r_break_g_control": 3.0}
    if "group" in variant:
        theta |= {"r_effect_1": 0.8, "r_effect_2": 2.0}
    if "moderators" in variant:
        theta["r_moderator"] = 0.7
    return theta


def assert_draws_follow(draws, mean, covariance):
    """Whitened independent draws have mean 0 and covariance I, within 4.5 standard errors."""
    white = linalg.solve_triangular(np.linalg.cholesky(covariance), (draws - mean).T, lower=True)
    error = 4.5 / np.sqrt(len(draws))
    np.testing.assert_allclose(white.mean(axis=1), 0, atol=error)
    np.testing.assert_allclose(np.atleast_2d(np.cov(white)), np.eye(len(mean)), atol=1.42 * error)

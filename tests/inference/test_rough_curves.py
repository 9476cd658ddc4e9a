"""In many small groups, a rough component of their own curves competes with the noise."""

import numpy as np
import pytest
from hgprdd_stan.inference.second_mode import kept_smooth
from scipy import stats

import hgprdd_stan as hg
from hgprdd_stan.inference.mode import log_posterior
from hgprdd_stan.inference.noise_proposal import NoiseProposal
from hgprdd_stan.inference.pilot import likelihood_on, pilot_on
from hgprdd_stan.likelihood.basis import even_basis
from hgprdd_stan.study import simulate
from hgprdd_stan.workflows.study.replication import estimator_seed
from tests.reference import Dense
from tests.simulated import assert_recovers, outcome_equation, quick_fit, sharp


def alike(groups=30, rows=24):
    """The groups differ in their effects alone."""
    table = sharp(rows=groups * rows, effects=np.linspace(-1, 1, groups))
    return table.assign(y=table["y"] - 0.2 * table["group"])


def noise_proposal(table, **settings):
    equation = outcome_equation(table, **settings)
    start = np.zeros(len(equation.priors.free))
    pilot = pilot_on(equation, even_basis(equation.partition.panels, 8), start)
    return pilot, NoiseProposal(pilot.likelihood, pilot.mode)


@pytest.fixture(scope="module")
def rough():
    pilot, noise = noise_proposal(alike(groups=10))
    equation = pilot.likelihood.equation
    theta = equation.priors.theta_at(pilot.mode)
    theta[3:5] = 0.7 * equation.model.errors.pooled_sd, 0.04
    return pilot.likelihood, noise, np.tile(equation.priors.stretched(theta)[:5], (60, 1))


def test_tailored_noise_has_even_weights_where_that_of_the_mode_has_not(rough):
    likelihood, noise, kernels = rough

    def spread(draw):
        drawn, log_density = draw(kernels, np.random.default_rng(1))
        return np.std(log_posterior(likelihood, np.hstack([kernels, drawn])) - log_density)

    assert spread(noise.draw_tailored) < 0.7
    assert spread(noise.draw_alike) > 1.5


def test_tailored_noise_does_not_depend_on_the_threads(rough, monkeypatch):
    _, noise, kernels = rough

    def draws(threads):
        monkeypatch.setenv("HGPRDD_THREADS", threads)
        return noise.draw_tailored(kernels, np.random.default_rng(1))[0]

    np.testing.assert_array_equal(draws("1"), draws("3"))


def test_kernels_beyond_double_precision_still_get_noise(rough):
    _, noise, kernels = rough
    drawn, log_density = noise.draw_tailored(kernels[:2] + 30, np.random.default_rng(1))
    assert np.isfinite(drawn).all()
    assert np.isfinite(log_density).all()


def test_a_faint_rough_component_does_not_defeat_importance_sampling():
    table, _ = simulate("dgp3-shared-A-II-n100", 39)
    assert quick_fit(table, window="ik").record["method"] == "laplace"


def test_the_gain_from_a_shared_part_of_the_noise_matches_quadrature():
    table = sharp(rows=100, curve=np.zeros_like, effects=np.zeros(1))
    table["group"] = np.arange(100) % 5
    nothing_else = {"r_delta": 0, "r_g": 0, "l_g": 1, "r_f": 0, "l_f": 1, "mu": 0}
    pilot, noise = noise_proposal(table, fixed=nothing_else, priors={"sigma": 0.5})
    sigma = stats.halfcauchy.ppf((np.arange(4000) + 0.5) / 4000, scale=0.5)
    cells = (table["y"] - table["y"].mean()).groupby([table["group"], table["z"] >= 0])

    def evidence(part):
        law = stats.norm(scale=np.hypot(sigma, part))
        return sum(np.log(law.pdf(y.to_numpy()[:, None]).prod(axis=0).mean()) for _, y in cells)

    for part in (0.1, 0.25, 0.4):
        gain, _ = noise.with_shared_part(part / pilot.likelihood.equation.rows.unit)
        assert gain == pytest.approx(evidence(part) - evidence(0), abs=0.1)


def test_the_second_mode_is_noted_and_is_there_in_the_dense_formula(tmp_path):
    table = alike()
    fit = quick_fit(table)
    typical = fit.draws().median()
    smooth = {name: typical[name] for name in ("r_delta", "r_g", "l_g", "r_f", "l_f")}
    white = smooth | {"r_f": 0.3, "l_f": 1e-9, "sigma_control": 0.01, "sigma_treated": 0.01}
    smooth |= {name: typical.filter(like=name).values for name in white if "sigma" in name}
    (mean, covariance), (moved, _) = (Dense(table, theta).effects() for theta in (smooth, white))
    shift = np.max(np.abs(moved - mean) / np.sqrt(np.diag(covariance)))

    assert fit.record["second_mode"]["effect_shift"] == pytest.approx(shift, rel=0.3)
    assert "second mode" in str(fit)
    fit.save(tmp_path / "fit")
    assert hg.load(tmp_path / "fit").record["second_mode"] == fit.record["second_mode"]


@pytest.mark.parametrize(
    ("change", "settings"),
    [
        (lambda t: t.assign(y=t["y"] + 0.2 * t["group"]), {}),
        (lambda t: t.assign(y=t["y"] + (t["group"] % 2) * np.cos(t.index**2) * 3), {}),
        (lambda t: t.assign(z=t["z"].round(1) + 0.05), {}),
        (lambda t: t, {"fixed": {"l_f": 1}}),
        (lambda t: t, {"fixed": {"sigma": 0.3}}),
    ],
    ids=["unlike curves", "unlike noise", "tied rows", "fixed length", "fixed noise"],
)
def test_no_second_mode_is_noted_where_there_is_none(change, settings):
    assert "second_mode" not in quick_fit(change(alike()), **settings).record


def with_wiggles(table, size):
    phase = np.random.default_rng(1).uniform(0, 2 * np.pi, table["group"].nunique())
    return table.assign(y=table["y"] + size * np.sin(50 * table["z"] + phase[table["group"]]))


@pytest.mark.parametrize(
    ("table", "at", "held"),
    [
        (alike(), {}, True),
        (alike(), {"l_g": 0.02}, False),
        (with_wiggles(alike(groups=10, rows=100), 0.5), {"r_f": 0.5}, False),
    ],
    ids=["sliding", "a rough shared curve", "real wiggles"],
)
def test_curves_are_kept_smooth_only_where_they_take_up_noise(table, at, held):
    equation = outcome_equation(table)
    priors, theta = equation.priors, equation.priors.median.copy()
    for name, value in ({"r_f": equation.model.errors.pooled_sd / 3, "l_f": 0.02} | at).items():
        theta[priors.layout.position(name)] = value
    likelihood = likelihood_on(equation, even_basis(equation.partition.panels, 48))
    assert (kept_smooth(likelihood, theta[None]) is not None) == held


@pytest.mark.filterwarnings("error:This fit may take many minutes")
def test_a_fit_that_slides_to_the_second_mode_ends_and_says_what_was_fixed(tmp_path):
    table, truth = simulate("dgp2-J50", 384)
    with pytest.warns(hg.FitWarning, match="l_f was fixed"):
        fit = quick_fit(table, window="ik", seed=estimator_seed(1, "dgp2-J50", 384))
    assert_recovers(fit, truth.to_numpy(), largest_error=0.5)
    np.testing.assert_allclose(fit.draws()["l_f"], fit.record["priors"]["l_f"]["fixed"])
    fit.save(tmp_path / "fit")
    assert hg.load(tmp_path / "fit").warnings == fit.warnings

import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import arviz as az
import numpy as np
import pytest
from scipy import stats

import hgprdd_stan as hg
from hgprdd_stan.engines.embedded import EmbeddedEngine
from hgprdd_stan.inference import laplace, sample
from hgprdd_stan.inference.weights import pareto_shape
from tests.reference import Dense, random_table, some_theta
from tests.simulated import EFFECTS, assert_same_posterior, quick_fit, quick_result, sharp


@pytest.fixture(scope="module")
def by_method():
    table = sharp(rows=150, effects=np.array([1.0, 1.3, 1.5]))
    lengths = {"nuts": 750, "gibbs": 1000, "laplace": 1000}
    fits = {method: quick_fit(table, method=method, draws=n) for method, n in lengths.items()}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(laplace, "_hopeless", lambda _: True)
        fits["laplace, tailored"] = quick_fit(table)
    assert fits["laplace, tailored"].record["importance"]["tailored_noise"]
    return fits


@pytest.mark.parametrize("method", ["gibbs", "laplace", "laplace, tailored"])
def test_agrees_with_stan(by_method, method):
    assert by_method[method].record["method"] == method.partition(",")[0]
    assert_same_posterior(by_method[method], by_method["nuts"])
    ours, stans = (np.log(by_method[name].draws().iloc[:, 7:-3]) for name in (method, "nuts"))
    assert "r_delta" in ours
    assert (abs(ours.mean() - stans.mean()) < 0.25 * stans.std()).all()
    np.testing.assert_allclose(stats.iqr(ours, axis=0), stats.iqr(stans, axis=0), rtol=0.25)


def test_gibbs_tunes_its_steps(by_method):
    assert by_method["gibbs"].to_arviz().sample_stats[
        "acceptance_rate"
    ].mean().item() == pytest.approx(0.44, abs=0.04)


@pytest.mark.parametrize(
    ("method", "likelihood"),
    [
        ("nuts", "auto"),
        ("nuts", "dense"),
        ("gibbs", "auto"),
        ("laplace", "auto"),
        ("laplace", "dense"),
    ],
)
def test_matches_quadrature_over_one_free_scale(method, likelihood):
    table, theta = random_table(5, rows=40), some_theta({})
    del theta["r_delta"]
    grid = stats.halfcauchy.ppf((np.arange(200) + 0.5) / 200, scale=2)
    models = [Dense(table, theta | {"r_delta": value}) for value in grid]
    weights = np.exp([model.log_likelihood() for model in models])
    weights /= weights.sum()
    means = np.array([model.effects()[0][1:] for model in models])
    variances = np.array([np.diag(model.effects()[1])[1:] for model in models])
    mean = weights @ means
    sd = np.sqrt(weights @ (variances + (means - mean) ** 2))

    fit = quick_fit(
        table, fixed=theta, priors={"r_delta": 2}, method=method, likelihood=likelihood, draws=750
    )
    assert (abs(fit.effects()["estimate"] - mean) < 0.1 * sd).all()
    np.testing.assert_allclose(fit.effects()["std.error"][2:], sd[2:], rtol=0.07)
    if likelihood == "auto" and method != "laplace":
        moments = fit.record["moments"]
        assert (abs(moments["mean"] - mean) < 0.01 * sd).all()
        np.testing.assert_allclose(np.diag(moments["covariance"])[2:], sd[2:] ** 2, rtol=0.01)
    assert np.log(fit.draws()["r_delta"]).mean() == pytest.approx(weights @ np.log(grid), abs=0.2)


def test_the_posterior_closes_in_as_rows_are_added():
    errors, spreads = [], []
    for rows in (300, 3000, 30_000, 300_000):
        draws = quick_fit(sharp(rows=rows)).draws().filter(like="delta[").to_numpy()
        errors.append(np.sqrt(np.mean((draws - EFFECTS) ** 2)))
        spreads.append(draws.std(axis=0).mean())
    assert (np.diff(np.log(spreads)) < np.log(0.45)).all()
    assert (np.array(errors) < 3 * np.array(spreads)).all()
    assert errors[-1] < 0.01


@pytest.mark.parametrize("method", ["nuts", "gibbs", "laplace"])
@pytest.mark.filterwarnings("ignore:The chains")
def test_the_seed_alone_decides_the_draws(method, monkeypatch):
    def draws(seed, threads):
        monkeypatch.setenv("HGPRDD_THREADS", threads)
        return quick_fit(sharp(rows=90), method=method, seed=seed, draws=20, warmup=20).draws()

    first = draws(1, "1")
    assert first.equals(draws(1, "3"))
    assert not np.allclose(first["mu"], draws(2, "1")["mu"])


def test_a_fit_without_a_seed_records_the_one_it_drew():
    fit = quick_fit(sharp(rows=90), seed=None)
    assert hg.fit(sharp(rows=90), **fit.settings).draws().equals(fit.draws())


def test_unreliable_importance_sampling_turns_to_nuts(monkeypatch):
    monkeypatch.setattr(laplace, "_MOST_ROUNDS", 1)
    record = quick_fit(sharp(rows=90)).record
    assert record["importance"]["effective_size"] < 100
    assert record["method"] == "nuts"
    assert any("NUTS was used instead" in note for note in record["notes"])


def test_laplace_sees_a_run_that_went_astray(monkeypatch):
    weigh, shifts = laplace._weigh, iter([0, -3])

    def astray(*arguments):
        particles, tailored = weigh(*arguments)
        particles.u[:, 0] += next(shifts)  # r_delta
        return particles, tailored

    monkeypatch.setattr(laplace, "_weigh", astray)
    with pytest.warns(hg.FitWarning, match="Independent runs.*disagree.*method=.nuts"):
        assert quick_fit(sharp(rows=90)).effects()["rhat"].max() > 1.05


def test_short_chains_warn_and_say_what_to_do():
    with pytest.warns(hg.FitWarning, match="may not have converged.*draws=2000"):
        quick_fit(sharp(rows=90), method="nuts", draws=20)


@pytest.mark.parametrize("model", ["hgpr", "robust"])
def test_a_default_run_passes_the_diagnostics_of_arviz(model):
    fit = quick_fit(sharp(rows=150), method="nuts", model=model)
    draws, data = fit.draws(), fit.to_arviz()
    assert len(draws) == 4 * fit.record["sampler"]["iterations"]
    assert draws["r_delta"].nunique() > 0.8 * len(draws)
    varying = [name for name, values in data["posterior"].items() if np.ptp(values.values, 1).any()]
    summary = az.summary(data, var_names=varying, round_to="none")
    assert summary["r_hat"].max() < 1.01
    assert summary["ess_bulk"].min() > 400
    assert fit.effects()["ess.bulk"].min() > 1000
    energy = data["sample_stats"]["energy"].values
    assert (np.square(np.diff(energy)).mean(axis=1) / energy.var(axis=1)).min() > 0.3
    assert not data["sample_stats"]["diverging"].values.any()


def test_a_run_that_diverges_is_repeated_even_if_the_draws_are_set(monkeypatch):
    monkeypatch.setattr(sample, "ACCEPTANCE", (0.05, 0.95))
    fit = quick_fit(sharp(rows=90), method="nuts", draws=400)
    assert fit.record["sampler"]["runs"] == 2
    assert len(fit.draws()) == 4 * 400
    assert not any("diverged" in warning for warning in fit.warnings)


def test_a_default_run_that_falls_short_is_repeated_once_and_then_warns(monkeypatch):
    monkeypatch.setitem(sample.LENGTHS, "nuts", ((50, 30), (50, 60)))
    with pytest.warns(hg.FitWarning, match="effective sample size of"):
        sampler = quick_fit(sharp(rows=90), method="nuts").record["sampler"]
    assert (sampler["runs"], sampler["iterations"]) == (2, 60)


def test_an_engine_with_a_wrong_density_stops_the_fit(monkeypatch):
    sound = EmbeddedEngine.sample

    def faulty(engine, job, *arguments):
        source = job.source.replace("- sum(log(pivots))", "- 1.001 * sum(log(pivots))")
        return sound(engine, replace(job, source=source), *arguments)

    monkeypatch.setattr(EmbeddedEngine, "sample", faulty)
    with pytest.raises(hg.EngineError, match="differs from NumPy's"):
        quick_fit(sharp(rows=90), method="nuts", draws=20, warmup=20)


def test_warnings_about_the_model_come_before_sampling(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(EmbeddedEngine, "sample", interrupted)
    repeated = sharp(rows=300).loc[np.arange(600) // 2]
    with pytest.warns(hg.FitWarning, match="dependent errors"), pytest.raises(KeyboardInterrupt):
        quick_fit(repeated, method="nuts")


@pytest.mark.parametrize("shape", [0.2, 0.9])
def test_pareto_shape_agrees_with_maximum_likelihood(shape):
    weights = stats.genpareto.rvs(shape, size=40_000, random_state=1)
    largest = np.sort(weights)[-601:]
    expected = stats.genpareto.fit(largest[1:] - largest[0], floc=0)[0]
    assert pareto_shape(weights / weights.sum()) == pytest.approx(expected, abs=0.02)


def test_a_long_run_is_announced_before_it_starts(monkeypatch):
    monkeypatch.setattr(EmbeddedEngine, "sample", lambda *_: 1 / 0)
    monkeypatch.setattr("hgprdd_stan.inference.diagnose._SLOW_GRADIENT", 100)
    with pytest.warns(hg.FitWarning, match="many minutes"), pytest.raises(ZeroDivisionError):
        quick_fit(sharp(rows=90), method="nuts")


def test_one_chain_gives_the_same_draws_in_any_thread():
    def draws():
        return quick_result(sharp(rows=200), method="nuts", chains=1, draws=20).posterior["delta"]

    with warnings.catch_warnings(action="ignore"), ThreadPoolExecutor(1) as pool:
        np.testing.assert_array_equal(draws(), pool.submit(draws).result())

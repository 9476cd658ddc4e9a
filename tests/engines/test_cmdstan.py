"""Runs a real CmdStan, wherever one is found."""

import json
import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hgprdd_stan as hg
from hgprdd_stan.engines.choose import choose_engine
from hgprdd_stan.engines.locate import find_cmdstan
from hgprdd_stan.engines.run import STAT_NAMES, NutsPlan, StanJob
from tests.engines.processes import live_processes, wait_until

try:
    CMDSTAN, REASON = find_cmdstan(), "no CmdStan was found"
except hg.EngineError as error:
    CMDSTAN, REASON = None, str(error)
pytestmark = pytest.mark.skipif(CMDSTAN is None, reason=REASON)

SOURCE = """
data { vector[2] centre; real scale; }
parameters { vector[2] position; }
model { position ~ normal(centre, scale); }
generated quantities {
  matrix[2, 3] grid = [[11, 12, 13], [21, 22, 23]];
  vector[2] echo = centre;
}
"""
JOB = StanJob("normal", SOURCE, {"centre": np.array([1 / 3, -np.pi]), "scale": 1.0})
PLAN = NutsPlan(np.zeros((3, 2)), warmup=100, draws=400, seed=2**32 - 1)
SCRIPT = """
import sys
from dataclasses import replace
from tests.engines.test_cmdstan import JOB, PLAN, choose_engine
plan = replace(PLAN, draws=int(sys.argv[1]))
draws = choose_engine("cmdstan").sample(JOB, plan, lambda n: print(file=sys.stderr, flush=True))
print(draws.variables["position"][:, -1].tolist())
"""


def start(environment, draws):
    return subprocess.Popen(
        [sys.executable, "-c", SCRIPT, str(draws)],
        env=os.environ | environment,
        cwd=Path(__file__).parents[2],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


@pytest.fixture(scope="module")
def first_use(tmp_path_factory):
    """Twenty jobs that meet an empty cache at once, with spaces in every path they are given."""
    home = tmp_path_factory.mktemp("cmdstan") / "Ada Lovelace"
    (home / "tmp").mkdir(parents=True)
    environment = {"HGPRDD_CACHE": str(home / "cache"), "TMPDIR": str(home / "tmp")}
    jobs = [start(environment, 20) for _ in range(20)]
    return environment, [(*job.communicate(), job.returncode) for job in jobs]


@pytest.fixture
def engine(first_use, monkeypatch):
    monkeypatch.setenv("HGPRDD_CACHE", first_use[0]["HGPRDD_CACHE"])
    return choose_engine("cmdstan")


def test_twenty_jobs_compile_once_and_agree(first_use):
    environment, outcomes = first_use
    assert [status for _, _, status in outcomes] == [0] * 20, outcomes
    assert sum("Compiling" in errors for _, errors, _ in outcomes) == 1
    assert len({output for output, _, _ in outcomes}) == 1
    assert len(json.loads(outcomes[0][0])) == 3
    assert not list(Path(environment["TMPDIR"]).iterdir())


def test_draws_have_the_right_law_shapes_and_digits(engine, capfd):
    steps = []
    environment = dict(os.environ)
    draws = engine.sample(JOB, PLAN, steps.append)
    position = draws.variables["position"]
    assert position.shape == (3, 400, 2)
    np.testing.assert_allclose(position.mean((0, 1)), JOB.data["centre"], atol=0.15)
    np.testing.assert_allclose(position.std((0, 1)), 1, atol=0.15)
    assert len(set(position[:, -1, 0])) == 3
    assert draws.variables["grid"][2, 7].tolist() == [[11, 12, 13], [21, 22, 23]]
    assert (draws.variables["echo"] == JOB.data["centre"]).all()
    assert set(draws.stats) == set(STAT_NAMES.values())
    assert sum(steps) == 3 * 500 and len(steps) > 30
    assert capfd.readouterr() == ("", "")
    assert dict(os.environ) == environment


def test_the_seed_decides_the_draws_and_the_cores_do_not(engine, monkeypatch):
    def positions(plan):
        return engine.sample(JOB, plan, lambda n: None).variables["position"]

    first = positions(PLAN)
    monkeypatch.setattr("hgprdd_stan.engines.cmdstan.available_threads", lambda: 1)
    assert np.array_equal(first, positions(PLAN))
    assert not np.array_equal(first, positions(replace(PLAN, seed=0)))


@pytest.mark.parametrize("chains", [1, 11])
def test_each_chain_begins_at_its_own_start(engine, chains):
    starts = np.arange(2.0 * chains).reshape(chains, 2)
    plan = NutsPlan(starts, warmup=0, draws=10, seed=1, step_size=1e-6, max_depth=1)
    draws = engine.sample(JOB, plan, lambda n: None)
    np.testing.assert_allclose(draws.variables["position"][:, 0], starts, atol=1e-3)


@pytest.mark.parametrize(
    ("data", "explanation"),
    [
        ({"scale": -1.0}, "Scale parameter is -1"),
        ({"centre": np.zeros(3)}, "variable name=centre"),
        ({"scale": 1e-300}, "Log probability evaluates to log(0)"),
    ],
)
def test_a_failure_quotes_stans_explanation_once(engine, data, explanation):
    with pytest.raises(hg.EngineError) as failure:
        engine.sample(replace(JOB, data=JOB.data | data), PLAN, lambda n: None)
    message = str(failure.value)
    assert message.count(explanation) == 1
    assert "num_samples" not in message and "not permitted" not in message


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_no_chain_outlives_its_caller(first_use, name, tmp_path):
    caller = start(first_use[0] | {"TMPDIR": str(tmp_path)}, 10**8)
    caller.stderr.readline()
    assert live_processes(str(tmp_path))
    caller.send_signal(getattr(signal, name))
    caller.communicate()
    wait_until(lambda: not live_processes(str(tmp_path)))
    if name == "SIGINT":
        assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("likelihood", ["compressed", "dense"])
def test_a_fit_agrees_with_the_embedded_engine(example, likelihood):
    rows = example.groupby("group", observed=True).head(15)
    options = {"outcome": "y", "running": "z", "group": "group", "seed": 1, "draws": 400}
    ours, other = (
        hg.fit(rows, engine=engine, likelihood=likelihood, **options)
        for engine in ("cmdstan", "embedded")
    )
    assert ours.record["engine"]["name"] == "cmdstan"
    a, b = ours.effects(), other.effects()
    error = a["std.error"] * np.sqrt(1 / a["ess.bulk"] + 1 / b["ess.bulk"])
    assert (abs(a["estimate"] - b["estimate"]) < 4 * error).all()
    np.testing.assert_allclose(a["std.error"], b["std.error"], rtol=0.2)

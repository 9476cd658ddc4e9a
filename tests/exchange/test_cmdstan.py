"""Follows an export's own instructions with a real CmdStan, wherever one is found."""

import os
import shutil
import subprocess

import pytest

from hgprdd_stan import export_stan, import_stan_csv, refit
from tests.engines.test_cmdstan import CMDSTAN, REASON

pytestmark = pytest.mark.skipif(CMDSTAN is None or os.name == "nt", reason=REASON)


@pytest.fixture(scope="module")
def job(example, tmp_path_factory):
    """Shared, so that the program is compiled once."""
    folder = tmp_path_factory.mktemp("export") / "job"
    return export_stan(example, folder, outcome="y", running="z", group="group", seed=1)


def instructions(job, start, end):
    return (job / "README.txt").read_text(encoding="utf-8").split(start)[1].split(end)[0]


def assert_gives_the_fit(command, job, archive):
    for earlier in job.glob("*.csv"):
        earlier.unlink()
    subprocess.run(command, cwd=job, env=os.environ | {"CMDSTAN": str(CMDSTAN.path)}, check=True)
    fit = import_stan_csv(job, sorted(job.glob("*.csv")))
    assert fit.record["engine"]["version"] == CMDSTAN.version
    fit.save(archive)
    assert refit(archive, engine="embedded").verdict == "consistent"


def test_the_shell_commands_in_the_readme_give_the_fit(job, tmp_path):
    commands = instructions(job, "from this folder:", "Or with")
    seeded = commands.replace("sig_figs=17", "sig_figs=17 random seed=1")
    assert_gives_the_fit(["sh", "-ec", seeded], job, tmp_path / "archive")


def test_the_cmdstanr_commands_in_the_readme_give_the_fit(job, tmp_path):
    has_cmdstanr = ["Rscript", "-e", "quit(status = !requireNamespace('cmdstanr'))"]
    if shutil.which("Rscript") is None or subprocess.run(has_cmdstanr).returncode:
        pytest.skip("no R with cmdstanr")
    commands = instructions(job, "Or with cmdstanr:", "Then,")
    script = tmp_path / "sample.R"
    script.write_text(commands.replace("sig_figs = 17", "sig_figs = 17, seed = 1"), "utf-8")
    assert_gives_the_fit(["Rscript", script], job, tmp_path / "archive")

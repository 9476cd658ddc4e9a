"""The cache and its lock, with the real cmdstanpy and `make` around an imitated compiler."""

import shutil
import signal
import subprocess
import sys
from dataclasses import replace

import pytest

import hgprdd_stan as hg
from hgprdd_stan.engines.compile import cache_key, executable
from hgprdd_stan.engines.locate import find_cmdstan
from hgprdd_stan.engines.run import StanJob
from tests.engines.processes import live_processes, wait_until

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or shutil.which("make") is None, reason="needs Linux and make"
)

JOB = StanJob("dense", "model {}", {})
SCRIPT = """
from hgprdd_stan.engines.compile import StanJob, executable
from hgprdd_stan.engines.locate import find_cmdstan
print(executable(find_cmdstan(), StanJob("dense", "model {}", {})))
"""


def start():
    return subprocess.Popen([sys.executable, "-c", SCRIPT], stdout=subprocess.PIPE, text=True)


def builds(folder):
    return len((folder / "builds.log").read_text().splitlines())


def test_jobs_that_start_at_once_build_once_in_the_users_cache(imitation, home, monkeypatch):
    folder = imitation()
    monkeypatch.setenv("TMPDIR", str(home))
    jobs = [start() for _ in range(20)]
    (path,) = {job.communicate()[0] for job in jobs}
    assert path.startswith(str(home / ".cache"))
    assert builds(folder) == 1


def test_a_damaged_executable_is_built_again(imitation):
    folder = imitation()
    path = executable(find_cmdstan(), JOB)
    path.write_bytes(b"")
    assert executable(find_cmdstan(), JOB) == path
    assert builds(folder) == 2


def test_the_key_follows_source_options_and_version(imitation, monkeypatch):
    folder = imitation()
    found = find_cmdstan()
    keys = [cache_key(found, "a"), cache_key(found, "b")]
    keys.append(cache_key(replace(found, version="2.38.0"), "a"))
    (folder / "make/local").write_text("O=1")
    keys.append(cache_key(found, "a"))
    monkeypatch.setenv("CXXFLAGS", "-march=native")
    keys.append(cache_key(found, "a"))
    assert len(set(keys)) == 5
    monkeypatch.setenv("STAN_NUM_THREADS", "3")
    assert cache_key(found, "a") == keys[-1]


def test_an_unwritable_cache_names_the_variable(imitation, home):
    imitation()
    (home / ".cache").touch()
    with pytest.raises(hg.EngineError, match="HGPRDD_CACHE"):
        executable(find_cmdstan(), JOB)


@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_an_interrupted_compile_leaves_no_process_and_no_lock(imitation, tmp_path, name):
    gate = tmp_path / "gate"
    build = "printf '\\043!/bin/sh\\n' > $@; chmod +x $@"
    imitation(recipe=f"until test -e {gate}; do sleep 0.1; done; {build}")
    job = start()
    try:
        wait_until(lambda: live_processes(str(gate)))
        job.send_signal(getattr(signal, name))
        job.communicate(timeout=120)
        wait_until(lambda: not live_processes(str(gate)))
    finally:
        gate.touch()
    assert executable(find_cmdstan(), JOB).exists()

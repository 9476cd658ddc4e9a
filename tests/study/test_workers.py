"""A real scheduler and real worker processes, on loopback."""

import logging
import os
import subprocess
import sys
import time

import pytest
from threadpoolctl import threadpool_info

from hgprdd_stan import InputError
from hgprdd_stan.study import read_results, run_study, simulate
from hgprdd_stan.workflows.study.workers import run_tasks

distributed = pytest.importorskip("distributed", reason="the optional Dask is not installed")
psutil = pytest.importorskip("psutil", reason="it comes with Dask")
STUDY = {"estimators": "LLR-IK", "replications": 60}


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=logging.CRITICAL,
    ) as started:
        yield started


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    run_study(folder, "dgp1-n100", workers=1, **STUDY)
    return read_results(folder).drop(columns="seconds")


def test_a_worker_killed_midway_changes_nothing(cluster, unbroken, tmp_path, monkeypatch):
    victim = psutil.Process(cluster.workers[0].pid)

    def kill_then_simulate(setting, number, **options):
        if number == 30:
            victim.kill()
        return simulate(setting, number, **options)

    monkeypatch.setattr("hgprdd_stan.workflows.study.run.simulate", kill_then_simulate)
    run_study(tmp_path, "dgp1-n100", scheduler=cluster.scheduler_address, **STUDY)
    assert not victim.is_running()
    assert read_results(tmp_path).drop(columns="seconds").equals(unbroken)


def test_a_command_killed_with_its_local_workers_resumes(unbroken, tmp_path):
    words = ["--settings", "dgp1-n100", "--estimators", "LLR-IK", "--replications", "900"]
    command = [sys.executable, "-m", "hgprdd_stan", "study", "--workers", "2", "--out", tmp_path]
    with psutil.Popen([*command, *words], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and len(list(tmp_path.glob("parts/*.parquet"))) < 5:
            time.sleep(0.1)
        family = [process, *process.children(recursive=True)]
        for member in family:
            member.kill()
    assert len(family) >= 3
    saved = read_results(tmp_path)
    assert 5 <= saved["replication"].nunique() < 900

    run_study(tmp_path, "dgp1-n100", workers=1, **STUDY)
    resumed = read_results(tmp_path)
    assert resumed.head(600).drop(columns="seconds").equals(unbroken)
    assert len(resumed.merge(saved)) == len(saved)  # with their times, so none was run again


def test_tasks_get_one_thread_and_their_errors_come_back(cluster):
    def threads(divisor):
        pools = {pool["num_threads"] for pool in threadpool_info()}
        return 1 / divisor, os.environ["HGPRDD_THREADS"], pools

    outcomes = dict(run_tasks(threads, [0, 2], None, cluster))
    assert isinstance(outcomes[0], ZeroDivisionError)
    assert outcomes[2] == (0.5, "1", {1})


def test_local_workers_keep_freed_memory_and_leave_the_callers_environment(monkeypatch):
    names = ["MALLOC_TRIM_THRESHOLD_", "OMP_NUM_THREADS", "PYTHONHASHSEED"]
    for name in names:
        monkeypatch.delenv(name, raising=False)
    before = dict(os.environ)
    in_workers = dict(run_tasks(os.getenv, names, 2, None))
    assert (in_workers["MALLOC_TRIM_THRESHOLD_"], in_workers["OMP_NUM_THREADS"]) == (None, "1")
    assert dict(os.environ) == before


def test_a_single_worker_needs_no_dask_and_restores_the_environment(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.setenv("HGPRDD_THREADS", "4")
    assert list(run_tasks(os.getenv, ["HGPRDD_THREADS"], 1, None)) == [("HGPRDD_THREADS", "1")]
    assert os.environ["HGPRDD_THREADS"] == "4"
    with pytest.raises(InputError, match="pip install"):
        list(run_tasks(abs, [1], 2, None))

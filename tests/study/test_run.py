import re
import shutil
import sys

import numpy as np
import pandas as pd
import pytest

import hgprdd_stan as hg
from hgprdd_stan.cli.main import main
from hgprdd_stan.study import read_results, run_study, simulate
from hgprdd_stan.workflows.comparators.registry import COMPARATORS
from hgprdd_stan.workflows.study.generators import estimator_seed

QUICK = {"estimators": "LLR-IK", "replications": 3, "workers": 1}
# Neither in the order of their text nor of their first rows.
EFFECTS = {"west": 5.0, "east": -5.0, "north": 0.0}


def regions(random, rows=240):
    group = np.resize(["north", "west", "east"], rows)
    z = random.uniform(-1, 1, rows)
    y = z + pd.Series(group).map(EFFECTS) * (z >= 0) + random.normal(0, 0.3, rows)
    return pd.DataFrame({"y": y, "z": z, "group": group}), EFFECTS


def test_a_resumed_study_equals_an_unbroken_one_and_repeats_nothing(tmp_path):
    run_study(tmp_path / "resumed", "dgp1-n100", **QUICK | {"replications": 2})
    first = read_results(tmp_path / "resumed")
    for name in ("resumed", "whole"):
        run_study(tmp_path / name, "dgp1-*", **QUICK)
    resumed, whole = read_results(tmp_path / "resumed"), read_results(tmp_path / "whole")
    assert len(whole) == 2 * 3 * 10
    assert resumed.drop(columns="seconds").equals(whole.drop(columns="seconds"))
    assert resumed.head(20).equals(first)  # the times too


def test_a_kill_during_a_merge_leaves_nothing_double(tmp_path):
    run_study(tmp_path, "lee", **QUICK)
    before = read_results(tmp_path)
    shutil.copy(tmp_path / "results.parquet", tmp_path / "parts" / "left.parquet")
    (tmp_path / "parts" / ".half.draft").write_bytes(b"PAR1")
    assert read_results(tmp_path).equals(before)
    run_study(tmp_path, "lee", **QUICK)
    assert pd.read_parquet(tmp_path / "results.parquet").equals(before)


def test_a_users_groups_are_matched_to_their_effects_by_label(tmp_path):
    options = {"estimators": "HGPR,GPR", "replications": 1, "method": "laplace", "level": 0.999}
    summary = run_study(tmp_path, {"regions": regions}, workers=1, **options)
    rows = read_results(tmp_path)
    assert rows["truth"].equals(rows["group"].map(EFFECTS))
    assert (rows["estimate"] - rows["truth"]).abs().max() < 0.6
    assert list(summary["joint.coverage"]) == [1, 1]
    assert list(summary["rejection"]) == pytest.approx([2 / 3, 2 / 3])


@pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
def test_a_replication_can_be_fitted_again_by_hand(tmp_path):
    options = {"estimators": "HGPR-CUT", "replications": 1, "method": "laplace"}
    run_study(tmp_path, "dgp1-n100", workers=1, **options)
    fit = hg.fit(
        simulate("dgp1-n100")[0], outcome="y", running="z", group="group", window="ik",
        method="laplace", seed=estimator_seed(1, "dgp1-n100", 1), progress=False,
    )  # fmt: skip
    rows = read_results(tmp_path)
    assert list(rows["conf.low"]) == pytest.approx(list(fit.effects()["conf.low"]))
    assert rows["region.log.volume"][0] == pytest.approx(fit.region().log_volume)
    assert (rows["method"][0], rows["warnings"][0]) == (fit.record["method"], len(fit.warnings))


def test_failures_are_counted_with_their_reasons(tmp_path):
    summary = run_study(tmp_path, {"tiny": lambda random: regions(random, 12)}, **QUICK)
    assert (summary["replications"][0], summary["failures"][0]) == (3, 3)
    assert read_results(tmp_path)["failure"].str.contains("distinct values").all()


def test_a_fault_of_the_machine_is_not_blamed_on_the_estimator(tmp_path, monkeypatch):
    def exhausted(design, level, seed):
        raise MemoryError

    with monkeypatch.context() as patch:
        patch.setitem(COMPARATORS, "GPR", exhausted)
        with pytest.raises(hg.EngineError, match=r"3 replications .* GPR on lee: MemoryError"):
            run_study(tmp_path, "lee", **QUICK | {"estimators": "GPR,LLR-IK"})
    assert set(read_results(tmp_path)["estimator"]) == {"LLR-IK"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "has the seed 1, not 2"),
        ({"level": 0.9}, "has the level 0.95"),
        ({"settings": {"mine": lambda random: regions(random, 300)}}, "has changed"),
    ],
)
def test_unlike_replications_are_never_mixed(tmp_path, change, message):
    options = QUICK | {"settings": {"mine": regions}}
    run_study(tmp_path, **options)
    before = read_results(tmp_path)
    with pytest.raises(hg.InputError, match=message):
        run_study(tmp_path, **options | change)
    assert read_results(tmp_path).equals(before)
    run_study(tmp_path, **options | change | {"replications": 1}, overwrite=True)
    assert list(read_results(tmp_path)["replication"]) == [1, 1, 1]


def test_the_sampler_must_match_for_fits_and_is_nothing_to_comparators(tmp_path):
    tiny = {"tiny": lambda random: regions(random, 3)}
    options = QUICK | {"estimators": "LLR-IK,HGPR-CUT"}
    run_study(tmp_path, tiny, **options, method="laplace")
    assert run_study(tmp_path, tiny, **QUICK, method="nuts")["replications"][0] == 3
    with pytest.raises(hg.InputError, match=r"HGPR-CUT on tiny .*laplace"):
        run_study(tmp_path, tiny, **options, method="nuts")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"settings": "dgp1-n10"}, "Did you mean 'dgp1-n100'"),
        ({"settings": regions}, "a name"),
        ({"settings": {"lee": regions}}, "built-in"),
        ({"settings": {"mine": lambda _: regions(np.random.default_rng())}}, "different samples"),
        ({"replications": 0}, "replications must be"),
        ({"window": "ik"}, "takes no window"),
        ({"level": 95}, "level must"),
        ({"workers": 0}, "workers must be"),
        ({"scheduler": "tcp://127.0.0.1:1"}, "not both"),
    ],
)
def test_bad_input_is_refused_before_any_work(tmp_path, options, message):
    with pytest.raises(hg.InputError, match=message):
        run_study(tmp_path, **QUICK | {"settings": "lee"} | options)
    assert not list(tmp_path.rglob("*.parquet"))


def test_foreign_and_damaged_files_are_left_alone(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(hg.InputError, match="do not belong to a study"):
        run_study(tmp_path, "lee", **QUICK)
    (tmp_path / "results.parquet").write_text("mine")
    with pytest.raises(hg.InputError, match="damaged"):
        run_study(tmp_path, "lee", **QUICK)
    assert (tmp_path / "results.parquet").read_text() == "mine"


def test_the_command_runs_a_generator_from_a_file(tmp_path, capsys):
    words = ["study", "--out", str(tmp_path), "--estimators", "llr-ik", "--workers", "1"]
    assert main([*words, "--replications", "2", "--generator", f"{__file__}:regions"]) == 0
    assert capsys.readouterr().out.splitlines()[1].split()[:4] == ["regions", "LLR-IK", "2", "0"]
    assert main([*words, "--generator", f"{__file__}:region"]) == 2
    assert "Did you mean 'regions'" in capsys.readouterr().err


def test_the_command_runs_without_dask_and_prints_power_by_group(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    words = ["--generator", f"{__file__}:regions", "--estimators", "LLR-IK", "--replications", "3"]
    assert main(["study", "--out", str(tmp_path), *words, "--overwrite"]) == 0
    assert re.search(r"west +5 +1 \(0\) +- ", capsys.readouterr().out)
    groups = run_study(tmp_path, {"regions": regions}, **QUICK, by_group=True).set_index("group")
    assert groups["power"].dropna().to_dict() == {"west": 1, "east": 1}
    assert list(groups["size"].dropna().index) == ["north"]

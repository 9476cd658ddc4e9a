import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import hgprdd_stan as hg
from hgprdd_stan.cli.main import COMMANDS, main
from tests.conftest import ROOT
from tests.simulated import sharp

DATA = str(ROOT / "data" / "example.csv")
FLAGS = ["--outcome", "earnings", "--running", "score", "--cutoff", "60", "--group", "region"]
QUICK = "--method laplace --seed 1"


def python(*words):
    return subprocess.run([sys.executable, *words], capture_output=True, text=True, check=False)


def test_the_default_command_fits_the_example(tmp_path):
    done = python(
        "-m", "hgprdd_stan", "fit", DATA, *FLAGS, "--seed", "1", "--out", tmp_path / "fit"
    )
    assert done.returncode == 0, done.stderr
    effects = pd.read_parquet(tmp_path / "fit" / "effects.parquet")
    truth = pd.read_csv(ROOT / "data" / "example_truth.csv")
    assert effects["group"].tolist() == truth["region"].tolist()
    assert (abs(effects["estimate"] - truth["effect"]) < 3 * effects["std.error"]).all()
    assert effects["rhat"].max() < 1.01
    assert effects["ess.bulk"].min() > 1000
    assert f"{effects['estimate'][2]:.3f}" in done.stdout
    manifest = json.loads((tmp_path / "fit" / "manifest.json").read_text(encoding="utf-8"))
    assert (manifest["likelihood"], manifest["basis"]["passed"]) == ("compressed", True)


def test_a_fit_of_a_text_file_imports_no_slow_library(tmp_path):
    words = [*FLAGS, *QUICK.split(), "--draws", "50", "--cluster", "score", "--out", tmp_path]
    done = python("-X", "importtime", "-m", "hgprdd_stan", "fit", DATA, *words)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "h5py" in imported
    assert not imported & {"arviz", "scipy.stats", "matplotlib"}


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (["--covariates", "earning"], "earnings"),
        (["--window", "0.001"], "0.001"),
        (["--chains", "0"], "chains"),
        (["--chains", "64", "--draws", "1000000"], "3,333,333 at most"),
        (["--cutoff", "50"], "--cutoff is given twice"),
        (["--window", "5", "--window", "10"], "--window is given twice"),
        (["--quiet", "--quiet"], "--quiet is given twice"),
        (["--h=5"], "Use --window"),
        (["--covs", "age"], "Use --covariates"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(tmp_path, capsys, extra, message):
    assert main(["fit", DATA, *FLAGS, *extra, "--out", str(tmp_path / "fit")]) == 2
    out, err = capsys.readouterr()
    assert (out, list(tmp_path.iterdir())) == ("", [])
    assert message in err


def test_a_list_that_is_given_twice_adds_up(tmp_path, capsys):
    rows = sharp()
    rows[["a", "b"]] = np.random.default_rng(1).normal(size=(len(rows), 2))
    rows.to_csv(tmp_path / "rows.csv")
    words = f"--outcome y --running z --group group {QUICK} --fixed l_f=1 --fixed l_g=2".split()
    words += ["--covariates", "a", "--covariates", "b", "--out", out := str(tmp_path / "fit")]
    assert main(["fit", str(tmp_path / "rows.csv"), *words]) == 0
    assert "Covariates: a, b." in capsys.readouterr().out
    assert hg.load(out).settings["fixed"] == {"l_f": 1, "l_g": 2}
    main(["contrast", out, "--coefficients", "0=1", "--coefficients", "2=-1", "--format", "json"])
    assert json.loads(capsys.readouterr().out)[0]["estimate"] == pytest.approx(-2, abs=0.4)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    {
        "c": "cutoff",
        "h": "window",
        "covs": "covariates",
        "fuzzy": "treatment",
        "vce": "errors",
    }.items(),
)
def test_rdrobusts_names_are_translated(theirs, ours, tmp_path, capsys):
    with pytest.raises(hg.InputError, match=f"Use {ours}"):
        hg.fit(DATA, **{theirs: 1})
    (tmp_path / "a.toml").write_text(f"{theirs} = 1")
    assert main(["run", str(tmp_path / "a.toml")]) == 2
    assert f"Use {ours}" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["fit", "compare --estimators LLR-IK", "prior --draws 10"])
def test_a_label_that_the_output_cannot_encode_is_escaped(command, tmp_path, monkeypatch):
    rows = sharp().assign(group=lambda t: "Łódź " + t["group"].astype(str))
    rows.to_csv(tmp_path / "rows.csv")
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    words = f"{command} --outcome y --running z --group group {QUICK}".split()
    as_csv = ["--table", "outcomes"] * command.startswith("prior")
    assert main([*words, str(tmp_path / "rows.csv"), *as_csv]) == 0
    expected = "Łódź 1".encode() if as_csv else rb"\u0141" + "ód".encode("cp1252")
    assert expected in stream.buffer.getvalue()


def test_running_out_of_memory_is_an_error_message(monkeypatch, capsys):
    monkeypatch.setattr("hgprdd_stan.inference.analyse.analyse", lambda *_: np.empty(2**58))
    assert main(["fit", DATA, *FLAGS]) == 1
    assert "not enough memory" in capsys.readouterr().err


def test_warnings_go_to_standard_error(capsys):
    assert main(["fit", DATA, *FLAGS, "--seed", "1", "--draws", "20", "--engine", "embedded"]) == 0
    out, err = capsys.readouterr()
    assert "Warning: The chains" in err
    assert "Warning" not in out


@pytest.mark.filterwarnings("ignore:The chains")
def test_the_progress_bar_counts_iterations(example, capsys):
    hg.fit(example, outcome="y", running="z", draws=50, warmup=50, seed=1, progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert "/400" in err


@pytest.mark.parametrize("words", [[], *([name] for name in COMMANDS)])
def test_help_imports_nothing_heavy(words):
    done = python("-X", "importtime", "-m", "hgprdd_stan", *words, "--help")
    assert done.returncode == 0
    assert not {"pandas", "scipy", "matplotlib"} & {
        line.split()[-1] for line in done.stderr.splitlines()
    }


def test_every_public_name_resolves():
    assert all(getattr(hg, name) is not None for name in hg.__all__)

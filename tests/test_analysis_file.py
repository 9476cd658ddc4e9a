import pandas as pd
import pytest

import hgprdd_stan as hg
from hgprdd_stan.cli.main import main
from hgprdd_stan.workflows.analysis_file import read_analysis

LEAST = 'data = "rows.csv"\noutcome = "y"\nrunning = "z"\n'


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "a.toml").write_bytes(text.encode(encoding))
    return read_analysis(tmp_path / "a.toml")


@pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
def test_a_run_is_the_fit_with_the_same_keywords(example, tmp_path, capsys):
    example.to_parquet(tmp_path / "rows.parquet")
    (tmp_path / "a.toml").write_text("""
        data = "rows.parquet"  # beside this file, not in the current folder
        out = "results/first"
        rows = false
        outcome = "y"
        running = "z"
        group = "group"
        at-cutoff = "control"
        engine = "embedded"
        chains = 1
        draws = 30
        seed = 5
    """)
    assert main(["run", str(tmp_path / "a.toml")]) == 0
    sampling = {"engine": "embedded", "chains": 1, "draws": 30, "seed": 5}
    fit = hg.fit(example, outcome="y", running="z", group="group", at_cutoff="control", **sampling)
    pd.testing.assert_frame_equal(hg.load(tmp_path / "results/first").draws(), fit.draws())
    assert not (tmp_path / "results/first/data.parquet").exists()
    output = capsys.readouterr().out
    assert all(label in output for label in fit.effects()["group"])

    # The destination is looked at before the data are.
    (tmp_path / "rows.parquet").unlink()
    assert main(["run", str(tmp_path / "a.toml")]) == 2
    assert "already holds an archive" in capsys.readouterr().err
    assert main(["run", str(tmp_path / "a.toml"), "--overwrite"]) == 2
    assert "rows.parquet" in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_tomls_own_types_and_windows_encodings(tmp_path, encoding):
    text = LEAST + 'group = "região"\ncutoff = 2020-03-01\nwindow = [5, 10]\ncovariates = ["a,b"]'
    settings = read(tmp_path, text.replace("\n", "\r\n"), encoding).settings
    assert (settings.group, settings.cutoff) == ("região", "2020-03-01")
    assert (settings.window, settings.covariates) == ((5, 10), ("a,b",))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("cutof = 1", "a.toml: There is no setting 'cutof'. Did you mean 'cutoff'"),
        ("[sampler]\nseed = 1", r"Remove the heading \[sampler\]"),
        ('rows = "false"', "rows must be true or false"),
        ("rows = false\npointwise = true", "observation-level"),
        ("seed = 1.5", "seed must be a whole number"),
        ('at_cutoff = "control"\nat-cutoff = "treated"', "given twice"),
        ("group = period", "not valid TOML.*line 4"),
        (r'out = "C:\temp\new"', "single quotes"),
        (r'out = "C:\Users"', "single quotes"),
        ('group = "região"', "line 4, is not UTF-8"),
    ],
)
def test_a_mistake_is_named(tmp_path, line, cause):
    with pytest.raises(hg.InputError, match=cause):
        read(tmp_path, LEAST + line, "cp1252")


def test_a_correlation_file_is_found_beside_the_analysis(tmp_path):
    (tmp_path / "near.csv").write_text(",a,b\na,1,0.5\nb,0.5,1\n")
    settings = read(tmp_path, LEAST + 'effect_correlation = "near.csv"').settings
    assert settings.effect_correlation["matrix"] == [[1, 0.5], [0.5, 1]]


def test_a_table_of_priors(tmp_path):
    settings = read(tmp_path, LEAST + "[priors]\nr_delta = 2\nmu = [0, 10]").settings
    assert settings.priors == {"r_delta": 2, "mu": (0, 10)}


def test_the_data_must_be_named(tmp_path):
    with pytest.raises(hg.InputError, match="data is required"):
        read(tmp_path, 'outcome = "y"')

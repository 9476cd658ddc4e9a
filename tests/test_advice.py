"""Advice names flags for the command, and arguments for Python and R."""

import dataclasses
import json
import pickle
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hgprdd_stan as hg
from hgprdd_stan.cli.main import main
from hgprdd_stan.settings import Settings

UNCHANGED = "The label 'a --window' in a--b/--c/d, or run `hgprdd show --table tests`."
# As it is written, in Python, and in R.
ADVICE = [
    ("Use --model robust, which", 'Use model="robust", which', 'Use model = "robust", which'),
    ("--warmup 1000 --draws 20; or", "warmup=1000 draws=20; or", "warmup = 1000 draws = 20; or"),
    ("as in --fixed sigma=0.1.", 'as in fixed={"sigma": 0.1}.', "as in fixed = list(sigma = 0.1)."),
    ("--priors a=1,b=2", 'priors={"a": 1, "b": 2}', "priors = list(a = 1, b = 2)"),
    ("Try --window 5,7.5.", "Try window=[5, 7.5].", "Try window = c(5, 7.5)."),
    ("--fixed-effects 'a,b'", "fixed_effects='a,b'", "fixed_effects = 'a,b'"),
    ("a fit's --window or (--data)", "a fit's window= or (data=)", "a fit's `window` or (`data`)"),
    ("--overwrite to replace", "overwrite=True to replace", "overwrite = TRUE to replace"),
    (UNCHANGED, UNCHANGED, UNCHANGED),
]
for field in dataclasses.fields(Settings):
    if (field.metadata["accepts"] or "").startswith("Literal"):
        flag, name = field.name.replace("_", "-"), field.name
        ADVICE += [
            (f"--{flag} {word}", f'{name}="{word}"', f'{name} = "{word}"')
            for word in field.metadata["metavar"].strip("{}").split(",")
        ]


@pytest.mark.parametrize("kind", [hg.InputError, hg.ArchiveError, hg.EngineError, hg.FitWarning])
def test_python_reads_keywords_even_from_another_process(kind):
    shown = [str(pickle.loads(pickle.dumps(kind(written)))) for written, _, _ in ADVICE]
    assert shown == [python for _, python, _ in ADVICE]


def test_a_compilers_output_is_quoted_as_it_stands():
    error = hg.EngineError("Use --engine embedded. It said:\nld --static failed")
    assert str(error) == 'Use engine="embedded". It said:\nld --static failed'


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="R is not installed")
def test_r_reads_arguments():
    script = 'source("r/R/advice.R"); writeLines(in_r_syntax(readLines("stdin")))'
    shown = subprocess.check_output(
        ["Rscript", "-e", script],
        input="".join(f"{written}\n" for written, _, _ in ADVICE),
        cwd=Path(__file__).parents[1],
        text=True,
    )
    assert shown.splitlines() == [r for _, _, r in ADVICE]


def test_each_caller_reads_its_own_syntax_and_both_write_one_archive(tmp_path, capsys):
    rng = np.random.default_rng(1)
    x = rng.uniform(-1, 1, 300)
    file = tmp_path / "rows.csv"
    pd.DataFrame({"x": x, "y": x + (x > 0) + rng.normal(size=300), "g": ["a", "NA"] * 150}).to_csv(
        file, index=False
    )
    options = {"outcome": "y", "running": "x", "group": "g", "method": "laplace", "seed": 1}
    flags = [f"--{name}={value}" for name, value in options.items()]
    assert main(["fit", str(file), *flags, "--out", str(tmp_path / "command")]) == 0
    assert "under --missing" in capsys.readouterr().err

    with pytest.warns(hg.FitWarning, match="under missing="):
        hg.fit(file, **options).save(tmp_path / "python")
    by_python, by_command = (
        json.loads((tmp_path / caller / "manifest.json").read_text())["warnings"]
        for caller in ("python", "command")
    )
    assert by_python == by_command
    loaded = hg.load(tmp_path / "command")
    assert "under missing=" in loaded.warnings[0]
    assert "under missing=" in loaded._repr_html_()

"""Runs docs/tutorial.md as it stands, in Python and in R."""

import contextlib
import re
import shutil
import warnings

import pandas as pd
import pytest

from tests.test_r_package import ROOT, built, run  # noqa: F401 - built is a fixture

TABLES = ("average", "gap", "spread", "ranks", "balance")
FIGURES = ("pooled.pdf", "forest.pdf", "window.pdf", "density.pdf")


def script_in(language, folder):
    pytest.importorskip("rddensity")
    (folder / "data").mkdir()
    shutil.copy(ROOT / "data" / "example.csv", folder / "data")
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    script = "\n".join(re.findall(rf"(?s)```{language}\n(.*?)```", page))
    assert "draws" not in script
    return script


@pytest.fixture(scope="module")
def in_python(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    with contextlib.chdir(folder), warnings.catch_warnings(action="error"):
        exec(script_in("python", folder), made := {})
    return folder, made


def test_python_goes_from_the_file_to_the_paper(in_python):
    folder, made = in_python
    truth = pd.read_csv(ROOT / "data" / "example_truth.csv").set_index("region")["effect"]
    effects = made["fit"].effects().set_index("group")
    assert truth.between(effects["conf.low"], effects["conf.high"]).all()
    gap = made["gap"].iloc[0]
    assert 0 < gap["conf.low"] < truth["Highlands"] - truth["Capital"] < gap["conf.high"]
    assert set(made["checks"].summary()["verdict"]) == {"held"}
    assert "parental_income" in made["methods"]
    assert all(region in (folder / "effects.tex").read_text() for region in truth.index)
    assert "joint test" in (folder / "appendix.tex").read_text().lower()
    assert all((folder / name).stat().st_size > 5000 for name in FIGURES)


def test_r_writes_the_same_paper(built, in_python, tmp_path):  # noqa: F811
    folder, made = in_python
    run("R", "CMD", "INSTALL", "--library=.", built, folder=tmp_path)
    lines = [".libPaths(c('.', .libPaths()))", script_in("r", tmp_path)]
    lines += [f"write.csv({name}, '{name}.csv', row.names = FALSE)" for name in TABLES]
    lines.append("writeLines(methods, 'methods.txt')")
    (tmp_path / "tutorial.R").write_text("\n".join(lines))
    run("Rscript", "tutorial.R", folder=tmp_path)

    for name in TABLES:
        ours = pd.read_csv(tmp_path / f"{name}.csv")
        numbers = made[name].select_dtypes("number").astype(float)
        pd.testing.assert_frame_equal(ours[numbers.columns].astype(float), numbers, rtol=1e-9)
    assert (tmp_path / "methods.txt").read_text("utf-8").strip() == made["methods"]
    assert (tmp_path / "effects.tex").read_text() == (folder / "effects.tex").read_text()
    assert (tmp_path / "appendix.tex").stat().st_size > 2000
    assert all((tmp_path / name).stat().st_size > 4000 for name in FIGURES)

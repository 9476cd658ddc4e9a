import io
import json
import math
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from hgprdd_stan.cli.main import main
from hgprdd_stan.output.reports.records import as_json
from hgprdd_stan.output.reports.sheet import Sheet, as_latex


def test_text_is_what_the_fit_printed(hgprdd, plain, small_fit):
    printed = f"{small_fit}\n".replace('model="robust"', "--model robust")
    assert hgprdd("show", plain) == printed.replace('at_cutoff="control"', "--at-cutoff control")


def test_another_level_changes_the_numbers_and_their_heading(hgprdd, plain):
    low, high = pd.read_parquet(plain / "draws.parquet")["delta[1]"].quantile([0.1, 0.9])
    for form in ("text", "markdown", "latex"):
        text = hgprdd("show", plain, "--level", "0.8", "--format", form).replace("\\", "")
        assert "80% interval" in text
        assert "95%" not in text
        assert f"[{low:.3f}, {high:.3f}]" in text


def test_simultaneous_intervals_hold_all_effects_and_say_so(hgprdd, plain):
    table = pd.read_csv(io.StringIO(hgprdd("show", plain, "--simultaneous", "--format", "csv")))
    delta = pd.read_parquet(plain / "draws.parquet").filter(like="delta[").to_numpy()
    inside = (delta >= table["conf.low"].to_numpy()) & (delta <= table["conf.high"].to_numpy())
    assert inside.all(axis=1).mean() == pytest.approx(0.95, abs=0.002)
    assert "with simultaneous" in hgprdd("show", plain, "--simultaneous")


def test_the_region_has_the_papers_volume_and_knows_its_members(hgprdd, plain, small_fit):
    delta = small_fit.draws().filter(like="delta[")
    centre = ",".join(map(str, delta.mean()))
    (row,) = json.loads(hgprdd("show", plain, "--contains", centre, "--format", "json"))
    ball = 8 * math.pi**2 / 15 * row["critical.value"] ** 2.5
    covariance = small_fit.record["moments"]["covariance"]
    np.testing.assert_allclose(np.diag(covariance), delta.var(), rtol=0.2)
    assert row["volume"] == pytest.approx(ball * np.linalg.det(covariance) ** 0.5)
    assert row["contains"]
    zeros = [f"{group}=0" for group in small_fit.effects()["group"]]
    assert hgprdd("show", plain, "--contains", *zeros).split()[-1] == "no"
    assert "each of the 5 groups" in hgprdd("show", plain, "--contains", "-1,2", status=2)


def test_batch_means_reach_the_tests(hgprdd, plain, small_fit):
    words = "--table", "tests", "--covariance", "batch_means", "--format", "json"
    shown = pd.DataFrame(json.loads(hgprdd("show", plain, *words)))
    assert np.allclose(shown["statistic"], small_fit.tests(covariance="batch_means")["statistic"])
    assert not np.allclose(shown["statistic"], small_fit.tests()["statistic"])


def test_json_keeps_every_digit_and_label(hgprdd, awkward):
    content = json.loads(hgprdd("show", awkward, "--format", "json"))
    saved = pd.read_parquet(awkward / "effects.parquet").replace({np.nan: None})
    assert content["effects"] == saved.to_dict("records")
    assert content["warnings"]
    assert json.loads(as_json([math.inf, np.float64("nan")])) == [None, None]


def test_csv_holds_no_formula_and_warnings_stay_out_of_it(awkward, capsys):
    assert main(["show", str(awkward), "--format", "csv"]) == 0
    captured, stored = capsys.readouterr(), pd.read_parquet(awkward / "effects.parquet")
    assert captured.out.startswith("\ufeff")
    assert "Warning: 33% of the observations are excluded" in captured.err
    table = pd.read_csv(io.BytesIO(captured.out.encode()))
    assert list(table["group"]) == [label.replace("=1", "'=1") for label in stored["group"]]
    pd.testing.assert_frame_equal(
        table.iloc[:, 1:], stored.iloc[:, 1:], check_dtype=False, rtol=1e-12
    )


def test_markdown_rows_keep_their_cells_and_labels(hgprdd, awkward, awkward_fit):
    text = hgprdd("show", awkward, "--format", "markdown")
    rows = [re.split(r"(?<!\\)\|", line)[1:-1] for line in text.split("\n\n")[1].splitlines()]
    assert len(set(map(len, rows))) == 1
    labels = [row[0].strip() for row in rows[2:]]
    assert not any(re.search(r"[<*_$\[]", re.sub(r"\\.", "", label)) for label in labels)
    expected = list(awkward_fit.effects()["group"])
    assert [re.sub(r"\\(.)", r"\1", label) for label in labels] == [*expected[:-1], "-5 *"]
    assert "first stage" in text


@pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="no pdflatex or pdftotext"
)
def test_latex_compiles_and_prints_the_labels(awkward_fit, tmp_path):
    awkward_fit.report(tmp_path / "tables.tex")
    long = Sheet("Long", [["group", "n"], *([f"row{k}", "-1"] for k in range(90))], ["A note."])
    (tmp_path / "main.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}\input{tables}"
        + f"\\clearpage\n{as_latex(long)}\n\\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "main"]
    subprocess.run(command, cwd=tmp_path, check=True, stdin=subprocess.DEVNULL)
    subprocess.run(["pdftotext", "-layout", "main.pdf"], cwd=tmp_path, check=True)
    text = (tmp_path / "main.txt").read_text()
    for expected in ("<script>", "=1+1", "[0, 10)", "*a* | b", "& 5% $x$ #1", "row89", "Warnings"):
        assert expected in text

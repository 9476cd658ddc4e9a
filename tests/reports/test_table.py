import csv
import io
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import hgprdd_stan as hg
from tests.simulated import quick_fit, sharp

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
LONG = ["years_of_schooling", "household_income"]


@pytest.fixture(scope="module")
def fits():
    rows = sharp()
    rows[LONG] = np.random.default_rng(1).normal(size=(len(rows), 2))
    return {
        "all": quick_fit(rows),
        "some": quick_fit(rows[rows["group"] != 0], window=0.5, covariates=LONG, level=0.8),
    }


def read(table):
    return pd.read_csv(io.StringIO(table.render("csv")), index_col=[0, 1], keep_default_na=False)


def test_each_number_stands_under_its_fit_and_beside_its_group(fits):
    table = read(hg.table(fits))
    for name, fit in fits.items():
        for row in fit.effects(level=0.95).to_dict("records"):
            for number, cell in table.loc[f"group {row['group']}", name].items():
                assert float(cell) == row[number]
        for term, weights in (("equal weights", "equal"), ("by rows", "rows")):
            expected = fit.average(weights, level=0.95)["conf.low"][0]
            assert float(table[name][f"Average, {term}", "conf.low"]) == expected
        assert int(table[name]["Rows", ""]) == fit.record["rows"]
    assert set(table.loc["group 0", "some"]) == {""}
    assert list(table.loc["Window", ""]) == ["none", "0.5 each side"]
    assert list(table.loc["Covariates", ""]) == ["none", ", ".join(LONG)]


def test_the_text_has_the_same_numbers_and_puts_a_long_list_in_a_note(fits):
    text = str(hg.table(list(fits.values())))
    row = next(line for line in text.splitlines() if line.startswith("group 1"))
    expected = [fit.effects().set_index("group").loc["1"] for fit in fits.values()]
    expected = [effect[name] for effect in expected for name in ("estimate", "std.error")]
    assert list(map(float, re.findall(r"-?\d\.\d+", row))) == pytest.approx(expected, abs=1e-3)
    assert re.search(r"Covariates +none +note 1", text)
    assert f"Note 1: {', '.join(LONG)}." in text


def test_the_same_label_in_two_columns_is_two_rows(fits):
    other = quick_fit(sharp().rename(columns={"group": "arm"}), group="arm")
    table = read(hg.table({"a": fits["all"], "b": other}))
    assert table["a"]["arm 1", "estimate"] == table["b"]["group 1", "estimate"] == ""


def test_the_command_gives_pythons_table_and_names_the_fit_that_warned(hgprdd, plain, awkward):
    table = hg.table({"plain": hg.load(plain), "awkward": hg.load(awkward)})
    for form in ("text", "markdown", "latex", "html", "csv"):
        assert hgprdd("table", plain, awkward, "--format", form) == table.render(form) + "\n"
    assert "its own name" in hgprdd("table", plain, plain, status=2)
    assert "B: 33%" in hgprdd("table", plain, awkward, "--names", "A", "B", "--level", 9, status=2)


def test_html_shows_labels_as_text(awkward_fit):
    labels = set(awkward_fit.effects()["group"][:-1])
    for shown in (hg.table([awkward_fit]), awkward_fit):
        page = ElementTree.fromstring(f"<p>{shown._repr_html_()}</p>")
        assert labels <= {cell.text for cell in page.iter("th")}


def test_a_carriage_return_does_not_split_a_row_of_csv(fits):
    text = hg.table({"a\r=1+1": fits["all"]}).render("csv")
    header, *rows = csv.reader(io.StringIO(text, newline=""))
    assert header == ["term", "statistic", "a\r=1+1"]
    assert {len(row) for row in rows} == {3}


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="no pdflatex")
def test_the_latex_compiles(fits, awkward_fit, tmp_path):
    hg.table(fits | {"50% & more": awkward_fit}).save(tmp_path / "table.tex")
    start = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    (tmp_path / "main.tex").write_text(start + r"\input{table}\end{document}")
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "main"]
    subprocess.run(command, cwd=tmp_path, check=True, stdin=subprocess.DEVNULL)


def test_mistakes_are_named(fits, tmp_path):
    for wrong in ({}, fits["all"], {"a": "folder"}):
        with pytest.raises(hg.InputError, match="fits by name"):
            hg.table(wrong)
    with pytest.raises(hg.InputError, match="one of text"):
        hg.table(fits).render("word")
    file = hg.table(fits).save(tmp_path / "table.md")
    with pytest.raises(hg.InputError, match="already exists"):
        hg.table(fits).save(file)

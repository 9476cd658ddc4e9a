import io

import numpy as np
import pandas as pd
import pytest

import hgprdd_stan as hg
from hgprdd_stan.cli.main import main
from tests.simulated import quick_fit, sharp

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")


def test_the_command_gives_pythons_table_for_a_difference_between_levels(tmp_path, capsys):
    table = sharp(rows=800, effects=np.ones(4)).eval("sex = group % 2").eval("age = group // 2")
    archive = quick_fit(table, group=["sex", "age"], model="robust").save(tmp_path / "pilot")
    words = ["--effect", "-0.2", "--rows", "800,1600", "--difference", "sex", "1", "0"]
    assert main(["power", str(archive), *words, "--format", "csv"]) == 0
    printed = pd.read_csv(io.StringIO(capsys.readouterr().out))
    expected = hg.load(archive).power(-0.2, rows=[800, 1600], difference={"sex": (1, 0)})
    pd.testing.assert_frame_equal(printed, expected)
    assert "sex (1 - 0)" in set(printed["term"])


def test_the_plan_command_says_what_is_unattainable_and_draws_the_figure(tmp_path, capsys):
    words = ["--sizes", "north=600", "south=400", "--effect", "0.3", "--clusters", "100"]
    words += ["--cluster-size", "10", "--icc", "0.2", "--plot", str(tmp_path / "power.svg")]
    assert main(["plan", *words]) == 0
    printed = capsys.readouterr()
    assert "1,000 observations, 100 clusters and 2 groups" in printed.out
    assert "unattainable" in next(line for line in printed.out.splitlines() if "north" in line)
    assert printed.err.count("With 100 clusters, no number of observations") == 1
    assert (tmp_path / "power.svg").read_text("utf-8").count("Observations in the study") == 1


def test_the_figure_draws_the_table():
    table = hg.plan({"north": 600, "south": 400}, effect=0.4, groups=[6, 2, 4])
    (axes,) = hg.plot_power(table, terms=["north", "average"]).axes
    assert axes.get_xlabel() == "Groups in the study"
    for line in axes.lines[:2]:
        rows = table[table["term"] == line.get_label()].sort_values("groups")
        np.testing.assert_array_equal(line.get_xydata(), rows[["groups", "power"]])
    (axes,) = hg.plot_power(table.assign(power=np.nan)).axes
    assert axes.get_ylabel() == "Minimum detectable effect"
    with pytest.raises(hg.InputError, match="needs several sizes"):
        hg.plot_power(table.query("groups == 2"))

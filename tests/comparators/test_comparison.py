import numpy as np
import pandas as pd
import pytest

import hgprdd_stan as hg
from hgprdd_stan import compare
from hgprdd_stan.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
COLUMNS = {"outcome": "y", "running": "score", "group": "site", "cutoff": 50, "seed": 1}


@pytest.fixture
def rows(three_groups):
    """Treated below a score of 50."""
    y, z, group = three_groups
    return pd.DataFrame({"y": y, "score": 50 - 10 * z, "site": np.array(list("cab"))[group]})


def test_the_table_and_the_figure_show_each_groups_own_jump(rows):
    options = COLUMNS | {"treated": "below", "method": "laplace"}
    comparison = compare(rows, estimators="HGPR,LLR-IK,HRDD", **options)
    table = comparison.table.set_index(["estimator", "group"])
    truth = comparison.table["group"].map({"c": 1, "a": 2, "b": 3})
    assert (comparison.table["estimate"] - truth).abs().max() < 0.3
    single = hg.fit(rows, **options).effects().set_index("group")
    assert table.loc["HGPR", "conf.low"].to_dict() == single["conf.low"].to_dict()

    panel = next(axes for axes in comparison.plot().axes if axes.get_title() == "b")
    for name in ("HGPR", "LLR-IK", "HRDD"):
        drawn = [line.get_xydata() for line in panel.lines if line.get_label() == name]
        below, above = sorted(drawn, key=lambda points: points[:, 0].mean())
        at_cutoff = [side[np.abs(side[:, 0] - 50).argmin(), 1] for side in (below, above)]
        assert at_cutoff == pytest.approx([3, 0], abs=0.3)
        assert -np.diff(at_cutoff)[0] == pytest.approx(table["estimate"][name, "b"], abs=0.02)
        assert above[above[:, 0].argmax(), 1] < at_cutoff[1]


def test_the_average_at_the_cutoff_stands_beside_the_pooled_local_lines(rows):
    options = COLUMNS | {"treated": "below", "method": "laplace"}
    comparison = compare(rows, estimators="HGPR,LLR-IK,GPR", **options)
    pooled = compare(rows, estimators="LLR-IK", **options | {"group": None}).table
    ours = hg.fit(rows, **options).average("cutoff")
    assert comparison.average["estimator"].tolist() == ["HGPR", "LLR-IK"]
    assert comparison.average["conf.low"].tolist() == [ours["conf.low"][0], pooled["conf.low"][0]]
    assert repr(comparison).startswith("The average effect at the cutoff")


def test_the_command_reports_a_group_on_which_an_estimator_fails(rows, tmp_path, capsys):
    rows[(rows["site"] != "a") | (rows["score"] < 50)].to_csv(tmp_path / "rows.csv", index=False)
    words = ["compare", str(tmp_path / "rows.csv"), "--estimators", "GPR,HRDD"]
    words += [f"--{name}={value}" for name, value in COLUMNS.items()]
    assert main([*words, f"--table={tmp_path}/t.csv", f"--figure={tmp_path}/f.png"]) == 0
    assert "GPR failed on 1 of 3 groups. For a: The treated side" in capsys.readouterr().err
    assert list(pd.read_csv(tmp_path / "t.csv")["estimate"].isna()) == [True] + 5 * [False]
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")
    assert main([*words, f"--table={tmp_path}/rows.csv"]) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"treatment": "d"}, "cannot use treatment"),
        ({"weights": "w"}, "cannot use weights"),
        ({"window": "ik"}, "HGPR-CUT under estimators"),
        ({"window": 5, "estimators": "HGPR-CUT"}, "its own window"),
    ],
)
def test_settings_that_an_estimator_would_ignore_are_refused(rows, options, message):
    with pytest.raises(hg.InputError, match=message):
        compare(rows, **COLUMNS | options)


def test_covariates_are_used_where_they_can_be_and_the_others_say_so(rows):
    rows["w"] = np.random.default_rng(2).normal(size=len(rows))
    rows["y"] += 5 * rows["w"]
    options = COLUMNS | {"method": "laplace", "covariates": "w", "model": "robust"}
    with pytest.warns(hg.FitWarning, match="GPR ignores the covariates"):
        table = compare(rows, estimators="HGPR,LLR-IK,GPR", **options).table
    errors = table.groupby("estimator")["std.error"].mean()
    assert errors[["HGPR", "HGPR-robust", "LLR-IK"]].max() < 0.25 < 1 < errors["GPR"]
    assert errors["HGPR"] != errors["HGPR-robust"]


def test_repeated_rows_add_nothing_once_they_are_clustered(rows):
    pytest.importorskip("rdhonest", reason="the optional rdhonest is not installed")
    repeated = pd.concat([rows.assign(unit=rows.index)] * 6)
    options = COLUMNS | {"estimators": "LLR-IK,RDHonest,GPR"}
    with pytest.warns(hg.FitWarning, match="GPR ignores the clusters"):
        clustered = compare(repeated, cluster="unit", **options)
    once = compare(rows, **options).table
    ratio = (clustered.table["std.error"] / once["std.error"]).groupby(once["estimator"]).mean()
    assert ratio[["LLR-IK", "RDHonest"]].min() > 0.85
    naive = compare(repeated, estimators="LLR-IK", **COLUMNS).table
    assert naive["std.error"].mean() < 0.6 * once["std.error"][::3].mean()
    for shown in (repr(clustered), clustered._repr_html_()):
        assert f"{clustered.table['estimate'][4]:.4f}" in shown
        assert "ignores the clusters" in shown


def test_a_comparison_without_any_result_is_an_error(rows):
    thin = rows.sort_values("score").iloc[[0, 1, 2, 3, -1, -2, -3, -4]]
    with pytest.raises(hg.InputError, match=r"No estimator gave a result. GPR: .*distinct values"):
        compare(thin, estimators="GPR", **COLUMNS)

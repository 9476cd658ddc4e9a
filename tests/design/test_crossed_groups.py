import numpy as np
import pandas as pd
import pytest

import hgprdd_stan as hg
from hgprdd_stan.cli.main import main
from hgprdd_stan.data.crossed import labels_by_column
from hgprdd_stan.inference.analyse import design_and_settings
from tests.simulated import quick_fit, sharp


@pytest.fixture
def rows():
    """Effects of 1 to 4 for the groups a/0, a/1, b/0 and b/1."""
    table = sharp(effects=np.arange(1.0, 5))
    return table.assign(g=np.array(["a", "b"])[table.group // 2], h=table.group % 2)


def design_of(table, group, **settings):
    return design_and_settings(table, {"outcome": "y", "running": "z", "group": group} | settings)[
        0
    ]


@pytest.mark.parametrize("flags", ["--group g --group h", "--group g,h"])
def test_two_columns_give_the_fit_of_their_combinations(rows, tmp_path, capsys, flags):
    rows.to_csv(tmp_path / "rows.csv", index=False)
    words = f"--outcome y --running z --method laplace --seed 1 --no-rows {flags}".split()
    assert main(["fit", str(tmp_path / "rows.csv"), *words, "--out", str(tmp_path / "fit")]) == 0
    assert "4 groups by g / h" in capsys.readouterr().out
    saved = pd.read_parquet(tmp_path / "fit" / "effects.parquet")
    assert saved.iloc[:, :3].to_dict("list") == {
        "group": ["a / 0", "a / 1", "b / 0", "b / 1"],
        "group.g": list("aabb"),
        "group.h": list("0101"),
    }
    from_python = quick_fit(rows, group=["g", "h"], engine="auto").effects()
    assert saved["estimate"].to_numpy() == pytest.approx(from_python["estimate"])
    pd.testing.assert_frame_equal(hg.load(tmp_path / "fit").effects(), saved, check_dtype=False)


@pytest.mark.parametrize("name", ["parts", "rows.parquet", "rows.dta", "rows.xlsx"])
def test_a_comma_separates_columns_in_any_format(rows, tmp_path, name):
    write = {"rows.dta": rows.to_stata, "rows.xlsx": rows.to_excel}.get(name, rows.to_parquet)
    write(tmp_path / name, **({"partition_cols": ["g"]} if name == "parts" else {}))
    assert design_of(tmp_path / name, "g,h").labels == ("a / 0", "a / 1", "b / 0", "b / 1")


def test_a_column_that_is_named_with_a_comma_wins(rows):
    rows["g,h"] = np.where(rows.g == "a", "low", "high")
    assert design_of(rows, "g,h").labels == ("high", "low")
    assert len(design_of(rows, ["g", "h"]).labels) == 4
    assert design_of(rows, ["g,h", "h"]).labels[0] == "high / 0"
    assert design_of(rows, ["g"]).labels == ("a", "b")


def test_labels_with_slashes_stay_apart_and_come_back_whole(rows):
    pairs = [("a / b", "c"), ("a", "b / c"), ("I/O", "/"), ("/ //", "c /")]
    rows[["g", "h"]] = np.array(pairs)[rows.group]
    design = design_of(rows, ["g", "h"])
    parts = labels_by_column(["g", "h"], design.labels)
    assert len(set(design.labels)) == 4
    for name in ("g", "h"):
        assert list(np.array(parts[name])[design.group]) == list(rows[name])


def test_only_combinations_that_occur_are_groups_and_missing_rows_are_counted(rows):
    rows["h"] = rows["h"].where(rows.group != 3)
    design = design_of(rows, "g,h", group_order="b / 0,a / 0,a / 1")
    assert design.labels == ("b / 0", "a / 0", "a / 1")
    assert design.left_out == {"missing h": (rows.group == 3).sum()}


@pytest.mark.parametrize(
    ("group", "settings", "message"),
    [
        ("g,k", {}, "no column 'k'"),
        ("g,g", {}, "twice"),
        ("g,y", {}, "both outcome and group"),
        ("group,h", {"breaks": 1}, "one group column"),
    ],
)
def test_mistakes_are_named(rows, group, settings, message):
    with pytest.raises(hg.InputError, match=message):
        design_of(rows, group, **settings)


def test_thirty_columns_are_refused_before_their_billion_interactions_are_made():
    columns = {f"g{k}": np.resize(["a", "b"], 60) for k in range(30)}
    with pytest.raises(hg.InputError, match=r"limited to 300 .* the 30 group columns"):
        hg.fit(sharp(rows=60).assign(**columns), outcome="y", running="z", group=list(columns))

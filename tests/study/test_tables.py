import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from hgprdd_stan.study import run_study
from hgprdd_stan.version import __version__
from scripts import study_tables
from scripts.study_tables import CELL, DATA, MARK, PAGE, column, tables

SCRIPTS = Path(study_tables.__file__).parent


def test_the_docs_show_the_committed_results():
    shown = PAGE.read_text(encoding="utf-8").partition(MARK + "\n")[2]
    assert shown == tables(), "run python scripts/study_tables.py"


def test_a_row_of_dgp3_is_the_mean_of_all_four_settings_or_blank():
    settings = [f"dgp3-{kind}-n100" for kind in ("A-I", "A-II", "B-I", "B-II")]
    cells = pd.DataFrame(
        {"setting": settings, "estimator": "HGPR", "rmse": [1, 2, 3, 6], "coverage": 0.9}
    ).assign(length=2.0)
    cells = pd.concat([cells, cells[:3].assign(estimator="GPR")])
    assert column(cells, "HGPR").to_dict() == {"dgp3-*-n100": "3.000 / 0.90 / 2.000"}
    assert column(cells, "GPR").isna().tolist() == [True]


def test_a_rerun_replaces_its_own_cells_and_keeps_the_rest(tmp_path):
    for source in (DATA, PAGE, SCRIPTS / "study_tables.py", SCRIPTS / "summarise_study.py"):
        copy = tmp_path / source.relative_to(study_tables.ROOT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        (shutil.copytree if source.is_dir() else shutil.copy)(source, copy)
    estimators = ["HGPR-robust", "LLR-IK"]
    rerun = run_study(
        tmp_path / "rerun",
        "lee",
        estimators=estimators,
        replications=2,
        method="laplace",
        workers=1,
    )
    command = [sys.executable, tmp_path / "scripts" / "summarise_study.py", tmp_path / "rerun"]
    subprocess.run(command, check=True)

    folder, cells = tmp_path / "data" / "study", [("lee", name) for name in estimators]
    before, after = (pd.read_csv(place / "summary.csv", index_col=CELL) for place in (DATA, folder))
    assert after.loc[cells, "rmse"].tolist() == pytest.approx(rerun["rmse"].tolist(), rel=1e-4)
    assert after.loc[cells, "version"].tolist() == [__version__] * 2
    kept = before.drop(cells, errors="ignore")
    pd.testing.assert_frame_equal(after.drop(cells)[kept.columns], kept)
    page = (tmp_path / "docs" / "evidence" / "study.md").read_text(encoding="utf-8")
    assert page.endswith(tables(folder)) and "| HGPR-robust |" in page

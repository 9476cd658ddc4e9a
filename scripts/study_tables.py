"""Writes the tables at the end of docs/study.md from the files in data/study/."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
DATA, PAGE = ROOT / "data" / "study", ROOT / "docs" / "study.md"
MARK = "<!-- scripts/study_tables.py writes everything below this line. -->"
PAPER_REPLICATIONS = 500
PAPER_ESTIMATORS = ["HGPR", "HGPR-CUT", "LLR-IK", "LLR-RBC", "GPR", "HRDD"]
TITLES = {
    "rmse": "RMSE",
    "coverage": "Coverage",
    "length": "Interval length",
    "mae": "MAE",
    "abs.bias": "Absolute bias",
    "joint.coverage": "Simultaneous coverage",
    "volume.root": "V^(1/J)",
}


def markdown(table: pd.DataFrame) -> str:
    rows = [list(table.columns), ["---"] * table.shape[1], *table.fillna("").to_numpy()]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def with_error(value: float, error: float) -> str:
    if np.isnan(value):
        return ""
    return f"{value:.3f}" if np.isnan(error) else f"{value:.3f} ±{error:.3f}"


def flag(cell: Any, measure: str, printed: str) -> str:
    """An arrow if ours lies over three standard errors of the difference from the paper's."""
    ours, theirs, error = cell[measure], float(printed), cell[f"{measure}.mcse"]
    used = cell["replications"] - cell["failures"]
    share = cell["replications"] / PAPER_REPLICATIONS
    slack = 0.5 * 10.0 ** -len(printed.partition(".")[2])
    if "coverage" in measure:
        # A run in which every interval covered has a standard error of zero.
        trials = used * (1 if measure == "joint.coverage" else 10)
        error = max(error, np.sqrt(theirs * (1 - theirs) / max(trials, 1)))
    if measure == "abs.bias" and ours > theirs:
        slack += cell["abs.bias.floor"] * max(1 - np.sqrt(share), 0)
    # The paper gives no errors, so its spread over replications is taken to be ours.
    if not abs(ours - theirs) > 3 * error * np.sqrt(1 + share) + slack:
        return ""
    return "▲" if ours > theirs else "▼"


def wide(summary: pd.DataFrame, texts: list[str]) -> pd.DataFrame:
    table = summary.assign(text=texts).pivot(index="setting", columns="estimator", values="text")
    order = table.reindex(index=summary["setting"].unique(), columns=summary["estimator"].unique())
    first = [name for name in PAPER_ESTIMATORS if name in order]
    return order[[*first, *order.columns.drop(first)]].reset_index()


def beside_paper(summary: pd.DataFrame, paper: pd.DataFrame, measure: str) -> pd.DataFrame:
    summary = summary[summary["estimator"].isin(PAPER_ESTIMATORS)]
    printed = paper.set_index(["setting", "estimator"])[measure].dropna()
    texts = []
    for _, cell in summary.iterrows():
        text = with_error(cell[measure], cell[f"{measure}.mcse"])
        if theirs := printed.get((cell["setting"].replace("shared-", ""), cell["estimator"])):
            text += f" ({theirs}) {flag(cell, measure, theirs)}"
        texts.append(text.strip())
    return wide(summary, texts)


def counts(summary: pd.DataFrame) -> pd.DataFrame:
    notes = {"failures": "failed", "warned": "warned", "nuts": "by NUTS"}
    texts = [
        ", ".join([str(cell["replications"]), *(f"{cell[n]} {notes[n]}" for n in notes if cell[n])])
        for _, cell in summary.iterrows()
    ]
    return wide(summary, texts)


def samplers(compared: pd.DataFrame) -> pd.DataFrame:
    table = compared[["setting", "estimator", "replications"]].copy()
    table["turned to NUTS"] = compared["turned.to.nuts"]
    for name in ("rmse", "coverage", "length"):
        columns = compared[[f"{name}.{part}" for part in ("laplace", "nuts", "difference.mcse")]]
        table[TITLES[name]] = ["{:.3f} / {:.3f} ±{:.3f}".format(*row) for row in columns.to_numpy()]
    gaps = compared[["gap.mean", "gap.max"]].to_numpy()
    table["gap: mean, largest"] = ["{:.2f}, {:.2f}".format(*row) for row in gaps]
    return table


def tables(folder: Path = DATA) -> str:
    summary = pd.read_csv(folder / "summary.csv")
    paper = pd.read_csv(folder / "paper.csv", dtype=str)
    sections = {TITLES[name]: markdown(beside_paper(summary, paper, name)) for name in TITLES}
    if (folder / "samplers.csv").exists():
        sections["Laplace against NUTS"] = (
            "Laplace / NUTS on the same replications, ± the standard error of their difference. "
            "The gap between\nthe two estimates of an effect is in posterior standard deviations."
            "\n\n" + markdown(samplers(pd.read_csv(folder / "samplers.csv")))
        )
    sections["Replications"] = markdown(counts(summary))
    return "".join(f"\n### {title}\n\n{body}\n" for title, body in sections.items())


def write_page() -> None:
    prose = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    PAGE.write_text(f"{prose}{MARK}\n{tables()}", encoding="utf-8", newline="\n")


if __name__ == "__main__":
    write_page()

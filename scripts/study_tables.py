"""Writes the tables at the end of docs/evidence/study.md from the files in data/study/."""

from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
DATA, PAGE = ROOT / "data" / "study", ROOT / "docs" / "evidence" / "study.md"
MARK = "<!-- scripts/study_tables.py writes everything below this line. -->"
CELL = ["setting", "estimator"]
MEASURES = {"rmse": ".3f", "coverage": ".2f", "length": ".3f"}
OURS, OTHERS = ["HGPR", "HGPR-CUT", "HGPR-robust"], ["LLR-IK", "LLR-RBC", "GPR", "HRDD"]
DESIGNS = {"DGP1 and DGP2": "dgp[12]", "DGP3": "dgp3-[AB]", "DGP3, shared": "dgp3-shared"}


def markdown(table: pd.DataFrame) -> str:
    rows = [["", *table.columns], ["---"] * (table.shape[1] + 1), *table.fillna("").itertuples()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def span(values: pd.Series, style: str) -> str:
    return " to ".join(dict.fromkeys(f"{end:{style}}" for end in (values.min(), values.max())))


def column(cells: pd.DataFrame, estimator: str, source: str = "") -> pd.Series:
    """An estimator's measures. A row of DGP3 is the mean of four settings, and needs them all."""
    settings = pd.Series(cells["setting"].unique(), index=cells["setting"].unique())
    row = settings.str.replace("[AB]-I+", "*", regex=True)
    own = cells[cells["estimator"] == estimator].set_index("setting").reindex(row.index)
    rows = own[[name + source for name in MEASURES]].groupby(row, sort=False)
    means = rows.apply(lambda part: part.mean(skipna=False)).dropna()
    texts = [" / ".join(map(format, mean, MEASURES.values())) for mean in means.to_numpy()]
    return pd.Series(texts, index=means.index, dtype=object).reindex(row.unique())


def measures(cells: pd.DataFrame, estimators: list[str]) -> pd.DataFrame:
    columns = {}
    for name in estimators:
        runs = cells.loc[cells["estimator"] == name, "replications"]
        columns[name] = column(cells, name)
        columns[name]["replications"] = span(runs, "d") if len(runs) else None
        if name in OURS:
            columns[f"{name} in the paper"] = column(cells, name, ".paper")
    return pd.concat(columns, axis=1, sort=False).dropna(axis=1, how="all")


def ranges(cells: pd.DataFrame) -> pd.DataFrame:
    rows = {}
    for design, start in DESIGNS.items():
        for name in OURS[:2]:
            own = cells[cells["setting"].str.match(start) & (cells["estimator"] == name)]
            rows[f"{design}: {name}"] = {
                "RMSE ÷ the paper's": span(own["rmse"] / own["rmse.paper"], ".2f"),
                "coverage": span(own["coverage"], ".2f"),
                "simultaneous coverage": span(own["joint.coverage"], ".2f"),
            }
    return pd.DataFrame(rows).T


def tables(folder: Path = DATA) -> str:
    summary, paper, samplers = (
        pd.read_csv(folder / f"{name}.csv") for name in ("summary", "paper", "samplers")
    )
    # The paper has one reading of DGP3, which stands beside both of ours.
    papers_cell = pd.MultiIndex.from_frame(summary[CELL].replace("shared-", "", regex=True))
    printed = paper.set_index(CELL).reindex(papers_cell).set_axis(summary.index)
    cells = summary.join(printed.add_suffix(".paper"))
    ours = cells[cells["estimator"].isin(OURS)]
    sections = {
        "Our estimators": f"{markdown(measures(cells, OURS))}\n\n"
        f"Monte Carlo errors are at most {(ours['rmse.mcse'] / ours['rmse']).max():.0%} of an RMSE "
        f"and {ours['coverage.mcse'].max():.2f} in coverage. Over the single settings:\n\n"
        + markdown(ranges(cells)),
        "The comparators": markdown(measures(cells, OTHERS)),
        "Laplace against NUTS": f"In {samplers['replications'].sum()} fits made both ways, the "
        f"estimates differ by at most {samplers['gap.max'].max():.2f} posterior standard "
        "deviations.\nLaplace's intervals are on average "
        f"{span(samplers['length.laplace'] / samplers['length.nuts'], '.2f')} times as long.",
    }
    return "".join(f"\n## {title}\n\n{body}\n" for title, body in sections.items())


def write_page() -> None:
    prose = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    PAGE.write_text(f"{prose}{MARK}\n{tables()}", encoding="utf-8", newline="\n")


if __name__ == "__main__":
    write_page()

"""Remakes the tables and figures of docs/senate.md. Run it as `scripts/senate.py --page`."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import multivariate_normal

import hgprdd_stan as hg
from hgprdd_stan import compare

DOCS = Path(__file__).parents[1] / "docs"
# Tao, Wang and Ruppert (arXiv 2504.10652): estimate, lower limit, upper limit.
PAPER = {
    "HGPR": [
        (8.68, 4.39, 12.95),
        (6.19, 2.51, 10.07),
        (4.69, 1.12, 8.39),
        (2.36, -1.20, 6.33),
        (4.90, 0.79, 9.27),
    ],
    "HRDD": [
        (0.57, -1.30, 2.49),
        (3.01, 0.36, 5.84),
        (5.02, 3.56, 6.32),
        (6.30, 4.97, 7.87),
        (5.57, 2.73, 8.59),
    ],
    "LLR-RBC": [
        (-2.80, -10.97, 5.36),
        (10.2, 2.14, 18.15),
        (3.30, -1.47, 8.07),
        (11.85, 6.05, 17.65),
        (11.48, -1.76, 24.72),
    ],
}
ROUGH = {"l_f": 1, "r_f": 10**0.5, "l_g": 100, "r_g": 50, "r_delta": 3}
VARIANTS: dict[str, dict[str, Any]] = {
    "the robust model": {"model": "robust"},
    "within ±50": {"window": 50},
    "within ±10": {"window": 10},
    "HGPR-CUT": {"window": "ik"},
    "`r_delta` with median 1": {"priors": {"r_delta": 1}},
    "`l_f`, `l_g` with median 10": {"priors": {"l_f": 10, "l_g": 10}},
    "`l_f`, `l_g` with median 200": {"priors": {"l_f": 200, "l_g": 200}},
    '`effect_prior="kernel"`': {"effect_prior": "kernel"},
    "the paper's priors, `l_g` fixed at 100": {"prior_preset": "paper", "fixed": {"l_g": 100}},
}
_LIMITS = ["estimate", "conf.low", "conf.high"]


def remake_page(sample: pd.DataFrame, analysis: dict[str, Any]) -> None:
    def refit(table: pd.DataFrame = sample, **changes: Any) -> hg.Fit:
        quick = hg.fit(table, **analysis, **changes, method="laplace")
        if any("--method nuts" in warning for warning in quick.warnings):
            return hg.fit(table, **analysis, **changes)
        return quick

    fit = hg.fit(sample, **analysis)
    means = fit.draws().mean()
    noise = {name: list(means.filter(like=name)) for name in ("sigma_control", "sigma_treated")}
    rough = refit(fixed=ROUGH | noise)
    periods = list(fit.effects()["group"])
    variants = [_row(name, refit(**changes)) for name, changes in VARIANTS.items()]
    spread = sample[["vote", "margin"]].std()
    standardised = refit(sample.assign(**sample[spread.index] / spread), prior_preset="paper")
    variants.append(_row("the paper's priors, standardised data", standardised, spread["vote"]))
    others = compare(sample, estimators="LLR-IK,LLR-RBC,GPR,HRDD", **analysis).table
    compared = [[name, *_cells(rows[_LIMITS])] for name, rows in others.groupby("estimator")]
    compared += [[f"{name} in the paper", *_cells(PAPER[name])] for name in ("HRDD", "LLR-RBC")]
    (change,) = _cells(fit.contrast(periods[-1], periods[0])[_LIMITS])
    checks = fit.check(data=sample, balance="presdemvoteshlag1,demvoteshlag1,demvoteshlag2,dopen")
    verdicts = checks.summary().groupby("verdict")["check"].agg(", ".join)
    verdicts = verdicts.rename({"held": "passed"})
    blocks = {
        "fit": f"```\n{fit}\n```\n\nThe last period's effect minus the first's is {change}.",
        "variants": _table(["", *periods, "no effect", "equal effects"], variants),
        "checks": "\n".join(f"- {verdict}: {names}" for verdict, names in verdicts.items()),
        "compared": _table(["", *periods], compared),
        "rough": _table(
            ["", *periods],
            [
                ["HGPR in the paper", *_cells(PAPER["HGPR"])],
                ["ours with rough curves", *_cells(rough.effects()[_LIMITS])],
            ],
        )
        + "\n\nThe default fit's log-likelihood is higher than the rough one's by "
        f"{_log_likelihood(sample, fit) - _log_likelihood(sample, rough):.0f}.",
    }
    page = DOCS / "senate.md"
    text = page.read_text(encoding="utf-8")
    for name, block in blocks.items():
        before, _, after = re.split(f"(?s)(?<=<!-- {name} -->)(.*?)(?=<!-- end -->)", text)
        text = f"{before}\n{block}\n{after}"
    page.write_text(text, encoding="utf-8")
    # The rows are under the GPL, so no figure here shows them.
    for kind in ("curves", "forest"):
        fit.plot(kind, rows=False).savefig(DOCS / "figures" / f"senate_{kind}.png", dpi=110)
    _save_small(fit.plot("traces"), DOCS / "figures" / "senate_traces.png")


def _save_small(figure: Any, file: Path) -> None:
    from PIL import Image

    figure.savefig(file, dpi=100)
    Image.open(file).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE).save(
        file, optimize=True
    )


def _cells(limits: Any, style: str = ".2f") -> list[str]:
    return [f"{mid:{style}} [{a:{style}}, {b:{style}}]" for mid, a, b in np.asarray(limits)]


def _row(name: str, fit: hg.Fit, unit: float = 1.0) -> list[str]:
    return [
        name + " (with a warning)" * bool(fit.warnings),
        *_cells(unit * fit.effects()[_LIMITS], ".1f"),
        *fit.tests()["verdict"],
    ]


def _table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def _log_likelihood(sample: pd.DataFrame, fit: hg.Fit) -> float:
    """The paper's marginal log-likelihood at the posterior medians of the hyperparameters."""
    at = fit.draws().median()
    margin, vote = sample["margin"].to_numpy(), sample["vote"].to_numpy()
    period = pd.factorize(sample["period"], sort=True)[0] + 1
    treated, same = margin >= 0, period[:, None] == period
    both, gaps = np.outer(treated, treated), np.square(margin[:, None] - margin)
    sides = np.where(treated, "treated", "control")
    noise = [at[f"sigma_{side}[{k}]"] ** 2 for side, k in zip(sides, period, strict=True)]
    covariance = np.diag(noise) + fit.record["priors"]["mu"]["normal_sd"] ** 2 * both
    covariance += at["r_g"] ** 2 * np.exp(-gaps / (2 * at["l_g"] ** 2))
    covariance += same * at["r_f"] ** 2 * np.exp(-gaps / (2 * at["l_f"] ** 2))
    covariance += same * both * at["r_delta"] ** 2
    return float(multivariate_normal.logpdf(vote - vote.mean(), cov=covariance))

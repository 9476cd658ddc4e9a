"""How often each check flags a sound design, and a design with the fault that it looks for."""

import argparse
import warnings

import numpy as np
import pandas as pd

import hgprdd_stan as hg

FAULTS = ("placebo", "balance", "donut", "window", "priors", "alone", "manipulation")
_FIXED: dict[str | None, dict[str, float]] = {
    "priors": {"r_delta": 0},  # equal effects, which they are not
    "alone": {"r_delta": 0},
    "window": {"l_g": 2, "r_g": 2, "l_f": 2},  # too stiff for the steep stretch
    "placebo": {"l_g": 1, "l_f": 1},  # curves that chase the second jump are slow to fit
}


def simulate(seed: int, fault: str | None = None, rows: int = 900) -> pd.DataFrame:
    """Three groups with the effects 0.5, 1 and 1.5, and noise of standard deviation 0.5."""
    rng = np.random.default_rng(seed)
    group, z = rng.integers(3, size=rows), rng.uniform(-1, 1, rows)
    if fault == "manipulation":
        z = np.where(rng.random(rows) < 0.7 * (1 + z), np.abs(z), z)
    x = z + rng.normal(size=rows) + (fault == "balance") * 0.8 * (z >= 0)
    y = np.sin(2 * z) + 0.2 * group + (0.5 + 0.5 * group) * (z >= 0) + rng.normal(0, 0.5, rows)
    y += (fault == "placebo") * 1.5 * (z >= 0.5)
    y += (fault == "donut") * 1.5 * ((z >= 0) & (z < 0.025))
    y += (fault == "window") * np.tanh(z / 0.2)
    return pd.DataFrame({"y": y, "z": z, "x": x, "group": np.array(list("abc"))[group]})


def fit_simulated(seed: int, fault: str | None = None) -> hg.Fit:
    return hg.fit(
        simulate(seed, fault),
        outcome="y",
        running="z",
        group="group",
        covariates="x",
        fixed=_FIXED.get(fault),
        method="laplace",
        seed=seed,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sound", type=int, default=200, help="replications without a fault")
    parser.add_argument("--faulty", type=int, default=10, help="replications of each fault")
    parser.add_argument("--only", nargs="+", choices=FAULTS, default=FAULTS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hg.FitWarning)
    for fault, count in (*((f, arguments.faulty) for f in arguments.only), (None, arguments.sound)):
        only = fault or arguments.only
        summaries = [fit_simulated(seed, fault).check(only).summary() for seed in range(count)]
        for check, rows in pd.concat(summaries).groupby("check", sort=False) if count else ():
            verdicts = rows["verdict"].value_counts().to_dict()
            print(f"{'faulty' if fault else 'sound':8}{check:14}{verdicts}", flush=True)


if __name__ == "__main__":
    main()

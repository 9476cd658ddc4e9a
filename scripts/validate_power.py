"""Compares forecasts of power with the rates of rejection in whole simulated studies.

The studies come from the true generator, at half and at three times the pilot's size. The pilots
have no effects, so that a forecast cannot profit from an estimate of them.
"""

import argparse
import contextlib
import io
import time
import warnings
import zlib
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from power_designs import DESIGNS, LABELS, PATTERN, SHARES
from replications import COLUMNS, add_keep_flags, resumed

import hgprdd_stan as hg

DIFFERENCE = ("a", "b")
FIRST_SEED = 1001  # lower ones were used while the forecast was developed
SIZES = dict(zip(LABELS, 4000 * SHARES, strict=True))
# The scale of the effects, and the arguments of `plan`.
PLANS: dict[str, tuple[float, dict[str, Any]]] = {
    "continuous": (0.3, {"treated_share": 0.3}),
    "clustered": (0.4, {"cluster_size": 10, "icc": 0.15}),
    "fuzzy": (0.4, {"takeup": 0.6}),
    "binary": (0.1, {"base_rate": 0.25}),
}


def fitted(name: str, ratio: float | None, seed: int) -> hg.Fit:
    """A study, or with no ratio a pilot."""
    design, rng = (
        DESIGNS[name],
        np.random.default_rng([seed, zlib.crc32(f"{name} {ratio}".encode())]),
    )
    if ratio is None:
        table = design.draw(rng, design.pilot_rows, 0 * design.effects)
    else:
        draw = design.draw_study or design.draw
        table = draw(rng, round(ratio * design.pilot_rows), design.effects)
    options = {"model": "robust", "method": "laplace", "draws": 500, "seed": seed} | design.options
    return hg.fit(table, **COLUMNS, **options, progress=False)


def study(name: str, ratio: float, seed: int) -> dict[str, Any]:
    """Each term's estimate and interval, and the p-value of equal effects."""
    fit = fitted(name, ratio, seed)
    terms = [fit.average("cutoff"), fit.effects()[: len(LABELS)], fit.contrast(*DIFFERENCE)]
    found = {
        name: pd.concat(terms)[name].tolist() for name in ("estimate", "conf.low", "conf.high")
    }
    return found | {"equal": fit.tests().set_index("hypothesis")["p.value"]["homogeneity"]}


def observed(name: str, ratio: float, arguments: argparse.Namespace) -> np.ndarray:
    seeds = range(FIRST_SEED, FIRST_SEED + arguments.studies)
    found = resumed(partial(study, name, ratio), seeds, arguments.keep, f"{name} {ratio}")
    low, high, equal = (np.array([s[k] for s in found]) for k in ("conf.low", "conf.high", "equal"))
    return np.c_[(low > 0) | (high < 0), equal < 0.05].mean(axis=0)


def forecast(name: str, ratios: tuple[float, ...], seed: int, **more: Any) -> pd.DataFrame:
    design = DESIGNS[name]
    return fitted(name, None, seed).power(
        dict(zip(LABELS, design.effects, strict=True)),
        rows=[ratio * design.pilot_rows for ratio in ratios],
        difference=DIFFERENCE,
        **design.change,
        **more,
    )


def pilots(arguments: argparse.Namespace) -> None:
    for name in arguments.designs:
        ratios, seeds = DESIGNS[name].ratios, range(FIRST_SEED, FIRST_SEED + arguments.pilots)
        truth = np.concatenate([observed(name, ratio, arguments) for ratio in ratios])
        tables = [forecast(name, ratios, seed) for seed in seeds]
        power = np.array([table["power"] for table in tables])
        summary = tables[0][["rows", "term", "effect"]].assign(
            studies=truth,
            mean=power.mean(axis=0),
            least=power.min(axis=0),
            most=power.max(axis=0),
            error=power.mean(axis=0) - truth,
            within=(np.abs(power - truth) <= 0.07).mean(axis=0),
        )
        _show(name, summary)
        print(f"root mean squared error of one pilot: {np.sqrt(np.mean((power - truth) ** 2)):.3f}")


def simulations(arguments: argparse.Namespace) -> None:
    """The option `simulations`, from the first pilot, at three times its size."""
    for name in arguments.designs:

        def columns(seed: int, name: str = name) -> dict[str, Any]:
            table = forecast(name, (3.0,), seed, simulations=arguments.studies, progress=False)
            return table[["term", "power", "power.simulated"]].to_dict("list")

        seeds = range(FIRST_SEED, FIRST_SEED + 1)
        (table,) = resumed(columns, seeds, arguments.keep, f"{name} resampled {arguments.studies}")
        _show(name, pd.DataFrame(table).assign(studies=observed(name, 3.0, arguments)))


def plans(arguments: argparse.Namespace) -> None:
    """A plan's simulated studies come from the very design that it describes."""
    cases = {
        name: options | {"effect": dict(zip(LABELS, scale * PATTERN, strict=True))}
        for name, (scale, options) in PLANS.items()
    }
    for name, options in (cases | {"spread": {"effect": 0.3, "spread": 0.15}}).items():
        plan = partial(hg.plan, SIZES, **options, difference=DIFFERENCE, progress=False)

        def simulated(seed: int, plan: Any = plan) -> list[float]:
            return plan(simulations=arguments.studies, seed=seed)["power.simulated"].tolist()

        seeds = range(FIRST_SEED, FIRST_SEED + 1)
        (truth,) = resumed(simulated, seeds, arguments.keep, f"plan {name} {arguments.studies}")
        _show(name, plan()[["term", "effect", "power"]].assign(studies=truth))


def senate(_arguments: argparse.Namespace) -> None:
    """Needs the packages rdrobust and rdpower."""
    from rdpower import rdmde, rdpower, rdsampsi
    from rdrobust import rdrobust_RDsenate

    table = rdrobust_RDsenate()
    for model in ("robust", "hgpr"):
        fit = hg.fit(table, outcome="vote", running="margin", model=model, seed=1)
        _show(model, fit.effects()[["estimate", "std.error", "n.effective", "bandwidth"]])
        _show(model, pd.concat([fit.power(effect) for effect in (5, -5)]))
    with contextlib.redirect_stdout(io.StringIO()):
        data = table[["vote", "margin"]]
        found = [rdpower(data, tau=5), rdmde(data), rdsampsi(data, tau=5)]
    for answer in found:
        print({name: value for name, value in answer.items() if np.ndim(value) == 0})


def speed(_arguments: argparse.Namespace) -> None:
    """CPU-seconds of a fit by `laplace`, and of its forecast. Each is the least of three runs."""

    def seconds(call: Any) -> float:
        times = []
        for _ in range(3):
            start = time.process_time()
            call()
            times.append(time.process_time() - start)
        return min(times)

    rng = np.random.default_rng(FIRST_SEED)
    cases = {
        name: (design.draw(rng, design.pilot_rows, design.effects), design.options)
        for name, design in list(DESIGNS.items())[:4]
    }
    table = DESIGNS["independent"].draw(rng, 10_000, 0 * PATTERN)
    cases["50 groups"] = table.assign(group=rng.integers(50, size=len(table))), {}
    for name, (table, options) in cases.items():
        fit = partial(hg.fit, table, **COLUMNS, **options, model="robust", method="laplace", seed=1)
        power = partial(fit().power, 0.1, difference=list(table["group"].unique()[:2]))
        print(f"{name}: fit {seconds(fit):.2f}, power {seconds(power):.2f}")
    print(f"plan: {seconds(partial(hg.plan, SIZES, effect=0.3, difference=DIFFERENCE)):.2f}")


def _show(title: str, table: pd.DataFrame) -> None:
    print(title, table.to_string(index=False, float_format="{:.3f}".format), sep="\n", flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (pilots, simulations, plans, senate, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--studies", type=int, default=300)
    parser.add_argument("--pilots", type=int, default=20)
    add_keep_flags(parser)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hg.FitWarning)
    for part in arguments.only:
        parts[part](arguments)


if __name__ == "__main__":
    main()

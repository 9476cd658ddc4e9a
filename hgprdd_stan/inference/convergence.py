"""The convergence criteria, with the thresholds of Vehtari et al. (2021) and of Stan."""

from collections.abc import Iterator, Sequence

import numpy as np

from hgprdd_stan.base.arrays import Floats, pooled
from hgprdd_stan.base.diagnostics import bfmi, ess_bulk, rhat
from hgprdd_stan.base.threads import map_in_threads
from hgprdd_stan.inference.chains import Chains
from hgprdd_stan.inference.laplace import RUNS
from hgprdd_stan.model.role import Role
from hgprdd_stan.settings import Settings

LARGEST_RHAT, LEAST_ESS, LEAST_BFMI = 1.01, 400, 0.3
EFFECTS_ESS = 1000  # the target bulk ESS of each effect, unless the user sets the draws
# This limit is higher because importance sampling repeats a few values of the hyperparameters.
RHAT_OF_RUNS = 1.02


def convergence_problems(
    chains: dict[Role, Chains],
    free: Sequence[str],
    named: dict[str, Floats],
    settings: Settings,
) -> list[str]:
    """The criteria that the Markov chains fail, over the saved parameters that are `free`."""
    markov = [part for part in chains.values() if part.markov]
    if not markov:
        return []
    names = [name for name in free for _ in range(named[name][0, 0].size)]
    draws = np.dstack([named[name].reshape(*named[name].shape[:2], -1) for name in free])
    least = np.where(np.equal(names, "delta") & (settings.draws is None), EFFECTS_ESS, LEAST_ESS)
    # A constant parameter has neither an R-hat nor an effective sample size.
    rhats, sizes, varies = (
        np.ones(len(names)),
        np.full(len(names), np.inf),
        np.ptp(draws, (0, 1)) > 0,
    )
    both = map_in_threads(lambda measure: measure(draws[..., varies]), [rhat, ess_bulk])
    rhats[varies], sizes[varies] = np.nan_to_num(both[0], nan=1), np.nan_to_num(both[1], nan=np.inf)
    found = []
    if rhats[k := rhats.argmax()] >= LARGEST_RHAT:
        found.append(f"{names[k]} has an R-hat of {rhats[k]:.3f} (the limit is {LARGEST_RHAT})")
    if sizes[k := (sizes / least).argmin()] < least[k]:
        found.append(
            f"{names[k]} has an effective sample size of {sizes[k]:.0f} (the minimum is {least[k]})"
        )
    return found + [problem for part in markov for problem in _sampler_problems(part)]


def _sampler_problems(chains: Chains) -> Iterator[str]:
    if not np.ptp(chains.theta, axis=1).any(axis=1).all():
        yield "a chain never moved"
    if "energy" in chains.stats and (lowest := bfmi(chains.stats["energy"]).min()) < LEAST_BFMI:
        yield f"a chain has a BFMI of {lowest:.2f} (the minimum is {LEAST_BFMI})"
    if count := divergences(chains):
        yield f"{count} of {chains.stats['diverging'].size} transitions diverged"


def divergences(chains: Chains) -> int:
    return int(np.sum(chains.stats.get("diverging", 0)))


def convergence_warnings(
    problems: list[str], chains: dict[Role, Chains], effects: Floats, settings: Settings
) -> Iterator[str]:
    if problems:
        yield (
            f"The chains may not have converged: {'; '.join(problems)}. Do not rely on these "
            f"numbers. Run again with --warmup 1000 --draws {max(2000, 2 * effects.shape[1])}; if "
            f"that fails too, try {settings.window_advice}."
        )
    if any(part.method == "laplace" for part in chains.values()):
        length = len(draws := pooled(effects)) // RUNS
        worst = np.nanmax(rhat(draws[: RUNS * length].reshape(RUNS, length, -1)), initial=1)
        # R-hat is larger by chance when there are few draws.
        if worst >= RHAT_OF_RUNS + 5 / length:
            yield (
                "Independent runs of importance sampling disagree: an effect has an R-hat of "
                f"{worst:.3f}. Do not rely on these numbers. Use --method nuts."
            )

"""Planning a study without pilot data, and the figure of power against size."""

import os
from typing import TYPE_CHECKING, Any

import pandas as pd

from hgprdd_stan.workflows.power.planned import checked_plan
from hgprdd_stan.workflows.power.run import power_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plan(
    sizes: Any,
    *,
    effect: Any = None,
    treated_share: Any = 0.5,
    noise: Any = None,
    base_rate: Any = None,
    takeup: Any = 1.0,
    cluster_size: float = 1,
    icc: float = 0.0,
    spread: float = 0.0,
    rows: Any = None,
    clusters: Any = None,
    groups: Any = None,
    difference: Any = None,
    target: float = 0.8,
    level: float = 0.95,
    simulations: int | None = None,
    seed: int = 1,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """The table of `Fit.power` for a study without pilot data, under the robust model.

    `sizes` lists the groups' numbers of observations, or maps their names to them. `treated_share`
    is the share on the treated side of the cutoff. `noise` is the outcome's standard deviation
    about its curve (1 by default), and `base_rate` takes its place for a binary outcome. `takeup`
    is the jump in the probability of treatment. Each of these four is one number, or one for each
    group. `icc` is the correlation within clusters of `cluster_size` observations. The other
    arguments are those of `Fit.power`.
    """
    return power_of(
        checked_plan(sizes, treated_share, noise, base_rate, takeup, cluster_size, icc),
        effect=effect,
        rows=rows,
        clusters=clusters,
        groups=groups,
        spread=spread,
        difference=difference,
        target=target,
        level=level,
        simulations=simulations,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )


def plot_power(
    table: pd.DataFrame,
    path: str | os.PathLike[str] | None = None,
    *,
    terms: Any = None,
    target: float = 0.8,
    title: str | None = None,
    ax: Any = None,
    overwrite: bool = False,
) -> "Figure":
    """Power against size, from a table of `Fit.power` or `plan` that has several sizes.

    A table that was made without an effect gives the minimum detectable effect instead. `terms`
    selects the lines, and `target` is the power that is marked. The other arguments are those of
    `Fit.plot`.
    """
    from hgprdd_stan.output.figures.draw import drawn_and_saved
    from hgprdd_stan.output.figures.power import draw_power

    return drawn_and_saved(lambda: draw_power(table, terms, target, title, ax), path, overwrite)

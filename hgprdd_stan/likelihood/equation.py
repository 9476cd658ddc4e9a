"""One regression with its priors. A sharp design has one, and a fuzzy design two."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.design import Design
from hgprdd_stan.data.standardised import Rows
from hgprdd_stan.errors import InputError
from hgprdd_stan.likelihood.basis import even_basis
from hgprdd_stan.likelihood.compress import Compressed, compress
from hgprdd_stan.likelihood.panels import Partition, partition_rows
from hgprdd_stan.likelihood.pooled_noise import (
    COLLAPSED,
    NEGLIGIBLE,
    noiseless_cells,
    pooled_noise,
    wild_outcome,
)
from hgprdd_stan.model.choose_priors import PriorOverrides
from hgprdd_stan.model.errors import Errors
from hgprdd_stan.model.layout import Layout
from hgprdd_stan.model.model import Model, choose_model
from hgprdd_stan.model.priors import Priors
from hgprdd_stan.settings import Settings

# Nodes a panel of the basis on which the noise is first measured and short length scales are tried.
INITIAL_NODES = 28
TAKEUP_PREFIX = "takeup_"


@dataclass(frozen=True)
class Equation:
    rows: Rows
    partition: Partition
    initial: Compressed
    model: Model

    @property
    def priors(self) -> Priors:
        return self.model.priors

    @property
    def layout(self) -> Layout:
        return self.model.priors.layout

    @property
    def groups(self) -> int:
        return self.layout.groups

    @property
    def coefficient_count(self) -> int:
        """L: the jump and the regressors."""
        return len(self.model.effects.spreads)

    @cached_property
    def cell_weights(self) -> Floats:
        """(2J,) each cell's rows, or their total weight."""
        weights = np.zeros(self.layout.cells)
        for block in self.partition.blocks:
            weights[block.cell] += self.rows.weights(block.index).sum()
        return weights

    def with_priors(self, priors: Priors) -> "Equation":
        return replace(self, model=replace(self.model, priors=priors))

    def fixing_collapsed_noise(self, theta: Floats) -> "Equation | None":
        """Fix σ at the pooled value in cells where it has collapsed to zero. None if none has.

        Rows can lie on a smooth curve and be too few for `noiseless_cells` to see it.
        """
        free = self.priors.free_noise
        cells = self.layout.cell_at(free[theta[free] < COLLAPSED * self.model.errors.pooled_sd])
        return replace(self, model=self.model.with_noiseless(cells)) if len(cells) else None


def plain_equation(name: str, rows: Rows, settings: Settings) -> Equation:
    """With Gaussian errors and ungraded panels, from which the robust versions start."""
    if (wild := wild_outcome(rows)) and wild[1] < 30 * NEGLIGIBLE * rows.unit:
        raise InputError(
            f"{settings.outcome!r} holds the value {wild[0]:.9g}, beside which its other rows are "
            "lost to rounding. If it is a code, list it under --missing. Otherwise leave that row "
            f"out, with {settings.window_advice} if it lies far from the cutoff, or take "
            "logarithms."
        )
    partition = partition_rows(rows)
    initial = compress(rows, partition, even_basis(partition.panels, INITIAL_NODES))
    overrides = prior_overrides(settings, name, rows.design)
    noise = pooled_noise(rows, partition, initial)
    if noise < NEGLIGIBLE:
        noise = _without_noise(name, settings, overrides)
    errors = Errors(noise, noiseless_cells(rows, partition, initial, noise))
    model = choose_model(rows, settings, errors, overrides, partition.longer_side)
    return Equation(rows, partition, initial, model)


def prior_overrides(settings: Settings, equation: str, design: Design) -> PriorOverrides:
    def of_equation(given: dict[str, object] | None) -> dict[str, object]:
        if not uncertain_sides(design):
            return given or {}
        return {
            name.removeprefix(TAKEUP_PREFIX): value
            for name, value in (given or {}).items()
            if name.startswith(TAKEUP_PREFIX) == (equation == "takeup")
        }

    return PriorOverrides(
        settings.prior_preset == "paper", of_equation(settings.priors), of_equation(settings.fixed)
    )


def uncertain_sides(design: Design) -> tuple[int, ...]:
    """The sides on which take-up is not the same for all rows."""
    takeup = design.takeup
    if takeup is None:
        return ()
    return tuple(side for side in (0, 1) if np.ptp(takeup[design.treated == side]) > 0)


def _without_noise(equation: str, settings: Settings, overrides: PriorOverrides) -> float:
    if "sigma" in overrides.fixed or {"sigma_control", "sigma_treated"} <= overrides.fixed.keys():
        return 1.0
    column = settings.outcome if equation == "outcome" else settings.treatment
    sigma = "sigma" if equation == "outcome" else TAKEUP_PREFIX + "sigma"
    raise InputError(
        f"{column!r} shows no noise: in each group it is an exact function of the other columns. "
        f"Check that it is the right column, or fix the noise, as in --fixed {sigma}=0.1."
    )

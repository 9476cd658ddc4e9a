"""One regression: its observations in standard units, and its model."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.data.standardised import Rows
from hgprdd_stan.likelihood.compress import Compressed
from hgprdd_stan.likelihood.panels import Partition
from hgprdd_stan.likelihood.pooled_noise import COLLAPSED
from hgprdd_stan.model.layout import Layout
from hgprdd_stan.model.model import Model
from hgprdd_stan.model.priors import Priors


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
        """L, the number of coefficients: the jump and the other regressors."""
        return len(self.model.effects.spreads)

    @cached_property
    def cell_weights(self) -> Floats:
        """Each cell's number of observations, or their total weight."""
        weights = np.zeros(self.layout.cells)
        for block in self.partition.blocks:
            weights[block.cell] += self.rows.weights(block.index).sum()
        return weights

    def fixing_collapsed_noise(self, theta: Floats) -> "Equation | None":
        """Fix σ at the pooled value in cells where it has collapsed to zero. None if none has.

        Observations can lie on a smooth curve yet be too few for `noiseless_cells` to detect it.
        """
        free = self.priors.free_noise
        cells = self.layout.cell_at(free[theta[free] < COLLAPSED * self.model.errors.pooled_sd])
        return replace(self, model=self.model.with_noiseless(cells)) if len(cells) else None

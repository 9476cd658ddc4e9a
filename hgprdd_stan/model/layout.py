"""The position of each hyperparameter in the vector θ (section 3 of the paper), as in Stan.

The kernels' amplitudes and length scales come first, and with Student effects each group's scale.
Then come, for each cell, the robust model's factor on its roughness, and the noise σ. A cell is one
group on one side of the cutoff.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers

SIDE_NAMES = ("control", "treated")
NOISE_NAMES = tuple(f"sigma_{side}" for side in SIDE_NAMES)
# The amplitudes of the robust model's shared curve: the treated side's, then the control side's.
ROUGH_NAMES = ("r_break_g", "r_break_g_control")
# The typical roughness of the groups' own curves, and each group's factors on it.
OWN_ROUGHNESS = "r_break_f"
FACTOR_NAMES = tuple(f"roughness_{side}" for side in SIDE_NAMES)
T_SCALE = "t_scale"


def cell_of(group: Any, treated: Any) -> Any:
    return 2 * group + treated


def group_of(cell: Any) -> Any:
    return cell // 2


def side_of(cell: Any) -> Any:
    return cell % 2


@dataclass(frozen=True)
class Layout:
    kernel_names: tuple[str, ...]
    groups: int
    student: bool = False
    own_roughness: bool = False

    @property
    def kernel_count(self) -> int:
        """The number of hyperparameters other than the noise."""
        return len(self.kernel_names) + len(self.t_scales) + self.cells * self.own_roughness

    @property
    def t_scales(self) -> Integers:
        return len(self.kernel_names) + np.arange(self.groups * self.student)

    @property
    def factors(self) -> Integers:
        """The positions of the cells' roughness factors, if the groups have their own roughness."""
        return np.arange(len(self.kernel_names) + len(self.t_scales), self.kernel_count)

    @property
    def cells(self) -> int:
        return 2 * self.groups

    @property
    def size(self) -> int:
        return self.kernel_count + self.cells

    @property
    def noise(self) -> slice:
        return slice(self.kernel_count, None)

    @property
    def amplitudes(self) -> list[int]:
        return [k for k, name in enumerate(self.kernel_names) if name.startswith("r_")]

    def position(self, name: str) -> int:
        return self.kernel_names.index(name)

    def stan_position(self, name: str | None) -> int:
        """A hyperparameter's position counted from 1, or 0 for none."""
        return 0 if name is None else self.position(name) + 1

    def noise_position(self, cell: Any) -> Any:
        return self.kernel_count + cell

    def cell_at(self, position: Any) -> Any:
        return position - self.kernel_count

    def positions(self) -> dict[str, Integers]:
        """The positions for each name that users may give.

        `sigma` and `r_break_g` cover both sides.
        """
        kernels = {name: np.array([k]) for k, name in enumerate(self.kernel_names)}
        if ROUGH_NAMES[1] in kernels:
            kernels[ROUGH_NAMES[0]] = np.array(list(map(self.position, ROUGH_NAMES)))
        return kernels | {"sigma": self.noise_position(np.arange(self.cells))} | self._by_side

    def named(self, theta: Floats) -> dict[str, Floats]:
        """θ split by name along its last axis. Group-level hyperparameters keep a group axis."""
        return {name: theta[..., where] for name, where in self.places.items()}

    def packed(self, named: dict[str, Floats]) -> Floats:
        """The inverse of `named`."""
        theta = np.empty((*np.shape(named[self.kernel_names[0]]), self.size))
        for name, where in self.places.items():
            theta[..., where] = named[name]
        return theta

    @cached_property
    def places(self) -> dict[str, int | Integers]:
        """The positions in θ, keyed by the names of the draws."""
        places: dict[str, int | Integers] = {n: k for k, n in enumerate(self.kernel_names)}
        return places | ({T_SCALE: self.t_scales} if self.student else {}) | self._by_side

    @property
    def _by_side(self) -> dict[str, Integers]:
        by_cell = {NOISE_NAMES: self.noise_position(np.arange(self.cells))}
        by_cell |= {FACTOR_NAMES: self.factors} if self.own_roughness else {}
        return {names[side]: cells[side::2] for names, cells in by_cell.items() for side in (0, 1)}

"""Where each hyperparameter sits in the vector θ (section 3 of the paper), here and in Stan.

The kernels' amplitudes and length scales come first, and with Student effects each group's scale.
Then comes the noise σ of each cell, a cell being one group on one side of the cutoff.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hgprdd_stan.base.arrays import Floats, Integers

SIDE_NAMES = ("control", "treated")
NOISE_NAMES = tuple(f"sigma_{side}" for side in SIDE_NAMES)
# The amplitudes of the robust model's shared curve: the treated side's, then the control side's.
ROUGH_NAMES = ("r_break_g", "r_break_g_control")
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

    @property
    def kernel_count(self) -> int:
        """All that is not noise."""
        return len(self.kernel_names) + self.groups * self.student

    @property
    def t_scales(self) -> Integers:
        return np.arange(len(self.kernel_names), self.kernel_count)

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
        """From 1, with 0 for none."""
        return 0 if name is None else self.position(name) + 1

    def noise_position(self, cell: Any) -> Any:
        return self.kernel_count + cell

    def cell_at(self, position: Any) -> Any:
        return position - self.kernel_count

    def positions(self) -> dict[str, Integers]:
        """By every name that users may give. `sigma` and `r_break_g` stand for both sides."""
        noise = self.noise_position(np.arange(self.cells))
        kernels = {name: np.array([k]) for k, name in enumerate(self.kernel_names)}
        if ROUGH_NAMES[1] in kernels:
            kernels[ROUGH_NAMES[0]] = np.array(list(map(self.position, ROUGH_NAMES)))
        return kernels | {"sigma": noise} | {NOISE_NAMES[side]: noise[side::2] for side in (0, 1)}

    def named(self, theta: Floats) -> dict[str, Floats]:
        """The last axis by name. A noise keeps an axis for the groups."""
        named = {name: theta[..., k] for k, name in enumerate(self.kernel_names)}
        if self.student:
            named[T_SCALE] = theta[..., self.t_scales]
        return named | {NOISE_NAMES[side]: theta[..., self.noise][..., side::2] for side in (0, 1)}

    def packed(self, named: dict[str, Floats]) -> Floats:
        """The inverse of `named`."""
        kernels = np.stack([named[name] for name in self.kernel_names], -1)
        noise = np.stack([named[name] for name in NOISE_NAMES], -1)
        scales = [named[T_SCALE]] if self.student else []
        return np.concatenate([kernels, *scales, noise.reshape(*kernels.shape[:-1], -1)], -1)

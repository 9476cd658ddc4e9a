"""The user's options for a figure."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hgprdd_stan.errors import InputError
from hgprdd_stan.inference.result import Result
from hgprdd_stan.results.curves import distances_at
from hgprdd_stan.settings.fields import items, number, whole_number


@dataclass(frozen=True)
class Framing:
    """The options as given: Python values or the text of flags. None selects the default."""

    xlim: Any = None
    ylim: Any = None
    zoom: Any = None
    bins: Any = None
    xlabel: str | None = None
    ylabel: str | None = None
    title: str | None = None
    binning: str | None = None  # "even" or "quantile"
    bin_intervals: bool = False
    curves: bool = True
    sort: bool = False
    ax: Any = None  # the caller's axes, one for each panel

    def allow_only(self, kind: str, *names: str) -> None:
        """Refuse any option that is set, other than the title and those in `names`."""
        for field in fields(self):
            if (
                field.name not in ("title", *names)
                and getattr(self, field.name) is not field.default
            ):
                raise InputError(f"{field.name} does not apply to the figure {kind}. Leave it out.")

    def given_axes(self, count: int) -> list[Axes] | None:
        """The caller's axes for a figure of this many panels, if any were given."""
        if self.ax is None:
            return None
        given = list(np.ravel(self.ax))
        if len(given) != count or not all(isinstance(axes, Axes) for axes in given):
            raise InputError(
                f"ax must hold one Matplotlib Axes for each panel, and this figure has {count}."
                + " Pass as many, or draw fewer panels." * (count > 1)
            )
        return given

    def by_quantiles(self) -> bool:
        if self.binning not in (None, "even", "quantile"):
            raise InputError(f"binning must be even or quantile, not {self.binning!r}.")
        return self.binning == "quantile"

    def limits(self, name: str) -> tuple[float, float] | None:
        if (value := getattr(self, name)) is None:
            return None
        try:
            low, high = map(number, items(value))
            if low < high:
                return low, high
        except ValueError:
            pass
        raise InputError(f"{name} must be two increasing numbers, LOW,HIGH, not {value!r}.")

    def span(self, result: Result) -> tuple[float, float] | None:
        """The distances from the cutoff between which to draw."""
        if self.zoom is not None:
            if self.xlim is not None:
                raise InputError("Give xlim or zoom, not both.")
            try:
                if (width := number(self.zoom)) > 0:
                    return -width, width
            except ValueError:
                pass
            raise InputError(f"zoom must be a positive half-width, not {self.zoom!r}.")
        if self.xlim is None:
            return None
        ends = distances_at(result.axis, items(self.xlim), "xlim")
        if len(ends) != 2 or not ends[0] < 0 < ends[1]:
            raise InputError(
                f"xlim must be two values of the running variable, one below the cutoff and one "
                f"above, not {self.xlim!r}."
            )
        return float(ends[0]), float(ends[1])

    def bin_count(self) -> int | None:
        try:
            return None if self.bins is None else whole_number(1, 1000)(self.bins)
        except ValueError as expected:
            raise InputError(f"bins must be {expected}, not {self.bins!r}.") from None

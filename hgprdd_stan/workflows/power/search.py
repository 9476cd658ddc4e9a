"""Finds the effect, or the size, at which each of several terms reaches a given power."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from hgprdd_stan.base.arrays import Floats


def crossings(
    power_at: Callable[[float], Floats],
    target: float,
    start: float,
    step: float,
    limits: tuple[float, float],
) -> tuple[Floats, Floats]:
    """Each term's least value with that power, or infinity; and the greatest power that was met.

    The terms share their evaluations, at `start` times powers of `step`. Between two of those, the
    probit of the power is nearly linear in the value. A NaN marks a value as impossibly large.
    """
    lowest, highest = np.log(np.array(limits) / start) / np.log(step)
    lowest, highest = min(int(np.ceil(lowest)), 0), max(int(highest), 0)
    known = {0: power_at(start)}

    def crossing(term: int) -> float:
        while True:
            below = max((k for k in known if known[k][term] < target), default=None)
            floor = lowest - 1 if below is None else below
            above = min((k for k in known if k > floor), default=None)
            if below is None:
                assert above is not None
                if above == lowest:
                    return np.inf if np.isnan(known[above][term]) else start * step**above
                trial = max(above - max(1, -above), lowest)
            elif above is None:
                if below == highest:
                    return np.inf
                trial = min(below + max(1, below), highest)
            elif above - below > 1:
                trial = (above + below) // 2
            else:
                powers = np.clip([known[below][term], target, known[above][term]], 1e-4, 1 - 1e-4)
                if np.isnan(powers).any():
                    return np.inf
                values = start * step ** np.array([below, above], float)
                return float(np.interp(ndtri(powers[1]), ndtri(powers[::2]), values))
            known[trial] = power_at(start * step**trial)

    found = np.array([crossing(term) for term in range(len(known[0]))])
    return found, np.fmax.reduce(list(known.values()))

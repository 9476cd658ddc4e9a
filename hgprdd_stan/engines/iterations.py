"""Tracks the chains' progress from Stan's printed output."""

import re

from hgprdd_stan.engines.run import Advance

_ITERATION = re.compile(r"Chain \[(\d+)\] Iteration: *(\d+)")


class IterationCounter:
    def __init__(self, advance: Advance) -> None:
        self._advance = advance
        self._reached: dict[str, int] = {}

    def read(self, text: str) -> None:
        # The chains print from threads, so one line may hold several reports.
        for chain, iteration in _ITERATION.findall(text):
            self._advance(int(iteration) - self._reached.get(chain, 0))
            self._reached[chain] = int(iteration)

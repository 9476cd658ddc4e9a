"""The interface through which a report reads the checks, which belong to a later layer."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Protocol

from hgprdd_stan.output.reports.sheet import Sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ReportedChecks(Protocol):
    def summary_sheet(self) -> Sheet: ...

    def sheets(self) -> list[Sheet]: ...

    def sheets_with_figures(self) -> Iterator[tuple[Sheet, "Figure"]]: ...

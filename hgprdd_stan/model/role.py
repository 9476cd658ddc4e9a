"""The equations of an analysis. A sharp design has one, and a fuzzy design two."""

from enum import StrEnum


class Role(StrEnum):
    OUTCOME = "outcome"
    TAKEUP = "takeup"

    @property
    def prefix(self) -> str:
        """What precedes the names of this equation's parameters."""
        return "takeup_" if self is Role.TAKEUP else ""

    @property
    def subject(self) -> str:
        """The response, as a sentence would begin with it."""
        return "Take-up" if self is Role.TAKEUP else "The outcome"

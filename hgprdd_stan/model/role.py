"""The equations of an analysis. A sharp design has one, and a fuzzy design two."""

from enum import StrEnum


class Role(StrEnum):
    OUTCOME = "outcome"
    TAKEUP = "takeup"

    @property
    def prefix(self) -> str:
        """The prefix of the names of this equation's parameters."""
        return "takeup_" if self is Role.TAKEUP else ""

    @property
    def subject(self) -> str:
        """The name of the response, capitalised to begin a sentence."""
        return "Take-up" if self is Role.TAKEUP else "The outcome"

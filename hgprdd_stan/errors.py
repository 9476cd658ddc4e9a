"""The errors and the warning that the package raises."""

from collections.abc import Iterable
from difflib import get_close_matches

from hgprdd_stan.advice import for_caller


class InputError(ValueError):
    """Invalid input that the user must correct. The command line exits with status 2."""

    def __str__(self) -> str:
        return for_caller(super().__str__())


class ArchiveError(InputError):
    """An archive that cannot be read, or a destination that cannot be written."""


class EngineError(RuntimeError):
    """Stan could not be compiled or run."""

    def __str__(self) -> str:
        ours, mark, quoted_output = super().__str__().partition("It said:")
        return for_caller(ours) + mark + quoted_output


class FitWarning(UserWarning):
    """A problem with a fit that needs the user's attention but does not stop it."""

    def __str__(self) -> str:
        return for_caller(super().__str__())


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that suggests the closest known name, or an empty string."""
    nearest = get_close_matches(name, list(known), n=1)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""

"""The entry point: finds the command, and turns errors into exit statuses."""

import argparse
import atexit
import gc
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from hgprdd_stan.advice import called_from_command
from hgprdd_stan.cli.parser import Parser
from hgprdd_stan.cli.printing import emit
from hgprdd_stan.errors import EngineError, FitWarning, InputError
from hgprdd_stan.settings.rdrobust_names import translation
from hgprdd_stan.version import __version__

# Each is a module here with `add_arguments(parser)` and `run(arguments) -> int`.
COMMANDS = {
    "fit": "estimate each group's treatment effect",
    "fit-outcomes": "fit several outcomes with joint draws, and print them as one table",
    "run": "run an analysis written in a TOML file",
    "show": "print an archive's results as text, JSON, CSV, Markdown, LaTeX or HTML",
    "table": "put several fits side by side in one table",
    "contrast": "compare or average the effects in an archive",
    "heterogeneity": "print the variation of the effects between groups, and the predicted "
    "effect in a new group",
    "ranks": "rank the groups of an archive by their effects",
    "methods": "write a methods paragraph from an archive",
    "effect-at": "print the effect at chosen values of an archive's moderators",
    "along-boundary": "print the effect at points of an archive's boundary",
    "curves": "print an archive's fitted curves",
    "plot": "draw a figure from an archive",
    "report": "write an archive as a self-contained HTML page",
    "check": "run placebo, balance, sensitivity and manipulation checks",
    "balance": "print a balance table of pre-treatment variables, with a joint test",
    "power": "forecast power and minimum detectable effects from an archive of pilot data",
    "plan": "forecast power and minimum detectable effects without pilot data",
    "compare": "compare the estimates with those of other estimators",
    "prior": "draw from the prior predictive distribution",
    "refit": "repeat an archive's analysis and report whether the results match",
    "export": "export the Stan program and its data, to run in CmdStan",
    "import-csv": "turn the Stan CSV files of an export into an archive",
    "batch": "run a list of analyses, in parallel if Dask is installed",
    "study": "run a simulation study, in parallel if Dask is installed",
    "call": "answer a request from the R package (for internal use)",
    "engines": "report which Stan engines were found",
    "install-cmdstan": "download and build CmdStan",
}


def _parse(words: Sequence[str]) -> argparse.Namespace:
    parser = Parser(prog="hgprdd", description="Regression discontinuity designs with subgroups.")
    parser.add_argument("--version", action="version", version=f"hgprdd-stan {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        # An abbreviated flag would break once a release added another with the same prefix.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words and words[0] == name:
            module = import_module(f"hgprdd_stan.cli.{name.replace('-', '_')}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
            if "--outcome" in command._option_string_actions:
                _refuse_rdrobusts_flags(words)
    return parser.parse_args(words)


def _refuse_rdrobusts_flags(words: Sequence[str]) -> None:
    """Name our counterpart of an rdrobust option, before argparse complains of missing flags."""
    for flag in (word.partition("=")[0] for word in words if word.startswith("--")):
        if advice := translation(flag[2:], "--"):
            raise InputError(f"There is no flag {flag}.{advice}")


def _show_warning(message: Warning | str, *_details: object) -> None:
    emit(f"Warning: {message}", error=True)


def main(words: Sequence[str] | None = None) -> int:
    if words is None and sys.argv[1:2] == ["fit"]:
        # A single fit in its own process creates too little garbage to be worth collecting.
        gc.disable()
        atexit.register(gc.freeze)
    with warnings.catch_warnings(), called_from_command():
        warnings.simplefilter("always", FitWarning)
        warnings.showwarning = _show_warning  # type: ignore[assignment]
        try:
            arguments = _parse(sys.argv[1:] if words is None else words)
            return int(arguments.run(arguments))
        except (InputError, EngineError, OSError) as error:
            emit(f"Error: {error}", error=True)
            return 2 if isinstance(error, InputError) else 1
        except MemoryError:
            emit(
                "Error: There is not enough memory. Use fewer draws, chains or groups, keep "
                "fewer observations with --window, or use a machine with more memory.",
                error=True,
            )
            return 1
        except KeyboardInterrupt:
            emit("Interrupted.", error=True)
            return 1

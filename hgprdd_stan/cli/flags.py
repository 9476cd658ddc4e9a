"""The command-line flags of an analysis, generated from its settings."""

import argparse
from dataclasses import MISSING, fields
from typing import Any

from hgprdd_stan.settings import Settings

_SWITCH: dict[str, Any] = {"action": "store_const", "const": True}


def add_settings(
    parser: argparse.ArgumentParser, *, required: bool = True, without: str = ""
) -> None:
    for field in fields(Settings):
        if field.name == without:
            continue
        has_default = field.default not in (MISSING, None) and field.default is not False
        suffix = f" (default: {field.default})" if has_default else ""
        parser.add_argument(
            "--" + field.name.replace("_", "-"),
            help=(field.metadata["help"] + suffix).replace("%", "%%"),
            metavar=field.metadata["metavar"],
            required=required and field.default is MISSING,
            **(_SWITCH if field.default is False else {}),
        )


def given_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """The settings that the user typed, as keywords of `hgprdd_stan.fit`."""
    values = {field.name: getattr(arguments, field.name, None) for field in fields(Settings)}
    return {name: value for name, value in values.items() if value is not None}

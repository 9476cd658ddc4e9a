"""A whole analysis as a TOML file: the data, the settings and where the archive goes."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hgprdd_stan.base.text_files import read_text
from hgprdd_stan.errors import InputError, suggestion
from hgprdd_stan.settings import Settings
from hgprdd_stan.settings.boundary import is_json
from hgprdd_stan.settings.rdrobust_names import translation

if TYPE_CHECKING:
    from hgprdd_stan.inference.result import Result

_SWITCHES = {"overwrite": False, "rows": True, "pointwise": False}
_KEYS = ("data", "out", *_SWITCHES, *(field.name for field in fields(Settings)))
_BACKSLASHES = "Put text with backslashes in 'single quotes', or write paths with /."


@dataclass(frozen=True)
class Analysis:
    data: Path
    settings: Settings
    out: Path | None = None
    overwrite: bool = False
    rows: bool = True
    pointwise: bool = False

    def check_out(self) -> None:
        """Raise InputError if the archive could not be written, before any work is done."""
        from hgprdd_stan.output.archive.destination import check_destination

        if self.out is not None:
            check_destination(self.out, self.overwrite)

    def run(self, progress: bool | None = False) -> "Result":
        from hgprdd_stan.data.prepare import prepare
        from hgprdd_stan.inference.analyse import analyse

        return analyse(prepare(self.data, self.settings), self.settings, progress)

    def save(self, result: "Result") -> None:
        from hgprdd_stan.output.archive.write import write_archive

        if self.out is not None:
            write_archive(
                result, self.out, overwrite=self.overwrite, rows=self.rows, pointwise=self.pointwise
            )


def read_analysis(path: str | os.PathLike[str]) -> Analysis:
    file = Path(path).expanduser()
    table = read_toml(file)
    try:
        return parse_analysis(table, file.parent)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        if "\\" in text:
            advice = _BACKSLASHES
        else:
            advice = 'Write each setting once, as key = value, with text in straight "quotes".'
        raise InputError(f"{path} is not valid TOML: {error}. {advice}") from None


def parse_analysis(table: Mapping[str, Any], base: Path) -> Analysis:
    """The analysis that a TOML table describes. Relative paths start from the folder `base`."""
    options = keywords(table)
    if "data" not in options:
        raise InputError('data is required: name the file, as in data = "elections.csv".')
    data = _path("data", options.pop("data"), base)
    out = _path("out", options.pop("out"), base) if "out" in options else None
    if isinstance(matrix := options.get("effect_correlation"), str):
        options["effect_correlation"] = _path("effect_correlation", matrix, base)
    if isinstance(boundary := options.get("boundary"), str) and not is_json(boundary):
        options["boundary"] = _path("boundary", boundary, base)
    switches = {name: _switch(name, options.pop(name, usual)) for name, usual in _SWITCHES.items()}
    if switches["pointwise"] and not switches["rows"]:
        raise InputError(
            "pointwise draws are observation-level, so they cannot be saved with rows = false."
        )
    return Analysis(data, Settings.from_options(options), out, **switches)


def keywords(table: Mapping[str, Any]) -> dict[str, Any]:
    """The table under its Python names. A key may be spelled as its flag is, with hyphens."""
    options = {}
    for key, value in table.items():
        name = key.replace("-", "_")
        if name not in _KEYS:
            advice = translation(name) or suggestion(name, _KEYS)
            if isinstance(value, dict) and not advice:
                advice = f" Remove the heading [{key}]: settings belong at the top level."
            raise InputError(f"There is no setting {key!r}.{advice}")
        if name in options:
            raise InputError(f"{name} is given twice. Keep one.")
        options[name] = value
    return options


def _path(name: str, value: Any, base: Path) -> Path:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{name} must be a path in quotes, not {value!r}.")
    if any(character < " " for character in value):  # as TOML reads "C:\temp\new"
        raise InputError(f"{name} holds a control character: {value!r}. {_BACKSLASHES}")
    return base / os.path.expanduser(value)  # noqa: PTH111 - Path's raises for an unknown ~user


def _switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, without quotes, not {value!r}.")
    return value

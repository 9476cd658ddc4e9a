"""Reads the CSV files of CmdStan's sampler."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.base.text_files import read_text
from hgprdd_stan.engines.run import STAT_NAMES, StanDraws
from hgprdd_stan.errors import InputError

_SETTING = re.compile(r"#\s*(\w+)\s*=\s*(.*?)\s*(?:\(Default\))?\s*")
_AS_WRITTEN = "Give the file exactly as CmdStan wrote it."


@dataclass(frozen=True)
class Chain:
    path: Path
    config: dict[str, str]  # from the comments above the header
    columns: tuple[str, ...]
    values: Floats  # (draw, column) without warm-up

    def number(self, name: str) -> int:
        return _whole_number(self.config, name, self.path)


def read_chain(path: Path) -> Chain:
    text = read_text(path)
    config: dict[str, str] = {}
    lines = []
    for number, raw in enumerate(text.splitlines(), start=1):
        line = raw.strip()
        if not line.startswith("#"):
            if line:
                lines.append((number, line))
        elif not lines and (setting := _SETTING.fullmatch(line)):
            config.setdefault(setting[1], setting[2])
    if "method" not in config or not lines:
        raise InputError(f"{path} is not a Stan CSV file, or has lost its comments. {_AS_WRITTEN}")
    if config["method"] != "sample" or config.get("engine") != "nuts":
        raise InputError(f"{path} does not come from NUTS. Run CmdStan's `sample` method.")
    columns = tuple(lines[0][1].split(","))
    if not STAT_NAMES.keys() <= set(columns):
        raise InputError(f"{path}, line {lines[0][0]}, is not Stan's header. {_AS_WRITTEN}")

    thin = _whole_number(config, "thin", path)
    saved_warmup = config.get("save_warmup") in ("1", "true")
    warmup = math.ceil(_whole_number(config, "num_warmup", path) / thin) if saved_warmup else 0
    expected = warmup + math.ceil(_whole_number(config, "num_samples", path) / thin)
    # The timing comes last: without it, the last number may have lost digits.
    if len(lines) - 1 != expected or "Elapsed Time" not in text:
        raise InputError(
            f"{path} is unfinished or was edited: it has {len(lines) - 1} rows, where a finished "
            f"run has {expected} and then its timing. Let the chain finish. {_AS_WRITTEN}"
        )
    values = _table(lines[1 + warmup :], len(columns), path)
    return Chain(path, config, columns, values.reshape(-1, len(columns)))


def stack_chains(chains: Sequence[Chain]) -> StanDraws:
    first = chains[0]
    for chain in chains[1:]:
        if chain.columns != first.columns:
            raise InputError(
                f"{chain.path} and {first.path} have different columns. Give the chains of one run."
            )
        if len(chain.values) != len(first.values):
            raise InputError(
                f"{chain.path} has {len(chain.values)} draws and {first.path} has "
                f"{len(first.values)}. Give chains of the same length."
            )
    values = np.stack([chain.values for chain in chains])
    cells: dict[str, dict[tuple[int, ...], int]] = {}
    for column, heading in enumerate(first.columns):
        name, *indices = heading.split(".")
        if not all(index.isdecimal() for index in indices):
            raise InputError(f"{first.path} has a column {heading!r}. {_AS_WRITTEN}")
        cells.setdefault(name, {})[tuple(int(index) - 1 for index in indices)] = column
    arrays = {}
    for name, columns in cells.items():
        shape = tuple(last + 1 for last in max(columns))
        if sorted(columns) != list(np.ndindex(shape)):
            raise InputError(f"{first.path} lacks some columns of {name}. {_AS_WRITTEN}")
        order = [columns[index] for index in sorted(columns)]
        arrays[name] = np.ascontiguousarray(values[..., order]).reshape(*values.shape[:2], *shape)
    return StanDraws(
        variables={name: array for name, array in arrays.items() if not name.endswith("__")},
        stats={ours: arrays[theirs] for theirs, ours in STAT_NAMES.items()},
    )


def _table(lines: list[tuple[int, str]], width: int, path: Path) -> Floats:
    """Arrow reads several times faster, and Python can say which line is at fault."""
    if all(line.count(",") == width - 1 for _, line in lines):
        with suppress(pa.ArrowInvalid):
            return (
                pc.split_pattern([line for _, line in lines], ",")
                .flatten()
                .cast("double")
                .to_numpy()
            )
    return np.array([_numbers(line, width, f"{path}, line {number},") for number, line in lines])


def _numbers(line: str, count: int, place: str) -> list[float]:
    fields = line.split(",")
    if len(fields) != count:
        raise InputError(f"{place} has {len(fields)} values for {count} columns. {_AS_WRITTEN}")
    try:
        return [float(field) for field in fields]
    except ValueError as error:
        raise InputError(f"{place} is not all numbers ({error}). {_AS_WRITTEN}") from None


def _whole_number(config: dict[str, str], name: str, path: Path) -> int:
    text = config.get(name, "")
    if not text.isdecimal() or (name == "thin" and int(text) == 0):
        raise InputError(f"{path} does not state its {name}. {_AS_WRITTEN}")
    return int(text)

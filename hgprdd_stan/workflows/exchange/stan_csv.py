"""Reads Stan CSV files that were sampled elsewhere, with stanio, the parser that cmdstanpy uses.

cmdstanpy 2's `from_csv` is unsuitable: it needs a JSON file of settings beside each run, which
neither CmdStan nor cmdstanr writes by default.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import stanio

from hgprdd_stan.base.arrays import Floats
from hgprdd_stan.base.text_files import read_text
from hgprdd_stan.engines.run import STAT_NAMES, StanDraws
from hgprdd_stan.errors import InputError

_SETTING = re.compile(r"^# *(\w+) = (\S+)", re.MULTILINE)


@dataclass(frozen=True)
class Chain:
    path: Path
    config: dict[str, str]  # from the comments above the header
    header: str
    values: Floats  # (draw, column) without warm-up


def read_chain(path: Path) -> Chain:
    text = read_text(path)
    try:
        return _parse(path, text)
    except ValueError as error:
        raise InputError(
            f"{path} cannot be used: {str(error).rstrip('.')}. Give the files of a finished run "
            "of CmdStan's `sample` method, exactly as it wrote them."
        ) from None


def stack_chains(chains: Sequence[Chain]) -> StanDraws:
    first = chains[0]
    for chain in chains[1:]:
        if (chain.header, len(chain.values)) != (first.header, len(first.values)):
            raise InputError(
                f"{chain.path} and {first.path} differ in their columns or their number of draws. "
                "Give the chains of one run."
            )
    values = np.stack([chain.values for chain in chains], dtype=np.float64)
    arrays = stanio.stan_variables(stanio.parse_header(first.header), values)
    return StanDraws(
        variables={name: array for name, array in arrays.items() if not name.endswith("__")},
        stats={ours: arrays[theirs] for theirs, ours in STAT_NAMES.items()},
    )


def _parse(path: Path, text: str) -> Chain:
    config = dict(reversed(_SETTING.findall(text)))
    lines = [line for line in map(str.strip, text.splitlines()) if line and line[0] != "#"]
    if "method" not in config or not lines:
        raise ValueError("it is not a Stan CSV file, or has lost its comments")
    if config["method"] != "sample" or config.get("engine") != "nuts":
        raise ValueError("it does not come from NUTS")
    for name in ("num_warmup", "num_samples", "thin", "seed"):
        if not config.get(name, "").isdecimal():
            raise ValueError(f"it does not state its {name}")
    header, *rows = lines
    _check_header(header)
    thin, saved_warmup = max(1, int(config["thin"])), config.get("save_warmup") in ("1", "true")
    warmup = math.ceil(int(config["num_warmup"]) / thin) if saved_warmup else 0
    expected = warmup + math.ceil(int(config["num_samples"]) / thin)
    # The timing is written last. Without it, the last number may be truncated.
    if len(rows) != expected or "Elapsed Time" not in text:
        raise ValueError(
            f"it is unfinished or was edited: it has {len(rows)} rows, whereas a finished run has "
            f"{expected}, followed by its timing"
        )
    if expected == warmup:
        raise ValueError("it holds no draws")
    for number, row in enumerate(rows, start=1):
        if row.count(",") != header.count(","):
            raise ValueError(f"row {number} does not have one value for each column")
    return Chain(path, config, header, np.loadtxt(rows, delimiter=",", ndmin=2)[warmup:])


def _check_header(header: str) -> None:
    """Check that the columns are complete and in Stan's order, which stanio assumes."""
    columns = header.split(",")
    if not STAT_NAMES.keys() <= set(columns):
        raise ValueError("its first line after the comments is not Stan's header")
    for name, variable in stanio.parse_header(header).items():
        cells = np.ndindex(variable.dimensions[::-1])
        expected = [".".join([name, *(str(k + 1) for k in cell[::-1])]) for cell in cells]
        if expected != [column for column in columns if column.partition(".")[0] == name]:
            raise ValueError(f"the columns of {name} are incomplete or out of order")

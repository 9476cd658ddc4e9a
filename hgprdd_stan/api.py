"""From data to a fit, and from an archive to the same fit."""

import os
from typing import Any

from hgprdd_stan.fitted import Fit
from hgprdd_stan.inference.analyse import analyse, design_and_settings


def fit(data: Any = None, *, progress: bool | None = None, **settings: Any) -> Fit:
    """Estimate each group's treatment effect at the cutoff.

    `data` is a table or the path of a file. The keywords are the flags of `hgprdd fit`:
    `outcome` and `running` are required, and `group`, `cutoff`, `treated`, `window`, `model`,
    `method` and `seed` are the most used. Without `data`, give arrays in place of column names.
    `progress` turns the bar on or off; by default it shows on a terminal or in a notebook.
    """
    return Fit(analyse(*design_and_settings(data, settings), progress))


def load(path: str | os.PathLike[str]) -> Fit:
    """Open an archive. This needs no Stan engine."""
    from hgprdd_stan.output.archive.read import read_archive

    return Fit(read_archive(path))

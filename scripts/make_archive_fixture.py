"""Makes the small archive that the tests keep of each format version.

    python scripts/make_archive_fixture.py [--overwrite]

Once a version is released, its fixture stands for users' old archives: never make it again.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from hgprdd_stan.inference.analyse import analyse, design_and_settings
from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.archive.index import ARCHIVE
from hgprdd_stan.output.archive.write import write_archive

LABELS = ("2020", "NA", "São Paulo, SP", "a[1]")
ROWS = 120


def simulate() -> pd.DataFrame:
    random = np.random.default_rng(1)
    group = np.arange(ROWS) % len(LABELS)
    z = random.uniform(-1, 1, ROWS).round(3)
    y = z + (1 + group / 2) * (z >= 0) + random.normal(0, 0.3, ROWS)
    return pd.DataFrame(
        {"y": y.round(3), "z": z, "group": pd.Categorical.from_codes(group, LABELS)}
    )


def shrink(result: Result) -> Result:
    """The draws of the curves would be most of the archive."""
    curves = result.curve_draws
    few = replace(curves, groups=curves.groups[::25], shared=curves.shared[::25])
    return replace(result, make_curves=lambda: few)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--overwrite", action="store_true")
    overwrite = parser.parse_args().overwrite
    sampling = {"engine": "embedded", "chains": 2, "draws": 25, "seed": 1}
    options = {"outcome": "y", "running": "z", "group": "group"} | sampling
    result = analyse(*design_and_settings(simulate(), options))
    folder = Path(__file__).parents[1] / "tests" / "archive" / f"version{ARCHIVE.version}"
    write_archive(shrink(result), folder, overwrite=overwrite)

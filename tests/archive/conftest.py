import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import hgprdd_stan as hg
from hgprdd_stan.fitted import Fit
from hgprdd_stan.inference.analyse import analyse, design_and_settings

LABELS = ("2020", "São Paulo, SP", "a[1]", "NA", '=1+"東京"')


@pytest.fixture(scope="session")
def labelled_result():
    """A real fit, under labels that readers like to take for something else."""
    random = np.random.default_rng(4)
    group = np.arange(150) % len(LABELS)
    z = random.uniform(40, 60, 150)
    y = 0.1 * z + group * (z >= 50) + random.normal(0, 0.5, 150)
    rows = pd.DataFrame({"y": y, "z": z, "group": group})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hg.FitWarning)
        options = {
            "outcome": "y", "running": "z", "group": "group", "cutoff": 50, "level": 0.9,
            "engine": "embedded", "chains": 2, "draws": 200, "seed": 2**32 - 1,
        }  # fmt: skip
        result = analyse(*design_and_settings(rows, options))
    design = replace(result.design, labels=LABELS)
    return replace(result, labels=LABELS, design=design, warnings=("Só, a first.", "Next."))


@pytest.fixture(scope="session")
def labelled_fit(labelled_result):
    return Fit(labelled_result)


@pytest.fixture(scope="session")
def archive(labelled_fit, tmp_path_factory):
    """Shared, so copy it before changing it."""
    folder = tmp_path_factory.mktemp("archive") / "São Paulo 1"
    labelled_fit.save(folder)
    return folder

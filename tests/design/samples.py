"""Small tables for the tests of reading and checking."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hgprdd_stan.data.prepare import prepare
from hgprdd_stan.errors import InputError
from hgprdd_stan.settings import Settings


def data_settings(**options):
    return Settings.from_options({"outcome": "y", "running": "z"} | options)


def design_of(data, **options):
    return prepare(data, data_settings(**options))


def refusal(data, **options):
    with pytest.raises(InputError) as caught:
        design_of(data, **options)
    return str(caught.value)


def sample(rows=60, seed=0):
    rng = np.random.default_rng(seed)
    z = rng.uniform(-1, 1, rows).round(4)
    return pd.DataFrame(
        {
            "y": (z + (z >= 0) + rng.normal(0, 0.3, rows)).round(4),
            "z": z,
            "g": np.resize(["North", "São Paulo", "Zürich"], rows),
        }
    )


def row_labels(design):
    return [design.labels[k] for k in design.group]


def assert_holds(design, frame):
    np.testing.assert_array_equal(design.outcome, frame["y"])
    np.testing.assert_array_equal(design.distance, frame["z"])
    assert row_labels(design) == list(frame["g"])


def said(remarks, *words):
    return any(all(word in remark for word in words) for remark in remarks)


def public_file(name):
    folder = os.environ.get("HGPRDD_PUBLIC_DATA")
    if not folder:
        pytest.skip("HGPRDD_PUBLIC_DATA does not name a folder of the public data sets")
    return Path(folder) / name

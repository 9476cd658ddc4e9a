import inspect
import multiprocessing
import subprocess
import sys
import typing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hgprdd_stan as hg
from hgprdd_stan.settings import Settings
from hgprdd_stan.workflows.exchange.export import SAMPLER_SETTINGS
from tests.simulated import COLUMNS, sharp

pytestmark = pytest.mark.filterwarnings("ignore::hgprdd_stan.FitWarning")
FUNCTIONS = ("fit", "compare", "export_stan", "prior_predictive")
QUICK = {"method": "laplace", "seed": 1, "chains": 1, "draws": 50}


def test_the_written_keywords_are_up_to_date():
    script = Path(__file__).parents[1] / "scripts" / "write_keywords.py"
    run = subprocess.run([sys.executable, script, "--check"], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_shows_every_setting_with_its_type_and_default(name):
    function = getattr(hg, name)
    parameters, hints = inspect.signature(function).parameters, typing.get_type_hints(function)
    defaults = Settings(outcome=None, running=None)
    for field in fields(Settings):
        if name == "export_stan" and field.name in SAMPLER_SETTINGS:
            assert field.name not in parameters
            continue
        assert parameters[field.name].default == getattr(defaults, field.name)
        assert type(None) in typing.get_args(hints[field.name])
        assert f"{field.name}: {field.metadata['help']}" in " ".join(function.__doc__.split())


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (COLUMNS | {"cutof": 1}, "no setting 'cutof'. Did you mean 'cutoff'"),
        (COLUMNS | {"unknown": 1}, "no setting 'unknown'"),
        ({"running": "z"}, "outcome is required"),
    ],
)
def test_a_wrong_keyword_is_an_input_error(name, keywords, message, tmp_path):
    out = [tmp_path / "export"] if name == "export_stan" else []
    with pytest.raises(hg.InputError, match=message):
        getattr(hg, name)(sharp(), *out, **keywords)


def test_none_stands_for_the_default_and_arrays_for_columns():
    table = sharp(rows=120)
    named = hg.fit(table, **COLUMNS, **QUICK)
    arrays = {role: table[column].to_numpy() for role, column in COLUMNS.items()}
    plain = hg.fit(**dict.fromkeys(named.settings) | arrays | QUICK)
    pd.testing.assert_frame_equal(plain.effects(), named.effects())


def test_a_warning_points_at_the_line_that_called_fit():
    with pytest.warns(hg.FitWarning) as caught:
        hg.fit(sharp(rows=120).eval("y = y * (group > 0)"), **COLUMNS, **QUICK)
    assert {warning.filename for warning in caught} == {__file__}


def test_importing_the_package_imports_no_library():
    script = "import sys, hgprdd_stan; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.fixture(scope="module")
def worker():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.mark.parametrize(
    ("method", "treatment"), [("laplace", None), ("gibbs", None), ("nuts", None), ("laplace", "d")]
)
def test_a_fresh_fit_comes_back_from_a_worker_with_its_curves(worker, method, treatment):
    table = sharp(rows=120)
    table["d"] = (np.random.default_rng(0).random(120) < 0.1 + 0.8 * (table["z"] >= 0)).astype(int)
    options = COLUMNS | QUICK | {"method": method, "treatment": treatment, "engine": "embedded"}
    options["warmup"] = None if method == "laplace" else 50
    returned, local = worker.submit(hg.fit, table, **options), hg.fit(table, **options)
    for name in ("effects", "draws", "curves"):
        pd.testing.assert_frame_equal(getattr(returned.result(), name)(), getattr(local, name)())

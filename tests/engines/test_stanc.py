"""Checks the programs with Stan's own compiler, such as the one in the httpstan wheel."""

import os
import subprocess
from importlib.util import find_spec
from pathlib import Path

import pytest

from hgprdd_stan.engines.programs import program_source


@pytest.fixture(scope="module")
def stanc():
    if named := os.environ.get("HGPRDD_STANC"):
        return Path(named)
    if (httpstan := find_spec("httpstan")) is None:
        pytest.skip("no stanc: set HGPRDD_STANC, or install httpstan")
    return Path(httpstan.origin).with_name("stanc")


@pytest.mark.parametrize("name", ["compressed", "dense"])
def test_stanc_translates_the_program_without_a_warning(stanc, name, tmp_path):
    program = tmp_path / f"{name}.stan"
    program.write_text(program_source(name), encoding="utf-8")
    done = subprocess.run([stanc, program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert program.with_suffix(".hpp").stat().st_size > 0

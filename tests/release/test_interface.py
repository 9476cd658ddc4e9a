import shutil
import subprocess
from pathlib import Path

import pytest

from tests.release.interface import facts

HERE = Path(__file__).parent


def missing_from(today, file):
    released = (HERE / file).read_text("utf-8").splitlines()
    assert released
    return sorted(set(released) - set(today))


def test_nothing_that_was_released_is_gone_or_changed():
    today = facts()
    for version in ("0.1.1", "0.2.0", "0.2.1", "0.3.0"):
        assert missing_from(today, f"{version}.txt") == [], version


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="R is not installed")
def test_nothing_that_was_released_in_r_is_gone_or_changed():
    command = ["Rscript", HERE / "interface.R", HERE.parents[1] / "r"]
    today = subprocess.check_output(command, encoding="utf-8").splitlines()
    for version in ("0.2.1", "0.3.0"):
        assert missing_from(today, f"{version}-r.txt") == [], version

from pathlib import Path

from tests.release.interface import facts


def test_nothing_that_was_released_is_gone_or_changed():
    released = Path(__file__).with_name("0.1.1.txt").read_text("utf-8").splitlines()
    assert released
    assert sorted(set(released) - facts()) == []

from pathlib import Path

from tests.release.interface import facts


def test_nothing_that_was_released_is_gone_or_changed():
    today = facts()
    for version in ("0.1.1", "0.2.0"):
        released = Path(__file__).with_name(f"{version}.txt").read_text("utf-8").splitlines()
        assert released
        assert sorted(set(released) - today) == [], version

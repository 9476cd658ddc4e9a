"""Really kills the writer, and really lets its writes fail."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from hgprdd_stan.base import atomic
from hgprdd_stan.output.archive.read import read_archive

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and SIGKILL")

# Kills a writer before its first file operation, then another before its second, and so on.
KILL_AT_EVERY_STEP = """
import errno, itertools, json, os, shutil, signal, sys
from pathlib import Path
from hgprdd_stan import ArchiveError
from hgprdd_stan.base import atomic
from hgprdd_stan.output.archive.folder import open_folder, write_folder
from hgprdd_stan.output.archive.index import ARCHIVE

parent, case = Path(sys.argv[1]), sys.argv[2]
folder = parent / "archive"
if case in ("no exchange", "image layer"):
    atomic._exchange = lambda first, second: False
if case == "image layer":
    def refuse_to_rename(event, paths):
        if event == "os.rename" and Path(paths[0]) == folder:
            raise OSError(errno.EXDEV, "Invalid cross-device link")
    sys.addaudithook(refuse_to_rename)

def write(word):
    write_folder(ARCHIVE, folder, {}, [(name, word.encode()) for name in "ab"], True)

def found():
    try:
        with open_folder(ARCHIVE, folder) as (_, files):
            return b" ".join(files.values()).decode()
    except ArchiveError as error:
        return "absent" if "does not exist" in str(error) else str(error)

for last in itertools.count(1):
    if case != "new":
        write("old")
    if os.fork() == 0:
        steps = itertools.count(1)
        def kill(event, _):
            if event == "open" or event.startswith(("os.", "ctypes.")) and event != "os.kill":
                if next(steps) == last:
                    os.kill(os.getpid(), signal.SIGKILL)
        sys.addaudithook(kill)
        write("new")
        os._exit(0)
    status = os.wait()[1]
    if case == "image layer":
        atomic.restore_parked(folder)  # as the next writer does first
    state = found()
    write("later")
    print(json.dumps([status, state, [path.name for path in parent.rglob("*")]]))
    shutil.rmtree(parent)
    if status == 0:
        break
"""
SAVE = """
import os, resource, signal, sys
import hgprdd_stan as hg
fit = hg.load(sys.argv[1])
{trouble}
try:
    fit.save(sys.argv[1], overwrite=True)
except hg.ArchiveError as error:
    sys.exit(str(error))
"""


@pytest.mark.parametrize("case", ["new", "exchange", "no exchange", "image layer"])
def test_a_kill_at_any_step_leaves_the_old_or_the_new(tmp_path, case):
    command = [sys.executable, "-c", KILL_AT_EVERY_STEP, tmp_path, case]
    lines = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.splitlines()
    statuses, states, files = zip(*map(json.loads, lines), strict=True)
    assert statuses.count(9) == len(statuses) - 1 > 15
    assert set(states) == {"absent" if case == "new" else "old old", "new new"}
    # The next writer clears away what the killed one left.
    assert all(sorted(names) == ["a", "archive", "b", "manifest.json"] for names in files)


def test_only_abandoned_drafts_are_cleared(tmp_path):
    own, other = tmp_path / "own", tmp_path / "other"
    cleared = [
        atomic.staging_path(own),
        atomic.staging_path(own, "probe"),
        atomic.staging_path(other),
    ]
    recent, filled = atomic.staging_path(other), atomic.staging_path(other)
    for draft in (*cleared, recent, filled, filled / "part"):
        draft.mkdir()
    for draft in (cleared[-1], filled):
        os.utime(draft, (0, 0))
    with atomic.staging(own) as first, atomic.staging(own) as second:
        assert set(tmp_path.iterdir()) == {first, second, recent, filled}


def test_a_draft_that_is_cleared_before_it_is_claimed_is_made_again(tmp_path, monkeypatch):
    claim = atomic._claim

    def after_another_writer(draft, wait):
        monkeypatch.setattr(atomic, "_claim", claim)
        with atomic.staging(tmp_path / "a"):
            assert not draft.exists()
        return claim(draft, wait)

    monkeypatch.setattr(atomic, "_claim", after_another_writer)
    with atomic.staging(tmp_path / "a") as draft:
        assert draft.is_dir()


def save_over_a_copy(archive, tmp_path, trouble):
    folder = shutil.copytree(archive, tmp_path / "a")
    command = [sys.executable, "-c", SAVE.format(trouble=trouble), folder]
    done = subprocess.run(command, capture_output=True, text=True)
    assert all((folder / old.name).read_bytes() == old.read_bytes() for old in archive.iterdir())
    return done


def test_a_kill_while_a_fit_is_saved_leaves_the_old_archive(archive, tmp_path):
    trouble = """
def kill(event, details):
    if event == "open" and str(details[0]).endswith("data.parquet"):
        os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(kill)
"""
    assert save_over_a_copy(archive, tmp_path, trouble).returncode == -9
    assert read_archive(tmp_path / "a").design is not None


@pytest.mark.parametrize("name", ["draws.parquet", "curve_draws.nc"])
def test_a_disk_that_fills_leaves_the_old_archive_and_nothing_else(archive, tmp_path, name):
    room = (archive / name).stat().st_size // 2
    trouble = f"resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))"
    done = save_over_a_copy(archive, tmp_path, trouble)
    assert "cannot be written: File too large" in done.stderr and "Traceback" not in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["a"]

"""Puts a finished folder in place in one step, so that no reader meets half of it."""

import ctypes
import errno
import hashlib
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

# A file's bytes, or a function that writes them piece by piece.
Content = bytes | Callable[[BinaryIO], None]

_AT_FDCWD = -100
_EXCHANGE = 2  # Linux's RENAME_EXCHANGE and macOS's RENAME_SWAP
_UNSUPPORTED = {errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EPERM, errno.EXDEV}


def staging_path(folder: Path, role: str = "probe") -> Path:
    return _sibling(folder, f"{role}-{os.urandom(6).hex()}")


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """An empty hidden folder beside `folder`, removed afterwards with whatever is in it."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    _remove_abandoned(folder)
    draft = staging_path(folder, "draft")
    draft.mkdir()
    try:
        with _claim(draft):
            if folder.is_dir():
                shutil.copymode(folder, draft)  # a private archive stays private
            yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def write_durably(path: Path, content: Content) -> None:
    with path.open("xb") as file:
        if isinstance(content, bytes):
            file.write(content)
        else:
            content(file)
        file.flush()
        os.fsync(file.fileno())


def publish(draft: Path, folder: Path, *, replace: bool) -> None:
    _sync(draft)
    if replace and folder.exists():
        if not _exchange(draft, folder):
            _replace_in_two_steps(draft, folder)
    else:
        with suppress(FileNotFoundError):
            folder.rmdir()  # fails, as does the rename, if another writer came first
        draft.rename(folder)
    _sync(folder.parent)


def parked_path(folder: Path) -> Path:
    """Where the old folder waits between the two steps, if the system has no exchange."""
    return _sibling(folder, "previous")


def restore_parked(folder: Path) -> None:
    if (moving := _sibling(folder, "moving")).is_dir():
        if folder.exists():
            for file in moving.iterdir():
                if not (folder / file.name).exists():
                    file.rename(folder / file.name)
            shutil.rmtree(moving)
        else:
            moving.rename(folder)
    if not folder.exists() and parked_path(folder).is_dir():
        parked_path(folder).rename(folder)


def _replace_in_two_steps(draft: Path, folder: Path) -> None:
    parked = parked_path(folder)
    shutil.rmtree(parked, ignore_errors=True)
    try:
        _park(folder)
        draft.rename(folder)
    finally:
        restore_parked(folder)
    parked.rename(draft)  # so that it is never found half removed


def _park(folder: Path) -> None:
    try:
        folder.rename(parked_path(folder))
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        # A folder in a container image's layer cannot be renamed, though its files can.
        moving = _sibling(folder, "moving")
        moving.mkdir()
        shutil.copymode(folder, moving)
        for file in list(folder.iterdir()):
            shutil.move(file, moving)
        folder.rmdir()
        moving.rename(parked_path(folder))


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one system call. False where that is not offered."""
    if sys.platform == "win32":
        return False
    system = ctypes.CDLL(None, use_errno=True)
    if hasattr(system, "renameat2"):
        failed = system.renameat2(_AT_FDCWD, bytes(first), _AT_FDCWD, bytes(second), _EXCHANGE)
    elif hasattr(system, "renamex_np"):
        failed = system.renamex_np(bytes(first), bytes(second), _EXCHANGE)
    else:
        return False
    code = ctypes.get_errno()
    if failed and code not in _UNSUPPORTED:
        raise OSError(code, os.strerror(code))
    return not failed


def _remove_abandoned(folder: Path) -> None:
    """Drafts of killed writers may hold confidential rows."""
    prefix = _sibling(folder, "draft-").name
    with suppress(OSError):
        for draft in folder.parent.glob(prefix + "*"):
            # An empty draft may belong to a writer that is about to claim it.
            if any(draft.iterdir()):
                with _claim(draft) as abandoned:
                    if abandoned:
                        shutil.rmtree(draft, ignore_errors=True)
    if folder.exists():
        shutil.rmtree(parked_path(folder), ignore_errors=True)


@contextmanager
def _claim(draft: Path) -> Iterator[bool]:
    """Try for a lock that the system drops when its holder dies."""
    if sys.platform == "win32":
        yield False
        return
    import fcntl

    descriptor = os.open(draft, os.O_RDONLY)
    try:
        claimed = False
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            claimed = True
        yield claimed
    finally:
        os.close(descriptor)


def _sync(folder: Path) -> None:
    with suppress(OSError):  # not every system can sync a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _sibling(folder: Path, role: str) -> Path:
    # A digest, because the folder's own name may already be as long as a name can be.
    digest = hashlib.sha256(os.fsencode(folder.name)).hexdigest()[:12]
    return folder.parent / f".hgprdd-{digest}-{role}"

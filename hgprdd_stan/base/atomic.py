"""Replaces a folder atomically, so that no reader sees a partly written one."""

import ctypes
import errno
import hashlib
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

# A file's bytes, or a function that writes them piece by piece.
Content = bytes | Callable[[BinaryIO], None]

_STALE_SECONDS = 3600
_AT_FDCWD = -100
_EXCHANGE = 2  # Linux's RENAME_EXCHANGE and macOS's RENAME_SWAP
_UNSUPPORTED = {errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EPERM, errno.EXDEV}


def staging_path(folder: Path, role: str = "draft") -> Path:
    return _sibling(folder, f"{role}-{os.urandom(6).hex()}")


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """A scratch folder that is to take the place of `folder`."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    if folder.exists():
        shutil.rmtree(parked_path(folder), ignore_errors=True)
    with scratch_folder(folder) as draft:
        if folder.is_dir():
            shutil.copymode(folder, draft)  # a private archive stays private
        yield draft


@contextmanager
def scratch_folder(folder: Path) -> Iterator[Path]:
    """An empty hidden folder beside `folder`, removed afterwards with whatever is in it."""
    _remove_abandoned(folder)
    while True:
        draft = staging_path(folder)
        draft.mkdir()
        try:
            with _claim(draft, wait=True):
                # Before it was locked, another writer may have removed it as abandoned.
                if draft.exists():
                    yield draft
                    return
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
    """The old folder's temporary location, on systems that cannot swap folders atomically."""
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
    """Swap two folders in one system call, or return False if the system cannot."""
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
    """Remove the drafts of killed writers, which may contain confidential data."""
    own = _sibling(folder, "").name
    for role in ("draft", "probe"):  # earlier releases left probes
        for draft in folder.parent.glob(f".hgprdd-*-{role}-*"):
            with suppress(OSError), _claim(draft) as abandoned:
                if abandoned and draft.name.startswith(own):
                    shutil.rmtree(draft, ignore_errors=True)
                # Another archive's writer may be on another host, where its lock is not seen.
                elif time.time() - draft.stat().st_mtime > _STALE_SECONDS:
                    draft.rmdir()  # only if it is empty


@contextmanager
def _claim(draft: Path, wait: bool = False) -> Iterator[bool]:
    """Try to take a lock that the system releases when its holder dies."""
    with ExitStack() as stack:
        claimed = False
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                descriptor = os.open(draft, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
                claimed = True
        yield claimed


def _sync(folder: Path) -> None:
    with suppress(OSError):  # not every system can sync a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _sibling(folder: Path, role: str) -> Path:
    # Use a digest, because the folder's own name may already have the maximum length.
    digest = hashlib.sha256(os.fsencode(folder.name)).hexdigest()[:12]
    return folder.parent / f".hgprdd-{digest}-{role}"

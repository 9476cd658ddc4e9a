"""Checks that a folder may be written, before any time is spent on sampling."""

import os
from pathlib import Path

from hgprdd_stan.base.atomic import restore_parked, scratch_folder
from hgprdd_stan.errors import ArchiveError
from hgprdd_stan.output.archive.index import ARCHIVE, FolderKind, parse_index

# File managers create these in any folder that they display.
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}


def check_destination(
    path: str | os.PathLike[str], overwrite: bool, kind: FolderKind = ARCHIVE
) -> Path:
    """The resolved path to write to. Raises ArchiveError if it cannot be written."""
    if not os.fspath(path):
        raise ArchiveError(f"The {kind.noun}'s path is empty. Name a folder.")
    try:
        folder = Path(path).expanduser().resolve()
        restore_parked(folder)
        if folder.exists():
            _check_existing(folder, overwrite, kind)
        _try_writing_beside(folder)
    except ArchiveError:
        raise
    except (OSError, RuntimeError, ValueError) as error:  # symlink loops, unknown ~user, NUL
        raise unwritable(path, error) from None
    return folder


def unwritable(path: str | os.PathLike[str], error: Exception) -> ArchiveError:
    cause = getattr(error, "strerror", None) or error
    return ArchiveError(
        f"{os.fspath(path)} cannot be written: {cause}. Nothing there was changed. Correct that, "
        "or choose another path."
    )


def _check_existing(folder: Path, overwrite: bool, kind: FolderKind) -> None:
    if not folder.is_dir():
        raise ArchiveError(f"{folder} is a file, and an {kind.noun} is a folder. Use another name.")
    names = {entry.name for entry in folder.iterdir()}
    if names:
        _check_replaceable(folder, names, overwrite, kind)
    if os.path.ismount(folder) or folder.samefile(os.curdir):
        raise ArchiveError(
            f"{folder} is the current folder or a mount point, so it cannot be replaced safely. "
            f"Name a new folder for the {kind.noun}."
        )
    if not os.access(folder, os.W_OK):
        raise ArchiveError(f"{folder} is read-only. Make it writable, or use another name.")


def _check_replaceable(folder: Path, names: set[str], overwrite: bool, kind: FolderKind) -> None:
    try:
        listed = set(parse_index(kind, folder)["checksums"])
    except (ArchiveError, KeyError, TypeError):
        raise ArchiveError(
            f"{folder} is not an {kind.noun} (it has no valid {kind.index_name}), so it is never "
            "replaced. Use another name, or remove the folder yourself."
        ) from None
    if not overwrite:
        raise ArchiveError(
            f"{folder} already holds an {kind.noun}. Use another name, or replace it with "
            "--overwrite."
        )
    foreign = sorted(names - listed - _LITTER - {kind.index_name})
    if foreign:
        raise ArchiveError(
            f"{folder} contains files that are not part of the {kind.noun} and would be lost with "
            f"it: {', '.join(foreign[:5])}. Move them out, or use another name."
        )


def _try_writing_beside(folder: Path) -> None:
    # Permission bits do not reveal read-only mounts, quotas or names that are too long.
    first_new = next(path for path in (folder, *folder.parents) if path.parent.exists())
    with scratch_folder(first_new) as probe:
        (probe / folder.name).write_bytes(b"probe")

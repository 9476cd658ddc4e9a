"""Writes one figure or report without damaging existing files."""

import os
from collections.abc import Iterable
from pathlib import Path

from hgprdd_stan.base.atomic import staging_path, write_durably
from hgprdd_stan.errors import ArchiveError, InputError
from hgprdd_stan.output.archive.index import ARCHIVE, EXPORT, parse_index

FilePath = str | os.PathLike[str]
FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


def check_file(path: FilePath, suffixes: Iterable[str], overwrite: bool) -> Path:
    """Check that a file can be written, and return its path. Call it before any long work."""
    file, allowed = Path(path).expanduser(), tuple(suffixes)
    if file.suffix.lower() not in allowed:
        raise InputError(f"The file name {os.fspath(path)!r} must end in {' or '.join(allowed)}.")
    folder = file.resolve().parent
    if not folder.is_dir():
        raise InputError(f"There is no folder {file.parent}. Create it, or choose another path.")
    for parent in (folder, *folder.parents):
        _refuse_checksummed(parent, file)
    if file.is_dir():
        raise InputError(f"{file} is a folder. Use another name.")
    if file.exists() and not overwrite:
        raise InputError(
            f"{file} already exists. Use another name, or replace it with --overwrite."
        )
    if not os.access(file if file.exists() else folder, os.W_OK):
        raise InputError(f"{file} cannot be written: it is read-only. Choose another path.")
    return file


def write_file(file: Path, content: bytes) -> None:
    """Write a file atomically, so that a full disk leaves the old file intact."""
    target = file.resolve()
    draft = staging_path(target, "draft")
    try:
        write_durably(draft, content)
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise InputError(
            f"{file} cannot be written: {error.strerror}. Correct that, or choose another path."
        ) from None
    finally:
        draft.unlink(missing_ok=True)


def _refuse_checksummed(folder: Path, file: Path) -> None:
    for kind in (ARCHIVE, EXPORT):
        try:
            parse_index(kind, folder)
        except ArchiveError:
            continue
        raise InputError(
            f"{file} would lie inside the {kind.noun} {folder}, which may contain only its own "
            "files. Choose a path outside it."
        )

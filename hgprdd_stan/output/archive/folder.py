"""Writes and opens a folder of checksummed files: an archive or an export."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hgprdd_stan.base import atomic
from hgprdd_stan.errors import ArchiveError
from hgprdd_stan.output.archive.destination import check_destination, unwritable
from hgprdd_stan.output.archive.index import (
    FolderKind,
    file_checksum,
    index_bytes,
    read_files,
    read_index,
)


def write_folder(
    kind: FolderKind,
    path: str | os.PathLike[str],
    entries: Mapping[str, Any],
    files: Iterable[tuple[str, atomic.Content]],
    overwrite: bool,
) -> Path:
    folder = check_destination(path, overwrite, kind)
    try:
        with atomic.staging(folder) as draft:
            checksums = {}
            for name, content in files:
                atomic.write_durably(draft / name, content)
                checksums[name] = file_checksum(draft / name)
            atomic.write_durably(draft / kind.index_name, index_bytes(kind, entries, checksums))
            check_destination(folder, overwrite, kind)  # it may have changed in the meantime
            atomic.publish(draft, folder, replace=overwrite)
    except OSError as error:
        raise unwritable(path, error) from None
    return folder


@contextmanager
def open_folder(
    kind: FolderKind, path: str | os.PathLike[str]
) -> Iterator[tuple[dict[str, Any], dict[str, bytes]]]:
    """The index and the verified files. Content that cannot be parsed raises ArchiveError."""
    folder = Path(path).expanduser()
    if not folder.exists() and atomic.parked_path(folder.resolve()).is_dir():
        folder = atomic.parked_path(folder.resolve())
    if not folder.exists():
        raise ArchiveError(f"There is no {kind.noun} at {folder}: the folder does not exist.")
    if not folder.is_dir():
        raise ArchiveError(f"{folder} is a file. Name the {kind.noun}'s folder.")
    index = read_index(kind, folder)
    try:
        yield index, read_files(folder, index["checksums"])
    except ArchiveError:
        raise
    except (KeyError, TypeError, ValueError, OSError) as error:
        raise ArchiveError(
            f"{folder / kind.index_name} describes something that this release does not "
            f"understand ({type(error).__name__}: {error}). If a later release wrote it, upgrade "
            "hgprdd-stan."
        ) from error

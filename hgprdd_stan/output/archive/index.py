"""The JSON index of a folder's files, with their checksums and one of its own."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hgprdd_stan.errors import ArchiveError

_RESTORE = "Restore it from a copy, or run the analysis again."


@dataclass(frozen=True)
class FolderKind:
    noun: str
    index_name: str
    format: str
    version: int  # the one that is written; every earlier one must stay readable


ARCHIVE = FolderKind("archive", "manifest.json", "hgprdd-stan archive", 1)
EXPORT = FolderKind("export", "export.json", "hgprdd-stan export", 1)


def checksum(content: bytes) -> str:
    return "sha256:" + hashlib.sha256(content).hexdigest()


def file_checksum(path: Path) -> str:
    with path.open("rb") as file:
        return "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()


def index_bytes(kind: FolderKind, entries: Mapping[str, Any], checksums: dict[str, str]) -> bytes:
    index = {"format": kind.format, "format_version": kind.version, **entries}
    index = _to_json(index | {"checksums": checksums})
    index["own_checksum"] = _own_checksum(index)
    return (json.dumps(index, indent=1, ensure_ascii=False, allow_nan=False) + "\n").encode()


def read_index(kind: FolderKind, folder: Path) -> dict[str, Any]:
    index = parse_index(kind, folder)
    path = folder / kind.index_name
    version = index.get("format_version")
    if type(version) is int and version > kind.version:
        raise ArchiveError(
            f"{path} has format version {version}, and this release reads up to version "
            f"{kind.version}. Upgrade hgprdd-stan."
        )
    if index.pop("own_checksum", None) != _own_checksum(index):
        raise ArchiveError(f"{path} is damaged or was edited: its checksum differs. {_RESTORE}")
    return dict(_from_json(index))


def parse_index(kind: FolderKind, folder: Path) -> dict[str, Any]:
    """The index, checked only for being of this kind."""
    path = folder / kind.index_name
    try:
        index = json.loads(path.read_bytes())
    except FileNotFoundError:
        raise ArchiveError(
            f"{folder} has no {kind.index_name}: it is not an {kind.noun}, or that file was lost."
        ) from None
    except OSError as error:
        raise ArchiveError(f"{path} cannot be read: {error.strerror}.") from None
    except (ValueError, RecursionError):
        raise ArchiveError(f"{path} is damaged: it is not valid JSON. {_RESTORE}") from None
    if not isinstance(index, dict) or index.get("format") != kind.format:
        raise ArchiveError(f"{path} is damaged, or does not belong to an hgprdd {kind.noun}.")
    return index


def read_files(folder: Path, checksums: Mapping[str, str]) -> dict[str, bytes]:
    """The contents of every listed file, read once so that the verified bytes are those parsed."""
    files = {}
    for name, expected in checksums.items():
        path = folder / name
        if path.name != name:
            raise ArchiveError(f"{folder} lists {name!r}, which is not a file of its own.")
        try:
            files[name] = path.read_bytes()
        except FileNotFoundError:
            raise ArchiveError(f"{path} is missing. {_RESTORE}") from None
        except OSError as error:
            raise ArchiveError(f"{path} cannot be read: {error.strerror}.") from None
        if checksum(files[name]) == expected:
            continue
        # Git on Windows rewrites the line ends of text files, which changes no meaning.
        if path.suffix in (".stan", ".json", ".txt"):
            files[name] = files[name].replace(b"\r\n", b"\n")
        if checksum(files[name]) != expected:
            raise ArchiveError(f"{path} is damaged or was edited: its checksum differs. {_RESTORE}")
    return files


def _own_checksum(index: Mapping[str, Any]) -> str:
    # Hash the parsed content, so that indentation and line endings do not matter.
    return checksum(json.dumps(index, sort_keys=True, separators=(",", ":")).encode())


def _to_json(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_to_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": repr(value)}  # strict JSON has no such numbers
    return value


def _from_json(value: Any) -> Any:
    if isinstance(value, dict):
        if value.keys() == {"$float"} and value["$float"] in ("nan", "inf", "-inf"):
            return float(value["$float"])
        return {key: _from_json(item) for key, item in value.items()}
    return [_from_json(item) for item in value] if isinstance(value, list) else value

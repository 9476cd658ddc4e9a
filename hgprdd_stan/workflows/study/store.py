"""A study's folder: `results.parquet`, and a file in `parts/` for each replication not yet in it.

Every file is written atomically, so a run may be killed at any time, and runs may share a folder.
"""

import os
from collections.abc import Collection
from contextlib import suppress
from functools import partial
from pathlib import Path

import pandas as pd
import pyarrow as pa
from filelock import FileLock

from hgprdd_stan.base.atomic import Content, write_durably
from hgprdd_stan.errors import InputError
from hgprdd_stan.output.archive.parquet import open_parquet, write_parquet

KEY = ["setting", "estimator", "replication"]
_MERGED, _PARTS = "results.parquet", "parts"


def open_folder(path: str | os.PathLike[str]) -> Path:
    """The study's folder, created if necessary. A folder with other contents is refused."""
    folder = Path(path).expanduser()
    try:
        if folder.exists() and not _is_study(folder) and any(folder.iterdir()):
            raise InputError(
                f"{folder} contains files that do not belong to a study. Name a new folder."
            )
        (folder / _PARTS).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. Name another.") from None
    return folder


def add(folder: Path, rows: pd.DataFrame) -> None:
    write_table(folder / _PARTS / f"{os.urandom(8).hex()}.parquet", rows)


def merge(folder: Path, discard: Collection[tuple[str, str]] = ()) -> None:
    """Move the parts into one file, without the (setting, estimator) cells in `discard`."""
    with FileLock(folder / _PARTS / ".lock"):
        parts = _parts(folder)
        if not parts and not discard:
            return
        rows = _read(folder, parts)
        if len(rows):
            cells = pd.MultiIndex.from_frame(rows[KEY[:2]])
            write_table(folder / _MERGED, rows[~cells.isin(list(discard))] if discard else rows)
        for part in parts:
            part.unlink()


def stored(folder: Path) -> pd.DataFrame:
    return _read(folder, _parts(folder))


def read_results(path: str | os.PathLike[str]) -> pd.DataFrame:
    """A row for each setting, estimator, replication and group. The study may still be running."""
    folder = Path(path).expanduser()
    rows = stored(folder) if _is_study(folder) else pd.DataFrame()
    if rows.empty:
        raise InputError(f"{folder} holds no results. Name the folder that a study wrote to.")
    return rows


def _is_study(folder: Path) -> bool:
    return (folder / _PARTS).is_dir() or (folder / _MERGED).is_file()


def _parts(folder: Path) -> list[Path]:
    return sorted((folder / _PARTS).glob("*.parquet"))


def _read(folder: Path, parts: list[Path]) -> pd.DataFrame:
    tables = []
    # The merged file comes last: a part that has vanished meanwhile is then in it.
    for path in (*parts, folder / _MERGED):
        with suppress(FileNotFoundError):
            tables.append(_table(path))
    if not tables:
        return pd.DataFrame()
    rows = pa.concat_tables(tables, promote_options="permissive").to_pandas()
    # A run that is killed during a merge leaves rows in both places.
    rows = rows.drop_duplicates([*KEY, "group"], keep="last")
    return rows.sort_values(KEY, kind="stable", ignore_index=True)


def _table(path: Path) -> pa.Table:
    content = path.read_bytes()
    with suppress(pa.ArrowException, OSError):
        table = open_parquet(content).read()
        if {*KEY, "group", "checksum"} <= set(table.column_names):
            return table
    raise InputError(
        f"{path} is damaged, or does not belong to a study. Move it away and run again."
    )


def write_table(path: Path, rows: pd.DataFrame) -> None:
    table = pa.Table.from_pandas(rows, preserve_index=False)
    columns = {name: table[name].combine_chunks() for name in table.column_names}
    replace_file(path, partial(write_parquet, [columns]))


def replace_file(path: Path, content: Content) -> None:
    draft = path.with_name(f".{os.urandom(8).hex()}.draft")
    try:
        write_durably(draft, content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)

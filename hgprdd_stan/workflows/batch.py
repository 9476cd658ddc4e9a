"""Many analyses from one TOML file, each saved as an archive in one folder."""

import hashlib
import json
import os
import re
import shutil
import warnings
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from hgprdd_stan.data.reading.parquet_folder import parquet_parts
from hgprdd_stan.errors import EngineError, FitWarning, InputError
from hgprdd_stan.output.archive.destination import check_destination
from hgprdd_stan.settings.boundary import is_json
from hgprdd_stan.version import __version__
from hgprdd_stan.workflows.analysis_file import Analysis, keywords, parse_analysis, read_toml
from hgprdd_stan.workflows.study.store import replace_file, write_table
from hgprdd_stan.workflows.study.workers import run_tasks

# The ledger records the data and settings behind each archive in the folder.
_LEDGER = "batch.json"
_TABLE = "effects.parquet"
_NAME = re.compile(r"\w[\w-]*")


@dataclass(frozen=True)
class Batch:
    out: Path
    analyses: dict[str, Analysis]


def run_batch(
    path: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = True,
) -> pd.DataFrame:
    """Run the analyses that have no archive yet, and return all the effects in one table.

    An analysis that fails does not stop the others. It gives a warning, and one row whose
    `failure` says why. `overwrite` replaces archives whose data or settings have changed.
    """
    return execute(read_batch(path), workers, scheduler, overwrite, progress)[0]


def read_batch(path: str | os.PathLike[str]) -> Batch:
    file = Path(path).expanduser().absolute()  # workers may start elsewhere
    shared = read_toml(file)
    entries = shared.pop("analysis", None)
    if not (entries and isinstance(entries, list) and all(isinstance(e, dict) for e in entries)):
        raise InputError(f"{file} lists no analyses. Start each with the heading [[analysis]].")
    if "out" not in shared:
        raise InputError(f'{file} needs a folder for the archives: put out = "results" at its top.')
    analyses: dict[str, Analysis] = {}
    for position, entry in enumerate(entries, start=1):
        name = entry.pop("name", None)
        try:
            if not (isinstance(name, str) and _NAME.fullmatch(name)):
                raise InputError('It needs a name of letters, digits, - and _: name = "main".')
            if name.casefold() in map(str.casefold, analyses):
                raise InputError(f"The name {name!r} is taken. Give each analysis its own.")
            if "out" in entry:
                raise InputError(
                    "Its archive is named after it, so give out only at the top of the file."
                )
            analysis = parse_analysis(keywords(shared) | keywords(entry), file.parent)
        except InputError as error:
            raise InputError(f"{file}, analysis {position}: {error}") from None
        out = analysis.out or file.parent
        analyses[name] = replace(analysis, out=out / name)
    return Batch(out, analyses)


def execute(
    batch: Batch, workers: int | None, scheduler: Any, overwrite: bool, progress: bool
) -> tuple[pd.DataFrame, dict[str, Exception]]:
    """The table of effects, and the error of each analysis that failed."""
    pending = _claim(batch, overwrite)
    errors: dict[str, Exception] = {}
    if pending:
        tasks = [(name, batch.analyses[name]) for name in pending]
        with closing(run_tasks(_fit_and_save, tasks, workers, scheduler)) as outcomes:
            for (name, _), error in tqdm(outcomes, total=len(tasks), disable=not progress or None):
                if error is not None:
                    errors[name] = error
                elif not _has_archive(batch.out / name):
                    errors[name] = EngineError(
                        f"Its worker does not share {batch.out}. Use a folder that all the "
                        "workers share."
                    )
    table = pd.concat([_rows(batch.out, name, errors.get(name)) for name in batch.analyses])
    table = table[[*table.columns.drop(["warning", "failure"]), "warning", "failure"]]
    counts = {name: "Int32" for name in ("n.control", "n.treated") if name in table}
    table = table.astype(counts).reset_index(drop=True)
    write_table(batch.out / _TABLE, table)
    return table, errors


def _claim(batch: Batch, overwrite: bool) -> list[str]:
    """Update the ledger, remove outdated archives, and return the analyses to run."""
    ledger, digest = _read_ledger(batch.out), cache(_file_digest)
    wanted, outdated = {}, []
    for name, analysis in batch.analyses.items():
        recipe = [analysis.settings.to_options(), analysis.rows, analysis.pointwise, __version__]
        if (boundary := analysis.settings.boundary) is not None and not is_json(boundary):
            recipe.append(digest(Path(boundary), "boundary"))
        text = json.dumps([digest(analysis.data), *recipe], sort_keys=True)
        wanted[name] = hashlib.sha256(text.encode()).hexdigest()
        if _has_archive(batch.out / name):
            if ledger.get(name) == wanted[name]:
                continue
            if not (overwrite or analysis.overwrite):
                raise InputError(
                    f"{batch.out / name} was made from other data or settings, or by another "
                    "version. Rename the analysis, or replace it with --overwrite."
                )
            outdated.append(name)
        check_destination(batch.out / name, overwrite=True)
    batch.out.mkdir(parents=True, exist_ok=True)
    (batch.out / _TABLE).unlink(missing_ok=True)
    for name in outdated:
        (batch.out / name / "manifest.json").unlink()  # first, so that a remnant looks unfinished
        shutil.rmtree(batch.out / name)
    replace_file(batch.out / _LEDGER, json.dumps(ledger | wanted, indent=1).encode())
    return [name for name in wanted if not _has_archive(batch.out / name)]


def _read_ledger(out: Path) -> dict[str, str]:
    try:
        return dict(json.loads((out / _LEDGER).read_bytes()))
    except FileNotFoundError:
        if not (out / _TABLE).exists():
            return {}
    except (OSError, ValueError, TypeError):
        pass
    raise InputError(f"{out} is not a batch's folder, or its {_LEDGER} is damaged. Use another.")


def _file_digest(path: Path, setting: str = "data") -> str:
    try:
        if path.is_dir():  # a part's path holds its partition's values
            return str([(p.relative_to(path).parts, _file_digest(p)) for p in parquet_parts(path)])
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Correct the setting {setting}."
        ) from None


def _has_archive(folder: Path) -> bool:
    return (folder / "manifest.json").is_file()


def _fit_and_save(task: tuple[str, Analysis]) -> None:
    _, analysis = task
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # they are read back from the archive
        analysis.save(analysis.run())


def _rows(out: Path, name: str, error: Exception | None) -> pd.DataFrame:
    if error is not None:
        reason = str(error) if isinstance(error, InputError | EngineError) else repr(error)
        warnings.warn(f"{name} failed: {reason}", FitWarning, stacklevel=2)
        return pd.DataFrame({"analysis": [name], "warning": "", "failure": reason})
    cautions = json.loads((out / name / "manifest.json").read_bytes())["warnings"]
    for caution in cautions:
        warnings.warn(f"{name}: {caution}", FitWarning, stacklevel=2)
    effects = pd.read_parquet(out / name / "effects.parquet")
    effects.insert(0, "analysis", name)
    return effects.assign(warning="\n".join(cautions), failure="")

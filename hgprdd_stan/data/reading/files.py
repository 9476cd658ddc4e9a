"""Detects a file's format from its first bytes, since extensions such as .xls are unreliable."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa

from hgprdd_stan.data.reading import arrow_files, r_files, statistical, workbook
from hgprdd_stan.data.reading.delimited import open_delimited
from hgprdd_stan.data.reading.parquet_folder import open_parquet_folder
from hgprdd_stan.data.reading.source import Source
from hgprdd_stan.errors import InputError, suggestion
from hgprdd_stan.settings.data import DataSettings

_FORMATS = "CSV, TSV, Parquet, Feather, Stata, SPSS, SAS, Excel or R's .rds"
_ZIP = b"PK\x03\x04"
_SAS = bytes(12) + b"\xc2\xea\x81\x60"
_READERS = (
    ((b"PAR1",), arrow_files.open_parquet),
    ((b"ARROW1", b"FEA1", b"\xff\xff\xff\xff"), arrow_files.open_feather),
    (statistical.STATA_STARTS, statistical.open_stata),
    ((b"$FL2", b"$FL3"), statistical.open_spss),
    ((_SAS,), statistical.open_sas),
    ((b"HEADER RECORD***",), statistical.open_sas_transport),
    (r_files.R_STARTS, r_files.open_r),
    ((_ZIP, b"\xd0\xcf\x11\xe0"), workbook.open_workbook),
)
_DAMAGE = (EOFError, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile, zlib.error)


def open_file(path: Path, wanted: Sequence[str], settings: DataSettings) -> Source:
    if not path.exists():
        neighbours = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
        raise InputError(f"There is no file {path}.{suggestion(path.name, neighbours)}")
    if not path.is_file() and not path.is_dir():
        raise InputError(f"{path} is a pipe or device. Give one file: {_FORMATS}.")
    with io.BytesIO() if path.is_dir() else _unpacked(path) as stream:
        start = stream.read(16)
        reader = next((reader for starts, reader in _READERS if start.startswith(starts)), None)
        if settings.sheet is not None and reader is not workbook.open_workbook:
            raise InputError(f"--sheet was given, but {path} is not a workbook. Leave it out.")
        if path.is_dir():
            return open_parquet_folder(path, wanted, settings)
        if reader is None:
            return open_delimited(path, lambda: _unpacked(path), wanted, settings)
        packed = not isinstance(stream, io.BufferedReader)
        file = io.BytesIO(start + stream.read()) if packed else str(path)
    return reader(file, wanted, settings)


def _unpacked(path: Path) -> Any:
    """The file's bytes, decompressed."""
    with path.open("rb") as file:
        start = file.read(10)
    if start.startswith(b"\x1f\x8b"):
        return gzip.open(path)
    if start.startswith(b"BZh") and start.endswith(b"1AY&SY"):
        return bz2.open(path)
    if start.startswith(b"\xfd7zXZ"):
        return lzma.open(path)
    if start.startswith(b"\x28\xb5\x2f\xfd"):
        return pa.input_stream(str(path), compression="zstd")
    return _zip_member(path) if start.startswith(_ZIP) else path.open("rb")


def _zip_member(path: Path) -> Any:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        if {"[Content_Types].xml", "mimetype"} & set(names):
            return path.open("rb")  # a workbook
        names = [name for name in names if not name.endswith("/") and "__MACOSX" not in name]
        if len(names) != 1:
            raise InputError(
                f"{path} contains {len(names)} files ({', '.join(names[:5])}). Unpack it and give "
                "one."
            )
        return archive.open(names[0])


@contextmanager
def read_errors(path: Path | None) -> Iterator[None]:
    """Convert any failure of a reading library into an InputError."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except PermissionError as error:
        raise InputError(
            f"Permission to read {path} was denied. Close it in other programs and check its "
            "permissions."
        ) from error
    except ModuleNotFoundError as error:
        raise InputError(
            f"Reading {path or 'the table'} needs the package {error.name}. Install it, or save "
            "the data as CSV or Parquet."
        ) from error
    except Exception as error:
        cause = str(error).strip().rstrip(".") or type(error).__name__
        if path is None:
            raise InputError(f"The table cannot be read: {cause}.") from error
        if isinstance(error, _DAMAGE):
            remedy = "It is damaged or truncated. Copy or save it again."
        else:
            remedy = (
                "Check that it is complete and opens in the program that made it, and save it as "
                "CSV."
            )
        raise InputError(f"{path} cannot be read: {cause}. {remedy}") from error

"""Stata, SPSS and SAS files, with their value labels and dates."""

import codecs
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from hgprdd_stan.data.reading.in_memory import as_cells
from hgprdd_stan.data.reading.names import find_columns
from hgprdd_stan.data.reading.source import Cells, Source, file_bytes, sliced
from hgprdd_stan.data.reading.stored_types import DAY, timestamps
from hgprdd_stan.errors import InputError
from hgprdd_stan.settings.data import DataSettings

# Before Stata 13: the format's number, the byte order and a one.
STATA_STARTS = (
    b"<stata_dta>",
    *(bytes([version, order, 1]) for version in range(102, 116) for order in (1, 2)),
)


@dataclass(frozen=True)
class _Format:
    """A file format. Dates are counts since `epoch`, identified only by their display format."""

    reader: str  # pyreadstat's function
    epoch: str
    seconds_by_display: dict[str, float]
    periods_a_year_by_display: dict[str, int] = field(default_factory=dict)

    def open(self, file: Any, wanted: Sequence[str], settings: DataSettings) -> Source:
        # Latin-1 differs from cp1252 only in rare signs, and takes any byte.
        given = settings.encoding and codecs.lookup(settings.encoding).name
        for encoding in [given] if given else [None, "cp1252", "latin1"]:
            if (source := self._read(file, wanted, encoding)) is not None:
                source.guessed_encoding = encoding != given
                return source
        raise InputError(
            f"The file's text is not valid {given or 'UTF-8'}. Name its encoding with --encoding, "
            "such as cp1250 or gbk. In Stata, also recast any strL column as str."
        )

    def _read(self, file: Any, wanted: Sequence[str], encoding: str | None) -> Source | None:
        """Read the file, or return None if its text is not valid in this encoding."""
        import pyreadstat

        def read(**options: Any) -> Any:
            if not isinstance(file, str):
                file.seek(0)
            return getattr(pyreadstat, self.reader)(file, encoding=encoding, **options)

        notes: list[str] = []
        try:
            names = read(metadataonly=True)[1].column_names
            found = {name: names[k] for name, k in find_columns(names, wanted, notes).items()}
            frame, about = read(usecols=list(found.values()), disable_datetime_conversion=True)
        except (UnicodeDecodeError, pyreadstat.ReadstatError) as error:
            if isinstance(error, UnicodeDecodeError) or "requested encoding" in str(error):
                return None
            raise
        source = Source(
            sliced({name: self._cells(frame[own], about) for name, own in found.items()}),
            notes=notes,
        )
        for name, own in found.items():
            source.add_value_labels(name, about.variable_value_labels.get(own, {}))
        return source

    def _cells(self, values: Any, about: Any) -> Cells:
        storage = about.readstat_variable_types[values.name]
        if storage == "string":
            return as_cells(values, values.name)
        numbers = values.to_numpy(np.float32 if storage == "float" else np.float64)
        display = about.original_variable_types[values.name] or ""
        for pattern, seconds in self.seconds_by_display.items():
            if re.match(pattern, display):
                counts = _without_leap_seconds(numbers) if pattern == "%-?tC" else numbers
                return timestamps(counts, seconds, self.epoch)
        for pattern, periods in self.periods_a_year_by_display.items():
            if re.match(pattern, display):
                return _period_starts(numbers, periods, self.epoch)
        return pa.array(numbers)


def _period_starts(counts: Any, periods_a_year: int, epoch: str) -> pa.Array:
    years, periods = np.divmod(np.nan_to_num(counts).clip(-1e9, 1e9).astype(int), periods_a_year)
    # Each year's first week begins on 1 January.
    length = np.timedelta64(*((7, "D") if periods_a_year == 52 else (12 // periods_a_year, "M")))
    days = (np.datetime64(epoch, "Y") + years + periods * length).astype("datetime64[D]")
    return timestamps(np.where(np.isnan(counts), np.nan, days.astype(np.int64)), DAY)


def _without_leap_seconds(milliseconds: Any) -> Any:
    ends = (np.array(_AFTER_LEAP_SECONDS, "M8[ms]") - np.datetime64("1960")).astype(float)
    return milliseconds - 1000 * np.searchsorted(ends + 1000 * np.arange(27), milliseconds, "right")


_AFTER_LEAP_SECONDS = sorted(
    [f"{year}-01" for year in (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)]
    + [f"{year}-07" for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)]
)
# The patterns match whole names and widths, since a user's format may begin like one of these.
_SAS_SECONDS: dict[str, float] = {
    r"(?i)(DATETIME|(DATE|MDY)AMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|([BE]|IS)8601(D[NTXZ]|LX)"
    r"|NLDATM(AP|DT|MN|T[MZ]|W[NZ]?|Y[RW]|Z|(MD|Y[MQ])?[LMS]?))[\d.]*$": 1,
    r"(?i)(DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|(WEEK|WORD)DAT[EX]"
    r"|JULIAN|([BE]|IS)8601DA|NLDATE(MN|WN?|Y[RW]|(MD|Y[MQ])?[LMS]?))[\d.]*$": DAY,
}
_STATA = _Format(
    "read_dta",
    "1960-01-01",
    {"%-?t?d": DAY, "%-?tc": 0.001, "%-?tC": 0.001},
    {"%-?tw": 52, "%-?tm": 12, "%-?tq": 4, "%-?th": 2},
)
open_spss = _Format("read_sav", "1582-10-14", {"[AEJS]?DATE|YMDHMS|QYR|MOYR|WKYR": 1}).open
open_sas = _Format("read_sas7bdat", "1960-01-01", _SAS_SECONDS).open


def open_stata(file: Any, wanted: Sequence[str], settings: DataSettings) -> Source:
    source = _STATA.open(file, wanted, settings)
    before_unicode = not re.search(rb"<release>1(1[89]|2)", file_bytes(file, 40))
    source.guessed_encoding |= before_unicode and settings.encoding is None
    return source


def open_sas_transport(file: Any, wanted: Sequence[str], settings: DataSettings) -> Source:
    # The format has no row count, so pyreadstat would read any trailing content as rows.
    content = file_bytes(file)
    if len(content) % 80:
        raise EOFError("it ends within a record")
    if (tables := content.count(b"HEADER RECORD*******MEMB")) > 1:
        raise InputError(f"The SAS transport file contains {tables} data sets. Export only one.")
    return _Format("read_xport", "1960-01-01", _SAS_SECONDS).open(file, wanted, settings)

"""Stata and SPSS files, with their value labels."""

import warnings
from collections.abc import Sequence
from typing import Any

from hgprdd_stan.data.reading.in_memory import as_cells
from hgprdd_stan.data.reading.names import find_columns
from hgprdd_stan.data.reading.source import Source, optional_reader, sliced
from hgprdd_stan.settings.data import DataSettings

# Before Stata 13: the format's number, the byte order and a one.
STATA_STARTS = (
    b"<stata_dta>",
    *(bytes([version, order, 1]) for version in range(102, 116) for order in (1, 2)),
)


def open_stata(file: Any, wanted: Sequence[str], settings: DataSettings) -> Source:
    import pandas as pd

    def opened(**options: Any) -> Any:
        if not isinstance(file, str):
            file.seek(0)
        return pd.read_stata(file, iterator=True, compression=None, **options)

    def read(columns: list[str], **options: Any) -> Any:
        with opened(columns=columns, **options) as reader, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return reader.read()

    notes: list[str] = []
    with opened() as reader:
        names, labelled = list(reader.variable_labels()), bool(reader.value_labels())
    found = {name: names[k] for name, k in find_columns(names, wanted, notes).items()}
    frame = read(list(found.values()), convert_categoricals=False)
    columns, value_labels, cautions = {}, {}, []
    for name, own in found.items():
        values = frame[own]
        if values.dtype.kind == "M":
            stored = read([own], convert_categoricals=False, convert_dates=False)[own]
            if (stored == values.dt.year)[values.notna()].all():
                values = stored  # the format %ty: a year is a number
        elif labelled and values.dtype.kind in "if":
            try:
                texts = read([own])[own]
            except ValueError:
                cautions.append(f"In {name!r}, codes share a value label, so the codes are shown.")
            else:
                first = ~values.duplicated()
                pairs = zip(values[first], texts[first], strict=True)
                value_labels[name] = {float(c): text for c, text in pairs if isinstance(text, str)}
        columns[name] = as_cells(values, name)
    return Source(sliced(columns), value_labels=value_labels, notes=notes, warnings=cautions)


def open_spss(file: Any, wanted: Sequence[str], settings: DataSettings) -> Source:
    pyreadstat = optional_reader("pyreadstat", "SPSS files")
    notes: list[str] = []
    _, about = pyreadstat.read_sav(file, metadataonly=True, encoding=settings.encoding)
    names = about.column_names
    found = {name: names[k] for name, k in find_columns(names, wanted, notes).items()}
    if not isinstance(file, str):
        file.seek(0)
    frame, _ = pyreadstat.read_sav(file, usecols=list(found.values()), encoding=settings.encoding)
    value_labels = {
        name: about.variable_value_labels.get(own, {})
        for name, own in found.items()
        if frame[own].dtype.kind in "if"
    }
    columns = {name: as_cells(frame[own], name) for name, own in found.items()}
    return Source(sliced(columns), value_labels=value_labels, notes=notes)

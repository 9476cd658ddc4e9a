"""Excel and OpenDocument workbooks."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hgprdd_stan.data.reading.in_memory import python_cells
from hgprdd_stan.data.reading.names import find_columns, header_merit, titles_note
from hgprdd_stan.data.reading.source import Source, file_bytes, sliced
from hgprdd_stan.errors import InputError, suggestion
from hgprdd_stan.settings.data import DataSettings

_HEADER_WITHIN = 200


@dataclass
class _Candidate:
    sheet: Any
    header: int
    merit: tuple[int, int]


def open_workbook(file: Any, wanted: Sequence[str], settings: DataSettings) -> Source:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(file_bytes(file)))
    best = _choose_sheet(book, wanted, settings.sheet)
    rows = best.sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, _) in best.sheet.merged_cell_ranges or ():
        # An empty range may lie outside the cells that hold values.
        if best.header < top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    notes = titles_note(rows[: best.header])
    if len(book.sheet_names) > 1:
        notes.append(f"The sheet {best.sheet.name!r} was read.")
    positions = find_columns(rows[best.header], wanted, notes)
    filled = [k for k in range(best.header + 1, len(rows)) if any(cell != "" for cell in rows[k])]
    columns = {
        name: python_cells([None if rows[k][position] == "" else rows[k][position] for k in filled])
        for name, position in positions.items()
    }

    def place(row: int) -> str:
        return f"row {filled[row] + 1} of the sheet {best.sheet.name!r}"

    return Source(sliced(columns), place, notes=notes, points_may_group=True)


def _choose_sheet(book: Any, wanted: Sequence[str], given: str | None) -> _Candidate:
    names = book.sheet_names
    if given is not None and given not in names:
        raise InputError(
            f"There is no sheet {given!r}.{suggestion(given, names)} The sheets are "
            f"{', '.join(map(repr, names))}."
        )
    candidates = []
    for name in names if given is None else [given]:
        sheet = book.get_sheet_by_name(name)
        top = sheet.to_python(skip_empty_area=False, nrows=_HEADER_WITHIN)
        if merits := [header_merit(row, wanted) for row in top]:
            candidates.append(_Candidate(sheet, merits.index(max(merits)), max(merits)))
    if not candidates:
        raise InputError(f"The {'workbook' if given is None else 'sheet'} is empty.")
    fitting = [repr(found.sheet.name) for found in candidates if found.merit[0] == len(wanted)]
    if len(fitting) > 1:
        raise InputError(
            f"The sheets {', '.join(fitting)} all have these columns. Set sheet to one of them."
        )
    return max(candidates, key=lambda found: found.merit)

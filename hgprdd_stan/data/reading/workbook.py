"""Excel and OpenDocument workbooks."""

import io
from collections.abc import Sequence
from typing import Any

from hgprdd_stan.data.reading.cell_formats import per_cent_cells
from hgprdd_stan.data.reading.in_memory import python_cells
from hgprdd_stan.data.reading.names import find_columns, header_merit, titles_note
from hgprdd_stan.data.reading.source import PerCent, Source, file_bytes, sliced
from hgprdd_stan.errors import InputError, suggestion
from hgprdd_stan.settings.data import DataSettings, label_text

_HEADER_WITHIN = 200


def open_workbook(file: Any, wanted: Sequence[str], settings: DataSettings) -> Source:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(content := file_bytes(file)))
    _, sheet, header = _choose_sheet(book, wanted, settings.sheet)
    rows = sheet.to_python(skip_empty_area=False)
    for k, j, factor in per_cent_cells(content, sheet.name):
        value = rows[k][j] if header < k < len(rows) and j < len(rows[k]) else None
        if isinstance(value, int | float) and label_text(value) not in (settings.missing or ()):
            rows[k][j] = PerCent(f"{value * factor:.15g}%")
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        # An empty range may lie outside the cells that hold values.
        if header < top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    notes = titles_note(rows[:header])
    if len(book.sheet_names) > 1:
        notes.append(f"The sheet {sheet.name!r} was read.")
    positions = find_columns(rows[header], wanted, notes)
    filled = [k for k in range(header + 1, len(rows)) if any(cell != "" for cell in rows[k])]
    columns = {
        name: python_cells([None if rows[k][position] == "" else rows[k][position] for k in filled])
        for name, position in positions.items()
    }

    def place(row: int) -> str:
        return f"row {filled[row] + 1} of the sheet {sheet.name!r}"

    return Source(sliced(columns), place, notes=notes, points_may_group=True)


def _choose_sheet(book: Any, wanted: Sequence[str], given: str | None) -> tuple[Any, Any, int]:
    """The score, the sheet and the row of the best header."""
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
            candidates.append((max(merits), sheet, merits.index(max(merits))))
    if not candidates:
        raise InputError(f"The {'workbook' if given is None else 'sheet'} is empty.")
    fitting = [repr(sheet.name) for merit, sheet, _ in candidates if merit[0] == len(wanted)]
    if len(fitting) > 1:
        raise InputError(
            f"The sheets {', '.join(fitting)} all have these columns. Choose one with --sheet."
        )
    return max(candidates, key=lambda found: found[0])

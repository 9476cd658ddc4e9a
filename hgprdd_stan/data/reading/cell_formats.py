"""Finds the cells of a sheet that are formatted as percentages, which Calamine does not report."""

import io
import re
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"


def per_cent_cells(content: bytes, sheet: str) -> Iterator[tuple[int, int, int]]:
    """Each such cell's row and column, and the factor from its value to the number shown."""
    for row, column, form in _formats(content, sheet):
        if "%" in form:  # A quoted or escaped % is shown but does not scale the value.
            yield row, column, 100 if "%" in re.sub(r'"[^"]*"|[\\_*].', "", form) else 1


def _formats(content: bytes, name: str) -> Iterator[tuple[int, int, str]]:
    if not content.startswith(b"PK"):
        import xlrd

        quiet = {"logfile": io.StringIO(), "ignore_workbook_corruption": True}
        book = xlrd.open_workbook(file_contents=content, formatting_info=True, **quiet)
        forms = [book.format_map[style.format_key].format_str or "" for style in book.xf_list]
        for k, cells in enumerate(book.sheet_by_name(name)):
            yield from ((k, j, forms[cell.xf_index]) for j, cell in enumerate(cells))
        return
    parts = ZipFile(io.BytesIO(content))
    styles = parts.read("xl/styles.xml") if "xl/styles.xml" in parts.namelist() else b""
    if re.search(rb'numFmtId="(9|10)"|formatCode="[^"]*%', styles):  # openpyxl is slow
        import openpyxl

        sheet = openpyxl.load_workbook(io.BytesIO(content), read_only=True)[name]
        sheet.reset_dimensions()
        for k, cells in enumerate(sheet.iter_rows()):
            yield from ((k, j, cell.number_format or "") for j, cell in enumerate(cells))
    elif "content.xml" in parts.namelist() and b'"percentage"' in parts.read("content.xml"):
        tables = ElementTree.parse(parts.open("content.xml")).iter(_TABLE + "table")
        table = next(table for table in tables if table.get(_TABLE + "name") == name)
        for ks, row in _spans(table.iter(_TABLE + "table-row"), "rows"):
            for js, cell in _spans(iter(row), "columns"):
                if cell.get(_TYPE) == "percentage":
                    yield from ((k, j, "%") for k in ks for j in js)


def _spans(elements: Iterator[Any], axis: str) -> Iterator[tuple[range, Any]]:
    """Each element with the range that it covers, since OpenDocument writes repeats once."""
    span = range(0)
    for element in elements:
        span = range(span.stop, span.stop + int(element.get(f"{_TABLE}number-{axis}-repeated", 1)))
        yield span, element

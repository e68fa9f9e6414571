"""Excel workbooks. A sheet is read as the text table that it shows."""

import re
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from itertools import islice
from typing import IO

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum

from gustcast.errors import listing
from gustcast.tables import limits
from gustcast.tables.formats.header import LINES_ABOVE_HEADER, SURE_NAMES, find_header
from gustcast.tables.formats.source import Source
from gustcast.tables.formats.streams import check_expansion
from gustcast.tables.formats.text import text_table
from gustcast.tables.table import Table

_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
_ERROR_CELL = re.compile(rb'\bt="e"')


def workbook_table(source: Source, archive: zipfile.ZipFile, file: IO[bytes]) -> Table:
    check_expansion(source, sum(member.file_size for member in archive.infolist()), limits.WORKBOOK_BYTES)
    with source.damaged("workbook"):
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                _check_sheet(source, archive.read(name))
        file.seek(0)
        book = source.stack.enter_context(CalamineWorkbook.from_filelike(file))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        chosen = source.chosen(names, "sheet")
        sheets = {name: book.get_sheet_by_name(name) for name in ([chosen] if chosen else names)}
    known = {name: _known_columns(source, sheet) for name, sheet in sheets.items()}
    if len(tables := [name for name, count in known.items() if count >= SURE_NAMES]) > 1:
        raise source.error(f"has tables on the sheets {listing(tables)}. Choose one with --variable.")
    lines = _lines(sheets[max(known, key=known.__getitem__)]) if known else ()
    return text_table(source, lines, separators=["\t"])


def _check_sheet(source: Source, xml: bytes) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away could take all memory."""
    rows, columns = 0, set()
    for cell in _CELL.finditer(xml):
        columns.add(cell[1])
        rows = max(rows, int(cell[2]))
    width = max(map(_column_number, columns), default=0)
    cure = "Delete stray cells far from the table, or save it as CSV."
    limits.check_size(f"A sheet of {source.label}", rows * width, limits.WORKBOOK_CELLS, cure, "cells")
    if errors := len(_ERROR_CELL.findall(xml)):
        source.note(f"Cells that show an error such as #DIV/0! were read as gaps: {errors:,}.")


def _column_number(letters: bytes) -> int:
    return sum(26**at * (letter - ord("A") + 1) for at, letter in enumerate(reversed(letters)))


def _known_columns(source: Source, sheet: CalamineSheet) -> int:
    lines = list(islice(filter(str.strip, _lines(sheet)), LINES_ABOVE_HEADER))
    return find_header(lines, source.options, ["\t"]).known if lines else -1


def _lines(sheet: CalamineSheet) -> Iterator[str]:
    if sheet.start is not None:
        for row in sheet.iter_rows():
            yield "\t".join(map(_text, row)) + "\n"


def _text(cell: object) -> str:
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < 1e15:
            return str(int(cell))
        # With a fourth decimal, 1.234 cannot be taken for 1234, whatever mark the sheet's text cells use.
        return f"{cell!r}0" if repr(cell)[-4:-3] == "." else repr(cell)
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds():.0f} s"
    return re.sub(r"[\t\r\n]", " ", str(cell)).replace('"', "'")

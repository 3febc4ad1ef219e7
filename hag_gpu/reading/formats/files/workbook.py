"""Reads a workbook's sheet as CSV text, so that titles and headers are found as in any table."""

import csv
import io
import re
import zipfile
from dataclasses import replace

from hag_gpu.reading.formats.delimited import DelimitedText
from hag_gpu.reading.formats.sheet_extent import check_extents
from hag_gpu.reading.options import Request
from hag_gpu.reading.sources.source import Source
from hag_gpu.support.errors import InputError, require
from hag_gpu.support.notices import notice, warn
from hag_gpu.support.wording import quoted

MAX_WORKBOOK_BYTES = 1 << 30
USUAL_SHEETS = {
    "edges": "edges|links|edge.?list",
    "labels": "labels?|nodes|vertices",
}


def recognises(source: Source) -> bool:
    """Recognise an old Excel file, or any zip left packed by ``Source`` that is not of arrays."""
    holds_arrays = re.search(rb"\.(npy|pkl)", source.head[:300])  # in the first member's name
    is_zip = source.head.startswith(b"PK\x03\x04") and not holds_arrays
    return is_zip or source.head.startswith(b"\xd0\xcf\x11\xe0")


class Workbook:
    def __init__(self, source: Source) -> None:
        self.calamine = require("python_calamine", "formats", f"Reading {source.name}")
        self.source, content = source, source.read(MAX_WORKBOOK_BYTES)
        with source.damaged_on(self.calamine.CalamineError, zipfile.BadZipFile):
            check_extents(source.name, content, MAX_WORKBOOK_BYTES)
            self.book = self.calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        shown = self.calamine.SheetVisibleEnum.Visible
        self.visible = [x.name for x in self.book.sheets_metadata if x.visible == shown]

    def rows(self, name: str) -> list[list[object]]:
        with self.source.damaged_on(self.calamine.CalamineError):
            return self.book.get_sheet_by_name(name).to_python()

    def usual_sheets(self, what: str) -> list[str]:
        usual = USUAL_SHEETS.get(what, what)
        return [x for x in self.visible if re.fullmatch(usual, x.strip(), re.I)]

    def asked_sheet(self, request: Request) -> str:
        names, asked = self.book.sheet_names, str(request.sheet)
        if found := [name for name in names if name.casefold() == asked.casefold()]:
            return found[0]
        if asked.isdecimal() and 1 <= int(asked) <= len(self.visible):
            return self.visible[int(asked) - 1]
        raise InputError(
            f"{self.source.name} has no sheet {asked!r} for {request.option('sheet')}. It has "
            f"{quoted(names)}."
        )

    def possible_sheets(self, request: Request) -> dict[str, list[list[object]]]:
        """Return the rows, by sheet name, of the sheet that was asked for or has a usual name.
        Failing that, return every likely sheet, longest first, since sheets of notes are short."""
        if request.sheet is not None:
            return {(name := self.asked_sheet(request)): self.rows(name)}
        for name in self.usual_sheets(request.what):
            if rows := self.rows(name):
                return {name: rows}
        taken = {name for what in USUAL_SHEETS for name in self.usual_sheets(what)}
        names = [name for name in self.visible if name not in taken]
        sheets = [(x, rows) for x in names if (rows := self.rows(x))]
        sheets = sheets or [(x, self.rows(x)) for x in self.visible] or [("", [])]
        return dict(sorted(sheets, key=lambda sheet: -len(sheet[1])))


def has_labels(source: Source) -> bool:
    return recognises(source) and bool(Workbook(source).usual_sheets("labels"))


def read(source: Source, request: Request) -> DelimitedText:
    book = Workbook(source)
    (sheet, rows), *others = book.possible_sheets(request).items()
    if others:
        may_be_data = any(len(other) > 2 and len(other[0]) > 1 for _, other in others)
        (warn if may_be_data else notice)(
            f"{source.name}: the {request.what} are read from the longest sheet, {sheet!r}, and "
            f"not from {quoted(name for name, _ in others)}. Choose with {request.option('sheet')}."
        )
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(cell_text, row) for row in rows)
    name = f"{source.name}, sheet {sheet!r}" if len(book.book.sheet_names) > 1 else source.name
    as_text = Source(name, data=b"sep=,\n" + text.getvalue().encode())
    return DelimitedText(as_text, replace(request, encoding=None), is_sheet=True)


def cell_text(value: object) -> str:
    """Write a cell as text, with no ".0" on the whole numbers that a sheet keeps as floats."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)

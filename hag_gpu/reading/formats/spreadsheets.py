"""A sheet of a workbook, turned into text so that titles and headers are found as in any table."""

import io
import re
import zipfile
from typing import Any

from hag_gpu.errors import InputError, require
from hag_gpu.notices import notice
from hag_gpu.reading.meaning.roles import plain
from hag_gpu.reading.sources.source import Source

LARGEST_WORKBOOK = 1 << 30  # unpacked
MOST_CELLS = 10**8


def filled_sheets(source: Source) -> dict[str, list[list[Any]]]:
    calamine = require("python_calamine", "formats", f"Reading {source.name}")
    content = source.read(LARGEST_WORKBOOK)
    try:
        check_size(source, content)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    except (calamine.CalamineError, zipfile.BadZipFile) as error:
        raise source.damaged(error) from error
    return {name: rows for name, rows in sheets.items() if rows} or {"": []}


def sheet_as_text(source: Source, preferred: tuple[str, ...]) -> Source:
    import pandas as pd

    sheets = filled_sheets(source)
    # Of unnamed sheets, a cover or a note is shorter than the data.
    name = max(sheets, key=lambda name: (plain(name) in preferred, len(sheets[name])))
    if len(sheets) > 1:
        notice(
            f"{source.name}: read the sheet {name!r}. To read another, call it {preferred[0]!r}."
        )
    text = pd.DataFrame(sheets[name], dtype=object).map(cell_text).to_csv(header=False, index=False)
    return Source(source.name, data=b"sep=,\n" + text.encode())


def cell_text(value: Any) -> str:
    """A spreadsheet keeps whole numbers as floats."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def check_size(source: Source, content: bytes) -> None:
    """A sheet is read as a dense grid, so one far-off cell could take all memory."""
    if not content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        too_large = sum(member.file_size for member in archive.infolist()) > LARGEST_WORKBOOK
        for name in archive.namelist():
            if not too_large and name.startswith("xl/worksheets/"):
                sheet = archive.read(name)
                letters = max(map(len, set(re.findall(rb' r="([A-Z]+)\d', sheet))), default=0)
                rows = max(map(int, re.findall(rb' r="[A-Z]*(\d+)"', sheet)), default=0)
                too_large = 26**letters * rows > MOST_CELLS * (1 if letters > 2 else 7)
    if too_large:
        raise InputError(f"{source.name} is too large a workbook to read. Export the sheet as CSV.")

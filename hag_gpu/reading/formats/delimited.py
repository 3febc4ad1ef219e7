"""Reads delimited text. pyarrow parses regular blocks, and slower code the untidy ones."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from hag_gpu.reading.formats import quoting
from hag_gpu.reading.formats.table import Cells, Table, TextRows
from hag_gpu.reading.options import DELIMITERS, Request
from hag_gpu.reading.sources.source import Source
from hag_gpu.reading.sources.text import MAX_LINE_BYTES, Text
from hag_gpu.support.arrow_types import ArrowColumn
from hag_gpu.support.errors import InputError

BLOCK_BYTES = 1 << 23  # small enough for the allocator to reuse
MARKERS = ("#", "%")  # either may begin a comment
COMMENT_LINES = re.compile(rb"^[ \t]*(?:[#%]+(?:[ \t][^\n]*)?|(?:##|%%|#-|#=|#!)[^\n]*)$", re.M)
TRAILING_COMMENTS = re.compile(rb"[ \t][#%][ \t][^\n]*")


class DelimitedText:
    """Rows of text, whose separator and header are still to be found."""

    def __init__(
        self, source: Source, request: Request, shape: str | None = None, is_sheet: bool = False
    ) -> None:
        self.name, self.source, self.request, self.shape = source.name, source, request, shape
        self.text, self.is_sheet = Text(source, request.encoding), is_sheet

    def opening(self) -> tuple[str, bool]:
        """Return the first few megabytes, and whether they are the whole file."""
        size, opening = 4 * MAX_LINE_BYTES, b""
        for block in self.text.blocks(size):
            if len(opening := opening + block) > size // 2:
                return opening.decode(), False
        return opening.decode(), True

    def malformed(self, cause: str) -> InputError:
        return InputError(
            f"{self.name} is not a regular table: {cause}. Put double quotes round any cell that "
            "holds the separator or a quote, or name the right separator with "
            f"{self.request.option('delimiter')}."
        )


@dataclass(frozen=True)
class Layout:
    """What ``columns.layout`` inferred about delimited text from a sample of it."""

    delimiter: str
    skip: int  # lines before the data
    names: list[str] | None
    width: int
    rows: TextRows  # a sample of the data
    titles: int = 0  # rows of title above the table
    rival: str | None = None  # another separator that fits as well
    sample_is_all: bool = False


def in_words(delimiter: str) -> str:
    return next((word for word, mark in DELIMITERS.items() if mark == delimiter), delimiter)


class DelimitedTable(Table):
    def __init__(self, content: DelimitedText, layout: Layout) -> None:
        self.name, self.content, self.layout = content.name, content, layout
        self.names, self.width, self.delimiter = layout.names, layout.width, layout.delimiter
        self.sample_is_all = layout.sample_is_all
        self.separator = quoting.single_byte(layout.delimiter)  # what the parsers split at

    def sample(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.layout.rows]

    def filled_columns(self) -> list[int]:
        """Return the columns of data, without empty ones or nameless ones such as row numbers."""
        columns = super().filled_columns()
        if self.names:
            named = [i for i in columns if self.names[i]]
            return named if len(named) > 1 else columns
        return [i for i in columns if any(i < len(row) and row[i] for row in self.layout.rows)]

    def remarks(self) -> list[str]:
        layout, text = self.layout, self.content.text
        separated = f"{in_words(layout.delimiter)}-separated"
        if layout.rival:
            advice = self.content.request.option("delimiter")
            separated += f" (a {in_words(layout.rival)} would also fit: see {advice})"
        found = [] if self.content.is_sheet else [separated]
        is_usual = text.encoding in (None, "utf-8", "utf-8-sig") or text.western_line
        found += [] if is_usual else [f"{text.encoding}"]
        found += ["title skipped"] if layout.titles else []
        return [*found, "header" if self.names else "no header", *text.remarks()]

    def blocks(self) -> Iterator[bytes]:
        """Yield the text below the header in blocks, without comments."""
        skip = self.layout.skip
        for block in self.content.text.blocks(BLOCK_BYTES):
            if skip:
                *skipped, block = block.split(b"\n", skip)
                skip -= len(skipped)
                block = b"" if skip else block
            block = self.clean_block(block)
            if block and not block.isspace():
                yield block

    def batches(self, columns: list[int]) -> Iterator[list[ArrowColumn]]:
        """Yield batches of the columns. A column past ``width`` is left out if no row has it."""
        within = [i for i in columns if i < self.width]
        for block in self.blocks():
            yield self.parse_regular(block, within) or self.parse_irregular(block, columns)

    def cells(self) -> Iterator[Cells]:
        for block in self.blocks():
            rows = self.split_rows(block.decode())
            yield Cells.filled(pc.list_parent_indices(rows).to_numpy(), rows.flatten())

    def clean_block(self, block: bytes) -> bytes:
        """Drop comments and a closing Ctrl-Z, and make each separator ``self.separator``."""
        if b"#" in block or b"%" in block:
            block = COMMENT_LINES.sub(b"", block)
            if self.delimiter == " " and b'"' not in block:
                block = TRAILING_COMMENTS.sub(b"", block)
        if self.separator == quoting.PLACEHOLDER_SEPARATOR:
            block = quoting.with_single_byte(block.decode(), self.layout.delimiter).encode()
        return (block.replace(b"\t", b" ") if self.delimiter == " " else block).rstrip(b"\x1a")

    def parse_regular(self, block: bytes, columns: list[int]) -> list[ArrowColumn] | None:
        """Parse with pyarrow. Return ``None`` unless each row is one full line, plainly quoted."""
        quoted = b'"' in block
        if self.delimiter == " " and (block[:1] == b" " or b"  " in block or b"\n " in block):
            return None
        if quoted and not quoting.has_plain_quotes(block, self.separator):
            return None
        names = [str(i) for i in range(self.width)]
        # An Arrow thread that lets go of Python's bytes while Python exits aborts the process.
        copy = pa.BufferOutputStream()
        copy.write(block)
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(copy.getvalue()),
                pyarrow.csv.ReadOptions(column_names=names, block_size=2 * MAX_LINE_BYTES),
                pyarrow.csv.ParseOptions(delimiter=self.separator),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    include_columns=[names[i] for i in columns],
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if quoted and table.num_rows != block.count(b"\n") + (not block.endswith(b"\n")):
            return None
        return table.columns

    def parse_irregular(self, block: bytes, columns: list[int]) -> list[ArrowColumn]:
        """Parse any block, padding short rows. Refuse long rows, and a last row cut short."""
        rows = self.split_rows(block.decode())
        cells, start = pc.utf8_trim_whitespace(rows.flatten()), rows.offsets.to_numpy()
        width, first = np.diff(start), cells.take(pa.array(start[:-1], mask=np.diff(start) == 0))
        row_of = np.repeat(np.arange(len(rows)), width)
        is_filled = pc.not_equal(cells, "").to_numpy(zero_copy_only=False)
        place_in_row = np.arange(len(cells)) - start[row_of]
        used = np.zeros(len(rows), np.int64)  # each row's width up to its last filled cell
        np.maximum.at(used, row_of[is_filled], place_in_row[is_filled] + 1)
        # A row of the wrong width that begins with # or % is a comment.
        marked = pc.is_in(pc.utf8_slice_codeunits(first, 0, 1), pa.array(MARKERS))
        keep = (used > 0) & ~(marked.to_numpy(zero_copy_only=False) & (used != self.width))

        if len(long := np.flatnonzero(keep & (used > max(self.width, max(columns) + 1)))):
            row = self.layout.delimiter.join(rows[long[0]].as_py())[:80]
            raise self.content.malformed(f"{row!r} has {used[long[0]]} cells, not {self.width}")
        ends_in_one_cell = not block.endswith(b"\n") and keep[-1] and width[-1] == 1
        if ends_in_one_cell and " " not in first[-1].as_py():
            raise self.content.source.damaged(f"it ends in mid-row, at {first[-1].as_py()[:40]!r}")
        start, width = start[:-1][keep], width[keep]
        columns = [i for i in columns if i < max(self.width, used[keep].max(initial=0))]
        return [cells.take(pa.array(start + i, mask=width <= i)).fill_null("") for i in columns]

    def split_rows(self, text: str) -> pa.ListArray:
        if '"' not in text:
            lines = pc.split_pattern(pa.array([text]), "\n").flatten()
            if self.delimiter == " ":
                return pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
            return pc.split_pattern(lines, self.separator)
        if self.delimiter != " ":
            text = quoting.with_stray_quotes_kept(text, self.separator)
        reader = csv.reader(
            io.StringIO(text), delimiter=self.separator, skipinitialspace=True, strict=True
        )
        try:
            return pa.array(reader, pa.list_(pa.string()))
        except csv.Error as error:
            line = text.split("\n")[reader.line_num - 1][:80]
            cause = f"a quote is left open or stray, at or before {line!r}"
            raise self.content.malformed(cause) from error

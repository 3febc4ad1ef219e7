"""Delimited text. pyarrow parses regular blocks, and the ``csv`` module the untidy ones."""

import csv
import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from hag_gpu.errors import InputError
from hag_gpu.reading.formats.table import Table
from hag_gpu.reading.meaning.layout import MARKERS, infer_layout
from hag_gpu.reading.meaning.roles import Wanted
from hag_gpu.reading.options import DELIMITERS
from hag_gpu.reading.sources.source import Source
from hag_gpu.reading.sources.text import LONGEST_LINE, Text

BLOCK_BYTES = 1 << 23  # small enough for the allocator to reuse
COMMENT_LINES = re.compile(rb"^[ \t]*(?:[#%]+(?:[ \t][^\n]*)?|(?:##|%%|#-|#=|#!)[^\n]*)$", re.M)
TRAILING_COMMENTS = re.compile(rb"[ \t][#%][ \t][^\n]*")


class DelimitedTable(Table):
    def __init__(self, source: Source, wanted: Wanted) -> None:
        self.name, self.text = source.name, Text(source, wanted.encoding)
        opening = next(self.text.blocks(4 * LONGEST_LINE), b"")
        try:
            self.layout = infer_layout(self.name, opening.decode(), wanted)
        except csv.Error as error:
            raise self.malformed(str(error)) from error
        self.names, self.width = self.layout.names, self.layout.width
        self.delimiter = self.layout.delimiter

    def sample(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.layout.rows]

    def filled_columns(self) -> list[int]:
        """Not a margin, and not a nameless first column, which holds row numbers."""
        columns = super().filled_columns()
        if self.names:
            named = [i for i in columns if self.names[i]]
            return named if len(named) > 1 else columns
        return [i for i in columns if any(self.sample(i))]

    def remarks(self) -> list[str]:
        layout, spelled = self.layout, {mark: word for word, mark in DELIMITERS.items()}
        found = [f"{spelled.get(layout.delimiter, layout.delimiter)}-separated"]
        if layout.rival:
            found[0] += f" (a {spelled[layout.rival]} would also fit: see --delimiter)"
        found += [f"{self.text.encoding}"] if self.text.encoding not in (None, "utf-8") else []
        found += ["title skipped"] if layout.titles else []
        return [*found, "header" if self.names else "no header", *self.text.remarks()]

    def batches(self, columns: list[int]) -> Iterator[list[Any]]:
        skip = self.layout.skip
        for block in self.text.blocks(BLOCK_BYTES):
            if skip:
                *skipped, block = block.split(b"\n", skip)
                skip -= len(skipped)
                block = b"" if skip else block
            block = self.tidied(block)
            if block and not block.isspace():
                yield self.parse_regular(block, columns) or self.parse_untidy(block, columns)

    def tidied(self, block: bytes) -> bytes:
        if b"#" in block or b"%" in block:
            block = COMMENT_LINES.sub(b"", block)
            if self.delimiter == " " and b'"' not in block:
                block = TRAILING_COMMENTS.sub(b"", block)
        return (block.replace(b"\t", b" ") if self.delimiter == " " else block).rstrip(b"\x1a")

    def parse_regular(self, block: bytes, columns: list[int]) -> list[Any] | None:
        """``None`` unless every row is one line of the table's width, with plain quoting."""
        delimiter, quoted = self.layout.delimiter.encode(), b'"' in block
        if delimiter == b" " and (block[:1] == b" " or b"  " in block or b"\n " in block):
            return None
        if quoted and (
            block.count(b'"') % 2 or re.search(re.escape(delimiter) + rb' +"|(^|\n) +"', block)
        ):
            return None
        names = [str(i) for i in range(self.width)]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(column_names=names, block_size=2 * LONGEST_LINE),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter),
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

    def parse_untidy(self, block: bytes, columns: list[int]) -> list[Any]:
        rows = self.split_rows(block.decode())
        cells, start = pc.utf8_trim_whitespace(rows.flatten()), rows.offsets.to_numpy()
        width, first = np.diff(start), cells.take(pa.array(start[:-1], mask=np.diff(start) == 0))
        # A row of the wrong width that begins with a marker is a comment.
        marked = pc.is_in(pc.utf8_slice_codeunits(first, 0, 1), pa.array(MARKERS))
        row_of = np.repeat(np.arange(len(rows)), width)
        is_filled = pc.not_equal(cells, "").to_numpy(zero_copy_only=False)
        used = np.zeros(len(rows), np.int64)
        np.maximum.at(
            used, row_of[is_filled], (np.arange(len(cells)) - start[row_of] + 1)[is_filled]
        )
        keep = (used > 0) & ~(marked.to_numpy(zero_copy_only=False) & (used != self.width))

        if len(long := np.flatnonzero(keep & (used > self.width))):
            row = self.layout.delimiter.join(rows[long[0]].as_py())[:80]
            raise self.malformed(f"{row!r} has {used[long[0]]} cells, not {self.width}")
        if (
            not block.endswith(b"\n")
            and keep[-1]
            and width[-1] == 1
            and " " not in first[-1].as_py()
        ):
            raise self.text.source.damaged(
                EOFError(f"it ends in mid-row, at {first[-1].as_py()[:40]!r}")
            )
        start, width = start[:-1][keep], width[keep]
        return [cells.take(pa.array(start + i, mask=width <= i)).fill_null("") for i in columns]

    def split_rows(self, text: str) -> Any:
        if '"' not in text:
            lines = pc.split_pattern(pa.array([text]), "\n").flatten()
            if self.delimiter == " ":
                return pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
            return pc.split_pattern(lines, self.delimiter)
        if self.delimiter != " ":
            text = re.sub(
                rf'(?<=") +(?={re.escape(self.layout.delimiter)}|$)', "", text, flags=re.M
            )
        reader = csv.reader(
            io.StringIO(text), delimiter=self.layout.delimiter, skipinitialspace=True, strict=True
        )
        try:
            return pa.array(reader, pa.list_(pa.string()))
        except csv.Error as error:
            line = text.split("\n")[reader.line_num - 1][:80]
            raise self.malformed(f"a quote is left open or stray, at or before {line!r}") from error

    def malformed(self, cause: str) -> InputError:
        return InputError(
            f"{self.name} is not a regular table: {cause}. Put double quotes round any cell that "
            "holds the separator or a quote, or name the right separator with --delimiter."
        )

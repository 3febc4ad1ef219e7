"""Reads back, exactly, the CSV that ``encoding`` writes."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING

from hag_gpu.storage.encoding import FORMULA

if TYPE_CHECKING:
    import pyarrow as pa

CSV_BLOCK_BYTES = 1 << 26  # read at a time


def without_escapes(text: "pa.Array") -> "pa.Array":
    """Remove the apostrophes that ``spreadsheet_safe`` adds, as in '=1."""
    import pyarrow.compute as pc

    has_any = pc.any(pc.starts_with(text, "'")).as_py()
    return pc.replace_substring_regex(text, f"^'({FORMULA})", r"\1") if has_any else text


def csv_titles(file: IO[bytes]) -> list[str]:
    with io.TextIOWrapper(file, "utf-8", newline="") as text:
        header = next(csv.reader(text))
    return [re.sub(f"^'({FORMULA})", r"\1", title) for title in header]


def csv_numbers(path: Path, columns: list[str]) -> "Iterator[pa.RecordBatch]":
    import pyarrow.csv

    wanted = pyarrow.csv.ConvertOptions(include_columns=columns)
    blocks = pyarrow.csv.ReadOptions(block_size=CSV_BLOCK_BYTES)
    return iter(pyarrow.csv.open_csv(path, blocks, convert_options=wanted))


def csv_text(path: Path) -> "Iterator[pa.RecordBatch]":
    """Yield every column as text. All text was quoted, so only a bare empty cell is missing."""
    import pyarrow as pa
    import pyarrow.csv

    with path.open("rb") as file:
        titles = csv_titles(file)
    reader = pyarrow.csv.open_csv(
        path,
        pyarrow.csv.ReadOptions(
            block_size=CSV_BLOCK_BYTES, column_names=titles, skip_rows_after_names=1
        ),
        pyarrow.csv.ParseOptions(newlines_in_values=True),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(titles, pa.string()),
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        ),
    )
    return (pa.record_batch(list(map(without_escapes, x.columns)), titles) for x in reader)

"""Defines a table that is read in batches of columns, and implements it for data in memory."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hag_gpu.support.arrays import Array
from hag_gpu.support.arrow_types import ArrowColumn, as_arrow, as_text, described
from hag_gpu.support.errors import InputError

BATCH_ROWS = 1 << 22
SAMPLE_ROWS = 1000
FIRST_ROWS = SAMPLE_ROWS // 2  # a sample begins with this many consecutive rows
INDEX = "__index_level_0__"  # as pandas calls a nameless index in Parquet
Titled: TypeAlias = list[tuple[Any, Any]]
TextRows: TypeAlias = list[list[str]]


class Cells(NamedTuple):
    """The cells that are not empty, each with the number of its row. Rows may have any length."""

    row: Array
    values: pa.Array

    @classmethod
    def filled(cls, row: Array, values: pa.Array) -> "Cells":
        keep = values.is_valid()
        if values.type == pa.string():
            keep = pc.not_equal(pc.utf8_trim_whitespace(values), "").fill_null(False)
        return cls(row[keep.to_numpy(zero_copy_only=False)], values.filter(keep))


class Table(ABC):
    """Rows in ``width`` columns. ``name`` is for messages, and ``names`` is the header."""

    name: str
    names: list[str] | None
    width: int
    delimiter: str | None = None  # only text has one
    sample_is_all = False  # whether the sample has every row
    default_index: int | None = None  # the column that only numbers a frame's rows from 0

    def sample(self, column: int) -> list[str]:
        """Return some of the column's cells as text, from the same rows for every column."""
        return []

    @abstractmethod
    def batches(self, columns: list[int]) -> Iterator[list[ArrowColumn]]:
        """Yield batches of rows, each as a plain Arrow array for every one of the columns."""

    def cells(self) -> Iterator[Cells]:
        for batch in self.batches(self.filled_columns()):
            rows, width = len(batch[0]), len(batch)
            by_row = np.arange(rows * width).reshape(width, rows).T.ravel()
            yield Cells.filled(np.repeat(np.arange(rows), width), end_to_end(batch).take(by_row))

    @property
    def parts(self) -> list["Table"]:
        """Return a table for each file that makes up this one."""
        return [self]

    def stored_integers(self, columns: list[int]) -> tuple[Path, list[str]] | None:
        """Return the path and the columns' names, if a Parquet file has them as integers."""
        return None

    def index_columns(self) -> list[int]:
        """Return the columns in which a frame's nameless index was saved."""
        names = self.names or ()
        saved = [i for i, name in enumerate(names) if name.startswith(("__index_", "Unnamed: 0"))]
        return saved or [i for i in [self.default_index] if i is not None]

    def filled_columns(self) -> list[int]:
        """Return the columns that may hold data."""
        index = self.index_columns()
        return [i for i in range(self.width) if i not in index]

    def remarks(self) -> list[str]:
        """Return what was inferred, as phrases for the notice that the reader logs."""
        return []


def sampled_rows(count: int) -> Array:
    """Pick the top rows and others spread evenly, since a sorted table's top is not typical."""
    if count <= SAMPLE_ROWS:
        return np.arange(count)
    spread = np.linspace(FIRST_ROWS, count - 1, SAMPLE_ROWS - FIRST_ROWS).astype(np.int64)
    return np.concatenate([np.arange(FIRST_ROWS), spread])


def as_sample(values: Any) -> list[str]:
    if pa.types.is_duration(
        (values := as_arrow(values)).type
    ):  # as 13:45:00, which may be a time of day
        values = as_arrow(values.to_pandas().astype(str).str.removeprefix("0 days "))
    values = values if pa.types.is_floating(values.type) else described(values)
    return ["" if x is None or x != x else str(x) for x in values.to_pylist()]


def end_to_end(arrays: list[ArrowColumn]) -> pa.Array:
    """Concatenate the arrays, as text if their types differ."""
    pieces = [piece for array in arrays for piece in getattr(array, "chunks", [array])]
    if len({piece.type for piece in pieces}) != 1:
        pieces = [as_text(piece, "A part of the table") for piece in pieces]
    return pa.concat_arrays(pieces or [pa.array([], pa.string())])


class FrameTable(Table):
    """A table of (title, values) pairs in memory. Only the columns that are used get converted."""

    def __init__(
        self, name: str, columns: Titled, note: str = "", delimiter: str | None = None
    ) -> None:
        self.name, self.width, self.note, self.delimiter = name, len(columns), note, delimiter
        self.columns = [values for _, values in columns]
        numbered = all(isinstance(title, int) for title, _ in columns)
        self.names = None if numbered else [str(title) for title, _ in columns]
        if len(lengths := set(map(len, self.columns))) > 1:
            raise InputError(f"The columns of {name} must have the same length.")
        self.sample_is_all = max(lengths, default=0) <= SAMPLE_ROWS

    def sample(self, column: int) -> list[str]:
        values = self.columns[column]
        rows = sampled_rows(len(values))
        if isinstance(values, ArrowColumn):  # Arrow cannot take from every type, but can slice
            cells = [x for row in rows for x in pa.chunked_array(values[row : row + 1]).chunks]
            return as_sample(pa.chunked_array(cells, values.type))
        return as_sample(
            values.take(rows) if hasattr(values, "take") else [values[i] for i in rows]
        )

    def batches(self, columns: list[int]) -> Iterator[list[ArrowColumn]]:
        arrays = [as_arrow(self.columns[i]) for i in columns]
        for first in range(0, len(arrays[0]), BATCH_ROWS):
            yield [array[first : first + BATCH_ROWS] for array in arrays]

    def remarks(self) -> list[str]:
        return [self.note] if self.note else []

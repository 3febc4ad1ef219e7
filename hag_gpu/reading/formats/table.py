"""A table with named or numbered columns, read in batches: from Parquet or from a data frame."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any

import pyarrow as pa

from hag_gpu.errors import InputError
from hag_gpu.reading.sources.source import Source

BATCH_ROWS = 1 << 22
SAMPLE_ROWS = 1000
LARGEST_PACKED_PARQUET = 1 << 33


class Table(ABC):
    name: str
    names: list[str] | None
    width: int
    delimiter: str | None = None  # only text has one

    @abstractmethod
    def sample(self, column: int) -> list[str]:
        """The column's first cells, as text."""

    @abstractmethod
    def batches(self, columns: list[int]) -> Iterator[list[Any]]:
        """Arrow arrays, one for each of the columns."""

    def filled_columns(self) -> list[int]:
        """Those that may hold data: not a frame's saved index."""
        names = self.names or [""] * self.width
        index = {i for i, name in enumerate(names) if name.startswith(("__index_", "Unnamed: 0"))}
        return [i for i in range(self.width) if i not in index]

    def remarks(self) -> list[str]:
        """What was inferred, for the notice."""
        return []


def as_sample(values: Any) -> list[str]:
    return ["" if x is None else str(x) for x in values[:SAMPLE_ROWS].to_pylist()]


class ParquetTable(Table):
    def __init__(self, source: Source) -> None:
        self.name, self.source = source.name, source
        self.names = self.open().schema_arrow.names
        self.width = len(self.names)

    def open(self) -> Any:
        import pyarrow.parquet as pq

        path = self.source.path
        try:
            if path and path.suffix.lower() not in (".gz", ".bz2", ".xz", ".zst", ".zip", ".lz4"):
                return pq.ParquetFile(path)
            return pq.ParquetFile(pa.BufferReader(self.source.read(LARGEST_PACKED_PARQUET)))
        except (pa.ArrowException, OSError) as error:
            raise self.source.damaged(error) from error

    def sample(self, column: int) -> list[str]:
        return next((as_sample(batch[0]) for batch in self.batches([column], SAMPLE_ROWS)), [])

    def batches(self, columns: list[int], rows: int = BATCH_ROWS) -> Iterator[list[Any]]:
        names = [(self.names or [])[i] for i in columns]
        try:
            with self.open() as file:
                for batch in file.iter_batches(rows, columns=names):
                    yield [batch[name] for name in names]
        except (pa.ArrowException, OSError) as error:
            raise self.source.damaged(error) from error


class FrameTable(Table):
    """Columns that are already in memory. Only those that are used get converted."""

    def __init__(self, name: str, columns: list[tuple[Any, Any]]) -> None:
        self.name, self.width = name, len(columns)
        self.columns = [values for _, values in columns]
        numbered = all(isinstance(title, int) for title, _ in columns)
        self.names = None if numbered else [str(title) for title, _ in columns]

    def sample(self, column: int) -> list[str]:
        return as_sample(as_arrow(self.columns[column][:SAMPLE_ROWS]))

    def batches(self, columns: list[int]) -> Iterator[list[Any]]:
        arrays = [as_arrow(self.columns[i]) for i in columns]
        if len(set(map(len, arrays))) > 1:
            raise InputError(f"The columns of {self.name} must have the same length.")
        for first in range(0, len(arrays[0]), BATCH_ROWS):
            yield [array[first : first + BATCH_ROWS] for array in arrays]


def as_arrow(values: Any) -> Any:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # mixed types, tuples, or integers past 64 bits
        import pandas as pd

        text = pd.Series(list(values), dtype=object).map(str, na_action="ignore")
        return pa.array(text, pa.string(), from_pandas=True)


def frame_table(name: str, frame: Any) -> FrameTable:
    """From pandas, Arrow, Polars, a mapping of columns, or rows."""
    import numpy as np
    import pandas as pd

    if isinstance(frame, Mapping):
        return FrameTable(name, list(frame.items()))
    if isinstance(frame, list | tuple | np.ndarray) and len(frame):
        frame = pd.DataFrame(frame, dtype=None if isinstance(frame, np.ndarray) else object)
    if isinstance(frame, pd.DataFrame):
        frame = frame if frame.index.names == [None] else frame.reset_index(allow_duplicates=True)
        return FrameTable(name, list(frame.reset_index(drop=True).items()))
    if hasattr(frame, "__arrow_c_stream__") and not isinstance(frame, pd.Series):
        table = frame.to_arrow() if hasattr(frame, "to_arrow") else pa.table(frame)
        return FrameTable(name, list(zip(table.column_names, table.columns, strict=True)))
    raise InputError(
        f"Cannot take {name} from a {type(frame).__name__}. Give a path, or a pandas, Arrow, "
        "Polars or cuDF table."
    )

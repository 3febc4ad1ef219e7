"""Parquet, with the index that pandas may have saved in it."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hag_gpu.reading.formats.request import Request
from hag_gpu.reading.formats.table import (
    BATCH_ROWS,
    INDEX,
    SAMPLE_ROWS,
    Table,
    as_sample,
    sampled_rows,
)
from hag_gpu.reading.sources.source import PACKED, Source

MAX_PACKED_BYTES = 1 << 33
# A reading thread that holds a Python file can abort the exit.
IN_ONE_THREAD = {"pre_buffer": False}
SAMPLED_FROM = 1 << 15  # rows


def recognises(source: Source) -> bool:
    return source.head.startswith(b"PAR1\x15") or source.suffix == ".parquet"


def read(source: Source, request: Request) -> Table:
    return ParquetTable(source)


class RangeIndex(NamedTuple):
    name: str
    values: range


def range_index(schema: Any) -> RangeIndex | None:
    """pandas stores an evenly spaced index as three numbers."""
    with suppress(KeyError, TypeError, ValueError):
        [index] = schema.pandas_metadata["index_columns"]
        values = range(index["start"], index["stop"], index["step"])
        return RangeIndex(str(index["name"] or INDEX), values)
    return None


class ParquetTable(Table):
    def __init__(self, source: Source) -> None:
        self.name, self.source = source.name, source
        with self.open() as file:
            schema, rows = file.schema_arrow, file.metadata.num_rows
        self.stored, self.sample_is_all = schema.names, rows <= SAMPLE_ROWS
        self.names, self.index = list(self.stored), range(0)
        index = range_index(schema)
        if index and len(index.values) == rows and index.name not in self.names:
            self.names.append(index.name)
            self.index = index.values
            self.counts_rows = len(self.stored) if index == (INDEX, range(rows)) else None
        self.width = len(self.names)

    def open(self) -> Any:
        import pyarrow.parquet as pq

        path = self.source.path
        try:
            if path and not PACKED.search(path.name):
                return pq.ParquetFile(
                    self.source.for_arrow(), **{} if isinstance(path, Path) else IN_ONE_THREAD
                )
            return pq.ParquetFile(pa.BufferReader(self.source.read(MAX_PACKED_BYTES)))
        except (pa.ArrowException, OSError) as error:
            raise self.source.damaged(error) from error

    def stored_integers(self, columns: list[int]) -> tuple[Path, list[str]] | None:
        path = self.source.path
        if (
            not isinstance(path, Path)
            or PACKED.search(path.name)
            or max(columns) >= len(self.stored)
        ):
            return None
        with self.open() as file:
            fields, rows = [file.schema_arrow[i] for i in columns], file.metadata.num_rows
        are_plain = all(pa.types.is_signed_integer(field.type) for field in fields)
        are_plain &= len(set(self.stored)) == len(self.stored)
        return (path, [field.name for field in fields]) if are_plain and rows else None

    def sample(self, column: int) -> list[str]:
        for [values] in self.batches([column], SAMPLED_FROM):
            return as_sample(values.take(sampled_rows(len(values))))
        return []

    def batches(self, columns: list[int], rows: int = BATCH_ROWS) -> Iterator[list[Any]]:
        names, done = {i: self.stored[i] for i in columns if i < len(self.stored)}, 0
        try:
            with self.open() as file:
                for batch in file.iter_batches(rows, columns=[*names.values()] or self.stored[:1]):
                    index = self.index[done : (done := done + len(batch))]
                    yield [batch[names[i]] if i in names else as_array(index) for i in columns]
        except (pa.ArrowException, OSError, KeyError) as error:
            raise self.source.damaged(error) from error


def as_array(numbers: range) -> Any:
    return pa.array(np.arange(numbers.start, numbers.stop, numbers.step))

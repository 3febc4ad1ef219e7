"""Reads Parquet. An index that pandas saved only as metadata is added as a last column."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from hag_gpu.reading.formats.table import BATCH_ROWS, INDEX, SAMPLE_ROWS, FrameTable, Table
from hag_gpu.reading.options import Request
from hag_gpu.reading.sources.source import MAX_UNPACKED_BYTES, PACKED, Source
from hag_gpu.support.arrow_types import as_arrow, register_pandas_types

SAMPLED_FROM = 1 << 15  # a sample is drawn from this many of the first rows


def recognises(source: Source) -> bool:
    return source.head.startswith(b"PAR1\x15") or source.suffix == ".parquet"


def read(source: Source, request: Request) -> Table:
    return ParquetTable(source)


def range_index(schema: pa.Schema) -> tuple[str, range] | None:
    """Return the name and values of an evenly spaced index, which pandas keeps as metadata."""
    with suppress(KeyError, TypeError, ValueError):
        [index] = schema.pandas_metadata["index_columns"]
        values = range(index["start"], index["stop"], index["step"])
        return str(index["name"] or INDEX), values
    return None


class ParquetTable(Table):
    def __init__(self, source: Source) -> None:
        self.name, self.source = source.name, source
        with self.open() as file:
            schema, rows = file.schema_arrow, file.metadata.num_rows
        self.stored, self.sample_is_all = schema.names, rows <= SAMPLE_ROWS
        self.names, self.index = list(self.stored), range(0)
        name, values = range_index(schema) or ("", range(0))
        if name and len(values) == rows and name not in self.names:
            self.names.append(name)
            self.index = values
            if (name, values) == (INDEX, range(rows)):
                self.default_index = len(self.stored)
        self.width = len(self.names)

    def open(self) -> pq.ParquetFile:
        path = self.source.path
        register_pandas_types()
        with self.source.damaged_on(pa.ArrowException, OSError):
            if not path or PACKED.search(path.name):
                return pq.ParquetFile(pa.BufferReader(self.source.read(MAX_UNPACKED_BYTES)))
            # An Arrow thread that still holds a Python file when Python exits can abort it.
            settings = {} if isinstance(path, Path) else {"pre_buffer": False}
            return pq.ParquetFile(self.source.for_arrow(), **settings)

    def stored_integers(self, columns: list[int]) -> tuple[Path, list[str]] | None:
        path = self.source.path
        are_stored = max(columns) < len(self.stored)
        if not isinstance(path, Path) or PACKED.search(path.name) or not are_stored:
            return None
        with self.open() as file:
            fields, rows = [file.schema_arrow[i] for i in columns], file.metadata.num_rows
        are_plain = all(pa.types.is_signed_integer(field.type) for field in fields)
        are_plain &= len(set(self.stored)) == len(self.stored)
        return (path, [field.name for field in fields]) if are_plain and rows else None

    def sample(self, column: int) -> list[str]:
        for [values] in self.batches([column], SAMPLED_FROM):
            return FrameTable(self.name, [(0, values)]).sample(0)
        return []

    def batches(self, columns: list[int], rows: int = BATCH_ROWS) -> Iterator[list[pa.Array]]:
        names, done = {i: self.stored[i] for i in columns if i < len(self.stored)}, 0
        with self.source.damaged_on(pa.ArrowException, OSError, KeyError), self.open() as file:
            for batch in file.iter_batches(rows, columns=[*names.values()] or self.stored[:1]):
                index = self.index[done : done + len(batch)]
                yield [as_arrow(batch[names[i]] if i in names else index) for i in columns]
                done += len(batch)

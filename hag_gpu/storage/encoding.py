"""Writes tables as Parquet, or as CSV in which a spreadsheet finds no formula to run."""

import io
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeAlias

from hag_gpu.backends import backend_of, is_on_device, rapids
from hag_gpu.graph.tables import arrow_table, cudf_frame
from hag_gpu.storage.stamps import Stamp
from hag_gpu.support.errors import InputError
from hag_gpu.support.places import Place

if TYPE_CHECKING:
    import pyarrow as pa

NamedColumns: TypeAlias = dict[str, Any]  # whatever `arrow_table` takes

# Text that begins like this is a formula to a spreadsheet. Our reader drops the ' that we prepend.
FORMULA = r"'*[=+\-@\t\r]"
DELTA_TYPES = ("int32", "int64")  # Parquet stores such columns as differences


def table_format(path: Place) -> str:
    if (suffix := path.suffix.lower()) not in (".csv", ".parquet"):
        raise InputError(f"Cannot tell the format of {path}. End its name with .csv or .parquet.")
    return suffix[1:]


def encode_table(path: Path, slices: Iterable[NamedColumns], stamp: Stamp | None = None) -> int:
    """Write the slices of a table to one file, in order, and return the number of rows."""
    is_csv, rows, writer = table_format(path) == "csv", 0, None
    repetitive = ["graph"] if stamp and stamp.is_packed else []
    with path.open("wb") as file:
        for columns in slices:
            table = arrow_table({name: backend_of(x).to_pinned(x) for name, x in columns.items()})
            if is_csv:
                table = spreadsheet_safe(table)
                writer = writer or csv_writer(file, table.schema)
            else:
                table = with_required(table, ["source", "target", *repetitive])
                writer = writer or parquet_writer(file, table.schema, repetitive)
            try:
                writer.write_table(table)
            except BaseException:
                with suppress(OSError):  # left open, it would write again when it is collected
                    writer.close()
                raise
            rows += len(table)
        if writer:
            if stamp and not is_csv:
                # A stamp in the schema would be copied, with the rows, into a user's own files.
                writer.add_key_value_metadata(stamp.metadata())
            writer.close()
    return rows


def encode_columns(path: Path, columns: NamedColumns, stamp: Stamp | None = None) -> int:
    """Write a table and count its rows. cuDF may write a GPU's Parquet, and omits ``stamp``."""
    arrays: list[Any] = [getattr(column, "codes", column) for column in columns.values()]
    is_parquet_from_device = table_format(path) == "parquet" and any(map(is_on_device, arrays))
    if not (is_parquet_from_device and rapids.handles_file(path)):
        return encode_table(path, [columns], stamp)
    frame = cudf_frame(columns)
    rapids.write_parquet(path, frame, [x for x in columns if str(frame[x].dtype) in DELTA_TYPES])
    return len(arrays[0])


def with_required(table: "pa.Table", names: list[str]) -> "pa.Table":
    """Mark these 32-bit columns as never missing, which makes Parquet quicker to write and read."""
    import pyarrow as pa

    required = [pa.field(name, pa.int32()) for name in names]
    fields = [field.with_nullable(field not in required) for field in table.schema]
    return pa.table(table.columns, schema=pa.schema(fields))


def parquet_writer(
    file: IO[bytes], schema: "pa.Schema", repetitive: list[str]
) -> "pa.parquet.ParquetWriter":
    """Open a writer that delta-encodes integers, which for nearby vertices beats any codec. The
    ``repetitive`` columns have long runs of one value, which Zstandard packs more quickly."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    numbers = [f.name for f in schema if str(f.type) in DELTA_TYPES and f.name not in repetitive]
    codecs = dict.fromkeys(numbers, "none") | dict.fromkeys(repetitive, "zstd")
    return pq.ParquetWriter(
        file,
        schema,
        use_dictionary=[f.name for f in schema if f.name not in codecs and f.type != pa.float64()],
        column_encoding=dict.fromkeys(numbers, "DELTA_BINARY_PACKED"),
        compression={name: codecs.get(name, "snappy") for name in schema.names},
        write_statistics=[name for name in schema.names if name != "target"],
        write_batch_size=1 << 14,
    )


def csv_title(name: str) -> str:
    """Escape a column's name for the header, since the user may have chosen it."""
    escaped = re.sub(f"^({FORMULA})", r"'\1", name).replace('"', '""')
    return name if re.fullmatch(r"\w+", name) else f'"{escaped}"'


def csv_writer(file: IO[bytes], schema: "pa.Schema") -> "pa.csv.CSVWriter":
    import pyarrow.csv

    file.write(",".join(map(csv_title, schema.names)).encode() + b"\n")
    options = pyarrow.csv.WriteOptions(include_header=False)
    return pyarrow.csv.CSVWriter(file, schema, write_options=options)


def csv_lines(table: "pa.Table") -> list[str]:
    """Return the header and then each row, as the lines of our CSV file would have them."""
    file = io.BytesIO()
    writer, ends = csv_writer(file, table.schema), [0, file.tell()]
    for row in spreadsheet_safe(table).to_batches(max_chunksize=1):
        writer.write_batch(row)
        ends.append(file.tell())
    writer.close()
    text = file.getvalue()
    return [text[first:end].decode() for first, end in pairwise(ends) if first < end]


def spreadsheet_safe(table: "pa.Table") -> "pa.Table":
    """Put an apostrophe before text that would run as a formula, except negative integers."""
    import pyarrow as pa
    import pyarrow.compute as pc

    from hag_gpu.support.arrow_types import as_arrow

    for i, column in enumerate(map(as_arrow, table.columns)):
        if column.type == pa.string():
            escaped = pc.replace_substring_regex(column, f"^({FORMULA})", r"'\1")
            is_number = pc.match_substring_regex(column, r"^-[1-9]\d{0,14}$")
            table = table.set_column(i, table.field(i).name, pc.if_else(is_number, column, escaped))
    return table

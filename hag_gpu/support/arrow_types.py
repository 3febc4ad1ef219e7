"""Brings a column of any Arrow type, or of any Python objects, to a few *plain* types.

Those are integers, floats, booleans, text, dates, timestamps, durations, and lists of several
values. Any other type, such as a struct, is left as it is, since a table may have columns that are
never used. ``as_text`` refuses it by name, if it is used.
"""

import json
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hag_gpu.support.errors import InputError

ArrowColumn: TypeAlias = pa.Array | pa.ChunkedArray
EXACT_FLOATS = {16: 2**11, 32: 2**24, 64: 2**53}  # by bits; each whole number up to it is held
CONVERSION_ERRORS = pa.ArrowException, OverflowError, TypeError, ValueError
LISTS = list, np.ndarray  # a tuple or a set is one value, such as a point or a community's members
INTERVAL_NAMES = b"pandas.interval", b"pandas-interval"
UUID_BYTES, UUID_GROUPS = 16, "(.{8})(.{4})(.{4})(.{4})(.{12})"


def in_one_piece(values: ArrowColumn) -> pa.Array:
    return values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values


def register_pandas_types() -> None:
    """Have pandas tell Arrow of its periods and intervals, which a file would give as numbers."""
    import pandas as pd

    pa.array(pd.array([], "period[D]"))


def feather_table(content: bytes) -> pa.Table:
    """Read a Feather file, even one that holds the categories of ``pandas.cut``."""
    import pandas as pd
    import pyarrow.feather

    register_pandas_types()
    with suppress(*CONVERSION_ERRORS):  # pandas fails on its own intervals, if they are categories
        return pyarrow.feather.read_table(pa.BufferReader(content))
    # Under another name, pandas is not asked about them. They are then rebuilt from their bounds.
    table = pyarrow.feather.read_table(pa.BufferReader(content.replace(*INTERVAL_NAMES)))
    for i, field in enumerate(table.schema):
        if (facts := field.metadata or {}).get(b"ARROW:extension:name") == INTERVAL_NAMES[1]:
            closed = json.loads(facts[b"ARROW:extension:metadata"])["closed"]
            column = in_one_piece(table[i])
            bounds = column.dictionary_decode() if hasattr(column, "indices") else column
            left, right = (side.to_pandas() for side in bounds.flatten())
            intervals = pd.arrays.IntervalArray.from_arrays(left, right, closed)
            table = table.set_column(i, field.name, pa.array(intervals))
    return table


def as_arrow(values: Any) -> ArrowColumn:
    """Convert any column to Arrow, in a plain type if there is one for it."""
    if isinstance(values, np.ndarray) and not values.dtype.isnative:
        values = values.astype(values.dtype.newbyteorder("="))
    if isinstance(values, pa.ChunkedArray):  # Arrow damages an empty slice when it casts it
        values = pa.chunked_array(filter(len, values.chunks), values.type)
    if isinstance(values, ArrowColumn):
        with suppress(*CONVERSION_ERRORS):
            return in_plain_type(values)
        return values
    with suppress(*CONVERSION_ERRORS):  # as for mixed types, or integers past 64 bits
        if not pa.types.is_nested((array := pa.array(values, from_pandas=True)).type):
            return as_arrow(array)
    return from_objects(list(values))


def in_plain_type(values: ArrowColumn) -> ArrowColumn:
    kind, types = values.type, pa.types
    if types.is_dictionary(kind):
        values = in_one_piece(values)
        return as_arrow(values.dictionary).take(values.indices)
    if types.is_run_end_encoded(kind):
        return pa.chunked_array(map(from_runs, getattr(values, "chunks", [values])))
    if isinstance(kind, pa.BaseExtensionType):
        return from_extension(in_one_piece(values))
    if types.is_decimal(kind):  # Arrow would spell the id 0 as 0E-10
        whole = values.cast(pa.decimal256(76), safe=False)
        is_whole = pc.equal(whole.cast(pa.decimal256(76, kind.scale)), values)
        return pc.if_else(is_whole, whole.cast(pa.string()), values.cast(pa.string()))
    if hasattr(kind, "value_field"):  # any kind of list
        if (pc.max(pc.list_value_length(values)).as_py() or 0) <= 1 and not values.null_count:
            with_one = as_arrow(pc.list_flatten(values))
            if len(with_one) == len(values):
                return with_one
        return from_objects(values.to_pylist())
    if kind == pa.binary(UUID_BYTES) and not is_printable(values):  # Arrow 19 drops the annotation
        return uuids_as_text(in_one_piece(values))
    is_plain = types.is_primitive(kind) and not (types.is_null(kind) or types.is_time(kind))
    return values if is_plain or kind == pa.string() else values.cast(pa.string())


def from_runs(values: pa.RunEndEncodedArray) -> pa.Array:
    """Repeat each run's value. Arrow's own decoding knows few types."""
    rows = np.arange(len(values)) + values.offset
    return as_arrow(values.values).take(np.searchsorted(values.run_ends, rows, side="right"))


def from_extension(values: pa.ExtensionArray) -> pa.Array:
    name = values.type.extension_name
    if name == "arrow.uuid":
        return uuids_as_text(values.storage)
    if name.startswith("pandas."):  # periods and intervals, spelled as pandas writes them in CSV
        text = values.to_pandas().astype(object).map(str, na_action="ignore")
        return pa.array(text, pa.string(), from_pandas=True)
    return as_arrow(values.storage)


def is_printable(values: ArrowColumn) -> bool:
    with suppress(pa.ArrowInvalid):
        return not pc.any(pc.match_substring_regex(values.cast(pa.string()), r"\p{Cc}")).as_py()
    return False


def uuids_as_text(values: pa.FixedSizeBinaryArray) -> pa.Array:
    stored = values.buffers()[1].slice(values.offset * UUID_BYTES, len(values) * UUID_BYTES)
    digits = pa.array(np.frombuffer(stored.hex().lower(), f"S{2 * UUID_BYTES}")).cast(pa.string())
    text = pc.replace_substring_regex(digits, UUID_GROUPS, r"\1-\2-\3-\4-\5")
    return pc.if_else(values.is_valid(), text, None)


def from_objects(values: list[Any]) -> pa.Array:
    """Convert values that are nested or have no common type, to lists if any is one, or to text."""
    import pandas as pd

    column = pd.Series(values, dtype=object)
    if any(issubclass(kind, LISTS) for kind in set(map(type, values))):
        lists = column.map(lambda x: list(x) if isinstance(x, LISTS) else [x], na_action="ignore")
        if lists.map(len, na_action="ignore").max() <= 1:
            return as_arrow(lists.str[0])
        with suppress(*CONVERSION_ERRORS):
            return pa.array(lists, from_pandas=True)
    return pa.array(column.map(spelled, na_action="ignore"), pa.string(), from_pandas=True)


def as_python_value(value: object) -> object:
    """Turn NumPy's scalars into Python's and lists into tuples, so that equal ids print alike."""
    if isinstance(value, tuple | list):
        return tuple(map(as_python_value, value))
    return value.item() if isinstance(value, np.generic) else value


def spelled(value: object) -> str:
    if isinstance(value, set):  # equal sets may print in different orders
        return "{" + ", ".join(sorted(map(repr, value))) + "}"
    return str(as_python_value(value)).encode(errors="backslashreplace").decode()


def as_text(values: ArrowColumn, where: str) -> ArrowColumn:
    """Return a plain column as text, and refuse any other. ``where`` names it in the message."""
    try:
        if pa.types.is_list(values.type):  # tuples, as Parquet and JSON store them
            cells = (x and (x[0] if len(x) == 1 else tuple(x)) for x in values.to_pylist())
            return pa.array([None if x in (None, []) else spelled(x) for x in cells], pa.string())
        return values.cast(pa.string())
    except CONVERSION_ERRORS as error:
        raise InputError(
            f"{where} has a column of the type {values.type}, which is not read. Convert it to "
            "numbers or to UTF-8 text."
        ) from error


def as_keys(values: ArrowColumn, where: str) -> ArrowColumn:
    """Return ids or labels as int64 if they are whole numbers that fit, and otherwise as text."""
    values = as_arrow(values)
    if pa.types.is_floating(values.type):
        bits = values.type.bit_width
        values = values.cast(pa.float64())
        values = pc.if_else(pc.is_nan(values), None, values)
        if (pc.max(pc.abs(values)).as_py() or 0) > EXACT_FLOATS[bits]:
            raise InputError(
                f"{where} holds floats too large to have kept all their digits. "
                "Store the column as text or as integers."
            )
        if pc.all(pc.equal(pc.floor(values), values)).as_py() is not False:
            values = values.cast(pa.int64())
        elif bits == 32:
            values = values.cast(pa.float32())  # so that it is spelled with its own digits
    if pa.types.is_integer(values.type) and (pc.max(values).as_py() or 0) < 2**63:
        return values.cast(pa.int64())
    return as_text(values, where)


def described(values: ArrowColumn) -> pa.Array:
    """Return any column as text for people to read, even one that ``as_text`` would refuse."""
    with suppress(*CONVERSION_ERRORS):
        return values.cast(pa.string())
    with suppress(*CONVERSION_ERRORS):
        return pa.array([None if x is None else str(x) for x in values.to_pylist()], pa.string())
    return pa.repeat(str(values.type), len(values))

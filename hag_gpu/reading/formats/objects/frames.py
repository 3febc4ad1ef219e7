"""Reads frames and columns of pandas, Dask, Arrow, Polars and whatever offers Arrow's stream."""

from typing import Any

import pyarrow as pa

from hag_gpu.reading.formats.content import Content, Dense, LabelList
from hag_gpu.reading.formats.libraries import comes_from
from hag_gpu.reading.formats.table import INDEX, FrameTable
from hag_gpu.reading.options import Request
from hag_gpu.support.errors import InputError

FRAME_LIBRARIES = "pandas", "pyarrow", "polars", "dask", "dask_expr"


def recognises(given: object) -> bool:
    return comes_from(given, *FRAME_LIBRARIES) or hasattr(given, "__arrow_c_stream__")


def read(given: Any, request: Request, name: str = "") -> Content:
    name = name or request.what
    for method in ("compute", "collect", "to_arrow", "to_table"):  # of lazy tables, and Polars'
        if hasattr(type(given), method) and comes_from(given, *FRAME_LIBRARIES):
            try:
                given = getattr(given, method)()
            except pa.ArrowInvalid as error:  # as for Polars' Int128
                raise InputError(
                    f"{name} has a type that Arrow lacks ({error}). Cast it."
                ) from None
    if comes_from(given, "pandas"):
        return from_pandas(given, name, request)
    if isinstance(given, pa.Array | pa.ChunkedArray):
        return one_column(given, name, request)
    if not hasattr(given, "__arrow_c_stream__"):
        raise InputError(f"Cannot take {name} from a {type(given).__name__}. Give a table.")
    table = pa.table(given)
    if table.num_columns == 1:
        return one_column(table.column(0), name, request)
    return FrameTable(name, list(zip(table.column_names, table.columns, strict=True)))


def one_column(values: Any, name: str, request: Request) -> LabelList:
    if not request.for_labels:
        raise InputError(f"{name} is one column, and {request.what} need two. Give a table.")
    return LabelList(name, values)


def counts_from_zero(index: Any) -> bool:
    import pandas as pd

    return index.names == [None] and index.equals(pd.RangeIndex(len(index)))


def from_pandas(given: Any, name: str, request: Request) -> Content:
    """Return a pandas object's content. Its index becomes a column where it may hold ids."""
    import pandas as pd

    if isinstance(given, pd.MultiIndex) and not request.for_labels:
        given = given.to_frame(index=False)
    if not isinstance(given, pd.Series | pd.DataFrame):
        return one_column(given, name, request)
    index, is_plain = given.index, counts_from_zero(given.index)
    if request.for_labels and (given.ndim == 1 or given.shape[1] == 1):
        values = (given if given.ndim == 1 else given.iloc[:, 0]).reset_index(drop=True)
        if is_plain:
            return LabelList(name, values, is_indexed=True)
        if given.ndim == 1 or index.names == [None]:
            return FrameTable(name, [("vertex", index.to_flat_index()), ("label", values)])

    frame = pd.DataFrame(given)
    if is_plain and counts_from_zero(frame.columns) and frame.shape[1] >= max(len(frame), 4):
        return Dense(name, frame.to_numpy())  # too wide for a source, a target and a weight
    if index.names != [None]:  # a named index becomes the first columns, as when it is printed
        frame = frame.reset_index(allow_duplicates=True)
    columns = list(frame.reset_index(drop=True).items())
    if index.names != [None] or (is_plain and not request.for_labels):
        return FrameTable(name, columns)
    table = FrameTable(name, [*columns, (INDEX, index)])
    table.default_index = len(columns) if is_plain else None  # an index that only numbers the rows
    return table

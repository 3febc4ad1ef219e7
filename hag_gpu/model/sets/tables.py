"""Brings a user's table of parameters to the host, as a NumPy array for each column."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from hag_gpu.support.arrays import Array
from hag_gpu.support.errors import InputError, ParameterError
from hag_gpu.support.places import Place, is_place, local_copy, place_of
from hag_gpu.support.tensors import is_tensor, library_of, tensor_on_host

TABLE_NAME = re.compile(r"\.(parquet|[ct]sv(\.(gz|bz2|zst))?)$", re.I)
INDEX_NAMES = ("", "Unnamed: 0", "__index_level_0__")  # under which pandas saves a frame's index


def is_table(given: object) -> bool:
    """Tell whether this is a file's name, a mapping, or a frame of any library."""
    has_fields = getattr(getattr(given, "dtype", None), "names", None) is not None
    return is_place(given) or isinstance(given, Mapping) or hasattr(given, "columns") or has_fields


def is_table_file(path: Any) -> bool:
    """Tell a table's file from a parameter file, which may have any other name."""
    return bool(TABLE_NAME.search(place_of(path).name))


def named_columns(table: Any) -> dict[str, Any]:
    """Return the columns of a table or of its file, by name."""
    if not is_table(table):
        raise ParameterError(
            f"The table of parameters must be a frame, a dict of arrays or a file's name, not "
            f"{type(table).__name__}. Give a lone array by its name, as in vary(phi=...)."
        )
    table = read_table(place_of(table)) if is_place(table) else table
    if isinstance(getattr(table, "columns", None), Mapping):  # as a ParamSets has them
        table = table.columns
    if isinstance(table, np.ndarray):
        listed = list(table.dtype.names or ())
    else:
        listed = list(getattr(table, "column_names", None) or getattr(table, "columns", table))
    names = [str(name).strip() for name in listed]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ParameterError(f"The table has two columns called {repeated[0]!r}. Drop one.")
    pairs = zip(names, listed, strict=True)
    return {name: table[key] for name, key in pairs if name not in INDEX_NAMES}


def read_table(place: Place) -> Any:
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet

    name = place.name.lower()
    if not place.exists():
        raise InputError(f"There is no file {place}. Check its name.")
    try:
        with local_copy(place) as file:
            if name.endswith(".parquet"):
                return pyarrow.parquet.read_table(file)
            options = pyarrow.csv.ParseOptions(delimiter="\t" if ".tsv" in name else ",")
            table = pyarrow.csv.read_csv(file, parse_options=options)
            return table.rename_columns(table.column_names)  # this checks that they are text
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(
            f"Cannot read {place} as a table of parameters ({error!s:.200}). Give a .csv, .tsv or "
            ".parquet file with a column for each parameter."
        ) from error


def host_array(values: Any) -> Array:
    """Copy an array or a series of any library to the host. Missing values become NaN or None."""
    if hasattr(values, "to_arrow"):  # cuDF lets nothing reach the host unasked
        values = values.to_arrow()
    elif library_of(values) == "cupy":
        values = values.get()
    elif np.ma.is_masked(values):
        values = np.where(values.mask, None, values.data)
    try:
        return np.array(tensor_on_host(values) if is_tensor(values) else np.asarray(values))
    except (BufferError, TypeError, ValueError) as error:
        raise ParameterError(f"A column must be a flat array of numbers ({error}).") from error

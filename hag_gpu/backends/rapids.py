"""Moves columns to and from cuDF, and graphs to cuGraph, with no trip through the host."""

import re
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from hag_gpu.backends import get_backend
from hag_gpu.backends.driver import cuda_version
from hag_gpu.support.arrays import Array
from hag_gpu.support.errors import InputError, require
from hag_gpu.support.tensors import library_of

loading = threading.Lock()  # a module is in sys.modules long before its import has ended
writing = threading.Lock()  # cuDF encodes one file at a time, each with the whole device


def has_cudf() -> bool:
    return find_spec("cudf") is not None


def load(library: str) -> ModuleType:
    """Import cuDF or cuGraph, and put back the CuPy allocator that the import replaces."""
    cuda = get_backend("cuda").xp.cuda

    def imported() -> ModuleType:
        allocator = cuda.get_allocator()
        try:
            return require(library, f"cu{cuda_version()}", "This conversion")
        finally:
            cuda.set_allocator(allocator)

    with loading:
        if module := sys.modules.get(library):
            return module
        # The import fails on a thread that has a CuPy allocator of its own, so use a new thread.
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(imported).result()


def handles_file(path: Path) -> bool:
    """Say whether cuDF can read or write this file. It works only on a process's first device,
    and mistakes some paths for glob patterns."""
    if not has_cudf():
        return False
    is_first_device = get_backend("cuda").xp.cuda.runtime.getDevice() == 0
    return is_first_device and not re.search(r"[*?[]|::", str(path.absolute()))


def wait_for_callers_stream() -> None:
    """Finish the caller's work. cuDF's default stream does not wait for non-blocking streams."""
    get_backend("cuda").xp.cuda.get_current_stream().synchronize()


def wait_for_cudf() -> None:
    get_backend("cuda").xp.cuda.runtime.deviceSynchronize()


def is_cudf(values: object) -> bool:
    return library_of(values) == "cudf"


def series(values: object) -> Any:
    """Return the values as a cuDF series, once the caller's stream has finished with them."""
    wait_for_callers_stream()
    return values if is_cudf(values) else load("cudf").Series(values)


def array(column: Any, name: str) -> Array:
    """Convert a cuDF column to a CuPy array. Raise ``InputError`` if it has missing values."""
    if column.null_count:  # cuDF would hand over floats with NaN
        raise InputError(f"{name} has {column.null_count:,} missing values. Drop or fill them.")
    if hasattr(column.dtype, "numpy_dtype"):  # CuPy knows no Int64 or Arrow type
        column = column.astype(column.dtype.numpy_dtype)
    values = column.to_cupy()
    wait_for_cudf()
    return values


def factorize(column: Any, sort: bool = False) -> tuple[Array, Any]:
    """Return each cell's code (-1 if null) and the distinct values, sorted or as first seen."""
    codes, distinct = column.factorize(sort=sort)
    wait_for_cudf()
    return codes, load("cudf").Series(distinct)


def parquet_columns(path: Path, names: list[str]) -> list[Array] | None:
    """Read numeric columns onto the device. Return ``None`` if cuDF cannot: the host then tries."""
    if not handles_file(path):
        return None
    wait_for_callers_stream()  # that stream may still be reading memory that cuDF will reuse
    try:
        frame = load("cudf").read_parquet([str(path.absolute())], columns=names)
        return [array(frame[name], name) for name in names]
    except (RuntimeError, ValueError, OSError, KeyError, OverflowError, InputError) as error:
        if get_backend("cuda").is_out_of_memory(error):
            raise
        return None


def write_parquet(path: Path, table: Any, by_deltas: list[str]) -> None:
    """Write a cuDF frame, with the named columns packed as deltas in place of a codec."""
    with writing:
        table.to_parquet(
            str(path),
            index=False,
            column_encoding=dict.fromkeys(by_deltas, "DELTA_BINARY_PACKED"),
            skip_compression=set(by_deltas),
        )


def look_up(names: object, codes: Array) -> Any:
    """Return ``names[codes]`` as a cuDF series, with null where a code is -1."""
    backend = get_backend("cuda")
    codes = backend.asarray(codes)
    rows, is_named = series(backend.xp.maximum(codes, 0)), series(codes >= 0)
    found = series(names).take(rows).reset_index(drop=True).where(is_named)
    wait_for_cudf()  # or CuPy could reuse the memory of `rows` and `is_named` too soon
    return found


def frame(columns: dict[str, Any]) -> Any:
    return load("cudf").DataFrame({name: series(values) for name, values in columns.items()})


def cugraph_graph(edges: object, vertices: object) -> Any:
    """Build an undirected ``cugraph.Graph`` from a cuDF frame of weighted edges."""
    graph = load("cugraph").Graph(directed=False)
    graph.from_cudf_edgelist(
        edges, source="source", destination="target", weight="weight", vertices=vertices
    )
    return graph

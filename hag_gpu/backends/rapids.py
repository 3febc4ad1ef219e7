"""Columns to and from cuDF, and graphs to cuGraph, with no trip through the host."""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from hag_gpu.arrays import Array
from hag_gpu.backends import get_backend
from hag_gpu.errors import InputError, require


def load(library: str) -> ModuleType:
    """Import cuDF or cuGraph, and put back the CuPy allocator that the import replaces."""
    cuda = get_backend("cuda").xp.cuda

    def imported() -> ModuleType:
        allocator = cuda.get_allocator()
        try:
            return require(library, "cu13", "This conversion")
        finally:
            cuda.set_allocator(allocator)

    if module := sys.modules.get(library):
        return module
    # CuPy refuses that replacement on a thread that has an allocator of its own.
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(imported).result()


def handles_files() -> bool:
    """cuDF is meant for one device a process, so files on any other go through the host."""
    return get_backend("cuda").xp.cuda.runtime.getDevice() == 0


def is_cudf(values: Any) -> bool:
    return type(values).__module__.partition(".")[0] == "cudf"


def series(values: Any) -> Any:
    """cuDF works on the default stream, so the caller's stream must finish first."""
    get_backend("cuda").xp.cuda.get_current_stream().synchronize()
    if isinstance(values, np.ndarray) and values.dtype == object:
        import pyarrow as pa

        values = pa.array(values)  # of objects, cuDF itself takes only text
    return values if is_cudf(values) else load("cudf").Series(values)


def array(column: Any, name: str) -> Array:
    if column.null_count:  # cuDF would hand over floats with NaN
        raise InputError(f"{name} has {column.null_count:,} missing values. Drop or fill them.")
    if hasattr(column.dtype, "numpy_dtype"):  # CuPy knows no Int64 or Arrow type
        column = column.astype(column.dtype.numpy_dtype)
    values = column.to_cupy()
    get_backend("cuda").xp.cuda.runtime.deviceSynchronize()
    return values


def factorize(column: Any, sort: bool = False) -> tuple[Array, Any]:
    """Codes, -1 for null, and the distinct values: by first appearance unless sorted."""
    codes, distinct = column.factorize(sort=sort)
    get_backend("cuda").xp.cuda.runtime.deviceSynchronize()
    return codes, load("cudf").Series(distinct)


def parquet_columns(path: Path, names: list[str]) -> list[Array] | None:
    """Columns of numbers; or ``None`` if the host must read the file, and say what is wrong."""
    if not handles_files():
        return None
    try:
        frame = load("cudf").read_parquet([str(path)], columns=names)
        return [array(frame[name], name) for name in names]
    except (RuntimeError, ValueError, OSError, KeyError, OverflowError, InputError) as error:
        if get_backend("cuda").is_out_of_memory(error):
            raise
        return None


def look_up(names: Any, codes: Array) -> Any:
    """``names[codes]``, null where a code is -1."""
    backend = get_backend("cuda")
    codes = backend.asarray(codes)
    found = series(names).take(series(backend.xp.maximum(codes, 0))).reset_index(drop=True)
    return found.where(series(codes >= 0))


def frame(columns: dict[str, Any]) -> Any:
    return load("cudf").DataFrame({name: series(values) for name, values in columns.items()})


def cugraph_graph(edges: Any, vertices: Any) -> Any:
    graph = load("cugraph").Graph(directed=False)
    graph.from_cudf_edgelist(
        edges, source="source", destination="target", weight="weight", vertices=vertices
    )
    return graph

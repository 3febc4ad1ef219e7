"""Columns to and from cuDF, and graphs to cuGraph, with no trip through the host."""

from types import ModuleType
from typing import Any

from hag_gpu.arrays import Array
from hag_gpu.backends import get_backend
from hag_gpu.errors import InputError, require


def load(library: str) -> ModuleType:
    """Import cuDF or cuGraph, and put back the CuPy allocator that the import replaces."""
    cuda = get_backend("cuda").xp.cuda
    allocator = cuda.get_allocator()
    try:
        return require(library, "cu13", "This conversion")
    finally:
        if cuda.get_allocator() != allocator:
            cuda.set_allocator(allocator)


def is_cudf(values: Any) -> bool:
    return type(values).__module__.partition(".")[0] == "cudf"


def series(values: Any) -> Any:
    """cuDF works on the default stream, so the caller's stream must finish first."""
    get_backend("cuda").xp.cuda.get_current_stream().synchronize()
    return values if is_cudf(values) else load("cudf").Series(values)


def array(column: Any, name: str) -> Array:
    if column.null_count:  # cuDF would hand over floats with NaN
        raise InputError(f"{name} has {column.null_count:,} missing values. Drop or fill them.")
    values = column.to_cupy()
    get_backend("cuda").xp.cuda.runtime.deviceSynchronize()
    return values


def factorize(column: Any, sort: bool = False) -> tuple[Array, Any]:
    """Codes, -1 for null, and the distinct values: by first appearance unless sorted."""
    codes, distinct = column.factorize(sort=sort)
    get_backend("cuda").xp.cuda.runtime.deviceSynchronize()
    return codes, load("cudf").Series(distinct)


def read_parquet(paths: list[Any], columns: list[str] | None = None) -> Any:
    try:
        return load("cudf").read_parquet([str(path) for path in paths], columns=columns)
    except (RuntimeError, ValueError, OSError) as error:
        if get_backend("cuda").is_out_of_memory(error):
            raise
        raise InputError(
            f"cuDF cannot read {paths[0]} ({str(error).splitlines()[0]}). If the file is whole, "
            "read it with the cpu backend."
        ) from error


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

"""``read_graph`` and ``open_graph``. The reader itself, and pyarrow, load on first use."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from hag_gpu.backends import host_backend, running_on
from hag_gpu.errors import ParameterError
from hag_gpu.graph import Graph, StreamedGraph
from hag_gpu.reading.options import Options

FOR_TRANSACTIONS = ("group", "time", "date_order", "time_unit")


def checked_options(given: dict[str, Any], *excluded: str) -> Options:
    known = [field.name for field in fields(Options) if field.name not in excluded]
    if unknown := [name for name in given if name not in known]:
        raise ParameterError(f"There is no option {unknown[0]!r}. These exist: {', '.join(known)}.")
    return Options(**given)


def read_graph(edges: Any, labels: Any = None, *, backend: str = "auto", **options: Any) -> Graph:
    """Read a labelled graph from files, frames or another library's graph.

    Ids and labels may be anything, and come back in every result. What was inferred and what was
    dropped go to the ``hag_gpu`` logger. The manual's page on your own data has the rules.

    Args:
        edges: A table (delimited text, Parquet or a workbook; compressed or not), ``"-"`` or an
            open file; a folder of parts, or one that ``hag`` wrote; GML, GraphML or Matrix Market;
            a pandas, Arrow, Polars or cuDF frame; a SciPy sparse matrix; a NetworkX or igraph
            graph.
        labels: A table of vertex and label in any of those forms, a mapping or a series. Not needed
            where ``edges`` holds labels.
        backend: Where the arrays should end up: ``"auto"``, ``"cuda"``, ``"cpu"`` or ``"numpy"``.
        **options: ``source``, ``target``, ``weight``, ``vertex``, ``label``: a column's name, or
            its number from 1; ``weight="none"`` ignores weights. ``header``, ``label_header``:
            ``True`` or ``False``. ``delimiter``, ``label_delimiter``, ``encoding``. ``decimal``:
            ``"."`` or ``","``. ``add_reverse``: add up edges even if all are listed in both
            directions. ``strict``: make dropping a row an error.

    Raises:
        InputError: The input is missing, damaged or ambiguous, or its parts do not match.
        ParameterError: An option is unknown or out of range.
        BackendError: The format needs the ``formats`` extra, or the backend does not work.
        CapacityError: The graph does not fit in memory; see ``open_graph``.
    """
    from hag_gpu.reading.pipeline import read

    with running_on(backend) as engine:
        graph = read(
            edges, labels, checked_options(options, *FOR_TRANSACTIONS), engine, stream=False
        )
    assert isinstance(graph, Graph)
    return graph


def open_graph(
    edges: Any, labels: Any = None, *, scratch: str | Path | None = None, **options: Any
) -> StreamedGraph:
    """Open a graph whose edges are too many for memory, and leave them on disk.

    Args:
        edges, labels, **options: As for ``read_graph``, but not cuDF frames.
        scratch: A folder for temporary files of up to 16 bytes an edge. With a Dask client, every
            worker must see it at this path. The default is the system's temporary folder.

    Raises:
        InputError, ParameterError, BackendError: As ``read_graph`` does.
    """
    from hag_gpu.reading.pipeline import read

    graph = read(
        edges, labels, checked_options(options, *FOR_TRANSACTIONS), host_backend(), stream=True
    )
    if not isinstance(graph, StreamedGraph):
        raise ParameterError("A cuDF frame is already in memory. Use read_graph.")
    graph._scratch = scratch
    return graph

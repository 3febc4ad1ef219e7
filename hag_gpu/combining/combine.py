"""``combine``: pools the edges of several graphs."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from hag_gpu.backends import Backend, host_backend, running_on
from hag_gpu.graph import (
    AnyGraph,
    Graph,
    StoredEdges,
    StreamedGraph,
    moved_to,
    stored_edges,
    unchecked_graph,
    vertices_of,
)
from hag_gpu.graph.streamed import joined_edges, read_renumbered
from hag_gpu.reading.api import as_whole_graph
from hag_gpu.support.arrays import Array, Edges
from hag_gpu.support.errors import ParameterError
from hag_gpu.support.notices import warn
from hag_gpu.support.places import is_place
from hag_gpu.support.progress import progress

POOLED_BYTES_PER_ROW = 32  # two ends and a weight, renumbered and then joined


def combine(
    graphs: Iterable[Any], labels: Any = None, *, backend: str = "auto", **options: Any
) -> AnyGraph:
    """Join graphs by their vertices' ids, as to pool the evidence of several days.

    The edges add up. A vertex takes its label, and each kept column, from the last graph that gives
    it one. Vertices that have no ids are matched by number.

    Parameters
    ----------
    graphs : list
        The oldest first. Each is a ``Graph`` or ``StreamedGraph``, or what ``read_graph`` takes.
    labels, **options
        As for ``read_graph``, and the same for every input.
    backend : {"auto", "cuda", "cpu", "numpy"}
        Where the arrays should end up.

    Returns
    -------
    Graph or StreamedGraph
        It is streamed if any of the graphs is. Vertices are in order of their first appearance.

    Warns
    -----
    InputWarning
        A graph has no edges, or shares no id with the others.

    Raises
    ------
    InputError, ParameterError, CapacityError
        As ``read_graph`` does; and if there is no graph.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> monday = hag.read_graph([("ann", "bo")], {"ann": "red", "bo": "red"})
    >>> tuesday = hag.read_graph([("bo", "cy")], {"bo": "blue", "cy": "blue"})
    >>> hag.combine([monday, tuesday]).vertex_table()
      vertex label
    0    ann   red
    1     bo  blue
    2     cy  blue
    """
    is_one = is_place(graphs) or hasattr(graphs, "columns") or not isinstance(graphs, Iterable)
    if is_one or not (inputs := list(graphs)):
        raise ParameterError("combine takes a list of one graph or more, the oldest first.")
    read = [as_whole_graph(x, labels, options, backend) for x in progress(inputs, "read")]
    names = [str(x) if is_place(x) else f"graph {i}" for i, x in enumerate(inputs, 1)]
    return combined(read, names, backend)


def combined(graphs: list[AnyGraph], names: list[str], backend: str) -> AnyGraph:
    """Join graphs that have been read. Messages call them by these names."""
    from hag_gpu.combining.matching import matched

    for graph, name in zip(graphs, names, strict=True):
        if not (len(graph.source) if isinstance(graph, Graph) else stored_edges(graph).rows):
            warn(f"There are no edges in {name}. Check that it is the right input.")
    vertices, numbers = matched(list(map(vertices_of, graphs)), names)
    loaded = [graph for graph in graphs if isinstance(graph, Graph)]
    if len(loaded) < len(graphs):
        return StreamedGraph(vertices, pooled_parts(graphs, numbers))
    with running_on(backend) as engine:
        rows = sum(len(graph.source) for graph in loaded)
        engine.require_memory(POOLED_BYTES_PER_ROW * rows, f"{rows:,} pooled edges")
        batches = []
        for graph, number in zip(loaded, map(engine.asarray, numbers), strict=True):
            source, target = engine.asarray(graph.source), engine.asarray(graph.target)
            batches.append(Edges(number[source], number[target], graph.weight))
        return unchecked_graph(*joined_edges(engine, batches), vertices.on(engine))


def pooled_parts(graphs: list[AnyGraph], numbers: list[Array]) -> StoredEdges:
    """Return all the graphs' parts, each of which renumbers its edges as it reads them."""
    stored = [as_part(x) if isinstance(x, Graph) else stored_edges(x) for x in graphs]
    if any(edges.simple for edges in stored):
        raise ParameterError("Combine streamed graphs first, and then call simple() on the result.")
    parts = [
        partial(read_renumbered, part, number)
        for edges, number in zip(stored, numbers, strict=True)
        for part in edges.parts
    ]
    scratch = next((edges.scratch for edges in stored if edges.scratch), None)
    return StoredEdges(parts, sum(edges.rows for edges in stored), scratch=scratch)


def as_part(graph: Graph) -> StoredEdges:
    graph = moved_to(graph, host_backend())
    edges = Edges(graph.source, graph.target, graph.weight)
    return StoredEdges([partial(read_held, edges)], len(edges.source))


def read_held(edges: Edges, backend: Backend) -> Iterator[Edges]:
    yield edges

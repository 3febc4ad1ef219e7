"""A graph whose edges stay on disk, and are read a part at a time."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from hag_gpu.arrays import Array
from hag_gpu.backends import Backend, host_backend, running_on
from hag_gpu.graph.multigraph import Graph
from hag_gpu.graph.vertices import Labelled, Vertices
from hag_gpu.notices import counted


class Edges(NamedTuple):
    source: Array
    target: Array
    weight: Array = None  # or None, when every row is one edge

    def where(self, keep: Array) -> "Edges":
        return Edges(*(None if column is None else column[keep] for column in self))


# Reads one part in batches. It can be pickled, so that a worker can do the reading.
Part: TypeAlias = Callable[[Vertices, Backend], Iterator[Edges]]


@dataclass(frozen=True)
class LabelledPart:
    """A part without the edges of unlabelled vertices, and with the others numbered anew."""

    part: Part
    everyone: Vertices
    number: Array

    def __call__(self, vertices: Vertices, backend: Backend) -> Iterator[Edges]:
        for source, target, weight in self.part(self.everyone, host_backend()):
            edges = Edges(self.number[source], self.number[target], weight)
            yield edges.where((edges.source >= 0) & (edges.target >= 0))


class StreamedGraph(Labelled):
    """A graph too large for memory, from ``open_graph``. Only its vertices are held.

    ``measure``, ``fit``, ``classify`` and ``detag`` take it in place of a ``Graph``.
    """

    def __init__(
        self,
        vertices: Vertices,
        parts: Sequence[Part],
        rows: int,
        by_label: bool = False,
    ) -> None:
        self._vertices, self._parts, self._rows = vertices, parts, rows
        self._by_label = by_label  # a hint that no label's own edges lie in two parts
        self._simple = False
        self._scratch: Any = None

    def simple(self) -> "StreamedGraph":
        """The same graph with each pair counted once."""
        graph = copy(self)
        graph._simple = True
        return graph

    def _labelled(self) -> "StreamedGraph":
        if not self._vertices.n_unlabelled:
            return self
        graph = copy(self)
        graph._vertices, number = self._vertices.labelled()
        graph._parts = [LabelledPart(x, Vertices(self.labels), number) for x in self._parts]
        return graph

    def load(self, *, backend: str = "auto") -> Graph:
        """Read all the edges into memory.

        Raises:
            CapacityError: They would not fit.
        """
        with running_on(backend) as engine:
            engine.require_memory(16 * self._rows, f"{self._rows:,} edges")
            batches = [edges for part in self._parts for edges in part(self._vertices, engine)]
            graph = Graph._of(*joined_edges(engine, batches), self._vertices.on(engine))
            return graph.simple() if self._simple else graph

    def __repr__(self) -> str:
        vertices = counted(self.n_vertices, "vertex", "vertices")
        return f"<StreamedGraph: {vertices}, {counted(len(self._parts), 'part')} on disk>"


AnyGraph: TypeAlias = Graph | StreamedGraph


def joined_edges(backend: Backend, batches: Sequence[Edges]) -> Edges:
    source = backend.joined([backend.asarray(batch.source) for batch in batches])
    target = backend.joined([backend.asarray(batch.target) for batch in batches])
    if all(batch.weight is None for batch in batches):
        return Edges(source, target)
    weights = [
        backend.xp.ones(len(ends), "int64") if weight is None else backend.asarray(weight)
        for ends, _, weight in batches
    ]
    return Edges(source, target, backend.joined(weights))

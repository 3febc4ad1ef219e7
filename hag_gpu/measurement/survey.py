"""Counts the facts about a graph that every verb starts from. Together they are its *survey*.

A survey holds each vertex's valency (its edges, counting every copy) and number of distinct
neighbours. The rest, such as clustering, is worked out when it is first asked for.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable

import numpy as np

from hag_gpu.backends import Backend
from hag_gpu.backends.label_blocks import LabelBlocks
from hag_gpu.graph import Graph, Vertices, vertices_of
from hag_gpu.graph.streamed import joined_edges
from hag_gpu.measurement.matrices import LabelMatrices
from hag_gpu.support.arrays import Array, Edges, Sums, pack, sum_by_key
from hag_gpu.support.caching import unlocked_property

AGREEMENT, CONFLICT = 0, 1  # the columns of `valency` and `neighbours`


class Survey(ABC):
    """The counts for a graph in memory or on disk. Arrays are on the backend unless stated."""

    kappa_error = 0.0  # the standard error of the mean clustering, if triangles were sampled

    def __init__(self, backend: Backend, vertices: Vertices) -> None:
        self.backend, self.vertices = backend, vertices
        self.label = vertices.codes(backend)  # numbered from 0, with no gaps
        self.valency: Array = backend.xp.zeros((len(vertices), 2), np.int64)
        self.neighbours: Array = backend.xp.zeros((len(vertices), 2), np.int32)

    @property
    @abstractmethod
    def clustering(self) -> Array:
        """Return local clustering in the agreement graph, which is 0 below two neighbours."""

    @property
    @abstractmethod
    def conflicts(self) -> Edges:
        """Return the distinct conflict edges, with their multiplicities."""

    @property
    @abstractmethod
    def label_pairs(self) -> Sums:
        """Count the conflict edges by the key of their two labels, on the host."""

    @abstractmethod
    def multiplicities(self) -> Sums:
        """Count the distinct edges by the key 2 * multiplicity + (1 for a conflict edge)."""

    @unlocked_property
    def total_valency(self) -> Array:
        return self.valency[:, AGREEMENT] + self.valency[:, CONFLICT]

    @unlocked_property
    def visible(self) -> Array:
        """List the vertices that have an edge."""
        return self.backend.flagged(self.total_valency > 0)

    @unlocked_property
    def visible_sizes(self) -> Array:
        """Count each label's vertices that have an edge, into an array on the host."""
        return self.backend.count_values(self.label[self.visible], self.vertices.n_labels)

    @unlocked_property
    def records_multiplicities(self) -> bool:
        """Say whether any pair is joined more than once."""
        return self.backend.count_flags((self.valency > self.neighbours).reshape(-1)) > 0

    def distinct_label_pairs(self) -> Edges:
        """Return the pairs of labels in conflict, each weighted by its distinct edges."""
        source, target = (self.label[end] for end in self.conflicts.ends)
        return self.backend.collapse(source, target, None, self.vertices.n_labels)

    def with_valencies_collapsed(self) -> "Survey":
        """Return a copy whose valencies count each pair once."""
        other = copy.copy(self)
        other.valency, other.records_multiplicities = self.neighbours.astype(np.int64), False
        vars(other).pop("total_valency", None)
        return other


class PartsSurvey(Survey):
    """The survey of edges that come in one or more parts, each in memory.

    A backend that can do so measures small labels in bit matrices, with no sort. The ``rest`` of
    the rows, on NumPy all of them, are collapsed into distinct edges and measured together.
    """

    def __init__(
        self,
        backend: Backend,
        vertices: Vertices,
        parts: Iterable[Edges],
        triangles: bool = True,
        simple: bool = False,
        multiplicities: bool = True,
    ) -> None:
        """All of a label's agreement rows must lie in one part. ``simple`` counts each pair once.
        ``triangles`` and ``multiplicities`` say whether clustering and multiplicities may be asked
        for later. For multiplicities, a device keeps a copy of the rows."""
        super().__init__(backend, vertices.on(backend))
        xp, n = backend.xp, len(vertices)
        self.triangles = xp.zeros(n, np.int64) if triangles else None
        self.simple, self.keeps_multiplicities = simple, multiplicities
        self.label_multiplicities: list[Callable[[], Sums]] = []
        source, target, weight = backend.collapse(*self.measure_small_labels(parts), n)
        self.rest = Edges(source, target, xp.ones(len(source), np.int64) if simple else weight)
        self.in_conflict = xp.empty(len(source), bool)
        out = {"valency": self.valency, "neighbours": self.neighbours, "conflict": self.in_conflict}
        backend.launch("tally_edges", len(source), **self.rest._asdict(), label=self.label, **out)
        if simple:
            self.valency = self.neighbours.astype(np.int64)

    def measure_small_labels(self, parts: Iterable[Edges]) -> Edges:
        """Fill in the agreement counts of the small labels, and return the rows that are left."""
        backend, labels = self.backend, (self.label, self.vertices.n_labels)
        small: LabelBlocks | LabelMatrices | None = None
        if backend.measures_in_matrices():
            small = LabelMatrices(backend, *labels)
        elif backend.host_library:
            small = LabelBlocks(backend, *labels)
        if not (small and small.worthwhile):
            return joined_edges(backend, list(parts))
        left = []
        for rows in parts:
            measured = small.measure(rows, self.valency, self.neighbours, self.triangles)
            left.append(measured.leftovers)
            if self.keeps_multiplicities:
                self.label_multiplicities.append(measured.multiplicities)
            del measured  # so that the next part can have its memory
        return joined_edges(backend, left)

    @unlocked_property
    def clustering(self) -> Array:
        assert self.triangles is not None
        backend, triangles = self.backend, self.triangles
        if backend.count_flags(self.in_conflict) < len(self.in_conflict):  # some agree in `rest`
            degree = self.neighbours[:, AGREEMENT]
            triangles = triangles + backend.triangles(*self.rest.ends, self.in_conflict, degree)
        clustering = backend.xp.empty(len(triangles))
        counts = {"neighbours": self.neighbours, "triangles": triangles}
        backend.launch("divide_triangles", len(triangles), **counts, clustering=clustering)
        return clustering

    @unlocked_property
    def conflicts(self) -> Edges:
        return self.rest.where(self.backend.flagged(self.in_conflict))

    def multiplicities(self) -> Sums:
        return self.multiplicity_sums

    @unlocked_property
    def multiplicity_sums(self) -> Sums:
        assert self.keeps_multiplicities
        assert self.rest.weight is not None
        xp = self.backend.xp
        found = [sum_by_key(xp, 2 * self.rest.weight + self.in_conflict)]
        for copies, count in (find() for find in self.label_multiplicities):
            copies = xp.ones(len(copies), np.int64) if self.simple else copies
            found.append(Sums(2 * copies, count))
        return sum_by_key(xp, *map(xp.concatenate, zip(*found, strict=True)))

    @unlocked_property
    def label_pairs(self) -> Sums:
        source, target, weight = self.conflicts
        labels = self.label[source], self.label[target]
        collapsed = self.backend.collapse(*labels, weight, self.vertices.n_labels)
        *pair, total = map(self.backend.to_host, collapsed)
        return Sums(pack(*pair), total)


class MemorySurvey(PartsSurvey):
    def __init__(self, backend: Backend, graph: Graph, triangles: bool = True) -> None:
        rows = Edges(graph.source, graph.target, graph.weight)
        super().__init__(backend, vertices_of(graph), [rows], triangles)

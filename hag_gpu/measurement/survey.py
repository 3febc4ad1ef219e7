"""The facts about a graph that every verb starts from, each worked out only when asked for."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from hag_gpu.arrays import Array, pack, sum_by_key
from hag_gpu.backends import Backend
from hag_gpu.graph import Edges, Graph, Vertices

AGREEMENT, CONFLICT = 0, 1  # the columns of `valency` and `neighbours`


class Survey(ABC):
    backend: Backend
    vertices: Vertices
    label: Array  # from 0, with no gaps
    valency: Array
    neighbours: Array
    kappa_error = 0.0  # the standard error of kappa_A, when triangles were sampled

    def start(self, backend: Backend, vertices: Vertices) -> None:
        self.backend, self.vertices, self.label = backend, vertices, vertices.codes(backend)
        self.valency = backend.xp.zeros((len(vertices), 2), np.int64)
        self.neighbours = backend.xp.zeros((len(vertices), 2), np.int32)

    @property
    @abstractmethod
    def clustering(self) -> Array:
        """Local clustering in the agreement graph; 0 with fewer than two neighbours."""

    @property
    @abstractmethod
    def conflicts(self) -> Edges:
        """The distinct conflict edges, with their multiplicities."""

    @abstractmethod
    def multiplicities(self) -> tuple[Array, Array]:
        """Keys of 2 * multiplicity + conflict, and how many distinct edges have each."""

    @abstractmethod
    def label_pairs(self) -> tuple[Array, Array]:
        """Packed pairs of labels, and the conflict weight between each."""

    @cached_property
    def records_multiplicities(self) -> bool:
        return int(self.valency.sum()) > int(self.neighbours.sum())


class MemorySurvey(Survey):
    def __init__(self, backend: Backend, graph: Graph) -> None:
        graph = graph._collapsed_on(backend)
        self.start(backend, graph._vertices)
        self.source, self.target, self.weight = graph.source, graph.target, graph.weight
        self.in_conflict = backend.xp.empty(len(self.source), bool)
        backend.launch(
            "tally_edges",
            len(self.source),
            source=self.source,
            target=self.target,
            weight=self.weight,
            label=self.label,
            valency=self.valency,
            neighbours=self.neighbours,
            conflict=self.in_conflict,
        )

    @cached_property
    def clustering(self) -> Array:
        degree = self.backend.asarray(self.neighbours[:, AGREEMENT])
        triangles = self.backend.triangles(self.source, self.target, self.in_conflict, degree)
        pairs = degree - 1.0
        pairs *= degree
        pairs /= 2
        return triangles / self.backend.xp.maximum(pairs, 1.0)

    @cached_property
    def conflicts(self) -> Edges:
        assert self.weight is not None
        rows = self.backend.xp.flatnonzero(self.in_conflict)
        return Edges(self.source[rows], self.target[rows], self.weight[rows])

    def multiplicities(self) -> tuple[Array, Array]:
        assert self.weight is not None
        return sum_by_key(self.backend.xp, 2 * self.weight + self.in_conflict)

    def label_pairs(self) -> tuple[Array, Array]:
        xp, (source, target, weight) = self.backend.xp, self.conflicts
        one, other = self.label[source], self.label[target]
        return sum_by_key(xp, pack(xp.minimum(one, other), xp.maximum(one, other)), weight)

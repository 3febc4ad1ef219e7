"""What the model hides, and how a graph is shown to an observer who may not see it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hag_gpu.arrays import Array
from hag_gpu.backends import backend_of
from hag_gpu.generation.edges import Chunk
from hag_gpu.generation.forest import Forest
from hag_gpu.graph import Vertices
from hag_gpu.tables import Tabular

# Shuffles of names and rows take level numbers that no tree reaches.
VERTEX_SHUFFLE, LABEL_SHUFFLE, ROW_SHUFFLE = 1000, 1001, 1002


@dataclass(frozen=True, eq=False)
class Truth(Tabular):
    """What is hidden from an observer, one entry a vertex.

    Attributes:
        wild: Whether the vertex is wild.
        mark: Its mark: the half-edges that it expects, over all levels.
        clan: Its deepest group, numbered across the whole graph in tree order.
    """

    wild: Array
    mark: Array = field(repr=False)
    clan: Array = field(repr=False)

    def _columns(self) -> dict[str, Any]:
        vertex = backend_of(self.wild).xp.arange(len(self.wild), dtype=np.int32)
        return {"vertex": vertex, "wild": self.wild, "mark": self.mark, "clan": self.clan}

    def __repr__(self) -> str:
        return f"<Truth: {int(self.wild.sum()):,} wild among {len(self.wild):,} vertices>"


class OpenView:
    """The graph in tree order, isolated vertices and all."""

    def __init__(self, forest: Forest) -> None:
        self.forest = forest

    def vertices(self) -> Vertices:
        return Vertices(self.forest.label)

    def truth(self) -> Truth:
        return Truth(self.forest.wild, self.forest.mark, self.forest.clans())

    def show(self, chunk: Chunk, index: int = 0) -> Chunk:
        return chunk


class HiddenView(OpenView):
    """Vertices, labels and rows in keyed random order, without the isolated vertices."""

    def __init__(self, forest: Forest, chunks: Iterable[Chunk]) -> None:
        self.forest, xp = forest, forest.backend.xp
        occupied = xp.zeros(forest.n_vertices, bool)
        for chunk in chunks:
            occupied[chunk.source] = True
            occupied[chunk.target] = True
        order = self.permutation(forest.n_vertices, VERTEX_SHUFFLE)
        self.shown = order[occupied[order]]
        self.name = xp.zeros(forest.n_vertices, np.int32)
        self.name[self.shown] = xp.arange(len(self.shown), dtype=np.int32)

    def permutation(self, size: int, purpose: int, index: int = 0) -> Array:
        backend, seed = self.forest.backend, self.forest.seeds[0]
        order = backend.xp.arange(size, dtype=np.int64)
        backend.launch(
            "shuffle_positions",
            size,
            seed=seed,
            level=purpose,
            group=index,
            size=size,
            position=order,
        )
        return order

    def vertices(self) -> Vertices:
        renamed = self.permutation(self.forest.trees[0].n_labels, LABEL_SHUFFLE).astype(np.int32)
        return Vertices(renamed[self.forest.label[self.shown]])

    def truth(self) -> Truth:
        full = super().truth()
        return Truth(full.wild[self.shown], full.mark[self.shown], full.clan[self.shown])

    def show(self, chunk: Chunk, index: int = 0) -> Chunk:
        xp, rows = self.forest.backend.xp, self.permutation(len(chunk.source), ROW_SHUFFLE, index)
        one, other = self.name[chunk.source][rows], self.name[chunk.target][rows]
        level = None if chunk.level is None else chunk.level[rows]
        return Chunk(xp.minimum(one, other), xp.maximum(one, other), level)

"""Shows a generated graph either in tree order, or with its ancestry hidden by keyed shuffles."""

from collections.abc import Callable, Iterable

import numpy as np

from hag_gpu.generation.edges import Chunk
from hag_gpu.generation.forest import Forest
from hag_gpu.generation.truth import Truth
from hag_gpu.graph import Vertices
from hag_gpu.kernels.constants import LABEL_SHUFFLE, ROW_SHUFFLE, VERTEX_SHUFFLE
from hag_gpu.support.arrays import Array
from hag_gpu.support.caching import unlocked_property

ALL = slice(None)


class OpenView:
    """Shows the graph as it was drawn: in tree order, with its isolated vertices."""

    def __init__(self, forest: Forest) -> None:
        self.forest = forest

    def __len__(self) -> int:
        return self.forest.n_vertices

    @unlocked_property
    def clans(self) -> Array:
        clans = self.forest.groups_at(self.forest.depth - 1)
        return self.forest.backend.numbered_from(clans.start, self.forest.n_vertices)

    def vertices(self, part: slice = ALL) -> Vertices:
        return self.forest.vertices() if part is ALL else Vertices(self.forest.label[part])

    def truth(self, part: slice | Array = ALL) -> Truth:
        return Truth(self.forest.wild[part], self.forest.mark[part], self.clans[part])

    def show(self, chunk: Chunk, index: int = 0) -> Chunk:
        return chunk


class HiddenView(OpenView):
    """Shows vertices, labels and rows (edges) in keyed random order, without isolated vertices.
    ``shown`` lists the vertices in their new order, and ``name`` gives each its new number."""

    def __init__(self, forest: Forest, chunks: Iterable[Chunk]) -> None:
        self.forest, backend, xp = forest, forest.backend, forest.backend.xp
        occupied = xp.zeros(forest.n_vertices, bool)
        for source, target, _ in chunks:
            ends = {"source": source, "target": target}
            backend.launch("flag_ends", len(source), **ends, occupied=occupied)
        order = self.permutation(forest.n_vertices, VERTEX_SHUFFLE)
        self.shown = order[backend.flagged(occupied[order])]
        self.name = xp.zeros(forest.n_vertices, np.int32)
        self.name[self.shown] = xp.arange(len(self.shown), dtype=np.int32)

    def permutation(
        self, size: int, purpose: int, index: int = 0, first: int = 0, end: int | None = None
    ) -> Array:
        """Return slice [first, end) of a shuffle of ``size`` items, keyed by purpose and index."""
        backend, seed = self.forest.backend, int(self.forest.seeds[0])
        order = backend.xp.arange(first, size if end is None else end, dtype=np.int64)
        where = {"seed": seed, "level": purpose, "group": index, "size": size}
        backend.launch("shuffle_positions", len(order), **where, position=order)
        return order

    @unlocked_property
    def label_name(self) -> Array:
        """The number that each label is shown under."""
        return self.permutation(len(self.forest.label_size), LABEL_SHUFFLE).astype(np.int32)

    def __len__(self) -> int:
        return len(self.shown)

    def vertices(self, part: slice = ALL) -> Vertices:
        return Vertices(self.label_name[self.forest.label[self.shown[part]]])

    def truth(self, part: slice | Array = ALL) -> Truth:
        return super().truth(self.shown[part])

    def show(self, chunk: Chunk, index: int = 0) -> Chunk:
        """Rename a chunk's ends, and shuffle its rows with the chunk's ``index`` as the key."""
        size = len(chunk.source)
        return self.renamed(chunk, lambda *span: self.permutation(size, ROW_SHUFFLE, index, *span))

    def renamed(self, chunk: Chunk, rows: Callable[[int, int], Array] | None = None) -> Chunk:
        """Give a chunk's ends their new numbers. ``rows(first, end)``, if given, reorders it: it
        returns the rows that go at positions [first, end)."""
        backend, xp, size = self.forest.backend, self.forest.backend.xp, len(chunk.source)
        source, target = xp.empty(size, np.int32), xp.empty(size, np.int32)
        level = None if chunk.level is None else xp.empty(size, np.int8)
        ends, step = {"source": chunk.source, "target": chunk.target}, backend.pairs_per_launch()
        for first in range(0, size, step):
            end = min(first + step, size)
            row = rows(first, end) if rows else xp.arange(first, end, dtype=np.int64)
            out = {"out_source": source[first:end], "out_target": target[first:end]}
            backend.launch("rename_rows", len(row), row=row, **ends, name=self.name, **out)
            if level is not None and chunk.level is not None:
                level[first:end] = chunk.level[row]
        return Chunk(source, target, level)

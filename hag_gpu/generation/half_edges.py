"""Draws a graph by the paper's method, whole or in chunks: each ``Level`` pairs its half-edges. Any
range of a level's pairs can be computed alone, so a chunk is a range of pairs."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from hag_gpu.backends import Backend
from hag_gpu.generation.cutting import ForestCutter, distinct_within
from hag_gpu.generation.edges import BYTES_PER_EDGE, Chunk, each_pair_once
from hag_gpu.generation.forest import SMALL_FOREST, Forest
from hag_gpu.generation.level import Joined, Level
from hag_gpu.generation.views import HiddenView, OpenView
from hag_gpu.support.arrays import Array, starts

MIN_SURVIVAL = 0.01  # refuse without counting if even this share of the pairs would not fit
PairRange: TypeAlias = tuple[Level, int, int]  # a level, and its pairs [first, end)


def whole_levels(forest: Forest) -> list[PairRange]:
    levels = [Level(forest, depth) for depth in range(forest.depth)]
    return [(level, 0, level.n_pairs) for level in levels]


def join_all(ranges: Sequence[PairRange], keep: bool = False) -> Iterator[Joined]:
    for level, first, end in ranges:
        yield from level.join(first, end, keep)


def count_edges(backend: Backend, ranges: Sequence[PairRange], pairs: int) -> int:
    """Count the edges by drawing them. Raise ``CapacityError`` as soon as they would not fit."""
    what = f"The edges from {pairs:,} pairs of half-edges"
    backend.require_memory(BYTES_PER_EDGE * pairs * MIN_SURVIVAL, what)
    edges = 0
    for joined in join_all(ranges):
        edges += joined.n_edges
        backend.require_memory(BYTES_PER_EDGE * edges, f"The first {edges:,} edges")
    return edges


def collect(backend: Backend, ranges: Sequence[PairRange], with_levels: bool = False) -> Chunk:
    """Return the edges of these pairs, in arrays of just their size."""
    xp, pairs = backend.xp, sum(end - first for _, first, end in ranges)
    results: Iterable[Joined] = join_all(ranges)
    if not backend.fits(2 * BYTES_PER_EDGE * pairs):  # for the launches' results, and their copy
        room = count_edges(backend, ranges, pairs)
    elif backend.is_device:  # a GPU cannot shrink an array, so keep all results and count first
        results = list(join_all(ranges, keep=True))
        room = sum(joined.n_edges for joined in results)
    else:
        room = pairs  # pages that are never written take no memory
    source, target = xp.empty(room, np.int32), xp.empty(room, np.int32)
    depth = xp.empty(room if with_levels else 0, np.int8)
    filled = 0
    for joined in results:
        joined.gather(source[filled:], target[filled:])
        if with_levels:
            depth[filled : filled + joined.n_edges] = joined.depth
        filled += joined.n_edges
    source, target = backend.trimmed(source, filled), backend.trimmed(target, filled)
    return Chunk(source, target, backend.trimmed(depth, filled) if with_levels else None)


def whole_graph(forest: Forest, with_levels: bool, hidden: bool) -> tuple[Chunk, OpenView]:
    """Return all the edges, and the view that numbers their ends (at random, if ``hidden``)."""
    edges = collect(forest.backend, whole_levels(forest), with_levels)
    if forest.simple:
        edges = each_pair_once(forest.backend, edges, forest.n_vertices)
    view = HiddenView(forest, [edges]) if hidden else OpenView(forest)
    return view.show(edges), view


class HalfEdgeCutter(ForestCutter):
    """Cuts a graph into chunks of ``size`` pairs of half-edges. With ``hidden``, rows are shuffled
    only within a chunk. It holds one ``Level`` at a time, unless the forest is small."""

    def __init__(self, forest: Forest, size: int, with_levels: bool, hidden: bool) -> None:
        super().__init__(forest, size, with_levels, hidden)
        self.levels: dict[int, Level] = {}

    def level(self, depth: int) -> Level:
        level = self.levels.get(depth)
        if level is None:
            if self.forest.n_vertices > SMALL_FOREST:
                self.release()
            level = self.levels[depth] = Level(self.forest, depth)
        return level

    def release(self) -> None:
        self.levels = {}

    @cached_property
    def first_pair(self) -> Array:
        """The number of each level's first pair, counting through all the levels."""
        return starts(np, np.array([self.level(d).n_pairs for d in range(self.forest.depth)]))

    @cached_property
    def vertex_ranges(self) -> list[tuple[int, int]]:
        return self.ranges_of_smaller_ends(self.forest.backend.to_host(self.forest.mark))

    def __len__(self) -> int:
        if self.forest.simple:
            return len(self.vertex_ranges)
        return max(1, -(-int(self.first_pair[-1]) // self.size))

    def in_tree_order(self) -> Iterator[Chunk]:
        return map(self.unhidden, range(len(self)))

    def chunk(self, index: int) -> Chunk:
        return self.view.show(self.unhidden(index), index)

    def unhidden(self, index: int) -> Chunk:
        """Return a chunk as drawn, before any renaming or shuffling. It may span several levels."""
        if self.forest.simple:
            first, end = self.vertex_ranges[index]
            return distinct_within(self.forest, self.edges_near(first, end), first, end)
        bounds = np.array([index, index + 1])[:, None] * self.size - self.first_pair[:-1]
        firsts, ends = np.clip(bounds, 0, np.diff(self.first_pair)).tolist()
        spans = enumerate(zip(firsts, ends, strict=True))
        ranges = [(self.level(d), first, end) for d, (first, end) in spans if first < end]
        return collect(self.forest.backend, ranges, self.with_levels)

    def edges_near(self, first: int, end: int) -> Iterator[Chunk]:
        """Yield the edges of every group that has a vertex in [first, end)."""
        for level in map(self.level, range(self.forest.depth)):
            yield from map(Joined.edges, level.join(*level.pairs_touching(first, end)))

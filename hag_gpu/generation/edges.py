"""Collecting the edges of several levels into one pair of arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hag_gpu.arrays import Array
from hag_gpu.backends import Backend
from hag_gpu.generation.forest import Forest, checked_size
from hag_gpu.generation.level import Level
from hag_gpu.model.expectations import expected_edges
from hag_gpu.model.params import TreeParams

BYTES_PER_EDGE = 8
LEAST_SURVIVAL = 0.01  # of pairs; with fewer, counting the survivors would take too long


class Stretch(NamedTuple):
    """The pairs [first, end) of a level."""

    level: Level
    first: int
    end: int


class Chunk(NamedTuple):
    """Some of a graph's edges.

    Attributes:
        source, target: The ends of each edge.
        level: The depth of the group that made each edge (0 root, 1 tribe, 2 clan), if asked for.
    """

    source: Array
    target: Array
    level: Array | None = None


def refuse_if_too_large(backend: Backend, tree: TreeParams) -> None:
    """Judge by the parameters alone, before anything is allocated."""
    checked_size(backend, tree)
    mean_mark = np.inf if tree.marks else np.exp(tree.phi + tree.sigma**2 / 2)
    if not backend.fits(BYTES_PER_EDGE * tree.n_vertices * mean_mark / 2):
        edges = expected_edges(tree)
        backend.require_memory(BYTES_PER_EDGE * edges, f"About {edges:.3g} edges")


def whole_levels(forest: Forest) -> list[Stretch]:
    levels = [Level(forest, depth) for depth in range(len(forest.trees[0].q))]
    return [Stretch(level, 0, level.n_pairs) for level in levels]


def room_for(backend: Backend, stretches: Sequence[Stretch]) -> int:
    """Room for every pair, of which the host commits only what is written; else an exact count."""
    pairs = sum(end - first for _, first, end in stretches)
    if backend.fits(2 * BYTES_PER_EDGE * pairs):
        return pairs
    what = f"The edges from {pairs:,} pairs of half-edges"
    backend.require_memory(BYTES_PER_EDGE * pairs * LEAST_SURVIVAL, what)
    edges = 0
    for level, first, end in stretches:
        for joined in level.join(first, end):
            edges += joined.n_edges
            backend.require_memory(BYTES_PER_EDGE * edges, f"The first {edges:,} edges")
    return edges


def collect(backend: Backend, stretches: Sequence[Stretch], with_levels: bool = False) -> Chunk:
    xp, room = backend.xp, room_for(backend, stretches)
    source, target = xp.empty(room, np.int32), xp.empty(room, np.int32)
    depth = xp.empty(room if with_levels else 0, np.int8)
    filled = 0
    for level, first, end in stretches:
        for joined in level.join(first, end):
            joined.gather(source[filled:], target[filled:])
            depth[filled : filled + joined.n_edges] = level.depth
            filled += joined.n_edges
    return Chunk(source[:filled], target[:filled], depth[:filled] if with_levels else None)


def each_pair_once(backend: Backend, chunk: Chunk, n_vertices: int) -> Chunk:
    return Chunk(*backend.collapse(chunk.source, chunk.target, None, n_vertices)[:2])

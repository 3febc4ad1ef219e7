"""Defines the form in which both samplers return edges, and the check that the edges will fit."""

from typing import NamedTuple

import numpy as np

from hag_gpu.backends import Backend
from hag_gpu.generation.forest import check_forest_fits
from hag_gpu.model.expectations import expected_edges
from hag_gpu.model.params import TreeParams
from hag_gpu.model.tree import check_vertex_count
from hag_gpu.support.arrays import Array

BYTES_PER_EDGE = 8


class Chunk(NamedTuple):
    """Some of a graph's edges.

    Attributes
    ----------
    source, target : array of int
        The ends of each edge.
    level : array of int, or None
        The depth of the group that made each edge (0 root, 1 tribe, 2 clan), if asked for.
    """

    source: Array
    target: Array
    level: Array | None = None


def refuse_if_too_large(backend: Backend, tree: TreeParams) -> None:
    """Raise ``CapacityError`` if the parameters alone show that the graph will not fit."""
    check_forest_fits(backend, tree.n_vertices)
    check_vertex_count(tree)
    mean_mark = np.inf if tree.marks else np.exp(tree.phi + tree.sigma**2 / 2)
    if not backend.fits(BYTES_PER_EDGE * tree.n_vertices * mean_mark / 2):  # a quick upper bound
        edges = expected_edges(tree)
        backend.require_memory(BYTES_PER_EDGE * edges, f"About {edges:.3g} edges")


def each_pair_once(backend: Backend, chunk: Chunk, n_vertices: int) -> Chunk:
    return Chunk(*backend.collapse(chunk.source, chunk.target, None, n_vertices).ends)

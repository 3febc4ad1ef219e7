"""The latent tree as data: the size of each group at each depth, in tree order."""

import math

import numpy as np

from hag_gpu.arrays import MOST_VERTICES, Array, ranges
from hag_gpu.errors import CapacityError
from hag_gpu.model.params import TreeParams


def label_sizes(tree: TreeParams) -> Array:
    if tree.n_vertices > MOST_VERTICES:
        raise CapacityError(
            f"The graph would have {tree.n_vertices:,} vertices, and the limit is "
            f"{MOST_VERTICES:,}. Lower b0, b1 or b2."
        )
    if tree.tribe_sizes:
        return np.array(tree.tribe_sizes, np.int64)
    return np.full(tree.n_labels, tree.n_vertices // tree.n_labels)


def label_omegas(tree: TreeParams) -> Array:
    return np.array(tree.tribe_omega) if tree.tribe_omega else np.full(tree.n_labels, tree.omega)


def group_sizes(tree: TreeParams, depth: int) -> Array:
    sizes = label_sizes(tree)
    if depth <= tree.label_depth:
        return sizes.reshape(math.prod(tree.branching[:depth]), -1).sum(axis=1)
    for below in range(tree.label_depth + 1, depth + 1):
        sizes = split_evenly(sizes, count_parts(sizes, math.prod(tree.branching[below:])))
    return sizes


def count_parts(sizes: Array, nominal: Array) -> Array:
    """The parts of about the nominal size that each group is cut into."""
    return np.maximum(1, (sizes + nominal // 2) // nominal)


def split_evenly(sizes: Array, parts: Array) -> Array:
    rank = ranges(np, np.zeros_like(parts), parts)
    return np.repeat(sizes // parts, parts) + (rank < np.repeat(sizes % parts, parts))

"""The sizes of the hidden tree's groups. A group is the vertices under one node of the tree.

Labels may differ in size. Below them, each group splits into near-equal parts of about the
*nominal* size, which is the size that ``branching`` gives when labels are equal.
"""

import math

import numpy as np

from hag_gpu.model.params import TreeParams
from hag_gpu.support.arrays import MAX_VERTICES, Array, Sums, overlap, ranges, starts, sum_by_key
from hag_gpu.support.errors import CapacityError


def check_vertex_count(tree: TreeParams) -> None:
    if tree.n_vertices > MAX_VERTICES:
        raise CapacityError(
            f"The graph would have {tree.n_vertices:,} vertices, and the limit is "
            f"{MAX_VERTICES:,}. Lower b0, b1 or b2."
        )


def label_sizes(tree: TreeParams) -> Array:
    """Return each label's number of vertices. Raise if the graph has too many."""
    check_vertex_count(tree)
    if tree.tribe_sizes:
        return np.array(tree.tribe_sizes, np.int64)
    return np.full(tree.n_labels, tree.n_vertices // tree.n_labels)


def label_omegas(tree: TreeParams) -> Array:
    return np.array(tree.tribe_omega) if tree.tribe_omega else np.full(tree.n_labels, tree.omega)


def labels_in_groups(tree: TreeParams, depth: int) -> Array:
    """Return how many labels each group has, at a depth above them."""
    n_groups = math.prod(tree.branching[:depth])
    if tree.chiefdom_sizes:
        return np.reshape(tree.chiefdom_sizes, (n_groups, -1)).sum(axis=1)
    return np.full(n_groups, tree.n_labels // n_groups)


def group_sizes(tree: TreeParams, depth: int) -> Array:
    """Return the size of each group at this depth, in tree order."""
    sizes = label_sizes(tree)
    if depth < tree.label_depth:
        return np.add.reduceat(sizes, starts(np, labels_in_groups(tree, depth))[:-1])
    return split_labels(tree, depth, sizes)


def nominal_sizes(tree: TreeParams, depth: int) -> list[int]:
    """Return the nominal size of a group at each depth below the labels, down to this one."""
    return [math.prod(tree.branching[below:]) for below in range(tree.label_depth + 1, depth + 1)]


def split_labels(tree: TreeParams, depth: int, sizes: Array) -> Array:
    """Return the sizes of the groups at this depth that labels of these sizes split into."""
    for nominal in nominal_sizes(tree, depth):
        sizes = split_evenly(sizes, count_parts(sizes, nominal))
    return sizes


def count_groups(tree: TreeParams, depth: int, n_labels: int | None = None) -> Sums:
    """Return each size of group at this depth and how many have it, without listing the groups.

    Below the labels, ``n_labels`` limits the count to the groups of labels 0 to n_labels - 1.
    """
    sizes, count = sum_by_key(np, group_sizes(tree, min(depth, tree.label_depth))[:n_labels])
    for nominal in nominal_sizes(tree, depth):
        parts = count_parts(sizes, nominal)
        size, n_larger = np.divmod(sizes, parts)
        count = np.concatenate([count * (parts - n_larger), count * n_larger])
        sizes, count = sum_by_key(np, np.concatenate([size, size + 1])[count > 0], count[count > 0])
    return Sums(sizes, count)


def groups_between(tree: TreeParams, depth: int, first: int, end: int) -> tuple[int, Array]:
    """Find the groups at this depth that overlap the vertices [first, end). Return the index of
    the first such group, and the size of each one's overlap."""
    start = starts(np, group_sizes(tree, min(depth, tree.label_depth)))
    label, sizes = overlap(start, first, end)
    if depth <= tree.label_depth:
        return label, sizes
    whole_labels = np.diff(start[label : label + len(sizes) + 1])
    group_start = start[label] + starts(np, split_labels(tree, depth, whole_labels))
    group, sizes = overlap(group_start, first, end)
    return int(count_groups(tree, depth, label).total.sum()) + group, sizes


def count_parts(sizes: Array | int, nominal: Array | int) -> Array:
    """Return how many parts of about the nominal size each group is cut into."""
    # Dividing doubles is quicker than dividing whole numbers, and as exact at these sizes.
    return np.maximum(1, (sizes + (nominal >> 1)) / nominal).astype(np.int64)


def split_evenly(sizes: Array, parts: Array) -> Array:
    """Return the sizes of all groups' parts, end to end. A group's larger parts come first."""
    rank = ranges(np, np.zeros_like(parts), parts)
    return np.repeat(sizes // parts, parts) + (rank < np.repeat(sizes % parts, parts))

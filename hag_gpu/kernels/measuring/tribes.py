"""The NumPy reference for ``tribes.cuh``, which measures each tribe in a matrix of bits."""

import numpy as np

from hag_gpu.support.arrays import Array


def scratch_for_tribe(size: int, on_device: bool) -> int:
    """Return the bytes that a ``TribeMatrix`` of this many vertices takes."""
    if on_device:
        return size * (4 * (-(-size // 32) | 1) + 8)
    return size * (32 * -(-size // 256) + 8) + 4 * (size * size // 2 + 1)  # the last is for edges


def count_in_tribes(
    source: Array, target: Array, weight: Array, valency: Array, neighbours: Array, triangles: Array
) -> None:
    """Add the counts of these agreement rows at their vertices, by sparse matrix products."""
    from scipy.sparse import csr_array

    copies = csr_array((weight, (source, target)), shape=(len(triangles), len(triangles)))
    copies = copies + copies.T
    joined = (copies > 0).astype(np.int64)
    valency[:, 0] += copies.sum(axis=1)
    neighbours[:, 0] += joined.sum(axis=1).astype(np.int32)
    triangles += (joined @ joined).multiply(joined).sum(axis=1) // 2


def measure_listed_tribes(
    items: int,
    *,
    source: Array,
    target: Array,
    merged_source: Array,
    merged_target: Array,
    merged_weight: Array,
    valency: Array,
    neighbours: Array,
    triangles: Array,
    **search_aids: object,  # where the labels and the parts begin, which cannot change a count
) -> None:
    ends = np.append(source, merged_source), np.append(target, merged_target)
    weight = np.append(np.ones(len(source), np.int64), merged_weight)
    count_in_tribes(*ends, weight, valency, neighbours, triangles)

"""Valencies and neighbour counts from distinct edges. Twin of ``tally.cuh``."""

import numpy as np

from hag_gpu.arrays import Array


def tally_edges(
    items: int,
    *,
    source: Array,
    target: Array,
    weight: Array,
    label: Array,
    valency: Array,
    neighbours: Array,
    conflict: Array,
) -> None:
    conflict[:] = label[source] != label[target]
    for end in (source, target):
        cell = 2 * end.astype(np.int64) + conflict
        np.add.at(valency.reshape(-1), cell, weight)
        np.add.at(neighbours.reshape(-1), cell, np.int32(1))

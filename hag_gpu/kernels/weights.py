"""Marks as whole-number weights. Twin of ``weights.cuh``."""

import numpy as np

from hag_gpu.arrays import Array

CERTAIN = 2.0**62


def weight_between(total: Array, first: Array, end: Array) -> Array:
    return (total[end] - total[first]).astype(np.float64)


def weights_of(mark: Array, label_start: Array, label_scale: Array) -> Array:
    return np.ceil(mark * np.repeat(label_scale, np.diff(label_start))).astype(np.uint64)


def sum_weights(
    items: int,
    *,
    n_labels: int,
    label_start: Array,
    label_scale: Array,
    mark: Array,
    label_weight: Array,
) -> None:
    label_weight += np.add.reduceat(weights_of(mark, label_start, label_scale), label_start[:-1])


def weigh_marks(
    items: int,
    *,
    n_labels: int,
    label_start: Array,
    label_scale: Array,
    mark: Array,
    wild: Array,
    weight: Array,
    tame_weight: Array,
) -> None:
    weight[:] = weights_of(mark, label_start, label_scale)
    tame_weight[:] = weight * ~wild


def weigh_first_ends(
    items: int, *, n_groups: int, group_start: Array, mass: Array, chance: Array
) -> None:
    size, vertex = np.diff(group_start), np.arange(items)
    whole = np.maximum(weight_between(mass, group_start[:-1], group_start[1:]), 1.0)
    own = weight_between(mass, vertex, vertex + 1)
    later = weight_between(mass, vertex + 1, np.repeat(group_start[1:], size))
    chance[:] = own * later * np.repeat(2.0 * CERTAIN / (whole * whole), size)

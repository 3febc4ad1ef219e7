"""The order of the direct sampler's rows, which depends on the tree alone.

Rows come label by label. A label has its conflict segments first, then those of its own pairs
from each level above it, then a segment for each of its groups, from the tribe down.
"""

import math
from typing import NamedTuple

import numpy as np

from hag_gpu.arrays import Array, ranges, starts
from hag_gpu.generation.direct.census import Census
from hag_gpu.kernels.counts import WILD_AFTER, WILD_BEFORE, WITHIN, Segment
from hag_gpu.model.tree import count_parts, split_evenly

MASS, TAME_MASS, FIRST_ENDS = range(3)  # the tables; each level from the labels down has first ends


class Groups(NamedTuple):
    """The groups of one level, in a stretch of labels."""

    start: Array
    label: Array


def groups_from_labels_down(census: Census, first: int, end: int) -> list[Groups]:
    sizes, label = census.forest.label_size[first:end], np.arange(end - first)
    levels = [Groups(starts(np, sizes), label)]
    for depth in range(census.label_depth + 1, census.depth):
        nominal = np.array([math.prod(tree.branching[depth:]) for tree in census.forest.trees])
        parts = count_parts(sizes, nominal[census.graph[first + label]])
        sizes, label = split_evenly(sizes, parts), np.repeat(label, parts)
        levels.append(Groups(starts(np, sizes), label))
    return levels


def segments_of(census: Census, first: int, levels: list[Groups]) -> tuple[Array, Array]:
    """A row of 32-bit fields for each segment; and each label's first segment, then their count."""
    start, label = levels[0]
    own, tribes = first + label, (start[:-1], start[1:], label)
    conflicts, within = [], []
    for depth, kin_start in enumerate(census.kin_start):
        kin = np.searchsorted(kin_start, own, side="right")
        conflicts.append(Segment(*tribes, depth, WILD_AFTER, MASS, own + 1, kin_start[kin]))
        conflicts.append(Segment(*tribes, depth, WILD_BEFORE, TAME_MASS, kin_start[kin - 1], own))
        within.append(Segment(*tribes, depth, WITHIN, FIRST_ENDS))
    # Where each vertex is a label, the tree has no level at that depth.
    for below, groups in enumerate(levels[: census.depth - census.label_depth]):
        spans = groups.start[:-1], groups.start[1:], groups.label
        within.append(Segment(*spans, census.label_depth + below, WITHIN, FIRST_ENDS + below))

    counts = [np.bincount(some.label) for some in conflicts + within]
    first_segment = starts(np, sum(counts))
    table = np.empty((first_segment[-1], len(Segment._fields)), np.int32)
    filled = first_segment[:-1]
    for some, count in zip(conflicts + within, counts, strict=True):
        block = np.empty((len(some.label), len(some)), np.int32)
        for column, values in zip(block.T, some, strict=True):
            column[:] = values
        as_records(table)[ranges(np, filled, count)] = as_records(block)
        filled = filled + count
    return table, first_segment


def as_records(table: Array) -> Array:
    """A view with one item for each row, which NumPy moves far faster."""
    return table.view(f"V{table.strides[0]}").ravel()

"""The NumPy references of ``valencies.cuh``, which summarises the valencies of several graphs."""

import numpy as np

from hag_gpu.kernels.constants import FIXED_POINT
from hag_gpu.support.arrays import Array


def bin_valencies(
    items: int,
    *,
    n_graphs: int,
    graph_start: Array,
    n_bins: int,
    edges: Array,
    valency: Array,
    cell: Array,
    histogram: Array,
) -> None:
    """Count vertices by graph, agreement bin and conflict bin. The bins begin at ``edges``."""
    graph = np.repeat(np.arange(n_graphs), np.diff(graph_start))
    agreement, conflict = np.searchsorted(edges, valency.T, side="right") - 1
    cell[:] = (graph * n_bins + agreement) * n_bins + conflict
    histogram += np.bincount(cell, minlength=len(histogram))


def sum_busy_vertices(
    items: int,
    *,
    n_graphs: int,
    graph_start: Array,
    min_valency: int,
    valency: Array,
    neighbours: Array,
    clustering: Array,
    totals: Array,
) -> None:
    """Count each graph's vertices with ``min_valency`` agreement edges or more, and sum in fixed
    point their distinct agreement neighbours per edge, and their clustering."""
    busy = np.flatnonzero(valency[:, 0] >= min_valency)
    graph = np.searchsorted(graph_start, busy, side="right") - 1
    shares = np.array([neighbours[busy, 0] / valency[busy, 0], clustering[busy]]) * FIXED_POINT
    np.add.at(totals, graph, np.column_stack([np.ones(len(busy)), *shares]).astype(np.uint64))

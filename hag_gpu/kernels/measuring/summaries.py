"""The NumPy reference for ``summaries.cuh``, which sums what a graph's summaries are made from."""

from typing import NamedTuple

import numpy as np

from hag_gpu.kernels import constants
from hag_gpu.kernels.common.elementary import portable_exp, rough_log
from hag_gpu.kernels.common.sections import section_of
from hag_gpu.kernels.constants import FIRST_OCTAVE, FIXED_POINT, LOG_POINT, MAX_TRIED, MIN_CHANCE
from hag_gpu.support.arrays import Array


class SummarySums(NamedTuple):
    """Sums over the vertices of each graph that have an edge."""

    log_valencies: Array  # these three are in units of 1 / LOG_POINT
    log_squares: Array
    log_cubes: Array
    fine_log_valencies: Array  # their remainders, in units of 1 / LOG_POINT**2
    fine_log_squares: Array
    fine_log_cubes: Array
    single_edges: Array  # the vertices of valency 1
    double_edges: Array
    first_moments: Array  # the chances that 1, 2 and 3 edges of a vertex are all conflicts,
    second_moments: Array  # in units of 1 / FIXED_POINT
    third_moments: Array
    largest_valency: Array


def bit_length(count: Array) -> Array:
    return np.frexp(count)[1]


def half_octave(count: Array) -> Array:
    shift = np.maximum(bit_length(count) - 2, 0)
    return 2 * shift + (count >> shift)


def add_columns(table: Array, graph: Array, first: Array | int, *columns: Array | int) -> None:
    """Add each column, cut to whole numbers, to the graphs' rows from their entry ``first`` on."""
    for offset, column in enumerate(columns):
        cell = graph * table.shape[1] + first + offset
        np.add.at(table.reshape(-1), cell, np.asarray(column).astype(np.int64))


def sum_summaries(
    items: int,
    *,
    n_graphs: int,
    graph_start: Array,
    valency: Array,
    neighbours: Array,
    clustering: Array,
    sums: Array,
    cells: Array,
) -> None:
    seen = np.flatnonzero(valency.any(axis=1))
    graph, (agreeing, c) = section_of(graph_start, seen), valency[seen].T
    n = agreeing + c
    log, first = np.maximum(rough_log(n), 0.0), c / n
    second = first * (c - 1.0) / np.maximum(n - 1.0, 1.0)
    moments = first, second, second * (c - 2.0) / np.maximum(n - 2.0, 1.0)
    coarse = LOG_POINT * log, LOG_POINT * log * log, LOG_POINT * log * log * log
    logs = *coarse, *(x % 1 * LOG_POINT for x in coarse)
    add_columns(sums, graph, 0, *logs, n == 1, n == 2, *(x * FIXED_POINT for x in moments))
    np.maximum.at(sums, (graph, constants.LARGEST_VALENCY), n)

    tried, hits = np.minimum(n, MAX_TRIED), np.where(n > MAX_TRIED, first * MAX_TRIED, c)
    row = half_octave(tried)
    cell = row * (row + 1) // 2 + half_octave(hits.astype(np.int64))
    add_columns(cells, graph, 3 * cell, 1, tried, hits * LOG_POINT)

    seen, graph, agreeing = (x[agreeing >= 2] for x in (seen, graph, agreeing))
    octave = np.minimum(bit_length(agreeing) - 2, constants.VALENCY_OCTAVES - 1)
    shares = (agreeing - neighbours[seen, 0]) / agreeing, clustering[seen]
    add_columns(sums, graph, FIRST_OCTAVE + 3 * octave, 1, *(x * FIXED_POINT for x in shares))


def chance_of(part: Array, whole: Array) -> Array:
    return np.clip(part / np.maximum(whole, MIN_CHANCE), MIN_CHANCE, 1.0 - MIN_CHANCE)


def fit_mixtures(items: int, *, cells: Array, mixture: Array) -> None:
    # The axes are the three counts, the cells and the graphs. cumsum adds in the kernel's order.
    counts = (cells.reshape(items, -1, 3) / [1, 1, LOG_POINT]).T
    vertices, edges, conflicts = counts.cumsum(axis=1)[:, -1]
    mean = chance_of(conflicts, edges)
    share, high, low = np.full(items, constants.FIRST_WILD_SHARE), np.sqrt(mean), 0.5 * mean
    for _ in range(constants.MIXTURE_STEPS):
        prior, by_edge = rough_log((1.0 - share) / share), rough_log((1.0 - low) / (1.0 - high))
        by_conflict = rough_log(low / high) - by_edge
        evidence = (by_edge * counts[1] + by_conflict * counts[2]) / np.maximum(counts[0], 1)
        wild = (1.0 / (1.0 + portable_exp(prior + evidence)) * counts).cumsum(axis=1)[:, -1]
        share, high = chance_of(wild[0], vertices), chance_of(wild[2], wild[1])
        low = chance_of(conflicts - wild[2], edges - wild[1])
    mixture[:] = ((conflicts > 0) * np.array([share, high, low])).T

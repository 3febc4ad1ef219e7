"""Turns a survey's counts at each vertex into the paper's statistics.

A survey may hold many graphs end to end. Graph g then has the vertices from ``first_vertex[g]`` up
to ``first_vertex[g + 1]``, and each result has an entry for every graph.
"""

from typing import NamedTuple

import numpy as np

from hag_gpu.backends import Backend
from hag_gpu.kernels.constants import FIXED_POINT
from hag_gpu.kernels.measuring.tally import Totals
from hag_gpu.measurement.survey import Survey
from hag_gpu.model.observables import OBSERVABLES
from hag_gpu.support.arrays import Array

COUNTS = ("n_vertices", "n_edges", "n_distinct_edges")
OBSERVED = (*OBSERVABLES, *COUNTS, "occupied")  # the last is the share of vertices with an edge
MEANS = tuple(name for name in OBSERVED if name not in COUNTS)


def launch_by_graph(
    kernel: str, backend: Backend, valency: Array, first_vertex: Array, **arguments: object
) -> None:
    """Launch a kernel that has a work item for each vertex, and sums over each graph."""
    start = backend.asarray(first_vertex, np.int32)
    graphs = {"n_graphs": len(start) - 1, "graph_start": start}
    backend.launch(kernel, len(valency), **graphs, valency=valency, **arguments)


def sum_counts(
    backend: Backend, first_vertex: Array, valency: Array, neighbours: Array, clustering: Array
) -> Totals:
    totals = backend.xp.zeros((len(first_vertex) - 1, len(Totals._fields)), np.uint64)
    counts = {"neighbours": neighbours, "clustering": clustering}
    launch_by_graph("sum_vertices", backend, valency, first_vertex, **counts, totals=totals)
    return Totals(*backend.to_host(totals).astype(np.int64).T)


def totals_of(survey: Survey, first_vertex: Array) -> Totals:
    counts = survey.valency, survey.neighbours, survey.clustering
    return sum_counts(survey.backend, first_vertex, *counts)


class BusyTotals(NamedTuple):
    """The number of each graph's vertices that have enough agreement edges, and sums over them."""

    vertices: Array
    distinct: Array  # of the ratio of distinct agreement neighbours to agreement edges
    clustering: Array


def busy_totals(survey: Survey, first_vertex: Array, min_valency: int) -> BusyTotals:
    backend = survey.backend
    counts = {"neighbours": survey.neighbours, "clustering": survey.clustering}
    totals = backend.xp.zeros((len(first_vertex) - 1, len(BusyTotals._fields)), np.uint64)
    given = {"min_valency": min_valency, "totals": totals}
    launch_by_graph("sum_busy_vertices", backend, survey.valency, first_vertex, **counts, **given)
    count, *sums = backend.to_host(totals).astype(np.int64).T
    return BusyTotals(count, *(total / FIXED_POINT for total in sums))


def bin_bounds(ratio: float, top: float = 2.0**62) -> Array:
    """Return the lower bounds of bins of whole numbers: 0, and the rounded powers of ``ratio``."""
    count = int(np.log(max(top, 2)) / np.log(ratio)) + 1
    return np.unique(np.concatenate([[0], np.rint(ratio ** np.arange(count))])).astype(np.int64)


def binned(survey: Survey, first_vertex: Array, edges: Array) -> tuple[Array, Array]:
    """Bin the vertices by graph, agreement valency and conflict valency. ``edges`` holds the bins'
    lower bounds. Return each vertex's cell, and on the host a row of counts for each graph."""
    backend, shape = survey.backend, (len(first_vertex) - 1, len(edges) ** 2)
    cell = backend.xp.empty(len(survey.vertices), np.int64)
    histogram = backend.xp.zeros(shape[0] * shape[1], np.int64)
    bins = {"n_bins": len(edges), "edges": backend.asarray(edges)}
    out = {"cell": cell, "histogram": histogram}
    launch_by_graph("bin_valencies", backend, survey.valency, first_vertex, **bins, **out)
    return cell, backend.to_host(histogram).reshape(shape)


def observe(survey: Survey, first_vertex: Array) -> dict[str, Array]:
    """Return the statistics named in ``OBSERVED``, for each graph of a survey."""
    return observables_of(totals_of(survey, first_vertex), np.diff(first_vertex))


def observables_of(totals: Totals, n: Array) -> dict[str, Array]:
    """Return the statistics named in ``OBSERVED``, for graphs of ``n`` vertices each."""
    clustering = (totals.coarse_clustering + totals.fine_clustering / FIXED_POINT) / FIXED_POINT
    return {
        "d_a": totals.agreement_valency / n,
        "d_c": totals.conflict_valency / n,
        "p_c": totals.conflicting / n,
        "kappa_a": clustering / np.maximum(totals.agreeing, 1),
        "n_vertices": n,
        "n_edges": totals.agreement_valency // 2 + totals.conflict_valency // 2,
        "n_distinct_edges": (totals.agreement_neighbours + totals.conflict_neighbours) // 2,
        "occupied": totals.occupied / n,
    }

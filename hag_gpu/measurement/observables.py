"""From per-vertex counts to the paper's statistics, for one graph or a whole forest."""

import numpy as np

from hag_gpu.arrays import Array
from hag_gpu.kernels.tally import FIXED_POINT, Totals
from hag_gpu.measurement.survey import Survey


def totals_of(survey: Survey, first_vertex: Array) -> Totals:
    backend, graphs = survey.backend, len(first_vertex) - 1
    totals = backend.xp.zeros((graphs, len(Totals._fields)), np.uint64)
    backend.launch(
        "sum_vertices",
        len(survey.vertices),
        n_graphs=graphs,
        graph_start=backend.asarray(first_vertex, np.int32),
        valency=survey.valency,
        neighbours=survey.neighbours,
        clustering=survey.clustering,
        totals=totals,
    )
    return Totals(*backend.to_host(totals).astype(np.int64).T)


def observe(survey: Survey, first_vertex: Array) -> dict[str, Array]:
    """One entry for each graph; graph g holds the vertices from ``first_vertex[g]``."""
    totals, n = totals_of(survey, first_vertex), np.diff(first_vertex)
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

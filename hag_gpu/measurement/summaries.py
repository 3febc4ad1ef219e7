"""The summaries of a graph: statistics that tell much about the model's parameters.

All are over the *seen* vertices, those that have an edge, since an observer knows of no others. As
in ``observables.py``, a survey may hold many graphs end to end. A mean over no vertex is 0.
"""

import numpy as np

from hag_gpu.kernels import constants
from hag_gpu.kernels.common.elementary import portable_log
from hag_gpu.kernels.constants import FIRST_OCTAVE, FIXED_POINT, LOG_POINT
from hag_gpu.kernels.measuring.summaries import SummarySums
from hag_gpu.kernels.measuring.tally import Totals
from hag_gpu.measurement.observables import launch_by_graph, observables_of
from hag_gpu.measurement.survey import Survey
from hag_gpu.model.observables import OBSERVABLES
from hag_gpu.support.arrays import Array

MIXTURE_NAMES = ("mixture_share", "mixture_high", "mixture_low")
MIN_LOG_VARIANCE = 1e-6  # below this the valencies count as equal, since rounding would rule a skew


def summaries_of(survey: Survey, first_vertex: Array, totals: Totals) -> dict[str, Array]:
    """Return each summary by name, with an entry for each graph, given the graphs' totals."""
    backend, xp, n_graphs = survey.backend, survey.backend.xp, len(first_vertex) - 1
    sums = xp.zeros((n_graphs, constants.SUMMARY_SUMS), np.int64)
    cells = xp.zeros((n_graphs, 3 * constants.MIXTURE_CELLS), np.int64)
    mixture = xp.empty((n_graphs, len(MIXTURE_NAMES)))
    counts = {"neighbours": survey.neighbours, "clustering": survey.clustering}
    out = {"sums": sums, "cells": cells}
    launch_by_graph("sum_summaries", backend, survey.valency, first_vertex, **counts, **out)
    backend.launch("fit_mixtures", n_graphs, cells=cells, mixture=mixture)

    columns, seen = backend.to_host(sums).T.astype(np.float64, order="C"), totals.occupied
    own, observed = (
        SummarySums(*columns[:FIRST_OCTAVE]),
        observables_of(totals, np.maximum(seen, 1)),
    )
    return (
        {"seen_vertices": seen}
        | {f"seen_{name}": observed[name] for name in OBSERVABLES}
        | valency_summaries(own, np.maximum(seen, 1))
        | conflict_moments(own, seen)
        | dict(zip(MIXTURE_NAMES, backend.to_host(mixture).T, strict=True))
        | octave_means(columns[FIRST_OCTAVE:])
    )


def valency_summaries(sums: SummarySums, count: Array) -> dict[str, Array]:
    totals = (coarse + fine / LOG_POINT for coarse, fine in zip(sums[:3], sums[3:6], strict=True))
    mean, square, cube = (total / (LOG_POINT * count) for total in totals)
    variance = square - mean * mean
    varies = variance > MIN_LOG_VARIANCE
    deviation = np.sqrt(np.where(varies, variance, 1.0))
    skew = (cube - mean * (3 * variance + mean * mean)) / (deviation * deviation * deviation)
    return {
        "log_valency_mean": mean,
        "log_valency_sd": np.where(varies, deviation, 0.0),
        "log_valency_skew": np.where(varies, skew, 0.0),
        "log_valency_max": portable_log(np.maximum(sums.largest_valency, 1.0)),
        "share_valency_1": sums.single_edges / count,
        "share_valency_2": sums.double_edges / count,
    }


def conflict_moments(sums: SummarySums, seen: Array) -> dict[str, Array]:
    """Return the chance that k of a vertex's edges are all conflicts, where it has as many."""
    totals = sums.first_moments, sums.second_moments, sums.third_moments
    counts = seen, seen - sums.single_edges, seen - sums.single_edges - sums.double_edges
    return {
        f"conflict_moment_{k}": total / (FIXED_POINT * np.maximum(count, 1))
        for k, (total, count) in enumerate(zip(totals, counts, strict=True), 1)
    }


def octave_means(columns: Array) -> dict[str, Array]:
    """Return the mean share of repeated edges, and the mean clustering, in each octave of agreement
    valency. The names end in the octave's lowest valency."""
    scale = FIXED_POINT * np.maximum(columns[::3], 1)
    return {
        f"{name}_{2 << octave}": mean
        for offset, name in enumerate(("repeats", "clustering"), 1)
        for octave, mean in enumerate(columns[offset::3] / scale)
    }

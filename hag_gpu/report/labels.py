"""Makes the rows of the report's table of labels."""

from typing import NamedTuple

import numpy as np

from hag_gpu.backends import host_backend, to_host
from hag_gpu.detagging.ranking import table_of
from hag_gpu.graph import vertices_of
from hag_gpu.report.analysis import Analysis

MAX_LISTED_LABELS = 500


class LabelRow(NamedTuple):
    name: object
    vertices: int
    share_inside: float | None  # the share of its vertices' edges that stay in the label
    mislabelled: int
    wild: int


def label_rows(analysis: Analysis) -> list[LabelRow]:
    """Return a row for each label: those with most suspects first, and then the largest."""
    stats, ranking, vertices = analysis.stats, analysis.ranking, vertices_of(analysis.graph)
    label, count = vertices.codes(host_backend()), vertices.n_labels
    inside, outside = (
        np.bincount(label, to_host(valency), count)
        for valency in (stats.agreement_valency, stats.conflict_valency)
    )
    ranked = table_of(ranking).vertices.codes(host_backend())  # -1 for a vertex with no label
    mislabelled, wild = (
        np.bincount(ranked[to_host(flags)] + 1, minlength=count + 1)[1:]
        for flags in (ranking.likely_mislabelled, ranking.likely_wild)
    )
    sizes, names, ends = np.bincount(label), vertices.names_of_labels(), inside + outside
    listed = np.lexsort((-sizes, -mislabelled - wild))[:MAX_LISTED_LABELS]
    share = {i: inside[i] / ends[i] for i in listed if ends[i]}
    return [LabelRow(names[i], sizes[i], share.get(i), mislabelled[i], wild[i]) for i in listed]

"""The report's tables of labels, and of the pairs of them that mix."""

from typing import Any, NamedTuple

import numpy as np

from hag_gpu.arrays import Array
from hag_gpu.backends import host_backend, to_host
from hag_gpu.measurement.supergraph import Supergraph, distinct_supergraph
from hag_gpu.report.analysis import Analysis

MAX_LISTED_LABELS, MAX_LISTED_PAIRS = 500, 5
MIN_MIXING_LABELS = 4  # among fewer, the labels' totals leave no pair a choice
NOTABLE_RATIO = 2.0


class LabelRow(NamedTuple):
    name: Any
    vertices: int
    share_inside: float | None  # of its vertices' edges
    mislabelled: int
    wild: int


class LabelPair(NamedTuple):
    one: Any
    other: Any
    edges: int
    expected: float  # under equal mixing


def label_rows(analysis: Analysis) -> list[LabelRow]:
    """Those with most suspects first, and then the largest."""
    stats, ranking, vertices = analysis.stats, analysis.ranking, analysis.graph._vertices
    label, count = vertices.codes(host_backend()), vertices.n_labels
    inside, outside = (
        np.bincount(label, to_host(valency), count)
        for valency in (stats.agreement_valency, stats.conflict_valency)
    )
    ranked = to_host(ranking._evidence.label)  # -1 for a vertex with no label
    mislabelled, wild = (
        np.bincount(ranked[to_host(flags)] + 1, minlength=count + 1)[1:]
        for flags in (ranking.likely_mislabelled, ranking.likely_wild)
    )
    sizes, names, ends = np.bincount(label), vertices.names_of_labels(), inside + outside
    return [
        LabelRow(
            names[i], sizes[i], inside[i] / ends[i] if ends[i] else None, mislabelled[i], wild[i]
        )
        for i in np.lexsort((-sizes, -mislabelled - wild))[:MAX_LISTED_LABELS]
    ]


def has_mixing(analysis: Analysis) -> bool:
    supergraph = analysis.stats.supergraph
    ends = to_host(supergraph.source), to_host(supergraph.target)
    return len(np.union1d(*ends)) >= MIN_MIXING_LABELS


def top_pairs(supergraph: Supergraph, priority: Array) -> list[LabelPair]:
    """Of those whose priority is above 0."""
    chosen = np.argsort(-priority, kind="stable")[: min(MAX_LISTED_PAIRS, (priority > 0).sum())]
    names, one, other = supergraph.names, to_host(supergraph.source), to_host(supergraph.target)
    weight, expected = to_host(supergraph.weight), to_host(supergraph.expected)
    return [LabelPair(names[one[i]], names[other[i]], weight[i], expected[i]) for i in chosen]


def heaviest_pairs(analysis: Analysis) -> list[LabelPair]:
    return top_pairs(analysis.stats.supergraph, to_host(analysis.stats.supergraph.weight))


def is_striking(supergraph: Supergraph) -> Array:
    weight, expected = to_host(supergraph.weight), to_host(supergraph.expected)
    surprise = weight * np.log(weight / expected) - weight + expected
    # Among many pairs, some will be high by chance.
    return (weight >= NOTABLE_RATIO * expected) & (surprise >= 3 * np.log(len(weight) + 1))


def striking_pairs(analysis: Analysis) -> list[LabelPair]:
    """Those that mix far more than their totals suggest, by the edges that they have extra.

    They must stand out with each edge counted once too, or one heavy edge would do.
    """
    supergraph, distinct = analysis.stats.supergraph, distinct_supergraph(analysis.stats._survey)
    is_listed = is_striking(supergraph) & is_striking(distinct) & has_mixing(analysis)
    return top_pairs(supergraph, to_host(supergraph.weight - supergraph.expected) * is_listed)

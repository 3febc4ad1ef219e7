"""Counts the labels among each vertex's neighbours, each of which casts a vote for its own label,
and describes how the labels mix. ``votes.cuh`` names the columns of the tables."""

from typing import NamedTuple

import numpy as np

from hag_gpu.detagging.edges import LoadedGraph
from hag_gpu.detagging.label_order import LabelOrder
from hag_gpu.detagging.merging import merged_by_rows, merged_in_pieces, row_starts
from hag_gpu.kernels import constants as const
from hag_gpu.support.arrays import Array, Edges, starts

FEW_LABELS = 8  # with no more labels than this, every label is a candidate for every vertex
MIN_SAMPLED, MAX_SAMPLED = 3, 64  # labels drawn at random as extra candidates for each vertex
SAMPLING_BUDGET = 1 << 18  # sampled labels over all vertices, which a small graph can afford
BYTES_STILL_PER_VERTEX, BYTES_PER_VOTE_ENTRY = 180, 90  # needed once the edges are loaded
MAX_STRAY_SHARE = 0.15  # caps ``stray_share``; the learnt weights allow for any more mixing
MIN_DEGREE_VARIANCE = 0.01  # of the log degrees, so that a regular graph's can be standardised
LABELS_MET = 3  # the other labels that the result lists for each vertex


class VoteMatrix(NamedTuple):
    """Has a row for each vertex, with an entry for its own label and for each neighbour's."""

    vote_start: Array
    vote_label: Array
    vote_sums: Array


class Neighbourhoods(NamedTuple):
    votes: VoteMatrix
    own_place: Array  # the position of each vertex's own label in its row of votes
    mixing: tuple[Array, Array, Array]  # the starts, columns and weights of a matrix of labels


class VoteRatings(NamedTuple):
    vertex: Array  # the vertex of each entry of the votes
    support: Array  # how well the neighbours back each entry's label: not, weakly or strongly
    majorities: Array  # each vertex's two or fewer entries with at least half of its votes


class MixingTables(NamedTuple):
    mixing_start: Array
    mixing_label: Array
    mixing: Array
    label_table: Array
    overall: Array


class LabelSummary(NamedTuple):
    """Describes the graph's labels, followed by any that ``add_stand_ins`` adds."""

    tables: MixingTables
    sampling_start: Array  # the running total of their chances of being sampled
    old_number: Array  # this and the next two are as in ``LabelOrder``, on the host
    rank: Array
    sizes: Array
    labelled_share: float  # the share of the edges' ends that have a label
    stray_share: float  # the chance that one neighbour misleads about a vertex's label


def list_vote_entries(graph: LoadedGraph) -> list[Edges]:
    """List (vertex, label) pairs, for each vertex's own label and its neighbours'. Their number
    depends on how the labels mix, so memory is checked as they are found."""
    label = graph.vertices.label
    labelled = graph.backend.flagged(label >= 0)
    found, count = [Edges(labelled.astype(np.int32), label[labelled])], 0
    for pairs in graph.list_pairs("list_other_labels", label=label):
        found.append(pairs)
        count += len(pairs.source)
        graph.backend.require_memory(
            BYTES_STILL_PER_VERTEX * graph.n_vertices + BYTES_PER_VOTE_ENTRY * count,
            f"detag on vertices that meet at least {count:,} other labels in all",
            "Give it a part of the graph, or fewer labels.",
        )
    return found


def count_votes(graph: LoadedGraph) -> tuple[Neighbourhoods, VoteRatings]:
    """Count the votes at each vertex, and grade each label's support there. Also sum the mixing
    matrix, whose entry (k, j) weighs the edges from vertices labelled k to those labelled j."""
    backend, xp, n, n_labels = graph.backend, graph.backend.xp, graph.n_vertices, graph.n_labels
    vertex, label, support = merged_by_rows(backend, list_vote_entries(graph), n, n_labels)
    start = row_starts(backend, vertex, n)
    sums, own_place = xp.zeros((len(label), const.VOTE_COLUMNS), np.int64), xp.empty(n, np.int32)
    votes, rows = VoteMatrix(start, label, sums), {"vote_start": start, "vote_label": label}
    graph.for_each_vertex(
        "find_own_labels", label=graph.vertices.label, **rows, own_place=own_place
    )
    given = {"checked": graph.checked, "has_copies": graph.has_copies, "own_place": own_place}
    graph.for_each_edge(
        "sum_votes", graph.vertices, votes, edge_columns=["copies", "triangles"], **given
    )

    row, part = xp.empty(len(label), np.int32), xp.empty(len(label), np.int64)
    majorities = xp.empty((n, 2), np.int64)
    found = {"support": support, "mixing_row": row, "mixing_part": part, "majorities": majorities}
    graph.for_each_vertex("rate_votes", graph.vertices, vote_start=start, vote_sums=sums, **found)
    row, column, weight = merged_in_pieces(backend, Edges(row, label, part), n_labels, n_labels)
    mixing = row_starts(backend, row, n_labels), column, weight
    return Neighbourhoods(votes, own_place, mixing), VoteRatings(vertex, support, majorities)


def commonest_other_labels(graph: LoadedGraph, votes: VoteMatrix) -> tuple[Array, Array]:
    """Return the commonest other labels among each vertex's neighbours, and their counts."""
    ranks = min(LABELS_MET, graph.n_labels - 1)
    met, count = (graph.backend.xp.empty((ranks, graph.n_vertices), np.int32) for _ in range(2))
    graph.for_each_vertex(
        "rank_votes", votes, label=graph.vertices.label, ranks=ranks, most_met=met, neighbours=count
    )
    return met, count


def sampling_chances(sizes: Array, wanted: int) -> Array:
    """Return each label's chance of being sampled as a candidate, given sizes in ascending order.
    Unless the labels are few, the chances go by size, are capped at 1, and sum to ``wanted``."""
    if len(sizes) <= max(wanted, FEW_LABELS):
        return np.ones(len(sizes))
    # The right scale is the largest of those that take the 0, 1, 2, ... largest labels for sure.
    scale = max((wanted - np.arange(wanted)) / np.cumsum(sizes)[: -wanted - 1 : -1])
    return np.minimum(scale * sizes, 1)


def add_stand_ins(table: Array, rank: Array, chance: Array) -> tuple[Array, Array, Array]:
    """Append a dummy label for each set of labels of equal ``rank``, to be sampled in their stead.

    Nothing tells such labels apart, so sampling one would make scores depend on their numbering.
    No vertex has the dummy. ``table`` has a column for each label. A sure chance is SAMPLING_UNIT.
    """
    alike = np.bincount(rank)[rank]
    is_replaced = (alike > 1) & (chance < const.SAMPLING_UNIT)
    first = np.flatnonzero(is_replaced & (np.diff(rank, prepend=-1) > 0))
    together = np.minimum(alike[first] * chance[first], const.SAMPLING_UNIT - 1)
    stand_ins = table[:, first]
    stand_ins[const.SAMPLING_CHANCE] = together / const.SAMPLING_UNIT / alike[first]
    chance = np.append(chance * ~is_replaced, together)
    return np.hstack([table, stand_ins]), np.append(rank, rank[first]), chance


def describe_labels(
    graph: LoadedGraph, around: Neighbourhoods, order: LabelOrder, model_skill: float
) -> LabelSummary:
    """Make the tables of statistics of each label and of the whole graph, for the kernels. Shares
    are smoothed with pseudo-counts of 0.5, so that none is 0 or 1."""
    backend, n_labels = graph.backend, graph.n_labels
    sizes, ends, log_degrees, squares, _ = order.sums
    mean = log_degrees.sum() / const.LOG_DEGREE_UNIT / sizes.sum()
    variance = squares.sum() / const.LOG_DEGREE_UNIT / sizes.sum() - mean**2
    spread = np.sqrt(max(variance, MIN_DEGREE_VARIANCE))
    start, column, weight = map(backend.to_host, around.mixing)
    row, weight = np.repeat(np.arange(n_labels), np.diff(start)), weight / const.ONE
    sampled = min(max(SAMPLING_BUDGET // graph.n_vertices, MIN_SAMPLED), MAX_SAMPLED)
    chance = np.ceil(sampling_chances(sizes, sampled) * const.SAMPLING_UNIT).astype(np.int64)

    table = np.empty((const.LABEL_COLUMNS, n_labels))
    table[const.SIZE] = sizes
    table[const.END_SHARE] = (ends + 0.5) / (ends.sum() + 0.5 * n_labels + 0.5)
    table[const.MIXING_TOTAL] = np.bincount(row, weight, n_labels)
    table[const.MIXING_DIAGONAL] = const.ONE * np.bincount(row, weight * (row == column), n_labels)
    table[const.MIXING_INBOUND] = np.bincount(column, weight * (row != column), n_labels)
    table[const.DEGREE_TOTAL] = (log_degrees / const.LOG_DEGREE_UNIT - sizes * mean) / spread
    table[const.SAMPLING_CHANCE] = chance / const.SAMPLING_UNIT
    table, rank, chance = add_stand_ins(table, order.rank, chance)

    agreement = (weight[row == column].sum() + 0.5) / (weight.sum() + 1)
    stray_share = min(1 - agreement, MAX_STRAY_SHARE)
    overall = np.empty(const.OVERALL_ENTRIES)
    overall[const.N_VERTICES], overall[const.N_LABELLED] = graph.n_vertices, sizes.sum()
    overall[const.N_LABELS], overall[const.N_ENDS] = len(rank), 2 * graph.n_edges
    overall[const.AGREEMENT_SHARE], overall[const.STRAY_SHARE] = agreement, stray_share
    overall[const.MODEL_SKILL] = model_skill
    overall[const.DEGREE_MEAN], overall[const.DEGREE_SPREAD] = mean, spread

    upload, stand_ins = backend.asarray, len(rank) - n_labels
    start = upload(np.pad(start, (0, stand_ins), "edge")) if stand_ins else around.mixing[0]
    tables = MixingTables(start, *around.mixing[1:], upload(table.T), upload(overall))
    labelled_share = (ends.sum() + 1) / (2 * graph.n_edges + 1)
    return LabelSummary(
        tables,
        upload(starts(np, chance)),
        order.old_number,
        rank,
        sizes,
        labelled_share,
        stray_share,
    )

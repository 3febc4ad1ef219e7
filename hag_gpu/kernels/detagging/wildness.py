"""Scores how much likelier a vertex's edges are if it picks some neighbours at random. Mirrors
``wildness.cuh``. An edge's lift is how much likelier it is at a tame vertex than at random. A
vertex's state is 0 if it is tame, and otherwise says how wild. Logarithms are in fixed point."""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from hag_gpu.kernels import constants as const
from hag_gpu.kernels.common.elementary import rough_log
from hag_gpu.kernels.detagging.neighbours import both_ends
from hag_gpu.kernels.detagging.sparse import SparseRows
from hag_gpu.kernels.detagging.votes import Mixing, VoteRows
from hag_gpu.support.arrays import Array

BYTE_SHIFTS = 24, 16, 8, 0  # an edge's four bins are packed into one integer


def log_bin(x: Array) -> Array:
    """Return the bin of each number of at least 1, on a log scale."""
    octave = np.frexp(x)[1] - 1
    step = (x << const.OCTAVE_BITS >> octave) % const.BINS_PER_OCTAVE
    return np.minimum(const.BINS_PER_OCTAVE * octave + step, const.BINS - 1)


def bin_of_lift(lift: Array) -> Array:
    return log_bin((np.minimum(lift, const.MAX_LIFT) * const.LIFT_UNIT).astype(np.int64) + 1)


def log_add(softplus: Array, a: Array | int, b: Array) -> Array:
    """Return log(exp(a) + exp(b)), from a table of log(1 + exp(-x))."""
    return np.maximum(a, b) + softplus[np.minimum(abs(a - b), const.SOFTPLUS_END)]


def damped(evidence: Array, damping: Array) -> Array:
    """Scale evidence down by a fixed-point factor, since a hub's edges repeat each other."""
    return evidence.astype(np.int64) * damping >> const.DAMPING_BITS


class EdgeBins(NamedTuple):
    by_labels: Array
    by_triangles: Array
    tail_degree: Array
    head_degree: Array

    def entries(self) -> tuple[Array, Array]:
        """Return each edge's flat indices into the tables of lifts by labels and by triangles."""
        row = (np.minimum(self.tail_degree, self.head_degree) >> const.OCTAVE_BITS) * const.BINS
        return row + self.by_labels, const.OCTAVES * const.BINS + row + self.by_triangles


def bin_edges(items: int, *, edge_bins: Array, histograms: Array, **arrays: Array) -> None:
    """Pack the bins of each edge's two lifts and two degrees, and add them to ``histograms``."""
    given, by_labels = SimpleNamespace(**arrays), np.zeros(items)
    votes = VoteRows(given.vote_start, given.vote_label, given.vote_sums)
    rows = SparseRows(given.mixing_start, given.mixing_label)
    mixing = Mixing(rows, given.mixing, given.label_table, given.overall)
    for vertex, neighbour in both_ends(given.tail, given.head):
        has_label = given.label[neighbour] >= 0
        vertex, wanted = vertex[has_label], given.label[neighbour[has_label]]
        own, label = given.counts[vertex], given.label[vertex]
        met = votes.neighbours[votes.find(vertex, wanted)]
        at_random, known = given.label_table[wanted, const.END_SHARE], label >= 0
        usual = at_random.copy()
        usual[known] = mixing.share_without(own[known], label[known], wanted[known], met[known])
        by_labels[has_label] += 0.5 * (met - 1 + usual) / (own[:, const.LABELLED] * at_random)
        by_labels[~has_label] += 0.5
    one, other = given.counts[given.tail, const.DEGREE], given.counts[given.head, const.DEGREE]
    by_triangles = given.triangles / const.ONE * given.overall[const.N_ENDS] / (one * other)
    bins = EdgeBins(bin_of_lift(by_labels), bin_of_lift(by_triangles), log_bin(one), log_bin(other))
    edge_bins[:] = sum(x << shift for x, shift in zip(bins, BYTE_SHIFTS, strict=True))
    by_degrees = (2 * const.OCTAVES + bins.tail_degree) * const.BINS + bins.head_degree
    np.add.at(histograms.reshape(-1), np.concatenate([*bins.entries(), by_degrees]), 1)


def add_state_ratios(items: int, *, edge_bins: Array, state_ratios: Array, **arrays: Array) -> None:
    """Add each edge's log likelihood ratios, of each wild state to tame, to its ends' totals."""
    given = SimpleNamespace(**arrays)
    softplus, bins = given.softplus, EdgeBins(*(edge_bins >> shift & 255 for shift in BYTE_SHIFTS))
    lift = sum(given.lifts.reshape(-1)[entry] for entry in bins.entries())

    def likelihood(state: int, local: Array) -> Array:
        local_share, random_share = given.shares[state]
        return log_add(softplus, local_share + local, random_share)

    ends = zip(both_ends(given.tail, given.head), both_ends(*bins[2:]), strict=True)
    for (vertex, neighbour), (own_bin, other_bin) in ends:
        local = lift + given.degree_lifts[own_bin, other_bin].T
        if given.blames_neighbours:  # the edge may be random because the neighbour is wild
            back = lift + given.degree_lifts[other_bin, own_bin].T
            this_edge = likelihood(const.HALF_WILD, back[const.HALF_WILD]) - back[0]
            log_odds = given.ratio[neighbour] + given.prior
            log_odds = log_odds - damped(this_edge, given.dampings[other_bin])
            whole = log_add(softplus, 0, log_odds)
            not_theirs = log_add(softplus, 0, log_odds + const.LOG_HALF) - whole
            local = log_add(softplus, log_odds + const.LOG_HALF - whole, not_theirs + local)
        for state, column in enumerate(state_ratios.T, 1):
            np.add.at(column, vertex, (likelihood(state, local[state]) - local[0]).astype(np.int64))


def wildness_ceiling(degree: Array, agreeing: Array, leaves: Array) -> Array:
    """Return the highest log ratio of wild over tame that a vertex's neighbours' labels allow.
    ``agreeing`` neighbours share its label, and a random one differs with chance ``leaves``."""
    random_edges = (degree - agreeing + 0.5) / leaves
    against = agreeing * rough_log(1.0 - const.MIN_RANDOM_SHARE * leaves)
    nats = const.NATS_PER_RANDOM_EDGE * random_edges + against
    return (const.NAT * np.clip(nats, -const.MAX_NATS, const.MAX_NATS)).astype(np.int64)


def score_wildness(items: int, *, ratio: Array, histogram: Array, **arrays: Array) -> None:
    """Write each vertex's log likelihood ratio of wild to tame, and a histogram of the ratios."""
    given = SimpleNamespace(**arrays)
    vertex = np.flatnonzero(given.counts[:, const.DEGREE])
    degree, own = given.counts[vertex, const.DEGREE], given.state_ratios[vertex].T
    total, degree_bin = np.full(len(vertex), const.LOG_ZERO), log_bin(degree)
    for state in range(1, const.STATES):
        evidence = damped(own[state - 1], given.dampings[degree_bin])
        total = log_add(given.softplus, total, evidence + given.state_priors[degree_bin, state])
    has_label = given.label[vertex] >= 0
    labelled = vertex[has_label]
    agreeing = given.vote_sums[given.vote_start[labelled] + given.own_place[labelled]]
    leaves = 1.0 - given.label_table[given.label[labelled], const.END_SHARE]
    ceiling = wildness_ceiling(degree[has_label], agreeing[:, const.NEIGHBOURS], leaves)
    total[has_label] = np.minimum(total[has_label], ceiling)
    ratio[:] = int(-const.MAX_SCORE * const.NAT)
    ratio[vertex] = total
    ratio_bin = (total >> const.RATIO_SHIFT) + const.RATIO_BINS // 2
    row = np.digitize(degree, [const.TELLING_DEGREE, const.INDEPENDENT_EDGES])
    np.add.at(histogram, (row, ratio_bin.clip(0, const.RATIO_BINS - 1)), 1)
